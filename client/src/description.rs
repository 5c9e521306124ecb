//! What an object is made of.

use dself_proto::v1::{self, CellKind, SlotKind};

use crate::value::Handles;
use crate::{Result, Value};

/// One page of an object.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Description {
    /// A short name for it.
    pub label: String,
    /// `object`, `vector`, `byteVector`, `block` and so on.
    pub kind: String,
    /// The name of the node where it lives.
    pub node: String,
    /// The source of a block; otherwise empty.
    pub source: String,
    /// Empty if it has none.
    pub annotation: String,
    /// How many slots it has on all pages, setters included.
    pub slot_count: u64,
    /// Its own slots.
    pub slots: Vec<Slot>,
    /// How many elements it has on all pages.
    pub element_count: u64,
    /// What it holds by index.
    pub elements: Vec<Labelled>,
    /// Its cells, in the order of lookup.
    pub cells: Vec<Cell>,
}

/// A primitive or a reference, with a short name. A long string is cut short in both.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Labelled {
    /// What it is.
    pub value: Value,
    /// How to show it.
    pub label: String,
}

/// One slot of a [`Description`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Slot {
    /// Its selector.
    pub name: String,
    /// What kind it is.
    pub kind: SlotKind,
    /// Whether lookup goes on through it.
    pub is_parent: bool,
    /// Whether it is still as the standard world has it.
    pub is_standard: bool,
    /// What a data slot holds.
    pub contents: Option<Labelled>,
    /// A method's declaration, as it would stand in a slot list; otherwise empty.
    pub source: String,
    /// Empty if it has none.
    pub annotation: String,
}

/// One cell of a [`Description`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Cell {
    /// What kind it is.
    pub kind: CellKind,
    /// The selector that it answers, if its kind has one.
    pub name: String,
    /// The block or object that it uses, if its kind has one.
    pub payload: Option<Labelled>,
}

impl Description {
    pub(crate) fn read(page: v1::Description, handles: &Handles) -> Result<Self> {
        let labelled = |v1::Labelled { value, label }| {
            Ok(Labelled { value: handles.unpack(value.unwrap_or_default().into())?, label })
        };
        let slot = |slot: v1::SlotDescription| {
            let kind = slot.kind();
            let v1::SlotDescription { name, is_parent, is_standard, contents, source, annotation, kind: _ } =
                slot;
            let is_data = matches!(kind, SlotKind::Constant | SlotKind::Assignable);
            let contents = contents.filter(|_| is_data).map(labelled).transpose()?;
            Ok(Slot { name, kind, is_parent, is_standard, contents, source, annotation })
        };
        let cell = |cell: v1::CellDescription| {
            Ok(Cell { kind: cell.kind(), name: cell.name, payload: cell.payload.map(labelled).transpose()? })
        };
        Ok(Self {
            label: page.label,
            kind: page.kind,
            node: page.node,
            source: page.source,
            annotation: page.annotation,
            slot_count: page.slot_count,
            slots: page.slots.into_iter().map(slot).collect::<Result<_>>()?,
            element_count: page.element_count,
            elements: page.elements.into_iter().map(labelled).collect::<Result<_>>()?,
            cells: page.cells.into_iter().map(cell).collect::<Result<_>>()?,
        })
    }
}
