//! Admits the questions of peers, and does those whose target is here.

use std::mem::take;

use dself_proto::v1::{self, answer::Outcome, frame, question::Kind};
use dself_vm::host::{ChainId, Datum, ErrorKind, Failure, ObjectId, Reference, Sender, Whereabouts};
use tokio::time::Instant;

use super::Host;
use super::state::questions::{Destination, Purpose};
use super::state::tasks::{Caller, Pending, Task};
use crate::base::{Chain, Console, LinkId, TraceId, Wait, bad_type, cancelled, value};
use crate::parts::locks::Party;
use crate::wire::{self, Convert};

/// The most slots, elements and cells in one description.
const PAGE: u64 = 10_000;

impl Host {
    /// Fails if the peer has broken the protocol.
    pub(super) fn receive_question(
        &mut self,
        link: LinkId,
        mut question: v1::Question,
    ) -> Result<(), String> {
        let Some(linked) = self.links.get(&link) else { return Ok(()) };
        let (id, peer, is_node, trust) = (question.id, linked.peer, linked.is_node, linked.trust);
        if id == 0 || linked.answering.contains_key(&id) {
            return Err(format!("question {id} is in use"));
        }
        let calls = linked.answering.len();
        let awaits_handover = self.life.is_draining() && self.hands_over_on(linked);
        let chain = if is_node {
            self.meters.published.questions_received.count();
            question.chain.unwrap_or_default().into()
        } else {
            let id = ChainId { origin: peer, serial: question.chain.map_or(0, |chain| chain.serial) };
            // A fork's failure is shown with its source, which is not for a caller.
            let console =
                Some(Console { client: peer, node: self.id }).filter(|_| self.restricted(link).is_none());
            Chain::begin(id, self.id, console)
        };
        let directions = (take(&mut question.routes), take(&mut question.origins));
        let was_given = self.take_in(link, &question, directions);

        let asker = match self.screen_question(link, &mut question) {
            Ok(asker) => asker,
            Err(refusal) => {
                // That a reference has lapsed says more than that it is not held.
                self.answer_at_once(link, id, was_given.and(Err(refusal)));
                return Ok(());
            }
        };

        let kind = match question.kind {
            Some(Kind::Hold(retain)) => {
                if retain.ends_other_holds && !is_node {
                    self.locks.end_unclaimed_holds(peer, &question.claims);
                }
                self.retain(link, (peer, is_node), retain);
                self.answer_at_once(link, id, Ok(value(Datum::Nil)));
                return Ok(());
            }
            // It is left unanswered, and its sender asks the next active process.
            Some(kind) if awaits_handover && self.is_new_work_while_draining(&chain, &kind) => return Ok(()),
            Some(kind) => was_given.and_then(|()| self.admit(&chain, &kind, calls)).map(|()| kind),
            None => Err(bad_type("this node does not know that kind of question")),
        };
        let target: Datum = question.target.convert();
        let mut task = Task { asker, ..Task::new(chain, Caller::Peer { link, question: id }, trust) };
        task.arrived = self.meters.is_timing.then(Instant::now);
        tracing::debug!(trace_id = %TraceId(chain.id), depth = chain.depth, "a request arrived");

        let mut claims = self.check_claims(chain.id, question.claims, matches!(kind, Ok(Kind::Run(_))));
        let whereabouts = self.whereabouts(&target);
        let kind = claims.refusal.take().map_or(kind, Err);
        let (task, operation) = match kind {
            Ok(Kind::Lookup(lookup)) if whereabouts != Whereabouts::Leaving => {
                let outlines = self.outline(link, &target, lookup);
                self.answer_at_once(link, id, outlines);
                return Ok(());
            }
            Ok(Kind::Run(run))
                if whereabouts == Whereabouts::Here && !self.passes_on_whole(&target, &run, is_node) =>
            {
                let sender = if is_node { Sender::Node(peer) } else { Sender::Client(peer) };
                (self.start_process(task, wire::request(target, run, sender)), None)
            }
            kind => {
                let wait = self.start_operation(task);
                (wait.task, Some((wait, target, kind)))
            }
        };
        if let Some(linked) = self.links.get_mut(&link) {
            linked.answering.insert(id, task);
        }
        self.locks.task_began(Party { task, chain, is_cancelled: false }, claims);
        match operation {
            Some((wait, _, Ok(Kind::Drain(drain)))) => self.pass_drain(wait, link, drain),
            Some((wait, target, Ok(kind))) => self.perform(wait, target, kind),
            Some((wait, _, Err(refusal))) => {
                self.conclude(wait, Err(Failure { did_nothing: true, ..refusal }))
            }
            None => {}
        }
        Ok(())
    }

