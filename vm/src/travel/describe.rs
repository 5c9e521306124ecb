//! Objects as tools see them, without running any Self code.

use std::ops::Range;

use crate::code::code_of;
use crate::host::{self, Datum, Description, Flow, Labelled};
use crate::objects::{Content, Kind, Link, Object, Objects, Slot, Symbol, Value, cut, kind_name};
use crate::travel::{Network, Packer, Unpacker};

const DESCRIBED_CHARACTERS: usize = 2000;

impl Network {
    pub fn describe(
        &mut self,
        objects: &mut Objects,
        object: &Datum,
        page: Range<usize>,
    ) -> Flow<Description> {
        let value = Unpacker::new(objects, self, &[])?.value(object)?;
        let value = objects.unaliased(value);
        Ok(Packer::pack(objects, self, |packer| packer.description(value, page))?.0)
    }
}

impl Packer<'_> {
    fn labelled(&mut self, value: Value) -> Flow<Labelled> {
        let value = self.objects.unaliased(value);
        let datum = match value.object() {
            Some(object) if matches!(object.kind(), Kind::Shipment | Kind::Code) => Datum::Nil,
            Some(object) if object.kind().is_string() => Datum::String(
                object.text().map(|text| cut(text.chars(), DESCRIBED_CHARACTERS)).unwrap_or_default(),
            ),
            _ => self.value(value)?,
        };
        Ok(Labelled { value: datum, label: self.objects.label(value) })
    }

    fn description(&mut self, value: Value, page: Range<usize>) -> Flow<Description> {
        let (objects, object) = (&*self.objects, self.objects.slots_of(value));
        let layout = objects.heap.layout(object);
        let slots = layout.slots.iter().skip(page.start).take(page.len());
        let slots: Vec<(Symbol, Slot)> = slots.map(|(name, slot)| (name.clone(), slot.clone())).collect();
        let cells: Vec<Link> =
            objects.cells_of(object).into_iter().skip(page.start).take(page.len()).collect();
        let element_count =
            if matches!(object.kind(), Kind::Vector | Kind::Bytes) { object.len() } else { 0 };
        let element = |index: usize| {
            object.values().get(index).copied().unwrap_or_else(|| usize::from(object.bytes()[index]).into())
        };
        let cell = |packer: &mut Self, link: Link| {
            let name = link.name.as_deref().unwrap_or_default().into();
            Ok(host::Cell { kind: link.kind, name, payload: packer.labelled(link.payload)? })
        };
        Ok(Description {
            label: objects.label(value),
            kind: kind_name(value).into(),
            node: self.network.name.clone(),
            source: code_of(value).map(|code| code.code().text().into()).unwrap_or_default(),
            annotation: layout.annotation.as_deref().unwrap_or_default().into(),
            slot_count: layout.slots.len() as u64,
            element_count: element_count as u64,
            slots: slots
                .iter()
                .map(|(name, slot)| self.slot_description(object, name, slot))
                .collect::<Flow<_>>()?,
            elements: (page.start..page.end.min(element_count))
                .map(|index| self.labelled(element(index)))
                .collect::<Flow<_>>()?,
            cells: cells.into_iter().map(|link| cell(self, link)).collect::<Flow<_>>()?,
        })
    }

    fn slot_description(&mut self, object: Object, name: &str, slot: &Slot) -> Flow<host::Slot> {
        Ok(host::Slot {
            name: name.into(),
            kind: self.objects.slot_kind(object, name, slot),
            is_parent: slot.is_parent,
            is_standard: slot.is_standard,
            contents: self.labelled(self.objects.contents(object, slot))?,
            source: if let Content::Method(method) = slot.content {
                method.code().as_slot(name)
            } else {
                String::new()
            },
            annotation: slot.annotation.as_deref().unwrap_or_default().into(),
        })
    }
}
