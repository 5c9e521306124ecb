//! From values to Rust's types.

use serde::de::value::{MapAccessDeserializer, MapDeserializer, SeqDeserializer};
use serde::de::{Deserializer, Error as _, IntoDeserializer, Unexpected, Visitor};

use super::handover;
use crate::{Error, Result, Value};

pub(super) struct Decoder(pub Value);

pub(super) fn unexpected(value: &Value) -> Unexpected<'_> {
    match value {
        Value::Nil => Unexpected::Other("nil"),
        Value::Boolean(boolean) => Unexpected::Bool(*boolean),
        Value::Integer(integer) => Unexpected::Signed(*integer),
        Value::BigInteger(_) => Unexpected::Other("a big integer"),
        Value::Decimal(_) => Unexpected::Other("a decimal"),
        Value::Float(float) => Unexpected::Float(*float),
        Value::String(_) => Unexpected::Other("a string"),
        Value::Bytes(_) => Unexpected::Other("a byte vector"),
        Value::List(_) => Unexpected::Seq,
        Value::Map(_) => Unexpected::Map,
        Value::Object(_) => Unexpected::Other("a reference to an object"),
    }
}

fn entries<'de>(
    pairs: Vec<(Value, Value)>,
) -> MapDeserializer<'de, impl Iterator<Item = (Decoder, Decoder)>, Error> {
    MapDeserializer::new(pairs.into_iter().map(|(key, value)| (Decoder(key), Decoder(value))))
}

impl IntoDeserializer<'_, Error> for Decoder {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

impl<'de> Deserializer<'de> for Decoder {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self.0 {
            Value::Nil => visitor.visit_unit(),
            Value::Boolean(boolean) => visitor.visit_bool(boolean),
            Value::Integer(integer) => visitor.visit_i64(integer),
            Value::BigInteger(ref big) => {
                match (u64::try_from(big), i128::try_from(big), u128::try_from(big)) {
                    (Ok(integer), ..) => visitor.visit_u64(integer),
                    (_, Ok(integer), _) => visitor.visit_i128(integer),
                    (.., Ok(integer)) => visitor.visit_u128(integer),
                    _ => Err(Error::invalid_type(unexpected(&self.0), &visitor)),
                }
            }
            // As text, which is how the decimals of other crates read themselves too.
            Value::Decimal(decimal) => visitor.visit_string(decimal.to_string()),
            Value::Float(float) => visitor.visit_f64(float),
            Value::String(text) => visitor.visit_string(text),
            Value::Bytes(bytes) => SeqDeserializer::new(bytes.into_iter()).deserialize_any(visitor),
            Value::List(items) => SeqDeserializer::new(items.into_iter().map(Self)).deserialize_any(visitor),
            Value::Map(pairs) => entries(pairs).deserialize_any(visitor),
            Value::Object(_) => Err(Error::invalid_type(unexpected(&self.0), &visitor)),
        }
    }

    fn deserialize_bytes<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match self.0 {
            Value::Bytes(bytes) => visitor.visit_byte_buf(bytes),
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_byte_buf<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        self.deserialize_bytes(visitor)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        if matches!(self.0, Value::Nil) { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, name: &'static str, visitor: V) -> Result<V::Value> {
        match name {
            handover::VALUE | handover::OBJECT => handover::offer(self.0, || visitor.visit_unit()),
            _ => visitor.visit_newtype_struct(self),
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        match self.0 {
            Value::String(variant) => visitor.visit_enum(variant.into_deserializer()),
            Value::Map(pairs) if pairs.len() == 1 => {
                visitor.visit_enum(MapAccessDeserializer::new(entries(pairs)))
            }
            other => Err(Error::invalid_type(unexpected(&other), &visitor)),
        }
    }

    /// A field that a struct leaves out may hold a reference, which nothing else could visit.
    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        visitor.visit_unit()
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string
        unit unit_struct seq tuple tuple_struct map struct identifier
    }
}
