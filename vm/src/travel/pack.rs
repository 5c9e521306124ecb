//! From values in the heap to data that can leave it.

use std::collections::VecDeque;

use foldhash::{HashMap, HashSet};
use num_traits::ToPrimitive;

use super::members::held;
use crate::code::{Author, Constant, HOLDER, HOME, VariableKind, block, constants_of};
use crate::contract::Known;
use crate::host::{
    BlockCopy, CaptureCopy, CellCopy, Datum, Elements, ErrorKind, Flow, MethodCopy, ObjectCopy, ObjectId,
    Parcel, Part, Reference, ShapeCopy, SlotCopy, SlotKind, fail,
};
use crate::objects::{
    Content, Definition, Depth, Holding, Kind, Link, Object, Objects, ShapeId, Symbol, Value, flag,
};
use crate::travel::Network;

/// A copy is made in one step, which has to end well within a lease.
const MAX_PARTS: usize = 2_000_000;
const MAX_BYTES: usize = 512 << 20;

pub struct Packer<'a> {
    pub(super) objects: &'a mut Objects,
    pub(super) network: &'a mut Network,
    parts: Vec<Part>,
    copies: HashMap<(Object, Depth), u32>,
    shapes: HashMap<(ShapeId, Depth), u32>,
    /// Copies that have a place among the parts and are yet to be made.
    pending: VecDeque<(Object, Depth, u32)>,
    new_exports: Vec<ObjectId>,
    /// For a copy that stays on this node: what its references stand for, in place of exports.
    borrowed: Option<Vec<Value>>,
    /// The blocks and the parts of workflows that go by copy, and the number of each of their variables and homes.
    pub(super) by_copy: HashSet<Object>,
    variables: HashMap<Object, u32>,
    pub(super) homes: HashMap<Value, i64>,
    /// Only what moves stays in its families.
    pub(super) keeps_families: bool,
    is_flat: bool,
    bytes: usize,
}

impl Network {
    pub(super) fn pack(&mut self, objects: &mut Objects, value: Value) -> Flow<Parcel> {
        Packer::pack(objects, self, |packer| packer.value(value)).map(|(root, parts)| Parcel { root, parts })
    }

    /// The details of an error. They hold no reference, so any other object goes by its name.
    pub(super) fn pack_flat(&mut self, objects: &mut Objects, details: Value) -> Flow<Parcel> {
        let (root, parts) = Packer::pack(objects, self, |packer| {
            packer.is_flat = true;
            packer.copy(details, Depth::Plain)
        })?;
        Ok(Parcel { root, parts })
    }

    /// The copy that a shipment would become on another node, made here.
    pub fn copy_here(&mut self, objects: &mut Objects, shipment: Value) -> Flow<Value> {
        let mut packer = Packer::new(objects, self, Some(Vec::new()));
        let root = packer.value(shipment)?;
        packer.finish()?;
        let Packer { parts, borrowed, .. } = packer;
        let mut unpacker = super::Unpacker::empty(objects, self);
        unpacker.borrowed = borrowed;
        unpacker.make(&parts)?.value(&root)
    }
}

impl<'a> Packer<'a> {
    fn new(objects: &'a mut Objects, network: &'a mut Network, borrowed: Option<Vec<Value>>) -> Self {
        let (parts, copies, shapes, pending, new_exports, by_copy, variables, homes) = Default::default();
        Self {
            objects,
            network,
            parts,
            copies,
            shapes,
            pending,
            new_exports,
            borrowed,
            by_copy,
            variables,
            homes,
            keeps_families: false,
            is_flat: false,
            bytes: 0,
        }
    }

    /// What `work` makes, with the parts that it refers to. If it fails, nothing stays exported.
    pub fn pack<T>(
        objects: &'a mut Objects,
        network: &'a mut Network,
        work: impl FnOnce(&mut Self) -> Flow<T>,
    ) -> Flow<(T, Vec<Part>)> {
        let mut packer = Self::new(objects, network, None);
        let result = work(&mut packer).and_then(|result| packer.finish().map(|()| result));
        if result.is_err() {
            packer.new_exports.iter().for_each(|&id| packer.network.unexport(id));
        }
        Ok((result?, packer.parts))
    }

    fn finish(&mut self) -> Flow {
        while let Some((object, depth, index)) = self.pending.pop_front() {
            self.parts[index as usize] = self.part(object, depth)?;
        }
        self.objects.spend(self.bytes);
        Ok(())
    }

