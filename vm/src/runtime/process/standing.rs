//! How a workflow stands: what it waits for, and what its operator should know.

use foldhash::HashSet;

use super::State;
use super::image::{Image, Waiting, flag};
use crate::code::{Author, Query};
use crate::contract::Field;
use crate::host::{Effect, Flow};
use crate::lookup::{Response, Step, steps};
use crate::objects::{Object, Objects, Value};
use crate::runtime::Runtime;

impl Runtime {
    /// What a workflow waits for, in a word, or nothing if it only waits for its turn.
    pub fn wait_of(&mut self, workflow: Object) -> Option<&'static str> {
        let id = self.id_of(workflow)?;
        match self.scheduler.processes.get(&id).map(|process| process.state) {
            Some(State::Ready) => return None,
            Some(State::AtSemaphore(_)) => {}
            Some(state) => return Some(state.name()),
            None if self.scheduler.workflows.is_waiting(id) => {}
            None => return None,
        }
        let state = match Image::read(&self.present_image(workflow))? {
            image if image.has(flag::AWAITING) => State::Awaiting(None),
            Image { waiting: Waiting::Until(due, order), .. } => State::Sleeping((due, order, id)),
            Image { waiting: Waiting::At(other, _), .. } if self.objects.is_workflow(other) => {
                return Some("workflow");
            }
            Image { waiting: Waiting::At(_, order), .. } => State::AtSemaphore((0, order, id)),
            _ => return None,
        };
        Some(state.name())
    }

    /// Whether it has been cancelled and has yet to end, so that a second cancellation would cut a clean-up short.
    pub fn is_cancelled(&mut self, workflow: Object) -> bool {
        Image::read(&self.present_image(workflow)).is_some_and(|image| image.has(flag::CANCELLED))
    }

    /// Answers the way out for one that has stopped in a method which has been changed since, or else nil. It waits for the
    /// outlines of remote parents.
    pub(in crate::runtime) fn answer_hint(&mut self, workflow: Object) -> Flow {
        let activations = if self.is_stopped(workflow) { self.activations(workflow) } else { Vec::new() };
        let stopped = activations.iter().find(|it| it.code.code().declaration.author == Author::User);
        let Some((stopped, selector)) =
            stopped.and_then(|it| Some((it, it.code.code().declaration.selector.as_deref()?)))
        else {
            return self.answer(Value::NIL);
        };
        let query = Query::plain(self.objects.symbols.intern(selector));
        match is_outdated(&self.objects, stopped.code, stopped.receiver, &query) {
            Err(proxy) => self.fetch_outlines(proxy, &query),
            Ok(false) => self.answer(Value::NIL),
            Ok(true) => {
                let hint = self.objects.new_string(&format!(
                    "{selector} has changed, but this workflow finishes the old text; if the fault is there, \
                     define the selector that it sends and retry, or cancel it and start it again"
                ));
                self.answer(hint)
            }
        }
    }

    /// Comes before the current process ends with an error, if it is a workflow.
    pub(super) fn name_failed_workflow(&mut self) {
        let Some(workflow) = self.process.run.as_ref().filter(|run| run.is_announced).map(|run| run.workflow)
        else {
            return;
        };
        let name =
            self.objects.field(workflow, Field::WorkflowName).and_then(Value::string).unwrap_or_default();
        let (process, has_stopped) = (self.process.id, self.is_stopped(workflow));
        self.effects.push_back(Effect::WorkflowFailed { process, name, has_stopped });
    }
}

/// Whether the receiver has methods of that name, and none with the text that this code is from. A resend may have
/// reached any of them. Fails with a proxy whose outline is needed first.
fn is_outdated(objects: &Objects, code: Object, receiver: Value, query: &Query) -> Result<bool, Object> {
    let text = |code: Object| {
        let declaration = &code.code().declaration;
        let span = declaration.head.span;
        declaration.source.text()[span.start as usize..span.end as usize].to_owned()
    };
    let (mut pending, mut seen, mut has_method) = (vec![receiver], HashSet::default(), false);
    while let Some(next) = pending.pop().map(|it| objects.slots_of(objects.unaliased(it))) {
        if !seen.insert(next) {
            continue;
        }
        for step in steps(objects, next, query).ok_or(next)?.iter() {
            match *step {
                Step::Slot { response: Response::Method(it), .. } if text(it) == text(code) => {
                    return Ok(false);
                }
                Step::Slot { response: Response::Method(_), .. } => has_method = true,
                Step::Branch(branch) => pending.push(branch),
                Step::Parents(ref parents) => pending.extend(parents.iter().map(|&(_, parent)| parent)),
                _ => {}
            }
        }
    }
    Ok(has_method)
}
