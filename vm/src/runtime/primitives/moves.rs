//! Moving, and what `world/moves.self` is built on.

use super::{Control, Primitive, Refusal, control, object, pure, string, vector};
use crate::contract::{Kernel, MOVER};
use crate::host::{ErrorKind, Flow, fail};
use crate::objects::Value;
use crate::runtime::{MoveStep, Need, Reach, Runtime, Wait};

const MOVES: [(&str, Reach); 4] = [
    ("_MoveTo:", Reach::Object),
    ("_MoveWithCollectionsTo:", Reach::Collections),
    ("_DeepMoveTo:", Reach::Everything),
    // Only the library asks for this one, which is no primitive.
    ("new", Reach::New),
];

pub const ALL: &[Primitive] = &[
    control(MOVES[0].0, |runtime, v| begin(runtime, v, MOVES[0].0)).calling_kernel(),
    control(MOVES[1].0, |runtime, v| begin(runtime, v, MOVES[1].0)).calling_kernel(),
    control(MOVES[2].0, |runtime, v| begin(runtime, v, MOVES[2].0)).calling_kernel(),
    control("_MembersFor:Blocks:", |runtime, v| {
        let selector = string(&runtime.objects, v[1])?;
        let &(_, reach) = MOVES.iter().find(|(known, _)| *known == selector).ok_or(Refusal::BadType)?;
        step(runtime, MoveStep::Members(v[0], reach, vector(v[2])?))
    }),
    control("_CanLeave", |runtime, v| step(runtime, MoveStep::CanLeave(v[0]))),
    control("_WorkflowsToMove", |runtime, v| step(runtime, MoveStep::Company(vector(v[0])?))),
    control("_EvictWorkflow", |runtime, v| step(runtime, MoveStep::Evict(object(v[0])?))),
    control("_WorkflowsArriving", |runtime, v| step(runtime, MoveStep::Arriving(v[0]))),
    pure("_IsHeapFull", |objects, _| Ok(objects.heap.is_full().into())).here(),
    pure("_Mover", |objects, _| Ok(objects.new_string(MOVER))).here(),
    pure("_Lobby", |objects, _| Ok(objects.world.lobby.into())),
    control("_EnterKeys:", |runtime, v| {
        runtime.require_room_for_move()?;
        Ok(runtime.call_kernel(Kernel::EnterKeys, v)?)
    })
    .calling_kernel(),
    control("_DepartTo:", |runtime, v| step(runtime, MoveStep::Depart(object(v[0])?, v[1]))),
    control("_DeliverKeys:Blocks:", |runtime, v| {
        Ok(runtime.wait_for(Wait::Deliver(v[0], Some([v[1], v[2]])))?)
    }),
    control("_Inquire", |runtime, v| Ok(runtime.wait_for(Wait::Deliver(v[0], None))?)),
    control("_Adopt", |runtime, v| step(runtime, MoveStep::Adopt(v[0]))),
    control("_TakeBack", |runtime, v| step(runtime, MoveStep::TakeBack(v[0]))),
];

impl Runtime {
    /// What a move brings cannot be undone, so a full node must refuse it beforehand.
    pub fn require_room_for_move(&self) -> Flow {
        if self.objects.heap.is_full() {
            return fail(
                ErrorKind::OutOfMemory,
                format!("the heap of {} is full, so nothing can move there", self.name),
            );
        }
        Ok(())
    }
}

fn begin(runtime: &mut Runtime, operands: &[Value], selector: &str) -> Control {
    // The turn's savepoint stays open, since the library first notes whether any work has been done.
    if runtime.is_atomic() {
        runtime.before_waiting("move an object")?;
    }
    let selector = runtime.objects.new_string(selector);
    Ok(runtime.call_kernel(Kernel::Move, &[operands[0], operands[1], selector])?)
}

/// No savepoint may be open, since none could undo it.
fn step(runtime: &mut Runtime, step: MoveStep) -> Control {
    runtime.before_waiting("move an object")?;
    Ok(runtime.ask_for(Need::Move(step))?)
}
