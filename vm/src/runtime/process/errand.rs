//! A workflow asks another node until it is answered, however long that takes.
//!
//! That is safe for a read, and for a lock that was not granted. Any other send is a *step*: it goes under the workflow's
//! key and a number, so that the receiver runs it once (`world/steps.self`). Those and the message are stored with the
//! workflow, in the commit that the send waits for. So after a restart the primitive only has to run again.

use std::time::Duration;

use super::scheduler::Timer;
use super::{State, Then};
use crate::contract::{Field, Kernel};
use crate::host::{ErrorKind, Failure, Flow, Ticket};
use crate::objects::{Object, Value};
use crate::runtime::{Interrupt, Runtime, Signal, Wait};

/// Each pause is a quarter longer than the last, and so about a quarter of the outage so far.
const SHORTEST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
/// The unit of the numbers of steps, in which the date is a small integer.
const TICK: Duration = Duration::from_micros(10);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Read,
    Lock,
    Step { has_fail_block: bool },
}

/// What the receiver needs to run a send once.
pub struct Step {
    pub workflow: Object,
    pub key: String,
    pub number: i64,
    /// At least how long ago an attempt left that may have run, or zero if none has.
    pub repeated_after: Duration,
}

pub struct Errand {
    purpose: Purpose,
    /// The number of the wait for the host that is its latest attempt.
    wait: u64,
    pause: Duration,
    /// The number of the timer that ends the pause after that attempt.
    timer: Option<u64>,
    /// That attempt may have reached the other node.
    is_out: bool,
    /// An earlier one may have, perhaps before a restart.
    was_out: bool,
    /// Why the last attempt that ended is made again, as `kind: message`.
    obstacle: String,
}

impl Runtime {
    /// Comes before a wait for the host, which is made again if it fails for a passing cause.
    pub(in crate::runtime) fn begin_errand(&mut self, purpose: Purpose) {
        let (wait, Some(run)) = (self.process.waits + 1, &mut self.process.run) else { return };
        let earlier = run.errand.take().filter(|it| it.timer.is_some() && it.purpose == purpose);
        let (pause, was_out, obstacle) =
            earlier.map_or((SHORTEST_PAUSE, false, String::new()), |it| (it.pause, it.was_out, it.obstacle));
        run.errand = Some(Errand { purpose, wait, pause, timer: None, is_out: true, was_out, obstacle });
    }

    /// Why a workflow has to ask another node again, unless it is asking now.
    pub fn obstacle_of(&self, workflow: Object) -> Option<&str> {
        let errand = self.scheduler.processes.get(&self.id_of(workflow)?)?.run.as_ref()?.errand.as_ref()?;
        (!errand.is_out).then_some(errand.obstacle.as_str())
    }

    fn errand(&mut self) -> Option<&mut Errand> {
        self.process.run.as_mut()?.errand.as_mut()
    }

    /// Says whether the host still has a send, since it waits for a link or for room on one.
    pub fn note_parked(&mut self, ticket: Ticket, is_parked: bool) {
        let run = self.scheduler.processes.get_mut(&ticket.process).and_then(|process| process.run.as_mut());
        if let Some(errand) = run.and_then(|run| run.errand.as_mut()).filter(|it| it.wait == ticket.serial) {
            errand.is_out = !is_parked;
        }
    }

    /// Comes when a wait has failed. Answers whether it goes on, and is made again after a pause.
    pub fn repeats_errand(&mut self, then: Then, failure: &Failure) -> bool {
        let wait = self.process.waits;
        let Some(errand) = self.errand().filter(|errand| errand.wait == wait) else { return false };
        let is_repeated = match errand.purpose {
            Purpose::Read | Purpose::Step { .. } => failure.is_passing,
            Purpose::Lock => failure.is_passing && failure.did_nothing,
        };
        errand.is_out = !failure.did_nothing;
        if is_repeated {
            let pause = errand.pause;
            errand.obstacle = format!("{}: {}", failure.kind.name(), failure.message);
            errand.was_out |= std::mem::take(&mut errand.is_out);
            errand.pause = (pause + pause / 4).min(LONGEST_PAUSE);
            let timer = self.set_timer(pause, Timer::Repeat).1;
            self.errand().into_iter().for_each(|errand| errand.timer = Some(timer));
            self.process.forget_last_wait();
            self.process.state = State::AtHost(then);
        }
        is_repeated
    }

    pub(super) fn end_pause(&mut self, timer: u64) {
        if self.errand().is_none_or(|errand| errand.timer != Some(timer)) {
            return;
        }
        match self.stop_waiting() {
            // The process is back at the start of an atomic block already.
            State::AtHost(Then::Remember) => self.discount_attempt(),
            _ => self.process.stack.retry(),
        }
    }

