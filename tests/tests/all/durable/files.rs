//! Seeding, refusing, backing up and restoring a store.

use std::fs;

use dself_tests::{Folder, Http, Node, Process, dself, eventually, fails, finish, repository, succeeds};

use super::{start, stop};

#[track_caller]
fn is_refused_untouched(data: &str, words: &[&str]) {
    let store = format!("{data}/world.redb");
    let before = fs::read(&store).unwrap();
    let arguments = ["node", "--name", "alpha", "--listen", "127.0.0.1:0", "--data", data];
    fails(&arguments, &[&["error (storage)", &store], words].concat());
    assert!(fs::read(&store).unwrap() == before, "the store was written to");
}

pub fn put_record(data: &str, key: &[u8], value: &[u8]) {
    let database = redb::Database::open(format!("{data}/world.redb")).unwrap();
    let transaction = database.begin_write().unwrap();
    let records = redb::TableDefinition::<&[u8], &[u8]>::new("dself");
    transaction.open_table(records).unwrap().insert(key, value).unwrap();
    transaction.commit().unwrap();
}

#[test]
fn a_node_keeps_its_world_in_the_current_folder_unless_it_is_told_otherwise() {
    let folder = Folder::default();
    let in_folder = |arguments: &[&str]| {
        let mut command = dself(arguments);
        command.current_dir(folder.path("")).envs([("DSELF_MEMORY", "false"), ("DSELF_LOG", "off")]);
        command
    };
    let shop = |flags: &[&str]| {
        let arguments = [&["node", "--name", "shop", "--listen", "127.0.0.1:0"], flags].concat();
        let mut process = Process::start(in_folder(&arguments));
        process.read_until("listening on ");
        (process.read_until("\n"), process)
    };
    drop(shop(&["--memory"]));
    for arguments in [&["cluster", "alpha"][..], &["console"], &["eval", "1"]] {
        assert_eq!(finish(in_folder(arguments), "").status, Some(0), "{arguments:?}");
    }
    assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 0);

    let (url, process) = shop(&[]);
    succeeds(&["eval", "--node", &url, "orders <- 4711"]);
    drop(process);
    let (url, process) = shop(&[]);
    assert_eq!(succeeds(&["eval", "--node", &url, "orders"]), "4711");

    succeeds(&["backup", "--node", &url, &folder.path("backup")]);
    drop(process);
    fs::remove_dir_all(folder.path("shop.dself")).unwrap();
    assert_eq!(finish(in_folder(&["restore", "--name", "shop", "backup"]), "").status, Some(0));
    let (url, _process) = shop(&[]);
    assert_eq!(succeeds(&["eval", "--node", &url, "orders"]), "4711");
}

#[test]
fn a_node_in_memory_says_so_and_takes_no_store() {
    fails(
        &["node", "--name", "a", "--memory", "--data", &Folder::default().path("a")],
        &["--memory", "--data"],
    );
    assert!(Node::start("alpha", &[]).first_words.contains("the world is in memory"));
    assert!(!start("alpha", &Folder::default(), &[]).first_words.contains("in memory"));
}

#[test]
fn files_are_loaded_only_into_a_new_world() {
    let folder = Folder::default();
    let mut node = start("alpha", &folder, &["--load", &folder.file("seed.self", "n <- 1")]);
    node.console().value("n: n + 1");
    node.restart();
    assert_eq!(node.console().value("n"), "2");
}

#[test]
fn a_load_that_fails_leaves_the_world_new() {
    let folder = Folder::default();
    let seed = folder.file("seed.self", "half <- 1\nprocess this sleep: 600\nnil frobnicate");
    let data = folder.path("alpha");
    fails(
        &["node", "--name", "alpha", "--listen", "127.0.0.1:0", "--data", &data, "--load", &seed],
        &["frobnicate"],
    );
    let node = start("alpha", &folder, &["--load", &folder.file("seed.self", "whole <- 2")]);
    let mut console = node.console();
    assert_eq!(console.value("whole"), "2");
    assert!(console.evaluate("half").contains("error (notUnderstood)"));
}

#[test]
fn a_store_that_is_open_is_refused() {
    let folder = Folder::default();
    let node = start("alpha", &folder, &[]);
    is_refused_untouched(&folder.path("alpha"), &["already open"]);
    assert_eq!(node.console().value("x <- 3"), "3");
}

#[test]
fn a_newer_store_and_malformed_records_are_refused() {
    let world_key = [b"w".as_slice(), &(2_u128 << 96 | 5 << 32).to_be_bytes()].concat();
    for (key, value, words) in [
        (b"f".as_slice(), [0, 0, 0, 3].as_slice(), "format 3, from a newer dself"),
        (b"i", b"short", "is damaged"),
        (b"l123", b"", "is damaged"),
        (&world_key, &[255; 9], "damaged"),
    ] {
        let folder = Folder::default();
        stop(&mut start("alpha", &folder, &[]));
        put_record(&folder.path("alpha"), key, value);
        is_refused_untouched(&folder.path("alpha"), &[words]);
    }
}

