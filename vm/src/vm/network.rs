//! What the host says of other nodes, and asks about exports and proxies.

use std::time::Duration;

use super::Vm;
use crate::history::{key_name_of, note_heirs};
use crate::host::{
    Change, Failure, NodeId, ObjectId, OutlineRequest, Outlines, Reference, Ticket, Whereabouts,
};
use crate::objects::flag;

fn sorted<T: Ord>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut items: Vec<T> = items.collect();
    items.sort_unstable();
    items
}

impl Vm {
    /// Whether an object is exported under this number.
    pub fn exports(&self, object: ObjectId) -> bool {
        self.network.exports().contains_key(&object)
    }

    /// The identity hash of an export. Unlike its number, that stays the same when it is exported again.
    pub fn hash_of_export(&mut self, object: ObjectId) -> Option<u32> {
        self.network.exports().get(&object).map(|&object| self.runtime.objects.identity_hash(object))
    }

    /// Ends an export that nobody holds. The object gets a new number if it leaves again.
    pub fn unexport(&mut self, object: ObjectId) {
        if object != ObjectId::LOBBY && self.whereabouts(object) != Whereabouts::Leaving {
            self.network.unexport(object);
            self.plan_tidying(self.runtime.scheduler.now());
        }
    }

    /// Whether there is a proxy for this reference. If so, [`Effect::Dropped`](crate::host::Effect) will follow its end.
    pub fn holds(&self, reference: Reference) -> bool {
        self.network.imports().contains_key(&reference)
    }

    /// Every export but the lobby, for a host that has just restored a world.
    pub fn exported(&self) -> Vec<ObjectId> {
        sorted(self.network.exports().keys().copied().filter(|&id| id != ObjectId::LOBBY))
    }

    /// The reference of every proxy, for a host that has just restored a world.
    pub fn imports(&self) -> Vec<Reference> {
        sorted(self.network.imports().keys().copied())
    }

    /// The URL of every connection in the heap.
    pub fn connections(&self) -> Vec<String> {
        sorted(self.network.urls().cloned())
    }

    /// The node that was last known to be at the URL of a connection, before a restart too.
    pub fn last_node_at(&self, url: &str) -> Option<NodeId> {
        self.network.last_node_at(url)
    }

    /// Says which node is now at a URL, spelled as the connections that name it spell it.
    pub fn bind(&mut self, url: &str, node: NodeId) {
        self.network.bind(&mut self.runtime.objects, url, node);
    }

    /// Answers the lookup of the peer named `asker`. Later changes to the objects in the answer wait on
    /// [`Call::Revoke`](crate::host::Call).
    pub fn outline(
        &mut self,
        object: ObjectId,
        request: &OutlineRequest,
        asker: &str,
    ) -> Result<Outlines, Failure> {
        self.plan_tidying(self.runtime.scheduler.now());
        let outlines =
            self.network.outline(&mut self.runtime.objects, object, request).map_err(|failure| *failure)?;
        let holders =
            outlines.objects.iter().filter_map(|outline| self.network.exported(outline.object).ok());
        let keyed =
            holders.filter_map(|holder| key_name_of(&self.runtime.objects, holder, &request.selector));
        let key_names: Vec<String> = keyed.collect();
        if !key_names.is_empty() {
            let asker = asker.to_owned();
            self.outside_atomic_blocks(move |vm| note_heirs(&mut vm.runtime.objects, &key_names, &asker));
        }
        Ok(outlines)
    }

    /// Makes changes to an export wait on [`Call::Revoke`](crate::host::Call), for leases granted before a restart.
    pub fn mark_leased(&mut self, object: ObjectId) {
        self.network.exports().get(&object).into_iter().for_each(|object| object.set(flag::LEASED));
    }

    /// Ends a [`Call::Lookup`](crate::host::Call). The outlines are used until [`Vm::outdate`], [`Vm::forget_outlines`] or the
    /// end of the node's lease, so set that first. If it has ended already, the lookup is asked again.
    pub fn resume_lookup(&mut self, ticket: Ticket, node: NodeId, outlines: Outlines) {
        self.runtime.end_wait(ticket, |runtime, then| {
            self.network.take_outlines(runtime, node, &outlines)?;
            runtime.proceed(then, |_| Ok(()))
        });
        self.answer_endings();
    }

    /// Lets this node's outlines be used until the clock reads `until`.
    pub fn renew_lease(&mut self, node: NodeId, until: Duration) {
        self.network.renew_lease(node, until);
    }

    /// Drops the outlines that a change on another node has outdated.
    pub fn outdate(&mut self, node: NodeId, change: &Change) {
        self.network.outdate(&mut self.runtime.objects, node, change);
    }

    /// Drops every outline of this node and ends its lease.
    pub fn forget_outlines(&mut self, node: NodeId) {
        self.network.forget_outlines(&mut self.runtime.objects, node);
    }
}
