//! The data that a value holds, to tell whether it has any, and whether that has changed.

use std::cell::OnceCell;

use foldhash::{HashMap, HashSet};

use super::abroad::model_of;
use super::declarations::is_declaration;
use super::entries::entry_of;
use super::ledger::Ledger;
use super::rows::change;
use super::text::fingerprint;
use crate::host::{ObjectId, ProcessId};
use crate::objects::{Content, Kind, Object, Objects, Symbol, Text, Value, flag};

/// No value is followed through more slots and elements than this.
const MAX_PARTS: usize = 200_000;
/// An object's name is looked for among so many of the lobby's slots.
const NAMING_SLOTS: usize = 2000;

/// Whether a program can change what is in it.
fn is_container(value: Value) -> bool {
    value.object().is_some_and(|object| object.kind().has_own_slots() && !object.has(flag::STANDARD))
}

/// Whether it may hold data, here or on another node. A lobby's is its own node's.
fn may_hold_data(value: Value) -> bool {
    is_container(value)
        || value
            .object()
            .is_some_and(|it| it.proxy().is_some_and(|it| it.reference.object != ObjectId::LOBBY))
}

/// The slots that hold data or may lead to it, each with whether it is assignable.
fn data_slots(objects: &Objects, object: Object) -> impl Iterator<Item = (&Symbol, Value, bool)> {
    objects.heap.layout(object).slots.iter().filter_map(move |(name, slot)| match slot.content {
        Content::Data(place) => Some((name, objects.heap.read(object, place), true)),
        Content::Constant(value) if !slot.is_parent && may_hold_data(value) => Some((name, value, false)),
        _ => None,
    })
}

/// Makes digests of data. Two values with the same digest hold the same, whatever their identities and methods.
#[derive(Default)]
pub struct Digests {
    /// An object with a name in the lobby is no part of those that refer to it.
    names: OnceCell<HashMap<Value, Vec<Symbol>>>,
    spent: usize,
    /// The objects on other nodes that the latest digest has met, and could not look into.
    pub elsewhere: Vec<Value>,
}

impl Digests {
    fn names_of(&self, objects: &Objects, value: Value) -> &[Symbol] {
        let names = self.names.get_or_init(|| {
            let mut names = HashMap::<_, Vec<_>>::default();
            for (name, value, _) in data_slots(objects, objects.world.lobby).take(NAMING_SLOTS) {
                names.entry(value).or_default().push(name.clone());
            }
            names
        });
        names.get(&value).map_or(&[], |names| names)
    }

    /// What a slot holds, if the data in that would go with the slot.
    pub fn owned(&self, objects: &Objects, object: Object, name: &Symbol) -> Option<Value> {
        let slot = objects.heap.layout(object).slots.get(name).filter(|slot| !slot.is_parent)?;
        let value = Some(objects.contents(object, slot)).filter(|&value| may_hold_data(value))?;
        let is_own = |other: &Symbol| object == objects.world.lobby && other == name;
        (!is_declaration(objects, value) && self.names_of(objects, value).iter().all(is_own)).then_some(value)
    }