#[test]
fn a_damaged_file_is_refused_however_its_node_ended() {
    for is_killed in [false, true] {
        let folder = Folder::default();
        let mut node = start("alpha", &folder, &[]);
        let mut console = node.console();
        console.value("motto <- 'needle in the store'");
        console.value("other <- vector copySize: 5000. 1");
        console.value("other at: 4000 Put: 1. 1");
        if is_killed {
            node.process.kill()
        } else {
            stop(&mut node)
        }

        let good = fs::read(folder.path("alpha/world.redb")).unwrap();
        let mut flipped = good.clone();
        (0..good.len()).filter(|&at| good[at..].starts_with(b"needle")).for_each(|at| flipped[at] ^= 1);
        let cut = |length: usize| good[..length].to_vec();
        for bad in [flipped, cut(0), cut(100), cut(8192), b"not a store\n".repeat(1000), vec![0; good.len()]]
        {
            folder.file("alpha/world.redb", bad);
            is_refused_untouched(&folder.path("alpha"), &["is damaged"]);
        }
    }
}

#[test]
fn a_backup_of_a_busy_node_is_one_moment_of_its_world() {
    let folder = Folder::default();
    let node = start("alpha", &folder, &[]);
    let mut console = node.console();
    console.value(
        "a <- 0. text <- 'x'. 22 do: [text: text, text]. b <- vector copySize: 1000 FillingWith: 0. 1",
    );
    console.value("[[a: a + 1. b at: 999 Put: a. process this sleep: 1] loop] fork. 1");
    let answered: u64 = console.value("a").parse().unwrap();
    let file = folder.path("backup");
    succeeds(&["backup", "--node", &node.url(), &file]);
    fails(&["backup", "--node", &node.url(), &file], &["exists already"]);
    fails(&["restore", "--data", &folder.path("alpha"), &file], &["already open"]);

    succeeds(&["restore", "--data", &folder.path("copy"), &file]);
    fails(&["restore", "--data", &folder.path("copy"), &file], &["exists already"]);
    let copy = start("copy", &folder, &[]);
    let mut console = copy.console();
    assert_eq!(console.value(&format!("(a >= {answered}) && [a = (b at: 999)]")), "true");
    assert_eq!(console.value("text size"), "4194304");
}

#[test]
fn a_failed_backup_or_restore_leaves_no_file() {
    let folder = Folder::default();
    let node = Node::start("alpha", &[]);
    fails(&["backup", "--node", &node.url(), &folder.path("backup")], &["in memory"]);
    let url = node.url().replace("alpha", "beta");
    fails(&["backup", "--node", &url, &folder.path("backup")], &["not 'beta'"]);
    fails(&["restore", "--data", &folder.path("data"), &folder.file("junk", "junk")], &["junk is damaged"]);
    assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 1);
}

#[test]
fn unreachable_objects_leave_the_store() {
    let folder = Folder::default();
    let node = start("alpha", &folder, &[]);
    let mut backups = 0;
    let mut has_needle = || {
        backups += 1;
        let file = folder.path(&format!("backup{backups}"));
        succeeds(&["backup", "--node", &node.url(), &file]);
        fs::read(file).unwrap().windows(6).any(|bytes| bytes == b"needle")
    };
    let mut console = node.console();
    console.value("ring <- (| next. text |) _Clone. ring next: ring. ring text: 'nee', 'dle'. 1");
    assert!(has_needle());
    console.value("ring: nil. 1");
    eventually("the cycle has left the store", || !has_needle());
}

#[test]
fn a_store_of_format_3_opens_and_its_workflows_finish() {
    let folder = Folder::default();
    fs::create_dir(folder.path("alpha")).unwrap();
    folder.file("alpha/world.redb", fs::read(repository().join("tests/fixtures/format_3.redb")).unwrap());
    let node = start("alpha", &folder, &[]);
    let mut console = node.console();
    assert_eq!(
        console.value("(waiting size > 100) && [waiting noneSatisfy: [| :each | each first isDone]]"),
        "true"
    );
    assert_eq!(
        console.value("(byId at: 7) amount: '0.10' asDecimal. byAmount first id @ claims size"),
        "7@200"
    );
    assert_eq!(
        console.value("(byId at: 7) amount: '19.99' asDecimal * 194. byAmount first amount printString"),
        "'19.99'"
    );
    let wrong = "(waiting copyFilteredBy: [| :each | each first value != (outcomeOf: each last)]) asVector";
    assert_eq!(console.value(&format!("isOpen: true. {wrong}")), "vector{}");
}

