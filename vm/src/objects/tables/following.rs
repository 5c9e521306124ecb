//! How indexes follow their rows.
//!
//! An assignment is followed at once. An edit is written in the log, and [`Objects::settle_rows`] follows it before any
//! other code runs, so that an apply or an undo is judged by whole changes and not half way through one.

use std::rc::Rc;

use foldhash::HashSet;

use super::{Index, Table, whole};
use crate::contract::layout::index::IS_LIVE;
use crate::host::Flow;
use crate::objects::{Content, Family, Object, Objects, Place, ShapeId, Symbol, Value};

/// What an edit has changed for one index.
pub struct Outdated {
    index: Object,
    /// A row and what it had in the indexed slots, or none if any row may have changed.
    row: Option<(Object, Vec<Value>)>,
}

impl Outdated {
    pub fn values(&self) -> impl Iterator<Item = Value> {
        let row = self.row.iter().flat_map(|(row, values)| values.iter().copied().chain([(*row).into()]));
        row.chain([self.index.into()])
    }
}

type Slots = Option<Rc<[Content]>>;

impl Objects {
    /// Whether a store into this place must go through [`Objects::assign_slot`]. It is the same for a whole shape.
    pub fn is_indexed(&mut self, holder: Object, place: Place) -> bool {
        let mut indexes =
            self.tables_of(holder).into_iter().flat_map(Table::all_indexes).filter(|it| it.width() > 0);
        indexes.any(|index| {
            index.slots(self, holder.shape()).is_some_and(|it| it.contains(&Content::Data(place)))
        })
    }

    /// Stores into an assignable slot, and moves its object in each index of that slot. If one refuses, nothing changes.
    #[inline]
    pub fn assign_slot(&mut self, holder: Object, place: Place, value: Value) -> Flow {
        if self.heap.is_row(holder) {
            return self.assign_in_row(holder, place, value);
        }
        self.assign(holder, place, value);
        Ok(())
    }

    fn assign_in_row(&mut self, object: Object, place: Place, value: Value) -> Flow {
        let (assigned, mut moves) = (Content::Data(place), Vec::new());
        for table in self.tables_of(object) {
            let mut row = table.row(object);
            for index in table.indexes().filter(|index| index.width() > 0) {
                let Some(slots) = index.slots(self, object.shape()).filter(|it| it.contains(&assigned))
                else {
                    continue;
                };
                if !index.has_reached(self, &mut row)? {
                    continue;
                }
                let mut values = Index::values_in(self, object, &slots);
                let old = index.find(self, &mut row, &values)?;
                let changed = values.iter_mut().zip(&*slots).filter(|(_, slot)| **slot == assigned);
                changed.for_each(|(held, _)| *held = value);
                let new = index.find_place(self, &mut row, &values);
                if let Some(new) = index.unless_failed(self, new)?
                    && old.as_ref().is_none_or(|old| old.key != new.key)
                {
                    moves.push((index, old, new));
                }
            }
        }
        self.assign(object, place, value);
        for (index, old, mut new) in moves {
            if index.remove(self, old, object)? {
                new = whole(index.tree().path_to(new.key))?;
            }
            index.insert(self, &new, object)?;
        }
        Ok(())
    }

    /// Makes a change to an object's slots, and notes the indexes that have to follow it.
    pub(in crate::objects) fn editing_row<T>(&mut self, row: Object, edit: impl FnOnce(&mut Self) -> T) -> T {
        let indexes = self.tables_of(row).into_iter().flat_map(Table::indexes);
        let before: Vec<_> =
            indexes.map(|index| (index, index.values(self, row.shape(), row).ok())).collect();
        let result = edit(self);
        for (index, values) in before {
            if index.values(self, row.shape(), row).ok() != values {
                self.heap.note_outdated(Outdated {
                    index: index.object,
                    row: Some((row, values.unwrap_or_default())),
                });
            }
        }
        result
    }

    /// The same for a change to the shapes of a family.
    pub(in crate::objects) fn editing_family(&mut self, family: Family, edit: impl FnOnce(&mut Self)) {
        let shapes = self.heap.row_shapes().filter(|(_, shape)| shape.layout.families.contains(&family));
        let pairs = self.indexes_of(shapes.map(|(id, _)| id));
        let before: Vec<Slots> = pairs.iter().map(|&(index, shape)| index.slots(self, shape)).collect();
        edit(self);
        for ((index, shape), slots) in pairs.into_iter().zip(before) {
            if index.slots(self, shape) != slots {
                self.heap.note_outdated(Outdated { index: index.object, row: None });
            }
        }
    }

    fn indexes_of(&self, shapes: impl Iterator<Item = ShapeId>) -> Vec<(Index, ShapeId)> {
        let tables =
            |shape| self.heap.shape(shape).tables.iter().filter_map(|&table| Table::of(table.into()));
        shapes
            .flat_map(|shape| tables(shape).flat_map(Table::indexes).map(move |index| (index, shape)))
            .collect()
    }

