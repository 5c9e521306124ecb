//! Values as bytes that sort as the values do. No value's bytes begin another's, so a key is just one after another.
//!
//! | Value | After its tag |
//! |---|---|
//! | a number | its exponent and its digits in base 100, inverted if it is negative, so that `1`, `1.0` and `1.00` are one |
//! | a string | each byte of its UTF-8 plus one, and then a zero |
//! | a time | its milliseconds and its microseconds, as numbers |
//! | a byte vector | each byte, with a one before each zero or one, and then a zero |
//! | any other object | its [`rank`], and a [serial](push_serial) that tells those of one rank apart |

use crate::contract::{Field, Known};
use crate::objects::{Content, Kind, Object, Objects, Text, Value};

/// So that a node stays small, whatever is in it.
pub const MAX_BYTES: usize = 2000;
pub const USUAL_BYTES: usize = 56;
/// Is above every tag, and above the first byte of every serial.
const END: u8 = 0xff;

#[derive(Clone, Copy)]
enum Tag {
    Nil,
    False,
    True,
    MinusInfinity,
    Negative,
    Zero,
    Positive,
    Infinity,
    NotANumber,
    String,
    Time,
    Bytes,
    Other,
}

/// The least key that is above all those that begin with this one.
pub fn after_all(key: &[u8]) -> Vec<u8> {
    [key, &[END]].concat()
}

/// The least key that is above this one.
pub fn after(key: &[u8]) -> Vec<u8> {
    [key, &[0]].concat()
}

/// How many bytes a number takes, and then those.
pub fn push_serial(key: &mut Vec<u8>, serial: u64) {
    let unused = serial.leading_zeros() as usize / 8;
    key.push(8 - unused as u8);
    key.extend(&serial.to_be_bytes()[unused..]);
}

/// The serial that some bytes begin with.
pub fn read_serial(bytes: &[u8]) -> Option<u64> {
    let (&len, rest) = bytes.split_first().filter(|&(&len, _)| len < 8)?;
    Some(rest.get(..len.into())?.iter().fold(0, |serial, &byte| serial << 8 | u64::from(byte)))
}

/// Adds a value to a key. An object that sorts by identity is answered, and its serial is still to be added.
#[inline]
pub fn push(objects: &mut Objects, key: &mut Vec<u8>, value: Value) -> Option<Object> {
    let value = if value.is_indirect() { objects.unaliased(value) } else { value };
    if let Some(integer) = value.integer() {
        push_integer(key, integer);
    } else if let Some(float) = value.float() {
        push_float(key, float);
    } else if let Some(object) = value.object() {
        return push_object(objects, key, object);
    } else {
        key.push(value.boolean().map_or(Tag::Nil, |is| if is { Tag::True } else { Tag::False }) as u8);
    }
    None
}

fn push_object(objects: &mut Objects, key: &mut Vec<u8>, object: Object) -> Option<Object> {
    if let Some(text) = object.text() {
        objects.heap.note_whole(object.into());
        push_text(key, text);
    } else if let Some((digits, places)) = Value::from(object).exact().map(|exact| exact.into_parts()) {
        objects.spend((digits.bits() * digits.bits().isqrt() / 16) as usize);
        let text = digits.magnitude().to_string();
        push_decimal(
            key,
            digits.sign() == num_bigint::Sign::Minus,
            &text,
            text.len() as i64 - i64::from(places),
        );
    } else if let Some(parts) = time_parts(objects, object) {
        objects.heap.note_whole(object.into());
        key.push(Tag::Time as u8);
        parts.into_iter().for_each(|part| _ = push(objects, key, part));
    } else if object.kind() == Kind::Bytes {
        objects.heap.note_whole(object.into());
        key.push(Tag::Bytes as u8);
        let escaped = |&byte| (byte <= 1).then_some(1).into_iter().chain([byte]);
        key.extend(object.bytes().iter().take(MAX_BYTES).flat_map(escaped).chain([0]));
    } else {
        key.push(Tag::Other as u8);
        key.extend(rank(objects, object).to_be_bytes());
        return Some(object);
    }
    None
}

