//! Giving many new objects one shape, as they arrive from another node or from the store.

use std::rc::Rc;

use crate::objects::{Content, Definition, Family, Kind, Link, Object, Objects, Place, ShapeId, Slot, Value};

/// A shape, and where each value of an object with it goes.
pub struct Template {
    shape: ShapeId,
    places: Vec<Place>,
    fields: usize,
}

/// What a shape has besides its slots and cells.
#[derive(Default)]
pub struct Notes {
    pub annotation: Option<Rc<str>>,
    pub families: Box<[Family]>,
    pub tables: Box<[Object]>,
}

impl Objects {
    pub fn template(
        &mut self,
        kind: Kind,
        slots: Vec<Definition>,
        cell_list: Option<Vec<Link>>,
        notes: Notes,
    ) -> Template {
        let example = self.heap.joined(ShapeId::default(), kind, &[]);
        self.edit(example, |edit| {
            edit.replace(slots, cell_list, notes.annotation);
            edit.layout.families = notes.families;
        });
        let shape =
            self.built_in_shape_like(example).unwrap_or_else(|| self.heap.keep_shared(example.shape()));
        Template {
            shape: self.heap.shape_in(shape, notes.tables),
            places: self.places(example),
            fields: if kind == Kind::Plain { example.len() } else { 0 },
        }
    }

    /// Loops and copies know an ordinary vector by its shape, whose one slot is marked as the library's.
    fn built_in_shape_like(&self, example: Object) -> Option<ShapeId> {
        let shape = match example.kind() {
            Kind::Vector => self.shapes.vector,
            Kind::Bytes => self.shapes.bytes,
            _ => return None,
        };
        let (layout, built_in) = (self.heap.layout(example), &self.heap.shape(shape).layout);
        let slots =
            layout.slots.iter().map(|(name, slot)| (name, Slot { is_standard: true, ..slot.clone() }));
        let is_bare = layout.cell_list.is_none() && layout.annotation.is_none() && layout.families.is_empty();
        (is_bare && slots.eq(built_in.slots.iter().map(|(name, slot)| (name, slot.clone())))).then_some(shape)
    }

    /// Where an object keeps the value of each assignable slot, then of each slot cell.
    pub fn places(&self, object: Object) -> Vec<Place> {
        let layout = self.heap.layout(object);
        let slots = layout
            .slots
            .values()
            .filter_map(|slot| if let Content::Data(place) = slot.content { Some(place) } else { None });
        slots.chain(layout.cell_list.iter().flatten().filter_map(|link| link.place)).collect()
    }

    /// Gives an object that nothing has looked into yet its shape and state, if they fit each other.
    pub fn apply(&mut self, template: &Template, object: Object, values: &[Value]) -> Option<()> {
        (values.len() == template.places.len()).then_some(())?;
        if object.kind() == Kind::Plain && object.len() != template.fields {
            self.heap.clear_fields(object);
            (0..template.fields).for_each(|_| _ = self.heap.push_field(object, Value::NIL));
        }
        let mut variables = self.heap.shape(template.shape).variables.clone();
        for (&place, &value) in template.places.iter().zip(values) {
            match place {
                Place::Field(index) => self.heap.store(object, index as usize, value),
                Place::Variable(index) => variables[index as usize] = value,
            }
        }
        let shape = self.heap.shape_with(template.shape, variables);
        self.heap.set_shape(object, shape);
        Some(())
    }
}
