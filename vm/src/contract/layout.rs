//! The objects whose fields are reached by position. The interpreter does so only for an object that has its
//! prototype's slots, and never trusts what they hold.

use super::Known;

macro_rules! layouts {
    ($($(#[$about:meta])* $module:ident: $type:ty { $($field:ident = $name:literal),* })*) => {$(
        $(#[$about])*
        #[allow(dead_code, non_camel_case_types, clippy::upper_case_acronyms, reason = "some only take a place")]
        pub mod $module {
            enum Position { $($field),* }
            $(pub const $field: $type = Position::$field as $type;)*
            pub const NAMES: &[&str] = &[$($name),*];
            pub const FIELDS: usize = NAMES.len();
        }
    )*};
}

layouts! {
    sequence: u64 { STORAGE = "storage", OFFSET = "offset", SIZE = "size" }
    list: u64 { FIRST_LINK = "firstLink", LAST_LINK = "lastLink", SIZE = "size" }
    link: usize { ELEMENT = "element", PREVIOUS = "previous", NEXT = "next" }
    /// A dictionary's. A set has all but the last.
    table: usize {
        INDEX = "hashIndex", KEYS = "keyVector", FIRST_USED = "firstUsed", USED = "used", SIZE = "size",
        VALUES = "valueVector"
    }
    tree_node: usize { KEY = "key", ELEMENT = "element", RANK = "rank", LEFT = "left", RIGHT = "right" }
    /// A note of a change to a collection. Each kind of collection gives `what` and `place` a meaning.
    note: usize { IS_BLANK = "isBlank", NEXT = "next", WHAT = "what", PLACE = "place", TRAIL = "trail" }
    /// A table of rows, whose `trees` are its indexes.
    row_table: usize { TREES = "trees", IDENTITIES = "identities", NEXT_SERIAL = "nextSerial" }
    index: usize {
        TABLE = "table", COLUMNS = "columns", ROOT = "root", IS_UNIQUE = "isUnique", IS_LIVE = "isLive",
        BUILT_UP_TO = "builtUpTo", BUILDER = "builder", PROBLEM = "problem", HAS_OBJECTS = "hasObjects",
        RANKINGS = "rankings", FORECAST = "forecast", SECRET = "cursorSecret"
    }
    index_part: usize { WHOLE = "whole", RELATION = "relation", OPERAND = "operand" }
    /// A time with no zone of its own has only the first.
    time: usize { MILLISECONDS = "milliseconds", MICROSECONDS = "microseconds", ZONE = "zone" }
}

const SET: &[&str] = table::NAMES.split_at(table::VALUES).0;

/// Each prototype, the names of its first fields, and how many more it has.
pub(super) const ALL: &[(Known, &[&str], usize)] = &[
    (Known::Sequence, sequence::NAMES, 0),
    (Known::Array, sequence::NAMES, 0),
    (Known::SortedSequence, sequence::NAMES, 1),
    (Known::List, list::NAMES, 0),
    (Known::Link, link::NAMES, 0),
    (Known::Set, SET, 0),
    (Known::OrderedSet, SET, 0),
    (Known::Dictionary, table::NAMES, 0),
    (Known::OrderedDictionary, table::NAMES, 0),
    (Known::TreeNode, tree_node::NAMES, 0),
    (Known::ChangeNote, note::NAMES, 0),
    (Known::Time, time::NAMES.split_at(time::MICROSECONDS).0, 0),
    (Known::ZonedTime, time::NAMES, 0),
    (Known::Table, row_table::NAMES, 0),
    (Known::Index, index::NAMES, 1),
    (Known::IndexPart, index_part::NAMES, 1),
    // A vector, whose elements are in `history/rows.rs`.
    (Known::History, &[], 8),
];
