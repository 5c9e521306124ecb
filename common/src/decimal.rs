//! Exact decimal numbers, and their text.

use std::fmt;
use std::str::FromStr;

use bigdecimal::BigDecimal;
use bigdecimal::num_bigint::BigInt;
use serde::de::{self, Deserialize, Deserializer, Visitor};
use serde::{Serialize, Serializer};

/// An exact decimal number, which keeps its places. `1.5` equals `1.50`, but each prints as it was written.
///
/// It is for carrying amounts to and from a node. To calculate with one, turn it into a [`BigDecimal`].
/// Formats other than dself's write it as a string, so that it never passes through a float.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Decimal(BigDecimal);

/// Why a text was not read as a [`Decimal`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DecimalError {
    /// It is not digits with an optional sign, point and exponent.
    #[error("a decimal is written as digits with a point, such as -19.99")]
    Malformed,
    /// Written without an exponent, it would have more digits than this.
    #[error("a decimal, with its exponent written out, would pass the limit of {0} digits")]
    TooLarge(u64),
}

impl Decimal {
    /// The name of the newtype as which it passes through serde.
    #[doc(hidden)]
    pub const SERDE_NAME: &str = "$dself::Decimal";

    /// `Decimal::new(1999, 2)` is 19.99.
    pub fn new(digits: impl Into<BigInt>, places: u32) -> Self {
        Self(BigDecimal::new(digits.into(), places.into()))
    }

    /// Its digits without the point, and how many of them come after it.
    pub fn into_parts(self) -> (BigInt, u32) {
        let (digits, places) = self.0.into_bigint_and_scale();
        (digits, places as u32)
    }

    /// The same, with the digits in big-endian two's complement.
    pub fn to_bytes(&self) -> (Vec<u8>, u32) {
        let (digits, places) = self.0.as_bigint_and_scale();
        (digits.to_signed_bytes_be(), places as u32)
    }

    /// The reverse of [`to_bytes`](Self::to_bytes).
    pub fn from_bytes(digits: &[u8], places: u32) -> Self {
        Self::new(BigInt::from_signed_bytes_be(digits), places)
    }

    /// How many digits a text such as `-1.5e3` stands for, without making them. None if it is not a decimal.
    pub fn digits_in(text: &str) -> Option<u64> {
        fn unsigned(text: &str) -> &str {
            text.strip_prefix(['-', '+']).unwrap_or(text)
        }
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (whole, fraction) = unsigned(mantissa).split_once('.').unwrap_or((unsigned(mantissa), ""));
        let (count, distance) = ((whole.len() + fraction.len()) as u64, unsigned(exponent));
        let are_digits =
            [whole, fraction, distance].iter().all(|part| part.bytes().all(|it| it.is_ascii_digit()));
        (are_digits && count > 0 && !distance.is_empty())
            .then(|| count.saturating_add(distance.parse().unwrap_or(u64::MAX)))
    }

    /// Reads a text, unless it stands for more digits than `most`. A short exponent can stand for any number of them.
    pub fn parse_within(text: &str, most: u64) -> Result<Self, DecimalError> {
        let most = most.min(u32::MAX.into());
        if Self::digits_in(text).ok_or(DecimalError::Malformed)? > most {
            return Err(DecimalError::TooLarge(most));
        }
        let exact: BigDecimal = text.parse().map_err(|_| DecimalError::Malformed)?;
        Ok(Self::written_out(exact))
    }

    fn written_out(exact: BigDecimal) -> Self {
        Self(if exact.fractional_digit_count() < 0 { exact.with_scale(0) } else { exact })
    }
}

/// The most digits that a conversion makes.
const MOST_DIGITS: u64 = 1_000_000;

impl FromStr for Decimal {
    type Err = DecimalError;

    fn from_str(text: &str) -> Result<Self, DecimalError> {
        Self::parse_within(text, MOST_DIGITS)
    }
}

impl From<Decimal> for BigDecimal {
    fn from(decimal: Decimal) -> Self {
        decimal.0
    }
}

impl TryFrom<BigDecimal> for Decimal {
    type Error = DecimalError;

    fn try_from(exact: BigDecimal) -> Result<Self, DecimalError> {
        if exact.fractional_digit_count().unsigned_abs() > MOST_DIGITS {
            return Err(DecimalError::TooLarge(MOST_DIGITS));
        }
        Ok(Self::written_out(exact))
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = self.0.to_plain_string();
        f.pad_integral(!text.starts_with('-'), "", text.trim_start_matches('-'))
    }
}

impl Serialize for Decimal {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_newtype_struct(Self::SERDE_NAME, &self.to_string())
    }
}

impl<'de> Deserialize<'de> for Decimal {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_newtype_struct(Self::SERDE_NAME, Exact)
    }
}

/// Takes integers too, since the sum of no decimals is the integer 0.
struct Exact;

macro_rules! visit_integers {
    ($($method:ident($type:ty))*) => {$(
        fn $method<E>(self, integer: $type) -> Result<Decimal, E> {
            Ok(Decimal::new(integer, 0))
        }
    )*};
}

impl<'de> Visitor<'de> for Exact {
    type Value = Decimal;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a decimal or an integer")
    }

    visit_integers! { visit_i64(i64) visit_u64(u64) visit_i128(i128) visit_u128(u128) }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Decimal, E> {
        text.parse().map_err(E::custom)
    }

    fn visit_newtype_struct<D: Deserializer<'de>>(self, inner: D) -> Result<Decimal, D::Error> {
        // A binary format may not say what it holds.
        if inner.is_human_readable() { inner.deserialize_any(self) } else { inner.deserialize_str(self) }
    }
}
