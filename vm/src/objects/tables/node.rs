//! One node of a tree: a vector of its items, with a byte vector of their [keys](PackedKeys).
//!
//! ```text
//! leaf:    keys | items | rows below | height | row 0 … row 31
//! branch:  keys | items | rows below | height | child 0 … child 27 | keys of child 0 … keys of child 27
//! ```
//!
//! Each child is under the least key that may be in it. A search mostly waits for memory, so a branch also refers to
//! its children's keys, and both halves of a child are fetched at once. A program can reach these objects, so whatever
//! reads them answers `None` if they make no sense.

use std::ops::Range;

use super::key::USUAL_BYTES;
use super::packed::{MAX_KEYS, PackedKeys};
use crate::objects::{Kind, Object, Objects, Value};

/// As many as leave a branch's elements inside its cell.
const MAX_CHILDREN: usize = 28;
pub const MAX_HEIGHT: usize = 11;
/// What the keys of a node take if they are numbers or short words.
const USUAL_KEY_BYTES: usize = 256;

const KEYS: usize = 0;
const LEN: usize = 1;
const TOTAL: usize = 2;
const HEIGHT: usize = 3;
const ITEMS: usize = 4;
const KEYS_OF_CHILDREN: usize = ITEMS + MAX_CHILDREN;

pub type Entry = (Vec<u8>, Value);

/// Entries on their way into a node.
pub struct Entries {
    keys: Vec<u8>,
    /// Each with where its key is.
    pub items: Vec<(Range<usize>, Value)>,
}

impl Entries {
    /// Those of some nodes, one after another.
    pub fn of(nodes: &[Node]) -> Option<Self> {
        let mut all = Self {
            keys: Vec::with_capacity(MAX_KEYS * USUAL_BYTES / 2),
            items: Vec::with_capacity(MAX_KEYS + 1),
        };
        for node in nodes {
            for (index, &item) in node.items().iter().enumerate() {
                all.insert(all.items.len(), &[node.keys.prefix()?, node.keys.suffix(index)?], item);
            }
        }
        Some(all)
    }

    /// The key is given in pieces.
    #[inline]
    pub fn insert(&mut self, index: usize, key: &[&[u8]], item: Value) {
        let start = self.keys.len();
        key.iter().for_each(|piece| self.keys.extend_from_slice(piece));
        self.items.insert(index, (start..self.keys.len(), item));
    }

    pub fn key(&self, index: usize) -> &[u8] {
        &self.keys[self.items[index].0.clone()]
    }
}

#[derive(Clone, Copy)]
pub struct Node {
    pub object: Object,
    pub keys: PackedKeys,
    pub len: usize,
    pub height: usize,
}

const fn capacity(height: usize) -> usize {
    if height == 0 { MAX_KEYS } else { MAX_CHILDREN }
}

const fn fields(height: usize) -> usize {
    if height == 0 { ITEMS + MAX_KEYS } else { KEYS_OF_CHILDREN + MAX_CHILDREN }
}

/// How many rows are in a node, without checking the rest of it.
#[inline]
pub fn total_of(node: Value) -> Option<usize> {
    node.elements()?.get(TOTAL)?.index().filter(|&total| total <= u32::MAX as usize)
}

impl Node {
    #[inline(always)]
    pub fn of(value: Value) -> Option<Self> {
        let all = value.elements()?;
        let height = all.get(HEIGHT)?.index().filter(|&it| it <= MAX_HEIGHT && all.len() == fields(it))?;
        let len = all[LEN].index().filter(|&len| len <= capacity(height))?;
        Some(Self { object: value.object()?, keys: PackedKeys::of(all[KEYS])?, len, height })
    }

    pub fn empty(objects: &mut Objects, height: usize) -> Self {
        let keys = PackedKeys::new(objects, &[], 0);
        let object =
            objects.heap.values(objects.shapes.vector, Kind::Vector, fields(height), |at| match at {
                KEYS => keys.0.into(),
                HEIGHT => height.into(),
                LEN | TOTAL => Value::ZERO,
                _ => Value::NIL,
            });
        Self { object, keys, len: 0, height }
    }

    /// Whether it should be joined with a neighbour.
    pub fn is_thin(&self) -> bool {
        self.len < self.capacity() / 4
    }

    pub fn capacity(&self) -> usize {
        capacity(self.height)
    }

    #[inline(always)]
    pub fn items(&self) -> &[Value] {
        &self.object.values()[ITEMS..ITEMS + self.len]
    }

    #[inline(always)]
    pub fn child(&self, index: usize) -> Option<Self> {
        Self::of(*self.items().get(index)?).filter(|child| child.height + 1 == self.height)
    }

