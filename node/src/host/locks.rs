//! Routes to and from the locks part, and takes its probes along the chains that they follow.

use std::time::Duration;

use dself_proto::v1::{self, answer::Outcome, frame};
use dself_vm::host::{ChainId, Clock as _, Datum, Failure, Reference};

use super::Host;
use super::state::tasks::Pending;
use crate::base::{Chain, LinkId, TaskId, Wait, lobby_of, value};
use crate::parts::locks::{Action, Arrival, Request};
use crate::wire::Convert;

impl Host {
    pub(super) fn act_for_locks(&mut self, action: Action) {
        match action {
            Action::Answer(wait, token) => {
                self.conclude(wait, token.map(|token| value(Datum::Integer(token.cast_signed()))));
            }
            Action::Cancel(task, failure) => self.cancel(task, failure),
            Action::Pin(reference) => self.references.pin(reference),
            Action::Unpin(reference) => self.references.unpin(reference),
            Action::Send(node, frame) => self.send_if_linked(node, frame),
            Action::Probe(home, probe) => match self.peers.link_to(home) {
                Some(link) => self.links.send(link, frame::Kind::Probe(probe)),
                None if home == self.id => self.probe_at_home(*probe),
                None => self.peers.seek(home),
            },
            Action::Remember(object, former) => {
                if let Some(hash) = self.vm.hash_of_export(object) {
                    self.locks.remember(hash, former);
                }
            }
        }
    }

    pub(super) fn lock(&mut self, wait: Wait, target: &Datum, lock: v1::Lock) {
        let owner = self.identity(target, lock.owner.convert());
        let Some(task) = self.tasks.get(wait.task) else { return };
        let link = self.tasks.link_of(wait.task);
        let is_deserted = link.is_some_and(|link| self.links.get(link).is_none());
        let (party, timeout) = (task.party(wait.task), lock.timeout_micros.map(Duration::from_micros));
        let request =
            Request { party, wait, owner, timeout, link, is_deserted, wall_clock: self.clock.wall() };
        let object = self.own_object(target, "locked");
        match object.and_then(|object| Ok((object, self.locks.lock(object, request)?))) {
            Ok((object, Some(place))) => self.set_pending(wait, Pending::Lock { object, place }),
            Ok((_, None)) => {}
            Err(failure) => self.conclude(wait, Err(failure)),
        }
    }

    pub(super) fn unlock(
        &mut self,
        wait: Wait,
        target: &Datum,
        unlock: v1::Unlock,
    ) -> Result<Outcome, Failure> {
        let (object, key) =
            (self.own_object(target, "unlocked")?, self.identity(target, unlock.key.convert()));
        if let Some(party) = self.tasks.party(wait.task) {
            self.locks.unlock(party, object, &key, || self.vm.hash_of_export(object))?;
        }
        Ok(value(Datum::Nil))
    }

    /// An owner or a key in the one form that compares equal for the same object or value.
    fn identity(&mut self, locked: &Datum, datum: Datum) -> Datum {
        let first = |reference| self.vm.origin_of(reference).map_or(reference, |origin| origin.first);
        let hold = self.own_object(locked, "locked").ok().and_then(|object| self.locks.table().hold(object));
        match datum {
            // It may have moved since it took the lock.
            Datum::Reference(given) => match hold.map(|hold| &hold.owner) {
                Some(&Datum::Reference(owner)) if first(owner) == first(given) => Datum::Reference(owner),
                _ => datum,
            },
            Datum::MutableString(text) => Datum::String(text),
            Datum::Connection(url) => self.linked_node_at(&url).map_or(Datum::Connection(url), lobby_of),
            datum => datum,
        }
    }

    pub(super) fn check_claims(
        &mut self,
        chain: ChainId,
        claims: Vec<v1::Claim>,
        runs_code: bool,
    ) -> Arrival {
        self.locks.check_claims(chain, claims, runs_code, |first| {
            let object = self.vm.resident(first)?;
            self.references.loosen(Reference { node: self.id, object });
            Some(object)
        })
    }

    /// Adds to the claims on this node's objects what their later homes will know them by.
    pub(super) fn name_claims(&self, claims: &mut [v1::Claim]) {
        for claim in claims.iter_mut().filter(|claim| claim.first.is_none()) {
            claim.first = self.vm.origin_of(claim.object.convert()).map(|origin| origin.first.convert());
        }
    }

    pub(super) fn merge_claims(&mut self, wait: Option<Wait>, answer: &mut v1::Answer) {
        let asker = wait.and_then(|wait| Some((self.tasks.party(wait.task)?, wait.serial)));
        self.locks.merge_claims(asker, answer);
    }

    pub(super) fn receive_probe(&mut self, link: LinkId, probe: v1::Probe) {
        match self.links.task_for(link, probe.question) {
            Some(task) => self.follow(task, probe),
            None if probe.question == 0 => self.probe_at_home(probe),
            None => {}
        }
    }

    fn probe_at_home(&mut self, probe: v1::Probe) {
        let holder = Chain::from(probe.holder.unwrap_or_default());
        let roots = self.tasks.of_chain(holder.id).filter(|(_, task)| task.chain.is_at_home());
        for root in roots.map(|(id, _)| id).collect::<Vec<_>>() {
            self.follow(root, probe.clone());
        }
    }

    /// Takes a probe to what a task waits for.
    fn follow(&mut self, task: TaskId, probe: v1::Probe) {
        match self.tasks.innermost_wait(task) {
            Pending::Question(question) => {
                if let Some(link) =
                    self.questions.link_of(question).filter(|link| self.links.is_to_node(*link))
                {
                    self.links.send(link, frame::Kind::Probe(Box::new(v1::Probe { question, ..probe })));
                }
            }
            Pending::Lock { object, place } => self.locks.probed(object, place, probe),
            _ => {}
        }
    }
}
