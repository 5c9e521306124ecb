//! Tables and their indexes, which `world/tables.self` gives their protocol.
//!
//! An index is a [tree](tree) of ordinary vectors, so it is stored, rolled back and moved like any other data. A row's
//! shape lists its tables. No cache is filled for the setter of an indexed slot, so each assignment comes to
//! [`Objects::assign_slot`], and an object that is in no table never runs any of this.
//!
//! A table gives each row a *serial* as it arrives. It has one tree from identities to serials, and its first index,
//! which has no slots, is the order of arrival.

mod building;
mod following;
mod forecast;
mod index;
mod key;
mod moving;
mod naming;
mod node;
mod packed;
mod parts;
mod seal;
mod tree;

pub use self::following::Outdated;
pub use self::index::Index;
pub use self::parts::Part;
use self::tree::Path;
pub use self::tree::Tree;
use crate::contract::kind_of_traits;
use crate::contract::layout::row_table::{IDENTITIES, NEXT_SERIAL, TREES};
use crate::host::{ErrorKind, Failure, Flow, fail};
use crate::objects::{Kind, Object, Objects, ShapeId, Value, flag};

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Table(pub Object);

/// A row of one table, with its serial once that is known.
struct Row {
    object: Object,
    table: Table,
    serial: Option<u64>,
}

impl Row {
    fn serial(&mut self, objects: &mut Objects) -> Flow<u64> {
        let serial = self.serial.map_or_else(|| self.table.serial_of(objects, self.object), Ok)?;
        Ok(*self.serial.insert(serial))
    }

    /// To its entry in the table's tree of identities.
    fn identity_path(&mut self, objects: &mut Objects) -> Flow<Path> {
        let mut key = Table::identity_key(objects, self.object);
        key::push_serial(&mut key, self.serial(objects)?);
        whole(self.table.identities().path_to(key))
    }
}

#[inline(always)]
fn whole<T>(found: Option<T>) -> Flow<T> {
    found.ok_or_else(|| {
        std::hint::cold_path();
        Failure::new(ErrorKind::PrimitiveFailed, "the private slots of a table have been changed").into()
    })
}

impl Table {
    /// A shallow copy of a table is none: it only passes everything on to the original.
    pub fn of(value: Value) -> Option<Self> {
        let trees = *value.of_kind(Kind::Plain)?.values().get(TREES)?;
        Some(Index::of(*trees.elements()?.first()?)?.table).filter(|table| Value::from(table.0) == value)
    }

    fn identities(self) -> Tree {
        Tree(self.0, IDENTITIES)
    }

    /// With those that are spare, or have failed.
    pub fn all_indexes(self) -> impl Iterator<Item = Index> + Clone {
        let trees = self.0.values()[TREES];
        (0..).map_while(move |at| trees.elements()?.get(at).copied()).filter_map(Index::of)
    }

    /// Those that follow its rows. The ones that can refuse a change come first, so that no other fails for it.
    fn indexes(self) -> impl Iterator<Item = Index> {
        let all = self.all_indexes();
        let is_spare = |index: &Index| !index.is_live() && index.has_tree() && !index.has_forecast();
        all.clone().filter(Index::is_live).chain(all.filter(is_spare))
    }

    fn arrivals(self) -> Flow<Index> {
        whole(self.all_indexes().next())
    }

    pub fn includes(self, objects: &Objects, value: Value) -> bool {
        value.object().is_some_and(|row| objects.heap.tables_of(row).contains(&self.0))
    }

    fn row(self, object: Object) -> Row {
        Row { object, table: self, serial: None }
    }

    /// At most so many rows in order of arrival, from the first that has at least this serial.
    fn rows_from(self, objects: &Objects, serial: u64, count: usize) -> Flow<Vec<Row>> {
        let (arrivals, mut from) = (self.arrivals()?.tree(), Vec::new());
        key::push_serial(&mut from, serial);
        let start = whole(arrivals.position_of(&from))?;
        let end = whole(arrivals.size())?.min(start.saturating_add(count));
        whole(arrivals.entries(objects, start..end, |(key, row)| {
            Some(Row { serial: Some(key::read_serial(&key)?), ..self.row(row.object()?) })
        }))
    }

    fn identity_key(objects: &mut Objects, row: Object) -> Vec<u8> {
        let mut key = Vec::with_capacity(16);
        key.extend(Objects::unmixed(objects.identity_hash(row)).to_be_bytes());
        key
    }

