//! Small conveniences on the generated types.

use std::fmt::Display;

use serde::{Serialize, Serializer};
use uuid::Uuid;

use crate::v1::{Datum, Decimal, Failure, Id, Parcel, Reference, datum};

impl From<Uuid> for Id {
    fn from(uuid: Uuid) -> Self {
        let (high, low) = uuid.as_u64_pair();
        Self { high, low }
    }
}

impl From<Id> for Uuid {
    fn from(id: Id) -> Self {
        Self::from_u64_pair(id.high, id.low)
    }
}

impl Serialize for Id {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        as_text(&Uuid::from(*self), serializer)
    }
}

pub(crate) fn as_text<S: Serializer>(value: &impl Display, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(value)
}

impl Reference {
    /// The lobby of a node.
    pub fn lobby(node: Id) -> Self {
        Self { node: Some(node), object: 0 }
    }
}

impl From<datum::Kind> for Datum {
    fn from(kind: datum::Kind) -> Self {
        Self { kind: Some(kind) }
    }
}

impl From<dself_common::Decimal> for Decimal {
    fn from(decimal: dself_common::Decimal) -> Self {
        let (digits, places) = decimal.to_bytes();
        Self { digits, places }
    }
}

impl From<Decimal> for dself_common::Decimal {
    fn from(decimal: Decimal) -> Self {
        Self::from_bytes(&decimal.digits, decimal.places)
    }
}

impl From<Reference> for Datum {
    fn from(reference: Reference) -> Self {
        datum::Kind::Reference(reference).into()
    }
}

impl From<Datum> for Parcel {
    fn from(root: Datum) -> Self {
        Self { root: Some(root), parts: Vec::new() }
    }
}

impl Failure {
    /// A failure that has no place in any source.
    pub fn new(kind: &str, message: impl Into<String>) -> Self {
        Self { kind: kind.to_owned(), message: message.into(), ..Self::default() }
    }
}
