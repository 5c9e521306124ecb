//! The claims that chains carry, and how a chain's home answers for them.
//!
//! Claims go out with each question and come back as changes in its answer. The home keeps those that reach
//! it, and ends them when their evaluation fails or their client goes. Since any of those messages can be
//! lost, a lock's node also audits its holds with their homes, and ends those whose home is silent.

use std::collections::BTreeMap;

use dself_proto::v1::{self, frame, question};
use dself_vm::host::{Failure, NodeId, Reference};
use tokio::time::Instant;

use super::table::Standing;
use crate::host::tasks::{Task, TaskId, Wait};
use crate::host::{Host, Set};
use crate::wire::Convert;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::host) struct Claim {
    pub object: Reference,
    pub entry: u64,
}

impl Claim {
    fn key(self) -> (NodeId, u64) {
        (self.object.node, self.entry)
    }
}

impl From<v1::Claim> for Claim {
    fn from(claim: v1::Claim) -> Self {
        Self { object: claim.object.convert(), entry: claim.entry }
    }
}

impl From<Claim> for v1::Claim {
    fn from(claim: Claim) -> Self {
        Self { object: claim.object.convert(), entry: claim.entry }
    }
}

/// The claims of one task.
#[derive(Default)]
pub(in crate::host) struct Claims {
    /// Each with the serial of the wait in which it was taken, or none if it came with the task.
    held: Vec<(Claim, Option<u64>)>,
    ended: Vec<v1::Claim>,
    lapsed: Vec<v1::Claim>,
}

impl Claims {
    pub fn inherited(claims: Vec<v1::Claim>) -> Self {
        Self { held: claims.into_iter().map(|claim| (claim.into(), None)).collect(), ..Self::default() }
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Claim> {
        self.held.iter().map(|(claim, _)| *claim)
    }

    pub fn carried(&self) -> Vec<v1::Claim> {
        self.iter().map(Into::into).collect()
    }

    fn remove(&mut self, claim: Claim) {
        if let Some(index) = self.held.iter().rposition(|(held, _)| *held == claim)
            && let (_, None) = self.held.remove(index)
        {
            self.ended.push(claim.into());
        }
    }

    fn note_lapsed(&mut self, claim: v1::Claim) {
        if !self.lapsed.contains(&claim) {
            self.lapsed.push(claim);
        }
    }

    /// Removes the claims taken in this wait or a later one.
    fn take_since(&mut self, first_wait: u64) -> Vec<Claim> {
        let taken = self.held.extract_if(.., |(_, since)| since.is_some_and(|since| since >= first_wait));
        taken.map(|(claim, _)| claim).collect()
    }
}

impl Host {
    /// Refuses to run code for a chain whose hold here has lapsed.
    pub(in crate::host) fn check_claims(
        &mut self,
        task: &mut Task,
        kind: &question::Kind,
    ) -> Result<(), Failure> {
        let mut verdict = Ok(());
        for claim in task.claims.iter().filter(|claim| claim.object.node == self.id).collect::<Vec<_>>() {
            match self.locks.table.standing(claim.entry) {
                Standing::Released => task.claims.remove(claim),
                Standing::Lapsed if matches!(kind, question::Kind::Run(_)) => {
                    task.claims.note_lapsed(claim.into());
                    self.note_loss(claim.object.object, task.chain.id);
                    verdict = Err(self.lock_lost());
                }
                Standing::Held | Standing::Lapsed => {}
            }
        }
        verdict
    }

    /// A claim that comes too late for its wait is ended.
    pub(super) fn add_claim(&mut self, wait: Wait, claim: Claim) {
        let Some(task) = self.tasks.waiting(wait) else { return self.end_claims(vec![claim]) };
        task.claims.held.push((claim, Some(wait.serial)));
        if task.chain.is_at_home() {
            self.locks.kept.insert(claim.key(), task.chain.id.origin);
        }
    }

    pub(super) fn drop_claim(&mut self, task: TaskId, claim: Claim) {
        if let Some(task) = self.tasks.get_mut(task) {
            task.claims.remove(claim);
        }
        self.locks.kept.remove(&claim.key());
    }

    /// Applies the changes in an answer to the task that waited for it.
    pub(in crate::host) fn merge_claims(&mut self, wait: Option<Wait>, answer: &mut v1::Answer) {
        let taken = answer.taken.drain(..).map(Claim::from);
        let Some(wait) = wait else { return self.end_claims(taken.collect()) };
        taken.for_each(|claim| self.add_claim(wait, claim));
        answer.ended.drain(..).for_each(|claim| self.drop_claim(wait.task, claim.into()));
        if !answer.lapsed.is_empty()
            && let Some(task) = self.tasks.get_mut(wait.task)
        {
            answer.lapsed.drain(..).for_each(|claim| task.claims.note_lapsed(claim));
        }
    }

    /// Hands a finished task's claims to its caller, or ends those that it took.
    pub(in crate::host) fn close_claims(
        &mut self,
        claims: &mut Claims,
        are_kept: bool,
        answer: &mut v1::Answer,
    ) {
        for claim in claims.iter() {
            let was_last_to_unwind = claim.object.node == self.id
                && self.locks.ending.contains_key(&claim.entry)
                && self.carriers(claim.entry).is_empty();
            if was_last_to_unwind {
                self.end_entry(claim.entry);
            }
        }
        let taken = claims.take_since(0);
        if are_kept {
            answer.taken = taken.into_iter().map(Into::into).collect();
        } else {
            self.end_claims(taken);
        }
        (answer.ended, answer.lapsed) =
            (std::mem::take(&mut claims.ended), std::mem::take(&mut claims.lapsed));
    }

