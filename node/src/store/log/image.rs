//! The records that a checkpoint and the commits after it come to.

use std::collections::BTreeMap;
use std::iter::Peekable;
use std::ops::Bound;

use super::database::{Checkpoint, Database, Position, State};
use super::row::Row;
use crate::store::{Change, Fault, Record, Records, Snapshot};

const PAGE_BYTES: usize = 256 << 10;
/// Reading a checkpoint is quicker than making the next, so it is seldom trimmed away twice.
const MOST_READINGS: usize = 10;

/// The furthest that a process has seen a node's history go. The database must never fall short of it.
#[derive(Clone, Copy, Default)]
pub(super) struct Seen {
    pub epoch: u64,
    pub commit: Position,
    /// The last loss that an operator had accepted. None until the process has read the node.
    pub accepted: Option<u64>,
}

impl Seen {
    pub fn of(state: &State) -> Self {
        Self { epoch: state.lease.epoch, commit: state.last, accepted: Some(state.lease.accepted) }
    }

    /// Reads the node's state, which must not be from before this.
    pub fn read_state(self, database: &mut dyn Database) -> Result<State, Fault> {
        let state = database.state()?.ok_or_else(|| match self.accepted {
            Some(_) => Fault::Rewound("the node is no longer in it".into()),
            None => Fault::Damaged("it has only some of the node's rows".into()),
        })?;
        let (seen, last) = (self.commit.number, state.last.number);
        let loss = if !state.lease.loss.is_empty() {
            state.lease.loss
        } else if self.accepted.is_some_and(|accepted| accepted != state.lease.accepted) {
            "it has been restored since a process last read it".into()
        } else if last < seen {
            format!("it ends at commit {last}, and a process has seen commit {seen}")
        } else if state.lease.epoch < self.epoch {
            format!("it is in epoch {}, and a process has seen epoch {}", state.lease.epoch, self.epoch)
        } else {
            return self.check(state.last).map(|()| state);
        };
        Err(Fault::Rewound(loss))
    }

    fn check(self, Position { number, writer }: Position) -> Result<(), Fault> {
        if number == self.commit.number && writer != self.commit.writer && number > 0 {
            return Err(Fault::Rewound(format!(
                "its commit {number} is not the one that a process has seen"
            )));
        }
        Ok(())
    }

    /// Gives `apply` each commit from one past `after` up to `last`. False if the log no longer has them.
    pub fn read_log(
        self,
        database: &mut dyn Database,
        (mut after, last): (u64, u64),
        mut apply: impl FnMut(Vec<Change>),
    ) -> Result<bool, Fault> {
        while after < last {
            let commits = database.read_log(after)?;
            if commits.first().is_none_or(|(number, _)| *number != after + 1) {
                return Ok(false);
            }
            for (number, bytes) in commits.into_iter().take_while(|(number, _)| *number <= last) {
                if number != after + 1 {
                    return Ok(false);
                }
                let row = Row::unseal(&bytes, &[number])?;
                self.check(Position { number: after, writer: row.previous })?;
                let Some(changes) = read_commit(database, row)? else { return Ok(false) };
                apply(changes);
                after = number;
            }
        }
        Ok(true)
    }
}

/// None if its further parts have been trimmed.
fn read_commit(database: &mut dyn Database, row: Row) -> Result<Option<Vec<Change>>, Fault> {
    let (parts, mut changes) = (row.rest.unwrap_or_default(), row.into_changes()?);
    for index in 0..parts.count {
        let Some(part) = database.read_page(parts.id, index)? else { return Ok(None) };
        changes.extend(Row::unseal(&part, &parts.place_of(index))?.into_changes()?);
    }
    Ok(Some(changes))
}

fn place_of_page(checkpoint: Checkpoint, index: u64) -> Vec<u64> {
    vec![checkpoint.id.cast_unsigned(), checkpoint.number, index]
}

/// A node's records at one commit, in memory. The pages stay encoded, which is several times smaller.
#[derive(Default)]
pub(crate) struct Image {
    /// Each with its first key.
    pages: Vec<(Vec<u8>, Vec<u8>)>,
    changes: BTreeMap<Vec<u8>, Option<Vec<u8>>>,
}

impl Image {
    /// Also answers the state that it is of.
    pub(super) fn read(database: &mut dyn Database, seen: Seen) -> Result<(Self, State), Fault> {
        for _ in 0..MOST_READINGS {
            let state = seen.read_state(database)?;
            if let Some(image) = Self::read_at(database, &state, seen)? {
                return Ok((image, state));
            }
        }
        Err(Fault::Damaged("a page of its checkpoint, or a commit after it, is missing".into()))
    }

