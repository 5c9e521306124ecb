//! Counts references as they come and go, and gives back those that nothing keeps.
//!
//! An object's *keeper* is its node, or for a client's object the node that the client is linked to. A
//! reference that comes from any other node is an *introduction*: its introducer must keep it until the keeper
//! has been asked to *retain* it for this node. That question is `Hold` on the wire.

mod ledger;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use dself_proto::{Mentioning, v1};
use dself_vm::host::{NodeId, ObjectId, Reference};

use crate::base::{Actions, Map, trim};
use crate::wire::Convert;
pub(crate) use ledger::{Ledger, Side};

/// A list of this many references is never chunked, so nothing overtakes it.
const REFERENCES_PER_FRAME: usize = 1000;
/// Settling is spread over turns, so that a great collection does not delay calls.
const SETTLED_PER_TURN: usize = 4000;

/// Finds the keeper of an owner's objects, if it is known.
pub(crate) trait Keepers: Fn(NodeId) -> Option<NodeId> {}

impl<F: Fn(NodeId) -> Option<NodeId>> Keepers for F {}

#[derive(Debug, PartialEq)]
pub(crate) enum Action {
    /// A peer with no link learns of these when the next link begins without them.
    Release(NodeId, v1::Release),
    /// Ask this, and hand the receipt back with the answer. A peer with no link is to be dialled.
    Retain(NodeId, v1::Hold, Receipt),
    Unexport(ObjectId),
}

/// The introductions that the answer to one question completes.
#[derive(Debug, PartialEq)]
pub(crate) struct Receipt {
    serial: u64,
    introduced: Vec<Reference>,
}

#[derive(Default)]
struct Introduction {
    introducers: Vec<NodeId>,
    /// That of the latest receipt.
    serial: u64,
}

/// What is to be given back to each peer.
type Repayments = BTreeMap<NodeId, Vec<v1::Mentions>>;

#[derive(Default)]
pub(crate) struct References {
    here: NodeId,
    /// The most that one peer may be lent.
    most_loans: usize,
    ledger: Ledger,
    introductions: Map<Reference, Introduction>,
    last_receipt: u64,
    pub actions: Actions<Action>,
}

impl References {
    pub fn new(here: NodeId, most_loans: usize) -> Self {
        Self { here, most_loans, ..Self::default() }
    }

    pub fn ledger(&self) -> &Ledger {
        &self.ledger
    }

    /// Goes on from a store, and from now on keeps a journal for it. The counts do not matter, since each link
    /// starts them again.
    pub fn resume(
        &mut self,
        loans: &[(NodeId, Reference)],
        debts: &[(NodeId, Reference)],
        imports: Vec<Reference>,
        keeper_of: impl Keepers,
    ) {
        loans.iter().for_each(|(peer, reference)| self.ledger.lend(*peer, *reference));
        for (introducer, reference) in debts {
            self.ledger.owe(*introducer, *reference, 1);
            if keeper_of(reference.node) != Some(*introducer) {
                self.introductions.entry(*reference).or_default().introducers.push(*introducer);
            }
        }
        let dealings = loans.iter().chain(debts).map(|(_, reference)| *reference);
        for reference in imports.into_iter().chain(dealings) {
            if let Some(keeper) = keeper_of(reference.node) {
                self.ledger.owe(keeper, reference, 1);
                self.ledger.loosen(reference);
            }
        }
        self.ledger.keep_journal();
    }

    /// The loans and debts that have begun or ended.
    pub fn take_journal(&mut self) -> Vec<(Side, NodeId, Reference)> {
        self.ledger.take_journal()
    }

    pub fn pin(&mut self, reference: Reference) {
        self.ledger.pin(reference);
    }

    pub fn unpin(&mut self, reference: Reference) {
        self.ledger.unpin(reference);
    }

    /// The reference may have lost its last use.
    pub fn loosen(&mut self, reference: Reference) {
        self.ledger.loosen(reference);
    }

    /// The VM has exported each local object that a message mentions, though nobody may come to have it.
    pub fn note_exports(&mut self, message: &impl Mentioning) {
        message.each_reference(&mut |reference| {
            if reference.node == self.here.convert() {
                self.ledger.loosen(reference.convert());
            }
        });
    }

