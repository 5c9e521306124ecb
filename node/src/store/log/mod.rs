//! The store that is a log of commits in a database, which several processes share.
//!
//! | File | Job |
//! |---|---|
//! | `database`, `model` | What the database must do, and one in memory that does it |
//! | `image` | Reading and writing the records |
//! | `member` | One process: following the log, and taking and keeping the lease |
//! | `checkpoints` | Cutting the log |
//!
//! A commit is safe because the database takes it only from the lease's holder. A read is safe because the
//! holder counts its lease from before it asked to renew it, and the others from after they saw that.

mod checkpoints;
mod database;
mod image;
mod member;
#[cfg(any(test, feature = "internals"))]
pub mod model;
#[cfg(test)]
pub(super) mod tests;

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::time::Instant;

use super::{Change, Fault, Record, Snapshot, Store, format_record};
pub(crate) use checkpoints::Checkpointer;
use checkpoints::Weight;
pub use database::{COMMITS_PER_READ, Checkpoint, Database, Lease, Position, STANDBY_TIME, Standby, State};
pub(crate) use image::Image;
use image::Seen;
pub(crate) use member::{Member, Office, Report};

/// One process's time as the active one, which its threads share.
#[derive(Clone)]
pub(crate) struct Tenure(Arc<Mutex<Progress>>);

struct Progress {
    holder: u64,
    seen: Seen,
    until: Instant,
    /// What has been added to the log since the last checkpoint began.
    logged: Weight,
}

impl Tenure {
    fn new(state: &State, until: Instant) -> Self {
        let seen = Seen { epoch: state.lease.epoch, commit: state.last };
        Self(Arc::new(Mutex::new(Progress {
            holder: state.lease.holder,
            seen,
            until,
            logged: Weight::default(),
        })))
    }

    fn progress(&self) -> MutexGuard<'_, Progress> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn epoch(&self) -> u64 {
        self.progress().seen.epoch
    }

    pub fn last_commit(&self) -> u64 {
        self.progress().seen.commit.number
    }

    /// Until then, no other process can have become active.
    pub fn until(&self) -> Instant {
        self.progress().until
    }
}

/// The holder's end of the log.
pub(crate) struct LogStore {
    database: Box<dyn Database>,
    tenure: Tenure,
    /// The first may be in the log, so its bytes never change.
    unwritten: VecDeque<(Vec<u8>, Weight)>,
}

impl LogStore {
    fn new(database: Box<dyn Database>, tenure: Tenure) -> Self {
        Self { database, tenure, unwritten: VecDeque::new() }
    }
}

impl Store for LogStore {
    fn name(&self) -> &str {
        self.database.name()
    }

    fn snapshot(&mut self) -> Result<Box<dyn Snapshot>, Fault> {
        let seen = self.tenure.progress().seen;
        Ok(Box::new(Image::read(self.database.as_mut(), seen)?.0))
    }

    fn reader(&self) -> Option<Box<dyn Store>> {
        Some(Box::new(Self::new(self.database.another(), self.tenure.clone())))
    }

    fn commit(&mut self, mut changes: Vec<Change>) -> Result<(), Fault> {
        let Progress { holder, seen: Seen { commit: mut last, .. }, .. } = *self.tenure.progress();
        if last.number == 0 && self.unwritten.is_empty() {
            changes.insert(0, format_record());
        }
        if !changes.is_empty() {
            let weight = Weight::of(&changes);
            let previous = if self.unwritten.is_empty() { last.writer } else { holder };
            self.unwritten.push_back((image::encode(changes, previous), weight));
        }
        while let Some((commit, weight)) = self.unwritten.front() {
            last = Position { number: last.number + 1, writer: holder };
            // A broken connection or a lost reply need not be anyone else's concern.
            if !self.database.append(last, commit).or_else(|_| self.database.append(last, commit))? {
                return Err(Fault::Unusable("it no longer takes this process's commits".into()));
            }
            let mut progress = self.tenure.progress();
            progress.seen.commit = last;
            progress.logged += *weight;
            self.unwritten.pop_front();
        }
        Ok(())
    }

    fn close(self: Box<Self>) -> Result<(), Fault> {
        Ok(())
    }
}

/// Makes a node of these records, which come in order of key. It appears only when it is whole.
pub(crate) fn create(
    database: &mut dyn Database,
    random: u64,
    records: impl Iterator<Item = Result<Record, Fault>>,
) -> Result<(), Fault> {
    let exists = || Fault::Unusable("it has a node of that name already".into());
    if database.state()?.is_some() {
        return Err(exists());
    }
    // Negative, so that it comes before every checkpoint that a holder makes.
    let checkpoint = image::write_pages(database, (random.cast_signed() | i64::MIN, 1), records)?;
    if database.create(checkpoint)? { Ok(()) } else { Err(exists()) }
}
