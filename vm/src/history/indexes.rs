//! What is particular to indexes: they have parts, follow renames, and need the slots of rows on other nodes.

use super::declarations::owned;
use super::in_use::selectors_abroad;
use super::ledger::{Ledger, Nature, path_of};
use crate::host::{ErrorKind, Flow, fail};
use crate::objects::tables::{Index, Part};
use crate::objects::{Definition, Family, Holding, Object, Objects, Value};

/// Whether a value is an index of this node, or a part of one, that no longer is what its text would make.
pub fn is_outdated(objects: &Objects, value: Value, nature: &Nature) -> bool {
    Index::of(Part::source_of(objects, value)).is_some_and(|index| {
        index.is_outdated(objects) || matches!(nature, Nature::Index(_)) && index.has_followed_rename()
    })
}

/// The indexes that the files have made, on any node, each with the path of its slot.
pub fn declared_indexes(objects: &Objects, ledger: &Ledger) -> Vec<(Value, String)> {
    let slots = ledger.slots.iter().filter(|(_, defined)| matches!(defined.nature, Nature::Index(_)));
    let indexes = slots.filter_map(|((object, name), defined)| {
        Some((owned(objects, ledger, *object, name)?, path_of(&defined.label, name)))
    });
    indexes.collect()
}

/// Refuses to leave an index on another slot than its text names, since those files could not build a new node. Other
/// nodes have said that those in `renamed_abroad` are such.
pub fn check_names(objects: &Objects, ledger: &Ledger, renamed_abroad: &[Value]) -> Flow {
    for (index, path) in declared_indexes(objects, ledger) {
        if renamed_abroad.contains(&index)
            || Index::of(index).is_some_and(|it| it.is_live() && it.has_followed_rename())
        {
            let message = format!(
                "the index {path} has followed the rename of a slot, but its text has the old name\n\
                 hint: apply its definition too, after that of the slot, with the name of the slot that it is meant for"
            );
            return fail(ErrorKind::Conflict, message);
        }
    }
    Ok(())
}

/// What tells a family's home, among the selectors in use, that an index here needs a slot of its members.
fn index_mark(family: Family, slot: &str, is_unique: bool) -> String {
    format!("{} on {slot} of {family}", if is_unique { "unique index" } else { "index" })
}

pub fn marks_of_indexes(objects: &Objects) -> Vec<String> {
    let slots = objects.tables().into_iter().flat_map(|table| table.indexed_slots(objects));
    slots.map(|(family, slot, is_unique)| index_mark(family, &slot, is_unique)).collect()
}

/// Refuses to replace a slot that an index on another node needs. That node cannot refuse a change once it is
/// committed here, and would have to drop the index.
pub fn check_indexes_abroad(
    objects: &Objects,
    object: Object,
    label: &str,
    name: &str,
    new: Option<&Definition>,
) -> Flow {
    let Some(family) = objects.family_founded_by(object) else { return Ok(()) };
    let has_index = |is_unique| {
        let mark = index_mark(family, name, is_unique);
        selectors_abroad(objects).any(|it| it == mark)
    };
    let stays = new.is_some_and(|new| matches!(new.holding, Holding::Constant(_) | Holding::Data(_)));
    let why = match stays {
        false if has_index(true) || has_index(false) => "cannot go while an index",
        true if has_index(true) => "cannot get new values while a unique index",
        _ => return Ok(()),
    };
    let message = format!(
        "{} {why} on another node sorts rows by it\nhint: first remove that index, in an apply of its own or with drop",
        path_of(label, name)
    );
    fail(ErrorKind::Conflict, message)
}
