//! The face that a host sees. It owns the layers, and carries news from each to those that must hear it.

mod boot;
mod collect;
mod error_records;
mod following;
mod keys;
mod library;
mod moves;
mod network;
mod orders;
mod releases;
mod reminders;
mod surveys;
mod turns;

use std::collections::VecDeque;
use std::ops::Range;

use self::collect::Pacing;
use self::error_records::Recorder;
pub use self::following::Follower;
use self::moves::Mover;
use self::releases::Attendant;
use self::reminders::Timekeeper;
use crate::contract::Field;
use crate::history::changed_library_slots;
use crate::host::{
    Datum, Description, Effect, ErrorKind, Failure, ObjectId, Options, ProcessId, ProcessStatus, Record,
    Statistics,
};
use crate::objects::{Definition, Holding, Value};
use crate::records::{Loading, Records, Store};
use crate::runtime::{Runtime, is_data_name};
use crate::travel::{Network, Unpacker};

/// One node's world and its processes. It is not `Send`, and wants a native stack of 16 MiB.
pub struct Vm {
    runtime: Runtime,
    network: Network,
    store: Option<Store>,
    pacing: Pacing,
    timekeeper: Timekeeper,
    mover: Mover,
    recorder: Recorder,
    attendant: Attendant,
    /// The processes that may have an entry in the history.
    defining: foldhash::HashSet<ProcessId>,
    /// What the host has done to other processes while one was in an atomic block.
    postponed: Vec<Postponed>,
}

type Postponed = Box<dyn FnOnce(&mut Vm)>;

impl Vm {
    /// The world that these records hold, in ascending order of key, with its exports; a new one if there
    /// are none. From now on the VM notes what changes.
    pub fn restore(
        options: Options,
        records: impl Iterator<Item = (u128, Vec<u8>)>,
    ) -> Result<Self, Failure> {
        Follower::new(options, records)?.into_vm()
    }

    /// For fuzzing, which cannot wait for a new standard world each time: loads these records in place of the
    /// last. No process may be alive, and after a failure the world is fit only to be reloaded. A standard slot
    /// that was replaced or removed does not come back.
    pub fn reload(&mut self, records: impl Iterator<Item = (u128, Vec<u8>)>) -> Result<(), Failure> {
        let records = Records::read(records).map_err(|failure| *failure)?;
        self.store = None;
        self.exported().into_iter().for_each(|id| self.unexport(id));
        self.runtime.objects.remove_additions();
        let mut loading = Loading::default();
        self.take_in(&mut loading, records)?;
        self.finish_loading(loading)
    }

    /// Whether [`Vm::take_records`] has anything to give.
    pub fn has_records(&self) -> bool {
        let Self { runtime, network, store, .. } = self;
        let has_moved_on = runtime.scheduler.workflows.has_unsaved();
        store.as_ref().is_some_and(|store| has_moved_on || store.has_records(&runtime.objects.heap, network))
    }

    /// What has changed since the last call, to be written in order and in one transaction.
    pub fn take_records(&mut self) -> Vec<Record> {
        let Self { runtime, network, store, .. } = self;
        let Some(store) = store.as_mut().filter(|_| !runtime.is_atomic()) else { return Vec::new() };
        runtime.capture_workflows();
        runtime.without_loans(|objects| store.take_records(objects, network))
    }

    /// The oldest effect that the host has not taken. Each local object that it mentions is now exported.
    pub fn next_effect(&mut self) -> Option<Effect> {
        self.effects().pop_front()
    }

    /// All such effects, oldest first, for a host that takes them at once.
    pub fn effects(&mut self) -> &mut VecDeque<Effect> {
        if !self.network.journeys.effects.is_empty() {
            self.take_in_journeys();
        }
        &mut self.runtime.effects
    }

    /// Puts a constant slot into the lobby, before any peer has been let in.
    pub fn define(&mut self, name: &str, value: Datum) -> Result<(), Failure> {
        if !is_data_name(name) {
            let message =
                format!("'{name}' cannot name a slot: use letters and digits, beginning in lower case");
            return Err(Failure::new(ErrorKind::Syntax, message));
        }
        let objects = &mut self.runtime.objects;
        let value = Unpacker::new(objects, &mut self.network, &[])
            .and_then(|mut unpacker| unpacker.value(&value))
            .map_err(|failure| *failure)?;
        let definition = Definition::new(objects.symbols.intern(name), Holding::Constant(value));
        objects.edit(objects.world.lobby, |edit| edit.define(definition));
        self.follow_log();
        Ok(())
    }

    /// Describes a local object or a primitive. Each local object that the result mentions is now exported.
    pub fn describe(&mut self, object: &Datum, page: Range<usize>) -> Result<Description, Failure> {
        self.plan_tidying(self.runtime.scheduler.now());
        self.network.describe(&mut self.runtime.objects, object, page).map_err(|failure| *failure)
    }

    /// Whether a local object has a public slot, or inherits one on this node.
    pub fn has_public_slot(&self, object: ObjectId) -> bool {
        self.network.exported(object).is_ok_and(|object| self.runtime.objects.has_public_slot(object))
    }

    /// At most `most` processes, oldest first.
    pub fn processes(&self, most: usize) -> Vec<ProcessStatus> {
        self.runtime.processes(most)
    }

    /// Whether a process is a workflow that the store will have, so that it need not be unwound when the node stops.
    pub fn is_stored(&self, process: ProcessId) -> bool {
        self.store.is_some() && self.runtime.is_workflow(process)
    }

    /// Gives such workflows no more turns, so that the node can make its last commit.
    pub fn pause_workflows(&mut self) {
        self.runtime.scheduler.workflows.are_paused = self.store.is_some();
    }

    /// A whole number that the library keeps.
    fn count(&self, field: Field) -> u64 {
        self.runtime.objects.state(field).and_then(Value::index).unwrap_or(0) as u64
    }

    /// Counters for metrics.
    pub fn statistics(&self) -> Statistics {
        let objects = &self.runtime.objects;
        Statistics {
            heap_bytes: self.runtime.objects.heap.bytes() as u64,
            minor_collections: self.pacing.minor_collections,
            major_collections: self.pacing.major_collections,
            steps: self.runtime.scheduler.steps,
            translations: self.runtime.jit.count,
            processes: self.runtime.scheduler.count() as u64,
            exports: self.network.exports().len() as u64 - 1,
            proxies: self.network.imports().len() as u64,
            changed_library_slots: changed_library_slots(objects),
            stale_parents: self.network.stale_parents(&objects.heap),
            forwarders: self.network.journeys.forwarders.len() as u64,
            rollbacks: self.runtime.transaction.rollbacks,
            reminders: self.count(Field::Reminders),
            failing_reminders: self.count(Field::FailingReminders),
            keys: self.count(Field::Keys),
            error_records: error_records::records(objects).count() as u64,
            workflows: [
                Field::RunningWorkflows,
                Field::StoppedWorkflows,
                Field::DoneWorkflows,
                Field::FailedWorkflows,
                Field::CancelledWorkflows,
            ]
            .map(|state| self.count(state)),
        }
    }
}
