//! From data that came from outside to values in the heap. Nothing in it is trusted.

use std::collections::hash_map::Entry;
use std::rc::Rc;

use foldhash::HashMap;

use crate::code::{Author, Capture, MethodText, Nesting, VariableKind, block};
use crate::contract::Known;
use crate::contract::layout::time;
use crate::host::{
    BlockCopy, CaptureCopy, CellKind, Datum, Elements, ErrorKind, Failure, Flow, MethodCopy, ObjectCopy,
    Parcel, Part, ShapeCopy, SlotKind, fail,
};
use crate::objects::{
    Definition, Holding, Kind, Link, Notes, Object, Objects, Refusal, ShapeId, Template, Value,
};
use crate::syntax::arity;
use crate::travel::Network;

fn malformed<T>(what: &str) -> Flow<T> {
    fail(ErrorKind::PrimitiveFailed, format!("a value from another node is malformed: {what}"))
}

pub struct Unpacker<'a> {
    pub(super) objects: &'a mut Objects,
    pub(super) network: &'a mut Network,
    /// The object of each part.
    made: Vec<Option<Object>>,
    pub(super) borrowed: Option<Vec<Value>>,
    /// Each placeholder for a dictionary, and a vector of its keys and values.
    maps: Vec<Value>,
    /// The blocks and images that it has made, if it may make any, and their variables by number.
    pub(super) blocks: Option<Vec<Object>>,
    variables: HashMap<u32, Object>,
}

impl<'a> Unpacker<'a> {
    pub fn new(objects: &'a mut Objects, network: &'a mut Network, parts: &[Part]) -> Flow<Self> {
        Self::empty(objects, network).make(parts)
    }

    /// The details of an error, with each map left as a vector of its keys and values.
    pub(super) fn flat(objects: &'a mut Objects, network: &'a mut Network, details: &Parcel) -> Flow<Value> {
        let is_plain =
            |datum: &Datum| !matches!(datum, Datum::Reference(_) | Datum::Connection(_) | Datum::Standard(_));
        let as_list = |part: &Part| match part {
            Part::Bytes(_) => Some(part.clone()),
            Part::List(values) => values.iter().all(is_plain).then(|| part.clone()),
            Part::Map(entries) => {
                let values: Vec<Datum> =
                    entries.iter().flat_map(|(key, value)| [key.clone(), value.clone()]).collect();
                values.iter().all(is_plain).then_some(Part::List(values))
            }
            _ => None,
        };
        let lists: Option<Vec<Part>> = details.parts.iter().map(as_list).collect();
        let map = objects.known(Known::EmptyMap);
        let (Some(lists), true) = (lists, is_plain(&details.root)) else {
            return malformed("the details of an error are not plain data");
        };
        let mut unpacker = Self::new(objects, network, &lists)?;
        let shape = unpacker.objects.heap.share(map.shape());
        for (part, made) in details.parts.iter().zip(&unpacker.made) {
            if let (Part::Map(_), Some(vector)) = (part, made) {
                unpacker.objects.heap.set_shape(*vector, shape);
            }
        }
        unpacker.value(&details.root)
    }

    pub(super) fn empty(objects: &'a mut Objects, network: &'a mut Network) -> Self {
        let (made, borrowed, maps, blocks, variables) = Default::default();
        Self { objects, network, made, borrowed, maps, blocks, variables }
    }

    /// Makes every part: first empty objects, so that cycles have something to refer to.
    pub(super) fn make(mut self, parts: &[Part]) -> Flow<Self> {
        if parts.is_empty() {
            return Ok(self);
        }
        self.reserve(parts.len() * 8, Kind::Vector)?;
        self.made = parts.iter().map(|part| self.allocate(part, parts)).collect::<Flow<_>>()?;
        for (index, part) in parts.iter().enumerate() {
            if let Part::Method(method) = part {
                self.made[index] = Some(self.method(method)?);
            }
        }
        let mut templates = HashMap::default();
        for (index, part) in parts.iter().enumerate() {
            if let Some(object) = self.made[index] {
                self.fill(object, part, parts, &mut templates)?;
            }
        }
        self.objects.receive_tables(self.made.iter().flatten().copied());
        Ok(self)
    }

    fn reserve(&self, elements: usize, kind: Kind) -> Flow {
        self.objects.heap.reserve(elements, kind).map_err(|cause| self.refused(cause.into()))
    }

    fn refused(&self, refusal: Refusal) -> Box<Failure> {
        self.objects.refusal_failure(refusal, "a value that arrived", &[])
    }

    /// The dictionaries that the kernel has yet to fill, since hashing their keys runs Self code.
    pub fn unfilled_maps(self) -> Option<Value> {
        (!self.maps.is_empty()).then(|| self.objects.new_vector(&self.maps))
    }

