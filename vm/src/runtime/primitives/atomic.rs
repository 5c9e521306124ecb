//! What `world/atomic.self` is built on, and what a block has taken from around it.

use super::{Primitive, Pure, Refusal, is_data_name, pure, query};
use crate::code::{VariableKind, block, code_of};
use crate::objects::{Kind, Objects, Value};

pub const ALL: &[Primitive] = &[
    pure("_BeginAtomic", |objects, v| {
        objects.heap.log.begin(true);
        Ok(v[0])
    }),
    query("_Commit", |runtime, v| runtime.end_atomic_block(true).map(|()| v[0])),
    query("_RollBack", |runtime, v| runtime.end_atomic_block(false).map(|()| v[0])),
    query("_AwaitRevocation", |runtime, v| {
        runtime.await_revocation();
        Ok(v[0])
    }),
    pure("_HomeReceiver", |_, v| {
        Ok(v[0].of_kind(Kind::Block).ok_or(Refusal::BadType)?.values()[block::RECEIVER])
    }),
    pure("_Captures", captures),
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
