//! What an operator can ask about a node's error records, and what it answers. All of it travels as JSON.

use serde::{Deserialize, Serialize};

use crate::workflows::Frame;

/// A request about a node's error records.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum ErrorOrder {
    /// Answers every [`ErrorRecord`], the latest first, without its excerpt, trace and frames.
    List,
    /// Answers the [`ErrorRecord`] of this number.
    Show(u64),
}

/// Errors that nothing caught, of one kind and code and from the same lines. From `origin` on, it tells of a recent one.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
#[non_exhaustive]
pub struct ErrorRecord {
    /// A node gives no number twice.
    pub number: u64,
    /// How many there have been.
    pub count: u64,
    /// When the first came, in milliseconds since 1970.
    pub first: u64,
    /// The same for the last.
    pub last: u64,
    /// What it ended or stopped, such as `a request of ann` or `the workflow 'order 17'`.
    pub origin: String,
    /// As `e kind` names it.
    pub kind: String,
    /// Empty if it has none.
    pub code: String,
    /// The cause, in words.
    pub message: String,
    /// The name of the node where it was raised.
    pub node: String,
    /// `file:line:column` in the program, or empty.
    pub place: String,
    /// The same, then the line of source and a caret.
    pub excerpt: String,
    /// One line for each frame, innermost first, each naming its node.
    pub trace: Vec<String>,
    /// The innermost frames of the program on the record's own node, innermost first.
    pub frames: Vec<Frame>,
}
