//! Writes what the log says of definitions into the history, and reads it back.

use std::rc::Rc;

use dself_common::source::{Action, HistoryEntry, SlotChange};

use super::abroad::founder_of;
use super::declarations::shown_as_declared;
use super::rows::{Row, change, entries, entry, root};
use super::text::{fingerprint, is_same, shown};
use crate::host::{ErrorKind, Flow, ProcessId, fail};
use crate::objects::{Definition, Holding, Kind, Object, Objects, Redefinition, Symbol, Value, shortened};
use crate::runtime::{Runtime, is_data_name};
use crate::syntax::arity;

/// The most changes kept of one request, other than an apply or an undo.
const MAX_CHANGES: u64 = 10_000;
/// A request's entry is looked for among so many of the newest.
const RECENT_ENTRIES: usize = 64;
const LISTED_CHANGES: usize = 8;
/// What stands for the slot's name when an object's cells or annotation have changed.
pub const CELLS: &str = "";
const RENAMED: &str = "renamed";

/// What a slot was before a change.
pub enum Before {
    Slot(Option<Definition>),
    /// A data slot that kept its value.
    Relabelled(Definition),
    /// The name and the annotation that it had.
    Renamed(Symbol, Option<Rc<str>>),
    /// An object with the cells and the annotation.
    Cells(Object),
}

pub fn entry_of(objects: &Objects, process: ProcessId) -> Option<Row> {
    entries(objects).take(RECENT_ENTRIES).find(|row| row.text(entry::PROCESS) == process.0.to_string())
}

/// As [`entry_of`], however long ago that process ran.
pub fn number_for(objects: &Objects, process: ProcessId) -> Option<u64> {
    let process = process.0.to_string();
    entries(objects).find(|row| row.text(entry::PROCESS) == process)?.number(entry::NUMBER)
}

pub fn is_undone(objects: &Objects, number: u64) -> bool {
    numbered(objects, number).is_ok_and(|row| row.number(entry::UNDONE_BY).is_some())
}

fn open_entry(runtime: &mut Runtime) -> Option<Row> {
    let (process, time) = (runtime.current_process(), runtime.clock.wall().as_millis() as u64);
    let objects = &mut runtime.objects;
    let root = (objects.limits.history > 0).then(|| Row::root(objects))?;
    if let Some(open) = entry_of(objects, process) {
        return Some(open);
    }
    let (new, number) = (Row::new(objects, entry::FIELDS), root.number(root::LAST_NUMBER).unwrap_or(0) + 1);
    new.set_number(objects, entry::NUMBER, Some(number));
    new.set_number(objects, entry::TIME, Some(time));
    new.set_text(objects, entry::PROCESS, &process.0.to_string());
    new.set_row(objects, entry::OLDER, root.row(root::NEWEST));
    match root.row(root::NEWEST) {
        Some(newest) => newest.set_row(objects, entry::NEWER, Some(new)),
        None => root.set_row(objects, root::OLDEST, Some(new)),
    }
    root.set_row(objects, root::NEWEST, Some(new));
    root.set_number(objects, root::LAST_NUMBER, Some(number));
    let count = root.number(root::COUNT).unwrap_or(0) + 1;
    root.set_number(objects, root::COUNT, Some(count));
    let excess = (count as usize).saturating_sub(objects.limits.history);
    for oldest in root.list(root::OLDEST, entry::NEWER).take(excess).collect::<Vec<_>>() {
        remove(objects, oldest);
    }
    Some(new)
}

pub fn remove(objects: &mut Objects, row: Row) {
    let root = Row::root(objects);
    let (older, newer) = (row.row(entry::OLDER), row.row(entry::NEWER));
    let (holder, field) = older.map_or((root, root::OLDEST), |older| (older, entry::NEWER));
    holder.set_row(objects, field, newer);
    let (holder, field) = newer.map_or((root, root::NEWEST), |newer| (newer, entry::OLDER));
    holder.set_row(objects, field, older);
    root.set_number(objects, root::COUNT, root.number(root::COUNT).map(|count| count.saturating_sub(1)));
}

/// Adds what the log holds of definitions to the entry of the current process.
pub fn record(runtime: &mut Runtime) {
    let (process, is_by_program) = (runtime.current_process(), runtime.is_in_a_programs_method());
    let is_first = entry_of(&runtime.objects, process).is_none();
    for Redefinition { object, slots, cells } in runtime.objects.heap.log.take_redefinitions() {
        let has_getter = |name: &str| slots.iter().any(|(other, _)| Some(&**other) == name.strip_suffix(':'));
        let is_setter = |slot: &Option<Definition>| {
            slot.as_ref().is_none_or(|slot| matches!(slot.holding, Holding::Setter))
        };
        let mut seen = foldhash::HashSet::default();
        for (name, before) in slots.iter().filter(|(name, _)| seen.insert(name.clone())) {
            let after = runtime.objects.definition(object, name);
            // A setter comes and goes with its data slot.
            if !(is_setter(before) && is_setter(&after) && (slots.len() > 64 || has_getter(name))) {
                add(runtime, object, name, before.clone(), MAX_CHANGES);
            }
        }
        if let Some((cell_list, annotation)) = cells {
            let (holder, slots) = (runtime.objects.new_object(), runtime.objects.definitions(object));
            runtime.objects.edit(holder, |edit| edit.replace(slots, cell_list, annotation));
            add_row(runtime, object, CELLS, Before::Cells(holder), MAX_CHANGES);
        }
    }
    if let Some(open) = entry_of(&runtime.objects, process).filter(|_| is_first || !is_by_program) {
        open.set(&mut runtime.objects, entry::IS_BY_PROGRAM, is_by_program);
    }
}

