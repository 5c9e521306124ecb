//! Writes JSON, for as many turns as that takes. It opens vectors, dictionaries and objects whose `asPlainData` is
//! the library's, and asks `world/json.self` about everything else.

use std::cell::RefCell;
use std::fmt::Write;
use std::rc::Rc;

use foldhash::HashSet;

use super::access::is_public;
use super::json_reader::MAX_DEPTH;
use super::table::Table;
use super::{Primitive, Pure, Refusal, decimals, object, pure, query, reads, vector};
use crate::code::{Author, Query};
use crate::contract::{JsonQuestion, Known, Selector};
use crate::lookup::{Response, Target};
use crate::objects::{Content, Kind, Native, Object, Objects, ShapeId, Slot, Text, Value, float_text};
use crate::runtime::Runtime;

pub const ALL: &[Primitive] = &[
    pure("_JsonWriter:ForCaller:", |objects, v| {
        let ((text, open), is_for_caller) = (Default::default(), v[2] == Value::TRUE);
        let state =
            State { text, next: Some(v[0]), open, asked: Value::NIL, removed_key: v[1], is_for_caller };
        Ok(objects.heap.native(ShapeId::default(), Kind::Script, Writer(state.into())).into())
    })
    .reading(reads::deeply)
    .here(),
    // Answers false if it has to go on, true when it is done, and else a vector of a selector and its argument.
    query("_WriteJson", write),
    pure("_JsonText", |objects, v| {
        let text = objects
            .checked_string(&object(v[0])?.native::<Writer>().ok_or(Refusal::BadType)?.0.borrow().text)?;
        // The writer may have to wait long for the collector.
        with_state(objects, v[0], |state| state.text = String::new()).map(|_| text)
    }),
    pure("_JsonValue:", |objects, v| with_state(objects, v[0], |state| state.next = Some(v[1])))
        .reading(reads::deeply),
    pure("_JsonElements:", |objects, v| {
        let elements = vector(v[1])?;
        with_state(objects, v[0], |state| state.open(state.asked, Items::Elements(elements)))
    })
    .reading(reads::deeply),
    pure("_JsonKeys:Values:", |objects, v| {
        let (keys, values) = (vector(v[1])?, vector(v[2])?);
        with_state(objects, v[0], |state| state.open(state.asked, Items::Members(keys, values, keys.len())))
    })
    .reading(reads::deeply),
];

struct Writer(RefCell<State>);

struct State {
    text: String,
    /// A value whose comma and name are written.
    next: Option<Value>,
    open: Vec<Open>,
    /// The object that the library was last asked to open.
    asked: Value,
    removed_key: Value,
    /// Of an object's data slots, only the public ones are written.
    is_for_caller: bool,
}

struct Open {
    object: Value,
    items: Items,
    position: usize,
    is_empty: bool,
    /// The names that were written, if there are both strings and integers among the keys.
    names: Option<HashSet<String>>,
}

enum Items {
    Elements(Object),
    /// Keys and values, up to a position.
    Members(Object, Object, usize),
    Slots(Rc<[DataSlot]>, Vec<Value>),
}

/// A name as it is written, and its slot.
type DataSlot = (String, Slot);

/// What the library's `asPlainData` would make of the objects of one shape.
#[derive(Clone)]
enum Form {
    Vector,
    Dictionary,
    Slots(Rc<[DataSlot]>),
    Unknown,
}

impl Native for Writer {
    fn trace(&self, found: &mut Vec<Value>) {
        let state = self.0.borrow();
        found.extend(state.next.into_iter().chain([state.asked, state.removed_key]));
        for open in &state.open {
            found.push(open.object);
            match &open.items {
                &Items::Elements(elements) => found.push(elements.into()),
                &Items::Members(keys, values, _) => found.extend([keys, values].map(Value::from)),
                Items::Slots(_, values) => found.extend(values),
            }
        }
    }

    fn bytes(&self) -> usize {
        size_of::<Self>()
    }
}

fn with_state(objects: &mut Objects, writer: Value, change: impl FnOnce(&mut State)) -> Pure {
    let owner = object(writer)?;
    change(&mut owner.native::<Writer>().ok_or(Refusal::BadType)?.0.borrow_mut());
    objects.heap.touch(owner);
    Ok(writer)
}

/// A question for the library's writer, and its argument.
type Callback = (JsonQuestion, Value);

