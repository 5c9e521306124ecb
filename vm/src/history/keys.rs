//! Whether a repeat may still look for the keys of a method, on this node or on another.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::abroad::has_members;
use super::mentions::selectors_of;
use super::rows::{Row, root};
use crate::contract::{Field, Selector};
use crate::objects::{Kind, Object, Objects, Value};
use crate::runtime::{Runtime, Table};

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
fn has_live_keys(runtime: &Runtime, holder: Object, key_name: &str) -> bool {
    let objects = &runtime.objects;
    let receiver = |key| objects.slots_of(objects.field(key, Field::KeyReceiver).unwrap_or(Value::NIL));
    live_keys(runtime).any(|(key, name)| name == key_name && inherits(objects, receiver(key), holder))
}

/// What the other nodes of a release have said of their keys.
pub struct Partners<'a> {
    pub names: &'a [String],
    pub in_use: &'a [String],
}

/// Says why a repeat may still look for keys that a method of this object has made under this name, if one may.
pub fn why_live(
    runtime: &mut Runtime,
    holder: Object,
    key_name: &str,
    partners: &Partners,
) -> Option<String> {
    if partners.in_use.contains(&key_mark(key_name)) || has_live_keys(runtime, holder, key_name) {
        return Some("has live keys".into());
    }
    let marks = marks_abroad(&runtime.objects);
    let mut places = marks.iter().filter_map(|mark| mark.strip_prefix(key_name)?.strip_prefix(' '));
    match places.rfind(|place| !partners.names.iter().any(|name| name == place)) {
        Some(node) if !node.is_empty() => {
            Some(format!("may have live keys on {node}, which only a release to that node too can tell,"))
        }
        place => (place.is_some() || has_members(&mut runtime.objects, holder))
            .then(|| "may have live keys in objects that have moved,".into()),
    }
}

/// Each is the name that a method makes keys under, a space, and a node that may have some, if that is known.
fn marks_abroad(objects: &Objects) -> BTreeSet<String> {
    Row::root(objects).elements(root::KEYS_ABROAD).into_iter().filter_map(Value::string).collect()
}

fn note_abroad<'a>(objects: &mut Objects, key_names: impl IntoIterator<Item = &'a String>, node: &str) {
    let mut marks = marks_abroad(objects);
    let count = marks.len();
    marks.extend(key_names.into_iter().map(|name| format!("{name} {node}")));
    if marks.len() > count {
        let marks = objects.new_strings(marks);
        Row::root(objects).set(objects, root::KEYS_ABROAD, marks);
    }
}

/// The name that an object's own method makes keys under, if it makes any.
pub fn key_name_of(objects: &Objects, object: Object, selector: &str) -> Option<String> {
    objects.own_method(object, selector).and_then(key_name)
}

pub fn key_name(method: Object) -> Option<String> {
    sends_once(method).then(|| method.code().declaration.name_for_keys().into())
}

/// A node has fetched methods with keys of these names, to run them for its heirs.
pub fn note_heirs(objects: &mut Objects, key_names: &[String], node: &str) {
    note_abroad(objects, key_names, node);
}

/// These objects are about to leave with their keys, and may move on from there.
pub fn note_leaving(objects: &mut Objects, members: &[Object]) {
    let Some(by_hash) = objects.state(Field::NewestKeyByHash).and_then(Value::object) else { return };
    let (mut names, mut seen) = (HashSet::default(), HashSet::default());
    for member in members {
        let newest = Table(by_hash).at(objects, Value::small(member.hash().into())).and_then(Value::object);
        let keys =
            std::iter::successors(newest, |&key| objects.field(key, Field::OlderKeyOfReceiver)?.object());
        for name in keys
            .take_while(|&key| seen.insert(key))
            .filter_map(|key| objects.field(key, Field::KeyName)?.string())
        {
            // The key of a client's call, whose name begins with a period, belongs to no method.
            names.extend(method_in(&name).filter(|method| !method.starts_with('.')).map(String::from));
        }
    }
    note_abroad(objects, &names, "");
}

/// What tells another node of a release, among the selectors in use, that a method has live keys here.
fn key_mark(key_name: &str) -> String {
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
