//! An index follows the rename of a slot, so the names that it was asked for may come to mean other slots.

use super::Index;
use crate::contract::layout::index::COLUMNS;
use crate::objects::{Objects, ShapeId, Value};

impl Index {
    pub(super) fn set_names(&self, objects: &mut Objects, columns: &[Vec<String>]) {
        let columns: Vec<Value> = columns.iter().map(|names| objects.new_strings(names)).collect();
        let columns = objects.new_vector(&columns);
        self.set(objects, COLUMNS, columns);
    }

    /// Whether any row has such a shape. Shapes outlive their rows, but only one that passes makes it look at those.
    pub(super) fn any_row(&self, objects: &Objects, passes: impl Fn(ShapeId) -> bool) -> bool {
        let shapes = objects.heap.row_shapes().filter(|(_, shape)| shape.tables.contains(&self.table.0));
        let shapes: Vec<ShapeId> = shapes.map(|(id, _)| id).filter(|&id| passes(id)).collect();
        !shapes.is_empty() && self.table.rows(objects).iter().any(|row| shapes.contains(&row.shape()))
    }

    /// Whether one of its slots no longer has the name that it was asked for.
    pub fn has_followed_rename(&self) -> bool {
        self.names().iter().any(|names| names.first() != names.last())
    }

    /// A name that it was asked for, which rows now have for another slot than the one that it follows.
    fn reused_name(&self, objects: &Objects) -> Option<String> {
        self.names().into_iter().find_map(|names| {
            let asked = std::slice::from_ref(names.last()?);
            let differs = |shape| {
                Self::slot_among(objects, shape, asked)
                    .is_some_and(|slot| Some(slot) != Self::slot_among(objects, shape, &names))
            };
            self.any_row(objects, differs).then(|| asked[0].clone())
        })
    }

    /// Whether the text that made it would make another now.
    pub fn is_outdated(&self, objects: &Objects) -> bool {
        !self.is_live() || self.reused_name(objects).is_some()
    }

    /// Notes the names that it is now asked for. One that is not live has missed renames, so it also goes by these
    /// names again, unless its rows lack them.
    pub fn ask_for(&self, objects: &mut Objects, asked: &[&str]) {
        let (before, mut columns) = (self.slot_names(), self.names());
        for (names, &name) in columns.iter_mut().zip(asked) {
            let own = [name.to_owned()];
            let is_lacking = |shape| Self::slot_among(objects, shape, &own).is_none();
            let leads = names.first() == own.first() || !self.is_live() && !self.any_row(objects, is_lacking);
            names.retain(|other| other != name);
            if leads && !names.is_empty() {
                names.insert(0, name.into());
            }
            names.extend(own);
        }
        if columns != self.names() {
            self.set_names(objects, &columns);
        }
        if self.slot_names() != before {
            self.end(objects);
        }
    }
}
