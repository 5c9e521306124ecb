//! Renaming a slot, and the methods that answer to its old name for as long as that is sent.

use std::rc::Rc;

use dself_common::source::{Action, SlotChange};
use foldhash::HashSet;

use super::abroad::{self, Revision, Values, founder_of, model_of};
use super::copies::edit_with_copies;
use super::entries::{Before, add_row, former_name};
use super::ledger::{Defined, Ledger, path_of};
use super::rows::{Row, change, entries};
use crate::code::{Author, MethodText};
use crate::host::{MethodCopy, SourceText};
use crate::objects::{Content, Definition, Holding, Kind, Object, Objects, Slot, Symbol};
use crate::runtime::Runtime;
use crate::syntax::arity;

const WAS: &str = "Was:";
/// Begins the annotation of a relay.
const NOW: &str = "Now: ";

/// The names that follow `Was:` in an annotation.
pub fn former_names(annotation: &str) -> impl Iterator<Item = &str> {
    annotation.split(WAS).skip(1).filter_map(|rest| {
        let word = rest.split(|it: char| it.is_whitespace() || it == '\x7f').find(|word| !word.is_empty())?;
        // What follows a name may be a parent's star or the end of a sentence.
        Some(if arity(word).is_some() { word } else { word.trim_end_matches(['*', '.', ',', ';']) })
    })
}

/// The names that a slot has had, as far as the history and the annotations of it and of its value still tell.
pub fn earlier_names(objects: &Objects, object: Object, name: &str) -> HashSet<String> {
    let value =
        objects.own_data(object.into(), name).and_then(|value| model_of(objects, value).of_kind(Kind::Plain));
    let annotations = [
        objects.own_slot(object, name).and_then(|slot| slot.annotation.clone()),
        value.and_then(|value| objects.heap.layout(value).annotation.clone()),
    ];
    let annotated = annotations.iter().flatten().flat_map(|annotation| former_names(annotation));
    let mut names: HashSet<String> = annotated.map(Into::into).collect();
    let (founder, mut name) = (founder_of(objects, object), name.to_owned());
    for row in entries(objects).flat_map(Row::changes).filter(|row| row.get(change::OBJECT) == founder) {
        if let Some(old) = former_name(row).filter(|_| row.text(change::NAME) == name) {
            names.insert(old.clone());
            name = old;
        }
    }
    names
}

/// Whether it is a method that only passes an old name on to the new one.
pub fn is_relay(slot: &Slot) -> bool {
    matches!(slot.content, Content::Method(_))
        && slot.annotation.as_ref().is_some_and(|it| it.starts_with(NOW))
}

/// The slot that a rename has left, with its setter if it has one, each under its old name and its new.
pub fn relayed_names(objects: &Objects, object: Object, old: &str, new: &str) -> Vec<[String; 2]> {
    let setters = [old, new].map(|name| format!("{name}:"));
    let pairs = [Some([old.into(), new.into()]), (arity(old) == Some(0)).then_some(setters)];
    let has = |name: &str| objects.own_slot(object, name).is_some();
    pairs.into_iter().flatten().filter(|[old, new]| !has(old) && has(new)).collect()
}

pub fn relay(runtime: &mut Runtime, old: &str, new: &str) -> Option<Definition> {
    let arguments: Vec<String> = (0..arity(new)?).map(|index| format!("argument{index}")).collect();
    let parts = new.split_inclusive(':').zip(&arguments).map(|(part, argument)| format!("{part} {argument}"));
    let message = if arguments.is_empty() { new.into() } else { parts.collect::<Vec<_>>().join(" ") };
    let source = SourceText { name: "renamed".into(), first_line: 1, text: format!("(self {message})") };
    let copy = MethodCopy {
        id: runtime.next_serial(),
        selector: old.into(),
        arguments,
        source,
        constants: Vec::new(),
        author: 0,
    };
    let objects = &mut runtime.objects;
    let method = MethodText::parse(objects, &copy, Author::User).ok()?.into_method(objects, copy.id, &[]);
    let slot = Definition::new(objects.symbols.intern(old), Holding::Method(method));
    Some(Definition { annotation: Some(format!("{NOW}{new}").into()), ..slot })
}

/// Renames a slot in an object, its copies and the ledger. Answers false if the object lacks it or has the new name,
/// and also the row of the history.
pub fn rename(
    runtime: &mut Runtime,
    ledger: &mut Ledger,
    object: Object,
    [old, new]: [&Symbol; 2],
    annotation: Option<Rc<str>>,
) -> (bool, Option<Row>) {
    let objects = &mut runtime.objects;
    let is_taken = |objects: &Objects, name: &str| objects.own_slot(object, name).is_some();
    let Some(before) = objects.definition(object, old) else { return (false, None) };
    if is_taken(objects, new)
        || matches!(before.holding, Holding::Data(_)) && is_taken(objects, &format!("{new}:"))
    {
        return (false, None);
    }
    objects.before_renaming(Some(object), objects.family_founded_by(object), [old, new]);
    edit_with_copies(objects, object, |edit| edit.rename(old, new, annotation.clone()));
    if let Some(defined) = ledger.slots.swap_remove(&(object, old.clone())) {
        let [from, to] = [old, new].map(|name| path_of(&defined.label, name));
        ledger.slots.insert((object, new.clone()), defined);
        for Defined { label, .. } in ledger.slots.values_mut() {
            if let Some(rest) = label.strip_prefix(&from).filter(|it| it.is_empty() || it.starts_with(' ')) {
                *label = format!("{to}{rest}");
            }
        }
    }
    let (slots, values) = ([None, objects.definition(object, new)], Values::RenamedFrom(old.clone()));
    abroad::note(runtime, object, Revision { name: new, slots, values, row: None });
    (true, add_row(runtime, object, new, Before::Renamed(old.clone(), before.annotation), u64::MAX))
}

/// A renamed method is also made anew, for its selector's sake. Unless its text differs, that is no news.
pub fn drop_echoes(changes: &mut Vec<SlotChange>) {
    let renamed: HashSet<(String, String)> = changes
        .iter()
        .filter_map(|it| Some([it.was.as_ref()?, &it.slot].map(|name| (it.object.clone(), name.clone()))))
        .flatten()
        .collect();
    changes.retain(|it| {
        it.action != Action::Changed
            || it.before != it.after
            || !renamed.contains(&(it.object.clone(), it.slot.clone()))
    });
}
