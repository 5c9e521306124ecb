//! How far a node is from its start and from its end.

use dself_vm::host::Work;
use futures_util::future::BoxFuture;
use tokio::sync::watch;
use tokio::task::JoinHandle;
use tokio::time::Instant;

use crate::base::TaskId;
use crate::error::StartError;

#[derive(Clone)]
pub(crate) enum Phase {
    Loading,
    Ready,
    Failed(StartError),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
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
    /// Whether links are let in, and whether the world's files have run and been stored.
    pub is_open: bool,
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
    pub fn new(phase: watch::Sender<Phase>) -> Self {
        let (deadline, unloaded, unfinished, is_open, is_loaded, unopened_port, servers, service) =
            Default::default();
        Self {
            stage: Stage::Serving,
            deadline,
            unloaded,
            unfinished,
            awaited_commit: None,
            is_open,
            is_loaded,
            unopened_port,
            servers,
            service,
            phase,
        }
    }

    /// The process goes on with another heap.
    pub fn forget_world(&mut self) {
        (self.is_open, self.is_loaded, self.service) = (false, false, None);
        self.unfinished.clear();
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
