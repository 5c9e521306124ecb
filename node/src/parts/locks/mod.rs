//! Locks on this node's objects: taking, queueing, releasing and lapsing.
//!
//! A *hold* is one chain's possession of a lock, and each time that it takes the lock is an *entry*. The
//! chain carries a *claim* for each entry. An entry that ends other than by an unlock has *lapsed*.

mod claims;
mod deadlock;
mod former;
mod moving;
mod table;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use dself_proto::v1::{self, frame};
use dself_vm::host::{ChainId, Datum, ErrorKind, Failure, NodeId, ObjectId, Reference};
use tokio::time::Instant;

use crate::base::{Actions, LinkId, Map, Set, TaskId, Wait, cancelled, later};
pub(crate) use claims::Arrival;
use claims::{Claim, Claims};
use former::FormerHolders;
pub(crate) use table::Party;
use table::{Standing, Table, Waiter};

/// The share of a lease that cancelled work has to clean up in, before the lock passes on.
const CLEAN_UP_SHARE: u32 = 4;

#[derive(Debug, PartialEq)]
pub(crate) enum Action {
    /// A wait for a lock ends, with the token or without.
    Answer(Wait, Result<u64, Failure>),
    Cancel(TaskId, Failure),
    Pin(Reference),
    Unpin(Reference),
    /// A node that is not linked finds out by the next audit.
    Send(NodeId, frame::Kind),
    /// Take this to its holder's home, which may be here.
    Probe(NodeId, Box<v1::Probe>),
    /// Give [`Locks::remember`] the object's identity hash.
    Remember(ObjectId, Former),
}

/// A chain whose hold has ended, and how.
#[derive(Debug, PartialEq)]
pub(crate) enum Former {
    Unlocked(ChainId),
    Lost(ChainId),
}

/// A task's request for a lock.
pub(crate) struct Request {
    pub party: Party,
    pub wait: Wait,
    /// In the one form that compares equal for the same object or value.
    pub owner: Datum,
    pub timeout: Option<Duration>,
    /// The link that the task was asked for over, and whether that has ended.
    pub link: Option<LinkId>,
    pub is_deserted: bool,
    pub wall_clock: Duration,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Deadline {
    /// Of the waiter at this place in an object's queue.
    Wait(ObjectId, u64),
    /// Of the work that carries this entry's claim.
    CleanUp(u64),
}

pub(crate) struct Locks {
    here: NodeId,
    name: String,
    lease: Duration,
    now: Instant,
    table: Table,
    last_place: u64,
    /// Only of the tasks that have had any.
    claims: BTreeMap<(ChainId, TaskId), Claims>,
    /// Lapsed entries whose chain is still unwinding here, each with its deadline.
    ending: Map<u64, Instant>,
    /// The claims of chains whose home this is, by the lock's node and entry, each with its chain's origin.
    kept: BTreeMap<(NodeId, u64), NodeId>,
    /// The homes that may believe that they have claims here.
    homes: Set<NodeId>,
    former: FormerHolders,
    deadlines: BTreeSet<(Instant, Deadline)>,
    pub actions: Actions<Action>,
}

impl Locks {
    pub fn new(here: NodeId, name: String, lease: Duration, now: Instant, wall_clock: Duration) -> Self {
        let (claims, ending, kept, homes, former, deadlines, actions) = Default::default();
        let (table, last_place) = (Table::new(wall_clock), 0);
        Self {
            here,
            name,
            lease,
            now,
            table,
            last_place,
            claims,
            ending,
            kept,
            homes,
            former,
            deadlines,
            actions,
        }
    }

    pub fn set_time(&mut self, now: Instant) {
        self.now = now;
    }

    pub fn table(&self) -> &Table {
        &self.table
    }

    /// Goes on above the entries of earlier runs.
    pub fn resume_above(&mut self, bound: u64) {
        self.table.resume_above(bound);
    }

    /// Answers the request's place in the queue, if it has to wait.
    pub fn lock(&mut self, object: ObjectId, request: Request) -> Result<Option<u64>, Failure> {
        let Request { party, wait, owner, timeout, link, is_deserted, wall_clock } = request;
        self.give_up_lapsed(party, object, usize::MAX)?;
        let (since, since_micros) = (self.now, wall_clock.as_micros() as u64);
        let deadline = timeout.map(|timeout| later(since, timeout));
        let waiter = Waiter {
            party,
            wait,
            owner,
            link,
            is_deserted,
            since,
            since_micros,
            deadline,
            is_announced: false,
        };
        match self.table.hold(object) {
            Some(hold) if hold.chain.id == party.chain.id && !self.ending.contains_key(&hold.token) => {
                if hold.owner != waiter.owner {
                    let message =
                        "this chain holds the lock already under another owner, so it would wait for ever";
                    return Err(Failure::new(ErrorKind::Deadlock, message));
                }
            }
            Some(_) => return Ok(Some(self.queue(object, waiter))),
            None => {
                self.actions.push(Action::Pin(self.own(object)));
                self.for_owner(Action::Pin, &waiter.owner);
            }
        }
        self.grant(object, waiter);
        Ok(None)
    }

