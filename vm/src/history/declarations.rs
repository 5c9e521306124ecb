//! Declarations: values that hold no data of their own, and so follow the text that defines them.
//!
//! A kind of value is one if its traits have `traits declaration` as a parent. The history ends such a value when its
//! text changes or goes, and resumes it when that is undone. What those two mean is up to the library.

use super::ledger::{Defined, Ledger, Nature};
use super::reminders::{count_as_spent, is_one_shot, is_spent, marks};
use super::rows::Row;
use super::text::{shown, slot_source};
use crate::contract::{Kernel, Known};
use crate::host::Flow;
use crate::objects::tables::Part;
use crate::objects::{Definition, Holding, Kind, Object, Objects, Symbol, Value, flag};
use crate::runtime::Runtime;
use crate::syntax::tokens;

pub fn is_declaration(objects: &Objects, value: Value) -> bool {
    let parents = |object| objects.parents_of(object).filter_map(|(_, parent)| parent.object());
    let marker = objects.known(Known::Declaration);
    let object = value.of_kind(Kind::Plain).filter(|object| !object.has(flag::STANDARD));
    object.is_some_and(|object| parents(object).flat_map(parents).any(|it| it == marker))
}

/// The declaration that a file has put into a slot. A variable that begins as `nil`, or that each copy has for
/// itself, holds the program's data, whatever that is.
pub fn declared(objects: &Objects, ledger: &Ledger, object: Object, name: &Symbol) -> Option<Value> {
    let value = match objects.definition(object, name)?.holding {
        Holding::Constant(value) => value,
        Holding::Data(value) if !objects.may_have_copies(object) => value,
        _ => return None,
    };
    let defined = ledger.slots.get(&(object, name.clone()))?;
    let text = &defined.initialiser.as_ref()?.text;
    match defined.nature {
        Nature::Job | Nature::OneShot | Nature::Index(_) | Nature::View if value.is_indirect() => Some(value),
        _ => (is_declaration(objects, value) && tokens(text).nth(1).is_some()).then_some(value),
    }
}

/// What ends with the declaration in a slot: its value, or the index that its text made to get a part.
pub fn owned(objects: &Objects, ledger: &Ledger, object: Object, name: &Symbol) -> Option<Value> {
    let value = declared(objects, ledger, object, name)?;
    let source = Part::source_of(objects, value);
    match ledger.slots.get(&(object, name.clone()))?.nature {
        Nature::Index(_) => Some(source),
        Nature::Alias | Nature::View => None,
        Nature::Job | Nature::OneShot | Nature::Other | Nature::Unasked => (source == value).then_some(value),
    }
}

/// Whether a value is on another node, or is a part of an index that is.
pub fn is_elsewhere(objects: &Objects, value: Value) -> bool {
    Part::source_of(objects, value).of_kind(Kind::Proxy).is_some()
}

/// A slot for a person to read. A declaration is known by its text, so that stands for it.
pub fn shown_as_declared(objects: &Objects, slot: &Definition, defined: Option<&Defined>) -> String {
    match (slot.holding, defined.and_then(|defined| defined.initialiser.as_ref())) {
        (Holding::Constant(value) | Holding::Data(value), Some(initialiser))
            if initialiser.text != "nil"
                && (is_declaration(objects, value)
                    || defined.is_some_and(|it| it.nature.is_without_data() && value.is_indirect())) =>
        {
            slot_source(slot, |_| initialiser.text.clone())
        }
        _ => shown(objects, slot),
    }
}

/// The slots with declarations in the object that a slot's literal has made, and in the literals within that.
pub fn nested(objects: &Objects, ledger: &Ledger, object: Object, name: &Symbol) -> Vec<(Object, Symbol)> {
    let made = |object: Object, name: &Symbol| {
        let family = ledger.slots.get(&(object, name.clone()))?.family?;
        let inner = objects.own_data(object.into(), name)?.of_kind(Kind::Plain)?;
        (objects.family_founded_by(inner) == Some(family)).then_some(inner)
    };
    let (mut found, mut seen) = (Vec::new(), foldhash::HashSet::default());
    let mut pending = Vec::from_iter(made(object, name));
    while let Some(inner) = pending.pop() {
        for name in objects.heap.layout(inner).slots.keys() {
            found.extend(declared(objects, ledger, inner, name).map(|_| (inner, name.clone())));
            pending.extend(made(inner, name).filter(|&next| seen.insert(next)));
        }
    }
    found
}

/// Declarations for the library to end and to resume. Each is a vector of the value and of what resuming it takes.
#[derive(Default)]
pub struct Chores {
    ending: Vec<Value>,
    resuming: Vec<Value>,
}

impl Chores {
    /// Ends the declaration in a slot that is about to change, unless the files have it under another name too.
    /// Answers what the history keeps for [`Chores::resume`].
    pub fn end(
        &mut self,
        objects: &mut Objects,
        ledger: &mut Ledger,
        object: Object,
        name: &Symbol,
    ) -> Option<Row> {
        let value = owned(objects, ledger, object, name)?;
        let mut others = ledger.slots.keys().filter(|(holder, other)| (*holder, other) != (object, name));
        if others.any(|(holder, other)| owned(objects, ledger, *holder, other) == Some(value)) {
            return None;
        }
        if is_spent(objects, value) {
            let marks = marks(ledger, object, name);
            ledger.spent.extend(marks);
        }
        let ended = objects.new_vector(&[value, Value::NIL]);
        self.ending.push(ended);
        ended.object().map(Row)
    }

    /// A one-shot reminder stays ended if its successor, which has just been ended, has had the run.
    pub fn resume(&mut self, objects: &mut Objects, ended: Row, successor: Option<Row>) {
        if is_one_shot(objects, ended.get(0)) && successor.is_some_and(|it| is_spent(objects, it.get(0))) {
            return count_as_spent(objects, ended.get(0));
        }
        self.resuming.push(ended.0.into());
    }

    /// Ends the current instruction with this answer. If there is nothing to do, no Self code runs.
    pub fn carry_out(self, runtime: &mut Runtime, answer: Value) -> Flow {
        if self.ending.is_empty() && self.resuming.is_empty() {
            runtime.objects.settle_rows()?;
            return runtime.answer(answer);
        }
        let [ending, resuming] = [self.ending, self.resuming].map(|all| runtime.objects.new_vector(&all));
        runtime.call_kernel(Kernel::Declare, &[ending, resuming, answer])
    }
}