    pub fn value(&mut self, datum: &Datum) -> Flow<Value> {
        if let Datum::String(text) | Datum::MutableString(text) = datum {
            self.reserve(text.len(), if text.is_ascii() { Kind::String } else { Kind::WideString })?;
            self.objects.spend(text.len());
        }
        Ok(match datum {
            Datum::Nil => Value::NIL,
            Datum::Boolean(boolean) => (*boolean).into(),
            Datum::Integer(integer) => self.objects.new_integer(*integer),
            Datum::BigInteger(integer) if integer.bits() > self.objects.limits.integer_bits => {
                return Err(self.refused(Refusal::IntegerTooLarge));
            }
            Datum::BigInteger(integer) => self.objects.new_big_integer(integer),
            Datum::Decimal(decimal) => {
                let (digits, places) = decimal.clone().into_parts();
                self.objects
                    .checked_decimal(digits, places.into())
                    .map_err(|refusal| self.refused(refusal))?
            }
            Datum::Float(float) => (*float).into(),
            Datum::String(text) => self.objects.new_string(text),
            Datum::MutableString(text) => self.objects.new_mutable_string(text),
            Datum::Time(microseconds) => self.time(*microseconds),
            Datum::Reference(reference) => match &self.borrowed {
                Some(borrowed) => borrowed[reference.object.0 as usize],
                None => self.network.object_for(self.objects, *reference)?.into(),
            },
            Datum::Connection(url) => self.network.connection(self.objects, url).into(),
            Datum::Standard(path) => self.objects.value_of(self.network.standard(self.objects, path)?),
            Datum::Part(index) => match self.made.get(*index as usize) {
                Some(Some(object)) => (*object).into(),
                _ => return malformed("it refers to a part that is not an object"),
            },
        })
    }

    pub(super) fn values(&mut self, data: &[Datum]) -> Flow<Vec<Value>> {
        data.iter().map(|datum| self.value(datum)).collect()
    }

    fn time(&mut self, microseconds: i64) -> Value {
        let (objects, below) = (&mut *self.objects, microseconds.rem_euclid(1000));
        let mut fields = [objects.new_string("UTC"); time::FIELDS];
        fields[time::MILLISECONDS] = objects.new_integer(microseconds.div_euclid(1000));
        fields[time::MICROSECONDS] = Value::small(below);
        let (prototype, len) = if below == 0 { (Known::Time, 1) } else { (Known::ZonedTime, time::FIELDS) };
        let shape = objects.heap.share(objects.world.paths[&objects.known(prototype)].as_loaded);
        objects.heap.values(shape, Kind::Plain, len, |index| fields[index]).into()
    }

    /// A method that takes as many arguments as this selector.
    pub fn method_for(&mut self, selector: &str, datum: &Datum) -> Flow<Object> {
        let method = self.value(datum)?.object().filter(|method| method.is_method_for(selector));
        method.map_or_else(|| malformed("a method does not fit its selector"), Ok)
    }

    fn vector(&mut self, len: usize) -> Flow<Object> {
        self.reserve(len, Kind::Vector)?;
        Ok(self.objects.heap.values(self.objects.shapes.vector, Kind::Vector, len, |_| Value::NIL))
    }

    fn allocate(&mut self, part: &Part, parts: &[Part]) -> Flow<Option<Object>> {
        Ok(Some(match part {
            Part::Shape(_) | Part::Method(_) => return Ok(None),
            Part::List(values) | Part::Object(ObjectCopy { elements: Elements::Values(values), .. }) => {
                self.vector(values.len())?
            }
            Part::Bytes(bytes) | Part::Object(ObjectCopy { elements: Elements::Bytes(bytes), .. }) => {
                self.reserve(bytes.len(), Kind::Bytes)?;
                self.objects.heap.joined(self.objects.shapes.bytes, Kind::Bytes, &[bytes])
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
                self.objects.heap.values(self.objects.shapes.object, Kind::Plain, fields, |_| Value::NIL)
            }
            Part::Block(copy) => self.part_of_move(Kind::Block, block::CAPTURES + copy.captures.len())?,
            Part::Frames(values) => self.part_of_move(Kind::Frames, values.len())?,
            Part::Map(_) => self.objects.new_object(),
            Part::Alias { .. } => self.objects.new_pair(Kind::Alias, [Value::NIL; 2]),
        }))
    }

    fn part_of_move(&mut self, kind: Kind, len: usize) -> Flow<Object> {
        self.reserve(len, Kind::Vector)?;
        let Some(blocks) = &mut self.blocks else {
            return malformed("only a move can bring a block");
        };
        let part = self.objects.heap.values(ShapeId::default(), kind, len, |_| Value::NIL);
        blocks.push(part);
        Ok(part)
    }

