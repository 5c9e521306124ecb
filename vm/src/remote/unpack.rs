//! From data that came from outside to values in the heap. Nothing in it is trusted.

use std::collections::hash_map::Entry;
use std::rc::Rc;

use foldhash::HashMap;

use crate::code::Author;
use crate::heap::{Content, Kind, Link, Object, Place, ShapeId};
use crate::host::{CellKind, Datum, Elements, ErrorKind, MethodCopy, ObjectCopy, Part, ShapeCopy, SlotKind};
use crate::interpreter::{Flow, fail};
use crate::make::MethodText;
use crate::primitives::Refusal;
use crate::reflect::shortened;
use crate::reshape::{Definition, Holding};
use crate::script::syntax_failure;
use crate::syntax::{arity, parse_method};
use crate::value::Value;
use crate::vm::Vm;

fn malformed<T>(what: &str) -> Flow<T> {
    fail(ErrorKind::PrimitiveFailed, format!("a value from another node is malformed: {what}"))
}

/// A shape, and where each value of an object with it goes.
pub struct Template {
    shape: ShapeId,
    places: Vec<Place>,
    fields: usize,
}

pub struct Unpacker<'a> {
    pub vm: &'a mut Vm,
    /// The object of each part.
    objects: Vec<Option<Object>>,
    borrowed: Option<Vec<Value>>,
    /// Each placeholder for a dictionary, and a vector of its keys and values.
    maps: Vec<Value>,
}

impl<'a> Unpacker<'a> {
    pub fn new(vm: &'a mut Vm, parts: &[Part]) -> Flow<Self> {
        Self::borrowing(vm, parts, None)
    }

    /// Makes every part: first empty objects, so that cycles have something to refer to.
    pub(super) fn borrowing(vm: &'a mut Vm, parts: &[Part], borrowed: Option<Vec<Value>>) -> Flow<Self> {
        let mut unpacker = Self { vm, objects: Vec::new(), borrowed, maps: Vec::new() };
        if parts.is_empty() {
            return Ok(unpacker);
        }
        unpacker.reserve(parts.len() * 8, Kind::Vector)?;
        unpacker.objects = parts.iter().map(|part| unpacker.allocate(part, parts)).collect::<Flow<_>>()?;
        for (index, part) in parts.iter().enumerate() {
            if let Part::Method(method) = part {
                unpacker.objects[index] = Some(unpacker.method(method)?);
            }
        }
        let mut templates = HashMap::default();
        for (index, part) in parts.iter().enumerate() {
            if let Some(object) = unpacker.objects[index] {
                unpacker.fill(object, part, parts, &mut templates)?;
            }
        }
        Ok(unpacker)
    }

    fn reserve(&self, elements: usize, kind: Kind) -> Flow {
        self.vm
            .heap
            .reserve(elements, kind)
            .map_err(|cause| self.vm.refusal_failure(cause.into(), "a value that arrived", &[]))
    }

    /// The dictionaries that the kernel has yet to fill, since hashing their keys runs Self code.
    pub fn unfilled_maps(self) -> Option<Value> {
        (!self.maps.is_empty()).then(|| self.vm.new_vector(&self.maps))
    }

    pub fn value(&mut self, datum: &Datum) -> Flow<Value> {
        if let Datum::String(text) | Datum::MutableString(text) = datum {
            self.reserve(text.len(), if text.is_ascii() { Kind::String } else { Kind::WideString })?;
            self.vm.spend(text.len());
        }
        Ok(match datum {
            Datum::Nil => Value::NIL,
            Datum::Boolean(boolean) => (*boolean).into(),
            Datum::Integer(integer) => self.vm.new_integer(*integer),
            Datum::BigInteger(integer) if integer.bits() > self.vm.limits.integer_bits => {
                return Err(self.vm.refusal_failure(Refusal::IntegerTooLarge, "a value that arrived", &[]));
            }
            Datum::BigInteger(integer) => self.vm.new_big_integer(integer),
            Datum::Float(float) => (*float).into(),
            Datum::String(text) => self.vm.new_string(text),
            Datum::MutableString(text) => self.vm.new_mutable_string(text),
            Datum::Reference(reference) => match &self.borrowed {
                Some(borrowed) => borrowed[reference.object.0 as usize],
                None => self.vm.object_for(*reference)?.into(),
            },
            Datum::Connection(url) => self.vm.connection(url).into(),
            Datum::Standard(path) => self.vm.value_of(self.vm.standard(path)?),
            Datum::Part(index) => match self.objects.get(*index as usize) {
                Some(Some(object)) => (*object).into(),
                _ => return malformed("it refers to a part that is not an object"),
            },
        })
    }

