//! Counts references as they come and go, and gives back those that nothing keeps.

use std::collections::BTreeMap;

use dself_proto::Mentioning;
use dself_proto::v1::{self, frame, question};
use dself_vm::host::{ErrorKind, Failure, NodeId, ObjectId, Reference};
use prost::Message;

use super::Host;
use super::chain::Chain;
use super::links::LinkId;
use super::questions::Purpose;
use crate::wire::Convert;

/// A list of this many references is never chunked, so nothing overtakes it.
const REFERENCES_PER_FRAME: usize = 1000;
/// Settling is spread over turns, so that a great collection does not hold up calls.
const SETTLED_PER_TURN: usize = 4000;
/// Room in a frame for what is added after it is measured: its envelope and its claims.
const ENVELOPE_BYTES: usize = 1024;

/// What is to be given back to each peer.
type Repayments = BTreeMap<NodeId, Vec<v1::Mentions>>;

fn references_in(message: &impl Mentioning) -> Vec<Reference> {
    let mut references = Vec::new();
    message.each_reference(&mut |reference| references.push(reference.convert()));
    references
}

impl Host {
    pub(super) fn pin(&mut self, message: &impl Mentioning) {
        message.each_reference(&mut |reference| self.ledger.pin(reference.convert()));
    }

    pub(super) fn unpin(&mut self, message: &impl Mentioning) {
        message.each_reference(&mut |reference| self.ledger.unpin(reference.convert()));
    }

    /// Lends the references in a message of this size, and answers the routes that must go with it.
    /// If the message is over a limit, nothing is lent.
    pub(super) fn give_out(
        &mut self,
        link: LinkId,
        message: &impl Mentioning,
        bytes: usize,
        chain: Option<Chain>,
    ) -> Result<Vec<v1::Route>, Failure> {
        let Some(linked) = self.links.get(&link) else { return Ok(Vec::new()) };
        let peer = linked.peer;
        let mut lent = Vec::new();
        message.each_reference(&mut |reference| {
            let reference: Reference = reference.convert();
            if reference.node != peer {
                lent.push(reference);
            }
        });
        let mut routes = Vec::new();
        if linked.is_node {
            let nodes =
                lent.iter().map(|reference| reference.node).chain(chain.iter().flat_map(Chain::nodes));
            nodes.for_each(|node| self.add_routes(&mut routes, peer, node));
        }

        let limit = |message: String| Failure::new(ErrorKind::Limit, message);
        let limits = &self.settings.limits;
        let bytes =
            bytes + routes.iter().map(|route| route.encoded_len() + 4).sum::<usize>() + ENVELOPE_BYTES;
        linked.sender.check_size(bytes).map_err(|too_large| limit(too_large.to_string()))?;
        if bytes > limits.message_bytes {
            return Err(limit(
                dself_proto::TooLarge::Encoded { bytes, limit: limits.message_bytes }.to_string(),
            ));
        }
        if !lent.is_empty() {
            let room = limits.exports_per_peer.saturating_sub(self.ledger.loan_count(peer));
            let is_new = |reference: &&Reference| !self.ledger.has_lent(peer, **reference);
            if lent.len() > room && lent.iter().filter(is_new).count() > room {
                let (name, most) = (self.name_of(peer), limits.exports_per_peer);
                return Err(limit(format!("{name} has reached the limit of {most} exports for one peer")));
            }
        }
        lent.into_iter().for_each(|reference| self.ledger.lend(peer, reference));
        Ok(routes)
    }

    /// Counts the references in a message, whatever becomes of it. Fails if it names one that its sender
    /// does not hold.
    pub(super) fn take_in(
        &mut self,
        link: LinkId,
        message: &impl Mentioning,
        routes: Vec<v1::Route>,
    ) -> Result<(), Failure> {
        let Some(linked) = self.links.get(&link) else { return Ok(()) };
        let (peer, is_node) = (linked.peer, linked.is_node);
        if is_node {
            self.learn_routes(peer, routes);
        }
        let mut stranger = None;
        let mut passed_on = Vec::new();
        for reference in references_in(message) {
            if reference.node == peer || (is_node && reference.node != self.id) {
                if self.keeper_of(reference.node) != Some(peer) {
                    passed_on.push(reference);
                }
                self.ledger.owe(peer, reference, 1);
                self.ledger.loosen(reference);
            } else if reference.object != ObjectId::LOBBY && !self.ledger.has_lent(peer, reference) {
                stranger = Some(reference.object);
            }
        }
        if !passed_on.is_empty() {
            self.take_over(peer, passed_on);
        }
        let Some(ObjectId(object)) = stranger else { return Ok(()) };
        let (here, there) = (&self.settings.name, self.name_of(peer));
        let message =
            format!("{here} keeps no object {object} for {there}: it was never given, or has been let go");
        Err(Failure::new(ErrorKind::StaleReference, message))
    }

    /// Tells their keepers of references that a third party passed on, so that it need not keep them.
    fn take_over(&mut self, passer: NodeId, references: Vec<Reference>) {
        let mut repayments = Repayments::new();
        let mut holds: BTreeMap<NodeId, Vec<Reference>> = BTreeMap::new();
        for reference in references {
            if let Some(handover) = self.ledger.handovers.get_mut(&reference) {
                if !handover.passers.contains(&passer) {
                    handover.passers.push(passer);
                }
            } else if let Some(keeper) = self.keeper_of(reference.node)
                && !self.ledger.owes(keeper, reference)
            {
                self.ledger.handovers.entry(reference).or_default().passers.push(passer);
                self.ledger.owe(keeper, reference, 1);
                holds.entry(keeper).or_default().push(reference);
            } else {
                self.repay(&mut repayments, passer, reference);
            }
        }
        self.send_repayments(repayments);
        for (keeper, references) in holds {
            match self.link_to(keeper) {
                Some(link) => self.send_holds(link, &references, false),
                None => self.seek(keeper),
            }
        }
    }

