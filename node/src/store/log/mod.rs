//! The store that is a log of commits in a database, which several processes share.
//!
//! | File | Job |
//! |---|---|
//! | `database`, `model` | What the database must do, and one in memory that does it |
//! | `row`, `image` | The bytes of a row; reading and writing the records |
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
mod row;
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
use row::{Parts, Row};

/// PostgreSQL takes no value over 1 GB, and needs several times a value's size in memory.
const PART_BYTES: usize = 1 << 20;

/// One process's time as the active one, which its threads share.
#[derive(Clone)]
pub(crate) struct Tenure(Arc<Mutex<Progress>>);

struct Progress {
    holder: u64,
    seen: Seen,
    until: Instant,
    /// What has been added to the log since the last checkpoint began.
    logged: Weight,
    /// How many ids it has given to pages.
    ids: i64,
    /// A checkpoint that began now would lack the commits that wait, and yet trim their parts.
    has_loose_parts: bool,
}

impl Progress {
    fn next_id(&mut self) -> i64 {
        self.ids += 1;
        self.seen.epoch.cast_signed() << 32 | self.ids
    }
}

impl Tenure {
    fn new(state: &State, until: Instant) -> Self {
        Self(Arc::new(Mutex::new(Progress {
            holder: state.lease.holder,
            seen: Seen::of(state),
            until,
            logged: Weight::default(),
            ids: 0,
            has_loose_parts: false,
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
    unwritten: VecDeque<Commit>,
}

struct Commit {
    position: Position,
    row: Vec<u8>,
    /// The further parts of a large one, and their id. They count for nothing until the row is in the log.
    parts: (i64, Vec<Vec<u8>>),
    weight: Weight,
}

impl Commit {
    /// Each try writes every part, since a database that has failed over may lack those of the last.
    fn write(&self, database: &mut dyn Database) -> Result<bool, Fault> {
        let (id, parts) = &self.parts;
        parts.iter().zip(0..).try_for_each(|(part, index)| database.write_page(*id, index, part))?;
        database.append(self.position, &self.row)
    }
}

impl LogStore {
    fn new(database: Box<dyn Database>, tenure: Tenure) -> Self {
        Self { database, tenure, unwritten: VecDeque::new() }
    }

    fn prepare(&self, changes: Vec<Change>, last: Position, writer: u64) -> Commit {
        let (position, weight) = (Position { number: last.number + 1, writer }, Weight::of(&changes));
        let mut groups = in_parts(changes);
        let mut row = Row::of(groups.next().unwrap_or_default(), vec![position.number]);
        row.previous = last.writer;
        let mut parts = Vec::new();
        for group in groups {
            let rest = row.rest.get_or_insert_with(|| {
                let mut progress = self.tenure.progress();
                progress.has_loose_parts = true;
                Parts { id: progress.next_id(), count: 0, writer }
            });
            parts.push(Row::of(group, rest.place_of(rest.count)).seal());
            rest.count += 1;
        }
        Commit { position, row: row.seal(), parts: (row.rest.unwrap_or_default().id, parts), weight }
    }
}

fn in_parts(changes: Vec<Change>) -> impl Iterator<Item = Vec<Change>> {
    let mut changes = changes.into_iter();
    std::iter::from_fn(move || {
        let (mut part, mut bytes) = (Vec::new(), 0);
        while bytes < PART_BYTES
            && let Some((key, value)) = changes.next()
        {
            bytes += key.len() + value.as_ref().map_or(0, Vec::len);
            part.push((key, value));
        }
        (!part.is_empty()).then_some(part)
    })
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
        let Progress { holder, seen, .. } = *self.tenure.progress();
        let last = self.unwritten.back().map_or(seen.commit, |commit| commit.position);
        // Each holder's first commit says its format, so that a standby that is too old for it halts.
        if last.number == 0 || last.writer != holder && !changes.is_empty() {
            changes.insert(0, format_record());
        }
        if !changes.is_empty() {
            self.unwritten.push_back(self.prepare(changes, last, holder));
        }
        while let Some(commit) = self.unwritten.front() {
            let database = self.database.as_mut();
            // A broken connection or a lost reply need not be anyone else's concern.
            if !commit.write(database).or_else(|_| commit.write(database))? {
                return Err(Fault::Unusable("it no longer takes this process's commits".into()));
            }
            let mut progress = self.tenure.progress();
            progress.seen.commit = commit.position;
            progress.logged += commit.weight;
            self.unwritten.pop_front();
            progress.has_loose_parts &= !self.unwritten.is_empty();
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
    let exists = || {
        let advice = "To replace it, stop its processes and delete its rows from the five dself_ tables";
        Fault::Unusable(format!("it has a node of that name already. {advice}"))
    };
    if database.state()?.is_some() {
        return Err(exists());
    }
    // Negative, so that it comes before every checkpoint that a holder makes.
    let checkpoint = image::write_pages(database, (random.cast_signed() | i64::MIN, 1), records)?;
    if database.create(checkpoint)? { Ok(()) } else { Err(exists()) }
}
