//! Gets objects and big integers through serde, whose data model has no place for them.
//!
//! They pass as a newtype with a reserved name, while the value itself waits in a thread-local for the length
//! of that one call. So no other format can write a reference, and no text from outside can be read as one.
//!
//! Nothing safe can take the thread-local's place. `Serialize` and `Deserialize` are generic over the format, and
//! neither it nor the visitor is `'static`, so they cannot be downcast to hand over a Rust value. What passes
//! between them is only numbers, strings and bytes. A key in place of the object would need a table that
//! `Object::deserialize` can find with no argument, which is this same state made global, and any format could
//! forge the key. `DeserializeSeed` does carry state, but `derive` does not pass it down to the fields of users'
//! structs. No user code and no `await` comes between [`offer`] and [`take`] in this crate's own format.

use std::cell::Cell;
use std::fmt;

use num_bigint::BigInt;
use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde::ser::{self, Serialize, Serializer};

use crate::{Object, Value};

pub(super) const VALUE: &str = "$dself::Value";
pub(super) const OBJECT: &str = "$dself::Object";
/// As [`Printed`](crate::Printed) is renamed.
pub(super) const PRINTED: &str = "$dself::Printed";

thread_local! {
    static OFFERED: Cell<Option<Value>> = const { Cell::new(None) };
}

pub(super) fn offer<T>(value: Value, during: impl FnOnce() -> T) -> T {
    struct Withdraw;

    impl Drop for Withdraw {
        fn drop(&mut self) {
            take();
        }
    }

    OFFERED.set(Some(value));
    let _withdraw = Withdraw;
    during()
}

pub(super) fn take() -> Option<Value> {
    OFFERED.take()
}

/// What another format finds inside the newtype.
struct Foreign<'a>(Option<&'a BigInt>);

impl Serialize for Foreign<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Some(integer) = self.0 else {
            return Err(ser::Error::custom("a reference to an object means nothing outside dself"));
        };
        match i128::try_from(integer) {
            Ok(integer) => serializer.serialize_i128(integer),
            Err(_) => serializer.collect_str(integer),
        }
    }
}

impl Serialize for Object {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let object = Self { scope: None, ..self.clone() };
        offer(Value::Object(object), || serializer.serialize_newtype_struct(VALUE, &Foreign(None)))
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Nil => serializer.serialize_unit(),
            Self::Boolean(boolean) => serializer.serialize_bool(*boolean),
            Self::Integer(integer) => serializer.serialize_i64(*integer),
            Self::BigInteger(integer) => {
                offer(self.clone(), || serializer.serialize_newtype_struct(VALUE, &Foreign(Some(integer))))
            }
            Self::Decimal(decimal) => decimal.serialize(serializer),
            Self::Float(float) => serializer.serialize_f64(*float),
            Self::String(text) => serializer.serialize_str(text),
            Self::Bytes(bytes) => serializer.serialize_bytes(bytes),
            Self::List(items) => serializer.collect_seq(items),
            Self::Map(pairs) => serializer.collect_map(pairs.iter().map(|(key, value)| (key, value))),
            Self::Object(object) => object.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Object {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match deserializer.deserialize_newtype_struct(OBJECT, AnyValue)? {
            Value::Object(object) => Ok(object),
            Value::List(_) | Value::Map(_) | Value::Bytes(_) => Err(de::Error::custom(
                "expected an object, and got a copy of one: say how many levels to copy with Call::depth",
            )),
            value => Err(de::Error::invalid_type(super::decode::unexpected(&value), &"an object")),
        }
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_newtype_struct(VALUE, AnyValue)
    }
}

struct AnyValue;

macro_rules! visit {
    ($($method:ident($type:ty) $make:expr;)*) => {$(
        fn $method<E>(self, value: $type) -> Result<Value, E> {
            Ok($make(value.into()))
        }
    )*};
}

impl<'de> Visitor<'de> for AnyValue {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any value")
    }

    visit! {
        visit_bool(bool) Value::Boolean;
        visit_i64(i64) Value::Integer;
        visit_u64(u64) <Value as From<BigInt>>::from;
        visit_i128(i128) <Value as From<BigInt>>::from;
        visit_u128(u128) <Value as From<BigInt>>::from;
        visit_f64(f64) Value::Float;
        visit_str(&str) Value::String;
        visit_bytes(&[u8]) Value::Bytes;
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(take().unwrap_or_default())
    }

    fn visit_none<E>(self) -> Result<Value, E> {
        Ok(Value::Nil)
    }

    fn visit_some<D: Deserializer<'de>>(self, inner: D) -> Result<Value, D::Error> {
        Value::deserialize(inner)
    }

    fn visit_newtype_struct<D: Deserializer<'de>>(self, inner: D) -> Result<Value, D::Error> {
        inner.deserialize_any(self)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose()).collect::<Result<_, _>>().map(Value::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut pairs: A) -> Result<Value, A::Error> {
        std::iter::from_fn(|| pairs.next_entry().transpose()).collect::<Result<_, _>>().map(Value::Map)
    }
}
