//! One index: the keys of its rows, and what it refuses.

use std::rc::Rc;

use super::tree::Path;
use super::{Row, Table, Tree, key, whole};
use crate::contract::layout::index::*;
use crate::contract::layout::row_table;
use crate::host::{ErrorKind, Flow, fail};
use crate::objects::{Content, Kind, Object, Objects, ShapeId, Symbol, Value};

/// An index is *live* while programs can use it. Any other is being built, or is *spare*: it follows its rows too, so
/// that a declaration can take its tree over, but it refuses nothing. Where a live one would, it *fails*, and gives up
/// its tree.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Index {
    pub object: Object,
    pub table: Table,
}

impl Index {
    #[inline]
    pub fn of(value: Value) -> Option<Self> {
        let object = value.of_kind(Kind::Plain).filter(|object| object.len() >= FIELDS)?;
        let table = object.values()[TABLE].of_kind(Kind::Plain).filter(|it| it.len() >= row_table::FIELDS)?;
        object.values()[COLUMNS].of_kind(Kind::Vector).map(|_| Self { object, table: Table(table) })
    }

    pub(super) fn get(&self, field: usize) -> Value {
        self.object.values()[field]
    }

    pub(super) fn set(&self, objects: &mut Objects, field: usize, value: impl Into<Value>) {
        objects.heap.store(self.object, field, value.into());
    }

    pub(super) fn tree(&self) -> Tree {
        Tree(self.object, ROOT)
    }

    pub(super) fn has_tree(&self) -> bool {
        self.get(ROOT) != Value::NIL
    }

    pub fn is_live(&self) -> bool {
        self.get(IS_LIVE) == Value::TRUE
    }

    pub(super) fn is_unique(&self) -> bool {
        self.get(IS_UNIQUE) == Value::TRUE
    }

    /// Whether its building has got as far as a row.
    #[inline]
    pub(super) fn has_reached(&self, objects: &mut Objects, row: &mut Row) -> Flow<bool> {
        self.get(BUILT_UP_TO).index().map_or(Ok(true), |end| Ok(row.serial(objects)? < end as u64))
    }

    pub(super) fn width(&self) -> usize {
        self.get(COLUMNS).elements().map_or(0, <[_]>::len)
    }

    /// For each column, the name of its slot, and then those that the slot had before it was renamed. The last is
    /// always the one that the index was asked for.
    pub(super) fn names(&self) -> Vec<Vec<String>> {
        let names =
            |column: &Value| column.elements().into_iter().flatten().filter_map(|it| it.string()).collect();
        self.get(COLUMNS).elements().into_iter().flatten().map(names).collect()
    }

    pub(super) fn slot_names(&self) -> Vec<String> {
        self.names().into_iter().map(|names| names.into_iter().next().unwrap_or_default()).collect()
    }

    fn label(&self) -> String {
        format!("the index on '{}'", self.slot_names().join(" "))
    }

    /// The first of these names that objects of a shape have data under.
    pub(super) fn slot_among(
        objects: &Objects,
        shape: ShapeId,
        names: &[String],
    ) -> Option<(Symbol, Content)> {
        let slots = &objects.heap.shape(shape).layout.slots;
        let slot = |name: &String| slots.get_key_value(&objects.symbols.get(name)?);
        let mut found = names.iter().filter_map(slot).map(|(name, slot)| (name.clone(), slot.content));
        found.find(|(_, content)| matches!(content, Content::Constant(_) | Content::Data(_)))
    }

    /// Where rows of a shape have each of its slots, if they have them all.
    pub(super) fn slots(&self, objects: &mut Objects, shape: ShapeId) -> Option<Rc<[Content]>> {
        let columns = self.get(COLUMNS).object()?;
        if let Some(known) = objects.heap.known_columns(shape, columns) {
            return Some(known);
        }
        let slot = |names: &Vec<String>| Some(Self::slot_among(objects, shape, names)?.1);
        let slots: Rc<[Content]> = self.names().iter().map(slot).collect::<Option<_>>()?;
        objects.heap.remember_columns(shape, columns, slots.clone());
        Some(slots)
    }

    /// What a row has in its slots. It has this shape, or is about to.
    pub(super) fn values(&self, objects: &mut Objects, shape: ShapeId, row: Object) -> Flow<Vec<Value>> {
        if self.width() == 0 {
            return Ok(Vec::new());
        }
        let Some(slots) = self.slots(objects, shape) else {
            let lacking =
                self.names().into_iter().find(|names| Self::slot_among(objects, shape, names).is_none());
            let (name, label) = (lacking.into_iter().flatten().next().unwrap_or_default(), self.label());
            return fail(
                ErrorKind::Conflict,
                format!("each row must have a data slot {name} of its own, for {label}"),
            );
        };
        Ok(Self::values_in(objects, row, &slots))
    }

    pub(super) fn values_in(objects: &Objects, row: Object, slots: &[Content]) -> Vec<Value> {
        let value = |slot: &Content| match *slot {
            Content::Data(place) => objects.heap.read(row, place),
            Content::Constant(value) => value,
            Content::Method(_) | Content::Setter(_) => Value::NIL,
        };
        slots.iter().map(value).collect()
    }

