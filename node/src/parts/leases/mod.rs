//! Cached lookups, which are never stale.
//!
//! An asker may use a holder's outlines for one lease from when it *sent* a ping or a lookup that was
//! answered. The holder counts the same lease from when it last *heard* from the asker, which is later. So a
//! change is safe once the asker has confirmed its revocation, or that lease has run out.

mod asker;
mod holder;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::time::Duration;

use dself_proto::v1::frame::Kind;
use dself_vm::host::{Change, NodeId, ObjectId};
use tokio::time::Instant;

use crate::base::{Actions, LinkId, Map, Wait, trim};
use asker::Tenancy;
use holder::{Deadline, Grant, Selectors, Unconfirmed};

#[derive(Debug, PartialEq)]
pub(crate) enum Action {
    Send(LinkId, Kind),
    /// No peer can use what this wait's changes have outdated.
    Confirm(Wait),
    /// [`Leases::granted_to`] may have changed for this peer.
    Touched(NodeId),
    /// This node may use that one's outlines until then.
    Renew(NodeId, Instant),
    Outdate(NodeId, Change),
}

#[derive(Default)]
pub(crate) struct Leases {
    /// How long the leases last that this node grants.
    term: Duration,
    grants: Map<LinkId, Grant>,
    cached: Map<ObjectId, Map<LinkId, Selectors>>,
    unconfirmed: Map<ObjectId, Vec<Unconfirmed>>,
    /// Leases from before a restart, on objects unknown, each as a revocation that its peer has not seen.
    inherited: Map<NodeId, (Duration, Unconfirmed)>,
    /// The changes that have not yet returned.
    waits: Vec<(Wait, Vec<Unconfirmed>)>,
    deadlines: BTreeSet<(Instant, Deadline)>,
    /// The leases that this node has been granted.
    tenancies: Map<LinkId, Tenancy>,
    pub actions: Actions<Action>,
}

impl Leases {
    pub fn new(term: Duration) -> Self {
        Self { term, ..Self::default() }
    }

    pub fn link_ended(&mut self, link: LinkId, has_left: bool) {
        self.tenancies.remove(&link);
        self.end_grant(link, has_left);
    }

    pub fn trim(&mut self) {
        trim(&mut self.cached);
        trim(&mut self.unconfirmed);
    }
}
