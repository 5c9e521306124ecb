//! The commands as a shell uses them: their output, their messages and their exit statuses.

use std::fs;
use std::io::Read;
use std::net::TcpListener;
use std::process::Stdio;

use dself_tests::{Console, Finished, Node, Process, dself, eventually, finish};
use tempfile::TempDir;

/// Runs `dself` in a new folder that holds these files.
fn among(files: &[(&str, &str)], arguments: &[&str]) -> Finished {
    let folder = TempDir::new().unwrap();
    for (name, text) in files {
        fs::write(folder.path().join(name), text).unwrap();
    }
    let mut command = dself(arguments);
    command.current_dir(folder.path());
    finish(command, "")
}

fn run(arguments: &[&str]) -> Finished {
    among(&[], arguments)
}

#[track_caller]
fn assert_prints(run: Finished, stdout: &str) {
    assert_eq!((run.status, run.stdout.as_str(), run.stderr.as_str()), (Some(0), stdout, ""));
}

#[track_caller]
fn assert_fails(run: &Finished, status: i32, phrases: &[&str]) {
    assert!(run.status == Some(status) && phrases.iter().all(|it| run.stderr.contains(it)), "{run:#?}");
}

#[test]
fn eval_prints_the_last_value_on_a_line_of_its_own() {
    assert_prints(run(&["eval", "3 + 4"]), "7\n");
    assert_prints(run(&["eval", "-3 absoluteValue"]), "3\n");
    assert_prints(run(&["eval", "'a' print. 'b'"]), "a\n'b'\n");
}

#[test]
fn scripts_share_a_world_and_stop_at_the_first_error() {
    let files = [("a.self", "x <- 3"), ("b.self", "x print\n  x frobnicate\n4 print"), ("c.self", "5 print")];
    let run = among(&files, &["run", "a.self", "b.self", "c.self"]);
    assert_fails(&run, 1, &["error (notUnderstood): ", "b.self:2:5", "2 |   x frobnicate", "^^^^^^^^^^"]);
    assert_eq!(run.stdout, "3");
}

#[test]
fn nothing_runs_unless_every_script_can_be_read() {
    for (file, cause) in
        [("absent.self", "cannot read absent.self"), (".", "directory"), ("zero", "not UTF-8 text")]
    {
        let run = among(&[("a.self", "3 print"), ("zero", "\0\0\0\0")], &["run", "a.self", file]);
        assert_fails(&run, 1, &[cause]);
        assert_eq!(run.stdout, "");
    }
}

#[test]
fn a_dash_is_the_standard_input() {
    assert_prints(finish(dself(&["run", "-"]), "3 printLine"), "3\n");
}

#[test]
fn check_runs_nothing_and_reports_each_faulty_file() {
    let files = [("good.self", "3 printLine. noSuchSlot"), ("a.self", "\nx := 3"), ("b.self", "[1")];
    assert_prints(among(&files, &["check", "good.self"]), "");
    let run = among(&files, &["check", "a.self", "good.self", "b.self"]);
    assert_fails(&run, 1, &["error (syntax): Self has no `:=`", "a.self:2:3", "never closed", "b.self:1:1"]);
    assert_fails(&among(&files, &["check", "."]), 1, &["a.self:2:3", "b.self:1:1"]);
}

#[test]
fn check_and_run_warn_of_an_indented_line_that_is_a_statement_of_its_own() {
    for (command, stdout) in [("check", ""), ("run", "4\n")] {
        let run = among(&[("a.self", "x <- 3\nlobby\n    x: 4\nx printLine")], &[command, "a.self"]);
        assert_fails(&run, 0, &["warning: this indented line", "a.self:3:5", "move `x:`"]);
        assert_eq!(run.stdout, stdout);
    }
}

