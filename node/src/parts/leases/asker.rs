//! The leases that this node has been granted.

use std::time::Duration;

use dself_proto::v1::{self, frame::Kind};
use dself_vm::host::{Change, NodeId, ObjectId};
use tokio::time::Instant;

use super::{Action, Leases};
use crate::base::{LinkId, later};

/// An asker gives up this share of its lease, in case its clock runs slower than the holder's.
const DRIFT: f64 = 0.01;

pub(super) struct Tenancy {
    holder: NodeId,
    term: Duration,
    until: Instant,
    revocations_seen: u64,
}

impl Leases {
    /// A node has linked, which lets its outlines be cached for this long at a time.
    pub fn link_began(&mut self, link: LinkId, holder: NodeId, term: Duration, opened: Instant) {
        self.tenancies.insert(link, Tenancy { holder, term, until: opened, revocations_seen: 0 });
    }

    /// A lookup or a ping that was sent at this time has been answered.
    pub fn renew(&mut self, link: LinkId, sent: Instant) {
        let Some(tenancy) = self.tenancies.get_mut(&link) else { return };
        tenancy.until = tenancy.until.max(later(sent, tenancy.term.mul_f64(1.0 - DRIFT)));
        self.actions.push(Action::Renew(tenancy.holder, tenancy.until));
    }

    pub fn receive_pong(&mut self, link: LinkId, sent: Instant, revocations: u64) {
        if self.tenancies.get(&link).is_some_and(|tenancy| revocations <= tenancy.revocations_seen) {
            self.renew(link, sent);
        }
    }

    /// Fails if the peer has broken the protocol.
    pub fn receive_revoke(&mut self, link: LinkId, revoke: v1::Revoke) -> Result<(), String> {
        let Some(tenancy) = self.tenancies.get_mut(&link) else { return Ok(()) };
        tenancy.revocations_seen += 1;
        if revoke.serial != tenancy.revocations_seen {
            return Err(format!("revocation {} is out of order", revoke.serial));
        }
        let selectors = Some(revoke.selectors).filter(|selectors| !selectors.is_empty());
        self.actions.extend([
            Action::Outdate(tenancy.holder, Change { object: ObjectId(revoke.object), selectors }),
            Action::Send(link, Kind::Revoked(v1::Revoked { serial: revoke.serial })),
        ]);
        Ok(())
    }
}
