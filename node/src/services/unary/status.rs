//! Errors as gRPC statuses.

use dself_client::{Error, ErrorKind};
use tonic::metadata::{MetadataMap, MetadataValue};
use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

/// nginx makes a 502 of trailers over 4 KiB. This leaves room for their names, and for the other headers.
const TRAILER_BYTES: usize = 3700;
const MESSAGE_BYTES: usize = 600;
const EXCERPT_BYTES: usize = 400;
const DETAILS_BYTES: usize = 600;
const FRAME_BYTES: usize = 120;
const FRAMES: usize = 16;

pub(super) const KIND_TRAILER: &str = "dself-error-kind";

/// With as much of the trace as fits.
pub(super) fn of(error: Error) -> Status {
    // At worst, each byte of the message is percent-encoded. The details go in base 64.
    let fits = |status: &Status| 3 * status.message().len() + status.details().len() * 4 / 3 <= TRAILER_BYTES;
    let mut longest_first =
        (1..=FRAMES.min(error.trace().len())).rev().map(|frames| with_frames(&error, frames));
    longest_first.find(fits).unwrap_or_else(|| with_frames(&error, 0))
}

fn with_frames(error: &Error, frames: usize) -> Status {
    let kind = error.kind();
    let node = error.node().map(|node| ("node".to_owned(), cut(node, FRAME_BYTES)));
    let code_entry = error.code().map(|code| ("code".to_owned(), cut(code, FRAME_BYTES)));
    let json =
        error.details::<serde_json::Value>().ok().filter(|json| !json.is_null()).map(|json| json.to_string());
    let json = json.filter(|json| json.len() <= DETAILS_BYTES).map(|json| ("details".to_owned(), json));
    let metadata: std::collections::HashMap<_, _> = [node, code_entry, json].into_iter().flatten().collect();
    let mut details = ErrorDetails::with_error_info(kind.name(), "dself", metadata);
    let trace: Vec<_> = error.trace().iter().take(frames).map(|frame| cut(frame, FRAME_BYTES)).collect();
    details.set_debug_info(trace, cut(error.excerpt().unwrap_or_default(), EXCERPT_BYTES));
    let mut trailers = MetadataMap::new();
    trailers.insert(KIND_TRAILER, MetadataValue::from_static(kind.name()));
    let message = cut(error.message(), MESSAGE_BYTES);
    Status::with_error_details_and_metadata(code(kind), message, details, trailers)
}

fn cut(text: &str, bytes: usize) -> String {
    let ellipsis = if text.len() > bytes { "..." } else { "" };
    format!("{}{ellipsis}", &text[..text.floor_char_boundary(bytes)])
}

/// As objects.proto lists them.
fn code(kind: ErrorKind) -> Code {
    use ErrorKind::*;
    match kind {
        Syntax | Invalid => Code::InvalidArgument,
        NotUnderstood => Code::Unimplemented,
        User | PrimitiveFailed | Ambiguous | DeadReturn | NotLockOwner | Conversion | NotAtomic => {
            Code::FailedPrecondition
        }
        StaleReference => Code::NotFound,
        LockLost | Deadlock | Conflict => Code::Aborted,
        Limit | OutOfMemory | StackOverflow => Code::ResourceExhausted,
        Timeout => Code::DeadlineExceeded,
        Cancelled => Code::Cancelled,
        Unreachable => Code::Unavailable,
        Unauthenticated => Code::Unauthenticated,
        Forbidden => Code::PermissionDenied,
        Storage => Code::Internal,
        _ => Code::Unknown,
    }
}
