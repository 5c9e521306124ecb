//! Admits the questions of peers, and does those whose target is here.

use std::mem::take;

use dself_proto::v1::{self, answer::Outcome, frame, question::Kind};
use dself_vm::host::{
    ChainId, Datum, ErrorKind, Failure, ObjectId, ProcessId, Reference, Sender, Whereabouts,
};
use prost::Message;
use tokio::time::Instant;

use super::Host;
use super::state::tasks::{Asker, Caller, Pending, Task};
use crate::base::{Chain, Console, LinkId, TaskId, TraceId, Wait, bad_type, cancelled, value};
use crate::parts::access::helps_work_end;
use crate::parts::locks::Party;
use crate::parts::questions::{Destination, Purpose};
use crate::parts::releases;
use crate::parts::watches::Action;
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
        let Some(linked) = self.links.get(link) else { return Ok(()) };
        let (id, peer, is_node, trust) = (question.id, linked.peer, linked.is_node, linked.trust);
        if id == 0 || linked.task_for(id).is_some() {
            return Err(format!("question {id} is in use"));
        }
        let calls = linked.calls();
        let awaits_handover = self.life.is_draining() && self.tenure().is_some() && linked.can_redial;
        let chain = if is_node {
            self.meters.published.questions_received.count();
            question.chain.unwrap_or_default().into()
        } else {
            let serial = question.chain.map_or(0, |chain| chain.serial & !ChainId::FOR_RELEASE);
            let id = ChainId { origin: peer, serial };
            // A fork's failure is shown with its source, which is not for a caller.
            let console = Some(Console { client: peer, node: self.id })
                .filter(|_| self.links.restricted(link).is_none() && question.bearer.is_none());
            Chain::begin(id, self.id, console)
        };
        let directions = (take(&mut question.routes), take(&mut question.origins));
        let was_given = self.take_in(link, &question, directions);

        let asker = match self.screen_question(link, &mut question) {
            Ok(asker) => Asker { trace: question.trace.take(), ..asker },
            Err(refusal) => {
                // That a reference has lapsed says more than that it is not held.
                self.answer_at_once(link, id, was_given.and(Err(refusal)));
                return Ok(());
            }
        };

        // The question is large, so it is judged where it lies.
        let verdict = match &mut question.kind {
            Some(Kind::Hold(retain)) => {
                if retain.ends_other_holds && !is_node {
                    self.locks.end_unclaimed_holds(peer, &question.claims);
                }
                self.retain(link, (peer, is_node), take(retain));
                self.answer_at_once(link, id, Ok(value(Datum::Nil)));
                return Ok(());
            }
            // It is left unanswered, and its sender asks the next active process.
            Some(kind) if awaits_handover && self.is_new_work_while_draining(&chain, kind) => return Ok(()),
            Some(kind) => was_given.and_then(|()| self.admit(&chain, kind, calls)).map(|()| &*kind),
            None => Err(bad_type("this node does not know that kind of question")),
        };
        let target: Datum = question.target.convert();
        let mut task = Task { asker, ..Task::new(chain, Caller::Peer { link, question: id }, trust) };
        task.arrived = self.meters.is_timing.then(Instant::now);
        tracing::debug!(trace_id = %TraceId(chain.id), depth = chain.depth, "a request arrived");

        let has_claims = !question.claims.is_empty();
        let mut claims = self.check_claims(chain.id, question.claims, matches!(verdict, Ok(Kind::Run(_))));
        let whereabouts = self.whereabouts(&target);
        let verdict = claims.refusal.take().map_or(verdict, Err);
        let is_held_back = verdict.and_then(|kind| self.is_held_back(link, &chain, kind, has_claims));
        let may_run = matches!(is_held_back, Ok(false));
        let (task, operation) = match question.kind {
            Some(Kind::Lookup(lookup)) if may_run && whereabouts != Whereabouts::Leaving => {
                let outlines = self.outline(link, &target, lookup);
                self.answer_at_once(link, id, outlines);
                return Ok(());
            }
            Some(Kind::Run(run))
                if may_run
                    && whereabouts == Whereabouts::Here
                    && !self.passes_on_whole(&target, &run, is_node) =>
            {
                let sender = if is_node { Sender::Unknown } else { Sender::Client(peer) };
                let mut request = wire::request(target, run, sender);
                request.context.is_callers_own = task.asker.is_caller_itself;
                (self.start_process(task, request), None)
            }
            kind => {
                let wait = self.start_operation(task);
                (wait.task, Some((wait, target, kind)))
            }
        };
        self.links.begin_answering(link, id, task);
        self.locks.task_began(Party { task, chain, is_cancelled: false }, claims);
        let Some((wait, target, kind)) = operation else { return Ok(()) };
        match (kind, is_held_back) {
            (_, Err(refusal)) => self.conclude(wait, Err(Failure { did_nothing: true, ..refusal })),
            (Some(Kind::Drain(drain)), _) => self.pass_drain(wait, link, drain),
            (Some(kind), Ok(true)) => self.releases.hold_back(releases::Request { wait, target, kind }),
            (Some(kind), Ok(false)) => self.perform(wait, target, kind),
            (None, _) => {}
        }
        Ok(())
    }

    fn admit(&self, chain: &Chain, kind: &Kind, calls: usize) -> Result<(), Failure> {
        self.check_storage(kind)?;
        // The state that was lost may have sent it already, and its key may be gone.
        if matches!(kind, Kind::Run(run) if run.is_step) && self.stamps.has_gone_back(chain.id.origin) {
            let (here, sender) = (&self.settings.name, self.peers.name_of(chain.id.origin));
            let message = format!(
                "the send waits for `dself accept-loss`, since {here} has seen a later state of {sender}"
            );
            return Err(Failure::new(ErrorKind::Unreachable, message));
        }
        if !helps_work_end(kind) {
            self.access.check_load(&self.settings.name, chain, calls)?;
        }
        if self.is_new_work_while_draining(chain, kind) {
            let message = format!("{} is shutting down", self.settings.name);
            return Err(Failure::new(ErrorKind::Unreachable, message));
        }
        Ok(())
    }

    #[inline]
    fn is_held_back(
        &self,
        link: LinkId,
        chain: &Chain,
        kind: &Kind,
        has_claims: bool,
    ) -> Result<bool, Failure> {
        if !self.releases.is_holding() || chain.id.is_for_release() {
            return Ok(false);
        }
        // The start waits for the service in this process to add its natives.
        let Some(linked) = self.links.get(link).filter(|it| self.life.is_loaded || !it.is_in_process) else {
            return Ok(false);
        };
        let node = linked.is_node.then(|| self.peers.name_of(linked.peer));
        let runs_here = self.tasks.of_chain(chain.id).any(|(task, _)| !self.releases.is_held_back(task));
        self.releases.holds_back(
            kind,
            releases::Asker { node: node.as_deref(), is_under_way: has_claims || runs_here },
        )
    }

    pub(super) fn follow_release(&mut self) {
        let hold = self.vm.hold();
        if hold.is_none() && self.releases.is_at_rest() {
            return;
        }
        let Self { releases, peers, links, tasks, questions, vm, .. } = self;
        releases.follow(self.now, hold, |leader| {
            let link = leader.and_then(|leader| peers.link_to(leader));
            let is_quiet = link
                .is_some_and(|link| links.quiet(self.now, self.settings.lease * 2 / 5).contains_key(&link));
            releases::Contact { name: peers.name_of(leader.unwrap_or(self.id)), link, is_quiet }
        });
        // A request that is passed on whole has no process here.
        let is_passed_on = |(id, task): (TaskId, &Task)| matches!((id, task.pending), (TaskId::Operation(_), Pending::Question(it)) if questions.purpose(it) == Some(Purpose::Change));
        releases.drain(self.now, || vm.has_young_process(releases::GRACE) || tasks.iter().any(is_passed_on));
        self.take_effects();
    }

    pub(super) fn act_for_releases(&mut self, action: releases::Action) {
        match action {
            releases::Action::Pin(reference) => self.references.pin(reference),
            releases::Action::Unpin(reference) => self.references.unpin(reference),
            releases::Action::Perform(request) => {
                self.perform_after_wait(request.wait, request.target, request.kind)
            }
            releases::Action::Refuse(wait, failure) => self.conclude(wait, Err(*failure)),
            releases::Action::Proceed(wait) => self.conclude(wait, Ok(value(Datum::Nil))),
            releases::Action::ForgetOutlines(names) => {
                let members = self.peers.iter().filter(|(_, peer)| names.contains(&peer.name));
                members.for_each(|(node, _)| self.vm.forget_outlines(node));
            }
        }
    }

    fn is_new_work_while_draining(&self, chain: &Chain, kind: &Kind) -> bool {
        self.life.is_draining() && !helps_work_end(kind) && self.tasks.of_chain(chain.id).next().is_none()
    }

    fn answer_at_once(&mut self, link: LinkId, question: u64, result: Result<Outcome, Failure>) {
        let outcome = Some(self.outcome(result));
        let mut answer = Box::new(v1::Answer { question, sent: 1, outcome, ..Default::default() });
        self.prepare_answer(link, &mut answer);
        self.links.send(link, frame::Kind::Answer(answer));
    }

    /// Lends the references in an answer, or puts a failure in place of an outcome that cannot go.
    pub(super) fn prepare_answer(&mut self, link: LinkId, answer: &mut v1::Answer) {
        self.screen_failure(link, answer);
        let bytes = answer.encoded_len();
        match self.links.check_room(link, bytes).and_then(|()| self.give_out(link, answer, bytes, None)) {
            Ok(directions) => (answer.routes, answer.origins) = directions,
            Err(failure) => {
                answer.outcome = Some(self.failed(failure));
                self.screen_failure(link, answer);
            }
        }
    }

    pub(super) fn receive_cancel(&mut self, link: LinkId, cancel: v1::Cancel) {
        if let Some(task) = self.links.task_for(link, cancel.question) {
            self.cancel_as(task, cancelled("its caller gave up"), cancel.is_final);
        }
    }

    fn passes_on_whole(&self, target: &Datum, run: &v1::Run, is_from_node: bool) -> bool {
        let is_client = |peer| self.peers.is_client(peer);
        Destination::of(target, self.id)
            .is_some_and(|destination| destination.takes_whole(run, is_from_node, is_client))
    }

    /// Does something to an object, wherever it lives.
    pub(super) fn perform(&mut self, wait: Wait, target: Datum, kind: Kind) {
        let target = match (self.whereabouts(&target), target) {
            (Whereabouts::Leaving, Datum::Reference(own)) => return self.await_arrival(wait, own, kind),
            (Whereabouts::Moved(reference), _) => Datum::Reference(reference),
            (_, target) => target,
        };
        if let Kind::Watch(query) = &kind {
            self.watches.aim(wait.task, &target, query);
        }
        let Some(destination) = Destination::of(&target, self.id) else {
            return self.perform_here(wait, target, kind);
        };
        self.ask(wait, destination, Purpose::of(&kind), target, kind);
    }

    pub(super) fn perform_here(&mut self, wait: Wait, target: Datum, kind: Kind) {
        if let Err(refusal) = self.check_public(wait, &target, &kind) {
            return self.conclude(wait, Err(refusal));
        }
        let result = match kind {
            Kind::Run(run) => return self.run_here(wait, wire::request(target, run, Sender::Unknown)),
            Kind::Lock(lock) => return self.lock(wait, &target, lock),
            Kind::Watch(query) => return self.watch_here(wait, target, query),
            Kind::Lookup(_) => return self.look_up_again(wait),
            Kind::Unlock(unlock) => self.unlock(wait, &target, unlock),
            Kind::Describe(describe) => self.describe(&target, describe),
            Kind::Control(control) => self.control(control),
            Kind::Hold(_) | Kind::Drain(_) => Ok(value(Datum::Nil)),
        };
        self.conclude(wait, result);
    }

    fn run_here(&mut self, wait: Wait, mut request: dself_vm::host::Request) {
        let Some(caller) = self.tasks.get(wait.task) else { return };
        request.context.is_callers_own = caller.asker.is_caller_itself && wait.ticket().is_none();
        let (party, asker) = (caller.party(wait.task), caller.asker.onward());
        let task = Task { asker, ..Task::new(caller.chain, Caller::Local(wait), caller.trust) };
        let task = self.start_process(task, request);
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

    /// A watch is an operation, which waits for a process here or for another node.
    fn watch_here(&mut self, wait: Wait, target: Datum, query: v1::Run) {
        let mut request = wire::request(target, query, Sender::Unknown);
        request.context.is_watch = true;
        self.run_here(wait, request);
    }

    pub(super) fn watched(&mut self, process: ProcessId, outcome: Outcome, missed: u64) {
        self.references.note_exports(&outcome);
        let (value, failure) = match outcome {
            Outcome::Value(value) => (Some(value), None),
            Outcome::Failure(failure) => (None, Some(*failure)),
            _ => return,
        };
        let process = TaskId::Process(process);
        if let Some(Caller::Local(wait)) = self.tasks.get(process).map(|task| task.caller)
            && self.tasks.awaits(wait, process)
        {
            self.report_change(wait.task, v1::Changed { value, failure, missed, ..Default::default() });
        }
    }

    /// Passes on a result of a query that runs elsewhere.
    pub(super) fn receive_change(&mut self, link: LinkId, mut changed: v1::Changed) {
        let directions = (take(&mut changed.routes), take(&mut changed.origins));
        let was_given = self.take_in(link, &changed, directions).and_then(|()| {
            let value = self.links.restricted(link).and_then(|_| changed.value.clone());
            self.screen_outcome(link, value.map(Outcome::Value).as_ref())
        });
        if let Some(task @ TaskId::Operation(_)) = self.questions.asker(link, changed.question) {
            match was_given {
                Ok(()) => self.report_change(task, changed),
                Err(failure) => self.cancel(task, failure),
            }
        }
    }

    fn report_change(&mut self, task: TaskId, changed: v1::Changed) {
        let queued_bytes = self.tasks.link_of(task).map_or(0, |link| self.links.queued_bytes(link));
        self.watches.answered(self.now, task, changed, queued_bytes);
    }

    pub(super) fn act_for_watches(&mut self, action: Action) {
        match action {
            Action::Pin(reference) => self.references.pin(reference),
            Action::Unpin(reference) => self.references.unpin(reference),
            Action::Report(task, mut changed) => {
                let Some(Caller::Peer { link, question }) = self.tasks.get(task).map(|task| task.caller)
                else {
                    return;
                };
                changed.question = question;
                changed.failure.iter_mut().for_each(|failure| self.screen(link, failure));
                match self.give_out(link, changed.as_ref(), changed.encoded_len(), None) {
                    Ok(directions) => {
                        (changed.routes, changed.origins) = directions;
                        self.links.send(link, frame::Kind::Changed(changed));
                    }
                    Err(failure) => self.cancel(task, failure),
                }
            }
        }
    }

    /// Takes the tasks that watch an object off it, and answers how each is to begin again.
    pub(super) fn stop_watching(&mut self, object: Reference) -> Vec<(Wait, Kind)> {
        let aimed = self.watches.aimed_at(object);
        let stop = |(task, query)| {
            let wait = Wait { task, serial: 0 };
            self.abandon(wait);
            self.begin_wait(wait);
            (wait, Kind::Watch(query))
        };
        aimed.into_iter().map(stop).collect()
    }

    /// A node that stops is no more than away, so a client asks again.
    pub(super) fn end_watches(&mut self) {
        let failure =
            Failure::new(ErrorKind::Unreachable, format!("{} is shutting down", self.settings.name));
        self.watches.tasks().into_iter().for_each(|task| self.cancel(task, failure.clone()));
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
