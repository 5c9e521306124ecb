//! The common cases of sets and dictionaries, for the interpreter and the reader of JSON.

use std::ops::Range;

use super::hashing::{
    Found, REMOVED, differs_by_hash, first_reusable, known_hashes, live_positions, make_room, new_column,
    probe, repack,
};
use super::{Pure, numbers};
use crate::contract::layout::table::{FIRST_USED, INDEX, KEYS, NAMES, SIZE, USED, VALUES};
use crate::objects::{Kind, Object, Objects, SHORT_TEXT, Value, flag};

/// A set or a dictionary whose fields are those of the library's prototype.
///
/// Its operations are the common cases of the library's. Each answers nothing, and leaves the entries as they are,
/// if the library's method has to run.
#[derive(Clone, Copy)]
pub struct Table(pub Object);

/// The fields that sets and dictionaries have in common.
struct Parts {
    index: Object,
    keys: Object,
    first_used: usize,
    used: usize,
    size: usize,
}

impl Table {
    /// A longer search has to be counted in steps.
    pub const NEARBY_PLACES: usize = 64;

    /// The hash under which a table keeps an object whose `hash` is its identity's.
    #[inline(always)]
    pub fn hash_by_identity(objects: &mut Objects, key: Object) -> Option<u32> {
        if key.has(flag::STANDARD) {
            return None;
        }
        let hash = if key.has(flag::HASHED) { key.hash() } else { objects.identity_hash(key) };
        Some(numbers::mix(hash.into()))
    }

    pub fn is_dictionary(objects: &Objects, object: Object) -> bool {
        objects.heap.layout(object).cell_list.is_none() && objects.has_layout(object, NAMES)
    }

    /// A copy of an empty dictionary, with room for just so many keys.
    pub fn with_capacity(objects: &mut Objects, empty: Object, capacity: usize) -> Pure<Self> {
        let table = objects.heap.values(empty.shape(), Kind::Plain, empty.len(), |at| empty.values()[at]);
        let places = (capacity + capacity / 4 + 1).next_power_of_two();
        if capacity > 0 {
            for (field, len) in [(INDEX, places), (KEYS, capacity), (VALUES, capacity)] {
                let column = new_column(objects, len, |_| Value::NIL)?;
                objects.heap.store(table, field, column.into());
            }
        }
        Ok(Self(table))
    }

    #[inline(always)]
    fn column(self, field: usize) -> Option<Object> {
        self.0.values().get(field)?.of_kind(Kind::Vector)
    }

    #[inline(always)]
    fn parts(self) -> Option<Parts> {
        let &[index, keys, first_used, used, size] = self.0.values().first_chunk()?;
        let count = |count: Value| count.integer()?.try_into().ok();
        Some(Parts {
            index: index.of_kind(Kind::Vector)?,
            keys: keys.of_kind(Kind::Vector)?,
            first_used: count(first_used)?,
            used: count(used)?,
            size: count(size)?,
        })
    }

    /// A dictionary's keys and values, and how many of their places are used.
    pub fn columns(self) -> Option<(Object, Object, usize)> {
        let Parts { keys, used, .. } = self.parts()?;
        Some((keys, self.column(VALUES)?, used))
    }

    /// The first position of a walk, the vector of keys, and the end.
    pub fn start_of_walk(self) -> Option<[Value; 3]> {
        self.parts().map(|parts| [parts.first_used.into(), parts.keys.into(), parts.used.into()])
    }

    /// The first of these positions that has a key, with its element and that key. The inner option is none if there
    /// is no such position, and the outer if the table has left this vector of keys behind.
    #[inline(always)]
    pub fn next_entry(
        self,
        keys: Object,
        positions: Range<usize>,
        removed: Value,
    ) -> Option<Option<(usize, Value, Value)>> {
        self.column(KEYS).filter(|&current| current == keys)?;
        let mut entries = (positions.start..).zip(keys.values().get(positions)?);
        let Some((at, &key)) = entries.find(|&(_, &key)| key != removed) else { return Some(None) };
        let element = if self.has_values() { self.value_at(at)? } else { key };
        Some(Some((at, element, key)))
    }

    /// `hash` is that of a key that is not plain, which is found only if it is there itself.
    #[inline(always)]
    pub fn find(self, objects: &Objects, key: Value, hash: Option<u32>) -> Option<Found> {
        let nearby = match (key.object(), hash) {
            (Some(object), Some(hash)) => return self.find_by_identity(object, hash),
            (Some(object), None) => self.find_string(object),
            (None, _) => self.find_integer(key.integer()?),
        };
        nearby.or_else(|| probe(objects, self.column(INDEX)?, self.column(KEYS)?, key))
    }

    /// Like the next two, it answers nothing for a key that is far from its first place, or among keys of another sort.
    #[inline(always)]
    pub fn find_integer(self, key: i64) -> Option<Found> {
        self.search(Value::small(key), numbers::mix(key as u64), |other, _| {
            other.is_integer().then_some(true)
        })
    }

    #[inline(always)]
    fn find_string(self, key: Object) -> Option<Found> {
        let hash =
            Value::from(key).of_kind(Kind::String).filter(|key| key.len() <= SHORT_TEXT)?.text_hash()?;
        self.search(
            key.into(),
            hash,
            #[inline(always)]
            |other, _| {
                let other = other.of_kind(Kind::String)?;
                Some(
                    other.has(flag::TEXT_HASHED) && other.text_hash()? != hash
                        || !key.has_short_text_of(other),
                )
            },
        )
    }