    /// A debt keeps the way to a node known for as long as its lobby's proxy lasts.
    pub fn connected(&mut self, node: NodeId) {
        self.ledger.owe(node, Reference { node, object: ObjectId::LOBBY }, 0);
    }

    /// A node will lend this without mentioning it. It is named on each new link, whether that has happened or not.
    pub fn expect(&mut self, reference: Reference) {
        self.connected(reference.node);
        self.ledger.owe(reference.node, reference, 1);
    }

    /// The other side of [`References::expect`].
    pub fn lend_unasked(&mut self, peer: NodeId, reference: Reference) {
        self.ledger.lend(peer, reference);
    }

    /// Lends all of these, or none if the peer would have too many, and answers which.
    pub fn lend(&mut self, peer: NodeId, references: &[Reference]) -> bool {
        let room = || self.most_loans.saturating_sub(self.ledger.loan_count(peer));
        let new = references.iter().filter(|reference| !self.ledger.has_lent(peer, **reference));
        let fits = references.is_empty() || references.len() <= room() || new.count() <= room();
        if fits {
            references.iter().for_each(|reference| self.ledger.lend(peer, *reference));
        }
        fits
    }

    /// Undoes the loans of a message that will never leave.
    pub fn unlend(&mut self, peer: NodeId, message: &impl Mentioning) {
        message.each_reference(&mut |reference| self.ledger.take_back(peer, reference.convert(), 1));
    }

    /// Counts the references in a message, whatever becomes of it. Fails with one that its sender was not lent.
    pub fn receive(
        &mut self,
        peer: NodeId,
        is_node: bool,
        message: &impl Mentioning,
        keeper_of: impl Keepers,
    ) -> Result<(), ObjectId> {
        let (mut verdict, mut introduced) = (Ok(()), Vec::new());
        message.each_reference(&mut |reference| {
            let reference: Reference = reference.convert();
            if reference.node == peer || (is_node && reference.node != self.here) {
                if keeper_of(reference.node) != Some(peer) {
                    introduced.push(reference);
                }
                self.ledger.owe(peer, reference, 1);
                self.ledger.loosen(reference);
            } else if reference.object != ObjectId::LOBBY && !self.ledger.has_lent(peer, reference) {
                verdict = Err(reference.object);
            }
        });
        if !introduced.is_empty() {
            self.introduce(peer, introduced, keeper_of);
        }
        verdict
    }

    fn introduce(&mut self, introducer: NodeId, references: Vec<Reference>, keeper_of: impl Keepers) {
        let mut repayments = Repayments::new();
        let mut untold: BTreeMap<NodeId, Vec<Reference>> = BTreeMap::new();
        for reference in references {
            if let Some(introduction) = self.introductions.get_mut(&reference) {
                if !introduction.introducers.contains(&introducer) {
                    introduction.introducers.push(introducer);
                }
            } else if let Some(keeper) = keeper_of(reference.node)
                && !self.ledger.owes(keeper, reference)
            {
                self.introductions.entry(reference).or_default().introducers.push(introducer);
                self.ledger.owe(keeper, reference, 1);
                untold.entry(keeper).or_default().push(reference);
            } else {
                self.repay(&mut repayments, introducer, reference);
            }
        }
        self.release(repayments);
        for (keeper, references) in untold {
            self.ask_to_retain(keeper, &references, false, &keeper_of);
        }
    }

    /// Begins a link by naming all that this node has from the peer.
    pub fn link_began(&mut self, peer: NodeId, keeper_of: impl Keepers) {
        self.ledger.restart(peer);
        self.ask_to_retain(peer, &self.ledger.debts_to(peer).collect::<Vec<_>>(), true, keeper_of);
    }

    fn ask_to_retain(&mut self, peer: NodeId, all: &[Reference], is_whole: bool, keeper_of: impl Keepers) {
        let frames = all.len().div_ceil(REFERENCES_PER_FRAME).max(1);
        let mut chunks = all.chunks(REFERENCES_PER_FRAME);
        for frame in 1..=frames {
            let chunk = chunks.next().unwrap_or_default().to_vec();
            self.last_receipt += 1;
            let mut receipt = Receipt { serial: self.last_receipt, introduced: Vec::new() };
            for reference in &chunk {
                if let Some(introduction) = self.introductions.get_mut(reference)
                    && keeper_of(reference.node) == Some(peer)
                {
                    introduction.serial = receipt.serial;
                    receipt.introduced.push(*reference);
                }
            }
            let is_complete = is_whole && frame == frames;
            let question = v1::Hold { references: chunk.convert(), is_complete, ends_other_holds: false };
            self.actions.push(Action::Retain(peer, question, receipt));
        }
    }

