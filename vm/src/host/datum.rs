//! Values as they cross the edge of a heap.

use dself_common::Decimal;
use num_bigint::BigInt;

use super::{BlockCopy, CaptureCopy};

/// The UUID of a node or a client.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct NodeId(pub u128);

/// The number under which a node exports an object. A node never uses one twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ObjectId(pub u64);

impl ObjectId {
    /// The lobby, which is always exported.
    pub const LOBBY: Self = Self(0);
    /// From here up the numbers are chosen by other nodes, for the receipts of what they have moved here.
    pub const FIRST_RECEIPT: Self = Self(1 << 63);
    /// Is set in the number of a time. An index must know one from any other remote object, and cannot wait to ask.
    pub const TIME_BIT: u64 = 1 << 61;

    /// Whether it is the number of a time.
    pub fn is_of_time(self) -> bool {
        self < Self::FIRST_RECEIPT && self.0 & Self::TIME_BIT != 0
    }
}

/// An object anywhere in the network.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Reference {
    /// Where it lives.
    pub node: NodeId,
    /// Its number there.
    pub object: ObjectId,
}

/// One value: a primitive by copy, or anything else by name.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Datum {
    /// `nil`
    #[default]
    Nil,
    /// `true` or `false`
    Boolean(bool),
    /// An integer that fits.
    Integer(i64),
    /// An integer that does not.
    BigInteger(BigInt),
    /// An exact decimal. It is boxed so that other data stay small.
    Decimal(Box<Decimal>),
    /// A float.
    Float(f64),
    /// A string that arrives canonical.
    String(String),
    /// A string that arrives mutable.
    MutableString(String),
    /// Microseconds since 1970, which arrive as a `time`.
    Time(i64),
    /// An object of this node or another.
    Reference(Reference),
    /// The lobby of whichever node is at this URL.
    Connection(String),
    /// The reader's own standard object of this path, such as `traits clonable`.
    Standard(String),
    /// An entry in the table of parts that travels beside this datum.
    Part(u32),
}

/// A value with the table of copies that it refers to. The table is flat, so it can hold cycles.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Parcel {
    /// The value.
    pub root: Datum,
    /// What each [`Datum::Part`] stands for.
    pub parts: Vec<Part>,
}

impl From<Datum> for Parcel {
    fn from(root: Datum) -> Self {
        Self { root, parts: Vec::new() }
    }
}

/// Something that travels by copy.
#[derive(Clone, Debug, PartialEq)]
pub enum Part {
    /// Plain data that arrives as a vector.
    List(Vec<Datum>),
    /// Plain data that arrives as a dictionary.
    Map(Vec<(Datum, Datum)>),
    /// Plain data that arrives as a byte vector.
    Bytes(Vec<u8>),
    /// The slots and cells that copies of one prototype share.
    Shape(ShapeCopy),
    /// A copy of an object.
    Object(ObjectCopy),
    /// A method.
    Method(MethodCopy),
    /// A block. Only a [`Delivery`](super::Delivery) may have one.
    Block(Box<BlockCopy>),
    /// The values of a workflow's image, which have no names. The same holds.
    Frames(Vec<CaptureCopy>),
    /// An alias cell.
    Alias {
        /// What it stands for.
        target: Datum,
        /// What its maker attached to it.
        note: Datum,
    },
}

/// The state of one copied object.
#[derive(Clone, Debug, PartialEq)]
pub struct ObjectCopy {
    /// The index of its [`Part::Shape`].
    pub shape: u32,
    /// The value of each assignable slot of the shape, then of each slot cell, in order.
    pub values: Vec<Datum>,
    /// What it holds by index.
    pub elements: Elements,
    /// Its identity hash, or 0. Copies keep it so that copied hash tables stay valid.
    pub hash: u32,
}

/// The indexed contents of an object.
#[derive(Clone, Debug, PartialEq)]
pub enum Elements {
    /// It has only slots.
    None,
    /// It is a vector.
    Values(Vec<Datum>),
    /// It is a byte vector.
    Bytes(Vec<u8>),
}

/// The slots and cells of an object, without its assignable state.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ShapeCopy {
    /// Its slots, in order.
    pub slots: Vec<SlotCopy>,
    /// Its whole cell list, or none if no cell was ever injected.
    pub cell_list: Option<Vec<CellCopy>>,
    /// Empty if it has none.
    pub annotation: String,
    /// The families that its objects are in, outermost first. Only a [`Delivery`](super::Delivery) has any.
    pub families: Vec<u64>,
}

/// One slot of a [`ShapeCopy`].
#[derive(Clone, Debug, PartialEq)]
pub struct SlotCopy {
    /// Its selector.
    pub name: String,
    /// What kind it is.
    pub kind: SlotKind,
    /// Whether lookup goes on through it.
    pub is_parent: bool,
    /// A constant's value or a method's part; otherwise nil.
    pub value: Datum,
    /// Empty if it has none.
    pub annotation: String,
}

/// The kinds of slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SlotKind {
    /// `name = value`
    Constant,
    /// `name <- value`
    Assignable,
    /// The `name:` that comes with an assignable slot.
    Assignment,
    /// `name = ( code )`
    Method,
}

/// One cell of a cell list.
#[derive(Clone, Debug, PartialEq)]
pub struct CellCopy {
    /// What kind it is.
    pub kind: CellKind,
    /// The selector that it answers, if its kind has one.
    pub name: String,
    /// The block or object that it uses, if its kind has one.
    pub payload: Datum,
    /// The object by which programs know it.
    pub identity: Datum,
}

/// The kinds of cell that follow a head.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CellKind {
    /// Stands for the object's ordinary slot of this name, and its setter.
    Own,
    /// Searches every parent slot.
    Parents,
    /// An injected slot with a getter and a setter.
    Slot,
    /// Answers one selector by running a block on the message.
    Function,
    /// Searches another object, then the next cell.
    Branch,
    /// Runs a block that answers a callable, or nil to pass.
    Lookup,
    /// Searches the object that a block computes.
    Delegate,
}

/// A method as source, never as bytecode.
#[derive(Clone, Debug, PartialEq)]
pub struct MethodCopy {
    /// Which declaration this is on its node, so that a reader can keep the copy that it has.
    pub id: u64,
    /// The selector that it was declared under. If its keys go by another name, that follows after a space.
    pub selector: String,
    /// The names of its arguments.
    pub arguments: Vec<String>,
    /// Its text, from one parenthesis to the other, after spaces that keep it in its column.
    pub source: SourceText,
    /// The values of its initialisers, and its object literals, in the order of the text.
    pub constants: Vec<Datum>,
    /// 0 for a program's. A workflow that moves brings the library's methods that it is in: 1, or 2 for the kernel's.
    pub author: u32,
}

/// Source code and where it came from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SourceText {
    /// The file's name, as errors show it.
    pub name: String,
    /// The line of that file on which the text begins, from 1.
    pub first_line: u32,
    /// The code.
    pub text: String,
}
