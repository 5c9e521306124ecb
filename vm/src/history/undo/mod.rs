//! Takes an entry of the history back. It runs no Self code but that of declarations, so it works in a world that
//! is broken.

mod keeping;

use dself_common::source::{Action, Report, SlotChange};
use foldhash::{HashMap, HashSet};

use self::keeping::Keeping;
pub(super) use self::keeping::has_changed;
use super::abroad::{self, Revision, Values, model_of};
use super::contents::seal;
use super::copies::{Families, Spread, is_only_of_shapes, put_in_shapes};
use super::declarations::{Chores, declared, nested, shown_as_declared};
use super::entries::{
    Before, add, add_redefinition, before, entry_of, former_name, label, numbered, record, remove,
    slot_change,
};
use super::in_use::STILL_SENT;
use super::indexes::check_indexes_abroad;
use super::keys::{Partners, key_name, key_name_of, why_live};
use super::ledger::{Defined, Ledger, Nature, path_of};
use super::mentions::selectors_of;
use super::renames::{drop_echoes, relay, relayed_names, rename};
use super::rows::{Row, change, entries, entry};
use super::standard::standard_slot;
use super::text::shown;
use crate::host::{ErrorKind, Flow, fail};
use crate::objects::{Definition, Holding, Object, Objects, Symbol, Value, shortened};
use crate::runtime::Runtime;

pub struct Undo {
    row: Row,
    prune: bool,
    /// It is the current process's own entry, which then leaves no trace.
    is_own: bool,
    /// What pending work on other nodes will send.
    pub in_use: Vec<String>,
}

/// An undo that is under way.
struct Undoer<'a> {
    runtime: &'a mut Runtime,
    families: Families,
    ledger: Ledger,
    chores: Chores,
    prune: bool,
    /// How many workflows are inside each method, once a change has asked.
    workflows: Option<HashMap<Object, u64>>,
    /// In the order in which they are made.
    changes: Vec<SlotChange>,
}

/// The object and the name of the slot that a row is about.
fn slot_of(objects: &mut Objects, change: Row) -> Option<(Object, Symbol)> {
    Some((
        objects.editable(model_of(objects, change.get(change::OBJECT)))?,
        objects.symbols.intern(&change.text(change::NAME)),
    ))
}

fn conflict<T>(message: String) -> Flow<T> {
    fail(ErrorKind::Conflict, message)
}

impl Undo {
    /// The undo of this entry, or of the latest that a person made and that is neither an undo nor undone, if nothing
    /// stands in its way.
    pub fn new(objects: &Objects, number: Option<u64>, prune: bool) -> Flow<Self> {
        let stands = |row: &Row| row.number(entry::UNDONE_BY).is_none();
        let row = match number {
            Some(number) => Some(numbered(objects, number)?),
            None => entries(objects).filter(stands).find(|row| {
                row.number(entry::UNDOES).is_none() && row.get(entry::IS_BY_PROGRAM) != Value::TRUE
            }),
        };
        let Some(row) = row else { return conflict("the history has no change to undo".into()) };
        let number = row.number(entry::NUMBER).unwrap_or(0);
        if let Some(undo) = row.number(entry::UNDONE_BY) {
            return conflict(format!("change {number} has been undone already, by change {undo}"));
        }
        if row.number(entry::CHANGE_COUNT) != Some(row.changes().count() as u64) {
            return conflict(format!(
                "change {number} changed too many slots for the history to keep them all"
            ));
        }
        let slots = |change: Row| {
            let names = [change.text(change::NAME)].into_iter().chain(former_name(change));
            names.map(move |name| (change.get(change::OBJECT), name))
        };
        let touched: HashSet<_> = row.changes().flat_map(slots).collect();
        // A later undo of a later change only cancels that.
        let later = entries(objects).take_while(|later| *later != row).filter(stands);
        for later in later.filter(|later| later.number(entry::UNDOES).is_none_or(|undone| undone < number)) {
            if let Some(change) =
                later.changes().find(|&change| slots(change).any(|slot| touched.contains(&slot)))
            {
                let (later, name) =
                    (later.number(entry::NUMBER).unwrap_or(0), shortened(&change.text(change::NAME)));
                let object = label(objects, change);
                return conflict(format!(
                    "change {later} has since changed {name} of {object}: undo that before {number}"
                ));
            }
        }
        Ok(Self { row, prune, is_own: false, in_use: Vec::new() })
    }

    /// The undo of what the current process has defined so far.
    pub fn of_own(runtime: &Runtime) -> Option<Self> {
        entry_of(&runtime.objects, runtime.current_process()).map(|row| Self {
            row,
            prune: false,
            is_own: true,
            in_use: Vec::new(),
        })
    }

