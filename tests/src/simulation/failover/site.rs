//! The processes of alpha, their database, the peer beta, and the clients.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::rc::Rc;
use std::sync::{Arc, Mutex, MutexGuard};
use std::task::ready;
use std::time::{Duration, SystemTime};

use dself::testing::Wires;
use dself_client::Client;
use dself_node::internals::model::{Fate, Model, Tables, emptied};
use dself_node::{Builder, Node};
use dself_proto::v1::Status;
use fastrand::Rng;
use tokio::task::{JoinHandle, spawn_local};
use tokio::time::{Instant, sleep, sleep_until};
use uuid::Uuid;

use super::{CALL_TIME, Findings, LEASE, Story, TERM};
use crate::simulation::Sabotage;

const HOSTS: [&str; 3] = ["one", "two", "three"];
const USUAL_DELAY: Duration = Duration::from_millis(4);
/// How long the node has to get over a fault.
const RECOVERY_TIME: Duration = Duration::from_secs(10);

/// What is wrong between the processes and the database.
#[derive(Default)]
pub struct Weather {
    pub cut_off: Vec<&'static str>,
    /// Every other commit loses its reply.
    pub loses_replies: bool,
    pub was_reply_lost: bool,
    /// The share of all statements that are lost, or lose their reply.
    pub loss: f64,
    pub sabotage: Option<Sabotage>,
    /// The last commit before the sabotage.
    pub last_sound_commit: u64,
}

pub struct Process {
    pub host: &'static str,
    running: RefCell<Option<(Node, JoinHandle<()>)>>,
    frozen_until: Rc<Cell<Instant>>,
}

impl Process {
    pub fn freeze(&self, time: Duration) {
        self.frozen_until.set(Instant::now() + time);
    }

    /// None while it is down or frozen.
    pub async fn status(&self) -> Option<Status> {
        let node = self.running.borrow().as_ref().map(|(node, _)| node.clone());
        node.filter(|_| self.frozen_until.get() <= Instant::now())?.status().await
    }
}

pub struct Site {
    pub processes: Vec<Process>,
    pub clients: Vec<Client>,
    pub database: Model,
    pub story: Story,
    weather: Arc<Mutex<Weather>>,
    wires: Wires,
    start: Instant,
    random: RefCell<Rng>,
    last_id: Cell<i64>,
    peer: Option<Node>,
}

impl Site {
    pub async fn start(mut random: Rng, sabotage: Option<Sabotage>) -> Self {
        let process = |host| Process {
            host,
            running: RefCell::default(),
            frozen_until: Rc::new(Cell::new(Instant::now())),
        };
        let mut site = Self {
            processes: HOSTS[..random.usize(2..=3)].iter().copied().map(process).collect(),
            clients: Vec::new(),
            database: Model::default(),
            story: Story::default(),
            weather: Arc::default(),
            wires: Wires::new(random.fork(), USUAL_DELAY),
            start: Instant::now(),
            random: RefCell::new(random),
            last_id: Cell::new(0),
            peer: None,
        };
        site.processes.iter().for_each(|process| site.boot(process));
        assert_eq!(site.recover().await, None);

        let (peer, running) =
            site.builder("beta", "beta").connect("alpha", "//one,two/alpha").build().expect("a node");
        spawn_local(running);
        peer.ready().await.expect("a node");
        let client = || Client::builder().id(Uuid::from_u128(site.random().u128(..)));
        let mut clients = vec![client().over(peer.guest_link()).await.expect("a node that is up")];
        // One is told of a single host, and has to learn the others.
        for (host, url) in [("writer", "//two/alpha"), ("reader", "//one,two,three/alpha")] {
            clients.push(
                client().dialler(site.wires.socket(host)).connect(url).await.expect("a node that is up"),
            );
        }
        clients[0].lobby().evaluate::<()>("heir <- (| up* = alpha base |)").await.expect("a parent");
        (site.clients, site.peer) = (clients, Some(peer));
        let last = site.database.tables().state.as_ref().map_or(0, |state| state.last.number);
        *site.weather() = Weather { sabotage, last_sound_commit: last, ..Weather::default() };
        site
    }

    pub fn random(&self) -> Rng {
        self.random.borrow_mut().fork()
    }

    pub fn next_id(&self) -> i64 {
        self.last_id.update(|id| id + 1);
        self.last_id.get()
    }

