use super::*;
use crate::base::Chain;

const HERE: NodeId = NodeId(1);
const DOOR: ObjectId = ObjectId(5);
const GATE: ObjectId = ObjectId(6);
const OWNER: Datum = Datum::Integer(-1);

fn locks() -> Locks {
    Locks::new(HERE, "here".into(), Duration::from_secs(3600), Instant::now(), Duration::ZERO)
}

fn party(serial: u64) -> Party {
    let chain = Chain::begin(ChainId { origin: HERE, serial }, HERE, None);
    Party { task: TaskId::Operation(serial), chain, is_cancelled: false }
}

fn request(serial: u64) -> Request {
    let (party, link) = (party(serial), Some(LinkId(serial)));
    let wait = Wait { task: party.task, serial: 0 };
    Request { party, wait, owner: OWNER, timeout: None, link, is_deserted: false, wall_clock: Duration::ZERO }
}

/// Chains 1 to `count` ask for the door, and the first gets it.
fn queued(count: u64) -> Locks {
    let mut locks = locks();
    (1..=count).for_each(|serial| _ = locks.lock(DOOR, request(serial)).unwrap());
    assert_eq!(news(&mut locks), ["1 granted"]);
    locks
}

/// Plays the host, and answers what became of each task.
fn news(locks: &mut Locks) -> Vec<String> {
    let mut news = Vec::new();
    for action in locks.actions.take() {
        match action {
            Action::Remember(object, former) => locks.remember(object.0 as u32, former),
            Action::Cancel(TaskId::Operation(task), _) => news.push(format!("{task} cancelled")),
            Action::Answer(Wait { task: TaskId::Operation(task), .. }, result) => {
                news.push(format!("{task} {}", result.map_or_else(|it| it.kind.name(), |_| "granted")));
            }
            _ => {}
        }
    }
    news
}

fn unlock(locks: &mut Locks, serial: u64) -> Result<(), ErrorKind> {
    locks.unlock(party(serial), DOOR, &OWNER, || Some(DOOR.0 as u32)).map_err(|failure| failure.kind)
}

#[test]
fn a_lock_passes_to_the_first_waiter_that_is_still_there() {
    let mut locks = queued(2);
    locks.lock(DOOR, Request { timeout: Some(Duration::ZERO), ..request(3) }).unwrap();
    locks.lock(DOOR, request(4)).unwrap();
    locks.link_ended(LinkId(2));
    unlock(&mut locks, 1).unwrap();
    assert_eq!(news(&mut locks), ["2 cancelled", "3 timeout", "4 granted"]);
    assert_eq!((unlock(&mut locks, 1), locks.next_deadline()), (Err(ErrorKind::LockLost), None));
}

#[test]
fn a_lapsed_hold_passes_on_when_its_work_has_unwound_or_its_time_is_up() {
    for has_unwound in [true, false] {
        let mut locks = queued(2);
        let claims = locks.carried(party(1));
        assert!(locks.break_lock(claims[0].entry));
        assert_eq!(news(&mut locks), ["1 cancelled"]);
        if has_unwound {
            locks.task_ended(party(1), false, &mut v1::Answer::default());
        } else {
            locks.expire(locks.next_deadline().unwrap());
        }
        assert_eq!(news(&mut locks).last().unwrap(), "2 granted");
        assert_eq!(
            locks.check_claims(party(1).chain.id, claims, true, |_| None).refusal.unwrap().kind,
            ErrorKind::LockLost
        );
    }
}

#[test]
fn the_youngest_wait_of_a_cycle_gives_way() {
    let mut locks = queued(1);
    locks.lock(GATE, request(2)).unwrap();
    let older = locks.lock(GATE, request(1)).unwrap().unwrap();
    let younger = locks.lock(DOOR, request(2)).unwrap().unwrap();
    for (object, place) in [(GATE, older), (DOOR, younger)] {
        let Some(Action::Probe(HERE, probe)) = locks.actions.take().pop() else { panic!("no probe") };
        locks.probed(object, place, *probe);
    }
    assert_eq!(news(&mut locks), ["2 deadlock"]);
}

#[test]
fn a_home_ends_the_claims_of_an_audit_that_it_has_lost_track_of() {
    let (mut locks, there) = (locks(), NodeId(2));
    let claims =
        vec![v1::AuditedClaim { entry: 1, departure: 10 }, v1::AuditedClaim { entry: 2, departure: 20 }];
    locks.receive_audit(there, v1::Audit { claims, last_entry: 2 }, |question| question == 10);
    let end = frame::Kind::EndClaims(v1::EndClaims { entries: vec![2] });
    assert_eq!(locks.actions.take(), [Action::Send(there, end)]);
}
