//! Shapes: what objects with the same run of cells share.
//!
//! Parents are part of the shape, assignable ones too, so a shape alone decides what a lookup finds
//! and assigning a parent only moves one object to another shape.

use std::cell::Cell;
use std::rc::Rc;

use foldhash::HashMap;
use indexmap::IndexMap;

use super::{Kind, Object};
use crate::host::CellKind;
use crate::objects::{Family, Symbol, Value};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct ShapeId(pub u32);

/// Where the value of an assignable slot is kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Place {
    /// In the object.
    Field(u32),
    /// In the shape: a parent, or a slot of an object whose fields are its elements.
    Variable(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Content {
    Constant(Value),
    Method(Object),
    Data(Place),
    Setter(Place),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Slot {
    pub content: Content,
    pub is_parent: bool,
    /// It is as the standard world made it.
    pub is_standard: bool,
    pub annotation: Option<Rc<str>>,
}

/// One cell of a cell list.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Link {
    pub kind: CellKind,
    pub name: Option<Symbol>,
    pub payload: Value,
    /// Where a slot cell keeps its value.
    pub place: Option<Place>,
    pub identity: Value,
}

#[derive(Clone, Debug, Default)]
pub struct Layout {
    pub slots: IndexMap<Symbol, Slot, foldhash::fast::RandomState>,
    pub parents: Vec<Symbol>,
    /// None stands for the plain cell list: each slot in order, then the parents.
    pub cell_list: Option<Vec<Link>>,
    pub annotation: Option<Rc<str>>,
    /// The places of removed slots.
    pub vacant: Vec<Place>,
    /// Outermost first.
    pub families: Box<[Family]>,
    pub mark: Cell<u8>,
}

impl Layout {
    pub(super) fn values(&self) -> impl Iterator<Item = Value> {
        let slots = self.slots.values().filter_map(|slot| match slot.content {
            Content::Constant(value) => Some(value),
            Content::Method(method) => Some(method.into()),
            _ => None,
        });
        slots.chain(self.cell_list.iter().flatten().flat_map(|link| [link.payload, link.identity]))
    }

    /// Keeping the order takes time in proportion to the slots, so a very large object gives it up.
    pub fn take_slot(&mut self, name: &Symbol) -> Option<Slot> {
        if self.slots.len() > ORDERED_SLOTS {
            self.slots.swap_remove(name)
        } else {
            self.slots.shift_remove(name)
        }
    }

    pub fn is_of_any(&self, families: &[Family]) -> bool {
        self.families.iter().any(|family| families.contains(family))
    }

    pub fn entries(&self) -> usize {
        self.slots.len() + self.cell_list.as_ref().map_or(0, Vec::len)
    }

    pub(super) fn bytes(&self) -> usize {
        size_of::<Self>() + self.entries() * ENTRY_BYTES
    }
}

const ORDERED_SLOTS: usize = 1024;
/// What one slot or cell costs, with its share of the table and of its name.
pub const ENTRY_BYTES: usize = 112;

#[derive(Debug)]
pub struct Shape {
    pub layout: Rc<Layout>,
    pub variables: Box<[Value]>,
    /// Those that its objects are rows of.
    pub tables: Box<[Object]>,
    /// More than one object may have it, so a change must copy the layout.
    pub is_shared: bool,
    /// An object that has it may have been copied.
    pub is_copied: bool,
}

/// Everything that tells two shapes apart.
#[derive(PartialEq, Eq, Hash)]
pub(super) enum Identity {
    SameLayout(*const Layout, Box<[Value]>, Box<[Object]>),
    EqualLayout(Box<LayoutContents>),
}

#[derive(PartialEq, Eq, Hash)]
pub(super) struct LayoutContents {
    kind: Kind,
    slots: Vec<(Symbol, Slot)>,
    cell_list: Option<Vec<Link>>,
    annotation: Option<Rc<str>>,
    vacant: Vec<Place>,
    families: Box<[Family]>,
    variables: Box<[Value]>,
}

impl Identity {
    pub fn of(kind: Kind, layout: &Layout, variables: &[Value]) -> Self {
        Self::EqualLayout(Box::new(LayoutContents {
            kind,
            slots: layout.slots.iter().map(|(name, slot)| (name.clone(), slot.clone())).collect(),
            cell_list: layout.cell_list.clone(),
            annotation: layout.annotation.clone(),
            vacant: layout.vacant.clone(),
            families: layout.families.clone(),
            variables: variables.into(),
        }))
    }
}

#[derive(Default)]
pub(super) struct Shapes {
    pub table: Vec<Option<Shape>>,
    pub marks: Vec<u8>,
    pub vacant: Vec<ShapeId>,
    /// Weak: when shapes are freed it keeps only those of rows, so that new rows go on sharing them.
    pub known: HashMap<Identity, ShapeId>,
    /// Where assigning a variable has led from a shape. It is cleared when shapes are freed.
    pub changes: HashMap<(ShapeId, u32, Value), ShapeId>,
    /// Where objects of a shape have the slots that an index's columns name. Weak in the same way.
    pub columns: HashMap<(ShapeId, Object), Rc<[Content]>>,
}

impl Shapes {
    pub fn add(&mut self, shape: Shape) -> ShapeId {
        let id = self.vacant.pop().unwrap_or_else(|| {
            self.table.push(None);
            self.marks.push(0);
            ShapeId(self.table.len() as u32 - 1)
        });
        self.table[id.0 as usize] = Some(shape);
        self.marks[id.0 as usize] = 0;
        id
    }

    pub fn sweep(&mut self, epoch: u8) {
        (self.changes, self.columns) = Default::default();
        self.known.retain(|identity, id| {
            matches!(identity, Identity::SameLayout(.., tables) if !tables.is_empty())
                && self.marks[id.0 as usize] == epoch
        });
        self.known.shrink_to_fit();
        for (index, (shape, &mark)) in self.table.iter_mut().zip(&self.marks).enumerate() {
            if mark != epoch && shape.take().is_some() {
                self.vacant.push(ShapeId(index as u32));
            }
        }
    }
}
