//! What becomes of each slot that files declare, or no longer do.

mod conflicts;
mod define;
mod natures;
mod one_shots;
mod origin;
mod put;
mod removals;
mod renaming;

use std::rc::Rc;

use dself_common::source::{Action, SlotChange};

use self::natures::{is_only_holder, nature_in};
use super::statements::{Addition, Declared, Initial, Meaning};
use super::{Applier, Progress};
use crate::history::abroad::model_of;
use crate::history::copies::Spread;
use crate::history::declarations::declared as declaration_in;
use crate::history::entries::{Before, CELLS, add_row};
use crate::history::indexes::check_names;
use crate::history::ledger::{Defined, Initialiser, Nature, path_of};
use crate::history::reminders::is_cancelled;
use crate::history::renames::is_relay;
use crate::history::routes::check_routes;
use crate::history::rows::change;
use crate::history::text::{is_literal, normalised, quoted, shown, slice};
use crate::host::{Flow, SourceText};
use crate::objects::{Definition, Family, Holding, Kind, Object, Objects, Symbol, Value};
use crate::runtime::{Fragment, Runtime};
use crate::syntax::Source;
use crate::syntax::ast::Literal;

/// An object whose slots are being declared.
#[derive(Clone)]
pub struct Target {
    pub object: Object,
    label: Rc<str>,
    addition: Addition,
    is_in_literal: bool,
    /// It has just been made from this very literal, so there is only the ledger to write.
    is_just_made: bool,
}

pub enum Task {
    /// Evaluate the current statement as it stands.
    Run,
    /// The last value is what a step has answered.
    Ran,
    /// What a step has answered. The last value is its nature.
    Adopt(Value),
    Connect(Option<(Rc<str>, Rc<str>)>),
    Connected(Symbol, Option<String>),
    FindReceiver,
    /// The last value is the receiver.
    AddSlots,
    Slot(Target, Declared),
    /// A slot, and the name that it has had.
    Rename(Target, Declared, Symbol),
    EndDeclaration(Object, Symbol),
    Evaluate(Target, Declared),
    /// The last value is what the slot is to hold.
    Define(Target, Declared),
    Put(Box<Put>),
    /// For this and the next two, the slot has just been given what its initialiser made.
    Classify(Object, Symbol),
    /// Its nature, unless that is the last value.
    Classified(Object, Symbol, Option<Nature>),
    VetOneShot(Object, Symbol),
    Spread(Box<Spread>, Fill),
    Annotate(Target, Rc<str>),
    EndStatement,
    /// These come in order after the last statement.
    FindConflicts,
    EndDeclarations,
    Remove,
    Finish,
}

/// A change that has been decided on.
pub struct Put {
    target: Target,
    name: Symbol,
    new: Option<Definition>,
    defined: Option<Defined>,
    /// The slot as the file has it, if it gets its contents from there.
    written: Option<String>,
    fill: Fill,
}

/// Where the value of a data slot comes from, for each copy.
#[derive(Clone)]
pub enum Fill {
    Kept,
    Same(Value),
    /// The initialiser, and whether it has just been called for the next copy.
    Afresh(Initial, Option<Object>, bool),
}

impl Target {
    pub fn new(object: Object, label: &str) -> Self {
        Self {
            object,
            label: label.into(),
            addition: Addition::Always,
            is_in_literal: false,
            is_just_made: false,
        }
    }

    fn label_of(&self, name: &str) -> String {
        path_of(&self.label, name)
    }
}

impl Task {
    /// Takes a slot out of the files' care, and leaves the library's in its place or none.
    fn removal(target: Target, name: Symbol, standard: Option<Definition>) -> Self {
        Self::Put(Box::new(Put {
            target,
            name,
            new: standard,
            defined: None,
            written: None,
            fill: Fill::Same(Value::NIL),
        }))
    }

    /// All else that tasks refer to is among the applier's roots.
    pub fn trace(&self, found: &mut Vec<Value>) {
        if let Self::Spread(spread, _) = self {
            spread.trace(found);
        }
    }
}

fn value_of(slot: &Definition) -> Option<Value> {
    if let Holding::Constant(value) | Holding::Data(value) = slot.holding { Some(value) } else { None }
}

/// Whether it is a number, a string, nil or a boolean.
fn is_plain(value: Value) -> bool {
    value.object().is_none_or(|object| object.kind().is_string() || object.kind().is_number())
}

