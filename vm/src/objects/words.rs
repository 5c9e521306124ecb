//! Objects in words, without running any Self code.

use dself_common::Decimal;
use foldhash::HashSet;

use crate::contract::kind_of_traits;
use crate::objects::{Content, Kind, Object, Objects, Slot, Symbol, Value};

/// A hint is not worth more than a look at this many slots.
const MAX_CANDIDATES: usize = 5000;
const MAX_HINTED_LENGTH: usize = 80;
const LABEL_CHARACTERS: usize = 60;
const MAX_PAGE: usize = 1000;
/// An object's name is looked for among this many of the lobby's slots.
const NAMING_SLOTS: usize = 2000;

/// The first so many characters, and an ellipsis if there were more.
pub fn cut(characters: impl Iterator<Item = char>, most: usize) -> String {
    characters
        .take(most + 1)
        .enumerate()
        .map(|(index, character)| if index == most { '…' } else { character })
        .collect()
}

/// A user's text, short enough for a message.
pub fn shortened(text: &str) -> String {
    cut(text.chars(), LABEL_CHARACTERS * 2)
}

/// The shortest text that reads back as the same float.
pub fn float_text(float: f64) -> String {
    if float.is_nan() { "nan".into() } else { format!("{float:?}") }
}

pub fn kind_name(value: Value) -> &'static str {
    match value.object().map(Object::kind) {
        None if value == Value::NIL => "nil",
        None if value.boolean().is_some() => "boolean",
        None if value.is_integer() => "smallInt",
        None => "float",
        Some(Kind::BigInteger) => "bigInt",
        Some(Kind::Decimal) => "decimal",
        Some(Kind::String | Kind::WideString) => "string",
        Some(Kind::Vector) => "vector",
        Some(Kind::Bytes) => "byteVector",
        Some(Kind::Block) => "block",
        Some(Kind::Code) => "method",
        Some(_) => "object",
    }
}

impl Objects {
    /// A short name for a value.
    pub fn label(&self, value: Value) -> String {
        let value = self.unaliased(value);
        let Some(object) = value.object() else {
            let number = value.integer().map(|integer| integer.to_string()).or(value.float().map(float_text));
            return number
                .or(value.boolean().map(|boolean| boolean.to_string()))
                .unwrap_or_else(|| "nil".into());
        };
        if let Some(text) = object.text() {
            return format!("'{}'", cut(text.chars(), LABEL_CHARACTERS));
        }
        if let Some(path) = self.world.paths.get(&object) {
            return path.text.to_string();
        }
        if let Some(big) = value.big_integer() {
            return if big.bits() < 200 {
                big.to_string()
            } else {
                format!("an integer of {} bits", big.bits())
            };
        }
        if let Some((digits, places)) = value.decimal().map(Decimal::into_parts) {
            return if digits.bits() < 200 && places < 60 {
                Decimal::new(digits, places).to_string()
            } else {
                format!("a decimal of {} bits and {places} places", digits.bits())
            };
        }
        let remote = if object.kind().is_indirect() { "(r)" } else { "" };
        let name = self.name_of(value).unwrap_or_else(|| match object.kind() {
            Kind::Connection => "lobby".into(),
            _ => self.name_of_kind(value),
        });
        name + remote
    }

    /// The slot of a name space that holds a value.
    fn name_of(&self, value: Value) -> Option<String> {
        self.name_spaces().into_iter().find_map(|(space, prefix)| {
            let mut slots = self.heap.layout(space).slots.iter().take(NAMING_SLOTS);
            self.spend(slots.len() * 64);
            let (name, _) = slots.find(|(_, slot)| self.contents(space, slot) == value)?;
            Some(format!("{prefix}{}", shortened(name)))
        })
    }

    /// `a list` for an heir of `traits list`.
    pub fn family_of(&self, object: Object) -> Option<String> {
        let (_, parent) = self.parents_of(object).next()?;
        let name = self.name_of(parent)?;
        let family = kind_of_traits(&name)?;
        Some(format!("{} {family}", if family.starts_with(['a', 'e', 'i', 'o', 'u']) { "an" } else { "a" }))
    }

    /// What `_Print` shows. `mark` follows the name of each object that is remote to the reader.
    pub fn listing(&self, value: Value, mark: &str) -> String {
        let marked = |value: Value| {
            let is_marked = !value.is_indirect()
                && value
                    .object()
                    .is_some_and(|object| !object.kind().is_string() && !object.kind().is_number());
            self.label(value) + if is_marked { mark } else { "" }
        };
        let object = self.slots_of(value);
        let is_shown = |(_, slot): &(&Symbol, &Slot)| {
            !(matches!(slot.content, Content::Setter(_)) || slot.is_standard && self.is_name_space(object))
        };
        let show = |(name, slot): (&Symbol, &Slot)| {
            let star = if slot.is_parent { "*" } else { "" };
            match slot.content {
                Content::Method(_) => format!("{name} = <a method>"),
                Content::Data(_) => format!("{name}{star} <- {}", marked(self.contents(object, slot))),
                _ => format!("{name}{star} = {}", marked(self.contents(object, slot))),
            }
        };
        let mut shown = self.heap.layout(object).slots.iter().filter(is_shown);
        let mut slots: Vec<String> = shown.by_ref().take(MAX_PAGE).map(show).collect();
        slots.extend(shown.next().map(|_| "…".into()));
        format!("{}: (| {} |)", marked(value), slots.join(". "))
    }

    /// The selectors of an object and its local ancestors, and whether the lobby may be one of them.
    pub fn visible_selectors(&self, start: Object) -> (Vec<&str>, bool) {
        let (mut selectors, mut seen, mut pending) = (Vec::new(), HashSet::default(), vec![start]);
        let mut reaches_lobby = false;
        while let Some(object) = pending.pop().filter(|_| selectors.len() + seen.len() < MAX_CANDIDATES) {
            if seen.insert(object) {
                let layout = self.heap.layout(object);
                reaches_lobby |=
                    object == self.world.lobby || object.kind().is_indirect() || layout.cell_list.is_some();
                selectors.extend(layout.slots.keys().take(MAX_CANDIDATES).map(|name| &**name));
                pending.extend(self.parents_of(object).map(|(_, parent)| self.slots_of(parent)));
            }
        }
        self.spend(selectors.len() * 1024);
        (selectors, reaches_lobby)
    }

    /// `a list`, `an object` and so on.
    pub fn name_of_kind(&self, value: Value) -> String {
        match (value.object(), kind_name(value)) {
            (Some(object), "object") => self.family_of(object).unwrap_or_else(|| "an object".into()),
            (_, kind) => format!("a {kind}"),
        }
    }
}

/// The candidate that a selector is most likely a misspelling of.
pub fn nearest<'a>(selector: &str, candidates: &[&'a str]) -> Option<&'a str> {
    let wanted = (selector.len() <= MAX_HINTED_LENGTH).then(|| selector.to_lowercase())?;
    let most = (selector.len() / 3).min(3);
    let similar = candidates.iter().filter(|candidate| candidate.len().abs_diff(selector.len()) <= most);
    let distances =
        similar.map(|&candidate| (strsim::osa_distance(&wanted, &candidate.to_lowercase()), candidate));
    distances
        .filter(|&(distance, _)| distance <= most)
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, name)| name)
}
