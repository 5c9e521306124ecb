//! One node of a tree: a vector of its items, with a byte vector of their keys.
//!
//! ```text
//! node:  keys | bytes used | items | rows below | height | item 0 … item 31
//! keys:  shared, length, suffix | shared, length, suffix | … | room
//! ```
//!
//! Each key leaves out the bytes that it *shares* with the one before. A leaf's items are rows. Any other node's are
//! nodes, each under the least key that may be in it. A program can reach these objects, so whatever reads them answers
//! `None` if they make no sense.

use std::hint::black_box;
use std::ops::Range;

use crate::objects::{Kind, Object, Objects, Value};

pub const CAPACITY: usize = 32;
const MAX_HEIGHT: usize = 24;
const CACHE_LINE: usize = 64;

const KEYS: usize = 0;
const USED: usize = 1;
const LEN: usize = 2;
const TOTAL: usize = 3;
const HEIGHT: usize = 4;
const ITEMS: usize = 5;

pub type Entry = (Vec<u8>, Value);

#[derive(Clone, Copy)]
pub struct Node {
    pub object: Object,
    keys: Object,
    used: usize,
    pub len: usize,
    pub total: usize,
    pub height: usize,
}

/// Where a key is, or would be put.
#[derive(Clone, Copy)]
pub struct Spot {
    /// Of the first entry that is not below the key.
    pub index: usize,
    pub is_exact: bool,
    offset: usize,
    /// How many bytes the key shares with the entry before that, and with that one.
    shared: [usize; 2],
}

impl Spot {
    /// The item that the key belongs in, if the items are nodes.
    pub fn child(self) -> usize {
        if self.is_exact { self.index } else { self.index.saturating_sub(1) }
    }
}

pub fn shared_len(one: &[u8], other: &[u8]) -> usize {
    one.iter().zip(other).take_while(|(one, other)| one == other).count()
}

/// A length takes one byte, or two if the first has its top bit set.
#[inline(always)]
fn read_len(bytes: &[u8], at: usize) -> Option<(usize, usize)> {
    match usize::from(*bytes.get(at)?) {
        short @ ..0x80 => Some((short, at + 1)),
        high => Some(((high & 0x7f) << 8 | usize::from(*bytes.get(at + 1)?), at + 2)),
    }
}

/// How much the key at an offset shares, and where its suffix is.
#[inline(always)]
fn read_key(bytes: &[u8], at: usize) -> Option<(usize, Range<usize>)> {
    let (shared, at) = read_len(bytes, at)?;
    let (len, at) = read_len(bytes, at)?;
    Some((shared, at..at + len))
}

fn write_header(bytes: &mut Vec<u8>, shared: usize, suffix_len: usize) {
    for len in [shared, suffix_len] {
        bytes.extend((len >= 0x80).then_some((len >> 8) as u8 | 0x80));
        bytes.push(len as u8);
    }
}

fn write_key(bytes: &mut Vec<u8>, key: &[u8], shared: usize) {
    write_header(bytes, shared, key.len() - shared);
    bytes.extend(&key[shared..]);
}

/// How many rows are in a node, without checking the rest of it.
#[inline]
pub fn total_of(node: Value) -> Option<usize> {
    node.elements()?.get(TOTAL)?.index().filter(|&total| total <= u32::MAX as usize)
}

/// Reads a little of each cache line, so that a search waits for them all at once and not for one after another.
#[inline(always)]
fn touch<T: Copy>(items: &[T]) {
    items.iter().step_by(CACHE_LINE / size_of::<T>()).chain(items.last()).for_each(|&it| _ = black_box(it));
}

impl Node {
    #[inline]
    pub fn of(value: Value) -> Option<Self> {
        let fields: &[Value; ITEMS + CAPACITY] = value.elements()?.try_into().ok()?;
        let (object, keys) = (value.object()?, fields[KEYS].of_kind(Kind::Bytes)?);
        let at_most = |field: usize, most| fields[field].index().filter(|&number| number <= most);
        let (used, len) = (at_most(USED, keys.len())?, at_most(LEN, CAPACITY)?);
        Some(Self { object, keys, used, len, total: total_of(value)?, height: at_most(HEIGHT, MAX_HEIGHT)? })
    }

    /// An empty one, with room for so many bytes of keys.
    pub fn new(objects: &mut Objects, height: usize, room: usize) -> Self {
        let keys = objects.heap.filled(objects.shapes.bytes, Kind::Bytes, room, 0);
        let object =
            objects.heap.values(objects.shapes.vector, Kind::Vector, ITEMS + CAPACITY, |at| match at {
                KEYS => keys.into(),
                HEIGHT => height.into(),
                USED | LEN | TOTAL => Value::ZERO,
                _ => Value::NIL,
            });
        Self { object, keys, used: 0, len: 0, total: 0, height }
    }

    pub fn room(&self) -> usize {
        self.keys.len()
    }

    pub fn items(&self) -> &[Value] {
        &self.object.values()[ITEMS..ITEMS + self.len]
    }

    #[inline]
    pub fn child(&self, index: usize) -> Option<Self> {
        let child = *self.items().get(index)?;
        touch(child.elements()?);
        let child = Self::of(child).filter(|child| child.height + 1 == self.height)?;
        touch(child.bytes());
        Some(child)
    }

    fn bytes(&self) -> &[u8] {
        &self.keys.bytes()[..self.used]
    }