impl Applier {
    fn source(&self) -> Rc<Source> {
        self.statements[self.state.index].source.clone()
    }

    /// Does one task. None means that it has made no call and needs nothing.
    pub(super) fn work(
        &mut self,
        runtime: &mut Runtime,
        task: Task,
        last: Value,
        census: Option<&[Object]>,
    ) -> Flow<Option<Progress>> {
        let lobby = runtime.objects.world.lobby;
        match task {
            Task::Run => {
                let body = self.statements[self.state.index].body.clone();
                self.families = None;
                return self.evaluate(runtime, Fragment::Initialiser(body));
            }
            Task::Ran => return self.look_at_step(runtime, last),
            Task::Adopt(value) => self.adopt(runtime, value, nature_in(last)),
            Task::Classify(object, name) => return self.classify(runtime, object, name),
            Task::Classified(object, name, nature) => {
                self.note_nature(object, name, nature.unwrap_or_else(|| nature_in(last)));
            }
            Task::Connect(named) => self.connect(&mut runtime.objects, named),
            Task::Connected(name, before) => {
                let after =
                    runtime.objects.definition(lobby, &name).map(|slot| shown(&runtime.objects, &slot));
                self.report(&Target::new(lobby, "lobby"), &name, [before, after], "");
            }
            Task::FindReceiver => {
                let statement = &self.statements[self.state.index];
                let Meaning::Slots(receiver, ..) = &statement.meaning else { return Ok(None) };
                let text = if receiver.is_empty() { "self".into() } else { receiver.clone() };
                let text =
                    SourceText { name: statement.source.name().into(), first_line: statement.line(), text };
                self.tasks.push(Task::AddSlots);
                return runtime.evaluate(lobby.into(), text).map(|()| Some(Progress::Done));
            }
            Task::AddSlots => self.add_slots(&mut runtime.objects, last),
            Task::Slot(target, declared) => return self.slot(runtime, target, declared),
            Task::Rename(target, declared, old) => {
                return Ok(self.rename(runtime, target, declared, old, census));
            }
            Task::EndDeclaration(object, name) => return self.end_declaration(runtime, object, name),
            Task::Evaluate(target, declared) => return self.evaluate_slot(runtime, target, declared),
            Task::Define(target, declared) => self.define(&mut runtime.objects, target, declared, last),
            Task::Put(put) => {
                self.check_indexes(&runtime.objects, &put)?;
                return Ok(self.put(runtime, *put, census));
            }
            Task::VetOneShot(object, name) => return self.vet_one_shot(runtime, object, &name),
            Task::Spread(spread, fill) => return self.spread(runtime, spread, fill, last),
            Task::EndStatement => self.end_statement(runtime)?,
            Task::Annotate(target, text) => self.annotate(runtime, &target, text),
            Task::FindConflicts => return self.find_conflicts(runtime, census),
            Task::EndDeclarations => self.end_gone_declarations(&runtime.objects),
            Task::Remove => self.plan_removals(runtime),
            Task::Finish => {
                // A definition that a dry run has passed over may have the new name.
                if !self.options.dry_run || self.unevaluated.is_empty() && self.waiting.is_empty() {
                    check_names(&runtime.objects, &self.state.ledger, &[])?;
                }
                check_routes(&runtime.objects)?;
                self.finish(runtime);
            }
        }
        Ok(None)
    }

    fn evaluate(&self, runtime: &mut Runtime, fragment: Fragment) -> Flow<Option<Progress>> {
        runtime.evaluate_fragment(self.source(), fragment).map(|()| Some(Progress::Done))
    }

    fn connect(&mut self, objects: &mut Objects, named: Option<(Rc<str>, Rc<str>)>) {
        let lobby = objects.world.lobby;
        if let Some((name, url)) = named {
            let (is_parent, name) = (name.ends_with('*'), objects.symbols.intern(name.trim_end_matches('*')));
            let now = objects.definition(lobby, &name);
            self.note(
                &Target::new(lobby, "lobby"),
                &name,
                Some(Defined {
                    file: self.source().name().into(),
                    label: "lobby".into(),
                    ..Defined::default()
                }),
            );
            let connection = now
                .as_ref()
                .filter(|now| now.is_parent == is_parent)
                .and_then(value_of)
                .and_then(|now| now.of_kind(Kind::Connection));
            if connection.is_some_and(|connection| connection.values()[1].string().as_deref() == Some(&url)) {
                return;
            }
            self.tasks.push(Task::Connected(name, now.map(|now| shown(objects, &now))));
        }
        self.tasks.push(Task::Run);
    }

