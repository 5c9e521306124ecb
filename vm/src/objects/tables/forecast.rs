//! Building an index ahead of an apply that gives the rows its slots.
//!
//! The rows lack those slots until the apply is committed. So the apply runs as far as the index, the keys that the
//! rows have there are written down as a *forecast*, and the apply is rolled back. A spare is built from the forecast,
//! and follows nothing. When the apply has run again, only the rows whose keys were not foreseen have to be put right.
//!
//! A forecast is a vector. Its first element has all the keys, and each row has three more: its serial, itself, and
//! where its key is.

use super::{Index, Row, whole};
use crate::contract::layout::index::FORECAST;
use crate::host::{ErrorKind, Flow, fail};
use crate::objects::{Content, Kind, Layout, Objects, Symbol, Value};

const FIELDS: usize = 3;

/// The serial, the row and the key at a position of a forecast.
fn foreseen(forecast: &Value, position: usize) -> Option<(u64, Value, Vec<u8>)> {
    let (keys, rows) = forecast.elements()?.split_first()?;
    let rows = rows.as_chunks::<FIELDS>().0;
    let (&[serial, row, start], keys) = (rows.get(position)?, keys.of_kind(Kind::Bytes)?);
    let end = rows.get(position + 1).map_or(Some(keys.len()), |[.., next]| next.index())?;
    Some((serial.index()? as u64, row, keys.bytes().get(start.index()?..end)?.to_vec()))
}

impl Index {
    pub(super) fn has_forecast(&self) -> bool {
        self.get(FORECAST) != Value::NIL
    }

    /// Whether a row has been given one of its slots under a savepoint that is still open.
    pub fn has_new_slot(&self, objects: &mut Objects) -> bool {
        let names: Vec<Symbol> = self.slot_names().iter().map(|name| objects.symbols.intern(name)).collect();
        let has = |layout: &Layout, name| {
            layout
                .slots
                .get(name)
                .is_some_and(|it| matches!(it.content, Content::Constant(_) | Content::Data(_)))
        };
        objects.heap.replaced_layouts().any(|(shape, layout)| {
            shape.tables.contains(&self.table.0) && !names.iter().all(|it| has(layout, it))
        })
    }

    /// A copy of itself with a forecast, which a rollback leaves alone since it is new. It fails if a row is refused.
    pub fn with_forecast(&self, objects: &mut Objects) -> Flow<Self> {
        let shape = objects.heap.share(self.object.shape());
        let copy = whole(Self::of(objects.new_record(shape, self.object.values())))?;
        let (mut keys, mut forecast) = (Vec::new(), vec![Value::NIL]);
        for mut row in self.table.rows_from(objects, 0, usize::MAX)? {
            forecast.extend([
                (row.serial(objects)? as usize).into(),
                row.object.into(),
                Value::from(keys.len()),
            ]);
            keys.extend(copy.present_key(objects, &mut row)?);
            if objects.heap.reserve(keys.len() + size_of_val(&forecast[..]), Kind::Bytes).is_err() {
                return fail(ErrorKind::Limit, "the heap has no room for a new index");
            }
        }
        forecast[0] = objects.heap.joined(objects.shapes.bytes, Kind::Bytes, &[&keys]).into();
        let forecast = objects.new_vector(&forecast);
        copy.set(objects, FORECAST, forecast);
        Ok(copy)
    }

    fn present_key(&self, objects: &mut Objects, row: &mut Row) -> Flow<Vec<u8>> {
        let values = self.values(objects, row.object.shape(), row.object)?;
        self.allowed_key(objects, row, &values)
    }

    /// Takes in so many rows of its forecast from a position on, and answers the next position if there is one.
    pub(super) fn take_in_foreseen(
        &self,
        objects: &mut Objects,
        first: usize,
        count: usize,
    ) -> Flow<Option<usize>> {
        for position in first..first.saturating_add(count) {
            let Some((_, row, key)) = foreseen(&self.get(FORECAST), position) else { return Ok(None) };
            let path = whole(self.tree().path_to(key))?;
            if whole(path.row())? != Value::NIL {
                return fail(ErrorKind::Conflict, "two rows would have the same values in a unique index");
            }
            self.insert(objects, &path, whole(row.object())?)?;
        }
        Ok(Some(first + count))
    }

    /// Compares its forecast with the rows as they are, and from then on follows them.
    pub(super) fn correct_forecast(&self, objects: &mut Objects) -> Flow {
        let forecast = self.get(FORECAST);
        let mut entries = (0..).map_while(|position| foreseen(&forecast, position)).peekable();
        let (mut wrong, mut unforeseen) = (Vec::new(), Vec::new());
        for mut row in self.table.rows_from(objects, 0, usize::MAX)? {
            let actual = (row.serial(objects)?, row.object.into(), self.present_key(objects, &mut row)?);
            wrong.extend(std::iter::from_fn(|| entries.next_if(|entry| entry.0 < actual.0)));
            if entries.next_if_eq(&actual).is_none() {
                unforeseen.push(row);
            }
        }
        self.set(objects, FORECAST, Value::NIL);
        if unforeseen.len() > whole(self.tree().size())? / 2 {
            return self.rebuild(objects);
        }
        for (_, row, key) in wrong.into_iter().chain(entries) {
            let path = whole(self.tree().path_to(key))?;
            self.remove(objects, Some(path), whole(row.object())?)?;
        }
        unforeseen.into_iter().try_for_each(|row| self.take_in(objects, row))
    }
}