#[test]
fn the_deepest_nesting_is_refused_without_a_crash() {
    for opener in ["(", "[", "(| a = ", "(| a: b = (", "1 + a: "] {
        let deep = opener.repeat(100_000);
        for command in ["check", "run"] {
            assert_fails(&finish(dself(&[command, "-"]), &deep), 1, &["nested too deeply"]);
        }
        assert_fails(&finish(dself(&["console"]), &deep), 0, &["nested too deeply"]);
    }
}

#[test]
fn a_piped_console_answers_each_statement_and_outlives_errors() {
    let input = "1. 2\n\n\"nothing\"\n(3 +\n 4)\n1 / 0\n'a' print\n3 + 4 * 5\n(| |)\n'open";
    let run = finish(dself(&["console"]), input);
    assert_fails(
        &run,
        0,
        &["(primitiveFailed)", "console:6:3", "console:8:7", "never closed", "console:10:1"],
    );
    assert_eq!(run.stdout, "-> 1\n-> 2\n-> 7\na\n-> 'a'\n-> an object\n");
}

#[test]
fn the_inside_of_a_faulty_literal_is_not_run() {
    let run = finish(dself(&["console"]), "(| m = (x := 1.\n'inside' printLine.\n) |)\n2\n");
    assert_eq!((run.stdout.as_str(), run.stderr.matches("error (").count()), ("-> 2\n", 1));
}

#[test]
fn colon_commands_load_inspect_and_time() {
    let folder = TempDir::new().unwrap();
    let script = folder.path().join("it's a dog.self");
    fs::write(&script, "dog <- (| name <- 'Rex'. speak = (name) |)").unwrap();
    let mut console = Console::start(&["console"]);
    assert!(console.evaluate(&format!(":load {}", script.display())).starts_with("loaded "));
    assert_eq!(console.evaluate(":inspect dog"), "dog on local\n    name <- 'Rex'\n    speak = (name)\n");
    assert!(console.evaluate(":inspect vector copySize: 1000").contains("… and 900 more elements"));
    assert!(console.evaluate(":time dog speak").starts_with("-> 'Rex'\ntook "));
    assert!(console.evaluate(":help").contains(":inspect EXPR"));
    for (entry, cause) in
        [(":frob", "no command :frob"), (":load", "`:load FILE`"), (":on x", "knows no node x")]
    {
        let output = console.evaluate(entry);
        assert!(output.starts_with("error (usage): ") && output.contains(cause), "{output}");
    }
    console.process.write(":quit\n3\n");
    assert!(console.process.wait().success());
}

#[test]
fn a_console_moves_between_nodes_as_one_chain() {
    let beta = Node::start("beta", &[]);
    let alpha = Node::start("alpha", &["--connect", &format!("other={}", beta.url())]);
    let mut console = alpha.console();
    console.value("other _Lock: 1");
    for place in ["other", "beta", &beta.url()] {
        assert_eq!(console.evaluate(&format!(":on {place}")), "on beta\n");
        assert_eq!(console.value("lobby _Lock: 1. thisNode name"), "'beta'");
        assert_eq!(console.value("lobby"), "lobby");
        assert!(console.evaluate(":locks").contains("alpha for"));
        assert_eq!(console.evaluate(":on"), "on alpha\n");
    }
    let peers = console.evaluate(":peers");
    assert!(peers.lines().any(|row| row.starts_with("beta") && row.contains(beta.address())), "{peers}");
}

#[test]
fn a_console_that_leaves_gives_up_its_locks() {
    let node = Node::start("alpha", &["--lease", "3600"]);
    for _ in 0..2 {
        assert_prints(run(&["eval", "--node", &node.url(), "lobby _Lock: 1. 2"]), "2\n");
    }
}

#[test]
fn a_piped_console_reports_a_lost_node_and_finds_it_again() {
    let mut node = Node::start("alpha", &[]);
    let mut console = node.console();
    console.process.write("'begun' printLine. [] loop\n");
    console.process.read_until("-> 'begun'");
    node.process.kill();
    console.process.read_until("lost the link to alpha");
    console.process.write("1\n");
    console.process.read_until("error (unreachable): cannot reach");
    node.restart();
    assert_eq!(console.value("3 + 4"), "7");
}

