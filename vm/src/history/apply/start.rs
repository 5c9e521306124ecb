//! Whether the files of a node's start are due, and what an apply leaves behind to tell that by.

use dself_common::source::{Apply, Start};
use serde::{Deserialize, Serialize};

use crate::history::ledger::Ledger;
use crate::history::text::digest;

/// So many versions of files are remembered, beside those of the latest apply.
const MOST_SEEN: usize = 256;

/// Times are in milliseconds since 1970. A file is known by the digest of its text, since paths may differ between the
/// processes of one node.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Starts {
    /// The files of the latest start that has had its turn, and when its process began.
    files: Vec<String>,
    time: u64,
    /// The other files that applies have brought since, oldest first. They count even if they were undone.
    seen: Vec<String>,
    /// When an apply that was not a start's last changed something.
    applied_at: u64,
    /// The latest release here was for other nodes too.
    is_joint: bool,
}

fn digests(options: &Apply) -> Vec<String> {
    options.files.iter().map(|(_, text)| digest(text)).collect()
}

/// Why these files are left out, if they are a start's. The reason is empty if the world simply has them already.
/// `named_digest` is theirs as [`Ledger::digest`] would have it.
pub fn why_left_out(options: &Apply, ledger: &Ledger, named_digest: &str) -> Option<&'static str> {
    let (start, starts, files) = (options.start?, &ledger.starts, digests(options));
    let is_seen = |file| starts.seen.contains(file);
    // Format 2 knows only of the last apply.
    if starts.files == files || starts.files.is_empty() && ledger.digest == named_digest {
        Some("")
    } else if starts.is_joint {
        Some("this node changes together with others; make a release to bring them")
    } else if files.iter().any(is_seen)
        && files.iter().all(|file| is_seen(file) || starts.files.contains(file))
    {
        Some("an apply has brought them before, and whatever came after that stands")
    } else {
        (start.is_takeover && start.time < starts.time.max(starts.applied_at))
            .then_some("other files have come since this process began")
    }
}

impl Starts {
    /// An apply has succeeded. A start counts even if it was left out, or else its restart would undo a later apply.
    /// `members` is how many nodes its release has, if it is part of one.
    pub fn note(&mut self, options: &Apply, members: Option<usize>, has_effect: bool, now: u64) {
        let files = digests(options);
        match options.start {
            Some(Start { time, is_takeover: true }) if time < self.time => {}
            Some(Start { time, .. }) => {
                self.seen.retain(|file| !has_effect && !files.contains(file));
                (self.files, self.time) = (files, time);
            }
            None => {
                self.seen.retain(|file| !files.contains(file));
                self.seen.drain(..self.seen.len().saturating_sub(MOST_SEEN));
                self.seen.extend(files.into_iter().filter(|file| !self.files.contains(file)));
                self.applied_at = if has_effect { now } else { self.applied_at };
                self.is_joint = members.map_or(self.is_joint, |members| members > 1);
            }
        }
    }
}
