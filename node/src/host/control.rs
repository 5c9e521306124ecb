//! What an operator can see and do.

use std::time::{Duration, SystemTime};

use dself_proto::LinkError;
use dself_proto::v1::{self, answer::Outcome, control::Kind};
use dself_vm::Follower;
use dself_vm::host::{Clock as _, Datum, ErrorKind, Failure, NodeId, ObjectId, ProcessId, Statistics};
use tokio::time::Instant;

use super::Host;
use crate::base::{Chain, TaskId, TraceId, cancelled, value};
use crate::store::Shared;
use crate::store::log::Member;
use crate::wire::Convert;

/// The most processes, locks and waiters for one lock in a status.
const LONGEST_LIST: usize = 10_000;
const SMALL_HEAP_MIB: u64 = 8;
const KEPT_FOR_PER_MIB: Duration = Duration::from_millis(250);

/// What became of an operator's wish to accept a loss.
pub(crate) enum Acceptance {
    Done,
    NothingToAccept,
    /// It is for the database to record, at this time.
    InDatabase(Shared<Member>, u64),
}

impl Host {
    pub(super) fn control(&mut self, control: v1::Control) -> Result<Outcome, Failure> {
        let done = match control.kind.unwrap_or(Kind::Status(0)) {
            Kind::Status(most) => {
                let mut status = Box::new(self.status(most as usize));
                if control.measures_peers {
                    self.measure_what_peers_keep(&mut status.peers);
                }
                return Ok(Outcome::Status(status));
            }
            Kind::CancelProcess(id) => self.cancel_process(id),
            Kind::BreakLock(token) if self.locks.break_lock(token) => Ok(()),
            Kind::BreakLock(token) => Err(format!("no lock is held under the token {token}")),
            Kind::ForgetNode(name) => self.forget_node(&name),
            Kind::Inspector(_) => match &self.settings.inspector_url {
                Some(url) => return Ok(value(Datum::String(url.clone()))),
                None => Err("this node has no inspector: start it with --http 127.0.0.1:PORT".into()),
            },
        };
        done.map(|()| value(Datum::Nil)).map_err(|message| Failure::new(ErrorKind::PrimitiveFailed, message))
    }

    fn cancel_process(&mut self, id: u64) -> Result<(), String> {
        let task = TaskId::Process(ProcessId(id));
        self.tasks.get(task).ok_or_else(|| format!("there is no process {id}"))?;
        self.cancel(task, cancelled("an operator asked"));
        Ok(())
    }

    fn forget_node(&mut self, name: &str) -> Result<(), String> {
        self.forget_peer(self.peers.dead_node(name)?);
        tracing::info!(peer = name, "forgot a node");
        Ok(())
    }

    pub fn accept_loss(&mut self) -> Acceptance {
        let now = self.clock.wall().as_micros() as u64;
        if let Some(membership) = &self.membership {
            return Acceptance::InDatabase(membership.member.clone(), now);
        }
        let peers: Vec<_> = self.stamps.contradicting_peers().collect();
        if peers.is_empty() {
            return Acceptance::NothingToAccept;
        }
        tracing::warn!("an operator has accepted the loss, so peers go on from this world");
        self.stamps.accept_loss(now.max(self.stamps.accepted_micros() + 1));
        self.save_stamps();
        // A new link begins by naming all that this world still has.
        for link in peers.into_iter().filter_map(|peer| self.peers.link_to(peer)).collect::<Vec<_>>() {
            self.end_link(link, &LinkError::Broken("an operator has accepted a loss".into()));
        }
        Acceptance::Done
    }

    pub fn collect_garbage(&mut self) {
        self.vm.collect_garbage();
    }

