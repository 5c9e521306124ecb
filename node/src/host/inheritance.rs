//! Routes what remote parents need: outlines under a lease, and the copies that are kept of them.

use dself_proto::v1::{self, answer::Outcome, question::Kind};
use dself_vm::host::{self as vm, Datum, ErrorKind, Failure, NodeId, ObjectId, Reference};

use super::Host;
use super::questions::{Asked, Note};
use crate::base::{LinkId, Wait, bad_type, value};
use crate::parts::inherited::{self, Want};
use crate::parts::leases;
use crate::wire::Convert;

impl Host {
    pub(super) fn act_for_leases(&mut self, action: leases::Action) {
        match action {
            leases::Action::Send(link, frame) => self.links.send(link, frame),
            leases::Action::Confirm(wait) => self.conclude(wait, Ok(value(Datum::Nil))),
            leases::Action::Touched(peer) => self.touch_peer(peer),
            leases::Action::Renew(holder, until) => self.vm.renew_lease(holder, self.clock.reading(until)),
            leases::Action::Outdate(holder, change) => {
                self.vm.outdate(holder, &change);
                self.inherited.changed(Reference { node: holder, object: change.object });
            }
        }
    }

    pub(super) fn outline(
        &mut self,
        link: LinkId,
        target: &Datum,
        lookup: v1::Lookup,
    ) -> Result<Outcome, Failure> {
        let object = self.own_object(target, "a parent")?;
        let Some(linked) = self.links.get(link).filter(|linked| linked.is_node) else {
            return Err(bad_type("only nodes look slots up"));
        };
        let request = vm::OutlineRequest { selector: lookup.selector, for_library: lookup.for_library };
        let outlines = self.vm.outline(object, &request, &self.peers.name_of(linked.peer))?;
        let objects = outlines.objects.iter().map(|outline| outline.object);
        self.leases.grant((link, linked.peer, &linked.sender), objects, &request.selector);
        let outlines: v1::Outlines = outlines.convert();
        self.references.note_exports(&outlines);
        Ok(Outcome::Outlines(outlines))
    }

    /// The parent's URL has turned out to be this node's own, which the VM now knows.
    pub(super) fn look_up_again(&mut self, wait: Wait) {
        self.resume_lookup(wait, self.id, vm::Outlines { objects: Vec::new(), parts: Vec::new() });
    }

    pub(super) fn resume_lookup(&mut self, wait: Wait, node: NodeId, outlines: vm::Outlines) {
        if let (Some(_), Some(ticket)) = (self.end_wait(wait), wait.ticket()) {
            self.vm.resume_lookup(ticket, node, outlines);
            self.agenda.has_work = true;
        }
    }

    pub(super) fn act_for_inherited(&mut self, action: inherited::Action) {
        match action {
            inherited::Action::Ask(object, want, kind) => {
                if let Some(link) =
                    self.peers.link_to(object.node).filter(|_| !self.peers.is_client(object.node))
                {
                    self.ask_at_once(link, Note::Inherits(object, want), Datum::Reference(object), *kind);
                }
            }
            inherited::Action::Pin(reference) => self.references.pin(reference),
            inherited::Action::Unpin(reference) => self.references.unpin(reference),
        }
    }

    /// The parent that a question is for and what it wants of it, if copies are kept.
    pub(super) fn inheritance(&self, target: &Datum, kind: &Kind) -> Option<Box<Note>> {
        let want = self.inherited.is_on().then(|| Want::of(kind))??;
        let object = match target {
            Datum::Reference(object) => *object,
            Datum::Connection(url) => Reference { node: self.vm.last_node_at(url)?, object: ObjectId::LOBBY },
            _ => return None,
        };
        Some(Note::Inherits(object, want).into())
    }

    /// Keeps what a parent's own node has answered. True if that was a failure, and a copy has answered in its place.
    pub(super) fn note_parent(&mut self, asked: &Asked, peer: NodeId, outcome: &Outcome) -> bool {
        let Some(Note::Inherits(parent, want)) = asked.note.as_deref() else { return false };
        if parent.node != peer {
            return false;
        }
        self.inherited.answered(*parent, want.clone(), outcome);
        matches!(outcome, Outcome::Failure(failure) if self.fall_back(asked, failure.kind.clone().convert()))
    }

    /// Answers a question from a copy if it has failed in this way, and says whether it did.
    pub(super) fn fall_back(&mut self, asked: &Asked, kind: ErrorKind) -> bool {
        matches!(kind, ErrorKind::Unreachable | ErrorKind::OutcomeUnknown | ErrorKind::Storage)
            && self.recall(asked, true)
    }

    pub(super) fn recall(&mut self, asked: &Asked, has_failed: bool) -> bool {
        let (Some(wait), Some(Note::Inherits(object, want))) = (asked.wait, asked.note.as_deref()) else {
            return false;
        };
        let is_relied_on = |host: &Self| host.inherited.relied_on(host.now).any(|node| node == object.node);
        let was_relied_on = is_relied_on(self);
        let recalled = self.inherited.recall(self.now, *object, want, has_failed);
        if !was_relied_on && is_relied_on(self) {
            let peer = self.peers.name_of(object.node);
            tracing::warn!(
                peer,
                "a parent's node cannot be reached, so its heirs go on with what they last saw"
            );
        }
        match recalled {
            Some((Outcome::Outlines(outlines), until)) => {
                self.vm.renew_lease(object.node, self.clock.reading(until));
                self.resume_lookup(wait, object.node, outlines.convert());
            }
            Some((outcome, _)) => self.complete(wait, 1, outcome),
            None => return false,
        }
        true
    }
}
