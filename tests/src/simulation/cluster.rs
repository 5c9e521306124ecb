//! The machines of a run: real nodes on one thread, each with its own disk and wall clock.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::rc::Rc;
use std::task::ready;
use std::time::{Duration, SystemTime};

use dself::testing::Wires;
use dself_client::{Call, Client, Error, Object};
use dself_node::Node;
use dself_node::internals::model::Model;
use fastrand::Rng;
use tokio::task::{JoinHandle, spawn_local};
use tokio::time::{Instant, sleep, sleep_until};
use uuid::Uuid;

use super::history::{Event, History};
use super::relay::Sabotaged;
use super::{LEASE, REFERENCE_LEASE, Sabotage, pick, up_to};
use crate::SimulatedDisk;

pub type Host = &'static str;

const USUAL_DELAY: Duration = Duration::from_millis(8);
const NAMES: [Host; 5] = ["alpha", "beta", "gamma", "delta", "epsilon"];
/// The hosts of second processes for the first of those.
const STANDBYS: [Host; 3] = ["alpha2", "beta2", "gamma2"];
const TAKEOVER: Duration = Duration::from_millis(500);
/// The host of the one client that is not within a node's process.
pub const OUTSIDER: Host = "outsider";

pub struct Machine {
    pub name: Host,
    /// The node that it is a process of.
    pub node: Host,
    pub has_port: bool,
    pub disk: Option<RefCell<SimulatedDisk>>,
    /// In place of a disk, for a node of two processes.
    database: Option<Model>,
    clock_offset: Duration,
    running: RefCell<Option<Running>>,
    frozen_until: Rc<Cell<Instant>>,
}

struct Running {
    node: Node,
    client: Client,
    task: JoinHandle<()>,
    /// What a crash leaves of a disk that only pretends to sync.
    disk_at_start: Option<SimulatedDisk>,
}

impl Machine {
    pub fn node(&self) -> Option<Node> {
        self.running.borrow().as_ref().map(|running| running.node.clone())
    }

    pub fn is_durable(&self) -> bool {
        self.disk.is_some() || self.database.is_some()
    }

    /// Stops its process, as SIGSTOP does, while its connections go on taking what is sent.
    pub fn freeze(&self, time: Duration) {
        self.frozen_until.set(Instant::now() + time);
    }
}

pub struct Cluster {
    pub machines: Vec<Machine>,
    pub wires: Wires,
    pub history: History,
    outsider: RefCell<Option<Client>>,
    sabotage: Option<Sabotage>,
    random: RefCell<Rng>,
}

impl Cluster {
    /// Three to five nodes. At least the first `durable` have a disk, and a fourth or fifth may have no port.
    pub async fn start(random: Rng, durable: usize, sabotage: Option<Sabotage>) -> Self {
        Self::with_standbys(random, durable, 0, sabotage).await
    }

    /// The same, but the first `pairs` are each two processes on a database.
    pub async fn with_standbys(
        mut random: Rng,
        durable: usize,
        pairs: usize,
        sabotage: Option<Sabotage>,
    ) -> Self {
        let databases: Vec<Model> = (0..pairs).map(|_| Model::default()).collect();
        let names = &NAMES[..random.usize(3..=NAMES.len())];
        let hosts = names.iter().enumerate().chain(STANDBYS[..pairs].iter().enumerate());
        let machines = hosts.map(|(index, name)| Machine {
            name,
            node: NAMES[index],
            has_port: index < 3 || random.bool(),
            disk: (index >= pairs && (index < durable || random.u8(..3) == 0)).then(RefCell::default),
            database: databases.get(index).cloned(),
            clock_offset: Duration::from_millis(random.u64(..60_000)),
            running: RefCell::default(),
            frozen_until: Rc::new(Cell::new(Instant::now())),
        });
        let cluster = Self {
            machines: machines.collect(),
            wires: Wires::new(random.fork(), USUAL_DELAY),
            history: History::new(),
            outsider: RefCell::default(),
            sabotage,
            random: RefCell::new(random),
        };
        for machine in &cluster.machines {
            let (name, has_port, is_durable) = (machine.name, machine.has_port, machine.is_durable());
            cluster.history.note(Event::Fault(format!("start {name}: port {has_port}, disk {is_durable}")));
            cluster.boot(machine).await;
        }
        let gateway = cluster.url(NAMES[cluster.random().usize(..3)]);
        let outsider = cluster.new_client().dialler(cluster.dialler(OUTSIDER)).connect(gateway).await;
        cluster.outsider.replace(Some(outsider.expect("a node that is up")));
        cluster
    }

    /// A generator of its own, so that what one task draws does not shift what others do.
    pub fn random(&self) -> Rng {
        self.random.borrow_mut().fork()
    }

    fn url(&self, node: Host) -> String {
        format!("//{}:1099/{node}", self.names(|machine| machine.node == node).join(":1099,"))
    }

    fn dialler(&self, host: Host) -> impl dself_proto::Dialler + use<> {
        Sabotaged(self.wires.socket(host), self.sabotage)
    }

    fn new_client(&self) -> dself_client::Builder {
        Client::builder().id(Uuid::from_u128(self.random().u128(..)))
    }

    pub fn names(&self, test: impl Fn(&Machine) -> bool) -> Vec<Host> {
        self.machines.iter().filter(|machine| test(machine)).map(|machine| machine.name).collect()
    }

    pub fn hosts(&self) -> Vec<Host> {
        [self.names(|_| true), vec![OUTSIDER]].concat()
    }

