//! Locks on this node's objects: taking, queueing, releasing and lapsing.
//!
//! A *hold* is one chain's possession of a lock, and each time that it takes the lock is an *entry*. The
//! chain carries a *claim* for each entry. An entry that ends other than by an unlock has *lapsed*.

mod claims;
mod deadlock;
mod former;
mod table;

use std::collections::BTreeMap;
use std::time::Duration;

use dself_proto::v1::{self, answer::Outcome};
use dself_vm::host::{ChainId, Clock as _, Datum, ErrorKind, Failure, NodeId, ObjectId};
use tokio::time::Instant;

use super::serving::lobby_of;
use super::tasks::{Caller, Pending, TaskId, Wait};
use super::turns::Alarm;
use super::{Host, Map, Set, value};
use crate::clock::later;
use crate::wire::Convert;
use claims::Claim;
pub(super) use claims::Claims;
use former::{FormerHolders, Holder};
use table::{Standing, Table, Waiter};

/// The share of a lease that cancelled work has to clean up in, before the lock passes on.
const CLEAN_UP_SHARE: u32 = 4;

pub(super) struct Locks {
    pub table: Table,
    /// Lapsed entries whose chain is still unwinding here.
    ending: Map<u64, Alarm>,
    /// The claims of chains whose home this is, by the lock's node and entry, each with its chain's origin.
    kept: BTreeMap<(NodeId, u64), NodeId>,
    /// The homes that may believe that they have claims here.
    homes: Set<NodeId>,
    former: FormerHolders,
}

impl Locks {
    pub fn new(wall_clock: Duration) -> Self {
        Self {
            table: Table::new(wall_clock),
            ending: Map::default(),
            kept: BTreeMap::new(),
            homes: Set::default(),
            former: FormerHolders::default(),
        }
    }
}

impl Host {
    pub(super) fn lock(&mut self, wait: Wait, target: &Datum, lock: v1::Lock) {
        if let Err(failure) = self.take_or_queue(wait, target, lock) {
            self.conclude(wait, Err(failure));
        }
    }

    fn take_or_queue(&mut self, wait: Wait, target: &Datum, lock: v1::Lock) -> Result<(), Failure> {
        let object = self.own_object(target, "locked")?;
        self.give_up_lapsed(wait.task, object, usize::MAX)?;
        let Some(chain) = self.tasks.get(wait.task).map(|task| task.chain) else { return Ok(()) };
        let owner = self.identity(lock.owner.convert());
        let since_micros = self.clock.wall().as_micros() as u64;
        let mut waiter = Waiter {
            wait,
            owner,
            chain,
            since: Instant::now(),
            since_micros,
            deadline: None,
            is_announced: false,
        };

        match self.locks.table.hold(object) {
            Some(hold) if hold.chain.id == chain.id && !self.locks.ending.contains_key(&hold.token) => {
                if hold.owner != waiter.owner {
                    let message =
                        "this chain holds the lock already under another owner, so it would wait for ever";
                    return Err(Failure::new(ErrorKind::Deadlock, message));
                }
                self.grant(object, waiter);
            }
            Some(_) => {
                let place = self.serial();
                waiter.deadline = lock.timeout_micros.map(|micros| {
                    let deadline = later(waiter.since, Duration::from_micros(micros));
                    (deadline, self.at(deadline, move |host| host.refuse(object, place, timed_out())))
                });
                self.pin_owner(&waiter.owner);
                self.locks.table.queue(object, place, waiter);
                self.set_pending(wait, Pending::Lock { object, place });
                self.probe_from(object, place);
            }
            None => {
                self.ledger.pin(self.own(object));
                self.pin_owner(&waiter.owner);
                self.grant(object, waiter);
            }
        }
        Ok(())
    }

    /// An owner or a key in the one form that compares equal for the same object or value.
    fn identity(&mut self, datum: Datum) -> Datum {
        match datum {
            Datum::MutableString(text) => Datum::String(text),
            Datum::Connection(url) => self.linked_node_at(&url).map_or(Datum::Connection(url), lobby_of),
            datum => datum,
        }
    }

    /// An owner must keep its number for as long as it is compared by it.
    fn pin_owner(&mut self, owner: &Datum) {
        if let Datum::Reference(owner) = owner {
            self.ledger.pin(*owner);
        }
    }

