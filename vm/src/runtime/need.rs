//! What processes ask of the layers above. It holds values that are not roots, so it must be taken before the
//! next safe point.

use std::time::Duration;

use crate::code::Query;
use crate::host::{Flow, ProcessId};
use crate::objects::{Object, Value};
use crate::runtime::process::Purpose;
use crate::runtime::{Incident, Runtime, Signal, Step, Then};

/// What the current instruction cannot end without.
pub enum Need {
    Host(Wait),
    /// The copy that a shipment would become on another node, made here.
    Copy(Value),
    /// The connection to a URL, which now reaches this lobby, unless that is nil.
    Connection(String, Value),
    /// A request about definitions, with its receiver.
    Order(Value, String),
    /// The next part of an apply: its plan, what is asked of that, and a value.
    Plan(Object, String, Value),
    Move(MoveStep),
    Release(ReleaseStep),
    Family(FamilyStep),
    /// A collection of the whole heap that keeps these values, and then the rest of the instruction.
    Collection(Vec<Value>, Box<dyn FnOnce(&mut Runtime) -> Flow>),
}

/// What `world/moves.self` cannot do by itself.
pub enum MoveStep {
    /// Answer the objects that a move of this one takes along, if the blocks in this vector go with it.
    Members(Value, Reach, Object),
    /// Answer whether a block could be copied with its variables.
    CanLeave(Value),
    /// Answer the workflows that go with the members in this vector, or else why one cannot go just now.
    Company(Object),
    Evict(Object),
    /// Answer the workflows that a delivery brings.
    Arriving(Value),
    /// A departure, and a place.
    Depart(Object, Value),
    TakeBack(Value),
    /// Answer the receipt of a delivery.
    Adopt(Value),
}

/// What `world/releases.self` needs of the history.
pub enum ReleaseStep {
    /// The files are JSON, as are the lists of selectors that other members use, and the answer.
    Apply {
        files: String,
        release: u64,
        in_use: String,
        is_dry: bool,
    },
    Undo {
        entry: u64,
        prune: bool,
        in_use: String,
        is_dry: bool,
    },
    /// An undo that keeps nothing.
    TakeBack(u64),
    SelectorsInUse,
    /// Answer a list like that of selectors, of the methods that heirs here have live keys of.
    KeysInUse,
    /// Answer the number of this process's entry, or nil.
    EntryOf(ProcessId),
    IsUndone(u64),
}

/// What `world/families.self` cannot do by itself.
pub enum FamilyStep {
    /// The revisions in a vector of letters.
    CarryOut(Object),
    /// A revision, and its outcome at one place.
    Absorb(Object, Object),
    /// Answer the selectors that this node's own pending work will send.
    SelectorsInUse,
}

/// What goes along with an object that moves.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    Object,
    /// The collections that it holds, and those in them.
    Collections,
    /// What the current process has made.
    New,
    Everything,
}

/// A [`Call`] whose operands have yet to be packed.
pub enum Wait {
    /// Each message is sent to the result of the one before.
    Send {
        receiver: Value,
        messages: Vec<(String, Vec<Value>)>,
        has_fail_block: bool,
        then: Then,
    },
    /// The same for one message of a workflow.
    Step(Box<Wait>, Step),
    /// The members of a departure with these keys and blocks, or else only the question whether they have arrived.
    Deliver(Value, Option<[Value; 2]>),
    /// Of a proxy or a connection.
    Outline(Object, Query, Then),
    NodeName(Value),
    Lock {
        object: Value,
        owner: Value,
        timeout: Option<Duration>,
    },
    Unlock {
        object: Value,
        key: Value,
    },
}

/// A process that is over, or one run of a watch.
pub struct Ending {
    pub process: ProcessId,
    /// How many of its messages were begun.
    pub sent: u32,
    pub result: Result<Value, Signal>,
    /// For a watch that goes on, how many values it has missed.
    pub watched: Option<u64>,
    /// An error to record before the answer leaves.
    pub incident: Option<Box<Incident>>,
}

impl Runtime {
    pub(super) fn ask_for(&mut self, need: Need) -> Flow {
        self.need = Some(need);
        Ok(())
    }

    #[inline]
    pub fn take_need(&mut self) -> Option<Need> {
        self.need.take()
    }

    #[inline]
    pub fn next_ending(&mut self) -> Option<Ending> {
        self.endings.pop_front()
    }

    /// Makes a wait that may have an effect elsewhere.
    pub(super) fn wait_for(&mut self, wait: Wait) -> Flow {
        match &wait {
            Wait::Send { messages, .. } => {
                let selector = messages.first().map_or("", |(selector, _)| selector);
                self.before_waiting(format_args!("send {selector:.120} to another node"))?;
                self.note_send();
            }
            Wait::Step(..) => self.note_send(),
            Wait::Deliver(..) => {
                self.before_waiting("move an object")?;
                self.note_send();
            }
            Wait::Lock { .. } | Wait::Unlock { .. } => {
                self.before_waiting("lock an object on another node")?
            }
            Wait::Outline(..) | Wait::NodeName(_) => self.before_waiting("ask another node")?,
        }
        match wait {
            Wait::Lock { timeout: None, .. } => self.begin_errand(Purpose::Lock),
            Wait::NodeName(_) => self.begin_errand(Purpose::Read),
            _ => {}
        }
        self.ask_for(Need::Host(wait))
    }
}
