//! Takes a change of one slot from an object to its copies.

use std::ops::Range;

use foldhash::HashMap;

use super::abroad::Bodies;
use super::rows::{Row, change};
use super::text::{fingerprint, is_same};
use crate::contract::Field;
use crate::objects::{
    Content, Definition, Edit, Family, Holding, Kind, Layout, Object, Objects, SameEdit, Symbol, Value,
};
use crate::runtime::Table;

/// A census sorted by family, so that one serves for the copies of many objects.
pub struct Families {
    /// In the heap, so that the collector need not pass over them again and again.
    pub members: Row,
    places: HashMap<Family, Range<usize>>,
}

impl Families {
    pub fn new(objects: &mut Objects, census: &[Object]) -> Self {
        let mut families = HashMap::<Family, Vec<Object>>::default();
        for &object in census {
            objects
                .heap
                .layout(object)
                .families
                .iter()
                .for_each(|&it| families.entry(it).or_default().push(object));
        }
        let (mut members, mut places) = (Vec::new(), HashMap::default());
        for (family, more) in families {
            places.insert(family, members.len()..members.len() + more.len());
            members.extend(more);
        }
        let members =
            objects.heap.values(objects.shapes.vector, Kind::Vector, members.len(), |at| members[at].into());
        Self { members: Row(members), places }
    }

    /// None unless the object has founded a family.
    pub fn copies_of(&self, objects: &Objects, object: Object) -> Option<Vec<Object>> {
        let place = self.places.get(&objects.family_founded_by(object)?).cloned().unwrap_or_default();
        let members = self.members.0.values()[place].iter().filter_map(|member| member.object());
        Some(members.filter(|&member| member != object).collect())
    }
}

/// Whether a copy still has the slot as its prototype had it.
pub fn follows(copy: &Layout, name: &Symbol, old: Option<&Definition>) -> bool {
    match (copy.slots.get(name).map(|slot| slot.content), old.map(|old| old.holding)) {
        (None, None) | (Some(Content::Data(_)), Some(Holding::Data(_))) => true,
        (Some(Content::Method(own)), Some(Holding::Method(old))) => {
            // One that has moved has copies of the methods.
            let (one, other) = (own.code(), old.code());
            own == old || (one.text(), &one.head.arguments) == (other.text(), &other.head.arguments)
        }
        (Some(Content::Constant(own)), Some(Holding::Constant(old))) => {
            // A connection arrives as its lobby.
            is_same(own, old) || old.of_kind(Kind::Connection).is_some_and(|it| it.values()[0] == own)
        }
        _ => false,
    }
}

/// Makes an edit in an object and all its copies without looking for them, as [`Objects::edit_family`] allows.
pub fn edit_with_copies(objects: &mut Objects, object: Object, change: impl Fn(&mut Edit)) {
    match objects.family_founded_by(object).filter(|_| objects.may_have_copies(object)) {
        Some(family) => {
            objects.edit_family(family, change);
            objects.heap.outdate(object, None);
        }
        None => _ = objects.edit(object, change),
    }
}

/// Whether a change from one to the other can be made so.
pub fn is_only_of_shapes(slots: [Option<&Definition>; 2]) -> bool {
    !slots.into_iter().flatten().any(|slot| matches!(slot.holding, Holding::Data(_)))
}

/// Makes such a change in an object, and in the copies that follow it.
pub fn put_in_shapes(objects: &mut Objects, object: Object, name: &Symbol, new: Option<&Definition>) {
    let old = objects.definition(object, name);
    edit_with_copies(objects, object, |edit| {
        if follows(&edit.layout, name, old.as_ref()) {
            edit.put(name, new.cloned());
        }
    });
}

/// A change on its way through the copies that follow it. Its vectors are in the heap.
pub struct Spread {
    pub copies: Row,
    pub done: usize,
    name: Symbol,
    new: Option<Definition>,
    lost: Option<Row>,
    fingerprints: Option<Row>,
    edits: SameEdit,
    bodies: Bodies,
}

impl Spread {
    /// The row of the history, if there is one, gets what is needed to take this back. With `keeps_values` each copy's
    /// data stays as it is.
    pub fn new(
        objects: &mut Objects,
        copies: &[Object],
        name: &Symbol,
        slots: [Option<Definition>; 2],
        row: Option<Row>,
        keeps_values: bool,
    ) -> Self {
        let [old, new] = slots;
        let followers = copies.iter().filter(|&&copy| follows(objects.heap.layout(copy), name, old.as_ref()));
        let followers: Vec<Value> = followers.map(|&copy| copy.into()).collect();
        let is_data = |slot: &Option<Definition>| {
            row.is_some()
                && !keeps_values
                && !followers.is_empty()
                && slot.as_ref().is_some_and(|slot| matches!(slot.holding, Holding::Data(_)))
        };
        let lost = is_data(&old).then(|| Row::new(objects, followers.len() * 2));
        let fingerprints = is_data(&new).then(|| Row::new(objects, followers.len()));
        if let Some(row) = row {
            row.set_number(objects, change::COPIES, Some(followers.len() as u64));
            row.set_row(objects, change::LOST, lost);
            row.set_row(objects, change::FINGERPRINTS, fingerprints);
        }
        let copies =
            Row(objects
                .heap
                .values(objects.shapes.vector, Kind::Vector, followers.len(), |index| followers[index]));
        let (edits, bodies) = (SameEdit::default(), Bodies::new(objects));
        Self { copies, done: 0, name: name.clone(), new, lost, fingerprints, edits, bodies }
    }

    pub fn trace(&self, found: &mut Vec<Value>) {
        self.bodies.trace(found);
        found.extend(
            [Some(self.copies), self.lost, self.fingerprints]
                .into_iter()
                .flatten()
                .map(|row| Value::from(row.0)),
        );
    }

    /// The copy whose turn it is, as programs know it.
    pub fn next(&self) -> Option<Value> {
        self.next_body().map(|body| self.bodies.identity_of(body))
    }

    fn next_body(&self) -> Option<Object> {
        self.copies.0.values().get(self.done)?.object()
    }

    /// Changes the next copy. A data slot gets this value, or else keeps the one that it has.
    pub fn change_next(&mut self, objects: &mut Objects, value: Option<Value>) {
        let Some(copy) = self.next_body() else { return };
        let held = objects
            .heap
            .layout(copy)
            .slots
            .get(&self.name)
            .map_or(Value::NIL, |slot| objects.contents(copy, slot));
        let (value, mut new) = (value.unwrap_or(held), self.new.clone());
        if let Some(lost) = self.lost {
            lost.set(objects, self.done * 2, self.bodies.identity_of(copy));
            lost.set(objects, self.done * 2 + 1, held);
        }
        if let Some(fingerprints) = self.fingerprints {
            let fingerprint = fingerprint(objects, value);
            fingerprints.set(objects, self.done, fingerprint);
        }
        let mut data = None;
        if let Some(Definition { holding: Holding::Data(own), .. }) = &mut new {
            (*own, data) = (value, Some((&self.name, value)));
        }
        self.edits.make(objects, copy, data, |edit| edit.put(&self.name, new));
        objects.spend(1024);
        self.done += 1;
    }
}

/// How many copies of an object moved away in format 2, and so are out of reach.
pub fn moved_copies(objects: &mut Objects, object: Object) -> Option<u64> {
    let family = objects.new_string(&objects.family_founded_by(object)?.to_string());
    let counts = objects.state(Field::MovesByFamily)?;
    Table(counts.object()?).at(objects, family)?.integer()?.try_into().ok()
}
