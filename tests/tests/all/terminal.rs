//! The console in a real terminal.

use std::process::Command;

use dself_tests::{Node, Terminal, dself, eventually};
use tempfile::TempDir;

const CTRL_C: &str = "\x03";
const CTRL_D: &str = "\x04";
const CTRL_R: &str = "\x12";
const UP: &str = "\x1b[A";

/// A person with a home folder of their own.
struct User(TempDir);

impl User {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = dself(arguments);
        command
            .env("TERM", "xterm")
            .env("HOME", self.0.path())
            .env_remove("XDG_STATE_HOME")
            .env_remove("NO_COLOR");
        command
    }

    fn open(&self, arguments: &[&str]) -> Terminal {
        Terminal::start(self.command(arguments))
    }
}

/// Types an entry at an empty prompt, and waits until the screen shows `answer`.
#[track_caller]
fn enter(terminal: &Terminal, node: &str, entry: &str, answer: &str) {
    terminal.expect_line(&format!("{node}> "));
    terminal.press(&format!("{entry}\r"));
    terminal.expect(answer);
}

#[test]
fn a_cluster_opens_at_a_prompt_from_which_other_nodes_change() {
    let user = User::new();
    let mut terminal = user.open(&["cluster"]);
    terminal.expect("listening on //127.0.0.1:");
    enter(&terminal, "alpha", "beta _AddSlots: (| x = 42 |)", "-> lobby(r)");
    enter(&terminal, "alpha", ":on beta", "\non beta");
    enter(&terminal, "beta", "x", "-> 42");
    terminal.expect_line("beta> ");
    terminal.press(CTRL_D);
    assert!(terminal.wait().success());
}

#[test]
fn an_entry_goes_on_while_a_bracket_is_open() {
    let user = User::new();
    let terminal = user.open(&["console"]);
    enter(&terminal, "local", "(3 +", "… ");
    terminal.press("4) * 2\r");
    terminal.expect("-> 14");
}

#[test]
fn history_outlives_the_console_and_can_be_searched() {
    let user = User::new();
    let first = user.open(&["console"]);
    enter(&first, "local", "6 factorial", "-> 720");
    enter(&first, "local", "1 + 1", "-> 2");
    drop(first);

    let second = user.open(&["console"]);
    second.expect_line("local> ");
    second.press(UP);
    second.expect_line("local> 1 + 1");
    second.press(CTRL_C);
    second.expect_line("local> ");
    second.press(&format!("{CTRL_R}fact"));
    second.expect("6 factorial");
}

#[test]
fn tab_completes_remote_and_inherited_slots_without_running_code() {
    let user = User::new();
    let terminal = user.open(&["cluster", "alpha", "beta"]);
    let library = "beta _AddSlots: (| runs <- 0. launch = (runs: 1. self). fetch: a Into: b = (a) |). 1";
    enter(&terminal, "alpha", library, "-> 1");
    enter(&terminal, "alpha", "heir <- (| parent* = beta |). 2", "-> 2");
    for (typed, completed) in [
        ("beta lau\t", "beta launch"),
        ("1 + heir fetc\t", "1 + heir fetch: "),
        ("5 factori\t", "5 factorial"),
        (":ins\t", ":inspect"),
        (":on b\t", ":on beta"),
    ] {
        terminal.expect_line("alpha> ");
        terminal.press(typed);
        terminal.expect_line(&format!("alpha> {completed}"));
        terminal.press(CTRL_C);
    }
    terminal.expect_line("alpha> ");
    terminal.press("beta launch ru\t");
    terminal.expect("NO RECORDS FOUND");
    terminal.press(CTRL_C);
    enter(&terminal, "alpha", "beta runs + 100", "-> 100");
}

#[test]
fn ctrl_c_cancels_the_work_on_the_node_that_it_reached() {
    let user = User::new();
    let terminal = user.open(&["cluster", "alpha", "beta"]);
    let spinner = "beta _AddSlots: (| fate. spin = (['SPINNING' uncapitalizeAll printLine. [] loop] \
                   onReturn: [fate: 'unwound']) |)";
    enter(&terminal, "alpha", spinner, "-> lobby(r)");
    enter(&terminal, "alpha", "beta spin", "spinning");
    terminal.press(CTRL_C);
    terminal.expect("error (cancelled)");
    enter(&terminal, "alpha", "beta fate", "-> 'unwound'");
}

