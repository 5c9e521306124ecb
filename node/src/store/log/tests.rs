use std::time::Duration;

use super::model::{Fate, Model};
use super::*;
use crate::store::Worker;

const TERM: Duration = Duration::from_secs(2);

fn member(model: Model) -> Member {
    let seed = uuid::Uuid::new_v4().as_u64_pair().0;
    let mut member = Member::new(Box::new(model), format!("{seed}:1"), TERM, fastrand::Rng::with_seed(seed));
    member.cut_short_logs();
    member
}

/// A few steps' reports, but for the states.
fn reports(member: &mut Member) -> Vec<Report> {
    let mut reports = Vec::new();
    for _ in 0..4 {
        member.step(&mut |report| match report {
            Report::State(_) => {}
            Report::World(image, _) => reports.push(Report::World(image, Arc::default())),
            Report::Commits(commits, _) => reports.push(Report::Commits(commits, Arc::default())),
            other => reports.push(other),
        });
    }
    reports
}

/// The lease must be free.
pub(in crate::store) fn elect(model: Model) -> (Member, Office) {
    let mut member = member(model);
    let Some(Report::Elected(office)) = reports(&mut member).pop() else { panic!("it was not elected") };
    (member, *office)
}

fn put(office: &mut Office, key: u32, value: u8) -> Result<(), Fault> {
    office.store.commit(vec![([&b"k"[..], &key.to_be_bytes()].concat(), Some(vec![value; 1000]))])
}

fn values(snapshot: &dyn Snapshot) -> Vec<u8> {
    snapshot.tagged(b'k').unwrap().map(|record| record.unwrap().1[0]).collect()
}

#[tokio::test(start_paused = true)]
async fn a_standby_takes_over_only_after_the_holder_has_stopped_and_then_fences_it() {
    let model = Model::default();
    let ((mut first, mut office), mut second) = (elect(model.clone()), member(model));
    assert!(matches!(reports(&mut second)[..], [Report::World(..)]));
    tokio::time::advance(TERM / 2).await;
    put(&mut office, 1, 1).unwrap();
    assert!(reports(&mut first).is_empty());
    assert!(matches!(&reports(&mut second)[..], [Report::Commits(commits, _)] if commits.len() == 1));

    tokio::time::advance(TERM - Duration::from_millis(1)).await;
    assert!(reports(&mut second).is_empty() && office.tenure.until() < Instant::now());
    tokio::time::advance(Duration::from_millis(1)).await;
    assert!(matches!(&reports(&mut second)[..], [Report::Elected(office)] if office.tenure.epoch() == 2));
    assert!(put(&mut office, 1, 2).is_err());
    assert!(
        matches!(&reports(&mut first)[..], [Report::Deposed, Report::World(image, _)] if values(image) == [1])
    );
}

#[test]
fn a_lease_that_is_given_up_is_taken_at_once_though_the_reply_is_lost() {
    let model = Model::default();
    Box::new(elect(model.clone()).0).resign().unwrap();
    let lossy =
        model.through(|statement, _| if statement == "acquire" { Fate::Unanswered } else { Fate::Answered });
    assert_eq!(elect(lossy).1.tenure.epoch(), 2);
}

#[test]
fn checkpoints_keep_the_tables_small_and_a_standby_that_is_behind_starts_from_one() {
    let model = Model::default();
    let ((_first, mut office), mut second) = (elect(model.clone()), member(model.clone()));
    reports(&mut second);
    let size = || {
        let tables = model.tables();
        tables.log.values().chain(tables.pages.values()).map(Vec::len).sum::<usize>()
    };
    for (round, key) in (1..=5).flat_map(|round| (0..600).map(move |key| (round, key))) {
        put(&mut office, key, round).unwrap();
        office.checkpointer.step(&mut |fault| panic!("{fault}"));
        assert!(size() < 3 * 600_000);
    }
    assert!(matches!(&reports(&mut second)[..], [Report::World(image, _)] if values(image) == [5; 600]));

    let deletion = |key: u32| ([&b"k"[..], &key.to_be_bytes()].concat(), None);
    office.store.commit((100..600).map(deletion).collect()).unwrap();
    (0..2).for_each(|_| _ = office.checkpointer.step(&mut |fault| panic!("{fault}")));
    assert!(size() < 3 * 100_000);
    assert_eq!(values(office.store.snapshot().unwrap().as_ref()), [5; 100]);
}

#[test]
fn a_database_that_goes_back_is_noticed_even_if_another_writer_has_passed_the_same_place() {
    for rewritten in 0..3 {
        let model = Model::default();
        let ((mut first, mut office), mut second) = (elect(model.clone()), member(model.clone()));
        put(&mut office, 1, 1).unwrap();
        let mut earlier = model.tables().clone();
        put(&mut office, 1, 2).unwrap();
        reports(&mut second);

        earlier.state.iter_mut().for_each(|state| state.lease.term = Duration::ZERO);
        *model.tables() = earlier;
        let (_newcomer, mut other) = elect(model);
        (0..rewritten).for_each(|_| put(&mut other, 2, 9).unwrap());
        for member in [&mut first, &mut second] {
            assert!(matches!(reports(member).last(), Some(Report::Failed(Fault::Rewound(_)))), "{rewritten}");
        }
        assert!(put(&mut office, 1, 3).is_err() && office.tenure.until() <= Instant::now());
    }
}
