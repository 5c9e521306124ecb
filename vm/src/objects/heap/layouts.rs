//! Changes every object of a family at once, by giving their shapes other layouts. No object is visited, so it takes
//! no longer for many than for few.

use std::rc::Rc;

use super::{Heap, Layout, Object, Reshape, Shape, ShapeId};
use crate::objects::Family;

impl Heap {
    /// Those of all objects, and perhaps of some that are dead. Several shapes may have the same one.
    pub fn layouts(&self) -> impl Iterator<Item = (ShapeId, &Rc<Layout>)> {
        let shapes = (0..).map(ShapeId).zip(&self.shapes.table);
        shapes.filter_map(|(id, shape)| Some((id, &shape.as_ref()?.layout)))
    }

    /// Those that objects had before the changes under any open savepoint.
    pub(in crate::objects) fn replaced_layouts(&self) -> impl Iterator<Item = (&Shape, &Layout)> {
        self.log.rollback.replaced_shapes().filter_map(|(id, layout)| {
            let shape = self.shapes.table[id.0 as usize].as_ref()?;
            Some((shape, layout.unwrap_or(&shape.layout)))
        })
    }

    /// Each new layout keeps its data in the places where the old one has it. `anchor` is any object that never dies.
    pub(in crate::objects) fn replace_layouts(
        &mut self,
        anchor: Object,
        family: Family,
        layouts: Vec<(ShapeId, Rc<Layout>)>,
    ) {
        let old = self.exchange_layouts(anchor, layouts);
        self.log.before_editing_family(anchor, old);
        self.log.edited_families.push(family);
        self.log.readers.wake_all();
        (self.log.has_reshapes, self.log.has_visible_reshapes) = (true, true);
    }

    pub(super) fn exchange_layouts(
        &mut self,
        anchor: Object,
        mut layouts: Vec<(ShapeId, Rc<Layout>)>,
    ) -> Vec<(ShapeId, Rc<Layout>)> {
        for (shape, layout) in &mut layouts {
            layout.values().for_each(|value| self.mark(value));
            std::mem::swap(&mut self.shape_mut(*shape).layout, layout);
        }
        if !layouts.is_empty() {
            (self.shapes.known, self.shapes.changes, self.shapes.columns) = Default::default();
        }
        self.log.has_new_layouts = true;
        self.log.outdated.push(Reshape { object: anchor, selectors: Some(Rc::default()) });
        layouts
    }
}
