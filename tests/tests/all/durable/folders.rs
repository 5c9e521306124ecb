//! Data folders that are not what they were.

use std::fs;

use dself_tests::{Folder, Http, Node, eventually, fails, repository, succeeds};

use super::{start, stop};

#[track_caller]
fn is_refused(name: &str, data: &str, words: &[&str]) {
    let arguments = ["node", "--name", name, "--listen", "127.0.0.1:0", "--data", data];
    let files = || ["world.redb", "receipt"].map(|file| fs::read(format!("{data}/{file}")).ok());
    let before = files();
    // A refusal does not wear off.
    (0..2).for_each(|_| fails(&arguments, &[&["error (storage)", "dself restore"], words].concat()));
    assert!(files() == before, "the folder was written to");
}

fn eval(node: &Node, source: &str) -> String {
    succeeds(&["eval", "--node", &node.url(), source])
}

fn read_store(folder: &Folder, name: &str) -> Vec<u8> {
    fs::read(folder.path(&format!("{name}/world.redb"))).unwrap()
}

fn flip_needles(mut bytes: Vec<u8>) -> Vec<u8> {
    let needles: Vec<_> = (0..bytes.len()).filter(|&at| bytes[at..].starts_with(b"needle")).collect();
    assert!(!needles.is_empty());
    needles.into_iter().for_each(|at| bytes[at] ^= 1);
    bytes
}

#[test]
fn a_folder_that_has_lost_its_world_is_refused_until_it_is_restored_or_emptied() {
    let folder = Folder::default();
    let (data, backup) = (folder.path("alpha"), folder.path("backup"));
    let mut node = start("alpha", &folder, &[]);
    eval(&node, "n <- 1");
    succeeds(&["backup", "--node", &node.url(), &backup]);
    eval(&node, "n: 2");
    node.process.kill();
    fs::remove_file(folder.path("alpha/world.redb")).unwrap();
    is_refused("alpha", &data, &["is missing"]);
    succeeds(&["restore", "--data", &data, &backup]);
    assert_eq!(eval(&start("alpha", &folder, &[]), "n"), "1");

    // A folder of format 1 has only its lock left.
    ["alpha/world.redb", "alpha/receipt"]
        .into_iter()
        .for_each(|it| fs::remove_file(folder.path(it)).unwrap());
    is_refused("alpha", &data, &["is missing"]);
    fs::remove_file(folder.path("alpha/lock")).unwrap();
    assert_eq!(eval(&start("alpha", &folder, &[]), "[n] onError: ['new']"), "'new'");
}

#[test]
fn another_nodes_folder_is_refused_and_restore_renames_it() {
    let folder = Folder::default();
    fs::create_dir(folder.path("alpha")).unwrap();
    // A store of format 1 belongs to the first node that opens it.
    folder.file("alpha/world.redb", fs::read(repository().join("tests/fixtures/format_1.redb")).unwrap());
    let no_peers = ["--allow-peer", "nobody.invalid"];
    drop(start("alpha", &folder, &no_peers));
    is_refused("beta", &folder.path("alpha"), &["the node alpha", "this is beta"]);
    succeeds(&["restore", "--data", &folder.path("beta"), &folder.path("alpha/world.redb")]);
    assert_eq!(eval(&start("beta", &folder, &no_peers), "greeter hello, thisNode name"), "'hibeta'");
}

#[test]
fn an_older_file_or_one_that_went_another_way_is_refused_until_the_receipt_is_deleted() {
    let (folder, elsewhere) = (Folder::default(), Folder::default());
    let mut node = start("alpha", &folder, &[]);
    eval(&node, "n <- 1");
    stop(&mut node);
    let older = read_store(&folder, "alpha");
    node.restart();
    eval(&node, "n: 2");
    node.process.kill();

    fs::create_dir(elsewhere.path("alpha")).unwrap();
    elsewhere.file("alpha/world.redb", &older);
    let mut other = start("alpha", &elsewhere, &[]);
    let mut console = other.console();
    (10..30).for_each(|n| drop(console.value(&format!("n: {n}. n"))));
    stop(&mut other);

    for (file, problem) in [(read_store(&elsewhere, "alpha"), "not the file"), (older, "older copy")] {
        folder.file("alpha/world.redb", file);
        is_refused("alpha", &folder.path("alpha"), &[problem, &folder.path("alpha/receipt")]);
        fails(&["restore", "--data", &folder.path("renamed"), &folder.path("alpha/world.redb")], &[problem]);
    }
    fs::remove_file(folder.path("alpha/receipt")).unwrap();
    node.restart();
    assert_eq!(eval(&node, "n"), "1");
}

