//! What an undo leaves as it is, so that no data is lost and no pending work fails.

use foldhash::{HashMap, HashSet};

use super::{Undo, slot_of};
use crate::code::{Author, block};
use crate::history::abroad;
use crate::history::contents::Digests;
use crate::history::copies::{Families, follows};
use crate::history::declarations::declared;
use crate::history::entries::{Before, before, former_name};
use crate::history::in_use::{add_what_they_send, selectors_in_use};
use crate::history::ledger::Ledger;
use crate::history::mentions::selectors_of;
use crate::history::rows::{Row, change};
use crate::history::text::fingerprint;
use crate::objects::{Definition, Holding, Kind, Object, Objects, Value};
use crate::runtime::Runtime;

const ASSIGNED: &str = "it has been assigned since; --prune takes it back too";
const CHANGED: &str = "what it holds has changed since; --prune takes it back too";
const TOO_LARGE: &str = "it holds too much to tell if that has changed since; --prune takes it back too";
const ELSEWHERE: &str =
    "what it holds is on another node, or some of it, and may have changed there; --prune takes it back too";
const COPIED: &str = "what it holds has copies; --prune takes it back too";
const IN_USE: &str = "pending work still sends it; --prune takes it back too";

#[derive(Default)]
pub struct Keeping {
    /// By the row of the change.
    pub reasons: HashMap<Object, &'static str>,
    pub in_use: HashSet<String>,
}

impl Keeping {
    pub fn new(runtime: &mut Runtime, undo: &Undo, ledger: &Ledger, families: &Families) -> Self {
        let (objects, mut keeping, mut digests) = (&mut runtime.objects, Self::default(), Digests::default());
        let (mut leaving, mut added, mut copied) = (Vec::new(), Vec::new(), Vec::new());
        let (mut returning, mut held) = (HashSet::default(), Vec::new());
        for change in undo.row.changes() {
            let Some((object, name)) = slot_of(objects, change) else { continue };
            if let Some(old) = former_name(change) {
                leaving
                    .extend(["", ":"].map(|colon| (format!("{name}{colon}"), vec![format!("{old}{colon}")])));
                returning.extend([(object, format!("{old}:")), (object, old)]);
            }
            let (Some(Before::Slot(old)), Some(now)) =
                (before(objects, change), objects.definition(object, &name))
            else {
                continue;
            };
            if declared(objects, ledger, object, &name).is_some() {
                continue;
            }
            let copies = change.number(change::COPIES).and_then(|_| families.copies_of(objects, object));
            let mut members = [vec![object], copies.unwrap_or_default()].concat();
            members.retain(|&member| follows(objects.heap.layout(member), &name, Some(&now)));
            let keeps_value = old.as_ref().is_some_and(|old| old.holding == now.holding);
            // An object that has moved has another fingerprint.
            let is_elsewhere = matches!(now.holding, Holding::Data(value) if value.is_indirect());
            let reason = was_assigned(objects, change, &members, &now).then_some(if is_elsewhere {
                ELSEWHERE
            } else {
                ASSIGNED
            });
            let given = [change::CONTENTS, change::FRESH_CONTENTS].map(|field| change.get(field));
            let reason = reason.or_else(|| has_changed(objects, &mut digests, given, &members, &now));
            keeping.reasons.extend(reason.filter(|_| !keeps_value).map(|reason| (change.0, reason)));
            let made = digests.owned(objects, object, &name).and_then(Value::object);
            let has_copies = |made| {
                families.copies_of(objects, made).is_some_and(|it| !it.is_empty())
                    || abroad::has_members(objects, made)
            };
            if made.is_some_and(has_copies) && !keeps_value {
                copied.push(change);
            }
            match now.holding {
                Holding::Constant(value) | Holding::Data(value) => held.push((name.to_string(), value)),
                Holding::Method(method) if old.is_none() => {
                    leaving.push((name.to_string(), selectors_of(method.code())))
                }
                _ => {}
            }
            if old.is_some() {
                continue;
            }
            if let Holding::Data(_) = now.holding {
                leaving.push((format!("{name}:"), vec![name.to_string()]));
            }
            added.push((change, (object, name.to_string())));
        }
        // The copies that the request itself made go with it, unless something that may hold them stays.
        let has_kept_data = !keeping.reasons.is_empty();
        for change in
            copied.into_iter().filter(|it| has_kept_data || it.get(change::HAD_COPIES) == Value::FALSE)
        {
            keeping.reasons.entry(change.0).or_insert(COPIED);
        }
        if undo.is_own || leaving.is_empty() && added.is_empty() {
            return keeping;
        }
        let ending = undo.ending(objects, ledger);
        keeping.in_use = selectors_in_use(runtime, &ending);
        keeping.in_use.extend(undo.in_use.iter().cloned());
        if !keeping.in_use.is_empty() {
            leaving.extend(code_within(&runtime.objects, held));
        }
        add_what_they_send(&mut keeping.in_use, leaving);
        for (change, slot) in added {
            if keeping.in_use.contains(&slot.1) && !returning.contains(&slot) {
                keeping.reasons.entry(change.0).or_insert(IN_USE);
            }
        }
        keeping
    }
}

