//! Each fault of `docs/failover.md`, under load. `cargo bench --bench failover` times them.

use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use dself_tests::{
    Http, Node, PASSWORD, Postgres, Standbys, Writers, dself, eventually, fails, finish, succeeds,
};

use crate::proxy;

/// For a test in which no call may fail, so that a loaded machine must not lose the lease.
const PATIENT: [&str; 2] = ["--takeover", "30"];

fn writers(url: &str) -> Writers {
    Writers::start(url, 0..8, Duration::from_millis(1))
}

fn eval(url: &str, source: &str) -> String {
    succeeds(&["eval", "--node", url, source])
}

fn pair(database: &Postgres, flags: &[&str]) -> Standbys {
    Standbys::start(&[&database.url(), &database.url()], flags)
}

#[test]
fn killing_the_active_process_loses_no_write_key_reminder_or_reference() {
    let database = Postgres::start();
    let mut alpha = pair(&database, &[]);
    // The peer and the writers are told of one host, and learn the other.
    let beta = Node::start("beta", &["--connect", &format!("alpha={}", alpha.processes[0].url())]);
    eval(&beta.url(), "held <- alpha counter copy. heir <- (| parent* = alpha counter. n <- 100 |). nil");
    let writers = writers(&alpha.processes[1].url());
    let keyed = Writers::with_keys(&alpha.url(), 8..16, Duration::from_millis(1));
    eval(&alpha.url(), "ticks <- 0. [ticks: ticks + 1] every: 20. nil");
    for round in 1..=5 {
        let active = alpha.settle();
        alpha.processes[active].process.kill();
        writers.await_answers();
        let ticks = eval(&alpha.url(), "ticks");
        eventually("its reminder goes on", || eval(&alpha.url(), "ticks") != ticks);
        assert_eq!(eval(&beta.url(), "held next @ heir next"), format!("{round}@{}", 100 + round));
        alpha.processes[active].restart();
    }
    assert_eq!(keyed.finish().failed, [].into());
    let failed = writers.finish().failed;
    assert!(failed.keys().all(|kind| *kind == "outcomeUnknown"), "{failed:?}");
}

#[test]
fn a_process_that_was_frozen_or_cut_off_answers_nothing_old_and_becomes_a_standby() {
    let database = Postgres::start();
    let proxies = [(); 2].map(|()| proxy::start(database.address()));
    let stores = proxies.each_ref().map(|(address, _)| Postgres::url_of(address));
    let alpha = Standbys::start(&[&stores[0], &stores[1]], &[]);
    let writers = writers(&alpha.url());
    eval(&alpha.url(), "word <- 0");
    for (round, is_frozen) in [(1, true), (2, false)] {
        let active = alpha.settle();
        let (old, new) = (&alpha.processes[active], &alpha.processes[1 - active]);
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let client = runtime.block_on(dself_client::Client::connect(old.url())).unwrap();
        if is_frozen {
            old.process.pause()
        } else {
            proxies[active].1.is_stalled.store(true, SeqCst)
        }
        eventually("the standby takes over", || Http::of(new).get("/readyz").0 == 200);
        eval(&new.url(), &format!("word: {round}. nil"));
        if is_frozen {
            old.process.resume();
        }
        // The read is on the link to the old process, which may end under it.
        let read = runtime.block_on(async { client.lobby().get::<i32>("word").await });
        assert_ne!(read, Ok(round - 1));
        proxies[active].1.is_stalled.store(false, SeqCst);
        assert_eq!(alpha.settle(), 1 - active);
        writers.await_answers();
    }
    writers.finish();
}

#[test]
fn a_rolling_upgrade_fails_no_call() {
    let database = Postgres::start();
    let mut alpha = pair(&database, &PATIENT);
    let beta = Node::start("beta", &["--connect", &format!("alpha={},gamma=//127.0.0.1:1", alpha.url())]);
    // Its counters are others than those of the direct writers.
    eval(&beta.url(), "_AddSlots: (| next: i = (alpha next: i + 8) |). nil");
    let writers = [writers(&alpha.processes[0].url()), writers(&beta.url())];
    for _ in 0..4 {
        let active = alpha.settle();
        alpha.processes[active].process.terminate();
        assert!(alpha.processes[active].process.wait().success());
        writers.iter().for_each(Writers::await_answers);
        alpha.processes[active].restart();
    }
    assert_eq!(writers.map(|writers| writers.finish().failed), [[].into(), [].into()]);
}

