//! Identity, cloning, and looking at and changing slots.

use super::{Control, Primitive, Pure, Refusal, control, kernel, numbers, pure, string};
use crate::heap::{Content, Kind, Object, Place, Slot, flag};
use crate::host::SlotKind;
use crate::reflect::{code_of, kind_name};
use crate::reshape::{Definition, Edit, Holding};
use crate::syntax::arity;
use crate::value::Value;
use crate::vm::Vm;

pub const ALL: &[Primitive] = &[
    pure("_Clone", clone),
    pure("_Eq:", |vm, v| Ok(is_identical(vm, v[0], v[1]).into())).here(),
    pure("_IdentityHash", identity_hash),
    pure("_Kind", |vm, v| Ok(vm.new_string(kind_name(v[0])))),
    pure("_Name", |vm, v| Ok(vm.new_string(&vm.label(v[0])))),
    pure("_Listing:", |vm, v| vm.checked_string(&vm.listing(v[0], &string(vm, v[1])?))),
    kernel("_Print", "print:").here(),
    kernel("_PrintString", "printed:"),
    control("_AddSlots:", |vm, v| add_slots(vm, v, false)).calling_kernel(),
    control("_AddSlotsIfAbsent:", |vm, v| add_slots(vm, v, true)).calling_kernel(),
    control("_Define:", define).calling_kernel(),
    control("_RemoveSlot:", remove_slot),
    control("_PutSlot:Kind:Contents:IsParent:", put_slot).keeping_from(3),
    control("_SetAnnotation:", |vm, v| {
        let annotation = Some(string(vm, v[1])?).filter(|text| !text.is_empty());
        change(vm, v[0], |edit| edit.layout.annotation = annotation.map(Into::into))
    }),
    pure("_ReadSlot:", |vm, v| {
        Ok(vm.heap.read(vm.slots_of(v[0]), data_place(vm, v[0], &string(vm, v[1])?)?))
    }),
    control("_WriteSlot:Put:", |vm, v| {
        let place = data_place(vm, v[0], string(vm, v[1])?.trim_end_matches(':'))?;
        Ok(vm.assign(vm.slots_of(v[0]), place, v[2], v[0])?)
    })
    .keeping_from(2),
    pure("_SlotNames", |vm, v| {
        let names: Vec<_> = vm.heap.layout(vm.slots_of(v[0])).slots.keys().cloned().collect();
        vm.spend(names.len() * 256);
        Ok(vm.new_strings(names.iter().map(|name| &**name)))
    }),
    pure("_SlotKind:", slot_kind),
    pure("_SlotIsParent:", |vm, v| Ok(slot(vm, v)?.is_parent.into())),
    pure("_SlotContents:", |vm, v| Ok(vm.contents(vm.slots_of(v[0]), &slot(vm, v)?))),
    pure("_SlotAnnotation:", |vm, v| {
        Ok(vm.new_string(slot(vm, v)?.annotation.as_deref().unwrap_or_default()))
    }),
    pure("_Annotation", |vm, v| {
        let annotation = vm.heap.layout(vm.slots_of(v[0])).annotation.clone();
        Ok(vm.new_string(annotation.as_deref().unwrap_or_default()))
    }),
    pure("_Source", |vm, v| Ok(vm.new_string(code(v[0])?.code().text()))),
    pure("_ArgumentNames", |vm, v| Ok(vm.new_strings(&code(v[0])?.code().body.arguments))),
    pure("_LocalNames", |vm, v| {
        Ok(vm.new_strings(code(v[0])?.code().body.locals.iter().map(|local| &local.name)))
    }),
];

/// Whether a slot that holds data can have this name.
pub fn is_data_name(name: &str) -> bool {
    arity(name) == Some(0) && !name.starts_with('_') && !matches!(name, "self" | "resend")
}

fn code(value: Value) -> Pure<Object> {
    code_of(value).ok_or(Refusal::BadType)
}

fn clone(vm: &mut Vm, operands: &[Value]) -> Pure {
    match operands[0].object().map(|object| (object, object.kind())) {
        Some((
            original,
            kind @ (Kind::Plain | Kind::Vector | Kind::Bytes | Kind::String | Kind::WideString),
        )) if !original.has(flag::CANONICAL) => {
            let shape = vm.shape_of_copy(original, original.len())?;
            Ok(vm.heap.joined(shape, kind, &[original.bytes()]).into())
        }
        _ => Ok(operands[0]),
    }
}

/// Canonical strings and big integers have no identity apart from their contents.
fn is_identical(vm: &Vm, one: Value, other: Value) -> bool {
    if let Some(is_identical) = one.plainly_identical(other) {
        return is_identical;
    }
    vm.spend_on(one);
    let (one, other) = (vm.identity_of(one), vm.identity_of(other));
    match one.object().zip(other.object()) {
        _ if one == other => true,
        Some((one, other)) if one.has(flag::CANONICAL) && other.has(flag::CANONICAL) => {
            one.text().zip(other.text()).is_some_and(|(one, other)| one.equals(other))
        }
        Some((one, other)) if [one.kind(), other.kind()] == [Kind::BigInteger; 2] => {
            one.has(flag::NEGATIVE) == other.has(flag::NEGATIVE) && one.bytes() == other.bytes()
        }
        _ => false,
    }
}

