//! What is particular to declarations of indexes: they have parts, follow renames, and move with their tables.

use super::declarations::declared;
use super::ledger::{Ledger, path_of};
use crate::contract::INDEX_MAKERS;
use crate::host::{ErrorKind, Flow, fail};
use crate::objects::tables::{Index, Part};
use crate::objects::{Object, Objects, Symbol, Value};
use crate::syntax::tokens;

/// Whether an initialiser makes an index itself, and does not just name one or a part of one.
pub fn makes_index(text: &str) -> bool {
    tokens(text)
        .any(|token| INDEX_MAKERS.contains(&&text[token.span.start as usize..token.span.end as usize]))
}

/// What ends with the declaration in a slot. That is its value, or else the index that its text made to get a part.
pub fn owned(objects: &Objects, ledger: &Ledger, object: Object, name: &Symbol) -> Option<Value> {
    let value = declared(objects, ledger, object, name)?;
    let text = &ledger.slots.get(&(object, name.clone()))?.initialiser.as_ref()?.text;
    let source = Part::source_of(objects, value);
    Some(if source != value && makes_index(text) { source } else { value })
}

/// Whether a declaration is an index or a part that no longer is what its text would make.
pub fn is_outdated(objects: &Objects, value: Value) -> bool {
    let index = Index::of(Part::source_of(objects, value));
    index.is_some_and(|index| !index.is_live() || index.reused_name(objects).is_some())
}

/// An apply or an undo is one commit of one node, so it cannot end an index on another.
pub fn refuse_remote<T>(path: &str) -> Flow<T> {
    let message = format!(
        "the index {path} is on another node with its table, and cannot follow its file from here\n\
         hint: move the table here for this change, or `drop` the index and remove its slot by hand"
    );
    fail(ErrorKind::Conflict, message)
}

/// Refuses to leave an index on another slot than its text names. `reused` are the names that have been given to new
/// slots after a rename, `is_new` says whether a slot has just been defined.
pub fn check_names(
    objects: &Objects,
    ledger: &Ledger,
    reused: &[&str],
    is_new: impl Fn(Object, &Symbol) -> bool,
) -> Flow {
    for ((object, name), defined) in &ledger.slots {
        let Some(value) = owned(objects, ledger, *object, name) else { continue };
        let path = path_of(&defined.label, name);
        let text = defined.initialiser.as_ref().map_or("", |it| &it.text);
        let mut words = text.split('\'').skip(1).step_by(2).flat_map(str::split_whitespace);
        if value.is_indirect() && words.any(|word| reused.contains(&word)) && !is_new(*object, name) {
            return refuse_remote(&path);
        }
        if let Some(slot) = Index::of(value).filter(Index::is_live).and_then(|it| it.reused_name(objects)) {
            let message = format!(
                "the index {path} has followed the rename of {slot}, which is now the name of another slot\n\
                 hint: apply its definition too, after that of the slot, with the name of the slot that it is meant for"
            );
            return fail(ErrorKind::Conflict, message);
        }
    }
    Ok(())
}
