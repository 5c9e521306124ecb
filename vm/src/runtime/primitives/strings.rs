//! Strings as text.

use num_bigint::BigInt;

use super::{Primitive, Pure, Refusal, integer, object, position, pure, reads, string};
use crate::objects::{Kind, Object, Objects, Text, Value, flag};

pub const ALL: &[Primitive] = &[
    pure("_StringEQ:", equal),
    pure("_StringLT:", |objects, v| with_texts(objects, v, |one, other| one.compare(other).is_lt().into())),
    pure("_StringCompare:", |objects, v| {
        with_texts(objects, v, |one, other| Value::small(one.compare(other) as i64))
    }),
    pure("_StringHash", |objects, v| {
        with_texts(objects, &[v[0], v[0]], |text, _| Value::small(text.hash().into()))
    }),
    pure("_Canonical", canonical),
    pure("_MutableCopy", |objects, v| mutable_copy(objects, v[0]).map(Value::from)),
    pure("_Find:From:", find),
    pure("_Uppercase", |objects, v| objects.checked_string(&string(objects, v[0])?.to_uppercase())),
    pure("_Lowercase", |objects, v| objects.checked_string(&string(objects, v[0])?.to_lowercase())),
    pure("_IsLetter", |_, v| first_is(v[0], char::is_alphabetic)),
    pure("_IsDigit", |_, v| first_is(v[0], |character| character.is_ascii_digit())),
    pure("_IsSpace", |_, v| first_is(v[0], char::is_whitespace)),
    pure("_ParseIntegerBase:", parse_integer),
    pure("_ParseFloat", parse_float),
    pure("_Utf8Bytes", |objects, v| {
        let text = string(objects, v[0])?;
        objects.heap.reserve(text.len(), Kind::Bytes)?;
        objects.spend(text.len());
        Ok(objects.heap.joined(objects.shapes.bytes, Kind::Bytes, &[text.as_bytes()]).into())
    }),
    pure("_Utf8String", |objects, v| {
        let bytes = v[0].of_kind(Kind::Bytes).ok_or(Refusal::BadType)?;
        objects.checked_string(std::str::from_utf8(bytes.bytes()).map_err(|_| Refusal::BadType)?)
    }),
    pure("_JoinAll", join_all).reading(reads::members),
];

#[inline]
fn with_texts(objects: &mut Objects, operands: &[Value], work: impl FnOnce(Text, Text) -> Value) -> Pure {
    let (one, other) = (object(operands[0])?, object(operands[1])?);
    let (one, other) = one.text().zip(other.text()).ok_or(Refusal::BadType)?;
    if one.len() >= 256 {
        objects.spend(one.len().min(other.len()) * 4);
    }
    Ok(work(one, other))
}

fn equal(objects: &mut Objects, operands: &[Value]) -> Pure {
    match operands[1].object().map(Object::kind) {
        Some(Kind::String | Kind::WideString | Kind::Alias) => {
            with_texts(objects, operands, |one, other| one.equals(other).into())
        }
        _ => with_texts(objects, &[operands[0], operands[0]], |_, _| Value::FALSE),
    }
}

fn mutable_copy(objects: &mut Objects, value: Value) -> Pure<Object> {
    let original = value.object().filter(|object| object.kind().is_string()).ok_or(Refusal::BadType)?;
    let shape = objects.shape_of_copy(original, original.len())?;
    Ok(objects.heap.joined(shape, original.kind(), &[original.bytes()]))
}

fn canonical(objects: &mut Objects, operands: &[Value]) -> Pure {
    if object(operands[0])?.has(flag::CANONICAL) {
        return Ok(operands[0]);
    }
    let copy = mutable_copy(objects, operands[0])?;
    copy.set(flag::CANONICAL);
    objects.heap.set_shape(copy, objects.shapes.canonical_string);
    Ok(copy.into())
}

