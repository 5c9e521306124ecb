//! How an index begins and ends. It is built a few rows at a time, and follows the rows that it has reached meanwhile.

use super::{Index, Row, Tree, whole};
use crate::contract::layout::index::*;
use crate::contract::layout::row_table::{NEXT_SERIAL, TREES};
use crate::host::{ErrorKind, Flow, fail};
use crate::objects::{Objects, Value};

const ROWS_AT_ONCE: usize = 256;

impl Index {
    /// The indexes of its kind that are not live, that nobody is building, and whose columns have its slots' names
    /// among so many of theirs.
    fn spares(&self, among: usize) -> impl Iterator<Item = Self> {
        let (names, is_unique) = (self.slot_names(), self.is_unique());
        let unused = self.table.all_indexes().filter(|it| !it.is_live() && it.get(BUILDER) == Value::NIL);
        unused.filter(move |other| {
            let has =
                |(theirs, name): (&Vec<String>, &String)| theirs.iter().take(among).any(|it| it == name);
            (other.is_unique(), other.width()) == (is_unique, names.len())
                && other.names().iter().zip(&names).all(has)
        })
    }

    /// The spare whose tree it would take over.
    pub fn spare(&self) -> Option<Self> {
        self.spares(1).find(Self::has_tree)
    }

    /// Whether building it would hold the node up, and has not been tried ahead of time.
    pub fn is_worth_building_ahead(&self, objects: &Objects) -> bool {
        let Ok(arrivals) = self.table.arrivals() else { return false };
        // Programs never see these columns, so they are still known to be as old as the table.
        let is_older = arrivals.get(COLUMNS).object().is_some_and(|columns| objects.is_older(columns));
        is_older
            && arrivals.tree().size() > Some(ROWS_AT_ONCE * 4)
            && self.spares(usize::MAX).next().is_none()
    }

    /// Joins its table, with the tree of a spare index if it takes one over.
    pub fn begin(&self, objects: &mut Objects, builder: Value, takes_over: bool) {
        self.set(objects, IS_LIVE, false);
        match self.spare().filter(|_| takes_over) {
            Some(spare) => {
                let taken = [ROOT, COLUMNS, BUILT_UP_TO, HAS_OBJECTS, FORECAST]
                    .map(|field| (field, spare.get(field)));
                let asked: Vec<String> =
                    self.names().into_iter().filter_map(|mut names| names.pop()).collect();
                spare.end(objects);
                taken.into_iter().for_each(|(field, value)| self.set(objects, field, value));
                // As a live one it keeps the slots that the tree is sorted by.
                self.set(objects, IS_LIVE, true);
                self.ask_for(objects, &Vec::from_iter(asked.iter().map(String::as_str)));
                self.set(objects, IS_LIVE, false);
            }
            None => self.clear(objects),
        }
        self.set(objects, BUILDER, builder);
        self.set(objects, PROBLEM, Value::NIL);
        self.list(objects, true);
    }

    fn clear(&self, objects: &mut Objects) {
        let root = Tree::empty(objects);
        self.set(objects, ROOT, root);
        self.set(objects, BUILT_UP_TO, Value::ZERO);
    }

    pub fn end(&self, objects: &mut Objects) {
        self.set(objects, IS_LIVE, false);
        self.set(objects, ROOT, Value::NIL);
        self.set(objects, FORECAST, Value::NIL);
        self.list(objects, false);
    }

    fn list(&self, objects: &mut Objects, is_listed: bool) {
        let others = self.table.all_indexes().filter(|other| other != self);
        let trees: Vec<Value> = others.chain(is_listed.then_some(*self)).map(|it| it.object.into()).collect();
        let trees = objects.new_vector(&trees);
        objects.heap.store(self.table.0, TREES, trees);
        // Which setters can be cached has changed, unless the table has never had a row.
        if self.table.0.values()[NEXT_SERIAL] != Value::ZERO {
            objects.heap.forget_lookups(objects.world.lobby);
        }
    }

    /// Takes in some more rows, and answers whether it now has them all. Then it is live, or else spare.
    pub fn build_some(&self, objects: &mut Objects, goes_live: bool) -> Flow<bool> {
        if self.has_tree() {
            let mut outcome = self.take_in_rows(objects);
            if goes_live && self.has_forecast() && self.get(BUILT_UP_TO) == Value::NIL {
                outcome = outcome.and_then(|()| self.correct_forecast(objects));
            }
            self.unless_failed(objects, outcome)?;
        }
        if !self.has_tree() {
            let text = |at: usize| self.get(PROBLEM).elements()?.get(at)?.string();
            let kind = text(0).map_or(ErrorKind::Conflict, |kind| kind.as_str().into());
            return fail(kind, text(1).unwrap_or("the index was dropped while it was being built".into()));
        }
        let is_done = self.get(BUILT_UP_TO) == Value::NIL;
        if is_done {
            self.set(objects, BUILDER, Value::NIL);
            self.set(objects, IS_LIVE, goes_live);
        }
        Ok(is_done)
    }

    fn take_in_rows(&self, objects: &mut Objects) -> Flow {
        let Some(first) = self.get(BUILT_UP_TO).index() else { return Ok(()) };
        let next = if self.has_forecast() {
            self.take_in_foreseen(objects, first, ROWS_AT_ONCE)?
        } else {
            let mut rows = self.table.rows_from(objects, first as u64, ROWS_AT_ONCE + 1)?.into_iter();
            rows.by_ref().take(ROWS_AT_ONCE).try_for_each(|row| self.take_in(objects, row))?;
            let next = rows.next().map(|row| row.serial.map(|it| it as usize).filter(|&next| next > first));
            next.map(whole).transpose()?
        };
        self.set(objects, BUILT_UP_TO, next.map_or(Value::NIL, Value::from));
        Ok(())
    }

    pub(super) fn take_in(&self, objects: &mut Objects, mut row: Row) -> Flow {
        let values = self.values(objects, row.object.shape(), row.object)?;
        let place = self.find_place(objects, &mut row, &values)?;
        self.insert(objects, &place, row.object)
    }

    /// Sorts all its rows afresh, in one step.
    pub(super) fn rebuild(&self, objects: &mut Objects) -> Flow {
        self.clear(objects);
        // Every query of it has read this.
        self.set(objects, IS_LIVE, self.is_live());
        while self.get(BUILT_UP_TO) != Value::NIL {
            self.take_in_rows(objects)?;
        }
        Ok(())
    }
}
