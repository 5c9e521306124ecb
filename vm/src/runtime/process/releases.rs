//! What a release's hold means for processes: no workflow or watch wakes, and no fork begins unless it works for the release.

use std::time::Duration;

use super::{Process, State};
use crate::contract::{Field, Kernel};
use crate::host::{ErrorKind, Flow, ProcessId, fail};
use crate::objects::Value;
use crate::runtime::Runtime;

impl Runtime {
    #[inline]
    pub fn is_held(&self) -> bool {
        self.objects.state(Field::ReleaseHold).is_some_and(|hold| hold != Value::NIL)
    }

    #[inline]
    pub(super) fn is_held_back(&self, id: ProcessId) -> bool {
        let waits = |it: &Process| it.job.waits_for_releases() && !it.has_run && !it.chain.is_for_release();
        self.is_held()
            && self.scheduler.processes.get(&id).map_or(self.scheduler.has(id), |process| waits(process))
    }

    pub fn begin_held_forks(&mut self) {
        if !self.scheduler.held_back.is_empty() && !self.is_held() {
            self.scheduler.woken.extend(std::mem::take(&mut self.scheduler.held_back));
        }
    }

    /// Calls a method of the kernel whose forks work for a release.
    pub fn call_for_release(&mut self, method: Kernel, arguments: &[Value]) -> Flow {
        self.process.job.is_for_release = true;
        self.call_kernel(method, arguments)
    }

    pub(super) fn forks_for_release(&self) -> bool {
        self.process.job.is_for_release || self.process.chain.is_for_release()
    }

    /// A change in the middle of a release could keep that from being taken back.
    pub fn refuse_change_if_held(&self) -> Flow {
        if self.is_held() && !self.process.chain.is_for_release() {
            return fail(ErrorKind::Unreachable, format!("a release holds {}", self.name));
        }
        Ok(())
    }

    /// Whether a process that is younger than this may well end before it is so old.
    pub fn has_young_process(&self, age: Duration) -> bool {
        let now = self.clock.now();
        self.scheduler.processes.values().any(|process| {
            let goes_on_at = match process.state {
                State::Ready if process.job.waits_for_releases() && !process.has_run => return false,
                State::Ready | State::AtHost(_) => now,
                State::Sleeping((due, ..)) => due,
                _ => return false,
            };
            goes_on_at < process.began + age && !process.chain.is_for_release()
        })
    }
}