    fn own(&self, object: ObjectId) -> Reference {
        Reference { node: self.here, object }
    }

    /// An owner must keep its number for as long as it is compared by it.
    fn for_owner(&mut self, action: fn(Reference) -> Action, owner: &Datum) {
        if let Datum::Reference(owner) = owner {
            self.actions.push(action(*owner));
        }
    }

    fn grant(&mut self, object: ObjectId, waiter: Waiter) {
        let (party, wait) = (waiter.party, waiter.wait);
        let (token, entry) = self.table.enter(self.now, object, waiter);
        self.homes.insert(party.chain.home);
        self.add_claim(party, wait.serial, Claim::new(self.own(object), entry));
        self.actions.push(Action::Answer(wait, Ok(token)));
    }

    fn queue(&mut self, object: ObjectId, waiter: Waiter) -> u64 {
        self.last_place += 1;
        let place = self.last_place;
        self.deadlines.extend(waiter.deadline.map(|time| (time, Deadline::Wait(object, place))));
        self.for_owner(Action::Pin, &waiter.owner);
        self.table.waiters.insert((object, place), waiter);
        self.probe_from(object, place);
        place
    }

    fn dequeue(&mut self, object: ObjectId, place: u64) -> Option<Waiter> {
        let waiter = self.table.waiters.remove(&(object, place))?;
        if let Some(time) = waiter.deadline {
            self.deadlines.remove(&(time, Deadline::Wait(object, place)));
        }
        Some(waiter)
    }

    pub fn leave_queue(&mut self, object: ObjectId, place: u64) -> Option<Wait> {
        let waiter = self.dequeue(object, place)?;
        self.for_owner(Action::Unpin, &waiter.owner);
        Some(waiter.wait)
    }

    fn refuse(&mut self, object: ObjectId, place: u64, failure: Failure) {
        if let Some(wait) = self.leave_queue(object, place) {
            self.actions.push(Action::Answer(wait, Err(failure)));
        }
    }

    /// `hash` gives the object's identity hash. It is asked only if need be, since the first time is a change.
    pub fn unlock(
        &mut self,
        party: Party,
        object: ObjectId,
        key: &Datum,
        hash: impl FnOnce() -> Option<u32>,
    ) -> Result<(), Failure> {
        self.give_up_lapsed(party, object, 1)?;
        let token = if let Datum::Integer(token) = *key { u64::try_from(token).ok() } else { None };
        let hold = self.table.hold(object);
        let Some((entry, holder, is_by_token)) = hold
            .filter(|hold| hold.owner == *key || Some(hold.token) == token)
            .map(|hold| (hold.last_entry(), hold.chain.id, Some(hold.token) == token))
        else {
            let message = match hold {
                _ if token.is_some_and(|token| self.table.lapsed.contains(&token)) => {
                    return Err(self.lock_lost());
                }
                Some(_) => "the lock is held, but neither by that owner nor under that token",
                None => "the object is not locked",
            };
            return Err(Failure::new(ErrorKind::NotLockOwner, message));
        };
        if party.chain.id != holder {
            if !is_by_token && hash().is_some_and(|hash| self.former.contains((hash, party.chain.id))) {
                let message = "this chain's hold has ended, and the lock is now another chain's";
                return Err(Failure::new(ErrorKind::LockLost, message));
            }
            self.note_loss(object, holder);
        } else if !is_by_token {
            self.actions.push(Action::Remember(object, Former::Unlocked(holder)));
        }
        self.drop_claim(party, Claim::new(self.own(object), entry));
        // Calls that the chain gave up on may still be unwinding here, and must not write after a successor.
        let carriers = self.carriers(entry);
        if !carriers.is_empty() && carriers.iter().all(|carrier| self.claims[carrier].is_cancelled) {
            self.lapse(entry);
        } else {
            self.end_entry(entry);
        }
        Ok(())
    }

    /// A chain that locks or unlocks after its hold has lapsed is told so, and is then free to start again.
    fn give_up_lapsed(&mut self, party: Party, object: ObjectId, most: usize) -> Result<(), Failure> {
        let has_lapsed = |claim: &Claim| {
            claim.resident == Some(object)
                || claim.object == self.own(object)
                    && self.table.standing(claim.entry) == Standing::Lapsed
                    && !self.ending.contains_key(&claim.entry)
        };
        let lapsed: Vec<_> = self.claims_of(party).rev().filter(has_lapsed).take(most).collect();
        if lapsed.is_empty() {
            return Ok(());
        }
        lapsed.into_iter().for_each(|claim| self.drop_claim(party, claim));
        self.note_loss(object, party.chain.id);
        Err(self.lock_lost())
    }

    fn note_loss(&mut self, object: ObjectId, chain: ChainId) {
        self.actions.push(Action::Remember(object, Former::Lost(chain)));
    }

