//! Whose turn it is.
//!
//! A process that is new or has just been woken goes before those that used up their last turn, so a
//! small request never waits for more than one long one. Each queue gets a budget in turn.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use foldhash::{HashMap, HashSet};

use super::workflow::Workflows;
use super::{Process, State, TimerKey};
use crate::host::{Activity, ChainId, ProcessId, ProcessStatus, Ticket};
use crate::objects::Value;
use crate::runtime::interpreter::Stack;
use crate::runtime::{Runtime, Then};

/// The steps of one turn: calls, turns of loops, and bulk work by its size.
pub(super) const BUDGET: i32 = 120_000;
/// A process that has outrun its budget is not atomic any more, so its next turns can be short.
const LATER_BUDGET: i32 = 8_000;
const PREEMPTED_TIME: Duration = Duration::from_micros(500);
/// What a turn costs however little it does.
const TURN_COST: i32 = 100;

#[derive(Clone, Copy)]
pub(super) enum Timer {
    Wake,
    Alarm,
    /// It ends a workflow's pause before it asks another node again.
    Repeat,
}

/// One run gives turns from one of the two queues, for about one budget in all.
#[derive(Clone, Copy, Default)]
struct Run {
    is_for_preempted: bool,
    turns: i32,
    steps: i32,
}

/// A turn that has begun.
pub struct Turn {
    placeholder: Box<Process>,
    fuel: i32,
}

#[derive(Default)]
pub struct Scheduler {
    /// All but the current one.
    pub(super) processes: HashMap<ProcessId, Box<Process>>,
    pub workflows: Workflows,
    pub(super) woken: VecDeque<ProcessId>,
    /// The forks that wait for the end of a release to begin.
    pub(super) held_back: Vec<ProcessId>,
    preempted: VecDeque<ProcessId>,
    /// Steps that woken processes took since a preempted one ran.
    woken_steps: i32,
    pub(super) timers: BTreeMap<TimerKey, Timer>,
    pub(super) semaphores: BTreeSet<(usize, u64, ProcessId)>,
    /// The processes that may owe a semaphore a signal.
    pub(super) borrowers: HashSet<ProcessId>,
    /// The processes that wait for a send to another node, which may call back.
    pub(super) calling: HashMap<ChainId, Vec<ProcessId>>,
    /// The wait that need not end its process's turn, with the fuel that was left.
    pub(super) suspended: Option<(Ticket, i32)>,
    /// Those that changed since the collector scanned them.
    unscanned: Vec<ProcessId>,
    /// What the current run has done so far.
    run: Run,
    pub(super) sequence: u64,
    pub(super) now: Duration,
    pub steps: u64,
}

impl Scheduler {
    /// The time when the VM last ran.
    pub fn now(&self) -> Duration {
        self.now
    }

    pub fn has(&self, process: ProcessId) -> bool {
        self.processes.contains_key(&process) || self.workflows.is_dormant(process)
    }

    pub fn count(&self) -> usize {
        self.processes.len()
    }

    /// Takes a process that is not running, and queues it if it is ready.
    pub(super) fn park(&mut self, mut process: Box<Process>) {
        if process.state == State::Finished {
            return;
        }
        if !std::mem::replace(&mut process.is_listed, true) {
            self.unscanned.push(process.id);
        }
        if process.state == State::Ready && !std::mem::replace(&mut process.is_queued, true) {
            match process.leftover {
                Some(..0) => self.preempted.push_back(process.id),
                Some(_) => self.woken.push_front(process.id),
                None => self.woken.push_back(process.id),
            }
        }
        self.processes.insert(process.id, process);
    }

    pub fn callers(&self, chain: ChainId) -> impl Iterator<Item = &Stack> {
        self.calling.get(&chain).into_iter().flatten().filter_map(|id| Some(&self.processes.get(id)?.stack))
    }

    pub fn rescan_all(&mut self) {
        self.processes.values_mut().for_each(|process| process.is_listed = true);
        self.unscanned = self.processes.keys().copied().collect();
    }

    fn next_unscanned(&mut self) -> Option<&mut Process> {
        let id = std::iter::from_fn(|| self.unscanned.pop()).find(|id| self.processes.contains_key(id))?;
        let process = self.processes.get_mut(&id)?;
        process.unlist();
        Some(process)
    }

    pub fn shrink(&mut self) {
        self.processes.shrink_to(self.processes.len() * 2);
        self.unscanned.shrink_to(1024);
        self.woken.shrink_to(1024);
        self.workflows.shrink();
    }
}

impl Runtime {
    pub fn activity(&self) -> Activity {
        match self.scheduler.woken.is_empty() && self.scheduler.preempted.is_empty() {
            true => Activity::Idle(self.next_timer()),
            false => Activity::Busy,
        }
    }

    fn take_process(&mut self, id: ProcessId) -> Option<Box<Process>> {
        self.scheduler.processes.remove(&id).or_else(|| self.wake(id))
    }

    /// Makes a process the current one for the length of `work`.
    pub(super) fn with_process<T>(&mut self, id: ProcessId, work: impl FnOnce(&mut Self) -> T) -> Option<T> {
        let process = self.take_process(id)?;
        let birth = std::mem::replace(&mut self.objects.heap.birth, id.0 as u32);
        let outer = std::mem::replace(&mut self.process, process);
        let result = work(self);
        self.leave_workflow();
        self.objects.heap.birth = birth;
        let process = std::mem::replace(&mut self.process, outer);
        self.scheduler.park(process);
        Some(result)
    }

