//! Savepoints. While one is open the log keeps what each change replaced, and can be read backwards.

use std::ops::Range;
use std::rc::Rc;

use super::{Entry, Heap, Kind, Log, Object, Reshape, ShapeId, flag};
use crate::objects::Value;

const LOGGED: u16 = flag::ELEMENTS_LOGGED | flag::LAYOUT_LOGGED;
/// Up to this many words, writing each old value down is cheaper than copying whole objects.
const FEW_WORDS: usize = 64;
const KEPT_CAPACITY: usize = 1024;
const WORDS_PER_CHANGE: usize = size_of::<Change>() / size_of::<Value>();

/// One element of an object had this value. It owns nothing, so that a commit forgets any number at once.
#[derive(Clone, Copy)]
struct Change {
    object: Object,
    /// If it is [`IN_BULK`], `old` is an index of [`Rollback::bulk`].
    at: usize,
    old: Value,
}

const IN_BULK: usize = usize::MAX;

/// What any other change replaced. An index is where the elements begin.
enum Old {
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
    bulk_words: usize,
    entries: usize,
}

#[derive(Default)]
pub(super) struct Rollback {
    /// Outermost first.
    savepoints: Vec<Savepoint>,
    last_serial: u64,
    atomic_depth: usize,
    changes: Vec<Change>,
    bulk: Vec<Old>,
    bulk_words: usize,
    /// The objects that have either of the [`LOGGED`] flags. Weak.
    pub exempt: Vec<Object>,
    /// How many of the changes the collector has marked.
    pub marked: usize,
    pub forced_flags: u16,
}

impl Rollback {
    pub fn words(&self) -> usize {
        self.changes.len() * WORDS_PER_CHANGE + self.bulk_words
    }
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

    fn record(&mut self, object: Object, old: Old, words: usize) {
        let rollback = &mut self.rollback;
        rollback.changes.push(Change { object, at: IN_BULK, old: rollback.bulk.len().into() });
        rollback.bulk.push(old);
        rollback.bulk_words += words + size_of::<Old>() / size_of::<Value>();
    }

    /// Writes down the value that an element had, for the latest savepoint.
    #[inline(always)]
    pub fn note(&mut self, object: Object, index: usize, old: Value) {
        self.rollback.changes.push(Change { object, at: index, old });
    }

    /// The commonest cases of [`Log::before_writing`], which need no call. Answers whether it was one.
    #[inline(always)]
    pub(super) fn try_note(&mut self, object: Object, index: usize, old: Value) -> bool {
        let rollback = &self.rollback;
        if rollback.forced_flags == 0 || object.has(flag::ELEMENTS_LOGGED) {
            return true;
        }
        // With room for it, `push` makes no call.
        let is_few = rollback.changes.len() < FEW_WORDS / WORDS_PER_CHANGE;
        let has_room = rollback.changes.len() != rollback.changes.capacity() && is_few;
        if has_room {
            self.note(object, index, old);
        }
        has_room
    }

