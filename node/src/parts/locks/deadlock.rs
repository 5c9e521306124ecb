//! Finds cycles of waits by chasing their edges.
//!
//! A probe goes from a waiter to the home of the chain that holds its lock, then along that chain's open
//! questions to the lock that it waits for in turn. A younger wait takes over any probe that reaches it, so
//! only the youngest of a cycle sees its own come back, and it alone gives way.

use dself_proto::v1;
use dself_vm::host::{ErrorKind, Failure, NodeId, ObjectId};

use super::{Action, Locks};
use crate::wire::Convert;

/// A probe gives up after this many waits, which keeps its frame small.
const LONGEST_PATH: usize = 1000;

fn rank(wait: &v1::LockWait) -> (u64, NodeId, u64) {
    (wait.since_micros, wait.node.convert(), wait.serial)
}

impl Locks {
    pub(super) fn probe_from(&mut self, object: ObjectId, place: u64) {
        // A chain that holds nothing is in no cycle.
        if self
            .table
            .waiters
            .get(&(object, place))
            .is_some_and(|it| self.claims_of(it.party).next().is_some())
        {
            self.pass_wait(object, place, Vec::new());
        }
    }

    /// Makes up for probes that were lost, or that found a home with no link.
    pub fn probe_again(&mut self) {
        let waits: Vec<_> = self.table.waiters.keys().copied().collect();
        waits.into_iter().for_each(|(object, place)| self.probe_from(object, place));
    }

    /// A probe has followed its holder to this place in a queue.
    pub fn probed(&mut self, object: ObjectId, place: u64, probe: v1::Probe) {
        let (Some(waiter), Some(behind)) = (self.table.waiters.get(&(object, place)), probe.path.last())
        else {
            return;
        };
        // The chain may have let go of that lock while the probe was on its way.
        if self.claims_of(waiter.party).any(|claim| claim.key() == (behind.node.convert(), behind.entry)) {
            self.pass_wait(object, place, probe.path);
        }
    }

    /// Adds a wait to a probe's path, and sends the probe after the chain that it waits behind.
    fn pass_wait(&mut self, object: ObjectId, place: u64, mut path: Vec<v1::LockWait>) {
        let (Some(waiter), Some(hold)) = (self.table.waiters.get(&(object, place)), self.table.hold(object))
        else {
            return;
        };
        let (since_micros, holder) = (waiter.since_micros, hold.chain);
        let (node, entry) = (self.here.convert(), hold.first_entry());
        let wait = v1::LockWait { since_micros, node, serial: place, entry };
        if path.first() == Some(&wait) {
            let message =
                format!("this wait for a lock closes a cycle of {} waits, so it gives way", path.len());
            return self.refuse(object, place, Failure::new(ErrorKind::Deadlock, message));
        }
        if path.len() >= LONGEST_PATH || path.iter().any(|passed| rank(passed) == rank(&wait)) {
            return;
        }
        if path.first().is_some_and(|first| rank(first) < rank(&wait)) {
            path.clear();
        }
        path.push(wait);
        let probe = v1::Probe { path, holder: Some(holder.into()), question: 0 };
        self.actions.push(Action::Probe(holder.home, probe.into()));
    }
}
