//! The workflow example, run as its first lines tell a user to.

use dself_tests::{Console, repository};

#[test]
fn the_workflow_follows_its_schema_as_it_changes() {
    let script = repository().join("examples/workflow/workflow.self");
    let output = Console::start(&["cluster"]).evaluate(&format!("'{}' _RunScript", script.display()));
    let expected = std::fs::read_to_string(script.with_extension("out")).unwrap();
    assert!(output.contains(&expected) && !output.contains("error ("), "{output}");
}
