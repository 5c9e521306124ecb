//! The questions that this node has asked, or is about to.

use dself_proto::v1;
use dself_vm::host::{NodeId, Reference};
use tokio::time::Instant;

use crate::base::{LinkId, Wait};
use crate::parts::inherited::Want;
use crate::parts::references::Receipt;

#[derive(Clone)]
pub enum Destination {
    Peer(NodeId),
    /// Whichever node is at this URL.
    Url(String),
}

/// What becomes of a question's answer, and of its loss.
pub enum Purpose {
    /// It may change something, so a lost answer leaves the outcome unknown.
    Change,
    Unlock,
    Read,
    /// It only takes time, and succeeds however it ends.
    Drain,
    Lookup,
    /// It only finds who is there, to answer that node's lobby or its name.
    Connect,
    Name,
    /// It asks a keeper to count references for this node.
    Retain(Receipt),
}

pub enum Progress {
    /// It waits for a link, or for room on one. Its references are pinned.
    Parked { destination: Destination, question: Box<v1::Question>, dials: u8 },
    Sent {
        link: LinkId,
        at: Instant,
        /// The question as it was parked, to send to a standby that takes over. Its references are pinned.
        copy: Option<Box<(Destination, v1::Question)>>,
    },
}

pub struct Asked {
    pub wait: Option<Wait>,
    pub purpose: Purpose,
    pub progress: Progress,
    /// The object that it concerns, if it is an unlock.
    pub unlocks: Option<Reference>,
    /// The parent that it is for, if a copy of that is kept.
    pub inherits: Option<Box<(Reference, Want)>>,
    /// Its console has been told what it waits for.
    pub is_announced: bool,
}
