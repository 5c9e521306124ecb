//! What a node does while its store refuses commits.
//!
//! Its heap is then ahead of its store, so any answer could tell of something that a crash would undo. It
//! runs no new request, fails what waits at the gate, and tries the commit again until there is room.

use dself_proto::v1::{self, answer::Outcome, question::Kind};

/// Operators can still look and act, unless this process is not the active one: then they can only look.
pub(crate) fn refuses(kind: &Kind, is_inactive: bool, has_outage: bool) -> bool {
    match kind {
        Kind::Control(v1::Control { kind: Some(v1::control::Kind::Status(_)), .. }) => false,
        // These only help work that is under way to end.
        Kind::Control(_) | Kind::Unlock(_) | Kind::Lookup(_) => is_inactive,
        _ => is_inactive || has_outage,
    }
}

/// Whether an answer may leave all the same.
pub(crate) fn tells_nothing(answer: &v1::Answer) -> bool {
    match &answer.outcome {
        Some(Outcome::Failure(failure)) => failure.kind == "storage",
        outcome => matches!(outcome, Some(Outcome::Status(_))),
    }
}