/// Takes time in proportion to the text that it passes, whatever the pattern.
fn find(objects: &mut Objects, operands: &[Value]) -> Pure {
    let (whole, part) = (object(operands[0])?, object(operands[1])?);
    let (text, pattern) = whole.text().zip(part.text()).ok_or(Refusal::BadType)?;
    let from = position(operands[2], Value::MAX_INTEGER as usize)?;
    if from + pattern.len() > text.len() {
        return Ok(Value::NIL);
    }
    let found = match (text, pattern) {
        (Text::Narrow(text), Text::Narrow(pattern)) => memchr::memmem::find(&text[from..], pattern),
        (Text::Narrow(text), _) => {
            let narrow = pattern.chars().map(u8::try_from).collect::<Result<Vec<u8>, _>>();
            narrow.ok().and_then(|pattern| memchr::memmem::find(&text[from..], &pattern))
        }
        _ => {
            let wide: Vec<u8> =
                pattern.chars().flat_map(|character| u32::from(character).to_ne_bytes()).collect();
            let (bytes, finder) = (&whole.bytes()[from * 4..], memchr::memmem::Finder::new(&wide));
            // A match that straddles characters is none.
            let next = |after: usize| finder.find(bytes.get(after..)?).map(|at| at + after);
            std::iter::successors(next(0), |&at| next(at + 1)).find(|at| at % 4 == 0).map(|at| at / 4)
        }
    };
    objects.spend(found.unwrap_or(text.len() - from) + pattern.len());
    Ok(found.map_or(Value::NIL, |at| (from + at).into()))
}

fn first_is(value: Value, test: fn(char) -> bool) -> Pure {
    Ok(object(value)?.text().ok_or(Refusal::BadType)?.get(0).is_some_and(test).into())
}

fn parse_integer(objects: &mut Objects, operands: &[Value]) -> Pure {
    let text = string(objects, operands[0])?;
    let text = text.trim();
    let base = u32::try_from(integer(operands[1])?)
        .ok()
        .filter(|base| (2..=36).contains(base))
        .ok_or(Refusal::BadIndex)?;
    let digits = text.strip_prefix(['-', '+']).unwrap_or(text);
    if digits.is_empty() || !digits.chars().all(|digit| digit.is_digit(base)) {
        return Err(Refusal::BadType);
    }
    if let Ok(integer) = i64::from_str_radix(text, base) {
        return Ok(objects.new_integer(integer));
    }
    objects.spend_on_bits((digits.len() as u64 - 1) * u64::from(base.ilog2()))?;
    objects.checked_integer(&BigInt::parse_bytes(text.as_bytes(), base).ok_or(Refusal::BadType)?)
}

fn parse_float(objects: &mut Objects, operands: &[Value]) -> Pure {
    let text = string(objects, operands[0])?;
    objects.spend(text.len() * 4);
    // Rust would also take "inf" and "nan".
    let has_digit = text.contains(|character: char| character.is_ascii_digit());
    text.trim().parse::<f64>().ok().filter(|_| has_digit).map(Value::from).ok_or(Refusal::BadType)
}

fn join_all(objects: &mut Objects, operands: &[Value]) -> Pure {
    let vector = operands[0].of_kind(Kind::Vector).ok_or(Refusal::BadType)?;
    let is_string = |piece: &Object| piece.kind().is_string();
    let pieces: Option<Vec<Object>> =
        vector.values().iter().map(|piece| piece.object().filter(is_string)).collect();
    let pieces = pieces.ok_or(Refusal::BadType)?;
    let len = pieces.iter().map(|piece| piece.len()).sum();
    objects.spend(len + pieces.len() * 64);
    if pieces.iter().all(|piece| piece.kind() == Kind::String) {
        objects.heap.reserve(len, Kind::String)?;
        let runs: Vec<&[u8]> = pieces.iter().map(Object::bytes).collect();
        return Ok(objects.heap.joined(objects.shapes.mutable_string, Kind::String, &runs).into());
    }
    objects.heap.reserve(len, Kind::WideString)?;
    objects.checked_string(&pieces.iter().filter_map(Object::text).flat_map(Text::chars).collect::<String>())
}
