//! Workflows: their steps beside DBOS on PostgreSQL, and what they take while they wait.

use std::thread::sleep;
use std::time::Duration;

use dself_tests::{Console, Folder, Node, Postgres, repository, succeeds};

use crate::measure::{
    Goal, Pair, Table, command, figure_after, medians, medians_of, milliseconds, number,
    processor_milliseconds, resident_bytes, timed,
};

const STEPS: f64 = 5.0;
const AT_ONCE: f64 = 64.0;
/// How many orders are timed one at a time, and how many each of the 64 makes.
const ALONE: f64 = 200.0;
const EACH: f64 = 100.0;
const MANY: f64 = 1e6;
const FEW: f64 = 1e3;
const IDLE_TIME: Duration = Duration::from_secs(5);

const COUNTER: &str =
    "counter <- (| parent* = traits clonable. calls <- 0. add: n = (calls: calls + 1. n + 1) |)";
/// Each waits in three methods of its own, for a slot of its own.
const CLAIMS: &str = "claim <- (| parent* = traits clonable. verdict.
    start = ([run] forkWorkflow. self).
    run = (| tries <- 0 | [review = 'again'] whileTrue: [tries: tries + 1]).
    review = (| answer | answer: decision. verdict: nil. answer).
    decision = ([verdict] await) |)";

/// The time of one step alone in microseconds, and the steps a second with 64 at once.
fn dbos(server: &Postgres) -> [f64; 2] {
    let script = repository().join("tests/bench/peers/dbos_steps.py");
    let (output, _) = timed(command("python3", &["-B", &script.to_string_lossy(), &server.url()]));
    ["alone", "together"].map(|name| figure_after(&output, name))
}

fn steps(table: &mut Table) {
    let (folder, server) = (Folder::default(), Postgres::start());
    let beta = Node::start("beta", &["--data", &folder.path("beta")]);
    let alpha = Node::start(
        "alpha",
        &["--data", &folder.path("alpha"), "--connect", &format!("beta={}", beta.url())],
    );
    let mut console = alpha.console();
    beta.console().value(COUNTER);
    console.value(&format!(
        "counter <- beta counter
        _AddSlots: (| order = ([| total <- 0 | {STEPS} do: [total: (counter add: total)]. total] forkWorkflow value) |)"
    ));
    let orders = |count| format!("{count} do: [[order = {STEPS}] assert]");
    let together =
        format!("((vector copySize: {AT_ONCE}) mapBy: [[{}] fork]) do: [| :each | each value]", orders(EACH));
    let [alone, rate, their_alone, their_rate] = medians_of(3, || {
        console.value("counter calls: 0");
        let alone = milliseconds(&mut console, &orders(ALONE)) * 1000.0 / (ALONE * STEPS);
        let rate = AT_ONCE * EACH * STEPS * 1000.0 / milliseconds(&mut console, &together);
        assert_eq!(number(&mut console, "counter calls"), (ALONE + AT_ONCE * EACH) * STEPS);
        let [their_alone, their_rate] = dbos(&server);
        [alone, rate, their_alone, their_rate]
    });
    let measured = format!("{rate:.0} a second, DBOS {their_rate:.0}");
    table.row(
        "Remote steps of 64 workflows at once, times DBOS",
        &measured,
        rate / their_rate,
        Goal::AtLeast(20.0),
    );
    let measured = format!("{alone:.0} µs, DBOS {their_alone:.0} µs");
    table.row("One remote step alone, times DBOS", &measured, alone / their_alone, Goal::AtMost(1.0));
}

/// Starts workflows until so many wait.
fn fill(console: &mut Console, count: f64) {
    console.value(&format!(
        "[claims size < {count}] whileTrue: [claims add: claim copy start. (claims size % 500) = 0 ifTrue: [process this yield]].
        [workflows running = {count}] assert.
        [(workflows asVector last waitsFor) = 'awaiting'] whileFalse: [process this sleep: 100]"
    ));
}

/// The microseconds from a verdict until its workflow has taken it.
fn waking(console: &mut Console) -> f64 {
    let round =
        format!("{FEW} do: [| :i. it | it: (claims at: i). it verdict: 'again'. [it verdict isNil] await]");
    medians(|| [milliseconds(console, &round) * 1000.0 / FEW])[0]
}

fn waiting(table: &mut Table) {
    let node = Node::start("alpha", &["--max-processes", "100"]);
    let mut console = node.console();
    console.value(&format!("{CLAIMS}\nclaims <- sequence copyRemoveAll"));
    let before = resident_bytes(&node);
    fill(&mut console, FEW);
    let among_few = waking(&mut console);
    fill(&mut console, MANY);
    // Any request is followed by a collection, so the rest is read from outside, and once the last one is over.
    sleep(16 * IDLE_TIME);
    let bytes = (resident_bytes(&node) - before) / MANY;
    table.row(
        "A million waiting workflows, with `--max-processes 100`",
        "bytes each",
        bytes,
        Goal::AtMost(1000.0),
    );
    let before = processor_milliseconds(&node);
    sleep(IDLE_TIME);
    let busy = (processor_milliseconds(&node) - before) / IDLE_TIME.as_secs_f64();
    table.row("Idle with a million waiting workflows", "ms of processor a second", busy, Goal::AtMost(2.0));
    let among_many = waking(&mut console);
    let measured = format!("{among_many:.1} µs against {among_few:.1} µs");
    let work = "Waking one of a million workflows, times one of a thousand";
    table.row(work, &measured, among_many / among_few, Goal::AtMost(2.0));
}

fn growth(table: &mut Table) {
    let Pair { mut here, mut there, nodes } = Pair::start();
    there.value(COUNTER);
    here.value(
        "counter <- beta counter. goal <- 0. done <- 0
        [[[done < goal] await. done: (counter add: done)] loop] forkWorkflow",
    );
    let [early, late] = [MANY / 10.0, MANY].map(|goal| {
        here.value(&format!("goal: {goal}"));
        while number(&mut here, "done") < goal {
            sleep(Duration::from_secs(1));
        }
        let heap = |node: &Node| {
            // The status counts garbage too.
            succeeds(&["eval", "--node", &node.url(), "_GarbageCollect"]);
            figure_after(&succeeds(&["status", "--format", "json", "--node", &node.url()]), "heapBytes\":")
        };
        nodes.iter().map(heap).sum::<f64>()
    });
    assert_eq!(number(&mut there, "counter calls"), MANY);
    let measured = format!("{:.0} kB against {:.0} kB", late / 1e3, early / 1e3);
    let work = "Both heaps after a loop of a million remote steps, times those after a tenth of it";
    table.row(work, &measured, late / early, Goal::AtMost(1.05));
}

pub fn measure(table: &mut Table) {
    steps(table);
    waiting(table);
    growth(table);
}
