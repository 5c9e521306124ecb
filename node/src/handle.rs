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
pub struct Node(pub(crate) Arc<Running>);

pub(crate) struct Running {
    pub name: String,
    pub url: Option<Url>,
    pub http_address: Option<SocketAddr>,
    pub web_address: Option<SocketAddr>,
    pub inspector_url: Option<String>,
    pub remote: Remote,
}

impl Drop for Running {
    fn drop(&mut self) {
        self.remote.tell(Host::shut_down);
    }
}

impl Node {
    /// The identity of its world.
    pub fn id(&self) -> Uuid {
        self.0.remote.published.id()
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

    /// Where it serves its routes, if it does.
    pub fn web_address(&self) -> Option<SocketAddr> {
        self.0.web_address
    }

    /// The inspector's address, if it serves HTTP on loopback or is insecure.
    /// It holds a secret, with which anyone can change the world.
    pub fn inspector_url(&self) -> Option<&str> {
        self.0.inspector_url.as_deref()
    }

    /// A new client of this node that needs no port. It has only the rights of one from the network.
    pub async fn client(&self) -> dself_client::Result<Client> {
        Client::builder().over(self.0.remote.link(Trust::Guest)).await
    }

    /// Its peers and sizes, and its first thousand processes and locks. None once it has stopped.
    pub async fn status(&self) -> Option<Status> {
        self.0.remote.ask(|host| host.status(1000)).await
    }

    /// Refuses new work, gives what is under way a few seconds to finish, says goodbye to its peers and stops.
    pub async fn shutdown(&self) {
        self.0.remote.tell(Host::shut_down);
        self.stopped().await;
    }

    /// Waits until it has stopped.
    pub async fn stopped(&self) {
        let mut phase = self.0.remote.phase.clone();
        while phase.changed().await.is_ok() {}
    }
}

impl fmt::Debug for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Node").field("name", &self.0.name).field("id", &self.id()).finish_non_exhaustive()
    }
}
