//! Objects and the VM as tools see them, without running any Self code.

use std::time::Duration;

use super::{CellKind, ChainId, Datum, ProcessId, SlotKind};

/// One page of an object.
#[derive(Clone, Debug, PartialEq)]
pub struct Description {
    /// A short name for it.
    pub label: String,
    /// `object`, `vector`, `byteVector`, `string`, `block`, `smallInt` and so on.
    pub kind: String,
    /// The source of a block or a method; otherwise empty.
    pub source: String,
    /// Empty if it has none.
    pub annotation: String,
    /// How many slots it has, setters included.
    pub slot_count: u64,
    /// The slots on this page.
    pub slots: Vec<SlotDescription>,
    /// How many elements it has.
    pub element_count: u64,
    /// The elements on this page.
    pub elements: Vec<Labelled>,
    /// The cells on this page of its chain.
    pub cells: Vec<CellDescription>,
}

/// A value with a short name. A long string is cut short in both.
#[derive(Clone, Debug, PartialEq)]
pub struct Labelled {
    /// The value.
    pub value: Datum,
    /// Its name.
    pub label: String,
}

/// One slot.
#[derive(Clone, Debug, PartialEq)]
pub struct SlotDescription {
    /// Its selector.
    pub name: String,
    /// What kind it is.
    pub kind: SlotKind,
    /// Whether lookup goes on through it.
    pub is_parent: bool,
    /// Whether it is still as the standard world has it.
    pub is_standard: bool,
    /// What a data slot holds; otherwise nil.
    pub contents: Labelled,
    /// A method's declaration, as it would stand in a slot list; otherwise empty.
    pub source: String,
    /// Empty if it has none.
    pub annotation: String,
}

/// One cell.
#[derive(Clone, Debug, PartialEq)]
pub struct CellDescription {
    /// What kind it is.
    pub kind: CellKind,
    /// The selector that it answers, if its kind has one.
    pub name: String,
    /// The value, block or object that it uses.
    pub payload: Labelled,
}

/// One process.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ProcessStatus {
    /// Which.
    pub id: ProcessId,
    /// Its chain.
    pub chain: ChainId,
    /// `ready`, `sleeping`, `semaphore` or `waiting`.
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
    /// Processes alive.
    pub processes: u64,
    /// Objects exported, without the lobby.
    pub exports: u64,
    /// Proxies alive.
    pub proxies: u64,
}
