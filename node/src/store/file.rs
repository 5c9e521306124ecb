//! The store that is one redb file.

use std::sync::Arc;

use redb::{Database, ReadOnlyTable, ReadableDatabase, ReadableTable, StorageBackend};

use super::file_log::{FileLog, RECORDS};
use super::folder::Lock;
use super::receipt::{LABEL_KEY, Receipt};
use super::write_buffer::WriteBuffer;
use super::{Change, Fault, Records, Snapshot, Store, StoreError, check_format, format_record};

/// The whole world is in the heap, so only commits gain from cached pages, and mostly from the upper ones.
const CACHE_BYTES: usize = 4 << 20;

pub(crate) type Disk = Arc<dyn StorageBackend>;

pub(crate) struct FileStore {
    /// None after redb has met a fault, since it then has to be opened afresh. It meets none in writing.
    database: Option<Database>,
    disk: WriteBuffer,
    log: FileLog,
    /// The changes that redb has yet to take.
    unwritten: Vec<Change>,
    name: String,
    /// Only the store of a data folder has one, here with the disk under the buffer.
    pub(super) receipt: Option<(Receipt, Disk)>,
    /// Last, so that the files are let go only when the database has closed.
    _locks: Vec<Lock>,
}

impl FileStore {
    /// Opens the store on a disk that is not a file, or makes one there.
    pub fn on_disk(disk: Disk) -> Result<Self, StoreError> {
        let name = "on a simulated disk";
        let open = || {
            let begin = if disk.len()? == 0 { Self::create } else { Self::open };
            begin(disk, name.into(), Vec::new())
        };
        open().map_err(|fault| fault.of(name))
    }

    fn new(disk: Disk, name: String, _locks: Vec<Lock>) -> Self {
        Self {
            database: None,
            disk: WriteBuffer::new(disk),
            log: FileLog::default(),
            unwritten: Vec::new(),
            name,
            receipt: None,
            _locks,
        }
    }

    pub(super) fn create(disk: Disk, name: String, locks: Vec<Lock>) -> Result<Self, Fault> {
        let mut store = Self::new(disk, name, locks);
        store.commit(vec![format_record()])?;
        Ok(store)
    }

    pub(super) fn open(disk: Disk, name: String, locks: Vec<Lock>) -> Result<Self, Fault> {
        if disk.len()? == 0 {
            return Err(Fault::Damaged("the file is empty".into()));
        }
        let mut store = Self::new(disk, name, locks);
        check_format(store.snapshot()?.as_ref())?;
        Ok(store)
    }

    /// Empty if it has none.
    pub(super) fn label(&mut self) -> Result<Vec<u8>, Fault> {
        self.with_database(|database, _| {
            let label =
                database.begin_read()?.open_table(RECORDS)?.get(LABEL_KEY)?.map(|it| it.value().into());
            Ok(label.unwrap_or_default())
        })
    }

    /// A file that has been written over is another's now, so not even closing may write to it.
    fn check_untouched(&mut self) -> Result<(), Fault> {
        let Some((receipt, disk)) = &mut self.receipt else { return Ok(()) };
        receipt.check_untouched(disk).inspect_err(|_| self.disk.hold())
    }

    /// Runs a job on the database, which is opened, and so checked throughout, if need be.
    fn with_database<T>(
        &mut self,
        job: impl FnOnce(&Database, &mut Self) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let database = match self.database.take() {
            Some(database) => database,
            None => Database::builder()
                .set_cache_size(CACHE_BYTES)
                .set_check_integrity_on_open(true)
                .create_with_backend(self.disk.clone())?,
        };
        job(&database, self).inspect(|_| self.database = Some(database))
    }

    /// Reading must write nothing, so the merge reaches the disk only with the next commit.
    fn merge_log(&mut self) -> Result<(), Fault> {
        self.with_database(|database, store| {
            if FileLog::is_empty(database)? {
                return Ok(());
            }
            store.disk.hold();
            store.log.merge_with(database, [])
        })
    }
}

impl Store for FileStore {
    fn name(&self) -> &str {
        &self.name
    }

    fn snapshot(&mut self) -> Result<Box<dyn Snapshot>, Fault> {
        self.merge_log()?;
        Ok(Box::new(self.with_database(|database, _| Ok(database.begin_read()?.open_table(RECORDS)?))?))
    }

    fn commit(&mut self, mut changes: Vec<Change>) -> Result<(), Fault> {
        let has_changes = !changes.is_empty();
        changes.extend(self.receipt.as_mut().and_then(|(receipt, _)| receipt.label(has_changes)));
        changes.splice(..0, std::mem::take(&mut self.unwritten));
        self.unwritten = changes;
        self.check_untouched()?;
        self.disk.flush()?;
        if !self.unwritten.is_empty() {
            self.with_database(|database, store| store.log.write(database, &store.unwritten))?;
            self.unwritten = Vec::new();
        }
        self.disk.flush()?;
        self.receipt.as_mut().map_or(Ok(()), |(receipt, disk)| receipt.sign(disk))
    }

    fn close(mut self: Box<Self>) -> Result<(), Fault> {
        self.check_untouched()?;
        self.merge_log()?;
        self.database.take().map_or(Ok(()), Database::close)?;
        Ok(self.disk.flush()?)
    }
}

impl Snapshot for ReadOnlyTable<&'static [u8], &'static [u8]> {
    fn records_from(&self, start: &[u8]) -> Result<Records<'_>, Fault> {
        let records =
            self.range(start..)?.filter(|it| !matches!(it, Ok((key, _)) if key.value() == LABEL_KEY));
        Ok(Box::new(
            records.map(|record| Ok(record.map(|(key, value)| (key.value().into(), value.value().into()))?)),
        ))
    }
}

impl<E: Into<redb::Error>> From<E> for Fault {
    fn from(error: E) -> Self {
        use std::io::ErrorKind::{InvalidData, UnexpectedEof};
        match error.into() {
            redb::Error::Io(cause) if !matches!(cause.kind(), InvalidData | UnexpectedEof) => {
                Self::Unusable(cause.to_string())
            }
            redb::Error::Io(cause) => Self::Damaged(cause.to_string()),
            redb::Error::Corrupted(cause) => Self::Damaged(cause),
            other @ (redb::Error::TableDoesNotExist(_) | redb::Error::TableTypeMismatch(_)) => {
                Self::Damaged(other.to_string())
            }
            other => Self::Unusable(other.to_string()),
        }
    }
}