    /// How many of its keys are below this one, and whether the next is equal to it.
    #[inline]
    pub fn find(&self, key: &[u8]) -> Option<(usize, bool)> {
        self.keys.find(self.len, key)
    }

    /// Which child of a branch a key belongs in. That child is then on its way from memory.
    #[inline(always)]
    pub fn turn_for(&self, key: &[u8]) -> Option<usize> {
        let (below, is_equal) = self.find(key)?;
        let index = (below + usize::from(is_equal)).saturating_sub(1);
        let all = self.object.values();
        all.get(KEYS_OF_CHILDREN + index)?.prefetch(USUAL_KEY_BYTES);
        if self.height == 1 {
            all[ITEMS + index].prefetch(fields(0) * size_of::<Value>());
        } else {
            all[ITEMS + index].prefetch(fields(1) * size_of::<Value>());
        }
        Some(index)
    }

    pub fn entry(&self, index: usize) -> Option<Entry> {
        let item = *self.items().get(index)?;
        Some(([self.keys.prefix()?, self.keys.suffix(index)?].concat(), item))
    }

    #[inline]
    pub fn add_to_total(&self, objects: &mut Objects, change: isize) -> Option<()> {
        let total = self.object.values()[TOTAL].index()?.checked_add_signed(change)?;
        objects.heap.store(self.object, TOTAL, total.into());
        Some(())
    }

    /// Follows any change to a child, which may have given it new keys.
    #[inline]
    pub fn note_keys_of(&self, objects: &mut Objects, index: usize) -> Option<()> {
        let keys = *self.items().get(index)?.elements()?.get(KEYS)?;
        if *self.object.values().get(KEYS_OF_CHILDREN + index)? != keys {
            self.set(objects, KEYS_OF_CHILDREN + index, keys);
        }
        Some(())
    }

    fn set(&self, objects: &mut Objects, field: usize, value: Value) {
        objects.heap.shift_in(self.object, field..field + 1, value);
    }

    fn set_len(&mut self, objects: &mut Objects, len: usize) {
        self.len = len;
        objects.heap.store(self.object, LEN, len.into());
    }

    /// Gives it some of these entries in place of all its own. Its keys then take at least so many bytes.
    pub fn fill(
        &mut self,
        objects: &mut Objects,
        entries: &Entries,
        wanted: Range<usize>,
        key_bytes: usize,
    ) -> Option<()> {
        let keys: Vec<&[u8]> = wanted.clone().map(|index| entries.key(index)).collect();
        self.keys = PackedKeys::new(objects, &keys, key_bytes);
        objects.heap.store(self.object, KEYS, self.keys.0.into());
        objects.heap.fill(self.object, ITEMS..fields(self.height), Value::NIL);
        self.set_len(objects, wanted.len());
        let mut total = if self.height == 0 { self.len } else { 0 };
        for (index, &(_, item)) in entries.items[wanted].iter().enumerate() {
            objects.heap.store(self.object, ITEMS + index, item);
            if self.height > 0 {
                self.note_keys_of(objects, index)?;
                total += total_of(item)?;
            }
        }
        objects.heap.store(self.object, TOTAL, total.into());
        Some(())
    }

    /// It must have room for one more, and its total must count the new rows already.
    pub fn insert(&mut self, objects: &mut Objects, index: usize, key: &[u8], item: Value) -> Option<()> {
        let Some(suffix) = key.strip_prefix(self.keys.prefix()?) else {
            let mut entries = Entries::of(&[*self])?;
            entries.insert(index, &[key], item);
            return self.fill(objects, &entries, 0..self.len + 1, self.keys.0.len());
        };
        let keys = self.keys.insert(objects, index, suffix)?;
        if std::mem::replace(&mut self.keys, keys).0 != keys.0 {
            self.set(objects, KEYS, keys.0.into());
        }
        self.set_len(objects, self.len + 1);
        objects.heap.shift_in(self.object, ITEMS + index..ITEMS + self.len, item);
        if self.height > 0 {
            let keys = *item.elements()?.get(KEYS)?;
            objects.heap.shift_in(self.object, KEYS_OF_CHILDREN + index..KEYS_OF_CHILDREN + self.len, keys);
        }
        Some(())
    }

    /// Takes out one of its entries. Its total is the caller's to change.
    pub fn remove(&mut self, objects: &mut Objects, index: usize) -> Option<()> {
        self.keys.remove(objects, index)?;
        objects.heap.shift_out(self.object, ITEMS + index..ITEMS + self.len);
        if self.height > 0 {
            objects.heap.shift_out(self.object, KEYS_OF_CHILDREN + index..KEYS_OF_CHILDREN + self.len);
        }
        self.set_len(objects, self.len - 1);
        Some(())
    }
}
