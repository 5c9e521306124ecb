//! Nodes on one thread, joined by pipes that can be stalled, cut or slowed. The clock moves only when every
//! node is idle, so leases cost no real time and a busy machine changes no result.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::sync::mpsc::RecvTimeoutError;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dself_node::{Builder, Node};
use dself_proto::{Connection, Dialler, Dialling, Link, v1};
use futures_util::stream;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, DuplexStream, duplex, split};
use tokio::sync::{mpsc, watch};
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep, timeout};

use super::terminal::Terminal;

pub const LEASE: Duration = Duration::from_secs(10);
pub const REFERENCE_LEASE: Duration = Duration::from_secs(600);
const PIPE_BYTES: usize = 64 << 10;

/// Runs a test on a network of its own.
pub fn simulate(test: impl AsyncFnOnce(&mut Rig) + Send + 'static) {
    let (running, ended) = std::sync::mpsc::channel::<()>();
    let thread = std::thread::Builder::new().stack_size(32 << 20).spawn(move || {
        let _running = running;
        let mut builder = tokio::runtime::Builder::new_current_thread();
        let runtime = builder.enable_time().start_paused(true).build_local(Default::default()).unwrap();
        let bounded = async { timeout(6 * REFERENCE_LEASE, test(&mut Rig::default())).await };
        runtime.block_on(bounded).expect("the test waits for ever");
    });
    assert_ne!(
        ended.recv_timeout(10 * dself_tests::PATIENCE),
        Err(RecvTimeoutError::Timeout),
        "the test spins"
    );
    thread.unwrap().join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
}

