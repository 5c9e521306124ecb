//! The search of a hash table, for keys that are small integers or strings. See `world/hash_table.self`.

use super::{Primitive, Pure, Refusal, integer, numbers, object, pure};
use crate::objects::{Object, Objects, Value};

pub const ALL: &[Primitive] = &[
    pure("_Probe:Keys:", |objects, v| probe(objects, v).map(|(place, _)| place.into())),
    pure("_Position:Keys:", |objects, v| {
        probe(objects, v)
            .map(|(place, position)| position.map_or(Value::small(-1 - place as i64), Value::from))
    }),
];

/// The place in an index that leads to a key and its position among the keys, or else the first free place.
type Found = (usize, Option<usize>);

#[inline(always)]
fn probe(objects: &mut Objects, operands: &[Value]) -> Pure<Found> {
    let (index, key, keys) = (object(operands[0])?, operands[1], object(operands[2])?);
    let key_object = key.object();
    let Some(text) = key_object.as_ref().and_then(Object::text) else {
        let is_string = |value: Value| value.object().is_some_and(|object| object.kind().is_string());
        return search(objects, index, keys, numbers::mix(integer(key)? as u64), |stored| {
            (stored.is_integer() || is_string(stored)).then_some(stored == key)
        });
    };
    objects.spend_on(key);
    search(objects, index, keys, text.hash(), |stored| {
        match stored.object().as_ref().and_then(Object::text) {
            Some(other) => Some(stored == key || other.equals(text)),
            None => stored.is_integer().then_some(false),
        }
    })
}

/// `is_key` answers nothing for a stored key that only its own `=` can judge.
#[inline(always)]
fn search(
    objects: &Objects,
    index: Object,
    keys: Object,
    hash: u32,
    is_key: impl Fn(Value) -> Option<bool>,
) -> Pure<Found> {
    let (places, keys) = (index.values(), keys.values());
    let mask = places.len().wrapping_sub(1);
    for step in 0..places.len() {
        let place = (hash as usize + step) & mask;
        let Some(position) = places[place].index() else { return Ok((place, None)) };
        if let Some(&stored) = keys.get(position)
            && is_key(stored).ok_or(Refusal::BadType)?
        {
            return Ok((place, Some(position)));
        }
        if step % 64 == 63 {
            objects.spend(256);
        }
    }
    Err(Refusal::BadIndex)
}
