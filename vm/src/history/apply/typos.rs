//! Finds the selectors that files send, and that no object has.

use std::rc::Rc;

use dself_common::source::Report;
use foldhash::{HashMap, HashSet};

use super::statements::{self, Meaning, Statement};
use crate::code::is_block_selector;
use crate::history::mentions::{Mention, mentions};
use crate::host::Flow;
use crate::objects::{Layout, Object, Objects, Symbol, nearest};
use crate::runtime::Runtime;
use crate::syntax::ast::{Contents, Expression};

/// The search for a likely meaning is slow, so it is made only for so many selectors.
const MAX_HINTS: usize = 20;

/// Checks files without applying them.
pub fn typos(runtime: &Runtime, files: &[(String, String)]) -> Flow<Report> {
    let mut statements = Vec::new();
    // One at a time, since those of two nodes may define one name.
    for file in files.chunks(1) {
        statements.extend(statements::parse(file, &runtime.objects.limits)?);
    }
    let mut report = Report::default();
    Check { statements: &statements, other_files: &[], removed: Vec::new() }.warn(
        runtime,
        |_| true,
        &mut report,
    );
    Ok(report)
}

pub struct Check<'a> {
    pub statements: &'a [Statement],
    pub other_files: &'a [(String, String)],
    /// Slots that have just gone, though dead shapes may still have them.
    pub removed: Vec<(Object, Symbol)>,
}

/// Adds the selectors that a statement gives to objects, or may give by a string.
fn add_defined(statement: &Statement, defined: &mut HashSet<String>) {
    let mut add = |name: &str, has_setter: bool| {
        defined.extend([name.to_owned()].into_iter().chain(has_setter.then(|| format!("{name}:"))));
    };
    if let Meaning::Name(declared) = &statement.meaning {
        add(&declared.name, true);
    }
    for mention in mentions(&statement.body) {
        match mention {
            Mention::Slot(slot) => add(&slot.name, matches!(slot.contents, Contents::Assignable(_))),
            Mention::Send(send) if send.selector.starts_with('_') => {
                if let Some(Expression::String(name)) = send.arguments.first() {
                    add(name.trim_end_matches('*'), true);
                }
            }
            Mention::Send(_) | Mention::Text(_) => {}
        }
    }
}

fn selectors(layout: &Layout) -> impl Iterator<Item = &Symbol> {
    layout.slots.keys().chain(layout.cell_list.iter().flatten().filter_map(|link| link.name.as_ref()))
}

impl Check<'_> {
    /// Of the sends in the statements that count.
    pub fn warn(&self, runtime: &Runtime, counts: impl Fn(&Statement) -> bool, report: &mut Report) {
        let (objects, mut defined, mut sends) = (&runtime.objects, HashSet::default(), Vec::new());
        for statement in self.statements {
            add_defined(statement, &mut defined);
            for mention in if counts(statement) { mentions(&statement.body) } else { Vec::new() } {
                sends.extend(if let Mention::Send(send) = mention { Some((statement, send)) } else { None });
            }
        }
        sends.retain(|(_, send)| {
            !defined.contains(&*send.selector)
                && !send.selector.starts_with('_')
                && !is_block_selector(&send.selector)
        });
        let on_node = if sends.is_empty() { HashSet::default() } else { self.on_node(objects) };
        sends.retain(|(_, send)| !on_node.contains(&*send.selector));
        if sends.is_empty() {
            return;
        }
        let unloaded = runtime.late_files.iter().map(|&(name, text)| (name.into(), text.into()));
        for file in self.other_files.iter().cloned().chain(unloaded) {
            let statements = statements::parse(&[file], &objects.limits).unwrap_or_default();
            statements.iter().for_each(|statement| add_defined(statement, &mut defined));
        }
        let mut candidates: Vec<&str> = defined.iter().map(String::as_str).chain(on_node).collect();
        candidates.sort_unstable_by_key(|&name| (!defined.contains(name), name));
        let mut hints = HashMap::default();
        for (statement, send) in sends.into_iter().filter(|(_, send)| !defined.contains(&*send.selector)) {
            let (selector, is_hinted) = (&*send.selector, hints.len() < MAX_HINTS);
            let hint = *hints
                .entry(selector)
                .or_insert_with(|| is_hinted.then(|| nearest(selector, &candidates))?);
            let hint = hint.map(|nearly| format!("; did you mean {nearly}?")).unwrap_or_default();
            let (file, line) = (statement.source.name(), statement.source.line(send.span.start));
            let warning = format!("{file}:{line}: no object understands {selector}{hint}");
            if report.warnings.last() != Some(&warning) {
                report.warnings.push(warning);
                report.unknown.push(selector.into());
            }
        }
    }

    fn on_node<'a>(&self, objects: &'a Objects) -> HashSet<&'a str> {
        let mut removed = HashMap::<&Symbol, Vec<_>>::default();
        self.removed
            .iter()
            .for_each(|(it, name)| removed.entry(name).or_default().push(objects.family_founded_by(*it)));
        let is_outdated = |layout: &Layout, name: &Symbol| {
            let is_of =
                |family: &Option<_>| family.map_or(layout.families.is_empty(), |it| layout.is_of_any(&[it]));
            removed.get(name).is_some_and(|families| families.iter().any(is_of))
        };
        let (mut found, mut seen) = (HashSet::default(), HashSet::default());
        for (_, layout) in objects.heap.layouts().filter(|(_, layout)| seen.insert(Rc::as_ptr(layout))) {
            found.extend(selectors(layout).filter(|name| !is_outdated(layout, name)).map(|name| &**name));
        }
        if !removed.is_empty() {
            let standard =
                objects.world.paths.keys().flat_map(|&object| selectors(objects.heap.layout(object)));
            found.extend(standard.map(|name| &**name));
        }
        found
    }
}
