//! Whose turn it is.
//!
//! A process that is new or has just been woken goes before those that used up their last turn, so a
//! small request never waits for more than one long one. Each queue gets a budget in turn.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use foldhash::HashMap;

use super::{Process, State, TimerKey};
use crate::host::{Activity, ChainId, ProcessId, ProcessStatus, Ticket};
use crate::interpreter::Stack;
use crate::value::Value;
use crate::vm::Vm;

/// The steps of one turn: calls, turns of loops, and bulk work by its size.
const BUDGET: i32 = 120_000;
/// A process that has outrun its budget is not atomic any more, so its next turns can be short.
const LATER_BUDGET: i32 = 8_000;
const PREEMPTED_TIME: Duration = Duration::from_micros(500);
/// What a turn costs however little it does.
const TURN_COST: i32 = 100;

#[derive(Clone, Copy)]
pub(super) enum Timer {
    Wake,
    Alarm,
}

#[derive(Default)]
pub struct Scheduler {
    /// All but the current one.
    processes: HashMap<ProcessId, Box<Process>>,
    woken: VecDeque<ProcessId>,
    preempted: VecDeque<ProcessId>,
    /// Steps that woken processes took since a preempted one ran.
    woken_steps: i32,
    pub(super) timers: BTreeMap<TimerKey, (ProcessId, Timer)>,
    pub(super) semaphores: BTreeMap<(usize, u64), ProcessId>,
    /// The processes that wait for a send to another node, which may call back.
    pub(super) calling: HashMap<ChainId, Vec<ProcessId>>,
    /// The wait that need not end its process's turn, with the fuel that was left.
    pub(super) suspended: Option<(Ticket, i32)>,
    /// Those that changed since the collector scanned them.
    unscanned: Vec<ProcessId>,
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
        self.processes.contains_key(&process)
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

    pub fn next_unscanned(&mut self) -> Option<&mut Process> {
        let id = std::iter::from_fn(|| self.unscanned.pop()).find(|id| self.processes.contains_key(id))?;
        let process = self.processes.get_mut(&id)?;
        process.unlist();
        Some(process)
    }

    pub fn shrink(&mut self) {
        self.processes.shrink_to(self.processes.len() * 2);
        self.unscanned.shrink_to(1024);
        self.woken.shrink_to(1024);
    }
}

impl Vm {
    /// Makes a process the current one for the length of `work`.
    pub(super) fn with_process<T>(&mut self, id: ProcessId, work: impl FnOnce(&mut Self) -> T) -> Option<T> {
        let process = self.scheduler.processes.remove(&id)?;
        let outer = std::mem::replace(&mut self.process, process);
        let result = work(self);
        let process = std::mem::replace(&mut self.process, outer);
        self.scheduler.park(process);
        Some(result)
    }

    /// Runs processes for about one step budget in all. Take every effect before any other call.
    ///
    /// It returns as soon as a process waits to lock, unlock or revoke. If the host resumes that ticket
    /// before the next run, the process goes on first, as if it had never waited.
    pub fn run(&mut self) -> Activity {
        let now = self.clock.now();
        self.scheduler.now = now;
        self.scheduler.suspended = None;
        self.expire_leases(now);
        self.ring_timers(now);
        self.tidy(now);
        if self.scheduler.unscanned.len() > self.scheduler.processes.len() * 2 + 4096 {
            let Scheduler { unscanned, processes, .. } = &mut self.scheduler;
            unscanned.retain(|id| processes.contains_key(id));
        }

        let is_owed = self.scheduler.woken_steps >= LATER_BUDGET && !self.scheduler.preempted.is_empty();
        let goes_on = self
            .scheduler
            .woken
            .front()
            .and_then(|id| self.scheduler.processes.get(id))
            .is_some_and(|next| next.leftover.is_some());
        if self.scheduler.woken.is_empty() || is_owed && !goes_on {
            self.scheduler.woken_steps = 0;
            self.run_preempted(now);
        } else {
            let mut steps = 0;
            while steps < BUDGET
                && self.scheduler.suspended.is_none()
                && let Some(id) = self.scheduler.woken.pop_front()
            {
                steps += self.turn(id);
            }
            self.scheduler.woken_steps = self.scheduler.woken_steps.saturating_add(steps);
        }

        let scheduler = &self.scheduler;
        if !scheduler.woken.is_empty() || !scheduler.preempted.is_empty() || self.heap.is_marking() {
            return Activity::Busy;
        }
        let next_timer = scheduler.timers.first_key_value().map(|(&(due, _), _)| due);
        Activity::Idle(next_timer.into_iter().chain(self.pacing.tidy_at()).min())
    }

    /// Gives short turns until there is something better to do, or the host is owed a look at the network.
    fn run_preempted(&mut self, began: Duration) {
        for _ in 0..BUDGET / LATER_BUDGET {
            let Some(id) = self.scheduler.preempted.pop_front() else { return };
            self.turn(id);
            let is_late = self.clock.now().saturating_sub(began) > PREEMPTED_TIME;
            if is_late || !self.scheduler.woken.is_empty() || self.scheduler.suspended.is_some() {
                return;
            }
        }
    }

    /// Gives a process its turn, and answers how many steps it took.
    fn turn(&mut self, id: ProcessId) -> i32 {
        let steps = self.with_process(id, |vm| {
            let process = &mut vm.process;
            let fuel =
                process.leftover.take().map_or(BUDGET, |fuel| if fuel < 0 { LATER_BUDGET } else { fuel });
            (process.is_queued, process.has_run, process.granted) = (false, true, Value::NIL);
            vm.fuel.set(fuel);
            vm.interpret();
            if vm.process.state == State::Ready {
                vm.process.leftover = Some(-1);
            }
            vm.flush_output();
            vm.report_watched_writes();
            (fuel - vm.fuel.get()).min(BUDGET)
        });
        self.plan_tidying(self.scheduler.now);
        self.scheduler.steps += steps.unwrap_or(0) as u64;
        steps.unwrap_or(0) + TURN_COST
    }

    /// At most `most` processes, oldest first.
    pub fn processes(&self, most: usize) -> Vec<ProcessStatus> {
        let mut processes: Vec<&Process> =
            self.scheduler.processes.values().map(|process| &**process).collect();
        processes.sort_unstable_by_key(|process| process.id);
        let status = |process: &Process| ProcessStatus {
            id: process.id,
            chain: process.chain,
            state: match process.state {
                State::Ready | State::Finished => "ready",
                State::Sleeping(_) => "sleeping",
                State::AtSemaphore(_) => "semaphore",
                State::AtHost(_) => "waiting",
            },
            place: process.stack.place(&self.name),
            age: self.clock.now().saturating_sub(process.began),
        };
        processes.into_iter().take(most).map(status).collect()
    }
}
