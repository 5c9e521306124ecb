//! Starts, resumes, cancels and ends tasks, and takes what they print back to the console that began their chain.

use std::time::Duration;

use dself_proto::v1::{self, answer::Outcome, frame::Kind, question};
use dself_vm::host::ErrorKind::{Cancelled, OutcomeUnknown, Storage, Unauthenticated, Unreachable};
use dself_vm::host::{self as vm, Datum, Failure};

use super::Host;
use super::state::tasks::{Caller, Outlet, Pending, Task};
use crate::base::{Console, LinkId, TaskId, TraceId, Wait, cancelled, value};
use crate::parts::questions::{Destination, Purpose};
use crate::wire::Convert;

/// Output goes in frames that are never chunked, so that no answer overtakes it.
const PIECE_BYTES: usize = 32 << 10;
/// A wait is explained once it has lasted this long.
const LONG_WAIT: Duration = Duration::from_millis(750);

pub(super) fn log_output(text: &str) {
    tracing::info!(target: "dself::output", text);
}

impl Host {
    pub(super) fn start_process(&mut self, task: Task, request: vm::Request) -> TaskId {
        let id = TaskId::Process(self.vm.start_for(task.asker.bearer.clone(), task.chain.id, request));
        self.agenda.has_work = true;
        self.tasks.insert(id, task);
        id
    }

    /// An operation is one wait long.
    pub(super) fn start_operation(&mut self, task: Task) -> Wait {
        let wait = Wait { task: TaskId::Operation(self.agenda.serial()), serial: 0 };
        self.tasks.insert(wait.task, Task { waiting: Some(wait.serial), ..task });
        wait
    }

    pub(super) fn begin_wait(&mut self, wait: Wait) {
        if let Some(task) = self.tasks.get_mut(wait.task) {
            task.waiting = Some(wait.serial);
        }
    }

    pub(super) fn set_pending(&mut self, wait: Wait, pending: Pending) {
        if let Some(task) = self.tasks.waiting(wait) {
            task.pending = pending;
        }
    }

    /// Answers what was pending, or none if the wait was over already.
    pub(super) fn end_wait(&mut self, wait: Wait) -> Option<Pending> {
        let task = self.tasks.waiting(wait)?;
        task.waiting = None;
        Some(std::mem::replace(&mut task.pending, Pending::Nothing))
    }

    pub(super) fn complete(&mut self, wait: Wait, sent: u32, outcome: Outcome) {
        if self.end_wait(wait).is_none() {
            return;
        }
        match wait.ticket() {
            Some(ticket) => {
                self.vm.resume(ticket, vm::Answer { sent, outcome: outcome.convert() });
                self.agenda.has_work = true;
            }
            None => self.finish(wait.task, sent, outcome),
        }
    }

    pub(super) fn conclude(&mut self, wait: Wait, result: Result<Outcome, Failure>) {
        self.complete(wait, 1, self.outcome(result));
    }

    /// A failure as the outcome of a question, raised here unless it says otherwise.
    pub(super) fn failed(&self, mut failure: Failure) -> Outcome {
        if failure.node.is_empty() {
            failure.node.clone_from(&self.settings.name);
        }
        failure.is_passing |=
            matches!(failure.kind, Unreachable | OutcomeUnknown | Storage | Unauthenticated | Cancelled);
        Outcome::Failure(Box::new(failure.convert()))
    }

    pub(super) fn outcome(&self, result: Result<Outcome, Failure>) -> Outcome {
        result.unwrap_or_else(|failure| self.failed(failure))
    }

    /// Undoes what was begun for a wait that nobody is in any more.
    pub(super) fn abandon(&mut self, wait: Wait) {
        self.abandon_as(wait, false);
    }

    /// `is_final` says that the request will not be repeated, as that of a workflow which moves is.
    pub(super) fn abandon_as(&mut self, wait: Wait, is_final: bool) {
        match self.end_wait(wait) {
            None | Some(Pending::Nothing) => {}
            Some(Pending::Question(id)) => {
                if let Some(link) = self.questions.withdraw(id) {
                    self.links.send(link, Kind::Cancel(v1::Cancel { question: id, is_final }));
                }
            }
            Some(Pending::Request(id)) => _ = self.requests.remove(&id),
            Some(Pending::Lock { object, place }) => _ = self.locks.leave_queue(object, place),
            Some(Pending::Task(task)) => self.cancel_as(task, cancelled("its caller gave up"), is_final),
        }
    }

    pub(super) fn cancel(&mut self, id: TaskId, failure: Failure) {
        self.cancel_as(id, failure, false);
    }

    pub(super) fn cancel_as(&mut self, id: TaskId, failure: Failure, is_final: bool) {
        let Some(task) = self.tasks.get_mut(id) else { return };
        task.is_cancelled = true;
        self.locks.task_cancelled(task.party(id));
        match id {
            TaskId::Process(process) => {
                if is_final {
                    self.vm.give_up(process, failure);
                } else {
                    self.vm.cancel(process, failure);
                }
                self.agenda.has_work = true;
            }
            TaskId::Operation(_) => {
                self.abandon_as(Wait { task: id, serial: 0 }, is_final);
                self.finish(id, 1, self.failed(failure));
            }
        }
    }

