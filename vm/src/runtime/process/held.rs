//! What a process does beyond the heap. While a savepoint is open that is held back, since it cannot be undone.

use crate::host::{Failure, ProcessId};
use crate::objects::Object;
use crate::runtime::Runtime;

pub enum Held {
    Output(String),
    /// It exists already, but no other process runs while a savepoint is open.
    Fork(ProcessId),
    Signal(Object),
    /// It is new, or is retried.
    Workflow(Object),
    Cancel(ProcessId, Box<Failure>),
    GiveUp(ProcessId),
}

impl Runtime {
    pub(super) fn do_or_hold(&mut self, held: Held) {
        self.note_held(&held);
        let log = &mut self.objects.heap.log;
        if log.is_recording() {
            log.is_awaited = true;
            return self.transaction.held.push((log.serial(), held));
        }
        match held {
            Held::Output(text) if self.process.output.is_empty() => self.process.output = text,
            Held::Output(text) => self.process.output.push_str(&text),
            Held::Fork(child) => {
                self.flush_output();
                self.announce_fork(self.process.id, child);
            }
            Held::Signal(semaphore) => self.hand_out(semaphore),
            Held::Workflow(workflow) => self.admit(workflow),
            Held::Cancel(process, failure) => self.cancel(process, *failure),
            Held::GiveUp(step) => _ = self.give_up_step(step),
        }
    }

    /// Does what was held back, once no savepoint is open.
    pub(super) fn release_held(&mut self) {
        if !self.objects.heap.log.is_recording() && !self.transaction.held.is_empty() {
            std::mem::take(&mut self.transaction.held)
                .into_iter()
                .for_each(|(_, held)| self.do_or_hold(held));
        }
    }

    /// Undoes the latest savepoint, with what it held back.
    pub(super) fn roll_back(&mut self) {
        let Some(serial) = self.objects.heap.roll_back() else { return };
        self.stop_noting_if_over();
        while let Some((_, held)) = self.transaction.held.pop_if(|(since, _)| *since >= serial) {
            match held {
                Held::Output(text) => {
                    self.process.undrained = self.process.undrained.saturating_sub(text.len())
                }
                Held::Fork(child) => {
                    if let Some(mut child) = self.scheduler.processes.remove(&child) {
                        child.stack.release(&mut self.objects.heap);
                    }
                }
                Held::Signal(_) | Held::Workflow(_) | Held::Cancel(..) | Held::GiveUp(_) => {}
            }
        }
    }
}