fn write(runtime: &mut Runtime, operands: &[Value]) -> Pure {
    let owner = object(operands[0])?;
    let state = &mut *owner.native::<Writer>().ok_or(Refusal::BadType)?.0.borrow_mut();
    runtime.objects.heap.touch(owner);
    // A heap that is full of garbage is no reason to give up.
    match runtime.objects.heap.reserve(state.text.len(), Kind::String).map_err(Refusal::from) {
        Err(Refusal::OutOfMemory) if state.text.len() <= runtime.objects.heap.limit => {}
        room => room?,
    }
    let mut forms = Vec::new();
    while state.next.is_some() || !state.open.is_empty() {
        let before = state.text.len();
        let outcome = match state.next.take() {
            Some(value) => state.value(runtime, runtime.objects.unaliased(value), &mut forms),
            None => state.advance(&runtime.objects),
        };
        let objects = &mut runtime.objects;
        if let Err((question, argument)) = outcome {
            let selector = objects.new_string(question.text());
            return Ok(objects.new_vector(&[selector, argument]));
        }
        objects.spend(256 + (state.text.len() - before) * 8);
        if objects.fuel.get() < 0 {
            return Ok(Value::FALSE);
        }
    }
    Ok(Value::TRUE)
}

impl State {
    fn value(
        &mut self,
        runtime: &mut Runtime,
        value: Value,
        forms: &mut Vec<(ShapeId, Form)>,
    ) -> Result<(), Callback> {
        let Some(object) = value.object() else {
            match (value.integer(), value.float(), value.boolean()) {
                (Some(integer), ..) => self.text.push_str(itoa::Buffer::new().format(integer)),
                (_, Some(float), _) if float.is_finite() => self.text.push_str(&float_text(float)),
                (_, Some(_), _) => return Err((JsonQuestion::RefuseFloat, value)),
                (.., Some(boolean)) => self.text.push_str(if boolean { "true" } else { "false" }),
                _ => self.text.push_str("null"),
            }
            return Ok(());
        };
        if let Some(text) = object.text() {
            quote(text, &mut self.text);
            return Ok(());
        }
        if self.integer(&runtime.objects, value) {
            return Ok(());
        }
        if let Some(digits) = decimals::text(&runtime.objects, value) {
            self.text.push_str(&digits);
            return Ok(());
        }
        // A cycle repeats for ever, so sooner or later it meets the object halfway up: Floyd's test.
        if self.open.get(self.open.len() / 2).is_some_and(|open| open.object == value) {
            return Err((JsonQuestion::RefuseCycle, value));
        }
        if self.open.len() >= MAX_DEPTH {
            return Err((JsonQuestion::RefuseDepth, MAX_DEPTH.into()));
        }
        let items = match form_of(runtime, object, self.is_for_caller, forms) {
            Form::Vector => Some(Items::Elements(object)),
            Form::Dictionary => {
                Table(object).columns().map(|(keys, values, used)| Items::Members(keys, values, used))
            }
            Form::Slots(slots) => {
                let values = slots.iter().map(|(_, slot)| runtime.objects.contents(object, slot)).collect();
                Some(Items::Slots(slots, values))
            }
            Form::Unknown => None,
        };
        self.asked = value;
        self.open(value, items.ok_or((JsonQuestion::Open, value))?);
        Ok(())
    }

    /// Writes an integer of either size, and answers whether it is one.
    fn integer(&mut self, objects: &Objects, value: Value) -> bool {
        let Some(integer) = value.big_integer() else { return false };
        objects.spend((integer.bits() * integer.bits().isqrt() / 16) as usize);
        write!(self.text, "{integer}").is_ok()
    }

    fn open(&mut self, object: Value, items: Items) {
        self.text.push(if matches!(items, Items::Elements(_)) { '[' } else { '{' });
        let keys = if let Items::Members(keys, ..) = &items { keys.values() } else { &[] };
        let is_integer = |key: &Value| key.is_integer() || key.of_kind(Kind::BigInteger).is_some();
        let is_text = |key: &Value| key.object().is_some_and(|key| key.kind().is_string());
        let is_alias = |key: &Value| key.of_kind(Kind::Alias).is_some();
        let may_clash = keys.iter().any(is_integer) && keys.iter().any(is_text) || keys.iter().any(is_alias);
        let names = may_clash.then(HashSet::default);
        self.open.push(Open { object, items, position: 0, is_empty: true, names });
    }