    /// Adds the value of a column to a key that has those of the columns before. Answers whether it sorts by identity.
    pub(super) fn push(&self, objects: &mut Objects, key: &mut Vec<u8>, column: usize, value: Value) -> bool {
        let Some(object) = key::push(objects, key, value) else { return false };
        objects.heap.note_range(self.object, key, &key::after_all(key));
        // The rows that are there already say which serial each object of this rank has.
        let (start, mut serial) = (key.len(), 0);
        key::push_serial(key, serial);
        while let Some((found, row)) = self.tree().entry_from(key)
            && let Some(taken) =
                found.strip_prefix(&key[..start]).and_then(key::read_serial).filter(|&it| it >= serial)
        {
            let theirs = row
                .object()
                .and_then(|row| self.values(objects, row.shape(), row).ok()?.get(column).copied());
            let is_same = theirs.is_some_and(|theirs| objects.unaliased(theirs) == object.into());
            serial = taken + u64::from(!is_same);
            key.truncate(start);
            key::push_serial(key, serial);
            if is_same {
                break;
            }
            objects.spend(4096);
        }
        true
    }

    /// How the key of a row with these values begins, and whether any of them sorts by identity.
    fn key(&self, objects: &mut Objects, values: &[Value]) -> (Vec<u8>, bool) {
        let (mut key, mut has_objects) = (Vec::with_capacity(key::USUAL_BYTES), false);
        for (column, &value) in values.iter().enumerate() {
            has_objects |= self.push(objects, &mut key, column, value);
        }
        (key, has_objects)
    }

    /// Any other key ends with its row's serial.
    fn must_differ(&self, values: &[Value]) -> bool {
        self.is_unique() && !values.contains(&Value::NIL)
    }

    /// Where a row is that had these values, if it is there.
    pub(super) fn find(&self, objects: &mut Objects, row: &mut Row, values: &[Value]) -> Flow<Option<Path>> {
        let (tree, wanted) = (self.tree(), row.object.into());
        // Unless many rows tie with it, its values lead to its leaf, which saves a search for its serial.
        let near = whole(tree.path_to(self.key(objects, values).0))?;
        if let Some(path) = near.of_neighbour(wanted) {
            row.serial = row.serial.or_else(|| key::read_serial(path.key.strip_prefix(&near.key[..])?));
            return Ok(Some(path));
        }
        let mut key = near.key;
        key::push_serial(&mut key, row.serial(objects)?);
        if let found @ Some(_) = whole(tree.path_to(key))?.of_neighbour(wanted) {
            return Ok(found);
        }
        // One of its values has changed in place.
        Ok(tree.key_of(objects, wanted, 0..whole(tree.size())?).and_then(|key| tree.path_to(key)))
    }

    /// The whole key of a row with these values, if any row may have them.
    pub(super) fn allowed_key(
        &self,
        objects: &mut Objects,
        row: &mut Row,
        values: &[Value],
    ) -> Flow<Vec<u8>> {
        let (mut key, has_objects) = self.key(objects, values);
        if !self.must_differ(values) {
            key::push_serial(&mut key, row.serial(objects)?);
        }
        if has_objects && let Some(at) = values.iter().position(|&value| objects.is_remote_time(value)) {
            let (name, label) = (&self.slot_names()[at], self.label());
            let message = format!(
                "{label} cannot sort a row whose {name} is a time on another node: \
                 give it a copy, made with _CopyTo: the lobby of the table's node"
            );
            return fail(ErrorKind::Conflict, message);
        }
        if key.len() > key::MAX_BYTES {
            let (label, most) = (self.label(), key::MAX_BYTES);
            return fail(
                ErrorKind::Limit,
                format!("a row's values in {label} can take at most {most} bytes"),
            );
        }
        if has_objects && self.get(HAS_OBJECTS) != Value::TRUE {
            self.set(objects, HAS_OBJECTS, true);
        }
        Ok(key)
    }

    /// Where a row goes with these values, if it can have them.
    pub(super) fn find_place(&self, objects: &mut Objects, row: &mut Row, values: &[Value]) -> Flow<Path> {
        let path = whole(self.tree().path_to(self.allowed_key(objects, row, values)?))?;
        if self.must_differ(values) && ![Value::NIL, row.object.into()].contains(&whole(path.row())?) {
            let pairs = self.slot_names().into_iter().zip(values);
            let pairs: Vec<_> =
                pairs.map(|(name, &value)| format!("{name} {}", objects.label(value))).collect();
            let message =
                format!("two rows would have {}, and {} is unique", pairs.join(" and "), self.label());
            return fail(ErrorKind::Conflict, message);
        }
        Ok(path)
    }

    /// Passes a refusal on if the index is live. Any other fails by it.
    pub(super) fn unless_failed<T>(&self, objects: &mut Objects, outcome: Flow<T>) -> Flow<Option<T>> {
        match outcome {
            Err(failure) if !self.is_live() => {
                let problem = objects.new_strings([failure.kind.name(), &failure.message]);
                self.set(objects, PROBLEM, problem);
                self.set(objects, ROOT, Value::NIL);
                Ok(None)
            }
            _ => outcome.map(Some),
        }
    }

    pub(super) fn insert(&self, objects: &mut Objects, path: &Path, row: Object) -> Flow {
        objects.heap.log.readers.key_written(self.object, &path.key);
        whole(self.tree().insert(objects, path, row.into()))
    }

    /// Answers whether other paths in its tree may have ceased to be good.
    pub(super) fn remove(&self, objects: &mut Objects, path: Option<Path>, row: Object) -> Flow<bool> {
        let Some(path) = path else { return Ok(false) };
        objects.heap.log.readers.key_written(self.object, &path.key);
        whole(self.tree().remove(objects, &path, row.into()))
    }
}
