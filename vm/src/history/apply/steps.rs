//! Decides which steps are new to a world.

use foldhash::HashSet;

use super::statements::{Meaning, Statement};
use crate::history::ledger::Ledger;
use crate::history::text::normalised;

const COMPARED_CHARACTERS: usize = 400;
/// A new step that is this like one which has gone from the files seems to be an edit of it.
const LIKENESS: f64 = 0.6;
/// So many of the steps that have gone are compared with each new one.
const MAX_COMPARED: usize = 64;

pub fn beginning(statement: &Statement) -> String {
    normalised(statement.text(), false).chars().take(COMPARED_CHARACTERS).collect()
}

/// The statements of which it cannot be told whether they have run, each with the reason. The steps that have gone
/// from these files are noted as such.
pub fn unsure(
    statements: &[Statement],
    ledger: &mut Ledger,
    has_definitions: bool,
    is_applied: impl Fn(&str) -> bool,
) -> Vec<(usize, &'static str)> {
    let steps = || {
        statements.iter().enumerate().filter_map(|(index, statement)| match &statement.meaning {
            Meaning::Step(key) => Some((index, key)),
            _ => None,
        })
    };
    let present: HashSet<&String> = steps().map(|(_, key)| key).collect();
    let gone = ledger.steps.iter_mut().filter(|(key, done)| !present.contains(key) && is_applied(&done.file));
    let gone: Vec<String> = gone.filter_map(|(_, done)| done.beginning.take()).collect();
    let doubt = |index: usize| {
        if has_definitions && ledger.digest.is_empty() {
            return Some("this world has definitions, but no record of which steps have run");
        }
        let new = beginning(&statements[index]);
        let is_edit =
            gone.iter().take(MAX_COMPARED).any(|old| strsim::normalized_levenshtein(old, &new) >= LIKENESS);
        is_edit.then_some("it seems to be an edit of a step that has run")
    };
    let new = steps().filter(|(_, key)| !ledger.steps.contains_key(*key));
    new.filter_map(|(index, _)| Some((index, doubt(index)?))).collect()
}
