//! What a node begins with: the files of `--apply`, and the copies of `--keep-inherited`.

use dself_tests::{Folder, Node, eventually, succeeds};

fn rules(rate: u32) -> String {
    format!(
        "rules <- (| parent* = traits clonable. sold <- 0. total = (amount * {rate}) |)\nrules sold: rules sold + 1"
    )
}

#[test]
fn new_files_are_applied_at_the_start_and_an_undo_outlasts_a_restart() {
    let folder = Folder::default();
    let file = folder.file("rules.self", rules(2));
    let mut node = Node::start("hub", &["--data", &folder.path("hub"), "--apply", &file]);
    let state = |node: &Node| node.console().value("(| parent* = rules. amount = 21 |) total @ rules sold");
    assert_eq!(state(&node), "42@1");
    folder.file("rules.self", rules(3));
    node.process.kill();
    node.restart();
    assert_eq!(state(&node), "63@1");
    succeeds(&["undo", "--node", &node.url()]);
    node.process.kill();
    node.restart();
    assert_eq!(state(&node), "42@1");
}

#[test]
fn a_restart_with_the_same_files_keeps_a_later_apply() {
    let folder = Folder::default();
    let file = folder.file("rules.self", rules(2));
    let mut node = Node::start("hub", &["--data", &folder.path("hub"), "--apply", &file]);
    let total = |node: &Node| node.console().value("(| parent* = rules. amount = 21 |) total");
    succeeds(&["apply", "--node", &node.url(), &folder.file("fix.self", rules(3))]);
    node.process.kill();
    node.restart();
    assert_eq!(total(&node), "63");
    folder.file("rules.self", rules(4));
    node.process.kill();
    node.restart();
    assert_eq!(total(&node), "84");
}

#[test]
fn a_start_does_not_bring_back_files_that_were_applied_and_undone() {
    let folder = Folder::default();
    let (file, other) = (folder.file("rules.self", rules(2)), folder.file("other.self", "other <- 1"));
    let mut node = Node::start("hub", &["--data", &folder.path("hub"), "--apply", &file, &other]);
    let total = |node: &Node| node.console().value("(| parent* = rules. amount = 21 |) total");
    succeeds(&["apply", "--node", &node.url(), &folder.file("rules.self", rules(3))]);
    succeeds(&["undo", "--node", &node.url()]);
    for _ in 0..2 {
        node.restart();
        assert_eq!(total(&node), "42");
    }
    for (rate, expected) in [(4, "84"), (3, "63")] {
        folder.file("rules.self", rules(rate));
        node.restart();
        assert_eq!(total(&node), expected);
    }
}

#[test]
fn a_start_leaves_a_node_on_the_release_that_the_others_have() {
    let folder = Folder::default();
    let file = folder.file("hub.self", rules(2));
    let mut hub = Node::start("hub", &["--data", &folder.path("hub"), "--apply", &file]);
    let shop = Node::start("shop", &[]);
    folder.file("shop.self", "order <- (| parent* = hub rules. amount <- 21 |)");
    let table =
        |name, node: &Node| format!("nodes.{name} = {{ url = '{}', apply = ['{name}.self'] }}\n", node.url());
    let project = folder.file("dself.toml", table("hub", &hub) + &table("shop", &shop));
    succeeds(&["apply", "--project", &project]);
    folder.file("hub.self", rules(3));
    succeeds(&["apply", "--project", &project]);
    succeeds(&["undo", "--project", &project]);
    for rate in [3, 4] {
        folder.file("hub.self", rules(rate));
        hub.restart();
        assert_eq!(hub.console().value("(| parent* = rules. amount = 21 |) total"), "42");
        assert!(hub.first_words.contains("make a release"), "{}", hub.first_words);
    }
}

#[test]
fn a_node_waits_for_the_peer_that_its_files_need() {
    let folder = Folder::default();
    let hub = Node::start("hub", &[]);
    let source = format!(
        "_AddSlot: 'hub' ConnectedTo: '{}'\norder <- (| parent* = hub rules. amount <- 21 |)",
        hub.url()
    );
    let file = folder.file("shop.self", source);
    let shop = std::thread::spawn(move || Node::start("shop", &["--apply", &file]));
    eventually("shop has linked to hub", || succeeds(&["status", "--node", &hub.url()]).contains("shop"));
    hub.console().value(&rules(2).replace('\n', ". "));
    assert_eq!(shop.join().unwrap().console().value("order total"), "42");
}

#[test]
fn heirs_go_on_after_a_restart_with_what_they_kept_of_a_parent_that_is_down() {
    let folder = Folder::default();
    let mut hub = Node::start("hub", &["--data", &folder.path("hub")]);
    let slot = format!("hub={}", hub.url());
    let mut shop = Node::start(
        "shop",
        &["--data", &folder.path("shop"), "--connect", &slot, "--keep-inherited", "3600"],
    );
    hub.console().value("rules <- (| parent* = traits clonable. rate <- 2. notes = list copy. total = (amount * rate) |). tax <- 7");
    shop.console()
        .value("order <- (| parent* = hub rules. amount <- 21 |). till <- (| parent* = lobby hub |). nil");
    let state = "order total @ till tax";
    assert_eq!(shop.console().value(&format!("order notes add: 'kept'. order rate: 3. {state}")), "63@7");
    hub.process.kill();
    shop.process.kill();
    shop.restart();
    assert_eq!(shop.console().value(state), "63@7");

    hub.restart();
    hub.console().value("rules rate: 4. nil");
    eventually("the heir sees its parent afresh", || shop.console().value(state) == "84@7");
    assert_eq!(shop.console().value("order notes first"), "'kept'");
}
