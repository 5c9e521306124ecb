//! Arithmetic on small integers, big integers and floats. An operation on a decimal goes on in `decimals.rs`.

use std::cmp::Ordering;

use num_bigint::BigInt;
use num_traits::{FromPrimitive, Signed, ToPrimitive, Zero};

use super::{Primitive, Pure, Refusal, decimals, integer, pure};
use crate::objects::arithmetic::outcome::{ALL as ANY, EQUAL, GREATER, LESS};
use crate::objects::arithmetic::{self, compare_floats};
use crate::objects::{Objects, Value, float_text};

const MAX_PRECISION: i64 = 1000;

pub const ALL: &[Primitive] = &[
    pure("_IntAdd:", |_, v| small(v, arithmetic::add)),
    pure("_IntSub:", |_, v| small(v, arithmetic::subtract)),
    pure("_IntMul:", |_, v| small(v, arithmetic::multiply)),
    pure("_IntDiv:", |_, v| small(v, arithmetic::divide)),
    pure("_IntMod:", |_, v| small(v, arithmetic::remainder)),
    pure("_IntLT:", |_, v| Ok((integer(v[0])? < integer(v[1])?).into())),
    pure("_IntLE:", |_, v| Ok((integer(v[0])? <= integer(v[1])?).into())),
    pure("_IntEQ:", |_, v| Ok((integer(v[0])? == integer(v[1])?).into())),
    pure("_IntNE:", |_, v| Ok((integer(v[0])? != integer(v[1])?).into())),
    pure("_IntGE:", |_, v| Ok((integer(v[0])? >= integer(v[1])?).into())),
    pure("_IntGT:", |_, v| Ok((integer(v[0])? > integer(v[1])?).into())),
    pure("_FloatAdd:", |_, v| Ok((float(v[0])? + float(v[1])?).into())),
    pure("_FloatSub:", |_, v| Ok((float(v[0])? - float(v[1])?).into())),
    pure("_FloatMul:", |_, v| Ok((float(v[0])? * float(v[1])?).into())),
    pure("_FloatDiv:", |_, v| Ok((float(v[0])? / float(v[1])?).into())),
    pure("_FloatMod:", |_, v| Ok((float(v[0])? % float(v[1])?).into())),
    pure("_FloatLT:", |_, v| Ok((float(v[0])? < float(v[1])?).into())),
    pure("_FloatLE:", |_, v| Ok((float(v[0])? <= float(v[1])?).into())),
    pure("_FloatEQ:", |_, v| Ok((float(v[0])? == float(v[1])?).into())),
    pure("_FloatNE:", |_, v| Ok((float(v[0])? != float(v[1])?).into())),
    pure("_FloatGE:", |_, v| Ok((float(v[0])? >= float(v[1])?).into())),
    pure("_FloatGT:", |_, v| Ok((float(v[0])? > float(v[1])?).into())),
    pure("_NumberAdd:", |objects, v| mixed(objects, v, arithmetic::add, |a, b| Ok(a + b))),
    pure("_NumberSub:", |objects, v| mixed(objects, v, arithmetic::subtract, |a, b| Ok(a - b))),
    pure("_NumberMul:", |objects, v| match decimals::is_among(v) {
        true => decimals::multiply(objects, v),
        false => mixed(objects, v, arithmetic::multiply, |a, b| Ok(a * b)),
    }),
    pure("_NumberDiv:", |objects, v| match decimals::is_among(v) {
        true => decimals::divide(objects, v),
        false => mixed(objects, v, arithmetic::divide, |a, b| Ok(a / divisor(b)?)),
    }),
    pure("_NumberMod:", |objects, v| mixed(objects, v, arithmetic::remainder, |a, b| Ok(a % divisor(b)?))),
    pure("_NumberLT:", |objects, v| compare(objects, v, LESS)),
    pure("_NumberLE:", |objects, v| compare(objects, v, LESS | EQUAL)),
    pure("_NumberEQ:", |objects, v| compare(objects, v, EQUAL)),
    pure("_NumberNE:", |objects, v| compare(objects, v, ANY & !EQUAL)),
    pure("_NumberGE:", |objects, v| compare(objects, v, GREATER | EQUAL)),
    pure("_NumberGT:", |objects, v| compare(objects, v, GREATER)),
    pure("_NumberNegate", negate),
    pure("_NumberHash", |objects, v| hash(objects, v[0]).map(|hash| Value::small(hash.into()))),
    pure("_AsFloat", |objects, v| any_float(objects, v[0]).map(Value::from)),
    pure("_AsInteger", as_integer),
    pure("_Floor", |objects, v| round(objects, v[0], f64::floor)),
    pure("_Ceil", |objects, v| round(objects, v[0], f64::ceil)),
    pure("_Truncate", |objects, v| round(objects, v[0], f64::trunc)),
    pure("_Round", |objects, v| round(objects, v[0], f64::round_ties_even)),
    pure("_SquareRoot", |objects, v| Ok(any_float(objects, v[0])?.sqrt().into())),
    pure("_Sin", |objects, v| Ok(any_float(objects, v[0])?.sin().into())),
    pure("_Cos", |objects, v| Ok(any_float(objects, v[0])?.cos().into())),
    pure("_Tan", |objects, v| Ok(any_float(objects, v[0])?.tan().into())),
    pure("_ArcSin", |objects, v| Ok(any_float(objects, v[0])?.asin().into())),
    pure("_ArcCos", |objects, v| Ok(any_float(objects, v[0])?.acos().into())),
    pure("_ArcTan", |objects, v| Ok(any_float(objects, v[0])?.atan().into())),
    pure("_ArcTan:", |objects, v| Ok(any_float(objects, v[0])?.atan2(any_float(objects, v[1])?).into())),
    pure("_Exp", |objects, v| Ok(any_float(objects, v[0])?.exp().into())),
    pure("_NaturalLog", |objects, v| Ok(any_float(objects, v[0])?.ln().into())),
    pure("_FloatPower:", |objects, v| Ok(any_float(objects, v[0])?.powf(any_float(objects, v[1])?).into())),
    pure("_BitAnd:", |objects, v| bitwise(objects, v, arithmetic::bit_and, |a, b| a & b)),
    pure("_BitOr:", |objects, v| bitwise(objects, v, arithmetic::bit_or, |a, b| a | b)),
    pure("_BitXor:", |objects, v| bitwise(objects, v, arithmetic::bit_xor, |a, b| a ^ b)),
    pure("_ShiftLeft:", |objects, v| shift_left(objects, v[0], integer(v[1])?)),
    pure("_ShiftRight:", |objects, v| shift_left(objects, v[0], -integer(v[1])?)),
    pure("_IntegerPower:", power),
    pure("_NumberPrintString", |objects, v| match v[0].float() {
        Some(float) => Ok(objects.new_mutable_string(&float_text(float))),
        None => match decimals::text(objects, v[0]) {
            Some(text) => objects.checked_string(&text),
            None => print_in_base(objects, v[0], 10),
        },
    }),
    pure("_PrintStringBase:", |objects, v| print_in_base(objects, v[0], integer(v[1])?)),
    pure("_PrintStringPrecision:", print_with_places),
    pure("_RandomUuid", |objects, _| Ok(objects.new_mutable_string(&uuid::Uuid::new_v4().to_string()))),
    pure("_AsCharacter", |objects, v| {
        let character = u32::try_from(integer(v[0])?).ok().and_then(char::from_u32);
        character.map(|character| objects.character(character)).ok_or(Refusal::BadType)
    }),
];

