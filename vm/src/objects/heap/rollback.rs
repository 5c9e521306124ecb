//! Savepoints. While one is open the log keeps what each change replaced, and can be read backwards.

use std::ops::Range;
use std::rc::Rc;

use foldhash::HashMap;

use super::{Heap, Kind, Layout, Log, Object, ShapeId, flag};
use crate::objects::Value;

const LOGGED: u16 = flag::ELEMENTS_LOGGED | flag::LAYOUT_LOGGED;
/// Up to this many words, writing each old value down is cheaper than copying whole objects.
const FEW_WORDS: usize = 64;
const KEPT_CAPACITY: usize = 1024;
const WORDS_PER_CHANGE: usize = size_of::<Change>() / size_of::<Value>();
const WORDS_PER_OLD: usize = size_of::<Old>() / size_of::<Value>();

/// One element of an object had this value. It owns nothing, so that a commit forgets any number at once.
#[derive(Clone, Copy)]
struct Change {
    object: Object,
    /// If it is [`IN_BULK`], `old` is an index of [`Rollback::bulk`].
    at: usize,
    old: Value,
}

const IN_BULK: usize = usize::MAX;
/// The change need not be undone, since an earlier one under the same savepoint restores all that it touched.
const SUPERSEDED: usize = usize::MAX - 1;
/// Fewer words of copied layouts are not worth looking through the log for.
const LEAST_TO_THIN: usize = 1 << 16;

/// What any other change replaced. An index is where the elements begin.
enum Old {
    Values(usize, Box<[Value]>),
    Bytes(usize, Kind, Box<[u8]>),
    /// All of a plain object's, whose number may change.
    Fields(Box<[Value]>),
    Shape(ShapeId),
    /// Of the shapes of a family. The change's object has no meaning.
    Layouts(Vec<(ShapeId, Rc<Layout>)>),
    /// As [`SUPERSEDED`].
    Nothing,
}

impl Old {
    fn words(&self) -> usize {
        match self {
            Self::Values(_, values) | Self::Fields(values) => values.len(),
            Self::Bytes(.., bytes) => bytes.len() / size_of::<Value>(),
            Self::Shape(_) | Self::Layouts(_) | Self::Nothing => 0,
        }
    }
}

