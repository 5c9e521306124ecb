//! Processes that are kept in the heap. `world/workflows.self` has their names and their ends.
//!
//! A workflow that is *awake* is a process like any other, whose image is brought up to date before each commit. One that
//! sleeps, awaits, waits at a semaphore or has stopped is *dormant*: it has only its image, and its number in the
//! scheduler's queues. Whatever reaches for that number wakes it. So a restart only has to fill those queues again.

use std::collections::BTreeSet;
use std::sync::Arc;

use dself_common::Bearer;
use foldhash::{HashMap, HashSet};

use super::errand::Errand;
use super::held::Held;
use super::image::{FLAGS, Image, Sequel, Waiting, flag};
use super::scheduler::Timer;
use super::selves::Selves;
use super::{Job, Process, Stage, State};
use crate::contract::{Field, Kernel};
use crate::host::{ChainId, Effect, ErrorKind, Failure, ProcessId, Progress};
use crate::objects::{Kind, Object, Value};
use crate::runtime::interpreter::{Activation, Stack, activations};
use crate::runtime::primitives::{self, Table};
use crate::runtime::{Ending, Runtime, Signal};

#[derive(Default)]
pub struct Workflows {
    dormant: HashMap<ProcessId, Dormant>,
    pub(super) awake: usize,
    /// Those that are awake, and have changed since their images were made.
    unsaved: BTreeSet<ProcessId>,
    /// Semaphores that workflows have come to wait at while they had signals.
    unsettled: Vec<Object>,
    pub(super) selves: Option<Selves>,
    /// None gets another turn, since the node is about to stop.
    pub are_paused: bool,
    /// For tests: each turn of one is a single step and a run of its own, after which it is dormant.
    pub are_stepped: bool,
}

struct Dormant {
    workflow: Object,
    /// Its wait is over, and it is in the queue for a turn.
    is_queued: bool,
}

/// What a process has only as a workflow.
pub struct Run {
    pub workflow: Object,
    pub(super) holds: Vec<Hold>,
    pub(super) sequel: Sequel,
    pub(super) errand: Option<Errand>,
    /// Of its attempt at an HTTP request.
    pub(super) request: Option<Progress>,
    /// The flags of its image that it has yet to get an error for.
    pub(super) losses: i64,
    /// The error that is being raised came between two instructions, so no send has failed.
    pub(super) is_between: bool,
    /// The host knows of the process.
    pub(super) is_announced: bool,
}

/// A lock that a workflow has asked for, and has not released.
pub(super) struct Hold {
    pub wait: u64,
    /// The library's own locks guard only what is whole without them, so their loss is no error.
    pub is_programs: bool,
}

impl Workflows {
    pub(super) fn is_dormant(&self, id: ProcessId) -> bool {
        self.dormant.contains_key(&id)
    }

    /// Whether it is dormant, and not in the queue for a turn.
    pub(super) fn is_waiting(&self, id: ProcessId) -> bool {
        self.dormant.get(&id).is_some_and(|dormant| !dormant.is_queued)
    }

    pub(super) fn forget(&mut self, id: ProcessId) {
        self.dormant.remove(&id);
    }

    fn note_change(&mut self, id: ProcessId) {
        self.selves.take_if(|index| !index.note(id));
    }

    pub fn has_unsaved(&self) -> bool {
        !self.unsaved.is_empty()
    }

    pub fn trace(&self, found: &mut Vec<Value>) {
        let dormant = self.dormant.values().map(|dormant| dormant.workflow);
        found.extend(dormant.chain(self.unsettled.iter().copied()).map(Value::from));
    }

    pub(super) fn shrink(&mut self) {
        self.dormant.shrink_to(self.dormant.len() * 2);
    }
}

impl Runtime {
    /// The workflow that the current process is.
    pub fn workflow(&self) -> Option<Object> {
        self.process.run.as_ref().map(|run| run.workflow)
    }

    /// Whether this is the process of a workflow that is awake.
    pub fn is_workflow(&self, id: ProcessId) -> bool {
        self.scheduler.processes.get(&id).is_some_and(|process| process.run.is_some())
    }