    /// Has the kernel send a message as a step, for the current instruction.
    pub(in crate::runtime) fn send_as_step(
        &mut self,
        workflow: Object,
        receiver: Value,
        (selector, arguments): (String, Vec<Value>),
        then: Then,
    ) -> Flow {
        // The keys of a map in the last answer may be sent `hash` before that step has ended.
        self.end_errand();
        let (has_fail_block, objects) = (self.has_fail_block(), &mut self.objects);
        let head = [objects.new_string(&selector), has_fail_block.into()];
        let message = objects.new_vector(&[&head, &arguments[..]].concat());
        objects.set_field(workflow, Field::Sending, message);
        let last = objects.field(workflow, Field::Step).and_then(Value::integer).unwrap_or(0);
        // A world that was restored, or a standby that is behind, must not give a key and a number that another message
        // had. So the number is the time, or else the key has it.
        let now = self.clock.wall();
        let ticks = (now.as_nanos() / TICK.as_nanos()).min(Value::MAX_INTEGER as u128 / 2) as i64;
        let step = objects.new_integer(ticks.max(last.saturating_add(1)));
        objects.set_field(workflow, Field::Step, step);
        if ticks <= last || objects.field(workflow, Field::StepKey) == Some(Value::NIL) {
            let now = now.as_nanos();
            let key = objects.new_string(&format!("{:x}.{:x}.{now:x}", self.node.0, self.process.id.0));
            objects.set_field(workflow, Field::StepKey, key);
        }
        self.begin_errand(Purpose::Step { has_fail_block });
        if then != Then::Keep {
            return self.call_kernel(Kernel::SendStep, &[receiver]);
        }
        let kept = self.process.stack.get(self.process.stack.current().c);
        self.call_kernel(Kernel::SendStepAnswering, &[receiver, kept])
    }

    /// Makes an attempt at the step that is under way.
    pub(in crate::runtime) fn attempt_step(&mut self, receiver: Value) -> Option<Flow> {
        let (workflow, objects) = (self.workflow()?, &self.objects);
        let message = objects.field(workflow, Field::Sending)?;
        let (&[selector, has_fail_block], arguments) = message.elements()?.split_first_chunk()?;
        let messages = vec![(selector.string()?, arguments.to_vec())];
        let key = objects.field(workflow, Field::StepKey)?.string()?;
        let number = objects.field(workflow, Field::Step)?.integer()?;
        let (has_fail_block, is_restarted) = (has_fail_block == Value::TRUE, self.errand().is_none());
        self.begin_errand(Purpose::Step { has_fail_block });
        let errand = self.errand()?;
        errand.was_out |= is_restarted;
        let repeated_after = if errand.was_out { SHORTEST_PAUSE } else { Duration::ZERO };
        let send = Wait::Send { receiver, messages, has_fail_block, then: Then::Answer };
        Some(self.wait_for(Wait::Step(send.into(), Step { workflow, key, number, repeated_after })))
    }

    /// Ends the errand of the current workflow. If it is a step, this answers its selector.
    pub(in crate::runtime) fn end_errand(&mut self) -> Option<(String, Option<Errand>)> {
        let run = self.process.run.as_mut()?;
        let (workflow, errand) = (run.workflow, run.errand.take());
        let message = self.objects.field(workflow, Field::Sending)?;
        let selector = message.elements()?.first()?.string()?;
        self.objects.set_field(workflow, Field::Sending, Value::NIL);
        Some((selector, errand))
    }

    /// Comes when a workflow begins to unwind, so that its error says what is known of the step that it was in.
    pub(in crate::runtime) fn abandon_errand(&mut self, signal: &mut Signal) {
        let (Some((selector, errand)), Signal::Error(failure, interrupt, _)) = (self.end_errand(), signal)
        else {
            return;
        };
        let was_out = errand.as_ref().is_none_or(|errand| errand.was_out);
        let is_out = errand.as_ref().is_some_and(|errand| errand.is_out && errand.wait == self.process.waits);
        failure.did_nothing &= !was_out;
        let is_in_doubt = match interrupt {
            Some(Interrupt::Cancel | Interrupt::Alarm(_)) => was_out || is_out,
            // This node has refused a repeat, which says nothing of the attempts before.
            _ => was_out && failure.node == self.name && failure.kind == ErrorKind::StaleReference,
        };
        if is_in_doubt {
            failure.kind = ErrorKind::OutcomeUnknown;
            failure.message += &format!(", and its send of {selector} to another node may have run");
        }
    }

    /// Answers whether the wait that has failed was a step whose sender has a fail block. The receiver's key keeps only
    /// what an error has, so the reason for that block comes as a code.
    pub(in crate::runtime) fn prepare_for_fail_block(&mut self, failure: &mut Failure) -> bool {
        let has_fail_block =
            self.errand().is_some_and(|it| it.purpose == Purpose::Step { has_fail_block: true });
        if has_fail_block && failure.kind == ErrorKind::PrimitiveFailed {
            failure.reason = std::mem::take(&mut failure.code);
        }
        has_fail_block
    }
}
