//! Makes a change that has been decided on, in an object and then in its copies.

use super::{Fill, Put, Task, value_of};
use crate::history::abroad::{self, Revision, Values};
use crate::history::apply::statements::{Declared, Initial, Meaning};
use crate::history::apply::{Applier, Outcome, Progress};
use crate::history::contents::Digests;
use crate::history::copies::{Families, Spread, is_only_of_shapes, moved_copies, put_in_shapes};
use crate::history::declarations::shown_as_declared;
use crate::history::entries::add_redefinition;
use crate::history::in_use::STILL_SENT;
use crate::history::indexes::check_indexes_abroad;
use crate::history::keys::key_name;
use crate::history::renames::is_relay;
use crate::history::rows::change;
use crate::history::text::{shown, slice};
use crate::host::Flow;
use crate::objects::{Holding, Kind, Object, Objects, Value};
use crate::runtime::{Fragment, Runtime};

/// So many copies are changed between two looks at the time.
const COPIES_AT_ONCE: usize = 1024;

impl Applier {
    /// Lists an object's copies, and makes them a family if they are none. Answers false if that takes a census.
    pub(super) fn find_copies(
        &mut self,
        objects: &mut Objects,
        object: Object,
        census: Option<&[Object]>,
    ) -> bool {
        if self.copies.contains_key(&object) {
            return true;
        }
        if self.families.is_none() {
            self.families = census.map(|census| Families::new(objects, census));
        }
        let known = self.families.as_ref().and_then(|families| families.copies_of(objects, object));
        if known.is_none() && census.is_none() && objects.may_have_copies(object) {
            return false;
        }
        let mut copies = known.unwrap_or_else(|| objects.copies_among(object, census.unwrap_or_default()));
        if objects.family_founded_by(object).is_none() {
            // Where a shape stands for the family, an object that the files define for itself is no copy.
            let defined = self.statements.iter().filter_map(|statement| match &statement.meaning {
                Meaning::Name(Declared { name, value: Initial::Object(..), .. }) => {
                    objects.own_data(objects.world.lobby.into(), name)?.object()
                }
                _ => None,
            });
            if !copies.is_empty() {
                let defined: foldhash::HashSet<Object> = defined.collect();
                copies.retain(|copy| !defined.contains(copy));
                self.families = None;
            }
            objects.found_family(object, &copies);
        }
        let copies = objects
            .heap
            .values(objects.shapes.vector, Kind::Vector, copies.len(), |index| copies[index].into());
        self.roots.push(copies.into());
        self.copies.insert(object, copies);
        true
    }

    /// Other nodes know a slot that has just been renamed by its old name.
    pub(super) fn check_indexes(&self, objects: &Objects, put: &Put) -> Flow {
        let Put { target, name, new, fill, .. } = put;
        if matches!(fill, Fill::Kept)
            || objects.definition(target.object, name).as_ref().and_then(value_of).is_none()
        {
            return Ok(());
        }
        let former = self.state.outcomes.iter().filter_map(|(it, renamed, outcome)| match outcome {
            Outcome::Renamed(old) if it.object == target.object && renamed == name => Some(old),
            _ => None,
        });
        let mut names = former.chain([name]);
        names.try_for_each(|name| {
            check_indexes_abroad(objects, target.object, &target.label, name, new.as_ref())
        })
    }

