//! What `world/atomic.self` and `world/keys.self` are built on.

use super::control::process;
use super::{Primitive, Pure, Refusal, object, pure, query};
use crate::code::{block, code_of};
use crate::objects::{Kind, Objects, Value};

pub const ALL: &[Primitive] = &[
    pure("_BeginAtomic", |objects, v| {
        objects.heap.log.begin(true);
        Ok(v[0])
    }),
    pure("_CommitQuietly", commit_quietly),
    query("_Commit", |runtime, v| runtime.end_atomic_block(true).map(|()| v[0])),
    query("_RollBack", |runtime, v| runtime.end_atomic_block(false).map(|()| v[0])),
    query("_Observe", |runtime, v| object(v[0]).map(|key| runtime.observe(key)).map(|()| v[0])),
    query("_StopObserving", |runtime, _| Ok(runtime.stop_observing().into())),
    query("_IsCaller", |runtime, v| Ok(runtime.is_caller(process(v[0])?).into())),
    pure("_MaxKeys", |objects, _| Ok(objects.limits.keys.into())),
    pure(
        "_KeyLifetime",
        |objects, _| Ok(objects.new_integer(objects.limits.key_lifetime.as_millis() as i64)),
    ),
    pure("_HomeReceiver", |_, v| {
        Ok(v[0].of_kind(Kind::Block).ok_or(Refusal::BadType)?.values()[block::RECEIVER])
    }),
    pure("_HomeSelector", |objects, v| {
        let code = code_of(v[0]).ok_or(Refusal::BadType)?;
        Ok(objects.new_string(code.code().declaration.selector.as_deref().unwrap_or_default()))
    }),
];

/// The common commit, which needs no process: nothing but the heap waits for it.
fn commit_quietly(objects: &mut Objects, operands: &[Value]) -> Pure {
    let log = &mut objects.heap.log;
    if log.atomic_depth() == 0 || log.is_awaited || log.has_visible_reshapes() {
        return Err(Refusal::BadType);
    }
    log.commit();
    Ok(operands[0])
}
