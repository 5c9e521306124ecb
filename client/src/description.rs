//! What an object is made of.

use dself_proto::v1::{self, CellKind, SlotKind};

use crate::value::Handles;
use crate::{Result, Value};

dself_common::description_types!(
    #[non_exhaustive]
    Value,
    Option<Labelled>,
    SlotKind,
    CellKind
);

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
