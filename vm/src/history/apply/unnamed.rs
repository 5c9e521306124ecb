//! Statements that make a declaration and give it no name, such as `[book archive] every: 86400000`.
//!
//! Such a statement first runs as a step. The apply then names what it has made, and from then on knows the statement
//! as the definition of that name, by its text.

use foldhash::HashSet;

use super::statements::{Declared, Initial, Meaning, Statement};
use super::steps::{beginning_of, is_edit};
use crate::history::ledger::{Defined, Ledger};
use crate::history::reminders::spent_texts;
use crate::history::text::{digest, normalised};
use crate::objects::Objects;

const NAME_DIGITS: usize = 6;

fn definition(statement: &Statement, name: &str) -> Declared {
    let value = Initial::Expression(statement.body.clone());
    let unnamed = statement.last_send().map(|send| send.selector.clone());
    Declared { name: name.into(), is_parent: false, annotation: None, is_assignable: true, value, unnamed }
}

/// The definition that a step turns into, under a name that is free.
pub fn named(objects: &Objects, statement: &Statement) -> Declared {
    let digest = digest(&normalised(statement.text(), false));
    let mut name = format!("unnamed{}", &digest[digest.len().saturating_sub(NAME_DIGITS)..]);
    while objects.own_slot(objects.world.lobby, &name).is_some() {
        name.push('x');
    }
    definition(statement, &name)
}

/// Makes definitions of the steps that have the text of one which was named.
pub fn recognise(statements: &mut [Statement], ledger: &Ledger) {
    claim(statements, ledger, |statement, _, text| {
        normalised(statement.text(), false) == normalised(text, false)
    });
}

/// The same for new steps that seem to be edits of one which has gone from these files, and end in the same message.
/// Answers the beginnings of those that have gone and are left over, and of the one-shots that went after their run.
pub fn recognise_edits(
    statements: &mut [Statement],
    ledger: &Ledger,
    is_applied: impl Fn(&str) -> bool,
) -> Vec<String> {
    let left = claim(statements, ledger, |statement, defined, text| {
        is_applied(&defined.file)
            && statement.last_send().map(|send| &*send.selector) == defined.unnamed.as_deref()
            && is_edit(&beginning_of(text), &beginning_of(statement.text()))
            && matches!(&statement.meaning, Meaning::Step(digest) if !ledger.steps.keys().any(|key| key.starts_with(digest)))
    });
    let gone = left.into_iter().filter(|(defined, _)| is_applied(&defined.file));
    gone.map(|(_, text)| text).chain(spent_texts(ledger)).map(beginning_of).collect()
}

/// Gives each unnamed definition that has no statement yet the first step that fits it, and answers the others.
fn claim<'a>(
    statements: &mut [Statement],
    ledger: &'a Ledger,
    fits: impl Fn(&Statement, &Defined, &str) -> bool,
) -> Vec<(&'a Defined, &'a str)> {
    let taken = statements.iter().filter_map(|statement| match &statement.meaning {
        Meaning::Name(declared) => Some(declared.name.clone()),
        _ => None,
    });
    let (taken, mut left) = (taken.collect::<HashSet<_>>(), Vec::new());
    for ((_, name), defined) in &ledger.slots {
        let is_open = defined.unnamed.is_some() && !taken.contains(&**name);
        let Some(initialiser) = defined.initialiser.as_ref().filter(|_| is_open) else { continue };
        let mut steps = statements.iter_mut().filter(|it| matches!(it.meaning, Meaning::Step(_)));
        match steps.find(|it| fits(it, defined, &initialiser.text)) {
            Some(statement) => statement.meaning = Meaning::Name(definition(statement, name)),
            None => left.push((defined, &*initialiser.text)),
        }
    }
    left
}
