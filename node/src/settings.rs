//! What a node is told before it starts.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use dself_client::Native;
use dself_proto::{Dialler, Tcp};
use dself_vm::host::{Limits, SourceText};

use crate::outgoing::Outgoing;
use crate::store::Disk;
use crate::store::log::Database;

/// Where a durable node keeps its world.
pub(crate) enum Data {
    Folder(PathBuf),
    /// With the time that each commit takes.
    Simulated(Disk, Duration),
    /// A URL, which may hold a password.
    Postgres(String),
    /// With the time that each statement takes, if it is simulated.
    Database(Box<dyn Database>, Option<Duration>),
}

#[derive(Default)]
pub(crate) struct Settings {
    pub name: String,
    /// The `HOST:PORT` that travels with references; empty for a node with no port.
    pub address: String,
    /// Lobby slots, each with its URL.
    pub connections: Vec<(String, String)>,
    pub natives: Vec<(String, Native)>,
    pub loads: Vec<SourceText>,
    pub apply: Option<dself_common::source::Apply>,
    pub lease: Duration,
    pub reference_lease: Duration,
    /// The term of the active process's lease on a database.
    pub takeover: Duration,
    pub keep_inherited: Duration,
    pub limits: Limits,
    pub scripts: Option<PathBuf>,
    pub outgoing: Arc<Outgoing>,
    pub working_folder: Option<PathBuf>,
    /// None for plain TCP.
    pub dialler: Option<Arc<dyn Dialler>>,
    pub tls: Option<dself_proto::Tls>,
    /// With its secret.
    pub inspector_url: Option<String>,
    /// Until the store is opened.
    pub data: Option<Data>,
    pub seed: Option<u64>,
    pub started_at: Option<SystemTime>,
    pub has_own_thread: bool,
    /// A command has made it to run its own code in.
    pub ends_with_command: bool,
}

impl Settings {
    pub fn new(name: String) -> Self {
        let [lease, reference_lease, takeover] = [10, 600, 2].map(Duration::from_secs);
        Self { name, lease, reference_lease, takeover, ..Self::default() }
    }

    pub fn dialler(&self) -> Arc<dyn Dialler> {
        self.dialler.clone().unwrap_or_else(|| Arc::new(Tcp))
    }
}
