//! A node on PostgreSQL: its writers beside `pgbench`, and how long callers wait when its processes end.
//!
//! `cargo bench --bench failover [-- KILLS]`

use std::time::{Duration, Instant};

use dself_tests::{Postgres, Standbys, Writers, succeeds};

const WRITERS: u32 = 64;
const SECONDS: u64 = 5;
const ROUNDS: usize = 3;
const HANDOVERS: usize = 10;

fn pgbench_rate(database: &Postgres) -> f64 {
    let script = database.file("update.sql", "UPDATE counters SET n = n + 1 WHERE id = :client_id;");
    let (clients, time) = (format!("--client={WRITERS}"), format!("--time={SECONDS}"));
    let flags = ["--no-vacuum", "--protocol=prepared", &clients, &time, "--file", &script, &database.url()];
    let report = database.run("pgbench", &flags);
    report.split("tps = ").nth(1).and_then(|rest| rest.split(' ').next()?.parse().ok()).expect("a rate")
}

fn own_rate(url: &str) -> f64 {
    let writers = Writers::start(url, 0..WRITERS, Duration::ZERO);
    let (before, start) = (writers.tally().answered, Instant::now());
    std::thread::sleep(Duration::from_secs(SECONDS));
    let rate = (writers.tally().answered - before) as f64 / start.elapsed().as_secs_f64();
    assert_eq!(writers.finish().failed, [].into());
    rate
}

/// Ends the active process so many times, and answers how long callers waited each time, in order.
fn waits(alpha: &mut Standbys, rounds: usize, is_clean: bool) -> Vec<Duration> {
    let (url, pause, mut waits) = (alpha.url(), Duration::from_millis(2), Vec::new());
    let (writers, keyed) = (Writers::start(&url, 0..6, pause), Writers::with_keys(&url, 6..8, 20 * pause));
    for _ in 0..rounds {
        let active = alpha.settle();
        writers.take_longest_gap();
        let process = &mut alpha.processes[active].process;
        if is_clean {
            process.terminate()
        } else {
            process.kill()
        }
        process.wait();
        writers.await_answers();
        waits.push(writers.take_longest_gap());
        alpha.processes[active].restart();
    }
    let tally = writers.finish();
    println!("  {} writes were answered and none was lost; failures: {:?}", tally.answered, tally.failed);
    let keyed = keyed.finish();
    println!("  {} keyed writes took effect once each; failures: {:?}", keyed.answered, keyed.failed);
    waits.sort();
    waits
}

fn main() {
    let kills = std::env::args().find_map(|argument| argument.parse().ok()).unwrap_or(10);
    let database = Postgres::start();
    database
        .sql(&format!("CREATE TABLE counters AS SELECT id, 0 AS n FROM generate_series(0, {WRITERS}) id"));
    database.sql("ALTER TABLE counters ADD PRIMARY KEY (id)");
    let mut alpha = Standbys::start(&[&database.url(), &database.url()], &[]);

    let mut rates: Vec<_> = (0..ROUNDS).map(|_| (own_rate(&alpha.url()), pgbench_rate(&database))).collect();
    rates.sort_by(|a, b| (a.0 / a.1).total_cmp(&(b.0 / b.1)));
    let (ours, theirs) = rates[ROUNDS / 2];
    println!(
        "{WRITERS} writers: {ours:.0} a second, pgbench {theirs:.0}: {:.1} times (goal: 3)",
        ours / theirs
    );

    let fill = "item <- (| parent* = traits clonable. a <- 1. b <- 2. c <- 'three' |)
        all <- (vector copySize: 1000000) mapBy: [item copy]. nil";
    succeeds(&["eval", "--node", &alpha.url(), fill]);
    for (signal, rounds, is_clean, goal) in
        [("SIGTERM", HANDOVERS, true, 0.5), ("SIGKILL", kills, false, 3.0)]
    {
        println!("{signal} {rounds} times, with a million objects:");
        let waits = waits(&mut alpha, rounds, is_clean);
        if let Some(longest) = waits.last() {
            println!(
                "  callers waited {:.2?} at the median, and at most {longest:.2?} (goal: {goal} s)",
                waits[rounds / 2]
            );
        }
    }
    let sizes = "SELECT checkpoint_bytes / 1e6, (pg_total_relation_size('dself_pages') + pg_total_relation_size('dself_log')) / 1e6
        FROM dself_heads";
    let sizes: Vec<f64> = database.sql(sizes).split('|').map(|size| size.parse().expect("a size")).collect();
    println!("The tables' files have {:.1} MB, for a world of {:.1} MB (goal: 3 times)", sizes[1], sizes[0]);
}