    fn add_slots(&mut self, objects: &mut Objects, receiver: Value) {
        let statement = &self.statements[self.state.index];
        let Meaning::Slots(_, addition, literal) = &statement.meaning else { return };
        let (addition, literal) = (*addition, literal.clone());
        // For an object elsewhere, or one that cannot change, the primitive knows best.
        let Some(object) = objects.editable(model_of(objects, objects.unaliased(receiver))) else {
            return self.tasks.push(Task::Run);
        };
        let target = Target {
            addition,
            is_in_literal: addition == Addition::Whole,
            ..Target::new(object, &statement.label())
        };
        if addition == Addition::Whole && !objects.is_older(object) {
            self.merge(objects, Target { is_just_made: true, ..target }, &literal);
            return self.tasks.push(Task::Run);
        }
        self.merge(objects, target, &literal);
    }

    fn merge(&mut self, objects: &mut Objects, target: Target, literal: &Literal) {
        self.roots.push(target.object.into());
        self.state.merged.extend(target.is_in_literal.then_some(target.object));
        let annotation = literal.annotation.clone().filter(|_| target.is_in_literal && !target.is_just_made);
        self.tasks.extend(annotation.map(|text| Task::Annotate(target.clone(), text)));
        let slots: Vec<Declared> = literal.slots.iter().map(Declared::from).collect();
        self.tasks.extend(slots.iter().rev().map(|slot| Task::Slot(target.clone(), slot.clone())));
        if !target.is_just_made {
            self.plan_renames(objects, &target, &slots);
        }
    }

    /// Gives an object the annotation of its literal. Its copies keep theirs.
    fn annotate(&mut self, runtime: &mut Runtime, target: &Target, text: Rc<str>) {
        let (objects, object) = (&mut runtime.objects, target.object);
        let old = objects.heap.layout(object).annotation.clone();
        if old.as_ref() == Some(&text) {
            return;
        }
        let texts =
            [old.as_deref().unwrap_or_default(), &text].map(|text| Some(format!("{{}} = {}", quoted(text))));
        let (holder, slots, cell_list) =
            (objects.new_object(), objects.definitions(object), objects.links(object));
        objects.edit(holder, |edit| edit.replace(slots, cell_list, old));
        objects.edit(object, |edit| edit.layout.annotation = Some(text));
        if let Some(row) = add_row(runtime, object, CELLS, Before::Cells(holder), u64::MAX) {
            row.set_text(&mut runtime.objects, change::LABEL, &target.label);
        }
        self.report(target, CELLS, texts, "");
    }

    /// Notes that the files define a slot, and what the ledger is to say of it if that is new.
    fn note(&mut self, target: &Target, name: &Symbol, defined: Option<Defined>) {
        self.state.seen.insert((target.object, name.clone()));
        self.state.ledger.slots.extend(defined.map(|defined| ((target.object, name.clone()), defined)));
    }

    fn defined(&self, target: &Target, declared: &Declared, family: Option<Family>) -> Defined {
        let source = self.source();
        let initialiser = match &declared.value {
            Initial::Nil => Some("nil".into()),
            Initial::Expression(body) => Some(slice(source.text(), body.span).into()),
            Initial::Method(_) | Initial::Object(..) => None,
        };
        Defined {
            file: source.name().into(),
            label: target.label.to_string(),
            initialiser: initialiser.map(|text| Initialiser { text }),
            family,
            is_in_literal: target.is_in_literal,
            is_kept: false,
            left_at: None,
            nature: Nature::Other,
            unnamed: declared.unnamed.as_deref().map(Into::into),
        }
    }

    /// A slot as the file has it.
    fn written(&self, declared: &Declared) -> String {
        let (source, name, star) = (self.source(), &declared.name, if declared.is_parent { "*" } else { "" });
        let sign = if declared.is_assignable { "<-" } else { "=" };
        match &declared.value {
            Initial::Nil => format!("{name}{star} <- nil"),
            Initial::Method(body) | Initial::Object(body, _) | Initial::Expression(body) => {
                format!("{name}{star} {sign} {}", slice(source.text(), body.span))
            }
        }
    }

