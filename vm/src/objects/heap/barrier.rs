//! Every write to an object passes here: one barrier serves the collector and the log.

use std::ops::Range;
use std::slice;

use super::{Heap, Kind, Object, ShapeId, flag};
use crate::objects::Value;

/// An object with more elements than this is rescanned and stored piece by piece.
pub const CHUNK_ELEMENTS: usize = 256;

#[inline(always)]
fn is_followed(flags: u16, value: Value) -> bool {
    flags & flag::NOTED != 0 || value.is_object() && flags & flag::REMEMBER != 0
}

impl Object {
    /// # Safety
    /// As for [`Heap::store_unchecked`], and nothing refers to the object yet, so that nobody has to hear of it.
    #[inline(always)]
    pub unsafe fn initialise(self, index: usize, value: Value) {
        // SAFETY: the caller's obligations put the address inside the elements.
        unsafe { self.header().data.cast::<Value>().add(index).write(value) };
    }
}

impl Heap {
    /// Whether the collector or the log must hear of a store.
    #[inline(always)]
    pub fn notices(&self, object: Object, value: Value) -> bool {
        is_followed(object.header().flags | self.log.forced_flags(), value)
    }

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
        if self.notices(object, value) {
            std::hint::cold_path();
            // SAFETY: the obligations are the same.
            return unsafe { self.store_noticed(object, index, value) };
        }
        // SAFETY: the caller's obligations put the address inside the elements.
        unsafe { object.header().data.cast::<Value>().add(index).write(value) };
    }

    /// A store that nobody but a savepoint must hear of. Answers false, and does nothing, for any other.
    ///
    /// # Safety
    /// As for [`Heap::store_unchecked`].
    #[inline(always)]
    pub unsafe fn try_store(&mut self, object: Object, index: usize, value: Value) -> bool {
        // SAFETY: the caller's obligations put the address inside the elements.
        let place = unsafe { object.header().data.cast::<Value>().add(index) };
        if self.notices(object, value) {
            std::hint::cold_path();
            // SAFETY: as above.
            let old = unsafe { place.read() };
            if is_followed(object.header().flags, value) || !self.log.try_note(object, index, old) {
                return false;
            }
        }
        // SAFETY: as above.
        unsafe { place.write(value) };
        true
    }

    /// # Safety
    /// As for [`Heap::store_unchecked`].
    #[inline(never)]
    unsafe fn store_noticed(&mut self, object: Object, index: usize, value: Value) {
        // SAFETY: the caller's obligations put the address inside the elements.
        let place = unsafe { object.header().data.cast::<Value>().add(index) };
        // SAFETY: as above, and the log only reads the object.
        unsafe {
            if !self.log.try_note(object, index, place.read()) {
                self.log.before_writing(object, index..index + 1);
            }
            place.write(value);
        }
        if value.is_object() || object.has(flag::NOTED) {
            self.tell_of_store(object, index);
        }
    }

    #[inline(never)]
    fn tell_of_store(&mut self, object: Object, index: usize) {
        self.changed_elements(object, index..index + 1);
    }

    /// A write that cannot be rolled back.
    pub fn overwrite(&mut self, object: Object, at: usize, values: &[Value]) {
        assert!(object.kind().holds_values());
        self.elements_mut(object)[at..at + values.len()].copy_from_slice(values);
        self.changed_elements(object, at..at + values.len());
    }

    /// Adds to a field that holds an integer, without telling anyone, so it must be taken back at once, or be told of
    /// later with [`Heap::touch`].
    pub fn add_unseen(&mut self, object: Object, field: usize, amount: i64) {
        if let Some(integer) = object.values()[field].integer() {
            self.elements_mut(object)[field] = Value::small(integer + amount);
        }
    }

    /// [`Heap::overwrite`] for a byte vector or a string, whose elements were of this kind.
    pub(super) fn overwrite_bytes(&mut self, object: Object, kind: Kind, at: usize, bytes: &[u8]) {
        assert!(kind == object.kind() || kind == Kind::String && bytes.len() == object.len());
        object.header().kind = kind;
        let range = at..at + bytes.len() / kind.element_bytes();
        assert!(range.end <= object.len());
        // SAFETY: the range was just checked, and a string that was widened has room to be narrow again.
        unsafe { object.header().data.add(at * kind.element_bytes()).copy_from(bytes.as_ptr(), bytes.len()) };
        self.changed_elements(object, range);
    }

    #[inline]
    fn changed_elements(&mut self, object: Object, range: Range<usize>) {
        object.clear(flag::TEXT_HASHED);
        if object.has(flag::READ) {
            self.log.readers.written(object, range.clone());
            self.log.tallies.written(object, self.log.atomic_depth() > 0);
        }
        if object.len() <= CHUNK_ELEMENTS {
            return self.touch(object);
        }
        if object.has(flag::REMEMBER) && object.kind().holds_values() {
            object.values()[range.clone()].iter().for_each(|&value| self.mark(value));
        }
        if object.has(flag::SAVED) {
            let chunks = range.start / CHUNK_ELEMENTS..range.end.div_ceil(CHUNK_ELEMENTS);
            self.log.unsaved.chunks.extend(chunks.map(|chunk| (object, chunk)));
        }
    }

    /// Notes a change to an object as a whole.
    #[inline]
    pub fn touch(&mut self, object: Object) {
        if object.has(flag::REMEMBER) && object.len() <= CHUNK_ELEMENTS {
            object.clear(flag::REMEMBER);
            self.collector.remembered.push(object);
        }
        if object.has(flag::SAVED) {
            self.log.unsaved.objects.insert(object);
            if object.len() < CHUNK_ELEMENTS {
                object.clear(flag::SAVED);
            }
        }
    }

    pub fn set_shape(&mut self, object: Object, shape: ShapeId) {
        self.log.before_reshaping(object);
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
        self.log.before_writing(vector, range.clone());
        self.elements_mut(vector)[range.clone()].fill(value);
        self.changed_elements(vector, range);
    }

    /// Fills part of a byte vector or a string, which is widened if it must be.
    pub fn fill_code(&mut self, object: Object, range: Range<usize>, code: char) {
        self.log.before_writing(object, range.clone());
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

    /// Changes the first so many bytes of a byte vector.
    #[inline]
    pub fn edit_bytes(&mut self, object: Object, len: usize, edit: impl FnOnce(&mut [u8])) {
        assert_eq!(object.kind(), Kind::Bytes);
        self.log.before_writing(object, 0..len);
        edit(&mut self.elements_mut(object)[..len]);
        self.changed_elements(object, 0..len);
    }

    /// Puts a value first in a range of a vector. The others move up, and the last is dropped.
    #[inline]
    pub fn shift_in(&mut self, vector: Object, range: Range<usize>, value: Value) {
        self.rearrange(vector, range, value, |values| {
            values.copy_within(..values.len() - 1, 1);
            values[0] = value;
        });
    }

    /// Drops the first value of such a range. The others move down, and nil follows them.
    #[inline]
    pub fn shift_out(&mut self, vector: Object, range: Range<usize>) {
        self.rearrange(vector, range, Value::NIL, |values| {
            values.copy_within(1.., 0);
            values[values.len() - 1] = Value::NIL;
        });
    }

    /// The edit brings in no value but `added`. Marking that saves the collector a look at all the others.
    #[inline]
    fn rearrange(
        &mut self,
        vector: Object,
        range: Range<usize>,
        added: Value,
        edit: impl FnOnce(&mut [Value]),
    ) {
        assert!(vector.kind().holds_values());
        self.log.before_writing(vector, range.clone());
        edit(&mut self.elements_mut(vector)[range.clone()]);
        // A savepoint's new objects must stay young, since that is how growth is measured.
        if vector.has(flag::NOTED) || self.log.is_recording() {
            self.changed_elements(vector, range);
        } else if vector.has(flag::REMEMBER) {
            self.mark(added);
        }
    }

    /// Copies elements between objects of one kind, or within one object.
    pub fn copy_elements(&mut self, source: Object, range: Range<usize>, destination: Object, at: usize) {
        assert!(source.kind() == destination.kind() && range.start <= range.end);
        assert!(range.end <= source.len() && at + range.len() <= destination.len());
        self.log.before_writing(destination, at..at + range.len());
        let size = source.kind().element_bytes();
        // SAFETY: both ranges were just checked, and `copy_to` allows them to overlap.
        unsafe {
            let from = source.header().data.add(range.start * size);
            from.copy_to(destination.header().data.add(at * size), range.len() * size);
        }
        self.changed_elements(destination, at..at + range.len());
    }
}
