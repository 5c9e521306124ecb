//! Starts a host on a world: reads the store, runs the files, and opens the port.

use std::sync::Arc;
use std::time::Duration;

use dself_client::{Client, Native};
use dself_common::source::{Order, Report, Start};
use dself_proto::Link;
use dself_proto::v1::answer::Outcome;
use dself_proto::v1::datum;
use dself_vm::Vm;
use dself_vm::host::{ChainId, Clock as _, Datum, NodeId, Options, Reply, Request, Work};
use futures_util::StreamExt;
use futures_util::future::BoxFuture;
use tokio::time::Instant;
use uuid::Uuid;

use super::state::agenda::{Agenda, Event};
use super::state::durable::{Durable, Opened};
use super::state::life::{Life, Loading};
use super::state::membership::{Membership, Restart};
use super::state::meters::{Meters, Published};
use super::state::tasks::{Caller, Task, Tasks};
use super::{
    Access, Forks, Host, Inherited, Leases, Links, Locks, Moves, Peers, Questions, References, Releases,
    Stamps, Watches,
};
use crate::base::{Chain, Clock, Trust, lobby_of};
use crate::error::StartError;
use crate::parts::consultation::Consultation;
use crate::parts::storage::Storage;
use crate::settings::{Data, Settings};
use crate::store::{FileStore, Postgres};
use crate::wire::Convert;

/// How long after it failed for want of a peer the apply at the start is tried again.
const APPLY_PAUSE: Duration = Duration::from_secs(1);
/// How often a process looks whether its peers have had their say.
const CONSULTATION_PAUSE: Duration = Duration::from_millis(10);
/// The VM numbers the chains of forks below this.
const FIRST_OWN_CHAIN: u64 = 1 << 62;

impl Host {
    pub fn new(mut settings: Settings, published: Arc<Published>, life: Life) -> Result<Self, StartError> {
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
        let mut host = Self::around(vm, id, settings, clock, random, Meters::new(published), life);
        host.membership = membership.transpose()?.map(Box::new);
        if host.membership.is_none() {
            opened.into_iter().for_each(|opened| host.resume(opened));
            host.connect_slots()?;
        }
        Ok(host)
    }

    /// A host that knows of nothing but this world.
    fn around(
        mut vm: Vm,
        id: NodeId,
        settings: Settings,
        clock: Clock,
        mut random: fastrand::Rng,
        meters: Meters,
        life: Life,
    ) -> Self {
        let (name, lease) = (settings.name.clone(), settings.lease);
        vm.sign_with(settings.outgoing.secrets.clone());
        let (incarnation, now) = (random.u64(..), Instant::now());
        Self {
            id,
            now,
            vm,
            spare_effects: Default::default(),
            links: Links::new(id, name.clone(), incarnation, settings.limits.message_bytes),
            access: Access::new(settings.limits),
            peers: Peers::new(id, name.clone(), lease, now, random),
            references: References::new(id, settings.limits.exports_per_peer),
            leases: Leases::new(lease),
            inherited: Inherited::new(id, settings.keep_inherited),
            releases: Releases::new(name.clone(), lease),
            locks: Locks::new(id, name, lease, now, clock.wall()),
            watches: Watches::default(),
            moves: Moves::new(lease),
            forks: Forks::default(),
            stamps: Stamps::new(incarnation),
            storage: None,
            membership: None,
            agenda: Agenda::new(),
            tasks: Tasks::default(),
            requests: Default::default(),
            questions: Questions::new(),
            meters,
            life,
            settings,
            clock,
        }
    }

