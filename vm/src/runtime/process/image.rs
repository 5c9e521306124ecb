//! A workflow's process as one object in the heap, its *image*, which is what a store keeps and a move takes along.
//!
//! ```text
//! flags | what it waits for | its number in that queue | alarms | interrupts | semaphores | frames by name | padding
//! ```
//!
//! The three lists each begin with their count. Times are by the wall clock, and depths are counts of frames.

use std::time::Duration;

use super::interrupts::{Alarm, Deferred};
use super::wait::WALL;
use super::{Process, State, Then};
use crate::contract::{Field, Known, Mark};
use crate::host::{ErrorKind, Failure};
use crate::objects::{Kind, Object, Objects, ShapeId, Value};
use crate::runtime::interpreter::{Named, Top, named};
use crate::runtime::{Interrupt, Runtime};

pub(super) const FLAGS: usize = 0;

pub(super) mod flag {
    pub const CANCELLED: i64 = 1;
    /// The program held a lock.
    pub const LOCKED: i64 = 1 << 1;
    /// It waited for a move, which must not be asked for twice.
    pub const MOVING: i64 = 1 << 2;
    /// Only this node's memory could end its wait, so a restart does.
    pub const WAKES_AT_RESTART: i64 = 1 << 3;
    pub const AWAITING: i64 = 1 << 4;
    /// Its semaphore has let it pass.
    pub const GRANTED: i64 = 1 << 5;
}

/// How a wait for the host is taken up after a restart.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Sequel {
    /// The instruction runs again.
    #[default]
    Repeat,
    /// What it waited for has ended with the node.
    Over,
    Moving,
}

#[derive(Clone, Copy)]
pub(super) enum Waiting {
    Nothing,
    Until(Duration, u64),
    At(Object, u64),
}

/// An image, read.
pub(super) struct Image<'a> {
    pub flags: i64,
    pub waiting: Waiting,
    /// Each has its number, when it is due or nil, its depth, and whether it has rung.
    alarms: &'a [[Value; 4]],
    /// Each has its alarm's number or nil, its kind, its message and its depth.
    interrupts: &'a [[Value; 4]],
    pub semaphores: &'a [Value],
    pub frames: &'a [Value],
}

fn moment(due: Duration) -> Value {
    Value::small(due.saturating_sub(WALL).as_millis() as i64)
}

fn due(moment: Value) -> Option<Duration> {
    Some(WALL + Duration::from_millis(moment.index()? as u64))
}

fn number(value: Value) -> Option<u64> {
    value.integer().filter(|number| (0..Value::MAX_INTEGER / 2).contains(number)).map(i64::cast_unsigned)
}

fn list<'a>(values: &mut &'a [Value], width: usize) -> Option<&'a [Value]> {
    let count = values.split_off_first()?.index()?;
    values.split_off(..count * width)
}

impl<'a> Image<'a> {
    pub fn read(values: &'a [Value]) -> Option<Self> {
        let (&[flags, awaited, order], mut rest) = values.split_first_chunk()?;
        let waiting = match awaited.object() {
            _ if awaited == Value::NIL => Waiting::Nothing,
            Some(semaphore) => Waiting::At(semaphore, number(order)?),
            None => Waiting::Until(due(awaited)?, number(order)?),
        };
        let (alarms, interrupts) = (list(&mut rest, 4)?.as_chunks().0, list(&mut rest, 4)?.as_chunks().0);
        let semaphores = list(&mut rest, 1)?;
        Some(Self { flags: flags.integer()?, waiting, alarms, interrupts, semaphores, frames: rest })
    }

    pub fn has(&self, flags: i64) -> bool {
        self.flags & flags != 0
    }

    /// The number of each alarm, and when it is due if it is still to ring.
    pub fn alarms(&self) -> impl Iterator<Item = (u64, Option<Duration>)> {
        self.alarms.iter().filter_map(|alarm| Some((number(alarm[0])?, due(alarm[1]))))
    }

    /// Gives a process, whose stack has been rebuilt, all else but its state.
    pub fn restore(&self, process: &mut Process) -> Option<()> {
        let mut depths: Vec<usize> = process.stack.frames().map(|frame| frame.depth()).collect();
        depths.reverse();
        let depth = |frames: Value| frames.index().map_or(Some(usize::MAX), |it| depths.get(it).copied());
        for &[alarm, moment, frames, has_rung] in self.alarms {
            let timer = (due(moment).unwrap_or(Duration::MAX), number(alarm)?, process.id);
            let (first_wait, has_rung) = (process.waits + 1, has_rung == Value::TRUE);
            process.alarms.push(Alarm { timer, first_wait, depth: depth(frames)?, has_rung });
        }
        for &[alarm, kind, message, frames] in self.interrupts {
            let failure = Failure::new(ErrorKind::named(&kind.string()?)?, message.string()?);
            let interrupt = number(alarm).map_or(Interrupt::Cancel, Interrupt::Alarm);
            process.deferred.push(Deferred { failure, interrupt, depth: depth(frames)? });
        }
        // One that is on another node is given back there.
        let semaphores = self.semaphores.iter().filter(|it| !it.is_indirect());
        process.borrowed.extend(semaphores.filter_map(|it| Some((it.object()?, 0))));
        process.is_cancelled = self.has(flag::CANCELLED);
        Some(())
    }
}

