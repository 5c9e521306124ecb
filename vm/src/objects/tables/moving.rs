//! What goes with a table when it moves, and what is left to do when it arrives.

use foldhash::HashSet;

use super::{Index, Table};
use crate::contract::layout::index::{COLUMNS, FORECAST, HAS_OBJECTS, IS_LIVE, PROBLEM, RANKINGS};
use crate::contract::layout::row_table::TREES;
use crate::objects::{Content, Family, Kind, Object, Objects, Symbol, Value};

impl Table {
    /// Its indexes with all that they are made of, its rows, the byte vectors that those are sorted by, and the times
    /// that they are or may be sorted by.
    pub fn belongings(self, objects: &Objects) -> Vec<Object> {
        let mut found = indexmap::IndexSet::<Object>::from_iter(self.0.values()[TREES].object());
        self.identities().parts(&mut |part| found.insert(part));
        for index in self.all_indexes() {
            let (columns, problem) = (index.get(COLUMNS), index.get(PROBLEM));
            let vectors = columns.elements().into_iter().flatten().copied().chain([columns, problem]);
            let forecast = index.get(FORECAST);
            let vectors =
                vectors.chain(forecast.elements().and_then(<[_]>::first).copied()).chain([forecast]);
            found.extend(vectors.filter_map(Value::object).chain([index.object]));
            index.tree().parts(&mut |part| found.insert(part));
        }
        let names: Vec<_> = self.indexes().flat_map(|index| index.names()).flatten().collect();
        for row in self.rows(objects) {
            let indexed = names.iter().filter_map(|name| objects.own_data(row.into(), name));
            found.extend(indexed.clone().filter_map(|value| value.of_kind(Kind::Bytes)));
            let slots = objects.heap.layout(row).slots.values();
            let variables = slots.filter(|slot| matches!(slot.content, Content::Data(_)));
            let values = indexed.chain(variables.map(|slot| objects.contents(row, slot)));
            found.extend(values.filter_map(Value::object).filter(|&it| objects.is_time(it)).chain([row]));
        }
        found.into_iter().collect()
    }

    /// The slots that its live indexes sort by, for each family of its rows, and whether that index is unique.
    pub fn indexed_slots(self, objects: &Objects) -> Vec<(Family, Symbol, bool)> {
        let (mut found, rows) = (Vec::new(), self.rows(objects));
        let shapes: HashSet<_> = rows.iter().map(|row| row.shape()).collect();
        for index in self.all_indexes().filter(Index::is_live) {
            for names in index.names() {
                for &shape in &shapes {
                    let Some((slot, _)) = Index::slot_among(objects, shape, &names) else { continue };
                    let families = objects.heap.shape(shape).layout.families.iter();
                    found.extend(families.map(|&family| (family, slot.clone(), index.is_unique())));
                }
            }
        }
        found
    }

    pub(super) fn rows(self, objects: &Objects) -> Vec<Object> {
        let rows = self.identities().all_rows(objects).unwrap_or_default();
        rows.into_iter().filter_map(Value::object).collect()
    }
}

impl Objects {
    /// The tables that an object cannot move without.
    pub fn tables_holding(&self, object: Object) -> Vec<Table> {
        let index = Index::of(object.into()).filter(|index| index.table.all_indexes().any(|it| it == *index));
        self.tables_of(object).into_iter().chain(index.and_then(|it| Table::of(it.table.0.into()))).collect()
    }

    /// Shapes travel without their tables, so each table that has been moved or copied here tells its rows.
    pub fn receive_tables(&mut self, arrivals: impl Iterator<Item = Object>) {
        for table in arrivals.filter_map(|object| Table::of(object.into())) {
            for row in table.rows(self) {
                if self.as_row(row.into()).is_ok() {
                    let shape = table.shape_of(self, row, true);
                    self.heap.set_tables(row, shape);
                }
            }
            let indexes: Vec<Index> = table.indexes().collect();
            indexes.iter().for_each(|index| index.rank_again(self, |_| true));
        }
    }

    /// These were proxies, and have other ranks now that they live here.
    pub fn receive_keys(&mut self, arrivals: impl Iterator<Item = Object>) {
        let indexes = self.tables().into_iter().flat_map(Table::indexes);
        let indexes: Vec<Index> = indexes.filter(|index| index.get(HAS_OBJECTS) == Value::TRUE).collect();
        if !indexes.is_empty() {
            let arrivals: HashSet<Value> = arrivals.map(Value::from).collect();
            indexes.iter().for_each(|index| index.rank_again(self, |value| arrivals.contains(&value)));
        }
    }
}

impl Index {
    /// Sorts afresh if the rank of any object in its keys may have changed. If its rows no longer allow that, it ends.
    fn rank_again(&self, objects: &mut Objects, may_have_changed: impl Fn(Value) -> bool) {
        let rows = if self.get(HAS_OBJECTS) == Value::TRUE { self.table.rows(objects) } else { Vec::new() };
        let is_affected = |row: Object| {
            let values = self.values(objects, row.shape(), row).unwrap_or_default();
            values.into_iter().any(|value| may_have_changed(objects.unaliased(value)))
        };
        if !rows.into_iter().any(is_affected) {
            return;
        }
        self.set(objects, RANKINGS, self.get(RANKINGS).index().unwrap_or(0).wrapping_add(1));
        if let failed @ Err(_) = objects.all_or_nothing(|objects| self.rebuild(objects)) {
            self.set(objects, IS_LIVE, false);
            _ = self.unless_failed(objects, failed);
            self.end(objects);
        }
    }
}
