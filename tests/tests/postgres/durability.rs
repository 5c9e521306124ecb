//! No write is answered that the database may lose, and nothing is read that it has changed.

use std::thread;

use dself_tests::{Http, Node, PASSWORD, Postgres, Standbys, eventually, fails, repository, succeeds};

fn eval(node: &Node, source: &str) -> String {
    succeeds(&["eval", "--node", &node.url(), source])
}

#[track_caller]
fn is_refused(name: &str, store: &str, words: &[&str]) {
    fails(&["node", "--name", name, "--listen", "127.0.0.1:0", "--store", store], words);
}

fn patient(store: &str) -> Node {
    Node::start("bank", &[&["--store", store, "--takeover", "60"][..], &Http::FLAGS].concat())
}

fn await_service(node: &Node) {
    eventually("it serves again", || Http::of(node).get("/readyz").0 == 200);
}

#[test]
fn a_write_whose_wait_for_the_replica_is_cancelled_is_not_answered() {
    let primary = Postgres::start();
    let replica = primary.replica(true);
    // Neither setting may hide the warning, or spare the wait.
    let options = "options=-c%20client_min_messages%3Derror%20-c%20synchronous_commit%3Dlocal";
    let node = patient(&format!("{}?{options}", primary.url()));
    eval(&node, "n <- 1");
    replica.control(&["stop", "--mode=immediate"]);
    let url = node.url();
    let writing = thread::spawn(move || {
        fails(&["eval", "--node", &url, "n: 2. n"], &["storage", "synchronous replica"]);
    });
    eventually("the write has failed", || {
        primary.sql("SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event = 'SyncRep'");
        writing.is_finished()
    });
    writing.join().unwrap();
    replica.control(&["start"]);
    await_service(&node);
    assert_eq!(eval(&node, "n"), "2");
}

#[test]
fn writes_outlast_a_crash_though_synchronous_commit_is_turned_off_later() {
    let database = Postgres::start();
    // Otherwise the server would soon write them by itself.
    database.set("wal_writer_delay", "10s");
    let mut node = Node::start("bank", &["--store", &database.url()]);
    eval(&node, "n <- 0");
    database.set("synchronous_commit", "off");
    (0..5).for_each(|_| drop(eval(&node, "n: n + 1")));
    database.control(&["stop", "--mode=immediate"]);
    node.process.kill();
    database.control(&["start"]);
    database.set("synchronous_commit", "on");
    node.restart();
    assert_eq!(eval(&node, "n"), "5");
}

#[test]
fn no_write_is_answered_while_fsync_is_off() {
    let database = Postgres::start();
    let node = patient(&database.url());
    eval(&node, "n <- 0");
    database.set("fsync", "off");
    fails(&["eval", "--node", &node.url(), "n: n + 1"], &["storage", "fsync is off"]);
    is_refused("other", &database.url(), &["fsync is off"]);
    database.set("fsync", "on");
    await_service(&node);
}

#[test]
fn statements_that_time_out_leave_no_backends_behind() {
    let primary = Postgres::start();
    let replica = primary.replica(true);
    let alpha = Standbys::start(&[&primary.url(), &primary.url()], &["--takeover", "0.5"]);
    let count = |query: &str| primary.sql(query).parse::<u32>().unwrap();
    let connections = || primary.log().matches("application_name=dself").count();
    let stays_few = || {
        let before = connections();
        eventually("the processes have tried many times", || connections() > before + 16);
        let waiting = count(
            "SELECT count(*) FROM pg_stat_activity
            WHERE application_name = 'dself' AND (wait_event_type = 'Lock' OR wait_event = 'SyncRep')",
        );
        assert!(waiting <= 6, "{waiting} backends wait");
    };
    primary.set("log_connections", "on");

    replica.control(&["stop", "--mode=immediate"]);
    stays_few();
    let causes = alpha.processes.iter().map(|process| Http::of(process).get("/readyz").1).collect::<String>();
    assert!(causes.contains("waiting for its synchronous replica"), "{causes}");
    replica.control(&["start"]);
    alpha.settle();

    thread::scope(|scope| {
        let nap =
            "LOCK dself_leases; DO $$ BEGIN PERFORM pg_sleep(90); EXCEPTION WHEN query_canceled THEN END $$";
        scope.spawn(|| primary.sql(nap));
        stays_few();
        primary.sql("SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event = 'PgSleep'");
    });
    alpha.settle();
}

#[test]
fn a_name_that_another_schema_has_or_may_have_is_refused() {
    let database = Postgres::start();
    database.sql(&format!(
        "CREATE ROLE one LOGIN PASSWORD '{PASSWORD}'; CREATE SCHEMA AUTHORIZATION one;
        CREATE ROLE two LOGIN PASSWORD '{PASSWORD}'; CREATE SCHEMA AUTHORIZATION two"
    ));
    let [one, two] = ["one", "two"].map(|role| database.url().replace("//dself", &format!("//{role}")));
    let mut first = Node::start("bank", &["--store", &one]);
    eval(&first, "n <- 5");
    is_refused("bank", &two, &["schema one may have a node named bank", "grant"]);
    database.sql("GRANT USAGE ON SCHEMA one TO two; GRANT SELECT (node) ON one.dself_heads TO two");
    is_refused("bank", &two, &["schema one has a node named bank", "search_path"]);
    let _shop = Node::start("shop", &["--store", &two]);
    is_refused("bank", &two, &["schema one has a node named bank"]);
    first.restart();
    assert_eq!(eval(&first, "n"), "5");
}

#[test]
fn a_database_of_format_1_opens_whole_and_gains_checksums() {
    let database = Postgres::start();
    database.sql(&std::fs::read_to_string(repository().join("tests/fixtures/format_2.sql")).unwrap());
    let everything =
        "payee, ', ', note, ', ', ((prices at: 'tea') + (prices at: 'jam') + till n) printString";
    let mut bank = Node::start("bank", &["--store", &database.url()]);
    assert_eq!(eval(&bank, everything), "'in a page, in the log, 119'");
    eval(&bank, "till add: 1000");
    let unchecked = "SELECT count(*) FROM (SELECT node, changes FROM dself_log
        UNION ALL SELECT node, records FROM dself_pages) AS found WHERE node = 'bank' AND get_byte(changes, 0) <> 33";
    eventually("every row has a checksum", || database.sql(unchecked) == "0");
    bank.restart();
    assert_eq!(eval(&bank, everything), "'in a page, in the log, 1119'");
    assert_eq!(eval(&Node::start("shop", &["--store", &database.url()]), "orders"), "4711");
}

#[test]
fn a_large_commit_is_stored_in_small_rows_and_a_damaged_row_is_refused() {
    let database = Postgres::start();
    let mut node = Node::start("bank", &["--store", &database.url()]);
    eval(&node, "blob <- byteVector copySize: 5000000. blob at: 4999999 Put: 7. nil");
    node.process.kill();
    let largest = "SELECT greatest((SELECT max(length(changes)) FROM dself_log), max(length(records))) FROM dself_pages";
    assert!(database.sql(largest).parse::<u32>().unwrap() < 1_100_000);
    node.restart();
    assert_eq!(eval(&node, "blob last"), "7");
    node.process.kill();
    database.sql("UPDATE dself_pages SET records = set_bit(records, 800, 1 - get_bit(records, 800))");
    is_refused("bank", &database.url(), &["is damaged", "checksum"]);
}