/// Its milliseconds and microseconds, if it is a time.
pub fn time_parts(objects: &Objects, object: Object) -> Option<[Value; 2]> {
    let (layout, traits) =
        (objects.heap.layout(object), Content::Constant(objects.known(Known::TimeTraits).into()));
    layout.parents.iter().find(|&parent| layout.slots[parent].content == traits)?;
    let parts = [
        objects.field(object, Field::Milliseconds)?,
        objects.field(object, Field::Microseconds).unwrap_or(Value::ZERO),
    ];
    Some(parts).filter(|parts| {
        parts.iter().all(|it| it.number().is_some() || it.of_kind(Kind::BigInteger).is_some())
    })
}

impl Objects {
    pub fn is_time(&self, object: Object) -> bool {
        object.kind() == Kind::Plain && time_parts(self, object).is_some()
    }

    /// Such a time has no key, since its moment is not known here.
    pub fn is_remote_time(&self, value: Value) -> bool {
        let is_time = |object: Object| object.proxy().is_some_and(|it| it.reference.object.is_of_time());
        value.is_indirect() && self.unaliased(value).object().is_some_and(is_time)
    }
}

/// A number that an object keeps across restarts, and until it comes to live on this node.
fn rank(objects: &mut Objects, object: Object) -> u32 {
    object.proxy_hash().unwrap_or_else(|| objects.identity_hash(object))
}

/// Of a very long text it takes just enough to pass the limit, which keeps its place among those that do not.
fn push_text(key: &mut Vec<u8>, text: Text) {
    key.push(Tag::String as u8);
    match text {
        Text::Narrow(bytes) if bytes.len() <= MAX_BYTES && bytes.is_ascii() => {
            key.extend(bytes.iter().map(|byte| byte + 1))
        }
        _ => {
            for character in text.chars().take(MAX_BYTES) {
                key.extend(character.encode_utf8(&mut [0; 4]).bytes().map(|byte| byte + 1));
            }
        }
    }
    key.push(0);
}

fn push_integer(key: &mut Vec<u8>, integer: i64) {
    let (mut digits, mut first, mut rest) = ([0; 10], 10, integer.unsigned_abs());
    while rest > 0 {
        first -= 1;
        (digits[first], rest) = ((rest % 100) as u8, rest / 100);
    }
    push_digits(key, integer < 0, &digits[first..], 10 - first as i64);
}

/// A fraction counts as the digits that it prints with, which keep it in its place among floats and integers.
fn push_float(key: &mut Vec<u8>, float: f64) {
    if float.is_nan() {
        return key.push(Tag::NotANumber as u8);
    } else if float.is_infinite() {
        return key.push(if float < 0.0 { Tag::MinusInfinity } else { Tag::Infinity } as u8);
    }
    let text = if float.fract() == 0.0 { format!("{:.0}", float.abs()) } else { float.abs().to_string() };
    push_decimal(key, float < 0.0, &text.replace('.', ""), text.find('.').unwrap_or(text.len()) as i64);
}

/// The number is `0.text` times ten to the `exponent`.
fn push_decimal(key: &mut Vec<u8>, is_negative: bool, text: &str, exponent: i64) {
    let significant = text.trim_start_matches('0');
    let exponent = exponent - (text.len() - significant.len()) as i64;
    let padding = exponent.rem_euclid(2);
    let decimals: Vec<u8> =
        (0..padding).map(|_| 0).chain(significant.bytes().map(|digit| digit - b'0')).collect();
    let digits: Vec<u8> = decimals.chunks(2).map(|pair| pair[0] * 10 + pair.get(1).unwrap_or(&0)).collect();
    push_digits(key, is_negative, &digits, (exponent + padding) / 2);
}

/// The same in base 100, where the first digit is not zero. Each digit but the last is written as an odd byte.
fn push_digits(key: &mut Vec<u8>, is_negative: bool, digits: &[u8], exponent: i64) {
    let Some(last) = digits.iter().rposition(|&digit| digit != 0) else { return key.push(Tag::Zero as u8) };
    key.push(if is_negative { Tag::Negative } else { Tag::Positive } as u8);
    let start = key.len();
    let short = (exponent + 128).clamp(0, 255) as u8;
    key.push(short);
    if short == 0 || short == 255 {
        key.extend((exponent ^ i64::MIN).to_be_bytes());
    }
    key.extend(digits[..last].iter().map(|digit| digit * 2 + 1));
    key.push(digits[last] * 2);
    if is_negative {
        key[start..].iter_mut().for_each(|byte| *byte = !*byte);
    }
}