    /// Comes before a slot is renamed in an object or a family, so that their indexes know it by either name.
    pub fn before_renaming(
        &mut self,
        object: Option<Object>,
        family: Option<Family>,
        [old, new]: [&Symbol; 2],
    ) {
        let pairs = self.indexes_of(self.heap.row_shapes().map(|(id, _)| id));
        for &(index, shape) in &pairs {
            let mut columns = index.names();
            let is_old =
                |names: &Vec<String>| Index::slot_among(self, shape, names).is_some_and(|it| it.0 == *old);
            let is_renamed = Some(shape) == object.map(Object::shape)
                || self.heap.shape(shape).layout.is_of_any(family.as_slice());
            let Some(names) = columns.iter_mut().find(|names| {
                is_renamed && names[..].first().is_some_and(|it| **it != **new) && is_old(names)
            }) else {
                continue;
            };
            let before = names.clone();
            let asked = names.pop();
            names.retain(|name| **name != **new);
            names.insert(0, new.to_string());
            names.extend(asked);
            // If other rows use the new name for something else, the index cannot follow, and refuses the rename.
            let is_moved = |shape| {
                Index::slot_among(self, shape, &before)
                    .is_some_and(|it| Some(it) != Index::slot_among(self, shape, names))
            };
            if !index.any_row(self, is_moved) {
                index.set_names(self, &columns);
            }
        }
    }

    /// Makes a program's edit of one object. If an index refuses it, nothing changes.
    pub fn edit_unless_refused(&mut self, object: Object, edit: impl FnOnce(&mut Self)) -> Flow {
        if !self.heap.is_row(object) {
            edit(self);
            return Ok(());
        }
        let redefinitions = self.heap.log.redefinitions.len();
        let outcome = self.all_or_nothing(|objects| {
            edit(objects);
            objects.settle_rows()
        });
        outcome.inspect_err(|_| self.heap.log.redefinitions.truncate(redefinitions))
    }

    pub(super) fn all_or_nothing(&mut self, work: impl FnOnce(&mut Self) -> Flow) -> Flow {
        self.heap.log.begin(true);
        work(self).inspect(|()| self.heap.log.commit()).inspect_err(|_| _ = self.heap.roll_back())
    }

    /// Brings the indexes up to date with the edits in the log. If one refuses, the caller must take those back.
    pub fn settle_rows(&mut self) -> Flow {
        let outdated = std::mem::take(&mut self.heap.log.outdated_indexes);
        if outdated.is_empty() {
            Ok(())
        } else {
            self.all_or_nothing(|objects| objects.follow_edits(outdated))
        }
    }

    /// The same for edits that another node has committed, which cannot be refused. An index that they break ends.
    pub fn settle_rows_regardless(&mut self) {
        let indexes = self.heap.log.outdated_indexes.iter().filter_map(|it| Index::of(it.index.into()));
        let mut live = Vec::new();
        for index in indexes.collect::<Vec<_>>().into_iter().filter(Index::is_live) {
            index.set(self, IS_LIVE, false);
            live.push(index);
        }
        let is_settled = self.settle_rows().is_ok();
        for index in live {
            if is_settled && index.has_tree() { index.set(self, IS_LIVE, true) } else { index.end(self) }
        }
    }

    /// All the rows leave before any comes back, so that two may have exchanged a unique value.
    fn follow_edits(&mut self, outdated: Vec<Outdated>) -> Flow {
        let (mut seen, mut returning) = (HashSet::default(), Vec::new());
        let rebuilt: HashSet<Object> =
            outdated.iter().filter(|it| it.row.is_none()).map(|it| it.index).collect();
        for Outdated { index, row } in outdated {
            let is_new = seen.insert((index, row.as_ref().map(|row| row.0)));
            let Some(index) = Index::of(index.into()).filter(|index| is_new && index.has_tree()) else {
                continue;
            };
            match row {
                None => {
                    let outcome = index.rebuild(self);
                    index.unless_failed(self, outcome)?;
                }
                Some((row, old))
                    if !rebuilt.contains(&index.object) && index.table.includes(self, row.into()) =>
                {
                    let mut row = index.table.row(row);
                    if index.has_reached(self, &mut row)? {
                        let path = index.find(self, &mut row, &old)?;
                        index.remove(self, path, row.object)?;
                        returning.push((index, row));
                    }
                }
                Some(_) => {}
            }
        }
        for (index, row) in returning.into_iter().filter(|(index, _)| index.has_tree()) {
            let outcome = index.take_in(self, row);
            index.unless_failed(self, outcome)?;
        }
        Ok(())
    }
}
