//! The history's records, as vectors. They are stored, so fields may be added at the end and never moved. A program
//! can reach them, so nothing read from one is trusted.

use crate::contract::Known;
use crate::objects::{Kind, Object, Objects, Value};

/// `traits history`
pub mod root {
    pub const NEWEST: usize = 0;
    pub const OLDEST: usize = 1;
    pub const COUNT: usize = 2;
    pub const LAST_NUMBER: usize = 3;
    pub const LEDGER: usize = 4;
    pub const LEDGER_OBJECTS: usize = 5;
    /// Which methods may have keys on other nodes, as strings.
    pub const KEYS_ABROAD: usize = 6;
}

/// One request.
pub mod entry {
    pub const OLDER: usize = 0;
    pub const NEWER: usize = 1;
    pub const NUMBER: usize = 2;
    pub const TIME: usize = 3;
    pub const PROCESS: usize = 4;
    pub const WHO: usize = 5;
    pub const FROM: usize = 6;
    pub const MESSAGE: usize = 7;
    pub const UNDOES: usize = 8;
    pub const UNDONE_BY: usize = 9;
    pub const LAST_CHANGE: usize = 10;
    /// It may be more than were kept.
    pub const CHANGE_COUNT: usize = 11;
    /// As JSON.
    pub const STEPS: usize = 12;
    /// True if a program's own methods made all its changes.
    pub const IS_BY_PROGRAM: usize = 13;
    pub const FIELDS: usize = 14;
}

/// One slot of one object. What it holds now is kept only as text, so that the history keeps no new value alive.
pub mod change {
    pub const EARLIER: usize = 0;
    pub const OBJECT: usize = 1;
    /// Nil unless an apply knew a better name than the object's own.
    pub const LABEL: usize = 2;
    pub const NAME: usize = 3;
    /// The slot as it was: its kind, or nil if there was none, and the rest of its definition. For a rename the
    /// value is the old name.
    pub const KIND: usize = 4;
    pub const VALUE: usize = 5;
    pub const IS_PARENT: usize = 6;
    pub const ANNOTATION: usize = 7;
    pub const AFTER: usize = 8;
    /// The fingerprint of a data slot's new value.
    pub const FINGERPRINT: usize = 9;
    /// How many copies it reached, or nil if it was not meant for any.
    pub const COPIES: usize = 10;
    /// Copies, each followed by the value that it lost.
    pub const LOST: usize = 11;
    /// Of the values that copies were given.
    pub const FINGERPRINTS: usize = 12;
    /// What the ledger said of the slot, as JSON; nil if the change did not touch the ledger.
    pub const LEDGER: usize = 13;
    /// The digest of the data in the slot's new object as the request ended, or false if that was too much, or
    /// true if some of it was on another node.
    pub const CONTENTS: usize = 14;
    /// The same for what the initialiser gave each copy.
    pub const FRESH_CONTENTS: usize = 15;
    /// Whether that object had been copied by then.
    pub const HAD_COPIES: usize = 16;
    /// The declaration that the change ended.
    pub const ENDED: usize = 17;
    pub const FIELDS: usize = 18;
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Row(pub Object);

impl Row {
    pub fn new(objects: &mut Objects, fields: usize) -> Self {
        Self(objects.heap.values(objects.shapes.vector, Kind::Vector, fields, |_| Value::NIL))
    }

    pub fn root(objects: &Objects) -> Self {
        Self(objects.known(Known::History))
    }

    pub fn get(self, field: usize) -> Value {
        self.0.values().get(field).copied().unwrap_or(Value::NIL)
    }

    pub fn row(self, field: usize) -> Option<Self> {
        self.get(field).of_kind(Kind::Vector).map(Self)
    }

    /// Those of the vector in a field, if there is one.
    pub fn elements(self, field: usize) -> Vec<Value> {
        self.row(field).map(|row| row.0.values().to_vec()).unwrap_or_default()
    }

    pub fn number(self, field: usize) -> Option<u64> {
        self.get(field).integer().map(i64::unsigned_abs)
    }

    pub fn text(self, field: usize) -> String {
        self.get(field).string().unwrap_or_default()
    }

    pub fn set(self, objects: &mut Objects, field: usize, value: impl Into<Value>) {
        if field < self.0.len() {
            objects.heap.store(self.0, field, value.into());
        }
    }

    pub fn set_row(self, objects: &mut Objects, field: usize, row: Option<Self>) {
        self.set(objects, field, row.map_or(Value::NIL, |row| row.0.into()));
    }

    pub fn set_number(self, objects: &mut Objects, field: usize, number: Option<u64>) {
        let number = number.and_then(|number| Value::try_small(i64::try_from(number).ok()?));
        self.set(objects, field, number.unwrap_or(Value::NIL));
    }

    pub fn set_text(self, objects: &mut Objects, field: usize, text: &str) {
        let text = objects.new_string(text);
        self.set(objects, field, text);
    }

    /// The row in the field `first`, and those that `next` leads on to. A list that has been bent into a ring ends too.
    pub fn list(self, first: usize, next: usize) -> impl Iterator<Item = Self> {
        let mut seen = foldhash::HashSet::default();
        std::iter::successors(self.row(first), move |row| row.row(next))
            .take_while(move |row| seen.insert(row.0))
    }

    /// An entry's changes, latest first.
    pub fn changes(self) -> impl Iterator<Item = Self> {
        self.list(entry::LAST_CHANGE, change::EARLIER)
    }
}

/// Newest first.
pub fn entries(objects: &Objects) -> impl Iterator<Item = Row> + use<> {
    Row::root(objects).list(root::NEWEST, entry::OLDER)
}