    /// The keeper now counts this node, so the introducers may let go.
    pub fn retained(&mut self, Receipt { serial, mut introduced }: Receipt) {
        introduced
            .retain(|reference| self.introductions.get(reference).is_some_and(|it| it.serial == serial));
        self.end_introductions(introduced);
    }

    /// Ends the introductions whose keeper is gone, since two introducers could otherwise pin each other for ever.
    pub fn end_hopeless_introductions(&mut self, keeper_of: impl Keepers) {
        let hopeless = self.introductions.keys().filter(|reference| keeper_of(reference.node).is_none());
        self.end_introductions(hopeless.copied().collect());
    }

    fn end_introductions(&mut self, references: Vec<Reference>) {
        let mut repayments = Repayments::new();
        references.into_iter().for_each(|reference| self.end_introduction(&mut repayments, reference));
        self.release(repayments);
    }

    fn end_introduction(&mut self, repayments: &mut Repayments, reference: Reference) {
        for introducer in self.introductions.remove(&reference).unwrap_or_default().introducers {
            self.repay(repayments, introducer, reference);
        }
    }

    /// A peer asks for references to be kept for it.
    pub fn retain(
        &mut self,
        (peer, is_node): (NodeId, bool),
        question: v1::Hold,
        is_exported: impl Fn(ObjectId) -> bool,
        keeper_of: impl Keepers,
    ) {
        for reference in Convert::<Vec<Reference>>::convert(question.references) {
            let is_here = if reference.node == self.here {
                reference.object == ObjectId::LOBBY || is_exported(reference.object)
            } else {
                keeper_of(reference.node).is_some_and(|keeper| self.ledger.owes(keeper, reference))
            };
            // Only nodes are introduced.
            let has_room = self.ledger.loan_count(peer) < self.most_loans;
            if self.ledger.has_lent(peer, reference) || (is_node && is_here && has_room) {
                self.ledger.lend(peer, reference);
            }
        }
        if question.is_complete {
            self.ledger.drop_unclaimed_loans(peer);
        }
    }

    pub fn receive_release(&mut self, peer: NodeId, release: v1::Release) {
        for mentions in release.mentions {
            self.ledger.take_back(peer, mentions.reference.convert(), mentions.count);
        }
    }

    /// The peer has been silent for the reference lease.
    pub fn drop_loans(&mut self, peer: NodeId) {
        self.ledger.drop_loans(peer);
    }

    pub fn forget_peer(&mut self, peer: NodeId) {
        self.ledger.drop_loans(peer);
        self.ledger.drop_debts(peer);
    }

    /// Ends some of the exports and imports that nothing keeps, and answers whether there may be more.
    pub fn settle(&mut self, has_proxy: impl Fn(Reference) -> bool, keeper_of: impl Keepers) -> bool {
        let mut repayments = Repayments::new();
        for reference in self.ledger.take_unused(SETTLED_PER_TURN) {
            if reference.node == self.here {
                if reference.object != ObjectId::LOBBY {
                    self.actions.push(Action::Unexport(reference.object));
                }
            } else if !has_proxy(reference) {
                self.end_introduction(&mut repayments, reference);
                if let Some(keeper) = keeper_of(reference.node) {
                    self.repay(&mut repayments, keeper, reference);
                }
            }
        }
        self.release(repayments);
        self.ledger.has_loose()
    }

    fn repay(&mut self, repayments: &mut Repayments, peer: NodeId, reference: Reference) {
        if let Some(count) = self.ledger.repay(peer, reference) {
            repayments.entry(peer).or_default().push(v1::Mentions { reference: reference.convert(), count });
        }
    }

    fn release(&mut self, repayments: Repayments) {
        for (peer, mentions) in repayments {
            let frames =
                mentions.chunks(REFERENCES_PER_FRAME).map(|it| v1::Release { mentions: it.to_vec() });
            self.actions.extend(frames.map(|release| Action::Release(peer, release)));
        }
    }

    pub fn trim(&mut self) {
        self.ledger.trim();
        trim(&mut self.introductions);
    }
}
