//! Decides which steps are new to a world.

use foldhash::{HashMap, HashSet};

use super::statements::{Meaning, Statement};
use super::unnamed;
use crate::history::ledger::{Done, Ledger};
use crate::history::text::normalised;

const COMPARED_CHARACTERS: usize = 400;
/// A new step that is this like one which has gone from the files seems to be an edit of it.
const LIKENESS: f64 = 0.6;
/// So many of the steps that have gone are compared with each new one.
const MAX_COMPARED: usize = 64;

/// Whether a record is of an equal step in the file of this name.
type Fit<'a> = dyn Fn(&Done, &str) -> bool + 'a;

pub fn beginning(statement: &Statement) -> String {
    beginning_of(statement.text())
}

pub fn beginning_of(text: &str) -> String {
    normalised(text, false).chars().take(COMPARED_CHARACTERS).collect()
}

/// Whether a statement with one beginning seems to be an edit of one with another.
pub fn is_edit(old: &str, new: &str) -> bool {
    strsim::normalized_levenshtein(old, new) >= LIKENESS
}

/// Gives each step its key in the ledger, and notes those that have gone from these files as such. Answers the
/// statements of which it cannot be told whether they should run, each with the reason.
pub fn unsure(
    statements: &mut [Statement],
    ledger: &mut Ledger,
    has_definitions: bool,
    is_applied: impl Fn(&str) -> bool,
) -> Vec<(usize, &'static str)> {
    let mut gone = unnamed::recognise_edits(statements, ledger, &is_applied);
    let mut records = HashMap::<String, Vec<usize>>::default();
    for (record, key) in ledger.steps.keys().enumerate() {
        records.entry(key.split(' ').next().unwrap_or_default().into()).or_default().push(record);
    }
    let steps = statements.iter().enumerate().filter_map(|(index, statement)| match &statement.meaning {
        Meaning::Step(digest) => Some((index, digest.clone())),
        _ => None,
    });
    let (mut new, mut claimed, count) = (steps.collect::<Vec<_>>(), HashSet::default(), ledger.steps.len());
    let fits: [&Fit; 3] = [
        &|done, file| done.beginning.is_some() && done.file == file,
        // It has moved from one of these files to another.
        &|done, _| done.beginning.is_some() && is_applied(&done.file),
        // It is back, and no step has taken its place meanwhile.
        &|done, _| done.beginning.is_none() && done.went_at == count && is_applied(&done.file),
    ];
    for fits in fits {
        new.retain(|(index, digest)| {
            let (statement, mut alike) = (&mut statements[*index], records.get(digest).into_iter().flatten());
            let file = statement.source.name();
            let found = alike.find(|&&record| fits(&ledger.steps[record], file) && claimed.insert(record));
            let Some((key, done)) = found.and_then(|&record| ledger.steps.get_index_mut(record)) else {
                return true;
            };
            (done.file, done.beginning) = (file.into(), Some(beginning(statement)));
            statement.meaning = Meaning::Step(key.clone());
            false
        });
    }
    for (record, done) in ledger.steps.values_mut().enumerate() {
        if let Some(beginning) =
            done.beginning.take_if(|_| !claimed.contains(&record) && is_applied(&done.file))
        {
            gone.push(beginning);
            done.went_at = count;
        }
    }
    let (mut unsure, mut occurrences) = (Vec::new(), HashMap::<String, usize>::default());
    for (index, digest) in new {
        let statement = &mut statements[index];
        let alike = || records.get(&digest).into_iter().flatten().map(|&record| &ledger.steps[record]);
        let seems_edited = || {
            let new = beginning(statement);
            gone.iter().take(MAX_COMPARED).any(|old| is_edit(old, &new))
        };
        let doubt = if has_definitions && ledger.digest.is_empty() {
            Some("this world has definitions, but no record of which steps have run")
        } else if alike().any(|done| done.beginning.is_some() && done.file == statement.source.name()) {
            None
        } else if alike().any(|done| done.beginning.is_some()) {
            Some("the same step has run for another file")
        } else if alike().any(|done| done.is_taken_back) {
            Some("it ran in a release that was taken back, and data that it names went with that")
        } else if alike().next().is_some() {
            Some("it has run before, and comes back after others have")
        } else {
            seems_edited().then_some("it seems to be an edit of a step that has run")
        };
        unsure.extend(doubt.map(|doubt| (index, doubt)));
        let occurrence = occurrences.entry(digest.clone()).or_default();
        let mut keys = std::iter::repeat_with(|| {
            *occurrence += 1;
            format!("{digest} {occurrence}")
        });
        statement.meaning =
            Meaning::Step(keys.find(|key| !ledger.steps.contains_key(key)).unwrap_or_default());
    }
    unsure
}
