//! Cached lookups, which are never stale.
//!
//! An asker may use a holder's outlines for one lease from when it *sent* a ping or a lookup that was
//! answered. The holder counts the same lease from when it last *heard* from the asker, which is later. So a
//! change is safe once the asker has confirmed its revocation, or that lease has run out.

use std::time::Duration;

use dself_proto::Sender;
use dself_proto::v1::{self, answer::Outcome, frame::Kind};
use dself_vm::host::{self as vm, Change, Datum, Failure, NodeId, ObjectId};
use tokio::time::Instant;

use super::links::LinkId;
use super::tasks::Wait;
use super::{Host, Map, Set, bad_type, trim, value};
use crate::clock::later;
use crate::wire::Convert;

/// An asker gives up this share of its lease, in case its clock runs slower than the holder's.
const DRIFT: f64 = 0.01;
/// Beyond these, any change to an object concerns its asker, and a revocation is of all its selectors.
const MOST_SELECTORS: usize = 200;
const LONGEST_SELECTOR: usize = 200;

/// The lease of one link's asker, which outlives the link until it runs out.
struct Grant {
    peer: NodeId,
    sender: Sender,
    objects: Set<ObjectId>,
}

/// A revocation that its asker may not have seen.
#[derive(Clone, Copy)]
struct Unconfirmed {
    link: LinkId,
    serial: u64,
    until: Instant,
}

/// The selectors that an asker has cached of an object, or none for any.
type Selectors = Option<Set<String>>;

#[derive(Default)]
pub(super) struct Leases {
    grants: Map<LinkId, Grant>,
    cached: Map<ObjectId, Map<LinkId, Selectors>>,
    unconfirmed: Map<ObjectId, Vec<Unconfirmed>>,
    /// Leases from before a restart, on objects unknown, each as a revocation that its peer has not seen.
    inherited: Map<NodeId, (Duration, Unconfirmed)>,
    /// The changes that have not yet returned.
    waits: Vec<(Wait, Vec<Unconfirmed>)>,
}

impl Leases {
    /// Nobody holds the object any more, so nobody caches it.
    pub fn forget(&mut self, object: ObjectId) {
        for link in self.cached.remove(&object).unwrap_or_default().into_keys() {
            self.grants.entry(link).and_modify(|grant| _ = grant.objects.remove(&object));
        }
    }

    /// For how long a peer may use what it has cached, once it stops hearing from this node.
    pub fn granted_to(&self, peer: NodeId, lease: Duration) -> Duration {
        let present = self.grants.values().any(|grant| grant.peer == peer).then_some(lease);
        present.max(self.inherited.get(&peer).map(|(lease, _)| *lease)).unwrap_or_default()
    }

    pub fn trim(&mut self) {
        trim(&mut self.cached);
        trim(&mut self.unconfirmed);
    }
}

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

/// The holder's side.
impl Host {
    pub(super) fn outline(
        &mut self,
        link: LinkId,
        target: &Datum,
        lookup: v1::Lookup,
    ) -> Result<Outcome, Failure> {
        let object = self.own_object(target, "a parent")?;
        let Some(linked) = self.links.get(&link).filter(|linked| linked.is_node) else {
            return Err(bad_type("only nodes look slots up"));
        };
        let question = vm::Question { selector: lookup.selector, for_library: lookup.for_library };
        let outlines = self.vm.outline(object, &question)?;
        let fresh = || Grant { peer: linked.peer, sender: linked.sender.clone(), objects: Set::default() };
        let newcomer = (!self.leases.grants.contains_key(&link)).then_some(linked.peer);
        let grant = self.leases.grants.entry(link).or_insert_with(fresh);
        for outline in &outlines.objects {
            grant.objects.insert(outline.object);
            let askers = self.leases.cached.entry(outline.object).or_default();
            match askers.entry(link).or_insert_with(|| Some(Set::default())) {
                Some(selectors) if selectors.len() < MOST_SELECTORS && is_short(&question.selector) => {
                    selectors.insert(question.selector.clone());
                }
                selectors => *selectors = None,
            }
        }
        newcomer.into_iter().for_each(|peer| self.touch_peer(peer));
        let outlines: v1::Outlines = outlines.convert();
        self.note_exports(&outlines);
        Ok(Outcome::Outlines(outlines))
    }

    pub(super) fn revoke(&mut self, wait: Wait, changes: Vec<Change>) {
        let mut awaited: Vec<_> =
            self.leases.inherited.values().map(|(_, unconfirmed)| *unconfirmed).collect();
        for change in changes {
            self.revoke_one(&change);
            // An earlier change that is unconfirmed has left the asker with an outline older still.
            awaited.extend(self.leases.unconfirmed.get(&change.object).into_iter().flatten());
        }
        if awaited.is_empty() {
            self.conclude(wait, Ok(value(Datum::Nil)));
        } else {
            self.leases.waits.push((wait, awaited));
        }
    }

    fn revoke_one(&mut self, change: &Change) {
        let changed = change.selectors.as_ref();
        let changed =
            changed.filter(|all| all.len() <= MOST_SELECTORS && all.iter().all(|one| is_short(one)));
        let askers = self.leases.cached.get_mut(&change.object).into_iter().flatten();
        let touched: Vec<_> =
            askers.filter_map(|(link, cached)| outdate(cached, changed).then_some(*link)).collect();
        for link in touched {
            let Some(grant) = self.leases.grants.get(&link) else { continue };
            let (serial, until) =
                (grant.sender.next_revocation(), grant.sender.heard() + self.settings.lease);
            let selectors = changed.cloned().unwrap_or_default();
            self.send(link, Kind::Revoke(v1::Revoke { serial, object: change.object.0, selectors }));
            if until > Instant::now() {
                self.leases.unconfirmed.entry(change.object).or_default().push(Unconfirmed {
                    link,
                    serial,
                    until,
                });
                self.at(until, move |host| host.confirm(|revocation| revocation.until <= until));
            }
        }
    }

