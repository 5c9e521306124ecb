//! The VM's host. It runs on the VM's thread, and routes events between the VM, the links and the parts.
//!
//! | File | Job |
//! |---|---|
//! | `state` | The tables that it routes by |
//! | `turns`, `effects`, `remote` | The event loop, what the VM asks for, and what other threads do |
//! | `tasks`, `serving` | Work that peers ask of this node |
//! | `questions` | Work that this node asks of peers |
//! | `links`, `twins`, `tunnels`, `relays`, `gate` | Greetings, and frames in and out |
//! | `access`, `peers`, `references`, `leases`, `inherited`, `locks`, `watches`, `moves`, `forks`, `stamps` | Events for the part of that name, and its actions |
//! | `storage`, `opening`, `outage` | Commits, coming back from them, and doing without |
//! | `output`, `scripts`, `history`, `control`, `metrics` | What consoles and operators need |
//! | `failover` | Being a standby, taking over, and losing the lease |
//! | `upkeep`, `life`, `natives` | Periodic work; starting and stopping |

mod access;
mod control;
mod effects;
mod failover;
mod forks;
mod gate;
mod history;
mod inherited;
mod leases;
mod life;
mod links;
mod locks;
mod metrics;
mod moves;
mod natives;
mod opening;
mod outage;
mod output;
mod peers;
mod questions;
mod references;
mod relays;
mod remote;
mod scripts;
mod serving;
mod stamps;
mod state;
mod storage;
mod tasks;
mod tunnels;
mod turns;
mod twins;
mod upkeep;
mod watches;

use std::sync::Arc;

use dself_proto::v1::answer::Outcome;
use dself_vm::Vm;
use dself_vm::host::{Failure, NodeId, Options};
use tokio::sync::watch;
use uuid::Uuid;

use crate::base::{Clock, Map};
use crate::error::StartError;
use crate::parts::access::Access;
use crate::parts::forks::Forks;
use crate::parts::inherited::Inherited;
use crate::parts::moves::Moves;
use crate::parts::stamps::Stamps;
use crate::parts::{leases::Leases, locks::Locks, peers::Peers, references::References, watches::Watches};
use crate::settings::{Data, Settings};
use crate::store::{FileStore, Postgres};
use crate::wire::Convert;
pub(crate) use remote::Remote;
pub(crate) use stamps::Acceptance;
use state::agenda::Agenda;
use state::durable::{Durable, Opened};
use state::life::Life;
pub(crate) use state::life::Phase;
use state::links::{Links, Wires};
use state::membership::Membership;
use state::meters::{Meters, Published};
use state::questions::Asked;
use state::tasks::Tasks;

pub(crate) struct Host {
    id: NodeId,
    settings: Settings,
    clock: Clock,
    vm: Vm,

    access: Access,
    peers: Peers,
    references: References,
    leases: Leases,
    inherited: Inherited,
    locks: Locks,
    watches: Watches,
    moves: Moves,
    forks: Forks,
    stamps: Stamps,
    storage: Option<Box<Durable>>,
    /// Only if its store is a database. A standby's `vm` is an empty world that runs nothing.
    membership: Option<Box<Membership>>,

    agenda: Agenda<Self>,
    links: Links,
    wires: Wires,
    tasks: Tasks,
    questions: Map<u64, Asked>,
    meters: Meters,
    /// Last, so that the node is seen to stop only when all else has been dropped.
    life: Life,
}

impl Host {
    pub fn new(
        mut settings: Settings,
        published: Arc<Published>,
        phase: watch::Sender<Phase>,
    ) -> Result<Self, StartError> {
        let mut random = fastrand::Rng::with_seed(settings.seed.unwrap_or(Uuid::new_v4().as_u64_pair().0));
        let id = NodeId(settings.seed.map_or(Uuid::new_v4().as_u128(), |_| random.u128(..)));
        let (clock, term) = (Clock::new(settings.started_at), settings.takeover);
        let (file, database) = match settings.data.take() {
            None => (None, None),
            Some(Data::Folder(folder)) => {
                (Some((FileStore::in_folder(&folder, &settings.name)?, None)), None)
            }
            Some(Data::Simulated(disk, latency)) => (Some((FileStore::on_disk(disk)?, Some(latency))), None),
            Some(Data::Database(database, latency)) => (None, Some((database, latency))),
            Some(Data::Postgres(url)) => {
                let postgres = Postgres::new(&url, &settings.name, term).map_err(StartError::Setting)?;
                (None, Some((Box::new(postgres) as _, None)))
            }
        };
        let options = options(&settings, id, &clock);
        let (vm, opened) = match file {
            Some((file, latency)) => Opened::open(file, latency, options).map(|(vm, it)| (vm, Some(it)))?,
            None => (Vm::new(options), None),
        };
        let membership =
            database.map(|it| Membership::join(it, settings.address.clone(), term, random.fork()));
        let id = opened.as_ref().map_or(id, |opened| opened.id);
        published.set_id(id);
        let mut host =
            Self::around(vm, id, settings, clock, random, Meters::new(published), Life::new(phase));
        host.membership = membership.transpose()?.map(Box::new);
        if host.membership.is_none() {
            opened.into_iter().for_each(|opened| host.resume(opened));
            host.connect_slots()?;
        }
        Ok(host)
    }

    /// A host that knows of nothing but this world.
    fn around(
        vm: Vm,
        id: NodeId,
        settings: Settings,
        clock: Clock,
        mut random: fastrand::Rng,
        meters: Meters,
        life: Life,
    ) -> Self {
        let (name, lease) = (settings.name.clone(), settings.lease);
        let incarnation = random.u64(..);
        Self {
            id,
            clock: clock.clone(),
            vm,
            wires: Wires { incarnation, ..Wires::default() },
            access: Access::new(settings.limits),
            peers: Peers::new(id, name.clone(), lease, random),
            references: References::new(id, settings.limits.exports_per_peer),
            leases: Leases::new(lease),
            inherited: Inherited::new(id, settings.keep_inherited),
            locks: Locks::new(id, name, lease, clock),
            watches: Watches::default(),
            moves: Moves::new(lease),
            forks: Forks::default(),
            stamps: Stamps::new(incarnation),
            storage: None,
            membership: None,
            agenda: Agenda::new(),
            links: Links::default(),
            tasks: Tasks::default(),
            questions: Map::default(),
            meters,
            life,
            settings,
        }
    }

    pub fn collect_garbage(&mut self) {
        self.vm.collect_garbage();
    }

    /// Carries out what the parts have asked for, until they ask no more. It follows every frame, effect and
    /// alarm. References go first, since a link must begin with theirs.
    fn act(&mut self) {
        loop {
            if let Some(action) = self.references.next_action() {
                self.act_for_references(action);
            } else if let Some(action) = self.peers.next_action() {
                self.act_for_peers(action);
            } else if let Some(action) = self.leases.next_action() {
                self.act_for_leases(action);
            } else if let Some(action) = self.inherited.next_action() {
                self.act_for_inherited(action);
            } else if let Some(action) = self.locks.next_action() {
                self.act_for_locks(action);
            } else if let Some(action) = self.watches.next_action() {
                self.act_for_watches(action);
            } else if let Some(action) = self.moves.next_action() {
                self.act_for_moves(action);
            } else if let Some(action) = self.forks.next_action() {
                self.act_for_forks(action);
            } else {
                return;
            }
        }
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

fn options(settings: &Settings, node: NodeId, clock: &Clock) -> Options {
    let (name, limits) = (settings.name.clone(), settings.limits);
    Options { node, name, clock: Box::new(clock.clone()), limits, collect_always: false }
}
