//! Savepoints. While one is open the log keeps what each change replaced, and can be read backwards.

use std::ops::Range;
use std::rc::Rc;

use super::{Entry, Heap, Kind, Log, Object, Reshape, ShapeId, flag};
use crate::objects::Value;

const LOGGED: u16 = flag::ELEMENTS_LOGGED | flag::LAYOUT_LOGGED;
/// Up to this many words, writing each old value down is cheaper than copying whole objects.
const FEW_WORDS: usize = 64;
const KEPT_CAPACITY: usize = 1024;
const WORDS_PER_CHANGE: usize = size_of::<(Object, Old)>() / size_of::<Value>();

/// What a change replaced. An index is where the elements begin.
enum Old {
    Value(usize, Value),
    Values(usize, Box<[Value]>),
    Bytes(usize, Kind, Box<[u8]>),
    /// All of a plain object's, whose number may change.
    Fields(Box<[Value]>),
    Shape(ShapeId),
}

#[derive(Clone, Copy)]
struct Savepoint {
    serial: u64,
    is_atomic: bool,
    // How long the log was.
    changes: usize,
    words: usize,
    entries: usize,
}

#[derive(Default)]
pub(super) struct Rollback {
    /// Outermost first.
    savepoints: Vec<Savepoint>,
    last_serial: u64,
    atomic_depth: usize,
    changes: Vec<(Object, Old)>,
    pub words: usize,
    /// The objects that have either of the [`LOGGED`] flags. Weak.
    pub exempt: Vec<Object>,
    /// How many of the changes the collector has marked.
    pub marked: usize,
    forced_flags: u16,
}

impl Log {
    #[inline(always)]
    pub fn is_recording(&self) -> bool {
        self.rollback.forced_flags != 0
    }

    /// Flags that the barrier takes every object to have, so that it needs no test of its own for savepoints.
    #[inline(always)]
    pub(super) fn forced_flags(&self) -> u16 {
        self.rollback.forced_flags
    }

    pub(super) fn exempt(&mut self, object: Object, flags: u16) {
        if !object.has(LOGGED) {
            self.rollback.exempt.push(object);
        }
        object.set(flags);
    }

    #[inline(always)]
    fn record(&mut self, object: Object, old: Old, words: usize) {
        self.rollback.words += words + WORDS_PER_CHANGE;
        self.rollback.changes.push((object, old));
    }

    /// The commonest cases of [`Log::before_writing`], which need no call. Answers whether it was one.
    #[inline(always)]
    pub(super) fn try_note(&mut self, object: Object, index: usize, old: Value) -> bool {
        let rollback = &mut self.rollback;
        if rollback.forced_flags == 0 || object.has(flag::ELEMENTS_LOGGED) {
            return true;
        }
        // `push` would bring the call that grows the vector.
        match rollback.changes.spare_capacity_mut().first_mut() {
            Some(room) if rollback.words < FEW_WORDS => room.write((object, Old::Value(index, old))),
            _ => return false,
        };
        // SAFETY: one more was just written.
        unsafe { rollback.changes.set_len(rollback.changes.len() + 1) };
        rollback.words += WORDS_PER_CHANGE;
        true
    }

    #[inline(never)]
    pub(super) fn before_writing(&mut self, object: Object, range: Range<usize>) {
        let Some(savepoint) = self.rollback.savepoints.last().filter(|_| !object.has(flag::ELEMENTS_LOGGED))
        else {
            return;
        };
        // A loop could go on writing to one object, so the log never takes much more for it than a copy would.
        if self.rollback.words - savepoint.words > FEW_WORDS + object.len() {
            self.exempt(object, flag::ELEMENTS_LOGGED);
            return self.record_range(object, 0..object.len());
        }
        match object.values().get(range.clone()) {
            Some(&[old]) => self.record(object, Old::Value(range.start, old), 0),
            _ => self.record_range(object, range),
        }
    }

    fn record_range(&mut self, object: Object, range: Range<usize>) {
        let (at, size) = (range.start, object.kind().element_bytes());
        let old = match object.kind() {
            kind if kind.holds_values() => Old::Values(at, object.values()[range.clone()].into()),
            kind => Old::Bytes(at, kind, object.bytes()[at * size..range.end * size].into()),
        };
        self.record(object, old, range.len() * size / size_of::<Value>());
    }

    pub(super) fn before_reshaping(&mut self, object: Object) {
        if self.is_recording() && !object.has(flag::LAYOUT_LOGGED) {
            self.record(object, Old::Shape(object.shape()), 0);
        }
    }

    /// Answers whether the object's layout must stay as it is, for a savepoint to go back to.
    pub(in crate::objects) fn before_editing(&mut self, object: Object) -> bool {
        if !self.is_recording() || object.has(flag::LAYOUT_LOGGED) {
            return false;
        }
        self.before_reshaping(object);
        self.exempt(object, flag::LAYOUT_LOGGED);
        if object.kind() == Kind::Plain {
            self.record(object, Old::Fields(object.values().into()), object.len());
            object.set(flag::ELEMENTS_LOGGED);
        }
        true
    }

