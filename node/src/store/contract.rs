//! What every kind of store must do. A kind joins in with a [`Site`] and a line at the end.

use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, Mutex};

use redb::{BackendError, StorageBackend};

use super::log::model::{Fate, Model};
use super::log::tests::elect;
use super::{Change, FORMAT, FORMAT_KEY, FileStore, Snapshot, Store, StoreError};

/// A place that holds one store, and can be made to fail.
trait Site: Default {
    fn open(&self) -> Result<Box<dyn Store>, StoreError>;
    /// After this many more steps of writing, they all fail; with none, they work again.
    fn fail_after(&self, steps: Option<usize>);
    /// A copy of the site as a crash would leave it now.
    fn crashed(&self) -> Self;
    fn bytes_read(&self) -> usize;
}

fn put(key: &str, value: &str) -> Change {
    (key.into(), Some(value.into()))
}

/// Enough to outgrow a cache.
fn bulk(tag: char) -> Vec<Change> {
    (0..100).map(|number| put(&format!("{tag}{number:03}"), &"x".repeat(60_000))).collect()
}

fn contents(snapshot: &dyn Snapshot, tag: u8) -> BTreeMap<String, String> {
    let text = |bytes| String::from_utf8(bytes).unwrap();
    snapshot.tagged(tag).unwrap().map(Result::unwrap).map(|(key, value)| (text(key), text(value))).collect()
}

fn listing(store: &mut dyn Store) -> String {
    let records = contents(store.snapshot().unwrap().as_ref(), b'k');
    records.iter().map(|(key, value)| format!("{key}={value} ")).collect()
}

fn changes_apply_in_order_and_outlast_a_crash_and_a_close<S: Site>() {
    let site = S::default();
    let mut store = site.open().unwrap();
    store.commit(vec![put("kb", "1"), put("ka", "2"), put("kc", "3"), put("l", "other")]).unwrap();
    store.commit(vec![put("kb", "4"), put("kb", "5"), ("kc".into(), None), ("absent".into(), None)]).unwrap();
    assert_eq!(listing(store.as_mut()), "a=2 b=5 ");
    assert_eq!(listing(site.crashed().open().unwrap().as_mut()), "a=2 b=5 ");
    store.close().unwrap();
    assert_eq!(listing(site.open().unwrap().as_mut()), "a=2 b=5 ");
}

fn many_small_commits_outlast_a_crash_after_any_of_them<S: Site>() {
    let (site, mut random) = (S::default(), fastrand::Rng::with_seed(1));
    let (mut store, mut model) = (site.open().unwrap(), BTreeMap::new());
    for round in 0..60 {
        let change = |_| match (random.u8(..).to_string(), random.bool()) {
            (key, true) => {
                (put(&format!("k{key}"), &round.to_string()), model.insert(key, round.to_string())).0
            }
            (key, false) => ((format!("k{key}").into(), None), model.remove(&key)).0,
        };
        store.commit((0..100).map(change).collect()).unwrap();
        assert_eq!(contents(site.crashed().open().unwrap().snapshot().unwrap().as_ref(), b'k'), model);
        if round == 50 {
            assert_eq!(contents(store.snapshot().unwrap().as_ref(), b'k'), model);
        }
    }
}

fn a_commit_that_fails_at_any_step_is_whole_or_absent_and_the_next_finishes_it<S: Site>() {
    for steps in 0.. {
        let site = S::default();
        let mut store = site.open().unwrap();
        store.commit(vec![put("ka", "old")]).unwrap();
        site.fail_after(Some(steps));
        if store.commit(vec![put("ka", "new"), put("kb", "new")]).is_ok() {
            return assert!(steps > 0);
        }
        assert!(store.commit(vec![put("kb", "newer")]).is_err());
        for found in [listing(store.as_mut()), listing(site.crashed().open().unwrap().as_mut())] {
            assert!(["a=old ", "a=new b=new "].contains(&found.as_str()), "{found} after {steps} steps");
        }
        site.fail_after(None);
        store.commit(Vec::new()).unwrap();
        assert_eq!(listing(site.crashed().open().unwrap().as_mut()), "a=new b=newer ");
    }
}

fn a_snapshot_outlasts_commits_and_their_failures<S: Site>() {
    let site = S::default();
    let mut store = site.open().unwrap();
    store.commit(bulk('k')).unwrap();
    let earlier = store.snapshot().unwrap();
    store.commit(vec![("k000".into(), None)]).unwrap();
    site.fail_after(Some(0));
    assert!(store.commit(bulk('m')).is_err());
    let later = store.snapshot().unwrap();
    assert!(store.commit(Vec::new()).is_err());
    assert_eq!([&earlier, &later].map(|snapshot| contents(snapshot.as_ref(), b'k').len()), [100, 99]);
    assert!([0, 100].contains(&contents(later.as_ref(), b'm').len()));
}

fn a_retry_does_not_read_the_store_again<S: Site>() {
    let site = S::default();
    let mut store = site.open().unwrap();
    store.commit(bulk('m')).unwrap();
    site.fail_after(Some(0));
    assert!(store.commit(vec![put("ka", "1")]).is_err());
    let before = site.bytes_read();
    assert!(store.commit(Vec::new()).is_err());
    site.fail_after(None);
    store.commit(Vec::new()).unwrap();
    assert!(site.bytes_read() - before < 60_000);
}

