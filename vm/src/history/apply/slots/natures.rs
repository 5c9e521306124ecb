//! Finds out what an initialiser has made of its slot, and whether a slot still holds that.

use super::{Target, Task, value_of};
use crate::contract::Kernel;
use crate::history::abroad::has_members;
use crate::history::apply::statements::Meaning;
use crate::history::apply::{Applier, Progress, is_applied, unnamed};
use crate::history::declarations::{is_declaration, is_elsewhere, owned};
use crate::history::indexes::is_outdated;
use crate::history::ledger::{Defined, Nature};
use crate::history::reminders::{is_cancelled, is_reminder};
use crate::history::renames::former_names;
use crate::history::routes::is_dropped;
use crate::history::text::{is_literal, path_in};
use crate::host::Flow;
use crate::objects::tables::Part;
use crate::objects::{Definition, Holding, Kind, Object, Objects, Symbol, Value};
use crate::runtime::Runtime;
use crate::syntax::ast::{Expression, Receiver};

/// Whether only its own node can tell what a value is. An atomic block has made nothing on another.
fn may_be_declaration(runtime: &Runtime, value: Value) -> bool {
    is_declaration(&runtime.objects, value) || value.of_kind(Kind::Proxy).is_some() && !runtime.is_atomic()
}

fn ask_nature(runtime: &mut Runtime, value: Value, path: &[&str]) -> Flow<Option<Progress>> {
    let arguments = [value, runtime.objects.new_strings(path), (!runtime.is_atomic()).into()];
    runtime.call_kernel(Kernel::NatureOf, &arguments).map(|()| Some(Progress::Done))
}

pub fn nature_in(answer: Value) -> Nature {
    answer.string().and_then(|json| serde_json::from_str(&json).ok()).unwrap_or(Nature::Other)
}

/// Whether to give a slot a new value would take none from a copy.
pub fn is_only_holder(objects: &mut Objects, object: Object, slot: &Definition) -> bool {
    matches!(slot.holding, Holding::Constant(_))
        || !objects.may_have_copies(object) && !has_members(objects, object)
}

impl Applier {
    pub(super) fn classify(
        &mut self,
        runtime: &mut Runtime,
        object: Object,
        name: Symbol,
    ) -> Flow<Option<Progress>> {
        let objects = &runtime.objects;
        let value =
            objects.definition(object, &name).filter(|slot| !slot.is_parent).as_ref().and_then(value_of);
        let initialiser =
            self.state.ledger.slots.get(&(object, name.clone())).and_then(|it| it.initialiser.clone());
        let (Some(value), Some(initialiser)) = (value, initialiser) else { return Ok(None) };
        let is_programs =
            |name: &&str| objects.own_slot(objects.world.lobby, name).is_some_and(|it| !it.is_standard);
        let path = path_in(&initialiser.text).filter(|path| path.first().is_some_and(is_programs));
        if path.is_none() && !may_be_declaration(runtime, value) {
            return Ok(None);
        }
        self.tasks.push(Task::Classified(object, name, None));
        ask_nature(runtime, value, &path.unwrap_or_default())
    }

    pub(super) fn note_nature(&mut self, object: Object, name: Symbol, nature: Nature) {
        // An index or a part is a declaration, and no step, though it may have had to wait.
        if matches!(nature, Nature::Index(_) | Nature::View)
            && let Some(statement) =
                self.statements.get(self.state.index).filter(|it| !matches!(it.meaning, Meaning::Slots(..)))
        {
            self.state.report.steps.pop_if(|step| step.place == statement.place());
        }
        self.state.ledger.slots.entry((object, name)).and_modify(|defined| defined.nature = nature);
    }

    /// What a method of the files has made for a step is the program's own.
    pub(super) fn look_at_step(&mut self, runtime: &mut Runtime, value: Value) -> Flow<Option<Progress>> {
        let Some(send) = self.statements[self.state.index].last_send() else { return Ok(None) };
        let is_its_own = || match is_reminder(&runtime.objects, value) {
            true => matches!(send.receiver, Receiver::Explicit(Expression::Block(_))),
            false => !self.state.ledger.slots.keys().any(|(_, name)| **name == *send.selector),
        };
        if !may_be_declaration(runtime, value) || !is_its_own() {
            return Ok(None);
        }
        self.roots.push(value);
        self.tasks.push(Task::Adopt(value));
        ask_nature(runtime, value, &[])
    }

    /// Makes a definition of the current step, if its value is a declaration that it has made.
    pub(super) fn adopt(&mut self, runtime: &mut Runtime, value: Value, nature: Nature) {
        let (is_atomic, objects) = (runtime.is_atomic(), &mut runtime.objects);
        let is_new = || {
            is_declaration(objects, value)
                && value.object().is_some_and(|it| !objects.is_older(it))
                && !is_cancelled(objects, value)
        };
        let statement = &self.statements[self.state.index];
        let Meaning::Step(key) = &statement.meaning else { return };
        if matches!(nature, Nature::Index(_)) || nature != Nature::View && is_new() {
            self.state.ledger.steps.shift_remove(key);
            self.state.report.steps.pop_if(|_| is_atomic);
            let (declared, lobby) = (unnamed::named(objects, statement), objects.world.lobby);
            let name = objects.symbols.intern(&declared.name);
            self.state.seen.insert((lobby, name.clone()));
            self.tasks.push(Task::Classified(lobby, name, Some(nature)));
            self.define(objects, Target::new(lobby, "lobby"), declared, value);
        }
    }

    /// The values on other nodes that these files' initialisers have given, for those nodes to say which have lapsed.
    pub(in crate::history::apply) fn values_elsewhere(&self, objects: &Objects) -> Vec<Value> {
        let is_computed =
            |defined: &Defined| defined.initialiser.as_ref().is_some_and(|it| !is_literal(&it.text));
        let slots = self.state.ledger.slots.iter().filter(|_| !self.state.is_finished);
        let slots = slots.filter_map(|((object, name), defined)| {
            let value = value_of(&objects.definition(*object, name).filter(|slot| !slot.is_parent)?)?;
            (is_elsewhere(objects, value) && is_computed(defined) && is_applied(&self.options, &defined.file))
                .then_some(value)
        });
        slots.collect()
    }

    /// Whether what a slot holds is gone, has ended, or is not what the same text would make now.
    pub(super) fn has_lapsed(&self, objects: &Objects, held: Value, nature: &Nature) -> bool {
        let state = &self.state;
        state.lapsed.contains(&held)
            || matches!(nature, Nature::Index(_)) && state.lapsed.contains(&Part::source_of(objects, held))
            || is_declaration(objects, held)
                && (is_outdated(objects, held, nature) || is_dropped(objects, held))
            || *nature == Nature::View && state.has_ended_elsewhere && is_elsewhere(objects, held)
    }

    /// An index on another node has followed the rename of a slot, whose old name this new slot takes.
    pub(super) fn note_reused_name(&mut self, objects: &Objects, object: Object, new: &Symbol) {
        let mut annotations =
            objects.heap.layout(object).slots.values().filter_map(|it| it.annotation.as_ref());
        if !annotations.any(|annotation| former_names(annotation).any(|former| former == &**new)) {
            return;
        }
        let state = &mut self.state;
        for ((holder, name), defined) in &state.ledger.slots {
            if matches!(&defined.nature, Nature::Index(names) if names.iter().any(|it| **it == **new))
                && owned(objects, &state.ledger, *holder, name).is_some_and(|it| it.is_indirect())
            {
                state.lapsed.extend(objects.own_data((*holder).into(), name));
            }
        }
    }
}