    /// The host of this process's next role, if that has changed. All that belonged to the last one is dropped.
    pub(super) fn restart(mut self) -> Self {
        let Some(membership) = self.membership.as_deref_mut() else { return self };
        let Some(restart) = membership.restart.take() else { return self };
        let (mut random, member) = (membership.random.fork(), membership.member.clone());
        let predecessor = membership.predecessor;
        let Self { settings, clock, meters, mut life, membership, .. } = self;
        life.forget_world();
        meters.published.peers.clear();
        meters.published.restarts.count();
        let (vm, id, office) = match restart {
            Restart::AsStandby => {
                let id = NodeId(random.u128(..));
                (Vm::new(options(&settings, id, &clock)), id, None)
            }
            Restart::AsActive(office) => (office.0, office.1.id, Some((office.1, office.2))),
        };
        let mut host = Self { membership, ..Self::around(vm, id, settings, clock, random, meters, life) };
        if let Some((opened, checkpointer)) = office {
            let consultation = Consultation::begin(host.now, predecessor, host.settings.lease);
            host.life.consultation = consultation.filter(|_| opened.past.identity.is_some());
            host.resume(opened);
            let started = member.beside(Box::new(checkpointer)).reports("dself-checkpoint");
            let faults =
                started.unwrap_or_else(|cause| futures_util::stream::iter([cause.into()]).boxed_local());
            let log = |cause| tracing::warn!(%cause, "a checkpoint failed, so the log grows");
            host.agenda.listen_to(faults.map(move |fault| Event::Job(Box::new(move |_| log(fault)))));
            match host.connect_slots() {
                Ok(()) if host.life.consultation.is_some() => {
                    host.peers.seek_all();
                    host.await_consultation();
                }
                Ok(()) => host.begin_world(),
                Err(error) => host.fail_to_start(error),
            }
        }
        host.begin_upkeep();
        host
    }

    fn resume(&mut self, Opened { id, store, store_name, past }: Opened) {
        self.meters.published.set_id(id);
        let mut part = Storage::resume(&past);
        if past.identity.is_some() && !std::mem::take(&mut self.settings.loads).is_empty() {
            tracing::info!("the world is not new, so no files are loaded into it");
        }
        self.locks.resume_above(past.entry_bound);
        part.begin_entries_at(self.locks.table().last_entry);

        let peers: Vec<NodeId> = past.stamps.peers.convert();
        self.stamps.resume(past.stamps.own, peers.into_iter().zip(past.stamps.seen));
        self.links.stored(self.stamps.stored());
        let state = self.membership.as_ref().and_then(|membership| membership.state.as_ref());
        let accepted = state.map_or(0, |state| state.lease.accepted);
        if accepted > self.stamps.accepted_micros() {
            self.stamps.accept_loss(accepted);
        }

        let is_leased = past.peers.iter().any(|(_, stored)| stored.lease_millis > 0);
        for (id, stored) in past.peers {
            if stored.lease_millis > 0 {
                self.leases.inherit_grant(self.now, id, Duration::from_millis(stored.lease_millis));
            }
            if let Some(route) = stored.route {
                self.peers.resume(id, route, stored.found_at, stored.relays.convert());
            }
        }
        let mut imports = self.vm.imports();
        imports.extend(self.inherited.resume(self.now, self.clock.wall(), past.kept));
        self.references.resume(&past.loans, &past.debts, imports, |it| self.peers.keeper_of(it));
        for object in self.vm.exported() {
            self.references.loosen(self.own(object));
            if is_leased {
                self.vm.mark_leased(object);
            }
        }
        for url in self.vm.connections() {
            // A malformed one fails whoever sends to it.
            let _ = self.peers.note_url(&url);
        }
        self.act();
        self.storage = Some(Box::new(Durable { part, store, store_name }));
    }

    fn connect_slots(&mut self) -> Result<(), StartError> {
        for (slot, url) in self.settings.connections.clone() {
            self.peers.note_url(&url)?;
            self.vm.define(&slot, Datum::Connection(url)).map_err(|failure| {
                StartError::Setting(format!("cannot connect the slot {slot:?}: {}", failure.message))
            })?;
        }
        Ok(())
    }

    pub(super) fn begin(
        &mut self,
        server: Option<BoxFuture<'static, ()>>,
        http: Option<BoxFuture<'static, ()>>,
    ) {
        self.meters.is_timing = http.is_some();
        self.life.servers.extend(http.map(tokio::spawn));
        self.settings.loads.reverse();
        if self.membership.is_some() {
            // A standby has to tell callers where to go.
            self.life.servers.extend(server.map(tokio::spawn));
        } else {
            self.life.unopened_port = server;
            self.begin_world();
        }
        self.begin_upkeep();
    }

