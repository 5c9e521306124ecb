//! Who has which references: the counts behind exports and imports.
//!
//! A reference that this node sends is *lent*, whoever owns the object, and one that it receives is *owed*.
//! Lending a third party's reference is what pins it while it is in flight.

use std::collections::hash_map::Entry;

use dself_vm::host::{NodeId, Reference};

use crate::base::{Map, trim};

/// How often each reference has been mentioned on a peer's present link. A count of zero is a reference
/// that is kept, but was last mentioned on an earlier link.
type Counts = Map<Reference, u64>;

#[derive(Clone, Copy)]
pub(crate) enum Side {
    Loan,
    Debt,
}

/// The loans and debts that have begun or ended, if a store wants to know.
#[derive(Default)]
struct Journal(Option<Vec<(Side, NodeId, Reference)>>);

impl Journal {
    fn note(&mut self, side: Side, peer: NodeId, reference: Reference) {
        self.0.iter_mut().for_each(|entries| entries.push((side, peer, reference)));
    }
}

#[derive(Default)]
pub(crate) struct Ledger {
    loans: Map<NodeId, Counts>,
    debts: Map<NodeId, Counts>,
    /// How many peers and pins keep each reference.
    uses: Map<Reference, usize>,
    /// References that may have lost their last use.
    loose: Vec<Reference>,
    journal: Journal,
}

impl Ledger {
    pub(super) fn keep_journal(&mut self) {
        self.journal = Journal(Some(Vec::new()));
    }

    pub(super) fn take_journal(&mut self) -> Vec<(Side, NodeId, Reference)> {
        self.journal.0.as_mut().map(std::mem::take).unwrap_or_default()
    }

    pub(super) fn pin(&mut self, reference: Reference) {
        *self.uses.entry(reference).or_default() += 1;
    }

    pub(super) fn unpin(&mut self, reference: Reference) {
        if let Entry::Occupied(mut uses) = self.uses.entry(reference) {
            *uses.get_mut() -= 1;
            if *uses.get() == 0 {
                uses.remove();
                self.loosen(reference);
            }
        }
    }

    pub(super) fn loosen(&mut self, reference: Reference) {
        self.loose.push(reference);
    }

    /// At most `most` of the loosened references, leaving out those that a peer or a pin keeps.
    pub(super) fn take_unused(&mut self, most: usize) -> Vec<Reference> {
        let rest = self.loose.len().saturating_sub(most);
        self.loose.drain(rest..).filter(|reference| !self.uses.contains_key(reference)).collect()
    }

    /// Whether a peer or a pin keeps it.
    pub fn is_used(&self, reference: Reference) -> bool {
        self.uses.contains_key(&reference)
    }

    pub fn has_loose(&self) -> bool {
        !self.loose.is_empty()
    }

    pub(super) fn lend(&mut self, peer: NodeId, reference: Reference) {
        match self.loans.entry(peer).or_default().entry(reference) {
            Entry::Occupied(mut count) => *count.get_mut() += 1,
            Entry::Vacant(count) => {
                count.insert(1);
                self.journal.note(Side::Loan, peer, reference);
                self.pin(reference);
            }
        }
    }

    /// Mentions that the peer had not seen when it let go keep the loan alive.
    pub(super) fn take_back(&mut self, peer: NodeId, reference: Reference, mentions: u64) {
        let Some(Entry::Occupied(mut count)) = self.loans.get_mut(&peer).map(|loans| loans.entry(reference))
        else {
            return;
        };
        *count.get_mut() = count.get().saturating_sub(mentions);
        if *count.get() == 0 {
            count.remove();
            self.end_loan(peer, reference);
        }
    }

    fn end_loan(&mut self, peer: NodeId, reference: Reference) {
        self.journal.note(Side::Loan, peer, reference);
        self.unpin(reference);
    }

    pub fn has_lent(&self, peer: NodeId, reference: Reference) -> bool {
        self.loans.get(&peer).is_some_and(|loans| loans.contains_key(&reference))
    }

    pub fn loans_to(&self, peer: NodeId) -> impl Iterator<Item = Reference> {
        self.loans.get(&peer).into_iter().flat_map(|loans| loans.keys().copied())
    }

