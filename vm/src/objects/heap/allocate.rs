//! Making objects. Nothing here collects: it only asks the next safe point to.

use std::alloc::{self, Layout};
use std::slice;

use super::object::{HEADER_BYTES, Header};
use super::pages::MAX_CELL_BYTES;
use super::{Heap, Kind, MAX_STRING_CHARACTERS, Native, NoRoom, Object, ShapeId, flag};
use crate::objects::Value;

const MAX_INLINE_BYTES: usize = MAX_CELL_BYTES - HEADER_BYTES;
/// External elements follow a word that holds their capacity in bytes.
const PREFIX_BYTES: usize = 8;

fn external_layout(capacity: usize) -> Layout {
    Layout::from_size_align(capacity + PREFIX_BYTES, 8).expect("a length is 32 bits")
}

fn boxed(native: impl Native) -> *mut u8 {
    Box::into_raw(Box::new(Box::new(native) as Box<dyn Native>)).cast()
}

fn capacity(object: Object) -> usize {
    // SAFETY: external elements have their prefix.
    if object.has(flag::EXTERNAL) { unsafe { *object.header().data.sub(PREFIX_BYTES).cast() } } else { 0 }
}

impl Heap {
    /// Checks, before it is made, that an object whose size a program chose would fit.
    #[inline]
    pub fn reserve(&self, elements: usize, kind: Kind) -> Result<(), NoRoom> {
        let fits = || {
            u32::try_from(elements).is_ok() && self.bytes() + elements * kind.element_bytes() <= self.limit
        };
        match elements {
            ..MAX_INLINE_BYTES => Ok(()),
            _ if !fits() => Err(NoRoom::Full),
            _ if elements > MAX_STRING_CHARACTERS && kind.is_string() => Err(NoRoom::StringTooLong),
            _ => Ok(()),
        }
    }

    /// The caller initialises every element before the next safe point.
    #[inline(always)]
    fn uninitialised(&mut self, shape: ShapeId, kind: Kind, len: usize, bytes: usize) -> Object {
        let is_inline = bytes <= MAX_INLINE_BYTES;
        let cell_bytes = HEADER_BYTES + if is_inline { bytes.next_multiple_of(8) } else { 0 };
        let cell = self.pages.take(cell_bytes).unwrap_or_else(|| self.refill(cell_bytes));
        // SAFETY: the pages gave this cell.
        let object = unsafe { Object::at(cell) };
        let data = object.inline_data();
        *object.header() = Header { shape, kind, mark: 0, flags: 0, len: len as u32, hash: self.birth, data };
        if !is_inline {
            self.move_outside(object, 0, bytes);
        }
        if self.log.is_recording() {
            std::hint::cold_path();
            self.log.exempt(object, flag::ELEMENTS_LOGGED | flag::LAYOUT_LOGGED);
        }
        object
    }

    #[cold]
    fn refill(&mut self, cell_bytes: usize) -> usize {
        let run_bytes = self.pages.refill(cell_bytes, self.collector.live_marks());
        self.count_young(run_bytes);
        self.pages.take(cell_bytes).expect("a run has a cell")
    }

    /// Gives an object external room for `capacity` bytes, and keeps the first `kept`.
    #[cold]
    fn move_outside(&mut self, object: Object, kept: usize, capacity: usize) {
        let data = self.external_copy(object, kept, capacity);
        self.vacate(object);
        object.header().data = data;
        object.set(flag::EXTERNAL);
    }

    /// Room for `capacity` bytes, which begins with the first `kept` of an object's.
    fn external_copy(&mut self, object: Object, kept: usize, capacity: usize) -> *mut u8 {
        self.collector.external_bytes += capacity;
        self.count_young(capacity);
        let layout = external_layout(capacity);
        // SAFETY: the layout is not empty, and `kept` is within both the old elements and the new.
        unsafe {
            let memory = alloc::alloc(layout);
            if memory.is_null() {
                alloc::handle_alloc_error(layout);
            }
            memory.cast::<usize>().write(capacity);
            memory.add(PREFIX_BYTES).copy_from_nonoverlapping(object.header().data, kept);
            memory.add(PREFIX_BYTES)
        }
    }

