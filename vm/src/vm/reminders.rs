//! Starts the process that runs the reminders when one is due. The rest is in `world/reminders.self`.

use std::time::Duration;

use super::Vm;
use crate::contract::{Field, Kernel};
use crate::host::ProcessId;
use crate::objects::Value;
use crate::runtime::LOOK_EVERY;

/// A smaller step back is not worth moving any reminder for.
const LEAST_STEP_MILLIS: i64 = 1000;

#[derive(Default)]
pub struct Timekeeper {
    /// The process that runs them, when it began, and how many such had succeeded by then.
    last_run: Option<(ProcessId, Duration, Option<Value>)>,
    /// How far the wall clock was ahead of the steady one, in milliseconds.
    offset: Option<i64>,
    has_resumed: bool,
    /// The process that last tended the keys.
    pub key_tender: Option<ProcessId>,
}

impl Vm {
    /// Answers when to look again.
    pub(super) fn ring_reminders(&mut self, now: Duration) -> Option<Duration> {
        let Some(due) = self.runtime.objects.state(Field::NextDue)?.integer() else {
            (self.timekeeper.offset, self.timekeeper.has_resumed) = (None, true);
            return None;
        };
        let runs = self.runtime.objects.state(Field::Rings);
        let (keeper, wall) = (&mut self.timekeeper, self.runtime.clock.wall());
        if let Some((process, began, runs_before)) = keeper.last_run {
            // One that has failed, as in a world that is broken, must not be begun again at once.
            let has_failed = runs == runs_before && now < began + LOOK_EVERY;
            if self.runtime.scheduler.has(process) || has_failed {
                return Some(now + LOOK_EVERY);
            }
            keeper.last_run = None;
            // If it was cut short, as by a full heap, what ran before the start has yet to be taken up.
            keeper.has_resumed |= runs != runs_before;
        }
        let offset = wall.as_millis() as i64 - now.as_millis() as i64;
        let step_back = keeper.offset.replace(offset).map_or(0, |before| before - offset);
        let step_back = if step_back < LEAST_STEP_MILLIS { 0 } else { step_back };
        if due == Value::MAX_INTEGER && keeper.has_resumed {
            // All of them are running.
            return None;
        }
        let wait = Duration::from_millis(due.max(0).unsigned_abs()).saturating_sub(wall);
        if !wait.is_zero() && step_back == 0 && keeper.has_resumed {
            return Some(now + if self.runtime.clock.can_be_set() { wait.min(LOOK_EVERY) } else { wait });
        }
        let is_start = !keeper.has_resumed;
        let started =
            self.runtime.fork_kernel(Kernel::RingReminders, is_start.into(), vec![Value::small(step_back)]);
        keeper.last_run = started.ok().map(|process| (process, now, runs));
        Some(now + LOOK_EVERY)
    }
}
