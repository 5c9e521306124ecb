//! From Rust's types to values.

use num_bigint::BigInt;
use serde::ser::{self, Error as _, Serialize};

use super::{DEEPEST, handover};
use crate::{Decimal, Error, Result, Value};

#[derive(Clone, Copy, Default)]
pub(super) struct Encoder {
    depth: usize,
}

impl Encoder {
    pub fn encode(self, value: &(impl Serialize + ?Sized)) -> Result<Value> {
        value.serialize(self)
    }

    fn open(self, variant: Option<&'static str>) -> Result<Members> {
        if self.depth >= DEEPEST {
            return Err(Error::custom(format!("a value is nested more than {DEEPEST} deep")));
        }
        Ok(Members { encoder: Self { depth: self.depth + 1 }, variant, values: Vec::new() })
    }
}

macro_rules! scalars {
    ($($method:ident($type:ty) $make:expr;)*) => {$(
        fn $method(self, value: $type) -> Result<Value> {
            Ok($make(value.into()))
        }
    )*};
}

macro_rules! compounds {
    ($($associated:ident $method:ident($($ignored:ty),* $(; $variant:ident)?);)*) => {$(
        type $associated = Members;

        fn $method(self, $(_: $ignored,)* $($variant: &'static str, _: usize)?) -> Result<Members> {
            self.open([$($variant)?].into_iter().next())
        }
    )*};
}

impl ser::Serializer for Encoder {
    type Ok = Value;
    type Error = Error;

    scalars! {
        serialize_bool(bool) Value::Boolean;
        serialize_i8(i8) Value::Integer;
        serialize_i16(i16) Value::Integer;
        serialize_i32(i32) Value::Integer;
        serialize_i64(i64) Value::Integer;
        serialize_u8(u8) Value::Integer;
        serialize_u16(u16) Value::Integer;
        serialize_u32(u32) Value::Integer;
        serialize_u64(u64) <Value as From<BigInt>>::from;
        serialize_i128(i128) <Value as From<BigInt>>::from;
        serialize_u128(u128) <Value as From<BigInt>>::from;
        serialize_f32(f32) Value::Float;
        serialize_f64(f64) Value::Float;
        serialize_char(char) Value::String;
        serialize_str(&str) Value::String;
        serialize_bytes(&[u8]) Value::Bytes;
    }

    compounds! {
        SerializeSeq serialize_seq(Option<usize>);
        SerializeTuple serialize_tuple(usize);
        SerializeTupleStruct serialize_tuple_struct(&'static str, usize);
        SerializeTupleVariant serialize_tuple_variant(&'static str, u32; variant);
        SerializeMap serialize_map(Option<usize>);
        SerializeStruct serialize_struct(&'static str, usize);
        SerializeStructVariant serialize_struct_variant(&'static str, u32; variant);
    }

    fn serialize_none(self) -> Result<Value> {
        Ok(Value::Nil)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<Value> {
        self.encode(value)
    }

    fn serialize_unit(self) -> Result<Value> {
        Ok(Value::Nil)
    }

    fn serialize_unit_struct(self, _: &'static str) -> Result<Value> {
        Ok(Value::Nil)
    }

    fn serialize_unit_variant(self, _: &'static str, _: u32, variant: &'static str) -> Result<Value> {
        self.serialize_str(variant)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, name: &'static str, value: &T) -> Result<Value> {
        if let Some(offered) = (name == handover::VALUE).then(handover::take).flatten() {
            return Ok(offered);
        }
        match self.encode(value)? {
            Value::String(text) if name == Decimal::SERDE_NAME => {
                text.parse().map(Value::Decimal).map_err(Error::custom)
            }
            other => Ok(other),
        }
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        value: &T,
    ) -> Result<Value> {
        Ok(tagged(Some(variant), self.open(None)?.encoder.encode(value)?))
    }
}

fn tagged(variant: Option<&str>, value: Value) -> Value {
    match variant {
        Some(variant) => Value::Map(vec![(Value::String(variant.into()), value)]),
        None => value,
    }
}

/// The items of a list, or the keys and values of a map in turn.
pub(super) struct Members {
    encoder: Encoder,
    variant: Option<&'static str>,
    values: Vec<Value>,
}

impl Members {
    fn push(&mut self, value: &(impl Serialize + ?Sized)) -> Result<()> {
        self.values.push(self.encoder.encode(value)?);
        Ok(())
    }

    fn list(self) -> Value {
        tagged(self.variant, Value::List(self.values))
    }

    fn map(self) -> Value {
        let mut values = self.values.into_iter();
        tagged(self.variant, Value::Map(std::iter::from_fn(|| values.next().zip(values.next())).collect()))
    }
}

macro_rules! members {
    ($($trait:ident: $($method:ident($($key:ident)?))+ => $finish:ident;)*) => {$(
        impl ser::$trait for Members {
            type Ok = Value;
            type Error = Error;

            $(fn $method<T: Serialize + ?Sized>(&mut self, $($key: &'static str,)? value: &T) -> Result<()> {
                $(self.push($key)?;)?
                self.push(value)
            })+

            fn end(self) -> Result<Value> {
                Ok(self.$finish())
            }
        }
    )*};
}

members! {
    SerializeSeq: serialize_element() => list;
    SerializeTuple: serialize_element() => list;
    SerializeTupleStruct: serialize_field() => list;
    SerializeTupleVariant: serialize_field() => list;
    SerializeMap: serialize_key() serialize_value() => map;
    SerializeStruct: serialize_field(key) => map;
    SerializeStructVariant: serialize_field(key) => map;
}
