//! The commands, as a person and a script use them.

use std::fs;

use dself_tests::{Network, Process, Terminal, dself, eventually, files, finish};
use serde_json::{Value, json};

const FIRST: &str = "rules <- (| parent* = traits clonable.
    limit <- 100.
    old = ('going').
    verdict = (
        amount > limit ifTrue: [^ 'ask'].
        'pay') |)
claim <- (| parent* = rules. amount <- 0 |)
book <- (| all = sequence copyRemoveAll |)
2 do: [book all add: claim copy]
";

fn second() -> String {
    let text = FIRST.replace("    old = ('going').\n", "").replace("'ask'", "'refuse'");
    text.replace("100", "200").replace("amount <- 0", "amount <- 0. notes <- list copyRemoveAll")
}

/// A node to which the first version has been applied, from the folder `src`.
fn network() -> Network {
    let mut network = Network::default();
    network.write("src/rules.self", FIRST);
    network.play("! nodes alpha\n$ apply --node $alpha --message \"First version\" src");
    network
}

fn start(network: &mut Network, arguments: &[&str]) -> Process {
    let mut command = dself(arguments);
    command.env("DSELF_NODE", network.node("alpha").url()).current_dir(network.folder());
    Process::start_merged(command)
}

fn json(network: &mut Network, arguments: &[&str]) -> Value {
    let mut command = dself(arguments);
    command.args(["--format", "json", "--node", &network.node("alpha").url()]);
    command.env("USER", "ada").current_dir(network.folder());
    let finished = finish(command, "");
    serde_json::from_str(&finished.stdout).unwrap_or_else(|error| panic!("{error}: {finished:?}"))
}

#[test]
fn a_plan_says_what_changes_and_how_far_it_reaches() {
    let mut network = network();
    network.write("src/rules.self", second());
    let plan = network.command("apply --node $alpha --check src");
    for line in [
        "rules\n",
        "  - old = ('going')\n",
        "  = limit   # kept: ",
        "  ~ verdict\n        verdict = (\n      -     amount > limit ifTrue: [^ 'ask'].\n      +     amount",
        "claim\n  + notes <- list copyRemoveAll   # reaches 2 copies\n",
        "\nPlan for alpha, which is not changed yet: 1 added, 1 changed, 1 removed, 1 kept.\nstatus 1\n",
    ] {
        assert!(plan.contains(line), "no {line:?} in\n{plan}");
    }
    network.play(
        "
$ apply --node $alpha ./src/
~ Applied to alpha as change 2: 1 added
$ apply --node $alpha --check src
~ Nothing to change on alpha
$ history --node $alpha
~ \"First version\"
~ ~ rules verdict
$ history --node $alpha 2
~ +     amount > limit ifTrue: [^ 'refuse'].
$ undo --node $alpha
~ Undid change 2 on alpha, as change 3
$ history --node $alpha
~ (undone by 3)",
    );
}

#[test]
fn json_is_all_that_a_script_reads() {
    let mut network = network();
    network.write("src/seed.self", "'seeding' printLine\nrules _AddSlots: (| fee = 3 |)");
    let report = json(&mut network, &["apply", "src", "-m", "A fee"]);
    assert_eq!((&report["number"], &report["changes"][0]["after"]), (&json!(2), &json!("fee = 3")));
    assert_eq!(
        report["steps"],
        json!([{ "place": "src/seed.self:1", "source": "'seeding' printLine", "outcome": "run" }])
    );
    let history = json(&mut network, &["history"]);
    assert_eq!((&history[0]["who"], &history[0]["message"]), (&json!("apply (ada)"), &json!("A fee")));
    assert_eq!(json(&mut network, &["history", "2"])["changes"], report["changes"]);
    assert_eq!(json(&mut network, &["undo"])["undoes"], 2);
    let status = json(&mut network, &["status"]);
    assert_eq!((&status["name"], &status["changedLibrarySlots"]), (&json!("alpha"), &json!(0)));
}

