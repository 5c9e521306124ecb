//! The library as it was loaded, against the library as it is.

use dself_common::source::Report;

use super::entries::{add, entry_of, slot_change};
use super::rows::entry;
use crate::host::{ErrorKind, Flow, fail};
use crate::objects::{Content, Definition, Holding, Object, Objects, Symbol, shortened};
use crate::runtime::Runtime;

/// A method or a constant of a standard object, as the library made it.
pub fn standard_slot(objects: &Objects, object: Object, name: &Symbol) -> Option<Definition> {
    let slot = objects.heap.shape(objects.world.paths.get(&object)?.as_loaded).layout.slots.get(name)?;
    let holding = match slot.content {
        Content::Constant(value) => Holding::Constant(value),
        Content::Method(method) => Holding::Method(method),
        Content::Data(_) | Content::Setter(_) => return None,
    };
    Some(Definition {
        name: name.clone(),
        holding,
        is_parent: slot.is_parent,
        annotation: slot.annotation.clone(),
    })
}

/// How many of the library's methods and constants have been replaced or removed, and how many methods its objects
/// have been given, since those may override others.
pub fn changed_library_slots(objects: &Objects) -> u64 {
    let changed = objects.world.paths.iter().filter(|(_, path)| path.is_changed).map(|(&object, path)| {
        let (now, loaded) = (objects.heap.layout(object), &objects.heap.shape(path.as_loaded).layout);
        let fixed = loaded
            .slots
            .iter()
            .filter(|(_, slot)| matches!(slot.content, Content::Constant(_) | Content::Method(_)));
        let replaced =
            fixed.filter(|(name, slot)| now.slots.get(*name).is_none_or(|now| now.content != slot.content));
        let methods = now.slots.iter().filter(|(_, slot)| matches!(slot.content, Content::Method(_)));
        let added =
            methods.filter(|(name, _)| !objects.is_name_space(object) && !loaded.slots.contains_key(*name));
        (replaced.count() + added.count()) as u64
    });
    changed.sum()
}

/// Puts one slot of the library back, or takes away one that it never had.
pub fn restore_standard(runtime: &mut Runtime, path: &str, selector: &str) -> Flow<Report> {
    let objects = &mut runtime.objects;
    let Some(&object) = objects.world.by_path.get(path) else {
        return fail(
            ErrorKind::Conflict,
            format!("the library has no object {}; name one as in 'traits dictionary'", shortened(path)),
        );
    };
    let name = objects.symbols.intern(selector);
    let (before, standard) = (objects.definition(object, &name), standard_slot(objects, object, &name));
    if standard.is_none() && before.as_ref().is_none_or(|slot| !matches!(slot.holding, Holding::Method(_))) {
        return fail(
            ErrorKind::Conflict,
            format!("{path} has no method or constant {} in the library", shortened(selector)),
        );
    }
    objects.edit(object, |edit| edit.put_standard(&name, standard));
    let mut report = Report::default();
    let change = add(runtime, object, &name, before, u64::MAX);
    report.changes.extend(change.map(|change| slot_change(&mut runtime.objects, change)));
    report.number =
        entry_of(&runtime.objects, runtime.current_process()).and_then(|row| row.number(entry::NUMBER));
    Ok(report)
}