#[test]
fn a_long_call_ends_before_the_handover_and_a_long_step_keeps_the_lease() {
    let database = Postgres::start();
    let mut alpha = pair(&database, &["--takeover", "1"]);
    // One primitive, which no turn can end.
    let mut console = alpha.processes[0].console();
    let step = "big <- 3 power: 600000. until <- time current milliseconds + 3000
        [time current milliseconds < until] whileTrue: [big printString]";
    eval(&alpha.url(), step);
    assert_eq!(Http::of(&alpha.processes[0]).metric("epoch"), 1.0);

    let url = alpha.url();
    let long = std::thread::spawn(move || eval(&url, "begun <- true. process this sleep: 1500. 'done'"));
    eventually("the call has begun", || console.value("[begun] onError: [false]") == "true");
    alpha.processes[0].process.terminate();
    assert_eq!(long.join().unwrap(), "'done'");
    assert!(alpha.processes[0].process.wait().success());
    assert_eq!(eval(&alpha.url(), "begun"), "true");
}

#[test]
fn the_active_process_serves_on_until_a_standby_has_caught_up() {
    let database = Postgres::start();
    let mut alpha = pair(&database, &[]);
    let (mut console, port) = (alpha.processes[0].console(), Http::of(&alpha.processes[0]));
    alpha.processes[1].process.pause();
    console.value("orders <- 1");
    alpha.processes[0].process.terminate();
    eventually("it has had the signal", || port.get("/readyz").1.contains("shutting down"));
    assert_eq!(console.value("orders: orders + 1. orders"), "2");

    alpha.processes[1].process.resume();
    assert!(alpha.processes[0].process.wait().success());
    assert_eq!(eval(&alpha.url(), "orders"), "2");
}

#[test]
fn a_commit_whose_reply_is_lost_is_neither_lost_nor_repeated() {
    let database = Postgres::start();
    let (address, faults) = proxy::start(database.address());
    let mut alpha = Standbys::start(&[&Postgres::url_of(&address), &database.url()], &PATIENT);
    let writers = writers(&alpha.url());
    for lost in 1..=10 {
        faults.loses_next_reply.store(true, SeqCst);
        eventually("a reply is lost", || faults.lost_replies.load(SeqCst) == lost);
        writers.await_answers();
    }
    alpha.processes[0].process.terminate();
    alpha.processes[0].process.wait();
    writers.await_answers();
    assert_eq!(writers.finish().failed, [].into());
}

#[test]
fn the_node_comes_back_with_its_database_and_follows_it_to_a_replica() {
    let primary = Postgres::start();
    let replica = primary.replica(true);
    let store = Postgres::url_of(&format!("{},{}", replica.address(), primary.address()));
    let mut alpha = Standbys::start(&[&store, &store], &[]);
    let writers = writers(&alpha.url());

    primary.control(&["stop", "--mode=immediate"]);
    for process in &alpha.processes {
        eventually("it says so", || Http::of(process).get("/readyz").1.contains("cannot be used"));
        assert_eq!(Http::of(process).metric("store_failing"), 1.0);
    }
    fails(&["eval", "--node", &alpha.url(), "3"], &["storage"]);
    primary.control(&["start"]);
    writers.await_answers();

    primary.control(&["stop", "--mode=immediate"]);
    replica.set("synchronous_standby_names", "");
    replica.control(&["promote"]);
    writers.await_answers();
    let active = alpha.settle();
    alpha.processes[active].process.kill();
    writers.await_answers();
    assert!(writers.finish().failed.contains_key("storage"));
}

