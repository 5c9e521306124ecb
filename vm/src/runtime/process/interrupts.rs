//! Where a process may be stopped against its will: by the end of its turn, a time-out or a cancellation.
//!
//! That is only at a call, at a turn of a loop, or while it waits. It is never in library code that is marked
//! `_Indivisible`, unless that waits, and a time-out or a cancellation also lets a clean-up finish.

use std::time::Duration;

use super::held::Held;
use super::scheduler::Timer;
use super::{State, TimerKey};
use crate::contract::{Field, Mark};
use crate::host::{Effect, ErrorKind, Failure, ProcessId};
use crate::objects::Value;
use crate::runtime::{Interrupt, Runtime};

/// Library code that has run this many steps past the end of its turn is stopped whatever it is doing.
const MAX_EXTRA_STEPS: u32 = 1_000_000;
/// The same for bulk work that comes to no call or loop, in steps.
const MAX_OVERRUN: i32 = 1_000_000;
/// How long a second time-out gives a clean-up that the first has started or waits for.
const CLEAN_UP_GRACE: Duration = Duration::from_secs(1);
/// The code of the cancellation that ends a step, by which `world/steps.self` tells it from the loss of a link.
const GIVEN_UP: &str = "givenUp";

/// A `timeout:` that has not ended.
pub struct Alarm {
    pub timer: TimerKey,
    pub first_wait: u64,
    /// How deep the stack was.
    pub depth: usize,
    pub has_rung: bool,
}

/// An interrupt that has to wait.
pub struct Deferred {
    pub failure: Failure,
    pub interrupt: Interrupt,
    /// It may end the clean-ups that began at this depth of the stack or nearer its root.
    pub depth: usize,
}

impl Runtime {
    #[inline]
    pub fn is_turn_over(&mut self) -> bool {
        !self.is_running() || self.objects.fuel.get() < 0 && self.may_preempt() && self.may_pause()
    }

    /// A commit may follow any pause, so a workflow goes on until it is at a place that has a name.
    pub fn may_pause(&self) -> bool {
        self.process.run.is_none()
            || self.is_atomic()
            || !self.is_running()
            || self.process.stack.is_at_place()
    }

    fn may_preempt(&mut self) -> bool {
        if self.is_atomic() {
            return true;
        }
        let process = &mut self.process;
        process.overrun = process.overrun.saturating_sub(self.objects.fuel.replace(0));
        if !process.yields && process.stack.is_indivisible() {
            process.extra_steps += 1;
            return process.extra_steps > MAX_EXTRA_STEPS;
        }
        process.yields || self.has_stepped || process.overrun > MAX_OVERRUN
    }

    /// Unwinds a process that is not the current one.
    pub fn cancel(&mut self, process: ProcessId, failure: Failure) {
        if self.is_step(process) {
            self.review_holds_soon();
        }
        self.with_process(process, |runtime| runtime.cancel_current(failure));
    }

    fn is_step(&self, process: ProcessId) -> bool {
        self.scheduler.processes.get(&process).is_some_and(|process| process.job.is_step())
    }

    /// For a step that has lost its caller, only a review can tell that its workflow has given it up.
    pub fn review_holds_soon(&mut self) {
        let count = |field| self.objects.state(field).and_then(Value::integer).unwrap_or(0);
        let soon = self.served.as_millis() as i64 + count(Field::ShortestReviewPause);
        let (pause, tend_at) = (count(Field::ReviewPause), count(Field::TendAt));
        self.objects.add_to_state(Field::ReviewPause, -pause);
        self.objects.add_to_state(Field::TendAt, (soon - tend_at).min(0));
    }

    /// Cancels a workflow's step as if it had no key, and answers false for any other process. Its clean-ups and its own
    /// keyed blocks still finish, however often this comes.
    pub fn give_up_step(&mut self, process: ProcessId) -> bool {
        let give_up = |runtime: &mut Self| {
            let failure = Failure::new(ErrorKind::Cancelled, "its workflow gave it up");
            let depth = runtime.process.stack.depths_of(Mark::Keyed).last().unwrap_or(0);
            runtime.process.is_cancelled = true;
            runtime.interrupt(Failure { code: GIVEN_UP.into(), ..failure }, Interrupt::Cancel, depth);
        };
        self.is_step(process) && self.with_process(process, give_up).is_some()
    }

    /// The same on behalf of the current process, which may yet be rolled back.
    pub(in crate::runtime) fn give_up_other(&mut self, process: ProcessId) {
        self.do_or_hold(Held::GiveUp(process));
    }

    pub(super) fn cancel_current(&mut self, failure: Failure) {
        if self.is_mishap(&failure) {
            return self.interrupt(failure, Interrupt::Cancel, 0);
        }
        // Whatever a workflow has stopped in, it cannot finish that first.
        let has_stopped = self.workflow().is_some_and(|workflow| self.end_stop(workflow));
        let is_second = std::mem::replace(&mut self.process.is_cancelled, true) || has_stopped;
        self.interrupt(failure, Interrupt::Cancel, if is_second { usize::MAX } else { 0 });
    }

    /// The same on behalf of the current process, which may yet be rolled back. Answers whether the other has
    /// never run, and so has no handler to hear of it.
    pub(in crate::runtime) fn cancel_other(&mut self, process: ProcessId, failure: Failure) -> bool {
        let has_never_run = self.scheduler.processes.get(&process).is_some_and(|process| !process.has_run);
        self.do_or_hold(Held::Cancel(process, failure.into()));
        has_never_run
    }

