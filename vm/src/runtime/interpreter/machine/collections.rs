//! The common cases of the library's collections, done without a frame.
//!
//! The guards have shown that each receiver has its prototype's fields, but not what those hold. Each function
//! answers nothing, and changes nothing, if the library's method has to run.

use super::{Machine, Stop, field, known_object, set_field};
use crate::code::{Instruction, Op};
use crate::contract::layout::sequence::{OFFSET, SIZE, STORAGE};
use crate::contract::layout::{link, list};
use crate::objects::{Kind, Value};
use crate::runtime::Runtime;
use crate::runtime::primitives::{Found, Table};

/// A sequence's storage, the place there of its first element, and its size.
#[inline(always)]
pub fn parts(sequence: Value) -> Option<(Value, usize, usize)> {
    let (storage, offset, size) = (field(sequence, STORAGE), field(sequence, OFFSET), field(sequence, SIZE));
    offset.scaled_integers(size)?;
    let (offset, size) = (offset.address(), size.address());
    (offset + size <= storage.of_kind(Kind::Vector)?.len()).then_some((storage, offset, size))
}

/// A sequence's storage, and the place there of one of its elements.
#[inline(always)]
fn place_of(sequence: Value, index: Value) -> Option<(Value, u64)> {
    let ((storage, offset, size), index) = (parts(sequence)?, index.index()?);
    (index < size).then(|| (storage, (offset + index) as u64))
}

#[inline(always)]
pub fn at(sequence: Value, index: Value) -> Option<Value> {
    place_of(sequence, index).map(|(storage, place)| field(storage, place))
}

impl<const IS_QUICK: bool> Machine<IS_QUICK> {
    #[inline(always)]
    pub fn sequence_at_put(
        &self,
        runtime: &mut Runtime,
        sequence: Value,
        index: Value,
        element: Value,
    ) -> Result<Option<Value>, Stop> {
        let Some((storage, place)) = place_of(sequence, index) else { return Ok(None) };
        self.store(runtime, storage, place, element)?;
        Ok(Some(sequence))
    }

    #[inline(always)]
    pub fn sequence_add(
        &self,
        runtime: &mut Runtime,
        sequence: Value,
        element: Value,
    ) -> Result<Option<Value>, Stop> {
        let with_room =
            parts(sequence).filter(|&(storage, offset, size)| offset + size < known_object(storage).len());
        let Some((storage, offset, size)) = with_room else { return Ok(None) };
        // If the second store turns out to be a rare case, the first is repeated, which does no harm.
        self.store(runtime, storage, (offset + size) as u64, element)?;
        self.store(runtime, sequence, SIZE, (size + 1).into())?;
        Ok(Some(sequence))
    }

    /// Where a table has a key, or would have it.
    #[inline(always)]
    pub fn find(&self, runtime: &mut Runtime, table: Value, key: Value) -> Result<Option<Found>, Stop> {
        let table = Table(known_object(table));
        match key.integer().and_then(|key| table.find_integer(key)) {
            None => self.rarely().map(|()| find(runtime, table, key)),
            found => Ok(found),
        }
    }

    /// The inner option is none if the key is absent.
    #[inline(always)]
    pub fn table_at(
        &self,
        runtime: &mut Runtime,
        table: Value,
        key: Value,
    ) -> Result<Option<Option<Value>>, Stop> {
        Ok(match self.find(runtime, table, key)? {
            Some((_, Some(position))) => Table(known_object(table)).value_at(position).map(Some),
            Some((_, None)) => Some(None),
            None => None,
        })
    }

    #[inline(always)]
    pub fn look_up(&mut self, runtime: &mut Runtime, i: &Instruction) -> Result<(), Stop> {
        let (send, receiver) = (self.fallback_send(i), self.get(i.b));
        let is_table = send.op.get() == Op::SendTableAt
            && receiver.object().is_some_and(|object| send.is_for(object.shape()));
        match if is_table { self.table_at(runtime, receiver, self.get(i.d))? } else { None } {
            Some(Some(value)) => self.set(i.a, value),
            Some(None) => self.take(i),
            None => self.jump(i.fallback()),
        }
        Ok(())
    }

