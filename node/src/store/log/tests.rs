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

fn is_halted(member: &mut Member) -> bool {
    matches!(reports(member).last(), Some(Report::Failed(Fault::Rewound(_))))
}

#[tokio::test(start_paused = true)]
async fn a_loss_halts_every_later_process_until_an_operator_accepts_it() {
    for is_node_gone in [false, true] {
        let model = Model::default();
        let (mut survivor, mut office) = elect(model.clone());
        put(&mut office, 1, 1).unwrap();
        let mut earlier = if is_node_gone { Default::default() } else { model.tables().clone() };
        earlier.state.iter_mut().for_each(|state| state.lease.term = Duration::ZERO);
        put(&mut office, 1, 2).unwrap();

        // A process that is quicker than the survivor is stopped too, as often as the database goes back.
        for round in 0..2 {
            *model.tables() = earlier.clone();
            let (mut quick, mut its_office) = elect(model.clone());
            assert!(!quick.accept_loss(5).unwrap());
            assert_eq!(is_halted(&mut survivor), round == 0);
            assert!(put(&mut its_office, 1, 3).is_err() && is_halted(&mut quick));
        }
        *model.tables() = earlier;
        reports(&mut survivor);
        let mut newcomer = member(model.clone());
        assert!(is_halted(&mut newcomer));
        tokio::time::advance(2 * TERM).await;
        assert!(reports(&mut newcomer).is_empty());

        assert!(newcomer.accept_loss(5).unwrap());
        let kept = if is_node_gone { &[][..] } else { &[1] };
        for member in [&mut survivor, &mut newcomer] {
            assert!(
                matches!(&reports(member)[..], [Report::Resumed, Report::World(it, _)] if values(it) == kept)
            );
        }
        tokio::time::advance(TERM).await;
        assert!(
            matches!(&reports(&mut survivor)[..], [Report::Elected(office)] if office.tenure.epoch() == 2)
        );
        assert!(reports(&mut newcomer).is_empty());
        assert_eq!(model.tables().state.as_ref().unwrap().lease.accepted, 5);
    }
}

#[test]
fn a_loss_that_a_peer_or_a_stopping_process_notices_outlasts_the_process() {
    for is_told in [false, true] {
        let model = Model::default();
        let (mut first, mut office) = elect(model.clone());
        let earlier = model.tables().clone();
        put(&mut office, 1, 1).unwrap();
        if is_told {
            first.halt("a peer has seen more".into());
        } else {
            *model.tables() = earlier;
        }
        Box::new(first).resign().unwrap();
        assert!(is_halted(&mut member(model)));
    }
}

#[test]
fn a_commit_in_parts_is_whole_or_absent_wherever_it_fails_and_its_parts_are_trimmed() {
    let large = |value| {
        (0..3500_u32).map(move |key| ([&b"k"[..], &key.to_be_bytes()].concat(), Some(vec![value; 1000])))
    };
    for statements in 0..=4 {
        let (model, left) = (Model::default(), Arc::new(Mutex::new(usize::MAX)));
        let shared = left.clone();
        let (_member, mut office) = elect(model.through(move |_, _| {
            let mut left = shared.lock().unwrap();
            left.checked_sub(1).map(|fewer| *left = fewer).map_or(Fate::Lost, |()| Fate::Answered)
        }));
        let stored = || values(&Image::read(&mut model.clone(), Seen::default()).unwrap().0);
        put(&mut office, 0, 1).unwrap();
        *left.lock().unwrap() = statements;
        let is_answered = office.store.commit(large(2).collect()).is_ok();
        *left.lock().unwrap() = usize::MAX;
        assert_eq!(is_answered, statements == 4);
        assert!(model.tables().log.values().all(|row| row.len() < 2 * PART_BYTES));
        assert_eq!(stored(), if is_answered { vec![2; 3500] } else { vec![1] });

        office.checkpointer.step(&mut |fault| panic!("{fault}"));
        office.store.commit(Vec::new()).unwrap();
        for _ in 0..2 {
            office.checkpointer.step(&mut |fault| panic!("{fault}"));
            assert_eq!(stored(), [2; 3500]);
        }
        let tables = model.tables();
        assert_eq!(tables.pages.len() as u64, tables.state.as_ref().unwrap().checkpoint.pages);
    }
}

#[test]
fn any_flipped_bit_in_a_row_or_in_what_says_where_it_belongs_is_noticed() {
    let model = Model::default();
    let (_member, mut office) = elect(model.clone());
    office.store.commit(vec![(vec![b'k', 1], Some(vec![1]))]).unwrap();
    office.checkpointer.step(&mut |fault| panic!("{fault}"));
    office.checkpointer.step(&mut |fault| panic!("{fault}"));
    (2..4).for_each(|key| office.store.commit(vec![(vec![b'k', key], Some(vec![key]))]).unwrap());
    let good = model.tables().clone();
    let is_noticed = |damage: &dyn Fn(&mut model::Tables)| {
        *model.tables() = good.clone();
        damage(&mut model.tables());
        matches!(Image::read(&mut model.clone(), Seen::default()), Err(Fault::Damaged(_)))
    };
    assert!(!is_noticed(&|_| ()));
    for (index, row) in good.log.values().chain(good.pages.values()).enumerate() {
        for bit in 0..8 * row.len() {
            assert!(is_noticed(&|tables| {
                tables.log.values_mut().chain(tables.pages.values_mut()).nth(index).unwrap()[bit / 8] ^=
                    1 << (bit % 8);
            }));
        }
    }
    assert!(is_noticed(&|tables| _ = tables.log.insert(3, good.log[&2].clone())));
    for (column, bit) in (0..3).flat_map(|column| (0..63).map(move |bit| (column, bit))) {
        let flip = |tables: &mut model::Tables| {
            let State { last, checkpoint, .. } = tables.state.as_mut().unwrap();
            *[&mut last.number, &mut checkpoint.number, &mut checkpoint.pages][column] ^= 1 << bit;
        };
        assert!(is_noticed(&flip), "bit {bit} of column {column}");
    }
}
