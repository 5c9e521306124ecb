//! Carries revisions out on the members that live here, and takes back to the history what that has done.

use foldhash::{HashMap, HashSet};

use super::{append, edition, elements, terms};
use crate::contract::Field;
use crate::history::contents::Digests;
use crate::history::copies::{Spread, follows};
use crate::history::rows::{Row, change};
use crate::history::text::fingerprint;
use crate::history::undo::has_changed;
use crate::objects::{Definition, Family, Holding, Kind, Object, Objects, Value};

/// What one revision has done at one place.
mod outcome {
    pub const EDITION: usize = 0;
    /// As in a row of the history.
    pub const LOST: usize = 1;
    pub const FINGERPRINTS: usize = 2;
    /// How many members kept a slot, since it had other data by then.
    pub const SPARED: usize = 3;
    pub const FIELDS: usize = 4;
}

struct Letter {
    letter: Object,
    roster: Object,
    family: Family,
    /// Those that the members here have yet to get.
    revisions: Vec<Object>,
}

fn read(objects: &Objects, letters: Object) -> Vec<Letter> {
    let read = |letter: &Value| {
        let letter = letter.object()?;
        let roster = objects.field(letter, Field::Roster)?.object()?;
        let revisions = elements(objects, letter, Field::Revisions).into_iter().filter_map(Value::object);
        let revisions = revisions.filter(|&it| edition(objects, it) > edition(objects, roster)).collect();
        let family = objects.field(letter, Field::Family)?.string()?.parse().ok()?;
        Some(Letter { letter, roster, family, revisions })
    };
    letters.values().iter().filter_map(read).collect()
}

pub fn needs_census(objects: &Objects, letters: Object) -> bool {
    read(objects, letters).iter().any(|letter| !letter.revisions.is_empty())
}

/// Brings each family to the edition of its letter, all in one step, unless the letter has too few values for that.
pub fn carry_out(objects: &mut Objects, letters: Object, census: &[Object]) {
    for Letter { letter, roster, family, revisions } in read(objects, letters) {
        let is_member = |object: &Object| objects.heap.layout(*object).families.contains(&family);
        let members: Vec<Object> = census.iter().copied().filter(is_member).collect();
        let lacks_values = |&revision: &Object| {
            objects.field(revision, Field::Initialiser) != Some(Value::NIL)
                && elements(objects, revision, Field::Values).len() < members.len()
        };
        if revisions.iter().any(lacks_values) {
            objects.set_field(letter, Field::Wanted, Value::small(members.len() as i64));
        } else if edition(objects, letter) > edition(objects, roster) {
            let outcomes =
                revisions.into_iter().filter_map(|revision| revise(objects, revision, family, &members));
            let outcomes = outcomes.map(|outcome| outcome.0.into()).collect();
            append(objects, roster, Field::Outcomes, outcomes);
            objects.set_field(roster, Field::Edition, Value::small(edition(objects, letter)));
        }
    }
    objects.settle_rows_regardless();
}

fn revise(objects: &mut Objects, revision: Object, family: Family, members: &[Object]) -> Option<Row> {
    let terms = Row(objects.field(revision, Field::Terms)?.of_kind(Kind::Vector)?);
    let name = objects.symbols.intern(&terms.text(terms::NAME));
    let slot = |field| objects.definition(terms.get(field).of_kind(Kind::Plain)?, &name);
    let (old, new) = (slot(terms::BEFORE), slot(terms::AFTER));
    if let Some(former) = terms.get(terms::OLD_NAME).string() {
        let (former, annotation) = (objects.symbols.intern(&former), new?.annotation);
        objects.before_renaming(None, Some(family), [&former, &name]);
        objects.edit_family(family, |edit| edit.rename(&former, &name, annotation.clone()));
        return None;
    }
    let data = |slot: &Option<Definition>| match slot.as_ref()?.holding {
        Holding::Data(value) => Some(value),
        _ => None,
    };

    // A copy keeps what it has redefined for itself, but the files' own object does not.
    if let Some(&founder) = members.iter().find(|&&member| objects.family_founded_by(member) == Some(family))
        && !follows(objects.heap.layout(founder), &name, old.as_ref())
        && data(&objects.definition(founder, &name)).is_none()
    {
        objects.edit(founder, |edit| edit.put(&name, old.clone()));
    }
    let mut reached = members.to_vec();
    if let Some(old) = old.as_ref().filter(|_| terms.row(terms::GIVEN).is_some() && data(&old).is_some()) {
        let given: HashSet<Value> = terms.elements(terms::GIVEN).into_iter().collect();
        let (mut digests, contents) = (Digests::default(), terms::CONTENTS.map(|field| terms.get(field)));
        reached.retain(|&member| {
            let held = data(&objects.definition(member, &name));
            held.is_none_or(|held| given.contains(&fingerprint(objects, held)))
                && has_changed(objects, &mut digests, contents, &[member], old).is_none()
        });
    }

    let restored = terms.elements(terms::RESTORED);
    let restored: HashMap<Value, Value> =
        restored.as_chunks().0.iter().map(|&[member, value]| (member, value)).collect();
    let mut afresh = elements(objects, revision, Field::Values).into_iter();
    let (keeps_values, shared) = (terms.get(terms::KEEPS_VALUES) == Value::TRUE, data(&new));
    let (row, outcome) = (Row::new(objects, change::FIELDS), Row::new(objects, outcome::FIELDS));
    let mut spread = Spread::new(objects, &reached, &name, [old, new], Some(row), keeps_values);
    while let Some(member) = spread.next() {
        let value = restored.get(&member).copied().or_else(|| afresh.next()).or(shared);
        spread.change_next(objects, value.filter(|_| !keeps_values));
    }
    outcome.set(objects, outcome::EDITION, Value::small(edition(objects, revision)));
    outcome.set(objects, outcome::LOST, row.get(change::LOST));
    outcome.set(objects, outcome::FINGERPRINTS, row.get(change::FINGERPRINTS));
    outcome.set_number(objects, outcome::SPARED, Some((members.len() - reached.len()) as u64));
    Some(outcome)
}

/// Adds what a place reports of a revision to that change's row in the history, for an undo. Answers how many
/// members were spared.
pub fn absorb(objects: &mut Objects, revision: Object, outcome: Object) -> Value {
    let (row, outcome) =
        (objects.field(revision, Field::Change).and_then(|it| it.of_kind(Kind::Vector)), Row(outcome));
    for (from, to) in [(outcome::LOST, change::LOST), (outcome::FINGERPRINTS, change::FINGERPRINTS)] {
        if let Some(row) = row.map(Row).filter(|_| outcome.row(from).is_some()) {
            let all = objects.new_vector(&[row.elements(to), outcome.elements(from)].concat());
            row.set(objects, to, all);
        }
    }
    outcome.get(outcome::SPARED)
}
