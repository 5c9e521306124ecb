//! The members of a family that have moved to other nodes. `world/families.self` says how a change gets to them.

mod bodies;
mod revise;

pub use bodies::{Bodies, founder_of, model_of, note_departure};
pub use revise::{absorb, carry_out, needs_census};

use super::rows::{Row, change};
use crate::contract::{Field, Known};
use crate::objects::{Definition, Family, Kind, Object, Objects, Symbol, Value};
use crate::runtime::{Runtime, Table};

/// What a revision says. It travels and is stored, so nothing read from it is trusted.
mod terms {
    pub const NAME: usize = 0;
    /// Objects that have only the slot, as it was and as it is to be. So it travels as a member's own slot does.
    pub const BEFORE: usize = 1;
    pub const AFTER: usize = 2;
    pub const KEEPS_VALUES: usize = 3;
    /// For an undo: members that have moved, each followed by the value that it gets back.
    pub const RESTORED: usize = 4;
    /// For an undo: the fingerprints of what the slot was given, if a member that holds anything else keeps it.
    pub const GIVEN: usize = 5;
    /// With those, the digests of what the values held.
    pub const CONTENTS: [usize; 2] = [6, 7];
    /// For a rename, which says no more than this and the annotation of the slot in `AFTER`.
    pub const OLD_NAME: usize = 8;
    pub const FIELDS: usize = 9;
}

/// A change to one slot of a founder.
pub struct Revision<'a> {
    pub name: &'a Symbol,
    /// As it was, and as it is now.
    pub slots: [Option<Definition>; 2],
    pub values: Values,
    /// Its row in the history, which gets what the members lose.
    pub row: Option<Row>,
}

/// What a data slot holds afterwards, in each member.
pub enum Values {
    Kept,
    /// What the slot of this name held, whose place it takes.
    RenamedFrom(Symbol),
    /// What it holds in the founder.
    Same,
    /// What this source answers, each time anew.
    Afresh(String),
    /// What the member lost by the change in this row. Unless it prunes, one that has been assigned since is spared.
    Restored {
        undone: Row,
        prunes: bool,
    },
}

/// What `world/families.self` keeps of a family that has had members on several nodes.
fn roster_of(objects: &mut Objects, family: Family) -> Option<Object> {
    let rosters = objects.state(Field::Rosters)?.object()?;
    let family = objects.new_string(&family.to_string());
    Table(rosters).at(objects, family)?.object()
}

/// Whether members of this object's family may live on other nodes.
pub fn has_members(objects: &mut Objects, founder: Object) -> bool {
    objects.family_founded_by(founder).and_then(|family| roster_of(objects, family)).is_some()
}

/// The vector in a field, or none.
fn elements(objects: &Objects, object: Object, field: Field) -> Vec<Value> {
    let vector = objects.field(object, field).and_then(|vector| vector.of_kind(Kind::Vector));
    vector.map(|vector| vector.values().to_vec()).unwrap_or_default()
}

fn append(objects: &mut Objects, object: Object, field: Field, more: Vec<Value>) {
    let all = objects.new_vector(&[elements(objects, object, field), more].concat());
    objects.set_field(object, field, all);
}

fn edition(objects: &Objects, object: Object) -> i64 {
    objects.field(object, Field::Edition).and_then(Value::integer).unwrap_or(0)
}

fn holder(objects: &mut Objects, name: &Symbol, slot: Option<Definition>) -> Object {
    let holder = objects.new_object();
    objects.edit(holder, |edit| edit.put(name, slot));
    holder
}

/// Leaves a revision for the members that have moved, and answers whether there may be any.
pub fn note(runtime: &mut Runtime, founder: Object, revision: Revision) -> bool {
    let (now, objects) = (runtime.clock.wall().as_millis() as i64, &mut runtime.objects);
    let Some(roster) = objects.family_founded_by(founder).and_then(|family| roster_of(objects, family))
    else {
        return false;
    };
    let Revision { name, slots, values, row } = revision;
    let (terms, mut initialiser) = (Row::new(objects, terms::FIELDS), Value::NIL);
    terms.set_text(objects, terms::NAME, name);
    for (field, slot) in [terms::BEFORE, terms::AFTER].into_iter().zip(slots) {
        let holder = holder(objects, name, slot);
        terms.set(objects, field, holder);
    }
    match values {
        Values::Same => {}
        Values::RenamedFrom(old) => terms.set_text(objects, terms::OLD_NAME, &old),
        Values::Kept => terms.set(objects, terms::KEEPS_VALUES, true),
        // The parentheses make one statement of it, however many lines it has.
        Values::Afresh(source) => initialiser = objects.new_string(&format!("({source}\n)")),
        Values::Restored { undone, prunes } => {
            let lost = undone.elements(change::LOST);
            let moved = lost.as_chunks::<2>().0.iter().filter(|[member, _]| member.is_indirect());
            let restored = objects.new_vector(&Vec::from_iter(moved.flatten().copied()));
            terms.set(objects, terms::RESTORED, restored);
            if !prunes {
                let given = [undone.elements(change::FINGERPRINTS), vec![undone.get(change::FINGERPRINT)]];
                let given = objects.new_vector(&given.concat());
                terms.set(objects, terms::GIVEN, given);
                for (to, from) in terms::CONTENTS.into_iter().zip([change::CONTENTS, change::FRESH_CONTENTS])
                {
                    terms.set(objects, to, undone.get(from));
                }
            }
        }
    }

    // By the clock, so that the editions of a node that was restored from a backup still come after the others'.
    let edition = Value::small(now.max(edition(objects, roster) + 1));
    let prototype = objects.known(Known::Revision);
    let shape = objects.heap.share(prototype.shape());
    let revision = objects.heap.values(shape, Kind::Plain, prototype.len(), |_| Value::NIL);
    let label =
        row.and_then(|row| row.get(change::LABEL).string()).unwrap_or_else(|| objects.label(founder.into()));
    let (label, change) = (objects.new_string(&label), row.map_or(Value::NIL, |row| row.0.into()));
    for (object, field, value) in [
        (revision, Field::Edition, edition),
        (revision, Field::Terms, terms.0.into()),
        (revision, Field::Change, change),
        (revision, Field::Initialiser, initialiser),
        (roster, Field::Edition, edition),
        (roster, Field::Label, label),
        (objects.known(Known::Families), Field::HasRevisions, Value::TRUE),
    ] {
        objects.set_field(object, field, value);
    }
    append(objects, roster, Field::Revisions, vec![revision.into()]);
    true
}