    /// None if it is too large. Digests are stored, so they depend on no address, and on no order of slots.
    pub fn of(&mut self, objects: &mut Objects, root: Value) -> Option<Value> {
        let (mut pending, mut seen) = (vec![root], HashSet::default());
        let (mut digest, mut parts) = (0xcbf2_9ce4_8422_2325_u64, 0);
        let mut add = |word: u64| digest = (digest.rotate_left(5) ^ word).wrapping_mul(0x517c_c1b7_2722_0a95);
        self.elsewhere.clear();
        while let Some(value) = pending.pop() {
            let is_part = |value| {
                value == root || !is_declaration(objects, value) && self.names_of(objects, value).is_empty()
            };
            if may_hold_data(value) && !is_part(value) {
                add(1);
                continue;
            }
            let Some(object) = value.object().filter(|_| is_container(value)) else {
                self.elsewhere.extend(may_hold_data(value).then_some(value));
                let is_code = value.object().is_some_and(|it| matches!(it.kind(), Kind::Block | Kind::Code));
                add(if is_code { 0 } else { fingerprint(objects, value).bits() });
                continue;
            };
            if !seen.insert(object) {
                add(1);
                continue;
            }
            parts += 1 + object.len().max(objects.heap.layout(object).slots.len());
            if parts > MAX_PARTS {
                break;
            }
            let mut slots: Vec<_> = data_slots(objects, object).map(|(name, it, _)| (&**name, it)).collect();
            slots.sort_unstable_by_key(|&(name, _)| name);
            add(slots.len() as u64);
            pending.extend(slots.into_iter().map(|(_, value)| value));
            match object.kind() {
                Kind::Bytes => add(Text::Narrow(object.bytes()).hash().into()),
                Kind::Vector => {
                    add(object.len() as u64);
                    pending.extend(object.values());
                }
                _ => {}
            }
        }
        self.spent += parts;
        (parts <= MAX_PARTS).then(|| Value::small((digest >> 16) as i64))
    }
}

/// Notes what the objects that a process has put into slots hold now that it is done, for an undo to compare with.
pub fn seal(objects: &mut Objects, process: ProcessId) {
    let (mut digests, mut dataless) = (Digests::default(), None);
    for row in entry_of(objects, process).into_iter().flat_map(|entry| entry.changes()) {
        let name = objects.symbols.intern(&row.text(change::NAME));
        let holder = objects.editable(model_of(objects, row.get(change::OBJECT)));
        let value = holder.and_then(|holder| digests.owned(objects, holder, &name));
        if let Some(value) = value.filter(|_| row.get(change::CONTENTS) == Value::NIL) {
            let digest = if digests.spent < 4 * MAX_PARTS { digests.of(objects, value) } else { None };
            let mut elsewhere = digests.elsewhere.iter();
            let is_hidden =
                elsewhere.any(|it| !dataless.get_or_insert_with(|| without_own_data(objects)).contains(it));
            row.set(
                objects,
                change::CONTENTS,
                digest.map_or(Value::FALSE, |it| if is_hidden { Value::TRUE } else { it }),
            );
            let has_copies = value.object().is_some_and(|object| objects.may_have_copies(object));
            row.set(objects, change::HAD_COPIES, has_copies);
        }
    }
}

/// The values that files' slots only name, and their declarations. No data goes with such a slot.
fn without_own_data(objects: &mut Objects) -> HashSet<Value> {
    let slots =
        Ledger::read(objects).slots.into_iter().filter(|(_, defined)| defined.nature.is_without_data());
    slots.filter_map(|((object, name), _)| objects.own_data(object.into(), &name)).collect()
}

/// Those global names that have a value in a variable, or an object with variables or elements.
pub fn names_with_data(objects: &Objects, mut names: Vec<String>) -> Vec<String> {
    let has_data = |value: Value| {
        let (mut pending, mut seen) = (Vec::from_iter(value.object()), HashSet::default());
        while let Some(object) = pending.pop() {
            if object.kind() != Kind::Plain
                || data_slots(objects, object).any(|(.., is_variable)| is_variable)
            {
                return true;
            }
            let inner = data_slots(objects, object).filter_map(|(_, value, _)| value.object());
            pending.extend(inner.filter(|&inner| seen.insert(inner)));
        }
        false
    };
    let holds_data = |space: Object, name: &str| {
        let Some(slot) = objects.own_slot(space, name).filter(|slot| !slot.is_standard) else { return false };
        let value = objects.contents(space, slot);
        match value.object() {
            Some(object) if object.has(flag::STANDARD) || object.kind() == Kind::Block => false,
            // It may be the program's own object, which has moved.
            Some(object) if object.kind() == Kind::Proxy => true,
            _ if is_container(value) => has_data(value),
            _ => matches!(slot.content, Content::Data(_)) && value != Value::NIL,
        }
    };
    names.retain(|name| holds_data(objects.world.lobby, name) || holds_data(objects.world.globals, name));
    names
}