fn opening_and_reading_need_no_write<S: Site>() {
    let site = S::default();
    let mut store = site.open().unwrap();
    store.commit(vec![put("ka", "1")]).unwrap();
    let site = site.crashed();
    site.fail_after(Some(0));
    assert_eq!(listing(site.open().unwrap().as_mut()), "a=1 ");
}

fn a_newer_format_is_refused<S: Site>() {
    let site = S::default();
    let mut store = site.open().unwrap();
    store.commit(vec![(FORMAT_KEY.into(), Some((FORMAT + 1).to_be_bytes().into()))]).unwrap();
    store.close().unwrap();
    assert!(site.open().err().unwrap().to_string().contains("from a newer dself"));
}

/// A disk that, as Linux may, forgets the writes that a failed sync was for.
#[derive(Clone, Debug, Default)]
struct FaultyDisk(Arc<Mutex<Platter>>);

#[derive(Debug, Default)]
struct Platter {
    cached: Vec<u8>,
    synced: Vec<u8>,
    steps_left: Option<usize>,
    bytes_read: usize,
}

impl FaultyDisk {
    fn step(&self, work: impl FnOnce(&mut Platter)) -> Result<(), BackendError> {
        let mut platter = self.0.lock().unwrap();
        if platter.steps_left == Some(0) {
            platter.cached = platter.synced.clone();
            return Err(io::Error::from(io::ErrorKind::StorageFull).into());
        }
        platter.steps_left = platter.steps_left.map(|steps| steps - 1);
        work(&mut platter);
        Ok(())
    }
}

impl StorageBackend for FaultyDisk {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.0.lock().unwrap().cached.len() as u64)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        let mut platter = self.0.lock().unwrap();
        platter.bytes_read += out.len();
        out.copy_from_slice(&platter.cached[offset as usize..][..out.len()]);
        Ok(())
    }

    fn set_len(&self, length: u64) -> Result<(), BackendError> {
        self.step(|platter| {
            let zeros = vec![0; (length as usize).saturating_sub(platter.cached.len())];
            platter.cached.extend_from_slice(&zeros);
            platter.cached.truncate(length as usize);
        })
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        self.step(|platter| platter.synced = platter.cached.clone())
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> Result<(), BackendError> {
        self.step(|platter| platter.cached[offset as usize..][..bytes.len()].copy_from_slice(bytes))
    }
}

impl Site for FaultyDisk {
    fn open(&self) -> Result<Box<dyn Store>, StoreError> {
        Ok(Box::new(FileStore::on_disk(Arc::new(self.clone()))?))
    }

    fn fail_after(&self, steps: Option<usize>) {
        self.0.lock().unwrap().steps_left = steps;
    }

    fn crashed(&self) -> Self {
        let synced = self.0.lock().unwrap().synced.clone();
        Self(Arc::new(Mutex::new(Platter { cached: synced.clone(), synced, ..Platter::default() })))
    }

    fn bytes_read(&self) -> usize {
        self.0.lock().unwrap().bytes_read
    }
}

/// A database whose statements each have two steps, the write and its reply.
#[derive(Default)]
struct FaultyDatabase {
    model: Model,
    steps_left: Arc<Mutex<Option<usize>>>,
    statements_read: Arc<Mutex<usize>>,
}

impl Site for FaultyDatabase {
    fn open(&self) -> Result<Box<dyn Store>, StoreError> {
        let (steps_left, read) = (self.steps_left.clone(), self.statements_read.clone());
        let wire = self.model.through(move |statement, _| {
            *read.lock().unwrap() += usize::from(statement.starts_with("read"));
            let mut steps = steps_left.lock().unwrap();
            let Some(left) = steps.as_mut().filter(|_| statement == "append") else { return Fate::Answered };
            let fate = [Fate::Lost, Fate::Unanswered].get(*left).copied().unwrap_or(Fate::Answered);
            *left = left.saturating_sub(2);
            fate
        });
        self.model.tables().state.iter_mut().for_each(|state| state.lease.term = Default::default());
        let mut store = elect(wire).1.store;
        // A replica checks the format of all that it is given.
        if self.model.tables().state.as_ref().is_some_and(|state| state.last.number > 0) {
            store
                .snapshot()
                .and_then(|it| super::check_format(it.as_ref()))
                .map_err(|it| it.of("a model"))?;
        }
        Ok(store)
    }

    fn fail_after(&self, steps: Option<usize>) {
        *self.steps_left.lock().unwrap() = steps;
    }

    fn crashed(&self) -> Self {
        let site = Self::default();
        *site.model.tables() = self.model.tables().clone();
        site
    }

    fn bytes_read(&self) -> usize {
        *self.statements_read.lock().unwrap() * 60_000
    }
}

macro_rules! contract {
    ($kind:ident on $site:ident) => {
        contract!($kind on $site:
            changes_apply_in_order_and_outlast_a_crash_and_a_close
            many_small_commits_outlast_a_crash_after_any_of_them
            a_commit_that_fails_at_any_step_is_whole_or_absent_and_the_next_finishes_it
            a_snapshot_outlasts_commits_and_their_failures
            a_retry_does_not_read_the_store_again
            opening_and_reading_need_no_write
            a_newer_format_is_refused
        );
    };
    ($kind:ident on $site:ident: $($test:ident)*) => {
        mod $kind {
            $(#[test]
            fn $test() {
                super::$test::<super::$site>();
            })*
        }
    };
}

contract!(file on FaultyDisk);
contract!(log on FaultyDatabase);