#[test]
fn a_second_ctrl_c_gets_the_prompt_back_from_a_silent_node() {
    let (user, node) = (User::new(), Node::start("alpha", &["--lease", "3600"]));
    let terminal = user.open(&["console", &node.url()]);
    enter(&terminal, "alpha", "(6 * 7) printLine. [] loop", "-> 42");
    node.process.pause();
    terminal.press(CTRL_C);
    terminal.expect("press Ctrl-C again");
    terminal.press(CTRL_C);
    terminal.expect("error (cancelled)");
    node.process.resume();
    enter(&terminal, "alpha", "3 + 4", "-> 7");
}

#[test]
fn a_lost_link_is_reported_and_regained_at_the_prompt() {
    let (user, mut node) = (User::new(), Node::start("alpha", &[]));
    let terminal = user.open(&["console", &node.url()]);
    terminal.expect_line("alpha> ");
    terminal.press("3 + ");
    node.process.kill();
    terminal.expect("lost the link to alpha");
    node.restart();
    terminal.expect("linked to alpha again; it has restarted with a new world");
    terminal.press("4\r");
    terminal.expect("-> 7");
}

#[test]
fn a_long_wait_says_what_it_is_for() {
    let (user, node) = (User::new(), Node::start("alpha", &[]));
    let mut holder = node.console();
    holder.value("door <- (| parent* = traits clonable |). door _Lock: lobby");
    let terminal = user.open(&["console", &node.url()]);
    enter(&terminal, "alpha", "door withLock: [6 * 7]", "waiting for a lock on alpha");
    eventually("the waiter is listed", || holder.evaluate(":locks").matches("alpha for").count() == 2);
    holder.value("door _Unlock: lobby");
    terminal.expect("-> 42");
}

#[test]
fn what_a_fork_prints_appears_above_the_line_being_typed() {
    let (user, node) = (User::new(), Node::start("alpha", &[]));
    let terminal = user.open(&["console", &node.url()]);
    let fork = "go <- false. [[go] whileFalse: [process this sleep: 20]. (6 * 7) printLine] fork. 1";
    enter(&terminal, "alpha", fork, "-> 1");
    terminal.expect_line("alpha> ");
    terminal.press("half typed");
    terminal.expect_line("alpha> half typed");
    node.console().value("go: true");
    terminal.expect("\n42\nalpha> half typed");
}

#[test]
fn huge_and_cyclic_values_print_short_and_cannot_steer_the_terminal() {
    let user = User::new();
    let terminal = user.open(&["console"]);
    enter(&terminal, "local", "'\\x1b[2Jgone'", "-> '\\x1b[2Jgone'");
    enter(&terminal, "local", "2 power: 100000", "more characters");
    enter(&terminal, "local", "ring <- list copy. ring add: ring. vector copySize: 1000000. 6 * 7", "-> 42");
    assert!(terminal.contents().contains("Type :help"), "the first line has scrolled away");
}

#[test]
fn code_is_coloured_unless_no_color_is_set() {
    for no_color in ["", "1"] {
        let user = User::new();
        let mut command = user.command(&["console"]);
        command.env("NO_COLOR", no_color);
        let terminal = Terminal::start(command);
        enter(&terminal, "local", "1 / 0", "error (");
        terminal.expect_line("local> ");
        terminal.press("'text' size");
        terminal.expect_line("local> 'text' size");
        assert_eq!(["'text'", "error ("].map(|text| terminal.is_coloured(text)), [no_color.is_empty(); 2]);
    }
}

#[test]
fn a_dumb_terminal_gets_a_plain_prompt() {
    let user = User::new();
    let mut command = user.command(&["console"]);
    command.env("TERM", "dumb");
    let mut terminal = Terminal::start(command);
    enter(&terminal, "local", "3 + 4", "-> 7");
    terminal.press(CTRL_D);
    assert!(terminal.wait().success());
}

#[test]
fn sigterm_at_the_prompt_gives_the_terminal_back() {
    let user = User::new();
    let mut terminal = user.open(&["console"]);
    terminal.expect_line("local> ");
    assert!(terminal.is_raw());
    terminal.terminate();
    let status = terminal.wait();
    assert!(!terminal.is_raw());
    assert_eq!(status.code(), Some(143));
}