    pub(in crate::host) fn end_claims_since(&mut self, task: TaskId, first_wait: u64) {
        let taken = self.tasks.get_mut(task).map(|task| task.claims.take_since(first_wait));
        self.end_claims(taken.unwrap_or_default());
    }

    pub(in crate::host) fn end_last_claim(&mut self, task: TaskId, object: Reference) {
        let last =
            self.tasks.get(task).and_then(|task| task.claims.iter().rfind(|claim| claim.object == object));
        if let Some(claim) = last {
            self.drop_claim(task, claim);
            self.end_claims(vec![claim]);
        }
    }

    fn end_claims(&mut self, claims: Vec<Claim>) {
        self.end_entries(claims.into_iter().map(Claim::key).collect());
    }

    /// A lock's node that is not linked finds out by its next audit.
    fn end_entries(&mut self, entries: Vec<(NodeId, u64)>) {
        let mut elsewhere: BTreeMap<NodeId, Vec<u64>> = BTreeMap::new();
        for (node, entry) in entries {
            self.locks.kept.remove(&(node, entry));
            if node == self.id { self.lapse(entry) } else { elsewhere.entry(node).or_default().push(entry) }
        }
        for (node, entries) in elsewhere {
            if let Some(link) = self.link_to(node) {
                self.send(link, frame::Kind::EndClaims(v1::EndClaims { entries }));
            }
        }
    }

    /// Ends the holds of a client or a node that has left.
    pub(in crate::host) fn end_holds_of(&mut self, peer: NodeId) {
        self.locks.homes.remove(&peer);
        self.locks.kept.retain(|(node, _), _| *node != peer);
        self.end_holds_where(|_, answerable, _| answerable == peer);
    }

    /// Ends the holds that a client, back on a new link, does not know that it has.
    pub(in crate::host) fn end_unclaimed_holds(&mut self, client: NodeId, claims: &[v1::Claim]) {
        let claimed: Set<_> = claims.iter().map(|claim| Claim::from(*claim).key()).collect();
        let kept =
            self.locks.kept.iter().filter(|(key, origin)| **origin == client && !claimed.contains(key));
        self.end_entries(kept.map(|(key, _)| *key).collect());
    }

    pub(in crate::host) fn end_holds_of_the_silent(&mut self) {
        let lease = self.settings.lease;
        self.end_holds_where(|host, answerable, asked| {
            // The request shows that its home was alive, which gives an unlinked one a lease to be dialled in.
            asked.is_none_or(|asked| asked.elapsed() >= lease)
                && host.peers.get(&answerable).is_none_or(|peer| peer.is_silent_for(lease))
        });
    }

    /// `is_over` gets the client or the other node that answers for a hold, and when a hold here was asked for.
    fn end_holds_where(&mut self, is_over: impl Fn(&Self, NodeId, Option<Instant>) -> bool) {
        let kept =
            self.locks.kept.iter().filter(|(_, origin)| **origin != self.id && is_over(self, **origin, None));
        let mut over: Vec<_> = kept.map(|(key, _)| *key).collect();
        for (_, hold) in self.locks.table.holds() {
            if hold.chain.home != self.id && is_over(self, hold.chain.home, Some(hold.asked)) {
                over.extend(hold.entries().map(|claim| (self.id, claim.entry)));
            }
        }
        self.end_entries(over);
    }

    /// The nodes that answer for holds here, to which links must be kept.
    pub(in crate::host) fn homes_of_holds(&self) -> Set<NodeId> {
        self.locks.table.holds().map(|(_, hold)| hold.chain.home).collect()
    }

    pub(in crate::host) fn audit_holds(&mut self) {
        let mut audits: BTreeMap<NodeId, Vec<_>> =
            self.locks.homes.iter().map(|home| (*home, Vec::new())).collect();
        for (_, hold) in self.locks.table.holds() {
            audits.entry(hold.chain.home).or_default().extend(hold.entries());
        }
        for (home, claims) in audits {
            let link = self.link_to(home);
            if claims.is_empty() && (link.is_some() || !self.peers.contains_key(&home)) {
                self.locks.homes.remove(&home);
            }
            let audit = v1::Audit { claims, last_entry: self.locks.table.last_entry };
            match link {
                Some(link) => self.send(link, frame::Kind::Audit(audit)),
                None if home == self.id => self.receive_audit(home, audit),
                None => {}
            }
        }
    }

    pub(in crate::host) fn receive_audit(&mut self, node: NodeId, audit: v1::Audit) {
        let listed: Set<u64> = audit.claims.iter().map(|claim| claim.entry).collect();
        let believed = self.locks.kept.range((node, 0)..=(node, audit.last_entry)).map(|(key, _)| *key);
        for ended in believed.filter(|(_, entry)| !listed.contains(entry)).collect::<Vec<_>>() {
            self.locks.kept.remove(&ended);
        }
        // A claim that has not come home is good only while the question that it will come back in is open.
        let is_lost = |claim: &&v1::AuditedClaim| {
            !self.locks.kept.contains_key(&(node, claim.entry))
                && !self.questions.contains_key(&claim.departure)
        };
        let lost = audit.claims.iter().filter(is_lost).map(|claim| (node, claim.entry)).collect();
        self.end_entries(lost);
    }
}
