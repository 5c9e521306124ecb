//! What `world/families.self` is built on.

use super::{Control, Primitive, Refusal, control, kernel, object, pure, vector};
use crate::contract::Kernel;
use crate::runtime::{FamilyStep, Need, Runtime};

pub const ALL: &[Primitive] = &[
    pure("_NodeId", |objects, v| {
        let node = object(v[0])?.proxy().ok_or(Refusal::BadType)?.reference.node;
        Ok(objects.new_string(&format!("{:x}", node.0)))
    })
    .here(),
    kernel("_Revise:From:", Kernel::Revise),
    control("_CarryOut", |runtime, v| {
        runtime.before_waiting("revise a family")?;
        step(runtime, FamilyStep::CarryOut(vector(v[0])?))
    }),
    control("_Absorb:", |runtime, v| step(runtime, FamilyStep::Absorb(object(v[0])?, vector(v[1])?))),
    control("_SelectorsInUse", |runtime, _| step(runtime, FamilyStep::SelectorsInUse)),
];

fn step(runtime: &mut Runtime, step: FamilyStep) -> Control {
    Ok(runtime.ask_for(Need::Family(step))?)
}
