//! Between trees of values and the wire's flat tables.

use std::collections::HashMap;
use std::sync::Arc;

use dself_proto::v1::{self, Datum, Parcel, Part, Reference, datum, part};
use num_bigint::BigInt;

use super::DEEPEST;
use crate::object::Referent;
use crate::{Client, Error, ErrorKind, Object, Result, Value};

/// A table may mention one byte vector many times, and a tree needs a copy for each.
const MOST_BYTES_COPIED: usize = 1 << 30;

impl Value {
    /// Packs a value that holds no object, and so needs no client.
    pub(crate) fn into_data(self) -> Result<Parcel> {
        let mut packer = Packer::default();
        Ok(Parcel { root: Some(packer.member(self, None, 0)?), parts: packer.parts })
    }

    pub(crate) fn from_data(Parcel { root, parts }: Parcel) -> Result<Self> {
        Unpacker { handles: None, parts, bytes_copied: 0 }.value(root.unwrap_or_default(), 0)
    }
}

/// Gathers the table that goes with some values.
#[derive(Default)]
pub(crate) struct Packer {
    pub parts: Vec<Part>,
    /// One for each mention of an object.
    pub objects: Vec<Object>,
}

impl Packer {
    pub fn pack(&mut self, value: Value, client: &Client) -> Result<Datum> {
        self.member(value, Some(client), 0)
    }

    fn member(&mut self, value: Value, client: Option<&Client>, depth: usize) -> Result<Datum> {
        if depth > DEEPEST {
            return Err(Error::invalid(format!("a value is nested more than {DEEPEST} deep")));
        }
        let mut member = |value| self.member(value, client, depth + 1);
        let part = match value {
            Value::Nil => return Ok(Datum::default()),
            Value::Boolean(boolean) => return Ok(datum::Kind::Boolean(boolean).into()),
            Value::Integer(integer) => return Ok(datum::Kind::Integer(integer).into()),
            Value::BigInteger(big) => return Ok(datum::Kind::BigInteger(big.to_signed_bytes_be()).into()),
            Value::Decimal(decimal) => return Ok(datum::Kind::Decimal(decimal.into()).into()),
            Value::Float(float) => return Ok(datum::Kind::Float(float).into()),
            Value::String(text) => return Ok(datum::Kind::String(text).into()),
            Value::Object(object) => return self.mention(object, client),
            Value::Bytes(bytes) => part::Kind::Bytes(bytes),
            Value::List(items) => {
                part::Kind::List(v1::Data { items: items.into_iter().map(member).collect::<Result<_>>()? })
            }
            Value::Map(pairs) => {
                let pair =
                    |(key, value)| Ok(v1::Pair { key: Some(member(key)?), value: Some(member(value)?) });
                part::Kind::Map(v1::Pairs { pairs: pairs.into_iter().map(pair).collect::<Result<_>>()? })
            }
        };
        self.parts.push(Part { kind: Some(part) });
        Ok(datum::Kind::Part(self.parts.len() as u32 - 1).into())
    }

    fn mention(&mut self, object: Object, client: Option<&Client>) -> Result<Datum> {
        let client = client.ok_or_else(|| Error::invalid("an object is not data"))?;
        if !Arc::ptr_eq(&object.client().0, &client.0) {
            return Err(Error::invalid("an object can be passed only through its own client"));
        }
        #[cfg(feature = "internals")]
        if let Referent::Time(microseconds) = object.handle.referent {
            return Ok(datum::Kind::Time(microseconds).into());
        }
        let datum = object.datum();
        self.objects.push(object);
        Ok(datum)
    }
}

/// Handles on the objects that one frame mentions.
pub(crate) struct Handles {
    pub client: Client,
    pub objects: HashMap<Reference, Object>,
}

impl Handles {
    pub fn unpack(&self, parcel: Parcel) -> Result<Value> {
        let mut values = self.unpack_all(vec![parcel.root.unwrap_or_default()], parcel.parts)?;
        Ok(values.pop().unwrap_or_default())
    }

    pub fn unpack_all(&self, data: Vec<Datum>, parts: Vec<Part>) -> Result<Vec<Value>> {
        let mut unpacker = Unpacker { handles: Some(self), parts, bytes_copied: 0 };
        data.into_iter().map(|datum| unpacker.value(datum, 0)).collect()
    }
}

struct Unpacker<'a> {
    handles: Option<&'a Handles>,
    parts: Vec<Part>,
    bytes_copied: usize,
}

fn not_plain<T>() -> Result<T> {
    Err(Error::new(ErrorKind::Conversion, "a client takes copies only of lists, maps and bytes, as a tree"))
}

impl Unpacker<'_> {
    fn value(&mut self, datum: Datum, depth: usize) -> Result<Value> {
        let Some(kind) = datum.kind else { return Ok(Value::Nil) };
        Ok(match kind {
            datum::Kind::Boolean(boolean) => Value::Boolean(boolean),
            datum::Kind::Integer(integer) => Value::Integer(integer),
            datum::Kind::BigInteger(bytes) => BigInt::from_signed_bytes_be(&bytes).into(),
            datum::Kind::Decimal(decimal) => Value::Decimal(decimal.into()),
            datum::Kind::Float(float) => Value::Float(float),
            datum::Kind::String(text) | datum::Kind::MutableString(text) => Value::String(text),
            datum::Kind::Reference(reference) if let Some(handles) = self.handles => {
                let stale = || Error::new(ErrorKind::StaleReference, "this client no longer has that object");
                Value::Object(handles.objects.get(&reference).ok_or_else(stale)?.clone())
            }
            datum::Kind::Connection(url) if let Some(handles) = self.handles => {
                Value::Object(Object::new(handles.client.clone(), Referent::Connection(url)))
            }
            datum::Kind::Part(index) if depth < DEEPEST => self.part(index as usize, depth + 1)?,
            _ => return not_plain(),
        })
    }

    /// Lists and maps are taken out of the table, so a cycle finds a gap.
    fn part(&mut self, index: usize, depth: usize) -> Result<Value> {
        let Some(Part { kind }) = self.parts.get_mut(index) else { return not_plain() };
        if let Some(part::Kind::Bytes(bytes)) = kind {
            self.bytes_copied += bytes.len();
            if self.bytes_copied > MOST_BYTES_COPIED {
                return Err(Error::new(ErrorKind::Conversion, "the result has more than 1 GiB of bytes"));
            }
            return Ok(Value::Bytes(bytes.clone()));
        }
        let kind = kind.take();
        let mut value = |datum: Option<Datum>| self.value(datum.unwrap_or_default(), depth);
        match kind {
            Some(part::Kind::List(list)) => {
                list.items.into_iter().map(Some).map(value).collect::<Result<_>>().map(Value::List)
            }
            Some(part::Kind::Map(map)) => {
                let pair = |pair: v1::Pair| Ok((value(pair.key)?, value(pair.value)?));
                map.pairs.into_iter().map(pair).collect::<Result<_>>().map(Value::Map)
            }
            _ => not_plain(),
        }
    }
}