    fn read_at(database: &mut dyn Database, state: &State, seen: Seen) -> Result<Option<Self>, Fault> {
        let mut image = Self::default();
        // The log is read first, since a later checkpoint trims it soonest.
        let span = (state.checkpoint.number, state.last.number);
        if !seen.read_log(database, span, |changes| image.changes.extend(changes))? {
            return Ok(None);
        }
        for index in 0..state.checkpoint.pages {
            let Some(page) = database.read_page(state.checkpoint.id, index)? else { return Ok(None) };
            let changes = Row::unseal(&page, &place_of_page(state.checkpoint, index))?.into_changes()?;
            image.pages.extend(changes.into_iter().next().map(|(key, _)| (key, page)));
        }
        image.check_head(database, state, seen)?;
        Ok(Some(image))
    }

    /// The head has no checksum, so it is held against the rows. One that had shrunk would hide some of them.
    fn check_head(&self, database: &mut dyn Database, state: &State, seen: Seen) -> Result<(), Fault> {
        let State { checkpoint, last, .. } = state;
        let bytes: u64 = self.pages.iter().map(|(_, page)| page.len() as u64).sum();
        let fits_pages = bytes == checkpoint.bytes && (bytes > 0 || checkpoint.number == 0);
        let hides_commits =
            !database.read_log(last.number)?.is_empty() && seen.read_state(database)?.last == *last;
        if !fits_pages || hides_commits || last.number < checkpoint.number {
            return Err(Fault::Damaged("the node's row in dself_heads does not fit its other rows".into()));
        }
        Ok(())
    }

    pub fn apply(&mut self, changes: Vec<Change>) {
        for (key, value) in changes {
            match value {
                None if self.pages.is_empty() => self.changes.remove(&key),
                value => self.changes.insert(key, value),
            };
        }
    }
}

impl Snapshot for Image {
    fn records_from(&self, start: &[u8]) -> Result<Records<'_>, Fault> {
        let first = self.pages.partition_point(|(key, _)| key.as_slice() <= start).saturating_sub(1);
        let paged = self.pages[first..].iter().flat_map(|(_, page)| {
            match Row::read(page).and_then(Row::into_changes) {
                Ok(changes) => changes.into_iter().map(Ok).collect(),
                Err(fault) => vec![Err(fault)],
            }
        });
        let changes = self.changes.range::<[u8], _>((Bound::Included(start), Bound::Unbounded));
        let mut changes = changes.map(|(key, value)| (key.clone(), value.clone())).peekable();
        let start = start.to_vec();
        let mut paged =
            paged.skip_while(move |change| matches!(change, Ok((key, _)) if *key < start)).peekable();
        let merged = std::iter::from_fn(move || merge(&mut paged, &mut changes));
        Ok(Box::new(merged.filter_map(|change| change.map(|(key, value)| Some((key, value?))).transpose())))
    }
}

/// The next of two runs in order of key, where the newer one wins.
fn merge(
    older: &mut Peekable<impl Iterator<Item = Result<Change, Fault>>>,
    newer: &mut Peekable<impl Iterator<Item = Change>>,
) -> Option<Result<Change, Fault>> {
    match (older.peek(), newer.peek()) {
        (Some(Ok((old, _))), Some((new, _))) if old >= new => {
            if old == new {
                older.next();
            }
            newer.next().map(Ok)
        }
        (Some(_), _) => older.next(),
        (None, _) => newer.next().map(Ok),
    }
}

/// Writes records, which come in order of key, as the pages of a checkpoint that has yet to be published.
pub(super) fn write_pages(
    database: &mut dyn Database,
    (id, number): (i64, u64),
    records: impl Iterator<Item = Result<Record, Fault>>,
) -> Result<Checkpoint, Fault> {
    let (mut checkpoint, mut records) =
        (Checkpoint { id, number, ..Checkpoint::default() }, records.peekable());
    while records.peek().is_some() {
        let (mut changes, mut bytes) = (Vec::new(), 0);
        while bytes < PAGE_BYTES
            && let Some((key, value)) = records.next().transpose()?
        {
            bytes += key.len() + value.len();
            changes.push((key, Some(value)));
        }
        checkpoint.records += changes.len() as u64;
        let page = Row::of(changes, place_of_page(checkpoint, checkpoint.pages)).seal();
        database.write_page(id, checkpoint.pages, &page)?;
        checkpoint.pages += 1;
        checkpoint.bytes += page.len() as u64;
    }
    Ok(checkpoint)
}
