//! The ways that a process stops and goes on: the host, timers, semaphores and interrupts.

use std::time::Duration;

use super::scheduler::Timer;
use super::{Alarm, State};
use crate::heap::{Content, Object, Place};
use crate::host::{Answer, Call, Effect, ErrorKind, Failure, Outcome, ProcessId, Ticket};
use crate::interpreter::{Flow, Interrupt, Signal};
use crate::primitives::Refusal;
use crate::remote::Unpacker;
use crate::value::Value;
use crate::vm::Vm;

/// After printing this much, a process waits for its console.
const DRAIN_BYTES: usize = 256 << 10;

/// What the end of a wait does to the instruction that began it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Then {
    /// The answer is its result.
    Answer,
    /// Its result is the value given to [`Vm::keep`].
    Keep,
    /// It runs again, with what was missing now at hand.
    Retry,
    /// It sent this many messages, for itself and the sends after it.
    Pipeline(u32),
}

impl Vm {
    /// Sets a result aside in the current instruction's window, since a wait may yet fail.
    pub(crate) fn keep(&mut self, result: Value) {
        self.process.stack.set(self.process.stack.current().c, result);
    }

    fn answer_kept(&mut self) {
        let stack = &mut self.process.stack;
        stack.answer(stack.get(stack.current().c));
    }

    fn ticket(&self) -> Ticket {
        Ticket { process: self.process.id, serial: self.process.waits }
    }

    pub(crate) fn wait_for_host(&mut self, call: Call, then: Then) -> Flow {
        self.flush_output();
        self.process.waits += 1;
        self.process.state = State::AtHost(then);
        match call {
            Call::Lock { .. } | Call::Unlock { .. } | Call::Revoke(_) => {
                self.scheduler.suspended = Some((self.ticket(), self.fuel.get()));
            }
            Call::Send(_) => {
                self.scheduler.calling.entry(self.process.chain).or_default().push(self.process.id)
            }
            _ => {}
        }
        self.effects.push_back(Effect::Wait(self.ticket(), call));
        Ok(())
    }

    /// Takes the current process out of whatever it waits for.
    fn stop_waiting(&mut self) -> State {
        let (scheduler, process) = (&mut self.scheduler, &mut self.process);
        match process.state {
            State::Sleeping(timer) => _ = scheduler.timers.remove(&timer),
            State::AtSemaphore(place) => _ = scheduler.semaphores.remove(&place),
            State::AtHost(_) => {
                if let Some(callers) = scheduler.calling.get_mut(&process.chain) {
                    callers.retain(|&caller| caller != process.id);
                    if callers.is_empty() {
                        scheduler.calling.remove(&process.chain);
                    }
                }
            }
            State::Ready | State::Finished => {}
        }
        std::mem::replace(&mut process.state, State::Ready)
    }

    /// Runs `work` in the process that holds a ticket, if it still waits for it.
    pub(crate) fn end_wait(&mut self, ticket: Ticket, work: impl FnOnce(&mut Self, Then) -> Flow) {
        self.with_process(ticket.process, |vm| {
            if let State::AtHost(then) = vm.process.state
                && vm.ticket() == ticket
            {
                vm.stop_waiting();
                vm.process.leftover =
                    vm.scheduler.suspended.filter(|&(held, _)| held == ticket).map(|(_, fuel)| fuel);
                let flow = work(vm, then);
                vm.settle(flow);
            }
        });
    }

    /// Ends a wait.
    pub fn resume(&mut self, ticket: Ticket, answer: Answer) {
        self.end_wait(ticket, |vm, then| {
            if let Then::Pipeline(count) = then {
                vm.skip_pipelined(answer.sent.clamp(1, count) - 1);
            }
            match (answer.outcome, then) {
                (Outcome::Failed(failure), _) => vm.wait_failed(failure),
                (Outcome::Returning { node, home, value }, _) => {
                    let value = Unpacker::new(vm, &value.parts)?.value(&value.root)?;
                    vm.unwind(Signal::Return { node, home, value });
                }
                (Outcome::Value(_), Then::Keep) => vm.answer_kept(),
                (Outcome::Value(_), Then::Retry) => vm.process.stack.retry(),
                (Outcome::Value(parcel), _) => {
                    let mut unpacker = Unpacker::new(vm, &parcel.parts)?;
                    let value = unpacker.value(&parcel.root)?;
                    return match unpacker.unfilled_maps() {
                        Some(maps) => vm.call_kernel("answer:AfterFilling:", &[value, maps]),
                        None => vm.answer(value),
                    };
                }
            }
            Ok(())
        });
    }

    /// Unwinds a process with this error, which `onError:` does not catch. Its `onReturn:` blocks run,
    /// unless it is cancelled again.
    pub fn cancel(&mut self, process: ProcessId, failure: Failure) {
        self.cancel_other(process, failure);
    }

    /// Answers whether the process had never run, and so had no handler to hear of it.
    pub(crate) fn cancel_other(&mut self, process: ProcessId, failure: Failure) -> bool {
        let cancel = |vm: &mut Self| {
            vm.interrupt(failure, Interrupt::Cancel);
            !vm.process.has_run
        };
        self.with_process(process, cancel).unwrap_or(false)
    }

