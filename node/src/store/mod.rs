//! The store: one ordered table of records in a redb file. `docs/storage.md` gives the format.
//!
//! Everything here blocks, and none of it knows what the records mean.

pub(crate) mod backup;
mod folder;
mod trial;

use std::fs::File;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use redb::{Database, ReadableDatabase, ReadableTable, StorageBackend, TableDefinition};

use trial::Trial;

/// The format that this release writes. It opens this one and all before it.
const FORMAT: u32 = 1;
const FORMAT_KEY: &[u8] = b"f";
const RECORDS: TableDefinition<&[u8], &[u8]> = TableDefinition::new("dself");
/// The whole world is in the heap, so only commits gain from cached pages.
const CACHE_BYTES: usize = 32 << 20;

pub(crate) type Disk = Arc<dyn StorageBackend>;
/// The records of one commit, which later commits leave as they are.
pub(crate) type Snapshot = redb::ReadOnlyTable<&'static [u8], &'static [u8]>;
/// A key, and its new value or none to delete it.
pub(crate) type Change = (Vec<u8>, Option<Vec<u8>>);

/// Why a store could not be opened, written or copied.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct StoreError(String);

/// What is wrong with a store, without its name.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Fault {
    #[error("is damaged: {0}")]
    Damaged(String),
    #[error("has format {0}, from a newer dself: this one reads up to format {FORMAT}")]
    Newer(u32),
    #[error("is already open in another process")]
    Open,
    #[error("cannot be used: {0}")]
    Unusable(String),
}

impl Fault {
    pub fn of(&self, store: impl std::fmt::Display) -> StoreError {
        StoreError(format!("the store {store} {self}"))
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

pub(crate) struct Store {
    /// None after a failed commit, since redb then has to be opened afresh.
    database: Option<Database>,
    disk: Trial,
    pub name: String,
    /// Last, so that the folder is let go only when the database has closed.
    _lock: Option<File>,
}

impl Store {
    /// Opens the store in a folder, making both if need be. Until [`Store::accept`], an old one is untouched.
    pub fn in_folder(path: &Path) -> Result<Self, StoreError> {
        let file = folder::store_in(path);
        let open = || {
            let lock = folder::lock(path)?;
            if !file.try_exists()? {
                folder::Draft::new(&file)?.finish()?;
            }
            let disk = folder::disk(File::options().read(true).write(true).open(&file)?);
            Self::open(disk, file.display().to_string(), Some(lock))
        };
        open().map_err(|fault| fault.of(file.display()))
    }

    /// As [`Store::in_folder`], on a disk that is not a file.
    pub fn on_disk(disk: Disk) -> Result<Self, StoreError> {
        let name = "on a simulated disk";
        let open = || if disk.len()? == 0 { Self::create(disk) } else { Self::open(disk, name.into(), None) };
        open().map_err(|fault| fault.of(name))
    }

    fn create(disk: Disk) -> Result<Self, Fault> {
        let mut store = Self { database: None, disk: Trial::new(disk), name: String::new(), _lock: None };
        store.accept()?;
        store.commit(&[(FORMAT_KEY.into(), Some(FORMAT.to_be_bytes().into()))])?;
        Ok(store)
    }

    fn open(disk: Disk, name: String, _lock: Option<File>) -> Result<Self, Fault> {
        if disk.len()? == 0 {
            return Err(Fault::Damaged("the file is empty".into()));
        }
        let mut store = Self { database: None, disk: Trial::new(disk), name, _lock };
        let format = store.snapshot()?.get(FORMAT_KEY)?.and_then(|bytes| bytes.value().try_into().ok());
        match format.map(u32::from_be_bytes) {
            Some(1..=FORMAT) => Ok(store),
            Some(0) | None => Err(Fault::Damaged("it has no format number".into())),
            Some(newer) => Err(Fault::Newer(newer)),
        }
    }

    /// Lets writes through, once the records have been found good.
    pub fn accept(&self) -> Result<(), Fault> {
        Ok(self.disk.end()?)
    }

    fn database(&mut self) -> Result<&Database, Fault> {
        let database = match self.database.take() {
            Some(database) => database,
            None => Database::builder()
                .set_cache_size(CACHE_BYTES)
                .set_check_integrity_on_open(true)
                .create_with_backend(self.disk.clone())?,
        };
        Ok(self.database.insert(database))
    }

    pub fn snapshot(&mut self) -> Result<Snapshot, Fault> {
        Ok(self.database()?.begin_read()?.open_table(RECORDS)?)
    }

    /// Makes these changes, in order and all or none, and returns when they are on disk.
    pub fn commit(&mut self, changes: &[Change]) -> Result<(), Fault> {
        let committed = self.database().and_then(|database| write(database, changes));
        self.database.take_if(|_| committed.is_err());
        committed
    }

    /// Unlike dropping it, this tells of a failure.
    pub fn close(&mut self) -> Result<(), Fault> {
        Ok(self.database.take().map_or(Ok(()), Database::close)?)
    }
}

fn write(database: &Database, changes: &[Change]) -> Result<(), Fault> {
    let transaction = database.begin_write()?;
    let mut table = transaction.open_table(RECORDS)?;
    for (key, value) in changes {
        match value {
            Some(value) => table.insert(key.as_slice(), value.as_slice())?,
            None => table.remove(key.as_slice())?,
        };
    }
    drop(table);
    Ok(transaction.commit()?)
}

type KeyAndBytes = (Vec<u8>, Vec<u8>);

/// The records whose keys begin with this byte, each with the rest of its key.
pub(crate) fn tagged(
    snapshot: &Snapshot,
    tag: u8,
) -> Result<impl Iterator<Item = Result<KeyAndBytes, Fault>>, Fault> {
    let records = snapshot.range([tag].as_slice()..[tag + 1].as_slice())?;
    Ok(records.map(|record| Ok(record.map(|(key, value)| (key.value()[1..].into(), value.value().into()))?)))
}

/// A store that threads take turns at.
#[derive(Clone)]
pub(crate) struct Shared(Arc<Mutex<Option<Store>>>);

impl Shared {
    pub fn new(store: Store) -> Self {
        Self(Arc::new(Mutex::new(Some(store))))
    }

    pub fn with<T>(&self, job: impl FnOnce(&mut Store) -> Result<T, Fault>) -> Result<T, Fault> {
        let mut store = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        job(store.as_mut().ok_or_else(|| Fault::Unusable("it has been closed".into()))?)
    }

    /// Lets go of its folder, whoever else still has it.
    pub fn close(&self) -> Result<(), Fault> {
        let store = self.0.lock().unwrap_or_else(PoisonError::into_inner).take();
        store.map_or(Ok(()), |mut store| store.close())
    }
}
