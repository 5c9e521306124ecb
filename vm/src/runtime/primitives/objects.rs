//! Identity, cloning, and looking at and changing slots.

use super::{Control, Primitive, Pure, Refusal, control, kernel, numbers, pure, reads, string};
use crate::code::code_of;
use crate::contract::Kernel;
use crate::host::{CellKind, SlotKind};
use crate::objects::{
    Content, Definition, Edit, Holding, Kind, Object, Objects, Place, Slot, Text, Value, flag, kind_name,
};
use crate::runtime::Runtime;
use crate::syntax::arity;

pub const ALL: &[Primitive] = &[
    pure("_Clone", clone),
    pure("_Eq:", |objects, v| Ok(is_identical(objects, v[0], v[1]).into())).reading(reads::shapes).here(),
    pure("_IdentityHash", identity_hash).reading(reads::shapes),
    pure("_Kind", |objects, v| Ok(objects.new_string(kind_name(v[0])))).reading(reads::shapes),
    pure("_Name", |objects, v| Ok(objects.new_string(&objects.label(v[0])))),
    pure("_Listing:", |objects, v| objects.checked_string(&objects.listing(v[0], &string(objects, v[1])?)))
        .reading(reads::members),
    kernel("_Print", Kernel::Print).here(),
    kernel("_PrintString", Kernel::Printed),
    control("_AddSlots:", |runtime, v| add_slots(runtime, v, false)).calling_kernel(),
    control("_AddSlotsIfAbsent:", |runtime, v| add_slots(runtime, v, true)).calling_kernel(),
    control("_Define:", define).calling_kernel(),
    control("_RemoveSlot:", remove_slot),
    control("_PutSlot:Kind:Contents:IsParent:", put_slot).keeping_from(3),
    control("_SetAnnotation:", |runtime, v| {
        let annotation = Some(string(&runtime.objects, v[1])?).filter(|text| !text.is_empty());
        change(runtime, v[0], |edit| edit.layout.annotation = annotation.map(Into::into))
    }),
    pure("_ReadSlot:", |objects, v| {
        Ok(objects.heap.read(objects.slots_of(v[0]), data_place(objects, v[0], &string(objects, v[1])?)?))
    }),
    control("_WriteSlot:Put:", |runtime, v| {
        let place =
            data_place(&runtime.objects, v[0], string(&runtime.objects, v[1])?.trim_end_matches(':'))?;
        runtime.objects.assign_slot(runtime.objects.slots_of(v[0]), place, v[2])?;
        Ok(runtime.answer(v[0])?)
    })
    .keeping_from(2),
    pure("_SlotNames", |objects, v| {
        let names: Vec<_> = objects.heap.layout(objects.slots_of(v[0])).slots.keys().cloned().collect();
        objects.spend(names.len() * 256);
        Ok(objects.new_strings(names.iter().map(|name| &**name)))
    }),
    pure("_SlotKind:", slot_kind),
    pure("_SlotIsParent:", |objects, v| Ok(slot(objects, v)?.is_parent.into())),
    pure("_SlotContents:", |objects, v| Ok(objects.contents(objects.slots_of(v[0]), &slot(objects, v)?))),
    pure("_SlotAnnotation:", |objects, v| {
        Ok(objects.new_string(slot(objects, v)?.annotation.as_deref().unwrap_or_default()))
    }),
    pure("_Annotation", |objects, v| {
        let annotation = objects.heap.layout(objects.slots_of(v[0])).annotation.clone();
        Ok(objects.new_string(annotation.as_deref().unwrap_or_default()))
    }),
    pure("_Source", |objects, v| Ok(objects.new_string(code(v[0])?.code().text()))),
    pure("_Statements", |objects, v| Ok(objects.new_string(code(v[0])?.code().statements_text()))),
    pure("_ScopeOf:Beside:", scope).here(),
    pure("_ArgumentNames", |objects, v| Ok(objects.new_strings(&code(v[0])?.code().head.arguments))),
    pure("_LocalNames", |objects, v| {
        Ok(objects.new_strings(code(v[0])?.code().tree().locals.iter().map(|local| &local.name)))
    }),
];

