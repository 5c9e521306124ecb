//! What has become of a reminder that a file defines. One that runs once, a *one-shot*, is like a step: when it has
//! had its run, neither it nor one that takes its place runs again unasked.

use super::ledger::{Ledger, path_of};
use super::text::{digest, normalised};
use crate::contract::Field;
use crate::objects::{Object, Objects, Symbol, Value};

/// No way to a slot begins so.
const UNNAMED: &str = "= ";

fn field(objects: &Objects, reminder: Value, field: Field) -> Option<Value> {
    objects.field(reminder.object()?, field)
}

/// `world/reminders.self` sets a reminder to wake at this time when it begins a run.
fn never() -> Value {
    Value::small(Value::MAX_INTEGER)
}

pub fn is_reminder(objects: &Objects, value: Value) -> bool {
    field(objects, value, Field::ReminderPeriod).is_some()
}

pub fn is_one_shot(objects: &Objects, value: Value) -> bool {
    field(objects, value, Field::ReminderPeriod) == Some(Value::NIL)
}

/// Whether it is a one-shot that has had its run, or is having it.
pub fn is_spent(objects: &Objects, value: Value) -> bool {
    is_one_shot(objects, value) && field(objects, value, Field::ReminderWakeAt) == Some(never())
}

pub fn is_cancelled(objects: &Objects, value: Value) -> bool {
    field(objects, value, Field::ReminderBody) == Some(Value::NIL) && !is_spent(objects, value)
}

/// For a one-shot that is cancelled, or is about to be.
pub fn count_as_spent(objects: &mut Objects, one_shot: Value) {
    one_shot.object().into_iter().for_each(|it| objects.set_field(it, Field::ReminderWakeAt, never()));
}

/// What the one-shot in a slot is known again by: the way to the slot, and the digest of its text. One without a name
/// has its text too, since its edits are known only by their likeness to that.
pub fn marks(ledger: &Ledger, object: Object, name: &Symbol) -> Vec<String> {
    let Some(defined) = ledger.slots.get(&(object, name.clone())) else { return Vec::new() };
    let text = defined.initialiser.as_ref().map(|it| normalised(&it.text, false));
    let unnamed = defined.unnamed.as_ref().and(text.as_ref()).map(|text| format!("{UNNAMED}{text}"));
    text.iter().map(|text| digest(text)).chain([path_of(&defined.label, name)]).chain(unnamed).collect()
}

/// The texts of the one-shots without names that have had their run and have left the files.
pub fn spent_texts(ledger: &Ledger) -> impl Iterator<Item = &str> {
    ledger.spent.iter().filter_map(|mark| mark.strip_prefix(UNNAMED))
}
