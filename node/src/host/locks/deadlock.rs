//! Finds cycles of waits by chasing their edges.
//!
//! A probe goes from a waiter to the home of the chain that holds its lock, then along that chain's open
//! questions to the lock that it waits for in turn. A younger wait takes over any probe that reaches it, so
//! only the youngest of a cycle sees its own come back, and it alone gives way.

use dself_proto::v1::{self, frame};
use dself_vm::host::{ErrorKind, Failure, NodeId, ObjectId};

use crate::host::Host;
use crate::host::chain::Chain;
use crate::host::links::LinkId;
use crate::host::questions::Progress;
use crate::host::tasks::{Pending, TaskId};
use crate::wire::Convert;

/// A probe gives up after this many waits, which keeps its frame small.
const LONGEST_PATH: usize = 1000;

fn rank(wait: &v1::LockWait) -> (u64, NodeId, u64) {
    (wait.since_micros, wait.node.convert(), wait.serial)
}

/// The tasks that probes have reached here, and are yet to be followed from.
type Trail = Vec<(TaskId, v1::Probe)>;

impl Host {
    pub(super) fn probe_from(&mut self, object: ObjectId, place: u64) {
        // A chain that holds nothing is in no cycle.
        let task = self.locks.table.waiter(object, place).and_then(|waiter| self.tasks.get(waiter.wait.task));
        if task.is_some_and(|task| task.claims.iter().next().is_some()) {
            let mut trail = Trail::new();
            self.pass_wait(&mut trail, object, place, Vec::new());
            self.follow(trail);
        }
    }

    /// Makes up for probes that were lost, or that found a home with no link.
    pub(in crate::host) fn probe_again(&mut self) {
        let waits: Vec<_> = self.locks.table.waiters_mut().map(|(key, _)| key).collect();
        waits.into_iter().for_each(|(object, place)| self.probe_from(object, place));
    }

    pub(in crate::host) fn receive_probe(&mut self, link: LinkId, probe: v1::Probe) {
        let mut trail = Trail::new();
        match self.links.get(&link).and_then(|linked| linked.answering.get(&probe.question)) {
            Some(task) => trail.push((*task, probe)),
            None if probe.question == 0 => self.start_at_home(&mut trail, probe),
            None => {}
        }
        self.follow(trail);
    }

    fn start_at_home(&self, trail: &mut Trail, probe: v1::Probe) {
        let holder = Chain::from(probe.holder.unwrap_or_default());
        let roots = self.tasks.of_chain(holder.id).filter(|(_, task)| task.chain.is_at_home());
        trail.extend(roots.map(|(id, _)| (id, probe.clone())));
    }

    fn follow(&mut self, mut trail: Trail) {
        while let Some((id, probe)) = trail.pop() {
            let Some(task) = self.tasks.get(id) else { continue };
            match task.pending {
                Pending::Task(inner) => trail.push((inner, probe)),
                Pending::Question(question) => {
                    if let Some(Progress::Sent { link, .. }) =
                        self.questions.get(&question).map(|asked| &asked.progress)
                        && self.links.get(link).is_some_and(|linked| linked.is_node)
                    {
                        self.send(*link, frame::Kind::Probe(Box::new(v1::Probe { question, ..probe })));
                    }
                }
                Pending::Lock { object, place } => {
                    // The chain may have let go of that lock while the probe was on its way.
                    let Some(behind) = probe.path.last() else { continue };
                    let key = (behind.node.convert(), behind.entry);
                    if task.claims.iter().any(|claim| (claim.object.node, claim.entry) == key) {
                        self.pass_wait(&mut trail, object, place, probe.path);
                    }
                }
                Pending::Nothing | Pending::Watch(_) => {}
            }
        }
    }

    /// Adds a wait to a probe's path, and sends the probe after the chain that it waits behind.
    fn pass_wait(&mut self, trail: &mut Trail, object: ObjectId, place: u64, mut path: Vec<v1::LockWait>) {
        let (Some(waiter), Some(hold)) =
            (self.locks.table.waiter(object, place), self.locks.table.hold(object))
        else {
            return;
        };
        let (since_micros, holder) = (waiter.since_micros, hold.chain);
        let wait =
            v1::LockWait { since_micros, node: self.id.convert(), serial: place, entry: hold.first_entry() };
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
        match self.link_to(holder.home) {
            Some(link) => self.send(link, frame::Kind::Probe(Box::new(probe))),
            None if holder.home == self.id => self.start_at_home(trail, probe),
            None => self.seek(holder.home),
        }
    }
}
