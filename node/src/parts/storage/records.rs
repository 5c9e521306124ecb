//! What a node stores beside its world. `docs/storage.md` has the table.

use dself_proto::v1;
use dself_vm::host::{NodeId, ObjectId, Reference};
use prost::Message;

// The first byte of each key.
pub(super) const DEBT: u8 = b'd';
pub(super) const IDENTITY: u8 = b'i';
pub(super) const KEPT: u8 = b'k';
pub(super) const LOAN: u8 = b'l';
pub(super) const STAMPS: u8 = b'n';
pub(super) const PEER: u8 = b'p';
pub(super) const TOKENS: u8 = b't';
pub(super) const WORLD: u8 = b'w';

#[derive(Message)]
pub(crate) struct StoredPeer {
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

#[derive(Message)]
pub(crate) struct StoredStamps {
    #[prost(message, repeated, tag = "1")]
    pub own: Vec<v1::Stamp>,
    /// Each with the last stamp that it told of, at the same place in `seen`.
    #[prost(message, repeated, tag = "2")]
    pub peers: Vec<v1::Id>,
    #[prost(message, repeated, tag = "3")]
    pub seen: Vec<v1::Stamp>,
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
