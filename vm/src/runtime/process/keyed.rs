//! Notes whether a keyed block or a program's request has changed anything, which decides if it may run again after a
//! failure or a crash.
//!
//! Each of its turns runs under a savepoint, until one of them has something to undo. The key's
//! `hasChanged` is set in that same turn, so no commit has the change without it.

use super::Process;
use crate::contract::Field;
use crate::host::{ErrorKind, Failure, ProcessId};
use crate::objects::Object;
use crate::runtime::Runtime;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Progress {
    Unchanged,
    /// It waits for a send, which changes nothing if it cannot leave.
    Sending,
    Changed,
}

pub struct Observed {
    /// None for a whole request.
    pub key: Option<Object>,
    pub depth: usize,
    /// How many changes there were in the log, and how many things held back, before it began.
    before: (usize, usize),
    progress: Progress,
}

impl Observed {
    /// One that nobody will ask about is taken to have changed something, and so needs no savepoint.
    pub fn request(is_asked_about: bool) -> Self {
        let progress = if is_asked_about { Progress::Unchanged } else { Progress::Changed };
        Self { key: None, depth: 0, before: (0, 0), progress }
    }

    pub fn lose_track(&mut self) {
        self.progress = Progress::Changed;
    }
}

impl Process {
    /// Outermost first. If one has changed something, so have all before it.
    fn all_observed(&mut self) -> impl Iterator<Item = &mut Observed> {
        std::iter::once(&mut self.request).chain(&mut self.observed)
    }
}

impl Runtime {
    fn change_counts(&self) -> (usize, usize) {
        (self.objects.heap.log.change_count(), self.transaction.held.len())
    }

    /// Makes sure that every change from now on is counted.
    fn begin_counting(&mut self) {
        let log = &mut self.objects.heap.log;
        let was_recording = log.is_recording();
        // Even then a savepoint is needed for a moment, so that objects which the turn has made count as old.
        log.begin(false);
        if was_recording {
            log.commit();
        }
    }

    pub(in crate::runtime) fn observe(&mut self, key: Object) {
        self.begin_counting();
        let (depth, before) = (self.process.stack.depth(), self.change_counts());
        self.process.observed.push(Observed { key: Some(key), depth, before, progress: Progress::Unchanged });
    }

    /// Answers whether the latest keyed block has changed anything.
    pub(in crate::runtime) fn stop_observing(&mut self) -> bool {
        let (now, is_recording) = (self.change_counts(), self.objects.heap.log.is_recording());
        let observed = self.process.observed.pop();
        observed.is_none_or(|observed| {
            observed.progress != Progress::Unchanged || observed.before != now || !is_recording
        })
    }

    /// How many of those that are observed have changed something so far.
    pub(in crate::runtime) fn work_mark(&mut self) -> usize {
        let (now, is_recording) = (self.change_counts(), self.objects.heap.log.is_recording());
        let has_changed =
            |it: &Observed| it.progress != Progress::Unchanged || it.before != now || !is_recording;
        let changed = self.process.all_observed().enumerate().filter(|(_, observed)| has_changed(observed));
        changed.last().map_or(0, |(index, _)| index + 1)
    }

    /// Takes the library's word that all which was done since a mark has been taken back, or is only its own records.
    pub(in crate::runtime) fn forget_work_since(&mut self, mark: usize) {
        // The counts go back with an atomic block, and then tell the truth by themselves.
        if self.is_atomic() || mark > self.process.observed.len() {
            return;
        }
        let index = std::cell::Cell::new(0);
        self.advance_observed(Progress::Unchanged, |_| index.replace(index.get() + 1) >= mark);
        self.begin_counting();
        let now = self.change_counts();
        self.process.all_observed().skip(mark).for_each(|observed| observed.before = now);
    }

    /// A program may send a request again if it is `unreachable`, so one that has done work must not end so.
    pub(super) fn tell_of_work(&self, failure: &mut Failure) {
        failure.did_nothing = self.process.request.progress == Progress::Unchanged;
        failure.is_passing =
            matches!(failure.kind, ErrorKind::Unreachable | ErrorKind::Storage) || self.process.is_cancelled;
        if failure.kind == ErrorKind::Unreachable && self.process.job.is_for_program && !failure.did_nothing {
            failure.kind = ErrorKind::OutcomeUnknown;
            failure.message.insert_str(0, "the call may have done part of its work, and then: ");
        }
    }

    /// Answers whether the turn that begins must be observed.
    pub(super) fn resume_observing(&mut self) -> bool {
        for observed in self.process.all_observed() {
            observed.before = (0, 0);
            if observed.progress == Progress::Sending {
                observed.progress = Progress::Changed;
            }
        }
        self.process.all_observed().any(|observed| observed.progress == Progress::Unchanged)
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
        self.process.forget_last_wait();
        if failure.did_nothing || failure.kind == ErrorKind::Unreachable {
            self.advance_observed(Progress::Unchanged, |observed| observed.progress == Progress::Sending);
        }
    }

    fn advance_observed(&mut self, progress: Progress, is_affected: impl Fn(&Observed) -> bool) {
        for observed in self.process.all_observed().filter(|observed| is_affected(observed)) {
            observed.progress = progress;
            if let Some(key) = observed.key {
                self.objects.set_field(key, Field::HasChanged, (progress != Progress::Unchanged).into());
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