    fn serial_of(self, objects: &mut Objects, row: Object) -> Flow<u64> {
        let (tree, hash) = (self.identities(), Self::identity_key(objects, row));
        let key = match whole(tree.entry_from(&hash))? {
            (key, first) if first == row.into() => key,
            _ => {
                let [start, end] = [hash.clone(), key::after_all(&hash)].map(|key| tree.position_of(&key));
                whole(tree.key_of(objects, row.into(), whole(start)?..whole(end)?))?
            }
        };
        whole(key.get(hash.len()..).and_then(key::read_serial))
    }

    /// The shape that an object has as a row of this table, or as none.
    fn shape_of(self, objects: &mut Objects, object: Object, is_row: bool) -> ShapeId {
        let others = objects.heap.tables_of(object).iter().copied().filter(|&other| other != self.0);
        let tables = others.chain(is_row.then_some(self.0)).collect();
        objects.heap.shape_in(object.shape(), tables)
    }

    pub fn add(self, objects: &mut Objects, value: Value) -> Flow {
        if self.includes(objects, value) {
            return Ok(());
        }
        let (object, serial) = (objects.as_row(value)?, whole(self.0.values()[NEXT_SERIAL].index())?);
        let (shape, next) =
            (self.shape_of(objects, object, true), whole(Value::try_small(serial as i64 + 1))?);
        let (mut row, mut places) = (Row { serial: Some(serial as u64), ..self.row(object) }, Vec::new());
        for index in self.indexes() {
            if index.has_reached(objects, &mut row)? {
                let place = index
                    .values(objects, shape, object)
                    .and_then(|it| index.find_place(objects, &mut row, &it));
                places.extend(index.unless_failed(objects, place)?.map(|place| (index, place)));
            }
        }
        let identity = row.identity_path(objects)?;
        whole(self.identities().insert(objects, &identity, value))?;
        objects.heap.store(self.0, NEXT_SERIAL, next);
        objects.heap.set_tables(object, shape);
        places.iter().try_for_each(|(index, place)| index.insert(objects, place, object))
    }

    /// Answers whether it was a row.
    pub fn remove(self, objects: &mut Objects, value: Value) -> Flow<bool> {
        let Some(object) = value.object().filter(|_| self.includes(objects, value)) else { return Ok(false) };
        let mut row = self.row(object);
        let identity = row.identity_path(objects)?;
        for index in self.indexes() {
            if index.has_reached(objects, &mut row)? {
                let values = index.values(objects, object.shape(), object).unwrap_or_default();
                let path = index.find(objects, &mut row, &values)?;
                index.remove(objects, path, object)?;
            }
        }
        whole(self.identities().remove(objects, &identity, value))?;
        let shape = self.shape_of(objects, object, false);
        objects.heap.set_tables(object, shape);
        Ok(true)
    }
}

impl Objects {
    /// The VM writes the fields of the library's objects directly, so no index could follow those.
    fn as_row(&self, value: Value) -> Flow<Object> {
        let is_of_library = |(_, parent): (_, Value)| {
            let path = parent.object().and_then(|parent| self.world.paths.get(&parent));
            path.is_some_and(|path| kind_of_traits(&path.text).is_some())
        };
        match value.of_kind(Kind::Plain) {
            Some(row) if !row.has(flag::STANDARD) && !self.parents_of(row).any(is_of_library) => Ok(row),
            _ => {
                let why = if value.is_indirect() {
                    "live on its table's node"
                } else {
                    "be a program's own object"
                };
                fail(
                    ErrorKind::PrimitiveFailed,
                    format!("{} cannot be a row, which must {why}", self.label(value)),
                )
            }
        }
    }

    fn tables_of(&self, row: Object) -> Vec<Table> {
        self.heap.tables_of(row).iter().filter_map(|&table| Table::of(table.into())).collect()
    }

    /// Every table that has a row, and perhaps some that are dead.
    pub fn tables(&self) -> Vec<Table> {
        let all = self.heap.row_shapes().flat_map(|(_, shape)| shape.tables.iter().copied());
        indexmap::IndexSet::<Object>::from_iter(all)
            .into_iter()
            .filter_map(|it| Table::of(it.into()))
            .collect()
    }
}
