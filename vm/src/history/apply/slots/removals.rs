//! What becomes of the slots and the objects that have gone from the files.

use super::{Fill, Put, Target, Task, value_of};
use crate::history::apply::{Applier, is_applied};
use crate::history::ledger::Defined;
use crate::history::rows::{Row, entry, root};
use crate::history::standard::standard_slot;
use crate::history::text::shown;
use crate::objects::{Object, Objects, Symbol, Value};

impl Applier {
    /// Plans what becomes of the slots that these files once defined and no longer do.
    pub(in crate::history::apply) fn plan_removals(&mut self, objects: &Objects) {
        let state = &self.state;
        let is_gone = |(key, defined): &(&(Object, Symbol), &Defined)| {
            !state.seen.contains(*key)
                && if defined.is_in_literal {
                    state.merged.contains(&key.0)
                } else {
                    is_applied(&self.options, &defined.file)
                }
        };
        let gone: Vec<_> = state
            .ledger
            .slots
            .iter()
            .filter(is_gone)
            .map(|(key, defined)| (key.clone(), defined.label.clone()))
            .collect();
        let gone_names: foldhash::HashSet<String> = gone
            .iter()
            .filter(|((object, _), _)| *object == objects.world.lobby)
            .map(|((_, name), _)| name.to_string())
            .collect();
        let mut puts = Vec::new();
        for ((object, name), label) in gone {
            let (target, now) = (Target::new(object, &label), objects.definition(object, &name));
            self.roots.push(object.into());
            match now {
                // An object that is no longer in the files stays whole, or goes whole.
                _ if label.split(' ').next().is_some_and(|name| gone_names.contains(name)) => {}
                None => _ = self.state.ledger.replace(object, &name, None),
                Some(now) if value_of(&now).is_some() && !self.options.prune => {
                    self.report(
                        &target,
                        &name,
                        [Some(shown(objects, &now)), None],
                        "it is no longer in the files; --prune removes it",
                    );
                }
                Some(_) => {
                    let new = standard_slot(objects, object, &name);
                    puts.push(Task::Put(Put {
                        target,
                        name,
                        new,
                        defined: None,
                        written: None,
                        fill: Fill::Same(Value::NIL),
                    }));
                }
            }
        }
        self.tasks.extend(puts.into_iter().rev());
    }

    /// The ledger must not keep alive an object that has been pruned or replaced, once the history no longer does.
    pub(super) fn finish(&mut self, objects: &Objects) {
        let state = &mut self.state;
        let root = Row::root(objects);
        let last = root.number(root::LAST_NUMBER);
        let oldest = root.row(root::OLDEST).and_then(|oldest| oldest.number(entry::NUMBER));
        let merged = state.ledger.slots.iter().filter(|((object, _), _)| state.merged.contains(object));
        let labels: foldhash::HashSet<String> = merged.map(|(_, defined)| defined.label.clone()).collect();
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
