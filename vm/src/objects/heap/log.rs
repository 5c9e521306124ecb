//! The log of changes. The barrier writes it, and whatever depends on objects reads it.
//!
//! | Reader | Takes | When |
//! |---|---|---|
//! | caches and guards | [`Log::take_outdated`] | before the next lookup |
//! | leases and the store | [`Log::take_entries`] | once no savepoint is open |
//! | the same, for a change to the shapes of a whole family | [`Log::take_edited_families`] | likewise |
//! | the history | [`Log::take_redefinitions`] | after each instruction |
//! | indexes | [`Log::outdated_indexes`] | before other code runs |
//! | the store | [`Log::unsaved`] | at a commit |
//! | queries | [`Readers::take_due`] | between turns |
//! | rollback | the old values, backwards | when a savepoint is given up |
//!
//! A reader sets a flag on each object that it cares about, so a change to any other is not written down.

use std::rc::Rc;

use foldhash::HashSet;

use super::readers::Readers;
use super::rollback::Rollback;
use super::tallies::Tallies;
use super::{Heap, Object, Reads, flag};
use crate::objects::tables::Outdated;
use crate::objects::{Definition, Family, Link, Symbol, Value};

pub(super) const LOOKED_INTO: u16 = flag::INHERITED | flag::GUARDED | flag::READ;
pub(super) const FOLLOWED: u16 = flag::LEASED | flag::STANDARD | flag::STORED;

/// A change to an object's slots, parents or cells.
#[derive(Clone)]
pub struct Reshape {
    pub object: Object,
    /// The selectors that it may now answer differently, or none for all of them.
    pub selectors: Option<Rc<[Symbol]>>,
}

/// What a program's edit of an older object has replaced.
pub struct Redefinition {
    pub object: Object,
    pub slots: Vec<(Symbol, Option<Definition>)>,
    pub cells: Option<Cells>,
}

/// An object's injected cell list and its annotation.
pub type Cells = (Option<Vec<Link>>, Option<Rc<str>>);

/// What has changed since the store took it. Both sets are weak.
#[derive(Default)]
pub struct Unsaved {
    /// Small objects, and large ones whose shape or length changed.
    pub objects: HashSet<Object>,
    /// Pieces of large objects.
    pub chunks: HashSet<(Object, usize)>,
}

#[derive(Default)]
pub struct Log {
    pub(super) outdated: Vec<Reshape>,
    /// A shape has come to mean something else, so no lookup that was cached for one can be trusted.
    pub has_new_layouts: bool,
    pub(super) edited_families: Vec<Family>,
    pub(super) entries: Vec<Reshape>,
    pub(super) has_reshapes: bool,
    pub(super) has_visible_reshapes: bool,
    /// Something outside the heap waits for the end of the outermost atomic block.
    pub is_awaited: bool,
    /// They are no roots, so they must be taken before the next safe point.
    pub(in crate::objects) redefinitions: Vec<Redefinition>,
    pub outdated_indexes: Vec<Outdated>,
    pub unsaved: Unsaved,
    pub(super) rollback: Rollback,
    /// Of the query that is running.
    pub reads: Option<Box<Reads>>,
    pub readers: Readers,
    pub tallies: Tallies,
}

impl Log {
    #[inline(always)]
    pub fn has_outdated(&self) -> bool {
        !self.outdated.is_empty()
    }

    #[inline]
    pub fn has_redefinitions(&self) -> bool {
        !self.redefinitions.is_empty()
    }

    pub fn take_redefinitions(&mut self) -> Vec<Redefinition> {
        std::mem::take(&mut self.redefinitions)
    }

    pub fn take_outdated(&mut self) -> Vec<Reshape> {
        std::mem::take(&mut self.outdated)
    }

    /// Whether [`Log::take_entries`] may have a change of shape to give, which cannot wait for the turn's end.
    pub fn has_reshapes(&self) -> bool {
        self.has_reshapes && !self.is_recording()
    }

    /// Whether an object that other nodes may look into has changed its shape.
    pub fn has_visible_reshapes(&self) -> bool {
        self.has_visible_reshapes
    }

    /// Each member of these has changed, though the log has no entry for it.
    pub fn take_edited_families(&mut self) -> Vec<Family> {
        if self.is_recording() { Vec::new() } else { std::mem::take(&mut self.edited_families) }
    }

    /// Nothing while a savepoint is open, since that may yet be rolled back.
    pub fn take_entries(&mut self) -> Vec<Reshape> {
        if self.is_recording() {
            return Vec::new();
        }
        (self.has_reshapes, self.has_visible_reshapes) = (false, false);
        std::mem::take(&mut self.entries)
    }

    pub(super) fn trace(&self, found: &mut Vec<Value>) {
        found.extend(self.outdated_indexes.iter().flat_map(Outdated::values));
        found.extend(self.outdated.iter().chain(&self.entries).map(|reshape| Value::from(reshape.object)));
    }
}

impl Heap {
    /// Notes that lookups through an object may now end differently.
    pub fn outdate(&mut self, object: Object, selectors: Option<&[Symbol]>) {
        if object.has(LOOKED_INTO) {
            self.mark(object);
            self.log.outdated.push(Reshape { object, selectors: selectors.map(Rc::from) });
            self.log.readers.outdated(object, selectors);
            self.log.reads.iter_mut().for_each(|reads| reads.is_outdated |= object.kind().is_indirect());
        }
    }

    pub fn reshaped(&mut self, object: Object, selectors: Option<&[Symbol]>) {
        self.outdate(object, selectors);
        if object.has(FOLLOWED) {
            self.mark(object);
            self.log.has_reshapes = true;
            self.log.has_visible_reshapes |= object.has(flag::LEASED | flag::STANDARD);
            self.log.entries.push(Reshape { object, selectors: selectors.map(Rc::from) });
        }
    }
}
