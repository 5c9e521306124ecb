//! How far a node is from its start and from its end.

use futures_util::future::BoxFuture;
use tokio::sync::watch;
use tokio::task::JoinHandle;
use tokio::time::Instant;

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
    /// New work is refused.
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
        let (deadline, unopened_port, servers, service) = Default::default();
        Self { stage: Stage::Serving, deadline, unopened_port, servers, service, phase }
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
