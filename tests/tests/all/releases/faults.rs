//! A release that is stopped half way, and what happens meanwhile.

use dself_tests::{Console, Network, Process, eventually};

use super::{await_end, start, write_project};

const MEMBERS: [&str; 3] = ["hq", "eu", "us"];

fn write_version(network: &Network, version: u32, last_step: &str) {
    network.write("src/hq/a.self", format!("base <- (| parent* = lobby. atHq = {version} |)"));
    let heir = format!("heir <- (| parent* = hq base. atEu = {version}. both = (atHq * 10 + atEu) |)");
    network.write("src/eu/a.self", heir.replace("atHq * 10", "(atHq * 10)"));
    network.write("src/us/a.self", format!("far <- (| parent* = eu heir. atUs = {version} |)\n{last_step}"));
}

/// Three nodes on version 1, and a fourth outside the project, whose `gate` the others can wait for.
fn network() -> Network {
    let mut network = Network::default();
    network.play("! nodes durable hq eu us outside");
    network.play("outside> gate <- (| parent* = traits clonable. at <- 0. await: n = ([at >= n] whileFalse: [process this sleep: 5]) |)");
    write_project(&mut network, &MEMBERS);
    write_version(&network, 1, "");
    network.play("$ apply\nus> far both\n-> 11");
    for name in MEMBERS {
        network.play(&format!("{name}> _AddSlot: 'outside' ConnectedTo: '$outside'"));
    }
    network
}

/// Begins version 2, which hq and eu then have, and which us has until the gate is at 2.
fn stop_half_way(network: &Network) -> Process {
    write_version(network, 2, "['half way' printLine. outside gate await: 2] value");
    let mut command = start(network, &["apply"]);
    command.read_until("half way");
    command
}

fn assert_version(network: &Network, version: u32) {
    await_end(network, &MEMBERS);
    let answer = network.command("eval --node $us \"(far both * 10) + far atUs\"");
    assert_eq!(answer, format!("{}\nstatus 0\n", version * 111));
}

fn await_status(network: &Network, name: &str, words: &str) {
    eventually(words, || network.command(&format!("status --node ${name}")).contains(words));
}

#[test]
fn requests_forks_and_reminders_wait_while_chains_under_way_pass() {
    let mut network = network();
    network.play("outside> _AddSlot: 'eu' ConnectedTo: '$eu'\neu> seen <- sequence copyRemoveAll");
    let mut under_way = network.node("eu").console();
    under_way.process.write(
        "['begun' printLine. outside gate await: 1. [seen add: outside gate at] fork. [seen add: outside gate at] after: 0.
          process this sleep: 50. hq base atHq] value\n",
    );
    under_way.process.read_until("begun");
    let mut command = stop_half_way(&network);
    let askers = [("eu", "us far atUs"), ("outside", "eu us far atUs")].map(|(name, source)| {
        let mut console: Console = network.node(name).console();
        console.process.write(format!("{source}\n"));
        console
    });
    await_status(&network, "eu", "hq leads it, and 2 requests wait");
    network
        .play("$ settle --take-back --node $eu\nerror conflict\n$ history --node $eu\noutside> gate at: 1");
    under_way.process.read_until("-> 2");
    network.play("outside> gate at: 2");
    assert!(command.wait().success());
    for mut asker in askers {
        asker.process.read_until("-> 2\n");
    }
    eventually("the fork and the reminder run", || {
        network.evaluate("eu", "seen asVector") == "-> vector{2, 2}\n"
    });
}

#[test]
fn a_second_release_waits_for_the_first() {
    let mut network = network();
    let mut first = stop_half_way(&network);
    write_version(&network, 3, "");
    let mut second = start(&network, &["apply"]);
    await_status(&network, "hq", "1 requests wait");
    network.play("outside> gate at: 2");
    first.read_until("as release 2.");
    second.read_until("as release 3.");
    assert_version(&network, 3);
}

#[test]
fn a_release_is_taken_back_when_its_command_ends() {
    let network = network();
    let mut command = stop_half_way(&network);
    command.interrupt();
    command.read_until("the release was taken back");
    assert_version(&network, 1);
    write_version(&network, 2, "['again' printLine. outside gate await: 3] value");
    let mut command = start(&network, &["apply", "--run-steps"]);
    command.read_until("again");
    command.kill();
    assert_version(&network, 1);
}

#[test]
fn a_member_that_dies_takes_its_part_back_before_it_runs_anything() {
    let mut network = network();
    let mut command = stop_half_way(&network);
    network.play("! kill us");
    command.read_until("error (unreachable): on us");
    command.read_until("us will take its part back");
    network.play("eu> heir both\n-> 11\n! start us\neu> us far atUs\n-> 1");
    assert_version(&network, 1);
}

#[test]
fn a_member_that_dies_after_its_change_goes_on_with_the_others() {
    let mut network = network();
    let mut command = stop_half_way(&network);
    network.play("! kill eu\noutside> gate at: 2");
    command.read_until("as release 2.");
    network.play("! start eu\neu> heir both\n-> 22");
    assert_version(&network, 2);
}

#[test]
fn without_its_leader_a_node_is_unreachable_until_that_is_back_or_an_operator_decides() {
    let mut network = network();
    let _command = stop_half_way(&network);
    network.play(
        "
! kill hq
$ eval --node $eu heir
error unreachable
~ has lost hq
$ status --node $eu
~ has made its change
~ dself settle
! kill us
! start us
$ eval --node $us far
error unreachable
$ settle --keep --node $us
error conflict
$ settle --take-back --node $us
us> far atUs
-> 1
! start hq",
    );
    assert_version(&network, 1);
}
