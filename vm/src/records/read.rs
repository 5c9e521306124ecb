//! The records of a world while it is loaded.
//!
//! Objects and their pieces are decoded each time that they are needed. Decoded all at once they would take
//! several times the memory of the heap, in small blocks that the allocator could not give back.

use std::collections::BTreeMap;

use foldhash::HashMap;
use serde::de::DeserializeOwned;

use super::format::{self, Header, Key, Piece, Stored, VERSION};
use crate::host::{ErrorKind, Flow, fail};

pub fn damaged<T>(what: &str) -> Flow<T> {
    fail(ErrorKind::Storage, format!("the store is damaged: {what}"))
}

pub fn required<T>(found: Option<T>, what: &str) -> Flow<T> {
    found.map_or_else(|| damaged(what), Ok)
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Flow<T> {
    required(postcard::from_bytes(bytes).ok(), "a record cannot be read")
}

/// Records as they were stored, in order of their objects' numbers.
#[derive(Default)]
struct Encoded {
    bytes: Vec<u8>,
    /// Each record's number and part, and where its bytes end.
    ends: Vec<(u64, u32, usize)>,
}

impl Encoded {
    fn push(&mut self, id: u64, part: u32, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
        self.ends.push((id, part, self.bytes.len()));
    }

    fn of(&self, id: u64) -> impl Iterator<Item = (usize, &[u8])> {
        let records = self.since(id).take_while(move |(owner, ..)| *owner == id);
        records.map(|(_, part, bytes)| (part as usize, bytes))
    }

    /// Those from this number on.
    fn since(&self, first: u64) -> impl Iterator<Item = (u64, u32, &[u8])> {
        (self.ends.partition_point(|(id, ..)| *id < first)..self.ends.len()).map(|index| {
            let (start, (id, part, end)) =
                (index.checked_sub(1).map_or(0, |before| self.ends[before].2), self.ends[index]);
            (id, part, &self.bytes[start..end])
        })
    }
}

/// All the records of a world, or those that some commits have changed.
#[derive(Default)]
pub struct Records {
    pub header: Header,
    pub shapes: HashMap<u64, format::Shape>,
    objects: Encoded,
    pieces: Encoded,
    pub slots: HashMap<u64, Vec<(u32, format::Slot)>>,
    pub exports: BTreeMap<u64, Stored>,
    pub journeys: BTreeMap<u64, format::Journey>,
    pub deleted: Vec<Key>,
}

impl Records {
    pub fn read(records: impl Iterator<Item = (u128, Vec<u8>)>) -> Flow<Self> {
        Self::changes(Header::default(), records.map(|(key, bytes)| (key, Some(bytes))))
    }

    /// Changes, in ascending order of key, to a world that has this header.
    pub(super) fn changes(
        header: Header,
        records: impl Iterator<Item = (u128, Option<Vec<u8>>)>,
    ) -> Flow<Self> {
        let mut read = Self { header, ..Self::default() };
        for (key, bytes) in records {
            let key = required(Key::from_bits(key), "a record has an unknown key")?;
            let Some(bytes) = bytes else {
                read.deleted.push(key);
                continue;
            };
            match key {
                Key::Header if decode::<u32>(&bytes)? > VERSION => {
                    let version = decode::<u32>(&bytes)?;
                    return fail(
                        ErrorKind::Storage,
                        format!("the store is newer (format {version}) than this dself (format {VERSION})"),
                    );
                }
                Key::Header => read.header = decode(&bytes)?,
                _ if read.header.version == 0 => return damaged("it has no header"),
                Key::Shape(id) => _ = read.shapes.insert(id, decode(&bytes)?),
                Key::Object(id) => read.objects.push(id, 0, &bytes),
                Key::Piece(id, part) => read.pieces.push(id, part, &bytes),
                Key::Slot(id, number) => read.slots.entry(id).or_default().push((number, decode(&bytes)?)),
                Key::Export(id) => _ = read.exports.insert(id, decode(&bytes)?),
                Key::Journey(id) => _ = read.journeys.insert(id, decode(&bytes)?),
            }
        }
        Ok(read)
    }

    pub fn object_count(&self) -> usize {
        self.objects.ends.len()
    }

    pub fn object_ids(&self) -> impl Iterator<Item = u64> {
        self.objects.ends.iter().map(|(id, ..)| *id)
    }

    pub fn objects(&self) -> impl Iterator<Item = Flow<(u64, format::Object)>> {
        self.objects.since(0).map(|(id, _, bytes)| Ok((id, decode(bytes)?)))
    }

    pub fn has_piece_records(&self, id: u64) -> bool {
        self.pieces.of(id).next().is_some()
    }

    /// Each with its index.
    pub fn numbered_pieces(&self, id: u64) -> impl Iterator<Item = Flow<(usize, Piece)>> {
        let tail = self.objects.of(id).find_map(|(_, record)| Some(format::Object::split(record)?.1));
        let inner = tail.filter(|tail| !tail.is_empty()).map(|tail| (0, tail));
        let others = inner.is_none().then(|| self.pieces.of(id)).into_iter().flatten();
        inner.into_iter().chain(others).map(|(index, bytes)| Ok((index, decode(bytes)?)))
    }

    pub fn pieces(&self, id: u64) -> impl Iterator<Item = Flow<Piece>> {
        self.numbered_pieces(id).map(|piece| Ok(piece?.1))
    }

    /// A vector's elements, a piece at a time.
    pub fn elements(&self, id: u64) -> impl Iterator<Item = Flow<Vec<Stored>>> {
        self.pieces(id).map(|piece| Ok(if let Piece::Values(values) = piece? { values } else { Vec::new() }))
    }
}
