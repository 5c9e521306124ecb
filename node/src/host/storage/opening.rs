//! Brings a node back from its store.

use std::collections::BTreeMap;
use std::time::Duration;

use dself_vm::Vm;
use dself_vm::host::{NodeId, Options, Reference};
use prost::Message;

use super::records::{DEBT, IDENTITY, LOAN, PEER, StoredPeer, TOKENS, WORLD, read_dealing, read_id};
use super::{Commit, Storage};
use crate::host::peers::Peer;
use crate::host::{Host, Map};
use crate::settings::Data;
use crate::store::{Change, Fault, Shared, Snapshot, Store, StoreError, tagged};
use crate::wire::Convert;

/// A store that has been read and found good.
pub(in crate::host) struct Opened {
    pub id: NodeId,
    storage: Storage,
    past: Past,
}

/// What the node knew when it last committed.
#[derive(Default)]
struct Past {
    peers: Vec<(NodeId, StoredPeer)>,
    loans: Vec<(NodeId, Reference)>,
    debts: Vec<(NodeId, Reference)>,
    entry_bound: u64,
}

impl Opened {
    /// A new world gets the identity in `options`.
    pub fn open(data: Data, options: Options) -> Result<(Vm, Self), StoreError> {
        let (store, simulated_latency) = match data {
            Data::Folder(folder) => (Store::in_folder(&folder)?, None),
            Data::Simulated(disk, latency) => (Store::on_disk(disk)?, Some(latency)),
        };
        let name = store.name.clone();
        Self::read(store, simulated_latency, options).map_err(|fault| fault.of(name))
    }

    fn read(
        mut store: Store,
        simulated_latency: Option<Duration>,
        mut options: Options,
    ) -> Result<(Vm, Self), Fault> {
        let identity = read_all(&store.snapshot()?, IDENTITY, |_, value| read_id(&value))?.pop();
        if identity.is_none() {
            // The node was never ready, so its files will be loaded again from the start.
            let leftovers = leftovers(&store.snapshot()?)?;
            store.accept()?;
            store.commit(&leftovers)?;
        }
        let id = identity.map_or(options.node, NodeId);
        options.node = id;

        let snapshot = store.snapshot()?;
        let bound = |_, value: Vec<u8>| value.try_into().ok().map(i64::from_be_bytes)?.try_into().ok();
        let peer = |key: Vec<u8>, value: Vec<u8>| {
            Some((NodeId(read_id(&key)?), StoredPeer::decode(value.as_slice()).ok()?))
        };
        let past = Past {
            peers: read_all(&snapshot, PEER, peer)?,
            loans: read_all(&snapshot, LOAN, |key, _| read_dealing(&key))?,
            debts: read_all(&snapshot, DEBT, |key, _| read_dealing(&key))?,
            entry_bound: read_all(&snapshot, TOKENS, bound)?.pop().unwrap_or_default(),
        };
        let vm = read_world(&snapshot, options)?;
        store.accept()?;

        let storage = Storage {
            name: store.name.clone(),
            store: Shared::new(store),
            simulated_latency,
            pending: BTreeMap::new(),
            commit: Commit::None,
            is_due: false,
            outage: None,
            is_seeded: identity.is_some(),
            touched_peers: Default::default(),
            stored_peers: Map::default(),
            entry_bound: 0,
        };
        Ok((vm, Self { id, storage, past }))
    }
}

fn malformed(tag: u8) -> Fault {
    Fault::Damaged(format!("a record of kind '{}' is malformed", char::from(tag)))
}

fn read_all<T>(
    snapshot: &Snapshot,
    tag: u8,
    read: impl Fn(Vec<u8>, Vec<u8>) -> Option<T>,
) -> Result<Vec<T>, Fault> {
    let read = |(key, value)| read(key, value).ok_or_else(|| malformed(tag));
    tagged(snapshot, tag)?.map(|record| record.and_then(read)).collect()
}

fn leftovers(snapshot: &Snapshot) -> Result<Vec<Change>, Fault> {
    let mut deletions = Vec::new();
    for tag in [DEBT, LOAN, PEER, TOKENS, WORLD] {
        deletions.extend(read_all(snapshot, tag, |key, _| Some(([vec![tag], key].concat(), None)))?);
    }
    Ok(deletions)
}

fn read_world(snapshot: &Snapshot, options: Options) -> Result<Vm, Fault> {
    let mut fault = None;
    let read = |(key, value): (Vec<u8>, _)| Ok((read_id(&key).ok_or_else(|| malformed(WORLD))?, value));
    let records = tagged(snapshot, WORLD)?;
    let records = records.map_while(|record| record.and_then(read).map_err(|found| fault = Some(found)).ok());
    let vm = Vm::restore(options, records).map_err(|failure| Fault::Unusable(failure.message));
    fault.map_or(vm, Err)
}

impl Host {
    pub(in crate::host) fn resume(&mut self, Opened { mut storage, past, .. }: Opened) {
        if storage.is_seeded && !std::mem::take(&mut self.settings.loads).is_empty() {
            tracing::info!("the world is not new, so no files are loaded into it");
        }
        self.locks.table.resume_above(past.entry_bound);
        storage.entry_bound = self.locks.table.last_entry;

        let is_leased = past.peers.iter().any(|(_, stored)| stored.lease_millis > 0);
        for (id, stored) in past.peers {
            storage.stored_peers.insert(id, stored.encode_to_vec());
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
        self.storage = Some(Box::new(storage));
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
