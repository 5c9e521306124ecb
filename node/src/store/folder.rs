//! The files of a data folder.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use redb::backends::FileBackend;

use super::{Disk, Fault, Store};

pub(super) fn store_in(folder: &Path) -> PathBuf {
    folder.join("world.redb")
}

pub(super) fn disk(file: File) -> Disk {
    Arc::new(FileBackend::new(file))
}

/// Makes the folder if need be, and keeps other processes out of it until the file is dropped.
pub(super) fn lock(folder: &Path) -> Result<File, Fault> {
    if !folder.try_exists()? {
        fs::create_dir_all(folder)?;
        sync_parent(folder)?;
    }
    let lock = File::options().create(true).append(true).open(folder.join("lock"))?;
    match lock.try_lock() {
        Ok(()) => Ok(lock),
        Err(TryLockError::WouldBlock) => Err(Fault::Open),
        Err(TryLockError::Error(cause)) => Err(cause.into()),
    }
}

/// A new name is safe from a power cut only when its folder has been synced.
fn sync_parent(path: &Path) -> io::Result<()> {
    let parent = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    if cfg!(unix) { File::open(parent)?.sync_all() } else { Ok(()) }
}

/// A new store, which gets its name only when it is whole.
pub(super) struct Draft {
    pub store: Store,
    partial: Partial,
    whole: PathBuf,
}

struct Partial(PathBuf);

impl Drop for Partial {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

impl Draft {
    pub fn new(whole: &Path) -> Result<Self, Fault> {
        let path = whole.with_added_extension("partial");
        let mut options = File::options();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let file = options.create(true).truncate(true).read(true).write(true).open(&path)?;
        let partial = Partial(path);
        Ok(Self { store: Store::create(disk(file))?, partial, whole: whole.into() })
    }

    pub fn finish(mut self) -> Result<(), Fault> {
        self.store.close()?;
        fs::rename(&self.partial.0, &self.whole)?;
        Ok(sync_parent(&self.whole)?)
    }
}
