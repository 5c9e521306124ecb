//! Changes to a family whose members are on the move, or whose nodes fail half way.

use dself_tests::{Folder, Node, Process, dself, eventually, fails, succeeds};

fn start(folder: &Folder) -> [Node; 3] {
    let nodes = ["alpha", "beta", "gamma"].map(|name| Node::start(name, &["--data", &folder.path(name)]));
    let [alpha, beta, gamma] = &nodes;
    let connect = format!(
        "_AddSlot: 'beta' ConnectedTo: '{}'. _AddSlot: 'gamma' ConnectedTo: '{}'",
        beta.url(),
        gamma.url()
    );
    alpha.console().value(&connect);
    nodes
}

/// The arguments that apply an `order` with these slots.
fn apply(node: &Node, folder: &Folder, slots: &str) -> [String; 5] {
    let file = folder.file("order.self", format!("order <- (| parent* = traits clonable. {slots} |)"));
    ["apply".into(), "--prune".into(), "--node".into(), node.url(), file]
}

fn words(arguments: &[String; 5]) -> [&str; 5] {
    arguments.each_ref().map(String::as_str)
}

#[test]
fn members_that_never_stop_moving_get_every_change_and_every_undo() {
    let folder = Folder::default();
    let [alpha, _beta, _gamma] = start(&folder);
    let mut console = alpha.console();
    succeeds(&words(&apply(&alpha, &folder, "id <- 0. version = (0 + 0)")));
    console.value(
        "places <- (lobby & beta & gamma) asVector. isOver <- false.
        orders <- (vector copySize: 6) mapBy: [| :each. :index | order copy id: index].
        movers <- orders copyMappedBy: [| :each. :index |
            [| turn | turn: index. [isOver] whileFalse: [turn: turn + 1. each moveTo: (places at: turn % 3)]] fork]. nil"
            .replace('\n', " ")
            .as_str(),
    );
    let mut all = |block: &str| console.value(&format!("(orders copyMappedBy: [| :o | {block}]) asSet size"));
    for version in 1..=4 {
        succeeds(&words(&apply(&alpha, &folder, &format!("notes <- list copy. version = (0 + {version})"))));
        assert_eq!(
            all(&format!("o version = {version} ifTrue: [o notes _IdentityHash] False: [error: 'old']")),
            "6"
        );
        succeeds(&["undo", "--node", &alpha.url()]);
        assert_eq!(all("o version = 0 ifTrue: [o id] False: [error: 'new']"), "6");
    }
    console.value("isOver: true. movers do: [| :each | each value]. nil");
}

#[test]
fn a_change_that_a_crash_has_cut_short_is_finished_after_the_restart() {
    let folder = Folder::default();
    let [mut alpha, beta, _gamma] = start(&folder);
    succeeds(&words(&apply(&alpha, &folder, "version = (0 + 1)")));
    let mut console = alpha.console();
    console.value("beta _AddSlots: (| far <- order copy _MoveTo: beta |). calls <- 0. isStuck <- true");
    // The first call is for the prototype, and the second for the member that has moved.
    console.value("_AddSlots: (| next = (calls: calls + 1. [isStuck && [calls > 1]] whileTrue: [process this sleep: 10]. calls) |)");
    let _applying = Process::start(dself(&words(&apply(&alpha, &folder, "id <- next. version = (0 + 2)"))));
    eventually("alpha has the change", || console.value("calls") == "2");
    alpha.process.kill();
    alpha.restart();
    assert_eq!(beta.console().value("far version"), "1");
    alpha.console().value("isStuck: false. nil");
    eventually("the member has it too", || beta.console().value("far version") == "2");
}

#[test]
fn an_initialiser_that_fails_for_a_moved_member_takes_the_apply_back() {
    let folder = Folder::default();
    let [alpha, _beta, _gamma] = start(&folder);
    succeeds(&words(&apply(&alpha, &folder, "version = (0 + 1)")));
    let mut console = alpha.console();
    console.value("far <- order copy _MoveTo: beta. ids <- list copy add: 7");
    fails(
        &words(&apply(&alpha, &folder, "id <- ids removeFirst. version = (0 + 2)")),
        &["members of order", "empty"],
    );
    succeeds(&words(&apply(&alpha, &folder, "version = (0 + 1)")));
    assert_eq!(
        console.value("((far _Understands: 'id') & far version & order version) asVector"),
        "vector{false, 1, 1}"
    );
}
