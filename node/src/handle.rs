//! A running node, as other tasks and threads see it.

use std::fmt;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use dashmap::DashMap;
use dself_client::Client;
use dself_proto::{Link, Url, v1};
use tokio::sync::{mpsc, oneshot, watch};
use uuid::Uuid;

use crate::host::{Command, Host, Trust};
use crate::{Builder, StartError};

/// What a node has said to other nodes. Clients and heartbeats are not counted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// Round trips that it began.
    pub questions_sent: u64,
    /// Round trips that others began.
    pub questions_received: u64,
    /// Those of its round trips that were lookups.
    pub lookups_sent: u64,
    /// Frames of every kind.
    pub frames_sent: u64,
}

#[derive(Default)]
pub(crate) struct Counter(AtomicU64);

impl Counter {
    pub fn count(&self) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }

    pub fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

/// What the node's thread publishes, to be read without waiting for it.
#[derive(Default)]
pub(crate) struct Published {
    pub questions_sent: Counter,
    pub questions_received: Counter,
    pub lookups_sent: Counter,
    pub frames_sent: Counter,
    pub unary_calls: Counter,
    pub peers: DashMap<Uuid, v1::PeerStatus>,
}

#[derive(Clone)]
pub(crate) enum Phase {
    Loading,
    Ready,
    Failed(StartError),
}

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

    pub fn link(&self, trust: Trust) -> Link {
        let (ours, theirs) = Link::pair();
        self.tell(move |host| host.accept_in_process(ours, trust));
        theirs
    }
}

/// A handle on a running node. Dropping the last clone shuts the node down.
#[derive(Clone)]
pub struct Node(Arc<Running>);

struct Running {
    id: Uuid,
    name: String,
    url: Option<Url>,
    http_address: Option<SocketAddr>,
    inspector_url: Option<String>,
    remote: Remote,
}

impl Drop for Running {
    fn drop(&mut self) {
        self.remote.tell(Host::shut_down);
    }
}

impl Node {
    /// Begins to describe a node of this name.
    pub fn builder(name: impl Into<String>) -> Builder {
        Builder::new(name.into())
    }

    pub(crate) fn new(
        id: Uuid,
        name: String,
        url: Option<Url>,
        http_address: Option<SocketAddr>,
        inspector_url: Option<String>,
        remote: Remote,
    ) -> Self {
        Self(Arc::new(Running { id, name, url, http_address, inspector_url, remote }))
    }

    pub(crate) fn remote(&self) -> &Remote {
        &self.0.remote
    }

    /// The identity of its world.
    pub fn id(&self) -> Uuid {
        self.0.id
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// Where others reach it, if it has a port.
    pub fn url(&self) -> Option<Url> {
        self.0.url.clone()
    }

    /// Where it serves HTTP, if it does.
    pub fn http_address(&self) -> Option<SocketAddr> {
        self.0.http_address
    }

    /// The inspector's address, if it serves HTTP on loopback or is insecure.
    /// It holds a secret, with which anyone can change the world.
    pub fn inspector_url(&self) -> Option<&str> {
        self.0.inspector_url.as_deref()
    }

    /// A new client of this node that needs no port. It has only the rights of one from the network.
    pub async fn client(&self) -> dself_client::Result<Client> {
        Client::builder().over(self.guest_link()).await
    }

    /// An ungreeted link within this process, whose chains may run any script file that the process can read.
    #[doc(hidden)]
    pub fn link(&self) -> Link {
        self.remote().link(Trust::Owner)
    }

    /// An ungreeted link within this process, with only the rights of one from the network.
    #[doc(hidden)]
    pub fn guest_link(&self) -> Link {
        self.remote().link(Trust::Guest)
    }

    /// Counters of its messages.
    #[doc(hidden)]
    pub fn traffic(&self) -> Traffic {
        let published = &self.remote().published;
        Traffic {
            questions_sent: published.questions_sent.get(),
            questions_received: published.questions_received.get(),
            lookups_sent: published.lookups_sent.get(),
            frames_sent: published.frames_sent.get(),
        }
    }

    /// The other nodes that it knows, by name, as of their last heartbeat. It does not wait for the node.
    #[doc(hidden)]
    pub fn peers(&self) -> Vec<v1::PeerStatus> {
        let mut peers: Vec<_> = self.remote().published.peers.iter().map(|peer| peer.clone()).collect();
        peers.sort_by(|a, b| a.name.cmp(&b.name));
        peers
    }

    /// Its peers and sizes, and its first thousand processes and locks. None once it has stopped.
    pub async fn status(&self) -> Option<v1::Status> {
        self.remote().ask(|host| host.status(1000)).await
    }

    /// Collects its whole heap now, so that it gives back the references that it no longer has.
    #[doc(hidden)]
    pub async fn collect_garbage(&self) {
        self.remote().ask(Host::collect_garbage).await;
    }

    /// Waits until its files are loaded.
    #[doc(hidden)]
    pub async fn ready(&self) -> Result<(), StartError> {
        let mut phase = self.remote().phase.clone();
        match phase.wait_for(|phase| !matches!(phase, Phase::Loading)).await.as_deref() {
            Ok(Phase::Failed(error)) => Err(error.clone()),
            Ok(_) => Ok(()),
            Err(_) => Err(StartError::Stopped),
        }
    }

    /// Refuses new work, gives what is under way a few seconds to finish, says goodbye to its peers and stops.
    pub async fn shutdown(&self) {
        self.remote().tell(Host::shut_down);
        self.stopped().await;
    }

    /// Waits until it has stopped.
    pub async fn stopped(&self) {
        let mut phase = self.remote().phase.clone();
        while phase.changed().await.is_ok() {}
    }
}

impl fmt::Debug for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Node").field("name", &self.0.name).field("id", &self.0.id).finish_non_exhaustive()
    }
}
