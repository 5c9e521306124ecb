//! What a query reads. While one runs, the layers above note here each part of an object that they look at, and each
//! lookup that they make. [`Readers`](super::readers::Readers) then says when any of that has changed.

use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::{Content, Heap, Kind, Object, ShapeId, flag};
use crate::objects::{Symbol, Value};

/// The index of a field or an element, or one of the next two. For a variable it is the bits of the value that was seen.
pub(super) type Part = u64;
/// Its slots, parents and cells, but not its fields.
pub(super) const SHAPE: Part = Part::MAX - 1;
pub(super) const WHOLE: Part = Part::MAX;
/// With more parts than this an object is noted as a whole.
const MAX_PARTS: usize = 64;

/// With more ranges than this an index is noted from the first of them to the last.
const MAX_RANGES: usize = 256;

#[derive(Default)]
pub struct Reads {
    /// The keys that it has read in each index: from the first of a pair, up to the second.
    pub(super) ranges: HashMap<Object, Vec<[Rc<[u8]>; 2]>>,
    pub(super) parts: HashMap<Object, Vec<Part>>,
    /// The ancestors that lookups went through, and for which selectors.
    pub(super) lookups: HashSet<(Object, Symbol)>,
    /// The lookups that are among those, by the shape where they began and their key.
    searched: HashSet<(ShapeId, Symbol)>,
    /// What the query has made, of that which the log has stopped telling from older objects.
    pub(super) made: HashSet<Object>,
    /// How many of the log's changes are known not to be the query's, or to be to its own objects.
    checked: usize,
    /// How many atomic blocks are open, with its own.
    pub depth: usize,
    pub has_read_clock: bool,
    /// Another node has changed an outline while the query ran.
    pub is_outdated: bool,
}

impl Heap {
    /// Opens the savepoint of a query. One inside another is part of that.
    pub fn begin_reads(&mut self) {
        self.log.begin(true);
        let (checked, depth) = (self.log.change_count(), self.log.atomic_depth());
        self.log.reads.get_or_insert_with(|| Box::new(Reads { checked, depth, ..Reads::default() }));
    }

    #[inline(always)]
    pub fn is_noting(&self) -> bool {
        self.log.reads.is_some()
    }

    /// An object that is older than the query, and that it has changed since this was last asked.
    pub fn next_forbidden_change(&mut self) -> Option<Object> {
        let reads = self.log.reads.as_mut()?;
        let from = std::mem::replace(&mut reads.checked, self.log.rollback.change_count());
        self.log.rollback.changed_since(from).find(|object| !reads.made.contains(object))
    }

    fn note(&mut self, object: Object, part: Part) {
        let Some(reads) = &mut self.log.reads else { return };
        if object.has(flag::ELEMENTS_LOGGED | flag::CANONICAL) || reads.made.contains(&object) {
            return;
        }
        let parts = reads.parts.entry(object).or_default();
        // A reader of any part of such an object hears of a change to its shape.
        let is_shape_implied = !object.has(flag::STANDARD);
        match parts[..] {
            [WHOLE] => {}
            [_, ..] if part == SHAPE && is_shape_implied || parts.contains(&part) => {}
            [SHAPE] if is_shape_implied => parts[0] = part,
            _ if part == WHOLE || parts.len() == MAX_PARTS => *parts = vec![WHOLE],
            _ => parts.push(part),
        }
    }

    pub fn note_element(&mut self, object: Object, index: usize) {
        self.note(object, index as Part);
    }

    pub fn note_range(&mut self, index: Object, start: &[u8], end: &[u8]) {
        let Some(reads) = self.log.reads.as_mut().filter(|_| start < end) else { return };
        let (ranges, mut range) = (reads.ranges.entry(index).or_default(), [start.into(), end.into()]);
        if ranges.len() == MAX_RANGES {
            range = ranges.drain(..).fold(range, |[start, end], [low, high]| [low.min(start), high.max(end)]);
        }
        if !ranges.contains(&range) {
            ranges.push(range);
        }
    }

    /// Its frame assigns a variable with no barrier, so a change is known by comparing values.
    pub fn note_variable(&mut self, variable: Object) {
        self.mark(variable.values()[0]);
        self.note(variable, variable.values()[0].bits());
    }

    /// For what depends only on a value's kind, identity and slots.
    pub fn note_shape(&mut self, value: Value) {
        if let Some(object) = value.object().filter(|it| it.kind().has_own_slots() || it.kind().is_indirect())
        {
            self.note(object, SHAPE);
        }
    }

    pub fn note_whole(&mut self, value: Value) {
        match value.object() {
            Some(object) if object.kind().has_own_slots() || object.kind().is_string() => {
                self.note(object, WHOLE)
            }
            _ => self.note_shape(value),
        }
    }

    /// Notes an object and what its data leads to, so many steps away at most.
    pub fn note_within(&mut self, value: Value, steps: usize) {
        let (mut pending, mut seen) = (vec![(value, steps)], HashSet::default());
        while let Some((value, steps)) = pending.pop() {
            let Some(object) = value.object().filter(|&object| seen.insert(object)) else { continue };
            self.note_whole(value);
            if steps > 0 && matches!(object.kind(), Kind::Plain | Kind::Vector) && !object.has(flag::STANDARD)
            {
                let slots = self.layout(object).slots.values().filter(|slot| !slot.is_parent);
                let constants = slots.filter_map(|slot| match slot.content {
                    Content::Constant(value) => Some(value),
                    _ => None,
                });
                pending.extend(object.values().iter().copied().chain(constants).map(|it| (it, steps - 1)));
            }
        }
    }

    /// Notes a lookup that began in an object and went through these.
    pub fn note_lookup(&mut self, start: Object, selector: &Symbol, through: &[Object]) {
        let Some(reads) = &mut self.log.reads else { return };
        // Many readers begin in one such object, and a new slot of the lobby must not wake them all.
        let shared = Some(start).filter(|start| start.has(flag::STANDARD) || start.kind() == Kind::StandIn);
        for &ancestor in through.iter().chain(&shared) {
            ancestor.set(flag::INHERITED);
            reads.lookups.insert((ancestor, selector.clone()));
        }
        if shared.is_none() {
            self.note_shape(start.into());
        }
    }

    /// Whether a query runs, and has yet to note the ancestors of the lookup with this key.
    pub fn wants_lookup(&mut self, key: &(ShapeId, Symbol)) -> bool {
        self.log.reads.as_mut().is_some_and(|reads| reads.searched.insert(key.clone()))
    }

    pub fn note_clock(&mut self) {
        self.log.reads.iter_mut().for_each(|reads| reads.has_read_clock = true);
    }
}
