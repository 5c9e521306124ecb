//! Which objects a move takes along.

use foldhash::HashSet;
use indexmap::IndexSet;

use crate::code::{Author, block};
use crate::contract::Known;
use crate::host::{ErrorKind, Flow, fail};
use crate::objects::tables::Table;
use crate::objects::{Content, Kind, Object, Objects, Value, flag};
use crate::runtime::{Reach, Runtime};

/// The heirs of these stand for something that runs on their node.
const BOUND_TRAITS: [Known; 5] = [
    Known::ReminderTraits,
    Known::RouteTraits,
    Known::FutureTraits,
    Known::ProcessTraits,
    Known::WorkflowTraits,
];
/// Collections are made of vectors and of copies of these.
const COLLECTION_PARTS: [Known; 2] = [Known::Link, Known::TreeNode];

/// Whether an object could turn into a proxy.
pub fn can_turn(runtime: &Runtime, object: Object) -> bool {
    object.kind().has_own_slots() && !object.has(flag::STANDARD) && !runtime.is_waited_at(object)
}

/// The root comes first. The variables of these blocks and workflows count as its slots. A row or an index comes only
/// with its table.
pub fn members(runtime: &mut Runtime, root: Value, reach: Reach, blocks: &[Value]) -> Flow<Vec<Object>> {
    let mut locals = Vec::new();
    for workflow in blocks.iter().filter_map(|it| it.object()) {
        if runtime.objects.is_workflow(workflow) {
            let frames = runtime.activations(workflow).into_iter();
            let programs = frames.filter(|it| it.code.code().declaration.author == Author::User);
            locals.extend(programs.flat_map(|it| it.locals).map(|(_, value)| value));
        }
    }
    let runtime = &*runtime;
    let objects = &runtime.objects;
    let can_move = |object: &Object| {
        can_turn(runtime, *object)
            && !objects.parents_of(*object).any(|(_, parent)| is_one_of(objects, parent, &BOUND_TRAITS))
    };
    let is_taken_along = |object: &Object| {
        let is_in_reach = match reach {
            Reach::Object => false,
            Reach::Everything => true,
            Reach::New => !objects.is_older(*object),
            _ => is_of_collection(objects, *object),
        };
        is_in_reach && can_move(object) && objects.tables_holding(*object).is_empty()
    };
    let (mut members, mut next) = (IndexSet::<Object>::from_iter(root.object().filter(can_move)), 0);
    let blocks = blocks.iter().filter_map(|&block| blocks_with(block)).flatten();
    members.extend(blocks.flat_map(variables).chain(locals).filter_map(Value::object).filter(is_taken_along));
    while let Some(&member) = members.get_index(next) {
        members.extend(
            Table::of(member.into()).into_iter().flat_map(|table| table.belongings(objects)).filter(can_move),
        );
        if reach != Reach::Object {
            members.extend(contents(objects, member).filter_map(Value::object).filter(is_taken_along));
        }
        objects.spend(1024 + member.bytes().len());
        next += 1;
    }
    let is_held =
        |&&member: &&Object| objects.tables_holding(member).iter().any(|table| !members.contains(&table.0));
    match members.iter().find(is_held) {
        Some(&held) => {
            let label = objects.label(held.into());
            fail(ErrorKind::Conflict, format!("{label} belongs to a table, and cannot move without it"))
        }
        None => Ok(members.into_iter().collect()),
    }
}

/// A block, and the blocks with the same `self` that its variables lead to. None while a method that is running
/// has one of those variables, since it would not see what the copies assign.
pub fn blocks_with(first: Value) -> Option<Vec<Object>> {
    let (mut blocks, mut next) = (vec![first.of_kind(Kind::Block)?], 0);
    let (receiver, mut seen) = (blocks[0].values()[block::RECEIVER], HashSet::from_iter(blocks.clone()));
    while let Some(&found) = blocks.get(next) {
        for &captured in &found.values()[block::CAPTURES..] {
            let variable = captured.of_kind(Kind::Variable);
            if variable.is_some_and(Object::is_open_variable) {
                return None;
            }
            let held = variable.map_or(captured, |variable| variable.values()[0]).of_kind(Kind::Block);
            blocks.extend(held.filter(|&it| it.values()[block::RECEIVER] == receiver && seen.insert(it)));
        }
        next += 1;
    }
    Some(blocks)
}

/// The value of a variable, or else the value itself.
pub(super) fn held(value: Value) -> Value {
    value.of_kind(Kind::Variable).map_or(value, |variable| variable.values()[0])
}

fn variables(block: Object) -> Vec<Value> {
    block.values()[block::CAPTURES..].iter().copied().map(held).collect()
}

/// Its elements, and what its slots and slot cells hold, parents aside.
fn contents(objects: &Objects, object: Object) -> impl Iterator<Item = Value> {
    let layout = objects.heap.layout(object);
    let is_held = |content| matches!(content, Content::Constant(_) | Content::Data(_));
    let slots = layout.slots.values().filter(move |slot| !slot.is_parent && is_held(slot.content));
    let cells = layout.cell_list.iter().flatten().filter_map(|link| link.place);
    let elements = 0..if object.kind() == Kind::Vector { object.len() } else { 0 };
    slots
        .map(move |slot| objects.contents(object, slot))
        .chain(cells.map(move |place| objects.heap.read(object, place)))
        .chain(elements.map(move |index| object.values()[index]))
}

fn is_one_of(objects: &Objects, value: Value, known: &[Known]) -> bool {
    known.iter().any(|&known| value == objects.known(known).into())
}

/// Whether it is a collection, or a part of one.
fn is_of_collection(objects: &Objects, object: Object) -> bool {
    let names = |object| objects.heap.layout(object).slots.keys();
    let mut prototypes = COLLECTION_PARTS.into_iter().map(|known| objects.known(known));
    object.kind() != Kind::Plain
        || prototypes.any(|prototype| names(prototype).eq(names(object)))
        || objects.is_collection(object)
}
