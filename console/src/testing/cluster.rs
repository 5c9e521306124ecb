//! A test's nodes: the one that it runs on, and those that it starts, kills and cuts off.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use dself_client::{Client, Error, ErrorKind, Native, Object, Result, Value};
use dself_node::Node;
use fastrand::Rng;
use parking_lot::Mutex;
use tokio::task::{AbortHandle, spawn_local};

use super::clock::Clock;
use super::services::Services;
use super::{SimulatedDisk, Wires};
use crate::commands::slot_name;
use crate::session::EMBEDDED_NAME;

/// The test's own node has no disk, and yet its references should outlast a cut as the others' do.
const REFERENCE_LEASE: Duration = Duration::from_secs(365 * 24 * 60 * 60);
const MOST_NODES: usize = 32;

pub struct Cluster {
    clock: Arc<Clock>,
    wires: Wires,
    pub(super) services: Services,
    /// Where the test's paths begin.
    pub(super) folder: PathBuf,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    machines: BTreeMap<String, Machine>,
    starts: u64,
}

#[derive(Default)]
struct Machine {
    disk: SimulatedDisk,
    running: Option<(Node, AbortHandle)>,
}

pub(super) fn url(name: &str) -> String {
    format!("//{name}:1099/{name}")
}

fn refusal(message: String) -> Error {
    Error::new(ErrorKind::User, message)
}

impl State {
    fn machine(&mut self, name: &str) -> Result<&mut Machine> {
        let known = self.machines.keys().cloned().collect::<Vec<_>>().join(", ");
        let unknown = || refusal(format!("no node named {name} has been started: there are {known}"));
        self.machines.get_mut(name).ok_or_else(unknown)
    }
}

impl Cluster {
    /// A cluster of only the test's own node.
    pub fn new(clock: Arc<Clock>, folder: PathBuf) -> Result<(Arc<Self>, Node)> {
        let wires = Wires::new(Rng::with_seed(0), Duration::ZERO);
        let cluster = Self { clock, wires, services: Services::default(), folder, state: Mutex::default() };
        let node = cluster.boot(EMBEDDED_NAME)?;
        Ok((Arc::new(cluster), node))
    }

    /// Those that are up.
    pub fn nodes(&self) -> Vec<Node> {
        self.state
            .lock()
            .machines
            .values()
            .filter_map(|machine| Some(machine.running.as_ref()?.0.clone()))
            .collect()
    }

    /// What `harness.self` knows as `cluster`. The lobbies that it answers are reached through this client's node.
    pub fn native(self: &Arc<Self>, client: &Client) -> Native {
        // Each method needs handles of its own, and lets the nodes react before the test goes on.
        macro_rules! method {
            (|$cluster:pat_param, $client:pat_param $(, $name:ident)*| $body:expr) => {{
                let handles = (self.clone(), client.clone());
                move |$($name: String),*| {
                    let (cluster, client) = handles.clone();
                    async move {
                        let ($cluster, $client) = (&cluster, &client);
                        let result = $body;
                        cluster.clock.settle().await;
                        result
                    }
                }
            }};
        }
        let handles = (self.clone(), client.clone());
        let visit = move |head: String, body: Value| {
            let (cluster, client) = handles.clone();
            async move { cluster.visit(&head, body, &client).await }
        };
        Native::new("the test's nodes")
            .method("visit:Body:", visit)
            .method("start:", method!(|cluster, client, name| cluster.start(&name, client).await))
            .method("restart:", method!(|cluster, client, name| cluster.restart(&name, client).await))
            .method("kill:", method!(|cluster, _, name| cluster.kill(&name)))
            .method("cut:From:", method!(|cluster, _, one, other| cluster.cut(&one, &other)))
            .method(
                "do:Project:Flags:",
                method!(|cluster, client, verb, path, flags| Ok(cluster
                    .release(&verb, &path, &flags, client)
                    .await)),
            )
            .method("heal", method!(|cluster, _| cluster.heal()))
            .method("settle", method!(|_, _| Ok(())))
    }

