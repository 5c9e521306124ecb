//! Errors, from a node or from the client itself.

use std::fmt;

use dself_common::ErrorKind;
use dself_proto::LinkError;
use dself_proto::v1::Failure;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::Value;

/// The result of anything that a client does.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// An error, with the node where it was raised and the Self frames that it left.
#[derive(Clone, PartialEq, thiserror::Error)]
#[error("error ({}): {}", .0.kind, .0.message)]
pub struct Error(Box<Failure>);

impl Error {
    /// An error for a callback to fail with. Self code sees its kind as `e kind`.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Failure::new(kind.name(), message).into()
    }

    /// The same error with a code, which Self code sees as `e code`.
    pub fn with_code(mut self, code: impl Into<String>) -> Self {
        self.0.code = code.into();
        self
    }

    /// The same error with details, which Self code sees as `e details`. They must be data and hold no
    /// [`Object`](crate::Object); otherwise they are left out, and the message says why.
    pub fn with_details(mut self, details: impl Serialize) -> Self {
        match Value::encode(details).and_then(Value::into_data) {
            Ok(details) => self.0.details = Some(details),
            Err(why) => self.0.message += &format!(" (its details are left out: {})", why.message()),
        }
        self
    }

    /// What went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind.as_str().into()
    }

    /// The cause, in words.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// What tells it from other `user` errors, as given to `error:Code:`.
    pub fn code(&self) -> Option<&str> {
        Some(self.0.code.as_str()).filter(|code| !code.is_empty())
    }

    /// A copy of what was given to `error:Code:Details:`, which is nil if nothing was.
    pub fn details<T: DeserializeOwned>(&self) -> Result<T> {
        Value::from_data(self.0.details.clone().unwrap_or_default())?.decode()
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

    /// The number of its error record, on the node where the call ran. Only a caller's call leaves one.
    pub fn record(&self) -> Option<u64> {
        Some(self.0.record).filter(|&number| number != 0)
    }

    pub(crate) fn unreachable(node: &str, cause: &LinkError) -> Self {
        match cause {
            LinkError::Refused(failure)
                if let kind @ (ErrorKind::Unauthenticated | ErrorKind::Storage) =
                    failure.kind.as_str().into() =>
            {
                Self::new(kind, format!("cannot link to {node}: {cause}"))
            }
            _ => Self::new(ErrorKind::Unreachable, format!("cannot reach {node}: {cause}")),
        }
    }

    pub(crate) fn closed() -> Self {
        Self::new(ErrorKind::Unreachable, "the client is closed")
    }

    pub(crate) fn unexpected_answer() -> Self {
        Self::new(ErrorKind::OutcomeUnknown, "the node's answer does not fit the question")
    }

    /// One of the caller's own making.
    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, message)
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        // A callback that passes it on has done more than that request.
        Self(Box::new(Failure { did_nothing: false, ..failure }))
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        *error.0
    }
}

/// The whole report, since this is what `main` and `unwrap` show.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self}")?;
        self.code().iter().try_for_each(|code| write!(f, " (code {code})"))?;
        self.excerpt().iter().try_for_each(|excerpt| write!(f, "\n{excerpt}"))?;
        self.trace().iter().try_for_each(|frame| write!(f, "\n  {frame}"))
    }
}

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
