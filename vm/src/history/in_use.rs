//! What a world's pending work relies on: the selectors that it will send, and the keys that a repeat would need.

use std::collections::BTreeSet;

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

/// The keys that a repeat would still find, each with the name that its method makes keys under.
fn live_keys(runtime: &Runtime) -> impl Iterator<Item = (Object, String)> {
    let objects = &runtime.objects;
    let oldest = runtime.served.saturating_sub(objects.limits.key_lifetime).as_millis() as i64;
    let newest = objects.state(Field::NewestKey).and_then(Value::object);
    let count = objects.state(Field::Keys).and_then(Value::index).unwrap_or(0);
    let keys = std::iter::successors(newest, |&key| objects.field(key, Field::OlderKey)?.object());
    keys.take(count).filter_map(move |key| {
        let field = |field| objects.field(key, field).unwrap_or(Value::NIL);
        let is_live =
            field(Field::KeyBorn).integer().unwrap_or(0) >= oldest || field(Field::KeyHolds) != Value::NIL;
        let name = is_live.then(|| field(Field::KeyName).string())??;
        Some((key, method_in(&name)?.to_owned()))
    })
}

/// A key's name is `HASH METHOD TEXT`, and that of a caller's has `LENGTH:CALLER ` before it.
fn method_in(name: &str) -> Option<&str> {
    let owner = name.split_once(':').and_then(|(length, rest)| Some((length.parse().ok()?, rest)));
    let name = match owner {
        Some((length, rest)) => rest.get(rest.char_indices().nth(length)?.0 + 1..)?,
        None => name,
    };
    name.split(' ').nth(1)
}

/// Whether a method of this object has made a key under this name that a repeat would still find.
pub fn has_live_keys(runtime: &Runtime, holder: Object, key_name: &str) -> bool {
    let objects = &runtime.objects;
    let receiver = |key| objects.slots_of(objects.field(key, Field::KeyReceiver).unwrap_or(Value::NIL));
    live_keys(runtime).any(|(key, name)| name == key_name && inherits(objects, receiver(key), holder))
}

/// What tells another node of a release, among the selectors in use, that a method has live keys here.
pub fn key_mark(key_name: &str) -> String {
    format!("keys of {key_name}")
}

/// The marks of the methods whose keys are live in objects that inherit from another node.
pub fn marks_of_heirs_keys(runtime: &Runtime) -> BTreeSet<String> {
    let (objects, mut names) = (&runtime.objects, HashSet::default());
    for (key, name) in live_keys(runtime) {
        let receiver = objects.field(key, Field::KeyReceiver).unwrap_or(Value::NIL);
        let is_remote = |it: Object| it.proxy().is_some() || it.kind() == Kind::Connection;
        let has_remote_parent = |it| {
            objects
                .parents_of(it)
                .any(|(_, parent)| objects.unaliased(parent).object().is_some_and(is_remote))
        };
        if !names.contains(&name) && objects.any_ancestor(objects.slots_of(receiver), has_remote_parent) {
            names.insert(name);
        }
    }
    names.iter().map(|name| key_mark(name)).collect()
}

/// Whether it is that object, a copy of it, or an heir of either.
fn inherits(objects: &Objects, heir: Object, holder: Object) -> bool {
    let family = objects.family_founded_by(holder);
    objects.any_ancestor(heir, |it| it == holder || objects.heap.layout(it).is_of_any(family.as_slice()))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_keys_method_is_found_whatever_its_caller_and_its_text() {
        for name in ["12 pay: order-1", "12 pay: 3:a b", "6:Zoë 1: 12 pay: x y", "0: 12 pay: "] {
            assert_eq!(super::method_in(name), Some("pay:"), "{name}");
        }
    }
}
