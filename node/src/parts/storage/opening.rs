//! Reads a node's records back.

use dself_vm::Detacher;
use dself_vm::Vm;
use dself_vm::host::{NodeId, Options, Reference};
use prost::Message;

use super::records::{
    DEBT, IDENTITY, KEPT, LOAN, PEER, STAMPS, StoredPeer, StoredStamps, TOKENS, WORLD, read_dealing, read_id,
};
use crate::store::{Change, Fault, Record, Snapshot, Store};

/// What the node knew when it last committed.
#[derive(Default)]
pub(crate) struct Past {
    /// None for a world that is new.
    pub identity: Option<NodeId>,
    pub peers: Vec<(NodeId, StoredPeer)>,
    pub loans: Vec<(NodeId, Reference)>,
    pub debts: Vec<(NodeId, Reference)>,
    /// The records of inherited parents.
    pub kept: Vec<Record>,
    pub entry_bound: u64,
    pub stamps: StoredStamps,
    /// What the first commit must delete.
    pub leftovers: Vec<Change>,
}

/// A new world gets the identity in `options`. A store that is refused is left untouched.
pub(crate) fn read_world(store: &mut dyn Store, mut options: Options) -> Result<(Vm, Past), Fault> {
    if read_identity(&*store.snapshot()?)?.is_none() {
        let leftovers = leftovers(&*store.snapshot()?)?;
        store.commit(leftovers)?;
    }
    let snapshot = &*store.snapshot()?;
    let past = read_past(snapshot)?;
    options.node = past.identity.unwrap_or(options.node);
    let vm = with_world(snapshot, |records| Vm::restore(options, records))?;
    let vm = vm.map_err(|failure| Fault::Unusable(failure.message))?;
    store.commit(Vec::new())?;
    Ok((vm, past))
}

pub(super) fn read_identity(snapshot: &dyn Snapshot) -> Result<Option<NodeId>, Fault> {
    Ok(read_all(snapshot, IDENTITY, |_, value| read_id(&value))?.pop().map(NodeId))
}

pub(super) fn read_past(snapshot: &dyn Snapshot) -> Result<Past, Fault> {
    let bound = |_, value: Vec<u8>| value.try_into().ok().map(i64::from_be_bytes)?.try_into().ok();
    let peer = |key: Vec<u8>, value: Vec<u8>| {
        Some((NodeId(read_id(&key)?), StoredPeer::decode(value.as_slice()).ok()?))
    };
    // Protobuf joins the lists of messages that follow each other.
    let stamps = read_all(snapshot, STAMPS, |_, value| Some(value))?.concat();
    Ok(Past {
        identity: read_identity(snapshot)?,
        peers: read_all(snapshot, PEER, peer)?,
        loans: read_all(snapshot, LOAN, |key, _| read_dealing(&key))?,
        debts: read_all(snapshot, DEBT, |key, _| read_dealing(&key))?,
        kept: read_all(snapshot, KEPT, |key, value| Some((key, value)))?,
        entry_bound: read_all(snapshot, TOKENS, bound)?.pop().unwrap_or_default(),
        stamps: StoredStamps::decode(stamps.as_slice()).map_err(|_| malformed(STAMPS))?,
        leftovers: Vec::new(),
    })
}

/// Turns each record of a snapshot into that of a node with this identity and no ties to any other, or into
/// none.
pub(crate) fn new_identity(
    snapshot: &dyn Snapshot,
    identity: NodeId,
) -> Result<impl Fn(Record) -> Result<Option<Record>, Fault> + use<>, Fault> {
    let detacher = with_world(snapshot, |records| Detacher::new(identity, records))?;
    Ok(move |(key, value): Record| {
        let value = match key.split_first() {
            Some((&(DEBT | KEPT | LOAN | PEER | STAMPS), _)) => None,
            Some((&IDENTITY, _)) => Some(identity.0.to_be_bytes().into()),
            Some((&WORLD, rest)) => {
                let detached = read_id(rest).and_then(|key| detacher.detach(key, value));
                detached.ok_or_else(|| malformed(WORLD))?.bytes
            }
            _ => Some(value),
        };
        Ok(value.map(|value| (key, value)))
    })
}

pub(super) fn malformed(tag: u8) -> Fault {
    Fault::Damaged(format!("a record of kind '{}' is malformed", char::from(tag)))
}

fn read_all<T>(
    snapshot: &dyn Snapshot,
    tag: u8,
    read: impl Fn(Vec<u8>, Vec<u8>) -> Option<T>,
) -> Result<Vec<T>, Fault> {
    let read = |(key, value)| read(key, value).ok_or_else(|| malformed(tag));
    snapshot.tagged(tag)?.map(|record| record.and_then(read)).collect()
}

/// Deletes a world that was never ready, whose files will be loaded again from the start.
pub(super) fn leftovers(snapshot: &dyn Snapshot) -> Result<Vec<Change>, Fault> {
    let mut deletions = Vec::new();
    for tag in [DEBT, KEPT, LOAN, STAMPS, PEER, TOKENS, WORLD] {
        deletions.extend(read_all(snapshot, tag, |key, _| Some(([vec![tag], key].concat(), None)))?);
    }
    Ok(deletions)
}

/// Gives the world's records to a reader that knows nothing of the store's faults.
pub(super) fn with_world<T>(
    snapshot: &dyn Snapshot,
    reader: impl FnOnce(&mut dyn Iterator<Item = (u128, Vec<u8>)>) -> T,
) -> Result<T, Fault> {
    let mut fault = None;
    let read = |(key, value): Record| Ok((read_id(&key).ok_or_else(|| malformed(WORLD))?, value));
    let records = snapshot.tagged(WORLD)?;
    let result = reader(
        &mut records.map_while(|record| record.and_then(read).map_err(|found| fault = Some(found)).ok()),
    );
    fault.map_or(Ok(result), Err)
}