    /// An atomic block must end even then, since nothing can be committed before.
    #[inline]
    pub(super) fn is_paused(&self, id: ProcessId) -> bool {
        let workflows = &self.scheduler.workflows;
        workflows.are_paused
            && self.exclusive().is_none()
            && (workflows.is_dormant(id) || self.is_workflow(id))
    }

    /// The image or the block of each workflow, and all that is on the stacks of those that are awake.
    pub fn values_of_workflows(&self) -> Vec<Value> {
        let frames =
            self.unfinished_workflows().into_iter().filter_map(|it| self.objects.field(it, Field::Frames));
        let awake = self.scheduler.processes.values().chain([&self.process]).filter(|it| it.run.is_some());
        frames.chain(awake.flat_map(|process| process.stack.values())).collect()
    }

    /// Those that are running or have stopped, oldest first.
    pub fn unfinished_workflows(&self) -> Vec<Object> {
        let table = self.objects.state(Field::WorkflowsByName).and_then(Value::object);
        let Some((_, values, used)) = table.and_then(|table| Table(table).columns()) else {
            return Vec::new();
        };
        let is_unfinished =
            |it: &Object| self.objects.field(*it, Field::Frames).is_some_and(|it| it != Value::NIL);
        values.values().iter().take(used).filter_map(|it| it.object()).filter(is_unfinished).collect()
    }

    pub(super) fn workflow_of(&self, id: ProcessId) -> Option<Object> {
        let awake =
            if id == self.process.id { Some(&self.process) } else { self.scheduler.processes.get(&id) };
        let dormant = self.scheduler.workflows.dormant.get(&id).map(|dormant| dormant.workflow);
        dormant.or_else(|| Some(awake?.run.as_ref()?.workflow))
    }

    pub(in crate::runtime) fn id_of(&self, workflow: Object) -> Option<ProcessId> {
        primitives::process(self.objects.field(workflow, Field::WorkflowId)?).ok().filter(|id| id.0 < 1 << 62)
    }

    pub(super) fn is_stopped(&self, workflow: Object) -> bool {
        self.objects.field(workflow, Field::NeedsForce).is_some_and(|it| it != Value::NIL)
    }

    /// The same as [`Runtime::admit`], once no savepoint could undo the cause.
    pub(in crate::runtime) fn start_workflow(&mut self, workflow: Object) {
        self.do_or_hold(Held::Workflow(workflow));
    }

    /// Enters a workflow that is new, was stored, has arrived or is retried in the queues that it belongs in.
    pub fn admit(&mut self, workflow: Object) {
        let Some(id) = self.id_of(workflow) else { return };
        let (is_stopped, scheduler) = (self.is_stopped(workflow), &mut self.scheduler);
        if id == self.process.id
            || scheduler.processes.contains_key(&id)
            || scheduler.workflows.dormant.get(&id).is_some_and(|dormant| dormant.is_queued)
        {
            return;
        }
        scheduler.workflows.note_change(id);
        self.objects.heap.mark(workflow);
        let image = self.objects.image_of(workflow);
        let image = image.as_ref().and_then(|image| Image::read(image.values()));
        for (number, due) in image.iter().flat_map(Image::alarms) {
            scheduler.sequence = scheduler.sequence.max(number);
            scheduler.timers.extend(due.filter(|_| !is_stopped).map(|due| ((due, number, id), Timer::Alarm)));
        }
        let is_over = flag::LOCKED | flag::WAKES_AT_RESTART | flag::GRANTED;
        let waits = match image.filter(|image| !image.has(is_over)).map(|image| image.waiting) {
            _ if is_stopped => true,
            Some(Waiting::Until(due, order)) => {
                scheduler.timers.insert((due, order, id), Timer::Wake);
                true
            }
            Some(Waiting::At(semaphore, order)) if !semaphore.kind().is_indirect() => {
                scheduler.sequence = scheduler.sequence.max(order);
                scheduler.semaphores.insert((semaphore.address(), order, id));
                if self.objects.field(semaphore, Field::Count) != Some(Value::ZERO) {
                    scheduler.workflows.unsettled.push(semaphore);
                }
                true
            }
            _ => false,
        };
        scheduler.workflows.dormant.insert(id, Dormant { workflow, is_queued: !waits });
        scheduler.woken.extend((!waits).then_some(id));
    }

