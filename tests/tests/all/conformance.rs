//! Self programs print what the reference VM printed, however an editor saved them.

use std::fs;
use std::path::Path;

use dself_tests::{Finished, Node, dself, files, finish};

/// How a run of `NAME.self` differs from `NAME.out`, or from failing with the text of `NAME.err`.
fn mismatch(program: &Path, command: &[&str]) -> Option<String> {
    let mut command = dself(command);
    command.arg(program);
    let Finished { status, stdout, stderr } = finish(command, "");
    let problem = if let Ok(complaint) = fs::read_to_string(program.with_extension("err")) {
        (status != Some(1) || !stderr.contains(complaint.trim())).then(|| format!("expected {complaint:?}"))
    } else {
        let expected = fs::read_to_string(program.with_extension("out")).expect("an .out or .err file");
        let same = expected.lines().zip(stdout.lines()).take_while(|(wanted, found)| wanted == found).count();
        let [wanted, found] = [&expected, &stdout].map(|text| text.lines().nth(same));
        (status != Some(0) || stdout != expected)
            .then(|| format!("line {}: expected {wanted:?}, found {found:?}", same + 1))
    };
    problem.map(|problem| format!("{}: {problem}; status {status:?}\n{stderr}", program.display()))
}

#[track_caller]
pub fn assert_all_match(folder: &str, command: &[&str]) {
    let mismatches: Vec<_> =
        files(folder, "self").iter().filter_map(|file| mismatch(file, command)).collect();
    assert!(mismatches.is_empty(), "{}", mismatches.join("\n"));
}

#[test]
fn programs_print_what_the_reference_printed() {
    assert_all_match("tests/conformance", &["run"]);
}

#[test]
fn library_programs_print_what_is_expected() {
    assert_all_match("tests/programs", &["run"]);
}

#[test]
fn scripts_run_however_they_were_saved() {
    assert_all_match("tests/inputs", &["run"]);
}

#[test]
fn scripts_give_the_same_on_another_node() {
    let node = Node::start("alpha", &[]);
    assert_all_match("tests/inputs", &["run", "--rebind", "--node", &node.url()]);
}

#[test]
fn a_console_reads_scripts_however_they_were_saved() {
    for script in files("tests/inputs", "out") {
        let Finished { stdout, stderr, .. } =
            finish(dself(&["console"]), fs::read(script.with_extension("self")).unwrap());
        let printed: String = stdout.split_inclusive('\n').filter(|line| !line.starts_with("-> ")).collect();
        assert_eq!((printed, stderr), (fs::read_to_string(&script).unwrap(), String::new()), "{script:?}");
    }
}
