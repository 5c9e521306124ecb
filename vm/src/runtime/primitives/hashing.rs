//! The core of the hash table that `world/hash_table.self` describes.
//!
//! Small integers and strings are *plain* keys, which are hashed and compared here. Of any other key the table
//! remembers the hash, so that growing sends it nothing. Those hashes are in a vector as long as that of the keys,
//! and each of the two holds the other in its last place. Tables have no field for it, since those that are stored
//! in format 1 have none. There the last place is a free one, and the hashes are unknown.

use super::{Primitive, Pure, Refusal, integer, numbers, position, pure, reads, vector};
use crate::objects::{Kind, Object, Objects, Value};

pub const ALL: &[Primitive] = &[
    pure("_HashOf:", |objects, v| {
        objects.spend_on(v[1]);
        plain_hash(v[1]).map(|hash| Value::small(hash.into())).ok_or(Refusal::BadType)
    }),
    pure("_Position:Keys:", |objects, v| {
        let (place, position) = probe(objects, vector(v[0])?, vector(v[2])?, v[1]).ok_or(Refusal::BadType)?;
        Ok(position.map_or(Value::small(-1 - place as i64), Value::from))
    })
    .reading(reads::places_of_key),
    pure("_PlaceFor:Keys:After:", next_candidate).reading(reads::places_of_hash),
    pure("_MakeRoomFor:At:", |objects, v| {
        let keys = vector(v[0])?;
        make_room(objects, keys, v[1], position(v[2], keys.len())?).map(Value::from)
    })
    .keeping_from(1),
    pure("_Enter:Hash:Keys:At:", enter).keeping_from(1),
    pure("_Forget:Keys:", forget),
    pure("_Repack:Hashes:UpTo:Without:", |objects, v| {
        let keys = vector(v[0])?;
        let hashes = vector(v[2]).ok().or_else(|| known_hashes(keys));
        let live = live_positions(objects, keys, position(v[3], keys.len())?, v[4]);
        let parts = repack(objects, keys, vector(v[1]).ok(), hashes, &live)?;
        Ok(objects.new_vector(&parts))
    }),
    pure("_Live:UpTo:Without:", |objects, v| {
        let keys = vector(v[0])?;
        let live = live_positions(objects, keys, position(v[2], keys.len())?, v[3]);
        Ok(packed(objects, vector(v[1])?, &live, live.len())?.into())
    }),
    pure("_CloneKeys", clone_keys),
];

const MIN_PLACES: usize = 8;
pub(super) const REMOVED: Value = Value::small(-1);

#[inline(always)]
pub(super) fn plain_hash(key: Value) -> Option<u32> {
    match key.object() {
        Some(object) => object.text_hash(),
        None => Some(numbers::mix(key.integer()? as u64)),
    }
}

#[inline(always)]
fn is_plain(key: Value) -> bool {
    key.object().map_or(key.is_integer(), |object| object.kind().is_string())
}

#[inline(always)]
pub(super) fn known_hashes(keys: Object) -> Option<Object> {
    let hashes = keys.values().last()?.of_kind(Kind::Vector)?;
    (hashes.len() == keys.len() && hashes.values().last() == Some(&keys.into())).then_some(hashes)
}

#[inline(always)]
fn hash_at(keys: Object, hashes: Option<Object>, position: usize) -> Option<u32> {
    plain_hash(*keys.values().get(position)?)
        .or_else(|| Some(hashes?.values().get(position)?.integer()? as u32))
}

/// A place in the index, and the position among the keys that it leads to unless it is free.
pub type Found = (usize, Option<usize>);

/// Goes from a place to the first that is free or has the key. Gives up where `is_key` does.
#[inline(always)]
fn search(
    objects: &Objects,
    index: Object,
    keys: Object,
    from: usize,
    is_key: impl Fn(Value, usize) -> Option<bool>,
) -> Option<Found> {
    let (places, keys) = (index.values(), keys.values());
    let mask = places.len().wrapping_sub(1);
    for step in 0..places.len() {
        let place = (from + step) & mask;
        let Some(position) = places[place].index() else { return Some((place, None)) };
        if let Some(&stored) = keys.get(position)
            && is_key(stored, position)?
        {
            return Some((place, Some(position)));
        }
        if step % 64 == 63 {
            objects.spend(256);
        }
    }
    None
}