    /// Begins a link by naming all that this node has from the peer.
    pub(super) fn restart_counts(&mut self, link: LinkId, peer: NodeId) {
        self.ledger.restart(peer);
        self.send_holds(link, &self.ledger.debts_to(peer).collect::<Vec<_>>(), true);
    }

    fn send_holds(&mut self, link: LinkId, references: &[Reference], is_whole_list: bool) {
        let peer = self.links.get(&link).map(|linked| linked.peer);
        let frames = references.len().div_ceil(REFERENCES_PER_FRAME).max(1);
        let mut chunks = references.chunks(REFERENCES_PER_FRAME);
        for frame in 1..=frames {
            let chunk = chunks.next().unwrap_or_default().to_vec();
            let is_handed_over = |reference: &&Reference| {
                self.ledger.handovers.contains_key(reference) && self.keeper_of(reference.node) == peer
            };
            let handed_over: Vec<_> = chunk.iter().filter(is_handed_over).copied().collect();
            let is_complete = is_whole_list && frame == frames;
            let hold = v1::Hold { references: chunk.convert(), is_complete, ends_other_holds: false };
            let id = self.ask_at_once(link, Purpose::Hold(handed_over.clone()), question::Kind::Hold(hold));
            for reference in handed_over {
                self.ledger.handovers.entry(reference).and_modify(|handover| handover.question = id);
            }
        }
    }

    /// The keeper now counts this node, so those who passed the references on may let go.
    pub(super) fn held(&mut self, question: u64, references: Vec<Reference>) {
        let mut repayments = Repayments::new();
        for reference in references {
            if self.ledger.handovers.get(&reference).is_some_and(|handover| handover.question == question) {
                self.end_handover(&mut repayments, reference);
            }
        }
        self.send_repayments(repayments);
    }

    fn end_handover(&mut self, repayments: &mut Repayments, reference: Reference) {
        for passer in self.ledger.handovers.remove(&reference).unwrap_or_default().passers {
            self.repay(repayments, passer, reference);
        }
    }

    /// Ends the handovers whose keeper is gone, since two passers could otherwise pin each other for ever.
    pub(super) fn end_hopeless_handovers(&mut self) {
        let handovers = self.ledger.handovers.keys().copied();
        let hopeless: Vec<_> =
            handovers.filter(|reference| self.keeper_of(reference.node).is_none()).collect();
        let mut repayments = Repayments::new();
        hopeless.into_iter().for_each(|reference| self.end_handover(&mut repayments, reference));
        self.send_repayments(repayments);
    }

    pub(super) fn hold(&mut self, link: LinkId, hold: v1::Hold) {
        let Some(linked) = self.links.get(&link) else { return };
        let (peer, is_node) = (linked.peer, linked.is_node);
        for reference in Convert::<Vec<Reference>>::convert(hold.references) {
            let is_here = if reference.node == self.id {
                reference.object == ObjectId::LOBBY || self.vm.exports(reference.object)
            } else {
                self.keeper_of(reference.node).is_some_and(|keeper| self.ledger.owes(keeper, reference))
            };
            // Only nodes are passed references by third parties.
            let has_room = self.ledger.loan_count(peer) < self.settings.limits.exports_per_peer;
            if self.ledger.has_lent(peer, reference) || (is_node && is_here && has_room) {
                self.ledger.lend(peer, reference);
            }
        }
        if hold.is_complete {
            self.ledger.drop_unclaimed_loans(peer);
            self.end_earlier_grants(peer, link);
        }
    }

    pub(super) fn receive_release(&mut self, peer: NodeId, release: v1::Release) {
        for mentions in release.mentions {
            self.ledger.take_back(peer, mentions.reference.convert(), mentions.count);
        }
    }

    /// Ends the exports and imports that nothing keeps. The VM must have no effects left to give.
    pub(super) fn settle_references(&mut self) {
        let mut repayments = Repayments::new();
        for reference in self.ledger.take_unused(SETTLED_PER_TURN) {
            if reference.node == self.id {
                if reference.object != ObjectId::LOBBY {
                    self.vm.unexport(reference.object);
                    self.leases.forget(reference.object);
                }
            } else if !self.vm.holds(reference) {
                self.end_handover(&mut repayments, reference);
                if let Some(keeper) = self.keeper_of(reference.node) {
                    self.repay(&mut repayments, keeper, reference);
                }
            }
        }
        self.agenda.is_stirred |= self.ledger.has_loose();
        self.send_repayments(repayments);
    }

    fn repay(&mut self, repayments: &mut Repayments, peer: NodeId, reference: Reference) {
        if let Some(count) = self.ledger.repay(peer, reference) {
            repayments.entry(peer).or_default().push(v1::Mentions { reference: reference.convert(), count });
        }
    }

    /// A peer with no link learns of these when the next link begins without them.
    fn send_repayments(&mut self, repayments: Repayments) {
        for (peer, mentions) in repayments {
            let Some(link) = self.link_to(peer) else { continue };
            for mentions in mentions.chunks(REFERENCES_PER_FRAME) {
                self.send(link, frame::Kind::Release(v1::Release { mentions: mentions.to_vec() }));
            }
        }
    }
}
