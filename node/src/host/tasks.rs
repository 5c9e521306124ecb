//! Tasks: the stretches of call chains that are on this node. Each waits for one thing at a time.

use std::collections::BTreeSet;

use dself_proto::v1::{self, answer::Outcome};
use dself_vm::host::{self as vm, ChainId, Failure, ObjectId, ProcessId, Ticket, WatchId};
use tokio::time::Instant;

use super::chain::{Chain, TraceId};
use super::links::LinkId;
use super::locks::Claims;
use super::{Host, Map, Trust, trim};
use crate::wire::Convert;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum TaskId {
    Process(ProcessId),
    /// Work that runs no Self code, such as taking a lock for a peer.
    Errand(u64),
}

/// One wait of one task.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Wait {
    pub task: TaskId,
    pub serial: u64,
}

impl From<Ticket> for Wait {
    fn from(ticket: Ticket) -> Self {
        Self { task: TaskId::Process(ticket.process), serial: ticket.serial }
    }
}

impl Wait {
    pub fn ticket(self) -> Option<Ticket> {
        match self.task {
            TaskId::Process(process) => Some(Ticket { process, serial: self.serial }),
            TaskId::Errand(_) => None,
        }
    }
}

/// Who gets a task's outcome.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Caller {
    Peer {
        link: LinkId,
        question: u64,
    },
    /// A task that sent to a URL which leads back to this node.
    Local(Wait),
    Loader,
    /// It is a fork, whose future has the outcome.
    Nobody,
}

/// What has to be undone if a task stops waiting.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Pending {
    Nothing,
    Question(u64),
    Lock { object: ObjectId, place: u64 },
    Watch(WatchId),
    Task(TaskId),
}

pub(super) struct Task {
    pub chain: Chain,
    pub caller: Caller,
    pub trust: Trust,
    pub claims: Claims,
    pub is_cancelled: bool,
    /// When it came from a peer, if it is timed.
    pub arrived: Option<Instant>,
    /// The serial of its current wait.
    waiting: Option<u64>,
    pub pending: Pending,
}

impl Task {
    pub fn new(chain: Chain, caller: Caller, trust: Trust) -> Self {
        let claims = Claims::default();
        Self {
            chain,
            caller,
            trust,
            claims,
            is_cancelled: false,
            arrived: None,
            waiting: None,
            pending: Pending::Nothing,
        }
    }

    /// Whether it is a whole evaluation, so that no caller can catch its failure.
    fn is_root(&self) -> bool {
        self.chain.is_at_home() && !matches!(self.caller, Caller::Local(_))
    }
}

#[derive(Default)]
pub(super) struct Tasks {
    all: Map<TaskId, Task>,
    by_chain: BTreeSet<(ChainId, TaskId)>,
}

impl Tasks {
    pub fn get(&self, id: TaskId) -> Option<&Task> {
        self.all.get(&id)
    }

    pub fn get_mut(&mut self, id: TaskId) -> Option<&mut Task> {
        self.all.get_mut(&id)
    }

    /// The task, if this is the wait that it is in.
    pub fn waiting(&mut self, wait: Wait) -> Option<&mut Task> {
        self.get_mut(wait.task).filter(|task| task.waiting == Some(wait.serial))
    }

    pub fn insert(&mut self, id: TaskId, task: Task) {
        self.by_chain.insert((task.chain.id, id));
        self.all.insert(id, task);
    }

    fn remove(&mut self, id: TaskId) -> Option<Task> {
        let task = self.all.remove(&id)?;
        self.by_chain.remove(&(task.chain.id, id));
        Some(task)
    }

    pub fn iter(&self) -> impl Iterator<Item = (TaskId, &Task)> {
        self.all.iter().map(|(id, task)| (*id, task))
    }

    pub fn of_chain(&self, chain: ChainId) -> impl Iterator<Item = (TaskId, &Task)> {
        let range = (chain, TaskId::Process(ProcessId(0)))..=(chain, TaskId::Errand(u64::MAX));
        self.by_chain.range(range).filter_map(|(_, id)| Some((*id, self.get(*id)?)))
    }

    pub fn trim(&mut self) {
        trim(&mut self.all);
    }
}

impl Host {
    pub(super) fn start_process(&mut self, task: Task, request: vm::Request) -> TaskId {
        let id = TaskId::Process(self.vm.start(task.chain.id, request));
        self.agenda.is_stirred = true;
        self.tasks.insert(id, task);
        id
    }

    /// An errand is one wait long.
    pub(super) fn start_errand(&mut self, task: Task) -> Wait {
        let wait = Wait { task: TaskId::Errand(self.serial()), serial: 0 };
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
                self.agenda.is_stirred = true;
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
            Some(Pending::Lock { object, place }) => self.leave_queue(object, place),
            Some(Pending::Watch(watch)) => self.unwatch(watch),
            Some(Pending::Task(task)) => self.cancel(task, cancelled("its caller gave up")),
        }
    }

    pub(super) fn cancel(&mut self, id: TaskId, failure: Failure) {
        let Some(task) = self.tasks.get_mut(id) else { return };
        task.is_cancelled = true;
        match id {
            TaskId::Process(process) => {
                self.vm.cancel(process, failure);
                self.agenda.is_stirred = true;
            }
            TaskId::Errand(_) => {
                self.abandon(Wait { task: id, serial: 0 });
                self.finish(id, 1, self.failed(failure));
            }
        }
    }

    pub(super) fn finish(&mut self, id: TaskId, sent: u32, outcome: Outcome) {
        if let Some(serial) = self.tasks.get(id).and_then(|task| task.waiting) {
            self.abandon(Wait { task: id, serial });
        }
        let Some(mut task) = self.tasks.remove(id) else { return };
        self.forget_unsent_change(id);
        let mut answer = Box::new(v1::Answer { sent, outcome: Some(outcome), ..Default::default() });
        if let Caller::Peer { link, question } = task.caller {
            answer.question = question;
            self.prepare_answer(link, &mut answer);
        }

        let has_failed = matches!(answer.outcome, Some(Outcome::Failure(_)));
        task.arrived.into_iter().for_each(|arrived| self.meters.served(arrived, has_failed));
        if let Some(Outcome::Failure(failure)) = &answer.outcome {
            let trace_id = TraceId(task.chain.id);
            tracing::debug!(%trace_id, kind = failure.kind, cause = ?failure.message, "a request failed");
        }
        let keeps_claims = !(task.is_cancelled || has_failed && task.is_root());
        self.close_claims(&mut task.claims, keeps_claims, &mut answer);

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
            Caller::Nobody => {}
        }
    }
}

pub(super) fn cancelled(why: &str) -> Failure {
    Failure::new(vm::ErrorKind::Cancelled, format!("the work was cancelled: {why}"))
}
