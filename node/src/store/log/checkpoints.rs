//! Folds the log into a new checkpoint once it is a quarter of the size of the last, away from the commits.

use std::ops::AddAssign;
use std::time::Duration;

use super::image::{Image, write_pages};
use super::row::is_unchecked;
use super::{Checkpoint, Database, Progress, Tenure};
use crate::store::{Change, Fault, Snapshot, Worker};

/// Also how long a standby has to read the commits of a checkpoint before they are trimmed.
const PAUSE: Duration = Duration::from_millis(250);
const RETRY_PAUSE: Duration = Duration::from_secs(5);
/// What a row and its index entry take beyond the commit.
const ROW_BYTES: u64 = 100;

/// How much some commits call for a checkpoint.
#[derive(Clone, Copy, Default)]
pub(super) struct Weight {
    bytes: u64,
    deletions: u64,
}

impl Weight {
    pub fn of(commit: &[Change]) -> Self {
        let sizes = commit.iter().map(|(key, value)| key.len() + value.as_ref().map_or(0, Vec::len));
        let deletions = commit.iter().filter(|(_, value)| value.is_none()).count() as u64;
        Self { bytes: ROW_BYTES + sizes.sum::<usize>() as u64, deletions }
    }
}

impl AddAssign for Weight {
    fn add_assign(&mut self, more: Self) {
        (self.bytes, self.deletions) = (self.bytes + more.bytes, self.deletions + more.deletions);
    }
}

pub(crate) struct Checkpointer {
    database: Box<dyn Database>,
    tenure: Tenure,
    last: Checkpoint,
    /// A log is left alone until it is this long, however small the world.
    shortest_log: u64,
    /// Whether the node has rows of format 1, which a checkpoint replaces with rows that have checksums.
    has_old_rows: bool,
    is_untrimmed: bool,
    /// The last commit of earlier holders, until what they left in the log has been counted.
    uncounted: Option<u64>,
}

impl Checkpointer {
    pub(super) fn new(
        database: Box<dyn Database>,
        tenure: Tenure,
        last: Checkpoint,
        shortest_log: u64,
    ) -> Self {
        let uncounted = Some(tenure.last_commit());
        Self { database, tenure, last, shortest_log, has_old_rows: false, is_untrimmed: true, uncounted }
    }

    fn work(&mut self) -> Result<(), Fault> {
        if self.is_untrimmed {
            self.database.trim()?;
            self.is_untrimmed = false;
        }
        if let Some(last) = self.uncounted {
            let (seen, mut weight) = (self.tenure.progress().seen, Weight::default());
            seen.read_log(self.database.as_mut(), (self.last.number, last), |changes| {
                weight += Weight::of(&changes)
            })?;
            let first_commit = self.database.read_log(self.last.number)?.into_iter().next();
            let first_rows = [self.database.read_page(self.last.id, 0)?, first_commit.map(|(_, row)| row)];
            self.has_old_rows = first_rows.iter().flatten().any(|row| is_unchecked(row));
            self.tenure.progress().logged += weight;
            self.uncounted = None;
        }
        let mut progress = self.tenure.progress();
        let Progress { holder, seen, logged: Weight { bytes, deletions }, has_loose_parts, .. } = *progress;
        // A deletion is small, but leaves a whole record of the checkpoint dead.
        let dead = deletions.saturating_mul(self.last.bytes / self.last.records.max(1));
        let is_long = bytes.saturating_add(dead) >= (self.last.bytes / 4).max(self.shortest_log).max(1);
        if has_loose_parts || !(is_long || self.has_old_rows) {
            return Ok(());
        }
        let (id, database) = (progress.next_id(), self.database.as_mut());
        drop(progress);
        let (image, state) = Image::read(database, seen)?;
        let checkpoint = write_pages(database, (id, state.last.number), image.records_from(&[])?)?;
        if database.publish(holder, checkpoint)? {
            (self.last, self.is_untrimmed) = (checkpoint, true);
        }
        self.has_old_rows = false;
        let logged = &mut self.tenure.progress().logged;
        *logged = Weight { bytes: logged.bytes - bytes, deletions: logged.deletions - deletions };
        Ok(())
    }
}

impl Worker for Checkpointer {
    type Report = Fault;

    fn step(&mut self, report: &mut dyn FnMut(Fault)) -> Duration {
        self.work().map_err(report).map_or(RETRY_PAUSE, |()| PAUSE)
    }
}
