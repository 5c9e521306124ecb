//! Whether the files of a node's start are due, and what an apply leaves behind to tell that by.

use dself_common::source::{Apply, Start};
use serde::{Deserialize, Serialize};

use crate::history::ledger::Ledger;
use crate::history::text::digest;

/// Times are in milliseconds since 1970.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Starts {
    /// Of the files of the latest start that has had its turn, and when its process began.
    digest: String,
    time: u64,
    /// When an apply that was not a start's last changed something.
    applied_at: u64,
}

/// The paths do not count, since they may differ between the processes of one node.
fn digest_of(options: &Apply) -> String {
    digest(&options.files.iter().flat_map(|(_, text)| [text, "\0"]).collect::<String>())
}

/// Whether these are a start's files, which the world has had or has gone beyond. `named_digest` is theirs as
/// [`Ledger::digest`] would have it.
pub fn is_outdated(options: &Apply, ledger: &Ledger, named_digest: &str) -> bool {
    let (Some(start), starts) = (options.start, &ledger.starts) else { return false };
    starts.digest == digest_of(options)
        || start.is_takeover && start.time < starts.time.max(starts.applied_at)
        // Format 2 knows only of the last apply.
        || starts.digest.is_empty() && ledger.digest == named_digest
}

impl Starts {
    /// An apply has succeeded. A start counts even if it was outdated, or else its restart would undo a later apply.
    pub fn note(&mut self, options: &Apply, has_effect: bool, now: u64) {
        match options.start {
            Some(Start { time, is_takeover: true }) if time < self.time => {}
            Some(Start { time, .. }) => (self.digest, self.time) = (digest_of(options), time),
            None if has_effect => self.applied_at = now,
            None => {}
        }
    }
}
