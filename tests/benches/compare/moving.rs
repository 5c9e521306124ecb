//! What a move costs, and how a sharded dictionary spreads its entries and its work.

use dself_tests::{Console, Node};

use crate::measure::{Goal, Pair, Table, medians_of, milliseconds, number, paired};

const SENDS: f64 = 500.0;
const ENTRIES: f64 = 1e6;
const WRITERS: f64 = 64.0;

pub fn measure(table: &mut Table) {
    moves(table);
    spread(table);
    parallel_work(table);
}

fn moves(table: &mut Table) {
    let mut pair = Pair::start();
    let counter = "(| parent* = traits clonable. n <- 0. add: k = (n: n + k. n) |)";
    pair.there.value(&format!("counter <- {counter}"));
    pair.here.value(&format!(
        "prototype <- {counter}. counter <- beta counter. moved <- prototype copy _MoveTo: beta"
    ));
    let rows = [
        ("A move, in remote sends", "prototype copy _MoveTo: beta", 3.0),
        ("A send to an object that has moved, in remote sends", "moved add: 1", 1.1),
    ];
    for (work, form, most) in rows {
        let [time, send, ratio] = paired(|| {
            [form, "counter add: 1"]
                .map(|form| milliseconds(&mut pair.here, &format!("{SENDS} do: [{form}]")))
        });
        let measured = format!("{:.0} µs, one send {:.0} µs", time * 1000.0 / SENDS, send * 1000.0 / SENDS);
        table.row(work, &measured, ratio, Goal::AtMost(most));
    }
    assert_eq!(pair.here.value("moved _NodeName"), "'beta'");
}

/// So many nodes and one more, whose console has the lobbies of the others in `places`.
fn network(count: usize) -> (Vec<Node>, Console) {
    let nodes: Vec<_> = (0..=count).map(|index| Node::start(&format!("n{index}"), &[])).collect();
    let mut console = nodes[count].console();
    console.value("places <- sequence copyRemoveAll");
    for node in &nodes[..count] {
        console.value(&format!("places add: ((| |) _AddSlot: 'lobby' ConnectedTo: '{}') lobby", node.url()));
    }
    (nodes, console)
}

fn spread(table: &mut Table) {
    let (_nodes, mut console) = network(9);
    console.value("table <- shardedDictionary copyOn: places copyWithoutLast");
    let fill = format!(
        "((vector copySize: {WRITERS}) mapBy: [| :x. :first |
            [first upTo: {ENTRIES} By: {WRITERS} Do: [| :i | table at: 'order-', i printString Put: i]] fork])
        do: [| :each | each value]"
    );
    let filling = milliseconds(&mut console, &fill);
    let count = "counts <- (table inject: (vector copyAddLast: 0)
        Into: [| :count | count at: 0 Put: count first + 1] Combine: [| :a. :b | a, b]). counts sum";
    assert_eq!(number(&mut console, count), ENTRIES);
    let before = console.value("before <- counts. counts size");
    assert_eq!(before, "8");
    let even = ENTRIES / 8.0;
    let furthest = number(
        &mut console,
        &format!("(counts copyMappedBy: [| :each | (each - {even}) absoluteValue]) max"),
    );
    let measured = format!("put at {:.0} a second", ENTRIES * 1000.0 / filling);
    table.row(
        "A million entries on 8 nodes, % from even",
        &measured,
        100.0 * furthest / even,
        Goal::AtMost(10.0),
    );

    let adding = milliseconds(&mut console, "table addPlace: places last");
    assert_eq!(number(&mut console, count), ENTRIES);
    // No old place gains an entry, so what they have lost is all that moved.
    let moved = number(
        &mut console,
        "(before copyMappedBy: [| :each. :at | (each - (counts at: at)) absoluteValue]) sum",
    );
    let measured = format!("{moved} entries in {adding:.0} ms");
    table.row("What a ninth place moves, in ninths", &measured, moved * 9.0 / ENTRIES, Goal::AtMost(1.1));
}

fn parallel_work(table: &mut Table) {
    let (_nodes, mut console) = network(2);
    console.value(
        "one <- shardedDictionary copyOn: places copyWithoutLast. two <- shardedDictionary copyOn: places",
    );
    console.value("2000 do: [| :i | one at: i Put: i. two at: i Put: i]");
    // Work of under a second can end before the kernel has given each node a core of its own.
    console.value(
        "work <- [| :table | table inject: 0
            Into: [| :sum. :each. x | x: each. 150000 do: [x: ((x * 31) + 7) % 1000003]. sum + x]
            Combine: [| :a. :b | a + b]]",
    );
    assert_eq!(console.value("(work value: one) = (work value: two)"), "true");
    let [one, two, ratio] = medians_of(9, || {
        let [one, two] = ["one", "two"].map(|it| milliseconds(&mut console, &format!("work value: {it}")));
        [one, two, one / two]
    });
    let measured = format!("{two:.0} ms, on one {one:.0} ms");
    table.row("Work for the processor on two places, times as fast", &measured, ratio, Goal::AtLeast(1.7));
}