    #[inline(always)]
    fn find_by_identity(self, key: Object, hash: u32) -> Option<Found> {
        self.search(
            key.into(),
            hash,
            #[inline(always)]
            |other, position| match other.object() {
                Some(other) if other.shape() == key.shape() && other.hash() != key.hash() => Some(true),
                _ => differs_by_hash(self.column(KEYS)?, position, hash).map(|_| true),
            },
        )
    }

    /// Gives up where `differs` does, which is asked about each key on the way that is not the key itself.
    #[inline(always)]
    fn search(self, key: Value, hash: u32, differs: impl Fn(Value, usize) -> Option<bool>) -> Option<Found> {
        let [index, keys] = self.0.values().first_chunk()?;
        let (places, keys) = (index.elements()?, keys.elements()?);
        let mask = places.len().checked_sub(1)?;
        for place in (hash as usize..hash as usize + Self::NEARBY_PLACES).map(|place| place & mask) {
            let Some(position) = places[place].index() else { return Some((place, None)) };
            if let Some(&other) = keys.get(position)
                && (other == key || !differs(other, position)?)
            {
                return Some((place, Some(position)));
            }
        }
        None
    }

    /// What a dictionary has at a plain key.
    pub fn at(self, objects: &Objects, key: Value) -> Option<Value> {
        self.value_at(self.find(objects, key, None)?.1?)
    }

    #[inline(always)]
    pub fn value_at(self, position: usize) -> Option<Value> {
        self.0.values().get(VALUES)?.elements()?.get(position).copied()
    }

    /// A dictionary's vector of values, if that has this position.
    #[inline(always)]
    pub fn values_with(self, position: usize) -> Option<Object> {
        self.column(VALUES).filter(|values| position < values.len())
    }

    #[inline(always)]
    pub fn has_values(self) -> bool {
        self.0.len() > VALUES
    }

    /// Does nothing to a set. Answers the table.
    #[inline(always)]
    pub fn set_value(self, objects: &mut Objects, position: usize, value: Value) -> Option<Value> {
        if self.has_values() {
            objects.heap.store(self.values_with(position)?, position, value);
        }
        Some(self.0.into())
    }

    /// For a plain key, in a table that has never lost one.
    pub fn put(self, objects: &mut Objects, key: Value, value: Value) -> Option<Value> {
        let position = match self.find(objects, key, None)? {
            (_, Some(position)) => position,
            (place, None) => self.add(objects, key, None, place, Value::NIL)?,
        };
        self.set_value(objects, position, value)
    }

    /// Adds a key that a search has missed at this place, and answers its position. `removed` marks the keys that were
    /// removed.
    #[inline(always)]
    pub fn add(
        self,
        objects: &mut Objects,
        key: Value,
        hash: Option<u32>,
        place: usize,
        removed: Value,
    ) -> Option<usize> {
        let Parts { index, keys, used: position, size, .. } = self.parts()?;
        if !make_room(objects, keys, key, position).ok()? {
            return self.grow_and_add(objects, key, hash, removed);
        }
        if let Some(hash) = hash {
            objects.heap.store(known_hashes(keys)?, position, Value::small(hash.into()));
        }
        objects.heap.store(keys, position, key);
        objects.heap.store(index, first_reusable(index, key, place).unwrap_or(place), position.into());
        objects.heap.store(self.0, SIZE, (size + 1).into());
        objects.heap.store(self.0, USED, (position + 1).into());
        Some(position)
    }

    #[cold]
    #[inline(never)]
    fn grow_and_add(
        self,
        objects: &mut Objects,
        key: Value,
        hash: Option<u32>,
        removed: Value,
    ) -> Option<usize> {
        let Parts { keys, used, .. } = self.parts()?;
        let live = live_positions(objects, keys, used.min(keys.len()), removed);
        let values = if self.has_values() { Some(self.column(VALUES)?) } else { None };
        let [index, keys, new_values] = repack(objects, keys, values, known_hashes(keys), &live).ok()?;
        let counts = [(FIRST_USED, Value::ZERO), (USED, live.len().into())];
        let columns = [(INDEX, index), (KEYS, keys)];
        for (field, value) in counts.into_iter().chain(columns).chain(values.map(|_| (VALUES, new_values))) {
            objects.heap.store(self.0, field, value);
        }
        self.add(objects, key, hash, self.find(objects, key, hash)?.0, removed)
    }

    /// The library takes over for the first key, and for a table that may have to shrink.
    #[inline(always)]
    pub fn remove(self, objects: &mut Objects, (place, position): Found, removed: Value) -> Option<Value> {
        let Parts { index, keys, first_used, size, .. } = self.parts()?;
        let (position, size) = (position?, size.checked_sub(1)?);
        if position == first_used || (size + 4) * 8 < keys.len() {
            return None;
        }
        self.set_value(objects, position, Value::NIL)?;
        objects.heap.store(keys, position, removed);
        objects.heap.store(index, place, REMOVED);
        objects.heap.store(self.0, SIZE, size.into());
        Some(self.0.into())
    }
}
