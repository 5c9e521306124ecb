//! Stands between redb and its disk, and holds back the writes that must not or cannot reach the disk yet.
//!
//! Even opening a store writes to it, so writes are held until it is known to be good. They are held again
//! from the first that fails. Were redb to see that failure, it would end its snapshots, and read the whole
//! file before it took another commit.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;

use parking_lot::Mutex;
use redb::{BackendError, StorageBackend};

use super::Disk;

const BLOCK_BYTES: u64 = 4096;

#[derive(Debug)]
enum Step {
    Write { offset: u64, bytes: Vec<u8> },
    Resize(u64),
    Sync,
}

impl Step {
    fn take(&self, disk: &Disk) -> Result<(), BackendError> {
        match self {
            Self::Write { offset, bytes } => disk.write(*offset, bytes),
            Self::Resize(length) => disk.set_len(*length),
            Self::Sync => disk.sync_data(),
        }
    }
}

/// The steps since the last sync that succeeded. Those that the disk has taken stay too, since a sync that
/// fails may lose any of them.
#[derive(Debug, Default)]
struct Log {
    steps: Vec<Step>,
    is_holding: bool,
    /// While it holds: the steps that write to each block, and those that resize.
    writes: HashMap<u64, Vec<usize>>,
    resizes: Vec<(usize, u64)>,
}

fn blocks(offset: u64, length: usize) -> std::ops::Range<u64> {
    offset / BLOCK_BYTES..offset.saturating_add(length as u64).div_ceil(BLOCK_BYTES)
}

impl Log {
    fn holding(steps: Vec<Step>) -> Self {
        let mut log = Self { is_holding: true, ..Self::default() };
        steps.into_iter().for_each(|step| log.hold(step));
        log
    }

    fn hold(&mut self, step: Step) {
        let number = self.steps.len();
        match &step {
            Step::Write { offset, bytes } => {
                blocks(*offset, bytes.len())
                    .for_each(|block| self.writes.entry(block).or_default().push(number));
            }
            Step::Resize(length) => self.resizes.push((number, *length)),
            Step::Sync => {}
        }
        self.steps.push(step);
    }

    fn len(&self, disk: &Disk) -> Result<u64, BackendError> {
        self.resizes.last().map_or_else(|| disk.len(), |(_, length)| Ok(*length))
    }

    /// Reads the disk as it will be once the held steps are taken.
    fn read(&self, disk: &Disk, start: u64, out: &mut [u8]) -> Result<(), BackendError> {
        let end = start.saturating_add(out.len() as u64);
        if end > self.len(disk)? {
            return Err(io::Error::new(io::ErrorKind::UnexpectedEof, "the file ends too soon").into());
        }
        let index = |offset: u64| (offset.clamp(start, end) - start) as usize;
        let (on_disk, beyond) = out.split_at_mut(index(disk.len()?));
        if !on_disk.is_empty() {
            disk.read(start, on_disk)?;
        }
        beyond.fill(0);
        let writes = blocks(start, out.len()).filter_map(|block| self.writes.get(&block)).flatten().copied();
        let mut numbers: Vec<_> = writes.chain(self.resizes.iter().map(|(number, _)| *number)).collect();
        numbers.sort_unstable();
        numbers.dedup();
        for number in numbers {
            match &self.steps[number] {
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
}

/// A disk on which every write succeeds. Only [`WriteBuffer::flush`] tells whether they have reached it.
#[derive(Clone, Debug)]
pub(super) struct WriteBuffer {
    disk: Disk,
    log: Arc<Mutex<Log>>,
}

impl WriteBuffer {
    /// It holds every write until the first flush.
    pub fn new(disk: Disk) -> Self {
        Self { disk, log: Arc::new(Mutex::new(Log::holding(Vec::new()))) }
    }

    /// Holds every write until the next flush.
    pub fn hold(&self) {
        let mut log = self.log.lock();
        *log = Log::holding(std::mem::take(&mut log.steps));
    }

    /// Takes the held steps in their order, syncs included, so that a crash among them is one that redb expects.
    pub fn flush(&self) -> Result<(), BackendError> {
        let mut log = self.log.lock();
        if !log.is_holding {
            return Ok(());
        }
        let mut synced = 0;
        let flushed = log.steps.iter().enumerate().try_for_each(|(number, step)| {
            step.take(&self.disk)
                .inspect(|()| synced = if let Step::Sync = step { number + 1 } else { synced })
        });
        if flushed.is_ok() {
            *log = Log { steps: log.steps.split_off(synced), ..Log::default() };
        } else if synced > 0 {
            *log = Log::holding(log.steps.split_off(synced));
        }
        flushed
    }

    fn take(&self, step: Step) -> Result<(), BackendError> {
        let mut log = self.log.lock();
        if !log.is_holding && step.take(&self.disk).is_err() {
            *log = Log::holding(std::mem::take(&mut log.steps));
        }
        match step {
            _ if log.is_holding => log.hold(step),
            Step::Sync => log.steps = Vec::new(),
            _ => log.steps.push(step),
        }
        Ok(())
    }
}

impl StorageBackend for WriteBuffer {
    fn len(&self) -> Result<u64, BackendError> {
        self.log.lock().len(&self.disk)
    }

    fn read(&self, start: u64, out: &mut [u8]) -> Result<(), BackendError> {
        let log = self.log.lock();
        if log.is_holding {
            return log.read(&self.disk, start, out);
        }
        drop(log);
        self.disk.read(start, out)
    }

    fn set_len(&self, length: u64) -> Result<(), BackendError> {
        self.take(Step::Resize(length))
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        self.take(Step::Sync)
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> Result<(), BackendError> {
        self.take(Step::Write { offset, bytes: bytes.into() })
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
    fn writes_are_seen_at_once_and_reach_the_disk_at_the_flush() {
        let disk: Disk = Arc::new(InMemoryBackend::new());
        disk.set_len(4).unwrap();
        disk.write(0, &[1, 2, 3, 4]).unwrap();
        let buffer = WriteBuffer::new(disk.clone());
        buffer.write(0, &[5, 6]).unwrap();
        buffer.set_len(3).unwrap();
        buffer.set_len(6).unwrap();
        buffer.write(5, &[7]).unwrap();
        assert_eq!(contents(&buffer, 1), [6, 3, 0, 0, 7]);
        assert_eq!(contents(disk.as_ref(), 0), [1, 2, 3, 4]);
        buffer.flush().unwrap();
        assert_eq!(contents(disk.as_ref(), 0), [5, 6, 3, 0, 0, 7]);
    }
}
