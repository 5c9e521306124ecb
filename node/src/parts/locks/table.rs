//! The holds and queues of one node, as plain data.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use dself_proto::v1::AuditedClaim;
use dself_vm::host::{ChainId, Datum, ObjectId};
use tokio::time::Instant;

use crate::base::{Chain, LinkId, Map, TaskId, Wait, trim};

/// Entries count microseconds from 2025, which keeps tokens small integers for decades.
const ENTRY_EPOCH: Duration = Duration::from_secs(1_735_689_600);
/// How many lapsed entries are told from released ones. Older ones all count as lapsed.
const LAPSES_KEPT: usize = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Standing {
    Held,
    /// Some chain unlocked it.
    Released,
    Lapsed,
}

pub(crate) struct Hold {
    pub token: u64,
    pub owner: Datum,
    pub chain: Chain,
    pub(super) asked: Instant,
    pub since: Instant,
    /// Never empty.
    entries: Vec<AuditedClaim>,
}

impl Hold {
    pub fn entries(&self) -> impl Iterator<Item = AuditedClaim> {
        self.entries.iter().copied()
    }

    pub(super) fn first_entry(&self) -> u64 {
        self.entries.first().map_or(self.token, |first| first.entry)
    }

    pub(super) fn last_entry(&self) -> u64 {
        self.entries.last().map_or(self.token, |last| last.entry)
    }
}

/// The task that an event is about.
#[derive(Clone, Copy)]
pub(crate) struct Party {
    pub task: TaskId,
    pub chain: Chain,
    pub is_cancelled: bool,
}

impl Party {
    pub(super) fn key(self) -> (ChainId, TaskId) {
        (self.chain.id, self.task)
    }
}

pub(crate) struct Waiter {
    pub party: Party,
    pub wait: Wait,
    pub owner: Datum,
    /// The link that the task was asked for over, and whether that has ended.
    pub link: Option<LinkId>,
    pub is_deserted: bool,
    pub since: Instant,
    /// By the wall clock, which ranks it against waits on other nodes.
    pub since_micros: u64,
    pub deadline: Option<Instant>,
    /// Its console has been told what it waits for.
    pub is_announced: bool,
}

#[derive(Default)]
pub(crate) struct Table {
    holds: Map<ObjectId, Hold>,
    /// By object, then in order of arrival.
    pub waiters: BTreeMap<(ObjectId, u64), Waiter>,
    entries: Map<u64, ObjectId>,
    pub(super) lapsed: BTreeSet<u64>,
    /// An entry up to this one has lapsed unless it is held. That covers those of earlier runs.
    forgotten: u64,
    /// Follows the wall clock, so that a restart carries on above it.
    pub last_entry: u64,
}

fn entry_at(wall_clock: Duration) -> u64 {
    wall_clock.saturating_sub(ENTRY_EPOCH).as_micros() as u64
}

impl Table {
    pub(super) fn new(wall_clock: Duration) -> Self {
        let start = entry_at(wall_clock);
        Self { forgotten: start, last_entry: start, ..Self::default() }
    }

    /// Goes on above the entries of earlier runs, even if the wall clock has been set back.
    pub(super) fn resume_above(&mut self, bound: u64) {
        self.last_entry = self.last_entry.max(bound);
        self.forgotten = self.last_entry;
    }

    pub fn hold(&self, object: ObjectId) -> Option<&Hold> {
        self.holds.get(&object)
    }

    pub fn holds(&self) -> impl ExactSizeIterator<Item = (ObjectId, &Hold)> {
        self.holds.iter().map(|(object, hold)| (*object, hold))
    }

    pub(super) fn hold_of(&self, entry: u64) -> Option<(ObjectId, &Hold)> {
        let object = *self.entries.get(&entry)?;
        Some((object, self.hold(object)?))
    }

    /// Begins a hold or enters it again, and answers its token and the new entry.
    pub(super) fn enter(&mut self, now: Instant, object: ObjectId, waiter: Waiter) -> (u64, u64) {
        self.last_entry = (self.last_entry + 1).max(entry_at(Duration::from_micros(waiter.since_micros)));
        let (entry, Waiter { owner, party: Party { chain, .. }, since: asked, .. }) =
            (self.last_entry, waiter);
        let fresh = || Hold { token: entry, owner, chain, asked, since: now, entries: Vec::new() };
        let hold = self.holds.entry(object).or_insert_with(fresh);
        hold.entries.push(AuditedClaim { entry, departure: chain.departure });
        self.entries.insert(entry, object);
        (hold.token, entry)
    }

    /// Ends an entry. If that ends its hold, answers the object and the owner.
    pub(super) fn leave(&mut self, entry: u64) -> Option<(ObjectId, Datum)> {
        let object = self.entries.remove(&entry)?;
        let entries = &mut self.holds.get_mut(&object)?.entries;
        entries.remove(entries.iter().rposition(|other| other.entry == entry)?);
        entries.is_empty().then(|| self.holds.remove(&object))?.map(|hold| (object, hold.owner))
    }

    /// Answers whether the entry was held until now.
    pub(super) fn mark_lapsed(&mut self, entry: u64) -> bool {
        if self.standing(entry) != Standing::Held {
            return false;
        }
        if self.lapsed.len() >= LAPSES_KEPT {
            self.forgotten = self.forgotten.max(self.lapsed.pop_first().unwrap_or_default());
        }
        self.lapsed.insert(entry)
    }

    pub(super) fn standing(&self, entry: u64) -> Standing {
        if self.lapsed.contains(&entry) {
            Standing::Lapsed
        } else if self.entries.contains_key(&entry) {
            Standing::Held
        } else if entry <= self.forgotten || entry > self.last_entry {
            Standing::Lapsed
        } else {
            Standing::Released
        }
    }

    pub fn waiters_for(&self, object: ObjectId) -> impl Iterator<Item = (u64, &Waiter)> {
        self.waiters.range((object, 0)..=(object, u64::MAX)).map(|((_, place), waiter)| (*place, waiter))
    }

    pub(super) fn first_waiter(&self, object: ObjectId) -> Option<(u64, &Waiter)> {
        self.waiters_for(object).next()
    }

    pub(super) fn trim(&mut self) {
        trim(&mut self.holds);
        trim(&mut self.entries);
    }
}
