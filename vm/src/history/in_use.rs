//! What a world's pending work relies on: the selectors that it will send, and the keys that a repeat would need.

use foldhash::{HashMap, HashSet};

use super::mentions::selectors_of;
use crate::code::{Author, block};
use crate::contract::{Field, Selector};
use crate::objects::{Kind, Object, Objects, Value};
use crate::runtime::Runtime;

/// A longer string is not taken for a selector.
const LONGEST_SELECTOR: usize = 200;

pub const STILL_SENT: &str = "pending work still sends it; an apply after that removes it";

/// The blocks and the code that are yet to run, and the values that they run with.
fn pending(runtime: &Runtime, ending: &[Value]) -> Vec<Value> {
    let objects = &runtime.objects;
    let heap = objects.state(Field::PendingReminders).and_then(|heap| heap.of_kind(Kind::Vector));
    let reminders = heap.iter().flat_map(Object::values).filter(|reminder| !ending.contains(reminder));
    let bodies = reminders.filter_map(|reminder| objects.field(reminder.object()?, Field::ReminderBody));
    bodies.chain(runtime.values_of_workflows()).collect()
}

/// The selectors in all that, apart from the declarations that are `ending`, and in the pending work of the nodes
/// that members of this one's families have moved to.
pub fn selectors_in_use(runtime: &Runtime, ending: &[Value]) -> HashSet<String> {
    let abroad = runtime.objects.state(Field::SelectorsAbroad).and_then(|it| it.of_kind(Kind::Vector));
    let mut selectors = selectors_in_use_here(runtime, ending);
    selectors.extend(abroad.iter().flat_map(Object::values).filter_map(|selector| selector.string()));
    selectors
}

pub fn selectors_in_use_here(runtime: &Runtime, ending: &[Value]) -> HashSet<String> {
    let (mut values, mut seen) = (pending(runtime, ending), HashSet::default());
    let mut selectors = HashSet::default();
    while let Some(value) = values.pop() {
        let Some(object) = value.object() else { continue };
        match object.kind() {
            Kind::Block if seen.insert(object) => {
                values.push(object.values()[block::CODE]);
                values.extend(&object.values()[block::CAPTURES..]);
            }
            Kind::Variable | Kind::Frames => values.extend(object.values()),
            Kind::Code if object.code().declaration.author == Author::User && seen.insert(object) => {
                selectors.extend(selectors_of(object.code()));
            }
            Kind::String if object.len() <= LONGEST_SELECTOR => selectors.extend(value.string()),
            _ => {}
        }
    }
    selectors
}

/// Adds what must stay for the sake of those. Each of `leaving` is a selector that would go, and what it sends.
pub fn add_what_they_send(in_use: &mut HashSet<String>, leaving: Vec<(String, Vec<String>)>) {
    let mut sends = HashMap::<String, Vec<String>>::default();
    leaving.into_iter().for_each(|(selector, sent)| sends.entry(selector).or_default().extend(sent));
    let mut staying: Vec<String> = sends.keys().filter(|it| in_use.contains(*it)).cloned().collect();
    while let Some(selector) = staying.pop() {
        let sent = sends.remove(&selector).into_iter().flatten();
        staying.extend(sent.filter(|sent| in_use.insert(sent.clone())));
    }
}

pub fn sends_once(method: Object) -> bool {
    let code = method.code();
    code.declaration.has_keys && selectors_of(code).iter().any(|sent| sent == Selector::Once.text())
}

/// Whether a method of this object has made a key under this name that a repeat would still find.
pub fn has_live_keys(runtime: &Runtime, holder: Object, key_name: &str) -> bool {
    let objects = &runtime.objects;
    let oldest = runtime.served.saturating_sub(objects.limits.key_lifetime).as_millis() as i64;
    let part = format!(" {key_name} ");
    let is_live = |key: Object| {
        let field = |field| objects.field(key, field).unwrap_or(Value::NIL);
        (field(Field::KeyBorn).integer().unwrap_or(0) >= oldest || field(Field::KeyHolds) != Value::NIL)
            && field(Field::KeyName).string().is_some_and(|name| name.contains(&part))
            && inherits(objects, objects.slots_of(field(Field::KeyReceiver)), holder)
    };
    let newest = objects.state(Field::NewestKey).and_then(Value::object);
    let count = objects.state(Field::Keys).and_then(Value::index).unwrap_or(0);
    std::iter::successors(newest, |&key| objects.field(key, Field::OlderKey)?.object())
        .take(count)
        .any(is_live)
}

/// Whether it is that object, a copy of it, or an heir of either.
fn inherits(objects: &Objects, heir: Object, holder: Object) -> bool {
    let family = objects.family_founded_by(holder);
    let (mut pending, mut seen) = (vec![heir], HashSet::default());
    while let Some(next) = pending.pop() {
        if next == holder || objects.heap.layout(next).is_of_any(family.as_slice()) {
            return true;
        }
        if seen.insert(next) {
            pending.extend(objects.parents_of(next).map(|(_, it)| objects.slots_of(objects.unaliased(it))));
        }
    }
    false
}