    pub fn needs_census(&self, objects: &Objects) -> bool {
        self.row.changes().any(|change| {
            let object = model_of(objects, change.get(change::OBJECT));
            let spread = object.object().filter(|_| change.number(change::COPIES).is_some());
            let made = objects.own_data(object, &change.text(change::NAME)).and_then(Value::object);
            let made = made.filter(|_| !self.prune && change.get(change::CONTENTS) != Value::NIL);
            spread.into_iter().chain(made).any(|object| objects.may_have_copies(object))
        })
    }

    pub fn reaches_abroad(&self, objects: &mut Objects) -> bool {
        self.row
            .changes()
            .any(|change| slot_of(objects, change).is_some_and(|(it, _)| abroad::has_members(objects, it)))
    }

    /// Whether it has any to end or to resume.
    pub fn has_declarations(&self, objects: &mut Objects) -> bool {
        let ledger = Ledger::read(objects);
        self.row.changes().any(|change| change.row(change::ENDED).is_some())
            || !self.ending(objects, &ledger).is_empty()
    }

    /// Fails if a repeat would run again: a method with live keys would go, or lose its `once:`, while the message that
    /// led to it is still answered. `partners` are the nodes of the release that this is part of.
    pub fn check_keys(&self, runtime: &mut Runtime, partners: &[String]) -> Flow {
        let (objects, mut keyed, mut restored) = (&mut runtime.objects, Vec::new(), Vec::new());
        for change in self.row.changes().filter(|_| !self.prune) {
            let Some((object, name)) = slot_of(objects, change) else { continue };
            let Some(Before::Slot(old)) = before(objects, change) else { continue };
            keyed
                .extend(key_name_of(objects, object, &name).map(|keys| (change, object, name.clone(), keys)));
            if let (Some(Holding::Method(old)), Some(now)) =
                (old.map(|it| it.holding), objects.own_method(object, &name))
            {
                restored.push((object, name, key_name(old), now));
            }
        }
        let partners = Partners { names: partners, in_use: &self.in_use };
        for (change, object, name, keys) in keyed {
            let is_carried_on =
                restored.iter().any(|(it, _, old, _)| *it == object && old.as_ref() == Some(&keys));
            let leads_to_it = |(it, own, _, now): &(Object, Symbol, Option<String>, Object)| {
                (*it, own) == (object, &name) || selectors_of(now.code()).iter().any(|sent| **sent == *name)
            };
            if !is_carried_on
                && restored.iter().any(leads_to_it)
                && let Some(why) = why_live(runtime, object, &keys, &partners)
            {
                let path = path_of(&label(&runtime.objects, change), &name);
                return conflict(format!(
                    "nothing was changed, since {path} {why} and would lose its once:, so a repeat would run again\n\
                     hint: apply the earlier files with the once: kept, or give --prune"
                ));
            }
        }
        Ok(())
    }

    /// Fails if it would break an index on another node, unless it ends that index too.
    pub fn check_indexes(&self, objects: &mut Objects) -> Flow {
        let ledger = Ledger::read(objects);
        let slots: Vec<_> = self.row.changes().filter_map(|it| Some((it, slot_of(objects, it)?))).collect();
        let ends_index_on = |name: &str| {
            let mut defined = slots.iter().filter_map(|(_, slot)| ledger.slots.get(slot));
            defined.any(|it| matches!(&it.nature, Nature::Index(names) if names.iter().any(|it| it == name)))
        };
        for (change, (object, name)) in &slots {
            if let Some(Before::Slot(old)) = before(objects, *change)
                && !ends_index_on(name)
            {
                check_indexes_abroad(objects, *object, &label(objects, *change), name, old.as_ref())?;
            }
        }
        Ok(())
    }

    fn ending(&self, objects: &mut Objects, ledger: &Ledger) -> Vec<Value> {
        let mut ending = Vec::new();
        for change in self.row.changes().filter(|&change| former_name(change).is_none()) {
            let Some((object, name)) = slot_of(objects, change) else { continue };
            let slots = nested(objects, ledger, object, &name).into_iter().chain([(object, name)]);
            ending.extend(slots.filter_map(|(object, name)| declared(objects, ledger, object, &name)));
        }
        ending
    }

