//! A running node, as other tasks and threads see it.

use std::fmt;
use std::net::SocketAddr;
use std::sync::Arc;

use dself_client::Client;
use dself_client::status::Status;
use dself_proto::Url;
use uuid::Uuid;

use crate::base::Trust;
use crate::host::{Host, Remote};

/// A handle on a running node. Dropping the last clone shuts the node down.
#[derive(Clone)]
pub struct Node(Arc<Running>);

struct Running {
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
    pub(crate) fn new(
        name: String,
        url: Option<Url>,
        http_address: Option<SocketAddr>,
        inspector_url: Option<String>,
        remote: Remote,
    ) -> Self {
        Self(Arc::new(Running { name, url, http_address, inspector_url, remote }))
    }

    pub(crate) fn remote(&self) -> &Remote {
        &self.0.remote
    }

    /// The identity of its world.
    pub fn id(&self) -> Uuid {
        self.remote().published.id()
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
        Client::builder().over(self.remote().link(Trust::Guest)).await
    }

    /// Its peers and sizes, and its first thousand processes and locks. None once it has stopped.
    pub async fn status(&self) -> Option<Status> {
        self.remote().ask(|host| host.status(1000)).await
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
        f.debug_struct("Node").field("name", &self.0.name).field("id", &self.id()).finish_non_exhaustive()
    }
}
