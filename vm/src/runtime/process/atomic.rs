//! Stretches of a process that can be undone: atomic blocks, and the first turn of a request.
//!
//! No other process runs while a savepoint is open. So when such a stretch needs something that takes a wait (an
//! outline, a remote data slot, a lock that is taken) it is rolled back, waits, and is attempted again with the
//! answer at hand. Any other wait ends a first turn, and is an error in an atomic block.

use std::fmt::Display;
use std::ops::Range;

use super::held::Held;
use super::scheduler::BUDGET;
use super::{Purpose, State};
use crate::contract::Mark;
use crate::host::{Effect, ErrorKind, Failure, Flow, ProcessId, fail};
use crate::objects::{Object, Refusal, Symbol, Value};
use crate::runtime::{Interrupt, Need, Runtime, Signal, Then, Wait};

/// After so many attempts a first turn goes on with plain waits, and an atomic block fails.
const MAX_TURN_ATTEMPTS: u32 = 200;
const MAX_BLOCK_ATTEMPTS: u32 = 10_000;

/// What belongs to whichever process has a savepoint open.
#[derive(Default)]
pub struct Transaction {
    /// Each with the serial of the log at the time.
    pub(super) held: Vec<(u64, Held)>,
    /// The process whose atomic block has outlasted its turn.
    pub(super) exclusive: Option<ProcessId>,
    steps: u64,
    /// The atomic block has no bound on its steps.
    pub is_unbounded: bool,
    pub rollbacks: u64,
    /// How many waits have been refused as `notAtomic`.
    pub refusals: u64,
}

/// An object, and which of its slots, outlines or locks.
type Asked = (Object, Symbol);

/// What outlasts one attempt.
#[derive(Default)]
pub struct Attempt {
    count: u32,
    answers: foldhash::HashMap<Asked, Flow<Value>>,
    asking: Option<Asked>,
    /// The serials of the waits that took locks for earlier attempts. Those are kept until the last is over.
    holds: Option<Range<u64>>,
    /// It is unwinding the attempt, and must not be lost with it.
    interrupt: Option<(Failure, Interrupt)>,
}

impl Transaction {
    pub(super) fn held_values(&self) -> impl Iterator<Item = Value> {
        self.held.iter().filter_map(|(_, held)| {
            if let Held::Signal(object) | Held::Workflow(object) = held {
                Some((*object).into())
            } else {
                None
            }
        })
    }

    fn reset(&mut self) {
        (self.steps, self.is_unbounded, self.exclusive) = (0, false, None);
    }
}

impl Attempt {
    pub(super) fn values(&self) -> impl Iterator<Item = Value> {
        let asked = self.answers.keys().chain(&self.asking).map(|&(object, _)| object.into());
        asked.chain(self.answers.values().flatten().copied())
    }
}

impl Runtime {
    #[inline]
    pub fn is_atomic(&self) -> bool {
        self.objects.heap.log.atomic_depth() > 0
    }

    /// The only process that may run, if there is one.
    pub fn exclusive(&self) -> Option<ProcessId> {
        self.transaction.exclusive
    }

    pub(super) fn open_turn_savepoint(&mut self) {
        if self.is_atomic() {
            self.objects.heap.log.is_awaited = true;
            self.transaction.exclusive = None;
            return;
        }
        if self.resume_observing() | self.process.is_restartable {
            self.objects.heap.log.begin(false);
        }
        self.objects.heap.log.is_awaited = self.process.attempt.is_some();
    }

    /// Keeps what the turn has done so far. It can no longer be begun again.
    pub fn close_turn_savepoint(&mut self) {
        if std::mem::take(&mut self.process.is_restartable) {
            self.end_attempts();
        }
        if self.objects.heap.log.is_recording() {
            self.commit_observed();
            self.release_held();
        }
    }

    /// Comes before a wait that no attempt can stand in for.
    pub(in crate::runtime) fn before_waiting(&mut self, what: impl Display) -> Flow {
        if self.is_atomic() {
            self.refuse_in_query(&what)?;
            self.transaction.refusals += 1;
            return fail(ErrorKind::NotAtomic, format!("an atomic block cannot {what}"));
        }
        if self.objects.heap.log.is_recording() {
            self.check_growth()?;
            self.close_turn_savepoint();
        }
        Ok(())
    }

    /// Ends the latest atomic block.
    pub(in crate::runtime) fn end_atomic_block(&mut self, commits: bool) -> Result<(), Refusal> {
        match (self.is_atomic(), commits) {
            (false, _) => return Err(Refusal::BadType),
            (true, true) => {
                self.objects.heap.log.commit();
                self.stop_noting_if_over();
            }
            (true, false) => {
                self.roll_back();
                self.transaction.rollbacks += 1;
            }
        }
        if !self.is_atomic() {
            self.transaction.reset();
            self.objects.heap.log.is_awaited = false;
            if !self.process.is_restartable {
                self.end_attempts();
            }
            self.release_held();
        }
        Ok(())
    }