    fn unpin_owner(&mut self, owner: &Datum) {
        if let Datum::Reference(owner) = owner {
            self.ledger.unpin(*owner);
        }
    }

    fn grant(&mut self, object: ObjectId, waiter: Waiter) {
        let (wait, home) = (waiter.wait, waiter.chain.home);
        let (token, entry) = self.locks.table.enter(object, waiter, self.clock.wall());
        self.locks.homes.insert(home);
        self.add_claim(wait, Claim { object: self.own(object), entry });
        self.conclude(wait, Ok(value(Datum::Integer(token.cast_signed()))));
    }

    fn dequeue(&mut self, object: ObjectId, place: u64) -> Option<Waiter> {
        let waiter = self.locks.table.dequeue(object, place)?;
        if let Some((_, alarm)) = waiter.deadline {
            self.cancel_alarm(alarm);
        }
        Some(waiter)
    }

    pub(super) fn leave_queue(&mut self, object: ObjectId, place: u64) {
        if let Some(waiter) = self.dequeue(object, place) {
            self.unpin_owner(&waiter.owner);
        }
    }

    fn refuse(&mut self, object: ObjectId, place: u64, failure: Failure) {
        if let Some(wait) = self.locks.table.waiter(object, place).map(|waiter| waiter.wait) {
            self.leave_queue(object, place);
            self.conclude(wait, Err(failure));
        }
    }

    pub(super) fn unlock(
        &mut self,
        wait: Wait,
        target: &Datum,
        unlock: v1::Unlock,
    ) -> Result<Outcome, Failure> {
        let object = self.own_object(target, "unlocked")?;
        self.give_up_lapsed(wait.task, object, 1)?;
        let key = self.identity(unlock.key.convert());
        let token = if let Datum::Integer(token) = key { u64::try_from(token).ok() } else { None };
        let hold = self.locks.table.hold(object);
        let Some((entry, holder, is_by_token)) = hold
            .filter(|hold| hold.owner == key || Some(hold.token) == token)
            .map(|hold| (hold.last_entry(), hold.chain.id, Some(hold.token) == token))
        else {
            let message = match hold {
                _ if token.is_some_and(|token| self.locks.table.is_known_to_have_lapsed(token)) => {
                    return Err(self.lock_lost());
                }
                Some(_) => "the lock is held, but neither by that owner nor under that token",
                None => "the object is not locked",
            };
            return Err(Failure::new(ErrorKind::NotLockOwner, message));
        };
        let chain = self.tasks.get(wait.task).map_or(holder, |task| task.chain.id);
        if chain != holder {
            if !is_by_token && self.holder(object, chain).is_some_and(|it| self.locks.former.contains(it)) {
                let message = "this chain's hold has ended, and the lock is now another chain's";
                return Err(Failure::new(ErrorKind::LockLost, message));
            }
            self.note_loss(object, holder);
        } else if !is_by_token && let Some(holder) = self.holder(object, holder) {
            self.locks.former.unlocked.insert(holder);
        }
        self.drop_claim(wait.task, Claim { object: self.own(object), entry });
        // Calls that the chain gave up on may still be unwinding here, and must not write after a successor.
        let carriers = self.carriers(entry);
        let is_unwinding = !carriers.is_empty() && carriers.iter().all(|(_, is_cancelled)| *is_cancelled);
        if is_unwinding {
            self.lapse(entry)
        } else {
            self.end_entry(entry)
        }
        Ok(value(Datum::Nil))
    }

    /// A chain that locks or unlocks after its hold has lapsed is told so, and is then free to start again.
    fn give_up_lapsed(&mut self, task: TaskId, object: ObjectId, most: usize) -> Result<(), Failure> {
        let (object, table) = (self.own(object), &self.locks.table);
        let claims = self.tasks.get(task).into_iter().flat_map(|task| task.claims.iter().rev());
        let has_lapsed = |claim: &Claim| {
            claim.object == object
                && table.standing(claim.entry) == Standing::Lapsed
                && !self.locks.ending.contains_key(&claim.entry)
        };
        let lapsed: Vec<_> = claims.filter(has_lapsed).take(most).collect();
        lapsed.iter().for_each(|claim| self.drop_claim(task, *claim));
        if lapsed.is_empty() {
            return Ok(());
        }
        if let Some(chain) = self.tasks.get(task).map(|task| task.chain.id) {
            self.note_loss(object.object, chain);
        }
        Err(self.lock_lost())
    }

