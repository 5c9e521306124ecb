//! Errors as they leave a process.

/// An error, with what is needed to find its cause.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("error ({}): {message}", kind.name())]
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
}

impl Failure {
    /// A failure that has no place in any source yet.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        let (node, excerpt, trace, reason) = Default::default();
        Self { kind, message: message.into(), node, excerpt, trace, reason }
    }
}

macro_rules! error_kinds {
    ($($variant:ident $name:literal $meaning:literal)*) => {
        /// The kinds of error, as `e kind` names them.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum ErrorKind {
            $(#[doc = $meaning] $variant,)*
        }

        impl ErrorKind {
            /// The name that Self code and the wire use.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            /// The kind of this name.
            pub fn named(name: &str) -> Option<Self> {
                match name {
                    $($name => Some(Self::$variant),)*
                    _ => None,
                }
            }
        }
    };
}

error_kinds! {
    Syntax "syntax" "The source does not parse."
    NotUnderstood "notUnderstood" "Lookup found no slot."
    Ambiguous "ambiguous" "Lookup found two different slots."
    PrimitiveFailed "primitiveFailed" "A primitive refused its receiver or arguments."
    User "user" "A program sent `error:`."
    DeadReturn "deadReturn" "A `^` to a method that has returned."
    StackOverflow "stackOverflow" "A process went too deep."
    OutOfMemory "outOfMemory" "The heap is at its limit."
    Limit "limit" "Some other limit was reached."
    Timeout "timeout" "A deadline passed."
    Cancelled "cancelled" "The work was cancelled."
    Unreachable "unreachable" "The send did not run."
    OutcomeUnknown "outcomeUnknown" "The send may have run."
    StaleReference "staleReference" "The object, or its whole world, is gone."
    Unauthenticated "unauthenticated" "A peer was not let in."
    NotLockOwner "notLockOwner" "An unlock named neither the owner nor the token."
    LockLost "lockLost" "A hold lapsed under its chain."
    Deadlock "deadlock" "The wait would never end."
    Storage "storage" "The store refused a write."
}