    /// Undoes all that the latest atomic block has done, and leaves it open.
    pub fn empty_atomic_block(&mut self) {
        if self.is_atomic() {
            self.roll_back();
            self.objects.heap.log.begin(true);
        }
    }

    /// An error in `atomically` itself, as for a block that wants an argument, passes no handler of that method's.
    pub(in crate::runtime) fn before_leaving_atomically(&mut self) {
        let stack = &self.process.stack;
        if self.is_atomic()
            && stack.depth_of(Mark::Atomic) == Some(stack.depth())
            && stack.depths_of(Mark::Atomic).count() <= self.objects.heap.log.atomic_depth()
        {
            _ = self.end_atomic_block(false);
        }
    }

    fn end_attempts(&mut self) {
        if let Some(holds) = self.process.attempt.take().and_then(|attempt| attempt.holds) {
            self.end_holds(holds);
        }
    }

    pub(super) fn end_holds(&mut self, waits: Range<u64>) {
        self.process.forget_holds(waits.clone());
        self.effects.push_back(Effect::HoldsEnded { process: self.process.id, waits });
    }

    fn attempt(&mut self) -> &mut Attempt {
        self.objects.heap.log.is_awaited = true;
        self.process.attempt.get_or_insert_default()
    }

    /// What an earlier attempt waited for.
    fn remembered(&self, asked: &Asked) -> Option<Flow<Value>> {
        self.process.attempt.as_ref()?.answers.get(asked).cloned()
    }

    fn fail_again(&mut self, failure: Box<Failure>) -> Flow {
        self.wait_failed(failure, Value::NIL);
        Ok(())
    }

    /// Ends a wait of [`Then::Remember`].
    pub fn remember(&mut self, answer: Flow<Value>) {
        if answer.is_err() {
            self.process.forget_last_wait();
        }
        let attempt = self.attempt();
        if let Some(asked) = attempt.asking.take() {
            attempt.answers.insert(asked, answer);
        }
    }

    /// Makes a wait that changes nothing anywhere. `wait` is told how it is to end, if not as usual.
    pub(in crate::runtime) fn wait_to_read(
        &mut self,
        asked: Asked,
        wait: impl FnOnce(Option<Then>) -> Wait,
    ) -> Flow {
        match self.remembered(&asked) {
            Some(Ok(value)) => return self.answer(value),
            Some(Err(failure)) => return self.fail_again(failure),
            None => {}
        }
        let count = self.process.attempt.as_ref().map_or(0, |attempt| attempt.count);
        if !self.is_atomic() && (!self.process.is_restartable || count >= MAX_TURN_ATTEMPTS) {
            self.check_growth()?;
            self.close_turn_savepoint();
            self.begin_errand(Purpose::Read);
            return self.ask_for(Need::Host(wait(None)));
        }
        if !self.begin_again(asked)? {
            return Ok(());
        }
        self.begin_errand(Purpose::Read);
        self.ask_for(Need::Host(wait(Some(Then::Remember))))
    }

    /// An attempt that only found another node away does not count towards the limit.
    pub(super) fn discount_attempt(&mut self) {
        self.process.attempt.iter_mut().for_each(|attempt| attempt.count = attempt.count.saturating_sub(1));
    }

    /// Comes before a wait to lock or unlock a local object, which the host can often end at once.
    pub(in crate::runtime) fn wait_to_lock(&mut self, object: Object, wait: Wait) -> Flow {
        self.refuse_in_query("lock or unlock an object")?;
        if self.is_atomic() && matches!(wait, Wait::Lock { .. }) {
            let asked = (object, self.objects.symbols.intern("_Lock:"));
            if let Some(Err(failure)) = self.remembered(&asked) {
                return self.fail_again(failure);
            }
            let (next, attempt) = (self.process.waits + 1, self.attempt());
            attempt.holds.get_or_insert(next..next);
            attempt.asking = Some(asked);
        }
        self.ask_for(Need::Host(wait))
    }

