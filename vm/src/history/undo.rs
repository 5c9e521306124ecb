//! Takes an entry of the history back. It runs no Self code, so it works in a world that is broken.

use dself_common::source::{Action, Report, SlotChange};
use foldhash::{HashMap, HashSet};

use super::copies::{Families, Spread, follows};
use super::entries::{Before, add, before, entry_of, label, numbered, record, remove, slot_change};
use super::ledger::Ledger;
use super::rows::{Row, change, entries, entry};
use super::standard::standard_slot;
use super::text::{fingerprint, shown};
use crate::host::{ErrorKind, Flow, fail};
use crate::objects::{Definition, Holding, Object, Objects, Value, shortened};
use crate::runtime::Runtime;

pub struct Undo {
    row: Row,
    prune: bool,
    /// It is the current process's own entry, which then leaves no trace.
    is_own: bool,
}

fn conflict<T>(message: String) -> Flow<T> {
    fail(ErrorKind::Conflict, message)
}

impl Undo {
    /// The undo of this entry, or of the latest that is neither an undo nor undone, if nothing stands in its way.
    pub fn new(objects: &Objects, number: Option<u64>, prune: bool) -> Flow<Self> {
        let stands = |row: &Row| row.number(entry::UNDONE_BY).is_none();
        let row = match number {
            Some(number) => Some(numbered(objects, number)?),
            None => entries(objects).filter(stands).find(|row| row.number(entry::UNDOES).is_none()),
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
        let slot = |change: Row| (change.get(change::OBJECT), change.text(change::NAME));
        let touched: HashSet<_> = row.changes().map(slot).collect();
        // A later undo of a later change only cancels that.
        let later = entries(objects).take_while(|later| *later != row).filter(stands);
        for later in later.filter(|later| later.number(entry::UNDOES).is_none_or(|undone| undone < number)) {
            if let Some(change) = later.changes().find(|&change| touched.contains(&slot(change))) {
                let (later, name) =
                    (later.number(entry::NUMBER).unwrap_or(0), shortened(&change.text(change::NAME)));
                let object = label(objects, change);
                return conflict(format!(
                    "change {later} has since changed {name} of {object}: undo that before {number}"
                ));
            }
        }
        Ok(Self { row, prune, is_own: false })
    }

    /// The undo of what the current process has defined so far.
    pub fn of_own(runtime: &Runtime) -> Option<Self> {
        entry_of(&runtime.objects, runtime.current_process()).map(|row| Self {
            row,
            prune: false,
            is_own: true,
        })
    }

    pub fn needs_census(&self, objects: &Objects) -> bool {
        let is_spread = |change: &Row| change.number(change::COPIES).is_some();
        let mut changed =
            self.row.changes().filter(is_spread).filter_map(|change| change.get(change::OBJECT).object());
        changed.any(|object| objects.may_have_copies(object))
    }

    pub fn carry_out(self, runtime: &mut Runtime, census: &[Object]) -> Report {
        let (mut report, mut ledger) = (Report::default(), Ledger::read(&mut runtime.objects));
        let families = Families::new(&mut runtime.objects, census);
        for change in self.row.changes().collect::<Vec<_>>() {
            report.changes.extend(self.undo_change(runtime, change, &families, &mut ledger));
        }
        report.changes.reverse();
        let (process, objects) = (runtime.current_process(), &mut runtime.objects);
        ledger.write(objects);
        if self.is_own {
            remove(objects, self.row);
            return report;
        }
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

    fn undo_change(
        &self,
        runtime: &mut Runtime,
        change: Row,
        families: &Families,
        ledger: &mut Ledger,
    ) -> Option<SlotChange> {
        let objects = &mut runtime.objects;
        let (object, name) = (
            objects.editable(change.get(change::OBJECT))?,
            objects.symbols.intern(&change.text(change::NAME)),
        );
        let now = objects.definition(object, &name);
        let is_spread = change.number(change::COPIES).is_some();
        let copies = is_spread.then(|| families.copies_of(objects, object)).flatten().unwrap_or_default();
        let (wanted, keeps_values) = match (before(objects, change)?, now.as_ref().map(|now| now.holding)) {
            (Before::Cells(holder), _) => return Some(restore_cells(runtime, object, holder, change)),
            (Before::Relabelled(old), Some(holding @ Holding::Data(_))) => {
                (Some(Definition { holding, ..old }), true)
            }
            (Before::Relabelled(_), _) => return None,
            (Before::Slot(old), _) => (old, false),
        };
        if let Some(now) = now.as_ref().filter(|_| !keeps_values && !self.prune)
            && was_assigned(objects, change, object, &copies, now)
        {
            let mut kept = slot_change(objects, change);
            (kept.action, kept.before, kept.after) =
                (Action::Kept, Some(shown(objects, now)), kept.before.take());
            (kept.copies, kept.note) = (0, "it has been assigned since; --prune takes it back too".into());
            return Some(kept);
        }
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
            .map(|said| ledger.replace(object, &name, said));
        let row = add(runtime, object, &name, now.clone(), u64::MAX);
        let objects = &mut runtime.objects;
        if is_spread {
            let lost = change.row(change::LOST).map(|lost| lost.0.values().to_vec()).unwrap_or_default();
            let lost: HashMap<Value, Value> =
                lost.as_chunks().0.iter().map(|&[copy, value]| (copy, value)).collect();
            // A copy that was made since gets what its prototype has.
            let shared = if let Some(Holding::Data(value)) = contents(&wanted) { Some(value) } else { None };
            let mut spread = Spread::new(objects, &copies, &name, [now, wanted], row, keeps_values);
            while let Some(copy) = spread.next() {
                spread.change_next(
                    objects,
                    lost.get(&copy.into()).copied().or(shared).filter(|_| !keeps_values),
                );
            }
        }
        let row = row?;
        row.set(objects, change::LABEL, change.get(change::LABEL));
        said.into_iter().for_each(|said| row.set_text(objects, change::LEDGER, &said));
        Some(slot_change(objects, row))
    }
}

/// Whether a data slot holds something else than the change gave it, in the object or in one of its copies.
fn was_assigned(
    objects: &mut Objects,
    change: Row,
    object: Object,
    copies: &[Object],
    now: &Definition,
) -> bool {
    let given = change.row(change::FINGERPRINTS).map(|row| row.0.values().to_vec()).unwrap_or_default();
    let given: HashSet<Value> = given.into_iter().chain([change.get(change::FINGERPRINT)]).collect();
    matches!(now.holding, Holding::Data(_))
        && [object].iter().chain(copies).any(|&member| {
            let value = objects
                .own_data(member.into(), &now.name)
                .filter(|_| follows(objects, member, &now.name, Some(now)));
            value.is_some_and(|value| !given.contains(&fingerprint(objects, value)))
        })
}

fn restore_cells(runtime: &mut Runtime, object: Object, holder: Object, change: Row) -> SlotChange {
    let objects = &mut runtime.objects;
    let (slots, cell_list) = (objects.definitions(object), objects.links(holder));
    let annotation = objects.heap.layout(holder).annotation.clone();
    objects.redefine(object, |edit| edit.replace(slots, cell_list, annotation));
    record(runtime);
    slot_change(&mut runtime.objects, change)
}
