//! Objects that move, as they cross the edge of a heap.

use super::{Datum, NodeId, ObjectId, Reference};

/// The one message of a move. Its answer is the receipt: a vector of the objects that have arrived under that number.
#[derive(Clone, Debug, PartialEq)]
pub struct Delivery {
    /// The old home.
    pub from: NodeId,
    /// The number of the receipt. Of several deliveries with one number, only the first counts.
    pub receipt: ObjectId,
    /// What moves. With none, this only asks whether an earlier delivery has arrived.
    pub members: Vec<Member>,
    /// Those of their keys that have not gone ahead.
    pub keys: Datum,
    /// Their locks must give out higher tokens than this.
    pub last_token: u64,
}

/// One object of a [`Delivery`].
#[derive(Clone, Debug, PartialEq)]
pub struct Member {
    /// Its reference at the old home.
    pub object: Datum,
    /// A copy of what it was there.
    pub body: Datum,
    /// How often it had moved before.
    pub moves: u64,
}

/// A block that goes with a [`Delivery`], as its place in the source of its method.
#[derive(Clone, Debug, PartialEq)]
pub struct BlockCopy {
    /// A [`Part::Method`](super::Part::Method).
    pub method: Datum,
    /// Where it begins in that source.
    pub offset: u32,
    /// A `^` in it returns from itself.
    pub is_local_method: bool,
    /// Its `self`.
    pub receiver: Datum,
    /// What it uses from around it.
    pub captures: Vec<CaptureCopy>,
}

/// One name that a [`BlockCopy`] uses.
#[derive(Clone, Debug, PartialEq)]
pub struct CaptureCopy {
    /// As the source has it.
    pub name: String,
    /// What it stands for.
    pub value: Datum,
    /// 0 for a constant. The blocks of one delivery share the variables that have one number.
    pub variable: u32,
    /// The variable holds a local method.
    pub is_method: bool,
}

/// What identifies an object that has moved, since each of its homes gives it another reference.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Origin {
    /// The reference that it had when it first moved.
    pub first: Reference,
    /// How often it had moved when it got the reference that this goes with.
    pub moves: u64,
}

/// Where the object of an export is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Whereabouts {
    /// On this node, or nowhere.
    Here,
    /// It has left, and is not yet known to have arrived.
    Leaving,
    /// The export is a forwarder to this.
    Moved(Reference),
}
