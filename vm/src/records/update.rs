//! Brings an object that is in the heap up to date with its new records.

use super::format::{Body, Cells, Holding, Slots};
use super::load::Loader;
use super::read::required;
use crate::code::block;
use crate::host::Flow;
use crate::objects::{Content, Kind, Object, flag};

fn fits(object: Object, body: &Body) -> bool {
    let has_slots = |slots: &Slots| matches!(slots, Slots::Standard(..)) == object.has(flag::STANDARD);
    match (body, object.kind()) {
        // A number or nil has its slots in an object of another kind.
        (Body::Plain(slots), kind) => has_slots(slots) && (kind == Kind::Plain || object.has(flag::STANDARD)),
        (Body::Vector(slots, _), Kind::Vector) | (Body::Bytes(slots, _), Kind::Bytes) => has_slots(slots),
        (Body::Block { captures, .. }, Kind::Block) => object.len() == block::CAPTURES + captures.len(),
        (Body::Frames(values), Kind::Frames) => object.len() == values.len(),
        (Body::String { .. }, Kind::String | Kind::WideString)
        | (Body::Method(_) | Body::BlockCode { .. }, Kind::Code)
        | (Body::Variable(_), Kind::Variable)
        | (Body::Alias(..), Kind::Alias)
        | (Body::Shipment(..), Kind::Shipment)
        | (Body::Proxy(_), Kind::Proxy)
        | (Body::Connection { .. }, Kind::Connection) => true,
        _ => false,
    }
}

impl Loader<'_> {
    /// `changed` has the numbers of its slots with new records, or is none if one has gone.
    pub fn update(&mut self, id: u64, object: Object, body: &Body, changed: Option<&[u32]>) -> Flow {
        required(fits(object, body).then_some(()), "an object has changed its kind")?;
        if let Body::Bytes(..) | Body::String { .. } = body {
            self.write_pieces(id, object)?;
        }
        if let Body::Plain(slots) | Body::Vector(slots, _) | Body::Bytes(slots, _) = body
            && let Slots::Own(cells) | Slots::Standard(_, cells) = slots
        {
            if let (Body::Plain(_), Some(changed)) = (body, changed)
                && self.assign_slots(id, object, cells, changed)?
            {
                return Ok(());
            }
            self.strip(object);
        }
        let shape = object.shape();
        self.fill(id, object, body)?;
        if object.shape() != shape {
            self.runtime.objects.heap.outdate(object, None);
        }
        Ok(())
    }

    /// Answers false unless assignments are all that happened. They cost no more in a large object than in a small.
    fn assign_slots(&mut self, id: u64, object: Object, cells: &Cells, changed: &[u32]) -> Flow<bool> {
        let layout = self.runtime.objects.heap.layout(object);
        let has_cells = cells.cell_list.is_some() || layout.cell_list.is_some();
        let notes = self.notes(cells)?;
        let has_same_notes = notes.annotation == layout.annotation
            && notes.families == layout.families
            && *notes.tables == *self.runtime.objects.heap.tables_of(object);
        if has_cells || !has_same_notes || changed.is_empty() {
            return Ok(false);
        }
        for (number, record) in changed.iter().map(|number| (*number, &self.slots[&id][number])) {
            let name = self.runtime.objects.symbols.intern(&record.name);
            let saved = self.store.own_slots.get(&object).and_then(|own| own.slots.get(&name)?.number);
            let Some(slot) = self.runtime.objects.heap.layout(object).slots.get(&name).cloned() else {
                return Ok(false);
            };
            let is_same = saved == Some(number)
                && slot.is_parent == record.is_parent
                && slot.annotation.as_deref() == record.annotation.as_deref();
            let (true, Holding::Data(stored), Content::Data(place)) =
                (is_same, &record.holding, slot.content)
            else {
                return Ok(false);
            };
            let value = self.value(stored)?;
            self.runtime.objects.assign(object, place, value);
            self.runtime.objects.heap.mark(value);
            self.store.own_slots.entry(object).and_modify(|own| own.note(&name, saved, Some((slot, value))));
        }
        Ok(true)
    }

    /// Takes away what its records will give it again. A standard object's records are only its differences.
    fn strip(&mut self, object: Object) {
        self.runtime.objects.edit(object, |edit| {
            if !object.has(flag::STANDARD) {
                return edit.clear();
            }
            while let Some(cell) =
                edit.layout.cell_list.iter().flatten().position(|link| link.place.is_some())
            {
                edit.eject(cell);
            }
            edit.layout.cell_list = None;
        });
    }
}
