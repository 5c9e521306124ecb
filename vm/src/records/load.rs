//! Makes a world from records. They are checked like anything else that comes from outside.

use std::collections::BTreeMap;
use std::rc::Rc;

use dself_common::Decimal;
use foldhash::HashMap;
use num_bigint::BigInt;

use super::format::{self, AUTHORS, Body, CELL_KINDS, Cells, Piece, Slots, Stored, VARIABLE_KINDS};
use super::read::{Records, damaged, required};
use super::{OwnSlots, Store, is_short, piece_elements};
use crate::code::{Capture, Code, HOME, MethodText, Nesting, VariableKind, block};
use crate::host::{CellKind, Datum, Flow, MethodCopy, ObjectId, Origin, Reference, SourceText};
use crate::objects::{
    Content, Definition, Holding, Kind, Link, Notes, Object, Objects, ShapeId, Symbol, Template, Value, flag,
};
use crate::runtime::Runtime;
use crate::syntax::arity;
use crate::travel::{Journey, Network};

/// The slots of an object that has a record for each, by number.
pub(super) type SlotRecords = BTreeMap<u32, format::Slot>;

/// The objects that earlier records have made, each with the numbers of its slots that have changed, or none if
/// one has gone.
pub(super) type Updates = HashMap<u64, Option<Vec<u32>>>;

/// Puts records into the heap: as new objects, or into those that earlier records have made.
pub(super) struct Loader<'a> {
    pub runtime: &'a mut Runtime,
    pub network: &'a mut Network,
    /// Its shapes are among `shapes`.
    pub records: &'a Records,
    pub shapes: &'a HashMap<u64, format::Shape>,
    pub slots: &'a HashMap<u64, SlotRecords>,
    pub store: &'a mut Store,
    pub objects: &'a mut HashMap<u64, Object>,
    pub templates: &'a mut HashMap<(u64, Kind), Template>,
    /// The objects that earlier records name by a reference, and that have moved since.
    pub moved: &'a mut HashMap<Reference, u64>,
}

