//! `dself test`. What a passing test can show is in `tests/runner`; this is about failures and the command line.

use dself_tests::{Finished, Folder, PATIENCE, dself, fails, files, finish, repository};

/// Runs it in a folder. Unless the arguments say otherwise, a loaded machine does not meet the time limit.
fn run_in(folder: &str, arguments: &[&str]) -> Finished {
    let mut command = dself(&["test"]);
    command.args(arguments).current_dir(folder).env("DSELF_TIME_LIMIT", PATIENCE.as_secs().to_string());
    finish(command, "")
}

/// The report on a file of tests, of which some must fail.
#[track_caller]
fn failures(source: &str, arguments: &[&str]) -> String {
    let folder = Folder::default();
    folder.file("a_test.self", source);
    let finished = run_in(&folder.path(""), arguments);
    assert_eq!(finished.status, Some(1), "{finished:?}");
    finished.stdout
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "no {part:?} in:\n{text}"));
}

#[track_caller]
fn assert_passes(path: &str) {
    let finished = run_in(&repository().display().to_string(), &[path]);
    assert_eq!(finished.status, Some(0), "{}{}", finished.stdout, finished.stderr);
}

#[test]
fn checks_clocks_and_nodes_do_what_the_manual_says() {
    let tests = files("tests/runner", "self").into_iter().map(|file| file.display().to_string());
    // One command for each, so that a loaded machine's time does not add up.
    tests.filter(|file| file.ends_with("_test.self")).for_each(|file| assert_passes(&file));
}

#[test]
fn the_examples_pass_their_tests() {
    assert_passes("examples");
}

#[test]
fn an_error_in_the_handler_of_a_request_fails_the_test() {
    let source =
        "test: 'a' Do: [http answer: '*' With: [3 frob]. [http get: 'https://bank.example'] onError: [nil]]";
    assert_has(&failures(source, &[]), &["3 does not understand frob"]);
}

#[test]
fn a_failure_shows_its_line_both_values_its_trace_and_what_was_printed() {
    let source = "_AddSlots: (| check: n = (expect: n Equals: 'three') |)
test: 'good' Do: ['unseen' printLine]
test: 'bad' Do: ['seen' printLine. ['forked' printLine] fork value.
    check: 3]";
    let expected = "running 2 tests
test a_test.self: good ... ok
test a_test.self: bad ... FAILED

---- a_test.self: bad ----
error (user): the values differ
    actual: 3
  expected: 'three'
  a_test.self:1
   1 | _AddSlots: (| check: n = (expect: n Equals: 'three') |)
  check: (a_test.self:1) on local
  [] in top level (a_test.self:4) on local
printed:
  seen
  forked

test result: FAILED. 1 passed; 1 failed; 0 filtered out;";
    assert_eq!(failures(source, &[]).split_once(" finished in ").unwrap().0, expected);
}

#[test]
fn every_way_of_failing_is_told() {
    let cases = [
        ("expect: 3", "expected true, but got 3"),
        ("expect: [3] Raises: 'user'", "expected the error 'user', but the block answered 3"),
        ("expect: [1 / 0] Raises: 'user'", "(primitiveFailed): expected the error 'user', but got this one"),
        ("expect: () _Clone Equals: 1", "does not understand ="),
        ("expect: process this copy Equals: nil", "the values differ"),
        ("[expect: 'caught'] onError: [nil]", "but got 'caught'"),
        ("[expect: 'forked'] fork", "but got 'forked'"),
        ("semaphore copy wait", "waits for something that can never happen"),
        ("(nodes start: 'beta') _Evaluate: '1 / 0'", "on beta"),
        ("100000 do: ['ten bytes' printLine]. error: 'loud'", "bytes before this)"),
    ];
    let source: String = cases
        .iter()
        .enumerate()
        .map(|(index, (body, _))| format!("test: '{index}' Do: [{body}]\n"))
        .collect();
    let report = failures(&source, &[]);
    let sections: Vec<_> = report.split("\n---- ").skip(1).collect();
    assert_eq!(sections.len(), cases.len(), "{report}");
    for (index, (section, (_, words))) in sections.into_iter().zip(cases).enumerate() {
        assert_has(section, &[words, &format!("(a_test.self:{})", index + 1)]);
        assert!(!section.contains("harness") && section.len() < 100_000, "{section}");
    }
}

