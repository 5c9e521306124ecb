//! Objects in words, without running any Self code.

use std::ops::Range;

use crate::heap::{Content, Kind, Link, Object, Slot};
use crate::host::{self, CellKind, Datum, Description, Failure, Labelled, SlotKind};
use crate::interpreter::Flow;
use crate::primitives::float_text;
use crate::remote::{Packer, Unpacker};
use crate::reshape::plain_chain;
use crate::symbol::Symbol;
use crate::syntax::{TokenKind, tokens};
use crate::value::Value;
use crate::vm::Vm;

const LABEL_CHARACTERS: usize = 60;
const DESCRIBED_CHARACTERS: usize = 2000;
const MAX_PAGE: usize = 1000;
/// An object's name is looked for among this many of the lobby's slots.
const NAMING_SLOTS: usize = 2000;

fn cut(characters: impl Iterator<Item = char>, most: usize) -> String {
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

pub fn kind_name(value: Value) -> &'static str {
    match value.object().map(Object::kind) {
        None if value == Value::NIL => "nil",
        None if value.boolean().is_some() => "boolean",
        None if value.is_integer() => "smallInt",
        None => "float",
        Some(Kind::BigInteger) => "bigInt",
        Some(Kind::String | Kind::WideString) => "string",
        Some(Kind::Vector) => "vector",
        Some(Kind::Bytes) => "byteVector",
        Some(Kind::Block) => "block",
        Some(Kind::Code) => "method",
        Some(_) => "object",
    }
}

/// The code of a method or a block.
pub fn code_of(value: Value) -> Option<Object> {
    value
        .of_kind(Kind::Block)
        .map_or(value, |block| block.values()[crate::code::block::CODE])
        .of_kind(Kind::Code)
}

/// A method as it would stand in a slot list.
fn declaration(name: &str, method: Object) -> String {
    let code = method.code();
    let arguments = &code.body.arguments;
    let mut depth = 0;
    let declares_arguments = tokens(code.text()).any(|token| {
        depth += i32::from(token.kind == TokenKind::Open) - i32::from(token.kind == TokenKind::Close);
        token.kind == TokenKind::Argument && depth == 1
    });
    let pattern = match name
        .split_inclusive(':')
        .zip(arguments)
        .map(|(keyword, argument)| format!("{keyword} {argument}"))
    {
        _ if arguments.is_empty() || declares_arguments => name.to_owned(),
        parts => parts.collect::<Vec<_>>().join(" "),
    };
    format!("{pattern} = {}", code.text())
}

impl Vm {
    /// A short name for a value.
    pub(crate) fn label(&self, value: Value) -> String {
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
        let remote = if object.kind().is_indirect() { "(r)" } else { "" };
        let name = self.name_of(value).unwrap_or_else(|| match (object.kind(), kind_name(value)) {
            (Kind::Connection, _) => "lobby".into(),
            (_, "object") => self.family_of(object).unwrap_or_else(|| "an object".into()),
            (_, kind) => format!("a {kind}"),
        });
        name + remote
    }

    /// The slot of a name space that holds a value.
    fn name_of(&self, value: Value) -> Option<String> {
        let spaces = [(self.world.lobby, ""), (self.world.globals, ""), (self.world.traits, "traits ")];
        spaces.into_iter().find_map(|(space, prefix)| {
            let mut slots = self.heap.layout(space).slots.iter().take(NAMING_SLOTS);
            self.spend(slots.len() * 64);
            let (name, _) = slots.find(|(_, slot)| self.contents(space, slot) == value)?;
            Some(format!("{prefix}{}", shortened(name)))
        })
    }

    /// `a list` for an heir of `traits list`.
    fn family_of(&self, object: Object) -> Option<String> {
        let (_, parent) = self.parents_of(object).next()?;
        let name = self.name_of(parent)?;
        let family = name
            .strip_prefix("traits ")
            .filter(|family| !family.ends_with("lonable") && !family.ends_with("ddball"))?;
        Some(format!("{} {family}", if family.starts_with(['a', 'e', 'i', 'o', 'u']) { "an" } else { "a" }))
    }