/// Answers false if the key at a position is known to have another hash, and nothing otherwise.
#[inline(never)]
pub(super) fn differs_by_hash(keys: Object, position: usize, hash: u32) -> Option<bool> {
    (hash_at(keys, known_hashes(keys), position)? != hash).then_some(false)
}

/// Finds a plain key, unless it meets one that only its own `=` can tell from it.
pub(super) fn probe(objects: &Objects, index: Object, keys: Object, key: Value) -> Option<Found> {
    let Some(integer) = key.integer() else { return probe_for_string(objects, index, keys, key.object()?) };
    let hash = numbers::mix(integer as u64);
    search(objects, index, keys, hash as usize, |stored, position| {
        if stored.is_integer() || is_plain(stored) {
            Some(stored == key)
        } else {
            differs_by_hash(keys, position, hash)
        }
    })
}

fn probe_for_string(objects: &Objects, index: Object, keys: Object, key: Object) -> Option<Found> {
    let (text, hash) = (key.text()?, key.text_hash()?);
    objects.spend_on(key.into());
    search(objects, index, keys, hash as usize, |stored, position| {
        match stored.object().as_ref().and_then(Object::text) {
            Some(other) => Some(stored == key.into() || other.equals(text)),
            None if stored.is_integer() => Some(false),
            None => differs_by_hash(keys, position, hash),
        }
    })
}

/// The first place on a plain key's way to a free one that it may take. A table that is always losing and
/// gaining the same keys would otherwise get ever longer runs.
#[inline(always)]
pub(super) fn first_reusable(index: Object, key: Value, free: usize) -> Option<usize> {
    let (places, from) = (index.values(), plain_hash(key)? as usize);
    let mut run = (from..from + places.len()).map(|place| place & (places.len() - 1));
    run.find(|&place| place == free || places[place] == REMOVED)
}

/// The next place for a hash that is free, or whose key may have that hash. The first comes after -1.
fn next_candidate(objects: &mut Objects, operands: &[Value]) -> Pure {
    let (hash, keys) = (integer(operands[1])? as u32, vector(operands[2])?);
    let from = usize::try_from(integer(operands[3])?).map_or(hash as usize, |place| place + 1);
    let hashes = known_hashes(keys);
    let may_match = |_, position| Some(hash_at(keys, hashes, position).is_none_or(|known| known == hash));
    Ok(search(objects, vector(operands[0])?, keys, from, may_match).ok_or(Refusal::BadIndex)?.0.into())
}

/// Answers whether a key can go to this position, with its hash if it is not plain.
#[inline(always)]
pub(super) fn make_room(objects: &mut Objects, keys: Object, key: Value, position: usize) -> Pure<bool> {
    if position + 1 >= keys.len() {
        return Ok(position < keys.len() && is_plain(key) && known_hashes(keys).is_none());
    }
    if !is_plain(key) && known_hashes(keys).is_none() {
        let hashes = new_column(objects, keys.len(), |_| Value::NIL)?;
        pair_up(objects, keys, hashes);
    }
    Ok(true)
}

fn pair_up(objects: &mut Objects, keys: Object, hashes: Object) {
    objects.heap.store(keys, keys.len() - 1, hashes.into());
    objects.heap.store(hashes, keys.len() - 1, keys.into());
}

fn enter(objects: &mut Objects, operands: &[Value]) -> Pure {
    let (index, key, keys) = (vector(operands[0])?, operands[1], vector(operands[3])?);
    let at = operands[4].index().filter(|&at| at < keys.len()).ok_or(Refusal::BadIndex)?;
    let from = integer(operands[2])? as u32 as usize;
    let (place, _) = search(objects, index, keys, from, |_, _| Some(false)).ok_or(Refusal::BadIndex)?;
    if let Some(hashes) = known_hashes(keys).filter(|_| !is_plain(key)) {
        objects.heap.store(hashes, at, operands[2]);
    }
    objects.heap.store(keys, at, key);
    objects.heap.store(index, place, at.into());
    Ok(operands[0])
}