/// Waits for something that the nodes get to by themselves within a few leases.
pub async fn soon(what: &str, mut condition: impl AsyncFnMut() -> bool) {
    let deadline = Instant::now() + 3 * LEASE;
    while !condition().await {
        assert!(Instant::now() < deadline, "it never happened that {what}");
        sleep(Duration::from_millis(100)).await;
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Detour {
    Refused,
    Silent,
    To(&'static str),
}

#[derive(Clone, Default)]
struct Faults {
    stalled: BTreeSet<String>,
    /// How often each host's connections have been cut.
    cuts: BTreeMap<String, u32>,
    /// Where a dial from one host to another ends up, if not there.
    detours: BTreeMap<(String, String), Detour>,
    /// How long a pipe takes to carry what it holds.
    delay: Duration,
}

#[derive(Clone, Default)]
struct Wires {
    ports: Arc<Mutex<BTreeMap<String, mpsc::UnboundedSender<DuplexStream>>>>,
    faults: watch::Sender<Faults>,
}

/// The network as one host dials it.
struct Socket {
    wires: Wires,
    host: String,
}

impl Dialler for Socket {
    fn dial(&self, host: &str, _: u16) -> Dialling {
        let host = match self.wires.faults.borrow().detours.get(&(self.host.clone(), host.to_owned())) {
            None => host,
            Some(Detour::Refused) => "nowhere",
            Some(Detour::Silent) => return Box::pin(std::future::pending()),
            Some(Detour::To(other)) => other,
        };
        let ((near, near_wire), (far, far_wire)) = (duplex(PIPE_BYTES), duplex(PIPE_BYTES));
        let is_open = self.wires.ports.lock().unwrap().get(host).is_some_and(|port| port.send(far).is_ok());
        let (ends, mut faults) = ([self.host.clone(), host.to_owned()], self.wires.faults.subscribe());
        let cuts =
            |faults: &Faults, ends: &[String; 2]| ends.each_ref().map(|end| faults.cuts.get(end).copied());
        let cuts_before = cuts(&faults.borrow(), &ends);
        tokio::spawn(async move {
            let ((from_near, to_near), (from_far, to_far)) = (split(near_wire), split(far_wire));
            let (outward, inward) = (faults.clone(), faults.clone());
            let both = async {
                tokio::join!(
                    carry(from_near, to_far, &ends, outward),
                    carry(from_far, to_near, &ends, inward)
                )
            };
            tokio::select! {
                biased;
                _ = faults.wait_for(|faults| cuts(faults, &ends) != cuts_before) => {}
                _ = both => {}
            }
        });
        let connection = is_open.then(|| Box::new(near) as Box<dyn Connection>);
        Box::pin(async { connection.ok_or(io::ErrorKind::ConnectionRefused.into()) })
    }
}

async fn carry(
    mut from: impl AsyncRead + Unpin,
    mut to: impl AsyncWrite + Unpin,
    ends: &[String; 2],
    mut faults: watch::Receiver<Faults>,
) -> Option<()> {
    let mut buffer = vec![0; PIPE_BYTES];
    loop {
        let size = from.read(&mut buffer).await.unwrap_or(0);
        let flows = |faults: &Faults| !ends.iter().any(|end| faults.stalled.contains(end));
        let delay = faults.wait_for(flows).await.ok()?.delay;
        if !delay.is_zero() {
            sleep(delay).await;
        }
        if size == 0 {
            return to.shutdown().await.ok();
        }
        to.write_all(&buffer[..size]).await.ok()?;
    }
}

#[derive(Default)]
pub struct Rig {
    wires: Wires,
    nodes: BTreeMap<String, (Node, JoinHandle<()>)>,
}

impl Rig {
    /// Starts nodes whose lobbies each have a slot for every other, and opens a console on each.
    pub async fn cluster<const N: usize>(&mut self, names: [&str; N]) -> [Terminal; N] {
        let mut consoles = Vec::new();
        for name in names {
            let others = names.into_iter().filter(|other| *other != name);
            let connect =
                |builder| others.fold(builder, |builder: Builder, other| builder.connect(other, url(other)));
            consoles.push(self.start(name, connect).await);
        }
        for name in names {
            let is_linked =
                async || self.node(name).peers().iter().filter(|peer| peer.is_linked).count() == N - 1;
            soon("the cluster is linked", is_linked).await;
        }
        sleep(Duration::from_secs(1)).await;
        consoles.try_into().ok().unwrap()
    }

    /// Starts a node on the host of its name, and opens a console on it.
    pub async fn start(&mut self, name: &str, configure: impl FnOnce(Builder) -> Builder) -> Terminal {
        let (port, mut accepted) = mpsc::unbounded_channel();
        self.wires.ports.lock().unwrap().insert(name.to_owned(), port);
        let connections = stream::poll_fn(move |context| accepted.poll_recv(context));
        self.embed(name, |builder| configure(builder.listener(format!("{name}:1099"), connections))).await
    }

    /// The same for a node with no port.
    pub async fn embed(&mut self, name: &str, configure: impl FnOnce(Builder) -> Builder) -> Terminal {
        let builder =
            Node::builder(name).lease(LEASE).reference_lease(REFERENCE_LEASE).dialler(self.socket(name));
        let (node, running) = configure(builder).build().unwrap();
        self.nodes.insert(name.to_owned(), (node.clone(), tokio::task::spawn_local(running)));
        node.ready().await.unwrap();
        self.console(name).await
    }

    fn socket(&self, host: &str) -> Socket {
        Socket { wires: self.wires.clone(), host: host.to_owned() }
    }

    pub fn node(&self, name: &str) -> &Node {
        &self.nodes[name].0
    }

    /// Another console, within the node's process.
    pub async fn console(&self, name: &str) -> Terminal {
        Terminal::greet(self.node(name).link()).await
    }

    /// An ungreeted link to a node from the host `client`.
    pub async fn dial(&self, name: &str) -> Link {
        Link::dial(&self.socket("client"), &url(name).parse().unwrap()).await.unwrap()
    }

    pub async fn status(&self, name: &str) -> v1::Status {
        self.node(name).status().await.unwrap()
    }

    /// Ends a node with no goodbye.
    pub async fn crash(&mut self, name: &str) {
        let (_node, running) = self.nodes.remove(name).unwrap();
        running.abort();
        running.await.unwrap_err();
        self.wires.ports.lock().unwrap().remove(name);
        self.cut(name).await;
    }

    /// Resets a host's connections, losing what they held.
    pub async fn cut(&self, host: &str) {
        self.wires.faults.send_modify(|faults| *faults.cuts.entry(host.to_owned()).or_default() += 1);
        sleep(Duration::from_millis(1)).await;
    }

    /// Holds up all that goes to or from a host, with no sign to either end.
    pub fn stall(&self, host: &str) {
        self.wires.faults.send_modify(|faults| _ = faults.stalled.insert(host.to_owned()));
    }

    pub fn heal(&self, host: &str) {
        self.wires.faults.send_modify(|faults| _ = faults.stalled.remove(host));
    }

    /// Leads one host's dials of another astray, or with none lets them through again.
    pub fn divert(&self, from: &str, to: &str, detour: Option<Detour>) {
        self.wires.faults.send_modify(|faults| match detour {
            Some(detour) => _ = faults.detours.insert((from.to_owned(), to.to_owned()), detour),
            None => _ = faults.detours.remove(&(from.to_owned(), to.to_owned())),
        });
    }

    /// Makes every pipe take this long over each 64 KiB or less.
    pub fn slow_down(&self, delay: Duration) {
        self.wires.faults.send_modify(|faults| faults.delay = delay);
    }

    /// Collects every heap until all that can be given back has been.
    pub async fn collect_garbage(&self) {
        for _ in 0..3 {
            for (node, _) in self.nodes.values() {
                node.collect_garbage().await;
                sleep(Duration::from_millis(100)).await;
            }
        }
    }
}

pub fn url(name: &str) -> String {
    format!("//{name}:1099/{name}")
}