    pub(crate) fn interrupt(&mut self, failure: Failure, interrupt: Interrupt) {
        if let State::AtHost(_) = self.stop_waiting() {
            self.effects.push_back(Effect::Abandoned(self.ticket()));
        }
        if let Some(semaphore) = std::mem::replace(&mut self.process.granted, Value::NIL).object() {
            _ = self.signal(semaphore);
        }
        // An inner alarm must not replace this signal while it passes through clean-up blocks.
        let is_outside = |alarm: &&Alarm| matches!(interrupt, Interrupt::Alarm(rung) if alarm.timer.1 < rung);
        for alarm in self.process.alarms.iter().filter(|alarm| !is_outside(alarm)) {
            self.scheduler.timers.remove(&alarm.timer);
        }
        self.raise(failure.into(), Some(interrupt));
    }

    fn set_timer(&mut self, delay: Duration, timer: Timer) -> super::TimerKey {
        self.scheduler.sequence += 1;
        let key = (self.clock.now().saturating_add(delay), self.scheduler.sequence);
        self.scheduler.timers.insert(key, (self.process.id, timer));
        key
    }

    pub(super) fn ring_timers(&mut self, now: Duration) {
        while let Some(due) = self.scheduler.timers.first_entry().filter(|timer| timer.key().0 <= now) {
            let (key, (process, timer)) = due.remove_entry();
            self.with_process(process, |vm| match timer {
                Timer::Wake => _ = vm.stop_waiting(),
                Timer::Alarm => {
                    vm.process.alarms.iter_mut().for_each(|alarm| alarm.has_rung |= alarm.timer == key);
                    vm.interrupt(Failure::new(ErrorKind::Timeout, "the time is up"), Interrupt::Alarm(key.1));
                }
            });
        }
    }

    pub(crate) fn sleep(&mut self, delay: Duration) {
        if delay.is_zero() {
            self.fuel.update(|fuel| fuel.min(-1));
        } else {
            self.process.state = State::Sleeping(self.set_timer(delay, Timer::Wake));
        }
    }

    pub(crate) fn start_alarm(&mut self, delay: Duration) -> u64 {
        let timer = self.set_timer(delay, Timer::Alarm);
        self.process.alarms.push(Alarm { timer, first_wait: self.process.waits + 1, has_rung: false });
        timer.1
    }

    pub(crate) fn stop_alarm(&mut self, number: u64) {
        let Some(index) = self.process.alarms.iter().rposition(|alarm| alarm.timer.1 == number) else {
            return;
        };
        let Alarm { timer, first_wait, has_rung } = self.process.alarms.remove(index);
        self.scheduler.timers.remove(&timer);
        if has_rung {
            self.effects.push_back(Effect::TimedOut { process: self.process.id, first_wait });
        }
    }

    /// The field with a semaphore's count: how many may pass, or true once all may.
    fn count_field(&self, semaphore: Object) -> Result<usize, Refusal> {
        match self.own_slot(semaphore, "count").map(|slot| slot.content) {
            Some(Content::Data(Place::Field(index))) => Ok(index as usize),
            _ => Err(Refusal::BadType),
        }
    }

    pub(crate) fn wait_at(&mut self, semaphore: Object) -> Result<(), Refusal> {
        let field = self.count_field(semaphore)?;
        let count = semaphore.values()[field];
        match count.integer() {
            Some(count @ 1..) => self.heap.store(semaphore, field, Value::small(count - 1)),
            Some(_) => {
                self.scheduler.sequence += 1;
                let place = (semaphore.address(), self.scheduler.sequence);
                self.scheduler.semaphores.insert(place, self.process.id);
                self.process.state = State::AtSemaphore(place);
                self.keep(semaphore.into());
                return Ok(());
            }
            None if count == Value::TRUE => {}
            None => return Err(Refusal::BadType),
        }
        self.process.stack.answer(semaphore.into());
        Ok(())
    }

    fn wake_first_at(&mut self, semaphore: Object) -> bool {
        let address = semaphore.address();
        let first =
            self.scheduler.semaphores.range((address, 0)..(address + 1, 0)).next().map(|(_, &first)| first);
        let wake = |vm: &mut Self| {
            vm.stop_waiting();
            vm.answer_kept();
            vm.process.granted = semaphore.into();
        };
        first.and_then(|first| self.with_process(first, wake)).is_some()
    }

    pub(crate) fn signal(&mut self, semaphore: Object) -> Result<(), Refusal> {
        let field = self.count_field(semaphore)?;
        if !self.wake_first_at(semaphore)
            && let Some(count) = semaphore.values()[field].integer()
        {
            self.heap.store(semaphore, field, Value::try_small(count + 1).ok_or(Refusal::Overflow)?);
        }
        Ok(())
    }

    /// Lets every process pass, now and later.
    pub(crate) fn open(&mut self, semaphore: Object) -> Result<(), Refusal> {
        let field = self.count_field(semaphore)?;
        self.heap.store(semaphore, field, Value::TRUE);
        while self.wake_first_at(semaphore) {}
        Ok(())
    }

    pub(crate) fn print(&mut self, text: &str, result: Value) -> Flow {
        self.process.output.push_str(text);
        self.process.undrained += text.len();
        if self.process.undrained < DRAIN_BYTES {
            return self.answer(result);
        }
        self.process.undrained = 0;
        self.keep(result);
        self.wait_for_host(Call::Drain, Then::Keep)
    }

    pub(super) fn flush_output(&mut self) {
        if !self.process.output.is_empty() {
            self.effects.push_back(Effect::Output(self.process.id, std::mem::take(&mut self.process.output)));
        }
    }
}
