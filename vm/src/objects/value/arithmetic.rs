//! Arithmetic on unboxed numbers. Each answers nothing where the library has more to do.

use super::Value;

/// The outcomes of comparing two numbers, as bits of a mask.
pub mod outcome {
    pub const LESS: u16 = 1;
    pub const EQUAL: u16 = 2;
    pub const GREATER: u16 = 4;
    pub const UNORDERED: u16 = 8;
    pub const ALL: u16 = 15;
}

#[inline(always)]
fn scaled(integer: i64) -> Value {
    Value(integer as u64)
}

#[inline(always)]
fn floats(left: Value, right: Value) -> Option<(f64, f64)> {
    match (left.float(), right.float()) {
        (Some(left), Some(right)) => Some((left, right)),
        _ => {
            std::hint::cold_path();
            Some((left.number()?, right.number()?))
        }
    }
}

#[inline(always)]
pub fn add(left: Value, right: Value) -> Option<Value> {
    match left.scaled_integers(right) {
        Some((left, right)) => left.checked_add(right).map(scaled),
        None => floats(left, right).map(|(left, right)| (left + right).into()),
    }
}

#[inline(always)]
pub fn subtract(left: Value, right: Value) -> Option<Value> {
    match left.scaled_integers(right) {
        Some((left, right)) => left.checked_sub(right).map(scaled),
        None => floats(left, right).map(|(left, right)| (left - right).into()),
    }
}

#[inline(always)]
pub fn multiply(left: Value, right: Value) -> Option<Value> {
    match left.scaled_integers(right) {
        Some((left, _)) => left.checked_mul(right.integer()?).map(scaled),
        None => floats(left, right).map(|(left, right)| (left * right).into()),
    }
}

#[inline(always)]
pub fn divide(left: Value, right: Value) -> Option<Value> {
    match left.scaled_integers(right) {
        Some(_) => Value::try_small(left.integer()?.checked_div(right.integer()?)?),
        None => floats(left, right).map(|(left, right)| (left / right).into()),
    }
}

#[inline(always)]
pub fn remainder(left: Value, right: Value) -> Option<Value> {
    match left.scaled_integers(right) {
        Some(_) => left.integer()?.checked_rem(right.integer()?).map(Value::small),
        None => floats(left, right).map(|(left, right)| (left % right).into()),
    }
}

#[inline(always)]
pub fn bit_and(left: Value, right: Value) -> Option<Value> {
    left.scaled_integers(right).map(|(left, right)| scaled(left & right))
}

#[inline(always)]
pub fn bit_or(left: Value, right: Value) -> Option<Value> {
    left.scaled_integers(right).map(|(left, right)| scaled(left | right))
}

#[inline(always)]
pub fn bit_xor(left: Value, right: Value) -> Option<Value> {
    left.scaled_integers(right).map(|(left, right)| scaled(left ^ right))
}

#[inline(always)]
pub fn shift_left(value: Value, distance: Value) -> Option<Value> {
    let (value, _) = value.scaled_integers(distance)?;
    let distance = distance.index().filter(|&distance| distance < 64)?;
    ((value << distance) >> distance == value).then(|| scaled(value << distance))
}

#[inline(always)]
pub fn shift_right(value: Value, distance: Value) -> Option<Value> {
    Some(Value::small(value.integer()? >> distance.index().filter(|&distance| distance < 64)?))
}

#[inline(always)]
pub fn has_parity(value: Value, example: Value) -> Option<Value> {
    Some(((value.integer()? ^ example.integer()?) & 1 == 0).into())
}

#[inline(always)]
pub fn minimum(left: Value, right: Value) -> Option<Value> {
    compare(left, right).map(|order| if order == outcome::GREATER { right } else { left })
}

#[inline(always)]
pub fn maximum(left: Value, right: Value) -> Option<Value> {
    compare(left, right).map(|order| if order == outcome::LESS { right } else { left })
}

/// The bit of [`outcome`] that holds.
#[inline(always)]
pub fn compare(left: Value, right: Value) -> Option<u16> {
    match left.scaled_integers(right) {
        Some((left, right)) => Some(1 << (u16::from(left >= right) + u16::from(left > right))),
        None => floats(left, right).map(|(left, right)| compare_floats(left, right)),
    }
}

#[inline(always)]
pub fn compare_floats(left: f64, right: f64) -> u16 {
    let ordered = u16::from(left < right) | u16::from(left == right) << 1 | u16::from(left > right) << 2;
    if ordered == 0 { outcome::UNORDERED } else { ordered }
}
