//! What a node does by the clock: redialling, expiry, audits, and giving memory back.

use std::time::Duration;

use dself_vm::host::NodeId;
use tokio::time::Instant;

use super::Host;
use crate::base::{Set, trim};

const LONGEST_TICK: Duration = Duration::from_millis(250);
const LONGEST_AUDIT: Duration = Duration::from_secs(2);
const LONGEST_SWEEP: Duration = Duration::from_secs(30);

impl Host {
    pub(super) fn begin_upkeep(&mut self) {
        let (lease, reference_lease) = (self.settings.lease, self.settings.reference_lease);
        self.tick();
        self.every(LONGEST_TICK.min(lease / 10), Self::tick);
        self.every(LONGEST_AUDIT.min(lease / 2), Self::audit);
        self.every(LONGEST_SWEEP.min(reference_lease).max(LONGEST_TICK.min(lease / 10)), Self::sweep);
        self.age_keys_since(Instant::now());
    }

    /// Keys age only while a repeat could be answered. A tick that is a lease late has found the process frozen.
    fn age_keys_since(&mut self, last: Instant) {
        self.agenda.at(last + LONGEST_TICK, move |host| {
            let now = Instant::now();
            if host.life.is_leaving() {
                return;
            }
            if host.inactivity().is_none() && host.outage().is_none() {
                host.vm.age_keys((now - last).min(host.settings.lease.max(LONGEST_TICK)));
            }
            host.age_keys_since(now);
        });
    }

    fn every(&mut self, period: Duration, job: fn(&mut Self)) {
        self.agenda.at(Instant::now() + period, move |host| {
            if !host.life.is_leaving() {
                host.every(period, job);
                job(host);
            }
        });
    }

    fn tick(&mut self) {
        self.store_soon();
        for linked in self.links.values_mut() {
            linked.tell_stamp(self.stamps.stored());
            linked.busy_ticks = linked.busy_ticks.saturating_sub(1);
        }
        self.end_overflowing_links();
        self.end_holds_of_the_silent();
        self.expire_references();
        self.expire_parked_work();
        self.peers.give_up_output();
        self.redial();
        self.announce_long_waits();
    }

    fn audit(&mut self) {
        let is_unlinked = |home| self.peers.get(home).is_some_and(|peer| peer.link.is_none());
        self.locks.audit(is_unlinked, |question| self.questions.contains_key(&question));
        self.locks.probe_again();
        self.inherited.refresh();
        self.save_stamps();
        self.references.end_hopeless_introductions(|owner| self.peers.keeper_of(owner));
        self.vm.retain_origins(|reference| self.references.ledger().is_used(reference));
        self.trim_tables();
    }

    fn sweep(&mut self) {
        self.sweep_peers();
        self.tell_of_forwarders_again();
        self.access.sweep(|session| self.peers.get(session).is_some());
        self.inherited.sweep(|parent| self.vm.holds(parent), |node| self.peers.get(node).is_some());
        self.peers.sweep(|| self.vm.connections());
    }

    fn needed_relays(&self) -> Set<NodeId> {
        self.peers.needed_relays(|id| self.references.ledger().has_dealings(id))
    }

    /// Brings back the links that references, holds and connected slots depend on.
    fn redial(&mut self) {
        let homes = self.locks.homes_of_holds();
        let relays = self.needed_relays();
        let is_needed =
            |id| self.references.ledger().has_dealings(id) || homes.contains(&id) || relays.contains(&id);
        for node in self.peers.ids_where(|id, peer| peer.is_node && peer.link.is_none() && is_needed(id)) {
            self.peers.seek(node);
        }
        self.peers.seek_connections();
        self.seek_direct_links();
    }

    fn expire_references(&mut self) {
        let lease = self.settings.reference_lease;
        for node in self.peers.ids_where(|_, peer| !peer.is_durable && peer.is_silent_for(lease)) {
            if self.peers.get(node).is_some_and(|peer| self.peers.is_own_client(peer)) {
                self.forget_peer(node);
            } else {
                self.references.drop_loans(node);
            }
        }
    }

    /// Forgets the peers that nothing here has had to do with for the reference lease. Another node's client
    /// goes sooner: it cannot come back here, and each of its references brings its route again.
    fn sweep_peers(&mut self) {
        let idle = self.peers.ids_where(|id, peer| {
            let is_hearsay = !peer.is_node && peer.gateway != Some(self.id);
            let patience = if is_hearsay { self.settings.lease } else { self.settings.reference_lease };
            peer.is_silent_for(patience) && !self.references.ledger().has_dealings(id)
        });
        if idle.is_empty() {
            return;
        }
        let mut needed = self.locks.homes_of_holds();
        needed.extend(self.tasks.iter().flat_map(|(_, task)| task.chain.nodes()));
        needed.extend(self.peers.iter().filter_map(|(_, peer)| peer.gateway));
        needed.extend(self.needed_relays());
        let relays: Set<_> =
            idle.iter().filter_map(|id| self.peers.keeper_of(*id).filter(|keeper| keeper != id)).collect();
        needed.extend(
            relays
                .iter()
                .flat_map(|relay| self.references.ledger().debts_to(*relay))
                .map(|reference| reference.node),
        );
        idle.into_iter().filter(|id| !needed.contains(id)).for_each(|id| self.forget_peer(id));
    }

    fn trim_tables(&mut self) {
        self.tasks.trim();
        self.references.trim();
        self.leases.trim();
        self.locks.trim();
        trim(&mut self.questions);
        self.peers.trim();
        self.links.values_mut().for_each(|linked| trim(&mut linked.answering));
    }
}
