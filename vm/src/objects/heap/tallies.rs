//! How often a data slot has changed. A query sees only how a turn has left things, so this is what tells the watcher
//! of one slot how many values it has missed.

use std::cell::Cell;
use std::rc::{Rc, Weak};

use foldhash::{HashMap, HashSet};

use super::{Object, flag};

/// All the watchers of a field share one. They must keep its object alive.
pub struct Tally {
    object: Object,
    field: usize,
    /// The bits of the field's value.
    seen: Cell<Option<u64>>,
    count: Cell<u64>,
}

impl Tally {
    pub fn count(&self) -> u64 {
        self.count.get()
    }

    fn look(&self) {
        let now = self.object.values().get(self.field).map(|value| value.bits());
        self.count.update(|count| count + u64::from(self.seen.replace(now) != now));
    }
}

#[derive(Default)]
pub struct Tallies {
    by_object: HashMap<Object, Vec<Weak<Tally>>>,
    /// Written in an atomic block, of which only the outcome counts.
    unsettled: HashSet<Object>,
}

impl Tallies {
    pub fn of(&mut self, object: Object, field: usize) -> Rc<Tally> {
        object.set(flag::READ);
        let tallies = self.by_object.entry(object).or_default();
        tallies.retain(|tally| tally.strong_count() > 0);
        tallies.iter().filter_map(Weak::upgrade).find(|tally| tally.field == field).unwrap_or_else(|| {
            let seen = object.values().get(field).map(|value| value.bits()).into();
            let tally = Rc::new(Tally { object, field, seen, count: 0.into() });
            tallies.push(Rc::downgrade(&tally));
            tally
        })
    }

    fn each(&self, object: Object) -> impl Iterator<Item = Rc<Tally>> {
        self.by_object.get(&object).into_iter().flatten().filter_map(Weak::upgrade)
    }

    /// Hears of a write to an object that had [`flag::READ`], and keeps that set.
    #[cold]
    pub(super) fn written(&mut self, object: Object, is_atomic: bool) {
        if self.each(object).next().is_none() {
            return;
        }
        object.set(flag::READ);
        match is_atomic {
            true => _ = self.unsettled.insert(object),
            false => self.each(object).for_each(|tally| tally.look()),
        }
    }

    /// Comes when no atomic block is open.
    #[inline]
    pub fn settle(&mut self) {
        if !self.unsettled.is_empty() {
            let objects = std::mem::take(&mut self.unsettled);
            objects.into_iter().flat_map(|object| self.each(object)).for_each(|tally| tally.look());
        }
    }

    pub fn shrink(&mut self) {
        self.by_object.retain(|_, tallies| tallies.iter().any(|tally| tally.strong_count() > 0));
    }
}
