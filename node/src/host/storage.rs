//! Tells the storage part what has changed, and runs the commits that it asks for, off the VM's thread.

use std::time::Duration;

use dself_vm::host::NodeId;
use futures_util::StreamExt;
use tokio::time::{Instant, timeout};

use super::Host;
use super::state::durable::Durable;
use crate::parts::references::Side;
use crate::parts::storage::{Action, Committed, StoredPeer};
use crate::store::log::Member;
use crate::store::{Change, Fault, Shared, Store};
use crate::wire::Convert;

/// How long a stopping node waits for its disk.
const CLOSING_TIME: Duration = Duration::from_secs(10);
const RESIGNING_TIME: Duration = Duration::from_secs(2);

impl Host {
    /// The store of a durable node.
    pub fn store(&self) -> Option<Shared<dyn Store>> {
        self.storage.as_ref().map(|storage| storage.store.clone())
    }

    pub(super) fn touch_peer(&mut self, peer: NodeId) {
        self.storage.iter_mut().for_each(|storage| storage.part.touch_peer(peer));
    }

    pub(super) fn store_soon(&mut self) {
        self.storage.iter_mut().for_each(|storage| storage.part.tick());
    }

    pub(super) fn seal_seed(&mut self) -> bool {
        self.storage.as_mut().is_some_and(|storage| storage.part.seal_seed(self.id))
    }

    pub(super) fn is_committing(&self) -> bool {
        self.storage.as_ref().is_some_and(|storage| storage.part.is_committing())
    }

    /// Ends a turn: lets out the frames that may go, and starts the commit that the rest wait for.
    /// The VM must be between steps, with no effects left to give.
    pub(super) fn end_turn(&mut self) {
        self.check_lease();
        self.note_changes();
        let has_lease = self.membership.as_ref().is_none_or(|membership| membership.tenure().is_some());
        let Some(storage) = &mut self.storage else { return self.open_gate() };
        if !has_lease {
            return self.refuse_waiting_frames();
        }
        match storage.part.end_turn(self.vm.has_records(), !self.wires.gate.is_empty()) {
            Action::Release => self.open_gate(),
            Action::Commit => {
                let changes = self.begin_commit();
                self.wires.gate.await_commit();
                self.commit(changes);
            }
            Action::JoinCommit => self.wires.gate.await_commit(),
            Action::Wait => {}
            Action::Refuse => self.refuse_waiting_frames(),
        }
    }

    /// Passes on what has happened to references, peers and locks.
    fn note_changes(&mut self) {
        let Some(mut storage) = self.storage.take() else { return };
        let part = &mut storage.part;
        for (side, peer, reference) in self.references.take_journal() {
            part.touch_peer(peer);
            match side {
                Side::Loan => {
                    part.note_loan(peer, reference, self.references.ledger().has_lent(peer, reference))
                }
                // What is owed to a keeper follows from the world and the loans, so it costs no commit.
                Side::Debt if self.peers.keeper_of(reference.node) == Some(peer) => {}
                Side::Debt => part.note_debt(peer, reference, self.references.ledger().owes(peer, reference)),
            }
        }
        for peer in part.take_touched_peers() {
            part.note_peer(peer, self.peer_record(peer));
        }
        part.note_lock_entry(self.locks.table().last_entry);
        self.storage = Some(storage);
    }

    /// None for a client that neither has a reference nor has given one, so that reading costs no commit.
    fn peer_record(&self, id: NodeId) -> Option<StoredPeer> {
        let lease_millis = self.leases.granted_to(id).as_millis() as u64;
        let peer = self
            .peers
            .get(id)
            .filter(|peer| !self.peers.is_own_client(peer) || self.references.ledger().has_dealings(id));
        let route = peer.map(|peer| peer.route(id));
        let found_at = peer.and_then(|peer| peer.found_at.clone());
        let relays = peer.map(|peer| peer.relays.clone().convert()).unwrap_or_default();
        (route.is_some() || lease_millis > 0).then_some(StoredPeer { route, found_at, lease_millis, relays })
    }

    fn begin_commit(&mut self) -> Vec<Change> {
        let world = self.vm.take_records();
        if !world.is_empty() {
            self.stamps.advance();
        }
        self.save_stamps();
        self.stamps.begin_commit();
        self.storage.as_mut().map(|storage| storage.part.begin_commit(world)).unwrap_or_default()
    }

    pub(super) fn commit(&mut self, changes: Vec<Change>) {
        let Some(store) = self.store() else { return };
        let began = Instant::now();
        self.agenda.after(store.run(|store| store.commit(changes)), move |host, result| match result {
            Ok(()) => host.committed(began),
            Err(fault) => host.commit_failed(&fault),
        });
    }

    fn committed(&mut self, began: Instant) {
        let Some(storage) = &mut self.storage else { return };
        let Committed { bytes, ends_outage, ends_seeding } = storage.part.committed();
        if ends_outage {
            tracing::info!(store = storage.store_name, "the store takes commits again");
        }
        self.meters.committed(began, bytes);
        self.stamps.committed();
        let busy = self.links.values_mut().filter(|linked| linked.busy_ticks > 0);
        busy.for_each(|linked| linked.tell_stamp(self.stamps.stored()));
        if ends_seeding {
            self.announce_ready();
        }
        self.let_out_committed();
    }

    /// Writes what is left, and lets go of the store, so that a standby may take over at once.
    pub(super) async fn close_store(&mut self) {
        if self.inactivity().is_none() {
            self.write_rest().await;
        }
        if let Some(membership) = self.membership.as_deref_mut() {
            membership.reports = futures_util::stream::pending().boxed_local();
            // If this fails, the lease runs out by itself.
            let _ = timeout(RESIGNING_TIME, membership.member.clone().close(Member::resign)).await;
        }
    }

    async fn write_rest(&mut self) {
        self.note_changes();
        // It would overtake the commit before it, and nothing in it has been answered for.
        let rest =
            if self.is_committing() || self.storage.is_none() { Vec::new() } else { self.begin_commit() };
        let Some(Durable { store, store_name, .. }) = self.storage.take().map(|storage| *storage) else {
            return;
        };
        let closing = async {
            let written = store.clone().run(|store| store.commit(rest)).await;
            written.and(store.clone().close(Store::close).await)
        };
        let closed = timeout(CLOSING_TIME, closing).await;
        if let Err(fault) = closed.unwrap_or_else(|_| Err(Fault::Unusable("its disk does not answer".into())))
        {
            let cause = fault.of(store_name);
            tracing::error!(%cause, "stopped without storing changes that were never answered for");
        }
    }
}