    fn count(&mut self, bytes: usize) -> Flow {
        self.bytes += bytes;
        if self.bytes > MAX_BYTES || self.parts.len() > MAX_PARTS {
            return fail(
                ErrorKind::Limit,
                format!("one copy is limited to {MAX_PARTS} objects and {MAX_BYTES} bytes"),
            );
        }
        Ok(())
    }

    pub fn export(&mut self, object: Object) -> ObjectId {
        let (id, is_new) = self.network.export(self.objects, object);
        self.new_exports.extend(is_new.then_some(id));
        id
    }

    /// A primitive by copy, a shipment as its copy, and anything else by reference.
    pub fn value(&mut self, value: Value) -> Flow<Datum> {
        self.count(size_of::<Datum>())?;
        if let Some(primitive) = primitive(value) {
            self.count(value.object().map_or(0, |object| object.bytes().len()))?;
            return Ok(primitive);
        }
        if self.is_flat {
            return Ok(Datum::String(self.objects.label(value)));
        }
        let object = self.objects.slots_of(value);
        let node = self.network.node;
        match (object.kind(), object.values(), &mut self.borrowed) {
            (Kind::Shipment, &[contents, depth], _) => {
                self.copy(contents, Depth::named(depth).unwrap_or(Depth::Shallow))
            }
            (_, _, Some(borrowed)) => {
                borrowed.push(value);
                Ok(Datum::Reference(Reference { node, object: ObjectId(borrowed.len() as u64 - 1) }))
            }
            (Kind::Alias, ..) => Ok(self.reserve(object, Depth::Shallow)),
            (Kind::Block | Kind::Frames | Kind::Plain | Kind::Vector, ..)
                if self.by_copy.contains(&object) =>
            {
                Ok(self.reserve(object, Depth::Deep))
            }
            (Kind::Connection, &[Value::NIL, url], _) => {
                Ok(Datum::Connection(url.string().unwrap_or_default()))
            }
            (Kind::Connection, &[lobby, _], _) => self.value(lobby),
            // A walk over a table that has moved compares each key with its own node's mark for a removed one.
            _ if object.has(flag::STANDARD) && object == self.objects.known(Known::RemovedKey) => {
                Ok(Datum::Standard(Known::RemovedKey.text().into()))
            }
            _ => Ok(Datum::Reference(match object.proxy() {
                Some(proxy) => proxy.reference,
                None => Reference { node, object: self.export(object) },
            })),
        }
    }

    fn reserve(&mut self, object: Object, depth: Depth) -> Datum {
        Datum::Part(*self.copies.entry((object, depth)).or_insert_with(|| {
            self.parts.push(Part::List(Vec::new()));
            self.pending.push_back((object, depth, self.parts.len() as u32 - 1));
            self.parts.len() as u32 - 1
        }))
    }

    /// A copy of a value, if it is of a kind that can be copied.
    pub(super) fn copy(&mut self, value: Value, depth: Depth) -> Flow<Datum> {
        match value.object().map(|object| (object, object.kind())) {
            _ if depth == Depth::Reference => self.value(value),
            Some((object, Kind::Vector | Kind::Bytes)) => Ok(self.reserve(object, depth)),
            Some((object, Kind::Plain)) if depth != Depth::Plain => Ok(self.reserve(object, depth)),
            // Nil and the booleans have slots, but no node can have a second of them.
            None if depth == Depth::Slots => Ok(self.reserve(self.objects.slots_of(value), depth)),
            _ => self.value(value),
        }
    }

    /// What a slot or an element of a copy holds.
    fn member(&mut self, value: Value, depth: Depth, is_parent: bool) -> Flow<Datum> {
        let object = value.object();
        let path = object
            .filter(|object| object.has(flag::STANDARD))
            .and_then(|object| self.objects.world.paths.get(&object));
        let is_nodes_own = object.is_some_and(|object| self.objects.is_name_space(object));
        match (path, depth) {
            (_, Depth::Plain) => self.copy(value, depth),
            (Some(path), _) if is_parent || !path.is_changed && !is_nodes_own => {
                Ok(Datum::Standard(path.text.to_string()))
            }
            (None, Depth::Deep) if !is_parent => self.copy(value, depth),
            _ => self.value(value),
        }
    }

    pub fn method(&mut self, method: Object) -> Flow<Datum> {
        self.count(method.code().text().len())?;
        Ok(self.reserve(method, Depth::Shallow))
    }

    /// The same for the method of a frame or a block, which stays the library's if it is. The depth says so.
    pub(super) fn running_method(&mut self, method: Object) -> Flow<Datum> {
        if method.code().declaration.author == Author::User {
            return self.method(method);
        }
        self.count(method.code().text().len())?;
        Ok(self.reserve(method, Depth::Deep))
    }

