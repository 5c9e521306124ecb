//! What other nodes hold, cache and lock, across a restart.

use std::time::{Duration, Instant};

use dself_tests::{Folder, Http, Node, eventually, fails, run_scenario, succeeds};

use super::{start, stop};

#[test]
fn a_reference_that_was_passed_on_outlives_its_introducer_and_both_ends() {
    run_scenario(
        "
! nodes alpha beta gamma durable
gamma> make <- [(| n <- 7 |) _Clone]
beta> lobby _AddSlot: 'gamma' ConnectedTo: '$gamma'
alpha> lobby _AddSlot: 'beta' ConnectedTo: '$beta'
alpha> mine <- beta _Evaluate: 'gamma make value'
! kill beta
! kill alpha
! kill gamma
! start gamma
! start alpha
alpha> mine n
-> 7
alpha> mine _NodeName
-> 'gamma'
",
    );
}

#[test]
fn a_remote_parent_is_still_inherited_and_its_changes_seen() {
    run_scenario(
        "
! nodes alpha beta durable
beta> schema <- (| greet = ('hello ', name) |)
alpha> lobby _AddSlot: 'beta' ConnectedTo: '$beta'
alpha> heir <- (| parent* <- nil. name = 'ada' |)
alpha> heir parent: beta schema. heir greet
-> 'hello ada'
! kill beta
! start beta
beta> schema _AddSlots: (| greet = ('bye ', name) |). 1
! kill alpha
! start alpha
alpha> heir greet
-> 'bye ada'
",
    );
}

fn connected(name: &str, folder: &Folder, owner: &Node, flags: &[&str]) -> Node {
    start(name, folder, &[&["--connect", &format!("owner={}", owner.url())], flags].concat())
}

#[test]
fn a_restarted_node_waits_out_the_leases_that_it_granted() {
    let folder = Folder::default();
    let mut owner = start("owner", &folder, &["--lease", "3"]);
    let heir = connected("heir", &folder, &owner, &[]);
    owner.console().value("schema <- (| answer = (1 + 0) |). 1");
    let mut console = heir.console();
    assert_eq!(console.value("o <- (| parent* = owner schema |). o answer"), "1");
    heir.process.pause();
    let restarted = Instant::now();
    owner.restart();
    owner.console().value("schema _AddSlots: (| answer = (2 + 0) |). 1");
    assert!(restarted.elapsed() >= Duration::from_secs(3), "the change returned within the old lease");
    heir.process.resume();
    eventually("the heir sees the change", || {
        let output = console.evaluate("o answer");
        assert!(!output.contains("-> 1"), "a stale lookup");
        output.contains("-> 2")
    });
}

#[test]
fn what_a_durable_node_holds_is_kept_until_it_is_forgotten() {
    let folder = Folder::default();
    let mut owner = start("owner", &folder, &["--reference-lease", "0.2"]);
    let mut holder = connected("holder", &folder, &owner, &[]);
    holder.console().value("kept <- owner _Evaluate: '(| n = 5 |) _Clone'. 1");
    stop(&mut holder);
    owner.restart();
    std::thread::sleep(Duration::from_secs(1));
    holder.restart();
    assert_eq!(holder.console().value("kept n"), "5");

    stop(&mut holder);
    eventually("the link is down", || Http::of(&owner).metric("peers{state=\"down\"}") == 1.0);
    succeeds(&["forget", "--node", &owner.url(), "holder"]);
    owner.restart();
    let http = Http::of(&owner);
    assert_eq!((http.metric("exports"), http.metric("peers{state=\"down\"}")), (0.0, 0.0));
}

#[test]
fn a_reference_dropped_while_its_owner_was_down_is_given_back() {
    let folder = Folder::default();
    let mut owner = start("owner", &folder, &[]);
    let holder = connected("holder", &folder, &owner, &[]);
    holder.console().value("kept <- owner _Evaluate: '(| n = 5 |) _Clone'. 1");
    owner.process.kill();
    holder.console().value("kept: nil. 1");
    owner.restart();
    eventually("the export has ended", || Http::of(&owner).metric("exports") == 0.0);
}

#[test]
fn a_node_that_returns_on_another_port_is_found_by_those_it_deals_with() {
    let folder = Folder::default();
    let mut owner = start("owner", &folder, &[]);
    let holder = connected("holder", &folder, &owner, &[]);
    let mut console = holder.console();
    console.value("kept <- owner _Evaluate: '(| n = 5 |) _Clone'. 1");
    owner.process.kill();
    let _owner = start("owner", &folder, &[]);
    eventually("the reference works again", || console.evaluate("kept n").contains("-> 5"));
}

#[test]
fn after_a_restore_a_later_reference_is_stale_and_never_another_object() {
    let folder = Folder::default();
    let mut owner = start("owner", &folder, &[]);
    let holder = connected("holder", &folder, &owner, &[]);
    let mut console = holder.console();
    console.value("early <- owner _Evaluate: '(| n = 1 |) _Clone'. 1");
    succeeds(&["backup", "--node", &owner.url(), &folder.path("backup")]);
    console.value("late <- owner _Evaluate: '(| n = 2 |) _Clone'. 1");
    owner.process.kill();
    std::fs::remove_dir_all(folder.path("owner")).unwrap();
    succeeds(&["restore", "--data", &folder.path("owner"), &folder.path("backup")]);
    owner.restart();
    eventually("the early reference works", || console.evaluate("early n").contains("-> 1"));
    console.value("other <- owner _Evaluate: '(| n = 3 |) _Clone'. 1");
    assert!(console.evaluate("late n").contains("error (staleReference)"));
}

