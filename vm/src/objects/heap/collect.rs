//! The collector: mark bits that stick.
//!
//! A minor collection marks only what is young, since whatever was marked before stays marked. A major
//! one starts a new epoch, which unmarks everything at once, and then marks in bounded steps. The VM
//! supplies the roots and decides when.

use super::pages::Pages;
use super::{CHUNK_ELEMENTS, Heap, Native, Object, ShapeId, flag};
use crate::objects::Value;

const MIN_NURSERY_BYTES: usize = 1 << 20;
const MAX_NURSERY_BYTES: usize = 4 << 20;
const MIN_MAJOR_BYTES: usize = 8 << 20;
/// While marking, a step follows each time that this much was allocated.
const STEP_BYTES: usize = 64 << 10;
const SCAN_ELEMENTS: usize = CHUNK_ELEMENTS * 16;

pub(super) struct Collector {
    epoch: u8,
    /// Differs from `epoch` while a major collection marks: its objects may yet be alive.
    previous_epoch: u8,
    /// Marked objects, each with the first element that is not yet scanned.
    grey: Vec<(Object, usize)>,
    /// Marked objects that were changed since they were scanned.
    pub remembered: Vec<Object>,
    /// The objects that own memory outside their cells.
    young_owners: Vec<Object>,
    old_owners: Vec<Object>,
    pub external_bytes: usize,
    marked_bytes: usize,
    /// What was marked in the last epoch, while the next is marking.
    unproven_bytes: usize,
    /// What was marked when the last collection ended.
    old_bytes: usize,
    nursery_bytes: usize,
    young_bytes: usize,
    young_external_from: usize,
    next_work_at: usize,
    next_major_at: usize,
}

impl Collector {
    pub fn new() -> Self {
        Self {
            epoch: 1,
            previous_epoch: 1,
            grey: Vec::new(),
            remembered: Vec::new(),
            young_owners: Vec::new(),
            old_owners: Vec::new(),
            external_bytes: 0,
            marked_bytes: 0,
            unproven_bytes: 0,
            old_bytes: usize::MAX,
            nursery_bytes: MIN_NURSERY_BYTES,
            young_bytes: 0,
            young_external_from: 0,
            next_work_at: MIN_NURSERY_BYTES,
            next_major_at: MIN_MAJOR_BYTES,
        }
    }

    pub fn live_marks(&self) -> [u8; 2] {
        [self.epoch, self.previous_epoch]
    }

    pub fn adopt(&mut self, owner: Object) {
        self.young_owners.push(owner);
    }
}

impl Heap {
    /// Bytes in use, garbage included.
    pub fn bytes(&self) -> usize {
        let collector = &self.collector;
        // `young_bytes` has counted the newest external elements already.
        let external = collector.external_bytes.min(collector.young_external_from);
        collector.marked_bytes.max(collector.unproven_bytes)
            + collector.young_bytes
            + external
            + self.stack_bytes
            + self.log.readers.bytes()
            + self.log.rollback.words() * size_of::<Value>()
    }

    /// What the collection that is under way has found alive, without elements that are outside their cells.
    pub fn marked_bytes(&self) -> usize {
        self.collector.marked_bytes
    }

    pub(super) fn count_young(&mut self, bytes: usize) {
        self.collector.young_bytes += bytes;
        self.wants_collection |= self.collector.young_bytes >= self.collector.next_work_at;
    }

    /// Counts memory outside the heap that only a major collection gives back.
    pub fn charge(&mut self, bytes: usize) {
        self.collector.marked_bytes += bytes;
        self.wants_collection |= !self.is_marking() && self.wants_major();
    }

    pub fn is_marking(&self) -> bool {
        self.collector.epoch != self.collector.previous_epoch
    }

    pub fn wants_major(&self) -> bool {
        let collector = &self.collector;
        collector.marked_bytes + collector.young_external_from >= collector.next_major_at
    }

    pub fn is_marked(&self, object: Object) -> bool {
        object.header().mark == self.collector.epoch
    }

    /// Keeps a value alive until the next major collection begins. So a table that is a root need
    /// only mark what is put into it, and be scanned when a major collection begins.
    #[inline]
    pub fn mark(&mut self, value: impl Into<Value>) {
        if let Some(object) = value.into().object()
            && !self.is_marked(object)
        {
            object.header().mark = self.collector.epoch;
            object.set(flag::REMEMBER);
            self.collector.marked_bytes += Pages::count(object);
            self.collector.grey.push((object, 0));
        }
    }

    /// Marks an object and nothing that it holds, unless it is marked already, and answers whether it did. Then
    /// [`Heap::mark_contents`] must follow before the collection ends.
    pub fn mark_alone(&mut self, object: Object) -> bool {
        let is_new = !self.is_marked(object);
        if is_new {
            object.header().mark = self.collector.epoch;
            object.clear(flag::REMEMBER);
            self.collector.marked_bytes += Pages::count(object);
        }
        is_new
    }

    pub fn mark_contents(&mut self, object: Object) {
        object.set(flag::REMEMBER);
        self.collector.grey.push((object, 0));
    }

    pub fn is_shape_marked(&self, id: ShapeId) -> bool {
        self.shapes.marks[id.0 as usize] == self.collector.epoch
    }

    #[inline]
    pub fn mark_shape(&mut self, id: ShapeId) {
        if !self.is_shape_marked(id) {
            self.scan_shape(id);
        }
    }