impl Runtime {
    /// The values of the current workflow's image. `is_running` says that it is asking for them itself.
    pub(super) fn image_values(&mut self, is_running: bool) -> Option<Vec<Value>> {
        let Self { process, objects, scheduler, .. } = self;
        let (run, stack) = (process.run.as_ref()?, &process.stack);
        let until = |(due, order, _)| [moment(due), Value::small(order as i64)];
        let (flags, waiting, top) = match (process.state, run.sequel) {
            _ if is_running => (0, [Value::NIL; 2], Top::Sending),
            (State::Sleeping(timer), _) => (0, until(timer), Top::Between),
            (State::Awaiting(timer), _) => {
                (flag::AWAITING | flag::WAKES_AT_RESTART, timer.map_or([Value::NIL; 2], until), Top::Between)
            }
            (State::AtSemaphore((_, order, _)), _) => {
                let wakes = stack.frame().code?.code().has(Mark::WakesAtRestart);
                let semaphore = stack.get(stack.current().c);
                (
                    flag::WAKES_AT_RESTART * i64::from(wakes),
                    [semaphore, Value::small(order as i64)],
                    Top::Sending,
                )
            }
            (State::Ready | State::Finished | State::AtHost(Then::Proceed | Then::Remember), _) => {
                (0, [Value::NIL; 2], Top::Between)
            }
            (State::AtHost(_), Sequel::Over) => (0, [Value::NIL; 2], Top::Kept),
            (State::AtHost(_), sequel) => {
                (flag::MOVING * i64::from(sequel == Sequel::Moving), [Value::NIL; 2], Top::Sending)
            }
        };
        let is_locked = run.holds.iter().any(|hold| hold.is_programs && hold.wait != process.pending_wait());
        let flags = flags
            | run.losses
            | (flag::CANCELLED * i64::from(process.is_cancelled))
            | (flag::LOCKED * i64::from(is_locked));
        let frames = |depth: usize| match depth {
            usize::MAX => Value::NIL,
            _ => stack.frames().filter(|frame| frame.code.is_some() && frame.depth() <= depth).count().into(),
        };

        let mut values = Vec::with_capacity(64);
        values.extend([Value::small(flags), waiting[0], waiting[1], process.alarms.len().into()]);
        for &Alarm { timer, depth, has_rung, .. } in &process.alarms {
            let due = if scheduler.timers.contains_key(&timer) { moment(timer.0) } else { Value::NIL };
            values.extend([Value::small(timer.1 as i64), due, frames(depth), has_rung.into()]);
        }
        values.push(process.deferred.len().into());
        for Deferred { failure, interrupt, depth } in &process.deferred {
            let alarm =
                if let Interrupt::Alarm(it) = *interrupt { Value::small(it as i64) } else { Value::NIL };
            let [kind, message] =
                [failure.kind.name(), &failure.message].map(|text| objects.new_string(text));
            values.extend([alarm, kind, message, frames(*depth)]);
        }
        values.push(process.borrowed.len().into());
        values.extend(process.borrowed.iter().map(|&(semaphore, _)| Value::from(semaphore)));
        stack.describe(objects, top, &mut values).map(|()| values)
    }
}

impl Objects {
    pub fn is_workflow(&self, object: Object) -> bool {
        let traits = self.known(Known::WorkflowTraits).into();
        object.kind() == Kind::Plain && self.parents_of(object).any(|(_, parent)| parent == traits)
    }

    /// Where each frame of an image has its number as a home.
    pub fn homes_in(image: Object) -> Vec<usize> {
        let frames = Image::read(image.values()).map_or(&[][..], |image| image.frames);
        let mut next = image.len() - frames.len();
        named(frames).map(|frame| (next + Named::HOME, next += frame.len()).0).collect()
    }

    pub fn image_of(&self, workflow: Object) -> Option<Object> {
        self.field(workflow, Field::Frames)?.of_kind(Kind::Frames)
    }

    /// Uses the old image again if it can, so that a workflow that loops leaves nothing behind in a store.
    pub(super) fn set_image(&mut self, workflow: Object, values: &[Value]) {
        let value = |index: usize| values.get(index).copied().unwrap_or(Value::NIL);
        match self.image_of(workflow).filter(|old| (values.len()..values.len() * 4).contains(&old.len())) {
            Some(old) => (0..old.len())
                .filter(|&index| old.values()[index] != value(index))
                .for_each(|index| self.heap.store(old, index, value(index))),
            None => {
                let image = self.heap.values(ShapeId::default(), Kind::Frames, values.len(), value);
                self.set_field(workflow, Field::Frames, image.into());
            }
        }
    }
}
