//! What a node does by the clock: redialling, expiry, audits, and giving memory back.

use std::time::Duration;

use dself_vm::host::NodeId;
use tokio::time::Instant;

use super::{Host, Set, output, trim};

const LONGEST_TICK: Duration = Duration::from_millis(250);
const LONGEST_AUDIT: Duration = Duration::from_secs(2);
const LONGEST_SWEEP: Duration = Duration::from_secs(30);

pub(super) struct Upkeep {
    audited: Instant,
    swept: Instant,
}

impl Upkeep {
    pub fn new() -> Self {
        Self { audited: Instant::now(), swept: Instant::now() }
    }
}

/// Whether a period has passed since `last`, which then begins again.
fn is_due(last: &mut Instant, period: Duration) -> bool {
    let is_due = last.elapsed() >= period;
    if is_due {
        *last = Instant::now();
    }
    is_due
}

impl Host {
    pub(super) fn tick(&mut self) {
        let lease = self.settings.lease;
        self.at(Instant::now() + LONGEST_TICK.min(lease / 10), Self::tick);
        if self.is_leaving() {
            return;
        }
        self.store_soon();
        self.end_overflowing_links();
        self.end_holds_of_the_silent();
        self.expire_references();
        self.redial();
        self.announce_long_waits();
        if is_due(&mut self.upkeep.audited, LONGEST_AUDIT.min(lease / 2)) {
            self.audit_holds();
            self.probe_again();
            self.end_hopeless_handovers();
            self.trim_tables();
        }
        if is_due(&mut self.upkeep.swept, LONGEST_SWEEP.min(self.settings.reference_lease)) {
            self.sweep_peers();
            self.sweep_dials();
        }
    }

    fn peers_where(&self, test: impl Fn(NodeId, &super::peers::Peer) -> bool) -> Vec<NodeId> {
        self.peers.iter().filter(|(id, peer)| test(**id, peer)).map(|(id, _)| *id).collect()
    }

    /// The relays for the nodes that are needed and not linked.
    fn needed_relays(&self) -> impl Iterator<Item = NodeId> {
        let lost =
            self.peers.iter().filter(|(id, peer)| peer.link.is_none() && self.ledger.has_dealings(**id));
        lost.flat_map(|(_, peer)| peer.relays.iter().copied())
    }

    /// Brings back the links that references, holds and connected slots depend on.
    fn redial(&mut self) {
        let homes = self.homes_of_holds();
        let relays: Set<_> = self.needed_relays().collect();
        let is_needed = |id| self.ledger.has_dealings(id) || homes.contains(&id) || relays.contains(&id);
        for node in self.peers_where(|id, peer| peer.is_node && peer.link.is_none() && is_needed(id)) {
            self.seek(node);
        }
        self.seek_connections();
        self.seek_direct_links();
    }

    fn expire_references(&mut self) {
        let (lease, reference_lease) = (self.settings.lease, self.settings.reference_lease);
        for node in self.peers_where(|_, peer| !peer.is_durable && peer.is_silent_for(reference_lease)) {
            let peer = &self.peers[&node];
            if !peer.is_node && peer.gateway == Some(self.id) {
                self.forget_peer(node);
            } else {
                self.ledger.drop_loans(node);
            }
        }
        for peer in self.peers.values_mut().filter(|peer| peer.is_silent_for(lease)) {
            peer.unsent_output.drain(..).for_each(|unsent| output::log(&unsent.text));
        }
    }

    /// Forgets the peers that nothing here has had to do with for the reference lease. Another node's client
    /// goes sooner: it cannot come back here, and each of its references brings its route again.
    fn sweep_peers(&mut self) {
        let idle = self.peers_where(|id, peer| {
            let is_hearsay = !peer.is_node && peer.gateway != Some(self.id);
            let patience = if is_hearsay { self.settings.lease } else { self.settings.reference_lease };
            peer.is_silent_for(patience) && !self.ledger.has_dealings(id)
        });
        if idle.is_empty() {
            return;
        }
        let mut needed = self.homes_of_holds();
        needed.extend(self.tasks.iter().flat_map(|(_, task)| task.chain.nodes()));
        needed.extend(self.peers.values().filter_map(|peer| peer.gateway));
        needed.extend(self.needed_relays());
        let relays: Set<_> =
            idle.iter().filter_map(|id| self.keeper_of(*id).filter(|keeper| keeper != id)).collect();
        needed.extend(
            relays.iter().flat_map(|relay| self.ledger.debts_to(*relay)).map(|reference| reference.node),
        );
        idle.into_iter().filter(|id| !needed.contains(id)).for_each(|id| self.forget_peer(id));
    }

    fn trim_tables(&mut self) {
        self.tasks.trim();
        self.ledger.trim();
        self.leases.trim();
        self.locks.table.trim();
        trim(&mut self.questions);
        trim(&mut self.peers);
        self.links.values_mut().for_each(|linked| trim(&mut linked.answering));
    }
}
