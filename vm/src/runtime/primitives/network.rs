//! Location, connections, copies and locks.

use super::control::milliseconds;
use super::{Control, Primitive, Pure, Refusal, control, is_data_name, kernel, pure, query, reads, string};
use crate::code::{Author, Query};
use crate::contract::{Kernel, Selector};
use crate::host::Call;
use crate::lookup::{Response, Target};
use crate::objects::{Depth, Kind, Value};
use crate::runtime::{Need, Runtime, Then, Wait};

pub const ALL: &[Primitive] = &[
    pure("_IsRemote", |_, v| Ok(v[0].is_indirect().into())).reading(reads::shapes).here(),
    control("_NodeName", node_name).here(),
    kernel("_AddSlot:ConnectedTo:", Kernel::Connect),
    kernel("_AddSlotIfAbsent:ConnectedTo:", Kernel::ConnectIfAbsent),
    pure("_IsSlotName", |objects, v| Ok(is_data_name(&string(objects, v[0])?).into())),
    control("_Connect", |runtime, v| {
        Ok(runtime.wait_for_host(Call::Connect(string(&runtime.objects, v[0])?), Then::Answer)?)
    }),
    control("_ConnectionTo:", |runtime, v| {
        let lobby =
            Some(v[1]).filter(|&lobby| runtime.objects.may_be_lobby(lobby)).ok_or(Refusal::BadType)?;
        Ok(runtime.ask_for(Need::Connection(string(&runtime.objects, v[0])?, lobby))?)
    }),
    control("_Connection", |runtime, v| {
        Ok(runtime.ask_for(Need::Connection(string(&runtime.objects, v[0])?, Value::NIL))?)
    }),
    control("_Forward:", |runtime, v| match v[0].is_indirect() {
        true => Ok(runtime.forward(v[0], &string(&runtime.objects, v[1])?, &[], Then::Answer)?),
        false => Err(Refusal::BadType.into()),
    })
    .here(),
    control("_ConstantAt:OrName:Else:", constant_at).here(),
    query("_HasStandardPrinting", has_standard_printing),
    kernel("_CopyTo:", Kernel::Copy).here(),
    kernel("_DeepCopyTo:", Kernel::DeepCopy).here(),
    kernel("_Ship:To:", Kernel::Ship),
    kernel(crate::host::STRUCTURE, Kernel::StructureToLevel),
    pure("_Ship:", |objects, v| {
        objects.spend_on(v[1]);
        Depth::named(v[1]).filter(|_| v[0].of_kind(Kind::Shipment).is_none()).ok_or(Refusal::BadType)?;
        let depth = objects.new_string(&string(objects, v[1])?);
        Ok(objects.new_pair(Kind::Shipment, [v[0], depth]).into())
    })
    .reading(reads::shipment),
    pure("_IsCollection", |objects, v| Ok(v[0].object().is_some_and(|it| objects.is_collection(it)).into()))
        .reading(reads::shapes)
        .here(),
    control("_Receive:", |runtime, v| match v[1].of_kind(Kind::Shipment) {
        Some(_) => Ok(runtime.ask_for(Need::Copy(v[1]))?),
        None => Ok(runtime.answer(v[1])?),
    })
    .reading(reads::deeply),
    kernel("_WithLock:", Kernel::WithLock).here(),
    control("_Lock:", |runtime, v| lock(runtime, v, Wait::Lock { object: v[0], owner: v[1], timeout: None }))
        .here(),
    control("_Lock:Timeout:", |runtime, v| {
        let timeout = Some(milliseconds(v[2])?);
        lock(runtime, v, Wait::Lock { object: v[0], owner: v[1], timeout })
    })
    .here(),
    control("_Unlock:", |runtime, v| lock(runtime, v, Wait::Unlock { object: v[0], key: v[1] })).here(),
];

/// Whether `print` and `printLine` are the library's, or missing.
fn has_standard_printing(runtime: &mut Runtime, operands: &[Value]) -> Pure {
    let is_standard = |selector| {
        let query = Query::plain(runtime.objects.symbols.intern(selector));
        match runtime.target(operands[0], &query) {
            Target::Slot { response: Response::Method(method), .. } => {
                method.code().declaration.author != Author::User
            }
            Target::Slot { .. } | Target::Varying | Target::Ambiguous => false,
            _ => true,
        }
    };
    Ok([Selector::Print, Selector::PrintLine].map(Selector::text).into_iter().all(is_standard).into())
}

/// What a message would answer, on any node, if it is the name of a constant or, if that counts, a name in a lobby.
fn constant_at(runtime: &mut Runtime, operands: &[Value]) -> Control {
    let name = string(&runtime.objects, operands[1])?;
    let name = runtime
        .objects
        .symbols
        .intern(Some(&*name).filter(|name| is_data_name(name)).ok_or(Refusal::BadType)?);
    let found = match runtime.target(operands[0], &Query::plain(name.clone())) {
        Target::Elsewhere { object, query } => return Ok(runtime.fetch_outlines(object, &query)?),
        Target::Slot { response: Response::Constant(value), .. } => Some(value),
        Target::Slot { holder, response } if operands[2] == Value::TRUE => {
            let objects = &runtime.objects;
            let holder = holder.unwrap_or_else(|| objects.slots_of(objects.identity_of(operands[0])));
            match response {
                Response::Read(_) if objects.is_name_space(holder) => objects.own_data(holder.into(), &name),
                Response::RemoteRead if holder.proxy().is_some_and(|proxy| proxy.is_name_space.get()) => {
                    return Ok(runtime.read_remote_slot(holder, &name)?);
                }
                _ => None,
            }
        }
        _ => None,
    };
    Ok(runtime.answer(found.unwrap_or(operands[3]))?)
}

fn node_name(runtime: &mut Runtime, operands: &[Value]) -> Control {
    if operands[0].is_indirect() {
        return Ok(runtime.wait_for(Wait::NodeName(operands[0]))?);
    }
    let name = runtime.objects.new_string(&runtime.name.clone());
    Ok(runtime.answer(name)?)
}

fn lock(runtime: &mut Runtime, operands: &[Value], wait: Wait) -> Control {
    if operands[0].object().is_none_or(|object| object.kind().is_string() || object.kind().is_number())
        || operands[..2].iter().any(|operand| operand.of_kind(Kind::Shipment).is_some())
    {
        return Err(Refusal::BadType.into());
    }
    if matches!(wait, Wait::Unlock { .. }) && runtime.is_releasing_lost_lock() {
        return Ok(runtime.answer(operands[0])?);
    }
    runtime.keep(operands[0]);
    match operands[0].object().filter(|object| !object.kind().is_indirect()) {
        Some(object) => Ok(runtime.wait_to_lock(object, wait)?),
        None => Ok(runtime.wait_for(wait)?),
    }
}
