//! One word that holds any value.
//!
//! A float is stored rotated and inverted, which moves its sign, exponent and quiet bit to the low end.
//! The two patterns that only a quiet NaN has there become the tags of everything else:
//!
//! ```text
//!  63                          14 13 12 11        0
//! | integer (51 bits)            | 0 | 0 ....... 0 |
//! | address                   | 0 | 1 | 0 ....... 0 |   objects are aligned, so bit 13 is free
//! | 0 nil, 1 false, 2 true    | 1 | 1 | 0 ....... 0 |
//! | float                            | not all 0   |
//! ```
//!
//! So small integers add, subtract and compare as they are.

pub mod arithmetic;

use self::tag::{FLOAT_MASK, INTEGER_MASK, OBJECT_MASK, OBJECT_TAG, TAG_BITS};
use super::Object;

/// How the kinds of value are told apart.
pub mod tag {
    pub const TAG_BITS: u32 = 13;
    pub const INTEGER_MASK: u64 = 0x1fff;
    pub const FLOAT_MASK: u64 = 0x0fff;
    pub const OBJECT_MASK: u64 = 0x3fff;
    pub const OBJECT_TAG: u64 = 0x1000;
}

const ODDBALL_TAG: u64 = 0x3000;
const SIGNALLING_NAN: u64 = 0x7ff0_0000_0000_0001;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Value(u64);

/// The kinds of value that have no object in the heap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Immediate {
    Nil,
    False,
    True,
    Integer,
    Float,
}

impl Value {
    pub const NIL: Self = Self(ODDBALL_TAG);
    pub const FALSE: Self = Self(ODDBALL_TAG | 1 << 14);
    pub const TRUE: Self = Self(ODDBALL_TAG | 2 << 14);
    pub const ZERO: Self = Self(0);
    pub const MAX_INTEGER: i64 = i64::MAX >> TAG_BITS;
    pub const MIN_INTEGER: i64 = i64::MIN >> TAG_BITS;

    #[inline(always)]
    pub const fn bits(self) -> u64 {
        self.0
    }

    /// # Safety
    /// They are the [`Value::bits`] of a value, and if that is an object it is still alive.
    #[inline(always)]
    #[allow(unsafe_code)]
    pub const unsafe fn from_bits(bits: u64) -> Self {
        Self(bits)
    }

    /// For an integer that is known to fit.
    #[inline(always)]
    pub const fn small(integer: i64) -> Self {
        Self((integer << TAG_BITS) as u64)
    }

    #[inline(always)]
    pub fn try_small(integer: i64) -> Option<Self> {
        (Self::MIN_INTEGER..=Self::MAX_INTEGER).contains(&integer).then(|| Self::small(integer))
    }

    #[inline(always)]
    pub fn is_integer(self) -> bool {
        self.0 & INTEGER_MASK == 0
    }

    #[inline(always)]
    pub fn integer(self) -> Option<i64> {
        self.is_integer().then_some(self.0 as i64 >> TAG_BITS)
    }

    /// A negative integer gives an index that is past the end of everything.
    #[inline(always)]
    pub fn index(self) -> Option<usize> {
        self.integer().map(|integer| integer as usize)
    }

    /// Both values times 2^13, if both are small integers.
    #[inline(always)]
    pub fn scaled_integers(self, other: Self) -> Option<(i64, i64)> {
        ((self.0 | other.0) & INTEGER_MASK == 0).then_some((self.0 as i64, other.0 as i64))
    }

    #[inline(always)]
    pub fn float(self) -> Option<f64> {
        (self.0 & FLOAT_MASK != 0).then(|| f64::from_bits((!self.0).rotate_right(TAG_BITS)))
    }

    /// A float, or a small integer, which a float holds exactly.
    #[inline(always)]
    pub fn number(self) -> Option<f64> {
        self.float().or_else(|| self.integer().map(|integer| integer as f64))
    }

    #[inline(always)]
    pub fn boolean(self) -> Option<bool> {
        (self == Self::TRUE || self == Self::FALSE).then_some(self == Self::TRUE)
    }

    #[inline(always)]
    pub fn is_object(self) -> bool {
        self.0 & OBJECT_MASK == OBJECT_TAG
    }

    #[inline(always)]
    #[allow(unsafe_code)]
    pub fn object(self) -> Option<Object> {
        // SAFETY: only a handle gives a value this tag.
        self.is_object().then(|| unsafe { Object::at(self.address()) })
    }

    /// Hides an address from the collector, as an integer.
    #[inline(always)]
    pub fn from_address(address: usize) -> Self {
        Self((address as u64) << TAG_BITS)
    }

    #[inline(always)]
    pub fn address(self) -> usize {
        (self.0 >> TAG_BITS) as usize
    }

    /// The kind of a value that is not an object.
    #[inline(always)]
    pub fn immediate(self) -> Immediate {
        match self {
            _ if self.is_integer() => Immediate::Integer,
            Self::NIL => Immediate::Nil,
            Self::FALSE => Immediate::False,
            Self::TRUE => Immediate::True,
            _ => Immediate::Float,
        }
    }
}

impl From<bool> for Value {
    #[inline(always)]
    fn from(boolean: bool) -> Self {
        if boolean { Self::TRUE } else { Self::FALSE }
    }
}

impl From<f64> for Value {
    #[inline(always)]
    fn from(float: f64) -> Self {
        if float.is_nan() {
            std::hint::cold_path();
            return Self(!SIGNALLING_NAN.rotate_left(TAG_BITS));
        }
        Self(!float.to_bits().rotate_left(TAG_BITS))
    }
}

impl From<usize> for Value {
    #[inline(always)]
    fn from(count: usize) -> Self {
        Self::small(count as i64)
    }
}

impl From<Object> for Value {
    #[inline(always)]
    fn from(object: Object) -> Self {
        Self((object.address() as u64) << TAG_BITS | OBJECT_TAG)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_one_word() {
        assert_eq!(size_of::<Value>(), 8);
    }

    #[test]
    fn every_float_stays_a_float() {
        for float in [0.0, -0.0, 1.5, f64::MIN_POSITIVE, f64::MAX, f64::INFINITY, f64::NEG_INFINITY] {
            let value = Value::from(float);
            assert_eq!(value.float().map(f64::to_bits), Some(float.to_bits()));
            assert!(!value.is_integer() && !value.is_object());
        }
        for nan in [f64::NAN, -f64::NAN] {
            assert!(Value::from(nan).float().is_some_and(f64::is_nan));
        }
    }

    #[test]
    fn small_integers_end_at_51_bits() {
        assert_eq!(Value::try_small((1 << 50) - 1).and_then(Value::integer), Some((1 << 50) - 1));
        assert_eq!(Value::try_small(-(1 << 50)).and_then(Value::integer), Some(-(1 << 50)));
        assert_eq!(Value::try_small(1 << 50), None);
    }
}
