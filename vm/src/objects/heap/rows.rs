//! The shapes of rows. A row has the layout that it would have anyway, in a shape that also lists its tables.

use std::rc::Rc;

use super::{Content, Heap, Object, Shape, ShapeId};
use crate::objects::tables::Outdated;

impl Heap {
    #[inline]
    pub fn tables_of(&self, object: Object) -> &[Object] {
        &self.shape(object.shape()).tables
    }

    #[inline]
    pub fn is_row(&self, object: Object) -> bool {
        !self.tables_of(object).is_empty()
    }

    /// Perhaps with some that are dead.
    pub fn row_shapes(&self) -> impl Iterator<Item = (ShapeId, &Shape)> {
        let shapes = (0..).map(ShapeId).zip(&self.shapes.table);
        shapes.filter_map(|(id, shape)| Some((id, shape.as_ref().filter(|shape| !shape.tables.is_empty())?)))
    }

    /// The shape that differs from `like` only in its tables.
    #[inline]
    pub fn shape_in(&mut self, like: ShapeId, tables: Box<[Object]>) -> ShapeId {
        let shape = self.shape(like);
        if shape.tables == tables { like } else { self.shape_like(like, shape.variables.clone(), tables) }
    }

    /// Gives an object such a shape. It answers every message as before, so no other node needs to know.
    pub(in crate::objects) fn set_tables(&mut self, object: Object, shape: ShapeId) {
        self.set_shape(object, shape);
        self.outdate(object, None);
    }

    pub(in crate::objects) fn known_columns(&self, shape: ShapeId, columns: Object) -> Option<Rc<[Content]>> {
        self.shapes.columns.get(&(shape, columns)).cloned()
    }

    pub(in crate::objects) fn remember_columns(
        &mut self,
        shape: ShapeId,
        columns: Object,
        slots: Rc<[Content]>,
    ) {
        // So that its address is not used again before this is forgotten.
        self.mark(columns);
        self.shapes.columns.insert((shape, columns), slots);
    }

    pub(in crate::objects) fn note_outdated(&mut self, outdated: Outdated) {
        outdated.values().for_each(|value| self.mark(value));
        self.log.outdated_indexes.push(outdated);
    }

    /// Empties every cache of lookups, and does so again if this is rolled back. `anchor` never dies.
    pub(in crate::objects) fn forget_lookups(&mut self, anchor: Object) {
        self.exchange_layouts(anchor, Vec::new());
        self.log.before_editing_family(anchor, Vec::new());
    }
}