    /// Starts a node on its disk, with a slot for every other.
    fn boot(&self, name: &str) -> Result<Node> {
        let mut state = self.state.lock();
        state.starts += 1;
        let mut builder = Node::builder(name)
            .seed(state.starts)
            .wall_clock(self.clock.wall())
            .reference_lease(REFERENCE_LEASE)
            .working_folder(&self.folder)
            .simulated_services(self.services.clone())
            .dialler(self.wires.socket(name))
            .listener(format!("{name}:1099"), self.wires.listen(name));
        for other in state.machines.keys().filter(|other| *other != name) {
            builder = builder.connect(other, url(other));
        }
        let machine = state.machines.entry(name.into()).or_default();
        if name != EMBEDDED_NAME {
            builder = builder.simulated_disk(machine.disk.clone(), Duration::ZERO);
        }
        let (node, running) =
            builder.build().map_err(|error| refusal(format!("{name} does not start: {error}")))?;
        machine.running = Some((node.clone(), spawn_local(self.clock.clone().drive(running)).abort_handle()));
        Ok(node)
    }

    pub(super) fn running(&self, name: &str) -> Result<Node> {
        let node = self.state.lock().machine(name)?.running.as_ref().map(|(node, _)| node.clone());
        node.ok_or_else(|| refusal(format!("{name} is down")))
    }

    /// Whether the test has started a node of this name, which may be down by now.
    pub(super) fn has_started(&self, name: &str) -> bool {
        name != EMBEDDED_NAME && self.state.lock().machines.contains_key(name)
    }

    pub(super) async fn start(&self, name: &str, client: &Client) -> Result<Object> {
        slot_name(name).map_err(|rule| refusal(format!("{name:?} cannot name a node, since {rule}")))?;
        if self.state.lock().machines.contains_key(name) {
            return Err(refusal(format!("there is already a node named {name}")));
        }
        if self.state.lock().machines.len() >= MOST_NODES {
            return Err(Error::new(ErrorKind::Limit, format!("a test may have {MOST_NODES} nodes")));
        }
        let others = self.nodes();
        self.boot(name)?;
        for other in others {
            let client = other.client().await?;
            client.lobby().send::<()>("_AddSlotIfAbsent:ConnectedTo:", (name, url(name))).await?;
            client.close().await;
        }
        client.lobby_at(url(name))
    }

    async fn restart(&self, name: &str, client: &Client) -> Result<Object> {
        if self.state.lock().machine(name)?.running.is_some() {
            self.kill(name)?;
            self.clock.settle().await;
        }
        self.clock.note_fault();
        self.boot(name)?;
        client.lobby_at(url(name))
    }

    /// As `kill -9` and a power cut at once: peers see their links reset, and the disk keeps what was synced.
    fn kill(&self, name: &str) -> Result<()> {
        if name == EMBEDDED_NAME {
            return Err(refusal(format!(
                "the test itself runs on {name}: start another node, and kill that"
            )));
        }
        let mut state = self.state.lock();
        let machine = state.machine(name)?;
        let (_, task) = machine.running.take().ok_or_else(|| refusal(format!("{name} is down already")))?;
        task.abort();
        machine.disk = machine.disk.cut_power(|| false);
        self.wires.sever(name, |_| true);
        self.clock.note_fault();
        Ok(())
    }

    fn cut(&self, one: &str, other: &str) -> Result<()> {
        if one == other {
            return Err(refusal(format!("{one} cannot be cut from itself")));
        }
        [one, other].into_iter().try_for_each(|name| self.state.lock().machine(name).map(drop))?;
        self.wires.block(one, other);
        self.wires.block(other, one);
        self.clock.note_fault();
        Ok(())
    }

    fn heal(&self) -> Result<()> {
        let state = self.state.lock();
        for from in state.machines.keys() {
            state.machines.keys().for_each(|to| self.wires.unblock(from, to));
        }
        self.clock.note_fault();
        Ok(())
    }
}
