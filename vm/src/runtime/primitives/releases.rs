//! What `world/releases.self` is built on.

use super::control::process;
use super::{Control, Primitive, Pure, Refusal, control, string};
use crate::host::Call;
use crate::objects::Value;
use crate::runtime::{Need, ReleaseStep, Runtime, Then};

pub const ALL: &[Primitive] = &[
    control("_AwaitRequests", |runtime, _| Ok(runtime.wait_for_host(Call::AwaitRequests, Then::Answer)?))
        .here(),
    control("_ApplyAsRelease:InUse:IsDry:", |runtime, v| {
        let (files, in_use) = (string(&runtime.objects, v[0])?, string(&runtime.objects, v[2])?);
        change(
            runtime,
            ReleaseStep::Apply { files, release: number(v[1])?, in_use, is_dry: v[3] == Value::TRUE },
        )
    }),
    control("_UndoPruning:InUse:IsDry:", |runtime, v| {
        let (prune, in_use) = (v[1] == Value::TRUE, string(&runtime.objects, v[2])?);
        change(
            runtime,
            ReleaseStep::Undo { entry: number(v[0])?, prune, in_use, is_dry: v[3] == Value::TRUE },
        )
    }),
    control("_TakeBackEntry", |runtime, v| change(runtime, ReleaseStep::TakeBack(number(v[0])?))),
    control("_SelectorsInUse", |runtime, _| change(runtime, ReleaseStep::SelectorsInUse)),
    control("_KeysInUse", |runtime, _| ask(runtime, ReleaseStep::KeysInUse)),
    control("_HistoryEntry", |runtime, v| ask(runtime, ReleaseStep::EntryOf(process(v[0])?))),
    control("_IsUndone", |runtime, v| ask(runtime, ReleaseStep::IsUndone(number(v[0])?))),
];

fn number(value: Value) -> Pure<u64> {
    value.integer().and_then(|number| number.try_into().ok()).ok_or(Refusal::BadType)
}

fn change(runtime: &mut Runtime, step: ReleaseStep) -> Control {
    runtime.before_waiting("take part in a release")?;
    ask(runtime, step)
}

fn ask(runtime: &mut Runtime, step: ReleaseStep) -> Control {
    Ok(runtime.ask_for(Need::Release(step))?)
}