    fn await_consultation(&mut self) {
        self.agenda.at(self.now + CONSULTATION_PAUSE, |host| {
            let (now, peers) = (host.now, &host.peers);
            let is_over = |it: &mut Consultation| it.is_over(now, peers.is_dialling(), peers.linked_nodes());
            match host.life.consultation.take_if(is_over) {
                None => host.await_consultation(),
                Some(_) if host.life.is_draining() => {}
                Some(_) => host.begin_world(),
            }
        });
    }

    fn begin_world(&mut self) {
        let time = self.clock.wall().saturating_sub(self.clock.now()).as_millis() as u64;
        let start = Start { time, is_takeover: self.life.is_ready() };
        let apply = self.settings.apply.clone().and_then(|mut files| {
            files.start = Some(start);
            serde_json::to_string(&Order::Apply(files)).ok().map(Work::Order)
        });
        self.life.unloaded =
            apply.into_iter().chain(self.settings.loads.iter().cloned().map(Work::Evaluate)).collect();
        self.install_natives();
    }

    /// Puts the embedding service's own objects into the lobby, by way of a client in this process. Then goes on to
    /// the files, which may use them.
    fn install_natives(&mut self) {
        let natives = self.settings.natives.clone();
        if natives.is_empty() {
            return self.loaded(None);
        }
        let (ours, theirs) = Link::pair();
        self.accept_in_process(ours, Trust::Guest, None);
        let name = format!("the service of {}", self.settings.name);
        self.agenda.after(install(theirs, name, natives), |host, installed| match installed {
            _ if host.life.is_draining() => {}
            Ok(client) => {
                host.life.service = Some(client);
                host.loaded(None);
            }
            Err(error) => {
                host.fail_to_start(StartError::Setting(format!("cannot add a native: {}", error.message())));
            }
        });
    }

    /// Goes on to the next file after the outcome of one.
    pub(super) fn loaded(&mut self, outcome: Option<Outcome>) {
        outcome
            .iter()
            .flat_map(warnings_of)
            .for_each(|warning| tracing::warn!(?warning, "from the files of --apply"));
        let work = match self.life.next_load(outcome, &self.settings.name) {
            Loading::Run(work) => work,
            Loading::Later => return self.apply_later(),
            Loading::Failed(error) => return self.fail_to_start(error),
            // A new world is ready only once it is stored.
            Loading::Done if self.storage.as_mut().is_some_and(|it| it.part.seal_seed(self.id)) => return,
            Loading::Done => return self.life.announce_ready(),
        };
        let chain = Chain::begin(ChainId { origin: self.id, serial: FIRST_OWN_CHAIN }, self.id, None);
        let (receiver, parts, context) = (lobby_of(self.id), Vec::new(), Default::default());
        let reply = if matches!(work, Work::Order(_)) { Reply::Value } else { Reply::Nothing };
        let request = Request { receiver, work, parts, reply, key: None, context };
        self.start_process(Task::new(chain, Caller::Loader, Trust::Owner), request);
    }

    fn apply_later(&mut self) {
        self.agenda.at(self.now + APPLY_PAUSE, |host| {
            if !host.life.is_draining() {
                host.loaded(None);
            }
        });
    }
}

pub(super) fn options(settings: &Settings, node: NodeId, clock: &Clock) -> Options {
    let (name, limits) = (settings.name.clone(), settings.limits);
    Options { node, name, clock: Box::new(clock.clone()), limits, collect_always: false }
}

async fn install(link: Link, name: String, natives: Vec<(String, Native)>) -> dself_client::Result<Client> {
    let client = Client::builder().name(name).over(link).await?;
    for (slot, native) in natives {
        client.lobby().define(&slot, client.export(native)).await?;
    }
    Ok(client)
}

/// Those of the report that an apply has answered.
fn warnings_of(outcome: &Outcome) -> Vec<String> {
    let Outcome::Value(parcel) = outcome else { return Vec::new() };
    let Some(datum::Kind::String(json)) = parcel.root.as_ref().and_then(|root| root.kind.as_ref()) else {
        return Vec::new();
    };
    serde_json::from_str::<Report>(json).map(|report| report.warnings).unwrap_or_default()
}
