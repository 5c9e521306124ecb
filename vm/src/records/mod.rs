//! The world as records that a host can keep: what has changed since the last commit, and back again.
//!
//! An object gets a number and a record when something that is stored first refers to it. From then on
//! the write barrier reports its changes, and the collector its end.

mod detach;
mod format;
mod load;
mod loading;
mod read;
mod save;
mod update;

use std::collections::BTreeSet;

use foldhash::HashMap;

pub use self::detach::Detacher;
use self::format::{Header, Key, SHORT, TEXT_PIECE};
pub use self::loading::Loading;
pub use self::read::Records;

use crate::objects::{
    CHUNK_ELEMENTS, Content, Family, Heap, Kind, Object, Place, Reshape, ShapeId, Slot, Symbol, Value,
};
use crate::travel::Network;

/// What the store has of one slot.
struct SavedSlot {
    /// None while it is as the standard world has it.
    number: Option<u32>,
    /// The slot and its contents, or none if it is removed or what it held is gone.
    state: Option<(Slot, Value)>,
}

/// The slots of an object that has a record for each, so that changing one of many costs only that one.
#[derive(Default)]
struct OwnSlots {
    slots: HashMap<Symbol, SavedSlot>,
    field_names: HashMap<u32, Symbol>,
    next_number: u32,
    /// The names that were defined or removed since the last commit.
    changed: Vec<Symbol>,
    has_changed_throughout: bool,
}

impl OwnSlots {
    fn note(&mut self, name: &Symbol, number: Option<u32>, state: Option<(Slot, Value)>) {
        if let Some((Slot { content: Content::Data(Place::Field(field)), .. }, _)) = state {
            self.field_names.insert(field, name.clone());
        }
        self.slots.insert(name.clone(), SavedSlot { number, state });
    }
}

#[derive(Default)]
pub struct Store {
    ids: HashMap<Object, u64>,
    shape_ids: HashMap<ShapeId, Vec<u64>>,
    last_id: u64,
    /// Up to this number a short object keeps its piece in another record, as earlier formats did.
    last_split_id: u64,
    own_slots: HashMap<Object, OwnSlots>,
    /// Stored variables that are still in a register, where no barrier sees them, with their stored values.
    open_variables: HashMap<Object, Value>,

    deleted: Vec<Key>,
    header: Header,
}

fn piece_elements(kind: Kind) -> Option<usize> {
    match kind {
        Kind::Vector => Some(CHUNK_ELEMENTS),
        Kind::Bytes | Kind::String | Kind::WideString => Some(TEXT_PIECE),
        _ => None,
    }
}

fn is_short(kind: Kind, len: usize) -> bool {
    piece_elements(kind).is_some() && (1..=SHORT).contains(&len)
}

impl Store {
    /// How many pieces of such an object are records of their own.
    fn piece_records(&self, id: u64, kind: Kind, len: usize) -> usize {
        let is_split = !is_short(kind, len) || id <= self.last_split_id;
        piece_elements(kind).filter(|_| is_split).map_or(0, |elements| len.div_ceil(elements))
    }

    /// Whether [`Store::take_records`] has anything to give.
    pub fn has_records(&self, heap: &Heap, network: &Network) -> bool {
        let unsaved = &heap.log.unsaved;
        !unsaved.objects.is_empty()
            || !unsaved.chunks.is_empty()
            || self.changed_variables().next().is_some()
            || network.unsaved_exports.as_ref().is_some_and(|exports| !exports.is_empty())
            || !network.journeys.unsaved.is_empty()
            || !self.deleted.is_empty()
            || self.header.version == 0
    }

    pub fn follow(&mut self, reshape: &Reshape) {
        let (object, selectors) = (reshape.object, reshape.selectors.as_deref());
        if let Some(own) = self.own_slots.get_mut(&object) {
            own.changed.extend(selectors.into_iter().flatten().cloned());
            own.has_changed_throughout |= selectors.is_none() || own.changed.len() > own.slots.len() + 64;
            if own.has_changed_throughout {
                own.changed.clear();
            }
        }
    }

    /// Saves the members of these families afresh, since their shapes have changed under them.
    pub fn follow_families(&mut self, heap: &mut Heap, families: &[Family]) {
        let is_edited = |heap: &Heap, shape| heap.shape(shape).layout.is_of_any(families);
        let outdated = self.shape_ids.extract_if(|&shape, _| is_edited(heap, shape));
        let outdated: BTreeSet<u64> = outdated.flat_map(|(_, ids)| ids).collect();
        self.deleted.extend(outdated.into_iter().map(Key::Shape));
        for &object in self.ids.keys() {
            if is_edited(heap, object.shape()) {
                heap.touch(object);
                self.own_slots.entry(object).and_modify(|own| own.has_changed_throughout = true);
            }
        }
    }

    /// Deletes the records of an object's slots and of so many pieces.
    fn delete_parts(&mut self, object: Object, id: u64, pieces: usize) {
        let slots = self.own_slots.remove(&object).into_iter().flat_map(|own| own.slots.into_values());
        self.deleted.extend(slots.filter_map(|slot| Some(Key::Slot(id, slot.number?))));
        self.deleted.extend((0..pieces).map(|piece| Key::Piece(id, piece as u32)));
    }

    /// Deletes what a major collection is about to free.
    pub fn forget_unmarked(&mut self, heap: &mut Heap, network: &Network) {
        for (object, id) in self.ids.extract_if(|&object, _| !heap.is_marked(object)).collect::<Vec<_>>() {
            self.delete_parts(object, id, self.piece_records(id, object.kind(), object.len()));
            self.deleted.push(Key::Object(id));
            self.deleted.extend(network.journeys.of(object).map(|_| Key::Journey(id)));
        }
        self.ids.shrink_to(self.ids.len() * 2);
        let dead_shapes = self.shape_ids.extract_if(|&shape, _| !heap.is_shape_marked(shape));
        let mut dead_ids: BTreeSet<u64> = dead_shapes.flat_map(|(_, ids)| ids).collect();
        // One record can load as several shapes, since equal strings in it are no longer the same object.
        self.shape_ids.values().flatten().for_each(|id| _ = dead_ids.remove(id));
        self.deleted.extend(dead_ids.into_iter().map(Key::Shape));
        self.open_variables.retain(|&variable, _| heap.is_marked(variable));

        // A new object at a freed address must not pass for the value that was saved.
        let is_dead = |value: Value| value.object().is_some_and(|object| !heap.is_marked(object));
        for slot in self.own_slots.values_mut().flat_map(|own| own.slots.values_mut()) {
            slot.state.take_if(|&mut (_, value)| is_dead(value));
        }
        let outdated: Vec<Object> = self
            .open_variables
            .extract_if(|_, &mut value| is_dead(value))
            .map(|(variable, _)| variable)
            .collect();

        let mut unsaved = std::mem::take(&mut heap.log.unsaved);
        unsaved.objects.retain(|&object| heap.is_marked(object));
        unsaved.objects.extend(outdated);
        unsaved.chunks.retain(|&(object, _)| heap.is_marked(object));
        heap.log.unsaved = unsaved;
    }

    fn changed_variables(&self) -> impl Iterator<Item = Object> {
        self.open_variables
            .iter()
            .filter(|&(variable, &saved)| variable.values()[0] != saved)
            .map(|(&variable, _)| variable)
    }
}
