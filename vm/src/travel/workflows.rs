//! Workflows that go along with a move. To a workflow that is a restart, on another node.

use foldhash::{HashMap, HashSet};

use super::members::held;
use super::{Network, Packer, Unpacker};
use crate::code::{Author, HOME, block, code_of};
use crate::contract::{Field, Known, signal};
use crate::host::{CaptureCopy, Datum, ErrorKind, Flow, fail};
use crate::objects::{Kind, Object, Objects, Value, flag};
use crate::runtime::Runtime;

/// What goes along with the members of a move.
pub enum Company {
    Workflows(Vec<Object>),
    /// One of those cannot leave just now, for this reason.
    Busy(String),
}

fn receiver_of(block: Object) -> Value {
    block.values()[block::RECEIVER]
}

fn is_signal(objects: &Objects, object: Object) -> bool {
    let traits = objects.known(Known::ErrorTraits).into();
    object.kind() == Kind::Plain && objects.parents_of(object).any(|(_, parent)| parent == traits)
}

/// The blocks that frames have made, as far as their `self` tells, and the errors that they are handling.
fn parts_of(objects: &Objects, frames: &[Value], selves: &HashSet<Value>) -> HashSet<Object> {
    let (mut pending, mut parts) = (frames.to_vec(), HashSet::default());
    while let Some(value) = pending.pop() {
        let Some(object) = held(value).object() else { continue };
        if object.kind() == Kind::Block && selves.contains(&receiver_of(object)) && parts.insert(object) {
            pending.extend(&object.values()[block::RECEIVER..]);
        } else if is_signal(objects, object) {
            parts.insert(object);
        }
    }
    parts
}

impl Network {
    /// The workflows that these members own. The current one is left to follow by itself.
    pub fn company_of(&self, runtime: &mut Runtime, members: &[Object]) -> Flow<Company> {
        let name = |runtime: &Runtime, workflow| {
            runtime.objects.label(runtime.objects.field(workflow, Field::WorkflowName).unwrap_or(Value::NIL))
        };
        let moving: HashSet<Value> = members.iter().map(|&member| member.into()).collect();
        let mut workflows =
            Vec::from_iter(members.first().copied().filter(|&it| runtime.objects.is_workflow(it)));
        for workflow in if workflows.is_empty() { runtime.workflows_in(members) } else { Vec::new() } {
            let selves = runtime.selves_of(workflow);
            match selves.iter().position(|it| moving.contains(it)) {
                _ if runtime.workflow() == Some(workflow) => {}
                None => {}
                Some(0) => workflows.push(workflow),
                Some(deeper) => {
                    let [object, owner] = [deeper, 0].map(|index| runtime.objects.label(selves[index]));
                    let name = name(runtime, workflow);
                    let message = format!(
                        "{object} cannot move while the workflow {name} runs in it, since that stays with {owner}"
                    );
                    return fail(ErrorKind::Conflict, message);
                }
            }
        }
        for &workflow in &workflows {
            if let Some(reason) = self.what_holds(runtime, workflow) {
                return Ok(Company::Busy(format!(
                    "the workflow {} cannot move, since it {reason}",
                    name(runtime, workflow)
                )));
            }
        }
        Ok(Company::Workflows(workflows))
    }

    /// Why a workflow would not be the same on another node.
    fn what_holds(&self, runtime: &mut Runtime, workflow: Object) -> Option<&'static str> {
        if runtime.holds_lock(workflow) {
            return Some("holds a lock");
        }
        if runtime.is_requesting(workflow) {
            return Some("waits for the response to an HTTP request");
        }
        let (activations, values) = (runtime.activations(workflow), runtime.values_of_frames(workflow));
        let is_at_host = runtime.is_at_host(workflow);
        let objects = &runtime.objects;
        let is_of_node = |it: Object| it.has(flag::STANDARD) && it != objects.world.kernel;
        let mut kernel = activations.iter().filter(|it| it.code.code().declaration.author == Author::Kernel);
        if kernel.any(|it| it.receiver.object().is_some_and(is_of_node)) {
            return Some("is inside once:, a move or other work of this node");
        }
        if values.iter().any(|&it| held(it).of_kind(Kind::Script).is_some()) {
            return Some("is evaluating source");
        }
        let parts = parts_of(objects, &values, &activations.iter().map(|it| it.receiver).collect());
        if parts
            .iter()
            .any(|&it| is_signal(objects, it) && objects.own_data(it.into(), signal::HOME).is_some())
        {
            return Some("is in a clean-up after a ^");
        }
        let is_lent = |&it: &Object| it.kind() == Kind::Block && self.export_id(it).is_some();
        (is_at_host && parts.iter().any(is_lent)).then_some("waits for a node that has one of its blocks")
    }
}