fn identity_hash(vm: &mut Vm, operands: &[Value]) -> Pure {
    vm.spend_on(operands[0]);
    let hash = match operands[0].object() {
        Some(string) if string.has(flag::CANONICAL) => string.text().map_or(0, |text| text.hash()),
        // A standard object has the same hash on every node and after every restart.
        Some(object) if object.has(flag::STANDARD) => vm
            .world
            .paths
            .get(&object)
            .map_or(0, |path| crate::heap::Text::Narrow(path.text.as_bytes()).hash()),
        Some(object) if object.kind() != Kind::BigInteger => vm.identity_hash(object),
        _ => numbers::hash(vm, operands[0]).unwrap_or(operands[0].immediate() as u32),
    };
    Ok(Value::small(hash.into()))
}

/// Changes the receiver's slots or cells, and answers it once every node has seen the change.
pub(super) fn change(vm: &mut Vm, receiver: Value, work: impl FnOnce(&mut Edit)) -> Control {
    let object = vm.slots_of(receiver);
    let is_oddball = receiver == Value::NIL || receiver.boolean().is_some();
    if !is_oddball && !matches!(object.kind(), Kind::Plain | Kind::Vector | Kind::Bytes) {
        return Err(Refusal::Immutable.into());
    }
    let shape = vm.heap.shape(object.shape());
    let is_copied = shape.is_shared || shape.layout.chain.is_some();
    vm.spend(4096 + if is_copied { shape.layout.entries() * 512 } else { 0 });
    vm.edit(object, work);
    Ok(vm.answer_once_revoked(receiver)?)
}

fn add_slots(vm: &mut Vm, operands: &[Value], only_if_absent: bool) -> Control {
    if operands[1].is_indirect() {
        return Ok(vm.call_kernel(
            "to:AddSlotsOf:OnlyIfAbsent:",
            &[operands[0], operands[1], only_if_absent.into()],
        )?);
    }
    let mut definitions = vm.definitions(vm.slots_of(operands[1]));
    let present = &vm.heap.layout(vm.slots_of(operands[0])).slots;
    let is_present = |name: &str| vm.symbols.get(name).is_some_and(|name| present.contains_key(&name));
    definitions.retain(|definition| {
        let is_setter = matches!(definition.holding, Holding::Setter);
        !(only_if_absent
            && (is_present(&definition.name)
                || is_setter && is_present(definition.name.trim_end_matches(':'))))
    });
    vm.spend(definitions.len() * 2048);
    change(vm, operands[0], |edit| edit.define_all(definitions))
}

fn define(vm: &mut Vm, operands: &[Value]) -> Control {
    if operands[1].is_indirect() {
        return Ok(vm.call_kernel("define:As:", operands)?);
    }
    let source = vm.slots_of(operands[1]);
    let (definitions, chain, annotation) =
        (vm.definitions(source), vm.links(source), vm.heap.layout(source).annotation.clone());
    vm.spend(definitions.len() * 2048);
    change(vm, operands[0], |edit| edit.replace(definitions, chain, annotation))
}

fn slot(vm: &Vm, operands: &[Value]) -> Pure<Slot> {
    vm.own_slot(vm.slots_of(operands[0]), &string(vm, operands[1])?).cloned().ok_or(Refusal::SlotName)
}

fn slot_kind(vm: &mut Vm, operands: &[Value]) -> Pure {
    let name = match vm.slot_kind(vm.slots_of(operands[0]), &string(vm, operands[1])?, &slot(vm, operands)?) {
        SlotKind::Constant => "constant",
        SlotKind::Assignable => "assignable",
        SlotKind::Assignment => "assignment",
        SlotKind::Method => "method",
    };
    Ok(vm.new_string(name))
}

/// Where the receiver itself keeps a data slot, or a slot cell, of this name.
fn data_place(vm: &Vm, receiver: Value, name: &str) -> Pure<Place> {
    let object = vm.slots_of(receiver);
    let own = vm
        .own_slot(object, name)
        .and_then(|slot| if let Content::Data(place) = slot.content { Some(place) } else { None });
    let place = match &vm.heap.layout(object).chain {
        None => own,
        Some(chain) => {
            chain.iter().filter(|link| link.name.as_deref() == Some(name)).find_map(|link| match link.kind {
                crate::host::CellKind::Own => own,
                _ => link.place,
            })
        }
    };
    place.ok_or(Refusal::SlotName)
}

fn remove_slot(vm: &mut Vm, operands: &[Value]) -> Control {
    slot(vm, operands)?;
    let name = vm.symbols.intern(&string(vm, operands[1])?);
    change(vm, operands[0], |edit| edit.remove(&name))
}

fn put_slot(vm: &mut Vm, operands: &[Value]) -> Control {
    let (name, contents) = (string(vm, operands[1])?, operands[3]);
    let holding = match string(vm, operands[2])?.as_str() {
        "constant" | "assignable" if !is_data_name(&name) => return Err(Refusal::SlotName.into()),
        "constant" => Holding::Constant(contents),
        "assignable" => Holding::Data(contents),
        "method" => Holding::Method(
            contents.object().filter(|method| method.is_method_for(&name)).ok_or(Refusal::BadType)?,
        ),
        _ => return Err(Refusal::BadType.into()),
    };
    let is_parent = operands[4].boolean().ok_or(Refusal::BadType)?;
    let definition = Definition { is_parent, ..Definition::new(vm.symbols.intern(&name), holding) };
    change(vm, operands[0], |edit| match holding {
        Holding::Data(_) => edit.define_assignable(definition),
        _ => edit.define(definition),
    })
}
