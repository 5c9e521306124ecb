//! What a lookup needs to know about objects on another node.

use super::{Datum, ObjectId, Part};

/// Which lookup an outline serves.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct OutlineRequest {
    /// The selector that is looked up.
    pub selector: String,
    /// The library is asking, so users' slots in the lobby and in globals are left out.
    pub for_library: bool,
}

/// The outline of an object, and those of the ancestors on its node that the lookup may reach.
#[derive(Clone, Debug, PartialEq)]
pub struct Outlines {
    /// The object that was asked about comes first. Each of them is now cached by the asker.
    pub objects: Vec<Outline>,
    /// The copies that their steps refer to.
    pub parts: Vec<Part>,
}

/// The cells of one object that matter to one selector.
#[derive(Clone, Debug, PartialEq)]
pub struct Outline {
    /// Which object.
    pub object: ObjectId,
    /// Whether it is its node's lobby or globals, whose slots give way to the asker's own.
    pub is_name_space: bool,
    /// Whether the first slot among its steps is the library's, and so gives way to a program's.
    pub has_library_slot: bool,
    /// In the order that lookup visits them.
    pub steps: Vec<OutlineStep>,
}

/// One cell of an [`Outline`].
#[derive(Clone, Debug, PartialEq)]
pub enum OutlineStep {
    /// A constant slot with this value.
    Constant(Datum),
    /// A method slot with this part.
    Method(Datum),
    /// An assignable slot, to be read at its holder.
    Data,
    /// A setter, to be run at its holder.
    Assignment,
    /// A slot that is still as the standard object of this path has it, so the asker uses its own.
    Standard(String),
    /// A function cell with this block.
    Function(Datum),
    /// A custom lookup cell with this block.
    Lookup(Datum),
    /// A delegate cell with this block.
    Delegate(Datum),
    /// A branch into this object.
    Branch(Datum),
    /// Every parent slot, by name.
    Parents(Vec<(String, Datum)>),
}