    pub(super) fn put(
        &mut self,
        runtime: &mut Runtime,
        put: Put,
        census: Option<&[Object]>,
    ) -> Option<Progress> {
        let (objects, object) = (&mut runtime.objects, put.target.object);
        let old = objects.definition(object, &put.name);
        let was_relay = objects.own_slot(object, &put.name).is_some_and(is_relay);
        // To count the copies takes a pass over the heap, which a rename does without, and the methods that follow it.
        let is_uncounted = self.state.renamed.contains(&object)
            && objects.family_founded_by(object).is_some()
            && is_only_of_shapes([old.as_ref(), put.new.as_ref()]);
        if !is_uncounted && !self.find_copies(objects, object, census) {
            self.tasks.push(Task::Put(put.into()));
            return Some(Progress::NeedsCensus);
        }
        let workflows = match old.as_ref().map(|old| old.holding) {
            Some(Holding::Method(old)) => {
                self.workflows.get_or_insert_with(|| runtime.workflows_by_method()).get(&old).copied()
            }
            _ => None,
        };
        let (objects, Put { target, name, new, defined, written, fill }) = (&mut runtime.objects, put);
        let was = self.state.ledger.slots.get(&(object, name.clone()));
        let texts = [
            old.as_ref().map(|old| shown_as_declared(objects, old, was)),
            written.or_else(|| new.as_ref().map(|new| shown(objects, new))),
        ];
        let is_standard = defined.is_none() && new.is_some();
        let is_kept = defined.as_ref().is_some_and(|defined| defined.is_kept);
        if is_uncounted {
            put_in_shapes(objects, object, &name, new.as_ref());
        } else {
            objects.edit(object, |edit| {
                if is_standard { edit.put_standard(&name, new.clone()) } else { edit.put(&name, new.clone()) }
            });
        }
        let outcome = match (old.as_ref().filter(|_| !was_relay).map(|old| old.holding), &texts[1]) {
            (None, Some(written)) => Some(Outcome::Added(written.clone())),
            (_, None) => Some(Outcome::Removed),
            (Some(Holding::Method(old)), _) => key_name(old).map(Outcome::HadKeys),
            _ => None,
        };
        if let Some(Outcome::Added(_)) = outcome {
            self.note_reused_name(objects, object, &name);
        }
        self.state.outcomes.extend(outcome.map(|outcome| (target.clone(), name.clone(), outcome)));
        let (said, is_older) = (self.state.ledger.replace(object, &name, defined), objects.is_older(object));
        let ended = self.ended.remove(&(object, name.clone()));
        let row = is_older
            .then(|| add_redefinition(runtime, object, &name, old.clone(), ended.is_some()))
            .flatten();
        let objects = &mut runtime.objects;
        if let Some(row) = row {
            row.set_text(objects, change::LABEL, &target.label);
            row.set_text(objects, change::LEDGER, &said);
            row.set_row(objects, change::ENDED, ended);
            texts[1].iter().for_each(|after| row.set_text(objects, change::AFTER, after));
            if let (Fill::Afresh(..), Some(value)) = (&fill, new.as_ref().and_then(value_of))
                && (objects.may_have_copies(object) || abroad::has_members(objects, object))
                && let Some(digest) = Digests::default().of(objects, value)
            {
                row.set(objects, change::FRESH_CONTENTS, digest);
            }
        }
        let values = match &fill {
            Fill::Kept => Values::Kept,
            Fill::Afresh(Initial::Object(body, _) | Initial::Expression(body), ..) => {
                Values::Afresh(slice(self.source().text(), body.span).into())
            }
            _ => Values::Same,
        };
        let revision = Revision { name: &name, slots: [old.clone(), new.clone()], values, row };
        let (is_abroad, objects) = (abroad::note(runtime, object, revision), &mut runtime.objects);
        let copies = self.copies.get(&object).filter(|_| !is_uncounted);
        let copies: Vec<Object> =
            copies.into_iter().flat_map(Object::values).filter_map(|it| it.object()).collect();
        let spread = Spread::new(objects, &copies, &name, [old, new], row, matches!(fill, Fill::Kept));
        let moved_copies = moved_copies(objects, object).unwrap_or(0);
        self.report(&target, &name, texts, if is_kept { STILL_SENT } else { "" });
        if let Some(line) = self.state.report.changes.last_mut() {
            (line.copies, line.moved_copies) = (spread.copies.0.len() as u64, moved_copies);
            line.workflows = workflows.unwrap_or(0);
            line.reaches_other_nodes = is_abroad;
        }
        if !self.options.dry_run {
            self.tasks.push(Task::Spread(spread.into(), fill));
        }
        None
    }

    pub(super) fn spread(
        &mut self,
        runtime: &mut Runtime,
        mut spread: Box<Spread>,
        fill: Fill,
        last: Value,
    ) -> Flow<Option<Progress>> {
        let Fill::Afresh(initial, mut method, has_called) = fill else {
            let value = if let Fill::Same(value) = fill { Some(value) } else { None };
            (0..COPIES_AT_ONCE).for_each(|_| spread.change_next(&mut runtime.objects, value));
            if spread.next().is_none() {
                return Ok(None);
            }
            self.tasks.push(Task::Spread(spread, fill));
            return runtime.answer(Value::NIL).map(|()| Some(Progress::Done));
        };
        self.families = None;
        match (&initial, method) {
            _ if !has_called => {}
            // An expression is made into a method once, and that is called for each copy.
            (Initial::Expression(_), None) => {
                self.roots.push(last);
                method = last.of_kind(Kind::Code);
            }
            _ => spread.change_next(&mut runtime.objects, Some(last)),
        }
        if spread.next().is_none() {
            return Ok(None);
        }
        self.tasks.push(Task::Spread(spread, Fill::Afresh(initial.clone(), method, true)));
        let lobby = runtime.objects.world.lobby.into();
        match (initial, method) {
            (_, Some(method)) => {
                runtime.call_method(method, lobby, &[], lobby).map(|()| Some(Progress::Done))
            }
            (Initial::Object(body, _), _) => self.evaluate(runtime, Fragment::Initialiser(body)),
            (Initial::Expression(body) | Initial::Method(body), _) => {
                self.evaluate(runtime, Fragment::Method(None, body))
            }
            (Initial::Nil, _) => runtime.answer(Value::NIL).map(|()| Some(Progress::Done)),
        }
    }
}
