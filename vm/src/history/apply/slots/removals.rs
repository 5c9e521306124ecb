//! What becomes of the slots and the objects that have gone from the files.

use foldhash::HashSet;

use super::{Fill, Put, Target, Task, value_of};
use crate::history::apply::statements::{Meaning, Statement};
use crate::history::apply::typos::Check;
use crate::history::apply::{Applier, Outcome, Progress, is_applied};
use crate::history::declarations::{Chores, declared, nested};
use crate::history::in_use::{STILL_SENT, add_what_they_send, selectors_in_use};
use crate::history::ledger::{Defined, path_of};
use crate::history::mentions::selectors_of;
use crate::history::renames::{drop_echoes, former_names, relay, relayed_names};
use crate::history::rows::{Row, entry, root};
use crate::history::standard::standard_slot;
use crate::history::text::shown;
use crate::host::Flow;
use crate::objects::{Definition, Holding, Object, Objects, Symbol, Value};
use crate::runtime::Runtime;

impl Applier {
    /// The slots that these files once defined and no longer do.
    pub(super) fn gone(&self) -> Vec<(Target, Symbol)> {
        let state = &self.state;
        let is_gone = |(key, defined): &(&(Object, Symbol), &Defined)| {
            !state.seen.contains(*key)
                && if defined.is_in_literal {
                    state.merged.contains(&key.0)
                } else {
                    is_applied(&self.options, &defined.file)
                }
        };
        let gone = state.ledger.slots.iter().filter(is_gone);
        gone.map(|((object, name), defined)| (Target::new(*object, &defined.label), name.clone())).collect()
    }

    pub(super) fn end_declaration(
        &mut self,
        runtime: &mut Runtime,
        object: Object,
        name: Symbol,
    ) -> Flow<Option<Progress>> {
        let mut chores = Chores::default();
        let Some(ended) = chores.end(&mut runtime.objects, &mut self.state.ledger, object, &name) else {
            return Ok(None);
        };
        self.roots.push(ended.0.into());
        self.state.lapsed.extend(runtime.objects.own_data(object.into(), &name));
        self.state.has_ended_elsewhere |= ended.get(0).is_indirect();
        self.ended.insert((object, name), ended);
        chores.carry_out(runtime, Value::NIL).map(|()| Some(Progress::Done))
    }

    fn remove_declaration(&mut self, object: Object, name: Symbol) {
        let target = Target::new(object, &self.state.ledger.slots[&(object, name.clone())].label);
        self.roots.push(object.into());
        self.tasks.extend([Task::removal(target, name.clone(), None), Task::EndDeclaration(object, name)]);
    }

    /// An object that leaves the files may stay for its data, but its declarations end.
    pub(super) fn remove_nested_declarations(&mut self, objects: &Objects, object: Object, name: &Symbol) {
        for slot in nested(objects, &self.state.ledger, object, name).into_iter().rev() {
            let is_left = !self.state.seen.contains(&slot) && self.state.ledger.slots[&slot].is_in_literal;
            if is_left {
                self.remove_declaration(slot.0, slot.1);
            }
        }
    }

    pub(super) fn end_gone_declarations(&mut self, objects: &Objects) {
        for (Target { object, .. }, name) in self.gone().into_iter().rev() {
            self.remove_nested_declarations(objects, object, &name);
            if declared(objects, &self.state.ledger, object, &name).is_some() {
                self.remove_declaration(object, name);
            }
        }
    }

    /// Plans what becomes of the other slots that have gone, and of the old names of those that were renamed.
    pub(super) fn plan_removals(&mut self, runtime: &mut Runtime) {
        let (objects, gone) = (&runtime.objects, self.gone());
        let mut old_names = Vec::new();
        for (target, new, outcome) in &self.state.outcomes {
            if let Outcome::Renamed(old) = outcome {
                let names = relayed_names(objects, target.object, old, new).into_iter();
                old_names.extend(names.map(|names| (target.clone(), new.clone(), names)));
            }
        }
        let methods = gone.iter().filter_map(|(target, name)| {
            Some((name.to_string(), selectors_of(objects.own_method(target.object, name)?.code())))
        });
        let relays = old_names.iter().map(|(.., [old, new])| (old.clone(), vec![new.clone()]));
        let leaving: Vec<_> = methods.chain(relays).collect();
        let mut in_use = if leaving.is_empty() { HashSet::default() } else { selectors_in_use(runtime, &[]) };
        in_use.extend(self.options.selectors_in_use.iter().cloned());
        add_what_they_send(&mut in_use, leaving);

        let mut puts = self.removals(objects, gone, &in_use);
        for (target, slot, [old, new]) in old_names.into_iter().filter(|(.., [old, _])| in_use.contains(old))
        {
            let Some(relay) = relay(runtime, &old, &new) else { continue };
            let defined = self.state.ledger.slots.get(&(target.object, slot)).cloned().unwrap_or_default();
            let defined = Some(Defined { is_kept: true, ..defined.for_relay() });
            let name = relay.name.clone();
            puts.push(Task::Put(Box::new(Put {
                target,
                name,
                new: Some(relay),
                defined,
                written: None,
                fill: Fill::Kept,
            })));
        }
        self.tasks.extend(puts.into_iter().rev());
    }