    /// Comes before the turns of a run, when all those that were stored or have arrived together are in their queues.
    pub(super) fn settle_semaphores(&mut self) {
        while let Some(semaphore) = self.scheduler.workflows.unsettled.pop() {
            self.hand_out(semaphore);
        }
    }

    /// Ends the wait of a dormant workflow, which stays dormant until its turn. Answers false for any other process.
    pub(super) fn end_dormant_wait(&mut self, id: ProcessId) -> bool {
        let Some(dormant) = self.scheduler.workflows.dormant.get_mut(&id) else { return false };
        if std::mem::replace(&mut dormant.is_queued, true) {
            return true;
        }
        let image = self.objects.image_of(dormant.workflow);
        self.scheduler.woken.push_back(id);
        self.objects.heap.log.readers.remove(id.0);
        match image.as_ref().and_then(|image| Some((*image, Image::read(image.values())?))) {
            Some((_, Image { waiting: Waiting::Until(due, order), .. })) => {
                self.scheduler.timers.remove(&(due, order, id));
            }
            Some((image, Image { waiting: Waiting::At(..), flags, .. })) => {
                self.objects.heap.store(image, FLAGS, Value::small(flags | flag::GRANTED));
            }
            _ => {}
        }
        true
    }

    /// The same only if it awaits, since news of a change may come when it has gone on to another wait.
    pub(super) fn end_dormant_await(&mut self, id: ProcessId) {
        let image =
            self.scheduler.workflows.dormant.get(&id).and_then(|it| self.objects.image_of(it.workflow));
        if image.is_some_and(|image| Image::read(image.values()).is_some_and(|it| it.has(flag::AWAITING))) {
            self.end_dormant_wait(id);
        }
    }

    /// Makes the process of a dormant workflow.
    pub(super) fn wake(&mut self, id: ProcessId) -> Option<Box<Process>> {
        let Dormant { workflow, is_queued } = self.scheduler.workflows.dormant.remove(&id)?;
        // It has nothing if it was cancelled before it began.
        let frames = self.objects.field(workflow, Field::Frames).filter(|&frames| frames != Value::NIL)?;
        let mut process = self.process_for(workflow, id);
        let has_begun = frames.of_kind(Kind::Block).is_none();
        let kernel = if has_begun { Kernel::AbandonWorkflow } else { Kernel::RunWorkflow };
        let image = frames.of_kind(Kind::Frames);
        if image.and_then(|image| self.resume(&mut process, image.values(), is_queued)).is_none() {
            process.stack.release(&mut self.objects.heap);
            process = self.process_for(workflow, id);
            self.objects.set_field(workflow, Field::Frames, Value::TRUE);
            std::mem::swap(&mut self.process, &mut process);
            let flow =
                self.call_kernel(kernel, &[workflow.into(), if has_begun { Value::NIL } else { frames }]);
            debug_assert!(flow.is_ok(), "a new stack has room for one frame");
            std::mem::swap(&mut self.process, &mut process);
        }
        process.is_queued = is_queued;
        self.scheduler.workflows.awake += 1;
        Some(process)
    }

    /// Its stack is at the root's call.
    fn process_for(&mut self, workflow: Object, id: ProcessId) -> Box<Process> {
        let bearer = self.objects.field(workflow, Field::Starter).and_then(|starter| {
            let &[name, role] = starter.elements()? else { return None };
            Some(Arc::new(Bearer { name: name.string()?, role: role.string()?.parse().ok()? }))
        });
        let mut job = Job::new(vec![Stage::Kernel(Kernel::RunWorkflow, Vec::new())], false, false);
        (job.bearer, job.is_fork) = (bearer, true);
        let mut stack = Stack::new(&self.root_code, &mut self.objects.heap);
        stack.advance();
        let chain = ChainId { origin: self.node, serial: id.0 };
        let mut process = Process::new(id, chain, stack, job, self.scheduler.now);
        // No answer to a wait of its last process may pass for one of this.
        (process.waits, process.is_restartable, process.has_run) = (self.scheduler.sequence, false, true);
        let (holds, sequel, errand, request, losses, is_between, is_announced) = Default::default();
        process.run = Some(Box::new(Run {
            workflow,
            holds,
            sequel,
            errand,
            request,
            losses,
            is_between,
            is_announced,
        }));
        process
    }

