//! What queries are built on, and the ways in which a primitive tells one what it reads.

use super::hashing::plain_hash;
use super::{Primitive, control, query};
use crate::objects::{Depth, Heap, Kind, Value};

pub const ALL: &[Primitive] = &[
    query("_BeginQuery", |runtime, v| {
        runtime.objects.heap.begin_reads();
        Ok(v[0])
    }),
    control("_EndQuery", |runtime, v| {
        runtime.end_query()??;
        Ok(runtime.answer(v[0])?)
    }),
    control("_AwaitChange", |runtime, v| {
        runtime.await_change()?;
        Ok(runtime.answer(v[0])?)
    }),
    query("_KeepTurn", |runtime, v| {
        runtime.keep_turn();
        Ok(v[0])
    }),
    control("_YieldIfOwed", |runtime, v| {
        runtime.yield_if_owed()?;
        Ok(runtime.answer(v[0])?)
    }),
];

/// All that they hold. This is what a primitive is taken to read unless it says otherwise.
pub fn operands(heap: &mut Heap, operands: &[Value]) {
    operands.iter().for_each(|&operand| heap.note_whole(operand));
}

/// Only what they are.
pub fn shapes(heap: &mut Heap, operands: &[Value]) {
    operands.iter().for_each(|&operand| heap.note_shape(operand));
}

pub fn members(heap: &mut Heap, operands: &[Value]) {
    operands.iter().for_each(|&operand| heap.note_within(operand, 1));
}

pub fn deeply(heap: &mut Heap, operands: &[Value]) {
    operands.iter().for_each(|&operand| heap.note_within(operand, usize::MAX));
}

/// For a send by name, which notes for itself what it needs of its receiver and its arguments.
pub fn message(heap: &mut Heap, operands: &[Value]) {
    heap.note_whole(operands[1]);
    operands
        .iter()
        .skip(2)
        .filter_map(|it| it.of_kind(Kind::Vector))
        .for_each(|it| heap.note_whole(it.into()));
}

/// What is read when a shipment is packed.
pub fn shipment(heap: &mut Heap, operands: &[Value]) {
    match Depth::named(operands[1]) {
        Some(Depth::Reference) if !operands[0].object().is_some_and(|it| it.kind().is_string()) => {
            heap.note_shape(operands[0])
        }
        _ => deeply(heap, operands),
    }
}

pub fn clock(heap: &mut Heap, _: &[Value]) {
    heap.note_clock();
}

/// The element of the receiver at the first argument.
pub fn element(heap: &mut Heap, operands: &[Value]) {
    if let Some((object, index)) = operands[0].object().zip(operands[1].index().filter(|&at| at < 1 << 32)) {
        heap.note_element(object, index);
    }
}

pub fn places_of_key(heap: &mut Heap, operands: &[Value]) {
    plain_hash(operands[1]).into_iter().for_each(|hash| places(heap, operands[0], hash));
    heap.note_whole(operands[1].of_kind(Kind::String).map_or(Value::NIL, Value::from));
}

pub fn places_of_hash(heap: &mut Heap, operands: &[Value]) {
    operands[1].integer().into_iter().for_each(|hash| places(heap, operands[0], hash as u32));
}

/// A key comes and goes only in the run of a table's index from its hash to the next free place. So those that wait for
/// different keys of one dictionary do not wake each other.
fn places(heap: &mut Heap, index: Value, hash: u32) {
    let Some(index) = index.of_kind(Kind::Vector) else { return };
    for place in (0..index.len()).map(|step| (hash as usize + step) & (index.len() - 1)) {
        heap.note_element(index, place);
        if index.values()[place].index().is_none() {
            return;
        }
    }
}
