//! Queries, and the processes that wait for what one has read to change.
//!
//! A query is an atomic block that may change only what it has made, and whose reads are noted
//! (`objects/heap/reads.rs`). So it runs alone, and begins again if it needs an outline.

use std::fmt::Display;
use std::time::Duration;

use super::State;
use super::held::Held;
use super::scheduler::{BUDGET, Timer};
use crate::host::{ErrorKind, Flow, ProcessId, fail};
use crate::objects::{Kind, Reads, Refusal, flag};
use crate::runtime::Runtime;

/// The log knows nothing of the time, so a query that has asked for it runs again this often.
const CLOCK_PERIOD: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Queries {
    /// Of the query that ended last in this turn.
    last: Option<Box<Reads>>,
    /// The running query has failed by changing something, and its own handler must not save it.
    has_changed: bool,
    /// The running process has been given more steps than its turn had.
    owes_turn: bool,
    /// How many inlined selectors were known to be redefined. Inlined code makes no lookup that could be noted.
    redefined: usize,
}

impl Runtime {
    pub(in crate::runtime) fn refuse_in_query(&mut self, what: impl Display) -> Flow {
        if !self.objects.heap.is_noting() {
            return Ok(());
        }
        self.transaction.refusals += 1;
        fail(ErrorKind::NotAtomic, format!("a query cannot {what}"))
    }

    /// Comes after each instruction of a query that may have changed something.
    pub(in crate::runtime) fn check_query(&mut self) -> Flow {
        let Some(object) = self.objects.heap.next_forbidden_change() else { return Ok(()) };
        self.queries.has_changed = true;
        match object.kind() {
            Kind::Variable => self.refuse_in_query("assign a variable that was declared outside it"),
            _ => self.refuse_in_query(format!(
                "change {}, which is older than it",
                self.objects.label(object.into())
            )),
        }
    }

    pub(super) fn note_held(&mut self, held: &Held) {
        self.queries.has_changed |= self.objects.heap.is_noting() && !matches!(held, Held::Output(_));
    }

    pub(in crate::runtime) fn end_query(&mut self) -> Result<Flow, Refusal> {
        let flow = match self.queries.has_changed {
            true => self.refuse_in_query("change anything that is older than it, fork or cancel"),
            false => Ok(()),
        };
        self.end_atomic_block(flow.is_ok()).map(|()| flow)
    }

    /// Comes after a savepoint has been closed, which may have been a query's.
    pub(super) fn stop_noting_if_over(&mut self) {
        let log = &mut self.objects.heap.log;
        let depth = log.atomic_depth();
        if let Some(reads) = log.reads.take_if(|reads| reads.depth > depth) {
            (self.queries.last, self.queries.has_changed) = (Some(reads), false);
        }
    }

    /// Waits until the last query may answer differently. The wait may also end for no reason.
    pub(in crate::runtime) fn await_change(&mut self) -> Flow {
        self.before_waiting("await what is not true yet")?;
        self.await_reads(false);
        Ok(())
    }

    /// `polls` is for an answer that depends on more than the log knows.
    pub(super) fn await_reads(&mut self, polls: bool) {
        let reads = self.queries.last.take();
        let delay = match &reads {
            Some(reads) if reads.is_outdated => Some(Duration::ZERO),
            Some(reads) if !reads.has_read_clock && !polls => None,
            _ => Some(CLOCK_PERIOD),
        };
        reads.into_iter().for_each(|reads| self.objects.heap.log.readers.add(self.process.id.0, *reads));
        self.process.state = State::Awaiting(delay.map(|delay| self.set_timer(delay, Timer::Wake)));
    }

    /// Lets the process act on what a query has answered before any other runs, however late in its turn that is.
    pub(in crate::runtime) fn keep_turn(&mut self) {
        let missing = BUDGET / 2 - self.objects.fuel.get();
        if missing > 0 && !self.is_atomic() {
            self.objects.fuel.set(BUDGET / 2);
            self.process.overrun = self.process.overrun.saturating_add(missing);
            self.queries.owes_turn = true;
        }
    }

    /// A loop that awaits what is true would otherwise keep the node.
    pub(in crate::runtime) fn yield_if_owed(&mut self) -> Flow {
        if self.queries.owes_turn { self.sleep(Duration::ZERO) } else { Ok(()) }
    }

    /// Comes at the end of each turn.
    pub(super) fn leave_queries(&mut self) {
        if self.is_atomic() {
            return;
        }
        (self.queries.last, self.queries.owes_turn) = (None, false);
        let readers = &mut self.objects.heap.log.readers;
        if readers.has_open_variables {
            let read = self.process.stack.open_variables().filter(|variable| variable.has(flag::READ));
            read.for_each(|variable| readers.written(variable, 0..1));
        }
    }

    /// Wakes those whose reads have changed. It comes between turns.
    pub(super) fn wake_readers(&mut self) {
        if self.objects.heap.log.is_recording() {
            return;
        }
        self.lookup.catch_up(&mut self.objects);
        self.objects.heap.log.tallies.settle();
        let (readers, redefined) = (&mut self.objects.heap.log.readers, self.lookup.guards.redefined_count());
        if std::mem::replace(&mut self.queries.redefined, redefined) != redefined {
            readers.wake_all();
        }
        readers.take_due().into_iter().for_each(|reader| self.wake_reader(ProcessId(reader)));
    }

    fn wake_reader(&mut self, id: ProcessId) {
        if self.scheduler.workflows.is_dormant(id) {
            return self.end_dormant_await(id);
        }
        self.with_process(id, |runtime| {
            if let State::Awaiting(_) = runtime.process.state {
                runtime.stop_waiting();
            }
        });
    }
}
