//! Which objects workflows run in, so that a move finds those that go along, and takes them out of this node.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::State;
use super::image::{Image, Waiting, flag};
use crate::code::Author;
use crate::contract::Field;
use crate::host::ProcessId;
use crate::objects::{Object, Value};
use crate::runtime::Runtime;

/// The workflows by each `self` that they have or have had. The first move makes it, and it goes when most of it is out of date.
#[derive(Default)]
pub(super) struct Selves {
    entries: BTreeSet<(usize, ProcessId)>,
    /// Those that may have a `self` that is not entered.
    changed: HashSet<ProcessId>,
    limit: usize,
}

impl Selves {
    /// Answers whether the index is still worth keeping.
    pub fn note(&mut self, workflow: ProcessId) -> bool {
        self.changed.insert(workflow);
        self.changed.len() + self.entries.len() <= self.limit
    }
}

impl Runtime {
    /// The `self` of each frame of a program. The first is the workflow's *owner*: that of its outermost method, or of
    /// its block while it is in no method.
    pub fn selves_of(&mut self, workflow: Object) -> Vec<Value> {
        let mut frames = self.activations(workflow);
        frames.retain(|it| it.code.code().declaration.author == Author::User);
        let outermost = frames.iter().rfind(|it| it.code.code().nesting.is_none()).or(frames.last());
        outermost.into_iter().chain(&frames).map(|it| it.receiver).collect()
    }

    /// Those that have one of these as a `self`, and perhaps some that no longer do. Oldest first.
    pub fn workflows_in(&mut self, objects: &[Object]) -> Vec<Object> {
        let mut index = self.scheduler.workflows.selves.take().unwrap_or_else(|| {
            let all = self.unfinished_workflows().into_iter().filter_map(|it| self.id_of(it));
            Selves { changed: all.collect(), ..Selves::default() }
        });
        for id in std::mem::take(&mut index.changed) {
            let selves = self.workflow_of(id).map(|it| self.selves_of(it)).unwrap_or_default();
            index.entries.extend(selves.into_iter().filter_map(|it| Some((it.object()?.address(), id))));
        }
        if index.limit == 0 {
            index.limit = index.entries.len() * 2 + 1024;
        }
        let entries = |at: usize| index.entries.range((at, ProcessId(0))..(at + 1, ProcessId(0)));
        let ids: BTreeSet<_> = objects.iter().flat_map(|it| entries(it.address())).map(|it| it.1).collect();
        self.scheduler.workflows.selves = Some(index);
        ids.into_iter().filter_map(|id| self.workflow_of(id)).collect()
    }

    /// Whether it has a lock of the program's that it would lose by leaving.
    pub fn holds_lock(&mut self, workflow: Object) -> bool {
        !self.is_stopped(workflow)
            && Image::read(&self.present_image(workflow)).is_some_and(|it| it.has(flag::LOCKED))
    }

    pub fn is_at_host(&self, workflow: Object) -> bool {
        let process = self.id_of(workflow).and_then(|id| self.scheduler.processes.get(&id));
        process.is_some_and(|process| matches!(process.state, State::AtHost(_)))
    }

    /// Leaves nothing of a workflow but its object, as the end of the node would. [`Runtime::admit`] undoes that.
    pub fn evict(&mut self, workflow: Object) {
        let Some(id) = self.id_of(workflow).filter(|&id| id != self.process.id) else { return };
        if self.is_workflow(id) {
            self.with_process(id, |runtime| {
                runtime.capture();
                // It does not give up its send, which it repeats at its new home.
                runtime.stop_waiting();
                runtime.make_dormant(Ok(Value::NIL));
            });
        }
        let (image, scheduler) = (self.objects.image_of(workflow), &mut self.scheduler);
        if let Some(image) = image.as_ref().and_then(|image| Image::read(image.values())) {
            image
                .alarms()
                .for_each(|(number, due)| _ = due.map(|due| scheduler.timers.remove(&(due, number, id))));
            match image.waiting {
                Waiting::Until(due, order) => _ = scheduler.timers.remove(&(due, order, id)),
                Waiting::At(semaphore, order) => {
                    _ = scheduler.semaphores.remove(&(semaphore.address(), order, id))
                }
                Waiting::Nothing => {}
            }
        }
        scheduler.workflows.forget(id);
        self.objects.heap.log.readers.remove(id.0);
        self.objects.set_field(workflow, Field::WorkflowId, Value::NIL);

        // Those that wait for its result look again, and so ask its new home.
        for place in Vec::from_iter(self.waiting_at(workflow)) {
            self.scheduler.semaphores.remove(&place);
            if !self.end_dormant_wait(place.2) {
                self.with_process(place.2, |runtime| {
                    runtime.stop_waiting();
                    runtime.answer_kept();
                });
            }
        }
    }
}
