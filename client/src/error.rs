//! Errors, from a node or from the client itself.

use std::fmt;

use dself_proto::LinkError;
use dself_proto::v1::Failure;

/// The result of anything that a client does.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// An error, with the node where it was raised and the Self frames that it left.
#[derive(Clone, PartialEq)]
pub struct Error(Box<Failure>);

impl Error {
    /// An error for a callback to fail with. Self code sees its kind as `e kind`.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Failure::new(kind.name(), message).into()
    }

    /// What went wrong.
    pub fn kind(&self) -> ErrorKind {
        ErrorKind::named(&self.0.kind)
    }

    /// The cause, in words.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The name of the node where it was raised, unless the client raised it.
    pub fn node(&self) -> Option<&str> {
        Some(self.0.node.as_str()).filter(|name| !name.is_empty())
    }

    /// `file:line:column`, then the line of source and a caret, if any source is involved.
    pub fn excerpt(&self) -> Option<&str> {
        Some(self.0.excerpt.as_str()).filter(|excerpt| !excerpt.is_empty())
    }

    /// One line for each frame, innermost first, each naming its node.
    pub fn trace(&self) -> &[String] {
        &self.0.trace
    }

    pub(crate) fn unreachable(node: &str, cause: &LinkError) -> Self {
        match cause {
            LinkError::Refused(failure) if failure.kind == ErrorKind::Unauthenticated.name() => {
                Self::new(ErrorKind::Unauthenticated, format!("cannot link to {node}: {cause}"))
            }
            _ => Self::new(ErrorKind::Unreachable, format!("cannot reach {node}: {cause}")),
        }
    }

    pub(crate) fn closed() -> Self {
        Self::new(ErrorKind::Unreachable, "the client is closed")
    }

    pub(crate) fn unfitting_answer() -> Self {
        Self::new(ErrorKind::OutcomeUnknown, "the node's answer does not fit the question")
    }

    /// The same error, as one of the caller's own making.
    pub(crate) fn into_invalid(self) -> Self {
        Self::new(ErrorKind::Invalid, self.0.message)
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        Self(Box::new(failure))
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        *error.0
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "error ({}): {}", self.0.kind, self.0.message)
    }
}

/// The whole report, since this is what `main` and `unwrap` show.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self}")?;
        self.excerpt().iter().try_for_each(|excerpt| write!(f, "\n{excerpt}"))?;
        self.trace().iter().try_for_each(|frame| write!(f, "\n  {frame}"))
    }
}

impl std::error::Error for Error {}

impl serde::ser::Error for Error {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self::new(ErrorKind::Invalid, message.to_string())
    }
}

impl serde::de::Error for Error {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self::new(ErrorKind::Conversion, message.to_string())
    }
}

macro_rules! error_kinds {
    ($($variant:ident $name:literal $meaning:literal)*) => {
        /// The kinds of error.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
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

            fn named(name: &str) -> Self {
                [$(Self::$variant),*].into_iter().find(|kind| kind.name() == name).unwrap_or(Self::Other)
            }
        }
    };
}

error_kinds! {
    Invalid "invalid" "A URL, a selector or an argument is unusable, so nothing was sent."
    Conversion "conversion" "The call ran, but its result does not fit the Rust type."
    Syntax "syntax" "The source does not parse."
    NotUnderstood "notUnderstood" "The receiver has no slot for the message."
    Ambiguous "ambiguous" "The receiver inherits two slots for the message."
    PrimitiveFailed "primitiveFailed" "A primitive or a callback refused its arguments."
    User "user" "Self code sent `error:`, or a callback failed."
    DeadReturn "deadReturn" "A block ran `^` after its method had returned."
    StackOverflow "stackOverflow" "The call went too deep."
    OutOfMemory "outOfMemory" "A node's heap is full."
    Limit "limit" "The call went over one of a node's other limits."
    Timeout "timeout" "A deadline passed. The call was cancelled, and part or all of it may have run."
    Cancelled "cancelled" "An operator or a shutdown cancelled the call."
    Unreachable "unreachable" "A send did not run."
    OutcomeUnknown "outcomeUnknown" "A link broke under a send, which may have run."
    StaleReference "staleReference" "The object, or its whole world, is gone."
    Unauthenticated "unauthenticated" "One end of a link would not let the other in."
    NotLockOwner "notLockOwner" "Self code unlocked what it does not hold."
    LockLost "lockLost" "The hold that the call was made under has ended."
    Deadlock "deadlock" "The wait for a lock would never end."
    Storage "storage" "A node's store refused a write."
    Other "other" "A kind that is newer than this client."
}

impl fmt::Display for ErrorKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
