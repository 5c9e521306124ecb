//! Families. An object literal founds one, and its copies, and theirs, belong to it whatever they go on to redefine.

use super::heap::Shape;
use crate::contract::kind_of_traits;
use crate::objects::{Content, Edit, Kind, Object, Objects, Place, ShapeId, Slot, Symbol, Value, flag};

/// The founder's birth, above its identity hash.
pub type Family = u64;

impl Objects {
    /// The families that an object would have as the founder of a new one.
    pub fn families_as_founder(&mut self, object: Object) -> Box<[Family]> {
        let birth = object.birth().unwrap_or_default();
        let family = u64::from(birth) << 32 | u64::from(self.identity_hash(object));
        self.heap.layout(object).families.iter().copied().chain([family]).collect()
    }

    pub fn family_founded_by(&self, object: Object) -> Option<Family> {
        self.heap.layout(object).families.last().copied().filter(|&family| family as u32 == object.hash())
    }

    /// Whether the current process did not make it. That is no longer known of one that has been given a hash.
    pub fn is_older(&self, object: Object) -> bool {
        let birth =
            object.birth().or_else(|| self.family_founded_by(object).map(|family| (family >> 32) as u32));
        birth != Some(self.heap.birth) || object.has(flag::STANDARD)
    }

    /// Notes the families in which an object from the store or from another node is a copy.
    pub fn note_families(&mut self, object: Object) {
        let Shape { layout, is_copied, .. } = self.heap.shape(object.shape());
        match (layout.families.split_last(), self.family_founded_by(object)) {
            (Some((_, outer)), Some(_)) => {
                let outer = outer.to_vec();
                self.heap.copied_families.extend(outer);
            }
            (Some(_), None) if !is_copied => _ = self.heap.share(object.shape()),
            _ => {}
        }
    }

    /// Whether a change to this object may have copies to reach.
    pub fn may_have_copies(&self, object: Object) -> bool {
        match self.family_founded_by(object) {
            Some(family) => self.heap.copied_families.contains(&family),
            None => self.is_family_by_shape(object),
        }
    }

    /// Format 1 has no families, so there the objects of one shape stand in. The library's collections have none
    /// either, and are left alone.
    fn is_family_by_shape(&self, object: Object) -> bool {
        let is_libraries = |(_, parent): (Symbol, Value)| {
            let path = parent.object().and_then(|parent| self.world.paths.get(&parent));
            path.is_some_and(|path| kind_of_traits(&path.text).is_some())
        };
        let layout = self.heap.layout(object);
        layout.families.is_empty()
            && !layout.slots.is_empty()
            && !object.has(flag::STANDARD)
            && !self.parents_of(object).any(is_libraries)
    }

    /// Those of a census that are copies of this object.
    pub fn copies_among(&self, object: Object, census: &[Object]) -> Vec<Object> {
        let (family, layout) = (self.family_founded_by(object), self.heap.layout(object));
        let is_copy = |other: &&Object| {
            let theirs = self.heap.layout(**other);
            **other != object
                && family.map_or(std::ptr::eq(layout, theirs), |family| theirs.families.contains(&family))
        };
        if self.may_have_copies(object) {
            census.iter().filter(is_copy).copied().collect()
        } else {
            Vec::new()
        }
    }

    /// Makes an object the founder of a family with these copies, unless it is one.
    pub fn found_family(&mut self, object: Object, copies: &[Object]) {
        if self.family_founded_by(object).is_some()
            || object.has(flag::STANDARD)
            || object.kind() == Kind::StandIn
        {
            return;
        }
        let families = self.families_as_founder(object);
        let mut edits = SameEdit::default();
        for &member in [object].iter().chain(copies) {
            edits.make(self, member, None, |edit| edit.layout.families = families.clone());
        }
        if copies.is_empty() {
            self.heap.copied_families.remove(&families[families.len() - 1]);
        }
    }
}

/// One edit of many objects, which is worked out only once for each shape.
#[derive(Default)]
pub struct SameEdit {
    /// The shape that each leads to, with the fields that it then has, and the selectors that it affects.
    known: foldhash::HashMap<ShapeId, (ShapeId, usize, Option<Vec<Symbol>>)>,
}

impl SameEdit {
    /// `data` is the data slot that the edit defines, if it does, and its value for this object.
    pub fn make(
        &mut self,
        objects: &mut Objects,
        object: Object,
        data: Option<(&Symbol, Value)>,
        edit: impl FnOnce(&mut Edit),
    ) {
        let before = object.shape();
        let Some((shape, fields, selectors)) = self.known.get(&before) else {
            // The shape must outlast the edit, to be recognised in the others.
            objects.heap.keep_shared(before);
            let selectors = objects.edit(object, edit);
            let is_in_field = |(name, _): (&Symbol, Value)| {
                matches!(
                    objects.heap.layout(object).slots.get(name),
                    Some(Slot { content: Content::Data(Place::Field(_)), .. })
                )
            };
            if object.kind() == Kind::Plain && data.is_none_or(is_in_field) {
                self.known.insert(before, (objects.heap.share(object.shape()), object.len(), selectors));
            }
            return;
        };
        objects.editing_row(object, |objects| {
            objects.heap.before_editing(object);
            (object.len()..*fields).for_each(|_| _ = objects.heap.push_field(object, Value::NIL));
            objects.heap.set_shape(object, *shape);
            let layout = objects.heap.shape(*shape).layout.clone();
            let vacated = layout.vacant.iter().map(|&place| (Content::Data(place), Value::NIL));
            for (content, value) in
                vacated.chain(data.map(|(name, value)| (layout.slots[name].content, value)))
            {
                if let Content::Data(Place::Field(index)) = content {
                    objects.heap.overwrite(object, index as usize, &[value]);
                }
            }
        });
        objects.heap.reshaped(object, selectors.as_deref());
    }
}
