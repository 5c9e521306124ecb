//! Between the client's values and the service's messages.

use dself_client::{BigInt, Decimal, DecimalError, Description, Error, ErrorKind, Result, Value};
use dself_proto::v1::{self, value::Kind};

use super::{Session, leases};

/// A map takes three messages a level, and protobuf libraries refuse to read more than 100.
const DEEPEST: usize = 30;
/// A request is read in one go, and may hold a great many decimals, so each must be cheap to read.
const MOST_DIGITS: usize = 10_000;
const MOST_EXPONENT: usize = 400;

impl Session {
    pub(super) fn read_all(&self, values: Vec<v1::Value>) -> Result<Vec<Value>> {
        values.into_iter().map(|value| self.read(Some(value))).collect()
    }

    fn read(&self, value: Option<v1::Value>) -> Result<Value> {
        let Some(kind) = value.and_then(|value| value.kind) else { return Ok(Value::Nil) };
        Ok(match kind {
            Kind::Boolean(boolean) => Value::Boolean(boolean),
            Kind::Integer(integer) => Value::Integer(integer),
            Kind::BigInteger(bytes) => BigInt::from_signed_bytes_be(&bytes).into(),
            Kind::Decimal(text) => Value::Decimal(read_decimal(&text)?),
            Kind::Float(float) => Value::Float(float),
            Kind::String(text) => Value::String(text),
            Kind::Bytes(bytes) => Value::Bytes(bytes),
            Kind::List(list) => Value::List(self.read_all(list.items)?),
            Kind::Map(map) => {
                let entry = |entry: v1::ValueEntry| Ok((self.read(entry.key)?, self.read(entry.value)?));
                Value::Map(map.entries.into_iter().map(entry).collect::<Result<_>>()?)
            }
            Kind::Object(handle) => Value::Object(self.object(&handle.id)?),
        })
    }

    /// Leases a handle for each object in a value, or none if the value cannot go.
    pub(super) fn write(&self, value: Value) -> Result<v1::Value> {
        let mut granted = Vec::new();
        let written = self.write_member(value, 0, &mut granted);
        written.inspect_err(|_| granted.iter().for_each(|id| drop(self.handles.end(id))))
    }

    fn write_member(&self, value: Value, depth: usize, granted: &mut Vec<String>) -> Result<v1::Value> {
        if depth > DEEPEST {
            let message = format!("the result is nested more than {DEEPEST} deep: ask for a depth");
            return Err(Error::new(ErrorKind::Limit, message));
        }
        let mut member = |value| self.write_member(value, depth + 1, granted);
        let kind = match value {
            Value::Nil => return Ok(v1::Value::default()),
            Value::Boolean(boolean) => Kind::Boolean(boolean),
            Value::Integer(integer) => Kind::Integer(integer),
            Value::BigInteger(integer) => Kind::BigInteger(integer.to_signed_bytes_be()),
            Value::Decimal(decimal) => Kind::Decimal(decimal.to_string()),
            Value::Float(float) => Kind::Float(float),
            Value::String(text) => Kind::String(text),
            Value::Bytes(bytes) => Kind::Bytes(bytes),
            Value::List(items) => {
                Kind::List(v1::ValueList { items: items.into_iter().map(member).collect::<Result<_>>()? })
            }
            Value::Map(pairs) => {
                let entry = |(key, value)| {
                    Ok(v1::ValueEntry { key: Some(member(key)?), value: Some(member(value)?) })
                };
                Kind::Map(v1::ValueMap { entries: pairs.into_iter().map(entry).collect::<Result<_>>()? })
            }
            Value::Object(object) => {
                let identity = object.reference();
                let id = self.handles.grant(object, self.reference_lease)?;
                granted.push(id.clone());
                Kind::Object(v1::Handle { id, lease_millis: leases::millis(self.reference_lease), identity })
            }
        };
        Ok(v1::Value { kind: Some(kind) })
    }
}

fn read_decimal(text: &str) -> Result<Decimal> {
    Decimal::parse_within(text, MOST_DIGITS.min(text.len() + MOST_EXPONENT) as u64).map_err(|cause| {
        let kind = if cause == DecimalError::Malformed { ErrorKind::Invalid } else { ErrorKind::Limit };
        Error::new(kind, cause.to_string())
    })
}

pub(super) fn summary(description: Description) -> v1::DescribeResponse {
    let slot = |slot: dself_client::Slot| v1::SlotSummary {
        name: slot.name,
        kind: slot.kind.into(),
        is_parent: slot.is_parent,
        is_standard: slot.is_standard,
        label: slot.contents.map(|contents| contents.label).unwrap_or_default(),
        source: slot.source,
    };
    v1::DescribeResponse {
        label: description.label,
        kind: description.kind,
        node: description.node,
        source: description.source,
        slot_count: description.slot_count,
        slots: description.slots.into_iter().map(slot).collect(),
        element_count: description.element_count,
        elements: description.elements.into_iter().map(|element| element.label).collect(),
    }
}