impl Loader<'_> {
    /// Goes over the objects several times, since they refer to each other in any order.
    pub fn load(&mut self, updates: &Updates) -> Flow {
        let records = self.records;
        if self.objects.is_empty() {
            self.objects.reserve(records.object_count());
            self.store.ids.reserve(records.object_count());
        }
        let mut code = Vec::new();
        for record in records.objects() {
            let (id, format::Object { body, .. }) = record?;
            if let Some(journey) = records.journeys.get(&id) {
                self.allocate_moved(id, &body, journey)?;
            } else if !updates.contains_key(&id) {
                match self.allocate(id, &body)? {
                    Some(object) => _ = self.objects.insert(id, object),
                    None => code.push((id, body.migrated())),
                }
            }
        }
        self.load_code(&code)?;
        for record in records.objects() {
            let (id, record) = record?;
            let object = self.objects[&id];
            match updates.get(&id).filter(|_| !records.journeys.contains_key(&id)) {
                Some(slots) => self.update(id, object, &record.body, slots.as_deref())?,
                None => self.fill(id, object, &record.body)?,
            }
            object.set_hash(record.hash);
            self.runtime.objects.note_families(object);
            object.set(if object.kind().is_native() { 0 } else { flag::SAVED | flag::STORED });
            self.runtime.objects.heap.mark(object);
            self.store.last_id = self.store.last_id.max(id);
            if is_short(object.kind(), object.len()) && records.has_piece_records(id) {
                self.store.last_split_id = self.store.last_split_id.max(id);
            }
            if self.store.ids.insert(object, id).is_some_and(|other| other != id) {
                return damaged("two records are of one object");
            }
        }
        for (&id, stored) in &records.exports {
            let can_be_exported = |object: &Object, network: &Network| {
                id != 0 && (!object.kind().is_indirect() || network.journeys.of(*object).is_some())
            };
            let object = self.value(stored)?.object().filter(|object| can_be_exported(object, self.network));
            self.network.export_as(ObjectId(id), required(object, "an export is not an object")?);
            if id < ObjectId::FIRST_RECEIPT.0 {
                self.network.last_export = self.network.last_export.max(id & !ObjectId::TIME_BIT);
            }
        }
        Ok(())
    }

    pub fn value(&mut self, stored: &Stored) -> Flow<Value> {
        Ok(match stored {
            Stored::Nil => Value::NIL,
            Stored::Boolean(boolean) => (*boolean).into(),
            Stored::Integer(integer) => self.runtime.objects.new_integer(*integer),
            Stored::Float(float) => (*float).into(),
            Stored::BigInteger(bytes) => {
                self.runtime.objects.new_big_integer(&BigInt::from_signed_bytes_le(bytes))
            }
            Stored::Decimal(digits, places) => {
                self.runtime.objects.new_decimal(Decimal::from_bytes(digits, *places))
            }
            Stored::Text(text) => self.runtime.objects.new_string(text),
            Stored::Object(id) => self.runtime.objects.value_of(self.object(*id)?),
            Stored::Standard(path) => {
                self.runtime.objects.value_of(self.network.standard(&self.runtime.objects, path)?)
            }
            Stored::Remote { node, .. } if *node == self.network.node().0 => {
                return damaged("it belongs to another node");
            }
            Stored::Remote { node, object } => {
                let reference = format::Remote { node: *node, object: *object }.into();
                match self.moved.get(&reference).and_then(|id| self.objects.get(id)) {
                    Some(&moved) => moved.into(),
                    None => self.network.object_for(&mut self.runtime.objects, reference)?.into(),
                }
            }
        })
    }

    fn values(&mut self, stored: &[Stored]) -> Flow<Vec<Value>> {
        stored.iter().map(|stored| self.value(stored)).collect()
    }

    fn object(&self, id: u64) -> Flow<Object> {
        required(self.objects.get(&id).copied(), "a record refers to one that is missing")
    }

    /// On a standby an object that has moved may be in the heap already, as something else.
    fn allocate_moved(&mut self, id: u64, body: &Body, journey: &format::Journey) -> Flow {
        let origin = Origin { first: journey.first.into(), moves: journey.moves };
        let stored_as: Option<Reference> = journey.stored_as.map(Into::into);
        let is_free = |proxy: &&Object| self.network.journeys.of(**proxy).is_none();
        // A proxy that has no record may have outlived its use, and must not become a second one for this object.
        let present = if let Body::Proxy(reference) = *body { Some(reference.into()) } else { None };
        let mut references = [stored_as, Some(origin.first), present].into_iter().flatten();
        let proxy = references.find_map(|reference| self.network.imports().get(&reference).filter(is_free));
        let known = self.objects.get(&id).or(proxy).copied();
        let object = known.unwrap_or_else(|| self.runtime.objects.new_object());
        let can_move = |object: &Object| object.kind().has_own_slots() && !object.has(flag::STANDARD);
        let is_lobby = |reference: Reference| reference.object == ObjectId::LOBBY;
        if !object.proxy().map_or(can_move(&object), |proxy| !is_lobby(proxy.reference)) {
            return damaged("an object that cannot move has moved");
        }
        if let Body::Proxy(reference) = *body {
            self.network.make_proxy(&mut self.runtime.objects, object, reference.into());
        } else {
            let blank =
                required(self.allocate(id, body)?.filter(can_move), "an object that cannot move has moved")?;
            self.network.make_copy(&mut self.runtime.objects, object, blank);
        }
        self.store.own_slots.remove(&object);
        self.network.journeys.insert(&mut self.runtime.objects.heap, object, Journey { origin, stored_as });
        self.moved.extend(stored_as.map(|reference| (reference, id)));
        self.objects.insert(id, object);
        Ok(())
    }

    /// An object with the right kind and length, and whatever contents refer to nothing else.
    fn allocate(&mut self, id: u64, body: &Body) -> Flow<Option<Object>> {
        let (objects, pieces) =
            (&mut self.runtime.objects, || self.records.pieces(id).collect::<Flow<Vec<_>>>());
        let mut values = |shape, kind, len| objects.heap.values(shape, kind, len, |_| Value::NIL);
        let (object, len) = match body {
            Body::Method(_) | Body::OldMethod(_) | Body::BlockCode { .. } => return Ok(None),
            Body::Proxy(_) => return damaged("a proxy has no journey"),
            Body::Plain(Slots::Standard(path, _))
            | Body::Vector(Slots::Standard(path, _), _)
            | Body::Bytes(Slots::Standard(path, _), _) => (self.network.standard(objects, path)?, None),
            Body::Plain(Slots::Shared { values: fields, .. }) => {
                (values(ShapeId::default(), Kind::Plain, fields.len()), None)
            }
            Body::Plain(_) => (values(ShapeId::default(), Kind::Plain, 0), None),
            Body::Vector(_, len) => {
                let count = self.records.elements(id).map(|piece| Ok(piece?.len())).sum::<Flow<_>>()?;
                (values(ShapeId::default(), Kind::Vector, count), Some(len))
            }
            Body::Block { captures, .. } => {
                (values(ShapeId::default(), Kind::Block, block::CAPTURES + captures.len()), None)
            }
            Body::Variable(_) => (values(ShapeId::default(), Kind::Variable, 1), None),
            Body::Alias(..) => (values(ShapeId::default(), Kind::Alias, 2), None),
            Body::Shipment(..) => (values(ShapeId::default(), Kind::Shipment, 2), None),
            Body::Frames(stored) => (values(ShapeId::default(), Kind::Frames, stored.len()), None),
            Body::Connection { url, .. } => (self.network.connection(objects, url), None),
            Body::Bytes(_, len) => {
                let pieces = pieces()?;
                let runs: Vec<&[u8]> = pieces
                    .iter()
                    .map(|piece| if let Piece::Bytes(bytes) = piece { &bytes[..] } else { &[] })
                    .collect();
                (objects.heap.joined(ShapeId::default(), Kind::Bytes, &runs), Some(len))
            }
            Body::String { is_canonical, len } => {
                let text: String = pieces()?
                    .iter()
                    .map(|piece| if let Piece::Text(text) = piece { &text[..] } else { "" })
                    .collect();
                let string = objects.heap.string(
                    if *is_canonical {
                        objects.shapes.canonical_string
                    } else {
                        objects.shapes.mutable_string
                    },
                    &text,
                );
                string.set(if *is_canonical { flag::CANONICAL } else { 0 });
                (string, Some(len))
            }
        };
        required(
            len.is_none_or(|&len| len as usize == object.len()).then_some(Some(object)),
            "an object lacks some of its elements",
        )
    }

    /// Methods come after their constants, which may be methods too, and blocks' code after its method.
    fn load_code(&mut self, code: &[(u64, Body)]) -> Flow {
        let bodies = || code.iter().map(|(id, body)| (*id, body));
        let methods: HashMap<u64, &format::Method> = bodies()
            .filter_map(
                |(id, body)| if let Body::Method(method) = body { Some((id, &**method)) } else { None },
            )
            .collect();
        for (id, _) in bodies().filter(|(id, _)| methods.contains_key(id)) {
            let mut pending = vec![id];
            while let Some(&id) = pending.last() {
                let is_unmade = |id: &u64| methods.contains_key(id) && !self.objects.contains_key(id);
                let needed = methods[&id]
                    .constants
                    .iter()
                    .filter_map(|constant| if let Stored::Object(id) = constant { Some(*id) } else { None });
                match needed.into_iter().find(is_unmade) {
                    Some(_) if pending.len() > methods.len() => {
                        return damaged("a method is its own constant");
                    }
                    Some(needed) => pending.push(needed),
                    None if is_unmade(&id) => {
                        _ = self.method(methods[&id]).map(|method| self.objects.insert(id, method))?
                    }
                    None => _ = pending.pop(),
                }
            }
        }
        for (id, body) in bodies() {
            if let Body::BlockCode { method, offset, is_local_method, captures } = body {
                let code = self.block_code(self.object(*method)?, *offset, *is_local_method, captures);
                self.objects.insert(id, required(code, "a block is not in its method")?);
            }
        }
        Ok(())
    }

    fn method(&mut self, method: &format::Method) -> Flow<Object> {
        let copy = MethodCopy {
            id: method.id,
            selector: method.selector.clone(),
            arguments: method.arguments.clone(),
            source: SourceText {
                name: method.file.clone(),
                first_line: method.first_line,
                text: method.text.clone(),
            },
            constants: vec![Datum::Nil; method.constants.len()],
            author: 0,
        };
        let text = MethodText::parse(
            &mut self.runtime.objects,
            &copy,
            *required(AUTHORS.get(usize::from(method.author)), "a method has no author")?,
        )?;
        let constants = self.values(&method.constants)?;
        Ok(text.into_method(&mut self.runtime.objects, method.id, &constants))
    }

    fn block_code(
        &mut self,
        method: Object,
        offset: u32,
        is_local_method: bool,
        captures: &[(String, u8)],
    ) -> Option<Object> {
        let capture = |(name, kind): &(String, u8)| {
            Some(Capture { name: name.as_str().into(), kind: *VARIABLE_KINDS.get(usize::from(*kind))? })
        };
        let captures = captures.iter().map(capture).collect::<Option<_>>()?;
        Nesting { method, captures, is_local_method }.into_code(&mut self.runtime.objects, offset)
    }

    fn store_all(&mut self, object: Object, values: impl IntoIterator<Item = Value>) {
        values
            .into_iter()
            .enumerate()
            .for_each(|(index, value)| self.runtime.objects.heap.store(object, index, value));
    }

    /// A standard vector may have another length in this library, so what does not fit is left out.
    pub fn write_pieces(&mut self, id: u64, object: Object) -> Flow {
        for piece in self.records.numbered_pieces(id) {
            let (index, piece) = piece?;
            let places = index * piece_elements(object.kind()).unwrap_or_default()..object.len();
            let characters: Vec<char> = match (piece, object.kind()) {
                (Piece::Values(stored), Kind::Vector) => {
                    let values = self.values(&stored)?;
                    places
                        .zip(values)
                        .for_each(|(at, value)| self.runtime.objects.heap.store(object, at, value));
                    continue;
                }
                (Piece::Bytes(bytes), Kind::Bytes) => bytes.into_iter().map(char::from).collect(),
                (Piece::Text(text), Kind::String | Kind::WideString) => text.chars().collect(),
                _ => continue,
            };
            for (at, character) in places.zip(characters) {
                self.runtime.objects.heap.fill_code(object, at..at + 1, character);
            }
        }
        Ok(())
    }

    pub fn fill(&mut self, id: u64, object: Object, body: &Body) -> Flow {
        match body {
            Body::Plain(slots) | Body::Bytes(slots, _) => return self.slots(id, object, slots),
            Body::Vector(slots, _) => {
                self.write_pieces(id, object)?;
                return self.slots(id, object, slots);
            }
            Body::Block { code, receiver, captures } => {
                let (code, receiver, captures) =
                    (self.object(*code)?, self.value(receiver)?, self.values(captures)?);
                let fits = |(capture, value): (&Capture, &Value)| {
                    (capture.kind != VariableKind::Constant) == value.of_kind(Kind::Variable).is_some()
                };
                let nesting = code.native::<Code>().and_then(|code| code.nesting.as_ref());
                let nesting = nesting.filter(|nesting| {
                    nesting.captures.len() == captures.len()
                        && nesting.captures.iter().zip(&captures).all(fits)
                });
                for (capture, &home) in
                    required(nesting, "a block does not fit its code")?.captures.iter().zip(&captures)
                {
                    if &*capture.name == HOME {
                        required(self.runtime.note_home(home), "a number is out of range")?;
                    }
                }
                self.store_all(object, [code.into(), Value::NIL, receiver].into_iter().chain(captures));
                self.runtime.finish_block(object)?;
            }
            Body::Variable(value) => {
                let value = self.value(value)?;
                self.store_all(object, [value]);
            }
            Body::Frames(stored) => {
                let values = self.values(stored)?;
                self.store_all(object, values);
            }
            Body::Shipment(contents, depth) => {
                let contents = Some(self.value(contents)?).filter(|it| it.of_kind(Kind::Shipment).is_none());
                let pair = [required(contents, "a shipment holds a shipment")?, self.value(depth)?];
                self.store_all(object, pair);
            }
            Body::Alias(target, note) => {
                let target = Some(self.value(target)?).filter(|target| target.of_kind(Kind::Alias).is_none());
                let pair = [required(target, "an alias stands for an alias")?, self.value(note)?];
                self.store_all(object, pair);
            }
            Body::Connection { lobby, .. } => {
                let lobby =
                    Some(self.value(lobby)?).filter(|&lobby| self.runtime.objects.may_be_lobby(lobby));
                self.store_all(object, lobby);
            }
            Body::String { .. }
            | Body::Method(_)
            | Body::OldMethod(_)
            | Body::BlockCode { .. }
            | Body::Proxy(_) => {}
        }
        Ok(())
    }

    /// None for a slot that was removed.
    fn definition(&mut self, slot: &format::Slot) -> Flow<Option<Definition>> {
        let holding = match (&slot.holding, arity(&slot.name)) {
            (format::Holding::Removed, _) => return Ok(None),
            (format::Holding::Constant(value), Some(0)) => Holding::Constant(self.value(value)?),
            (format::Holding::Data(value), Some(0)) => Holding::Data(self.value(value)?),
            (format::Holding::Setter, Some(1)) => Holding::Setter,
            (format::Holding::Method(method), _) => {
                let method = self.value(method)?.object().filter(|method| method.is_method_for(&slot.name));
                Holding::Method(required(method, "a method does not fit its selector")?)
            }
            _ => return damaged("a slot's name does not fit its kind"),
        };
        let (name, annotation) =
            (self.runtime.objects.symbols.intern(&slot.name), slot.annotation.as_deref().map(Rc::from));
        Ok(Some(Definition { name, holding, is_parent: slot.is_parent, annotation }))
    }

    fn definitions<'s>(&mut self, slots: impl Iterator<Item = &'s format::Slot>) -> Flow<Vec<Definition>> {
        slots.filter_map(|slot| self.definition(slot).transpose()).collect()
    }

    fn cell_list(&mut self, cells: &Cells) -> Flow<Option<Vec<Link>>> {
        let link = |cell: &format::Cell| {
            let kind = *required(CELL_KINDS.get(usize::from(cell.kind)), "a cell is of an unknown kind")?;
            if kind == CellKind::Slot && cell.name.as_deref().and_then(arity) != Some(0) {
                return damaged("a slot cell has no name");
            }
            let name = cell.name.as_deref().map(|name| self.runtime.objects.symbols.intern(name));
            Ok(Link {
                kind,
                name,
                payload: self.value(&cell.payload)?,
                place: None,
                identity: self.value(&cell.identity)?,
            })
        };
        cells.cell_list.as_ref().map(|cell_list| cell_list.iter().map(link).collect()).transpose()
    }

    pub fn notes(&self, cells: &Cells) -> Flow<Notes> {
        required(cells.notes.read(|id| self.objects.get(&id).copied()), "a row's table is missing")
    }

    fn slots(&mut self, id: u64, object: Object, slots: &Slots) -> Flow {
        let (shape_id, values) = match slots {
            Slots::Own(cells) | Slots::Standard(_, cells) => return self.own_slots(id, object, cells),
            Slots::Shared { shape, values } => (*shape, self.values(values)?),
        };
        let key = (shape_id, object.kind());
        if !self.templates.contains_key(&key) {
            let shape = required(self.shapes.get(&shape_id), "an object's shape is missing")?;
            let (slots, cell_list) = (self.definitions(shape.slots.iter())?, self.cell_list(&shape.cells)?);
            let notes = self.notes(&shape.cells)?;
            let template = self.runtime.objects.template(object.kind(), slots, cell_list, notes);
            self.templates.insert(key, template);
        }
        required(
            self.runtime.objects.apply(&self.templates[&key], object, &values),
            "an object does not fit its shape",
        )?;
        // Shapes that differed only in the order of their fields are one now, and keep all their records.
        let ids = self.store.shape_ids.entry(object.shape()).or_default();
        if !ids.contains(&shape_id) {
            ids.push(shape_id);
        }
        Ok(())
    }

    fn own_slots(&mut self, id: u64, object: Object, cells: &Cells) -> Flow {
        let (none, slots) = (SlotRecords::new(), self.slots);
        let records = slots.get(&id).unwrap_or(&none);
        let (mut definitions, cell_list) = (self.definitions(records.values())?, self.cell_list(cells)?);
        let removed = records.iter().filter(|(_, slot)| matches!(slot.holding, format::Holding::Removed));
        let removed: Vec<Symbol> =
            removed.map(|(_, slot)| self.runtime.objects.symbols.intern(&slot.name)).collect();
        // A standard data slot that was only assigned keeps its place and its setter.
        let mut assigned = Vec::new();
        definitions.retain(|definition| {
            match (definition.holding, self.runtime.objects.heap.layout(object).slots.get(&definition.name)) {
                (Holding::Data(value), Some(slot))
                    if slot.is_parent == definition.is_parent && slot.annotation == definition.annotation =>
                {
                    assigned.extend(if let Content::Data(place) = slot.content {
                        Some((place, value))
                    } else {
                        None
                    });
                    !matches!(slot.content, Content::Data(_))
                }
                _ => true,
            }
        });
        let notes = self.notes(cells)?;
        self.runtime.objects.edit(object, |edit| {
            assigned.into_iter().for_each(|(place, value)| edit.write(place, value));
            removed.iter().for_each(|name| edit.remove(name));
            edit.define_all(definitions);
            (edit.layout.annotation, edit.layout.families) = (notes.annotation, notes.families);
            edit.set_cell_list(cell_list);
        });
        let shape = self.runtime.objects.heap.shape_in(object.shape(), notes.tables);
        self.runtime.objects.heap.set_shape(object, shape);
        self.store.remember_slots(&mut self.runtime.objects, object, records);
        Ok(())
    }
}

impl Store {
    pub(super) fn remember_slots(&mut self, objects: &mut Objects, object: Object, records: &SlotRecords) {
        let next_number =
            records.last_key_value().map_or(0, |(number, _)| number.saturating_add(1).min(u32::MAX / 2));
        let mut own = OwnSlots { next_number, ..OwnSlots::default() };
        for (number, slot) in records {
            own.note(&objects.symbols.intern(&slot.name), Some(*number), None);
        }
        for (name, slot) in objects.heap.shape(object.shape()).layout.clone().slots.iter() {
            let value = objects.contents(object, slot);
            objects.heap.mark(value);
            own.note(name, own.slots.get(name).and_then(|saved| saved.number), Some((slot.clone(), value)));
        }
        self.own_slots.insert(object, own);
    }
}
