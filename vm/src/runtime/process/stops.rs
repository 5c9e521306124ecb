//! What errors do to a workflow: a bug stops it where it is, and its locks are not for ever.

use super::image::Sequel;
use super::workflow::Hold;
use super::{Process, State};
use crate::code::{Author, Op};
use crate::contract::{Field, Mark};
use crate::host::{Call, ErrorKind, Failure, Request, Work};
use crate::objects::{Object, Value};
use crate::runtime::interpreter::Frame;
use crate::runtime::{Interrupt, Runtime, Signal};

/// Whether an error with no code may end at this frame's handler.
fn catches(frame: Frame) -> bool {
    let Some((code, (compiled, index))) = frame.code.zip(frame.position()) else { return false };
    compiled.instructions[index].op.get() == Op::Protect
        && (frame.author() == Author::User || code.code().has(Mark::Catches))
}

impl Process {
    /// The number of the wait for the host that it is in, or 0.
    pub(super) fn pending_wait(&self) -> u64 {
        if let State::AtHost(_) = self.state { self.waits } else { 0 }
    }

    /// Notes that the locks that these waits took are no longer held.
    pub(super) fn forget_holds(&mut self, waits: std::ops::Range<u64>) {
        self.run.iter_mut().for_each(|run| run.holds.retain(|hold| !waits.contains(&hold.wait)));
    }

    /// The same if the last wait was for a lock, and has failed.
    pub(super) fn forget_last_wait(&mut self) {
        self.forget_holds(self.waits..self.waits + 1);
    }

    /// Comes when it has begun to wait for the host.
    pub(super) fn note_call(&mut self, call: &Call) {
        let Some(run) = &mut self.run else { return };
        run.sequel = match call {
            Call::Lock { .. } => {
                // A program takes a lock itself, or through one method of the library.
                let authors = self.stack.frames().map(|frame| frame.author());
                let is_programs =
                    authors.filter(|&it| it != Author::Kernel).take(2).any(|it| it == Author::User);
                run.holds.push(Hold { wait: self.waits, is_programs });
                Sequel::Repeat
            }
            Call::Unlock { .. } => {
                run.holds.pop();
                Sequel::Over
            }
            Call::Drain => Sequel::Over,
            Call::Send(Request { work: Work::Deliver(_), .. }) => Sequel::Moving,
            _ => Sequel::Repeat,
        };
    }
}

impl Runtime {
    /// Whether the kernel is about to release a lock of a workflow that has ended already.
    pub(in crate::runtime) fn is_releasing_lost_lock(&self) -> bool {
        self.process.run.as_ref().is_some_and(|run| run.holds.is_empty())
            && self.process.stack.frame().author() == Author::Kernel
    }

    /// Whether this would cancel another process, but is only an error to the current one, which must not lose its work.
    pub(super) fn is_mishap(&self, failure: &Failure) -> bool {
        self.process.run.is_some() && matches!(failure.kind, ErrorKind::LockLost | ErrorKind::OutOfMemory)
    }

    /// Raises an error that no send has caused.
    pub(super) fn raise_between(&mut self, failure: Failure) {
        self.process.run.iter_mut().for_each(|run| run.is_between = true);
        self.raise(failure.into(), None);
    }

    /// Comes before a signal leaves a frame of a workflow. If the workflow is to stop here, this goes back to where it
    /// can be retried from, and answers true.
    ///
    /// An atomic block and the library's frames are left as usual, so that what they have begun is undone.
    pub(in crate::runtime) fn is_stopped_by(&mut self, signal: &mut Signal) -> bool {
        let is_between = self.process.run.as_mut().is_some_and(|run| std::mem::take(&mut run.is_between));
        let Signal::Error(failure, course @ None, _) = signal else { return false };
        let is_atomic = self.is_atomic();
        let stack = &mut self.process.stack;
        let is_programs = stack.frame().author() == Author::User;
        if is_atomic || !is_programs && !stack.has_replaced_operands_of_program() {
            return false;
        }
        if !failure.code.is_empty() || stack.frames().skip(1).any(catches) {
            *course = is_programs.then_some(Interrupt::Caught);
            return false;
        }
        match (is_programs, is_between) {
            (false, _) => stack.restart_at(stack.depth(), &self.root_code, &mut self.objects.heap),
            (true, false) if stack.is_at_send() => stack.retry(),
            (true, false) => return false,
            (true, true) => return stack.is_at_place(),
        }
        true
    }

    pub(in crate::runtime) fn stop_workflow(&mut self, signal: Signal) {
        let (Some(workflow), Signal::Error(failure, _, details)) = (self.workflow(), signal) else { return };
        let may_have_had_effect =
            matches!(failure.kind, ErrorKind::Timeout | ErrorKind::OutcomeUnknown | ErrorKind::OutOfMemory)
                || failure.node != self.name && !failure.did_nothing;
        self.close_turn_savepoint();
        self.flush_output();
        let error = self.signal_object(Signal::Error(failure.clone(), None, details));
        self.note_stop(workflow, Some((error, may_have_had_effect)));
        self.capture();
        self.process.alarms.iter().for_each(|alarm| _ = self.scheduler.timers.remove(&alarm.timer));
        self.name_failed_workflow();
        self.make_dormant(Err(Signal::Error(failure, None, details)));
    }

    /// Takes a workflow out of its stop, and answers whether it had stopped.
    pub(in crate::runtime) fn end_stop(&mut self, workflow: Object) -> bool {
        let is_stopped = self.is_stopped(workflow);
        if is_stopped {
            self.note_stop(workflow, None);
        }
        is_stopped
    }

    /// A stop has an error, and whether the send that failed may have had an effect.
    fn note_stop(&mut self, workflow: Object, stop: Option<(Value, bool)>) {
        let objects = &mut self.objects;
        objects.set_field(workflow, Field::WorkflowFailure, stop.map_or(Value::NIL, |(error, _)| error));
        objects.set_field(workflow, Field::NeedsForce, stop.map_or(Value::NIL, |(_, it)| it.into()));
        let change = if stop.is_some() { 1 } else { -1 };
        objects.add_to_state(Field::StoppedWorkflows, change);
        objects.add_to_state(Field::RunningWorkflows, -change);
    }
}