fn float(value: Value) -> Pure<f64> {
    value.float().ok_or(Refusal::BadType)
}

fn big(objects: &Objects, value: Value) -> Pure<BigInt> {
    objects.spend_on(value);
    value.big_integer().ok_or(Refusal::BadType)
}

#[inline]
fn any_float(objects: &Objects, value: Value) -> Pure<f64> {
    value.number().map_or_else(|| boxed_float(objects, value), Ok)
}

fn boxed_float(objects: &Objects, value: Value) -> Pure<f64> {
    let nearest = match decimals::text(objects, value) {
        Some(text) => text.parse().ok(),
        None => big(objects, value)?.to_f64(),
    };
    nearest.ok_or(Refusal::Overflow)
}

fn divisor(integer: BigInt) -> Pure<BigInt> {
    if integer.is_zero() { Err(Refusal::DivisionByZero) } else { Ok(integer) }
}

fn small(operands: &[Value], operation: fn(Value, Value) -> Option<Value>) -> Pure {
    let (_, right) = (integer(operands[0])?, integer(operands[1])?);
    operation(operands[0], operands[1]).ok_or(if right == 0 {
        Refusal::DivisionByZero
    } else {
        Refusal::Overflow
    })
}

fn mixed(
    objects: &mut Objects,
    operands: &[Value],
    unboxed: fn(Value, Value) -> Option<Value>,
    boxed: fn(BigInt, BigInt) -> Pure<BigInt>,
) -> Pure {
    let (left, right) = (operands[0], operands[1]);
    if let Some(result) = unboxed(left, right) {
        return Ok(result);
    }
    if decimals::is_among(operands) {
        return decimals::combine(objects, operands, boxed);
    }
    if left.float().is_some() || right.float().is_some() {
        return unboxed(any_float(objects, left)?.into(), any_float(objects, right)?.into())
            .ok_or(Refusal::BadType);
    }
    let (left, right) = (big(objects, left)?, big(objects, right)?);
    objects.spend_on_bits(left.bits().max(right.bits()))?;
    objects.checked_integer(&boxed(left, right)?)
}