/// Adds the change that has just been made to a slot, unless it changed nothing or the entry has `most`.
pub fn add(
    runtime: &mut Runtime,
    object: Object,
    name: &Symbol,
    before: Option<Definition>,
    most: u64,
) -> Option<Row> {
    let before = match (before, runtime.objects.definition(object, name)) {
        (None, None) => return None,
        (Some(old), Some(new)) => {
            let is_alike = (old.is_parent, &old.annotation) == (new.is_parent, &new.annotation);
            match (old.holding, new.holding) {
                (Holding::Constant(one), Holding::Constant(other)) if is_alike && is_same(one, other) => {
                    return None;
                }
                (Holding::Method(one), Holding::Method(other)) if is_alike && one == other => return None,
                (Holding::Data(one), Holding::Data(other)) if is_same(one, other) => {
                    Some(Before::Relabelled(old)).filter(|_| !is_alike)?
                }
                _ => Before::Slot(Some(old)),
            }
        }
        (before, _) => Before::Slot(before),
    };
    add_row(runtime, object, name, before, most)
}

/// The same for an apply or an undo. A declaration that `has_ended` counts even if it lives on under its new text.
pub fn add_redefinition(
    runtime: &mut Runtime,
    object: Object,
    name: &Symbol,
    before: Option<Definition>,
    has_ended: bool,
) -> Option<Row> {
    if has_ended {
        add_row(runtime, object, name, Before::Slot(before), u64::MAX)
    } else {
        add(runtime, object, name, before, u64::MAX)
    }
}

pub fn add_row(runtime: &mut Runtime, object: Object, name: &str, before: Before, most: u64) -> Option<Row> {
    let (open, objects) = (open_entry(runtime)?, &mut runtime.objects);
    let count = open.number(entry::CHANGE_COUNT).unwrap_or(0) + 1;
    open.set_number(objects, entry::CHANGE_COUNT, Some(count));
    let row = (count <= most).then(|| Row::new(objects, change::FIELDS))?;
    row.set_row(objects, change::EARLIER, open.row(entry::LAST_CHANGE));
    open.set_row(objects, entry::LAST_CHANGE, Some(row));
    let value = founder_of(objects, object);
    row.set(objects, change::OBJECT, value);
    row.set_text(objects, change::NAME, name);
    let (kind, value) = match &before {
        Before::Cells(holder) => ("cells", (*holder).into()),
        Before::Relabelled(_) => ("relabelled", Value::NIL),
        Before::Renamed(old, annotation) => {
            annotation.iter().for_each(|annotation| row.set_text(objects, change::ANNOTATION, annotation));
            (RENAMED, objects.new_string(old))
        }
        Before::Slot(slot) => match slot.as_ref().map(|slot| slot.holding) {
            None => ("", Value::NIL),
            Some(Holding::Constant(value)) => ("constant", value),
            Some(Holding::Data(value)) => ("data", value),
            Some(Holding::Method(method)) => ("method", method.into()),
            Some(Holding::Setter) => ("setter", Value::NIL),
        },
    };
    row.set_text(objects, change::KIND, kind);
    row.set(objects, change::VALUE, value);
    if let Before::Slot(Some(slot)) | Before::Relabelled(slot) = &before {
        row.set(objects, change::IS_PARENT, slot.is_parent);
        slot.annotation.iter().for_each(|annotation| row.set_text(objects, change::ANNOTATION, annotation));
    }
    if let Some(after) = objects.symbols.get(name).and_then(|name| objects.definition(object, &name)) {
        row.set_text(objects, change::AFTER, &shown(objects, &after));
        if let (Holding::Data(value), false) = (after.holding, kind == RENAMED) {
            let fingerprint = fingerprint(objects, value);
            row.set(objects, change::FINGERPRINT, fingerprint);
        }
    }
    Some(row)
}