    pub fn remember(&mut self, hash: u32, former: Former) {
        match former {
            Former::Unlocked(chain) => self.former.unlocked.insert((hash, chain)),
            Former::Lost(chain) => self.former.lost.insert((hash, chain)),
        }
    }

    pub fn lock_lost(&self) -> Failure {
        let message = format!("this chain's hold on a lock at {} has lapsed or been broken", self.name);
        Failure::new(ErrorKind::LockLost, message)
    }

    /// Ends an entry against its chain's will. Work that carries its claim here is cancelled, and the lock
    /// passes on only when that has unwound, so that not even an `onReturn:` block writes after a successor.
    pub fn lapse(&mut self, entry: u64) {
        if !self.table.mark_lapsed(entry) {
            return;
        }
        if let Some((object, hold)) = self.table.hold_of(entry) {
            self.note_loss(object, hold.chain.id);
        }
        let carriers = self.carriers(entry);
        if carriers.is_empty() {
            return self.end_entry(entry);
        }
        for carrier in carriers {
            if self.claims.get_mut(&carrier).is_some_and(|it| !std::mem::replace(&mut it.is_cancelled, true))
            {
                self.actions.push(Action::Cancel(carrier.1, self.lock_lost()));
            }
        }
        let time = self.now + self.lease / CLEAN_UP_SHARE;
        self.ending.insert(entry, time);
        self.deadlines.insert((time, Deadline::CleanUp(entry)));
    }

    /// The tasks that carry the claim of a live entry.
    fn carriers(&self, entry: u64) -> Vec<(ChainId, TaskId)> {
        let Some((object, hold)) = self.table.hold_of(entry) else { return Vec::new() };
        let claim = Claim::new(self.own(object), entry);
        let tasks = self.claims.range((hold.chain.id, TaskId::FIRST)..=(hold.chain.id, TaskId::LAST));
        tasks.filter(|(_, claims)| claims.iter().any(|it| it == claim)).map(|(key, _)| *key).collect()
    }

    fn end_entry(&mut self, entry: u64) {
        if let Some(time) = self.ending.remove(&entry) {
            self.deadlines.remove(&(time, Deadline::CleanUp(entry)));
        }
        self.kept.remove(&(self.here, entry));
        let Some((object, owner)) = self.table.leave(entry) else { return };
        self.for_owner(Action::Unpin, &owner);
        // A waiter's timer or link may have run out in this very turn, unnoticed as yet.
        while let Some((place, waiter)) = self.table.first_waiter(object) {
            if waiter.deadline.is_some_and(|deadline| deadline <= self.now) {
                self.refuse(object, place, timed_out());
            } else if waiter.is_deserted {
                self.refuse(object, place, cancelled("its caller has gone"));
            } else if let Some(next) = self.dequeue(object, place) {
                return self.grant(object, next);
            }
        }
        self.actions.push(Action::Unpin(self.own(object)));
    }

    /// Ends every entry of the hold with this token, and answers whether there was one.
    pub fn break_lock(&mut self, token: u64) -> bool {
        let holds = self.table.holds().filter(|(_, hold)| hold.token == token);
        let entries: Vec<_> = holds.flat_map(|(_, hold)| hold.entries()).collect();
        entries.iter().for_each(|entry| self.lapse(entry.entry));
        !entries.is_empty()
    }

    pub fn link_ended(&mut self, link: LinkId) {
        self.table.waiters.values_mut().for_each(|waiter| waiter.is_deserted |= waiter.link == Some(link));
    }

    /// The tasks that have waited since before a time, each once, with the home of the chain that is ahead.
    pub fn take_long_waits(&mut self, before: Instant) -> Vec<(TaskId, NodeId)> {
        let waiters = self.table.waiters.iter_mut().filter(|(_, waiter)| waiter.since < before);
        let unannounced = waiters.filter_map(|(&(object, _), waiter)| {
            (!std::mem::replace(&mut waiter.is_announced, true)).then_some((waiter.wait.task, object))
        });
        let unannounced: Vec<_> = unannounced.collect();
        let home = |object| self.table.hold(object).map_or(self.here, |hold| hold.chain.home);
        unannounced.into_iter().map(|(task, object)| (task, home(object))).collect()
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        self.deadlines.first().map(|(time, _)| *time)
    }

    pub fn expire(&mut self, now: Instant) {
        while let Some(&(_, deadline)) = self.deadlines.first().filter(|(time, _)| *time <= now) {
            self.deadlines.pop_first();
            match deadline {
                Deadline::Wait(object, place) => self.refuse(object, place, timed_out()),
                Deadline::CleanUp(entry) => {
                    for (_, task) in self.carriers(entry) {
                        self.actions.push(Action::Cancel(task, self.lock_lost()));
                    }
                    self.end_entry(entry);
                }
            }
        }
    }

    pub fn trim(&mut self) {
        self.table.trim();
    }
}

fn timed_out() -> Failure {
    Failure::new(ErrorKind::Timeout, "the lock was not free in time")
}