    pub fn loan_count(&self, peer: NodeId) -> usize {
        self.loans.get(&peer).map_or(0, Map::len)
    }

    /// Ends the loans that a peer has not named on its present link.
    pub(super) fn drop_unclaimed_loans(&mut self, peer: NodeId) {
        let loans = self.loans.get_mut(&peer).into_iter();
        let unclaimed: Vec<_> = loans.flat_map(|loans| loans.extract_if(|_, count| *count == 0)).collect();
        unclaimed.into_iter().for_each(|(reference, _)| self.end_loan(peer, reference));
    }

    pub(super) fn drop_loans(&mut self, peer: NodeId) {
        self.loans
            .remove(&peer)
            .unwrap_or_default()
            .into_keys()
            .for_each(|reference| self.end_loan(peer, reference));
    }

    pub(super) fn owe(&mut self, peer: NodeId, reference: Reference, mentions: u64) {
        let begin = || {
            self.journal.note(Side::Debt, peer, reference);
            0
        };
        *self.debts.entry(peer).or_default().entry(reference).or_insert_with(begin) += mentions;
    }

    pub fn owes(&self, peer: NodeId, reference: Reference) -> bool {
        self.debts.get(&peer).is_some_and(|debts| debts.contains_key(&reference))
    }

    /// Ends a debt, and answers the mentions to give back.
    pub(super) fn repay(&mut self, peer: NodeId, reference: Reference) -> Option<u64> {
        let mentions = self.debts.get_mut(&peer)?.remove(&reference)?;
        self.journal.note(Side::Debt, peer, reference);
        Some(mentions)
    }

    pub fn debts_to(&self, peer: NodeId) -> impl Iterator<Item = Reference> {
        self.debts.get(&peer).into_iter().flat_map(|debts| debts.keys().copied())
    }

    pub(super) fn drop_debts(&mut self, peer: NodeId) {
        let references = self.debts.remove(&peer).unwrap_or_default().into_keys();
        references.for_each(|reference| self.journal.note(Side::Debt, peer, reference));
    }

    pub fn debt_count(&self) -> usize {
        self.debts.values().map(Map::len).sum()
    }

    pub fn has_dealings(&self, peer: NodeId) -> bool {
        [&self.loans, &self.debts].iter().any(|side| side.get(&peer).is_some_and(|counts| !counts.is_empty()))
    }

    /// Counts on a lost link cannot be trusted, since frames were lost with it. Loans start again from zero,
    /// and debts from the one mention that naming them to the peer will make.
    pub(super) fn restart(&mut self, peer: NodeId) {
        for (side, start) in [(&mut self.loans, 0), (&mut self.debts, 1)] {
            side.get_mut(&peer).into_iter().flat_map(Map::values_mut).for_each(|count| *count = start);
        }
    }

    pub(super) fn trim(&mut self) {
        self.loans.values_mut().chain(self.debts.values_mut()).for_each(trim);
        trim(&mut self.uses);
        self.loose.shrink_to(1024);
    }
}

#[cfg(test)]
mod tests {
    use dself_vm::host::ObjectId;

    use super::*;

    const PEER: NodeId = NodeId(2);
    const THING: Reference = Reference { node: NodeId(1), object: ObjectId(7) };

    #[test]
    fn a_mention_in_flight_outlives_the_release_that_crosses_it() {
        let mut ledger = Ledger::default();
        ledger.lend(PEER, THING);
        ledger.lend(PEER, THING);
        ledger.take_back(PEER, THING, 1);
        assert_eq!(ledger.take_unused(10), []);
        ledger.take_back(PEER, THING, 1);
        assert_eq!(ledger.take_unused(10), [THING]);
    }

    #[test]
    fn a_new_link_keeps_only_the_loans_that_are_named_again() {
        let lost = Reference { object: ObjectId(8), ..THING };
        let mut ledger = Ledger::default();
        [THING, THING, lost].into_iter().for_each(|reference| ledger.lend(PEER, reference));
        ledger.restart(PEER);
        ledger.lend(PEER, THING);
        ledger.drop_unclaimed_loans(PEER);
        assert_eq!(ledger.take_unused(10), [lost]);
        ledger.take_back(PEER, THING, 1);
        assert_eq!(ledger.take_unused(10), [THING]);
    }
}