    fn resume(&mut self, process: &mut Process, image: &[Value], is_queued: bool) -> Option<()> {
        let (image, id) = (Image::read(image)?, process.id);
        self.rebuild(&mut process.stack, image.frames)?;
        image.restore(process)?;
        process.run.as_mut()?.losses = image.flags & (flag::LOCKED | flag::MOVING);
        if !process.borrowed.is_empty() {
            self.scheduler.borrowers.insert(id);
        }
        let timer =
            if let Waiting::Until(due, order) = image.waiting { Some((due, order, id)) } else { None };
        match image.waiting {
            // One that is queued for any other reason asks again.
            Waiting::At(semaphore, order)
                if !is_queued || image.has(flag::GRANTED | flag::WAKES_AT_RESTART) =>
            {
                process.stack.is_before_send().then(|| process.stack.advance())?;
                process.stack.set(process.stack.current().c, semaphore.into());
                if is_queued {
                    process.stack.answer(semaphore.into());
                    process.granted = if image.has(flag::GRANTED) { semaphore.into() } else { Value::NIL };
                } else {
                    process.state = State::AtSemaphore((semaphore.address(), order, id));
                }
            }
            _ if is_queued => {}
            _ if image.has(flag::AWAITING) => process.state = State::Awaiting(timer),
            _ => process.state = timer.map_or(State::Ready, State::Sleeping),
        }
        Some(())
    }

    /// Comes before each turn of a workflow.
    pub(super) fn enter_workflow(&mut self) {
        let Some(run) = &mut self.process.run else { return };
        if self.scheduler.workflows.are_stepped {
            self.objects.fuel.set(0);
        }
        self.scheduler.workflows.note_change(self.process.id);
        let losses = std::mem::take(&mut run.losses);
        if !std::mem::replace(&mut run.is_announced, true) {
            let Process { id, chain, ref job, .. } = *self.process;
            self.effects.push_back(Effect::Forked {
                parent: id,
                child: id,
                chain,
                bearer: job.bearer.clone(),
            });
        }
        if losses & flag::LOCKED != 0 && !self.process.is_cancelled {
            let message = "the workflow's locks ended when it stopped, or when its node did";
            self.raise_between(Failure::new(ErrorKind::LockLost, message));
        } else if losses & flag::MOVING != 0 {
            self.raise_between(Failure::new(ErrorKind::OutcomeUnknown, "the node stopped during the move"));
        }
    }

    /// Comes when anything has been done in a process, before it is parked.
    #[inline]
    pub(super) fn leave_workflow(&mut self) {
        let Some(run) = self.process.run.as_ref().filter(|_| self.process.state != State::Finished) else {
            return;
        };
        self.scheduler.workflows.note_change(self.process.id);
        let is_idle =
            matches!(self.process.state, State::Sleeping(_) | State::AtSemaphore(_) | State::Awaiting(_));
        let is_stepped = self.scheduler.workflows.are_stepped
            && self.process.leftover == Some(-1)
            && !self.process.is_queued;
        // The host ends the locks of a process that is gone.
        if (is_idle || is_stepped) && run.holds.is_empty() && self.process.attempt.is_none() && self.capture()
        {
            self.make_dormant(Ok(Value::NIL));
            _ = is_stepped && self.end_dormant_wait(self.process.id);
        } else {
            self.scheduler.workflows.unsaved.insert(self.process.id);
        }
    }

    /// Brings the current workflow's image up to date, and answers whether it could.
    pub(super) fn capture(&mut self) -> bool {
        let Some(workflow) = self.workflow() else { return false };
        let values = self.image_values(false);
        debug_assert!(values.is_some(), "a workflow pauses only at a place that has a name");
        match &values {
            Some(values) => self.objects.set_image(workflow, values),
            // An older image would do again what has been done since.
            None => self.objects.set_field(workflow, Field::Frames, Value::TRUE),
        }
        values.is_some()
    }