#[test]
fn a_twin_stops_and_the_peer_that_refuses_it_logs_an_error() {
    let folder = Folder::default();
    let mut owner = start("owner", &folder, &[]);
    let first = connected("holder", &folder, &owner, &[]);
    first.console().value("kept <- owner _Evaluate: '(| n = 5 |) _Clone'. 1");
    let copies = Folder::default();
    succeeds(&["backup", "--node", &first.url(), &copies.path("backup")]);
    succeeds(&["restore", "--data", &copies.path("holder"), &copies.path("backup")]);
    let slot = format!("owner={}", owner.url());
    let twin = ["node", "--name", "holder", "--listen", "127.0.0.1:0", "--data", &copies.path("holder")];
    fails(
        &[twin.as_slice(), &["--connect", &slot]].concat(),
        &["refused as a twin, so it stops", "--new-identity"],
    );
    owner.process.read_until("a twin was refused");
    assert_eq!(first.console().value("kept n"), "5");
}

#[test]
fn a_restore_that_has_lost_changes_is_an_error_on_both_nodes_until_it_is_accepted() {
    let folder = Folder::default();
    let mut owner = start("owner", &folder, &[]);
    let mut holder = connected("holder", &folder, &owner, &[]);
    let status = |node: &Node| succeeds(&["status", "--node", &node.url()]);
    succeeds(&["backup", "--node", &holder.url(), &folder.path("backup")]);
    holder.console().value("order <- (| parent* = traits clonable. n <- 900 |). order _MoveTo: owner. 1");
    fails(&["accept-loss", "--node", &holder.url()], &["nothing has shown that holder has lost changes"]);
    // What the owner has seen must outlast its own restart.
    owner.console().value("stored <- 1");
    holder.process.kill();
    owner.restart();
    std::fs::remove_dir_all(folder.path("holder")).unwrap();
    succeeds(&["restore", "--data", &folder.path("holder"), &folder.path("backup")]);
    holder.restart();

    eventually("the holder knows", || status(&holder).contains("owner has seen a later state of this world"));
    assert!(status(&owner).contains("holder has gone back to an earlier state"));
    for (node, error) in
        [(&mut owner, "a peer has gone back"), (&mut holder, "a peer has seen a later state")]
    {
        if !node.first_words.contains(error) {
            node.process.read_until(error);
        }
    }
    assert!(!status(&owner).contains(" 0 exports"));

    succeeds(&["accept-loss", "--node", &holder.url()]);
    eventually("the owner lets go", || status(&owner).contains(" 0 exports"));
    assert!(!status(&owner).contains("error") && !status(&holder).contains("error"));
    holder.restart();
    assert_eq!(holder.console().value("owner stored"), "1");
    assert!(!status(&owner).contains("error") && !status(&holder).contains("error"));
}

#[test]
fn a_restored_workflow_waits_until_the_loss_is_accepted_and_then_gets_its_own_answer() {
    let folder = Folder::default();
    let owner = start("owner", &folder, &[]);
    let mut holder = connected("holder", &folder, &owner, &[]);
    let books = "books <- (| parent* = traits clonable. log <- ''. pay: who = (log: log, who. who) |). 1";
    owner.console().value(books);
    holder.console().value("books <- owner books. who <- nil. 1");
    holder.console().value("payment <- [[who] await. books pay: who] forkWorkflow. 1");
    succeeds(&["backup", "--node", &holder.url(), &folder.path("backup")]);
    assert_eq!(holder.console().value("who: 'ann'. payment value"), "'ann'");
    holder.process.kill();
    std::fs::remove_dir_all(folder.path("holder")).unwrap();
    succeeds(&["restore", "--data", &folder.path("holder"), &folder.path("backup")]);
    holder.restart();

    holder.console().value("who: 'bob'. 1");
    let listing = || succeeds(&["workflows", "--node", &holder.url()]);
    eventually("the workflow says why it waits", || listing().contains("waits for `dself accept-loss`"));
    assert_eq!(owner.console().value("books log"), "'ann'");

    succeeds(&["accept-loss", "--node", &holder.url()]);
    assert_eq!(holder.console().value("payment value"), "'bob'");
    assert_eq!(owner.console().value("books log"), "'annbob'");
}

#[test]
fn a_key_is_not_dropped_on_the_word_of_a_restored_workflow() {
    let folder = Folder::default();
    let owner = start("owner", &folder, &[]);
    let mut holder = connected("holder", &folder, &owner, &[]);
    let books = "books <- (| paid <- 0. isOpen <- false. pay = (paid: paid + 1. [isOpen] await. paid) |). 1";
    owner.console().value(books);
    holder
        .console()
        .value("books <- owner books. isDue <- false. payment <- [[isDue] await. books pay] forkWorkflow. 1");
    succeeds(&["backup", "--node", &holder.url(), &folder.path("backup")]);
    holder.console().value("isDue: true. 1");
    owner.console().value("[books paid = 1] await");
    holder.process.kill();
    owner.console().value("books isOpen: true. 1");

    std::fs::rename(folder.path("holder"), folder.path("later")).unwrap();
    succeeds(&["restore", "--data", &folder.path("holder"), &folder.path("backup")]);
    holder.restart();
    assert_eq!(holder.console().value("books paid"), "1");
    assert_eq!(owner.console().value("traits keyHolds review. traits keyTable count"), "1");

    holder.process.kill();
    std::fs::remove_dir_all(folder.path("holder")).unwrap();
    std::fs::rename(folder.path("later"), folder.path("holder")).unwrap();
    holder.restart();
    assert_eq!(holder.console().value("payment value @ books paid"), "1@1");
}
