//! Routes to and from the part that keeps copies of remote parents.

use dself_proto::v1::{answer::Outcome, question::Kind};
use dself_vm::host::{Datum, ErrorKind, ObjectId, Reference};

use super::Host;
use super::state::questions::{Asked, Purpose};
use crate::base::Wait;
use crate::parts::inherited::{Action, Want};
use crate::wire::Convert;

impl Host {
    pub(super) fn act_for_inherited(&mut self, action: Action) {
        match action {
            Action::Ask(object, want, kind) => {
                if let Some(link) =
                    self.peers.link_to(object.node).filter(|_| !self.peers.is_client(object.node))
                {
                    let asked = self.ask_at_once(link, Purpose::Read, Datum::Reference(object), *kind);
                    asked.inherits = Some(Box::new((object, want)));
                }
            }
            Action::Pin(reference) => self.references.pin(reference),
            Action::Unpin(reference) => self.references.unpin(reference),
        }
    }

    /// The parent that a question is for and what it wants of it, if copies are kept.
    pub(super) fn inheritance(&self, target: &Datum, kind: &Kind) -> Option<Box<(Reference, Want)>> {
        let want = self.inherited.is_on().then(|| Want::of(kind))??;
        let object = match target {
            Datum::Reference(object) => *object,
            Datum::Connection(url) => {
                Reference { node: self.peers.last_node_at(url)?, object: ObjectId::LOBBY }
            }
            _ => return None,
        };
        Some(Box::new((object, want)))
    }

    /// Answers a question from a copy if it has failed in this way, and says whether it did.
    pub(super) fn fall_back(&mut self, asked: &Asked, kind: ErrorKind) -> bool {
        let is_away = matches!(kind, ErrorKind::Unreachable | ErrorKind::OutcomeUnknown | ErrorKind::Storage);
        is_away
            && asked.wait.zip(asked.inherits.as_deref()).is_some_and(|(wait, it)| self.recall(wait, it, true))
    }

    pub(super) fn recall(
        &mut self,
        wait: Wait,
        (object, want): &(Reference, Want),
        has_failed: bool,
    ) -> bool {
        let is_relied_on = |host: &Self| host.inherited.relied_on().any(|node| node == object.node);
        let was_relied_on = is_relied_on(self);
        let recalled = self.inherited.recall(*object, want, has_failed);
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
