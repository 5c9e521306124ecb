//! The steps of the library's collections that pass over many elements, and yet have to be whole.

use std::cmp::Ordering;

use foldhash::HashMap;

use super::{Primitive, Pure, Refusal, object, position, pure, query, reads, vector};
use crate::code::{Author, Query};
use crate::contract::Selector;
use crate::contract::layout::link;
use crate::contract::layout::tree_node::{self, LEFT, RIGHT};
use crate::lookup::{Response, Target};
use crate::objects::{Kind, Object, Objects, Value};
use crate::runtime::Runtime;

pub const ALL: &[Primitive] = &[
    pure("_NextChange:", |objects, v| {
        objects
            .heap
            .next_change(objects.slots_of(v[0]), object(v[1])?, objects.shapes.vector)
            .ok_or(Refusal::BadType)
    })
    .reading(reads::shapes),
    pure("_NoteChange:At:", |objects, v| {
        objects.heap.note_change(objects.slots_of(v[0]), v[1], v[2]);
        Ok(v[0])
    })
    .keeping_from(1),
    pure("_FindIdentical:From:UpTo:", find_identical).keeping_from(1),
    pure("_HasElementsOf:", |objects, v| {
        objects.spend(vector(v[0])?.bytes().len());
        Ok((vector(v[0])?.values() == vector(v[1])?.values()).into())
    }),
    pure("_AmendedFrom:To:", amended),
    pure("_LinkedElements:", |objects, v| {
        let elements: Vec<Value> =
            links(objects, v[0], v[1])?.map(|link| link.values()[link::ELEMENT]).collect();
        Ok(objects.new_vector(&elements))
    })
    .reading(reads::deeply),
    pure("_PutLinkedElements:", |objects, v| {
        let elements = vector(v[1])?;
        for (link, &element) in links(objects, v[0], elements.len().into())?.zip(elements.values()) {
            objects.heap.store(link, link::ELEMENT, element);
        }
        Ok(v[0])
    }),
    pure("_NodesInOrder:", |objects, v| {
        let nodes = nodes_in_order(objects, v[0], v[1])?;
        Ok(objects.new_vector(&nodes))
    })
    .reading(reads::deeply),
    pure("_NodeAbove:Among:", |objects, v| {
        let is_above =
            |node: &Value| node.object().is_some_and(|node| node.values()[LEFT..=RIGHT].contains(&v[1]));
        Ok(nodes_in_order(objects, v[0], v[2])?.into_iter().find(is_above).unwrap_or(Value::NIL))
    })
    .reading(reads::deeply),
    query("_SortFrom:UpTo:Keys:", sort).reading(reads::members),
];

/// Comparing longer strings could make one sort a long step.
const MAX_SORTED_CHARACTERS: usize = 256;
const MAX_SORTED_RUN: usize = 1 << 16;

fn find_identical(objects: &mut Objects, operands: &[Value]) -> Pure {
    let elements = vector(operands[0])?;
    let end = position(operands[3], elements.len())?;
    let start = position(operands[2], end)?;
    let found = elements.values()[start..end].iter().position(|&element| element == operands[1]);
    objects.spend(found.unwrap_or(end - start) * size_of::<Value>());
    Ok(found.map_or(Value::NIL, |at| (start + at).into()))
}

/// The receiver, less the elements that `before` has lost in `after`, and followed by those that it has gained.
fn amended(objects: &mut Objects, operands: &[Value]) -> Pure {
    let (planned, before, after) = (vector(operands[0])?, vector(operands[1])?, vector(operands[2])?);
    objects.spend(after.bytes().len());
    if before.values() == after.values() {
        return Ok(operands[0]);
    }
    objects.heap.reserve(planned.len() + after.len(), Kind::Vector)?;
    objects.spend((planned.len() + before.len() + after.len()) * 256);
    let mut lost = HashMap::<Value, usize>::default();
    before.values().iter().for_each(|&element| *lost.entry(element).or_default() += 1);
    let mut is_unmatched = |element: &&Value| {
        lost.get_mut(element).filter(|count| **count > 0).map(|count| *count -= 1).is_none()
    };
    let gained: Vec<&Value> = after.values().iter().filter(&mut is_unmatched).collect();
    let result: Vec<Value> = planned.values().iter().filter(is_unmatched).chain(gained).copied().collect();
    Ok(objects.new_vector(&result))
}

