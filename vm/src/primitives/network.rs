//! Location, connections, copies and locks.

use super::control::milliseconds;
use super::{Control, Primitive, Pure, Refusal, control, is_data_name, kernel, pure, string};
use crate::code::{Author, Query};
use crate::heap::Kind;
use crate::host::{Call, Datum};
use crate::interpreter::Flow;
use crate::lookup::{Response, Target};
use crate::process::Then;
use crate::remote::{Depth, Packer, primitive};
use crate::value::Value;
use crate::vm::Vm;

pub const ALL: &[Primitive] = &[
    pure("_IsRemote", |_, v| Ok(v[0].is_indirect().into())).here(),
    control("_NodeName", node_name).here(),
    kernel("_AddSlot:ConnectedTo:", "to:AddSlot:ConnectedTo:"),
    kernel("_AddSlotIfAbsent:ConnectedTo:", "to:AddSlotIfAbsent:ConnectedTo:"),
    pure("_IsSlotName", |vm, v| Ok(is_data_name(&string(vm, v[0])?).into())),
    control("_Connect", |vm, v| Ok(vm.wait_for_host(Call::Connect(string(vm, v[0])?), Then::Answer)?)),
    pure("_ConnectionTo:", |vm, v| {
        let lobby = Some(v[1]).filter(|&lobby| vm.may_be_lobby(lobby));
        let (lobby, connection) = (lobby.ok_or(Refusal::BadType)?, vm.connection(&string(vm, v[0])?));
        vm.point(connection, lobby);
        Ok(connection.into())
    }),
    control("_Forward:", |vm, v| match v[0].is_indirect() {
        true => Ok(vm.forward(v[0], &string(vm, v[1])?, &[], Then::Answer)?),
        false => Err(Refusal::BadType.into()),
    })
    .here(),
    pure("_HasStandardPrinting", has_standard_printing),
    kernel("_CopyTo:", "copy:To:").here(),
    kernel("_DeepCopyTo:", "deepCopy:To:").here(),
    kernel("_Ship:To:", "ship:Depth:To:"),
    kernel("_Structure:", "structureOf:Levels:"),
    pure("_Ship:", |vm, v| {
        vm.spend_on(v[1]);
        Depth::named(v[1]).filter(|_| v[0].of_kind(Kind::Shipment).is_none()).ok_or(Refusal::BadType)?;
        let depth = vm.new_string(&string(vm, v[1])?);
        Ok(vm.new_pair(Kind::Shipment, [v[0], depth]).into())
    }),
    control("_Receive:", |vm, v| {
        let copy = if v[1].of_kind(Kind::Shipment).is_some() { vm.receive(v[1])? } else { v[1] };
        Ok(vm.answer(copy)?)
    }),
    kernel("_WithLock:", "holding:Do:").here(),
    control("_Lock:", |vm, v| lock(vm, v, |object, owner| Call::Lock { object, owner, timeout: None }))
        .here(),
    control("_Lock:Timeout:", |vm, v| {
        let timeout = Some(milliseconds(v[2])?);
        lock(vm, v, |object, owner| Call::Lock { object, owner, timeout })
    })
    .here(),
    control("_Unlock:", |vm, v| lock(vm, v, |object, key| Call::Unlock { object, key })).here(),
];

/// Whether `print` and `printLine` are the library's, or missing.
fn has_standard_printing(vm: &mut Vm, operands: &[Value]) -> Pure {
    let is_standard = |selector| {
        let query = Query::plain(vm.symbols.intern(selector));
        match vm.target(operands[0], &query) {
            Target::Slot { response: Response::Method(method), .. } => {
                method.code().declaration.author != Author::User
            }
            Target::Slot { .. } | Target::Varying => false,
            _ => true,
        }
    };
    Ok(["print", "printLine"].into_iter().all(is_standard).into())
}

fn node_name(vm: &mut Vm, operands: &[Value]) -> Control {
    if operands[0].is_indirect() {
        let (target, _) = Packer::pack(vm, |packer| packer.target(operands[0]))?;
        return Ok(vm.wait_for_host(Call::NodeName(target), Then::Answer)?);
    }
    let name = vm.new_string(&vm.name.clone());
    Ok(vm.answer(name)?)
}

fn lock(vm: &mut Vm, operands: &[Value], call: impl FnOnce(Datum, Datum) -> Call) -> Control {
    if primitive(operands[0]).is_some()
        || operands[..2].iter().any(|operand| operand.of_kind(Kind::Shipment).is_some())
    {
        return Err(Refusal::BadType.into());
    }
    let pack =
        |packer: &mut Packer| -> Flow<_> { Ok((packer.target(operands[0])?, packer.value(operands[1])?)) };
    let call = match Packer::pack(vm, pack)?.0 {
        // Equal strings are one owner.
        (object, Datum::MutableString(owner)) => call(object, Datum::String(owner)),
        (object, owner) => call(object, owner),
    };
    vm.keep(operands[0]);
    let then = if matches!(call, Call::Lock { .. }) { Then::Answer } else { Then::Keep };
    Ok(vm.wait_for_host(call, then)?)
}
