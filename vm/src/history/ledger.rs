//! What the files that were applied said, so that the next apply can tell what in them has changed or gone.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashSet;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::abroad::{founder_of, model_of};
use super::apply::Starts;
use super::rows::{Row, root};
use super::text::normalised;
use crate::objects::{Family, Object, Objects, Symbol, Value};
use crate::syntax::with_comments_closed;

/// A slot that a file defined.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Defined {
    pub file: String,
    /// The way to its object, such as `book all`.
    pub label: String,
    /// The text of its initialiser, unless it is a method or an object literal.
    pub initialiser: Option<Initialiser>,
    /// The family that its object literal founded.
    pub family: Option<Family>,
    /// It stood in the literal that made its object, and not in one that added to it.
    pub is_in_literal: bool,
    /// It has gone from its file, and stays for the sake of pending work.
    pub is_kept: bool,
    /// Its object left the files when this was the history's last entry. An undo may yet bring it back.
    pub left_at: Option<u64>,
    pub nature: Nature,
    /// If the apply has chosen its name, the last message that its statement sends.
    pub unnamed: Option<String>,
}

impl Defined {
    /// What it says of a method that answers to this slot's old name.
    pub fn for_relay(&self) -> Self {
        Self { initialiser: None, family: None, nature: Nature::Other, unnamed: None, ..self.clone() }
    }

    pub fn has_text_of(&self, other: &Self) -> bool {
        let [own, other] =
            [self, other].map(|it| it.initialiser.as_ref().map(|it| normalised(&it.text, false)));
        own == other
    }
}

/// What an initialiser has made of its slot, as `world/declarations.self` found when it ran.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Nature {
    /// Format 2 has defined it.
    #[default]
    Unasked,
    Other,
    /// It only names what another slot has, as `hq rules` does.
    Alias,
    /// A reminder that repeats.
    Job,
    OneShot,
    /// An index on these slots that it has made, or a part of that.
    Index(Vec<String>),
    /// An index that something else has made, or a part of that.
    View,
}

impl Nature {
    /// Whether no data goes with such a slot, wherever its value is.
    pub fn is_without_data(&self) -> bool {
        !matches!(self, Self::Unasked | Self::Other)
    }
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(from = "StoredInitialiser")]
pub struct Initialiser {
    pub text: String,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum StoredInitialiser {
    Current { text: String },
    OfFormat2(String),
}

impl From<StoredInitialiser> for Initialiser {
    fn from(stored: StoredInitialiser) -> Self {
        match stored {
            StoredInitialiser::Current { text } => Self { text },
            StoredInitialiser::OfFormat2(text) => Self { text: with_comments_closed(&text) },
        }
    }
}

/// A step that has run, or was skipped.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Done {
    pub file: String,
    /// The first of its tokens, to know an edit of it by. None once it has been seen to be gone from its file.
    pub beginning: Option<String>,
    /// How many steps had been noted when it went.
    pub went_at: usize,
    /// The process that ran it, unless it was skipped.
    pub process: String,
    pub has_waited: bool,
    /// Data that it names went with a release that was taken back.
    pub is_taken_back: bool,
}

#[derive(Clone, Default)]
pub struct Ledger {
    pub slots: IndexMap<(Object, Symbol), Defined>,
    /// By the digest of their tokens, and which occurrence they are.
    pub steps: IndexMap<String, Done>,
    /// The marks of the one-shot reminders that have had their run and have left their slots.
    pub spent: BTreeSet<String>,
    /// Where each file really was, by its name.
    pub real_paths: BTreeMap<String, String>,
    /// Of the files that were last applied; empty if there were none.
    pub digest: String,
    pub starts: Starts,
}

/// It is stored as JSON, beside a vector with the object of each slot.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Stored {
    slots: Vec<(String, Defined)>,
    steps: Vec<(String, Done)>,
    spent: BTreeSet<String>,
    real_paths: BTreeMap<String, String>,
    digest: String,
    starts: Starts,
}

/// The way to what a slot holds, from the way to its object.
pub fn path_of(label: &str, name: &str) -> String {
    if label == "lobby" { name.into() } else { format!("{label} {name}") }
}

impl Ledger {
    pub fn read(objects: &mut Objects) -> Self {
        let root = Row::root(objects);
        let Stored { slots, steps, spent, real_paths, digest, starts } =
            serde_json::from_str(&root.text(root::LEDGER)).unwrap_or_default();
        let holders = root.row(root::LEDGER_OBJECTS).map(|row| row.0.values().to_vec()).unwrap_or_default();
        let slots = holders.into_iter().zip(slots).filter_map(|(holder, (name, defined))| {
            Some(((objects.editable(model_of(objects, holder))?, objects.symbols.intern(&name)), defined))
        });
        Self { slots: slots.collect(), steps: steps.into_iter().collect(), spent, real_paths, digest, starts }
    }

    pub fn write(&self, objects: &mut Objects) {
        let root = Row::root(objects);
        let stored = Stored {
            slots: self
                .slots
                .iter()
                .map(|((_, name), defined)| (name.to_string(), defined.clone()))
                .collect(),
            steps: self.steps.clone().into_iter().collect(),
            spent: self.spent.clone(),
            real_paths: self.real_paths.clone(),
            digest: self.digest.clone(),
            starts: self.starts.clone(),
        };
        let text = serde_json::to_string(&stored).unwrap_or_default();
        let holders: Vec<Value> = self.slots.keys().map(|&(object, _)| founder_of(objects, object)).collect();
        if text != root.text(root::LEDGER)
            || root.row(root::LEDGER_OBJECTS).is_none_or(|row| row.0.values() != holders)
        {
            let holders = objects.new_vector(&holders);
            root.set(objects, root::LEDGER_OBJECTS, holders);
            root.set_text(objects, root::LEDGER, &text);
        }
    }

    /// The objects that the files give slots to, and the families that their literals have founded.
    pub fn subjects(objects: &mut Objects) -> (HashSet<Value>, HashSet<Family>) {
        let families = Self::read(objects).slots.values().filter_map(|defined| defined.family).collect();
        (Row::root(objects).elements(root::LEDGER_OBJECTS).into_iter().collect(), families)
    }

    /// Replaces what it says of a slot, and answers what it said as JSON, for the history.
    pub fn replace(&mut self, object: Object, name: &Symbol, defined: Option<Defined>) -> String {
        let old = match defined {
            Some(defined) => self.slots.insert((object, name.clone()), defined),
            None => self.slots.swap_remove(&(object, name.clone())),
        };
        serde_json::to_string(&old).unwrap_or_default()
    }
}