/// None if the row is damaged.
pub fn before(objects: &mut Objects, row: Row) -> Option<Before> {
    let (name, value) = (objects.symbols.intern(&row.text(change::NAME)), row.get(change::VALUE));
    let (is_parent, annotation) =
        (row.get(change::IS_PARENT) == Value::TRUE, row.get(change::ANNOTATION).string());
    let is_data = is_data_name(&name);
    let slot = |holding| Definition {
        name: name.clone(),
        holding,
        is_parent,
        annotation: annotation.as_deref().map(Into::into),
    };
    Some(match row.text(change::KIND).as_str() {
        "" => Before::Slot(None),
        "cells" => Before::Cells(value.of_kind(Kind::Plain)?),
        RENAMED => {
            let old = former_name(row).filter(|old| arity(old).is_some() && arity(old) == arity(&name))?;
            Before::Renamed(objects.symbols.intern(&old), annotation.as_deref().map(Into::into))
        }
        "relabelled" if is_data => Before::Relabelled(slot(Holding::Data(Value::NIL))),
        "constant" if is_data => Before::Slot(Some(slot(Holding::Constant(value)))),
        "data" if is_data => Before::Slot(Some(slot(Holding::Data(value)))),
        "method" => Before::Slot(Some(slot(Holding::Method(
            value.object().filter(|method| method.is_method_for(&name))?,
        )))),
        "setter" => Before::Slot(Some(slot(Holding::Setter))),
        _ => return None,
    })
}

/// The old name, if the row is of a rename.
pub fn former_name(row: Row) -> Option<String> {
    row.get(change::VALUE).string().filter(|_| row.text(change::KIND) == RENAMED)
}

pub fn label(objects: &Objects, row: Row) -> String {
    row.get(change::LABEL).string().unwrap_or_else(|| objects.label(row.get(change::OBJECT)))
}

pub fn slot_change(objects: &mut Objects, row: Row) -> SlotChange {
    let mut change = SlotChange::default();
    (change.object, change.slot) = (label(objects, row), row.text(change::NAME));
    (change.after, change.copies) =
        (row.get(change::AFTER).string(), row.number(change::COPIES).unwrap_or(0));
    (change.action, change.before) = match before(objects, row) {
        Some(Before::Slot(None)) => (Action::Added, None),
        Some(Before::Slot(Some(slot))) => {
            let was = serde_json::from_str(&row.text(change::LEDGER)).ok();
            let action = if change.after.is_some() { Action::Changed } else { Action::Removed };
            (action, Some(shown_as_declared(objects, &slot, was.as_ref())))
        }
        Some(Before::Relabelled(_)) => (Action::Changed, change.after.clone()),
        Some(Before::Renamed(..)) => (Action::Renamed, None),
        _ => (Action::Changed, None),
    };
    change.was = former_name(row);
    change
}

fn read(objects: &mut Objects, row: Row, changes: impl DoubleEndedIterator<Item = Row>) -> HistoryEntry {
    let mut read = HistoryEntry::default();
    let number = |field| row.number(field).unwrap_or(0);
    (read.number, read.time, read.change_count) =
        (number(entry::NUMBER), number(entry::TIME), number(entry::CHANGE_COUNT));
    (read.who, read.from, read.message) =
        (row.text(entry::WHO), row.text(entry::FROM), row.text(entry::MESSAGE));
    (read.undoes, read.undone_by) = (row.number(entry::UNDOES), row.number(entry::UNDONE_BY));
    read.steps = serde_json::from_str(&row.text(entry::STEPS)).unwrap_or_default();
    read.changes = changes.rev().map(|change| slot_change(objects, change)).collect();
    read
}

/// The newest entries, or those that changed one object.
pub fn list(objects: &mut Objects, about: Option<Value>, most: usize) -> Vec<HistoryEntry> {
    let mut listed = Vec::new();
    for row in entries(objects) {
        let changes: Vec<Row> = row
            .changes()
            .filter(|change| about.is_none_or(|about| change.get(change::OBJECT) == about))
            .collect();
        if listed.len() < most && !changes.is_empty() {
            let mut read =
                read(objects, row, changes[changes.len().saturating_sub(LISTED_CHANGES)..].iter().copied());
            read.changes.iter_mut().for_each(|change| (change.before, change.after) = (None, None));
            listed.push(read);
        }
    }
    listed
}

pub fn numbered(objects: &Objects, number: u64) -> Flow<Row> {
    let found = entries(objects).find(|row| row.number(entry::NUMBER) == Some(number));
    found.map_or_else(|| fail(ErrorKind::Conflict, format!("the history has no change {number}")), Ok)
}

pub fn entry(objects: &mut Objects, number: u64) -> Flow<HistoryEntry> {
    let row = numbered(objects, number)?;
    Ok(read(objects, row, row.changes().collect::<Vec<_>>().into_iter()))
}

/// An entry's number, and what it changed in a line.
pub fn summary(objects: &mut Objects, row: Row) -> (u64, String) {
    let name = |change: Row| format!("{} {}", label(objects, change), shortened(&change.text(change::NAME)));
    let mut names: Vec<String> = row.changes().take(LISTED_CHANGES).map(name).collect();
    names.reverse();
    let more = row.number(entry::CHANGE_COUNT).unwrap_or(0).saturating_sub(names.len() as u64);
    names.extend((more > 0).then(|| format!("and {more} more")));
    (row.number(entry::NUMBER).unwrap_or(0), names.join(", "))
}

pub fn sign(objects: &mut Objects, number: u64, who: &str, from: &str) {
    if let Ok(row) = numbered(objects, number) {
        row.set_text(objects, entry::WHO, who);
        row.set_text(objects, entry::FROM, from);
    }
}
