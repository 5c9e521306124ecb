//! Keeps redb's hands off a store until it is known to be good, since even opening one writes to it.

use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use redb::{BackendError, StorageBackend};

use super::Disk;

#[derive(Debug)]
enum Step {
    Write { offset: u64, bytes: Vec<u8> },
    Resize(u64),
    Sync,
}

/// A disk whose writes are kept in memory until the trial ends.
#[derive(Clone, Debug)]
pub(super) struct Trial {
    disk: Disk,
    /// None once the trial has ended.
    steps: Arc<Mutex<Option<Vec<Step>>>>,
}

impl Trial {
    pub fn new(disk: Disk) -> Self {
        Self { disk, steps: Arc::new(Mutex::new(Some(Vec::new()))) }
    }

    /// Takes the steps in their order, syncs included, so that a crash among them is one that redb expects.
    pub fn end(&self) -> Result<(), BackendError> {
        let mut steps = self.steps();
        for step in steps.iter().flatten() {
            match step {
                Step::Write { offset, bytes } => self.disk.write(*offset, bytes)?,
                Step::Resize(length) => self.disk.set_len(*length)?,
                Step::Sync => self.disk.sync_data()?,
            }
        }
        *steps = None;
        Ok(())
    }

    fn steps(&self) -> MutexGuard<'_, Option<Vec<Step>>> {
        self.steps.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn withholds(&self, step: impl FnOnce() -> Step) -> bool {
        self.steps().as_mut().map(|steps| steps.push(step())).is_some()
    }
}

impl StorageBackend for Trial {
    fn len(&self) -> Result<u64, BackendError> {
        let resized = self.steps().iter().flatten().rev().find_map(|step| match step {
            Step::Resize(length) => Some(*length),
            _ => None,
        });
        resized.map_or_else(|| self.disk.len(), Ok)
    }

    fn read(&self, start: u64, out: &mut [u8]) -> Result<(), BackendError> {
        if self.steps().is_none() {
            return self.disk.read(start, out);
        }
        let end = start.saturating_add(out.len() as u64);
        if end > self.len()? {
            return Err(io::Error::new(io::ErrorKind::UnexpectedEof, "the file ends too soon").into());
        }
        let index = |offset: u64| (offset.clamp(start, end) - start) as usize;
        let (on_disk, beyond) = out.split_at_mut(index(self.disk.len()?));
        if !on_disk.is_empty() {
            self.disk.read(start, on_disk)?;
        }
        beyond.fill(0);
        for step in self.steps().iter().flatten() {
            match step {
                Step::Write { offset, bytes } => {
                    let overlap = &mut out[index(*offset)..index(offset + bytes.len() as u64)];
                    if !overlap.is_empty() {
                        overlap.copy_from_slice(
                            &bytes[start.saturating_sub(*offset) as usize..][..overlap.len()],
                        );
                    }
                }
                Step::Resize(length) => out[index(*length)..].fill(0),
                Step::Sync => {}
            }
        }
        Ok(())
    }

    fn set_len(&self, length: u64) -> Result<(), BackendError> {
        if self.withholds(|| Step::Resize(length)) { Ok(()) } else { self.disk.set_len(length) }
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        if self.withholds(|| Step::Sync) { Ok(()) } else { self.disk.sync_data() }
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> Result<(), BackendError> {
        let step = || Step::Write { offset, bytes: bytes.into() };
        if self.withholds(step) { Ok(()) } else { self.disk.write(offset, bytes) }
    }
}

#[cfg(test)]
mod tests {
    use redb::backends::InMemoryBackend;

    use super::*;

    fn contents(disk: &dyn StorageBackend, start: u64) -> Vec<u8> {
        let mut bytes = vec![9; (disk.len().unwrap() - start) as usize];
        disk.read(start, &mut bytes).unwrap();
        bytes
    }

    #[test]
    fn writes_are_seen_at_once_and_reach_the_disk_at_the_end() {
        let disk: Disk = Arc::new(InMemoryBackend::new());
        disk.set_len(4).unwrap();
        disk.write(0, &[1, 2, 3, 4]).unwrap();
        let trial = Trial::new(disk.clone());
        trial.write(0, &[5, 6]).unwrap();
        trial.set_len(3).unwrap();
        trial.set_len(6).unwrap();
        trial.write(5, &[7]).unwrap();
        assert_eq!(contents(&trial, 1), [6, 3, 0, 0, 7]);
        assert_eq!(contents(disk.as_ref(), 0), [1, 2, 3, 4]);
        trial.end().unwrap();
        assert_eq!(contents(disk.as_ref(), 0), [5, 6, 3, 0, 0, 7]);
    }
}
