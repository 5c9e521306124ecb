use dself_vm::host::Datum;

use super::*;

const HERE: NodeId = NodeId(1);
const OWNER: NodeId = NodeId(2);
const THIRD: NodeId = NodeId(3);
const THEIRS: Reference = Reference { node: OWNER, object: ObjectId(7) };
const OURS: Reference = Reference { node: HERE, object: ObjectId(8) };

fn mention(reference: Reference) -> v1::Datum {
    Datum::Reference(reference).convert()
}

fn release(reference: Reference, count: u64) -> v1::Release {
    v1::Release { mentions: vec![v1::Mentions { reference: reference.convert(), count }] }
}

fn receipt(references: &mut References) -> Receipt {
    match references.actions.take().pop() {
        Some(Action::Retain(OWNER, _, receipt)) => receipt,
        other => panic!("{other:?}"),
    }
}

#[test]
fn an_introducer_is_released_only_when_the_keeper_has_answered_on_its_present_link() {
    let mut references = References::new(HERE, 10);
    references.receive(THIRD, true, &mention(THEIRS), Some).unwrap();
    let lost = receipt(&mut references);
    references.link_began(OWNER, Some);
    let present = receipt(&mut references);
    references.retained(lost);
    assert_eq!(references.actions.take(), []);
    references.retained(present);
    assert_eq!(references.actions.take(), [Action::Release(THIRD, release(THEIRS, 1))]);
}

#[test]
fn an_import_goes_back_with_all_its_mentions_once_it_has_no_proxy() {
    let mut references = References::new(HERE, 10);
    references.receive(OWNER, true, &vec![mention(THEIRS); 2], Some).unwrap();
    references.settle(|_| true, Some);
    assert_eq!(references.actions.take(), []);
    references.loosen(THEIRS);
    references.settle(|_| false, Some);
    assert_eq!(references.actions.take(), [Action::Release(OWNER, release(THEIRS, 2))]);
}

#[test]
fn a_peer_may_name_only_what_it_was_lent_and_is_lent_no_more_than_the_limit() {
    let mut references = References::new(HERE, 1);
    assert!(!references.lend(THIRD, &[OURS, THEIRS]));
    assert_eq!(references.receive(THIRD, false, &mention(OURS), Some), Err(OURS.object));
    assert!(references.lend(THIRD, &[OURS]));
    assert_eq!(references.receive(THIRD, false, &mention(OURS), Some), Ok(()));
    references.receive_release(THIRD, release(OURS, 1));
    references.settle(|_| false, Some);
    assert_eq!(references.actions.take(), [Action::Unexport(OURS.object)]);
}