    /// Undoes the attempt. Answers false if there is to be no other, since it was being interrupted.
    fn begin_again(&mut self, asked: Asked) -> Flow<bool> {
        let is_restartable = self.process.is_restartable;
        let depth = if is_restartable { 0 } else { self.outermost_atomic_block()? };
        self.undo_down_to(depth, is_restartable);
        let (next, attempt) = (self.process.waits + 1, self.attempt());
        attempt.count += 1;
        attempt.asking = Some(asked);
        attempt.holds.iter_mut().for_each(|holds| holds.end = next);
        let (count, interrupt) = (attempt.count, attempt.interrupt.take());
        let is_outside = |interrupt: Interrupt| {
            interrupt == Interrupt::Cancel
                || self.process.alarms.iter().any(|alarm| Interrupt::Alarm(alarm.timer.1) == interrupt)
        };
        if let Some((failure, interrupt)) = interrupt.filter(|&(_, interrupt)| is_outside(interrupt)) {
            self.give_up();
            self.raise_interrupt(failure, interrupt);
            return Ok(false);
        }
        if count > MAX_BLOCK_ATTEMPTS {
            self.give_up();
            return fail(
                ErrorKind::Limit,
                format!("an atomic block can wait for at most {MAX_BLOCK_ATTEMPTS} remote slots and locks"),
            );
        }
        Ok(true)
    }

    fn outermost_atomic_block(&self) -> Flow<usize> {
        match self.process.stack.depths_of(Mark::Atomic).last() {
            Some(depth) => Ok(depth),
            None => fail(ErrorKind::NotAtomic, "only a block that was sent atomically can be run again"),
        }
    }

    /// Rolls every atomic block back, or the whole turn, and drops what the frames above a depth had begun.
    pub(super) fn undo_down_to(&mut self, depth: usize, is_whole_turn: bool) {
        while self.is_atomic() || is_whole_turn && self.objects.heap.log.is_recording() {
            self.roll_back();
        }
        self.transaction.reset();
        let process = &mut self.process;
        process.stack.restart_at(depth, &self.root_code, &mut self.objects.heap);
        process.borrowed.retain(|&(_, since)| since < depth);
        process.observed.retain(|observed| observed.depth < depth);
        while let Some(number) =
            self.process.alarms.last().filter(|alarm| alarm.depth > depth).map(|alarm| alarm.timer.1)
        {
            self.stop_alarm(number);
        }
        if depth == 0 {
            let receiver = self.process.job.restart();
            self.process.stack.set(0, receiver);
        } else {
            // The turn may have had changes before the block, and must keep them through the wait.
            self.commit_observed();
            self.release_held();
        }
    }

    /// There will be no other attempt.
    pub(super) fn give_up(&mut self) {
        self.process.is_restartable = false;
        self.transaction.rollbacks += 1;
        self.attempt().holds.iter_mut().for_each(|holds| holds.end = u64::MAX);
        self.end_attempts();
    }

    pub(super) fn note_interrupt(&mut self, failure: &Failure, interrupt: Interrupt) {
        if self.is_atomic() {
            self.attempt().interrupt = Some((failure.clone(), interrupt));
        } else {
            self.close_turn_savepoint();
            self.end_attempts();
        }
    }

    /// An atomic block keeps the node until it ends, or has taken too many steps.
    pub(super) fn pause_atomic_block(&mut self, steps: i32) {
        self.transaction.steps += steps.max(0) as u64;
        let most = self.objects.limits.atomic_steps;
        if self.transaction.steps <= most || self.transaction.is_unbounded || !self.is_running() {
            self.process.leftover = Some(BUDGET);
            return self.transaction.exclusive = Some(self.process.id);
        }
        // No handler inside may catch this, or the block could go on for ever.
        let what = if self.objects.heap.is_noting() { "a query" } else { "an atomic block" };
        let mut failure = Failure::new(ErrorKind::Limit, format!("{what} is limited to {most} steps"));
        self.locate(&mut failure);
        self.process.is_restartable = false;
        self.undo_down_to(self.outermost_atomic_block().unwrap_or(0), false);
        self.give_up();
        self.process.leftover = Some(-1);
        self.unwind(Signal::Error(failure.into(), None, Value::NIL));
    }

    pub(super) fn before_exclusive_turn(&mut self) {
        if let State::AtHost(_) = self.process.state {
            // The lock is taken. The wait goes on, and the block runs again once it is over.
            let asked = self
                .attempt()
                .asking
                .take()
                .unwrap_or((self.objects.world.lobby, self.objects.symbols.intern("")));
            self.process.is_queued = false;
            match self.begin_again(asked) {
                Ok(true) => self.process.state = State::AtHost(Then::Remember),
                Ok(false) => {}
                Err(failure) => self.raise_interrupt(*failure, Interrupt::Cancel),
            }
            return;
        }
        let now = self.due_after(std::time::Duration::ZERO);
        let due = self.process.alarms.iter().map(|alarm| alarm.timer).filter(|timer| timer.0 <= now);
        for timer in due.collect::<Vec<_>>() {
            if self.scheduler.timers.remove(&timer).is_some() {
                self.ring_alarm(timer.1);
            }
        }
    }
}