    /// How many atomic blocks are open. There may be one other savepoint, outside them all.
    #[inline]
    pub fn atomic_depth(&self) -> usize {
        self.rollback.atomic_depth
    }

    /// A number that rises with each savepoint, to say what came after which.
    pub fn serial(&self) -> u64 {
        self.rollback.last_serial
    }

    /// How many changes could be rolled back.
    pub fn change_count(&self) -> usize {
        self.rollback.changes.len()
    }

    /// Opens a savepoint, inside any that is open.
    #[inline]
    pub fn begin(&mut self, is_atomic: bool) {
        let rollback = &mut self.rollback;
        rollback.last_serial += 1;
        rollback.atomic_depth += usize::from(is_atomic);
        let (serial, changes, words) = (rollback.last_serial, rollback.changes.len(), rollback.words);
        rollback.savepoints.push(Savepoint {
            serial,
            is_atomic,
            changes,
            words,
            entries: self.entries.len(),
        });
        self.start_afresh();
    }

    /// Closes the latest savepoint and keeps its changes, which the one around it may still roll back.
    #[inline(always)]
    pub fn commit(&mut self) {
        if let Some(savepoint) = self.rollback.savepoints.pop().filter(|savepoint| savepoint.is_atomic) {
            self.rollback.atomic_depth -= 1;
            if self.entries.len() > savepoint.entries {
                self.hide_assignments(savepoint.entries);
            }
        }
        self.start_afresh();
    }

    /// The common end of an atomic block, which nothing but the heap waits for. Answers whether it was that.
    #[inline(always)]
    pub fn commit_quietly(&mut self) -> bool {
        let is_quiet = self.atomic_depth() > 0 && !self.is_awaited && !self.has_visible_reshapes();
        if is_quiet {
            self.commit();
        }
        is_quiet
    }

    #[inline(always)]
    fn start_afresh(&mut self) {
        if !self.rollback.exempt.is_empty() || !self.counted.is_empty() {
            self.forget_exemptions();
        }
        let rollback = &mut self.rollback;
        rollback.forced_flags = flag::SAVED;
        if rollback.savepoints.is_empty() {
            (rollback.forced_flags, rollback.words, rollback.marked) = (0, 0, 0);
            if rollback.changes.capacity() > KEPT_CAPACITY {
                rollback.changes = Vec::new();
            }
            rollback.changes.clear();
        }
    }

    /// A watch hears only of the outcome of an atomic block.
    #[inline(never)]
    fn hide_assignments(&mut self, from: usize) {
        for entry in &mut self.entries[from..] {
            if let Entry::Assigned { object, .. } = *entry {
                *entry = Entry::Reshaped(Reshape { object, selectors: Some(Rc::default()) });
            }
        }
    }

    #[inline(never)]
    fn forget_exemptions(&mut self) {
        self.rollback.exempt.drain(..).for_each(|object| object.clear(LOGGED));
        self.rollback.exempt.shrink_to(KEPT_CAPACITY);
        self.counted.clear();
    }
}

impl Heap {
    /// Closes the latest savepoint and undoes every change since it. Answers its serial.
    pub fn roll_back(&mut self) -> Option<u64> {
        let savepoint = *self.log.rollback.savepoints.last()?;
        for (object, old) in self.log.rollback.changes.split_off(savepoint.changes).into_iter().rev() {
            match old {
                Old::Value(at, value) => self.overwrite(object, at, &[value]),
                Old::Values(at, values) => self.overwrite(object, at, &values),
                Old::Bytes(at, kind, bytes) => self.overwrite_bytes(object, kind, at, &bytes),
                Old::Fields(values) => {
                    self.clear_fields(object);
                    values.iter().for_each(|&value| _ = self.push_field(object, value));
                }
                Old::Shape(shape) => {
                    self.log.exempt(object, flag::LAYOUT_LOGGED);
                    self.set_shape(object, shape);
                    self.outdate(object, None);
                }
            }
            if object.kind() == Kind::Connection {
                self.outdate(object, None);
            }
        }
        self.log.entries.truncate(savepoint.entries);
        let rollback = &mut self.log.rollback;
        (rollback.words, rollback.marked) = (savepoint.words, rollback.marked.min(savepoint.changes));
        self.log.commit();
        Some(savepoint.serial)
    }

    /// Most savepoints close before the collector runs, so old values are not marked as they are written down.
    pub(super) fn mark_old_values(&mut self) {
        let changes = std::mem::take(&mut self.log.rollback.changes);
        for (object, old) in &changes[self.log.rollback.marked..] {
            self.mark(*object);
            match old {
                Old::Value(_, value) => self.mark(*value),
                Old::Values(_, values) | Old::Fields(values) => {
                    values.iter().for_each(|&value| self.mark(value))
                }
                Old::Shape(shape) => self.mark_shape(*shape),
                Old::Bytes(..) => {}
            }
        }
        self.log.rollback.marked = changes.len();
        self.log.rollback.changes = changes;
    }
}