    pub fn weather(&self) -> MutexGuard<'_, Weather> {
        self.weather.lock().expect("an unpoisoned simulation")
    }

    fn builder(&self, name: &str, host: &'static str) -> Builder {
        let epoch = SystemTime::UNIX_EPOCH + Duration::from_secs(1_800_000_000);
        Node::builder(name)
            .lease(LEASE)
            .seed(self.random().u64(..))
            .wall_clock(epoch + self.start.elapsed() + Duration::from_millis(self.random().u64(..60_000)))
            .dialler(self.wires.socket(host))
            .listener(format!("{host}:1099"), self.wires.listen(host))
    }

    pub fn boot(&self, process: &Process) {
        let (host, weather, random) = (process.host, self.weather.clone(), Mutex::new(self.random()));
        let wire = move |statement: &str, tables: &mut Tables| {
            let (Ok(mut weather), Ok(mut random)) = (weather.lock(), random.lock()) else {
                return Fate::Lost;
            };
            weather.fate(host, statement, tables, &mut random)
        };
        let latency = Duration::from_millis(self.random().u64(2..20));
        let builder = self.builder("alpha", host).takeover(TERM).load("node.self", include_str!("node.self"));
        let (node, running) =
            builder.simulated_database(self.database.through(wire), latency).build().expect("a node");
        let (mut running, frozen_until) = (Box::pin(running), process.frozen_until.clone());
        let mut thaw = Box::pin(sleep_until(Instant::now()));
        let task = spawn_local(poll_fn(move |context| {
            if frozen_until.get() > Instant::now() {
                thaw.as_mut().reset(frozen_until.get());
                ready!(thaw.as_mut().poll(context));
            }
            running.as_mut().poll(context)
        }));
        self.story.note(format!("* start {host}"));
        process.running.replace(Some((node, task)));
    }

    pub async fn kill(&self, process: &Process, are_peers_told: bool) {
        self.story.note(format!("* kill {}, with a reset for its peers: {are_peers_told}", process.host));
        self.wires.sever(process.host, |host| are_peers_told || host == process.host);
        self.stop(process, async |_, task| task.abort()).await;
    }

    pub async fn terminate(&self, process: &Process) {
        self.story.note(format!("* terminate {}", process.host));
        self.stop(process, async |node, _| node.shutdown().await).await;
        self.wires.sever(process.host, |_| true);
    }

    async fn stop(&self, process: &Process, end: impl AsyncFnOnce(&Node, &JoinHandle<()>)) {
        let Some((node, task)) = process.running.take() else { return };
        let has_stopped = task.is_finished();
        end(&node, &task).await;
        if task.await.is_err_and(|error| error.is_panic()) || has_stopped {
            self.story
                .breakdowns
                .borrow_mut()
                .push(format!("{} panicked, or stopped by itself", process.host));
        }
    }

    /// The last to have taken the lease.
    pub fn active(&self) -> &Process {
        let address = self.database.tables().state.as_ref().map(|state| state.lease.address.clone());
        let is_there = |process: &&Process| address == Some(format!("{}:1099", process.host));
        self.processes.iter().find(is_there).unwrap_or(&self.processes[0])
    }

    /// Waits until one process serves, and knows all the others as standbys that are up to date. Answers how things
    /// stand if that never happens.
    pub async fn recover(&self) -> Option<String> {
        let deadline = Instant::now() + RECOVERY_TIME;
        loop {
            sleep(TERM).await;
            let (mut serving, mut causes) = (Vec::new(), Vec::new());
            for process in &self.processes {
                match process.status().await {
                    Some(status) if status.unreadiness.is_empty() => serving.extend(status.failover),
                    status => causes.push(status.map_or("it is down".into(), |status| status.unreadiness)),
                }
            }
            if let [failover] = &serving[..]
                && failover.standbys.iter().filter(|standby| standby.lag_commits < 10).count() == causes.len()
                && causes.iter().all(|cause| cause.contains("standby of alpha, which is active"))
            {
                return None;
            }
            if Instant::now() > deadline {
                return Some(format!("{serving:?} serve, and of the others {causes:?}"));
            }
        }
    }

    /// Replaces every process, so that what is read comes from the database.
    pub async fn examine(&self) -> Findings {
        let table_bytes = {
            sleep(TERM).await;
            let tables = self.database.tables();
            tables.log.values().chain(tables.pages.values()).map(|row| row.len() as u64).sum()
        };
        let world_bytes = self.database.tables().state.as_ref().map_or(0, |state| state.checkpoint.bytes);
        for process in &self.processes {
            self.kill(process, true).await;
        }
        self.processes.iter().for_each(|process| self.boot(process));
        self.recover().await;
        let (at, read) = (Instant::now(), self.clients[2].lobby().evaluate("journal asVector"));
        Findings { at, journal: read.timeout(CALL_TIME).await, table_bytes, world_bytes }
    }
}

impl Weather {
    fn fate(&mut self, host: &str, statement: &str, tables: &mut Tables, random: &mut Rng) -> Fate {
        if self.cut_off.contains(&host) {
            return Fate::Lost;
        }
        match (self.sabotage, statement, &mut tables.state) {
            (Some(Sabotage::Amnesia), ..) => {
                tables
                    .log
                    .range_mut(self.last_sound_commit + 1..)
                    .for_each(|(_, commit)| *commit = emptied(commit));
            }
            (Some(Sabotage::Haste), "state", Some(state))
                if !state.lease.address.starts_with(host) && random.u8(..50) == 0 =>
            {
                state.lease.term = Duration::ZERO;
            }
            (Some(Sabotage::Lingering), _, Some(state)) => state.lease.term = TERM,
            (Some(Sabotage::Repeats), "append", _) if self.was_reply_lost => {
                self.was_reply_lost = false;
                return Fate::Lost;
            }
            (Some(Sabotage::Elections), "acquire", _) | (Some(Sabotage::Hoarding), "trim", _) => {
                return Fate::Lost;
            }
            _ => {}
        }
        if self.loses_replies && statement == "append" {
            self.was_reply_lost ^= true;
            return if self.was_reply_lost { Fate::Unanswered } else { Fate::Answered };
        }
        match random.f64() / self.loss {
            0.0..0.5 => Fate::Lost,
            0.5..1.0 => Fate::Unanswered,
            _ => Fate::Answered,
        }
    }
}