/// What a change replaced, of that which can keep other objects alive.
pub(super) enum Replaced<'a> {
    Values(usize, &'a [Value]),
    Fields(&'a [Value]),
    Shape(ShapeId),
}

#[derive(Clone, Copy)]
struct Savepoint {
    serial: u64,
    is_atomic: bool,
    // How long the log was.
    changes: usize,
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
    /// How many words of the log have been matched by a copy of a whole object, or are such a copy.
    spent_words: usize,
    /// How many words of layouts have been copied since the log was last thinned.
    edited_words: usize,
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

    pub fn change_count(&self) -> usize {
        self.changes.len()
    }

    /// The objects of the changes after so many.
    pub fn changed_since(&self, count: usize) -> impl Iterator<Item = Object> {
        self.changes.iter().skip(count).map(|change| change.object)
    }

    /// What each change replaced, unless it is a single value.
    fn bulk_of(&self, change: &Change) -> Option<&Old> {
        change.old.index().filter(|_| change.at == IN_BULK).map(|index| &self.bulk[index])
    }

    /// Gives each object that was changed under any open savepoint, with its old values and shapes.
    pub fn visit(&self, mut visitor: impl FnMut(Object, Replaced)) {
        for change in self.changes.iter().filter(|change| change.at != SUPERSEDED) {
            let replaced = match self.bulk_of(change) {
                None => Replaced::Values(change.at, std::slice::from_ref(&change.old)),
                Some(Old::Values(at, values)) => Replaced::Values(*at, values),
                Some(Old::Fields(values)) => Replaced::Fields(values),
                Some(&Old::Shape(shape)) => Replaced::Shape(shape),
                Some(Old::Bytes(..) | Old::Layouts(_) | Old::Nothing) => continue,
            };
            visitor(change.object, replaced);
        }
    }

    /// The shapes that objects have left under any open savepoint, and those that had other layouts, with those.
    pub fn replaced_shapes(&self) -> impl Iterator<Item = (ShapeId, Option<&Layout>)> {
        self.bulk.iter().flat_map(|old| {
            let left = if let Old::Shape(shape) = old { Some((*shape, None)) } else { None };
            let edited = if let Old::Layouts(layouts) = old { &layouts[..] } else { &[] };
            edited.iter().map(|(shape, layout)| (*shape, Some(&**layout))).chain(left)
        })
    }

    /// Each inner savepoint keeps its own copy of a layout that it edits. Once it is committed, the first is enough.
    fn thin(&mut self) {
        let mut starts = self.savepoints.iter().map(|savepoint| savepoint.changes).peekable();
        // Those whose shape can be restored, and whether their fields can too.
        let mut restored: HashMap<Object, bool> = HashMap::default();
        for (index, change) in self.changes.iter_mut().enumerate() {
            while starts.next_if(|&start| start <= index).is_some() {
                restored = HashMap::default();
            }
            let known = restored.get(&change.object).copied();
            let Some(old) = change.old.index().filter(|_| change.at == IN_BULK).map(|at| &mut self.bulk[at])
            else {
                change.at = if known == Some(true) { SUPERSEDED } else { change.at };
                continue;
            };
            match (&*old, known) {
                (Old::Layouts(_), _) => {}
                (_, Some(true)) | (Old::Shape(_), Some(false)) => {
                    self.bulk_words -= std::mem::replace(old, Old::Nothing).words()
                }
                (Old::Shape(_), None) => _ = restored.insert(change.object, false),
                (Old::Fields(_), _) => _ = restored.insert(change.object, true),
                _ => {}
            }
        }
        self.edited_words = 0;
        self.spent_words = self.spent_words.min(self.words());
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

    fn record(&mut self, object: Object, old: Old) {
        let rollback = &mut self.rollback;
        rollback.changes.push(Change { object, at: IN_BULK, old: rollback.bulk.len().into() });
        rollback.bulk_words += old.words() + WORDS_PER_OLD;
        rollback.bulk.push(old);
    }

    /// Writes down the value that an element had, for the latest savepoint.
    #[inline(always)]
    fn note(&mut self, object: Object, index: usize, old: Value) {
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
        if !self.is_recording() || object.has(flag::ELEMENTS_LOGGED) {
            return;
        }
        // A loop could go on writing to one object, so the log never takes much more for it than a copy would. An
        // inner savepoint ends the exemption, so each copy is paid for by as many words of single changes.
        let (words, spent) = (self.rollback.words(), self.rollback.spent_words);
        if words.saturating_sub(spent) > FEW_WORDS + object.len() {
            self.exempt(object, flag::ELEMENTS_LOGGED);
            self.record_range(object, 0..object.len());
            return self.rollback.spent_words += self.rollback.words() - words + object.len();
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
        self.record(object, old);
    }

    pub(super) fn before_reshaping(&mut self, object: Object) {
        if self.is_recording() && !object.has(flag::LAYOUT_LOGGED) {
            self.record(object, Old::Shape(object.shape()));
        }
    }

    pub(super) fn before_editing_family(&mut self, anchor: Object, layouts: Vec<(ShapeId, Rc<Layout>)>) {
        if self.is_recording() {
            self.record(anchor, Old::Layouts(layouts));
        }
    }

    pub(super) fn before_editing(&mut self, object: Object, layout_bytes: usize) -> bool {
        if !self.is_recording() || object.has(flag::LAYOUT_LOGGED) {
            return false;
        }
        self.rollback.edited_words += layout_bytes / size_of::<Value>();
        if self.rollback.edited_words > LEAST_TO_THIN + self.rollback.changes.len() * WORDS_PER_CHANGE {
            self.rollback.thin();
        }
        self.before_reshaping(object);
        self.exempt(object, flag::LAYOUT_LOGGED);
        if object.kind() == Kind::Plain {
            self.record(object, Old::Fields(object.values().into()));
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
        let (serial, changes) = (rollback.last_serial + 1, rollback.changes.len());
        rollback.savepoints.push(Savepoint { serial, is_atomic, changes, entries });
        rollback.last_serial = serial;
        rollback.atomic_depth += usize::from(is_atomic);
        rollback.forced_flags = flag::SAVED;
    }

    /// Closes the latest savepoint and keeps its changes, which the one around it may still roll back.
    #[inline]
    pub fn commit(&mut self) {
        let Some(&savepoint) = self.rollback.savepoints.last() else { return };
        self.forget_exemptions();
        self.pop_savepoint(savepoint.is_atomic);
        let rollback = &mut self.rollback;
        if rollback.savepoints.is_empty() {
            (rollback.bulk, rollback.bulk_words, rollback.spent_words) = (Vec::new(), 0, 0);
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
        !self.rollback.exempt.is_empty()
    }

    #[inline]
    fn forget_exemptions(&mut self) {
        if self.has_exemptions() {
            self.reads.iter_mut().for_each(|reads| reads.made.extend(&self.rollback.exempt));
            self.rollback.exempt.drain(..).for_each(|object| object.clear(LOGGED));
            self.rollback.exempt.shrink_to(KEPT_CAPACITY);
        }
    }
}

impl Heap {
    /// Closes the latest savepoint and undoes every change since it. Answers its serial.
    pub fn roll_back(&mut self) -> Option<u64> {
        let savepoint = *self.log.rollback.savepoints.last()?;
        let changes = self.log.rollback.changes.split_off(savepoint.changes);
        for Change { object, at, old } in changes.into_iter().rev() {
            let bulk = self.log.rollback.bulk.pop_if(|_| at == IN_BULK);
            self.log.rollback.bulk_words -= bulk.as_ref().map_or(0, |old| old.words() + WORDS_PER_OLD);
            match bulk {
                None if at == SUPERSEDED => {}
                Some(Old::Nothing) => {}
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
                Some(Old::Layouts(layouts)) => {
                    self.log.edited_families.pop_if(|_| !layouts.is_empty());
                    self.exchange_layouts(object, layouts);
                }
            }
            if object.kind() == Kind::Connection {
                self.outdate(object, None);
            }
        }
        self.log.entries.truncate(savepoint.entries);
        let rollback = &mut self.log.rollback;
        rollback.spent_words = rollback.spent_words.min(rollback.words());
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
                Some(Old::Layouts(layouts)) => {
                    for (shape, layout) in layouts {
                        self.mark_shape(*shape);
                        layout.values().for_each(|value| self.mark(value));
                    }
                }
                Some(Old::Bytes(..) | Old::Nothing) => {}
            }
        }
        self.log.rollback.bulk = bulk;
    }
}
