//! What is particular to declarations of indexes: they have parts, and follow renames.

use foldhash::HashSet;

use super::declarations::owned;
use super::ledger::{Ledger, Nature, path_of};
use crate::host::{ErrorKind, Flow, fail};
use crate::objects::tables::{Index, Part};
use crate::objects::{Objects, Symbol, Value};

/// Whether a value is an index of this node, or a part of one, that no longer is what its text would make.
pub fn is_outdated(objects: &Objects, value: Value) -> bool {
    Index::of(Part::source_of(objects, value)).is_some_and(|index| index.is_outdated(objects))
}

/// Refuses to leave an index on another slot than its text names. Another node's rows cannot be looked at, so
/// `outdated_abroad` has the names that have been given to new slots since each such index was made.
pub fn check_names(objects: &Objects, ledger: &Ledger, outdated_abroad: &HashSet<(Value, Symbol)>) -> Flow {
    for ((object, name), defined) in &ledger.slots {
        let (Some(index), Nature::Index(_)) = (owned(objects, ledger, *object, name), &defined.nature) else {
            continue;
        };
        let here = Index::of(index).filter(Index::is_live).and_then(|it| it.reused_name(objects));
        let abroad = || outdated_abroad.iter().find(|(it, _)| *it == index).map(|(_, slot)| slot.to_string());
        if let Some(slot) = here.or_else(abroad) {
            let path = path_of(&defined.label, name);
            let message = format!(
                "the index {path} has followed the rename of {slot}, which is now the name of another slot\n\
                 hint: apply its definition too, after that of the slot, with the name of the slot that it is meant for"
            );
            return fail(ErrorKind::Conflict, message);
        }
    }
    Ok(())
}
