//! A disk in memory that can lose power and fill up, for `Builder::simulated_disk`.

use std::io;
use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard};
use redb::{BackendError, StorageBackend};

/// One machine's view of a disk. Clones are the same view.
#[derive(Clone, Debug, Default)]
pub struct SimulatedDisk {
    state: Arc<Mutex<State>>,
    /// The power cuts before it was plugged in. After another, it reaches the disk no more.
    life: u64,
}

#[derive(Debug, Default)]
struct State {
    /// What reads see.
    cached: Vec<u8>,
    /// What a power cut leaves, but for the part of `unsynced` that it spares.
    synced: Vec<u8>,
    unsynced: Vec<(usize, Vec<u8>)>,
    is_full: bool,
    life: u64,
}

impl SimulatedDisk {
    /// Cuts the power, and answers the disk as the next start finds it. Of the writes since the last sync,
    /// only those survive for which `survives` says so.
    pub fn cut_power(&self, mut survives: impl FnMut() -> bool) -> Self {
        let mut state = self.state.lock();
        state.unsynced.retain(|_| survives());
        state.settle();
        state.cached = state.synced.clone();
        state.life += 1;
        Self { state: self.state.clone(), life: state.life }
    }

    /// Another disk with all that has been written to this one.
    pub fn copy(&self) -> Self {
        let cached = self.state.lock().cached.clone();
        let state = State { synced: cached.clone(), cached, ..State::default() };
        Self { state: Arc::new(Mutex::new(state)), life: 0 }
    }

    /// While it is full, every write fails.
    pub fn set_full(&self, is_full: bool) {
        self.state.lock().is_full = is_full;
    }

    fn state(&self) -> io::Result<MutexGuard<'_, State>> {
        let state = self.state.lock();
        if state.life == self.life { Ok(state) } else { Err(io::Error::other("the power is off")) }
    }
}

impl State {
    fn settle(&mut self) {
        self.synced.resize(self.cached.len(), 0);
        for (offset, bytes) in self.unsynced.drain(..) {
            let room = self.synced.get_mut(offset..).unwrap_or_default();
            let length = bytes.len().min(room.len());
            room[..length].copy_from_slice(&bytes[..length]);
        }
    }

    fn span(&mut self, offset: u64, length: usize) -> io::Result<&mut [u8]> {
        let rest = self.cached.get_mut(offset as usize..);
        rest.and_then(|rest| rest.get_mut(..length)).ok_or(io::ErrorKind::UnexpectedEof.into())
    }
}

impl StorageBackend for SimulatedDisk {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.state()?.cached.len() as u64)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        out.copy_from_slice(self.state()?.span(offset, out.len())?);
        Ok(())
    }

    fn set_len(&self, length: u64) -> Result<(), BackendError> {
        self.state()?.cached.resize(length as usize, 0);
        Ok(())
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        self.state()?.settle();
        Ok(())
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> Result<(), BackendError> {
        let mut state = self.state()?;
        if state.is_full {
            return Err(io::Error::from(io::ErrorKind::StorageFull).into());
        }
        state.span(offset, bytes.len())?.copy_from_slice(bytes);
        state.unsynced.push((offset as usize, bytes.into()));
        Ok(())
    }
}