    /// Its caller has yet to see to the declarations.
    pub fn carry_out(self, runtime: &mut Runtime, census: &[Object]) -> (Report, Chores) {
        let (ledger, families) =
            (Ledger::read(&mut runtime.objects), Families::new(&mut runtime.objects, census));
        let keeping =
            if self.prune { Keeping::default() } else { Keeping::new(runtime, &self, &ledger, &families) };
        let mut undoer = Undoer {
            runtime,
            families,
            ledger,
            chores: Chores::default(),
            prune: self.prune,
            workflows: None,
            changes: Vec::new(),
        };
        let rows: Vec<Row> = self.row.changes().collect();
        rows.iter().for_each(|&change| _ = undoer.undo(change, keeping.reasons.get(&change.0).copied()));
        undoer.changes.reverse();
        rows.iter().for_each(|&change| _ = undoer.keep_name(change, &keeping.in_use));
        let Undoer { ledger, chores, changes, .. } = undoer;
        ledger.write(&mut runtime.objects);
        let mut report = self.note_as_undone(runtime);
        report.changes = changes;
        drop_echoes(&mut report.changes);
        (report, chores)
    }

    fn note_as_undone(&self, runtime: &mut Runtime) -> Report {
        let (process, objects, mut report) =
            (runtime.current_process(), &mut runtime.objects, Report::default());
        if self.is_own {
            remove(objects, self.row);
            return report;
        }
        seal(objects, process);
        report.steps = serde_json::from_str(&self.row.text(entry::STEPS)).unwrap_or_default();
        report.undoes = self.row.number(entry::NUMBER);
        let own = entry_of(objects, process);
        report.number = own.and_then(|own| own.number(entry::NUMBER));
        own.into_iter().for_each(|own| own.set_number(objects, entry::UNDOES, report.undoes));
        // Undoing an undo makes the change before it stand again, and so on back.
        let (mut undone, mut by) = (Some(self.row), report.number);
        while let Some(row) = undone {
            row.set_number(objects, entry::UNDONE_BY, by);
            let number = row.number(entry::NUMBER);
            by = number.filter(|_| by.is_none());
            undone = row
                .number(entry::UNDOES)
                .filter(|&earlier| Some(earlier) < number)
                .and_then(|earlier| numbered(objects, earlier).ok());
        }
        report
    }
}

