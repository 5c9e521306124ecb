//! The claims that chains carry, and how a chain's home answers for them.
//!
//! Claims go out with each question and come back as changes in its answer. The home keeps those that reach
//! it, and ends them when their evaluation fails or their client goes. Since any of those messages can be
//! lost, a lock's node also audits its holds with their homes, and ends those whose home is silent.

use std::collections::BTreeMap;
use std::ops::Range;

use dself_proto::v1::{self, frame};
use dself_vm::host::{ChainId, Failure, NodeId, ObjectId, Reference};
use tokio::time::Instant;

use super::table::Standing;
use super::{Action, Locks, Party};
use crate::base::Set;
use crate::wire::Convert;

#[derive(Clone, Copy, Debug)]
pub(super) struct Claim {
    pub object: Reference,
    pub entry: u64,
    /// The reference that the object had when it first moved, if it has.
    first: Option<Reference>,
    /// The object has moved here since, and has this number.
    pub resident: Option<ObjectId>,
}

impl PartialEq for Claim {
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

impl Claim {
    pub fn new(object: Reference, entry: u64) -> Self {
        Self { object, entry, first: None, resident: None }
    }

    pub fn key(self) -> (NodeId, u64) {
        (self.object.node, self.entry)
    }
}

impl From<v1::Claim> for Claim {
    fn from(claim: v1::Claim) -> Self {
        Self { first: claim.first.map(Convert::convert), ..Self::new(claim.object.convert(), claim.entry) }
    }
}

impl From<Claim> for v1::Claim {
    fn from(claim: Claim) -> Self {
        Self { object: claim.object.convert(), entry: claim.entry, first: claim.first.map(Convert::convert) }
    }
}

/// The claims of one task.
#[derive(Default)]
pub(super) struct Claims {
    /// Each with the serial of the wait in which it was taken, or none if it came with the task.
    held: Vec<(Claim, Option<u64>)>,
    ended: Vec<v1::Claim>,
    lapsed: Vec<v1::Claim>,
    pub is_cancelled: bool,
}

impl Claims {
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Claim> {
        self.held.iter().map(|(claim, _)| *claim)
    }

    fn remove(&mut self, claim: Claim) {
        if let Some(index) = self.held.iter().rposition(|(held, _)| *held == claim)
            && let (claim, None) = self.held.remove(index)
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
    fn take_in(&mut self, waits: Range<u64>) -> Vec<Claim> {
        let taken = self.held.extract_if(.., |(_, since)| since.is_some_and(|since| waits.contains(&since)));
        taken.map(|(claim, _)| claim).collect()
    }
}

/// The claims of a task that is about to begin.
pub(crate) struct Arrival {
    claims: Claims,
    /// Why it may not run.
    pub refusal: Option<Failure>,
}

impl Locks {
    pub(super) fn claims_of(&self, party: Party) -> impl DoubleEndedIterator<Item = Claim> {
        self.claims.get(&party.key()).into_iter().flat_map(Claims::iter)
    }

    fn claims_mut(&mut self, party: Party) -> &mut Claims {
        let fresh = || Claims { is_cancelled: party.is_cancelled, ..Claims::default() };
        self.claims.entry(party.key()).or_insert_with(fresh)
    }

    /// What goes out with the task's questions.
    pub fn carried(&self, party: Party) -> Vec<v1::Claim> {
        self.claims_of(party).map(Into::into).collect()
    }

    /// Sorts the claims that came with a question. Code may not run for a chain whose hold here has lapsed, nor for
    /// one that still claims an object which has moved here. `resident` finds that by its first reference.
    pub fn check_claims(
        &mut self,
        chain: ChainId,
        claims: Vec<v1::Claim>,
        runs_code: bool,
        mut resident: impl FnMut(Reference) -> Option<ObjectId>,
    ) -> Arrival {
        let mut arrival = Arrival { claims: Claims::default(), refusal: None };
        for mut claim in claims.into_iter().map(Claim::from) {
            let is_own = claim.object.node == self.here;
            claim.resident = (!is_own).then(|| resident(claim.first.unwrap_or(claim.object))).flatten();
            let standing = is_own.then(|| self.table.standing(claim.entry));
            match standing.or(claim.resident.map(|_| Standing::Lapsed)) {
                Some(Standing::Released) => {
                    arrival.claims.ended.push(claim.into());
                    continue;
                }
                Some(Standing::Lapsed) if runs_code => {
                    arrival.claims.note_lapsed(claim.into());
                    self.note_loss(claim.resident.unwrap_or(claim.object.object), chain);
                    arrival.refusal = Some(self.lock_lost());
                }
                _ => {}
            }
            arrival.claims.held.push((claim, None));
        }
        arrival
    }

