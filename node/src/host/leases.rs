//! Routes to and from the leases part, and gives and takes the outlines that leases cover.

use dself_proto::v1::{self, answer::Outcome};
use dself_vm::host::{self as vm, Datum, Failure, NodeId, Reference};

use super::Host;
use crate::base::{LinkId, Wait, bad_type, value};
use crate::parts::leases::Action;
use crate::wire::Convert;

impl Host {
    pub(super) fn act_for_leases(&mut self, action: Action) {
        match action {
            Action::Send(link, frame) => self.send(link, frame),
            Action::Confirm(wait) => self.conclude(wait, Ok(value(Datum::Nil))),
            Action::Touched(peer) => self.touch_peer(peer),
            Action::Renew(holder, until) => self.vm.renew_lease(holder, self.clock.reading(until)),
            Action::Outdate(holder, change) => {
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
        let Some(linked) = self.links.get(&link).filter(|linked| linked.is_node) else {
            return Err(bad_type("only nodes look slots up"));
        };
        let request = vm::OutlineRequest { selector: lookup.selector, for_library: lookup.for_library };
        let outlines = self.vm.outline(object, &request)?;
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
}
