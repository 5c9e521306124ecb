//! What `world/families.self` is built on.

use super::{Control, Primitive, control, kernel, object, vector};
use crate::contract::Kernel;
use crate::runtime::{FamilyStep, Need, Runtime};

pub const ALL: &[Primitive] = &[
    kernel("_Revise:From:", Kernel::Revise),
    control("_CarryOut", |runtime, v| {
        runtime.before_waiting("revise a family")?;
        step(runtime, FamilyStep::CarryOut(vector(v[0])?))
    }),
    control("_Absorb:", |runtime, v| step(runtime, FamilyStep::Absorb(object(v[0])?, vector(v[1])?))),
    control("_SelectorsInUseHere", |runtime, _| step(runtime, FamilyStep::SelectorsInUse)),
];

fn step(runtime: &mut Runtime, step: FamilyStep) -> Control {
    Ok(runtime.ask_for(Need::Family(step))?)
}