impl Undoer<'_> {
    /// Takes one change back, unless there is a reason to keep it.
    fn undo(&mut self, change: Row, reason: Option<&str>) -> Option<()> {
        let (object, name) = slot_of(&mut self.runtime.objects, change)?;
        let now = self.runtime.objects.definition(object, &name);
        let (wanted, keeps_values) = match (before(&mut self.runtime.objects, change)?, &now) {
            (Before::Cells(holder), _) => {
                self.changes.push(restore_cells(self.runtime, object, holder, change));
                return None;
            }
            (Before::Renamed(old, annotation), _) => {
                return match rename(self.runtime, &mut self.ledger, object, [&name, &old], annotation) {
                    (true, row) => self.report(row?, change),
                    _ => self.report_kept(change, now.as_ref()?, "its old name is taken"),
                };
            }
            (Before::Relabelled(old), Some(Definition { holding: holding @ Holding::Data(_), .. })) => {
                (Some(Definition { holding: *holding, ..old }), true)
            }
            (Before::Relabelled(_), _) => return None,
            (Before::Slot(old), _) => (old, false),
        };
        let is_replaced = !keeps_values
            && (now.as_ref().map(|now| now.holding) != wanted.as_ref().map(|wanted| wanted.holding)
                || change.row(change::ENDED).is_some());
        if is_replaced {
            for (inner, name) in nested(&self.runtime.objects, &self.ledger, object, &name) {
                self.put(inner, &name, None, None);
            }
        }
        if let (Some(now), Some(reason)) = (&now, reason) {
            return self.report_kept(change, now, reason);
        }
        let workflows = match now.as_ref().map(|now| now.holding) {
            Some(Holding::Method(method)) if is_replaced => {
                self.workflows.get_or_insert_with(|| self.runtime.workflows_by_method()).get(&method).copied()
            }
            _ => None,
        };
        let objects = &mut self.runtime.objects;
        let ended = is_replaced.then(|| self.chores.end(objects, &mut self.ledger, object, &name)).flatten();
        change.row(change::ENDED).into_iter().for_each(|old| self.chores.resume(objects, old, ended));
        let contents = |slot: &Option<Definition>| slot.as_ref().map(|slot| slot.holding);
        let is_standard =
            wanted.is_some() && contents(&standard_slot(objects, object, &name)) == contents(&wanted);
        objects.edit(object, |edit| {
            if is_standard {
                edit.put_standard(&name, wanted.clone())
            } else {
                edit.put(&name, wanted.clone())
            }
        });
        let said = serde_json::from_str(&change.text(change::LEDGER))
            .ok()
            .map(|said| self.ledger.replace(object, &name, said));
        let row = add_redefinition(self.runtime, object, &name, now.clone(), ended.is_some());
        if change.number(change::COPIES).is_some() {
            let values = if keeps_values {
                Values::Kept
            } else {
                Values::Restored { undone: change, prunes: self.prune }
            };
            let revision = Revision { name: &name, slots: [now.clone(), wanted.clone()], values, row };
            abroad::note(self.runtime, object, revision);
            let objects = &mut self.runtime.objects;
            let copies = self.families.copies_of(objects, object).unwrap_or_default();
            let lost = change.row(change::LOST).map(|lost| lost.0.values().to_vec()).unwrap_or_default();
            let lost: HashMap<Value, Value> =
                lost.as_chunks().0.iter().map(|&[copy, value]| (copy, value)).collect();
            // A copy that was made since gets what its prototype has.
            let shared = if let Some(Holding::Data(value)) = contents(&wanted) { Some(value) } else { None };
            let mut spread = Spread::new(objects, &copies, &name, [now, wanted], row, keeps_values);
            while let Some(copy) = spread.next() {
                spread.change_next(objects, lost.get(&copy).copied().or(shared).filter(|_| !keeps_values));
            }
        }
        let (row, objects) = (row?, &mut self.runtime.objects);
        row.set_row(objects, change::ENDED, ended);
        said.into_iter().for_each(|said| row.set_text(objects, change::LEDGER, &said));
        self.report(row, change)?;
        self.changes.last_mut()?.workflows = workflows.unwrap_or(0);
        Some(())
    }

    /// Lets the name that a rename gave go on answering, if it is in use.
    fn keep_name(&mut self, change: Row, in_use: &HashSet<String>) -> Option<()> {
        let (old, (object, new)) = (former_name(change)?, slot_of(&mut self.runtime.objects, change)?);
        let defined = self.ledger.slots.get(&(object, self.runtime.objects.symbols.intern(&old)));
        let defined = defined.map(Defined::for_relay);
        for [gone, back] in relayed_names(&self.runtime.objects, object, &new, &old) {
            if let Some(relay) = in_use.contains(&gone).then(|| relay(self.runtime, &gone, &back)).flatten() {
                self.put(object, &relay.name.clone(), Some(relay), defined.clone());
                let line = self.changes.last_mut()?;
                (line.action, line.note) = (Action::Kept, STILL_SENT.into());
            }
        }
        Some(())
    }

    /// Makes a change that follows from those of the entry: it adds a relay, or removes a declaration.
    fn put(&mut self, object: Object, name: &Symbol, new: Option<Definition>, defined: Option<Defined>) {
        let objects = &mut self.runtime.objects;
        let (old, ended) =
            (objects.definition(object, name), self.chores.end(objects, &mut self.ledger, object, name));
        if is_only_of_shapes([old.as_ref(), new.as_ref()]) {
            put_in_shapes(objects, object, name, new.as_ref());
            let revision = Revision { name, slots: [old.clone(), new], values: Values::Same, row: None };
            abroad::note(self.runtime, object, revision);
        } else {
            objects.edit(object, |edit| edit.put(name, new));
        }
        let said = self.ledger.replace(object, name, defined);
        let Some(row) = add(self.runtime, object, name, old, u64::MAX) else { return };
        let objects = &mut self.runtime.objects;
        row.set_number(objects, change::COPIES, Some(0));
        row.set_row(objects, change::ENDED, ended);
        row.set_text(objects, change::LEDGER, &said);
        self.changes.push(slot_change(objects, row));
    }

    fn report(&mut self, row: Row, undone: Row) -> Option<()> {
        row.set(&mut self.runtime.objects, change::LABEL, undone.get(change::LABEL));
        let objects = &mut self.runtime.objects;
        let (object, name) = slot_of(objects, row)?;
        if let Some(now) = objects.definition(object, &name) {
            let after = shown_as_declared(objects, &now, self.ledger.slots.get(&(object, name)));
            row.set_text(objects, change::AFTER, &after);
        }
        let mut line = slot_change(objects, row);
        line.reaches_other_nodes =
            row.number(change::COPIES).is_some() && abroad::has_members(objects, object);
        self.changes.push(line);
        Some(())
    }

    fn report_kept(&mut self, change: Row, now: &Definition, reason: &str) -> Option<()> {
        let mut kept = slot_change(&mut self.runtime.objects, change);
        (kept.action, kept.before, kept.after) =
            (Action::Kept, Some(shown(&self.runtime.objects, now)), kept.before.take());
        (kept.copies, kept.note) = (0, reason.into());
        self.changes.push(kept);
        Some(())
    }
}

fn restore_cells(runtime: &mut Runtime, object: Object, holder: Object, change: Row) -> SlotChange {
    let objects = &mut runtime.objects;
    let (slots, cell_list) = (objects.definitions(object), objects.links(holder));
    let annotation = objects.heap.layout(holder).annotation.clone();
    objects.redefine(object, |edit| edit.replace(slots, cell_list, annotation));
    record(runtime);
    slot_change(&mut runtime.objects, change)
}