    pub(super) fn receive_revoked(&mut self, link: LinkId, serial: u64) {
        self.confirm(|revocation| revocation.link == link && revocation.serial <= serial);
    }

    /// Lets each change return whose revocations are now all safe.
    fn confirm(&mut self, is_safe: impl Fn(&Unconfirmed) -> bool) {
        let are_all_safe = |revocations: &mut Vec<Unconfirmed>| {
            revocations.retain(|revocation| !is_safe(revocation));
            revocations.is_empty()
        };
        self.leases.unconfirmed.retain(|_, revocations| !are_all_safe(revocations));
        let done: Vec<_> = self.leases.waits.extract_if(.., |(_, awaited)| are_all_safe(awaited)).collect();
        done.into_iter().for_each(|(wait, _)| self.conclude(wait, Ok(value(Datum::Nil))));
    }

    /// A peer that left has dropped its outlines. One that was lost may use them until its lease runs out.
    pub(super) fn end_grant(&mut self, link: LinkId, has_left: bool) {
        match self.leases.grants.get(&link) {
            None => {}
            Some(_) if has_left => self.drop_grant(link),
            Some(grant) => {
                _ = self.at(grant.sender.heard() + self.settings.lease, move |host| host.drop_grant(link))
            }
        }
    }

    /// A peer that speaks on a new link has dropped the outlines of its old ones.
    pub(super) fn end_earlier_grants(&mut self, peer: NodeId, present: LinkId) {
        self.end_inherited_grant(peer);
        let earlier =
            self.leases.grants.iter().filter(|(link, grant)| grant.peer == peer && **link != present);
        for link in earlier.map(|(link, _)| *link).collect::<Vec<_>>() {
            self.drop_grant(link);
        }
    }

    /// Makes changes wait for a peer that had a lease when this node last ran.
    pub(super) fn inherit_grant(&mut self, peer: NodeId, lease: Duration) {
        let (link, until) = (LinkId(self.serial()), later(Instant::now(), lease));
        self.leases.inherited.insert(peer, (lease, Unconfirmed { link, serial: 0, until }));
        self.at(until, move |host| host.end_inherited_grant(peer));
    }

    fn end_inherited_grant(&mut self, peer: NodeId) {
        if let Some((_, Unconfirmed { link, .. })) = self.leases.inherited.remove(&peer) {
            self.touch_peer(peer);
            self.confirm(|revocation| revocation.link == link);
        }
    }

    fn drop_grant(&mut self, link: LinkId) {
        let Some(grant) = self.leases.grants.remove(&link) else { return };
        self.touch_peer(grant.peer);
        for object in grant.objects {
            if self
                .leases
                .cached
                .get_mut(&object)
                .is_some_and(|askers| askers.remove(&link).is_some() && askers.is_empty())
            {
                self.leases.cached.remove(&object);
            }
        }
        self.confirm(|revocation| revocation.link == link);
    }
}

/// The asker's side.
impl Host {
    pub(super) fn receive_outlines(
        &mut self,
        link: LinkId,
        wait: Wait,
        asked: Instant,
        outlines: v1::Outlines,
    ) {
        let Some(peer) = self.renew(link, asked) else { return };
        self.resume_lookup(wait, peer, outlines.convert());
    }

    /// The parent's URL has turned out to be this node's own, which the VM now knows.
    pub(super) fn look_up_again(&mut self, wait: Wait) {
        self.resume_lookup(wait, self.id, vm::Outlines { objects: Vec::new(), parts: Vec::new() });
    }

    fn resume_lookup(&mut self, wait: Wait, node: NodeId, outlines: vm::Outlines) {
        if let (Some(_), Some(ticket)) = (self.end_wait(wait), wait.ticket()) {
            self.vm.resume_lookup(ticket, node, outlines);
            self.agenda.is_stirred = true;
        }
    }

    fn renew(&mut self, link: LinkId, from: Instant) -> Option<NodeId> {
        let linked = self.links.get_mut(&link)?;
        linked.leased_until = linked.leased_until.max(later(from, linked.lease.mul_f64(1.0 - DRIFT)));
        self.vm.renew_lease(linked.peer, self.clock.reading(linked.leased_until));
        Some(linked.peer)
    }

    pub(super) fn receive_pong(&mut self, link: LinkId, pong: v1::Pong) {
        let Some(linked) = self.links.get(&link) else { return };
        let sent = later(linked.opened, Duration::from_micros(pong.sent_micros)).min(Instant::now());
        let node = linked.peer;
        if linked.is_node && pong.revocations <= linked.revocations_seen {
            self.renew(link, sent);
        }
        self.peers.entry(node).and_modify(|peer| peer.latency = sent.elapsed());
        self.publish_peer(node);
    }

    /// Fails if the peer has broken the protocol.
    pub(super) fn receive_revoke(&mut self, link: LinkId, revoke: v1::Revoke) -> Result<(), String> {
        let Some(linked) = self.links.get_mut(&link) else { return Ok(()) };
        linked.revocations_seen += 1;
        if revoke.serial != linked.revocations_seen {
            return Err(format!("revocation {} is out of order", revoke.serial));
        }
        let selectors = Some(revoke.selectors).filter(|selectors| !selectors.is_empty());
        self.vm.outdate(linked.peer, &Change { object: ObjectId(revoke.object), selectors });
        self.send(link, Kind::Revoked(v1::Revoked { serial: revoke.serial }));
        Ok(())
    }
}
