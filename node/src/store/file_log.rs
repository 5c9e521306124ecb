//! The two tables of a store's file: the records, and a log of the latest commits, which the records still lack.
//!
//! A commit that changes records writes a page for almost each of them. One that is added to the log writes a few
//! pages in all. The log is *merged* into the records when it is full, and by then most of its changes are outdated.

use std::collections::BTreeMap;

use redb::{
    Database, ReadableDatabase, ReadableTable, ReadableTableMetadata, Table, TableDefinition, TableError,
};

use super::{Change, Fault, format_record};

pub(super) const RECORDS: TableDefinition<&[u8], &[u8]> = TableDefinition::new("dself");
const LOG: TableDefinition<u64, &[u8]> = TableDefinition::new("log");
/// These bound the time of a merge, which the next answers wait for.
const LOG_BYTES: usize = 1 << 20;
const LEAST_BYTES_OF_A_CHANGE: usize = LOG_BYTES / 2048;

/// A file that has just been opened has no room in its log. So its first commit marks it with this release's format, and
/// an older release, which would overlook the log, refuses it.
#[derive(Default)]
pub(super) struct FileLog {
    room: usize,
}

impl FileLog {
    pub fn write(&mut self, database: &Database, changes: &[Change]) -> Result<(), Fault> {
        let bytes = |(key, value): &Change| key.len() + value.as_ref().map_or(0, Vec::len);
        let weight = changes.iter().map(|change| bytes(change).max(LEAST_BYTES_OF_A_CHANGE)).sum();
        let Some(room) = self.room.checked_sub(weight) else {
            return self.merge_with(database, [format_record()].iter().chain(changes));
        };
        let transaction = database.begin_write()?;
        let mut log = transaction.open_table(LOG)?;
        let entry = postcard::to_allocvec(changes).expect("changes are plain data");
        log.insert(log.len()?, entry.as_slice())?;
        drop(log);
        self.room = room;
        Ok(transaction.commit()?)
    }

    pub fn is_empty(database: &Database) -> Result<bool, Fault> {
        match database.begin_read()?.open_table(LOG) {
            Err(TableError::TableDoesNotExist(_)) => Ok(true),
            log => Ok(log?.is_empty()?),
        }
    }

    /// Brings the records up to date, and then makes these changes to them.
    pub fn merge_with<'a>(
        &mut self,
        database: &Database,
        changes: impl IntoIterator<Item = &'a Change>,
    ) -> Result<(), Fault> {
        let transaction = database.begin_write()?;
        let (mut records, log) = (transaction.open_table(RECORDS)?, transaction.open_table(LOG)?);
        let entries = log.iter()?.map(|entry| Ok(entry?.1)).collect::<Result<Vec<_>, Fault>>()?;
        let mut latest = BTreeMap::new();
        for entry in &entries {
            let logged: Vec<(&[u8], Option<&[u8]>)> = postcard::from_bytes(entry.value())
                .map_err(|_| Fault::Damaged("its log cannot be read".into()))?;
            latest.extend(logged);
        }
        latest.into_iter().try_for_each(|(key, value)| change(&mut records, key, value))?;
        changes.into_iter().try_for_each(|(key, value)| change(&mut records, key, value.as_deref()))?;
        drop((entries, records));
        transaction.delete_table(log)?;
        transaction.commit()?;
        self.room = LOG_BYTES;
        Ok(())
    }
}

fn change(records: &mut Table<&[u8], &[u8]>, key: &[u8], value: Option<&[u8]>) -> Result<(), Fault> {
    match value {
        Some(value) => records.insert(key, value)?,
        None => records.remove(key)?,
    };
    Ok(())
}