    /// Goes on to the next item of the innermost object, or closes that.
    fn advance(&mut self, objects: &Objects) -> Result<(), Callback> {
        let Some(open) = self.open.last_mut() else { return Ok(()) };
        let at = open.position;
        open.position += 1;
        let (key, name, value) = match &open.items {
            Items::Elements(elements) => (None, "", elements.values().get(at)),
            Items::Members(keys, values, end) => {
                (keys.values().get(at).copied(), "", values.values().get(at).filter(|_| at < *end))
            }
            Items::Slots(slots, values) => (None, slots.get(at).map_or("", |(name, _)| name), values.get(at)),
        };
        let Some(&value) = value else {
            self.text.push(if matches!(open.items, Items::Elements(_)) { ']' } else { '}' });
            self.open.pop();
            return Ok(());
        };
        if key == Some(self.removed_key) {
            return Ok(());
        }
        if !std::mem::take(&mut open.is_empty) {
            self.text.push(',');
        }
        self.text.push_str(name);
        self.next = Some(value);
        key.map_or(Ok(()), |key| self.key(objects, objects.unaliased(key)))
    }

    fn key(&mut self, objects: &Objects, key: Value) -> Result<(), Callback> {
        let start = self.text.len();
        if let Some(text) = key.object().as_ref().and_then(Object::text) {
            quote(text, &mut self.text);
        } else {
            self.text.push('"');
            if !self.integer(objects, key) {
                return Err((JsonQuestion::RefuseKey, key));
            }
            self.text.push('"');
        }
        let names = self.open.last_mut().and_then(|open| open.names.as_mut());
        if names.is_some_and(|names| !names.insert(self.text[start..].into())) {
            return Err((JsonQuestion::RefuseTwin, key));
        }
        self.text.push(':');
        Ok(())
    }
}

fn quote(text: Text, into: &mut String) {
    into.push('"');
    for character in text.chars() {
        match character {
            '"' => into.push_str("\\\""),
            '\\' => into.push_str("\\\\"),
            '\x08' => into.push_str("\\b"),
            '\x0c' => into.push_str("\\f"),
            '\n' => into.push_str("\\n"),
            '\r' => into.push_str("\\r"),
            '\t' => into.push_str("\\t"),
            ..' ' => _ = write!(into, "\\u{:04x}", u32::from(character)),
            _ => into.push(character),
        }
    }
    into.push('"');
}

/// `known` must not outlast the step, since methods and shapes may then change.
fn form_of(
    runtime: &mut Runtime,
    object: Object,
    is_for_caller: bool,
    known: &mut Vec<(ShapeId, Form)>,
) -> Form {
    if !matches!(object.kind(), Kind::Plain | Kind::Vector) {
        return Form::Unknown;
    }
    if let Some((_, form)) = known.iter().find(|(shape, _)| *shape == object.shape()) {
        return form.clone();
    }
    let mut holder = |selector| library_holder(runtime, object, selector);
    let form = match (holder(Selector::AsPlainData), object.kind()) {
        (Some(Known::CollectionTraits), Kind::Vector)
            if holder(Selector::AsVector) == Some(Known::VectorTraits) =>
        {
            Form::Vector
        }
        (Some(Known::DictionaryTraits), Kind::Plain)
            if holder(Selector::Do) == Some(Known::DictionaryTraits)
                && Table::is_dictionary(&runtime.objects, object) =>
        {
            Form::Dictionary
        }
        (Some(Known::DefaultBehavior), Kind::Plain) => {
            Form::Slots(data_slots(&runtime.objects, object, is_for_caller))
        }
        _ => Form::Unknown,
    };
    known.truncate(15);
    known.insert(0, (object.shape(), form.clone()));
    form
}

/// The standard object whose library method answers a selector.
fn library_holder(runtime: &mut Runtime, object: Object, selector: Selector) -> Option<Known> {
    let query = Query::plain(runtime.objects.symbols.intern(selector.text()));
    match runtime.target(object.into(), &query) {
        Target::Slot { holder: Some(holder), response: Response::Method(method) }
            if method.code().declaration.author != Author::User =>
        {
            Known::named(&runtime.objects.world.paths.get(&holder)?.text)
        }
        _ => None,
    }
}

fn data_slots(objects: &Objects, object: Object, is_for_caller: bool) -> Rc<[DataSlot]> {
    let slots = objects.heap.layout(object).slots.iter();
    objects.spend(slots.len() * 256);
    let data = slots.filter(|(_, slot)| {
        !slot.is_parent
            && matches!(slot.content, Content::Constant(_) | Content::Data(_))
            && (!is_for_caller || is_public(slot))
    });
    data.map(|(name, slot)| (format!("\"{name}\":"), slot.clone())).collect()
}