fn compare(objects: &Objects, operands: &[Value], mask: u16) -> Pure {
    let (left, right) = (operands[0], operands[1]);
    let exact = |value: Value| {
        value.float().map_or_else(|| big(objects, value).map(Some), |float| Ok(BigInt::from_f64(float)))
    };
    let outcome = match arithmetic::compare(left, right) {
        Some(outcome) => outcome,
        None if decimals::is_among(operands) => match decimals::compare(objects, operands)? {
            Ordering::Less => LESS,
            Ordering::Equal => EQUAL,
            Ordering::Greater => GREATER,
        },
        None => match exact(left)?.zip(exact(right)?).map(|(left, right)| left.cmp(&right)) {
            Some(Ordering::Less) => LESS,
            Some(Ordering::Equal)
                if left.float().or(right.float()).is_none_or(|float| float.fract() == 0.0) =>
            {
                EQUAL
            }
            Some(Ordering::Greater) => GREATER,
            Some(Ordering::Equal) => compare_floats(any_float(objects, left)?, any_float(objects, right)?),
            None => compare_floats(left.float().unwrap_or(0.0), right.float().unwrap_or(0.0)),
        },
    };
    Ok((outcome & mask != 0).into())
}

fn negate(objects: &mut Objects, operands: &[Value]) -> Pure {
    match operands[0].float() {
        Some(float) => Ok((-float).into()),
        None => mixed(objects, &[Value::ZERO, operands[0]], arithmetic::subtract, |zero, integer| {
            Ok(zero - integer)
        }),
    }
}

pub const MIX_SHIFT: u32 = 29;
pub const MIX_FACTOR: u64 = 0x9e37_79b9_7f4a_7c15;

/// Stored hash tables depend on it, so it can never change.
#[inline]
pub(super) fn mix(bits: u64) -> u32 {
    ((bits ^ bits >> MIX_SHIFT).wrapping_mul(MIX_FACTOR) >> u32::BITS) as u32
}

/// Equal numbers hash alike.
pub(super) fn hash(objects: &Objects, value: Value) -> Pure<u32> {
    if let Some(integer) = value.integer() {
        return Ok(mix(integer as u64));
    }
    let whole = match value.float() {
        Some(float) => BigInt::from_f64(float).filter(|_| float.fract() == 0.0),
        None => Some(match decimals::shortest(objects, value) {
            Some((digits, places)) => digits + (BigInt::from(places) << u64::BITS),
            None => big(objects, value)?,
        }),
    };
    Ok(match whole {
        Some(whole) => mix(whole.to_i64().map_or_else(
            || whole.iter_u64_digits().fold(0, |sum: u64, digit| sum.rotate_left(7) ^ digit),
            |fits| fits as u64,
        )),
        None => mix(value.bits()),
    })
}