    #[inline(always)]
    pub fn table_put(
        &self,
        runtime: &mut Runtime,
        i: &Instruction,
        receiver: Value,
        removed: Value,
    ) -> Result<Option<Value>, Stop> {
        let (table, key, value) = (Table(known_object(receiver)), self.get(i.d), self.get(i.e));
        let position = match self.find(runtime, receiver, key)? {
            Some((_, Some(position))) => position,
            Some((place, None)) => return Ok(add(runtime, table, key, place, value, removed)),
            None => return Ok(None),
        };
        if table.has_values() {
            let Some(values) = table.values_with(position) else { return Ok(None) };
            self.store_or_log(runtime, values.into(), position as u64, value)?;
        }
        Ok(Some(receiver))
    }

    #[inline(always)]
    pub fn table_remove(
        &self,
        runtime: &mut Runtime,
        table: Value,
        key: Value,
        removed: Value,
    ) -> Result<Option<Value>, Stop> {
        let found = self.find(runtime, table, key)?;
        Ok(found.and_then(|found| Table(known_object(table)).remove(&mut runtime.objects, found, removed)))
    }
}

#[inline(never)]
pub fn remove_end(runtime: &mut Runtime, sequence: Value, is_first: bool) -> Option<Value> {
    let (storage, offset, size) = parts(sequence)?;
    let rest = size.checked_sub(1)?;
    let index = if is_first { 0 } else { rest };
    let element = field(storage, (offset + index) as u64);
    set_field(runtime, storage, (offset + index) as u64, Value::NIL);
    if is_first {
        set_field(runtime, sequence, OFFSET, (offset + 1).into());
    }
    set_field(runtime, sequence, SIZE, rest.into());
    runtime.objects.heap.note_change(known_object(sequence), Value::small(-1), index.into());
    Some(element)
}

/// `prototype` is that of links.
#[inline(never)]
pub fn add_link(runtime: &mut Runtime, list: Value, element: Value, prototype: Value) -> Option<Value> {
    let (last, size) = (field(list, list::LAST_LINK), field(list, list::SIZE).integer()?);
    last.of_kind(Kind::Plain).filter(|last| last.len() == link::FIELDS)?;
    let prototype = Some(known_object(prototype)).filter(|prototype| prototype.len() == link::FIELDS)?;
    let (shape, mut fields) = (runtime.objects.heap.share(prototype.shape()), [Value::NIL; link::FIELDS]);
    (fields[link::ELEMENT], fields[link::PREVIOUS]) = (element, last);
    let new = runtime.objects.heap.values(shape, Kind::Plain, link::FIELDS, |index| fields[index]).into();
    set_field(runtime, last, link::NEXT as u64, new);
    set_field(runtime, list, list::LAST_LINK, new);
    set_field(runtime, list, list::SIZE, Value::small(size + 1));
    Some(list)
}

/// The hash of a key that is an object, if the table of sends shows that its `hash` is its identity's.
#[inline(always)]
fn hash_of(runtime: &mut Runtime, key: Value) -> Option<Option<u32>> {
    let Some(object) = key.of_kind(Kind::Plain) else { return Some(None) };
    let binding = runtime.lookup.cache.probe(object.shape(), runtime.lookup.guards.hash_key())?;
    if binding.op != Op::SendIdentityHash {
        return None;
    }
    Some(Some(Table::hash_by_identity(&mut runtime.objects, object)?))
}

#[inline(never)]
fn find(runtime: &mut Runtime, table: Table, key: Value) -> Option<Found> {
    let hash = hash_of(runtime, key)?;
    table.find(&runtime.objects, key, hash)
}

#[inline(never)]
fn add(
    runtime: &mut Runtime,
    table: Table,
    key: Value,
    place: usize,
    value: Value,
    removed: Value,
) -> Option<Value> {
    let hash = hash_of(runtime, key)?;
    let position = table.add(&mut runtime.objects, key, hash, place, removed)?;
    table.set_value(&mut runtime.objects, position, value)
}
