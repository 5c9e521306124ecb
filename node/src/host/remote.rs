//! The way to the host from other tasks and threads.

use std::sync::Arc;

use dself_proto::{Bearer, Link};
use tokio::sync::{mpsc, oneshot, watch};

use super::Host;
use super::state::life::Phase;
use super::state::meters::Published;
use super::turns::Command;
use crate::base::Trust;
use crate::error::StartError;

/// Reaches the node's thread, without keeping the node alive.
#[derive(Clone)]
pub(crate) struct Remote {
    pub commands: mpsc::UnboundedSender<Command>,
    pub published: Arc<Published>,
    /// Its sender is dropped when the node has stopped.
    pub phase: watch::Receiver<Phase>,
}

impl Remote {
    /// Runs this on the node's thread, unless the node has stopped.
    pub fn tell(&self, command: impl FnOnce(&mut Host) + Send + 'static) {
        let _ = self.commands.send(Box::new(command));
    }

    /// Runs this on the node's thread. Answers none if the node has stopped.
    pub async fn ask<T: Send + 'static>(
        &self,
        read: impl FnOnce(&mut Host) -> T + Send + 'static,
    ) -> Option<T> {
        let (reply, answer) = oneshot::channel();
        self.tell(move |host| drop(reply.send(read(host))));
        answer.await.ok()
    }

    /// Waits until its files are loaded.
    pub async fn ready(&self) -> Result<(), StartError> {
        let mut phase = self.phase.clone();
        match phase.wait_for(|phase| !matches!(phase, Phase::Loading)).await.as_deref() {
            Ok(Phase::Failed(error)) => Err(error.clone()),
            Ok(_) => Ok(()),
            Err(_) => Err(StartError::Stopped),
        }
    }

    pub fn link(&self, trust: Trust) -> Link {
        self.link_for(None, trust)
    }

    pub fn link_for(&self, bearer: Option<Arc<Bearer>>, trust: Trust) -> Link {
        let (ours, theirs) = Link::pair();
        self.tell(move |host| host.accept_in_process(ours, trust, bearer));
        theirs
    }
}