#[test]
fn damage_to_the_last_commit_is_refused_in_a_folder_and_in_a_backup() {
    for is_killed in [false, true] {
        let folder = Folder::default();
        let mut node = start("alpha", &folder, &[]);
        let mut console = node.console();
        console.value("payee <- 'old'");
        console.value("payee: 'nee', 'dle'. 1");
        succeeds(&["backup", "--node", &node.url(), &folder.path("backup")]);
        if is_killed {
            node.process.kill()
        } else {
            stop(&mut node)
        }
        folder.file("alpha/world.redb", flip_needles(read_store(&folder, "alpha")));
        is_refused("alpha", &folder.path("alpha"), &["is damaged"]);
        let backup = folder.file("backup", flip_needles(fs::read(folder.path("backup")).unwrap()));
        fails(&["restore", "--data", &folder.path("copy"), &backup], &["is damaged"]);
    }
}

#[test]
fn whatever_a_crash_can_leave_of_the_receipt_opens() {
    let folder = Folder::default();
    // The first start got no further than this.
    fs::create_dir(folder.path("alpha")).unwrap();
    for file in ["alpha/receipt", "alpha/lock", "alpha/world.redb.partial"] {
        folder.file(file, "");
    }
    let mut node = start("alpha", &folder, &[]);
    eval(&node, "n <- 0");
    let first = fs::read(folder.path("alpha/receipt")).unwrap();
    for (n, receipt) in (1..).zip([&first[..], &first, &first, &[], &[0; 16]]) {
        eval(&node, "n: n + 1");
        node.process.kill();
        folder.file("alpha/receipt", receipt);
        node.restart();
        assert_eq!(eval(&node, "n"), n.to_string());
    }
}

#[test]
fn no_write_is_answered_while_the_file_is_not_in_its_place() {
    let folder = Folder::default();
    let node = start("alpha", &folder, &[]);
    let (url, [data, file, away]) =
        (node.url(), ["alpha", "alpha/world.redb", "away"].map(|it| folder.path(it)));
    let is_refused =
        || fails(&["eval", "--node", &url, "n: n + 1"], &["storage", "deleted, moved or replaced"]);
    let mut console = node.console();
    console.value("n <- 0");
    for (moved, is_replaced) in [(&data, false), (&file, false), (&file, true)] {
        fs::rename(moved, &away).unwrap();
        if is_replaced {
            fs::copy(&away, moved).unwrap();
        }
        is_refused();
        fs::rename(&away, moved).unwrap();
        eventually("it serves again", || Http::of(&node).get("/readyz").0 == 200);
    }
    console.value("n: 100");
    fs::remove_dir_all(&data).unwrap();
    is_refused();
    succeeds(&["backup", "--node", &url, &away]);
    drop(node);
    succeeds(&["restore", "--data", &data, &away]);
    assert_eq!(eval(&start("alpha", &folder, &[]), "n >= 100"), "true");
}

#[test]
fn a_file_that_is_written_over_takes_no_more_writes() {
    let folder = Folder::default();
    let mut node = start("alpha", &folder, &[]);
    eval(&node, "n <- 1");
    let older = read_store(&folder, "alpha");
    eval(&node, "n: 2");
    folder.file("alpha/world.redb", &older);
    fails(&["eval", "--node", &node.url(), "n: 3"], &["storage", "written over"]);
    stop(&mut node);
    assert!(read_store(&folder, "alpha") == older);
    is_refused("alpha", &folder.path("alpha"), &["older copy"]);
}

#[test]
fn a_folder_of_format_1_that_was_refused_does_not_count_as_new() {
    let folder = Folder::default();
    stop(&mut start("alpha", &folder, &[]));
    fs::remove_file(folder.path("alpha/receipt")).unwrap();
    super::files::put_record(&folder.path("alpha"), b"i", b"short");
    is_refused("alpha", &folder.path("alpha"), &["is damaged"]);
    fs::remove_file(folder.path("alpha/world.redb")).unwrap();
    is_refused("alpha", &folder.path("alpha"), &["is missing"]);
}
