//! Group commit. A frame leaves only when every change made before it is stored.
//!
//! One commit is under way at a time. The changes and frames of the turns that pass meanwhile gather, and
//! share the next. This part decides what is written and when; the host runs the commits.

mod opening;
pub(crate) mod outage;
mod records;
mod replica;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use dself_vm::host::{NodeId, Record, Reference};
use prost::Message;

use crate::store::Change;
pub(crate) use opening::{Past, new_identity, read_world};
use records::{DEBT, IDENTITY, KEPT, LOAN, PEER, STAMPS, TOKENS, WORLD, dealing_key, id_key};
pub(crate) use records::{StoredPeer, StoredStamps};
pub(crate) use replica::Replica;

const RETRY_PAUSE: Duration = Duration::from_secs(1);
/// Lock entries follow the clock in microseconds, so with this margin locking costs a commit in ten seconds.
const ENTRY_MARGIN: u64 = 10_000_000;

#[derive(Default)]
pub(crate) struct Storage {
    /// The node's own records that wait for the next commit. The VM keeps track of the world's.
    pending: BTreeMap<Vec<u8>, Option<Vec<u8>>>,
    is_committing: bool,
    /// The size of the commit that is under way, or that has failed.
    commit_bytes: usize,
    /// Changes that no frame waits for are written too, by the clock.
    is_due: bool,
    /// Why commits fail, while they do.
    outage: Option<String>,
    seed: Seed,
    touched_peers: BTreeSet<NodeId>,
    stored_peers: BTreeMap<NodeId, Vec<u8>>,
    /// No lock entry above this has been told to anyone.
    entry_bound: u64,
}

/// How far a world is from having stored all that its loaded files did.
#[derive(Clone, Copy, Default, PartialEq)]
enum Seed {
    #[default]
    Loading,
    Committing,
    Stored,
}

/// What becomes of the frames that wait at the end of a turn.
#[derive(Debug, PartialEq)]
pub(crate) enum Action {
    /// They tell of nothing that is not stored.
    Release,
    /// Begin a commit, and let them out after it.
    Commit,
    /// The commit under way is enough for them.
    JoinCommit,
    /// They wait for a later commit.
    Wait,
    /// They tell of what a crash would undo, and no commit succeeds.
    Refuse,
}

/// What a commit that has succeeded brought about.
#[derive(Debug, PartialEq)]
pub(crate) struct Committed {
    pub bytes: usize,
    pub ends_outage: bool,
    /// A new world is whole in the store, so the node is ready.
    pub ends_seeding: bool,
}

/// What follows a commit that has failed.
#[derive(Debug, PartialEq)]
pub(crate) struct Failed {
    pub begins_outage: bool,
    /// When to [`Storage::retry`]; none if the node was never ready, and so does not start.
    pub retry_after: Option<Duration>,
}

impl Storage {
    /// Goes on from what a store holds.
    pub fn resume(past: &Past) -> Self {
        Self {
            pending: past.leftovers.iter().cloned().collect(),
            seed: if past.identity.is_some() { Seed::Stored } else { Seed::Loading },
            stored_peers: past.peers.iter().map(|(id, stored)| (*id, stored.encode_to_vec())).collect(),
            ..Self::default()
        }
    }

    /// Says where this run's lock entries begin, which costs no commit until one is given out.
    pub fn begin_entries_at(&mut self, entry: u64) {
        self.entry_bound = entry;
    }

    pub fn is_committing(&self) -> bool {
        self.is_committing
    }

    pub fn outage(&self) -> Option<&str> {
        self.outage.as_deref()
    }

    pub fn note_loan(&mut self, peer: NodeId, reference: Reference, exists: bool) {
        self.pending.insert(dealing_key(LOAN, peer, reference), exists.then(Vec::new));
    }

    pub fn note_debt(&mut self, peer: NodeId, reference: Reference, exists: bool) {
        self.pending.insert(dealing_key(DEBT, peer, reference), exists.then(Vec::new));
    }

    /// Notes that what is stored of a peer may be out of date.
    pub fn touch_peer(&mut self, peer: NodeId) {
        self.touched_peers.insert(peer);
    }

