//! Values as a tree, which stands between Rust's types and the wire's flat tables.

mod decode;
mod encode;
mod form;
mod handover;
#[cfg(test)]
mod tests;
mod wire;

use std::fmt;

use num_bigint::BigInt;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{Decimal, Error, Object, Result};
pub(crate) use form::Form;
pub(crate) use wire::{Handles, Packer};

/// Above the 200 levels that a node copies, and low enough for any thread's stack.
const DEEPEST: usize = 256;

/// Anything that can be an argument or a result, for when its type is not known in advance.
///
/// | Rust | Self |
/// |---|---|
/// | `()`, `None` | `nil` |
/// | booleans, numbers, strings | the same |
/// | [`Decimal`] | a decimal going in; a decimal or an integer coming out |
/// | `serde_bytes` | a byte vector |
/// | sequences, tuples | a vector going in; any collection coming out |
/// | maps, structs | a dictionary going in; a dictionary or an object's data slots coming out |
/// | enums | the variant's name, or a dictionary from its name to its contents |
/// | [`Object`] | that object |
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Value {
    /// `nil`
    #[default]
    Nil,
    /// `true` or `false`
    Boolean(bool),
    /// An integer that fits.
    Integer(i64),
    /// An integer that does not.
    BigInteger(BigInt),
    /// An exact decimal.
    Decimal(Decimal),
    /// A float.
    Float(f64),
    /// A string.
    String(String),
    /// A byte vector.
    Bytes(Vec<u8>),
    /// A collection.
    List(Vec<Value>),
    /// Keys with their values.
    Map(Vec<(Value, Value)>),
    /// A reference.
    Object(Object),
}

impl Value {
    /// Makes one from anything that serde can write.
    pub fn encode(value: impl Serialize) -> Result<Self> {
        encode::Encoder::default().encode(&value).map_err(|error| Error::invalid(error.message()))
    }

    /// Turns it into anything that serde can read.
    pub fn decode<T: DeserializeOwned>(self) -> Result<T> {
        T::deserialize(decode::Decoder(self))
    }
}

impl From<BigInt> for Value {
    fn from(integer: BigInt) -> Self {
        i64::try_from(&integer).map_or(Self::BigInteger(integer), Self::Integer)
    }
}

/// Asks a call for the `printString` of its result.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename = "$dself::Printed")]
pub struct Printed(pub String);

impl fmt::Display for Printed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
