//! Knows the files of earlier applies again, under whatever names they now come.

use std::collections::{BTreeMap, BTreeSet};

use dself_common::source::Apply;
use foldhash::HashMap;

use super::is_applied;
use super::statements::{Meaning, Statement};
use super::steps::beginning;
use crate::history::ledger::Ledger;

/// What a file of the ledger has in common with those that are being applied.
#[derive(Default)]
struct Likeness {
    definitions: usize,
    /// How many of those each file has now.
    shared: BTreeMap<String, usize>,
    shares_a_step: bool,
}

/// A path's folder, with its slash, and the rest.
fn split(path: &str) -> (&str, &str) {
    path.split_at(path.rfind('/').map_or(0, |slash| slash + 1))
}

/// Gives the ledger's files the names that they have in this apply.
pub fn recognise(ledger: &mut Ledger, statements: &[Statement], options: &Apply) {
    let known = likenesses(ledger, statements);
    let mut names = BTreeMap::<&str, String>::new();
    for (old, likeness) in known.iter().filter(|(old, _)| !options.files.iter().any(|(name, _)| name == *old))
    {
        let by_path = ledger.real_paths.get(old).and_then(|real| name_now(options, real));
        let is_same = |&(new, &shared): &(&String, &usize)| {
            !known.contains_key(new) && (2 * shared > likeness.definitions || split(old).1 == split(new).1)
        };
        let by_contents = || likeness.shared.iter().find(is_same).map(|(new, _)| new.clone());
        names.extend(by_path.or_else(by_contents).map(|new| (old.as_str(), new)));
    }
    follow_folders(&mut names, &known, options);
    // A name such as `.` may stand for quite another place than it did.
    let namesakes = || known.iter().filter(|(old, _)| is_applied(options, old));
    let is_elsewhere = |(old, likeness): (&String, &Likeness)| {
        likeness.shared.is_empty()
            && !likeness.shares_a_step
            && ledger.real_paths.get(old).is_some_and(|real| name_now(options, real).is_none())
    };
    if !options.real_paths.is_empty() && namesakes().all(is_elsewhere) {
        names.extend(namesakes().map(|(old, _)| (old.as_str(), ledger.real_paths[old].clone())));
    }

    let slots = ledger.slots.values_mut().map(|defined| &mut defined.file);
    for file in slots.chain(ledger.steps.values_mut().map(|done| &mut done.file)) {
        *file = names.get(file.as_str()).unwrap_or(file).clone();
    }
    let paths = std::mem::take(&mut ledger.real_paths).into_iter().filter(|(old, _)| known.contains_key(old));
    ledger.real_paths =
        paths.map(|(old, real)| (names.get(old.as_str()).cloned().unwrap_or(old), real)).collect();
    let present = options.files.iter().filter_map(|(name, _)| options.real_paths.get_key_value(name));
    ledger.real_paths.extend(present.map(|(name, real)| (name.clone(), real.clone())));
}

/// What this apply calls the file at a real path, or would if it were still in its folder.
fn name_now(options: &Apply, real: &str) -> Option<String> {
    let name_of =
        |real: &str| options.real_paths.iter().find(|(_, path)| *path == real).map(|(name, _)| name);
    let (folder, file) = split(real);
    name_of(real).cloned().or_else(|| name_of(folder).map(|folder| format!("{folder}{file}")))
}

/// If half the files of a folder have turned up in one that is new, so has the folder, with those that it has lost.
fn follow_folders<'a>(
    names: &mut BTreeMap<&'a str, String>,
    known: &'a BTreeMap<String, Likeness>,
    options: &Apply,
) {
    let folders: BTreeSet<&str> = known.keys().map(|file| split(file).0).collect();
    for new in options.folders.iter().filter(|new| !folders.contains(new.as_str())) {
        for &old in &folders {
            let files = || known.iter().filter(|(file, _)| split(file).0 == old);
            let name = |file: &str| format!("{new}{}", split(file).1);
            let moved = files().filter(|(file, _)| names.get(file.as_str()) == Some(&name(file))).count();
            if moved > 0 && 2 * moved >= files().filter(|(_, likeness)| likeness.definitions > 0).count() {
                files().for_each(|(file, _)| _ = names.entry(file).or_insert_with(|| name(file)));
            }
        }
    }
}

fn likenesses(ledger: &Ledger, statements: &[Statement]) -> BTreeMap<String, Likeness> {
    let (mut definitions, mut steps) = (HashMap::default(), BTreeSet::new());
    for statement in statements {
        for declared in statement.slots() {
            let names = declared.former_names().chain([&*declared.name]);
            definitions
                .extend(names.map(|name| ((statement.label(), name.to_owned()), statement.source.name())));
        }
        steps.extend(matches!(statement.meaning, Meaning::Step(_)).then(|| beginning(statement)));
    }
    let mut known = BTreeMap::<String, Likeness>::new();
    for ((_, name), defined) in &ledger.slots {
        let likeness = known.entry(defined.file.clone()).or_default();
        if !defined.is_in_literal {
            likeness.definitions += 1;
            let file = definitions.get(&(defined.label.clone(), name.to_string()));
            file.into_iter().for_each(|file| *likeness.shared.entry(file.to_string()).or_default() += 1);
        }
    }
    for done in ledger.steps.values() {
        known.entry(done.file.clone()).or_default().shares_a_step |=
            done.beginning.as_ref().is_some_and(|beginning| steps.contains(beginning));
    }
    known
}
