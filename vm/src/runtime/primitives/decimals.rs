//! Arithmetic on decimals. Either operand may be an integer, and neither a float.
//!
//! Products and quotients are worked out on the digits, since `bigdecimal` drops the places of a factor such as 1.00
//! and divides only to a fixed precision.

use std::cmp::Ordering;

use bigdecimal::BigDecimal;
use num_bigint::BigInt;
use num_traits::{Signed, Zero};

use super::{Primitive, Pure, Refusal, integer, pure, reads, string};
use crate::objects::{Object, Objects, Value, compare_numbers};

pub const ALL: &[Primitive] = &[
    pure("_IsDecimal", |_, v| Ok(v[0].is_decimal().into())).reading(reads::shapes).here(),
    pure("_ParseDecimal", |objects, v| objects.parse_decimal(string(objects, v[0])?.trim())),
    pure("_AsDecimal", |objects, v| {
        let (digits, places) = parts(objects, v[0])?;
        objects.checked_decimal(digits, places)
    }),
    pure("_EqualInteger", |objects, v| match shortest(objects, v[0]) {
        Some((digits, 0)) => objects.checked_integer(&digits),
        _ => Err(Refusal::BadType),
    }),
    pure("_Places", |objects, v| Ok(Value::small(parts(objects, v[0])?.1 as i64))),
    pure("_DivideBy:Places:", |objects, v| {
        let places = u64::try_from(integer(v[2])?).map_err(|_| Refusal::BadIndex)?;
        let digits = rounded_quotient(objects, v, places)?;
        objects.checked_decimal(digits, places)
    }),
];

/// The digits and the places of a decimal or an integer. The caller's work on them is counted.
fn parts(objects: &mut Objects, value: Value) -> Pure<(BigInt, u64)> {
    let (digits, places) = value.exact().ok_or(Refusal::BadType)?.into_parts();
    objects.spend_on_digits(u64::from(places).max(digits.bits() * 3 / 10))?;
    Ok((digits, places.into()))
}

#[inline]
pub(super) fn is_among(operands: &[Value]) -> bool {
    operands.iter().any(|operand| operand.is_decimal())
}

pub(super) fn compare(objects: &Objects, operands: &[Value]) -> Pure<Ordering> {
    if operands.iter().any(|operand| operand.float().is_some()) {
        return Err(Refusal::BadType);
    }
    let bytes: usize = operands.iter().filter_map(|operand| operand.object()).map(Object::len).sum();
    objects.spend(bytes * bytes.isqrt() * 4);
    compare_numbers(operands[0], operands[1]).ok_or(Refusal::BadType)
}

fn with_zeros(objects: &mut Objects, digits: BigInt, zeros: u64) -> Pure<BigInt> {
    if zeros == 0 {
        return Ok(digits);
    }
    objects.spend_on_digits(zeros + digits.bits() * 3 / 10)?;
    Ok(digits * BigInt::from(10).pow(u32::try_from(zeros).map_err(|_| Refusal::DecimalTooLarge)?))
}

/// The digits of both operands, at the places of the one that has more, and those places.
fn aligned(objects: &mut Objects, operands: &[Value]) -> Pure<(BigInt, BigInt, u64)> {
    let (left, right) = (parts(objects, operands[0])?, parts(objects, operands[1])?);
    let places = left.1.max(right.1);
    Ok((
        with_zeros(objects, left.0, places - left.1)?,
        with_zeros(objects, right.0, places - right.1)?,
        places,
    ))
}

/// A sum, a difference or a remainder, by that operation on integers.
pub(super) fn combine(
    objects: &mut Objects,
    operands: &[Value],
    operation: fn(BigInt, BigInt) -> Pure<BigInt>,
) -> Pure {
    let (left, right, places) = aligned(objects, operands)?;
    objects.checked_decimal(operation(left, right)?, places)
}

pub(super) fn multiply(objects: &mut Objects, operands: &[Value]) -> Pure {
    let (left, right) = (parts(objects, operands[0])?, parts(objects, operands[1])?);
    objects.checked_decimal(left.0 * right.0, left.1 + right.1)
}

/// Two integers whose quotient is the digits of the operands' quotient at so many places.
pub(super) fn fraction(objects: &mut Objects, operands: &[Value], places: u64) -> Pure<(BigInt, BigInt)> {
    let (dividend, divisor, _) = aligned(objects, operands)?;
    if divisor.is_zero() {
        return Err(Refusal::DivisionByZero);
    }
    Ok((with_zeros(objects, dividend, places)?, divisor))
}

/// The quotient has the places that a product with the divisor would lose, and more if it needs them.
pub(super) fn divide(objects: &mut Objects, operands: &[Value]) -> Pure {
    let least = parts(objects, operands[0])?.1.saturating_sub(parts(objects, operands[1])?.1);
    let (dividend, divisor) = fraction(objects, operands, least)?;
    if (&dividend % &divisor).is_zero() {
        return objects.checked_decimal(dividend / divisor, least);
    }
    // Each further place cancels one 2 and one 5 of the divisor, which has fewer than a 5 for every two bits.
    let more = divisor.trailing_zeros().unwrap_or(0).max(divisor.bits() / 2);
    let dividend = with_zeros(objects, dividend, more)?;
    if !(&dividend % &divisor).is_zero() {
        return Err(Refusal::Inexact);
    }
    let quotient = BigDecimal::new(dividend / divisor, (least + more) as i64);
    let (digits, places) = quotient.normalized().into_bigint_and_scale();
    objects.checked_decimal(digits, places as u64)
}

/// Halves go away from zero.
pub(super) fn rounded_quotient(objects: &mut Objects, operands: &[Value], places: u64) -> Pure<BigInt> {
    let (dividend, divisor) = fraction(objects, operands, places)?;
    let half = dividend.signum() * divisor.abs();
    Ok((dividend * 2 + half) / (divisor * 2))
}

/// The digits and places that all equal decimals share. A whole one has no places.
pub(super) fn shortest(objects: &Objects, decimal: Value) -> Option<(BigInt, i64)> {
    let exact = BigDecimal::from(decimal.decimal()?);
    let bits = exact.as_bigint_and_scale().0.bits();
    objects.spend(2048 + (bits * bits.isqrt() / 8) as usize);
    let exact = exact.normalized();
    Some(exact.with_scale(exact.fractional_digit_count().max(0)).into_bigint_and_scale())
}

/// A decimal's digits, and never an exponent.
pub(super) fn text(objects: &Objects, decimal: Value) -> Option<String> {
    let text = decimal.decimal()?.to_string();
    objects.spend(2048 + text.len() * text.len().isqrt() / 2);
    Some(text)
}
