//! The leases that this node has granted, and the changes that wait for them.

use std::time::Duration;

use dself_proto::Sender;
use dself_proto::v1::{self, frame::Kind};
use dself_vm::host::{Change, NodeId, ObjectId};
use tokio::time::Instant;

use super::{Action, Leases};
use crate::base::{LinkId, Set, Wait, later};

/// Beyond these, any change to an object concerns its asker, and a revocation is of all its selectors.
const MOST_SELECTORS: usize = 200;
const LONGEST_SELECTOR: usize = 200;

/// The lease of one link's asker, which outlives the link until it runs out.
pub(super) struct Grant {
    peer: NodeId,
    /// It knows when the asker was last heard, and numbers revocations so that no pong overtakes one.
    sender: Sender,
    objects: Set<ObjectId>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Asker {
    On(LinkId),
    /// One from before a restart.
    Inherited(NodeId),
}

/// A revocation that its asker may not have seen.
#[derive(Clone, Copy)]
pub(super) struct Unconfirmed {
    asker: Asker,
    serial: u64,
    until: Instant,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Deadline {
    Revocation,
    Grant(Asker),
}

/// The selectors that an asker has cached of an object, or none for any.
pub(super) type Selectors = Option<Set<String>>;

fn is_short(selector: &str) -> bool {
    selector.len() <= LONGEST_SELECTOR
}

/// Takes the changed selectors out of those cached, and answers whether there were any.
fn outdate(cached: &mut Selectors, changed: Option<&Vec<String>>) -> bool {
    match (cached.as_mut(), changed) {
        (Some(cached), Some(changed)) => {
            changed.iter().filter(|selector| cached.remove(*selector)).count() > 0
        }
        (None, Some(_)) => true,
        (_, None) => cached.replace(Set::default()).is_none_or(|cached| !cached.is_empty()),
    }
}

impl Leases {
    /// A peer is given the outlines of these objects for a selector.
    pub fn grant(
        &mut self,
        (link, peer, sender): (LinkId, NodeId, &Sender),
        objects: impl Iterator<Item = ObjectId>,
        selector: &str,
    ) {
        let grant = self.grants.entry(link).or_insert_with(|| {
            self.actions.push(Action::Touched(peer));
            Grant { peer, sender: sender.clone(), objects: Set::default() }
        });
        for object in objects {
            grant.objects.insert(object);
            match self.cached.entry(object).or_default().entry(link).or_insert_with(|| Some(Set::default())) {
                Some(selectors) if selectors.len() < MOST_SELECTORS && is_short(selector) => {
                    selectors.insert(selector.to_owned());
                }
                selectors => *selectors = None,
            }
        }
    }

    /// Nobody refers to the object any more, so nobody caches it.
    pub fn forget(&mut self, object: ObjectId) {
        for link in self.cached.remove(&object).unwrap_or_default().into_keys() {
            self.grants.entry(link).and_modify(|grant| _ = grant.objects.remove(&object));
        }
    }

    /// For how long a peer may use what it has cached, once it stops hearing from this node.
    pub fn granted_to(&self, peer: NodeId) -> Duration {
        let present = self.grants.values().any(|grant| grant.peer == peer).then_some(self.term);
        present.max(self.inherited.get(&peer).map(|(term, _)| *term)).unwrap_or_default()
    }

    pub fn revoke(&mut self, now: Instant, wait: Wait, changes: Vec<Change>) {
        let mut awaited: Vec<_> = self.inherited.values().map(|(_, unconfirmed)| *unconfirmed).collect();
        for change in changes {
            self.revoke_one(now, &change);
            // An earlier change that is unconfirmed has left the asker with an outline older still.
            awaited.extend(self.unconfirmed.get(&change.object).into_iter().flatten());
        }
        if awaited.is_empty() {
            self.actions.push(Action::Confirm(wait));
        } else {
            self.waits.push((wait, awaited));
        }
    }

