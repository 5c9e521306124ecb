use dself_proto::{Sender, v1};

use super::Action::{Confirm, Outdate, Renew, Send, Touched};
use super::*;
use crate::base::TaskId;

const TERM: Duration = Duration::from_secs(3600);
const HEIR: NodeId = NodeId(2);
const LINK: LinkId = LinkId(1);
const PARENT: ObjectId = ObjectId(5);
const WAIT: Wait = Wait { task: TaskId::Operation(1), serial: 0 };

fn change(selector: &str) -> Change {
    Change { object: PARENT, selectors: Some(vec![selector.into()]) }
}

fn revocation(serial: u64, selector: &str) -> v1::Revoke {
    v1::Revoke { serial, object: PARENT.0, selectors: vec![selector.into()] }
}

/// The heir has cached `total`, which has just changed.
fn revoking() -> Leases {
    let mut leases = Leases::new(TERM);
    leases.grant((LINK, HEIR, &Sender::new().0), [PARENT].into_iter(), "total");
    leases.revoke(Instant::now(), WAIT, vec![change("other")]);
    assert_eq!(leases.actions.take(), [Touched(HEIR), Confirm(WAIT)]);
    leases.revoke(Instant::now(), WAIT, vec![change("total")]);
    assert_eq!(leases.actions.take(), [Send(LINK, Kind::Revoke(revocation(1, "total")))]);
    leases
}

#[test]
fn a_change_returns_when_its_asker_confirms_or_leaves() {
    let mut leases = revoking();
    leases.receive_revoked(LINK, 1);
    assert_eq!(leases.actions.take(), [Confirm(WAIT)]);

    let mut leases = revoking();
    leases.link_ended(LINK, true);
    assert_eq!(leases.actions.take(), [Touched(HEIR), Confirm(WAIT)]);
}

#[test]
fn an_asker_that_is_lost_is_waited_for_until_its_lease_ends() {
    let mut leases = revoking();
    leases.link_ended(LINK, false);
    leases.expire(Instant::now());
    assert_eq!((leases.actions.take(), leases.granted_to(HEIR)), (vec![], TERM));
    leases.expire(leases.next_deadline().unwrap());
    assert_eq!(leases.actions.take(), [Confirm(WAIT), Touched(HEIR)]);
    assert_eq!(leases.granted_to(HEIR), Duration::ZERO);
}

#[test]
fn a_lease_from_before_a_restart_stops_every_change_until_its_peer_is_back() {
    let mut leases = Leases::new(TERM);
    leases.inherit_grant(Instant::now(), HEIR, TERM);
    leases.revoke(Instant::now(), WAIT, vec![change("any")]);
    assert_eq!(leases.actions.take(), []);
    leases.end_earlier_grants(HEIR, LINK);
    assert_eq!(leases.actions.take(), [Touched(HEIR), Confirm(WAIT)]);
}

#[test]
fn a_pong_that_overtakes_a_revocation_renews_nothing() {
    let (mut leases, holder, now) = (Leases::new(TERM), NodeId(3), Instant::now());
    leases.link_began(LINK, holder, TERM, now);
    leases.receive_pong(LINK, now, 1);
    leases.receive_revoke(LINK, revocation(1, "total")).unwrap();
    leases.receive_pong(LINK, now, 1);
    let confirmation = Send(LINK, Kind::Revoked(v1::Revoked { serial: 1 }));
    let renewal = Renew(holder, now + TERM.mul_f64(0.99));
    assert_eq!(leases.actions.take(), [Outdate(holder, change("total")), confirmation, renewal]);
    assert!(leases.receive_revoke(LINK, revocation(3, "total")).is_err());
}
