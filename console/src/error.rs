//! Why a command, or one entry at the console, failed.

use std::io;

use dself_node::{StartError, StoreError};
use dself_proto::v1::Failure;
use dself_vm::syntax::{Source, SyntaxError};

/// What shells report for a command that Ctrl-C, a closed pipe or SIGTERM has ended.
const INTERRUPTED_STATUS: u8 = 130;
const BROKEN_PIPE_STATUS: u8 = 141;
pub const TERMINATED_STATUS: u8 = 143;

#[derive(Debug)]
pub enum Error {
    /// To be shown as `error (KIND): MESSAGE`.
    Failed(Box<Failure>),
    /// The user pressed Ctrl-C, and this came of it.
    Interrupted(Box<Failure>),
    /// There is nothing more to say, only this exit status.
    Silent(u8),
}

impl Error {
    pub fn new(kind: &str, message: impl Into<String>) -> Self {
        Failure::new(kind, message).into()
    }

    /// The command line, or a colon command, asks for something that makes no sense.
    pub fn usage(message: impl Into<String>) -> Self {
        Self::new("usage", message)
    }

    /// The operating system refused what `attempt` describes, such as "cannot read a.self".
    pub fn io(attempt: impl std::fmt::Display, cause: &io::Error) -> Self {
        Self::new("io", format!("{attempt}: {cause}"))
    }

    pub fn output(cause: io::Error) -> Self {
        match cause.kind() {
            io::ErrorKind::BrokenPipe => Self::Silent(BROKEN_PIPE_STATUS),
            _ => Self::io("cannot write the output", &cause),
        }
    }

    pub fn syntax(source: &Source, error: SyntaxError) -> Self {
        let excerpt = source.excerpt(error.span);
        Failure { excerpt, ..Failure::new("syntax", error.message) }.into()
    }

    pub fn interrupted(message: &str) -> Self {
        Self::Interrupted(Failure::new("cancelled", message).into())
    }

    pub fn status(&self) -> u8 {
        match self {
            Self::Failed(_) => 1,
            Self::Interrupted(_) => INTERRUPTED_STATUS,
            Self::Silent(status) => *status,
        }
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        Self::Failed(Box::new(failure))
    }
}

impl From<dself_client::Error> for Error {
    fn from(error: dself_client::Error) -> Self {
        Failure::from(error).into()
    }
}

impl From<StartError> for Error {
    fn from(error: StartError) -> Self {
        match error {
            StartError::Load(error) => error.into(),
            StartError::Store(error) => error.into(),
            _ => Self::new("start", error.to_string()),
        }
    }
}

impl From<StoreError> for Error {
    fn from(error: StoreError) -> Self {
        Self::new("storage", error.to_string())
    }
}
