//! Every change to an object passes here: one barrier serves the collector, the store and watches.

use std::ops::Range;
use std::slice;

use foldhash::HashSet;

use super::{Heap, Kind, Object, ShapeId, flag};
use crate::value::Value;

/// An object with more elements than this is rescanned and stored piece by piece.
pub const CHUNK_ELEMENTS: usize = 256;
const NOTED: u16 = flag::SAVED | flag::WATCHED;
const MAX_WATCHED_WRITES: usize = 1024;

/// The changes that the store and the watches have yet to take.
#[derive(Default)]
pub struct Journal {
    /// Small saved objects that changed, and large ones whose shape or length did.
    pub objects: HashSet<Object>,
    /// Pieces of large saved objects.
    pub chunks: HashSet<(Object, usize)>,
    pub watched_writes: Vec<(Object, usize, Value)>,
    /// How many more were made after the list was full, for each field.
    pub missed_writes: foldhash::HashMap<(Object, usize), u64>,
}

impl Heap {
    #[inline(always)]
    pub fn store(&mut self, object: Object, index: usize, value: Value) {
        assert!(index < object.values().len());
        // SAFETY: just checked.
        unsafe { self.store_unchecked(object, index, value) };
    }

    /// # Safety
    /// The object's kind holds values, and `index` is below its length.
    #[inline(always)]
    pub unsafe fn store_unchecked(&mut self, object: Object, index: usize, value: Value) {
        // SAFETY: the caller's obligations put the address inside the elements.
        unsafe { object.header().data.cast::<Value>().add(index).write(value) };
        if object.has(flag::REMEMBER | NOTED) && (value.is_object() || object.has(NOTED)) {
            self.stored(object, index, value);
        }
    }

    #[cold]
    fn stored(&mut self, object: Object, index: usize, value: Value) {
        self.changed_elements(object, index..index + 1);
        if !object.has(flag::WATCHED) {
            return;
        }
        if self.journal.watched_writes.len() < MAX_WATCHED_WRITES {
            self.mark(value);
            self.journal.watched_writes.push((object, index, value));
        } else {
            *self.journal.missed_writes.entry((object, index)).or_default() += 1;
        }
    }

    fn changed_elements(&mut self, object: Object, range: Range<usize>) {
        if object.len() <= CHUNK_ELEMENTS {
            return self.touch(object);
        }
        if object.has(flag::REMEMBER) && object.kind().holds_values() {
            object.values()[range.clone()].iter().for_each(|&value| self.mark(value));
        }
        if object.has(flag::SAVED) {
            let chunks = range.start / CHUNK_ELEMENTS..range.end.div_ceil(CHUNK_ELEMENTS);
            self.journal.chunks.extend(chunks.map(|chunk| (object, chunk)));
        }
    }

    /// Notes a change to an object as a whole.
    pub fn touch(&mut self, object: Object) {
        if object.has(flag::REMEMBER) && object.len() <= CHUNK_ELEMENTS {
            object.clear(flag::REMEMBER);
            self.collector.remembered.push(object);
        }
        if object.has(flag::SAVED) {
            self.journal.objects.insert(object);
            if object.len() < CHUNK_ELEMENTS {
                object.clear(flag::SAVED);
            }
        }
    }

    pub fn set_shape(&mut self, object: Object, shape: ShapeId) {
        object.header().shape = shape;
        self.mark_shape(shape);
        self.touch(object);
    }

    fn elements_mut<T>(&mut self, object: Object) -> &mut [T] {
        assert_eq!(object.kind().element_bytes(), size_of::<T>());
        // SAFETY: the elements are of this size, and callers write only what the kind allows.
        unsafe { slice::from_raw_parts_mut(object.header().data.cast(), object.len()) }
    }

    pub fn fill(&mut self, vector: Object, range: Range<usize>, value: Value) {
        assert!(vector.kind().holds_values());
        self.elements_mut(vector)[range.clone()].fill(value);
        self.changed_elements(vector, range);
    }

    /// Fills part of a byte vector or a string, which is widened if it must be.
    pub fn fill_code(&mut self, object: Object, range: Range<usize>, code: char) {
        match u8::try_from(code) {
            Ok(byte) if object.kind() != Kind::WideString => {
                self.elements_mut(object)[range.clone()].fill(byte)
            }
            _ => {
                if object.kind() != Kind::WideString {
                    self.widen(object);
                }
                self.elements_mut(object)[range.clone()].fill(code);
            }
        }
        self.changed_elements(object, range);
    }

    /// Copies elements between objects of one kind, or within one object.
    pub fn copy_elements(&mut self, source: Object, range: Range<usize>, destination: Object, at: usize) {
        assert!(source.kind() == destination.kind() && range.start <= range.end);
        assert!(range.end <= source.len() && at + range.len() <= destination.len());
        let size = source.kind().element_bytes();
        // SAFETY: both ranges were just checked, and `copy_to` allows them to overlap.
        unsafe {
            let from = source.header().data.add(range.start * size);
            from.copy_to(destination.header().data.add(at * size), range.len() * size);
        }
        self.changed_elements(destination, at..at + range.len());
    }
}
