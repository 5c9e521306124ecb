//! Work that one node asks of another, and how it ends.

use std::time::Duration;

use super::{Datum, Delivery, Failure, NodeId, Parcel, Part, SourceText};

/// The primitive that sends a message only if a public slot answers it. The selector is its first argument, and
/// it takes a `With:` for each further one.
pub const PERFORM_PUBLIC: &str = "_PerformPublic:";
/// The primitive with which a client asks for a copy to some depth.
pub const STRUCTURE: &str = "_Structure:";
/// The primitive that hands a web request to its route. `world/routes.self` says what it takes and answers.
pub const SERVE: &str = "_Serve:Path:Segments:Query:Headers:Body:Claims:Once:";
/// The primitive that names the route for a method and the segments of a path.
pub const LABEL_OF_ROUTE: &str = "_LabelOfRouteFor:Segments:";
/// The primitive with which a node asks reminders and workflows whether they still need the keys that they have used.
pub const HAVE_SUCCEEDED: &str = "_HaveSucceeded:";

/// One logical thread, across all the nodes that it visits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ChainId {
    /// The node or client where it began.
    pub origin: NodeId,
    /// Unique there. The VM numbers forks below 2^62, so a host numbers its own chains from there up.
    pub serial: u64,
}

impl ChainId {
    /// The bit of a serial that marks a fork which works for a release, and which no hold stops.
    pub const FOR_RELEASE: u64 = 1 << 61;

    /// Whether it has that mark.
    pub fn is_for_release(self) -> bool {
        self.serial & Self::FOR_RELEASE != 0
    }
}

/// Something to run in a new process.
#[derive(Clone, Debug, PartialEq)]
pub struct Request {
    /// The receiver of the first message, or `self` for source.
    pub receiver: Datum,
    /// What to do.
    pub work: Work,
    /// The copies that the arguments refer to.
    pub parts: Vec<Part>,
    /// The form that the result should take.
    pub reply: Reply,
    /// With a key, the work is done once for this receiver and these selectors.
    pub key: Option<String>,
    /// Where it comes from.
    pub context: Context,
}

impl Request {
    /// One with no copies and no key.
    pub fn new(receiver: Datum, work: Work, reply: Reply) -> Self {
        Self { receiver, work, parts: Vec::new(), reply, key: None, context: Context::default() }
    }
}

/// Where a [`Request`] comes from, and what for.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Context {
    /// Who waits for the answer at the other end of a link.
    pub sender: Sender,
    /// A program gets the answer, and may send the request again if told that it did not run. A console does not.
    pub is_for_program: bool,
    /// The reminder whose run this is part of, and when that run was due. Few requests have one.
    pub reminder: Option<Box<(Datum, i64)>>,
    /// For a repeat under a key: how long ago the first sending left that may have run.
    pub repeated_after: Duration,
    /// The sends are run as a query, and again whenever what that has read changes. Each run ends with
    /// [`Effect::Watched`](super::Effect::Watched). The process ends only if it is cancelled or meets a limit.
    pub is_watch: bool,
    /// It is a workflow's send. `reminder` then has that workflow, and the number of the send under its key.
    pub is_step: bool,
    /// A caller has asked for it itself, so no Self code can catch its error.
    pub is_callers_own: bool,
}

/// The other end of the link that a request came by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Sender {
    /// A node, or the request began here or has waited here since it came.
    #[default]
    Unknown,
    /// A client, all of whose objects are callbacks.
    Client(NodeId),
}

/// What a [`Request`] runs.
#[derive(Clone, Debug, PartialEq)]
pub enum Work {
    /// Sends each message to the result of the one before. With none, the result is the receiver.
    Send(Vec<Message>),
    /// As `Send`, but stops at a result that is a primitive value or lives elsewhere, since the next
    /// message must then be sent by the caller. [`Answer::sent`] says how far it got.
    Pipeline(Vec<Message>),
    /// Parses and runs each statement in turn. The result is that of the last.
    Evaluate(SourceText),
    /// A request about definitions, as the JSON of a [`dself_common::source::Order`]. So is its result.
    Order(String),
    /// Takes in objects that move here.
    Deliver(Box<Delivery>),
}

/// A selector with its arguments. A selector that begins with `_` is a primitive.
#[derive(Clone, Debug, PartialEq)]
pub struct Message {
    /// Without the `IfFail:` of a primitive.
    pub selector: String,
    /// As many as the selector takes.
    pub arguments: Vec<Datum>,
    /// The caller has an `IfFail:` block, so the receiver's own handler must not run.
    pub has_fail_block: bool,
}

/// The form of a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reply {
    /// Primitives by copy and anything else by reference.
    Value,
    /// Collections and data objects copied as lists and maps.
    Structure,
    /// Its `printString`, or how the VM shows an object that has none.
    Printed,
    /// Nil, for a caller that does not want it.
    Nothing,
    /// A collection as [`Reply::Structure`], and anything else as [`Reply::Value`].
    Collection,
}

/// How a request ended.
#[derive(Clone, Debug, PartialEq)]
pub struct Answer {
    /// How many messages of a pipeline were begun. The outcome is that of the last of them.
    pub sent: u32,
    /// What came of it.
    pub outcome: Outcome,
}

/// The three ways out of a request.
#[derive(Clone, Debug, PartialEq)]
pub enum Outcome {
    /// It gave a result.
    Value(Parcel),
    /// It raised an error.
    Failed(Box<Failure>),
    /// A block ran `^`, and its method is further up the chain.
    Returning {
        /// Where that method runs.
        node: NodeId,
        /// Which activation it is there.
        home: u64,
        /// What it will answer.
        value: Parcel,
    },
}

impl From<Datum> for Answer {
    fn from(value: Datum) -> Self {
        Self { sent: 1, outcome: Outcome::Value(value.into()) }
    }
}

impl From<Failure> for Answer {
    fn from(failure: Failure) -> Self {
        Self { sent: 1, outcome: Outcome::Failed(Box::new(failure)) }
    }
}