    fn admit(&self, chain: &Chain, kind: &Kind, calls: usize) -> Result<(), Failure> {
        let (limits, name) = (&self.settings.limits, &self.settings.name);
        self.check_storage(kind)?;
        // These only help work that is under way to end.
        if matches!(kind, Kind::Unlock(_) | Kind::Lookup(_)) {
            return Ok(());
        }
        if calls >= limits.calls_per_peer {
            let message = format!("{name} has reached its limit of {calls} calls in flight from one peer");
            return Err(Failure::new(ErrorKind::Limit, message));
        }
        if chain.depth > limits.call_depth {
            let message = format!("calls between nodes nest past the call depth of {}", limits.call_depth);
            return Err(Failure::new(ErrorKind::Limit, message));
        }
        if self.is_new_work_while_draining(chain, kind) {
            return Err(Failure::new(ErrorKind::Unreachable, format!("{name} is shutting down")));
        }
        Ok(())
    }

    fn is_new_work_while_draining(&self, chain: &Chain, kind: &Kind) -> bool {
        self.life.is_draining()
            && !matches!(kind, Kind::Unlock(_) | Kind::Lookup(_))
            && self.tasks.of_chain(chain.id).next().is_none()
    }

    fn answer_at_once(&mut self, link: LinkId, question: u64, result: Result<Outcome, Failure>) {
        let outcome = Some(self.outcome(result));
        let mut answer = Box::new(v1::Answer { question, sent: 1, outcome, ..Default::default() });
        self.prepare_answer(link, &mut answer);
        self.send(link, frame::Kind::Answer(answer));
    }

    /// Lends the references in an answer, or puts a failure in place of an outcome that cannot go.
    pub(super) fn prepare_answer(&mut self, link: LinkId, answer: &mut v1::Answer) {
        self.screen_failure(link, answer);
        let bytes = prost::Message::encoded_len(answer);
        match self.check_room(link, bytes).and_then(|()| self.give_out(link, answer, bytes, None)) {
            Ok(directions) => (answer.routes, answer.origins) = directions,
            Err(failure) => {
                answer.outcome = Some(self.failed(failure));
                self.screen_failure(link, answer);
            }
        }
    }

    pub(super) fn receive_cancel(&mut self, link: LinkId, question: u64) {
        if let Some(&task) = self.links.get(&link).and_then(|linked| linked.answering.get(&question)) {
            self.cancel(task, cancelled("its caller gave up"));
        }
    }

    /// Whether work for a target elsewhere goes there as it is, and not send by send from a process here.
    /// Then source is printed as the target's node sees it, a client's structures are built beside the object
    /// that gets them, and a client's chain of sends takes one round trip.
    fn passes_on_whole(&self, target: &Datum, run: &v1::Run, is_from_node: bool) -> bool {
        match self.destination_of(target) {
            None => false,
            Some(Destination::Peer(peer)) if self.peers.is_client(peer) => false,
            _ => {
                run.source.is_some()
                    || !run.key.is_empty()
                    || !run.order.is_empty()
                    || !is_from_node && (run.messages.len() > 1 || !run.parts.is_empty())
            }
        }
    }

