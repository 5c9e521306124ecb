//! The ways that a process stops and goes on: the host and timers.

use std::time::Duration;

use super::State;
use super::held::Held;
use super::scheduler::Timer;
use crate::host::{Call, Change, Effect, ErrorKind, Flow, ProcessId, Ticket, fail};
use crate::objects::Value;
use crate::runtime::Runtime;

/// After printing this much, a process waits for its console.
const DRAIN_BYTES: usize = 256 << 10;
const MAX_HELD_BYTES: usize = 64 << 20;
/// The timers of workflows go by the wall clock. They come after all others, as if that clock had begun at this time.
pub(super) const WALL: Duration = Duration::from_secs(1 << 40);
/// The wall clock can be set at any time, so it is read this often while anything waits for it.
pub const LOOK_EVERY: Duration = Duration::from_secs(1);
/// While so many processes wait for a turn, no more workflows are woken by their timers.
const MAX_WOKEN: usize = 1024;

/// What the end of a wait does to the instruction that began it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Then {
    /// The answer is its result.
    Answer,
    /// Its result is the value given to [`Runtime::keep`].
    Keep,
    /// It has its result already.
    Proceed,
    /// The process has gone back to the start of an attempt, which will find the answer at hand.
    Remember,
    /// It runs again, with what was missing now at hand.
    Retry,
    /// It sent this many messages, for itself and the sends after it.
    Pipeline(u32),
}

impl Runtime {
    /// Sets a result aside in the current instruction's window, since a wait may yet fail.
    pub(in crate::runtime) fn keep(&mut self, result: Value) {
        self.process.stack.set(self.process.stack.current().c, result);
    }

    pub(super) fn answer_kept(&mut self) {
        let stack = &mut self.process.stack;
        stack.answer(stack.get(stack.current().c));
    }

    pub(super) fn ticket(&self) -> Ticket {
        Ticket { process: self.process.id, serial: self.process.waits }
    }

    pub fn wait_for_host(&mut self, call: Call, then: Then) -> Flow {
        if !matches!(call, Call::Lock { .. } | Call::Unlock { .. }) || !self.is_atomic() {
            self.before_waiting(match call {
                Call::Connect(_) => "connect to a node",
                _ => "wait for the node",
            })?;
        }
        self.flush_output();
        self.process.waits += 1;
        self.process.state = State::AtHost(then);
        self.process.note_call(&call);
        match call {
            Call::Lock { .. } | Call::Unlock { .. } | Call::Depart { .. } | Call::Revoke(_) => {
                self.scheduler.suspended = Some((self.ticket(), self.objects.fuel.get()));
            }
            Call::Send(_) => {
                self.scheduler.calling.entry(self.process.chain).or_default().push(self.process.id)
            }
            _ => {}
        }
        self.effects.push_back(Effect::Wait(self.ticket(), call));
        Ok(())
    }

    /// Waits until other nodes have dropped what these changes outdate. The node may die meanwhile, so a change that
    /// ends a keyed block or a reminder first lets the library note that end, and `_AwaitRevocation` waits instead.
    pub fn revoke(&mut self, changes: Vec<Change>) -> Flow {
        self.wait_for_host(Call::Revoke(changes), Then::Proceed)?;
        self.process.state = State::Ready;
        self.await_revocation();
        Ok(())
    }

    /// Any other wait that is suspended has ended its turn, so one that is found here was put off.
    pub(in crate::runtime) fn await_revocation(&mut self) {
        let is_put_off = self.scheduler.suspended.is_some_and(|(ticket, _)| ticket == self.ticket());
        if is_put_off && !self.process.stack.only_returns_to_a_note() {
            self.process.state = State::AtHost(Then::Proceed);
        }
    }

