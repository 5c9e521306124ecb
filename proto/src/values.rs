//! Small conveniences on the generated types.

use uuid::Uuid;

use crate::v1::{Datum, Failure, Id, Parcel, Reference, datum};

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
