//! Refuses what looks like a rename that nobody has declared, since it would leave data or keys behind.

use std::cell::LazyCell;

use super::{Target, Task, value_of};
use crate::history::abroad::{has_members, model_of};
use crate::history::apply::{Applier, Outcome, Progress};
use crate::history::contents::Digests;
use crate::history::copies::moved_copies;
use crate::history::declarations::declared;
use crate::history::keys::{Partners, key_name_of, why_live};
use crate::history::ledger::path_of;
use crate::history::renames::{earlier_names, former_names};
use crate::history::text::normalised;
use crate::host::{ErrorKind, Flow, fail};
use crate::objects::{Content, Kind, Object, Objects, Symbol, cut};
use crate::runtime::Runtime;

const SHOWN_CHARACTERS: usize = 80;

/// A slot that has gone from the files, and one that has come and seems to be the same, with its source.
struct Pair {
    target: Target,
    old: Symbol,
    new: Symbol,
    written: String,
    /// The old slot once had the new name.
    is_return: bool,
}

impl Applier {
    pub(super) fn find_conflicts(
        &mut self,
        runtime: &mut Runtime,
        census: Option<&[Object]>,
    ) -> Flow<Option<Progress>> {
        if self.options.prune {
            return Ok(None);
        }
        let pairs = self.pairs(&runtime.objects);
        if !pairs.is_empty() && census.is_none() {
            self.tasks.push(Task::FindConflicts);
            return Ok(Some(Progress::NeedsCensus));
        }
        let (mut conflicts, mut matched) = (self.lost_keys(runtime), Vec::new());
        for pair in pairs {
            let slots = [&pair.old, &pair.new].map(|name| (pair.target.object, name.clone()));
            if !slots.iter().any(|slot| matched.contains(slot))
                && self.has_live_data(&mut runtime.objects, &pair, census.unwrap_or_default())
            {
                conflicts.push(self.describe(&runtime.objects, &pair));
                matched.extend(slots);
            }
        }
        if conflicts.is_empty() {
            return Ok(None);
        }
        let conflicts = conflicts.join("\n");
        fail(
            ErrorKind::Conflict,
            format!("nothing was changed, since {conflicts}\nhint: if that is no rename, give --prune"),
        )
    }

    fn added(&self, object: Object) -> impl Iterator<Item = (&Symbol, &String)> {
        self.state.outcomes.iter().filter_map(move |(target, name, outcome)| match outcome {
            Outcome::Added(written) if target.object == object => Some((name, written)),
            _ => None,
        })
    }

    fn pairs(&self, objects: &Objects) -> Vec<Pair> {
        let mut pairs = Vec::new();
        for (target, old) in self.gone() {
            let object = target.object;
            let has_data = objects.definition(object, &old).as_ref().and_then(value_of).is_some()
                && declared(objects, &self.state.ledger, object, &old).is_none();
            let earlier = LazyCell::new(|| earlier_names(objects, object, &old));
            for (new, written) in self.added(object).filter(|_| has_data) {
                let is_return = earlier.contains(&**new);
                if is_return || self.is_alike(objects, [(object, &old), (object, new)]) {
                    pairs.push(Pair {
                        target: target.clone(),
                        old: old.clone(),
                        new: new.clone(),
                        written: written.clone(),
                        is_return,
                    });
                }
            }
        }
        pairs.sort_by_key(|pair| !pair.is_return);
        pairs
    }

    /// Whether two slots have the same initialiser. Object literals do if they have the same slots for their data,
    /// but for the name of one.
    fn is_alike(&self, objects: &Objects, slots: [(Object, &Symbol); 2]) -> bool {
        let defined =
            |(object, name): (Object, &Symbol)| self.state.ledger.slots.get(&(object, name.clone()));
        let text =
            |slot: (Object, &Symbol)| Some(normalised(&defined(slot)?.initialiser.as_ref()?.text, false));
        let made = |slot: (Object, &Symbol)| {
            model_of(objects, objects.own_data(slot.0.into(), slot.1)?)
                .of_kind(Kind::Plain)
                .filter(|_| text(slot).is_none())
        };
        let [Some(old), Some(new)] = slots.map(made) else {
            return text(slots[0]).is_some() && text(slots[0]) == text(slots[1]);
        };
        let names = |object: Object, is_counted: fn(Content) -> bool| {
            let own = objects.heap.layout(object).slots.iter();
            let own = own.filter(|(name, slot)| {
                is_counted(slot.content) && !slot.is_parent && defined((object, name)).is_some()
            });
            let mut names: Vec<_> = own
                .map(|(name, slot)| {
                    let mut former = slot.annotation.iter().flat_map(|it| former_names(it));
                    let former = former.find(|former| objects.own_slot(old, former).is_some());
                    (former.unwrap_or(name).to_owned(), text((object, name)))
                })
                .collect();
            names.sort();
            names
        };
        let is_data = |content| matches!(content, Content::Data(_) | Content::Constant(_));
        let counted = if names(old, is_data).is_empty() { |_| true } else { is_data };
        let [old, new] = [old, new].map(|object| names(object, counted));
        let [gone, come] = [(&old, &new), (&new, &old)]
            .map(|(one, other)| Vec::from_iter(one.iter().filter(|slot| !other.contains(slot))));
        match (&gone[..], &come[..]) {
            ([(_, Some(old))], [(_, Some(new))]) => old == new,
            _ => old == new,
        }
    }

