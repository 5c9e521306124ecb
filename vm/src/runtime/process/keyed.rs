//! Notes whether a keyed block has changed anything, which decides if it may run again after a failure or a crash.
//!
//! Each turn of such a block runs under a savepoint, until one of them has something to undo. The key's
//! `hasChanged` is set in that same turn, so no commit has the change without it.

use crate::host::{ErrorKind, Failure, ProcessId};
use crate::objects::{Content, Object};
use crate::runtime::Runtime;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Progress {
    Unchanged,
    /// It waits for a send, which changes nothing if it cannot leave.
    Sending,
    Changed,
}

pub struct Observed {
    pub key: Object,
    pub depth: usize,
    /// How many changes there were in the log, and how many things held back, before it began.
    before: (usize, usize),
    progress: Progress,
}

impl Runtime {
    fn change_counts(&self) -> (usize, usize) {
        (self.objects.heap.log.change_count(), self.transaction.held.len())
    }

    pub(in crate::runtime) fn observe(&mut self, key: Object) {
        let log = &mut self.objects.heap.log;
        let was_recording = log.is_recording();
        // Even then a savepoint is needed for a moment, so that objects which the turn has made count as old.
        log.begin(false);
        if was_recording {
            log.commit();
        }
        let (depth, before) = (self.process.stack.depth(), self.change_counts());
        self.process.observed.push(Observed { key, depth, before, progress: Progress::Unchanged });
    }

    /// Answers whether the latest keyed block has changed anything.
    pub(in crate::runtime) fn stop_observing(&mut self) -> bool {
        let (now, is_recording) = (self.change_counts(), self.objects.heap.log.is_recording());
        let observed = self.process.observed.pop();
        observed.is_none_or(|observed| {
            observed.progress != Progress::Unchanged || observed.before != now || !is_recording
        })
    }

    /// Answers whether the turn that begins must be observed.
    pub(super) fn resume_observing(&mut self) -> bool {
        for observed in &mut self.process.observed {
            observed.before = (0, 0);
            if observed.progress == Progress::Sending {
                observed.progress = Progress::Changed;
            }
        }
        self.process.observed.iter().any(|observed| observed.progress == Progress::Unchanged)
    }

    /// Closes the savepoint that is outside all atomic blocks, if there is one.
    pub(super) fn commit_observed(&mut self) {
        let now = self.change_counts();
        self.objects.heap.log.commit();
        self.advance_observed(Progress::Changed, |observed| {
            observed.progress == Progress::Unchanged && observed.before != now
        });
    }

    pub(in crate::runtime) fn note_send(&mut self) {
        self.advance_observed(Progress::Sending, |observed| observed.progress == Progress::Unchanged);
    }

    pub(in crate::runtime) fn note_failed_wait(&mut self, failure: &Failure) {
        let has_not_left =
            failure.kind == ErrorKind::Unreachable && failure.trace.is_empty() && failure.node == self.name;
        if has_not_left {
            self.advance_observed(Progress::Unchanged, |observed| observed.progress == Progress::Sending);
        }
    }

    fn advance_observed(&mut self, progress: Progress, is_affected: impl Fn(&Observed) -> bool) {
        for observed in self.process.observed.iter_mut().filter(|observed| is_affected(observed)) {
            observed.progress = progress;
            if let Some(Content::Data(place)) =
                self.objects.own_slot(observed.key, "hasChanged").map(|slot| slot.content)
            {
                self.objects.assign(observed.key, place, (progress != Progress::Unchanged).into());
            }
        }
    }

    /// Whether a process is this one, or has called it by way of other nodes and still wants the answer.
    pub(in crate::runtime) fn is_caller(&self, id: ProcessId) -> bool {
        let is_calling =
            self.scheduler.calling.get(&self.process.chain).is_some_and(|callers| callers.contains(&id));
        id == self.process.id
            || is_calling && self.scheduler.processes.get(&id).is_some_and(|caller| !caller.is_cancelled)
    }
}
