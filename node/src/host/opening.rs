//! Brings a node back from its store.

use std::time::Duration;

use dself_vm::host::NodeId;

use super::Host;
use super::state::durable::{Durable, Opened};
use crate::parts::storage::Storage;
use crate::wire::Convert;

impl Host {
    pub(super) fn resume(&mut self, Opened { id, store, store_name, past }: Opened) {
        self.meters.published.set_id(id);
        let mut part = Storage::resume(&past);
        if past.identity.is_some() && !std::mem::take(&mut self.settings.loads).is_empty() {
            tracing::info!("the world is not new, so no files are loaded into it");
        }
        self.locks.resume_above(past.entry_bound);
        part.begin_entries_at(self.locks.table().last_entry);

        let peers: Vec<NodeId> = past.stamps.peers.convert();
        self.stamps.resume(past.stamps.own, peers.into_iter().zip(past.stamps.seen));
        let state = self.membership.as_ref().and_then(|membership| membership.state.as_ref());
        let accepted = state.map_or(0, |state| state.lease.accepted);
        if accepted > self.stamps.accepted_micros() {
            self.stamps.accept_loss(accepted);
        }

        let is_leased = past.peers.iter().any(|(_, stored)| stored.lease_millis > 0);
        for (id, stored) in past.peers {
            if stored.lease_millis > 0 {
                self.leases.inherit_grant(id, Duration::from_millis(stored.lease_millis));
            }
            if let Some(route) = stored.route {
                self.peers.resume(id, route, stored.found_at, stored.relays.convert());
            }
        }
        self.references.resume(&past.loans, &past.debts, self.vm.imports(), |it| self.peers.keeper_of(it));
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
}