    fn revoke_one(&mut self, now: Instant, change: &Change) {
        let changed = change.selectors.as_ref();
        let changed =
            changed.filter(|all| all.len() <= MOST_SELECTORS && all.iter().all(|one| is_short(one)));
        let askers = self.cached.get_mut(&change.object).into_iter().flatten();
        for link in askers.filter_map(|(link, cached)| outdate(cached, changed).then_some(*link)) {
            let Some(grant) = self.grants.get(&link) else { continue };
            let (serial, until) = (grant.sender.next_revocation(), grant.sender.heard() + self.term);
            let selectors = changed.cloned().unwrap_or_default();
            let revoke = v1::Revoke { serial, object: change.object.0, selectors };
            self.actions.push(Action::Send(link, Kind::Revoke(revoke)));
            if until > now {
                let revocation = Unconfirmed { asker: Asker::On(link), serial, until };
                self.unconfirmed.entry(change.object).or_default().push(revocation);
                self.deadlines.insert((until, Deadline::Revocation));
            }
        }
    }

    pub fn receive_revoked(&mut self, link: LinkId, serial: u64) {
        self.confirm(|revocation| revocation.asker == Asker::On(link) && revocation.serial <= serial);
    }

    /// Lets each change return whose revocations are now all safe.
    fn confirm(&mut self, is_safe: impl Fn(&Unconfirmed) -> bool) {
        let are_all_safe = |revocations: &mut Vec<Unconfirmed>| {
            revocations.retain(|revocation| !is_safe(revocation));
            revocations.is_empty()
        };
        self.unconfirmed.retain(|_, revocations| !are_all_safe(revocations));
        let done = self.waits.extract_if(.., |(_, awaited)| are_all_safe(awaited));
        self.actions.extend(done.map(|(wait, _)| Action::Confirm(wait)));
    }

    /// A peer that left has dropped its outlines. One that was lost may use them until its lease runs out.
    pub(super) fn end_grant(&mut self, link: LinkId, has_left: bool) {
        if has_left {
            self.drop_grant(Asker::On(link));
        } else if let Some(grant) = self.grants.get(&link) {
            self.deadlines.insert((grant.sender.heard() + self.term, Deadline::Grant(Asker::On(link))));
        }
    }

    /// A peer that speaks on a new link has dropped the outlines of its old ones.
    pub fn end_earlier_grants(&mut self, peer: NodeId, present: LinkId) {
        self.drop_grant(Asker::Inherited(peer));
        let earlier = self.grants.iter().filter(|(link, grant)| grant.peer == peer && **link != present);
        for link in earlier.map(|(link, _)| *link).collect::<Vec<_>>() {
            self.drop_grant(Asker::On(link));
        }
    }

    /// Makes changes wait for a peer that had a lease when this node last ran.
    pub fn inherit_grant(&mut self, now: Instant, peer: NodeId, term: Duration) {
        let (asker, until) = (Asker::Inherited(peer), later(now, term));
        self.inherited.insert(peer, (term, Unconfirmed { asker, serial: 0, until }));
        self.deadlines.insert((until, Deadline::Grant(asker)));
    }

    fn drop_grant(&mut self, asker: Asker) {
        let peer = match asker {
            Asker::Inherited(peer) => self.inherited.remove(&peer).map(|_| peer),
            Asker::On(link) => self.grants.remove(&link).map(|grant| {
                for object in grant.objects {
                    let askers = self.cached.get_mut(&object);
                    if askers.is_some_and(|askers| askers.remove(&link).is_some() && askers.is_empty()) {
                        self.cached.remove(&object);
                    }
                }
                grant.peer
            }),
        };
        if let Some(peer) = peer {
            self.actions.push(Action::Touched(peer));
            self.confirm(|revocation| revocation.asker == asker);
        }
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        self.deadlines.first().map(|(time, _)| *time)
    }

    pub fn expire(&mut self, now: Instant) {
        while let Some(&(time, deadline)) = self.deadlines.first().filter(|(time, _)| *time <= now) {
            self.deadlines.pop_first();
            match deadline {
                Deadline::Revocation => self.confirm(|revocation| revocation.until <= time),
                Deadline::Grant(asker) => self.drop_grant(asker),
            }
        }
    }
}
