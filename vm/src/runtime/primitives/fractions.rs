//! Quotients and multiples that are worked out exactly, and rounded only once.
//!
//! A float counts as the decimal that it prints as. The float nearest to 19.99 is a little less than that, and would
//! otherwise round down to 19.98. But one that is the nearest to a simple fraction, such as a sixtieth, counts as that.

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};

use super::{Primitive, Pure, Refusal, decimals, pure};
use crate::objects::{Kind, Objects, Value};

pub const ALL: &[Primitive] = &[
    pure("_DivideDown:", |objects, v| {
        let (dividend, divisor) = quotient(objects, v)?.into_raw();
        floor(objects, dividend, divisor)
    }),
    pure("_DivideToNearest:", |objects, v| {
        if decimals::is_among(v) {
            let nearest = decimals::rounded_quotient(objects, v, 0)?;
            return objects.checked_integer(&nearest);
        }
        let (dividend, divisor) = quotient(objects, v)?.into_raw();
        floor(objects, dividend * 2 + &divisor, divisor * 2)
    }),
    // Other numbers are floats without loss, and the processor divides those.
    pure("_DivideBig:", |objects, v| {
        v.iter().find_map(|operand| operand.of_kind(Kind::BigInteger)).ok_or(Refusal::BadType)?;
        nearest_float(&quotient(objects, v)?)
    }),
    pure("_TimesFloat:", |objects, v| {
        v[1].float().ok_or(Refusal::BadType)?;
        let [(count, one), (step, scale)] = fractions(objects, v)?;
        nearest_float(&BigRational::new_raw(count * step, one * scale))
    }),
];

/// From here on every float is a whole number, and prints with fewer digits than it has.
const WHOLE_FLOATS: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
/// How seldom a float that was written as a decimal may be the nearest to another simple fraction, by chance.
const CHANCE: f64 = 1e-6;

/// Looks among the convergents of its continued fraction, which are the only ones that can be so near.
fn simple_fraction(float: f64) -> Option<(i64, i64)> {
    let gap = float.abs().max(1.0) * f64::EPSILON;
    let (mut rest, mut last, mut convergent) = (float.abs(), (0.0, 1.0), (1.0, 0.0));
    loop {
        let whole = rest.floor();
        (last, convergent) = (convergent, (whole * convergent.0 + last.0, whole * convergent.1 + last.1));
        let (numerator, denominator) = convergent;
        (denominator * denominator * gap < CHANCE).then_some(())?;
        if numerator / denominator == float.abs() {
            return Some((numerator.copysign(float) as i64, denominator as i64));
        }
        rest = (rest - whole).recip();
    }
}

/// The numerator and the positive denominator of a finite number.
fn fraction(value: Value) -> Option<(BigInt, BigInt)> {
    let Some(float) = value.float() else { return Some((value.big_integer()?, BigInt::one())) };
    if float.abs() >= WHOLE_FLOATS {
        return BigRational::from_float(float).map(BigRational::into_raw);
    } else if let Some((numerator, denominator)) = simple_fraction(float) {
        return Some((numerator.into(), denominator.into()));
    }
    let text = format!("{float:e}");
    let (mantissa, exponent) = text.split_once('e')?;
    let (whole, places) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits: BigInt = [whole, places].concat().parse().ok()?;
    let exponent = exponent.parse::<i32>().ok()? - places.len() as i32;
    let power = BigInt::from(10).pow(exponent.unsigned_abs());
    Some(if exponent < 0 { (digits, power) } else { (digits * power, BigInt::one()) })
}

fn fractions(objects: &mut Objects, operands: &[Value]) -> Pure<[(BigInt, BigInt); 2]> {
    let (left, right) = fraction(operands[0]).zip(fraction(operands[1])).ok_or(Refusal::BadType)?;
    objects.spend_on_bits(left.0.bits().max(right.0.bits()))?;
    Ok([left, right])
}

/// It is not reduced, which would take longer than all the rest. Its denominator is positive.
fn quotient(objects: &mut Objects, operands: &[Value]) -> Pure<BigRational> {
    if decimals::is_among(operands) {
        let (dividend, divisor) = decimals::fraction(objects, operands, 0)?;
        return Ok(BigRational::new_raw(dividend * divisor.signum(), divisor.abs()));
    }
    match fractions(objects, operands)? {
        [_, (c, _)] if c.is_zero() => Err(Refusal::DivisionByZero),
        [(a, b), (c, d)] if c < BigInt::ZERO => Ok(BigRational::new_raw(-a * d, b * -c)),
        [(a, b), (c, d)] => Ok(BigRational::new_raw(a * d, b * c)),
    }
}

fn floor(objects: &mut Objects, dividend: BigInt, divisor: BigInt) -> Pure {
    objects.checked_integer(&BigRational::new_raw(dividend, divisor).floor().to_integer())
}

fn nearest_float(exact: &BigRational) -> Pure {
    exact.to_f64().map(Value::from).ok_or(Refusal::Overflow)
}