    /// Ends a caller's call that has used up its steps. Its clean-ups and keyed blocks get as many again.
    pub(super) fn count_steps(&mut self, steps: i32) {
        let Some(left) = &mut self.process.job.steps_left else { return };
        *left = left.saturating_sub(steps.max(0).unsigned_abs().into());
        if *left == 0 && self.process.state != State::Finished {
            let most = self.objects.limits.caller_steps;
            *left = most;
            let failure = Failure::public(
                ErrorKind::Limit,
                format!("the call has reached a caller's limit of {most} steps"),
            );
            self.cancel_current(failure);
        }
    }

    fn interrupt(&mut self, failure: Failure, interrupt: Interrupt, depth: usize) {
        self.process.deferred.retain(|deferred| deferred.interrupt != interrupt);
        self.process.deferred.push(Deferred { failure, interrupt, depth });
        self.take_interrupt_if_stopped();
    }

    pub(super) fn take_interrupt_if_stopped(&mut self) {
        let process = &self.process;
        if process.deferred.is_empty() || process.state == State::Finished {
            return;
        }
        let waits = process.state != State::Ready || process.granted != Value::NIL;
        if waits || process.extra_steps > MAX_EXTRA_STEPS || !process.stack.is_indivisible() {
            self.take_interrupt();
        }
    }

    /// Raises the outermost interrupt that no clean-up holds back, and answers whether there was one.
    pub(in crate::runtime) fn take_interrupt(&mut self) -> bool {
        let process = &mut self.process;
        if process.deferred.is_empty() {
            return false;
        }
        let (clean_up, keyed) = (process.stack.depth_of(Mark::CleanUp), process.stack.depth_of(Mark::Keyed));
        let is_due = |(_, deferred): &(usize, &Deferred)| {
            // Keyed work outlasts its caller, but not a lock that it runs under.
            let keyed = keyed.filter(|_| deferred.failure.kind != ErrorKind::LockLost);
            clean_up.max(keyed).is_none_or(|depth| depth <= deferred.depth)
        };
        let due = process.deferred.iter().enumerate().filter(is_due);
        let Some((index, _)) = due.min_by_key(|(_, deferred)| deferred.interrupt) else { return false };
        let Deferred { failure, interrupt, .. } = process.deferred.remove(index);
        self.raise_interrupt(failure, interrupt);
        true
    }

    pub(in crate::runtime) fn raise_interrupt(&mut self, failure: Failure, interrupt: Interrupt) {
        self.note_interrupt(&failure, interrupt);
        self.process.request.lose_track();
        if let State::AtHost(_) = self.stop_waiting() {
            self.process.forget_last_wait();
            self.effects.push_back(Effect::Abandoned(self.ticket()));
        }
        if let Some(semaphore) = std::mem::replace(&mut self.process.granted, Value::NIL).object() {
            _ = self.signal(semaphore);
        }
        if self.is_mishap(&failure) {
            return self.raise_between(failure);
        }
        // An inner alarm must not replace this signal while it passes through clean-up blocks.
        self.process.deferred.retain(|deferred| deferred.interrupt < interrupt);
        for alarm in &mut self.process.alarms {
            let own = Interrupt::Alarm(alarm.timer.1);
            alarm.has_rung |= own == interrupt;
            if own >= interrupt {
                self.scheduler.timers.remove(&alarm.timer);
            }
        }
        self.raise(failure.into(), Some(interrupt));
    }

    pub(in crate::runtime) fn start_alarm(&mut self, delay: Duration) -> u64 {
        let (timer, process) = (self.set_timer(delay, Timer::Alarm), &mut self.process);
        let (first_wait, depth) = (process.waits + 1, process.stack.depth());
        process.alarms.push(Alarm { timer, first_wait, depth, has_rung: false });
        timer.1
    }

    pub(super) fn ring_alarm(&mut self, number: u64) {
        let (grace_ends, interrupt) = (self.due_after(CLEAN_UP_GRACE), Interrupt::Alarm(number));
        let process = &mut self.process;
        let rings_again = process.deferred.iter().any(|deferred| deferred.interrupt == interrupt);
        let is_second = !process.deferred.is_empty() || process.alarms.iter().any(|alarm| alarm.has_rung);
        let Some(alarm) = process.alarms.iter_mut().rfind(|alarm| alarm.timer.1 == number) else { return };
        if is_second && !rings_again {
            alarm.timer.0 = grace_ends;
            self.scheduler.timers.insert(alarm.timer, Timer::Alarm);
        }
        let depth = if rings_again { usize::MAX } else { alarm.depth };
        self.interrupt(Failure::new(ErrorKind::Timeout, "the time is up"), interrupt, depth);
    }

    pub(in crate::runtime) fn stop_alarm(&mut self, number: u64) {
        let Some(index) = self.process.alarms.iter().rposition(|alarm| alarm.timer.1 == number) else {
            return;
        };
        let Alarm { timer, first_wait, has_rung, .. } = self.process.alarms.remove(index);
        self.scheduler.timers.remove(&timer);
        self.process.deferred.retain(|deferred| deferred.interrupt != Interrupt::Alarm(number));
        if has_rung {
            self.end_holds(first_wait..u64::MAX);
        }
    }
}