    /// Drops the claims of a client that may be another's, and answers whether there were none.
    pub fn keep_own_claims(&self, client: NodeId, claims: &mut Vec<v1::Claim>) -> bool {
        let before = claims.len();
        claims.retain(|claim| {
            let key @ (node, entry) = Claim::from(*claim).key();
            self.kept.get(&key) == Some(&client)
                || node == self.here && !matches!(self.table.standing(entry), Standing::Held)
        });
        claims.len() == before
    }

    pub fn count_claims_of(&self, clients: &Set<NodeId>) -> usize {
        self.kept.values().filter(|origin| clients.contains(origin)).count()
    }

    pub fn task_began(&mut self, party: Party, Arrival { claims, .. }: Arrival) {
        if !(claims.held.is_empty() && claims.ended.is_empty()) {
            self.claims.insert(party.key(), claims);
        }
    }

    /// A task of the same chain, here, goes on with the claims of its caller.
    pub fn task_called(&mut self, caller: Party, callee: Party) {
        let held = self.claims_of(caller).map(|claim| (claim, None)).collect();
        self.task_began(callee, Arrival { claims: Claims { held, ..Claims::default() }, refusal: None });
    }

    pub fn task_cancelled(&mut self, party: Party) {
        self.claims.entry(party.key()).and_modify(|claims| claims.is_cancelled = true);
    }

    /// Hands a task's claims to its caller in the answer, or ends those that it took.
    pub fn task_ended(&mut self, party: Party, are_kept: bool, answer: &mut v1::Answer) {
        let Some(mut claims) = self.claims.remove(&party.key()) else { return };
        for claim in claims.iter() {
            let was_last_to_unwind = claim.object.node == self.here
                && self.ending.contains_key(&claim.entry)
                && self.carriers(claim.entry).is_empty();
            if was_last_to_unwind {
                self.end_entry(claim.entry);
            }
        }
        let taken = claims.take_in(0..u64::MAX);
        if are_kept {
            answer.taken = taken.into_iter().map(Into::into).collect();
        } else {
            self.end_claims(taken);
        }
        (answer.ended, answer.lapsed) = (claims.ended, claims.lapsed);
    }

    pub(super) fn add_claim(&mut self, party: Party, wait: u64, claim: Claim) {
        self.claims_mut(party).held.push((claim, Some(wait)));
        if party.chain.is_at_home() {
            self.kept.insert(claim.key(), party.chain.id.origin);
        }
    }

    pub(super) fn drop_claim(&mut self, party: Party, claim: Claim) {
        self.claims.entry(party.key()).and_modify(|claims| claims.remove(claim));
        self.kept.remove(&claim.key());
    }

    /// Applies the changes in an answer to the task that is in this wait for it. With none, what was taken ends.
    pub fn merge_claims(&mut self, asker: Option<(Party, u64)>, answer: &mut v1::Answer) {
        let taken = answer.taken.drain(..).map(Claim::from);
        let Some((party, wait)) = asker else { return self.end_claims(taken.collect()) };
        taken.for_each(|claim| self.add_claim(party, wait, claim));
        answer.ended.drain(..).for_each(|claim| self.drop_claim(party, claim.into()));
        answer.lapsed.drain(..).for_each(|claim| self.claims_mut(party).note_lapsed(claim));
    }

    pub fn end_claims_in(&mut self, party: Party, waits: Range<u64>) {
        let taken = self.claims.get_mut(&party.key()).map(|claims| claims.take_in(waits));
        self.end_claims(taken.unwrap_or_default());
    }

    /// The chain has let go of the lock, so the hold must not outlive an unlock that was lost.
    pub fn end_last_claim(&mut self, party: Party, object: Reference) {
        let last = self.claims_of(party).rfind(|claim| claim.object == object);
        if let Some(claim) = last {
            self.drop_claim(party, claim);
            self.end_claims(vec![claim]);
        }
    }

    fn end_claims(&mut self, claims: Vec<Claim>) {
        self.end_entries(claims.into_iter().map(Claim::key).collect());
    }