    /// The client on a host, unless its node is down.
    pub fn client(&self, host: Host) -> Option<Client> {
        match self.machines.iter().find(|machine| machine.name == host) {
            Some(machine) => machine.running.borrow().as_ref().map(|running| running.client.clone()),
            None => self.outsider.borrow().clone(),
        }
    }

    /// Evaluates on a node while no fault is under way.
    pub async fn read(&self, node: Host, source: &str) -> Vec<i64> {
        let client = self.client(node).expect("a node that is up");
        let numbers: Option<_> =
            client.lobby().evaluate(source).await.unwrap_or_else(|error| panic!("{source}: {error:?}"));
        numbers.unwrap_or_default()
    }

    /// Makes a call from any host that is up, now and then with a short deadline.
    pub async fn call(
        &self,
        random: &mut Rng,
        to: Host,
        call: impl FnOnce(Object) -> Call<Option<Vec<i64>>>,
    ) -> Option<(Host, Result<Vec<i64>, Error>)> {
        let by = pick(random, &self.hosts());
        let lobby = self.client(by)?.lobby_at(self.url(to)).expect("a URL");
        let patience = if random.u8(..5) == 0 { up_to(random, LEASE / 10) } else { 4 * LEASE };
        Some((by, call(lobby).timeout(patience).await.map(Option::unwrap_or_default)))
    }

    pub async fn boot(&self, machine: &Machine) {
        let (name, mut random) = (machine.name, self.random());
        let epoch = SystemTime::UNIX_EPOCH + Duration::from_secs(1_800_000_000);
        let mut builder = Node::builder(machine.node)
            .lease(LEASE)
            .reference_lease(REFERENCE_LEASE)
            .seed(random.u64(..))
            .wall_clock(epoch + machine.clock_offset + self.history.elapsed())
            .dialler(self.dialler(name))
            .load("node.self", include_str!("node.self"));
        for other in self.names(|other| other.has_port && other.name == other.node) {
            builder = builder.connect(other, self.url(other));
        }
        if machine.has_port {
            builder = builder.listener(format!("{name}:1099"), self.wires.listen(name));
        }
        if let Some(disk) = &machine.disk {
            builder = builder.simulated_disk(disk.borrow().clone(), Duration::from_millis(random.u64(2..60)));
        }
        if let Some(database) = &machine.database {
            let latency = Duration::from_millis(random.u64(2..20));
            builder = builder.takeover(TAKEOVER).simulated_database(database.clone(), latency);
        }
        let (node, running) =
            builder.build().unwrap_or_else(|error| panic!("{name} does not start: {error}"));
        let (mut running, frozen_until) = (Box::pin(running), machine.frozen_until.clone());
        let mut thaw = Box::pin(sleep_until(Instant::now()));
        let task = spawn_local(poll_fn(move |context| {
            if frozen_until.get() > Instant::now() {
                thaw.as_mut().reset(frozen_until.get());
                ready!(thaw.as_mut().poll(context));
            }
            running.as_mut().poll(context)
        }));
        node.ready().await.unwrap_or_else(|error| panic!("{name} does not get ready: {error}"));
        let client = match machine.database {
            None => self.new_client().over(node.guest_link()).await.expect("a node that is up"),
            Some(_) => self.connect_to_active(machine).await,
        };
        let lying_disk = machine.disk.as_ref().filter(|_| self.sabotage == Some(Sabotage::Syncs));
        let disk_at_start = lying_disk.map(|disk| disk.borrow().copy());
        machine.running.replace(Some(Running { node, client, task, disk_at_start }));
    }

    /// A link within the process would end with each change of its role.
    async fn connect_to_active(&self, machine: &Machine) -> Client {
        loop {
            match self.new_client().dialler(self.dialler(machine.name)).connect(self.url(machine.node)).await
            {
                Ok(client) => return client,
                Err(_) => sleep(TAKEOVER).await,
            }
        }
    }

    /// Ends a node with no goodbye, and loses some of what it had not synced.
    pub async fn crash(&self, machine: &Machine, are_peers_told: bool) {
        self.wires.sever(machine.name, |host| are_peers_told || host == machine.name);
        if let Some(disk) = &machine.disk {
            let mut random = self.random();
            disk.replace_with(|disk| disk.cut_power(|| random.bool()));
            if let Some(earlier) =
                machine.running.borrow_mut().as_mut().and_then(|it| it.disk_at_start.take())
            {
                disk.replace(earlier);
            }
        }
        self.stop(machine, async |running| running.task.abort()).await;
    }

    pub async fn shut_down(&self, machine: &Machine) {
        self.stop(machine, async |running| running.node.shutdown().await).await;
        self.wires.sever(machine.name, |_| true);
    }

    async fn stop(&self, machine: &Machine, end: impl AsyncFnOnce(&Running)) {
        let Some(running) = machine.running.take() else { return };
        let name = machine.name;
        if running.task.is_finished() {
            self.history.note(Event::Breakdown(format!("{name} stopped by itself")));
        }
        // Its objects may be gone at any moment of a shutdown, and new ones be made until its end.
        let note_end = || self.history.note(Event::Stopped { node: name, is_durable: machine.is_durable() });
        note_end();
        end(&running).await;
        if running.task.await.is_err_and(|error| error.is_panic()) {
            self.history.note(Event::Breakdown(format!("{name} panicked")));
        }
        note_end();
    }
}
