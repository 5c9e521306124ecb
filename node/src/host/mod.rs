//! The VM's host: one state machine, on the VM's thread, for all that a node does beyond its heap.
//!
//! | File | Job |
//! |---|---|
//! | `turns`, `linger`, `effects` | The event loop, and what the VM asks for |
//! | `tasks`, `serving` | Work that peers ask of this node |
//! | `questions` | Work that this node asks of peers |
//! | `peers`, `dialling`, `links`, `twins`, `tunnels`, `relays`, `gate` | Who the peers are, and the way to each |
//! | `ledger`, `references` | Who holds which references |
//! | `leases` | Cached lookups |
//! | `locks` | Holds, claims and deadlocks |
//! | `storage` | Commits, and coming back from them |
//! | `output`, `watches`, `scripts`, `control`, `meters` | What consoles and operators need |
//! | `upkeep`, `life`, `natives` | Periodic work; starting and stopping |

mod chain;
mod control;
mod dialling;
mod effects;
mod gate;
mod leases;
mod ledger;
mod life;
mod linger;
mod links;
mod locks;
mod meters;
mod natives;
mod output;
mod peers;
mod questions;
mod references;
mod relays;
mod scripts;
mod serving;
mod storage;
mod tasks;
mod tunnels;
mod turns;
mod twins;
mod upkeep;
mod watches;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use dself_proto::v1::{self, answer::Outcome};
use dself_vm::Vm;
use dself_vm::host::{Clock as _, Datum, ErrorKind, Failure, NodeId, Options};
use foldhash::fast::FixedState;
use tokio::sync::watch;
use uuid::Uuid;

use crate::StartError;
use crate::clock::Clock;
use crate::handle::{Phase, Published};
use crate::settings::Settings;
use crate::wire::Convert;
pub(crate) use links::Trust;

/// The hasher is fixed so that a simulation iterates in the same order each time.
type Map<K, V> = HashMap<K, V, FixedState>;
type Set<K> = HashSet<K, FixedState>;

/// Something that another thread wants done on the node's.
pub(crate) type Command = Box<dyn FnOnce(&mut Host) + Send>;

pub(crate) struct Host {
    id: NodeId,
    /// Differs at each start, even when `id` does not.
    incarnation: u64,
    settings: Settings,
    clock: Clock,
    random: fastrand::Rng,
    last_serial: u64,
    published: Arc<Published>,
    vm: Vm,
    agenda: turns::Agenda,
    life: life::Life,
    upkeep: upkeep::Upkeep,
    peers: Map<NodeId, peers::Peer>,
    links: Map<links::LinkId, links::Linked>,
    dials: dialling::Dials,
    tunnels: Map<(NodeId, u64), tunnels::Tunnel>,
    twin_logged: Option<tokio::time::Instant>,
    gate: gate::Gate,
    tasks: tasks::Tasks,
    questions: Map<u64, questions::Asked>,
    ledger: ledger::Ledger,
    leases: leases::Leases,
    locks: locks::Locks,
    watches: watches::Watches,
    storage: Option<Box<storage::Durable>>,
    meters: meters::Meters,
    /// Last, so that the node is seen to stop only when all else has been dropped.
    phase: watch::Sender<Phase>,
}

impl Host {
    pub fn new(
        mut settings: Settings,
        published: Arc<Published>,
        phase: watch::Sender<Phase>,
    ) -> Result<Self, StartError> {
        let fresh = Uuid::new_v4();
        let mut random = fastrand::Rng::with_seed(settings.seed.unwrap_or(Uuid::new_v4().as_u64_pair().0));
        let id = NodeId(settings.seed.map_or(fresh.as_u128(), |_| random.u128(..)));
        let clock = Clock::new(settings.started_at);
        let options = Options {
            node: id,
            name: settings.name.clone(),
            clock: Box::new(clock),
            limits: settings.limits,
            collect_always: false,
        };
        let (vm, opened) = match settings.data.take() {
            Some(data) => storage::Opened::open(data, options).map(|(vm, opened)| (vm, Some(opened)))?,
            None => (Vm::new(options), None),
        };
        let mut host = Self {
            id: opened.as_ref().map_or(id, |opened| opened.id),
            incarnation: random.u64(..),
            clock,
            random,
            last_serial: 0,
            published,
            vm,
            agenda: Default::default(),
            life: Default::default(),
            upkeep: upkeep::Upkeep::new(),
            peers: Map::default(),
            links: Map::default(),
            dials: Default::default(),
            tunnels: Map::default(),
            twin_logged: None,
            gate: Default::default(),
            tasks: Default::default(),
            questions: Map::default(),
            ledger: Default::default(),
            leases: Default::default(),
            locks: locks::Locks::new(clock.wall()),
            watches: Default::default(),
            storage: None,
            meters: meters::Meters::new(),
            settings,
            phase,
        };
        opened.into_iter().for_each(|opened| host.resume(opened));
        host.connect_slots()?;
        Ok(host)
    }

    pub fn uuid(&self) -> Uuid {
        Uuid::from_u128(self.id.0)
    }

    pub fn collect_garbage(&mut self) {
        self.vm.collect_garbage();
    }

    /// A number above 0 that has not been given before in this run.
    fn serial(&mut self) -> u64 {
        self.last_serial += 1;
        self.last_serial
    }

    /// A failure as the outcome of a question, raised here unless it says otherwise.
    fn failed(&self, mut failure: Failure) -> Outcome {
        if failure.node.is_empty() {
            failure.node.clone_from(&self.settings.name);
        }
        Outcome::Failure(Box::new(failure.convert()))
    }

    fn outcome(&self, result: Result<Outcome, Failure>) -> Outcome {
        result.unwrap_or_else(|failure| self.failed(failure))
    }
}

fn value(datum: Datum) -> Outcome {
    let root: v1::Datum = datum.convert();
    Outcome::Value(root.into())
}

/// The failure of a primitive that was given the wrong kind of object.
fn bad_type(message: impl Into<String>) -> Failure {
    Failure { reason: "badTypeError".into(), ..Failure::new(ErrorKind::PrimitiveFailed, message) }
}

/// Gives back the memory of a table that has mostly emptied.
fn trim<K: Eq + std::hash::Hash, V>(map: &mut Map<K, V>) {
    if map.capacity() > 1024 && map.capacity() > 8 * map.len() {
        map.shrink_to(2 * map.len());
    }
}
