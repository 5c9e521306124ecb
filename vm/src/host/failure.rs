//! Errors as they leave a process.

pub use dself_common::ErrorKind;

use super::Parcel;

/// An error, with what is needed to find its cause.
#[derive(Clone, Debug, Default, PartialEq, thiserror::Error)]
#[error("error ({kind}): {message}")]
pub struct Failure {
    /// What went wrong.
    pub kind: ErrorKind,
    /// The cause, in words, with any hint on a further line.
    pub message: String,
    /// The name of the node where it was raised. The VM puts its own into an empty one.
    pub node: String,
    /// `file:line:column`, then the line of source and a caret. Empty if no user's code is involved yet.
    pub excerpt: String,
    /// One line for each frame, innermost first, each naming its node.
    pub trace: Vec<String>,
    /// What an `IfFail:` block gets, such as `badIndexError`, if the request itself was a primitive.
    pub reason: String,
    /// What tells one `user` error from another; empty if it has none.
    pub code: String,
    /// Plain data that goes with the code.
    pub details: Option<Box<Parcel>>,
    /// The request that ended with it is known to have changed nothing.
    pub did_nothing: bool,
    /// It says how a node or a link was at the time, so a repeat under a key may yet be answered.
    pub is_passing: bool,
    /// Whether a caller may read its message and details. Those of any other failure can hold private values.
    pub is_public: bool,
    /// The number of its error record on the node where the request ran, or 0.
    pub record: u64,
}

impl Failure {
    /// A failure that has no place in any source yet.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), ..Self::default() }
    }

    /// One whose message tells a caller only of its own request.
    pub fn public(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { is_public: true, ..Self::new(kind, message) }
    }
}

/// The end of work inside the VM: it goes on, or an error is raised where it stands.
pub(crate) type Flow<T = ()> = Result<T, Box<Failure>>;

pub(crate) fn fail<T>(kind: ErrorKind, message: impl Into<String>) -> Flow<T> {
    Err(Box::new(Failure::new(kind, message)))
}