    /// An entry that shares more with the one before than the key does is below the key, and is passed unread.
    #[inline]
    pub fn find(&self, key: &[u8]) -> Option<Spot> {
        let (bytes, mut offset, mut matched) = (self.bytes(), 0, 0);
        for index in 0..self.len {
            let (shared, suffix) = read_key(bytes, offset)?;
            let next = suffix.end;
            if shared < matched {
                return Some(Spot { index, is_exact: false, offset, shared: [matched, shared] });
            } else if shared == matched {
                let (theirs, ours) = (bytes.get(suffix)?, &key[matched..]);
                let more = shared_len(theirs, ours);
                if theirs.get(more) >= ours.get(more) {
                    let is_exact = more == theirs.len();
                    return Some(Spot { index, is_exact, offset, shared: [matched, matched + more] });
                }
                matched += more;
            }
            offset = next;
        }
        Some(Spot { index: self.len, is_exact: false, offset, shared: [matched, 0] })
    }

    /// Shows the keys of the first so many entries, and answers the last of them.
    fn read_keys(&self, count: usize, mut see: impl FnMut(&[u8])) -> Option<Vec<u8>> {
        let (bytes, mut offset, mut key) = (self.bytes(), 0, Vec::with_capacity(super::key::USUAL_BYTES));
        for _ in 0..count {
            let (shared, suffix) = read_key(bytes, offset)?;
            offset = suffix.end;
            key.truncate(shared);
            key.extend(bytes.get(suffix)?);
            see(&key);
        }
        Some(key)
    }

    pub fn entry(&self, index: usize) -> Option<Entry> {
        let item = *self.items().get(index)?;
        Some((self.read_keys(index + 1, |_| {})?, item))
    }

    pub fn entries(&self) -> Option<Vec<Entry>> {
        let mut entries = Vec::with_capacity(CAPACITY + 1);
        self.read_keys(self.len, |key| entries.push((key.to_vec(), self.items()[entries.len()])))?;
        Some(entries)
    }

    pub fn set_total(&mut self, objects: &mut Objects, total: usize) {
        self.total = total;
        objects.heap.store(self.object, TOTAL, total.into());
    }

    fn set_len(&mut self, objects: &mut Objects, len: usize) {
        if len < self.len {
            objects.heap.fill(self.object, ITEMS + len..ITEMS + self.len, Value::NIL);
        }
        self.len = len;
        objects.heap.store(self.object, LEN, len.into());
    }

    /// Puts other bytes in place of some of the keys'. What is removed leaves no trace.
    fn splice(&mut self, objects: &mut Objects, old: Range<usize>, mut new: Vec<u8>) -> Option<()> {
        self.bytes().get(old.clone())?;
        new.extend(&self.bytes()[old.end..]);
        let used = old.start + new.len();
        // One that is half full has just been split or thinned, and would otherwise keep the room of a full one.
        let is_too_roomy = self.len == CAPACITY / 2 && self.room() > used + used / 2 + 16;
        if used > self.room() || is_too_roomy && used < self.used {
            let runs = [&self.bytes()[..old.start], &new, &vec![0; used / 4 + 8]];
            self.keys = objects.heap.joined(objects.shapes.bytes, Kind::Bytes, &runs);
            objects.heap.store(self.object, KEYS, self.keys.into());
        } else {
            new.resize(used.max(self.used) - old.start, 0);
            objects.heap.write_bytes(self.keys, old.start, &new);
        }
        self.used = used;
        objects.heap.store(self.object, USED, used.into());
        Some(())
    }

    /// Replaces all its entries.
    pub fn fill(&mut self, objects: &mut Objects, entries: &[Entry]) -> Option<()> {
        let (mut bytes, mut before, mut total) = (Vec::with_capacity(self.room()), &[][..], 0);
        for (index, (key, item)) in entries.iter().enumerate() {
            write_key(&mut bytes, key, shared_len(before, key));
            objects.heap.store(self.object, ITEMS + index, *item);
            total += if self.height == 0 { 1 } else { total_of(*item)? };
            before = key;
        }
        self.set_len(objects, entries.len());
        self.set_total(objects, total);
        self.splice(objects, 0..self.used, bytes)
    }

    /// It must have room for one more. Its total is the caller's to change.
    pub fn insert(&mut self, objects: &mut Objects, spot: Spot, key: &[u8], item: Value) -> Option<()> {
        let Spot { index, offset, shared: [before, after], .. } = spot;
        let mut new = Vec::with_capacity(self.used + key.len() + 8);
        write_key(&mut new, key, before);
        let mut old = offset..offset;
        if index < self.len {
            let (shared, suffix) = read_key(self.bytes(), offset)?;
            let gained = after.checked_sub(shared)?;
            write_header(&mut new, after, suffix.len().checked_sub(gained)?);
            old.end = suffix.start + gained;
            objects.heap.copy_elements(
                self.object,
                ITEMS + index..ITEMS + self.len,
                self.object,
                ITEMS + index + 1,
            );
        }
        objects.heap.store(self.object, ITEMS + index, item);
        self.set_len(objects, self.len + 1);
        self.splice(objects, old, new)
    }

    /// Takes out the entry that was found. Its total is the caller's to change.
    pub fn remove(&mut self, objects: &mut Objects, Spot { index, offset, .. }: Spot) -> Option<()> {
        let (shared, suffix) = read_key(self.bytes(), offset).filter(|_| index < self.len)?;
        let (mut old, mut new) = (offset..suffix.end, Vec::with_capacity(self.used));
        if index + 1 < self.len {
            let (next_shared, next_suffix) = read_key(self.bytes(), suffix.end)?;
            let lost = next_shared.saturating_sub(shared);
            write_header(&mut new, next_shared - lost, next_suffix.len() + lost);
            new.extend(self.bytes().get(suffix)?.get(..lost)?);
            old.end = next_suffix.start;
            objects.heap.copy_elements(
                self.object,
                ITEMS + index + 1..ITEMS + self.len,
                self.object,
                ITEMS + index,
            );
        }
        self.set_len(objects, self.len - 1);
        self.splice(objects, old, new)
    }
}
