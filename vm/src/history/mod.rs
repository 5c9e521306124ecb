//! Shipping source: applying files, the history of definitions, undoing, and exporting.
//!
//! All that this layer keeps is in the heap, under `traits history`, so it is stored and rolled back like any data.

mod apply;
mod copies;
mod entries;
mod export;
mod ledger;
mod rows;
mod standard;
mod text;
mod undo;

pub use apply::{Plan, Progress};
pub use entries::{entry, entry_of, is_undone, list, number_for, record, sign, summary};
pub use export::export;
pub use standard::{changed_library_slots, restore_standard};
pub use undo::Undo;