    /// Comes before an object is given memory outside its cell, in place of any that it has.
    fn vacate(&mut self, object: Object) {
        if object.has(flag::EXTERNAL) || object.kind().is_native() {
            self.release(object);
            object.clear(flag::EXTERNAL);
        } else {
            self.collector.adopt(object);
        }
    }

    /// Makes an object a copy of another, so that whatever refers to it refers to that copy. No savepoint undoes it.
    pub fn become_copy(&mut self, object: Object, original: Object) {
        assert!(original.kind().has_own_slots() && object != original);
        let bytes = original.bytes().len();
        let data = self.external_copy(original, bytes, bytes);
        self.vacate(object);
        let header = object.header();
        (header.kind, header.len, header.data) = (original.kind(), original.len() as u32, data);
        object.set(flag::EXTERNAL);
        object.set_hash(original.hash());
        original.values().iter().for_each(|&value| self.mark(value));
        let shape = self.keep_shared(original.shape());
        self.set_shape(object, shape);
    }

    /// The same for a proxy. `native` holds no value yet.
    pub fn become_proxy(&mut self, object: Object, native: impl Native) {
        assert!(object.kind().has_own_slots() || object.kind() == Kind::Proxy);
        self.count_young(native.bytes());
        object.set_hash(object.proxy_hash().unwrap_or(0));
        self.vacate(object);
        let header = object.header();
        (header.kind, header.len, header.data) = (Kind::Proxy, 0, boxed(native));
        self.set_shape(object, ShapeId::default());
    }

    /// Frees what an object has outside its cell, and gives up its Rust half.
    pub(super) fn release(&mut self, object: Object) -> Option<Box<dyn Native>> {
        let data = object.header().data;
        if object.kind().is_native() {
            // SAFETY: `native` made this box, and each owner is released once.
            return Some(*unsafe { Box::from_raw(data.cast::<Box<dyn Native>>()) });
        }
        let capacity = capacity(object);
        self.collector.external_bytes -= capacity;
        // SAFETY: `move_outside` allocated it with this layout.
        unsafe { alloc::dealloc(data.sub(PREFIX_BYTES), external_layout(capacity)) };
        None
    }

    /// # Safety
    /// The kind holds values, and each is given with [`Object::initialise`] before anything reads the object.
    #[inline(always)]
    pub unsafe fn blank(&mut self, shape: ShapeId, kind: Kind, len: usize) -> Object {
        self.uninitialised(shape, kind, len, len * size_of::<Value>())
    }

    /// An object of a kind that holds values, with the value that `element` gives for each index.
    #[inline(always)]
    pub fn values(
        &mut self,
        shape: ShapeId,
        kind: Kind,
        len: usize,
        mut element: impl FnMut(usize) -> Value,
    ) -> Object {
        assert!(kind.holds_values());
        let object = self.uninitialised(shape, kind, len, len * size_of::<Value>());
        let data = object.header().data.cast::<Value>();
        for index in 0..len {
            // SAFETY: there is room for `len` values.
            unsafe { data.add(index).write(element(index)) };
        }
        object
    }

    /// An object whose elements are these runs of bytes, one after another. Each comes from an
    /// object of the same kind, or the kind's elements are bytes.
    #[inline]
    pub fn joined(&mut self, shape: ShapeId, kind: Kind, runs: &[&[u8]]) -> Object {
        let bytes = runs.iter().map(|run| run.len()).sum();
        let object = self.uninitialised(shape, kind, bytes / kind.element_bytes(), bytes);
        let mut data = object.header().data;
        for run in runs {
            // SAFETY: there is room for all the runs, in memory that nothing else refers to.
            unsafe {
                data.copy_from_nonoverlapping(run.as_ptr(), run.len());
                data = data.add(run.len());
            }
        }
        object
    }

    /// A byte vector or a narrow string.
    pub fn filled(&mut self, shape: ShapeId, kind: Kind, len: usize, byte: u8) -> Object {
        assert_eq!(kind.element_bytes(), 1);
        let object = self.uninitialised(shape, kind, len, len);
        // SAFETY: there is room for `len` bytes.
        unsafe { object.header().data.write_bytes(byte, len) };
        object
    }

