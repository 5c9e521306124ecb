//! Makes what a slot is to hold.

use super::{Fill, Put, Target, Task, is_plain};
use crate::code::{Author, MethodText, literal_of};
use crate::history::apply::statements::{Declared, Initial};
use crate::history::apply::{Applier, Progress};
use crate::history::keys::sends_once;
use crate::history::ledger::{Defined, Nature};
use crate::history::renames::is_relay;
use crate::history::text::{is_same, shown};
use crate::host::Flow;
use crate::objects::{Content, Definition, Holding, Object, Objects, Slot, Value};
use crate::runtime::{Fragment, Runtime};

impl Applier {
    pub(super) fn evaluate_slot(
        &mut self,
        runtime: &mut Runtime,
        target: Target,
        declared: Declared,
    ) -> Flow<Option<Progress>> {
        let fragment = match &declared.value {
            Initial::Nil => None,
            Initial::Method(body) => Some(Fragment::Method(Some(declared.name.clone()), body.clone())),
            Initial::Object(body, _) | Initial::Expression(body) => Some(Fragment::Initialiser(body.clone())),
        };
        self.families.take_if(|_| declared.might_copy());
        self.tasks.push(Task::Define(target, declared));
        match fragment {
            Some(fragment) => self.evaluate(runtime, fragment),
            None => runtime.answer(Value::NIL).map(|()| Some(Progress::Done)),
        }
    }

    pub(super) fn define(&mut self, objects: &mut Objects, target: Target, declared: Declared, value: Value) {
        self.roots.push(value);
        let (name, made) = (objects.symbols.intern(&declared.name), value.object());
        let family = made
            .filter(|_| matches!(declared.value, Initial::Object(..)))
            .and_then(|made| objects.family_founded_by(made));
        let defined = self.defined(&target, &declared, family);
        let holding = match (&declared.value, made) {
            (Initial::Method(_), Some(method)) if method.is_method_for(&name) => {
                Holding::Method(with_keys(objects, target.object, &declared, method))
            }
            _ if declared.is_assignable => Holding::Data(value),
            _ => Holding::Constant(value),
        };
        if let (Initial::Object(_, literal), Some(inner)) = (&declared.value, made) {
            let label = target.label_of(&declared.name);
            let inner = Target { is_in_literal: true, is_just_made: true, ..Target::new(inner, &label) };
            self.merge(objects, inner, literal);
        }
        let new = Definition {
            name: name.clone(),
            holding,
            is_parent: declared.is_parent,
            annotation: declared.annotation.clone(),
        };
        if let (Holding::Constant(value), Some(now)) = (holding, objects.definition(target.object, &name))
            && let Holding::Constant(held) = now.holding
            && !self.ended.contains_key(&(target.object, name.clone()))
        {
            let was = self.state.ledger.slots.get(&(target.object, name.clone()));
            let is_alias = was.is_some_and(|was| was.nature == Nature::Alias && was.has_text_of(&defined));
            if is_same(objects.identity_of(held), objects.identity_of(value)) {
                let nature = if is_alias { Nature::Alias } else { Nature::Other };
                self.tasks.extend((!is_alias).then_some(Task::Classify(target.object, name)));
                return self.keep(
                    target,
                    &now,
                    Definition { holding: now.holding, ..new },
                    Defined { nature, ..defined },
                );
            }
            // Nothing else may hold the object that it named before.
            if is_alias
                && !self.options.prune
                && !is_plain(held)
                && !self.has_lapsed(objects, held, &Nature::Alias)
            {
                let texts = [Some(shown(objects, &now)), Some(self.written(&declared))];
                return self.report_difference(
                    &target,
                    &name,
                    texts,
                    "its text names another object now; --prune replaces it",
                );
            }
        }
        let fill = match &declared.value {
            Initial::Expression(body) if literal_of(body).is_some() => Fill::Same(value),
            Initial::Expression(_) | Initial::Object(..) if declared.is_assignable => {
                Fill::Afresh(declared.value.clone(), None, false)
            }
            _ => Fill::Same(value),
        };
        let written = Some(self.written(&declared)).filter(|_| !matches!(holding, Holding::Method(_)));
        self.tasks.extend([Task::VetOneShot, Task::Classify].map(|task| task(target.object, name.clone())));
        self.tasks.push(Task::Put(Box::new(Put {
            target,
            name,
            new: Some(new),
            defined: Some(defined),
            written,
            fill,
        })));
    }
}

/// The method, with the keys of the one whose place it takes, and never with those of another method of its object.
fn with_keys(objects: &mut Objects, object: Object, declared: &Declared, method: Object) -> Object {
    let (declaration, slots) = (&method.code().declaration, &objects.heap.layout(object).slots);
    let method_in = |slot: &Slot| match slot.content {
        Content::Method(old) if !is_relay(slot) => Some(old),
        _ => None,
    };
    let mut places = [&*declared.name].into_iter().chain(declared.former_names());
    let old = places.find_map(|name| objects.own_slot(object, name)).and_then(method_in);
    let mut name =
        old.as_ref().map_or(&*declared.name, |old| old.code().declaration.name_for_keys()).to_owned();
    let is_taken = |name: &str| {
        let mut others = slots.values().filter_map(method_in).filter(|&other| Some(other) != old);
        others.any(|other| other.code().declaration.name_for_keys() == name && sends_once(other))
    };
    while declaration.has_keys && !old.is_some_and(sends_once) && is_taken(&name) {
        name.push('\'');
    }
    if name == *declared.name {
        return method;
    }
    let (source, selector) = (declaration.source.clone(), declaration.selector.clone());
    let text = MethodText::new(source, Author::User, selector, declaration.head.clone());
    let constants: Vec<Value> = declaration.constants.values().copied().collect();
    MethodText { key_name: Some(objects.symbols.intern(&name)), ..text }.into_method(
        objects,
        declaration.id,
        &constants,
    )
}