#[test]
fn a_wrong_url_name_or_port_is_named() {
    assert_fails(&run(&["console", "http://127.0.0.1"]), 2, &["its scheme is not dself"]);
    let mut node = Node::start("alpha", &[]);
    let misnamed = format!("//{}/beta", node.address());
    assert_fails(&run(&["eval", "--node", &misnamed, "1"]), 1, &["is named 'alpha', not 'beta'"]);
    let taken = ["node", "--name", "beta", "--listen", node.address()];
    assert_fails(&run(&taken), 1, &[node.address(), "in use"]);
    node.process.kill();
    assert_fails(&run(&["eval", "--node", &node.url(), "1"]), 1, &["error (unreachable)", "refused"]);
}

#[test]
fn a_server_that_is_no_node_is_unreachable() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || listener.incoming().for_each(drop));
    assert_fails(&run(&["eval", "--node", &address, "1"]), 1, &["error (unreachable)", &address]);
}

#[test]
fn bad_flags_are_refused_by_name() {
    let node = |flags: &[&str]| run(&[&["node", "--name", "a", "--listen", "127.0.0.1:0"], flags].concat());
    assert_fails(&node(&["--lease", "NaN"]), 2, &["--lease", "seconds"]);
    assert_fails(&node(&["--connect", "beta"]), 2, &["SLOT=URL"]);
    assert_fails(&node(&["--load", "absent.self"]), 1, &["cannot read absent.self"]);
    assert_fails(&run(&["cluster", "Alpha"]), 2, &["small letter"]);
    assert_fails(&run(&["cluster", "a", "a"]), 1, &["both be named a"]);
}

#[test]
fn a_node_that_cannot_load_a_file_does_not_start() {
    let arguments = ["node", "--name", "a", "--listen", "127.0.0.1:0", "--load", "a.self"];
    let run = among(&[("a.self", "1\n1 / 0")], &arguments);
    assert_fails(&run, 1, &["error (primitiveFailed)", "a.self:2:3"]);
    assert_eq!(run.stdout, "");
}

#[test]
fn a_node_takes_its_settings_from_the_environment_and_stops_cleanly() {
    let mut command = dself(&["node"]);
    command.envs([("DSELF_NAME", "delta"), ("DSELF_LISTEN", "127.0.0.1:0"), ("DSELF_LOG", "off")]);
    let mut node = Process::start(command);
    assert_eq!(node.read_until("listening on "), "");
    let mut eval = dself(&["eval", "thisNode name"]);
    eval.env("DSELF_NODE", node.read_until("\n"));
    assert_prints(finish(eval, ""), "'delta'\n");
    node.terminate();
    assert!(node.wait().success());
}

#[test]
fn ctrl_c_ends_a_script_after_its_cleanup() {
    let mut script =
        Process::start_merged(dself(&["eval", "['in' printLine. [] loop] onReturn: ['out' printLine]"]));
    script.read_until("in\n");
    script.interrupt();
    assert!(script.read_until("error (cancelled)").contains("out\n"));
    assert_eq!(script.wait().code(), Some(130));
}

#[test]
fn a_closed_pipe_ends_a_script_quietly() {
    let mut command = dself(&["eval", "[ 'yes' printLine ] loop"]);
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 4]).unwrap();
    eventually("the script ends", || child.try_wait().unwrap().is_some());
    let ended = child.wait_with_output().unwrap();
    assert_eq!((ended.status.code(), ended.stderr), (Some(141), Vec::new()));
}

#[test]
fn completions_name_the_commands_and_flags() {
    for shell in ["bash", "zsh", "fish"] {
        let script = run(&["completions", shell]).stdout;
        assert!(script.contains("cluster") && script.contains("advertise"), "{shell}");
    }
}
