//! Reading a part of an index. A part is a range of keys, so that is also what a query of it is noted to have read.

use std::ops::Range;

use data_encoding::BASE64URL_NOPAD;

use super::seal::Seal;
use super::{Index, key};
use crate::contract::Field;
use crate::contract::layout::{index, index_part};
use crate::objects::{Kind, Objects, Refusal, Value};

/// Parts are made one from another, at most so many times.
const MAX_STEPS: usize = 1000;

/// What the library has in a part's slot `relation`.
const EQUAL: Value = Value::small(0);
const AT_LEAST: Value = Value::small(1);
const BELOW: Value = Value::small(2);

pub struct Part {
    index: Index,
    /// The values that all its keys begin with, and how many they are.
    prefix: Vec<u8>,
    depth: usize,
    /// What it has been narrowed to, beyond its prefix. An empty end is none.
    low: Vec<u8>,
    high: Vec<u8>,
    is_reversed: bool,
}

impl Part {
    /// The index that a value is or is a part of, or the remote object that stands in its place.
    pub fn source_of(objects: &Objects, value: Value) -> Value {
        let whole = |&part: &Value| objects.field(part.of_kind(Kind::Plain)?, Field::Whole);
        std::iter::successors(Some(value), whole).take(MAX_STEPS).last().unwrap_or(value)
    }

    /// None unless it is a live index of this node, or a part of one.
    pub fn of(objects: &mut Objects, mut value: Value) -> Option<Self> {
        let mut steps = Vec::new();
        let index = loop {
            if let Some(index) = Index::of(value) {
                break index;
            }
            let part = value
                .of_kind(Kind::Plain)
                .filter(|it| it.len() >= index_part::FIELDS && steps.len() < MAX_STEPS)?;
            steps.push([index_part::RELATION, index_part::OPERAND].map(|field| part.values()[field]));
            value = part.values()[index_part::WHOLE];
        };
        objects.heap.note_element(index.object, index::IS_LIVE);
        let (prefix, low, high) = (Vec::with_capacity(key::USUAL_BYTES), Vec::new(), Vec::new());
        let mut part = Some(Self { index, prefix, depth: 0, low, high, is_reversed: false })
            .filter(|_| index.is_live())?;
        steps.into_iter().rev().for_each(|[relation, operand]| part.narrow(objects, relation, operand));
        Some(part)
    }

    fn narrow(&mut self, objects: &mut Objects, relation: Value, operand: Value) {
        let mut bound = || {
            let mut bound = self.prefix.clone();
            self.index.push(objects, &mut bound, self.depth, operand);
            bound
        };
        match relation {
            EQUAL => {
                self.index.push(objects, &mut self.prefix, self.depth, operand);
                self.depth += 1;
            }
            AT_LEAST => self.low = bound().max(std::mem::take(&mut self.low)),
            BELOW if self.high.is_empty() => self.high = bound(),
            BELOW => self.high = bound().min(std::mem::take(&mut self.high)),
            _ => self.is_reversed = !self.is_reversed,
        }
    }

    fn keys(&self) -> Range<Vec<u8>> {
        let end = key::after_all(&self.prefix);
        let end = if self.high.is_empty() || end < self.high { end } else { self.high.clone() };
        (&self.low).max(&self.prefix).clone()..end
    }

    fn positions(&self, keys: &Range<Vec<u8>>) -> Result<Range<usize>, Refusal> {
        let [start, end] = [&keys.start, &keys.end].map(|key| self.index.tree().position_of(key));
        start.zip(end).map(|(start, end)| start..end.max(start)).ok_or(Refusal::BadType)
    }

    pub fn size(&self, objects: &mut Objects) -> Result<usize, Refusal> {
        let keys = self.keys();
        objects.spend(4096);
        objects.heap.note_range(self.index.object, &keys.start, &keys.end);
        Ok(self.positions(&keys)?.len())
    }

