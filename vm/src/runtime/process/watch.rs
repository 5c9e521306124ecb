//! Watches: processes whose job is one query, which begins again whenever what it has read changes.

use std::rc::Rc;

use crate::host::ErrorKind;
use crate::objects::{Content, Place, Tally, Value};
use crate::runtime::{Ending, Runtime, Signal};

pub struct Watch {
    /// The receiver's own data slot, if the query is only that.
    slot: Option<String>,
    /// With its count at the last run.
    tally: Option<(Rc<Tally>, u64)>,
}

impl Watch {
    pub fn new(slot: Option<String>) -> Self {
        Self { slot, tally: None }
    }
}

impl Runtime {
    /// Whether the current process is a watch that outlasts this result. A query that has met a limit is not run again,
    /// since it could hold the node up at every commit.
    pub(super) fn goes_on_watching(&self, result: &Result<Value, Signal>) -> bool {
        let job = &self.process.job;
        job.watch.is_some()
            && job.is_at_last_stage()
            && !self.process.is_cancelled
            && !matches!(result, Err(Signal::Error(failure, ..)) if failure.kind == ErrorKind::Limit)
    }

    /// Hands a result out, and waits to run the query again.
    pub(super) fn report(&mut self, result: Result<Value, Signal>) {
        let process = &mut self.process;
        let receiver = process.job.restart_last_stage();
        process.job.steps_left = process.job.steps_left.and(Some(self.objects.limits.caller_steps));
        process.stack.restart_at(0, &self.root_code, &mut self.objects.heap);
        process.stack.set(0, receiver);
        // A release holds back each run as it would a new request.
        process.has_run = false;

        use ErrorKind::{OutOfMemory, OutcomeUnknown, Unreachable};
        let may_pass = matches!(&result, Err(Signal::Error(failure, ..))
            if matches!(failure.kind, Unreachable | OutcomeUnknown | OutOfMemory));
        let incident = self.take_incident(&result);
        self.await_reads(may_pass);
        let watched = Some(self.take_missed(receiver));
        self.endings.push_back(Ending { process: self.process.id, sent: 1, result, watched, incident });
    }

    fn take_missed(&mut self, receiver: Value) -> u64 {
        let (Some(watch), Some(object)) = (&mut self.process.job.watch, receiver.object()) else { return 0 };
        let changes = watch.tally.as_ref().map_or(0, |(tally, before)| tally.count() - before);
        let slot = watch.slot.as_ref().and_then(|name| self.objects.own_slot(object, name));
        watch.tally = match slot.map(|slot| slot.content) {
            Some(Content::Data(Place::Field(field))) => {
                let tally = self.objects.heap.log.tallies.of(object, field as usize);
                Some((tally.clone(), tally.count()))
            }
            _ => None,
        };
        changes.saturating_sub(1)
    }
}
