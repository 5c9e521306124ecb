//! Green processes: their jobs, their waits and their turns.

mod atomic;
mod errand;
mod held;
mod http;
mod image;
mod incidents;
mod interrupts;
mod job;
mod keyed;
mod query;
mod releases;
mod scheduler;
mod selves;
mod semaphore;
mod shortage;
mod standing;
mod stops;
mod wait;
mod watch;
mod workflow;

use std::time::Duration;

pub use atomic::Transaction;
pub use errand::{Purpose, Step};
pub use incidents::{Incident, Incidents};
pub use job::{Job, Stage};
pub use query::Queries;
pub use scheduler::Scheduler;
pub use wait::{LOOK_EVERY, Then};
pub use watch::Watch;

use self::atomic::Attempt;
use self::interrupts::{Alarm, Deferred};
use self::keyed::Observed;
use self::workflow::Run;
use crate::code::Query;
use crate::host::{ChainId, NodeId, ProcessId};
use crate::objects::{Heap, Object, Value};
use crate::runtime::interpreter::{RootCode, Stack};

/// A timer: when it is due, a number that tells it from its process's others, and that process.
type TimerKey = (Duration, u64, ProcessId);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Ready,
    Sleeping(TimerKey),
    /// The semaphore's address, the process's place in its queue, and the process.
    AtSemaphore((usize, u64, ProcessId)),
    /// For a change to what its last query read, or for the timer if that was the clock.
    Awaiting(Option<TimerKey>),
    /// For the ticket whose serial is [`Process::waits`].
    AtHost(Then),
    Finished,
}

impl State {
    fn name(self) -> &'static str {
        match self {
            Self::Ready | Self::Finished => "ready",
            Self::Sleeping(_) => "sleeping",
            Self::AtSemaphore(_) => "semaphore",
            Self::Awaiting(_) => "awaiting",
            Self::AtHost(_) => "waiting",
        }
    }
}

pub struct Process {
    pub stack: Stack,
    pub state: State,
    pub id: ProcessId,
    pub chain: ChainId,
    pub job: Job,
    /// Only of a workflow.
    pub run: Option<Box<Run>>,
    /// The lookup that it waits for, and the proxy or connection that it asked.
    pub lookup: Option<Box<(Query, Object)>>,
    /// How many times it has waited for the host.
    waits: u64,
    /// Outermost first.
    alarms: Vec<Alarm>,
    deferred: Vec<Deferred>,
    is_cancelled: bool,
    /// It is to fail as `outOfMemory` as soon as it can be stopped.
    pub is_short_of_memory: bool,
    /// It has asked for its turn to end.
    yields: bool,
    /// The steps that this turn has taken past its budget, and how many of them were in indivisible code.
    overrun: i32,
    extra_steps: u32,
    /// The semaphores whose `protect:` it is in, each with the depth of the stack there.
    borrowed: Vec<(Object, usize)>,
    /// It is in its first turn, which can be undone and begun again.
    is_restartable: bool,
    attempt: Option<Box<Attempt>>,
    /// What it has done as a whole.
    request: Observed,
    /// The keyed blocks that it is in, outermost first.
    observed: Vec<Observed>,
    /// Printed, and not yet handed to the host.
    output: String,
    /// Bytes printed since its console last caught up.
    undrained: usize,
    /// A semaphore that let it pass, until it runs.
    granted: Value,
    /// What is left of its budget, if its turn was only suspended.
    leftover: Option<i32>,
    began: Duration,
    has_run: bool,
    is_queued: bool,
    /// It is among those that the collector has yet to scan.
    is_listed: bool,
}

impl Process {
    fn new(id: ProcessId, chain: ChainId, stack: Stack, job: Job, began: Duration) -> Box<Self> {
        Box::new(Self {
            stack,
            state: State::Ready,
            id,
            chain,
            request: Observed::request(job.is_for_program),
            job,
            run: None,
            lookup: None,
            waits: 0,
            alarms: Vec::new(),
            deferred: Vec::new(),
            is_cancelled: false,
            is_short_of_memory: false,
            yields: false,
            overrun: 0,
            extra_steps: 0,
            borrowed: Vec::new(),
            is_restartable: true,
            attempt: None,
            observed: Vec::new(),
            output: String::new(),
            undrained: 0,
            granted: Value::NIL,
            leftover: None,
            began,
            has_run: false,
            is_queued: false,
            is_listed: false,
        })
    }

    /// What stands in for the running process between turns.
    pub fn placeholder(root: &RootCode, heap: &mut Heap) -> Box<Self> {
        let chain = ChainId { origin: NodeId(0), serial: 0 };
        Self::new(ProcessId(0), chain, Stack::new(root, heap), Job::default(), Duration::ZERO)
    }

    /// The collector drops the running process from its list, so it must be listed again when it stops.
    pub fn unlist(&mut self) {
        self.is_listed = false;
    }

    /// Marks what it holds, and answers how many words that was.
    pub fn scan(&mut self, heap: &mut Heap) -> usize {
        self.job
            .values()
            .chain([self.granted])
            .chain(self.run.iter().map(|run| run.workflow.into()))
            .chain(self.borrowed.iter().map(|&(semaphore, _)| semaphore.into()))
            .chain(self.attempt.iter().flat_map(|attempt| attempt.values()))
            .chain(self.observed.iter().filter_map(|observed| observed.key).map(Value::from))
            .chain(self.lookup.iter().map(|lookup| lookup.1.into()))
            .for_each(|value| heap.mark(value));
        self.stack.scan(heap)
    }
}