    fn holder(&mut self, object: ObjectId, chain: ChainId) -> Option<Holder> {
        Some((self.vm.hash_of_export(object)?, chain))
    }

    fn note_loss(&mut self, object: ObjectId, chain: ChainId) {
        if let Some(holder) = self.holder(object, chain) {
            self.locks.former.lost.insert(holder);
        }
    }

    fn lock_lost(&self) -> Failure {
        let name = &self.settings.name;
        Failure::new(
            ErrorKind::LockLost,
            format!("this chain's hold on a lock at {name} has lapsed or been broken"),
        )
    }

    /// Ends an entry against its chain's will. Work that carries its claim here is cancelled, and the lock
    /// passes on only when that has unwound, so that not even an `onReturn:` block writes after a successor.
    pub(super) fn lapse(&mut self, entry: u64) {
        if !self.locks.table.mark_lapsed(entry) {
            return;
        }
        if let Some((object, hold)) = self.locks.table.hold_of(entry) {
            self.note_loss(object, hold.chain.id);
        }
        for (task, is_cancelled) in self.carriers(entry) {
            if !is_cancelled {
                self.cancel(task, self.lock_lost());
            }
        }
        if self.carriers(entry).is_empty() {
            return self.end_entry(entry);
        }
        let alarm = self.at(Instant::now() + self.settings.lease / CLEAN_UP_SHARE, move |host| {
            host.carriers(entry).into_iter().for_each(|(task, _)| host.cancel(task, host.lock_lost()));
            host.end_entry(entry);
        });
        self.locks.ending.insert(entry, alarm);
    }

    /// The tasks that carry the claim of a live entry, and whether each is cancelled.
    fn carriers(&self, entry: u64) -> Vec<(TaskId, bool)> {
        let Some((object, hold)) = self.locks.table.hold_of(entry) else { return Vec::new() };
        let claim = Claim { object: self.own(object), entry };
        let carriers =
            self.tasks.of_chain(hold.chain.id).filter(|(_, task)| task.claims.iter().any(|c| c == claim));
        carriers.map(|(id, task)| (id, task.is_cancelled)).collect()
    }

    fn end_entry(&mut self, entry: u64) {
        if let Some(alarm) = self.locks.ending.remove(&entry) {
            self.cancel_alarm(alarm);
        }
        self.locks.kept.remove(&(self.id, entry));
        let Some((object, owner)) = self.locks.table.leave(entry) else { return };
        self.unpin_owner(&owner);
        while let Some((place, waiter)) = self.locks.table.first_waiter(object) {
            match self.has_expired(waiter) {
                Some(failure) => self.refuse(object, place, failure),
                None => {
                    return self.dequeue(object, place).into_iter().for_each(|next| self.grant(object, next));
                }
            }
        }
        self.ledger.unpin(self.own(object));
    }

    /// A waiter's timer or link may have run out in this very turn, unnoticed as yet.
    fn has_expired(&self, waiter: &Waiter) -> Option<Failure> {
        if waiter.deadline.is_some_and(|(deadline, _)| deadline <= Instant::now()) {
            return Some(timed_out());
        }
        let Caller::Peer { link, .. } = self.tasks.get(waiter.wait.task)?.caller else { return None };
        let is_there = self.links.contains_key(&link);
        (!is_there).then(|| super::tasks::cancelled("its caller has gone"))
    }

    /// Ends every entry of the hold with this token, and answers whether there was one.
    pub(super) fn break_lock(&mut self, token: u64) -> bool {
        let holds = self.locks.table.holds().filter(|(_, hold)| hold.token == token);
        let entries: Vec<_> = holds.flat_map(|(_, hold)| hold.entries()).collect();
        entries.iter().for_each(|entry| self.lapse(entry.entry));
        !entries.is_empty()
    }
}

fn timed_out() -> Failure {
    Failure::new(ErrorKind::Timeout, "the lock was not free in time")
}
