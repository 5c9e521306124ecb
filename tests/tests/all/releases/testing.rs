//! Projects in `dself test`, and the one that `dself new` makes.

use dself_tests::{Folder, fails, repository, succeeds};

fn new_project(folder: &Folder, name: &str) -> String {
    let path = folder.path(name);
    succeeds(&["new", &path]);
    path
}

#[test]
fn a_new_project_passes_its_tests_and_is_never_written_over() {
    let folder = Folder::default();
    let project = new_project(&folder, "my claims");
    assert!(succeeds(&["test", &project]).contains("2 passed"));
    succeeds(&["check", "--project", &project]);
    let file = folder.file("my claims/dself.toml", "mine");
    fails(&["new", &project], &["is not empty"]);
    fails(&["new", &file], &["cannot make a project"]);
    assert_eq!(std::fs::read_to_string(file).unwrap(), "mine");
}

#[test]
fn a_test_tries_a_migration_and_its_undo() {
    let folder = Folder::default();
    for name in ["old", "careless", "next"] {
        new_project(&folder, name);
    }
    for (version, slot) in [("careless", "amount <- 0"), ("next", "{ 'Was: cents' amount <- 0 }")] {
        let path = format!("{version}/src/branch/claims.self");
        let text = std::fs::read_to_string(folder.path(&path)).unwrap();
        folder.file(&path, text.replace("cents <- 0", slot).replace("cents: sum", "amount: sum"));
    }
    let test = folder.file(
        "next/tests/migration_test.self",
        "nodes startProject: '../../old'
branch book file: 700
test: 'the claims keep their sums' Do: [
    nodes apply.
    expect: branch book claims first amount Equals: 700.
    nodes undo.
    expect: branch book claims first cents Equals: 700]
test: 'a release fails as the command would' Do: [
    expect: [nodes apply: '../../careless'] Raises: 'conflict'.
    expect: ([nodes apply: '../../gone'] onError: [| :e | e message includesSubstring: 'gone']).
    expect: [nodes apply: '../../careless' With: '--force'] Raises: 'user'.
    nodes kill: 'branch'.
    expect: [nodes apply] Raises: 'unreachable'.
    nodes restart: 'branch'.
    nodes apply: '../../careless' With: '--prune'.
    expect: branch book claims first amount Equals: 0]",
    );
    assert!(succeeds(&["test", &test]).contains("2 passed"));
}

#[test]
fn the_project_that_compose_releases_works() {
    let (folder, project) = (Folder::default(), repository().join("deploy/source"));
    let test = format!(
        "nodes startProject: '{}'
test: 'both desks count at alpha' Do: [
    beta desk greet: 'Ann'.
    expect: (gamma desk greet: 'Bo') Equals: 'Hello, Bo. You are visitor 2. This is gamma.']",
        project.display()
    );
    assert!(succeeds(&["test", &folder.file("compose_test.self", test)]).contains("1 passed"));
}