    /// A method that takes as many arguments as this selector.
    pub fn method_for(&mut self, selector: &str, datum: &Datum) -> Flow<Object> {
        let method = self.value(datum)?.object().filter(|method| method.is_method_for(selector));
        method.map_or_else(|| malformed("a method does not fit its selector"), Ok)
    }

    fn vector(&mut self, len: usize) -> Flow<Object> {
        self.reserve(len, Kind::Vector)?;
        Ok(self.vm.heap.values(self.vm.shapes.vector, Kind::Vector, len, |_| Value::NIL))
    }

    fn allocate(&mut self, part: &Part, parts: &[Part]) -> Flow<Option<Object>> {
        Ok(Some(match part {
            Part::Shape(_) | Part::Method(_) => return Ok(None),
            Part::List(values) | Part::Object(ObjectCopy { elements: Elements::Values(values), .. }) => {
                self.vector(values.len())?
            }
            Part::Bytes(bytes) | Part::Object(ObjectCopy { elements: Elements::Bytes(bytes), .. }) => {
                self.reserve(bytes.len(), Kind::Bytes)?;
                self.vm.heap.joined(self.vm.shapes.bytes, Kind::Bytes, &[bytes])
            }
            Part::Object(copy) => {
                let Some(Part::Shape(shape)) = parts.get(copy.shape as usize) else {
                    return malformed("an object has no shape");
                };
                let parents =
                    shape.slots.iter().filter(|slot| slot.is_parent && slot.kind == SlotKind::Assignable);
                // The count is only a guess that saves growing it later, so it must not take long.
                let fields = if shape.slots.len() > 256 {
                    0
                } else {
                    copy.values.len().saturating_sub(parents.count())
                };
                self.vm.heap.values(self.vm.shapes.object, Kind::Plain, fields, |_| Value::NIL)
            }
            Part::Map(_) => self.vm.new_object(),
            Part::Alias { .. } => self.vm.new_pair(Kind::Alias, [Value::NIL; 2]),
        }))
    }

    fn method(&mut self, copy: &MethodCopy) -> Flow<Object> {
        let text = self.vm.method_text(copy, Author::User)?;
        let constants: Vec<Value> =
            copy.constants.iter().map(|constant| self.value(constant)).collect::<Flow<_>>()?;
        Ok(self.vm.new_method(copy.id, text, &constants))
    }

    fn store_all<'d>(&mut self, object: Object, data: impl Iterator<Item = &'d Datum>) -> Flow {
        for (index, datum) in data.enumerate() {
            let value = self.value(datum)?;
            self.vm.heap.store(object, index, value);
        }
        Ok(())
    }

    fn fill(
        &mut self,
        object: Object,
        part: &Part,
        parts: &[Part],
        templates: &mut HashMap<(u32, Kind), Template>,
    ) -> Flow {
        match part {
            Part::List(values) => self.store_all(object, values.iter()),
            Part::Map(entries) => {
                let pairs = self.vector(entries.len() * 2)?;
                self.maps.extend([Value::from(object), pairs.into()]);
                self.store_all(pairs, entries.iter().flat_map(|(key, value)| [key, value]))
            }
            Part::Alias { target, note } => {
                if self.value(target)?.of_kind(Kind::Alias).is_some() {
                    return malformed("an alias stands for an alias");
                }
                self.store_all(object, [target, note].into_iter())
            }
            Part::Object(copy) => {
                if let Elements::Values(values) = &copy.elements {
                    self.store_all(object, values.iter())?;
                }
                let key = (copy.shape, object.kind());
                if let Entry::Vacant(vacant) = templates.entry(key) {
                    let Some(Part::Shape(shape)) = parts.get(copy.shape as usize) else {
                        return malformed("an object has no shape");
                    };
                    vacant.insert(self.template(shape, object.kind())?);
                }
                object.set_hash(copy.hash);
                let values: Vec<Value> =
                    copy.values.iter().map(|datum| self.value(datum)).collect::<Flow<_>>()?;
                self.vm
                    .apply(&templates[&key], object, &values)
                    .map_or_else(|| malformed("an object does not fit its shape"), Ok)
            }
            Part::Bytes(_) | Part::Shape(_) | Part::Method(_) => Ok(()),
        }
    }

    fn template(&mut self, shape: &ShapeCopy, kind: Kind) -> Flow<Template> {
        let annotation = |text: &str| (!text.is_empty()).then(|| Rc::from(text));
        let mut definitions = Vec::new();
        for slot in &shape.slots {
            let holding = match (slot.kind, arity(&slot.name)) {
                (SlotKind::Method, _) => Holding::Method(self.method_for(&slot.name, &slot.value)?),
                (SlotKind::Constant, Some(0)) => Holding::Constant(self.value(&slot.value)?),
                (SlotKind::Assignable, Some(0)) => Holding::Data(Value::NIL),
                (SlotKind::Assignment, Some(1)) => Holding::Setter,
                _ => return malformed("a slot's name does not fit its kind"),
            };
            let name = self.vm.symbols.intern(&slot.name);
            definitions.push(Definition {
                name,
                holding,
                is_parent: slot.is_parent,
                annotation: annotation(&slot.annotation),
            });
        }
        let mut chain = shape.chain.as_ref().map(|_| Vec::new());
        for cell in shape.chain.iter().flatten() {
            if cell.kind == CellKind::Slot && arity(&cell.name) != Some(0) {
                return malformed("a slot cell's name is not a unary selector");
            }
            let name = (!cell.name.is_empty()).then(|| self.vm.symbols.intern(&cell.name));
            let (payload, identity) = (self.value(&cell.payload)?, self.value(&cell.identity)?);
            chain.iter_mut().for_each(|chain| {
                chain.push(Link { kind: cell.kind, name: name.clone(), payload, place: None, identity })
            });
        }
        Ok(self.vm.template(kind, definitions, chain, annotation(&shape.annotation)))
    }
}