#[test]
fn a_test_that_never_ends_meets_its_time_limit() {
    // On a loaded machine the file itself may be what meets the limit, and so each body has a run of its own.
    for body in ["[] loop", "[[] loop] onReturn: [[] loop]", "[process this sleep: 1] loop"] {
        let report = failures(&format!("test: 'endless' Do: [{body}]"), &["--time-limit", "1"]);
        assert_has(&report, &["error (timeout): the test was still running after 1s", "1 failed"]);
    }
}

#[test]
fn a_broken_file_fails_and_the_others_still_run() {
    let folder = Folder::default();
    folder.file("a_test.self", "test: 'twice' Do: []\ntest: 'twice' Do: []");
    folder.file("b_test.self", "test: 'open' Do: [");
    folder.file("c_test.self", b"\xc3\xa9 \xff");
    folder.file("d_test.self", "test: 'fine' Do: []");
    let Finished { status, stdout, .. } = run_in(&folder.path(""), &["--filter", "fine"]);
    assert_has(
        &stdout,
        &["already a test named 'twice'\n  a_test.self:2", "b_test.self:1:", "1 passed; 3 failed"],
    );
    assert_eq!(status, Some(1));
}

#[test]
fn folders_are_searched_and_tests_filtered() {
    let folder = Folder::default();
    for place in ["deep/er", ".hidden", "target"] {
        std::fs::create_dir_all(folder.path(place)).unwrap();
        folder.file(
            &format!("{place}/a_test.self"),
            "'../../lib.self' _RunScript\ntest: 'one' Do: []\ntest: 'two' Do: []",
        );
    }
    folder.file("target/CACHEDIR.TAG", "");
    folder.file("lib.self", "");
    let Finished { status, stdout, .. } =
        run_in(&folder.path(""), &[".", "deep", "--filter", "er/a_test.self: tw"]);
    assert_has(&stdout, &["test deep/er/a_test.self: two ... ok", "ok. 1 passed; 0 failed; 1 filtered out"]);
    assert_eq!(status, Some(0));
}

#[test]
fn having_no_tests_is_a_failure() {
    let folder = Folder::default();
    fails(&["test", &folder.path("")], &["no file is named *_test.self"]);
    fails(&["test", &folder.path("missing")], &["cannot read", "missing"]);
    fails(&["test", &folder.file("empty_test.self", "")], &["declare one"]);
    let file = folder.file("a_test.self", "test: 'one' Do: []");
    fails(&["test", &file, "--filter", "no such test"], &["matches none of the 1"]);
    fails(&["test", "--junit", &file], &["would write over"]);
}

#[test]
fn junit_keeps_text_as_text() {
    let folder = Folder::default();
    folder.file("a_test.self", "test: 'good' Do: []\ntest: '<\"&>' Do: [']]>\\x01' print. error: 'a\\nb']");
    assert_eq!(run_in(&folder.path(""), &["--junit", "out.xml"]).status, Some(1));
    let parts = [
        r#"<testsuite name="a_test.self" tests="2" skipped="0" errors="0" failures="1""#,
        r#"name="&lt;&quot;&amp;&gt;""#,
        "<failure message=\"a\nb\" type=\"user\">error (user): a\nb",
        r"<system-out>]]&gt;\x01</system-out>",
    ];
    assert_has(&std::fs::read_to_string(folder.path("out.xml")).unwrap(), &parts);
}

#[test]
fn the_names_exist_only_under_test() {
    for source in ["expect: true", "clock", "nodes", "test: 'a' Do: []"] {
        fails(&["eval", source], &["notUnderstood"]);
    }
}
