//! A table of 200,000 rows with three indexes, against SQLite in memory.

use dself_tests::{Console, Http, Node, repository};

use crate::measure::{Goal, Table, command, figure_after, medians, milliseconds, number, timed};

const ROWS: f64 = 200_000.0;
const WORKS: [(&str, &str, f64); 4] = [
    ("insert", "200,000 rows into three indexes", 1.0),
    ("lookUp", "A look-up in a unique index", 0.5),
    ("page", "A page of 20 rows", 0.5),
    ("assign", "A look-up and an indexed assignment", 0.5),
];

fn loaded(node: &Node) -> Console {
    let mut console = node.console();
    let source = std::fs::read_to_string(repository().join("tests/bench/claims.self")).unwrap();
    let quoted = source.replace('\'', "\\'").replace('\n', "\\n");
    console.value(&format!("sum <- 0. lobby _Evaluate: '{quoted}'. nil"));
    console
}

pub fn measure(table: &mut Table) {
    let folder = tempfile::tempdir().unwrap();
    let [source, twin] = [repository().join("tests/bench/claims.c"), folder.path().join("claims")];
    timed(command("cc", &["-O2", &source.to_string_lossy(), "-lsqlite3", "-o", &twin.to_string_lossy()]));
    let times: [f64; 8] = medians(|| {
        let (theirs, node) = (timed(command(&twin.to_string_lossy(), &[])).0, Node::start("alpha", &[]));
        let mut console = loaded(&node);
        let pairs = WORKS.map(|(name, ..)| {
            let ours = milliseconds(&mut console, &format!("sum: work {name}"));
            assert_eq!(number(&mut console, "sum"), figure_after(&theirs, &format!("{name} sum")), "{name}");
            [ours, figure_after(&theirs, &format!("{name} ms"))]
        });
        pairs.as_flattened().try_into().unwrap()
    });
    for ((_, work, goal), times) in WORKS.iter().zip(times.chunks(2)) {
        let measured =
            format!("{:.2} µs each, SQLite {:.2} µs", times[0] * 1e3 / ROWS, times[1] * 1e3 / ROWS);
        table.row(&format!("{work}, times SQLite"), &measured, times[0] / times[1], Goal::AtMost(*goal));
    }

    let [alone, watched, bytes] = medians(|| {
        let node = Node::start("alpha", &Http::FLAGS);
        let mut console = loaded(&node);
        console.value("work insert");
        let alone = milliseconds(&mut console, "work assign");
        let heap = |console: &mut Console| {
            console.value("_GarbageCollect");
            Http::of(&node).metric("heap_bytes")
        };
        let with_index = heap(&mut console);
        console.value("queue drop. nil");
        let bytes = (with_index - heap(&mut console)) / ROWS;
        drop((console, node));

        let node = Node::start("alpha", &[]);
        let mut console = loaded(&node);
        console.value("work insert. work watch: 10000. process this sleep: 1000. nil");
        [alone, milliseconds(&mut console, "work assign"), bytes]
    });
    table.row("An index on three slots", "bytes of heap a row", bytes, Goal::AtMost(40.0));
    let measured = format!("{:.2} µs, and {:.2} µs with none", watched * 1e3 / ROWS, alone * 1e3 / ROWS);
    table.row(
        "A write outside the ranges of 10,000 queries, times one with none",
        &measured,
        watched / alone,
        Goal::AtMost(2.0),
    );
}
