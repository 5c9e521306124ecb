//! Version 3 of the records, which `docs/storage.md` describes. They are encoded with postcard, which
//! writes fields by position and variants by number: variants may be added at the end, and nothing else
//! may change without a new version.

use serde::{Deserialize, Serialize};

use crate::host::{NodeId, ObjectId, Reference};

pub const VERSION: u32 = 3;
/// Elements in one piece of a byte vector or a string. A vector's piece has [`CHUNK_ELEMENTS`](crate::objects::CHUNK_ELEMENTS).
pub const TEXT_PIECE: usize = 4096;
/// The most elements of a *short* object.
pub const SHORT: usize = 128;

/// What a record is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Key {
    Header,
    Shape(u64),
    Object(u64),
    /// An object, and which piece of its elements.
    Piece(u64, u32),
    /// An object, and the number that orders one of its slots.
    Slot(u64, u32),
    Export(u64),
    /// Of an object that has moved.
    Journey(u64),
}

impl Key {
    pub fn bits(self) -> u128 {
        let (space, id, part) = match self {
            Self::Header => (0, 0, 0),
            Self::Shape(id) => (1, id, 0),
            Self::Object(id) => (2, id, 0),
            Self::Piece(id, piece) => (3, id, piece),
            Self::Slot(id, number) => (4, id, number),
            Self::Export(id) => (5, id, 0),
            Self::Journey(id) => (6, id, 0),
        };
        space << 96 | u128::from(id) << 32 | u128::from(part)
    }

