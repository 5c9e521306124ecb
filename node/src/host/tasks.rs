//! Starts, resumes, cancels and ends tasks.

use dself_proto::v1::{self, answer::Outcome};
use dself_vm::host::{self as vm, Failure};

use super::Host;
use super::state::tasks::{Caller, Pending, Task};
use crate::base::{TaskId, TraceId, Wait, cancelled};
use crate::wire::Convert;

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

    /// Undoes what was begun for a wait that nobody is in any more.
    pub(super) fn abandon(&mut self, wait: Wait) {
        match self.end_wait(wait) {
            None | Some(Pending::Nothing) => {}
            Some(Pending::Question(id)) => self.withdraw(id),
            Some(Pending::Lock { object, place }) => _ = self.locks.leave_queue(object, place),
            Some(Pending::Watch(watch)) => self.unwatch(watch),
            Some(Pending::Task(task)) => self.cancel(task, cancelled("its caller gave up")),
        }
    }

    pub(super) fn cancel(&mut self, id: TaskId, failure: Failure) {
        let Some(task) = self.tasks.get_mut(id) else { return };
        task.is_cancelled = true;
        self.locks.task_cancelled(task.party(id));
        match id {
            TaskId::Process(process) => {
                self.vm.cancel(process, failure);
                self.agenda.has_work = true;
            }
            TaskId::Operation(_) => {
                self.abandon(Wait { task: id, serial: 0 });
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
            self.prepare_answer(link, &mut answer);
        }

        let has_failed = matches!(answer.outcome, Some(Outcome::Failure(_)));
        task.arrived.into_iter().for_each(|arrived| self.meters.served(arrived, has_failed));
        let keeps_claims = !(task.is_cancelled || has_failed && task.is_root());
        self.locks.task_ended(task.party(id), keeps_claims, &mut answer);
        self.name_claims(&mut answer.taken);

        match task.caller {
            Caller::Peer { link, question } => {
                if let Some(linked) = self.links.get_mut(&link) {
                    linked.answering.remove(&question);
                }
                self.send(link, v1::frame::Kind::Answer(answer));
            }
            Caller::Local(wait) => {
                self.merge_claims(Some(wait), &mut answer);
                if let Some(outcome) = answer.outcome {
                    self.complete(wait, sent, outcome);
                }
            }
            Caller::Loader => self.loaded(answer.outcome),
            Caller::Forker(_) => {}
        }
    }
}
