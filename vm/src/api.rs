//! The calls that a host makes.
#![allow(unused_variables)]

use std::ops::Range;
use std::time::Duration;

use crate::host::*;

/// One node's world and its processes. It is not `Send`, and wants a native stack of 16 MiB.
pub struct Vm(std::marker::PhantomData<*const ()>);

impl Vm {
    /// A new standard world.
    pub fn new(options: Options) -> Self {
        unimplemented!()
    }

    /// Begins a request in a new process, which will end with [`Effect::Finished`], even if it is refused.
    /// A receiver that lives elsewhere is forwarded to, like any send to a proxy.
    pub fn start(&mut self, chain: ChainId, request: Request) -> ProcessId {
        unimplemented!()
    }

    /// Runs processes for about one step budget in all. Take every effect before any other call.
    ///
    /// It returns as soon as a process waits to lock, unlock or revoke. If the host resumes that ticket
    /// before the next run, the process goes on first, as if it had never waited.
    pub fn run(&mut self) -> Activity {
        unimplemented!()
    }

    /// The oldest effect that the host has not taken. Each local object that it mentions is now exported.
    pub fn next_effect(&mut self) -> Option<Effect> {
        unimplemented!()
    }

    /// Ends a wait.
    pub fn resume(&mut self, ticket: Ticket, answer: Answer) {
        unimplemented!()
    }

    /// Ends a [`Call::Lookup`]. The outlines are used until [`Vm::outdate`], [`Vm::forget_outlines`] or the
    /// end of the node's lease, so set that first. If it has ended already, the lookup is asked again.
    pub fn resume_lookup(&mut self, ticket: Ticket, node: NodeId, outlines: Outlines) {
        unimplemented!()
    }

    /// Unwinds a process with this error, which `onError:` does not catch. Its `onReturn:` blocks run,
    /// unless it is cancelled again.
    pub fn cancel(&mut self, process: ProcessId, failure: Failure) {
        unimplemented!()
    }

    /// Answers a peer's lookup. Later changes to the objects in the answer wait on [`Call::Revoke`].
    pub fn outline(&mut self, object: ObjectId, question: &Question) -> Result<Outlines, Failure> {
        unimplemented!()
    }

    /// Makes changes to an export wait on [`Call::Revoke`], for leases granted before a restart.
    pub fn mark_leased(&mut self, object: ObjectId) {
        unimplemented!()
    }

    /// Lets this node's outlines be used until the clock reads `until`.
    pub fn renew_lease(&mut self, node: NodeId, until: Duration) {
        unimplemented!()
    }

    /// Drops the outlines that a change on another node has outdated.
    pub fn outdate(&mut self, node: NodeId, change: &Change) {
        unimplemented!()
    }

    /// Drops every outline of this node and ends its lease.
    pub fn forget_outlines(&mut self, node: NodeId) {
        unimplemented!()
    }

    /// Says which node is now at a URL, spelled as the connections that name it spell it.
    pub fn bind(&mut self, url: &str, node: NodeId) {
        unimplemented!()
    }

    /// The URL of every connection in the heap.
    pub fn connections(&self) -> Vec<String> {
        unimplemented!()
    }

    /// Puts a constant slot into the lobby, before any peer has been let in.
    pub fn define(&mut self, name: &str, value: Datum) -> Result<(), Failure> {
        unimplemented!()
    }

    /// Whether an object is exported under this number.
    pub fn exports(&self, object: ObjectId) -> bool {
        unimplemented!()
    }

    /// Ends an export that nobody holds. The object gets a new number if it leaves again.
    pub fn unexport(&mut self, object: ObjectId) {
        unimplemented!()
    }

    /// Whether there is a proxy for this reference. If so, [`Effect::Dropped`] will follow its end.
    pub fn holds(&self, reference: Reference) -> bool {
        unimplemented!()
    }

    /// Describes a local object or a primitive. Each local object that the result mentions is now exported.
    pub fn describe(&mut self, object: &Datum, page: Range<usize>) -> Result<Description, Failure> {
        unimplemented!()
    }

    /// Reports a local object's own data slot with [`Effect::Watched`]: its value now, then each change.
    pub fn watch(&mut self, object: ObjectId, slot: &str) -> Result<WatchId, Failure> {
        unimplemented!()
    }

    /// Ends a watch.
    pub fn unwatch(&mut self, watch: WatchId) {
        unimplemented!()
    }

    /// Collects the whole heap now. The VM also does so by itself, in steps, when it is busy or has gone idle.
    pub fn collect_garbage(&mut self) {
        unimplemented!()
    }

    /// At most `most` processes, oldest first.
    pub fn processes(&self, most: usize) -> Vec<ProcessStatus> {
        unimplemented!()
    }

    /// Counters for metrics.
    pub fn statistics(&self) -> Statistics {
        unimplemented!()
    }

    /// The world that these records hold, in ascending order of key, with its exports; a new one if there
    /// are none. From now on the VM notes what changes.
    pub fn restore(
        options: Options,
        records: impl Iterator<Item = (u128, Vec<u8>)>,
    ) -> Result<Self, Failure> {
        unimplemented!()
    }

    /// Whether [`Vm::take_records`] has anything to give.
    pub fn has_records(&self) -> bool {
        unimplemented!()
    }

    /// What has changed since the last call, to be written in order and in one transaction.
    pub fn take_records(&mut self) -> Vec<Record> {
        unimplemented!()
    }
}