/// Where lookup starts in code that has a parent among its locals. Its two parents have names that nothing can send.
fn scope(objects: &mut Objects, operands: &[Value]) -> Pure {
    let scope = objects.new_object();
    let parents = ["self", "resend"].into_iter().zip(&operands[1..]).map(|(name, &parent)| Definition {
        is_parent: true,
        ..Definition::new(objects.symbols.intern(name), Holding::Constant(parent))
    });
    let parents: Vec<Definition> = parents.collect();
    objects.edit(scope, |edit| edit.define_all(parents));
    Ok(scope.into())
}

/// Whether a slot that holds data can have this name.
pub fn is_data_name(name: &str) -> bool {
    arity(name) == Some(0) && !name.starts_with('_') && !matches!(name, "self" | "resend")
}

fn code(value: Value) -> Pure<Object> {
    code_of(value).ok_or(Refusal::BadType)
}

fn clone(objects: &mut Objects, operands: &[Value]) -> Pure {
    match operands[0].object().map(|object| (object, object.kind())) {
        Some((
            original,
            kind @ (Kind::Plain | Kind::Vector | Kind::Bytes | Kind::String | Kind::WideString),
        )) if !original.has(flag::CANONICAL) => {
            let shape = objects.shape_of_copy(original, original.len())?;
            Ok(objects.heap.joined(shape, kind, &[original.bytes()]).into())
        }
        _ => Ok(operands[0]),
    }
}

/// Canonical strings, big integers and decimals have no identity apart from their contents.
fn is_identical(objects: &Objects, one: Value, other: Value) -> bool {
    if let Some(is_identical) = one.plainly_identical(other) {
        return is_identical;
    }
    objects.spend_on(one);
    let (one, other) = (objects.identity_of(one), objects.identity_of(other));
    match one.object().zip(other.object()) {
        _ if one == other => true,
        Some((one, other)) if one.has(flag::CANONICAL) && other.has(flag::CANONICAL) => {
            one.text().zip(other.text()).is_some_and(|(one, other)| one.equals(other))
        }
        Some((one, other)) if one.kind().is_number() && one.kind() == other.kind() => {
            one.has(flag::NEGATIVE) == other.has(flag::NEGATIVE) && one.bytes() == other.bytes()
        }
        _ => false,
    }
}

fn identity_hash(objects: &mut Objects, operands: &[Value]) -> Pure {
    objects.spend_on(operands[0]);
    let hash = match operands[0].object() {
        Some(string) if string.has(flag::CANONICAL) => string.text().map_or(0, |text| text.hash()),
        // A standard object has the same hash on every node and after every restart.
        Some(object) if object.has(flag::STANDARD) => {
            objects.world.paths.get(&object).map_or(0, |path| Text::Narrow(path.text.as_bytes()).hash())
        }
        Some(object) if !object.kind().is_number() => objects.identity_hash(object),
        _ => numbers::hash(objects, operands[0]).unwrap_or(operands[0].immediate() as u32),
    };
    Ok(Value::small(hash.into()))
}

/// Changes the receiver's slots or cells, and answers it once every node has seen the change.
pub(super) fn change(runtime: &mut Runtime, receiver: Value, work: impl FnOnce(&mut Edit)) -> Control {
    let object = runtime.objects.editable(receiver).ok_or(Refusal::Immutable)?;
    let shape = runtime.objects.heap.shape(object.shape());
    let is_copied = shape.is_shared || shape.layout.cell_list.is_some();
    runtime.objects.spend(4096 + if is_copied { shape.layout.entries() * 512 } else { 0 });
    runtime.objects.edit_unless_refused(object, |objects| objects.redefine(object, work))?;
    Ok(runtime.answer(receiver)?)
}