#[test]
fn a_folder_stands_for_its_scripts_in_order_of_name() {
    let mut network = network();
    network.write("src/z.self", "rules _AddSlots: (| extra = (limit + 1) |)");
    for passed_over in ["src/rules_test.self", "src/.#rules.self", "src/notes.txt", "src/old/rules.self"] {
        network.write(passed_over, "not Self (");
    }
    network.play("$ apply --node $alpha src src/z.self\nalpha> claim extra\n-> 101");
    fs::remove_file(network.folder().join("src/z.self")).unwrap();
    network.play("$ apply --node $alpha src\n~ - extra\nalpha> claim extra\nerror notUnderstood");
    network.write("empty/notes.txt", "");
    network.play("$ apply --node $alpha empty\nerror usage\n$ apply --node $alpha src absent.self\nerror io");
}

#[test]
fn files_apply_the_same_however_they_were_saved() {
    let mut network = Network::default();
    for (index, printed) in files("tests/inputs", "out").into_iter().enumerate() {
        network.write("script.self", fs::read(printed.with_extension("self")).unwrap());
        network.play(&format!("! nodes n{index:02}"));
        let apply = format!("apply --node $n{index:02} script.self");
        let output = network.command(&apply);
        assert!(output.starts_with(&fs::read_to_string(&printed).unwrap()), "{printed:?} gave {output}");
        network.write("script.self", fs::read(printed.with_file_name("utf8.self")).unwrap());
        let again = network.command(&format!("{apply} --prune"));
        assert!(again.ends_with("status 0\n") && !again.contains("step"), "{printed:?} gave {again}");
        network.play(&format!("! kill n{index:02}"));
    }
}

#[test]
fn an_edited_step_needs_a_decision() {
    let mut network = network();
    network.write("src/rules.self", FIRST.replace("2 do:", "3 do:"));
    network.play(
        "
$ apply --node $alpha src
error conflict
~ --run-steps
$ apply --node $alpha --skip-steps src
~ 1 step skipped
$ apply --node $alpha --check src
alpha> book all size
-> 2",
    );
    network.write("src/rules.self", FIRST.replace("2 do:", "4 do:"));
    network.play("$ apply --node $alpha --run-steps src\n~ 1 step run\nalpha> book all size\n-> 6");
}

#[test]
fn a_long_apply_shows_progress_and_ctrl_c_takes_it_back() {
    for endless in ["[] loop", "process this sleep: 600000"] {
        let mut network = network();
        network.write("src/rules.self", format!("{}{endless}\n", second()));
        let mut apply = start(&mut network, &["apply", "src"]);
        apply.read_until("still applying on alpha");
        apply.interrupt();
        apply.read_until("error (cancelled)");
        assert_eq!(apply.wait().code(), Some(130));
        network.play("alpha> rules old\n-> 'going'\nalpha> book all first notes\nerror notUnderstood");
    }
}

#[test]
fn watching_applies_each_save_and_outlasts_mistakes_and_restarts() {
    let mut network = network();
    let mut watch = start(&mut network, &["apply", "--watch", "src"]);
    watch.read_until("Nothing to change");
    network.write("src/z.self", "extra <- (| size = (");
    watch.read_until("error (syntax)");
    network.write("src/z.self", "extra <- (| size = (3) |)");
    watch.read_until("Applied to alpha as change 2");
    network.play("alpha> extra size\n-> 3\n! kill alpha\n! start alpha");
    eventually("the new world has the files", || network.evaluate("alpha", "extra size") == "-> 3\n");
    watch.interrupt();
    assert_eq!(watch.wait().code(), Some(130));
}

#[test]
fn the_console_applies_lists_and_undoes() {
    let mut network = network();
    network.write("fee.self", "rules _AddSlots: (| fee = (3) |)");
    let path = network.folder().join("fee.self");
    network.play(&format!(
        "
alpha> :apply {}
~ + fee = (3)
alpha> :history
~ + rules fee
alpha> :history 2
~ by console
alpha> :undo last
error usage
alpha> :undo
~ - fee = (3)
alpha> claim fee
error notUnderstood",
        path.display()
    ));
}

#[test]
fn an_undo_names_the_later_change_in_its_way_and_loses_no_data() {
    network().play(
        "
alpha> rules _AddSlots: (| old = ('second'). count <- 0 |)
alpha> rules _AddSlots: (| old = ('third') |)
$ undo --node $alpha 2
error conflict
~ 3
alpha> rules count: 7
$ undo --node $alpha
$ undo --node $alpha
~ = count
alpha> rules old, ' ', rules count printString
-> 'going 7'
alpha> rules _AddSlots: (| other <- 0 |)
alpha> rules other: 1
$ undo --node $alpha --prune
alpha> rules other
error notUnderstood
$ undo --node $alpha 99
status 1",
    );
}

