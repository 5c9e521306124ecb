//! What the VM hands to its host.

use std::sync::Arc;

use dself_common::Bearer;

use std::ops::Range;
use std::time::Duration;

use super::{
    Answer, ChainId, Datum, HttpRequest, NodeId, ObjectId, Outcome, OutlineRequest, Progress, Reference,
    Request,
};

/// A green process. Numbers are not used twice, across restarts too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ProcessId(pub u64);

/// One wait of one process. An answer to a wait that is over is dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Ticket {
    /// Who waits.
    pub process: ProcessId,
    /// Which of its waits this is.
    pub serial: u64,
}

/// Something for the host to do or to know, in the order that it happened.
#[derive(Clone, Debug, PartialEq)]
pub enum Effect {
    /// A process waits until the host has done this and resumed the ticket.
    Wait(Ticket, Call),
    /// The process has given up its wait for good, so the host should cancel what it began for the ticket.
    Abandoned(Ticket),
    /// A process printed.
    Output(ProcessId, String),
    /// A process began another, in a chain of its own.
    Forked {
        /// Who ran `fork`, or the new process itself if the VM began it for a reminder.
        parent: ProcessId,
        /// The new process.
        child: ProcessId,
        /// The new chain.
        chain: ChainId,
        /// On whose behalf it runs, if they showed a certificate.
        bearer: Option<Arc<Bearer>>,
    },
    /// A block was cut short, or will run again, which ends the holds that it took.
    HoldsEnded {
        /// Who ran the block.
        process: ProcessId,
        /// The serials of the block's waits.
        waits: Range<u64>,
    },
    /// A process that is about to finish has left an entry in the history, which the host should sign.
    Defined {
        /// Which process.
        process: ProcessId,
        /// Which entry.
        number: u64,
        /// The slots that it changed, in a line.
        summary: String,
    },
    /// Somebody has been given the error with which this fork ended.
    Heard(ProcessId),
    /// A process that is about to finish with an error is a workflow's.
    WorkflowFailed {
        /// Which process.
        process: ProcessId,
        /// The workflow's name.
        name: String,
        /// It can be retried, and has not ended.
        has_stopped: bool,
    },
    /// A process is over. Every process, started or forked, ends with exactly one of these.
    Finished(ProcessId, Answer),
    /// The proxy for this reference was collected, or has another reference now.
    Dropped(Reference),
    /// An export that was leaving or a forwarder has other [`Whereabouts`](super::Whereabouts) now.
    Relocated(ObjectId),
    /// A node has moved objects here, or has asked whether it did. The receipt must be kept until it lets go.
    Arrived {
        /// That node.
        from: NodeId,
        /// It counts as lent to that node once.
        receipt: ObjectId,
        /// The objects' locks must give out higher tokens than this.
        last_token: u64,
    },
    /// A watch has run its query, and now waits until that may answer differently. This answer may equal the last.
    Watched {
        /// Which process.
        process: ProcessId,
        /// What the query answered or raised.
        outcome: Outcome,
        /// If the query is a data slot: how many values that has had since the last run, besides this one.
        missed: u64,
    },
}

/// What a process can wait for.
#[derive(Clone, Debug, PartialEq)]
pub enum Call {
    /// Run this where its receiver, a reference or a connection, lives.
    Send(Request),
    /// Fetch outlines under a lease and give them to `resume_lookup`; a failure goes to `resume`.
    Lookup {
        /// A reference or a connection.
        object: Datum,
        /// What to ask about it.
        request: OutlineRequest,
    },
    /// Answer the lobby at this URL, as a reference, or fail at once.
    Connect(String),
    /// Answer the name of the node that this reference or connection points into.
    NodeName(Datum),
    /// Take a lock, here or elsewhere, and answer its token.
    Lock {
        /// A reference or a connection.
        object: Datum,
        /// Any value.
        owner: Datum,
        /// When to give up.
        timeout: Option<Duration>,
    },
    /// Release a lock, here or elsewhere.
    Unlock {
        /// A reference or a connection.
        object: Datum,
        /// The owner or the token.
        key: Datum,
    },
    /// Let these objects leave, with `depart`. Or else answer one of them whose lock is held, or false if the place
    /// is not the lobby of a node that is linked. Either must be done before the VM runs again.
    Depart {
        /// A reference or a connection.
        place: Datum,
        /// They are exported now.
        members: Vec<ObjectId>,
    },
    /// Objects whose outlines were given out have changed. Answer once no peer can use the old ones.
    /// The host revokes them even if the wait is abandoned.
    Revoke(Vec<Change>),
    /// Answer the decoded text of this file, if the process may read it.
    ReadScript(String),
    /// Send this once the store has all that came before it, and answer an [`HttpResponse`](super::HttpResponse).
    Http(Box<HttpRequest>, Progress),
    /// Answer once the requests that began just before a release's hold have ended, or have had their time.
    AwaitRequests,
    /// The process has printed much. Answer once its console has caught up.
    Drain,
}

/// A change that outdates outlines.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change {
    /// The object that changed.
    pub object: ObjectId,
    /// The selectors that it may now answer differently, or none for all of them.
    pub selectors: Option<Vec<String>>,
}

/// Whether the VM has more to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Activity {
    /// Run it again soon.
    Busy,
    /// This process is in an atomic block that has outlasted its turn. Run the VM again soon, and meanwhile call
    /// nothing else but to carry out its effects or to cancel.
    Exclusive(ProcessId),
    /// Run it again when the host has news, or when its clock reaches this time.
    Idle(Option<Duration>),
}

/// How a release holds a node.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hold {
    /// It tells one release from the next.
    pub id: u64,
    /// None if this node leads.
    pub leader: Option<NodeId>,
    /// The names of the release's nodes.
    pub members: Vec<String>,
    /// Whether this node has made its change.
    pub is_changed: bool,
}

/// One change to the store.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    /// Where it goes.
    pub key: u128,
    /// What goes there, or none to delete it.
    pub bytes: Option<Vec<u8>>,
}
