//! Things that are kept under secret ids until they go unused for too long.

use std::collections::{BTreeSet, HashMap};
use std::time::Duration;

use dself_client::{Error, ErrorKind, Result};
use parking_lot::Mutex;
use tokio::time::Instant;
use uuid::Uuid;

use crate::base::later;

/// A sweep runs on the node's thread, so it is kept short.
const MOST_SWEPT: usize = 10_000;

pub(super) struct Leases<T> {
    most: usize,
    table: Mutex<Table<T>>,
}

struct Lease<T> {
    thing: T,
    length: Duration,
    end: Instant,
}

struct Table<T> {
    leases: HashMap<Uuid, Lease<T>>,
    by_end: BTreeSet<(Instant, Uuid)>,
}

impl<T> Table<T> {
    fn insert(&mut self, id: Uuid, thing: T, length: Duration) {
        let end = later(Instant::now(), length);
        self.by_end.insert((end, id));
        self.leases.insert(id, Lease { thing, length, end });
    }

    fn remove(&mut self, id: Uuid) -> Option<Lease<T>> {
        self.leases.remove(&id).inspect(|lease| _ = self.by_end.remove(&(lease.end, id)))
    }
}

impl<T: Clone> Leases<T> {
    pub fn new(most: usize) -> Self {
        Self { most, table: Mutex::new(Table { leases: HashMap::new(), by_end: BTreeSet::new() }) }
    }

    pub fn grant(&self, thing: T, length: Duration) -> Result<String> {
        let (mut table, id) = (self.table.lock(), Uuid::new_v4());
        if table.leases.len() >= self.most {
            let message =
                format!("the Objects service is at its limit of {} leases: release some", self.most);
            return Err(Error::new(ErrorKind::Limit, message));
        }
        table.insert(id, thing, length);
        Ok(id.simple().to_string())
    }

    /// Starts a lease again, and answers what it keeps.
    pub fn renew(&self, id: &str) -> Option<T> {
        let (id, mut table) = (id.parse().ok()?, self.table.lock());
        let Lease { thing, length, .. } = table.remove(id)?;
        table.insert(id, thing.clone(), length);
        Some(thing)
    }

    pub fn end(&self, id: &str) -> Option<T> {
        Some(self.table.lock().remove(id.parse().ok()?)?.thing)
    }

    pub fn sweep(&self, is_in_use: impl Fn(&T) -> bool) {
        let (mut table, now) = (self.table.lock(), Instant::now());
        let over: Vec<_> = table.by_end.range(..(now, Uuid::nil())).take(MOST_SWEPT).copied().collect();
        for (_, id) in over {
            if let Some(lease) = table.remove(id).filter(|lease| is_in_use(&lease.thing)) {
                table.insert(id, lease.thing, lease.length);
            }
        }
    }
}

pub(super) fn millis(length: Duration) -> u64 {
    length.as_millis().try_into().unwrap_or(u64::MAX)
}