#[test]
fn a_database_that_goes_back_in_time_halts_every_process() {
    let primary = Postgres::start();
    let replica = primary.replica(false);
    let store = Postgres::url_of(&format!("{},{}", primary.address(), replica.address()));
    let mut alpha = Standbys::start(&[&store, &store], &[]);
    eval(&alpha.url(), "word <- 'kept'");
    let last = |database: &Postgres| database.sql("SELECT last_number FROM dself_heads");
    eventually("the replica has it", || last(&replica) == last(&primary));
    replica.control(&["stop"]);
    eval(&alpha.url(), "word: 'lost'. nil");
    eventually("the standby has it", || {
        primary.sql("SELECT applied = last_number FROM dself_standbys JOIN dself_heads USING (node)") == "t"
    });
    primary.control(&["stop", "--mode=immediate"]);
    replica.control(&["start"]);
    replica.control(&["promote"]);

    for process in &mut alpha.processes {
        let log = process.process.read_until("has gone back in time");
        assert!(log.contains("ERROR") && !log.contains(PASSWORD), "{log}");
        assert_eq!(Http::of(process).metric("halted"), 1.0);
    }
    fails(&["eval", "--node", &alpha.url(), "word"], &["storage", "gone back in time"]);
    eventually("the database knows", || replica.sql("SELECT loss <> '' FROM dself_leases") == "t");
    alpha.processes.iter_mut().for_each(Node::restart);
    for process in &alpha.processes {
        fails(&["eval", "--node", &process.url(), "word"], &["gone back in time", "dself accept-loss"]);
    }
    succeeds(&["accept-loss", "--node", &alpha.url()]);
    alpha.settle();
    assert_eq!(eval(&alpha.url(), "word"), "'kept'");
}

#[test]
fn one_node_that_notices_a_loss_halts_the_others_in_its_database() {
    let primary = Postgres::start();
    let replica = primary.replica(false);
    let store = Postgres::url_of(&format!("{},{}", primary.address(), replica.address()));
    let [mut alpha, beta] = ["alpha", "beta"].map(|name| Node::start(name, &["--store", &store]));
    let write = |source| [&alpha, &beta].map(|node| eval(&node.url(), source));
    write("word <- 'kept'");
    let last = |database: &Postgres| database.sql("SELECT sum(last_number) FROM dself_heads");
    eventually("the replica has it", || last(&replica) == last(&primary));
    replica.control(&["stop"]);
    write("word: 'lost'. nil");
    alpha.process.kill();
    primary.control(&["stop", "--mode=immediate"]);
    replica.control(&["start"]);
    replica.control(&["promote"]);

    eventually("the database knows", || replica.sql("SELECT bool_and(loss <> '') FROM dself_leases") == "t");
    alpha.restart();
    fails(&["eval", "--node", &alpha.url(), "word"], &["gone back in time", "beta, in the same database"]);
    succeeds(&["accept-loss", "--node", &alpha.url()]);
    eventually("it serves again", || {
        finish(dself(&["health", "--node", &alpha.url()]), "").status == Some(0)
    });
    assert_eq!(eval(&alpha.url(), "word"), "'kept'");
    fails(&["eval", "--node", &beta.url(), "word"], &["gone back in time"]);
}

#[test]
fn a_peer_that_has_seen_more_than_the_database_has_halts_every_new_process() {
    let primary = Postgres::start();
    let replica = primary.replica(false);
    let store = Postgres::url_of(&format!("{},{}", primary.address(), replica.address()));
    let mut alpha = Node::start("alpha", &["--store", &store]);
    let beta = Node::start("beta", &["--connect", &format!("alpha={}", alpha.url())]);
    eval(&alpha.url(), "word <- 'kept'");
    let last = |database: &Postgres| database.sql("SELECT last_number FROM dself_heads");
    eventually("the replica has it", || last(&replica) == last(&primary));
    replica.control(&["stop"]);
    assert_eq!(eval(&beta.url(), "alpha word: 'lost'. alpha word"), "'lost'");
    alpha.process.kill();
    primary.control(&["stop", "--mode=immediate"]);
    replica.control(&["start"]);
    replica.control(&["promote"]);

    alpha.restart();
    eventually("the database knows", || replica.sql("SELECT loss <> '' FROM dself_leases") == "t");
    fails(&["eval", "--node", &beta.url(), "alpha word"], &["beta has seen a later state of alpha"]);
    assert!(succeeds(&["status", "--node", &beta.url()]).contains("alpha has gone back"));
    alpha.restart();
    fails(&["eval", "--node", &alpha.url(), "word"], &["gone back in time", "dself accept-loss"]);

    succeeds(&["accept-loss", "--node", &alpha.url()]);
    let mut console = beta.console();
    eventually("it serves again", || console.evaluate("alpha word").contains("'kept'"));
    assert!(!succeeds(&["status", "--node", &beta.url()]).contains("gone back"));
}

