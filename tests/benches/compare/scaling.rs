//! How time and memory grow when a job is ten times as large.

use std::time::Instant;

use crate::measure::{Goal, Pair, Table, medians_of, status_bytes};

/// Ten times, with room for a heap that outgrows the processor's caches. Quadratic growth would be 100.
const GOAL: Goal = Goal::AtMost(25.0);

type Job = fn(usize) -> String;

const JOBS: [(&str, usize, Job); 6] = [
    ("objects", 400_000, |n| format!("[| l | l: list copy. {n} do: [| :i | l add: i @ i]. l size] value")),
    ("slots in one object", 20_000, |n| {
        let add = "o _PutSlot: 's', i printString Kind: 'assignable' Contents: i IsParent: false";
        format!(
            "[| o | o: () _Clone. {n} do: [| :i | {add}]. ('s', {n} pred printString sendTo: o) + 1] value"
        )
    }),
    ("dictionary entries", 100_000, |n| {
        format!("[| d | d: dictionary copy. {n} do: [| :i | d at: i printString Put: i]. d size] value")
    }),
    ("elements sorted", 100_000, |n| {
        format!("((vector copySize: {n}) mapBy: [| :x. :i | (i * 7919) % 100003]) sort size")
    }),
    ("exports held by a peer", 10_000, |n| {
        format!("((vector copySize: {n}) mapBy: [beta vector copy]) size")
    }),
    ("statements of source", 10_000, |n| {
        let line = "'v', i printString, ' <- (| n = ', i succ printString, '. m = (n) |) m'";
        format!("_Evaluate: (((vector copySize: {n}) mapBy: [| :x. :i | {line}]) joinUsing: '\\n')")
    }),
];

/// The milliseconds that a job takes on fresh nodes, and how far it raises their peak memory.
fn run(job: Job, size: usize) -> [f64; 2] {
    let mut pair = Pair::start();
    pair.here.value("beta thisNode name");
    let peak =
        |pair: &Pair| pair.nodes.iter().map(|node| status_bytes(node.process.id(), "VmHWM")).sum::<f64>();
    let (before, start) = (peak(&pair), Instant::now());
    assert_eq!(pair.here.value(&job(size)), size.to_string());
    [start.elapsed().as_secs_f64() * 1000.0, (peak(&pair) - before) / 1e6]
}

pub fn measure(table: &mut Table) {
    for (name, size, job) in JOBS {
        let [small, large] = [size, size * 10].map(|size| medians_of(3, || run(job, size)));
        let measured =
            format!("{:.0} to {:.0} ms, {:.0} to {:.0} MB", small[0], large[0], small[1], large[1]);
        let growth = (large[0] / small[0]).max(large[1] / small[1]);
        table.row(&format!("Ten times {size} {name}, the larger growth"), &measured, growth, GOAL);
    }
}
