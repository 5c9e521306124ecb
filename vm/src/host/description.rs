//! Objects and the VM as tools see them, without running any Self code.

use std::time::Duration;

use super::{CellKind, ChainId, Datum, ProcessId, SlotKind};

dself_common::description_types!(Datum, Labelled, SlotKind, CellKind);

/// One process.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ProcessStatus {
    /// Which.
    pub id: ProcessId,
    /// Its chain.
    pub chain: ChainId,
    /// `ready`, `sleeping`, `semaphore`, `awaiting` or `waiting`.
    pub state: &'static str,
    /// Its innermost frame of a user's code, as a trace would show it.
    pub place: String,
    /// How long ago it began.
    pub age: Duration,
}

/// Counters for metrics.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Statistics {
    /// Bytes in use, garbage included.
    pub heap_bytes: u64,
    /// Collections of the young objects.
    pub minor_collections: u64,
    /// Collections of the whole heap.
    pub major_collections: u64,
    /// Calls and turns of loops.
    pub steps: u64,
    /// How often the JIT has translated a method or a block.
    pub translations: u64,
    /// Processes alive.
    pub processes: u64,
    /// Objects exported, without the lobby.
    pub exports: u64,
    /// Proxies alive.
    pub proxies: u64,
    /// Atomic blocks that were undone.
    pub rollbacks: u64,
    /// Reminders that are pending.
    pub reminders: u64,
    /// Those of them whose last run failed.
    pub failing_reminders: u64,
    /// Records of errors that nothing caught.
    pub error_records: u64,
    /// Keys of `once:` that are kept.
    pub keys: u64,
    /// Workflows in each of [`STATES`](dself_common::workflows::STATES).
    pub workflows: [u64; 5],
    /// Methods and constants of the library that have been added, replaced or removed.
    pub changed_library_slots: u64,
    /// Parents on other nodes that have turned out to be gone.
    pub stale_parents: u64,
    /// Exports whose object has moved away, or is leaving.
    pub forwarders: u64,
}
