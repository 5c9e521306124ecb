//! The words that the host and all its parts share.

mod actions;
mod chain;
mod clock;
mod host_pattern;

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use dself_proto::v1::{self, answer::Outcome};
use dself_vm::host::{Datum, ErrorKind, Failure, NodeId, ObjectId, ProcessId, Reference, Ticket};
use foldhash::fast::FixedState;

use crate::wire::Convert;
pub(crate) use actions::Actions;
pub(crate) use chain::{Chain, Console, TraceId};
pub(crate) use clock::{Clock, later};
pub(crate) use host_pattern::HostPattern;

/// The hasher is fixed so that a simulation iterates in the same order each time.
pub(crate) type Map<K, V> = HashMap<K, V, FixedState>;
pub(crate) type Set<K> = HashSet<K, FixedState>;

/// Gives back the memory of a table that has mostly emptied.
pub(crate) fn trim<K: Eq + std::hash::Hash, V>(map: &mut Map<K, V>) {
    if map.capacity() > 1024 && map.capacity() > 8 * map.len() {
        map.shrink_to(2 * map.len());
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct LinkId(pub u64);

/// How often a link with a full queue is looked at again.
pub(crate) const CONGESTION_PAUSE: Duration = Duration::from_millis(10);

/// What a dial aims at.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Aim {
    Address(String),
    /// A node, through its gateway or a relay.
    Tunnel(NodeId),
}

/// Whether chains may read any script that the node's process can.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Trust {
    Owner,
    Guest,
}

/// The stretch of a call chain that is on this node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum TaskId {
    Process(ProcessId),
    /// Work that runs no Self code, such as taking a lock for a peer.
    Operation(u64),
}

impl TaskId {
    pub const FIRST: Self = Self::Process(ProcessId(0));
    pub const LAST: Self = Self::Operation(u64::MAX);
}

/// One wait of one task.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Wait {
    pub task: TaskId,
    pub serial: u64,
}

impl From<Ticket> for Wait {
    fn from(ticket: Ticket) -> Self {
        Self { task: TaskId::Process(ticket.process), serial: ticket.serial }
    }
}

impl Wait {
    pub fn ticket(self) -> Option<Ticket> {
        match self.task {
            TaskId::Process(process) => Some(Ticket { process, serial: self.serial }),
            TaskId::Operation(_) => None,
        }
    }
}

pub(crate) fn lobby_of(node: NodeId) -> Datum {
    Datum::Reference(Reference { node, object: ObjectId::LOBBY })
}

pub(crate) fn value(datum: Datum) -> Outcome {
    let root: v1::Datum = datum.convert();
    Outcome::Value(root.into())
}

/// The failure of a primitive that was given the wrong kind of object.
pub(crate) fn bad_type(message: impl Into<String>) -> Failure {
    Failure { reason: "badTypeError".into(), ..Failure::new(ErrorKind::PrimitiveFailed, message) }
}

pub(crate) fn cancelled(why: &str) -> Failure {
    Failure::new(ErrorKind::Cancelled, format!("the work was cancelled: {why}"))
}
