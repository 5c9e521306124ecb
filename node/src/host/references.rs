//! Routes to and from the references part: every message that mentions references passes through here.

use dself_proto::Mentioning;
use dself_proto::v1::{self, frame, question::Kind};
use dself_vm::host::{Datum, ErrorKind, Failure, NodeId, ObjectId, Reference};
use prost::Message;

use super::Host;
use super::questions::Note;
use crate::base::{Chain, LinkId};
use crate::parts::moves::credible_origins;
use crate::parts::references::Action;
use crate::wire::Convert;

/// Room in a frame for what is added after it is measured: its envelope and its claims.
const ENVELOPE_BYTES: usize = 1024;

/// What a receiver needs to know about the references in a message.
pub(super) type Directions = (Vec<v1::Route>, Vec<v1::Origin>);

impl Host {
    pub(super) fn act_for_references(&mut self, action: Action) {
        match action {
            Action::Release(peer, release) => self.send_if_linked(peer, frame::Kind::Release(release)),
            Action::Retain(peer, question, receipt) => match self.peers.link_to(peer) {
                Some(link) => {
                    self.ask_at_once(link, Note::Retains(receipt), Datum::Nil, Kind::Hold(question))
                }
                None => self.peers.seek(peer),
            },
            Action::Unexport(object) => {
                self.vm.unexport(object);
                self.leases.forget(object);
            }
        }
    }

    /// Lends the references in a message of this size, and answers what must go with it.
    /// If the message is over a limit, nothing is lent.
    pub(super) fn give_out(
        &mut self,
        link: LinkId,
        message: &impl Mentioning,
        bytes: usize,
        chain: Option<Chain>,
    ) -> Result<Directions, Failure> {
        let Some(linked) = self.links.get(link) else { return Ok(Directions::default()) };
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
            nodes.for_each(|node| self.peers.add_routes(&mut routes, peer, node));
        }

        let origins = self.origins_of(&lent);
        let lengths = routes.iter().map(Message::encoded_len).chain(origins.iter().map(Message::encoded_len));
        let bytes = bytes + lengths.map(|length| length + 4).sum::<usize>() + ENVELOPE_BYTES;
        self.links.check_size(link, bytes)?;
        if let Some(bearer) = &linked.bearer {
            let ledger = self.references.ledger();
            let more = lent.iter().filter(|reference| !ledger.has_lent(peer, **reference)).count();
            self.access.check_references(bearer, more, |session| ledger.loan_count(session))?;
        }
        if !self.references.lend(peer, &lent) {
            let (name, most) = (self.peers.name_of(peer), self.settings.limits.exports_per_peer);
            let message = format!("{name} has reached the limit of {most} exports for one peer");
            return Err(Failure::new(ErrorKind::Limit, message));
        }
        Ok((routes, origins))
    }

    /// Counts the references in a message, whatever becomes of it. Fails if it names one that its sender
    /// was not lent.
    pub(super) fn take_in(
        &mut self,
        link: LinkId,
        message: &impl Mentioning,
        (routes, origins): Directions,
    ) -> Result<(), Failure> {
        let Some(linked) = self.links.get(link) else { return Ok(()) };
        let (peer, is_node) = (linked.peer, linked.is_node);
        if is_node {
            self.peers.learn_routes(peer, routes);
            let is_owed = |it: Reference| it.node == peer && self.references.ledger().owes(peer, it);
            credible_origins(message, origins, is_owed)
                .into_iter()
                .for_each(|(it, origin)| self.vm.hear_origin(it, origin));
        }
        let received = self.references.receive(peer, is_node, message, |owner| self.peers.keeper_of(owner));
        // A keeper must be asked to retain a reference before the message that had it is passed on to that keeper.
        while let Some(action) = self.references.actions.next() {
            self.act_for_references(action);
        }
        received.map_err(|ObjectId(object)| {
            let (here, there) = (&self.settings.name, self.peers.name_of(peer));
            let message = format!(
                "{here} keeps no object {object} for {there}: it was never given, or has been let go"
            );
            Failure::new(ErrorKind::StaleReference, message)
        })
    }

    pub(super) fn retain(&mut self, link: LinkId, asker: (NodeId, bool), mut question: v1::Hold) {
        if question.is_complete {
            self.leases.end_earlier_grants(asker.0, link);
        }
        // The later world may still have what this one does not name.
        question.is_complete &= !self.stamps.has_gone_back(asker.0);
        let held: Vec<Reference> = question.references.clone().convert();
        let keeper_of = |owner| self.peers.keeper_of(owner);
        self.references.retain(asker, question, |it| self.vm.exports(it), keeper_of);
        self.tell_holder(link, asker, &held);
    }

    /// The VM must have no effects left to give.
    pub(super) fn settle_references(&mut self) {
        self.agenda.has_work |= self.references.settle(|it| self.vm.holds(it), |it| self.peers.keeper_of(it));
        self.act();
    }
}
