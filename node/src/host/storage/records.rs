//! What a node stores beside its world, and how it finds what has changed. `docs/storage.md` has the table.

use dself_proto::v1;
use dself_vm::host::{NodeId, ObjectId, Reference};
use prost::Message;

use crate::host::Host;
use crate::host::ledger::Side;
use crate::store::Change;
use crate::wire::Convert;

// The first byte of each key.
pub(super) const DEBT: u8 = b'd';
pub(super) const IDENTITY: u8 = b'i';
pub(super) const LOAN: u8 = b'l';
pub(super) const PEER: u8 = b'p';
pub(super) const TOKENS: u8 = b't';
pub(super) const WORLD: u8 = b'w';

/// Lock entries follow the clock in microseconds, so with this margin locking costs a commit in ten seconds.
const ENTRY_MARGIN: u64 = 10_000_000;

#[derive(Message)]
pub(super) struct StoredPeer {
    #[prost(message, optional, tag = "1")]
    pub route: Option<v1::Route>,
    #[prost(string, optional, tag = "2")]
    pub found_at: Option<String>,
    /// For how long it may go on using lookups that it has cached; 0 if it has none.
    #[prost(uint64, tag = "3")]
    pub lease_millis: u64,
    #[prost(message, repeated, tag = "4")]
    pub relays: Vec<v1::Id>,
}

pub(super) fn id_key(tag: u8, id: u128) -> Vec<u8> {
    [[tag].as_slice(), &id.to_be_bytes()].concat()
}

pub(super) fn dealing_key(tag: u8, peer: NodeId, reference: Reference) -> Vec<u8> {
    let Reference { node, object } = reference;
    [[tag].as_slice(), &peer.0.to_be_bytes(), &node.0.to_be_bytes(), &object.0.to_be_bytes()].concat()
}

pub(super) fn read_id(bytes: &[u8]) -> Option<u128> {
    bytes.try_into().ok().map(u128::from_be_bytes)
}

/// Reads a key of [`dealing_key`], less its tag.
pub(super) fn read_dealing(key: &[u8]) -> Option<(NodeId, Reference)> {
    let (peer, rest) = key.split_at_checked(16)?;
    let (node, object) = rest.split_at_checked(16)?;
    let object = ObjectId(u64::from_be_bytes(object.try_into().ok()?));
    Some((NodeId(read_id(peer)?), Reference { node: NodeId(read_id(node)?), object }))
}

impl Host {
    /// Notes that what is stored of a peer may be out of date.
    pub(in crate::host) fn touch_peer(&mut self, peer: NodeId) {
        self.storage.iter_mut().for_each(|storage| _ = storage.touched_peers.insert(peer));
    }

    /// Turns what has happened to references, peers and locks into pending records.
    pub(super) fn note_changes(&mut self) {
        let Some(mut storage) = self.storage.take() else { return };
        for (side, peer, reference) in self.ledger.take_journal() {
            storage.touched_peers.insert(peer);
            let (tag, exists) = match side {
                Side::Loan => (LOAN, self.ledger.has_lent(peer, reference)),
                // What is owed to a keeper follows from the world and the loans, so it costs no commit.
                Side::Debt if self.keeper_of(reference.node) == Some(peer) => continue,
                Side::Debt => (DEBT, self.ledger.owes(peer, reference)),
            };
            storage.pending.insert(dealing_key(tag, peer, reference), exists.then(Vec::new));
        }
        for peer in std::mem::take(&mut storage.touched_peers) {
            let record = self.peer_record(peer);
            if storage.stored_peers.get(&peer) != record.as_ref() {
                match &record {
                    Some(bytes) => storage.stored_peers.insert(peer, bytes.clone()),
                    None => storage.stored_peers.remove(&peer),
                };
                storage.pending.insert(id_key(PEER, peer.0), record);
            }
        }
        if self.locks.table.last_entry > storage.entry_bound {
            storage.entry_bound = self.locks.table.last_entry + ENTRY_MARGIN;
            storage.pending.insert(vec![TOKENS], Some(storage.entry_bound.to_be_bytes().into()));
        }
        self.storage = Some(storage);
    }

    /// None for a client that neither holds a reference nor has given one, so that reading costs no commit.
    fn peer_record(&self, id: NodeId) -> Option<Vec<u8>> {
        let lease_millis = self.leases.granted_to(id, self.settings.lease).as_millis() as u64;
        let is_own_client = |peer: &crate::host::peers::Peer| !peer.is_node && peer.gateway == Some(self.id);
        let peer = self.peers.get(&id).filter(|peer| !is_own_client(peer) || self.ledger.has_dealings(id));
        let route = peer.map(|peer| peer.route(id));
        let found_at = peer.and_then(|peer| peer.found_at.clone());
        let relays = peer.map(|peer| peer.relays.clone().convert()).unwrap_or_default();
        (route.is_some() || lease_millis > 0)
            .then(|| StoredPeer { route, found_at, lease_millis, relays }.encode_to_vec())
    }

    /// All that has changed since the last call. The VM must be between steps, with no effects left to give.
    pub(super) fn take_changes(&mut self) -> Vec<Change> {
        self.note_changes();
        let Some(storage) = &mut self.storage else { return Vec::new() };
        let world =
            self.vm.take_records().into_iter().map(|record| (id_key(WORLD, record.key), record.bytes));
        std::mem::take(&mut storage.pending).into_iter().chain(world).collect()
    }

    /// Marks a new world as whole, and answers whether the node has to wait for that to reach the disk.
    pub(in crate::host) fn seal_seed(&mut self) -> bool {
        let Some(storage) = self.storage.as_mut().filter(|storage| !storage.is_seeded) else { return false };
        storage.pending.insert(vec![IDENTITY], Some(self.id.0.to_be_bytes().into()));
        storage.is_due = true;
        true
    }
}
