//! Decimals in the heap, and the order of all numbers.
//!
//! A decimal's bytes are its places in four, and then its digits in two's complement. Both are little-endian.

use std::cmp::Ordering;

use bigdecimal::BigDecimal;
use dself_common::Decimal;
use num_bigint::BigInt;

use crate::objects::{Kind, Objects, Refusal, Value};

impl Objects {
    pub fn new_decimal(&mut self, decimal: Decimal) -> Value {
        let (digits, places) = decimal.into_parts();
        let runs = [&places.to_le_bytes()[..], &digits.to_signed_bytes_le()];
        self.heap.joined(self.shapes.decimal, Kind::Decimal, &runs).into()
    }

    /// Decimals are held to the limit of integers, in their places as in their digits.
    pub fn most_digits(&self) -> u64 {
        self.limits.integer_bits.saturating_mul(3) / 10
    }

    /// Counts the work on a number of so many decimal digits, and holds it to the limit.
    pub fn spend_on_digits(&mut self, digits: u64) -> Result<(), Refusal> {
        if digits > self.most_digits() {
            return Err(Refusal::DecimalTooLarge);
        }
        self.spend_on_bits(digits * 10 / 3)
    }

    pub fn checked_decimal(&mut self, digits: BigInt, places: u64) -> Result<Value, Refusal> {
        self.spend_on_digits(places.max(digits.bits() * 3 / 10))?;
        let places = places.try_into().map_err(|_| Refusal::DecimalTooLarge)?;
        Ok(self.new_decimal(Decimal::new(digits, places)))
    }

    pub fn parse_decimal(&mut self, text: &str) -> Result<Value, Refusal> {
        self.spend_on_digits(Decimal::digits_in(text).ok_or(Refusal::BadType)?)?;
        let decimal =
            Decimal::parse_within(text, self.most_digits()).map_err(|_| Refusal::DecimalTooLarge)?;
        Ok(self.new_decimal(decimal))
    }
}

impl Value {
    pub fn is_decimal(self) -> bool {
        self.of_kind(Kind::Decimal).is_some()
    }

    pub fn decimal(self) -> Option<Decimal> {
        let object = self.of_kind(Kind::Decimal)?;
        let (places, digits) = object.bytes().split_first_chunk()?;
        Some(Decimal::new(BigInt::from_signed_bytes_le(digits), u32::from_le_bytes(*places)))
    }

    /// A decimal, or an integer as one.
    pub fn exact(self) -> Option<Decimal> {
        self.decimal().or_else(|| Some(Decimal::new(self.big_integer()?, 0)))
    }

    /// The digits and places of a small integer, or of a decimal whose digits fit a word.
    fn short_exact(self) -> Option<(i64, u32)> {
        let Some(object) = self.of_kind(Kind::Decimal) else { return Some((self.integer()?, 0)) };
        let (places, digits) = object.bytes().split_first_chunk()?;
        let (&top, rest) = digits.split_last().filter(|_| digits.len() <= size_of::<i64>())?;
        let digits = rest.iter().rfold(i64::from(top as i8), |sum, &byte| sum << 8 | i64::from(byte));
        Some((digits, u32::from_le_bytes(*places)))
    }
}

/// The exact order of any two numbers, whatever their kinds. It is total: NaN equals itself, and comes last.
pub fn compare_numbers(one: Value, other: Value) -> Option<Ordering> {
    if let Some((one, other)) = one.number().zip(other.number()) {
        return Some(one.partial_cmp(&other).unwrap_or(one.is_nan().cmp(&other.is_nan())));
    }
    if let Some(((one, places), (other, other_places))) = one.short_exact().zip(other.short_exact()) {
        let common = places.max(other_places);
        let scaled =
            |digits: i64, places: u32| 10i128.checked_pow(common - places)?.checked_mul(digits.into());
        if let Some((one, other)) = scaled(one, places).zip(scaled(other, other_places)) {
            return Some(one.cmp(&other));
        }
    }
    // A float that is not finite lies beyond every number that is.
    let rank = |value: Value| match value.float() {
        Some(float) if !float.is_finite() => Some((if float < 0.0 { -1 } else { 1 }, BigDecimal::default())),
        Some(float) => Some((0, BigDecimal::try_from(float).ok()?)),
        None => Some((0, value.exact()?.into())),
    };
    Some(rank(one)?.cmp(&rank(other)?))
}
