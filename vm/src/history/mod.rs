//! Shipping source: applying files, the history of definitions, undoing, and exporting.
//!
//! All that this layer keeps is in the heap, under `traits history`, so it is stored and rolled back like any data.

pub mod abroad;
mod apply;
mod contents;
mod copies;
mod declarations;
mod entries;
mod export;
mod in_use;
mod indexes;
mod keys;
mod ledger;
mod mentions;
mod reminders;
mod renames;
mod routes;
mod rows;
mod standard;
mod taken_back;
mod text;
mod undo;

pub use apply::{Plan, Progress, typos};
pub use contents::{names_with_data, seal};
pub use entries::{entry, entry_of, is_undone, list, number_for, record, sign, summary};
pub use export::export;
pub use in_use::{selectors_in_use, selectors_in_use_here};
pub use indexes::marks_of_indexes;
pub use keys::{key_name_of, marks_of_heirs_keys, note_heirs, note_leaving};
pub use standard::{changed_library_slots, restore_standard};
pub use taken_back::doubt_steps;
pub use undo::Undo;
