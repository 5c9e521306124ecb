//! Vectors, byte vectors and strings: what they have in common.

use std::ops::Range;

use super::{Primitive, Pure, Refusal, integer, position, pure, reads};
use crate::objects::{Kind, Object, Objects, Value, flag};

pub const ALL: &[Primitive] = &[
    pure("_Size", |_, v| Ok(indexed(v[0])?.len().into())).reading(reads::shapes),
    pure("_At:", at).reading(reads::element),
    pure("_At:Put:", at_put).keeping_from(2),
    pure("_ByteAt:", byte_at).reading(reads::element),
    pure("_ByteAt:Put:", byte_at_put),
    pure("_CloneSize:Filler:", resized).keeping_from(2),
    // Self's strings hold bytes, so its filler for one is a code.
    pure("_Clone:Filler:", |objects, v| {
        let code = v[2].integer().and_then(|code| u8::try_from(code).ok());
        let code = code.filter(|_| v[0].object().is_some_and(|object| object.kind().is_string()));
        let filler = code.map_or(v[2], |code| objects.character(code.into()));
        resized(objects, &[v[0], v[1], filler])
    })
    .keeping_from(2),
    pure("_CopyFrom:UpTo:", slice),
    pure("_Join:", join),
    pure("_CopyInto:At:From:Count:", copy_into),
    pure("_Fill:From:UpTo:", |objects, v| {
        fill(objects, mutable(v[0])?, range(indexed(v[0])?, v[2], v[3])?, v[1]).map(|()| v[0])
    })
    .keeping_from(1),
];

#[inline]
fn indexed(value: Value) -> Pure<Object> {
    let is_indexed = |object: &Object| {
        matches!(object.kind(), Kind::Vector | Kind::Bytes | Kind::String | Kind::WideString)
    };
    value.object().filter(is_indexed).ok_or(Refusal::BadType)
}

#[inline]
fn mutable(value: Value) -> Pure<Object> {
    let object = indexed(value)?;
    if object.has(flag::CANONICAL) { Err(Refusal::Immutable) } else { Ok(object) }
}

#[inline]
fn index(object: Object, index: Value) -> Pure<usize> {
    Some(position(index, object.len())?).filter(|&index| index < object.len()).ok_or(Refusal::BadIndex)
}

#[inline]
fn range(object: Object, from: Value, up_to: Value) -> Pure<Range<usize>> {
    let end = position(up_to, object.len())?;
    Ok(position(from, end)?..end)
}

fn byte(value: Value) -> Pure<u8> {
    u8::try_from(integer(value)?).map_err(|_| Refusal::BadType)
}

/// The code of an element of a byte vector or a string.
fn code(object: Object, element: Value) -> Pure<char> {
    if object.kind() == Kind::Bytes {
        return byte(element).map(char::from);
    }
    super::object(element)?
        .text()
        .filter(|text| text.len() == 1)
        .and_then(|text| text.get(0))
        .ok_or(Refusal::BadType)
}

fn at(objects: &mut Objects, operands: &[Value]) -> Pure {
    let object = indexed(operands[0])?;
    let index = index(object, operands[1])?;
    Ok(match (object.kind(), object.text().and_then(|text| text.get(index))) {
        (_, Some(character)) => objects.character(character),
        (Kind::Bytes, _) => usize::from(object.bytes()[index]).into(),
        _ => object.values()[index],
    })
}

fn at_put(objects: &mut Objects, operands: &[Value]) -> Pure {
    let object = mutable(operands[0])?;
    let index = index(object, operands[1])?;
    match object.kind() {
        Kind::Vector => objects.heap.store(object, index, operands[2]),
        _ => fill(objects, object, index..index + 1, operands[2])?,
    }
    Ok(operands[0])
}

fn byte_at(objects: &mut Objects, operands: &[Value]) -> Pure {
    let object = indexed(operands[0])?;
    match object.text() {
        Some(text) => {
            Ok(text.get(index(object, operands[1])?).map_or(0, |character| character as usize).into())
        }
        None if object.kind() == Kind::Bytes => at(objects, operands),
        None => Err(Refusal::BadType),
    }
}