fn add_slots(runtime: &mut Runtime, operands: &[Value], only_if_absent: bool) -> Control {
    if operands[1].is_indirect() {
        return Ok(runtime
            .call_kernel(Kernel::AddRemoteSlots, &[operands[0], operands[1], only_if_absent.into()])?);
    }
    let mut definitions = runtime.objects.definitions(runtime.objects.slots_of(operands[1]));
    let present = &runtime.objects.heap.layout(runtime.objects.slots_of(operands[0])).slots;
    let is_present =
        |name: &str| runtime.objects.symbols.get(name).is_some_and(|name| present.contains_key(&name));
    definitions.retain(|definition| {
        let is_setter = matches!(definition.holding, Holding::Setter);
        !(only_if_absent
            && (is_present(&definition.name)
                || is_setter && is_present(definition.name.trim_end_matches(':'))))
    });
    runtime.objects.spend(definitions.len() * 2048);
    change(runtime, operands[0], |edit| edit.define_all(definitions))
}

fn define(runtime: &mut Runtime, operands: &[Value]) -> Control {
    if operands[1].is_indirect() {
        return Ok(runtime.call_kernel(Kernel::DefineAsRemote, operands)?);
    }
    let source = runtime.objects.slots_of(operands[1]);
    let (definitions, cell_list, annotation) = (
        runtime.objects.definitions(source),
        runtime.objects.links(source),
        runtime.objects.heap.layout(source).annotation.clone(),
    );
    runtime.objects.spend(definitions.len() * 2048);
    change(runtime, operands[0], |edit| edit.replace(definitions, cell_list, annotation))
}

fn slot(objects: &Objects, operands: &[Value]) -> Pure<Slot> {
    objects
        .own_slot(objects.slots_of(operands[0]), &string(objects, operands[1])?)
        .cloned()
        .ok_or(Refusal::SlotName)
}

fn slot_kind(objects: &mut Objects, operands: &[Value]) -> Pure {
    let name = match objects.slot_kind(
        objects.slots_of(operands[0]),
        &string(objects, operands[1])?,
        &slot(objects, operands)?,
    ) {
        SlotKind::Constant => "constant",
        SlotKind::Assignable => "assignable",
        SlotKind::Assignment => "assignment",
        SlotKind::Method => "method",
    };
    Ok(objects.new_string(name))
}

/// Where the receiver itself keeps a data slot, or a slot cell, of this name.
fn data_place(objects: &Objects, receiver: Value, name: &str) -> Pure<Place> {
    let object = objects.slots_of(receiver);
    let own = objects
        .own_slot(object, name)
        .and_then(|slot| if let Content::Data(place) = slot.content { Some(place) } else { None });
    let place = match &objects.heap.layout(object).cell_list {
        None => own,
        Some(cell_list) => {
            cell_list.iter().filter(|link| link.name.as_deref() == Some(name)).find_map(|link| {
                match link.kind {
                    CellKind::Own => own,
                    _ => link.place,
                }
            })
        }
    };
    place.ok_or(Refusal::SlotName)
}

fn remove_slot(runtime: &mut Runtime, operands: &[Value]) -> Control {
    slot(&runtime.objects, operands)?;
    let name = runtime.objects.symbols.intern(&string(&runtime.objects, operands[1])?);
    change(runtime, operands[0], |edit| edit.remove(&name))
}

fn put_slot(runtime: &mut Runtime, operands: &[Value]) -> Control {
    let (name, contents) = (string(&runtime.objects, operands[1])?, operands[3]);
    let holding = match string(&runtime.objects, operands[2])?.as_str() {
        "constant" | "assignable" if !is_data_name(&name) => return Err(Refusal::SlotName.into()),
        "constant" => Holding::Constant(contents),
        "assignable" => Holding::Data(contents),
        "method" => Holding::Method(
            contents.object().filter(|method| method.is_method_for(&name)).ok_or(Refusal::BadType)?,
        ),
        _ => return Err(Refusal::BadType.into()),
    };
    let is_parent = operands[4].boolean().ok_or(Refusal::BadType)?;
    let definition =
        Definition { is_parent, ..Definition::new(runtime.objects.symbols.intern(&name), holding) };
    change(runtime, operands[0], |edit| edit.put(&definition.name.clone(), Some(definition)))
}
