//! The examples that span nodes, run as their first lines tell a user to.

use dself_tests::{Console, repository};

fn check(example: &str) {
    let script = repository().join("examples").join(example).join(example).with_extension("self");
    let output = Console::start(&["cluster"]).evaluate(&format!("'{}' _RunScript", script.display()));
    let expected = std::fs::read_to_string(script.with_extension("out")).unwrap();
    assert!(output.contains(&expected) && !output.contains("error ("), "{output}");
}

#[test]
fn the_workflow_follows_its_schema_as_it_changes() {
    check("workflow");
}

#[test]
fn the_bank_keeps_its_total() {
    check("bank");
}