#[test]
fn a_store_of_format_2_opens() {
    let folder = Folder::default();
    fs::create_dir(folder.path("alpha")).unwrap();
    folder.file("alpha/world.redb", fs::read(repository().join("tests/fixtures/format_2.redb")).unwrap());
    let node = start("alpha", &folder, &["--once-hours", "1000000"]);
    let mut console = node.console();
    assert_eq!(console.value("book all first pay: 'first'"), "22");
    assert_eq!(console.value("book all first total"), "66");
    assert_eq!(console.value("stock at: 'tea'"), "12");
    console.value("[| ticks | ticks: book ticks. [(book ticks > ticks) && [book starts > 1]] whileFalse: [process this sleep: 5]] value");
    succeeds(&["undo", "--node", &node.url()]);
    assert_eq!(console.value("book all first total"), "44");
}

#[test]
fn a_store_of_format_1_opens() {
    let folder = Folder::default();
    fs::create_dir(folder.path("alpha")).unwrap();
    folder.file("alpha/world.redb", fs::read(repository().join("tests/fixtures/format_1.redb")).unwrap());
    // The store remembers a peer, whose address is not this test's to dial.
    let mut node = start("alpha", &folder, &["--allow-peer", "nobody.invalid"]);
    let mut console = node.console();
    for (source, value) in [
        ("(savings deposit: 1) balance", "101"),
        ("ring next _Eq: ring", "true"),
        ("counter value. counter value", "12"),
        ("numbers", "1267650600228229401496703205376@1.5"),
        ("prices at: 'thé'", "3"),
        ("prices at: 7", "'seven'"),
        ("prices at: savings", "'by identity'"),
        ("(names add: 'cy') size", "3"),
        ("squares at: 599", "358801"),
        ("bytes at: 1", "255"),
        ("names first shout", "'ada!'"),
        ("greeter hello", "'hi'"),
    ] {
        assert_eq!(console.value(source), value, "{source}");
    }
    // It was taken while a durable peer held one of its objects, and it held one of that peer's.
    assert!(succeeds(&["status", "--node", &node.url()]).contains("1 exports"));
    assert_eq!(console.value("theirs _NodeName"), "'beta'");

    // Its short objects keep their elements in other records, and new ones do not.
    console.value("newer <- bytes copy. nil");
    for byte in [7, 8] {
        node.console().value(&format!("bytes at: 1 Put: {byte}. newer at: 1 Put: {byte} * 2. nil"));
        node.restart();
        assert_eq!(node.console().value("(bytes at: 1) @ (newer at: 1)"), format!("{byte}@{}", byte * 2));
    }
}

#[test]
fn a_store_that_is_open_is_refused_though_its_lock_file_is_gone() {
    let folder = Folder::default();
    let node = start("alpha", &folder, &[]);
    fs::remove_file(folder.path("alpha/lock")).unwrap();
    is_refused_untouched(&folder.path("alpha"), &["already open"]);
    fails(&["restore", "--data", &folder.path("copy"), &folder.path("alpha/world.redb")], &["already open"]);
    assert_eq!(node.console().value("x <- 3"), "3");
}

#[test]
fn a_copy_with_a_new_identity_dials_nobody_and_shares_no_reference() {
    let folder = Folder::default();
    let beta = start("beta", &folder, &[]);
    let connect = ["--connect", &format!("beta={}", beta.url())];
    let alpha = start("alpha", &folder, &connect);
    let mut there = beta.console();
    there.value("counter <- (| n <- 0 |). kept <- nil. 1");
    let mut here = alpha.console();
    here.value("mine <- (| n <- 7 |). beta kept: mine. theirs <- beta counter. 1");
    here.value(
        "listed <- vector copySize: 300 FillingWith: theirs. closure <- [| :it | [it n]] value: theirs. 1",
    );
    here.value("holder <- (| peer |) _Clone. holder peer: beta. 1");
    succeeds(&["backup", "--node", &alpha.url(), &folder.path("backup")]);
    succeeds(&["restore", "--new-identity", "--data", &folder.path("copy"), &folder.path("backup")]);

    let is_cut_off = |copy: &Node, sources: &[&str]| {
        let mut console = copy.console();
        assert_eq!(console.value("mine n"), "7");
        for source in sources {
            let output = console.evaluate(source);
            assert!(output.contains("error (staleReference)"), "{source}: {output}");
        }
    };
    let references = ["theirs n: 1", "listed last n", "closure value", "holder peer counter"];
    let mut copy = start("copy", &folder, &[]);
    is_cut_off(&copy, &[references.as_slice(), &["beta counter"]].concat());
    let http = Http::of(&copy);
    for name in ["questions_sent_total", "peers{state=\"linked\"}", "peers{state=\"down\"}"] {
        assert_eq!(http.metric(name), 0.0, "{name}");
    }
    stop(&mut copy);

    // Told to, it links as any other node, beside its original.
    let mut copy = start("copy", &folder, &connect);
    assert_eq!(copy.console().value("beta counter n"), "0");
    copy.restart();
    assert_eq!(copy.console().value("beta counter n"), "0");
    is_cut_off(&copy, &references);
    assert_eq!(Http::of(&beta).metric("peers{state=\"linked\"}"), 2.0);
    there.value("kept n: 8. 1");
    assert_eq!([here.value("mine n"), copy.console().value("mine n")], ["8", "7"]);
}