fn with_fields(value: Value, count: usize) -> Option<Object> {
    value.of_kind(Kind::Plain).filter(|object| object.len() >= count)
}

/// Checks that so many values would fit in a vector, and counts a step for every few.
fn checked_count(objects: &Objects, count: Value) -> Pure<usize> {
    let count = position(count, Value::MAX_INTEGER as usize)?;
    objects.heap.reserve(count, Kind::Vector)?;
    objects.spend(count * 64);
    Ok(count)
}

fn links(objects: &Objects, first: Value, count: Value) -> Pure<impl Iterator<Item = Object> + use<>> {
    let next = |link: &Object| with_fields(link.values()[link::NEXT], link::FIELDS);
    Ok(std::iter::successors(with_fields(first, link::FIELDS), next).take(checked_count(objects, count)?))
}

fn nodes_in_order(objects: &Objects, root: Value, count: Value) -> Pure<Vec<Value>> {
    let count = checked_count(objects, count)?;
    let (mut nodes, mut above, mut next) = (Vec::new(), Vec::new(), root);
    while nodes.len() + above.len() <= count {
        if let Some(node) = with_fields(next, tree_node::FIELDS) {
            above.push(node);
            next = node.values()[LEFT];
        } else if let Some(node) = above.pop() {
            nodes.push(node.into());
            next = node.values()[RIGHT];
        } else {
            return Ok(nodes);
        }
    }
    Err(Refusal::BadIndex)
}

/// Sorts a run of numbers or of strings whose `<` is the library's. With keys, the elements are indexes of those.
fn sort(runtime: &mut Runtime, operands: &[Value]) -> Pure {
    let (elements, keys) = (vector(operands[0])?, vector(operands[3]).ok());
    let end = position(operands[2], elements.len())?;
    let start = Some(position(operands[1], end)?).filter(|start| end - start <= MAX_SORTED_RUN);
    let start = start.ok_or(Refusal::BadIndex)?;
    let key_of =
        |element: Value| keys.map_or(Some(element), |keys| keys.values().get(element.index()?).copied());
    let run = &elements.values()[start..end];

    let mut shapes = Vec::new();
    let less = Query::plain(runtime.objects.symbols.intern(Selector::Less.text()));
    for &element in run {
        let key = key_of(element).filter(|key| key.object().is_none_or(|key| key.kind().is_string()));
        let key = key.ok_or(Refusal::BadType)?;
        let shape = runtime.objects.shape_of(key);
        if !shapes.contains(&shape) {
            match runtime.target(key, &less) {
                Target::Slot { response: Response::Method(method), .. }
                    if method.code().declaration.author != Author::User => {}
                _ => return Err(Refusal::BadType),
            }
            shapes.push(shape);
        }
    }
    let number = |element| key_of(element)?.number().filter(|number| !number.is_nan());
    let string = |element| object(key_of(element)?).ok().filter(|key| key.len() <= MAX_SORTED_CHARACTERS);
    let by_text = |one: &Object, other: &Object| Some(one.text()?.compare(other.text()?));
    let sorted = sorted_by(run, number, f64::partial_cmp).or_else(|| sorted_by(run, string, by_text));
    let objects = &mut runtime.objects;
    let sorted = objects.new_vector(&sorted.ok_or(Refusal::BadType)?);
    objects.spend((end - start) * 1024);
    objects.heap.copy_elements(object(sorted)?, 0..end - start, elements, start);
    Ok(operands[0])
}

fn sorted_by<K>(
    run: &[Value],
    key: impl Fn(Value) -> Option<K>,
    compare: impl Fn(&K, &K) -> Option<Ordering>,
) -> Option<Vec<Value>> {
    let mut pairs = run.iter().map(|&element| Some((key(element)?, element))).collect::<Option<Vec<_>>>()?;
    pairs.sort_by(|(one, _), (other, _)| compare(one, other).unwrap_or(Ordering::Equal));
    Some(pairs.into_iter().map(|(_, element)| element).collect())
}