    /// A method without constants has no state, so the copies that come with it can share one, and their shape too.
    fn method(&mut self, copy: &MethodCopy) -> Flow<Object> {
        let author = Author::ALL.get(copy.author as usize);
        let Some(&author) = author.filter(|&&it| it == Author::User || self.blocks.is_some()) else {
            return malformed("only a move can bring a method of the library");
        };
        let is_shared = copy.constants.is_empty();
        if let Some((_, known)) =
            self.network.methods.get(&copy.id).filter(|(known, _)| is_shared && known == copy)
        {
            return Ok(*known);
        }
        let text = MethodText::parse(self.objects, copy, author)?;
        let constants = self.values(&copy.constants)?;
        let method = text.into_method(self.objects, copy.id, &constants);
        if is_shared {
            self.objects.heap.mark(method);
            self.objects.heap.charge(copy.source.text.len());
            self.network.methods.insert(copy.id, (copy.clone(), method));
        }
        Ok(method)
    }

    fn store_all<'d>(&mut self, object: Object, data: impl Iterator<Item = &'d Datum>) -> Flow {
        for (index, datum) in data.enumerate() {
            let value = self.value(datum)?;
            self.objects.heap.store(object, index, value);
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
                let values = self.values(&copy.values)?;
                self.objects
                    .apply(&templates[&key], object, &values)
                    .map_or_else(|| malformed("an object does not fit its shape"), Ok)
            }
            Part::Block(copy) => self.fill_block(object, copy),
            Part::Frames(values) => self.fill_image(object, values),
            Part::Bytes(_) | Part::Shape(_) | Part::Method(_) => Ok(()),
        }
    }

    fn fill_block(&mut self, object: Object, copy: &BlockCopy) -> Flow {
        let (code, receiver) = (self.block_code(copy)?, self.value(&copy.receiver)?);
        self.objects.heap.store(object, block::CODE, code.into());
        self.objects.heap.store(object, block::RECEIVER, receiver);
        for (index, capture) in (block::CAPTURES..).zip(&copy.captures) {
            let value = self.captured(capture)?;
            self.objects.heap.store(object, index, value);
        }
        Ok(())
    }

    pub(super) fn captured(&mut self, copy: &CaptureCopy) -> Flow<Value> {
        let value = self.value(&copy.value)?;
        if copy.variable == 0 {
            return Ok(value);
        }
        let new = || self.objects.heap.values(ShapeId::default(), Kind::Variable, 1, |_| value);
        Ok((*self.variables.entry(copy.variable).or_insert_with(new)).into())
    }

    /// The blocks that come from one place in one method share their code.
    fn block_code(&mut self, copy: &BlockCopy) -> Flow<Object> {
        let capture = |copy: &CaptureCopy| Capture {
            name: copy.name.as_str().into(),
            kind: match (copy.variable, copy.is_method) {
                (0, _) => VariableKind::Constant,
                (_, false) => VariableKind::Assignable,
                (_, true) => VariableKind::LocalMethod,
            },
        };
        let (method, captures) =
            (self.value(&copy.method)?, Vec::from_iter(copy.captures.iter().map(capture)));
        let fits = |code: &Object| {
            let known = code.code().nesting.iter().flat_map(|nesting| &nesting.captures);
            known.map(|it| (&it.name, it.kind)).eq(captures.iter().map(|it| (&it.name, it.kind)))
        };
        if let Some(known) = self.network.block_codes.get(&(method, copy.offset)).copied().filter(fits) {
            return Ok(known);
        }
        let nesting =
            method.object().map(|method| Nesting { method, captures, is_local_method: copy.is_local_method });
        let Some(code) = nesting.and_then(|nesting| nesting.into_code(self.objects, copy.offset)) else {
            return malformed("a block is not in its method");
        };
        self.network.block_codes.insert((method, copy.offset), code);
        Ok(code)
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
            let name = self.objects.symbols.intern(&slot.name);
            let annotation = annotation(&slot.annotation);
            definitions.push(Definition { name, holding, is_parent: slot.is_parent, annotation });
        }
        let mut links = Vec::new();
        for cell in shape.cell_list.iter().flatten() {
            if cell.kind == CellKind::Slot && arity(&cell.name) != Some(0) {
                return malformed("a slot cell's name is not a unary selector");
            }
            let name = (!cell.name.is_empty()).then(|| self.objects.symbols.intern(&cell.name));
            let (payload, identity) = (self.value(&cell.payload)?, self.value(&cell.identity)?);
            links.push(Link { kind: cell.kind, name, payload, place: None, identity });
        }
        let families = if self.blocks.is_some() { shape.families[..].into() } else { Box::default() };
        let notes = Notes { annotation: annotation(&shape.annotation), families, tables: Box::default() };
        Ok(self.objects.template(kind, definitions, shape.cell_list.is_some().then_some(links), notes))
    }
}