    fn end_entries(&mut self, entries: Vec<(NodeId, u64)>) {
        let mut elsewhere: BTreeMap<NodeId, Vec<u64>> = BTreeMap::new();
        for (node, entry) in entries {
            self.kept.remove(&(node, entry));
            if node == self.here { self.lapse(entry) } else { elsewhere.entry(node).or_default().push(entry) }
        }
        for (node, entries) in elsewhere {
            self.actions.push(Action::Send(node, frame::Kind::EndClaims(v1::EndClaims { entries })));
        }
    }

    /// Ends the holds of a client or a node that has left.
    pub fn end_holds_of(&mut self, peer: NodeId) {
        self.homes.remove(&peer);
        self.kept.retain(|(node, _), _| *node != peer);
        self.end_holds_where(|answerable, _| answerable == peer);
    }

    /// Ends the holds that a client, back on a new link, does not know that it has.
    pub fn end_unclaimed_holds(&mut self, client: NodeId, claims: &[v1::Claim]) {
        let claimed: Set<_> = claims.iter().map(|claim| Claim::from(*claim).key()).collect();
        let kept = self.kept.iter().filter(|(key, origin)| **origin == client && !claimed.contains(key));
        self.end_entries(kept.map(|(key, _)| *key).collect());
    }

    /// Ends the holds of the peers that have been silent for a lease.
    pub fn end_holds_of_the_silent(&mut self, is_silent: impl Fn(NodeId) -> bool) {
        let (now, lease) = (self.now, self.lease);
        // The request shows that its home was alive, which gives an unlinked one a lease to be dialled in.
        self.end_holds_where(|peer, asked| asked.is_none_or(|asked| now >= asked + lease) && is_silent(peer));
    }

    /// `is_over` gets the client or the other node that answers for a hold, and when a hold here was asked for.
    fn end_holds_where(&mut self, is_over: impl Fn(NodeId, Option<Instant>) -> bool) {
        let kept = self.kept.iter().filter(|(_, origin)| **origin != self.here && is_over(**origin, None));
        let mut over: Vec<_> = kept.map(|(key, _)| *key).collect();
        for (_, hold) in self.table.holds() {
            if hold.chain.home != self.here && is_over(hold.chain.home, Some(hold.asked)) {
                over.extend(hold.entries().map(|claim| (self.here, claim.entry)));
            }
        }
        self.end_entries(over);
    }

    /// The nodes that answer for holds here, to which links must be kept.
    pub fn homes_of_holds(&self) -> Set<NodeId> {
        self.table.holds().map(|(_, hold)| hold.chain.home).collect()
    }

    /// Tells each home of its claims here. One that is known but not linked is told again later.
    pub fn audit(&mut self, is_unlinked: impl Fn(NodeId) -> bool, is_open: impl Fn(u64) -> bool) {
        let mut audits: BTreeMap<NodeId, Vec<_>> =
            self.homes.iter().map(|home| (*home, Vec::new())).collect();
        for (_, hold) in self.table.holds() {
            audits.entry(hold.chain.home).or_default().extend(hold.entries());
        }
        for (home, claims) in audits {
            if claims.is_empty() && !is_unlinked(home) {
                self.homes.remove(&home);
            }
            let audit = v1::Audit { claims, last_entry: self.table.last_entry };
            if home == self.here {
                self.receive_audit(home, audit, &is_open);
            } else {
                self.actions.push(Action::Send(home, frame::Kind::Audit(audit)));
            }
        }
    }

    /// `is_open` says whether this node still waits for the answer to a question.
    pub fn receive_audit(&mut self, node: NodeId, audit: v1::Audit, is_open: impl Fn(u64) -> bool) {
        let listed: Set<u64> = audit.claims.iter().map(|claim| claim.entry).collect();
        let believed = self.kept.range((node, 0)..=(node, audit.last_entry)).map(|(key, _)| *key);
        for ended in believed.filter(|(_, entry)| !listed.contains(entry)).collect::<Vec<_>>() {
            self.kept.remove(&ended);
        }
        // A claim that has not come home is good only while the question that it will come back in is open.
        let is_lost = |claim: &&v1::AuditedClaim| {
            !self.kept.contains_key(&(node, claim.entry)) && !is_open(claim.departure)
        };
        let lost = audit.claims.iter().filter(is_lost).map(|claim| (node, claim.entry)).collect();
        self.end_entries(lost);
    }
}
