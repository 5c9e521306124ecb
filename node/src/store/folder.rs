//! The files of a data folder, and the locks that keep other processes out of them.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use redb::backends::FileBackend;

use super::receipt::Receipt;
use super::{Disk, Fault, FileStore, Store, StoreError};

/// It ends when this is dropped, though a snapshot may still have the file open.
pub(super) struct Lock(File);

impl Lock {
    fn take(file: &File, try_lock: fn(&File) -> Result<(), TryLockError>) -> Result<Self, Fault> {
        match try_lock(file) {
            Ok(()) => Ok(Self(file.try_clone()?)),
            Err(TryLockError::WouldBlock) => Err(Fault::Open),
            Err(TryLockError::Error(cause)) => Err(cause.into()),
        }
    }

    /// Makes the folder if need be. Its lock covers the making of a store.
    fn of_folder(folder: &Path) -> Result<Self, Fault> {
        if !folder.try_exists()? {
            fs::create_dir_all(folder)?;
            sync_parent(folder)?;
        }
        if !folder.join("lock").try_exists()? && !store_in(folder).try_exists()? {
            // An empty receipt tells a folder whose store has yet to be made from one that has lost it.
            let receipt = Receipt::path_in(folder);
            File::options().create(true).append(true).open(&receipt)?;
            sync_parent(&receipt)?;
        }
        // Windows cannot lock a file that is open only for appending.
        let file = File::options().create(true).truncate(false).write(true).open(folder.join("lock"))?;
        Self::take(&file, File::try_lock)
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        let _ = self.0.unlock();
    }
}

impl FileStore {
    /// Opens a node's store in a folder, making both if the folder has never had one.
    pub fn in_folder(folder: &Path, node: &str) -> Result<Self, StoreError> {
        let path = store_in(folder);
        let open = || {
            let folder_lock = Lock::of_folder(folder)?;
            if !path.try_exists()? {
                if !fs::metadata(Receipt::path_in(folder)).is_ok_and(|receipt| receipt.len() == 0) {
                    return Err(Fault::Missing);
                }
                Draft::begin(&path, None)?.publish()?;
            }
            let file = File::options().read(true).write(true).open(&path)?;
            // The folder's lock is not enough, since people delete such files.
            let locks = vec![Lock::take(&file, File::try_lock)?, folder_lock];
            let disk = disk(file);
            let mut store = Self::open(disk.clone(), path.display().to_string(), locks)?;
            store.receipt = Some((Receipt::open(folder, &path, &store.label()?, node)?, disk));
            Ok::<_, Fault>(store)
        };
        open().map_err(|fault| fault.of(path.display()))
    }

    /// Opens a backup, for reading alone.
    pub fn in_backup(path: &Path) -> Result<Self, StoreError> {
        let open = || {
            let file = File::open(path)?;
            let lock = Lock::take(&file, File::try_lock_shared)?;
            let mut store = Self::open(disk(file), path.display().to_string(), vec![lock])?;
            // A node is renamed by restoring from its folder.
            if let Some(folder) = path.parent().filter(|folder| store_in(folder) == path) {
                Receipt::check(folder, &store.label()?)?;
            }
            Ok::<_, Fault>(store)
        };
        open().map_err(|fault| fault.of(path.display()))
    }
}

fn store_in(folder: &Path) -> PathBuf {
    folder.join("world.redb")
}

fn disk(file: File) -> Disk {
    Arc::new(FileBackend::new(file))
}

/// A new name is safe from a power cut only when its folder has been synced.
pub(super) fn sync_parent(path: &Path) -> io::Result<()> {
    let parent = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    if cfg!(unix) { File::open(parent)?.sync_all() } else { Ok(()) }
}

/// A new store, which gets its name only when it is whole.
pub(crate) struct Draft {
    pub store: Box<dyn Store>,
    partial: Partial,
    whole: PathBuf,
    /// The receipt of the store that a folder had before, and the lock of that folder.
    folder: Option<(PathBuf, Lock)>,
}

struct Partial {
    path: PathBuf,
    _lock: Lock,
}

impl Drop for Partial {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

impl Draft {
    pub fn of_backup(path: &Path) -> Result<Self, StoreError> {
        Self::begin(path, None).map_err(|fault| fault.of(path.display()))
    }

    pub fn in_folder(folder: &Path) -> Result<Self, StoreError> {
        let path = store_in(folder);
        let draft = Lock::of_folder(folder)
            .and_then(|lock| Self::begin(&path, Some((Receipt::path_in(folder), lock))));
        draft.map_err(|fault| fault.of(path.display()))
    }

    fn begin(whole: &Path, folder: Option<(PathBuf, Lock)>) -> Result<Self, Fault> {
        if whole.try_exists()? {
            return Err(Fault::Exists);
        }
        let path = whole.with_added_extension("partial");
        let mut options = File::options();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let file = options.create(true).truncate(false).read(true).write(true).open(&path)?;
        let partial = Partial { _lock: Lock::take(&file, File::try_lock)?, path };
        file.set_len(0)?;
        let store = Box::new(FileStore::create(disk(file), whole.display().to_string(), Vec::new())?);
        Ok(Self { store, partial, whole: whole.into(), folder })
    }

    pub fn finish(self) -> Result<(), StoreError> {
        let name = self.store.name().to_owned();
        self.publish().map_err(|fault| fault.of(name))
    }

    fn publish(self) -> Result<(), Fault> {
        self.store.close()?;
        fs::rename(&self.partial.path, &self.whole)?;
        if let Some((receipt, _lock)) = &self.folder
            && receipt.try_exists()?
        {
            fs::remove_file(receipt)?;
        }
        Ok(sync_parent(&self.whole)?)
    }
}