    fn scan_shape(&mut self, id: ShapeId) {
        let epoch = self.collector.epoch;
        self.shapes.marks[id.0 as usize] = epoch;
        let shape = self.shape(id);
        let (layout, variables, tables) =
            (shape.layout.clone(), shape.variables.clone(), shape.tables.clone());
        tables.iter().for_each(|&table| self.mark(table));
        variables.iter().for_each(|&value| self.mark(value));
        if layout.mark.replace(epoch) != epoch {
            layout.values().for_each(|value| self.mark(value));
            self.collector.marked_bytes += layout.bytes();
        }
        self.collector.marked_bytes += size_of_val(&*variables) + 128;
    }

    /// Scans about `budget` words of what is marked, and answers whether nothing is left.
    pub fn trace(&mut self, budget: &mut usize) -> bool {
        let mut found = Vec::new();
        self.mark_old_values();
        while let Some(object) = self.collector.remembered.pop() {
            if self.is_marked(object) {
                object.set(flag::REMEMBER);
                self.collector.grey.push((object, 0));
            }
        }
        while *budget > 0
            && let Some((object, from)) = self.collector.grey.pop()
        {
            self.mark_shape(object.shape());
            if let Some(census) = &mut self.census
                && from == 0
            {
                census.push(object);
            }
            let values = object.values().get(from..).unwrap_or_default();
            if values.len() > SCAN_ELEMENTS {
                self.collector.grey.push((object, from + SCAN_ELEMENTS));
            }
            let values = &values[..values.len().min(SCAN_ELEMENTS)];
            values.iter().for_each(|&value| self.mark(value));
            if let Some(native) = object.any_native() {
                native.trace(&mut found);
                self.collector.marked_bytes += native.bytes();
            }
            *budget = budget.saturating_sub(values.len() + found.len() + 4);
            found.drain(..).for_each(|value| self.mark(value));
        }
        self.collector.grey.is_empty()
    }

    pub fn begin_major(&mut self) {
        let collector = &mut self.collector;
        collector.epoch = collector.epoch.checked_add(1).unwrap_or(1);
        collector.unproven_bytes = std::mem::take(&mut collector.marked_bytes);
        collector.grey.clear();
        collector.remembered.clear();
        self.pages.clear_counts();
        self.log.rollback.marked = 0;
        let mut logged = Vec::new();
        self.log.trace(&mut logged);
        logged.into_iter().for_each(|value| self.mark(value));
    }

    /// How many words a step of marking must scan to outpace what the program has allocated since the last.
    pub fn step_budget(&self) -> usize {
        let overshoot = self.collector.young_bytes.saturating_sub(self.collector.next_work_at);
        (STEP_BYTES + overshoot) / 2
    }

    /// Lets the program run on between two steps of marking.
    pub fn pause_marking(&mut self) {
        self.collector.next_work_at = self.collector.young_bytes + STEP_BYTES;
        self.wants_collection = false;
    }

    /// Frees what is not marked, once tracing is complete, and gives up the Rust halves of the dead.
    /// The nursery grows with `root_bytes`, so that a deep stack is not scanned too often.
    pub fn finish_collection(&mut self, root_bytes: usize) -> Vec<Box<dyn Native>> {
        let is_major = self.is_marking();
        let epoch = self.collector.epoch;
        self.log.rollback.exempt.retain(|object| object.header().mark == epoch);
        self.trails.forget_unmarked(epoch);
        let mut owners = std::mem::take(&mut self.collector.young_owners);
        if is_major {
            owners.append(&mut std::mem::take(&mut self.collector.old_owners));
        }
        let mut dead = Vec::new();
        for owner in owners {
            if self.is_marked(owner) {
                self.collector.old_owners.push(owner);
            } else {
                dead.extend(self.release(owner));
            }
        }
        let collector = &mut self.collector;
        collector.young_external_from = collector.external_bytes;
        collector.young_bytes = 0;
        // Where much survives, a larger nursery gives it more time to die.
        let survivors = collector.marked_bytes.saturating_sub(collector.old_bytes);
        collector.old_bytes = collector.marked_bytes;
        if !is_major {
            collector.nursery_bytes = (survivors * 8)
                .max(collector.nursery_bytes - collector.nursery_bytes / 8)
                .clamp(MIN_NURSERY_BYTES, MAX_NURSERY_BYTES);
        }
        collector.next_work_at = collector.nursery_bytes.max(root_bytes * 2);
        if is_major {
            let live = collector.marked_bytes + collector.external_bytes;
            collector.next_major_at = (live * 2).max(MIN_MAJOR_BYTES);
            collector.previous_epoch = collector.epoch;
            collector.unproven_bytes = 0;
            collector.grey.shrink_to(1024);
            self.log.readers.shrink();
            self.log.tallies.shrink();
            self.shapes.sweep(collector.epoch);
            self.pages.reuse_all();
            self.live_bytes = self.bytes();
        } else {
            self.pages.reuse_young();
        }
        self.wants_collection = false;
        dead
    }

    /// Every object with a Rust half, and perhaps others, dead or alive.
    pub fn owners(&self) -> impl Iterator<Item = Object> {
        self.collector.young_owners.iter().chain(&self.collector.old_owners).copied()
    }
}

impl Drop for Heap {
    fn drop(&mut self) {
        for owner in self.owners().collect::<Vec<_>>() {
            self.release(owner);
        }
    }
}