    /// Adds a line to the report. With a note, the slot was kept.
    fn report(&mut self, target: &Target, name: &str, [before, after]: [Option<String>; 2], note: &str) {
        let mut line = SlotChange::default();
        line.action = match (&before, &after) {
            _ if !note.is_empty() => Action::Kept,
            (None, _) => Action::Added,
            (_, None) => Action::Removed,
            _ => Action::Changed,
        };
        (line.object, line.slot, line.before, line.after, line.note) =
            (target.label.to_string(), name.into(), before, after, note.into());
        self.state.report.changes.push(line);
    }

    /// Adds a line for a slot that stays at odds with the files until a person decides.
    fn report_difference(&mut self, target: &Target, name: &str, texts: [Option<String>; 2], note: &str) {
        self.report(target, name, texts, note);
        self.state.report.changes.last_mut().into_iter().for_each(|line| line.differs = true);
    }

    fn slot(&mut self, runtime: &mut Runtime, target: Target, declared: Declared) -> Flow<Option<Progress>> {
        let objects = &mut runtime.objects;
        let (object, name) = (target.object, objects.symbols.intern(&declared.name));
        let is_overruled = |name| {
            self.last_word.get(&(target.label.to_string(), name)).is_some_and(|&last| last > self.state.index)
        };
        if !target.is_just_made
            && objects.is_older(object)
            && (is_overruled(Some(declared.name.clone())) || is_overruled(None))
        {
            return Ok(None);
        }
        let (now, was) = (
            objects.definition(object, &name),
            self.state.ledger.slots.get(&(object, name.clone())).cloned(),
        );
        let mut defined = self.defined(&target, &declared, None);
        let has_new_text = was.as_ref().is_some_and(|was| !was.has_text_of(&defined));
        let is_restated = self.state.seen.contains(&(object, name.clone()));
        self.note(&target, &name, None);
        let Some(now) = now else { return self.evaluate_slot(runtime, target, declared) };
        let is_relay = objects.own_slot(object, &name).is_some_and(is_relay);
        // A project's slot for another node follows that node's URL.
        let has_new_url = has_new_text
            && !is_restated
            && value_of(&now).is_some_and(|held| held.of_kind(Kind::Connection).is_some())
            && was.as_ref().is_some_and(|was| was.file == defined.file && was.initialiser.is_some());
        if target.addition == Addition::IfAbsent && !is_relay && !has_new_url {
            return Ok(None);
        }
        let is_alike = (now.is_parent, &now.annotation) == (declared.is_parent, &declared.annotation);
        let keeps = |holding| Definition {
            holding,
            is_parent: declared.is_parent,
            annotation: declared.annotation.clone(),
            ..now.clone()
        };
        let (held, is_data) = (value_of(&now), matches!(now.holding, Holding::Data(_)));
        let is_spelt_out =
            |defined: &Defined| defined.initialiser.as_ref().is_none_or(|it| is_literal(&it.text));
        let loses_nothing = held.is_some_and(is_plain)
            && (is_spelt_out(&defined) || has_new_text && was.as_ref().is_some_and(is_spelt_out));
        let nature = was.as_ref().map(|was| was.nature.clone()).unwrap_or_default();
        let (is_alias, has_lapsed) =
            (nature == Nature::Alias, held.is_some_and(|it| self.has_lapsed(objects, it, &nature)));
        let is_one_shot = nature == Nature::OneShot;
        let can_renew = has_lapsed && !is_spelt_out(&defined) && is_only_holder(objects, object, &now);
        if !has_new_text {
            defined.nature = nature;
        }
        if !has_new_text
            && !has_lapsed
            && declaration_in(objects, &self.state.ledger, object, &name)
                .is_some_and(|it| is_cancelled(objects, it))
        {
            let note = "it has been cancelled; edit it to start it again, or take it out of the files";
            self.report_difference(
                &target,
                &name,
                [Some(shown(objects, &now)), Some(self.written(&declared))],
                note,
            );
        }
        let refusal = match (&declared.value, held) {
            (Initial::Method(body), _) if let Holding::Method(method) = now.holding => {
                let (source, code) = (self.source(), method.code());
                let is_same = code.declaration.selector.as_ref() == Some(&name)
                    && code.head.arguments == body.arguments
                    && normalised(code.text(), true) == normalised(slice(source.text(), body.span), true);
                if !is_same || !is_alike {
                    return self.evaluate_slot(runtime, target, declared);
                }
                self.note(&target, &name, Some(defined));
                return Ok(None);
            }
            (_, None) => None,
            (_, Some(held)) if is_one_shot && has_new_text && held.is_indirect() => {
                Some("it is on another node, and may have had its one run; --prune sets it again")
            }
            _ if (has_new_text || has_lapsed)
                && declaration_in(objects, &self.state.ledger, object, &name).is_some() =>
            {
                None
            }
            _ if can_renew && is_alias => None,
            _ if can_renew => Some("what it held is gone; --prune makes it again"),
            (Initial::Object(_, literal), Some(held))
                if let Some(inner) = self
                    .made_by_literal(objects, &target, &declared, held, was.as_ref())
                    .or_else(|| self.displaced(objects, &declared, was.as_ref())) =>
            {
                let family = objects.family_founded_by(inner);
                let label = target.label_of(&declared.name);
                self.merge(
                    objects,
                    Target {
                        is_in_literal: true,
                        is_just_made: target.is_just_made,
                        ..Target::new(inner, &label)
                    },
                    literal,
                );
                let holding =
                    if declared.is_assignable { Holding::Data(held) } else { Holding::Constant(held) };
                self.keep(target, &now, keeps(holding), Defined { family, ..defined });
                return Ok(None);
            }
            (Initial::Object(..), Some(_))
                if declared.is_assignable
                    && was.as_ref().is_none_or(|was| was.initialiser.is_some())
                    && object == objects.world.lobby =>
            {
                Some("it holds something that this literal did not make; --prune replaces it")
            }
            (_, Some(held)) if declared.is_assignable || target.is_just_made => {
                if has_new_text && !target.is_just_made {
                    let note = "its initial value has changed, but it keeps the value that it has";
                    self.report(
                        &target,
                        &name,
                        [Some(shown(objects, &now)), Some(self.written(&declared))],
                        note,
                    );
                }
                if target.is_just_made {
                    self.tasks.extend([
                        Task::VetOneShot(object, name.clone()),
                        Task::Classify(object, name.clone()),
                    ]);
                }
                let holding = if declared.is_assignable { Holding::Data(held) } else { now.holding };
                self.keep(
                    target,
                    &now,
                    keeps(holding),
                    Defined { family: was.and_then(|was| was.family), ..defined },
                );
                return Ok(None);
            }
            _ if is_data => Some("it holds data; --prune replaces it"),
            _ if declared.is_parent || loses_nothing || has_new_url || now.is_parent => None,
            (Initial::Expression(_), Some(held)) if is_alias && (!has_new_text || is_plain(held)) => None,
            (Initial::Expression(_), Some(held))
                if !has_new_text && (was.is_some() || !is_spelt_out(&defined)) =>
            {
                let is_unasked = defined.nature == Nature::Unasked
                    && declaration_in(objects, &self.state.ledger, object, &name).is_none();
                self.tasks.extend(is_unasked.then_some(Task::Classify(object, name)));
                self.keep(target, &now, keeps(Holding::Constant(held)), defined);
                return Ok(None);
            }
            _ => Some("its initialiser has changed; --prune replaces its value"),
        };
        match refusal.filter(|_| !self.options.prune) {
            Some(note) => self.report_difference(
                &target,
                &name,
                [Some(shown(objects, &now)), Some(self.written(&declared))],
                note,
            ),
            None => {
                self.tasks
                    .extend([Task::Evaluate(target, declared), Task::EndDeclaration(object, name.clone())]);
                self.remove_nested_declarations(objects, object, &name);
            }
        }
        Ok(None)
    }

    /// Leaves a slot its value, and changes only what else the file says of it.
    fn keep(&mut self, target: Target, now: &Definition, new: Definition, defined: Defined) {
        if (now.holding, now.is_parent, &now.annotation) == (new.holding, new.is_parent, &new.annotation) {
            return self.note(&target, &now.name, Some(defined));
        }
        self.tasks.push(Task::Put(Box::new(Put {
            target,
            name: now.name.clone(),
            new: Some(new),
            defined: Some(defined),
            written: None,
            fill: Fill::Kept,
        })));
    }
}