    /// The `self` of a frame or a block. The library goes on with the standard objects of its new node.
    pub(super) fn receiver(&mut self, value: Value, is_library: bool) -> Flow<Datum> {
        let is_kernel = value == self.objects.world.kernel.into();
        if is_library { self.member(value, Depth::Shallow, is_kernel) } else { self.value(value) }
    }

    /// What a frame or a block has, or the variable that it has.
    pub(super) fn held(&mut self, value: Value) -> Flow<Datum> {
        self.member(held(value), Depth::Shallow, false)
    }

    /// 0 for a value that is no variable.
    pub(super) fn variable(&mut self, value: Value) -> u32 {
        let next = self.variables.len() as u32 + 1;
        value.of_kind(Kind::Variable).map_or(0, |variable| *self.variables.entry(variable).or_insert(next))
    }

    fn part(&mut self, object: Object, depth: Depth) -> Flow<Part> {
        self.count(size_of::<Part>() + object.bytes().len() * 4)?;
        let members = |packer: &mut Self| {
            object.values().iter().map(|&value| packer.member(value, depth, false)).collect::<Flow<Vec<_>>>()
        };
        Ok(match (object.kind(), depth) {
            (Kind::Code, Depth::Deep) => {
                let author = object.code().declaration.author as u32;
                Part::Method(MethodCopy { author, ..self.method_copy(object)? })
            }
            (Kind::Frames, _) => Part::Frames(self.image_copy(object)?),
            (Kind::Code, _) => Part::Method(self.method_copy(object)?),
            (Kind::Block, _) => Part::Block(self.block_copy(object)?.into()),
            (Kind::Alias, _) => {
                Part::Alias { target: self.value(object.values()[0])?, note: self.value(object.values()[1])? }
            }
            (Kind::Bytes, Depth::Plain) => Part::Bytes(object.bytes().to_vec()),
            (_, Depth::Plain) if object.shape() == self.objects.shapes.vector => Part::List(members(self)?),
            (_, Depth::Plain) => {
                let mut members = members(self)?.into_iter();
                Part::Map(std::iter::from_fn(|| members.next().zip(members.next())).collect())
            }
            (kind, _) => {
                let elements = match (kind, depth) {
                    (Kind::Vector, Depth::Shallow | Depth::Deep) => Elements::Values(members(self)?),
                    (Kind::Bytes, Depth::Shallow | Depth::Deep) => Elements::Bytes(object.bytes().to_vec()),
                    _ => Elements::None,
                };
                let (shape, values) = (self.shape(object, depth)?, self.state(object, depth)?);
                Part::Object(ObjectCopy { shape, values, elements, hash: object.hash() })
            }
        })
    }

    /// Whether a copy of an object's slots leaves this one out.
    fn omits(&self, object: Object, name: &Symbol, depth: Depth) -> bool {
        let is_standard = object.has(flag::STANDARD) || object.kind() == Kind::StandIn;
        depth == Depth::Slots && is_standard && self.objects.heap.layout(object).slots[name].is_standard
    }

    fn state(&mut self, object: Object, depth: Depth) -> Flow<Vec<Datum>> {
        let layout = self.objects.heap.layout(object);
        let slots = layout.slots.iter().filter(|(name, _)| !self.omits(object, name, depth));
        let mut places: Vec<_> = slots
            .filter_map(|(_, slot)| {
                if let Content::Data(place) = slot.content { Some((place, slot.is_parent)) } else { None }
            })
            .collect();
        let cells = layout.cell_list.iter().filter(|_| depth != Depth::Slots).flatten();
        places.extend(cells.filter_map(|link| Some((link.place?, false))));
        let held = |(place, is_parent)| self.member(self.objects.heap.read(object, place), depth, is_parent);
        places.into_iter().map(held).collect()
    }

