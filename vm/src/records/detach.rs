//! Rewrites the records of a world so that they lead to no other node.

use foldhash::HashSet;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::format::{Body, Cells, Holding, Journey, Key, Object, Piece, Shape, Slot, Slots, Stored};
use crate::host::{NodeId, Record};

/// Makes the records of a copy that exports nothing, and whose references and connections are all stale.
pub struct Detacher {
    /// Mixed into each node's id, so that it names no node and references that differed still do.
    salt: u128,
    connections: HashSet<u64>,
}

impl Detacher {
    /// For a copy with this identity, of the world in these records.
    pub fn new(identity: NodeId, records: impl Iterator<Item = (u128, Vec<u8>)>) -> Self {
        let connection = |(key, bytes): (u128, Vec<u8>)| {
            let Key::Object(id) = Key::from_bits(key)? else { return None };
            matches!(postcard::from_bytes::<Object>(&bytes).ok()?.body, Body::Connection { .. }).then_some(id)
        };
        Self { salt: !identity.0, connections: records.filter_map(connection).collect() }
    }

    /// The copy's record, with no bytes if it has none; nothing if the record is damaged.
    pub fn detach(&self, key: u128, bytes: Vec<u8>) -> Option<Record> {
        let bytes = match Key::from_bits(key)? {
            Key::Header => Some(bytes),
            Key::Export(_) => None,
            Key::Journey(_) => Some(rewrite(&bytes, |journey: &mut Journey| {
                journey.stored_as.iter_mut().chain([&mut journey.first]).for_each(|it| it.node ^= self.salt);
            })?),
            Key::Object(id) if self.connections.contains(&id) => None,
            Key::Object(_) => {
                let (mut object, tail) = Object::split(&bytes)?;
                self.body(&mut object.body);
                let tail = if tail.is_empty() { Vec::new() } else { self.piece(tail)? };
                Some([postcard::to_allocvec(&object).ok()?, tail].concat())
            }
            Key::Slot(..) => Some(rewrite(&bytes, |slot| self.slot(slot))?),
            Key::Shape(_) => Some(rewrite(&bytes, |shape: &mut Shape| {
                shape.slots.iter_mut().for_each(|slot| self.slot(slot));
                self.cells(&mut shape.cells);
            })?),
            Key::Piece(..) => Some(self.piece(&bytes)?),
        };
        Some(Record { key, bytes })
    }

    fn piece(&self, bytes: &[u8]) -> Option<Vec<u8>> {
        rewrite(bytes, |piece| match piece {
            Piece::Values(values) => self.values(values),
            Piece::Bytes(_) | Piece::Text(_) => {}
        })
    }

    fn body(&self, body: &mut Body) {
        match body {
            Body::Plain(slots) | Body::Vector(slots, _) | Body::Bytes(slots, _) => match slots {
                Slots::Shared { values, .. } => self.values(values),
                Slots::Own(cells) | Slots::Standard(_, cells) => self.cells(cells),
            },
            Body::Method(method) | Body::OldMethod(method) => self.values(&mut method.constants),
            Body::Block { receiver, captures, .. } => self.values(captures.iter_mut().chain([receiver])),
            Body::Variable(value) => self.values([value]),
            Body::Frames(values) => self.values(values),
            Body::Alias(first, second) | Body::Shipment(first, second) => self.values([first, second]),
            Body::Proxy(reference) => reference.node ^= self.salt,
            Body::String { .. } | Body::BlockCode { .. } | Body::Connection { .. } => {}
        }
    }

    fn slot(&self, slot: &mut Slot) {
        match &mut slot.holding {
            Holding::Constant(value) | Holding::Method(value) | Holding::Data(value) => self.values([value]),
            Holding::Setter | Holding::Removed => {}
        }
    }

    fn cells(&self, cells: &mut Cells) {
        self.values(
            cells.cell_list.iter_mut().flatten().flat_map(|cell| [&mut cell.payload, &mut cell.identity]),
        );
    }

    fn values<'a>(&self, values: impl IntoIterator<Item = &'a mut Stored>) {
        for value in values {
            match value {
                Stored::Remote { node, .. } => *node ^= self.salt,
                Stored::Object(id) if self.connections.contains(id) => {
                    *value = Stored::Remote { node: self.salt ^ u128::from(*id), object: 0 };
                }
                _ => {}
            }
        }
    }
}

fn rewrite<T: Serialize + DeserializeOwned>(bytes: &[u8], change: impl FnOnce(&mut T)) -> Option<Vec<u8>> {
    let mut record = postcard::from_bytes(bytes).ok()?;
    change(&mut record);
    postcard::to_allocvec(&record).ok()
}
