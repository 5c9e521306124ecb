//! The store: one ordered table of records, behind one interface. `docs/storage.md` gives the format.
//!
//! It is a `file` in a `folder`, or a `log` in `postgres`. Everything here blocks, and none of it knows what the records mean. `contract` tests what each kind of
//! store must do.

#[cfg(test)]
mod contract;
mod file;
mod file_log;
mod folder;
pub(crate) mod log;
mod postgres;
mod receipt;
mod shared;
mod write_buffer;

pub(crate) use file::{Disk, FileStore};
pub(crate) use folder::Draft;
pub use postgres::Postgres;
pub(crate) use shared::{Shared, Worker};

/// The format that this release writes. It opens this one and all before it.
const FORMAT: u32 = 2;
const AFTER_A_LOSS: &str = "Bring back a database that has the later state, or go on from this one with \
    `dself accept-loss --node URL`";
const FORMAT_KEY: &[u8] = b"f";

/// A key and its value.
pub(crate) type Record = (Vec<u8>, Vec<u8>);
/// A key, and its new value or none to delete it.
pub(crate) type Change = (Vec<u8>, Option<Vec<u8>>);
pub(crate) type Records<'a> = Box<dyn Iterator<Item = Result<Record, Fault>> + 'a>;

/// Where a node keeps its records. It has one writer, and opening an old one does not change it: the first
/// commit does, even an empty one.
pub(crate) trait Store: Send {
    /// What messages call it. It holds no secret.
    fn name(&self) -> &str;

    /// The records as they are now. A commit that has failed is in it whole or not at all.
    fn snapshot(&mut self) -> Result<Box<dyn Snapshot>, Fault>;

    /// Another handle to take snapshots with, if that takes so long that commits must not wait for it.
    fn reader(&self) -> Option<Box<dyn Store>> {
        None
    }

    /// Makes these changes, in order and all or none, and returns when they would outlast a crash.
    ///
    /// A commit that fails is in doubt. The store keeps it, and each later commit finishes it first, so an
    /// empty one is a retry.
    fn commit(&mut self, changes: Vec<Change>) -> Result<(), Fault>;

    /// Lets another writer in. Unlike dropping it, this tells of a failure.
    fn close(self: Box<Self>) -> Result<(), Fault>;
}

/// The records of one moment, which later commits leave as they are, whether they succeed or not.
pub(crate) trait Snapshot: Send {
    /// The records from this key on, in order of key.
    fn records_from(&self, start: &[u8]) -> Result<Records<'_>, Fault>;

    /// The records whose keys begin with this byte, each with the rest of its key.
    fn tagged(&self, tag: u8) -> Result<Records<'_>, Fault> {
        Ok(Box::new(self.records_from(&[tag])?.map_while(move |record| match record {
            Ok((mut key, value)) => (key.remove(0) == tag).then_some(Ok((key, value))),
            fault => Some(fault),
        })))
    }
}

/// Why a store could not be opened, written or copied.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct StoreError(pub(crate) String);

/// What is wrong with a store, without its name.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say it")]
pub enum Fault {
    #[error("is damaged: {0}. To go on, `dself restore` a sound backup in its place")]
    Damaged(String),
    #[error("has format {0}, from a newer dself: this one reads up to format {FORMAT}")]
    Newer(u32),
    #[error("is already open in another process")]
    Open,
    #[error(
        "is missing from a folder that has had a world. Put it back, or `dself restore` a backup into the folder. \
        To begin a new world, delete all that is in the folder"
    )]
    Missing,
    #[error("exists already: move it away first")]
    Exists,
    #[error("has gone back in time, and lost what was answered for: {0}. {AFTER_A_LOSS}")]
    Rewound(String),
    #[error("cannot be used: {0}")]
    Unusable(String),
}

impl Fault {
    pub(crate) fn of(&self, store: impl std::fmt::Display) -> StoreError {
        StoreError(format!("the store {store} {self}"))
    }
}

/// Says that a store has this release's format, so that an older one leaves it alone.
fn format_record() -> Change {
    (FORMAT_KEY.into(), Some(FORMAT.to_be_bytes().into()))
}

pub(crate) fn check_format(snapshot: &dyn Snapshot) -> Result<(), Fault> {
    let record = snapshot.records_from(FORMAT_KEY)?.next().transpose()?.filter(|(key, _)| key == FORMAT_KEY);
    match record.and_then(|(_, value)| value.try_into().ok()).map(u32::from_be_bytes) {
        Some(1..=FORMAT) => Ok(()),
        Some(0) | None => Err(Fault::Damaged("it has no format number".into())),
        Some(newer) => Err(Fault::Newer(newer)),
    }
}