impl Vm {
    pub(crate) fn standard(&self, path: &str) -> Flow<Object> {
        match self.world.by_path.get(path) {
            Some(&object) => Ok(object),
            None => fail(
                ErrorKind::StaleReference,
                format!("the standard world of {} has no {}", self.name, shortened(path)),
            ),
        }
    }

    /// Parses a method that came as source.
    pub(crate) fn method_text(&mut self, copy: &MethodCopy, author: Author) -> Flow<MethodText> {
        let source = self.new_source(copy.source.clone())?;
        let arguments: Vec<_> = copy.arguments.iter().map(|argument| argument.as_str().into()).collect();
        let body = parse_method(source.text(), &arguments, self.limits.nesting)
            .map_err(|error| syntax_failure(&source, error))?;
        let selector = (!copy.selector.is_empty()).then(|| self.symbols.intern(&copy.selector));
        let text = MethodText { has_brackets: true, ..MethodText::new(source, author, selector, body) };
        if text.constants.len() != copy.constants.len() {
            return malformed("a method came with the wrong number of constants");
        }
        Ok(text)
    }

    pub(crate) fn template(
        &mut self,
        kind: Kind,
        slots: Vec<Definition>,
        chain: Option<Vec<Link>>,
        annotation: Option<Rc<str>>,
    ) -> Template {
        let example = self.heap.joined(ShapeId::default(), kind, &[]);
        self.edit(example, |edit| edit.replace(slots, chain, annotation));
        let shape = self.heap.share(example.shape());
        Template {
            shape,
            places: self.places(example),
            fields: if kind == Kind::Plain { example.len() } else { 0 },
        }
    }

    /// Where an object keeps the value of each assignable slot, then of each slot cell.
    pub(crate) fn places(&self, object: Object) -> Vec<Place> {
        let layout = self.heap.layout(object);
        let slots = layout
            .slots
            .values()
            .filter_map(|slot| if let Content::Data(place) = slot.content { Some(place) } else { None });
        slots.chain(layout.chain.iter().flatten().filter_map(|link| link.place)).collect()
    }

    /// Gives an object that nothing has looked into yet its shape and state, if they fit each other.
    pub(crate) fn apply(&mut self, template: &Template, object: Object, values: &[Value]) -> Option<()> {
        (values.len() == template.places.len()).then_some(())?;
        if object.kind() == Kind::Plain && object.len() != template.fields {
            self.heap.clear_fields(object);
            (0..template.fields).for_each(|_| _ = self.heap.push_field(object, Value::NIL));
        }
        let mut variables = self.heap.shape(template.shape).variables.clone();
        for (&place, &value) in template.places.iter().zip(values) {
            match place {
                Place::Field(index) => self.heap.store(object, index as usize, value),
                Place::Variable(index) => variables[index as usize] = value,
            }
        }
        let shape = self.heap.shape_with(template.shape, variables);
        self.heap.set_shape(object, shape);
        Some(())
    }
}

impl Object {
    /// Whether it is a method that a slot of this name could hold.
    pub fn is_method_for(self, selector: &str) -> bool {
        let code = self.native::<crate::code::Code>();
        code.is_some_and(|code| code.nesting.is_none() && arity(selector) == Some(code.body.arguments.len()))
    }
}
