//! The commands in a project's folder.

use dself_tests::{Console, Folder, Network, Node, dself, eventually, fails, finish, succeeds};
use serde_json::Value;

use super::{start, write_project};

const FLOW: &str = "flow <- (| parent* = traits clonable. fee = (cents / 10). audit = (eu book size) |)\n";
const CLAIMS: &str =
    "claim <- (| parent* = hq flow. cents <- 50 |)\nbook <- sequence copyRemoveAll\nbook add: claim copy\n";

/// The heir's node is listed first, and so leads.
fn network() -> Network {
    let mut network = Network::default();
    network.play("! nodes hq eu");
    write_project(&mut network, &["eu", "hq"]);
    network.write("src/hq/flow.self", FLOW);
    network.write("src/eu/claims.self", CLAIMS);
    network
}

#[test]
fn a_release_has_one_plan_and_is_undone_on_every_node() {
    let mut network = network();
    network.play(
        "
$ apply --check
status 1
~ [hq]
~ + flow <- (|
~ ? src/eu/claims.self:1
~ no node is changed yet
hq> eu
error notUnderstood
$ undo
error conflict
~ there is no release to undo
$ apply -m First
~ Released to hq, eu as release 1.
eu> book first fee
-> 5
hq> flow audit
-> 1
$ apply --check
~ Nothing to change on any node.
$ history --node $hq
~ \"First\"",
    );
    network.write("src/hq/flow.self", FLOW.replace("/ 10", "/ 5"));
    network.play("$ apply\n~ release 2.");
    network.write("src/hq/flow.self", FLOW.replace("cents / 10", "cents + tip"));
    network.write("src/eu/claims.self", CLAIMS.replace("50", "50. tip <- 1"));
    network.play(
        "
$ apply
~ release 3.
eu> book first fee
-> 51
$ undo
~ Undid release 3
eu> book first fee
-> 10
$ undo
~ Undid release 2
eu> book first fee
-> 5
$ apply
~ release 4.
hq> flow _AddSlots: (| fee = (0) |)
$ undo
error conflict
~ on hq: change
~ no node has changed
eu> book first tip
-> 1",
    );
}

#[test]
fn files_that_fail_change_no_node_and_the_steps_that_ran_are_listed() {
    let mut network = network();
    network.play("$ apply");
    network.write("src/hq/flow.self", FLOW.replace("/ 10", "/ 5") + "'told' printLine");
    network.write("src/eu/later.self", "claim _AddSlots: (| oops = ( |)");
    network.play("$ apply\nerror syntax\n~ on eu\n~ src/eu/later.self:1\n~ no node has changed\n!~ told");
    network.write("src/eu/later.self", "claim _AddSlots: (| new = (1) |)\nhq flow audit\n1 / 0");
    network.play(
        "
$ apply
status 1
~ the release was taken back
~ > hq  src/hq/flow.self:2  'told' printLine
~ src/eu/later.self:2  hq flow audit
eu> book first fee
-> 5
eu> claim new
error notUnderstood
! kill hq
$ apply
error unreachable
~ no node has changed",
    );
}

#[test]
fn nodes_may_inherit_from_each_other() {
    let mut network = network();
    network.write("src/hq/flow.self", "a <- (| m = (1) |)\nx <- (| parent* = eu b |)");
    network.write(
        "src/eu/claims.self",
        "b <- (| m = (2) |)\ny <- (| parent* = hq a |)\n[hq x m] fork value printLine",
    );
    network.play("$ apply --dry-run\n$ apply\nhq> x m\n-> 2\neu> y m\n-> 1\n$ apply --check\n$ undo\nhq> a\nerror notUnderstood");
}

#[test]
fn a_check_sees_what_a_plain_apply_has_done_and_what_the_project_has_dropped() {
    let mut network = network();
    network.write("fix.self", "flow _AddSlots: (| extra = (1) |)");
    network.play(
        "
hq> eu <- 'mine'
$ apply --skip-steps
hq> eu
-> 'mine'
$ apply --node $hq src/hq
~ Nothing to change
$ apply --check
$ apply --node $hq fix.self
$ apply --check
status 1
~ - extra
$ apply
$ apply --check
$ undo --node $hq
$ apply --check
status 1",
    );
}

#[test]
fn a_project_is_found_by_its_flag_and_answers_in_json() {
    let network = network();
    network.write("src/hq/hello.self", "'hello' printLine");
    let project = network.folder().join("dself.toml").display().to_string();
    let released: Value =
        serde_json::from_str(&succeeds(&["apply", "--project", &project, "--format", "json"])).unwrap();
    assert_eq!((&released["number"], &released["nodes"][0]["node"]), (&1.into(), &"hq".into()));
    assert_eq!(released["nodes"][0]["report"]["steps"][0]["place"], "src/hq/hello.self:1");
    assert!(network.command("apply --check").ends_with("status 0\n"));
    succeeds(&["check", "--project", &project]);

    fails(&["apply", "--project", &project, "src"], &["--project cannot be used with a path"]);
    fails(&["undo", "--project", &project, "--node", "//127.0.0.1"], &["cannot be used with --node"]);
    fails(&["apply"], &["name the files to apply"]);
    assert!(network.command("apply --node $hq").contains("give no --node"));
    network.write("dself.toml", "\u{feff}[nodes.hq]\r\nurl = '//hq'\r\napply = ['scr']\r\n");
    for command in ["apply", "undo", "check", "cluster"] {
        fails(&[command, "--project", &project], &["no file or folder \"scr\"", "dself.toml:3:10"]);
    }
}

#[test]
fn a_watch_releases_at_each_save_and_to_a_node_with_a_new_world() {
    let mut network = network();
    let mut watch = start(&network, &["apply", "--watch"]);
    watch.read_until("as release 1.");
    network.write("src/hq/flow.self", "flow <- (|");
    watch.read_until("error (syntax)");
    network.write("src/hq/flow.self", FLOW.replace("/ 10", "/ 5"));
    watch.read_until("as release 2.");
    network.play("eu> book first fee\n-> 10\n! kill hq\n! start hq");
    watch.read_until("Applied to hq as change 1");
    network.play("eu> book first fee\n-> 10");
}

#[test]
fn a_cluster_starts_the_project_and_releases_at_each_save() {
    let network = Network::default();
    network.write("dself.toml", "nodes.eu = { url = '//eu.invalid', apply = ['eu.self'] }\nnodes.hq = { url = '//hq.invalid', apply = ['hq.self'] }");
    network.write("hq.self", FLOW);
    network.write("eu.self", CLAIMS);
    let mut console = Console { process: start(&network, &["cluster"]) };
    assert_eq!(console.value("book first fee"), "5");
    network.write("hq.self", "flow <- (|");
    console.process.read_until("error (syntax)");
    network.write("hq.self", FLOW.replace("/ 10", "/ 5"));
    eventually("the save is released", || console.value("book first fee") == "10");
    assert!(console.process.wait().success());
}

#[test]
fn under_tls_only_an_admin_releases() {
    let folder = Folder::default();
    let certify = |name: &str, flags: &[&str]| {
        succeeds(&[&["certs", &folder.path(name), "--authority", &folder.path("authority")], flags].concat());
        folder.path(name)
    };
    let [hq, eu] = ["hq", "eu"].map(|name| Node::start(name, &["--tls", &certify(name, &[])]));
    folder.file("hq.self", FLOW);
    folder.file("eu.self", CLAIMS);
    let table =
        |name, node: &Node| format!("nodes.{name} = {{ url = '{}', apply = ['{name}.self'] }}\n", node.url());
    let project = folder.file("dself.toml", table("hq", &hq) + &table("eu", &eu));
    for role in ["viewer", "caller"] {
        let tls = certify(role, &["--role", role, "--name", role]);
        fails(&["apply", "--project", &project, "--tls", &tls], &["error (forbidden)"]);
        fails(&["settle", "--keep", "--node", &eu.url(), "--tls", &tls], &["error (forbidden)"]);
    }
    let ada = certify("ada", &["--name", "ada"]);
    succeeds(&["apply", "--project", &project, "--tls", &ada]);
    assert_eq!(succeeds(&["eval", "--node", &eu.url(), "--tls", &ada, "book first fee"]), "5");
    assert!(finish(dself(&["history", "--node", &eu.url(), "--tls", &ada]), "").stdout.contains(" ada "));
    succeeds(&["undo", "--project", &project, "--tls", &ada]);
}

#[test]
fn a_step_whose_data_went_with_a_failed_release_is_not_taken_for_done() {
    let mut network = network();
    network.write("src/eu/later.self", "process this sleep: 1\n1 / 0");
    network.play("$ apply\nstatus 1\n~ book add: claim copy\neu> book\nerror notUnderstood");
    network.write("src/eu/later.self", "");
    network.play("$ apply\neu> book size\n-> 1");

    network.write("src/hq/tips.self", "flow _AddSlots: (| tip <- 0 |)\nflow tip: 7\n'told' printLine");
    network.write("src/eu/later.self", "2 / 0");
    network.play("$ apply\nstatus 1\nhq> flow tip\nerror notUnderstood");
    network.write("src/eu/later.self", "");
    network.play("$ apply\nerror conflict\n~ taken back\n$ apply --run-steps\n!~ told\nhq> flow tip\n-> 7");
}

#[test]
fn a_method_stays_for_a_reminder_on_another_node() {
    let mut network = network();
    network.play("$ apply\neu> pending <- [book first fee] after: 1000000000");
    network.write("src/hq/flow.self", FLOW.replace("fee = (cents / 10).", ""));
    network.play("$ apply\neu> book first fee\n-> 5\n$ apply --check\neu> pending cancel\n$ apply\n~ - fee");
}

#[test]
fn a_method_keeps_its_once_while_heirs_on_another_node_have_live_keys() {
    let mut network = network();
    let with = |methods: &str| FLOW.replace("fee =", &format!("{methods} fee ="));
    let (pay, refund) = ("pay: id = ([cents: cents + 1] once: id).", "refund: id = ([cents: 0] once: id).");
    network.write("src/hq/flow.self", with(&format!("{pay} {refund}")));
    network.play("$ apply\neu> book first pay: 'a'. nil");
    for methods in ["pay: id = (cents: cents + 1).", ""] {
        network.write("src/hq/flow.self", with(methods));
        for command in ["apply --check", "apply"] {
            network.play(&format!("$ {command}\nerror conflict\n~ flow pay: has live keys\n!~ refund:"));
        }
    }
    network.write("src/hq/flow.self", with(pay));
    network.play("$ apply\neu> book first pay: 'a'. book first cents\n-> 51");
}

#[test]
fn only_a_selector_that_no_node_has_is_a_typo() {
    let network = network();
    for command in ["check", "apply --dry-run"] {
        assert!(!network.command(command).contains("warning"));
    }
    network.write("src/eu/more.self", "claim _AddSlots: (| double = (fee isNil ifTure: [0]) |)");
    for command in ["check", "apply"] {
        let output = network.command(command);
        assert!(output.contains("src/eu/more.self:1") && output.contains("ifTure:"), "{output}");
        assert!(output.matches("warning").count() == 1 && output.ends_with("status 0\n"), "{output}");
    }
}