    /// A string of the narrowest kind that holds these characters.
    pub fn string(&mut self, shape: ShapeId, text: &str) -> Object {
        if text.is_ascii() {
            return self.joined(shape, Kind::String, &[text.as_bytes()]);
        }
        if let Ok(narrow) = text.chars().map(u8::try_from).collect::<Result<Vec<u8>, _>>() {
            return self.joined(shape, Kind::String, &[&narrow]);
        }
        let len = text.chars().count();
        let object = self.uninitialised(shape, Kind::WideString, len, len * size_of::<char>());
        for (index, character) in text.chars().enumerate() {
            // SAFETY: there is room for every character.
            unsafe { object.header().data.cast::<char>().add(index).write(character) };
        }
        object
    }

    /// Lets a narrow string hold any character.
    pub fn widen(&mut self, string: Object) {
        assert_eq!(string.kind(), Kind::String);
        self.log.before_writing(string, 0..string.len());
        let characters: Vec<char> = string.bytes().iter().copied().map(char::from).collect();
        self.move_outside(string, 0, characters.len() * size_of::<char>());
        string.header().kind = Kind::WideString;
        // SAFETY: the room was just made.
        unsafe { slice::from_raw_parts_mut(string.header().data.cast(), string.len()) }
            .copy_from_slice(&characters);
    }

    /// Adds a field at the end of a plain object, and answers its index.
    pub(in crate::objects) fn push_field(&mut self, object: Object, value: Value) -> u32 {
        assert_eq!(object.kind(), Kind::Plain);
        let (index, bytes) = (object.len(), object.bytes().len());
        if bytes + size_of::<Value>() > capacity(object) {
            self.move_outside(object, bytes, (bytes * 2).max(32));
        }
        object.header().len += 1;
        self.overwrite(object, index, &[value]);
        index as u32
    }

    pub(in crate::objects) fn clear_fields(&mut self, object: Object) {
        assert_eq!(object.kind(), Kind::Plain);
        object.header().len = 0;
    }

    pub fn native(&mut self, shape: ShapeId, kind: Kind, native: impl Native) -> Object {
        assert!(kind.is_native());
        self.count_young(native.bytes());
        let object = self.uninitialised(shape, kind, 0, 0);
        object.header().data = boxed(native);
        self.collector.adopt(object);
        object
    }

    /// A captured variable that stays in its register until it is closed.
    ///
    /// # Safety
    /// The register stays valid until [`Heap::close_variable`] or [`Object::move_variable`].
    #[inline(always)]
    pub unsafe fn open_variable(&mut self, register: *mut Value) -> Object {
        let variable = self.values(ShapeId::default(), Kind::Variable, 1, |_| Value::NIL);
        variable.header().data = register.cast();
        variable
    }

    /// Puts a closed variable into a register again.
    ///
    /// # Safety
    /// As for [`Heap::open_variable`].
    pub unsafe fn reopen_variable(&mut self, variable: Object, register: *mut Value) {
        // SAFETY: the caller has the register.
        unsafe { register.write(variable.values()[0]) };
        variable.header().data = register.cast();
        // A store must learn that no barrier sees it any more.
        self.touch(variable);
    }

    /// Takes a variable's value out of its register, whose frame is ending.
    #[inline]
    pub fn close_variable(&mut self, variable: Object) {
        let value = variable.values()[0];
        variable.header().data = variable.inline_data();
        self.overwrite(variable, 0, &[value]);
    }
}

impl Object {
    /// Where a variable's value is now.
    #[inline(always)]
    pub fn register(self) -> *mut Value {
        self.header().data.cast()
    }

    pub fn is_open_variable(self) -> bool {
        self.kind() == Kind::Variable && self.header().data != self.inline_data()
    }

    /// # Safety
    /// As for [`Heap::open_variable`].
    pub unsafe fn move_variable(self, register: *mut Value) {
        self.header().data = register.cast();
    }
}
