//! How far a node is from its start and from its end.

use std::time::Duration;

use dself_proto::v1::answer::Outcome;
use dself_vm::host::{ErrorKind, Work};
use futures_util::future::BoxFuture;
use tokio::sync::watch;
use tokio::task::JoinHandle;
use tokio::time::Instant;

use crate::base::TaskId;
use crate::error::StartError;
use crate::parts::consultation::Consultation;

/// How long work under way has to finish when the node shuts down.
const DRAIN_TIME: Duration = Duration::from_secs(5);
/// How long it has once a standby is waiting, and so are the calls that have come since.
const HANDOVER_TIME: Duration = Duration::from_millis(300);
/// How long cancelled work then has to unwind, and after that how long peers have to hear the goodbye.
const PARTING_TIME: Duration = Duration::from_secs(1);

/// What follows one of the files of the start.
pub enum Loading {
    Run(Work),
    /// The apply is to be tried again, once another node may be ready.
    Later,
    Failed(StartError),
    Done,
}

#[derive(Clone, Default)]
pub(crate) enum Phase {
    #[default]
    Loading,
    Ready,
    Failed(StartError),
}

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    #[default]
    Serving,
    /// It will hand over once the work that was under way has ended and a standby has that, and until then takes more.
    Finishing,
    /// New work is refused, or left for a standby.
    Draining,
    /// What work remained has been cancelled.
    Unwinding,
    /// The VM has stopped, and the goodbyes are out.
    Leaving,
    Stopped,
}

#[derive(Default)]
pub struct Life {
    pub stage: Stage,
    /// When the stage ends, finished or not.
    pub deadline: Option<Instant>,
    /// The files that have yet to run, last first, and before them the apply that follows.
    pub unloaded: Vec<Work>,
    /// The tasks that were under way when it began to finish.
    pub unfinished: Vec<TaskId>,
    /// Once those have ended, the commit that a standby should have before it is left to take over.
    pub awaited_commit: Option<u64>,
    /// While there is one, nothing runs, and links are let in only to be greeted.
    pub consultation: Option<Consultation>,
    /// Whether questions are let in, and whether the world's files have run and been stored.
    pub is_open: watch::Sender<bool>,
    pub is_loaded: bool,
    pub unopened_port: Option<BoxFuture<'static, ()>>,
    pub servers: Vec<JoinHandle<()>>,
    /// The client that exports the native objects.
    pub service: Option<dself_client::Client>,
    /// Its receivers see the node stop when this is dropped.
    pub phase: watch::Sender<Phase>,
}

impl Drop for Life {
    fn drop(&mut self) {
        self.servers.iter().for_each(JoinHandle::abort);
    }
}

impl Life {
    /// The process goes on with another heap.
    pub fn forget_world(&mut self) {
        (self.consultation, self.is_open, self.is_loaded, self.service) = Default::default();
        self.unfinished.clear();
    }

    /// Takes the outcome of the file that ran last, if one did, on the node of this name.
    pub fn next_load(&mut self, outcome: Option<Outcome>, name: &str) -> Loading {
        let done = if outcome.is_some() { self.unloaded.pop() } else { None };
        let Some(Outcome::Failure(failure)) = outcome else {
            return self.unloaded.last().cloned().map_or(Loading::Done, Loading::Run);
        };
        let is_elsewhere = match ErrorKind::from(failure.kind.as_str()) {
            ErrorKind::Unreachable | ErrorKind::OutcomeUnknown => true,
            // That node may not have applied its own files yet.
            kind => kind == ErrorKind::NotUnderstood && failure.node != name,
        };
        let Some(apply @ Work::Order(_)) = done.filter(|_| is_elsewhere) else {
            return Loading::Failed(StartError::Load((*failure).into()));
        };
        tracing::warn!(cause = ?failure.message, "the files cannot be applied until another node is ready");
        // That node may be waiting for this one.
        self.open_port();
        self.unloaded.push(apply);
        Loading::Later
    }

    pub fn takes_links(&self) -> bool {
        (*self.is_open.borrow() || self.consultation.is_some()) && !self.is_leaving()
    }

    pub fn open_port(&mut self) {
        self.is_open.send_replace(true);
        self.servers.extend(self.unopened_port.take().map(tokio::spawn));
    }

    pub fn announce_ready(&mut self) {
        self.open_port();
        self.is_loaded = true;
        self.phase.send_replace(Phase::Ready);
    }

    pub fn is_ready(&self) -> bool {
        matches!(*self.phase.borrow(), Phase::Ready)
    }

    pub fn enter(&mut self, now: Instant, stage: Stage) {
        let time = match (self.stage, stage) {
            (Stage::Finishing, Stage::Draining) => HANDOVER_TIME,
            (_, Stage::Finishing | Stage::Draining) => DRAIN_TIME,
            _ => PARTING_TIME,
        };
        (self.stage, self.deadline) = (stage, Some(now + time));
    }

    /// The stage that comes next, if this one is finished or its time is up.
    pub fn next_stage(&self, now: Instant, is_finished: bool) -> Option<Stage> {
        let is_over = is_finished || self.deadline.is_some_and(|deadline| deadline <= now);
        Some(match self.stage {
            Stage::Finishing if is_over => Stage::Draining,
            Stage::Draining if is_over && !is_finished => Stage::Unwinding,
            Stage::Draining | Stage::Unwinding if is_over => Stage::Leaving,
            Stage::Leaving if is_over => Stage::Stopped,
            _ => return None,
        })
    }

    pub fn is_draining(&self) -> bool {
        self.stage >= Stage::Draining
    }

    pub fn is_leaving(&self) -> bool {
        self.stage >= Stage::Leaving
    }

    pub fn has_stopped(&self) -> bool {
        self.stage == Stage::Stopped
    }
}