    /// The row of a unique index whose last slot has this value, or nil.
    pub fn row_at(mut self, objects: &mut Objects, value: Value) -> Result<Value, Refusal> {
        self.narrow(objects, EQUAL, value);
        if !self.index.is_unique() || self.depth != self.index.width() || objects.is_remote_time(value) {
            return Err(Refusal::BadIndex);
        }
        objects.spend(4096);
        if objects.heap.is_noting() {
            objects.heap.note_range(self.index.object, &self.prefix, &key::after(&self.prefix));
        }
        let is_within = self.low <= self.prefix && (self.high.is_empty() || self.prefix < self.high);
        let found = || self.index.tree().path_to(self.prefix)?.row();
        if is_within { found().ok_or(Refusal::BadType) } else { Ok(Value::NIL) }
    }

    pub fn rows(&self, objects: &mut Objects, wanted: Range<usize>) -> Result<Value, Refusal> {
        let rows = self.rows_among(objects, self.keys(), wanted)?.0;
        Ok(objects.new_vector(&rows))
    }

    /// As many of these rows as there are, counted in the part's direction, and the place of the last if more follow.
    fn rows_among(
        &self,
        objects: &mut Objects,
        mut keys: Range<Vec<u8>>,
        wanted: Range<usize>,
    ) -> Result<(Vec<Value>, Option<usize>), Refusal> {
        let (all, tree) = (self.positions(&keys)?, self.index.tree());
        let end = wanted.end.min(all.len());
        let start = wanted.start.min(end);
        let place = |nth: usize| if self.is_reversed { all.end - 1 - nth } else { all.start + nth };
        objects.heap.reserve(end - start, Kind::Vector)?;
        if objects.heap.is_noting() {
            // Nothing beyond the row that follows these can change them, or that one does follow.
            match (end < all.len()).then(|| tree.entry_at(place(end))).flatten() {
                Some((next, _)) if self.is_reversed => keys.start = next,
                Some((next, _)) => keys.end = key::after(&next),
                None => {}
            }
            objects.heap.note_range(self.index.object, &keys.start, &keys.end);
        }
        let positions = if self.is_reversed {
            all.end - end..all.end - start
        } else {
            all.start + start..all.start + end
        };
        let mut rows = tree.rows(objects, positions).ok_or(Refusal::BadType)?;
        if self.is_reversed {
            rows.reverse();
        }
        Ok((rows, (0 < end && end < all.len()).then(|| place(end - 1))))
    }

    /// The rows of a page, and the cursor for the next or nil. A cursor can only narrow the part.
    pub fn page(&self, objects: &mut Objects, count: usize, cursor: Value) -> Result<[Value; 2], Refusal> {
        let mut keys = self.keys();
        if cursor != Value::NIL {
            objects.heap.note_whole(cursor);
            let last = self.read_cursor(cursor).ok_or(Refusal::BadIndex)?;
            if self.is_reversed {
                keys.end = keys.end.min(last);
            } else {
                keys.start = keys.start.max(key::after(&last));
            }
        }
        let (rows, last) = self.rows_among(objects, keys, 0..count)?;
        let last = last.and_then(|position| self.index.tree().entry_at(position));
        Ok([objects.new_vector(&rows), last.map_or(Value::NIL, |(key, _)| self.cursor_at(objects, &key))])
    }

    /// No cursor of another index, order, prefix or direction passes it.
    fn seal(&self) -> Seal {
        let rankings = self.index.get(index::RANKINGS).index().unwrap_or(0) as u8;
        let context = [&[rankings, self.depth as u8, self.is_reversed.into()][..], &self.prefix].concat();
        Seal::new(self.index.get(index::SECRET).string().unwrap_or_default().as_bytes(), context)
    }

    fn cursor_at(&self, objects: &mut Objects, key: &[u8]) -> Value {
        let sealed = self.seal().close(key.get(self.prefix.len()..).unwrap_or_default());
        objects.new_string(&BASE64URL_NOPAD.encode(&sealed))
    }

    fn read_cursor(&self, cursor: Value) -> Option<Vec<u8>> {
        let text = cursor.object().filter(|text| text.len() < 2 * key::MAX_BYTES).and(cursor.string())?;
        let rest = self.seal().open(&BASE64URL_NOPAD.decode(text.as_bytes()).ok()?)?;
        Some([&self.prefix[..], &rest].concat())
    }
}
