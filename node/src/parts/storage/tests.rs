use dself_vm::host::ObjectId;

use super::*;

const HERE: NodeId = NodeId(1);
const THERE: NodeId = NodeId(2);

fn resumed() -> Storage {
    Storage::resume(&Past { identity: Some(HERE), ..Past::default() })
}

fn one_record() -> Vec<Record> {
    vec![Record { key: 7, bytes: Some(vec![1, 2, 3]) }]
}

fn tags(changes: &[Change]) -> Vec<u8> {
    changes.iter().map(|(key, _)| key[0]).collect()
}

#[test]
fn a_frame_waits_for_exactly_the_changes_made_before_it() {
    let mut storage = resumed();
    assert_eq!(storage.end_turn(false, true), Action::Release);
    assert_eq!(storage.end_turn(true, true), Action::Commit);
    storage.begin_commit(one_record());
    assert_eq!(storage.end_turn(false, true), Action::JoinCommit);
    storage.note_loan(THERE, Reference { node: HERE, object: ObjectId(5) }, true);
    assert_eq!(storage.end_turn(false, true), Action::Wait);
    assert_eq!(storage.committed(), Committed { bytes: 20, ends_outage: false, ends_seeding: false });
    assert_eq!(storage.end_turn(false, true), Action::Commit);
    assert_eq!(tags(&storage.begin_commit(one_record())), [LOAN, WORLD]);
}

#[test]
fn a_change_that_nobody_waits_for_is_written_at_the_next_tick() {
    let mut storage = resumed();
    assert_eq!(storage.end_turn(true, false), Action::Wait);
    storage.tick();
    assert_eq!(storage.end_turn(true, false), Action::Commit);
    storage.begin_commit(one_record());
    storage.committed();
    assert_eq!(storage.end_turn(true, false), Action::Wait);
}

#[test]
fn frames_are_refused_from_a_failure_until_a_retry_succeeds() {
    let mut storage = resumed();
    storage.begin_commit(one_record());
    assert_eq!(storage.failed("full".into()), Failed { begins_outage: true, retry_after: Some(RETRY_PAUSE) });
    storage.retry();
    assert_eq!((storage.end_turn(false, true), storage.outage()), (Action::Refuse, Some("full")));
    assert!(!storage.failed("full".into()).begins_outage);
    storage.retry();
    assert_eq!(storage.committed(), Committed { bytes: 20, ends_outage: true, ends_seeding: false });
    assert_eq!(storage.end_turn(false, true), Action::Release);
}

#[test]
fn a_new_world_is_ready_only_after_the_commit_with_its_identity() {
    let mut storage = Storage::resume(&Past::default());
    storage.begin_commit(one_record());
    assert!(storage.seal_seed(HERE));
    assert!(!storage.committed().ends_seeding);
    assert_eq!(storage.end_turn(false, false), Action::Commit);
    assert_eq!(tags(&storage.begin_commit(Vec::new())), [IDENTITY]);
    assert!(storage.committed().ends_seeding);
    assert!(!storage.seal_seed(HERE));

    let mut doomed = Storage::resume(&Past::default());
    doomed.begin_commit(one_record());
    assert_eq!(doomed.failed("full".into()).retry_after, None);
}

#[test]
fn peers_and_lock_entries_are_written_only_when_the_store_is_out_of_date() {
    let peer = |lease_millis| StoredPeer { lease_millis, ..StoredPeer::default() };
    let mut storage = Storage::resume(&Past { peers: vec![(THERE, peer(5))], ..Past::default() });
    storage.begin_entries_at(100);
    storage.note_peer(THERE, Some(peer(5)));
    storage.note_peer(NodeId(3), None);
    storage.note_lock_entry(100);
    assert_eq!(storage.end_turn(false, true), Action::Release);

    storage.note_peer(THERE, None);
    storage.note_lock_entry(101);
    assert_eq!(tags(&storage.begin_commit(Vec::new())), [PEER, TOKENS]);
    storage.committed();
    storage.note_lock_entry(101 + ENTRY_MARGIN);
    assert_eq!(storage.end_turn(false, true), Action::Release);
}
