//! The kinds of error. A new one is a line in the list below.

use std::fmt;

macro_rules! error_kinds {
    ($($(#[$attribute:meta])? $variant:ident $name:literal $meaning:literal)*) => {
        /// The kinds of error.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum ErrorKind {
            $(#[doc = $meaning] $(#[$attribute])? $variant,)*
        }

        impl ErrorKind {
            /// The name that Self code and the wire use.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }

        /// The kind of this name, or else [`ErrorKind::Other`].
        impl From<&str> for ErrorKind {
            fn from(name: &str) -> Self {
                match name {
                    $($name => Self::$variant,)*
                    _ => Self::Other,
                }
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
    Unreachable "unreachable" "A send did not run, or did nothing."
    OutcomeUnknown "outcomeUnknown" "A link broke under a send, which may have run in whole or in part."
    StaleReference "staleReference" "The object, or its whole world, is gone."
    Unauthenticated "unauthenticated" "One end of a link would not let the other in."
    Forbidden "forbidden" "The role in the caller's certificate does not allow it."
    NotLockOwner "notLockOwner" "Self code unlocked what it does not hold."
    LockLost "lockLost" "The hold that the call was made under has ended."
    Deadlock "deadlock" "The wait for a lock would never end."
    Storage "storage" "A node's store refused a write."
    NotAtomic "notAtomic" "An atomic block tried something that cannot be undone."
    Conflict "conflict" "A key came again with another request, or definitions cannot be changed as the world now is."
    #[default] Other "other" "A kind that is newer than this client."
}

impl ErrorKind {
    /// The kind of this name, if it is one that Self code knows. The others arise only in clients.
    pub fn named(name: &str) -> Option<Self> {
        Some(Self::from(name)).filter(|kind| !matches!(kind, Self::Invalid | Self::Conversion | Self::Other))
    }
}

impl fmt::Display for ErrorKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