    pub fn from_bits(bits: u128) -> Option<Self> {
        let (id, part) = ((bits >> 32) as u64, bits as u32);
        let keys = [
            Self::Header,
            Self::Shape(id),
            Self::Object(id),
            Self::Piece(id, part),
            Self::Slot(id, part),
            Self::Export(id),
            Self::Journey(id),
        ];
        keys.into_iter().find(|key| key.bits() == bits)
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Header {
    pub version: u32,
    pub last_export: u64,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Stored {
    Nil,
    Boolean(bool),
    Integer(i64),
    Float(f64),
    /// Two's complement, little-endian.
    BigInteger(Vec<u8>),
    /// A short canonical string.
    Text(String),
    Object(u64),
    Standard(String),
    Remote {
        node: u128,
        object: u64,
    },
    /// The digits in big-endian two's complement, and the places.
    Decimal(Box<[u8]>, u32),
}

#[derive(Serialize, Deserialize)]
pub enum Holding {
    Constant(Stored),
    Method(Stored),
    /// In a shape the value is nil, and each object has its own.
    Data(Stored),
    Setter,
    /// A slot of the standard world that a program took away.
    Removed,
}

#[derive(Serialize, Deserialize)]
pub struct Slot {
    pub name: String,
    pub holding: Holding,
    pub is_parent: bool,
    pub annotation: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Cell {
    /// An index into [`CELL_KINDS`].
    pub kind: u8,
    pub name: Option<String>,
    pub payload: Stored,
    pub identity: Stored,
}

pub const CELL_KINDS: [crate::host::CellKind; 7] = {
    use crate::host::CellKind::*;
    [Own, Parents, Slot, Function, Branch, Lookup, Delegate]
};

/// What a shape has besides slots.
#[derive(Serialize, Deserialize)]
pub struct Cells {
    pub cell_list: Option<Vec<Cell>>,
    pub notes: Notes,
}

/// Version 1 has an optional annotation here, which postcard writes as it does the first two variants.
#[derive(Serialize, Deserialize)]
pub enum Notes {
    None,
    Annotation(String),
    Families(Option<String>, Vec<u64>),
    /// The same, and the numbers of the tables that its objects are rows of.
    Row(Option<String>, Vec<u64>, Vec<u64>),
}

impl Notes {
    pub fn of(layout: &crate::objects::Layout, tables: Vec<u64>) -> Self {
        match layout.annotation.as_deref().map(String::from) {
            annotation if !tables.is_empty() => Self::Row(annotation, layout.families.to_vec(), tables),
            annotation if !layout.families.is_empty() => Self::Families(annotation, layout.families.to_vec()),
            annotation => annotation.map_or(Self::None, Self::Annotation),
        }
    }

    pub fn read(
        &self,
        object: impl Fn(u64) -> Option<crate::objects::Object>,
    ) -> Option<crate::objects::Notes> {
        let (annotation, families) = match self {
            Self::None => (None, &[][..]),
            Self::Annotation(annotation) => (Some(annotation.as_str()), &[][..]),
            Self::Families(annotation, families) | Self::Row(annotation, families, _) => {
                (annotation.as_deref(), &families[..])
            }
        };
        let tables = if let Self::Row(.., tables) = self { &tables[..] } else { &[] };
        let tables = tables.iter().map(|&id| object(id)).collect::<Option<_>>()?;
        Some(crate::objects::Notes {
            annotation: annotation.map(Into::into),
            families: families.into(),
            tables,
        })
    }
}

#[derive(Serialize, Deserialize)]
pub struct Shape {
    pub slots: Vec<Slot>,
    pub cells: Cells,
}

#[derive(Serialize, Deserialize)]
pub enum Slots {
    /// A shape that many objects may have, and the values of its data slots and slot cells in order.
    Shared { shape: u64, values: Vec<Stored> },
    /// Each slot is a record of its own.
    Own(Cells),
    /// Each slot that differs from the standard object of this path is a record of its own.
    Standard(String, Cells),
}

#[derive(Serialize, Deserialize)]
pub enum Piece {
    Values(Vec<Stored>),
    Bytes(#[serde(serialize_with = "in_one_copy")] Vec<u8>),
    Text(String),
}

/// Writes the same as serde would byte by byte, which keeps a node silent for seconds over a large byte vector.
fn in_one_copy<S: serde::Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_bytes(bytes)
}

#[derive(Serialize, Deserialize)]
pub struct Method {
    pub id: u64,
    /// An index into [`AUTHORS`].
    pub author: u8,
    /// Empty for a top-level statement.
    pub selector: String,
    pub arguments: Vec<String>,
    pub file: String,
    pub first_line: u32,
    /// With its parentheses.
    pub text: String,
    pub constants: Vec<Stored>,
}

pub const AUTHORS: [crate::code::Author; 3] = crate::code::Author::ALL;

pub const VARIABLE_KINDS: [crate::code::VariableKind; 3] = {
    use crate::code::VariableKind::*;
    [Constant, Assignable, LocalMethod]
};

#[derive(Serialize, Deserialize)]
pub enum Body {
    Plain(Slots),
    /// These have their length here and their elements in pieces. A short one's only piece may follow it in its record.
    Vector(Slots, u32),
    Bytes(Slots, u32),
    String {
        is_canonical: bool,
        len: u32,
    },
    /// As versions 1 and 2 wrote it, when any quote ended a comment.
    OldMethod(Box<Method>),
    /// The block or local method at an offset in a method's text, and the name and kind of each capture.
    BlockCode {
        method: u64,
        offset: u32,
        is_local_method: bool,
        captures: Vec<(String, u8)>,
    },
    Block {
        code: u64,
        receiver: Stored,
        captures: Vec<Stored>,
    },
    Variable(Stored),
    Alias(Stored, Stored),
    Connection {
        url: String,
        lobby: Stored,
    },
    /// Only of an object that has moved. Any other is a [`Stored::Remote`] wherever it is used.
    Proxy(Remote),
    Method(Box<Method>),
    /// The image of a workflow.
    Frames(Vec<Stored>),
    /// An object and a depth.
    Shipment(Stored, Stored),
}

impl Body {
    /// The same as this version writes it.
    pub fn migrated(self) -> Self {
        let Self::OldMethod(mut method) = self else { return self };
        method.text = crate::syntax::with_comments_closed(&method.text);
        Self::Method(method)
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Remote {
    pub node: u128,
    pub object: u64,
}

impl From<Reference> for Remote {
    fn from(Reference { node, object }: Reference) -> Self {
        Self { node: node.0, object: object.0 }
    }
}

impl From<Remote> for Reference {
    fn from(Remote { node, object }: Remote) -> Self {
        Self { node: NodeId(node), object: ObjectId(object) }
    }
}

#[derive(Serialize, Deserialize)]
pub struct Journey {
    pub first: Remote,
    pub moves: u64,
    /// A [`Stored::Remote`] of this reference stands for the object.
    pub stored_as: Option<Remote>,
}

#[derive(Serialize, Deserialize)]
pub struct Object {
    pub hash: u32,
    pub body: Body,
}

impl Object {
    /// Reads its record, and answers what follows it there too: a piece, or nothing.
    pub fn split(record: &[u8]) -> Option<(Self, &[u8])> {
        postcard::take_from_bytes(record).ok()
    }
}