    /// Whether the old slot has anything that the new one lacks, in the object or in a copy.
    fn has_live_data(&self, objects: &mut Objects, pair: &Pair, census: &[Object]) -> bool {
        let (object, mut digests) = (pair.target.object, Digests::default());
        let made = self.state.ledger.slots[&(object, pair.old.clone())].family;
        let made = made
            .and(objects.own_data(object.into(), &pair.old))
            .and_then(|made| model_of(objects, made).object());
        let has_moved = |objects: &mut Objects, founder| {
            has_members(objects, founder) || moved_copies(objects, founder).is_some_and(|it| it > 0)
        };
        if made.is_some_and(|made| has_moved(objects, made) || !objects.copies_among(made, census).is_empty())
        {
            return true;
        }
        let is_variable =
            objects.own_slot(object, &pair.old).is_some_and(|it| matches!(it.content, Content::Data(_)));
        let members = [vec![object], objects.copies_among(object, census)].concat();
        is_variable && has_moved(objects, object)
            || members.into_iter().any(|member| {
                let new = [member, object].into_iter().find_map(|it| objects.own_data(it.into(), &pair.new));
                let (Some(old), Some(new)) = (objects.own_data(member.into(), &pair.old), new) else {
                    return false;
                };
                old != new && digests.of(objects, old).is_none_or(|old| Some(old) != digests.of(objects, new))
            })
    }

    fn describe(&self, objects: &Objects, Pair { target, old, new, written, is_return }: &Pair) -> String {
        let is_literal = self.state.ledger.slots[&(target.object, new.clone())].initialiser.is_none();
        let slot = format!("{{ 'Was: {old}' {} }}", one_line(written));
        let annotated = match written.split_once('(') {
            Some((head, _)) if is_literal => format!("{head}(| {{}} = 'Was: {old}'. … |)"),
            _ if target.object == objects.world.lobby => format!("_AddSlots: (| {slot} |)"),
            _ => slot,
        };
        let old = path_of(&target.label, old);
        let likeness = if *is_return { "is a name that it had before" } else { "is new and begins alike" };
        format!(
            "{old} has data and is gone from the files, while {new} {likeness}. To rename it, write:\n    {annotated}"
        )
    }

    /// Tells of each method whose keys are live and whose `once:` goes.
    fn lost_keys(&self, runtime: &mut Runtime) -> Vec<String> {
        let objects = &runtime.objects;
        let replaced = self.state.outcomes.iter().filter_map(|(target, name, outcome)| match outcome {
            Outcome::HadKeys(keys) => Some((target.clone(), name.clone(), keys.clone())),
            _ => None,
        });
        let gone = self.gone().into_iter().filter_map(|(target, name)| {
            let keys = key_name_of(objects, target.object, &name)?;
            (!self.state.ledger.slots[&(target.object, name.clone())].is_kept).then_some((target, name, keys))
        });
        let is_carried_on = |object: Object, keys: &String| {
            let mut defined = self.state.seen.iter().filter(|(holder, _)| *holder == object);
            defined.any(|(_, name)| key_name_of(objects, object, name).as_ref() == Some(keys))
        };
        let lost = replaced.chain(gone).filter(|(target, _, keys)| !is_carried_on(target.object, keys));
        let lost: Vec<_> = lost.collect();
        let partners = Partners { names: &self.options.other_nodes, in_use: &self.options.selectors_in_use };
        let describe = |(target, name, keys): (Target, Symbol, String)| {
            let (object, old) = (target.object, path_of(&target.label, &name));
            let why = why_live(runtime, object, &keys, &partners)?;
            let successor =
                self.added(object).find(|(new, _)| key_name_of(&runtime.objects, object, new).is_some());
            let new = successor.map_or("newName = (…)".into(), |(_, written)| one_line(written));
            Some(format!(
                "{old} {why} and loses its once:, so a repeat would run again. To hand them to a new method, write:\n    {{ 'Was: {name}' {new} }}"
            ))
        };
        lost.into_iter().filter_map(describe).collect()
    }
}

fn one_line(source: &str) -> String {
    cut(source.split_whitespace().collect::<Vec<_>>().join(" ").chars(), SHOWN_CHARACTERS)
}