    /// Rings the timers that are due, and chooses the queue that the next turns come from.
    pub fn begin_run(&mut self, now: Duration) {
        (self.scheduler.now, self.scheduler.suspended) = (now, None);
        if let Some(process) = self.exclusive() {
            self.with_process(process, Self::before_exclusive_turn);
        }
        if self.exclusive().is_none() {
            self.settle_semaphores();
            self.ring_timers(now);
            self.wake_readers();
        }
        let scheduler = &mut self.scheduler;
        if scheduler.unscanned.len() > scheduler.processes.len() * 2 + 4096 {
            scheduler.unscanned.retain(|id| scheduler.processes.contains_key(id));
        }
        let is_owed = scheduler.woken_steps >= LATER_BUDGET && !scheduler.preempted.is_empty();
        let next = scheduler.woken.front().and_then(|id| scheduler.processes.get(id));
        let goes_on = next.is_some_and(|next| next.leftover.is_some());
        let is_for_preempted = scheduler.woken.is_empty() || is_owed && !goes_on;
        scheduler.run = Run { is_for_preempted, ..Run::default() };
        if is_for_preempted {
            scheduler.woken_steps = 0;
        }
    }

    /// Preempted processes get short turns until there is something better to do, or the host is owed a look at
    /// the network.
    fn next_in_run(&mut self) -> Option<ProcessId> {
        let exclusive = self.exclusive();
        let scheduler = &mut self.scheduler;
        let Run { is_for_preempted, turns, steps } = scheduler.run;
        if scheduler.suspended.is_some() || steps >= BUDGET {
            return None;
        }
        scheduler.run.turns += 1;
        if exclusive.is_some() {
            return exclusive.filter(|_| turns == 0);
        }
        if !is_for_preempted {
            return scheduler.woken.pop_front();
        }
        let is_late = || self.clock.now().saturating_sub(scheduler.now) > PREEMPTED_TIME;
        let may_go_on =
            turns == 0 || turns < BUDGET / LATER_BUDGET && scheduler.woken.is_empty() && !is_late();
        if may_go_on { scheduler.preempted.pop_front() } else { None }
    }

    /// Makes the next process the current one, unless the run is over. A first turn is made so that it can be
    /// undone only if `may_restart`, or the heap is full, since that has a cost.
    pub fn begin_turn(&mut self, may_restart: bool) -> Option<Turn> {
        let mut process = loop {
            let id = self.next_in_run()?;
            if self.is_held_back(id) {
                self.scheduler.held_back.push(id);
                continue;
            }
            if !self.is_paused(id)
                && let Some(process) = self.take_process(id)
            {
                break process;
            }
        };
        let fuel = process.leftover.take().map_or(BUDGET, |fuel| if fuel < 0 { LATER_BUDGET } else { fuel });
        (process.is_queued, process.has_run, process.yields) = (false, true, false);
        (process.overrun, process.extra_steps) = (0, 0);
        if let Some(semaphore) = std::mem::replace(&mut process.granted, Value::NIL).object() {
            self.objects.heap.touch(semaphore);
        }
        self.objects.fuel.set(fuel);
        process.is_restartable &= may_restart || self.objects.heap.is_full();
        self.objects.heap.birth = process.id.0 as u32;
        let placeholder = std::mem::replace(&mut self.process, process);
        self.enter_workflow();
        self.open_turn_savepoint();
        Some(Turn { placeholder, fuel })
    }

    /// Whether the current process neither waits nor has ended.
    #[inline]
    pub fn is_running(&self) -> bool {
        self.process.state == State::Ready
    }

    pub fn end_turn(&mut self, turn: Turn) {
        if self.process.state != State::Finished {
            self.note_unweighed_work();
        }
        if self.is_atomic() {
            self.pause_atomic_block(turn.fuel - self.objects.fuel.get());
        } else if self.is_running() {
            self.process.leftover = Some(-1);
        }
        if !self.is_atomic() && !matches!(self.process.state, State::AtHost(Then::Remember)) {
            self.close_turn_savepoint();
        }
        self.take_interrupt_if_stopped();
        self.leave_queries();
        self.count_steps((turn.fuel - self.objects.fuel.get()).saturating_add(self.process.overrun));
        self.flush_output();
        let steps = (turn.fuel - self.objects.fuel.get()).saturating_add(self.process.overrun).min(BUDGET);
        self.leave_workflow();
        let scheduler = &mut self.scheduler;
        self.process.is_queued |= self.transaction.exclusive.is_some();
        scheduler.park(std::mem::replace(&mut self.process, turn.placeholder));
        scheduler.steps += steps as u64;
        scheduler.run.steps += if scheduler.workflows.are_stepped { BUDGET } else { steps + TURN_COST };
        if !scheduler.run.is_for_preempted {
            scheduler.woken_steps = scheduler.woken_steps.saturating_add(steps + TURN_COST);
        }
        self.wake_readers();
    }

    /// Marks what one process holds that the collector has yet to scan, and answers how many words that was.
    pub fn scan_next(&mut self) -> Option<usize> {
        Some(self.scheduler.next_unscanned()?.scan(&mut self.objects.heap))
    }

    /// The same for the current process.
    pub fn scan_current(&mut self) -> usize {
        self.transaction.held_values().for_each(|value| self.objects.heap.mark(value));
        self.process.scan(&mut self.objects.heap)
    }

    pub fn unlist_current(&mut self) {
        self.process.unlist();
    }

    /// At most `most` processes, oldest first.
    pub fn processes(&self, most: usize) -> Vec<ProcessStatus> {
        let mut processes: Vec<&Process> =
            self.scheduler.processes.values().map(|process| &**process).collect();
        processes.sort_unstable_by_key(|process| process.id);
        let status = |process: &Process| ProcessStatus {
            id: process.id,
            chain: process.chain,
            state: process.state.name(),
            place: process.stack.place(&self.name),
            age: self.clock.now().saturating_sub(process.began),
        };
        processes.into_iter().take(most).map(status).collect()
    }
}
