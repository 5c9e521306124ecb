//! The examples that need a cluster, run as their first lines tell a user to.

use dself_tests::{Console, repository};

#[test]
fn the_workflow_follows_its_schema_as_it_changes() {
    prints_as_expected("examples/workflow/workflow.self");
}

#[test]
fn the_order_book_outlives_one_of_its_nodes() {
    prints_as_expected("examples/order_book/order_book.self");
}

fn prints_as_expected(script: &str) {
    let script = repository().join(script);
    let output = Console::start(&["cluster"]).evaluate(&format!("'{}' _RunScript", script.display()));
    let expected = std::fs::read_to_string(script.with_extension("out")).unwrap();
    assert!(output.contains(&expected) && !output.contains("error ("), "{output}");
}