    /// What `_Print` shows. `mark` follows the name of each object that is remote to the reader.
    pub(crate) fn listing(&self, value: Value, mark: &str) -> String {
        let marked = |value: Value| {
            let is_marked = !value.is_indirect()
                && value
                    .object()
                    .is_some_and(|object| !object.kind().is_string() && object.kind() != Kind::BigInteger);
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

    /// A data slot whose setter is gone counts as constant.
    pub(crate) fn slot_kind(&self, object: Object, name: &str, slot: &Slot) -> SlotKind {
        let has_setter = |place| {
            self.own_slot(object, &[name, ":"].concat())
                .is_some_and(|setter| setter.content == Content::Setter(place))
        };
        match slot.content {
            Content::Data(place) if has_setter(place) => SlotKind::Assignable,
            Content::Constant(_) | Content::Data(_) => SlotKind::Constant,
            Content::Method(_) => SlotKind::Method,
            Content::Setter(_) => SlotKind::Assignment,
        }
    }

    /// An object's whole chain, with what each slot holds as its payload.
    pub(crate) fn cells_of(&self, object: Object) -> Vec<Link> {
        let mut chain = self.links(object).unwrap_or_else(|| plain_chain(self.heap.layout(object)));
        for link in chain.iter_mut().filter(|link| link.kind == CellKind::Own) {
            link.payload =
                link.name.as_ref().and_then(|name| self.own_data_of(object, name)).unwrap_or(Value::NIL);
        }
        chain
    }

    fn own_data_of(&self, object: Object, name: &Symbol) -> Option<Value> {
        self.heap.layout(object).slots.get(name).map(|slot| self.contents(object, slot))
    }

    /// Describes a local object or a primitive. Each local object that the result mentions is now exported.
    pub fn describe(&mut self, object: &Datum, page: Range<usize>) -> Result<Description, Failure> {
        let describe = |vm: &mut Self| {
            let value = Unpacker::new(vm, &[])?.value(object)?;
            let value = vm.unaliased(value);
            Packer::pack(vm, |packer| packer.description(value, page))
        };
        self.plan_tidying(self.scheduler.now());
        describe(self).map(|(description, _)| description).map_err(|failure| *failure)
    }
}

impl Packer<'_> {
    fn labelled(&mut self, value: Value) -> Flow<Labelled> {
        let value = self.vm.unaliased(value);
        let datum = match value.object() {
            Some(object) if matches!(object.kind(), Kind::Shipment | Kind::Code) => Datum::Nil,
            Some(object) if object.kind().is_string() => Datum::String(
                object.text().map(|text| cut(text.chars(), DESCRIBED_CHARACTERS)).unwrap_or_default(),
            ),
            _ => self.value(value)?,
        };
        Ok(Labelled { value: datum, label: self.vm.label(value) })
    }

    fn description(&mut self, value: Value, page: Range<usize>) -> Flow<Description> {
        let (vm, object) = (&*self.vm, self.vm.slots_of(value));
        let layout = vm.heap.layout(object);
        let slots = layout.slots.iter().skip(page.start).take(page.len());
        let slots: Vec<(Symbol, Slot)> = slots.map(|(name, slot)| (name.clone(), slot.clone())).collect();
        let cells: Vec<Link> = vm.cells_of(object).into_iter().skip(page.start).take(page.len()).collect();
        let element_count =
            if matches!(object.kind(), Kind::Vector | Kind::Bytes) { object.len() } else { 0 };
        let element = |index: usize| {
            object.values().get(index).copied().unwrap_or_else(|| usize::from(object.bytes()[index]).into())
        };
        let cell = |packer: &mut Self, link: Link| {
            let name = link.name.as_deref().unwrap_or_default().into();
            Ok(host::Cell { kind: link.kind, name, payload: packer.labelled(link.payload)? })
        };
        Ok(Description {
            label: vm.label(value),
            kind: kind_name(value).into(),
            node: vm.name.to_string(),
            source: code_of(value).map(|code| code.code().text().into()).unwrap_or_default(),
            annotation: layout.annotation.as_deref().unwrap_or_default().into(),
            slot_count: layout.slots.len() as u64,
            element_count: element_count as u64,
            slots: slots
                .iter()
                .map(|(name, slot)| self.slot_description(object, name, slot))
                .collect::<Flow<_>>()?,
            elements: (page.start..page.end.min(element_count))
                .map(|index| self.labelled(element(index)))
                .collect::<Flow<_>>()?,
            cells: cells.into_iter().map(|link| cell(self, link)).collect::<Flow<_>>()?,
        })
    }

    fn slot_description(&mut self, object: Object, name: &str, slot: &Slot) -> Flow<host::Slot> {
        Ok(host::Slot {
            name: name.into(),
            kind: self.vm.slot_kind(object, name, slot),
            is_parent: slot.is_parent,
            is_standard: slot.is_standard,
            contents: self.labelled(self.vm.contents(object, slot))?,
            source: if let Content::Method(method) = slot.content {
                declaration(name, method)
            } else {
                String::new()
            },
            annotation: slot.annotation.as_deref().unwrap_or_default().into(),
        })
    }
}
