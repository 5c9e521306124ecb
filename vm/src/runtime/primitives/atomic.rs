//! What `world/atomic.self` and `world/keys.self` are built on.

use super::control::process;
use super::{Control, Primitive, Pure, Refusal, control, is_data_name, kernel, object, pure, query};
use crate::code::{HOME, VariableKind, block, code_of};
use crate::objects::{Kind, Objects, Value};
use crate::runtime::Runtime;

pub const ALL: &[Primitive] = &[
    pure("_BeginAtomic", |objects, v| {
        objects.heap.log.begin(true);
        Ok(v[0])
    }),
    query("_Commit", |runtime, v| runtime.end_atomic_block(true).map(|()| v[0])),
    query("_RollBack", |runtime, v| runtime.end_atomic_block(false).map(|()| v[0])),
    query("_Observe", |runtime, v| object(v[0]).map(|key| runtime.observe(key)).map(|()| v[0])),
    query("_StopObserving", |runtime, _| Ok(runtime.stop_observing().into())),
    query("_AwaitRevocation", |runtime, v| {
        runtime.await_revocation();
        Ok(v[0])
    }),
    query("_IsCaller", |runtime, v| Ok(runtime.is_caller(process(v[0])?).into())),
    pure("_MaxKeys", |objects, _| Ok(objects.limits.keys.into())),
    pure(
        "_KeyLifetime",
        |objects, _| Ok(objects.new_integer(objects.limits.key_lifetime.as_millis() as i64)),
    ),
    query("_TimeServed", |runtime, _| Ok(runtime.objects.new_integer(runtime.served.as_millis() as i64))),
    pure("_HomeReceiver", |_, v| {
        Ok(v[0].of_kind(Kind::Block).ok_or(Refusal::BadType)?.values()[block::RECEIVER])
    }),
    pure("_Captures", captures),
    kernel("_Once:Named:Do:", "for:Once:Named:Do:"),
    kernel("_AwaitKey", "awaitKey:"),
    control("_ReturnFromHome:", return_from_home).keeping_from(1),
    pure("_HomeSelector", |objects, v| {
        let code = code_of(v[0]).ok_or(Refusal::BadType)?;
        Ok(objects.new_string(code.code().declaration.selector.as_deref().unwrap_or_default()))
    }),
];

/// The name and then the value of each variable that a block uses from around it.
fn captures(objects: &mut Objects, operands: &[Value]) -> Pure {
    let (block, code) = operands[0].of_kind(Kind::Block).zip(code_of(operands[0])).ok_or(Refusal::BadType)?;
    let mut pairs = Vec::new();
    let captures = code.code().nesting.iter().flat_map(|nesting| &nesting.captures);
    for (capture, &value) in captures.zip(&block.values()[block::CAPTURES..]) {
        if capture.kind != VariableKind::LocalMethod && is_data_name(&capture.name) {
            let value = value.of_kind(Kind::Variable).map_or(value, |variable| variable.values()[0]);
            pairs.extend([objects.new_string(&capture.name), value]);
        }
    }
    Ok(objects.new_vector(&pairs))
}

/// Does what a `^` in this block would, if it has one.
fn return_from_home(runtime: &mut Runtime, operands: &[Value]) -> Control {
    let (block, code) = operands[0].of_kind(Kind::Block).zip(code_of(operands[0])).ok_or(Refusal::BadType)?;
    let captures = code.code().nesting.iter().flat_map(|nesting| &nesting.captures);
    let home = captures.zip(&block.values()[block::CAPTURES..]).find(|(capture, _)| &*capture.name == HOME);
    Ok(runtime.return_far(*home.ok_or(Refusal::BadType)?.1, operands[1])?)
}