    fn removals(
        &mut self,
        objects: &Objects,
        gone: Vec<(Target, Symbol)>,
        in_use: &HashSet<String>,
    ) -> Vec<Task> {
        let names = gone.iter().filter(|(target, _)| target.object == objects.world.lobby);
        let gone_names: HashSet<String> = names.map(|(_, name)| name.to_string()).collect();
        let mut puts = Vec::new();
        for (target, name) in gone {
            let (object, now) = (target.object, objects.definition(target.object, &name));
            let standard = standard_slot(objects, object, &name);
            self.roots.push(object.into());
            match &now {
                // An object that is no longer in the files stays whole, or goes whole.
                _ if target.label.split(' ').next().is_some_and(|name| gone_names.contains(name)) => {}
                None | Some(Definition { holding: Holding::Setter, .. }) => {
                    self.state.ledger.replace(object, &name, None);
                }
                Some(now) if value_of(now).is_some() && !self.options.prune => {
                    self.warn_of_missed_rename(objects, &target, &name);
                    let note = "it is no longer in the files; --prune removes it";
                    self.report_difference(&target, &name, [Some(shown(objects, now)), None], note);
                }
                Some(now) if value_of(now).is_none() && standard.is_none() && in_use.contains(&*name) => {
                    self.state.ledger.slots[&(object, name.clone())].is_kept = true;
                    self.report(&target, &name, [Some(shown(objects, now)), None], STILL_SENT);
                }
                Some(_) => puts.push(Task::removal(target, name, standard)),
            }
        }
        puts
    }

    /// Data stays under an old name although a `Was:` asks for it, as when that was written one apply too late.
    fn warn_of_missed_rename(&mut self, objects: &Objects, target: &Target, old: &str) {
        let mut slots = objects.heap.layout(target.object).slots.iter();
        let claims_it = |annotation: &str| former_names(annotation).any(|former| former == old);
        if let Some((new, _)) = slots.find(|(_, slot)| slot.annotation.as_deref().is_some_and(claims_it)) {
            self.state.report.warnings.push(format!(
                "{} keeps its data and is not renamed, since {new} was there already or takes arguments; \
                 to rename it, first undo the change that added {new}",
                path_of(&target.label, old)
            ));
        }
    }

    fn warn(&mut self, runtime: &Runtime) {
        let state = &mut self.state;
        let removed = state.outcomes.iter().filter_map(|(target, name, outcome)| match outcome {
            Outcome::Renamed(old) => Some((target.object, old.clone())),
            Outcome::Removed => Some((target.object, name.clone())),
            _ => None,
        });
        let check = Check {
            statements: &self.statements,
            other_files: &self.options.other_files,
            removed: removed.collect(),
        };
        // A step that ran long ago may well send what has gone since.
        let ran: HashSet<String> = state.report.steps.iter().map(|step| step.place.clone()).collect();
        let counts = |it: &Statement| !matches!(it.meaning, Meaning::Step(_)) || ran.contains(&it.place());
        check.warn(runtime, counts, &mut state.report);
        let left_out = self.options.left_out.iter();
        state.report.warnings.extend(left_out.map(|file| {
            format!("{file}: it is left out, since a script's name ends in .self, in small letters")
        }));
    }

    /// The ledger must not keep alive an object that has been pruned or replaced, once the history no longer does.
    pub(super) fn finish(&mut self, runtime: &Runtime) {
        self.warn(runtime);
        drop_echoes(&mut self.state.report.changes);
        let (objects, state) = (&runtime.objects, &mut self.state);
        let root = Row::root(objects);
        let last = root.number(root::LAST_NUMBER);
        let oldest = root.row(root::OLDEST).and_then(|oldest| oldest.number(entry::NUMBER));
        let merged = state.ledger.slots.iter().filter(|((object, _), _)| state.merged.contains(object));
        let labels: HashSet<String> = merged.map(|(_, defined)| defined.label.clone()).collect();
        state.ledger.slots.retain(|(object, _), defined| {
            let name = defined.label.split(' ').next().unwrap_or_default();
            let is_named =
                objects.own_slot(objects.world.lobby, name).is_some() && !labels.contains(&defined.label);
            let stays = !defined.is_in_literal || state.merged.contains(object) || is_named;
            defined.left_at = defined.left_at.or(last).filter(|_| !stays);
            stays || oldest.is_some() && defined.left_at >= oldest
        });
        state.is_finished = true;
    }
}