fn byte_at_put(objects: &mut Objects, operands: &[Value]) -> Pure {
    let element = match indexed(operands[0])?.kind() {
        Kind::Vector => return Err(Refusal::BadType),
        Kind::Bytes => operands[2],
        _ => objects.character(
            u32::try_from(integer(operands[2])?).ok().and_then(char::from_u32).ok_or(Refusal::BadType)?,
        ),
    };
    at_put(objects, &[operands[0], operands[1], element])
}

fn fill(objects: &mut Objects, object: Object, range: Range<usize>, element: Value) -> Pure<()> {
    objects.spend(range.len() * object.kind().element_bytes());
    if object.kind() == Kind::Vector {
        objects.heap.fill(object, range, element);
        return Ok(());
    }
    let code = code(object, objects.unaliased(element))?;
    if object.kind() == Kind::String && u8::try_from(code).is_err() {
        objects.heap.reserve(object.len(), Kind::WideString)?;
    }
    objects.heap.fill_code(object, range, code);
    Ok(())
}

fn resized(objects: &mut Objects, operands: &[Value]) -> Pure {
    let (original, filler) = (indexed(operands[0])?, operands[2]);
    let len = position(operands[1], Value::MAX_INTEGER as usize)?;
    if len <= original.len() {
        return slice(objects, &[operands[0], Value::ZERO, operands[1]]);
    }
    let shape = objects.shape_of_copy(original, len)?;
    let copy = match original.kind() {
        Kind::Vector => objects.heap.values(shape, Kind::Vector, len, |_| filler),
        kind => {
            let copy =
                objects.heap.filled(shape, if kind == Kind::Bytes { kind } else { Kind::String }, len, 0);
            if kind == Kind::WideString {
                objects.heap.widen(copy);
            }
            fill(objects, copy, original.len()..len, filler)?;
            copy
        }
    };
    copy_range(objects, original, 0..original.len(), copy, 0)?;
    Ok(copy.into())
}

fn slice(objects: &mut Objects, operands: &[Value]) -> Pure {
    let original = indexed(operands[0])?;
    let (range, size) = (range(original, operands[1], operands[2])?, original.kind().element_bytes());
    let shape = objects.shape_of_copy(original, range.len())?;
    Ok(objects
        .heap
        .joined(shape, original.kind(), &[&original.bytes()[range.start * size..range.end * size]])
        .into())
}

fn join(objects: &mut Objects, operands: &[Value]) -> Pure {
    let (first, second) = (indexed(operands[0])?, indexed(operands[1])?);
    if first.kind() != second.kind() {
        let (first, second) = first.text().zip(second.text()).ok_or(Refusal::BadType)?;
        return objects.checked_string(&format!("{first}{second}"));
    }
    let shape = objects.shape_of_copy(first, first.len() + second.len())?;
    Ok(objects.heap.joined(shape, first.kind(), &[first.bytes(), second.bytes()]).into())
}

fn copy_into(objects: &mut Objects, operands: &[Value]) -> Pure {
    let (source, destination) = (indexed(operands[0])?, mutable(operands[1])?);
    let (at, from) = (position(operands[2], destination.len())?, position(operands[3], source.len())?);
    let count = position(operands[4], (destination.len() - at).min(source.len() - from))?;
    copy_range(objects, source, from..from + count, destination, at).map(|()| operands[0])
}

fn copy_range(
    objects: &mut Objects,
    source: Object,
    range: Range<usize>,
    destination: Object,
    at: usize,
) -> Pure<()> {
    objects.spend(range.len() * source.kind().element_bytes());
    if source.kind() == destination.kind() {
        objects.heap.copy_elements(source, range, destination, at);
        return Ok(());
    }
    let text = source.text().filter(|_| destination.kind().is_string()).ok_or(Refusal::BadType)?;
    objects.heap.reserve(destination.len(), Kind::WideString)?;
    for (to, character) in (at..).zip(range.filter_map(|from| text.get(from))) {
        objects.heap.fill_code(destination, to..to + 1, character);
    }
    Ok(())
}