    fn shape(&mut self, object: Object, depth: Depth) -> Flow<u32> {
        if let Some(&index) = self.shapes.get(&(object.shape(), depth)).filter(|_| depth != Depth::Slots) {
            return Ok(index);
        }
        let mut slots = Vec::new();
        for Definition { name, holding, is_parent, annotation } in self.objects.definitions(object) {
            if self.omits(object, &name, depth) {
                continue;
            }
            let (kind, value) = match holding {
                Holding::Constant(value) => (SlotKind::Constant, self.member(value, depth, is_parent)?),
                Holding::Method(method) => (SlotKind::Method, self.method(method)?),
                Holding::Data(_) => (SlotKind::Assignable, Datum::Nil),
                Holding::Setter => (SlotKind::Assignment, Datum::Nil),
            };
            self.count(size_of::<SlotCopy>() + name.len())?;
            let annotation = annotation.as_deref().unwrap_or_default().into();
            slots.push(SlotCopy { name: name.to_string(), kind, is_parent, value, annotation });
        }
        let layout = self.objects.heap.layout(object);
        let annotation = layout.annotation.as_deref().unwrap_or_default().into();
        let families = if self.keeps_families { layout.families.to_vec() } else { Vec::new() };
        let cell_list = layout.cell_list.clone().filter(|_| depth != Depth::Slots);
        let cell = |link: Link| {
            let name = link.name.as_deref().unwrap_or_default().into();
            let payload = self.member(link.payload, depth, true)?;
            Ok(CellCopy { kind: link.kind, name, payload, identity: self.value(link.identity)? })
        };
        let cell_list =
            cell_list.map(|cell_list| cell_list.into_iter().map(cell).collect::<Flow<_>>()).transpose()?;
        self.parts.push(Part::Shape(ShapeCopy { slots, cell_list, annotation, families }));
        let index = self.parts.len() as u32 - 1;
        self.shapes.insert((object.shape(), depth), index);
        Ok(index)
    }

    fn method_copy(&mut self, method: Object) -> Flow<MethodCopy> {
        let declaration = &method.code().declaration;
        let mut nodes = Vec::new();
        constants_of(declaration.tree(), &mut nodes);
        let constants = nodes.iter().zip(declaration.constants.values()).map(|(node, &value)| match node {
            Constant::Literal(_) => self.copy(value, Depth::Shallow),
            Constant::Initialiser(_) => self.value(value),
        });
        Ok(MethodCopy { constants: constants.collect::<Flow<_>>()?, ..method_source(method) })
    }

    fn block_copy(&mut self, object: Object) -> Flow<BlockCopy> {
        let (values, template) = (object.values(), self.objects.slots_of(object.values()[block::CODE]));
        let code = template.code();
        let nesting = code.nesting.as_ref().expect("a block is in a method");
        let mut captures = Vec::new();
        for (capture, &captured) in nesting.captures.iter().zip(&values[block::CAPTURES..]) {
            let value = match &*capture.name {
                HOME => self.home(captured),
                HOLDER => self.member(held(captured), Depth::Shallow, true)?,
                _ => self.held(captured)?,
            };
            let variable = self.variable(captured);
            let is_method = capture.kind == VariableKind::LocalMethod;
            captures.push(CaptureCopy { name: capture.name.to_string(), value, variable, is_method });
        }
        Ok(BlockCopy {
            method: self.running_method(nesting.method)?,
            offset: code.declaration.standalone_offset(code.head.span.start),
            is_local_method: nesting.is_local_method,
            receiver: self.receiver(values[block::RECEIVER], code.declaration.author != Author::User)?,
            captures,
        })
    }

    /// A receiver: a connection goes by its URL, so that it follows to the node now there.
    pub fn target(&mut self, value: Value) -> Flow<Datum> {
        match value.of_kind(Kind::Connection).and_then(|connection| connection.values()[1].string()) {
            Some(url) => Ok(Datum::Connection(url)),
            None => self.value(value),
        }
    }
}

/// A method without its constants.
pub fn method_source(method: Object) -> MethodCopy {
    let code = method.code();
    let declaration = &code.declaration;
    MethodCopy {
        id: declaration.id,
        selector: declaration
            .selector
            .iter()
            .chain(&declaration.key_name)
            .map(|name| &**name)
            .collect::<Vec<_>>()
            .join(" "),
        arguments: code.head.arguments.iter().map(|argument| argument.to_string()).collect(),
        source: declaration.standalone_source(),
        constants: Vec::new(),
        author: 0,
    }
}

/// A value that travels by copy.
pub fn primitive(value: Value) -> Option<Datum> {
    let Some(object) = value.object() else {
        let number = value.integer().map(Datum::Integer).or(value.float().map(Datum::Float));
        return Some(number.or(value.boolean().map(Datum::Boolean)).unwrap_or(Datum::Nil));
    };
    match object.kind() {
        Kind::BigInteger => {
            value.big_integer().map(|big| big.to_i64().map_or(Datum::BigInteger(big), Datum::Integer))
        }
        Kind::Decimal => value.decimal().map(|decimal| Datum::Decimal(decimal.into())),
        _ if object.has(flag::CANONICAL) => value.string().map(Datum::String),
        _ => value.string().map(Datum::MutableString),
    }
}