    pub(super) fn finish(&mut self, id: TaskId, sent: u32, outcome: Outcome) {
        if let Some(serial) = self.tasks.get(id).and_then(|task| task.waiting) {
            self.abandon(Wait { task: id, serial });
        }
        let Some(task) = self.tasks.remove(id) else { return };
        self.watches.task_ended(id);
        if let Outcome::Failure(failure) = &outcome {
            let trace_id = TraceId(task.chain.id);
            tracing::debug!(%trace_id, kind = failure.kind, cause = ?failure.message, "a request failed");
        }
        let mut answer = Box::new(v1::Answer { sent, outcome: Some(outcome), ..Default::default() });
        if let Caller::Peer { link, question } = task.caller {
            answer.question = question;
            self.screen_failure_for_user(link, &task.asker, &mut answer);
            self.prepare_answer(link, &mut answer);
        }

        let has_failed = matches!(answer.outcome, Some(Outcome::Failure(_)));
        task.arrived.into_iter().for_each(|arrived| self.meters.served(arrived, has_failed));
        let keeps_claims = !(task.is_cancelled || has_failed && task.is_root());
        self.locks.task_ended(task.party(id), keeps_claims, &mut answer);
        self.name_claims(&mut answer.taken);

        match task.caller {
            Caller::Peer { link, .. } => self.links.answer(link, answer),
            Caller::Local(wait) => {
                self.merge_claims(Some(wait), &mut answer);
                if let Some(outcome) = answer.outcome.filter(|_| self.tasks.awaits(wait, id)) {
                    self.complete(wait, sent, outcome);
                }
            }
            Caller::Loader => self.loaded(answer.outcome),
            Caller::Forker(_) => {}
        }
    }

    fn outlet(&self, task: TaskId) -> Outlet {
        self.tasks.outlet(task, |link| self.links.get(link).is_some())
    }

    pub(super) fn print(&mut self, task: TaskId, mut text: &str) {
        let outlet = self.outlet(task);
        while !text.is_empty() {
            let piece;
            (piece, text) = text.split_at(text.floor_char_boundary(PIECE_BYTES));
            let output = |question| v1::Output { question, text: piece.to_owned(), ..Default::default() };
            match outlet {
                Outlet::Caller { link, question } => self.links.send(link, Kind::Output(output(question))),
                Outlet::Console(console) => self.send_for_fork(console, output(0)),
                Outlet::Log => log_output(piece),
            }
        }
    }

    pub(super) fn send_for_fork(&mut self, console: Console, output: v1::Output) {
        let output = v1::Output { question: 0, client: console.client.convert(), ..output };
        let next = console.next_hop(self.id);
        match self.peers.link_to(next) {
            Some(link) => self.links.send(link, Kind::Output(output)),
            None => self.peers.keep_output(next, output),
        }
    }

    pub(super) fn receive_output(&mut self, link: LinkId, is_from_node: bool, output: v1::Output) {
        match (self.questions.asker(link, output.question), output.client) {
            (Some(task), _) => self.print(task, &output.text),
            (None, Some(client)) if is_from_node => {
                self.send_for_fork(Console { client: client.convert(), node: self.id }, output);
            }
            (None, _) if self.links.restricted(link).is_some() => {}
            (None, _) => log_output(&output.text),
        }
    }

    /// Waits until the console has shown what a task has printed. If the console is lost, the wait ends too.
    pub(super) fn drain(&mut self, wait: Wait, printer: TaskId) {
        let (next, drain) = match self.outlet(printer) {
            Outlet::Caller { link, question } if let Some(linked) = self.links.get(link) => {
                (linked.peer, v1::Drain { question, client: None })
            }
            Outlet::Console(console) => {
                (console.next_hop(self.id), v1::Drain { question: 0, client: console.client.convert() })
            }
            _ => return self.conclude(wait, Ok(value(Datum::Nil))),
        };
        self.ask(wait, Destination::Peer(next), Purpose::Drain, Datum::Nil, question::Kind::Drain(drain));
    }

    pub(super) fn pass_drain(&mut self, wait: Wait, link: LinkId, drain: v1::Drain) {
        match (self.questions.asker(link, drain.question), drain.client) {
            (Some(printer), _) => self.drain(wait, printer),
            (None, Some(client)) if self.peers.is_client(client.convert()) => {
                let client = Destination::Peer(client.convert());
                self.ask(wait, client, Purpose::Drain, Datum::Nil, question::Kind::Drain(drain));
            }
            (None, _) => self.conclude(wait, Ok(value(Datum::Nil))),
        }
    }

    fn announce(&mut self, task: TaskId, what: String) {
        if let Outlet::Caller { link, question } = self.outlet(task) {
            self.links.send(link, Kind::Waiting(v1::Waiting { question, what }));
        }
    }

    pub(super) fn receive_waiting(&mut self, link: LinkId, waiting: v1::Waiting) {
        if let Some(task) = self.questions.asker(link, waiting.question) {
            self.announce(task, waiting.what.chars().take(1000).collect());
        }
    }

    pub(super) fn announce_long_waits(&mut self) {
        let Some(long_ago) = self.now.checked_sub(LONG_WAIT) else { return };
        for (task, holder) in self.locks.take_long_waits(long_ago) {
            let (here, holder) = (&self.settings.name, self.peers.name_of(holder));
            self.announce(task, format!("a lock on {here}, held by a chain from {holder}"));
        }

        let mut slow = self.peers.slow_dials(long_ago);
        // A peer that has missed two heartbeats is in trouble, and not just busy with the call.
        let quiet = self.links.quiet(self.now, self.settings.lease * 2 / 5);
        if !quiet.is_empty() {
            let unannounced = self.questions.unannounced(&quiet).into_iter();
            slow.extend(unannounced.map(|(id, peer)| (id, self.peers.name_of(peer))));
        }
        for (id, peer) in slow {
            if let Some(task) = self.questions.announce(id) {
                self.announce(task, format!("{peer}, which does not answer"));
            }
        }
    }
}
