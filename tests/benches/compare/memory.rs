//! What objects and processes add to a node's resident memory.

use dself_tests::Node;

use crate::measure::{Goal, Table, number, resident_bytes};

fn bytes_each(count: f64, make: &str) -> f64 {
    let node = Node::start("alpha", &[]);
    let mut console = node.console();
    console.value("item <- (| parent* = traits clonable. a <- 1. b <- 2. c <- 3 |). gate <- semaphore copy");
    let before = resident_bytes(&node);
    console.value(&format!(
        "kept <- nil. [kept: (vector copySize: {count}) mapBy: [{make}]. process this sleep: 500] value"
    ));
    assert_eq!(number(&mut console, "kept size"), count);
    (resident_bytes(&node) - before) / count
}

pub fn measure(table: &mut Table) {
    let objects = bytes_each(1e6, "item copy");
    table.row(
        "A million objects of three slots",
        "bytes each, with the vector that holds them",
        objects,
        Goal::AtMost(80.0),
    );
    let processes = bytes_each(1e5, "[gate wait] fork");
    table.row("100,000 waiting processes", "bytes each, with their futures", processes, Goal::AtMost(2048.0));
}