    /// Where a target lives, unless that is here.
    fn destination_of(&self, target: &Datum) -> Option<Destination> {
        match target {
            Datum::Reference(reference) if reference.node != self.id => {
                Some(Destination::Peer(reference.node))
            }
            Datum::Connection(url) => Some(Destination::Url(url.clone())),
            _ => None,
        }
    }

    /// Does something to an object, wherever it lives.
    pub(super) fn perform(&mut self, wait: Wait, target: Datum, kind: Kind) {
        let target = match (self.whereabouts(&target), target) {
            (Whereabouts::Leaving, Datum::Reference(own)) => return self.await_arrival(wait, own, kind),
            (Whereabouts::Moved(reference), _) => Datum::Reference(reference),
            (_, target) => target,
        };
        if let (Kind::Watch(watch), Datum::Reference(object)) = (&kind, &target) {
            self.watches.aim(wait.task, *object, &watch.slot);
        }
        let Some(destination) = self.destination_of(&target) else {
            return self.perform_here(wait, target, kind);
        };
        let purpose = match &kind {
            Kind::Run(_) | Kind::Lock(_) | Kind::Control(_) => Purpose::Change,
            Kind::Unlock(_) => Purpose::Unlock,
            Kind::Lookup(_) => Purpose::Lookup,
            _ => Purpose::Read,
        };
        self.ask(wait, destination, purpose, target, kind);
    }

    pub(super) fn perform_here(&mut self, wait: Wait, target: Datum, kind: Kind) {
        if let Err(refusal) = self.check_public(wait, &target, &kind) {
            return self.conclude(wait, Err(refusal));
        }
        let result = match kind {
            Kind::Run(run) => return self.run_here(wait, target, run),
            Kind::Lock(lock) => return self.lock(wait, &target, lock),
            Kind::Watch(watch) => return self.watch(wait, &target, &watch.slot),
            Kind::Lookup(_) => return self.look_up_again(wait),
            Kind::Unlock(unlock) => self.unlock(wait, &target, unlock),
            Kind::Describe(describe) => self.describe(&target, describe),
            Kind::Control(control) => self.control(control),
            Kind::Hold(_) | Kind::Drain(_) => Ok(value(Datum::Nil)),
        };
        self.conclude(wait, result);
    }

    fn run_here(&mut self, wait: Wait, target: Datum, run: v1::Run) {
        let Some(caller) = self.tasks.get(wait.task) else { return };
        let (party, task) = (
            caller.party(wait.task),
            Task {
                asker: caller.asker.onward(),
                ..Task::new(caller.chain, Caller::Local(wait), caller.trust)
            },
        );
        let task = self.start_process(task, wire::request(target, run, Sender::Unknown));
        self.locks.task_called(party, Party { task, is_cancelled: false, ..party });
        self.set_pending(wait, Pending::Task(task));
    }

    fn describe(&mut self, target: &Datum, page: v1::Describe) -> Result<Outcome, Failure> {
        let index = |index: u64| usize::try_from(index).unwrap_or(usize::MAX);
        let page = index(page.first)..index(page.first.saturating_add(page.count.min(PAGE)));
        let description: v1::Description = self.vm.describe(target, page)?.convert();
        self.references.note_exports(&description);
        Ok(Outcome::Description(Box::new(description)))
    }

    /// The local object that a target names, for something that only objects can do.
    pub(super) fn own_object(&self, target: &Datum, verb: &str) -> Result<ObjectId, Failure> {
        match target {
            Datum::Reference(Reference { node, object }) if *node == self.id => Ok(*object),
            _ => Err(bad_type(format!("only an object can be {verb}, and not a value that travels by copy"))),
        }
    }

    pub(super) fn own(&self, object: ObjectId) -> Reference {
        Reference { node: self.id, object }
    }
}