fn round(objects: &Objects, value: Value, rounding: fn(f64) -> f64) -> Pure {
    value.float().map_or_else(|| any_float(objects, value).map(|_| value), |float| Ok(rounding(float).into()))
}

fn as_integer(objects: &mut Objects, operands: &[Value]) -> Pure {
    match operands[0].float().map(f64::round_ties_even) {
        Some(whole) if whole.abs() < Value::MAX_INTEGER as f64 => Ok(Value::small(whole as i64)),
        Some(whole) => objects.checked_integer(&BigInt::from_f64(whole).ok_or(Refusal::Overflow)?),
        None => any_float(objects, operands[0]).map(|_| operands[0]),
    }
}

#[inline]
fn bitwise(
    objects: &mut Objects,
    operands: &[Value],
    unboxed: fn(Value, Value) -> Option<Value>,
    boxed: fn(BigInt, BigInt) -> BigInt,
) -> Pure {
    match unboxed(operands[0], operands[1]) {
        Some(result) => Ok(result),
        None => objects.checked_integer(&boxed(big(objects, operands[0])?, big(objects, operands[1])?)),
    }
}

fn shift_left(objects: &mut Objects, value: Value, distance: i64) -> Pure {
    let unboxed = if distance > 0 { arithmetic::shift_left } else { arithmetic::shift_right };
    match Value::try_small(distance.abs()).and_then(|places| unboxed(value, places)) {
        Some(result) => Ok(result),
        None if value == Value::ZERO => Ok(value),
        None if distance <= 0 => objects.checked_integer(&(big(objects, value)? >> -distance)),
        None => {
            let integer = big(objects, value)?;
            objects.spend_on_bits(integer.bits() + distance as u64)?;
            objects.checked_integer(&(integer << distance))
        }
    }
}

fn power(objects: &mut Objects, operands: &[Value]) -> Pure {
    let small = || operands[0].integer()?.checked_pow(operands[1].integer()?.try_into().ok()?);
    if let Some(result) = small() {
        return Ok(objects.new_integer(result));
    }
    let (base, exponent) = (big(objects, operands[0])?, big(objects, operands[1])?);
    if exponent.is_negative() {
        return Err(Refusal::BadType);
    }
    // 0, 1 and -1 stay small under any exponent.
    let exponent = if base.bits() <= 1 { Some(2 + u32::from(exponent.bit(0))) } else { exponent.to_u32() };
    let exponent = exponent.ok_or(Refusal::IntegerTooLarge)?;
    objects.spend_on_bits(base.bits().saturating_sub(1).saturating_mul(exponent.into()))?;
    objects.checked_integer(&base.pow(exponent))
}

fn print_in_base(objects: &mut Objects, value: Value, base: i64) -> Pure {
    let text = match (value.integer(), base) {
        (Some(small), 10) => return Ok(objects.new_mutable_string(itoa::Buffer::new().format(small))),
        (_, 2..=36) => {
            let integer = big(objects, value)?;
            objects.spend_on_bits(integer.bits())?;
            integer.to_str_radix(base as u32)
        }
        _ => return Err(Refusal::BadIndex),
    };
    Ok(objects.new_mutable_string(&text))
}

fn print_with_places(objects: &mut Objects, operands: &[Value]) -> Pure {
    let places @ 0..=MAX_PRECISION = integer(operands[1])? else { return Err(Refusal::BadIndex) };
    let places = places as usize;
    let text = match operands[0].float() {
        Some(float) if float.is_finite() => format!("{float:.places$}"),
        Some(float) => float_text(float),
        None => {
            let integer = big(objects, operands[0])?;
            objects.spend_on_bits(integer.bits())?;
            format!("{integer}{}{}", if places > 0 { "." } else { "" }, "0".repeat(places))
        }
    };
    let unsigned_zero = text.strip_prefix('-').filter(|rest| rest.trim_matches(['0', '.']).is_empty());
    Ok(objects.new_mutable_string(unsigned_zero.unwrap_or(&text)))
}