    /// The peers to give [`Storage::note_peer`] before the turn ends.
    pub fn take_touched_peers(&mut self) -> BTreeSet<NodeId> {
        std::mem::take(&mut self.touched_peers)
    }

    pub fn note_peer(&mut self, peer: NodeId, record: Option<StoredPeer>) {
        let record = record.map(|record| record.encode_to_vec());
        let before = match &record {
            Some(bytes) => self.stored_peers.insert(peer, bytes.clone()),
            None => self.stored_peers.remove(&peer),
        };
        if before != record {
            self.pending.insert(id_key(PEER, peer.0), record);
        }
    }

    pub fn note_kept(&mut self, changes: Vec<Change>) {
        self.pending.extend(changes.into_iter().map(|(key, value)| ([&[KEPT], &key[..]].concat(), value)));
    }

    /// The history has a record of its own, so that a commit does not write it again.
    pub fn note_stamps(&mut self, history: Option<&[dself_proto::v1::Stamp]>, latest: &StoredStamps) {
        let history = history.map(|own| StoredStamps { own: own.into(), ..StoredStamps::default() });
        self.pending.extend(history.map(|record| (vec![STAMPS, 0], Some(record.encode_to_vec()))));
        self.pending.insert(vec![STAMPS, 1], Some(latest.encode_to_vec()));
    }

    pub fn note_lock_entry(&mut self, last_entry: u64) {
        if last_entry > self.entry_bound {
            self.entry_bound = last_entry + ENTRY_MARGIN;
            self.pending.insert(vec![TOKENS], Some(self.entry_bound.to_be_bytes().into()));
        }
    }

    /// Marks a new world as whole, and answers whether the node has to wait for that to be stored.
    pub fn seal_seed(&mut self, identity: NodeId) -> bool {
        let is_new = self.seed != Seed::Stored;
        if is_new {
            self.pending.insert(vec![IDENTITY], Some(identity.0.to_be_bytes().into()));
            self.is_due = true;
        }
        is_new
    }

    pub fn tick(&mut self) {
        self.is_due = true;
    }

    pub fn end_turn(&self, has_world_changed: bool, are_frames_waiting: bool) -> Action {
        let has_changes = has_world_changed || !self.pending.is_empty();
        match (self.is_committing, has_changes) {
            _ if self.outage.is_some() => Action::Refuse,
            (false, false) => Action::Release,
            (false, true) if self.is_due || are_frames_waiting => Action::Commit,
            (true, false) => Action::JoinCommit,
            (_, true) => Action::Wait,
        }
    }

    /// Answers the changes of the next commit: the world's, with the node's own.
    pub fn begin_commit(&mut self, world: Vec<Record>) -> Vec<Change> {
        if self.pending.contains_key([IDENTITY].as_slice()) {
            self.seed = Seed::Committing;
        }
        let world = world.into_iter().map(|record| (id_key(WORLD, record.key), record.bytes));
        let changes: Vec<_> = std::mem::take(&mut self.pending).into_iter().chain(world).collect();
        let sizes = changes.iter().map(|(key, value)| key.len() + value.as_ref().map_or(0, Vec::len));
        (self.is_committing, self.is_due, self.commit_bytes) = (true, false, sizes.sum());
        changes
    }

    /// Answers the changes of a retry: none, since the store has kept those that failed.
    pub fn retry(&mut self) -> Vec<Change> {
        self.is_committing = true;
        Vec::new()
    }

    pub fn committed(&mut self) -> Committed {
        self.is_committing = false;
        let ends_seeding = self.seed == Seed::Committing;
        if ends_seeding {
            self.seed = Seed::Stored;
        }
        Committed { bytes: self.commit_bytes, ends_outage: self.outage.take().is_some(), ends_seeding }
    }

    pub fn failed(&mut self, cause: String) -> Failed {
        self.is_committing = false;
        let retry_after = (self.seed == Seed::Stored).then_some(RETRY_PAUSE);
        Failed { begins_outage: self.outage.replace(cause).is_none(), retry_after }
    }
}