#[test]
fn a_library_slot_is_counted_and_put_back() {
    let mut network = network();
    network.play("alpha> traits dictionary _AddSlots: (| at: k Put: v = (error: 'broken') |). nil");
    assert_eq!(json(&mut network, &["status"])["changedLibrarySlots"], 1);
    network.play(
        "
$ status --node $alpha
~ library slots changed: 1
$ undo --node $alpha --standard \"traits dictionary\" at:Put:
~ at:Put:
alpha> (dictionary copy at: 1 Put: 2) size
-> 1
$ status --node $alpha
!~ library slots",
    );
}

#[test]
fn run_rebinds_data_only_when_told_to_and_warns_of_any_live_object() {
    let mut network = network();
    network.write("new.self", "fresh <- (| a = 1 |)");
    network.play(
        "
$ run --node $alpha new.self
!~ warning
$ run --node $alpha new.self src/rules.self
error conflict
~ on alpha: book, claim, rules
alpha> book all first amount: 9. nil
$ run --node $alpha new.self
~ warning: new.self rebinds fresh on alpha
$ run --node $alpha --rebind src/rules.self
~ warning: src/rules.self rebinds rules, claim, book on alpha
alpha> book all first amount
-> 0",
    );
}

#[test]
fn a_selector_is_warned_of_unless_a_connected_node_has_it() {
    let mut network = Network::default();
    network.play(
        "
! nodes alpha beta
beta> books <- (| pay = 1 |). nil
! write eu.self
    _AddSlot: 'hq' ConnectedTo: '$beta'
    desk <- (| parent* = traits clonable. settle = (hq books pay ifTure: [1]) |)
$ apply --node $alpha eu.self
~ warning: eu.self:2: no object understands ifTure:; did you mean ifTrue:?
!~ understands books
!~ understands pay",
    );
}

#[test]
fn a_file_is_the_same_by_any_path() {
    let mut network = network();
    network.write("src/gift.self", "rules limit: rules limit + 100");
    network.play("$ apply --node $alpha src");
    network.write("src/gift.self", "rules limit: rules limit + 101");
    std::os::unix::fs::symlink("src", network.folder().join("link")).unwrap();
    let absolute = network.folder().join("src").display().to_string();
    for path in ["src", &absolute, "link", "src/../src/gift.self"] {
        network.play(&format!("$ apply --node $alpha {path}\nerror conflict\n~ an edit of a step"));
    }
    network.play("$ apply --node $alpha --run-steps src link\nalpha> rules limit\n-> 301");
}

#[test]
fn a_file_that_is_left_out_for_its_letter_case_is_named() {
    let mut network = network();
    network.write("src/Tax.SELF", "tax <- 1");
    network.write("loud/Tax.Self", "tax <- 1");
    network.play("$ apply --node $alpha src\n~ warning: src/Tax.SELF: it is left out");
    network.play("$ apply --node $alpha loud\nerror usage\n~ loud/Tax.Self must end in .self");
}

#[test]
fn text_from_a_node_cannot_steer_the_terminal_or_forge_a_line() {
    let network = network();
    network.write("src/z.self", "rules _AddSlots: (| odd = ('\x1b[2J') |)\n'\x1b[2J' size");
    let mut outputs = network.command("apply --node $alpha src --message \"\x1b[2J\n3  forged\"");
    outputs += &network.command("history --node $alpha");
    outputs += &network.command("history --node $alpha 2");
    assert!(
        outputs.contains("\\x1b[2J") && !outputs.contains('\x1b') && !outputs.contains("\n3 "),
        "{outputs}"
    );
}

#[test]
fn a_terminal_gets_diffs_in_colour() {
    let mut network = network();
    network.write("src/rules.self", second());
    let mut command = dself(&["apply", "--dry-run", "--node", &network.node("alpha").url(), "src"]);
    command.current_dir(network.folder()).env("TERM", "xterm").env_remove("NO_COLOR");
    let terminal = Terminal::start(command);
    terminal.expect("Plan for alpha");
    assert!(
        terminal.is_coloured("'ask'") && terminal.is_coloured("'refuse'") && !terminal.is_coloured("'pay'")
    );
}
