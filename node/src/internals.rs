//! The feature `internals`: what the `dself` command and the tests need of a node. It is no part of the API,
//! and may change in any release.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use axum::body::Body;
use axum::http::{Request, Response};
use dself_proto::{Connection, Dialler, Link, v1};
use futures_util::{Stream, StreamExt};

use crate::base::{HostPattern, Trust};
use crate::builder::{Builder, Port};
use crate::error::StartError;
use crate::handle::Node;
use crate::host::Host;
use crate::outgoing::Secrets;
pub use crate::outgoing::{Exchange, Transport};
pub use crate::services::backup::{Destination, accept_loss, back_up, restore};
use crate::services::web::Routes;
pub use crate::services::web::User;
use crate::settings::Data;
pub use crate::store::log::{Checkpoint, Database, Lease, Position, Standby, State, model};
pub use crate::store::{Fault, Postgres};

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

impl Builder {
    /// As [`Builder::data`], for a simulation: commits use no thread, and take this long on tokio's clock.
    pub fn simulated_disk(mut self, disk: impl redb::StorageBackend, latency: Duration) -> Self {
        self.settings.data = Some(Data::Simulated(Arc::new(disk), latency));
        self
    }

    /// As [`Builder::store`], for a simulation: statements use no thread, and take this long on tokio's clock.
    pub fn simulated_database(mut self, database: impl Database + 'static, latency: Duration) -> Self {
        self.settings.data = Some(Data::Database(Box::new(database), Some(latency)));
        self
    }

    /// Says that it ends with the command that makes it, so that no object moves there.
    pub fn ending_with_command(mut self) -> Self {
        self.settings.ends_with_command = true;
        self
    }

    /// Dials with this in place of plain TCP.
    pub fn dialler(mut self, dialler: impl Dialler) -> Self {
        self.settings.dialler = Some(Arc::new(dialler));
        self
    }

    /// Gives every HTTP request to this in place of the network, and has a stand-in for every secret.
    pub fn simulated_services(mut self, services: impl Transport) -> Self {
        self.outgoing.transport = Some(Arc::new(services));
        self.outgoing.secrets = Arc::new(Secrets::StandIns);
        self.outgoing.allow(HostPattern::any());
        self
    }

    /// Serves these connections in place of a TCP port. Others reach them at `HOST:PORT`.
    pub fn listener(
        mut self,
        address: impl Into<String>,
        connections: impl Stream<Item = impl Connection> + Send + 'static,
    ) -> Self {
        self.port = Port::Given(connections.map(|stream| Box::new(stream) as Box<dyn Connection>).boxed());
        self.advertise(address)
    }

    /// Draws its ids from this seed, so that a simulation replays. Each start needs a seed of its own.
    pub fn seed(mut self, seed: u64) -> Self {
        self.settings.seed = Some(seed);
        self
    }

    /// Starts its wall clock at this time, to run with tokio's clock in a simulation.
    pub fn wall_clock(mut self, now: SystemTime) -> Self {
        self.settings.started_at = Some(now);
        self
    }

    /// Lets every chain's `_RunScript` read any file, with paths that are relative to this folder.
    pub fn working_folder(mut self, folder: impl Into<PathBuf>) -> Self {
        self.settings.working_folder = Some(folder.into());
        self
    }

    /// Makes the node without starting a thread. The future is the node: run it on a current-thread runtime
    /// with 16 MiB of stack. Dropping it is a crash.
    pub fn build(self) -> Result<(Node, impl Future<Output = ()>), StartError> {
        self.assemble()
    }
}

impl Node {
    /// An ungreeted link within this process, whose chains may run any script file that the process can read.
    pub fn link(&self) -> Link {
        self.0.remote.link(Trust::Owner)
    }

    /// An ungreeted link within this process, with only the rights of one from the network.
    pub fn guest_link(&self) -> Link {
        self.0.remote.link(Trust::Guest)
    }

    /// An ungreeted link within this process, as from the bearer of a certificate.
    pub fn link_for(&self, bearer: dself_proto::Bearer) -> Link {
        self.0.remote.link_for(Some(Arc::new(bearer)), Trust::Guest)
    }

    /// What its web port would reply to this user, with no socket and no token. None is a stranger, whom only the
    /// routes with `allowAnyone` answer.
    pub async fn ask_route(&self, request: Request<Vec<u8>>, user: Option<User>) -> Response<Body> {
        Routes::ask_once(self.0.remote.clone(), request.map(Body::from), user).await
    }

    /// Counters of its messages.
    pub fn traffic(&self) -> Traffic {
        let published = &self.0.remote.published;
        Traffic {
            questions_sent: published.questions_sent.get(),
            questions_received: published.questions_received.get(),
            lookups_sent: published.lookups_sent.get(),
            frames_sent: published.frames_sent.get(),
        }
    }

    /// The other nodes that it knows, by name, as of their last heartbeat. It does not wait for the node.
    pub fn peers(&self) -> Vec<v1::PeerStatus> {
        let mut peers: Vec<_> = self.0.remote.published.peers.iter().map(|peer| peer.clone()).collect();
        peers.sort_by(|a, b| a.name.cmp(&b.name));
        peers
    }

    /// Collects its whole heap now, so that it gives back the references that it no longer has.
    pub async fn collect_garbage(&self) {
        self.0.remote.ask(Host::collect_garbage).await;
    }

    /// How much time [`Node::skip`] can pass over before a process is due. None if no process ever will be.
    pub async fn idle_time(&self) -> Option<Duration> {
        self.0.remote.ask(Host::idle_time).await.flatten()
    }

    /// Puts forward the clocks that its programs see. Links and leases notice nothing.
    pub fn skip(&self, time: Duration) {
        self.0.remote.tell(move |host| host.skip(time));
    }

    /// Waits until its files are loaded.
    pub async fn ready(&self) -> Result<(), StartError> {
        self.0.remote.ready().await
    }
}
