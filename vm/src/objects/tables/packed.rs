//! The keys of one node, in order, in one byte vector.
//!
//! ```text
//! where suffix 0 begins | … | where suffix 31 begins | where the room begins | prefix | suffix 0 | … | room
//! ```
//!
//! The *prefix* is what all the keys begin with. Each offset takes two bytes, and the suffixes beyond the last key are
//! empty. The room is all zeros, so that a key which is removed leaves no trace.

use std::cmp::Ordering;

use super::key;
use crate::objects::{Kind, Object, Objects, Value};

pub const MAX_KEYS: usize = 32;
const PREFIX_START: usize = size_of::<Offsets>();
/// A search compares so many bytes at once, and the room is never less, so that it can do so for every key.
const HEAD_BYTES: usize = size_of::<u128>();
const _: () = assert!(PREFIX_START + MAX_KEYS * key::MAX_BYTES <= u16::MAX as usize);

type Offset = [u8; 2];
type Offsets = [Offset; MAX_KEYS + 1];

#[derive(Clone, Copy)]
pub struct PackedKeys(pub Object);

fn read(offset: Offset) -> usize {
    u16::from_le_bytes(offset).into()
}

fn written(offset: usize) -> Offset {
    (offset as u16).to_le_bytes()
}

/// The first bytes, with zeros after them if they are few, as a number that sorts as they do.
#[inline(always)]
fn head_of(bytes: &[u8]) -> u128 {
    let len = bytes.len();
    if let Some(&all) = bytes.first_chunk() {
        u128::from_be_bytes(all)
    } else if let (Some(&first), Some(&last)) = (bytes.first_chunk(), bytes.last_chunk()) {
        u128::from(u64::from_be_bytes(first)) << 64 | u128::from(u64::from_be_bytes(last)) << (128 - 8 * len)
    } else if let (Some(&first), Some(&last)) = (bytes.first_chunk(), bytes.last_chunk()) {
        let [first, last] = [first, last].map(|half| u64::from(u32::from_be_bytes(half)));
        u128::from(first << 32 | last << (64 - 8 * len)) << 64
    } else {
        let byte = |at: usize| bytes.get(at).copied().unwrap_or(0);
        u128::from(u32::from_be_bytes([byte(0), byte(1), byte(2), 0])) << 96
    }
}

impl PackedKeys {
    #[inline(always)]
    pub fn of(value: Value) -> Option<Self> {
        value.of_kind(Kind::Bytes).filter(|bytes| bytes.len() >= PREFIX_START).map(Self)
    }

    /// These keys, in at least so many bytes.
    pub fn new(objects: &mut Objects, keys: &[&[u8]], size: usize) -> Self {
        let [first, last] = [keys.first(), keys.last()].map(|key| key.copied().unwrap_or_default());
        let shared = first.iter().zip(last).take_while(|(one, other)| one == other).count();
        let mut bytes = Vec::with_capacity(size.max(512));
        bytes.resize(PREFIX_START, 0);
        bytes.extend_from_slice(&first[..shared]);
        for index in 0..=MAX_KEYS {
            bytes.as_chunks_mut().0[index] = written(bytes.len());
            bytes.extend_from_slice(keys.get(index).and_then(|key| key.get(shared..)).unwrap_or_default());
        }
        bytes.resize(size.max(bytes.len() + HEAD_BYTES), 0);
        Self(objects.heap.joined(objects.shapes.bytes, Kind::Bytes, &[&bytes]))
    }

    #[inline(always)]
    fn offsets(&self) -> &[Offset] {
        &self.0.bytes().as_chunks().0[..=MAX_KEYS]
    }

    #[inline(always)]
    pub fn prefix(&self) -> Option<&[u8]> {
        self.0.bytes().get(PREFIX_START..read(self.offsets()[0]))
    }

    #[inline(always)]
    pub fn suffix(&self, index: usize) -> Option<&[u8]> {
        let &[start, end] = self.offsets().get(index..)?.first_chunk()?;
        self.0.bytes().get(read(start)..read(end))
    }

    /// How many of the first `len` keys are below this one, and whether the next is equal to it.
    #[inline(always)]
    pub fn find(&self, len: usize, key: &[u8]) -> Option<(usize, bool)> {
        let (bytes, prefix) = (self.0.bytes(), self.prefix()?);
        let Some(rest) = (if prefix.is_empty() { Some(key) } else { key.strip_prefix(prefix) }) else {
            return Some((if key < prefix { 0 } else { len }, false));
        };
        // The head of a short suffix runs on into the next. That can only raise it, so a lower head is a lower key.
        let ours = head_of(rest);
        let is_lower = |&start: &Offset| {
            let theirs = bytes.get(read(start)..read(start) + HEAD_BYTES);
            theirs.is_some_and(|theirs| head_of(theirs) < ours)
        };
        // Keys often come in order.
        let starts = &self.offsets()[..len];
        let lower = if starts.last().is_some_and(is_lower) { len } else { starts.partition_point(is_lower) };
        for index in lower..len {
            match self.suffix(index)?.cmp(rest) {
                Ordering::Less => {}
                order => return Some((index, order.is_eq())),
            }
        }
        Some((len, false))
    }

    /// There must be fewer than [`MAX_KEYS`]. Answers the keys, which are a new object if they had no room.
    pub fn insert(mut self, objects: &mut Objects, index: usize, suffix: &[u8]) -> Option<Self> {
        let (at, used) = (read(self.offsets()[index]), read(self.offsets()[MAX_KEYS]));
        let (kept, end) = (self.0.bytes().get(..used)?, used + suffix.len());
        (PREFIX_START..=used).contains(&at).then_some(())?;
        if end + HEAD_BYTES > self.0.len() {
            let room = vec![0; suffix.len() + HEAD_BYTES + end / 6];
            self = Self(objects.heap.joined(objects.shapes.bytes, Kind::Bytes, &[kept, &room]));
        }
        objects.heap.edit_bytes(self.0, end, |bytes| {
            bytes.copy_within(at..used, at + suffix.len());
            bytes[at..][..suffix.len()].copy_from_slice(suffix);
            let offsets = &mut bytes.as_chunks_mut().0[index..=MAX_KEYS];
            offsets.copy_within(..MAX_KEYS - index, 1);
            offsets[1..].iter_mut().for_each(|it| *it = written(read(*it) + suffix.len()));
        });
        Some(self)
    }

    pub fn remove(self, objects: &mut Objects, index: usize) -> Option<()> {
        let (len, at, used) =
            (self.suffix(index)?.len(), read(self.offsets()[index]), read(self.offsets()[MAX_KEYS]));
        (PREFIX_START <= at && at + len <= used && used <= self.0.len()).then_some(())?;
        objects.heap.edit_bytes(self.0, used, |bytes| {
            bytes.copy_within(at + len.., at);
            bytes[used - len..].fill(0);
            let offsets = &mut bytes.as_chunks_mut().0[index..=MAX_KEYS];
            offsets.copy_within(1.., 0);
            offsets.iter_mut().for_each(|it| *it = written(read(*it).wrapping_sub(len)));
        });
        Some(())
    }
}
