//! Brings a node back from its store.

use std::time::Duration;

use dself_vm::Vm;
use dself_vm::host::{NodeId, Options, Reference};

use super::Durable;
use crate::host::Host;
use crate::host::peers::Peer;
use crate::parts::storage::{Past, Storage, read_world};
use crate::settings::Data;
use crate::store::{FileStore, Shared, Store, StoreError};
use crate::wire::Convert;

/// A store that has been read and found good.
pub(in crate::host) struct Opened {
    pub id: NodeId,
    store: Shared,
    past: Past,
}

impl Opened {
    /// A new world gets the identity in `options`.
    pub fn open(data: Data, options: Options) -> Result<(Vm, Self), StoreError> {
        let (mut store, simulated_latency): (Box<dyn Store>, _) = match data {
            Data::Folder(folder) => (Box::new(FileStore::in_folder(&folder)?), None),
            Data::Simulated(disk, latency) => (Box::new(FileStore::on_disk(disk)?), Some(latency)),
        };
        let fresh_id = options.node;
        let (vm, past) = read_world(store.as_mut(), options).map_err(|fault| fault.of(store.name()))?;
        let store = Shared::new(store, simulated_latency);
        Ok((vm, Self { id: past.identity.unwrap_or(fresh_id), store, past }))
    }
}

impl Host {
    pub(in crate::host) fn resume(&mut self, Opened { store, past, .. }: Opened) {
        let mut part = Storage::resume(&past);
        if past.identity.is_some() && !std::mem::take(&mut self.settings.loads).is_empty() {
            tracing::info!("the world is not new, so no files are loaded into it");
        }
        self.locks.table.resume_above(past.entry_bound);
        part.begin_entries_at(self.locks.table.last_entry);

        let is_leased = past.peers.iter().any(|(_, stored)| stored.lease_millis > 0);
        for (id, stored) in past.peers {
            if stored.lease_millis > 0 {
                self.inherit_grant(id, Duration::from_millis(stored.lease_millis));
            }
            if let Some(route) = stored.route {
                self.peers.insert(
                    id,
                    Peer { found_at: stored.found_at, relays: stored.relays.convert(), ..Peer::new(route) },
                );
                self.publish_peer(id);
            }
        }
        self.resume_references(&past.loans, &past.debts);
        for object in self.vm.exported() {
            self.ledger.loosen(self.own(object));
            if is_leased {
                self.vm.mark_leased(object);
            }
        }
        for url in self.vm.connections() {
            // A malformed one fails whoever sends to it.
            let _ = self.note_url(&url);
        }
        self.ledger.keep_journal();
        self.storage = Some(Box::new(Durable { part, store }));
    }

    /// The counts do not matter, since each link starts them again.
    fn resume_references(&mut self, loans: &[(NodeId, Reference)], debts: &[(NodeId, Reference)]) {
        loans.iter().for_each(|(peer, reference)| self.ledger.lend(*peer, *reference));
        for (passer, reference) in debts {
            self.ledger.owe(*passer, *reference, 1);
            if self.keeper_of(reference.node) != Some(*passer) {
                self.ledger.handovers.entry(*reference).or_default().passers.push(*passer);
            }
        }
        let dealings = loans.iter().chain(debts).map(|(_, reference)| *reference);
        for reference in self.vm.imports().into_iter().chain(dealings) {
            if let Some(keeper) = self.keeper_of(reference.node) {
                self.ledger.owe(keeper, reference, 1);
                self.ledger.loosen(reference);
            }
        }
    }
}
