//! The simulation's model of the database answers every statement as PostgreSQL does.

use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use dself_node::internals::model::Model;
use dself_node::internals::{self, Checkpoint, Database, Lease, Position};
use dself_tests::{PATIENCE, Postgres, eventually};
use fastrand::Rng;

use crate::proxy;

/// Arguments are drawn from near the present state, so that each condition both holds and fails.
fn statement(database: &mut dyn Database, mut random: Rng) -> String {
    let state = database.state().unwrap().unwrap_or_default();
    let mut near = |number: u64| number.saturating_add(random.u64(..4) / 2 + random.u64(..6) / 5);
    let lease =
        Lease { holder: near(state.lease.holder), beat: near(state.lease.beat), ..state.lease.clone() };
    let position = Position { number: near(state.last.number), writer: near(state.lease.holder) };
    let id = near(state.checkpoint.id as u64) as i64;
    let checkpoint =
        Checkpoint { id, number: near(state.last.number), pages: near(0), bytes: near(9), records: near(5) };
    let (bytes, page, address) =
        (random.u64(..).to_be_bytes(), random.u64(..2), format!("{}:1", random.alphabetic()));
    let result = match random.u8(..14) {
        0 => format!("{:?}", database.create(checkpoint)),
        1 | 2 => {
            let (holder, term) = (random.u64(..), Duration::from_millis(random.u64(..3)));
            let (epoch, loss, accepted) = (lease.epoch + 1, "lost".repeat(random.usize(..2)), random.u64(..));
            let new = Lease { epoch, holder, beat: 0, term, address, loss, accepted };
            format!("{:?}", database.acquire(&lease, &new))
        }
        3 => {
            format!("{:?}", database.renew(&Lease { term: Duration::from_millis(random.u64(..3)), ..lease }))
        }
        4..=7 => format!("{:?}", database.append(position, &bytes)),
        8 => format!("{:?}", database.read_log(random.u64(..=state.last.number))),
        9 => format!("{:?}", database.write_page(id, page, &bytes)),
        10 => format!("{:?}", database.read_page(id - 1, page)),
        11 => format!("{:?}", database.publish(lease.holder, checkpoint)),
        12 => format!("{:?}", database.trim()),
        _ => {
            let enlisted = (database.enlist(&address, Some(position.number / 2)), database.state());
            format!("{enlisted:?} {:?}", database.enlist(&address, None))
        }
    };
    format!("{result} after {state:?}")
}

#[test]
fn random_statements_have_the_same_results() {
    let server = Postgres::start();
    for seed in 0..4 {
        // Nodes that share a database do not see each other.
        let mut real = internals::Postgres::new(&server.url(), &format!("node{seed}"), PATIENCE).unwrap();
        let (mut model, mut random) = (Model::default(), Rng::with_seed(seed));
        for _ in 0..500 {
            let random = random.fork();
            assert_eq!(statement(&mut model, random.clone()), statement(&mut real, random));
        }
        assert!(
            model.state().unwrap().is_some_and(|state| state.lease.epoch > 3 && state.checkpoint.number > 3)
        );
    }
}

#[test]
fn of_processes_that_race_for_a_lease_one_wins_and_no_commit_of_the_last_holder_follows() {
    let server = Postgres::start();
    let mut database = internals::Postgres::new(&server.url(), "alpha", PATIENCE).unwrap();
    database.create(Checkpoint::default()).unwrap();
    let (mut writer, mut rivals) = (database.another(), [(); 3].map(|()| database.another()));
    for round in 0..50 {
        let seen = &database.state().unwrap().unwrap();
        let (written, won) = std::thread::scope(|scope| {
            let writing = scope.spawn(|| {
                let position = |number| Position { number, writer: seen.lease.holder };
                (seen.last.number + 1..)
                    .take_while(|number| writer.append(position(*number), b"").unwrap())
                    .count()
            });
            let racing = rivals.iter_mut().zip(1..).map(|(rival, number)| {
                let new = Lease { holder: 10 * round + number, ..Lease::default() };
                scope.spawn(move || {
                    rival.acquire(&seen.lease, &new).unwrap().then(|| rival.state().unwrap().unwrap())
                })
            });
            let won: Vec<_> =
                racing.collect::<Vec<_>>().into_iter().filter_map(|rival| rival.join().unwrap()).collect();
            (writing.join().unwrap() as u64, won)
        });
        assert_eq!(
            won.iter().map(|state| state.last.number).collect::<Vec<_>>(),
            [seen.last.number + written]
        );
    }
}

#[test]
fn a_reader_that_has_frozen_does_not_keep_the_tables_from_being_vacuumed() {
    let server = Postgres::start();
    let (address, faults) = proxy::start(server.address());
    let connect = |url: String| internals::Postgres::new(&url, "alpha", PATIENCE).unwrap();
    let (mut active, mut standby) = (connect(server.url()), connect(Postgres::url_of(&address)));
    standby.create(Checkpoint::default()).unwrap();
    active.append(Position { number: 1, writer: 0 }, &vec![0; 64 << 20]).unwrap();
    faults.stalls_replies.store(true, SeqCst);
    let reading = std::thread::spawn(move || standby.read_log(0).is_ok());
    let stuck = || server.sql("SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'ClientWrite'");
    eventually("the reader is stuck", || stuck() == "1");
    eventually("its statement is ended", || active.trim().is_ok() && stuck() == "0");
    faults.stalls_replies.store(false, SeqCst);
    assert!(!reading.join().unwrap());
}
