//! Group commit. A frame leaves only when every change made before it is on disk.
//!
//! One commit is under way at a time, off the VM's thread. The changes and frames of the turns that pass
//! meanwhile gather, and share the next.

mod opening;
mod outage;
mod records;

use std::collections::BTreeMap;
use std::time::Duration;

use dself_vm::host::NodeId;
use tokio::task::spawn_blocking;
use tokio::time::{Instant, sleep, timeout};

use super::{Host, Map, Set};
use crate::store::{Change, Fault, Shared, Store};
pub(super) use opening::Opened;

/// How long a stopping node waits for its disk.
const CLOSING_TIME: Duration = Duration::from_secs(10);

pub(super) struct Storage {
    store: Shared,
    name: String,
    /// How long a commit takes on a simulated disk, which needs no thread.
    simulated_latency: Option<Duration>,
    /// The node's own records that wait for the next commit. The VM keeps track of the world's.
    pending: BTreeMap<Vec<u8>, Option<Vec<u8>>>,
    commit: Commit,
    /// Changes that no frame waits for are written too, by the clock.
    is_due: bool,
    /// Why commits fail, while they do.
    outage: Option<String>,
    /// Whether a commit has finished that holds all that the loaded files did.
    is_seeded: bool,
    touched_peers: Set<NodeId>,
    stored_peers: Map<NodeId, Vec<u8>>,
    /// No lock entry above this has been told to anyone.
    entry_bound: u64,
}

enum Commit {
    None,
    UnderWay,
    /// These come before any later changes, or the store would have a gap.
    Failed(Vec<Change>),
}

impl Storage {
    /// Runs a job on the store, away from the VM's thread.
    fn run<T: Send + 'static, J: FnOnce(&Shared) -> T + Send + 'static>(
        &self,
        job: J,
    ) -> impl Future<Output = T> + use<T, J> {
        let (store, latency) = (self.store.clone(), self.simulated_latency);
        async move {
            let Some(latency) = latency else {
                let done = spawn_blocking(move || job(&store)).await;
                // To go on after a panic in the store would be to guess at what is on disk.
                return done.unwrap_or_else(|failure| std::panic::resume_unwind(failure.into_panic()));
            };
            // A crash can fall before the write, or between it and the frames that waited for it.
            sleep(latency / 2).await;
            let result = job(&store);
            sleep(latency / 2).await;
            result
        }
    }
}

impl Host {
    /// The store of a durable node.
    pub fn store(&self) -> Option<Shared> {
        self.storage.as_ref().map(|storage| storage.store.clone())
    }

    /// Ends a turn: lets out the frames that may go, and starts the commit that the rest wait for.
    pub(super) fn end_turn(&mut self) {
        self.note_changes();
        let Some(storage) = &mut self.storage else { return self.open_gate() };
        let has_changes = !storage.pending.is_empty() || self.vm.has_records();
        match storage.commit {
            _ if storage.outage.is_some() => self.refuse_held_frames(),
            Commit::None if !has_changes => self.open_gate(),
            Commit::None if storage.is_due || !self.gate.is_empty() => {
                storage.is_due = false;
                let changes = self.take_changes();
                self.gate.await_commit();
                self.commit(changes);
            }
            Commit::UnderWay if !has_changes => self.gate.await_commit(),
            _ => {}
        }
    }

    pub(super) fn store_soon(&mut self) {
        self.storage.iter_mut().for_each(|storage| storage.is_due = true);
    }

    fn commit(&mut self, changes: Vec<Change>) {
        let Some(storage) = &mut self.storage else { return };
        storage.commit = Commit::UnderWay;
        let began = Instant::now();
        let job = storage.run(|store| (store.with(|store| store.commit(&changes)), changes));
        self.after(job, move |host, (result, changes)| match result {
            Ok(()) => host.committed(began, &changes),
            Err(fault) => host.commit_failed(changes, &fault),
        });
    }

    fn committed(&mut self, began: Instant, changes: &[Change]) {
        let Some(storage) = &mut self.storage else { return };
        storage.commit = Commit::None;
        if storage.outage.take().is_some() {
            tracing::info!(store = storage.name, "the store takes commits again");
        }
        self.meters.committed(began, changes);
        if !storage.is_seeded && changes.iter().any(|(key, _)| key == &[records::IDENTITY]) {
            storage.is_seeded = true;
            self.announce_ready();
        }
        self.let_out_committed();
    }

    pub(super) fn is_committing(&self) -> bool {
        self.storage.as_ref().is_some_and(|storage| matches!(storage.commit, Commit::UnderWay))
    }

    /// Writes what is left, and lets go of the data folder.
    pub(super) async fn close_store(&mut self) {
        // It would overtake the commit before it, and nothing in it has been answered for.
        let rest = if self.is_committing() { Vec::new() } else { self.take_changes() };
        let Some(mut storage) = self.storage.take() else { return };
        let mut changes = match std::mem::replace(&mut storage.commit, Commit::None) {
            Commit::Failed(changes) => changes,
            _ => Vec::new(),
        };
        changes.extend(rest);
        let closing = storage.run(move |store| {
            let write = |store: &mut Store| if changes.is_empty() { Ok(()) } else { store.commit(&changes) };
            store.with(write).and(store.close())
        });
        let closed = timeout(CLOSING_TIME, closing).await;
        if let Err(fault) = closed.unwrap_or_else(|_| Err(Fault::Unusable("its disk does not answer".into())))
        {
            let cause = fault.of(&storage.name);
            tracing::error!(%cause, "stopped without storing changes that were never answered for");
        }
    }
}
