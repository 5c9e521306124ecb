//! How a walk over a collection hears of the changes that would make it lose its place.
//!
//! A trail is a chain of notes, oldest first, that ends in a blank one. A walk holds the note that it has read up
//! to, and nothing else does. So a collection needs no field for its trail, a walk writes nothing to it, and once no
//! walk is left the collector takes the trail away and changes are no longer noted.
//!
//! A note is a copy of the library's `changePrototype`. The trail's head holds the blank note, and is an object so that
//! a rollback restores it.

use foldhash::HashMap;

use super::{Heap, Kind, Object, ShapeId};
use crate::contract::layout::note;
use crate::objects::Value;

/// The head of each collection's trail. Weak.
#[derive(Default)]
pub(super) struct Trails(HashMap<Object, Object>);

impl Trails {
    pub fn forget_unmarked(&mut self, epoch: u8) {
        self.0.retain(|collection, head| collection.header().mark == epoch && head.header().mark == epoch);
        self.0.shrink_to((self.0.len() * 2).max(1024));
    }
}

impl Heap {
    /// The blank note that the next change to a collection will fill in, if that is the prototype of notes.
    pub fn next_change(&mut self, collection: Object, prototype: Object, vectors: ShapeId) -> Option<Value> {
        if let Some(head) = self.trails.0.get(&collection) {
            return Some(head.values()[0]);
        }
        let prototype =
            Value::from(prototype).of_kind(Kind::Plain).filter(|note| note.len() == note::FIELDS)?;
        let head = self.values(vectors, Kind::Vector, 1, |_| Value::NIL);
        self.trails.0.insert(collection, head);
        Some(self.add_blank_note(head, prototype))
    }

    #[inline]
    pub fn note_change(&mut self, collection: Object, what: Value, place: Value) {
        if let Some(&head) = self.trails.0.get(&collection) {
            self.fill_note(head, what, place);
        }
    }

    #[cold]
    fn fill_note(&mut self, head: Object, what: Value, place: Value) {
        let Some(note) = head.values()[0].of_kind(Kind::Plain).filter(|note| note.len() == note::FIELDS)
        else {
            return;
        };
        let next = self.add_blank_note(head, note);
        for (index, value) in
            [(note::IS_BLANK, Value::FALSE), (note::NEXT, next), (note::WHAT, what), (note::PLACE, place)]
        {
            self.store(note, index, value);
        }
    }

    fn add_blank_note(&mut self, head: Object, like: Object) -> Value {
        let mut fields = [Value::NIL; note::FIELDS];
        (fields[note::IS_BLANK], fields[note::TRAIL]) = (Value::TRUE, head.into());
        let shape = self.share(like.shape());
        let note = self.values(shape, Kind::Plain, note::FIELDS, |index| fields[index]).into();
        self.store(head, 0, note);
        note
    }
}