/// The methods and the blocks in these slots and in the objects that they lead to, each by its name and with what it
/// sends. Pending work may run them whether the slots stay or go.
fn code_within(objects: &Objects, mut slots: Vec<(String, Value)>) -> Vec<(String, Vec<String>)> {
    let (mut found, mut seen) = (Vec::new(), HashSet::default());
    while let Some((name, value)) = slots.pop() {
        let Some(object) = value.object() else { continue };
        match object.kind() {
            Kind::Block => slots.push((name, object.values()[block::CODE])),
            Kind::Code if object.code().declaration.author == Author::User => {
                found.push((name, selectors_of(object.code())));
            }
            Kind::Plain if !objects.is_name_space(object) && seen.insert(object) => {
                slots.extend(objects.definitions(object).into_iter().filter_map(|slot| match slot.holding {
                    Holding::Constant(value) | Holding::Data(value) => Some((slot.name.to_string(), value)),
                    Holding::Method(method) => Some((slot.name.to_string(), method.into())),
                    Holding::Setter => None,
                }));
            }
            _ => {}
        }
    }
    found
}

/// Whether a data slot holds something else than the change gave it, in one of these objects.
fn was_assigned(objects: &mut Objects, change: Row, members: &[Object], now: &Definition) -> bool {
    let given = change.row(change::FINGERPRINTS).map(|row| row.0.values().to_vec()).unwrap_or_default();
    let given: HashSet<Value> = given.into_iter().chain([change.get(change::FINGERPRINT)]).collect();
    matches!(now.holding, Holding::Data(_))
        && members.iter().any(|&member| {
            let value = objects.own_data(member.into(), &now.name);
            value.is_some_and(|value| !given.contains(&fingerprint(objects, value)))
        })
}

/// Whether there is other data in what the slot holds, in one of these objects, than has one of the `given` digests.
pub fn has_changed(
    objects: &mut Objects,
    digests: &mut Digests,
    given: [Value; 2],
    members: &[Object],
    now: &Definition,
) -> Option<&'static str> {
    let mut seen = HashSet::default();
    let reason = |&member: &Object| {
        let value = digests.owned(objects, member, &now.name).filter(|&value| seen.insert(value))?;
        let differs = digests.of(objects, value).is_none_or(|digest| !given.contains(&digest));
        differs.then_some(if digests.elsewhere.is_empty() { CHANGED } else { ELSEWHERE })
    };
    match given[0] {
        Value::NIL => None,
        Value::FALSE => Some(TOO_LARGE),
        Value::TRUE => Some(ELSEWHERE),
        _ => members.iter().find_map(reason),
    }
}