/// Takes a position out of the index, even if its key's hash is unknown or has changed.
fn forget(objects: &mut Objects, operands: &[Value]) -> Pure {
    let (index, keys) = (vector(operands[0])?, vector(operands[2])?);
    let at = position(operands[1], keys.len())?;
    let by_hash = hash_at(keys, known_hashes(keys), at)
        .and_then(|hash| search(objects, index, keys, hash as usize, |_, position| Some(position == at)))
        .and_then(|(place, position)| position.map(|_| place));
    let place = by_hash.or_else(|| {
        objects.spend(index.bytes().len());
        index.values().iter().position(|&position| position == operands[1])
    });
    objects.heap.store(index, place.ok_or(Refusal::BadIndex)?, REMOVED);
    Ok(operands[0])
}

fn clone_keys(objects: &mut Objects, operands: &[Value]) -> Pure {
    let original = vector(operands[0])?;
    let keys = new_column(objects, original.len(), |at| original.values()[at])?;
    if let Some(known) = known_hashes(original) {
        let hashes = new_column(objects, known.len(), |at| known.values()[at])?;
        pair_up(objects, keys, hashes);
    }
    Ok(keys.into())
}

#[inline]
pub(super) fn new_column(
    objects: &mut Objects,
    len: usize,
    element: impl FnMut(usize) -> Value,
) -> Pure<Object> {
    objects.heap.reserve(len, Kind::Vector)?;
    objects.spend(len * size_of::<Value>());
    Ok(objects.heap.values(objects.shapes.vector, Kind::Vector, len, element))
}

pub(super) fn live_positions(objects: &Objects, keys: Object, used: usize, removed: Value) -> Vec<u32> {
    objects.spend(used * size_of::<Value>());
    let (mut live, mut count) = (vec![0; used], 0);
    // Without a branch, since there is no telling which keys were removed.
    for (at, &key) in (0..).zip(&keys.values()[..used]) {
        live[count] = at;
        count += usize::from(key != removed);
    }
    live.truncate(count);
    live
}

fn packed(objects: &mut Objects, column: Object, live: &[u32], capacity: usize) -> Pure<Object> {
    let element = |at: usize| live.get(at).and_then(|&from| column.values().get(from as usize).copied());
    new_column(objects, capacity, |at| element(at).unwrap_or(Value::NIL))
}

/// A new index, keys and values, with room for at least a third more keys. Refuses if a hash is unknown.
pub(super) fn repack(
    objects: &mut Objects,
    keys: Object,
    values: Option<Object>,
    hashes: Option<Object>,
    live: &[u32],
) -> Pure<[Value; 3]> {
    let places = ((live.len() + 1) * 2).next_power_of_two().max(MIN_PLACES);
    let (index, capacity) = (new_column(objects, places, |_| Value::NIL)?, places * 2 / 3);
    // Each place leads towards the next free one, so keys that were chosen to collide cannot make this step long.
    let (mask, mut onward) = (index.len() - 1, Vec::from_iter(0..index.len() as u32));
    objects.spend(live.len() * 256);
    for (position, &from) in live.iter().enumerate() {
        objects.spend_on(keys.values()[from as usize]);
        let mut place = hash_at(keys, hashes, from as usize).ok_or(Refusal::BadType)? as usize & mask;
        while onward[place] as usize != place {
            onward[place] = onward[onward[place] as usize];
            place = onward[place] as usize;
        }
        onward[place] = ((place + 1) & mask) as u32;
        objects.heap.store(index, place, position.into());
    }
    let keys = packed(objects, keys, live, capacity)?;
    if let Some(hashes) = hashes {
        let hashes = packed(objects, hashes, live, capacity)?;
        pair_up(objects, keys, hashes);
    }
    let values = values.map(|values| packed(objects, values, live, capacity)).transpose()?;
    Ok([index.into(), keys.into(), values.map_or(Value::NIL, Value::from)])
}
