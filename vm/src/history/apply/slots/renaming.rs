//! Carries out the `Was:` annotations of files.

use dself_common::source::Action;

use super::{Target, Task};
use crate::history::apply::statements::Declared;
use crate::history::apply::{Applier, Outcome, Progress};
use crate::history::renames::{is_relay, rename};
use crate::history::rows::change;
use crate::history::text::shown;
use crate::objects::{Content, Object, Objects, Symbol};
use crate::runtime::Runtime;
use crate::syntax::arity;

impl Applier {
    /// These come first of all, since an earlier statement may give an old name a new use.
    pub(in crate::history::apply) fn plan_renames_in_lobby(&mut self, objects: &mut Objects) {
        let statements = self.statements.iter().filter(|statement| statement.label() == "lobby");
        let slots: Vec<Declared> = statements.flat_map(|statement| statement.slots()).collect();
        self.plan_renames(objects, &Target::new(objects.world.lobby, "lobby"), &slots);
    }

    /// A `Was:` matches while the object has the old name and lacks the new, which another rename may have freed.
    pub(super) fn plan_renames(&mut self, objects: &mut Objects, target: &Target, slots: &[Declared]) {
        let mut waiting: Vec<&Declared> =
            slots.iter().filter(|it| it.former_names().next().is_some()).collect();
        let (object, mut freed, mut tasks) = (target.object, Vec::<Symbol>::new(), Vec::new());
        let own = |name: &str| objects.own_slot(object, name);
        loop {
            let is_freed = |name: &str| freed.iter().any(|freed| **freed == *name);
            let can_go = |name: &Symbol| {
                own(name).is_some_and(|slot| {
                    !slot.is_standard && !is_relay(slot) && !matches!(slot.content, Content::Setter(_))
                }) && !is_freed(name)
                    && !self.state.seen.contains(&(object, name.clone()))
            };
            let found = waiting.iter().enumerate().find_map(|(index, new)| {
                let mut olds = new.former_names().filter_map(|old| objects.symbols.get(old));
                let old = olds.find(|old| can_go(old) && arity(old) == arity(&new.name))?;
                (own(&new.name).is_none_or(is_relay) || is_freed(&new.name)).then_some((index, old))
            });
            let Some((index, old)) = found else { break };
            let new = waiting.remove(index);
            let names = [new.name.to_string(), format!("{}:", new.name)];
            let relays = names.iter().filter(|name| own(name).is_some_and(is_relay));
            tasks
                .extend(relays.filter_map(|name| {
                    Some(Task::removal(target.clone(), objects.symbols.get(name)?, None))
                }));
            tasks.push(Task::Rename(target.clone(), new.clone(), old.clone()));
            freed.push(old);
        }
        self.tasks.extend(tasks.into_iter().rev());
    }

    pub(super) fn rename(
        &mut self,
        runtime: &mut Runtime,
        target: Target,
        declared: Declared,
        old: Symbol,
        census: Option<&[Object]>,
    ) -> Option<Progress> {
        let (objects, object) = (&mut runtime.objects, target.object);
        if objects.family_founded_by(object).is_none() && !self.find_copies(objects, object, census) {
            self.tasks.push(Task::Rename(target, declared, old));
            return Some(Progress::NeedsCensus);
        }
        let new = objects.symbols.intern(&declared.name);
        let (true, row) = rename(runtime, &mut self.state.ledger, object, [&old, &new], declared.annotation)
        else {
            return None;
        };
        let objects = &mut runtime.objects;
        row.into_iter().for_each(|row| row.set_text(objects, change::LABEL, &target.label));
        self.report(
            &target,
            &new,
            [None, objects.definition(object, &new).map(|it| shown(objects, &it))],
            "",
        );
        let line = self.state.report.changes.last_mut()?;
        (line.action, line.was) = (Action::Renamed, Some(old.to_string()));
        self.state.renamed.insert(object);
        self.state.outcomes.push((target, new, Outcome::Renamed(old)));
        None
    }
}
