//! What an operator sees of workflows. Looking runs none of a program's code, so a viewer may do it.

use dself_common::workflows::{Frame, Group, Survey, Workflow, WorkflowOrder};

use super::Vm;
use super::orders::json;
use crate::code::Author;
use crate::contract::{Field, Kernel, signal};
use crate::host::{ErrorKind, Flow, fail};
use crate::objects::{Object, Objects, Value, cut, shortened};
use crate::runtime::{Activation, Runtime, Table};

/// How many workflows one part of a survey looks at, since nothing else runs meanwhile.
const PART: usize = 10_000;
const MAX_FRAMES: usize = 100;
/// A frame is shown with so many lines on each side of its send, and so many characters of each.
const CONTEXT_LINES: usize = 20;
const LINE_CHARACTERS: usize = 1000;

impl Vm {
    pub(super) fn obey_for_workflows(&mut self, order: WorkflowOrder) -> Flow {
        let answer = match order {
            WorkflowOrder::Survey(from) => json(&self.survey(from as usize)),
            WorkflowOrder::Show(name) => {
                let workflow = self.workflow_named(&name)?;
                let shown = self.describe_workflow(workflow);
                if shown.state == "stopped" {
                    let arguments = [workflow.into(), self.runtime.objects.new_string(&json(&shown))];
                    return self.runtime.call_kernel(Kernel::AddHint, &arguments);
                }
                json(&shown)
            }
            WorkflowOrder::Steer(steering, None) if steering.is_forced() => {
                return fail(ErrorKind::Conflict, "only one workflow at a time can be forced");
            }
            WorkflowOrder::Steer(steering, name) => {
                let chosen = name.map(|name| self.workflow_named(&name)).transpose()?;
                let [is_retry, is_forced] = [!steering.cancels(), steering.is_forced()];
                let arguments = [chosen.map_or(Value::NIL, Value::from), is_retry.into(), is_forced.into()];
                return self.runtime.call_kernel(Kernel::SteerWorkflows, &arguments);
            }
            _ => return fail(ErrorKind::NotUnderstood, "this node does not know that order"),
        };
        let answer = self.runtime.objects.new_string(&answer);
        self.runtime.answer(answer)
    }

    fn workflow_table(&self) -> Option<Table> {
        self.runtime.objects.state(Field::WorkflowsByName)?.object().map(Table)
    }

    fn workflow_named(&mut self, name: &str) -> Flow<Object> {
        let key = self.runtime.objects.new_string(name);
        match self.workflow_table().and_then(|table| table.at(&self.runtime.objects, key)?.object()) {
            Some(workflow) => Ok(workflow),
            None => {
                fail(ErrorKind::PrimitiveFailed, format!("there is no workflow named '{}'", shortened(name)))
            }
        }
    }

    fn survey(&mut self, from: usize) -> Survey {
        let Some((_, values, used)) = self.workflow_table().and_then(Table::columns) else {
            return Survey::default();
        };
        let (runtime, mut survey) = (&mut self.runtime, Survey::default());
        for workflow in values.values().iter().take(used).skip(from).take(PART).filter_map(|it| it.object()) {
            let state = state_of(&runtime.objects, workflow);
            if state != "running" && state != "stopped" {
                continue;
            }
            let activations = runtime.activations(workflow);
            let innermost = activations.iter().find(|it| author_of(it) == Author::User);
            let mut group = Group::default();
            (group.state, group.count) = (state, 1);
            (group.wait, group.error) = (wait_of(runtime, workflow), error_of(runtime, workflow));
            group.place = innermost.map(place_of).unwrap_or_default();
            group.names.extend(text_of(&runtime.objects, workflow, Field::WorkflowName));
            survey.add(group);
        }
        survey.next = from.checked_add(PART).filter(|&next| next < used).map(|next| next as u64);
        survey
    }

    fn describe_workflow(&mut self, workflow: Object) -> Workflow {
        let runtime = &mut self.runtime;
        let (wait, activations) = (wait_of(runtime, workflow), runtime.activations(workflow));
        let error = error_of(runtime, workflow);
        let (semaphores, objects) = (runtime.semaphores_held(workflow), &runtime.objects);
        let mut shown = Workflow::default();
        shown.name = text_of(objects, workflow, Field::WorkflowName).unwrap_or_default();
        shown.state = state_of(objects, workflow);
        (shown.wait, shown.error) = (wait, error);
        let result = objects.field(workflow, Field::WorkflowResult).filter(|_| shown.state == "done");
        shown.result = result.map(|result| objects.label(result)).unwrap_or_default();
        shown.needs_force = objects.field(workflow, Field::NeedsForce) == Some(Value::TRUE);
        let traced = activations.iter().filter(|it| author_of(it) != Author::Kernel);
        shown.frames = traced.take(MAX_FRAMES).map(|it| frame_of(objects, it)).collect();
        shown.semaphores = semaphores.into_iter().map(|it| objects.label(it)).collect();
        shown
    }
}

fn text_of(objects: &Objects, workflow: Object, field: Field) -> Option<String> {
    objects.field(workflow, field)?.string()
}

fn state_of(objects: &Objects, workflow: Object) -> String {
    let is_stopped = objects.field(workflow, Field::NeedsForce) != Some(Value::NIL);
    let unfinished = || if is_stopped { "stopped" } else { "running" }.into();
    text_of(objects, workflow, Field::WorkflowEnding).unwrap_or_else(unfinished)
}

fn wait_of(runtime: &mut Runtime, workflow: Object) -> String {
    let wait = if runtime.is_cancelled(workflow) { Some("cleaning up") } else { runtime.wait_of(workflow) };
    wait.unwrap_or_default().into()
}

fn error_of(runtime: &Runtime, workflow: Object) -> String {
    let objects = &runtime.objects;
    let text = |name| objects.own_data(objects.field(workflow, Field::WorkflowFailure)?, name)?.string();
    let parts = text(signal::KIND).zip(text(signal::MESSAGE));
    parts
        .map(|(kind, message)| format!("{kind}: {}", cut(message.chars(), LINE_CHARACTERS)))
        .unwrap_or_else(|| cut(runtime.obstacle_of(workflow).unwrap_or_default().chars(), LINE_CHARACTERS))
}

fn author_of(activation: &Activation) -> Author {
    activation.code.code().declaration.author
}

fn place_of(activation: &Activation) -> String {
    activation.code.code().place(activation.span)
}

pub(super) fn frame_of(objects: &Objects, activation: &Activation) -> Frame {
    let declaration = &activation.code.code().declaration;
    let (source, method) = (&declaration.source, declaration.head.span);
    // From the start of its first line, which has the selector and keeps the indentation.
    let start = source.text()[..method.start as usize].rfind('\n').map_or(0, |end| end + 1);
    let (first, line) = (source.line(method.start), source.line(activation.span.start));
    let skipped = (line.saturating_sub(first) as usize).saturating_sub(CONTEXT_LINES);
    let lines = source.text()[start..method.end as usize].lines().skip(skipped).take(2 * CONTEXT_LINES + 1);
    let mut frame = Frame::default();
    frame.place = place_of(activation);
    frame.is_library = declaration.author != Author::User;
    frame.lines = lines.map(|line| cut(line.chars(), LINE_CHARACTERS)).collect();
    (frame.first_line, frame.line) = (first + skipped as u32, line);
    frame.receiver = objects.label(activation.receiver);
    frame.locals =
        activation.locals.iter().map(|(name, value)| (name.clone(), objects.label(*value))).collect();
    frame
}