    /// Ends the process of the current workflow, which has just been captured.
    pub(super) fn make_dormant(&mut self, result: Result<Value, Signal>) {
        let incident = if result.is_err() { self.take_incident(&result) } else { None };
        let (Some(run), id) = (self.dismiss_workflow(), self.process.id) else { return };
        self.objects.heap.mark(run.workflow);
        self.scheduler.workflows.dormant.insert(id, Dormant { workflow: run.workflow, is_queued: false });
        self.scheduler.borrowers.remove(&id);
        self.process.state = State::Finished;
        self.process.stack.release(&mut self.objects.heap);
        self.endings.extend(run.is_announced.then_some(Ending {
            process: id,
            sent: 0,
            result,
            watched: None,
            incident,
        }));
    }

    /// Comes when the current process ends for good.
    pub(super) fn end_workflow(&mut self) {
        if let Some(run) = self.dismiss_workflow() {
            self.objects.set_field(run.workflow, Field::Frames, Value::NIL);
        }
    }

    fn dismiss_workflow(&mut self) -> Option<Box<Run>> {
        let (run, scheduler) = (self.process.run.take()?, &mut self.scheduler);
        scheduler.workflows.awake -= 1;
        scheduler.workflows.unsaved.remove(&self.process.id);
        scheduler.sequence = scheduler.sequence.max(self.process.waits);
        Some(run)
    }

    /// Makes the images agree with the rest of the heap, as they must in a commit.
    pub fn capture_workflows(&mut self) {
        for id in std::mem::take(&mut self.scheduler.workflows.unsaved) {
            self.as_awake(id, Self::capture);
        }
    }

    /// Makes a process the current one, to look at it.
    fn as_awake<T>(&mut self, id: ProcessId, look: impl FnOnce(&mut Self) -> T) -> Option<T> {
        std::mem::swap(&mut self.process, self.scheduler.processes.get_mut(&id)?);
        let result = look(self);
        std::mem::swap(&mut self.process, self.scheduler.processes.get_mut(&id)?);
        Some(result)
    }

    /// What its image has, or would have if it were made now.
    pub(super) fn present_image(&mut self, workflow: Object) -> Vec<Value> {
        let awake = match self.id_of(workflow) {
            _ if self.workflow() == Some(workflow) => self.image_values(true),
            Some(id) => self.as_awake(id, |runtime| runtime.image_values(false)).flatten(),
            None => None,
        };
        awake.or_else(|| Some(self.objects.image_of(workflow)?.values().to_vec())).unwrap_or_default()
    }

    /// Innermost first. One that has yet to begin is at the start of its block.
    pub fn activations(&mut self, workflow: Object) -> Vec<Activation> {
        if let Some(block) =
            self.objects.field(workflow, Field::Frames).and_then(|it| it.of_kind(Kind::Block))
        {
            return Vec::from_iter(Activation::of_block(block));
        }
        let values = self.present_image(workflow);
        Image::read(&values).map_or(Vec::new(), |image| activations(image.frames))
    }

    /// The values of its frames, or its block if it has yet to begin.
    pub fn values_of_frames(&mut self, workflow: Object) -> Vec<Value> {
        let values = self.present_image(workflow);
        let block =
            self.objects.field(workflow, Field::Frames).filter(|it| it.of_kind(Kind::Block).is_some());
        Image::read(&values).map_or(Vec::from_iter(block), |image| image.frames.to_vec())
    }

    /// How many workflows are inside each method, or a block of it.
    pub fn workflows_by_method(&mut self) -> HashMap<Object, u64> {
        let mut counts = HashMap::default();
        for workflow in self.unfinished_workflows() {
            let method = |it: &Activation| it.code.code().nesting.as_ref().map_or(it.code, |it| it.method);
            let methods: HashSet<Object> = self.activations(workflow).iter().map(method).collect();
            methods.into_iter().for_each(|method| *counts.entry(method).or_default() += 1);
        }
        counts
    }

    /// Those whose `protect:` it is in.
    pub fn semaphores_held(&mut self, workflow: Object) -> Vec<Value> {
        Image::read(&self.present_image(workflow)).map(|image| image.semaphores.to_vec()).unwrap_or_default()
    }
}