impl Packer<'_> {
    /// Has all that belongs to a workflow go by copy.
    pub(super) fn take_along(&mut self, workflow: Object) {
        let own = [Field::Frames, Field::WorkflowFailure, Field::Starter, Field::Sending];
        let own @ [frames, ..] = own.map(|it| self.objects.field(workflow, it).unwrap_or(Value::NIL));
        self.by_copy.extend(own.iter().filter_map(|it| it.object()).filter(|it| !it.kind().is_indirect()));
        let (mut values, mut selves) = (vec![frames], HashSet::default());
        selves.extend(frames.of_kind(Kind::Block).map(receiver_of));
        if let Some(image) = frames.of_kind(Kind::Frames) {
            values = image.values().to_vec();
            let homes = Objects::homes_in(image);
            selves.extend(homes.iter().map(|home| values[home + 1]));
            // The outermost frame has the workflow's block, which may not have begun.
            let outermost =
                homes.first().copied().unwrap_or(0)..homes.get(1).copied().unwrap_or(values.len());
            selves.extend(
                values[outermost].iter().filter_map(|&it| held(it).of_kind(Kind::Block)).map(receiver_of),
            );
            for home in homes.into_iter().map(|home| values[home]).filter(|&home| home != Value::ZERO) {
                let next = self.homes.len() as i64 + 1;
                self.homes.entry(home).or_insert(next);
            }
        }
        self.by_copy.extend(parts_of(self.objects, &values, &selves));
    }

    /// Homes are numbered from 1 in a delivery. Any whose frame stays behind is 0.
    pub(super) fn home(&self, home: Value) -> Datum {
        Datum::Integer(self.homes.get(&home).copied().unwrap_or(0))
    }

    pub(super) fn image_copy(&mut self, image: Object) -> Flow<Vec<CaptureCopy>> {
        let (values, homes) = (image.values(), Objects::homes_in(image));
        let is_library =
            |callee| code_of(callee).is_some_and(|it| it.code().declaration.author != Author::User);
        let mut copies = Vec::new();
        for (index, &value) in values.iter().enumerate() {
            let has_home = |at: Option<usize>| at.is_some_and(|at| homes.binary_search(&at).is_ok());
            let datum = match value.of_kind(Kind::Code) {
                Some(method) if has_home(Some(index + 2)) => self.running_method(method)?,
                _ if has_home(Some(index)) => self.home(value),
                _ if has_home(index.checked_sub(1)) => self.receiver(value, is_library(values[index - 3]))?,
                _ => self.held(value)?,
            };
            let variable = self.variable(value);
            copies.push(CaptureCopy { name: String::new(), value: datum, variable, is_method: false });
        }
        Ok(copies)
    }
}

impl Unpacker<'_> {
    pub(super) fn fill_image(&mut self, image: Object, copies: &[CaptureCopy]) -> Flow {
        for (index, copy) in copies.iter().enumerate() {
            let value = self.captured(copy)?;
            self.objects.heap.store(image, index, value);
        }
        Ok(())
    }
}

/// Gives the homes in some blocks and images that have arrived numbers that are new on this node.
pub(super) fn renumber_homes(runtime: &mut Runtime, arrived: &[Object]) {
    let mut numbers = HashMap::default();
    for &object in arrived {
        let homes = code_of(object.into()).map_or_else(
            || Objects::homes_in(object),
            |code| {
                let captures = code.code().nesting.iter().flat_map(|nesting| &nesting.captures);
                (block::CAPTURES..)
                    .zip(captures)
                    .filter(|(_, it)| &*it.name == HOME)
                    .map(|(at, _)| at)
                    .collect()
            },
        );
        for at in homes.into_iter().filter(|&at| object.values()[at] != Value::ZERO) {
            let home = *numbers.entry(object.values()[at]).or_insert_with(|| runtime.new_home());
            runtime.objects.heap.store(object, at, home);
        }
    }
}