    pub fn status(&mut self, most: usize) -> v1::Status {
        let most = most.min(LONGEST_LIST);
        let mut peers: Vec<_> = self.peers.iter().map(|(id, peer)| self.peer_status(id, peer)).collect();
        peers.sort_by(|a, b| (b.is_node, &a.name).cmp(&(a.is_node, &b.name)));

        let processes = self.vm.processes(most).into_iter().map(|process| v1::ProcessStatus {
            id: process.id.0,
            chain: TraceId(process.chain).to_string(),
            state: process.state.to_owned(),
            place: process.place,
            age_millis: process.age.as_millis() as u64,
        });
        let mut held: Vec<_> =
            self.locks.table().holds().map(|(object, hold)| (hold.token, object)).collect();
        held.sort_unstable();
        let statistics = self.statistics();
        let [running, stopped, done, failed, cancelled] = statistics.workflows;
        let (certificate_end, authority_end) = self.certificate_ends().unwrap_or_default();
        v1::Status {
            certificate_end,
            authority_end,
            refusals: self.access.refusal_count(),
            id: Some(self.meters.published.id().into()),
            name: self.settings.name.clone(),
            address: self.settings.address.clone(),
            is_durable: self.storage.is_some() || self.membership.is_some(),
            unreachable_parents: self
                .inherited
                .relied_on(self.now)
                .map(|it| self.peers.name_of(it))
                .collect(),
            contradicted_by: self.stamps.contradicting_peers().map(|node| self.peers.name_of(node)).collect(),
            release: self.releases.status(),
            failover: self.membership.as_ref().map(|membership| membership.failover()),
            uptime_millis: self.clock.now().as_millis() as u64,
            peers,
            processes: processes.collect(),
            locks: held.iter().take(most).map(|&(token, it)| self.lock_status(it, token, most)).collect(),
            process_count: statistics.processes,
            lock_count: held.len() as u64,
            heap_bytes: statistics.heap_bytes,
            exports: statistics.exports,
            reminders: statistics.reminders,
            failing_reminders: statistics.failing_reminders,
            keys: statistics.keys,
            error_records: statistics.error_records,
            workflows: Some(v1::WorkflowCounts { running, stopped, done, failed, cancelled }),
            changed_library_slots: statistics.changed_library_slots,
            stale_parents: statistics.stale_parents,
            forwarders: statistics.forwarders,
            rollbacks: statistics.rollbacks,
            failed_forks: self.forks.failed_count(),
            unreadiness: self.unreadiness().unwrap_or_default(),
            imports: self.references.ledger().debt_count() as u64,
        }
    }

    /// It takes a whole collection, so the figures of a large heap are used again for a while.
    fn measure_what_peers_keep(&mut self, peers: &mut [v1::PeerStatus]) {
        let ids: Vec<NodeId> = peers.iter().map(|peer| peer.id.convert()).collect();
        if self.meters.kept_until <= Instant::now() {
            let lent = |id: &NodeId| {
                let own = self.references.ledger().loans_to(*id).filter(|it| it.node == self.id);
                own.map(|it| it.object).filter(|&object| object != ObjectId::LOBBY).collect()
            };
            let groups: Vec<Vec<ObjectId>> = ids.iter().map(lent).collect();
            let kept =
                if groups.iter().all(Vec::is_empty) { Vec::new() } else { self.vm.kept_alive_by(&groups) };
            let mebibytes = (self.vm.statistics().heap_bytes >> 20).saturating_sub(SMALL_HEAP_MIB);
            self.meters.kept_until = Instant::now() + KEPT_FOR_PER_MIB * mebibytes as u32;
            self.meters.kept = ids.iter().copied().zip(kept).collect();
        }
        for (peer, id) in peers.iter_mut().zip(&ids) {
            (peer.kept_objects, peer.kept_bytes) = self.meters.kept.get(id).copied().unwrap_or_default();
        }
    }

    /// When its certificate and its authority expire, in seconds since 1970.
    fn certificate_ends(&self) -> Option<(u64, u64)> {
        let seconds =
            |end: SystemTime| end.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs();
        self.settings.tls.as_ref().map(|tls| (seconds(tls.certificate().end), seconds(tls.authority_end())))
    }

    /// Those of the heap that has the world.
    pub(super) fn statistics(&self) -> Statistics {
        let follower = self.membership.as_ref().and_then(|membership| membership.replica()?.follower());
        follower.map_or_else(|| self.vm.statistics(), Follower::statistics)
    }

    fn lock_status(&mut self, object: ObjectId, token: u64, most: usize) -> v1::LockStatus {
        let description = self.vm.describe(&Datum::Reference(self.own(object)), 0..0);
        let party = |chain: &Chain, since: Instant| v1::LockParty {
            chain: TraceId(chain.id).to_string(),
            node: self.peers.name_of(chain.home),
            age_millis: since.elapsed().as_millis() as u64,
        };
        let waiters = self.locks.table().waiters_for(object).take(most);
        v1::LockStatus {
            object: description.map(|description| description.label).unwrap_or_default(),
            token,
            holder: self.locks.table().hold(object).map(|hold| party(&hold.chain, hold.since)),
            waiters: waiters.map(|(_, waiter)| party(&waiter.party.chain, waiter.since)).collect(),
        }
    }
}