/// The peer either is in the database's past, or first linked after it.
#[test]
fn a_new_process_answers_nobody_before_its_peers_have_had_their_say() {
    for is_peer_known in [true, false] {
        let primary = Postgres::start();
        let replica = primary.replica(false);
        let store = Postgres::url_of(&format!("{},{}", primary.address(), replica.address()));
        let mut alpha = Node::start("alpha", &["--store", &store]);
        let start_beta = |url: &str| {
            let beta = Node::start("beta", &["--connect", &format!("alpha={url}")]);
            assert_eq!(eval(&beta.url(), "alpha word"), "'kept'");
            beta
        };
        eval(&alpha.url(), "word <- 'kept'");
        let known = is_peer_known.then(|| start_beta(&alpha.url()));
        let last = |database: &Postgres| database.sql("SELECT last_number FROM dself_heads");
        eventually("the replica has it", || last(&replica) == last(&primary));
        replica.control(&["stop"]);
        let beta = known.unwrap_or_else(|| start_beta(&alpha.url()));
        assert_eq!(eval(&beta.url(), "alpha word: 'lost'. alpha word"), "'lost'");
        alpha.process.kill();
        primary.control(&["stop", "--mode=immediate"]);
        replica.control(&["start"]);
        replica.control(&["promote"]);

        let url = alpha.url();
        std::thread::scope(|scope| {
            scope.spawn(|| alpha.restart());
            eventually("it has halted", || {
                let asked = finish(dself(&["eval", "--node", &url, "word"]), "");
                assert!(!asked.stdout.contains("kept"), "it has served the old value");
                asked.stderr.contains("gone back in time")
            });
        });
    }
}

#[test]
fn a_standby_that_is_far_behind_catches_up_and_the_tables_stay_small() {
    const WORLD_BYTES: u64 = 8_000_000;
    let database = Postgres::start();
    let alpha = pair(&database, &PATIENT);
    // Noise, since PostgreSQL compresses what it can.
    eval(
        &alpha.url(),
        "seed <- 1. noise <- (byteVector copySize: 100000) mapBy: [seed: (seed * 48271) % 2147483647. seed % 256]
         blocks <- (vector copySize: 80) mapBy: [noise copy]. nil",
    );
    alpha.processes[1].process.pause();
    let mut console = alpha.processes[0].console();
    for round in 0..480 {
        let change = format!(
            "0 upTo: 100000 By: 4096 Do: [| :i | (blocks at: {}) at: i Put: {}]. nil",
            round % 80,
            round / 80
        );
        console.value(&change);
        // The disk of a test machine may be far slower at checkpoints than this is at writing.
        let log = "SELECT coalesce(sum(octet_length(changes)), 0) FROM dself_log";
        if round % 10 == 0 {
            eventually("the log is cut", || database.sql(log).parse::<u64>().unwrap() < WORLD_BYTES / 3);
        }
    }
    let live = "SELECT (SELECT sum(pg_column_size(records)) FROM dself_pages)
        + (SELECT coalesce(sum(pg_column_size(changes)), 0) FROM dself_log)";
    assert!(database.sql(live).parse::<u64>().unwrap() < 3 * WORLD_BYTES);

    alpha.processes[1].process.resume();
    alpha.settle();
    alpha.processes[0].process.terminate();
    assert_eq!(
        eval(&alpha.url(), "((blocks last at: 4096) @ (blocks first at: 1)) = (5 @ (noise at: 1))"),
        "true"
    );
}