    #[inline(never)]
    pub(super) fn before_writing(&mut self, object: Object, range: Range<usize>) {
        let Some(savepoint) = self.rollback.savepoints.last().filter(|_| !object.has(flag::ELEMENTS_LOGGED))
        else {
            return;
        };
        // A loop could go on writing to one object, so the log never takes much more for it than a copy would.
        let words_before = savepoint.changes * WORDS_PER_CHANGE + savepoint.bulk_words;
        if self.rollback.words() - words_before > FEW_WORDS + object.len() {
            self.exempt(object, flag::ELEMENTS_LOGGED);
            return self.record_range(object, 0..object.len());
        }
        match object.values().get(range.clone()) {
            Some(&[old]) => self.note(object, range.start, old),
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
        self.forget_exemptions();
        self.push_savepoint(is_atomic);
    }

    /// The common beginning of an atomic block, which needs no call. Answers whether it was that.
    #[inline(always)]
    pub fn begin_quietly(&mut self) -> bool {
        let savepoints = &self.rollback.savepoints;
        let is_quiet = savepoints.len() != savepoints.capacity() && !self.has_exemptions();
        if is_quiet {
            self.push_savepoint(true);
        }
        is_quiet
    }

    #[inline(always)]
    fn push_savepoint(&mut self, is_atomic: bool) {
        let (rollback, entries) = (&mut self.rollback, self.entries.len());
        let (serial, changes, bulk_words) =
            (rollback.last_serial + 1, rollback.changes.len(), rollback.bulk_words);
        rollback.savepoints.push(Savepoint { serial, is_atomic, changes, bulk_words, entries });
        rollback.last_serial = serial;
        rollback.atomic_depth += usize::from(is_atomic);
        rollback.forced_flags = flag::SAVED;
    }

    /// Closes the latest savepoint and keeps its changes, which the one around it may still roll back.
    #[inline]
    pub fn commit(&mut self) {
        let Some(&savepoint) = self.rollback.savepoints.last() else { return };
        if savepoint.is_atomic && self.entries.len() > savepoint.entries {
            self.hide_assignments(savepoint.entries);
        }
        self.forget_exemptions();
        self.pop_savepoint(savepoint.is_atomic);
        let rollback = &mut self.rollback;
        if rollback.savepoints.is_empty() {
            (rollback.bulk, rollback.bulk_words) = (Vec::new(), 0);
            rollback.changes.shrink_to(KEPT_CAPACITY);
        }
    }

    /// Whether nothing but the heap waits for the end of an atomic block that is open.
    #[inline(always)]
    pub fn is_unawaited(&self) -> bool {
        self.atomic_depth() > 0 && !self.is_awaited && !self.has_visible_reshapes()
    }

    /// The common end of such a block, which needs no call. Answers whether it was that.
    #[inline(always)]
    pub fn commit_quietly(&mut self) -> bool {
        let Rollback { changes, bulk, .. } = &self.rollback;
        let is_quiet = self.is_unawaited()
            && bulk.len() | self.entries.len() | self.rollback.exempt.len() == 0
            && changes.len() <= KEPT_CAPACITY;
        if is_quiet {
            self.pop_savepoint(true);
        }
        is_quiet
    }

    #[inline(always)]
    fn pop_savepoint(&mut self, is_atomic: bool) {
        let rollback = &mut self.rollback;
        rollback.savepoints.pop();
        rollback.atomic_depth -= usize::from(is_atomic);
        if rollback.savepoints.is_empty() {
            (rollback.forced_flags, rollback.marked) = (0, 0);
            rollback.changes.clear();
        }
    }

    #[inline(always)]
    fn has_exemptions(&self) -> bool {
        self.rollback.exempt.len() | self.counted.len() != 0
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

    #[inline]
    fn forget_exemptions(&mut self) {
        if self.has_exemptions() {
            self.rollback.exempt.drain(..).for_each(|object| object.clear(LOGGED));
            self.rollback.exempt.shrink_to(KEPT_CAPACITY);
            self.counted.clear();
        }
    }
}

impl Heap {
    /// Closes the latest savepoint and undoes every change since it. Answers its serial.
    pub fn roll_back(&mut self) -> Option<u64> {
        let savepoint = *self.log.rollback.savepoints.last()?;
        let changes = self.log.rollback.changes.split_off(savepoint.changes);
        for Change { object, at, old } in changes.into_iter().rev() {
            match self.log.rollback.bulk.pop_if(|_| at == IN_BULK) {
                None => self.overwrite(object, at, &[old]),
                Some(Old::Values(at, values)) => self.overwrite(object, at, &values),
                Some(Old::Bytes(at, kind, bytes)) => self.overwrite_bytes(object, kind, at, &bytes),
                Some(Old::Fields(values)) => {
                    self.clear_fields(object);
                    values.iter().for_each(|&value| _ = self.push_field(object, value));
                }
                Some(Old::Shape(shape)) => {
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
        rollback.bulk_words = savepoint.bulk_words;
        rollback.marked = rollback.marked.min(savepoint.changes);
        self.log.commit();
        Some(savepoint.serial)
    }

    /// Most savepoints close before the collector runs, so old values are not marked as they are written down.
    pub(super) fn mark_old_values(&mut self) {
        let bulk = std::mem::take(&mut self.log.rollback.bulk);
        while let Some(&Change { object, at, old }) = self.log.rollback.changes.get(self.log.rollback.marked)
        {
            self.log.rollback.marked += 1;
            self.mark(object);
            match old.index().filter(|_| at == IN_BULK).map(|index| &bulk[index]) {
                None => self.mark(old),
                Some(Old::Values(_, values) | Old::Fields(values)) => {
                    values.iter().for_each(|&value| self.mark(value))
                }
                Some(&Old::Shape(shape)) => self.mark_shape(shape),
                Some(Old::Bytes(..)) => {}
            }
        }
        self.log.rollback.bulk = bulk;
    }
}