    /// Takes the current process out of whatever it waits for.
    pub(super) fn stop_waiting(&mut self) -> State {
        let (scheduler, process) = (&mut self.scheduler, &mut self.process);
        match process.state {
            State::Sleeping(timer) => _ = scheduler.timers.remove(&timer),
            State::AtSemaphore(place) => _ = scheduler.semaphores.remove(&place),
            State::Awaiting(timer) => {
                timer.and_then(|timer| scheduler.timers.remove(&timer));
                self.objects.heap.log.readers.remove(process.id.0);
            }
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
    pub fn end_wait(&mut self, ticket: Ticket, work: impl FnOnce(&mut Self, Then) -> Flow) {
        self.with_process(ticket.process, |runtime| {
            if let State::AtHost(then) = runtime.process.state
                && runtime.ticket() == ticket
            {
                runtime.stop_waiting();
                runtime.process.leftover =
                    runtime.scheduler.suspended.filter(|&(held, _)| held == ticket).map(|(_, fuel)| fuel);
                let flow = work(runtime, then);
                runtime.settle(flow);
            }
        });
    }

    /// Moves on to the last of the messages that another node has sent for the current instruction.
    pub fn skip_pipelined(&mut self, then: Then, sent: u32) {
        if let Then::Pipeline(count) = then {
            (1..sent.min(count)).for_each(|_| self.process.stack.skip_pipelined());
        }
    }

    /// Goes on after a wait that has succeeded.
    pub fn proceed(&mut self, then: Then, answer: impl FnOnce(&mut Self) -> Flow) -> Flow {
        match then {
            Then::Answer | Then::Pipeline(_) => return answer(self),
            Then::Keep => self.answer_kept(),
            Then::Retry => self.process.stack.retry(),
            Then::Proceed | Then::Remember => {}
        }
        Ok(())
    }

    pub(super) fn set_timer(&mut self, delay: Duration, timer: Timer) -> super::TimerKey {
        self.scheduler.sequence += 1;
        let key = (self.due_after(delay), self.scheduler.sequence, self.process.id);
        self.scheduler.timers.insert(key, timer);
        key
    }

    /// By the clock of the current process. A workflow's times are whole milliseconds, as its image has them.
    pub(super) fn due_after(&self, delay: Duration) -> Duration {
        match self.process.run {
            Some(_) => {
                WALL + Duration::from_millis((self.clock.wall() + delay).as_nanos().div_ceil(1_000_000) as u64)
            }
            None => self.clock.now().saturating_add(delay),
        }
    }

    /// The first timer of a workflow, and how long it is until then.
    fn next_wall_timer(&self) -> Option<(super::TimerKey, Duration)> {
        let (&key, _) = self.scheduler.timers.range((WALL, 0, ProcessId(0))..).next()?;
        Some((key, (key.0 - WALL).saturating_sub(self.clock.wall())))
    }

    /// When to look at the timers again.
    pub(super) fn next_timer(&self) -> Option<Duration> {
        let steady = self.scheduler.timers.keys().next().map(|key| key.0).filter(|&due| due < WALL);
        let longest = if self.clock.can_be_set() { LOOK_EVERY } else { Duration::MAX };
        let wall = self.next_wall_timer().map(|(_, wait)| self.clock.now() + wait.min(longest));
        steady.into_iter().chain(wall).min()
    }

    pub(super) fn ring_timers(&mut self, now: Duration) {
        while let Some(&key) = self.scheduler.timers.keys().next().filter(|key| key.0 <= now) {
            self.ring(key);
        }
        while self.scheduler.woken.len() < MAX_WOKEN
            && let Some((key, Duration::ZERO)) = self.next_wall_timer()
        {
            self.ring(key);
        }
    }

    fn ring(&mut self, key @ (_, number, process): super::TimerKey) {
        match self.scheduler.timers.remove(&key) {
            Some(Timer::Wake) if self.end_dormant_wait(process) => {}
            Some(Timer::Wake) => _ = self.with_process(process, Self::stop_waiting),
            Some(Timer::Repeat) if !self.is_workflow(process) => {}
            Some(Timer::Repeat) => _ = self.with_process(process, |runtime| runtime.end_pause(number)),
            _ => _ = self.with_process(process, |runtime| runtime.ring_alarm(number)),
        }
    }

    pub(in crate::runtime) fn sleep(&mut self, delay: Duration) -> Flow {
        if !delay.is_zero() {
            self.before_waiting("sleep")?;
            self.process.state = State::Sleeping(self.set_timer(delay, Timer::Wake));
        } else if !self.is_atomic() {
            self.process.yields = true;
            self.objects.fuel.update(|fuel| fuel.min(-1));
        }
        Ok(())
    }

    pub(in crate::runtime) fn print(&mut self, text: String, result: Value) -> Flow {
        if self.is_atomic() && self.process.undrained + text.len() > MAX_HELD_BYTES {
            return fail(
                ErrorKind::Limit,
                format!("an atomic block can print at most {MAX_HELD_BYTES} bytes"),
            );
        }
        self.process.undrained += text.len();
        self.do_or_hold(Held::Output(text));
        if self.process.undrained < DRAIN_BYTES || self.is_atomic() {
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
