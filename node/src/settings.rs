//! What a node is told before it starts.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use dself_client::Native;
use dself_proto::{DEFAULT_MESSAGE_BYTES, Dialler, Tcp};
use dself_vm::host::SourceText;

use crate::VmLimits;
use crate::store::Disk;

/// The bounds on what programs and peers may use. Going over one is a `limit` error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// The bounds on programs.
    pub vm: VmLimits,
    /// Bytes of one message, in or out. A peer's queue holds a few times as much.
    pub message_bytes: usize,
    /// Calls from one peer in flight at once.
    pub calls_per_peer: usize,
    /// References kept for one peer.
    pub exports_per_peer: usize,
    /// Links that one chain of nested calls may cross.
    pub call_depth: u32,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            vm: VmLimits::default(),
            message_bytes: DEFAULT_MESSAGE_BYTES,
            calls_per_peer: 250_000,
            exports_per_peer: 10_000_000,
            call_depth: 10_000,
        }
    }
}

/// Where a durable node keeps its world.
pub(crate) enum Data {
    Folder(PathBuf),
    /// With the time that each commit takes.
    Simulated(Disk, Duration),
}

pub(crate) struct Settings {
    pub name: String,
    /// The `HOST:PORT` that travels with references; empty for a node with no port.
    pub address: String,
    /// Lobby slots, each with its URL.
    pub connections: Vec<(String, String)>,
    pub natives: Vec<(String, Native)>,
    pub loads: Vec<SourceText>,
    pub lease: Duration,
    pub reference_lease: Duration,
    pub limits: Limits,
    pub scripts: Option<PathBuf>,
    pub dialler: Arc<dyn Dialler>,
    /// Until the store is opened.
    pub data: Option<Data>,
    pub seed: Option<u64>,
    pub started_at: Option<SystemTime>,
    pub has_own_thread: bool,
}

impl Settings {
    pub fn new(name: String) -> Self {
        Self {
            name,
            address: String::new(),
            connections: Vec::new(),
            natives: Vec::new(),
            loads: Vec::new(),
            lease: Duration::from_secs(10),
            reference_lease: Duration::from_secs(600),
            limits: Limits::default(),
            scripts: None,
            dialler: Arc::new(Tcp),
            data: None,
            seed: None,
            started_at: None,
            has_own_thread: false,
        }
    }
}
