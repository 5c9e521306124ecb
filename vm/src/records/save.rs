//! Turns what has changed into records.

use std::collections::BTreeSet;

use foldhash::HashSet;
use serde::Serialize;

use super::format::{
    self, AUTHORS, Body, CELL_KINDS, Cells, Header, Holding, Key, Piece, Slots, Stored, VARIABLE_KINDS,
    VERSION,
};
use super::{OwnSlots, Store, is_short, piece_elements};
use crate::code::block;
use crate::host::{Datum, Record};
use crate::objects::{CHUNK_ELEMENTS, Content, Kind, Link, Object, Objects, Slot, Symbol, Value, flag};
use crate::travel::{Journey, Network, method_source, primitive};

/// A longer canonical string is stored once, as an object.
const INLINE_CHARACTERS: usize = 64;

struct Saver<'a> {
    objects: &'a mut Objects,
    network: &'a mut Network,
    store: &'a mut Store,
    records: Vec<Record>,
    /// Where a record is encoded, so that its own bytes are allocated once.
    buffer: Vec<u8>,
    /// Objects that have just got a number.
    new: Vec<(u64, Object)>,
}

fn index_in<T: PartialEq>(table: &[T], item: T) -> u8 {
    table.iter().position(|known| *known == item).expect("the table has every variant") as u8
}

impl Store {
    pub fn take_records(&mut self, objects: &mut Objects, network: &mut Network) -> Vec<Record> {
        let mut saver =
            Saver { objects, network, store: self, records: Vec::new(), buffer: Vec::new(), new: Vec::new() };
        saver.start_over_with_the_moved();
        std::mem::take(&mut saver.store.deleted).into_iter().for_each(|key| saver.delete(key));
        saver.save_changes();
        let mut records = saver.records;
        records.sort_by_key(|record| record.key);
        records
    }
}

impl Saver<'_> {
    fn put(&mut self, key: Key, record: &impl Serialize) {
        self.buffer.clear();
        self.buffer = postcard::to_extend(record, std::mem::take(&mut self.buffer))
            .expect("a record has only plain data");
        self.records.push(Record { key: key.bits(), bytes: Some(self.buffer.clone()) });
    }

    fn delete(&mut self, key: Key) {
        self.records.push(Record { key: key.bits(), bytes: None });
    }

    /// An object that has come, gone or got another reference is saved whole, like a new one.
    fn start_over_with_the_moved(&mut self) {
        let mut moved = HashSet::default();
        for (object, kind, len) in std::mem::take(&mut self.network.journeys.unsaved) {
            if moved.insert(object) {
                let (id, is_new) = self.number(object);
                let pieces = if is_new { 0 } else { self.store.piece_records(id, kind, len) };
                self.store.delete_parts(object, id, pieces);
                self.new.push((id, object));
            }
        }
        if !moved.is_empty() {
            let unsaved = &mut self.objects.heap.log.unsaved;
            unsaved.objects.retain(|object| !moved.contains(object));
            unsaved.chunks.retain(|(object, _)| !moved.contains(object));
        }
    }

    /// Each object that has changed, with its number and a chunk that has. They come in a fixed order, so that the
    /// same run gives the same store.
    fn take_changes(&mut self) -> Vec<(u64, Object, Option<usize>)> {
        let unsaved = std::mem::take(&mut self.objects.heap.log.unsaved);
        let whole = unsaved.objects.into_iter().chain(self.store.changed_variables());
        // The barrier does not say which element of a small object changed.
        let whole = whole.map(|object| (object, (object.len() <= CHUNK_ELEMENTS + 1).then_some(0)));
        let changes = whole.chain(unsaved.chunks.into_iter().map(|(object, chunk)| (object, Some(chunk))));
        let number = |object| self.store.ids.get(&object).copied().unwrap_or(0);
        let mut changes: Vec<_> = changes.map(|(object, chunk)| (number(object), object, chunk)).collect();
        // A standard object has no number until its first change.
        let mut unnumbered: Vec<_> = changes.iter_mut().filter(|(id, ..)| *id == 0).collect();
        unnumbered
            .sort_by_key(|(_, object, _)| self.objects.world.paths.get(object).map(|path| path.text.clone()));
        unnumbered.into_iter().for_each(|(id, object, _)| *id = self.number(*object).0);
        changes.sort_unstable_by_key(|&(id, _, chunk)| (id, chunk));
        changes
    }

    fn save_changes(&mut self) {
        let (mut chunks, mut pieces) = (Vec::new(), Vec::new());
        for changes in self.take_changes().chunk_by(|one, other| one.0 == other.0) {
            let (id, object, _) = changes[0];
            chunks.clear();
            chunks.extend(changes.iter().filter_map(|&(.., chunk)| chunk));
            chunks.dedup();
            pieces.clear();
            if let Some(elements) = piece_elements(object.kind()) {
                let all = chunks.iter().map(|chunk| chunk * CHUNK_ELEMENTS / elements);
                pieces.extend(all.filter(|&piece| piece * elements < object.len()));
                pieces.dedup();
            }
            self.save(object, id, &chunks, pieces.iter().copied());
        }
        for export in self.network.unsaved_exports.replace(BTreeSet::new()).unwrap_or_default() {
            match self.network.exports().get(&export).copied() {
                Some(object) => {
                    let stored = self.value(object.into());
                    self.put(Key::Export(export.0), &stored);
                }
                None => self.delete(Key::Export(export.0)),
            }
        }
        while let Some((id, object)) = self.new.pop() {
            self.save(object, id, &[], 0..self.store.piece_records(id, object.kind(), object.len()));
            if let Some(Journey { origin, stored_as }) = self.network.journeys.of(object) {
                let (first, stored_as) = (origin.first.into(), stored_as.map(Into::into));
                let journey = format::Journey { first, moves: origin.moves, stored_as };
                self.put(Key::Journey(id), &journey);
            }
        }
        let header = Header { version: VERSION, last_export: self.network.last_export };
        if (self.store.header.version == 0 || !self.records.is_empty())
            && std::mem::replace(&mut self.store.header, header) != header
        {
            self.put(Key::Header, &header);
        }
    }

    /// An object's number, and whether it is new.
    fn number(&mut self, object: Object) -> (u64, bool) {
        let last = self.store.last_id;
        let id = *self.store.ids.entry(object).or_insert(last + 1);
        self.store.last_id = last.max(id);
        // Only a major collection tells the store what has died.
        self.objects.heap.mark(object);
        (id, id > last)
    }

    fn id(&mut self, object: Object) -> u64 {
        let (id, is_new) = self.number(object);
        self.new.extend(is_new.then_some((id, object)));
        id
    }

    fn value(&mut self, value: Value) -> Stored {
        let is_copied = |object: Object| {
            object.kind().is_number() || object.has(flag::CANONICAL) && object.len() <= INLINE_CHARACTERS
        };
        let Some(object) = value.object().filter(|&object| !is_copied(object)) else {
            return match primitive(value) {
                Some(Datum::Boolean(boolean)) => Stored::Boolean(boolean),
                Some(Datum::Integer(integer)) => Stored::Integer(integer),
                Some(Datum::BigInteger(integer)) => Stored::BigInteger(integer.to_signed_bytes_le()),
                Some(Datum::Decimal(decimal)) => {
                    let (digits, places) = decimal.to_bytes();
                    Stored::Decimal(digits.into(), places)
                }
                Some(Datum::Float(float)) => Stored::Float(float),
                Some(Datum::String(text)) => Stored::Text(text),
                _ => Stored::Nil,
            };
        };
        if let Some(proxy) = object.proxy().filter(|_| self.network.journeys.of(object).is_none()) {
            return Stored::Remote { node: proxy.reference.node.0, object: proxy.reference.object.0 };
        }
        match object.has(flag::STANDARD).then(|| self.objects.world.paths.get(&object)).flatten() {
            Some(path) => Stored::Standard(path.text.to_string()),
            // These belong to a process.
            None if matches!(object.kind(), Kind::Script | Kind::StandIn) => Stored::Nil,
            None => Stored::Object(self.id(object)),
        }
    }

    fn values(&mut self, values: &[Value]) -> Vec<Stored> {
        values.iter().map(|&value| self.value(value)).collect()
    }

    fn save(&mut self, object: Object, id: u64, chunks: &[usize], pieces: impl IntoIterator<Item = usize>) {
        object.set(flag::SAVED | flag::STORED);
        let (len, values) = (object.len() as u32, object.values());
        let body = match object.kind() {
            Kind::Vector => Body::Vector(self.slots(object, id, chunks), len),
            Kind::Bytes => Body::Bytes(self.slots(object, id, chunks), len),
            Kind::String | Kind::WideString => {
                Body::String { is_canonical: object.has(flag::CANONICAL), len }
            }
            Kind::Code => self.code(object),
            Kind::Block => self.block(values),
            Kind::Variable => {
                self.store.open_variables.remove(&object);
                if object.is_open_variable() {
                    self.objects.heap.mark(values[0]);
                    self.store.open_variables.insert(object, values[0]);
                }
                Body::Variable(self.value(values[0]))
            }
            Kind::Alias => Body::Alias(self.value(values[0]), self.value(values[1])),
            Kind::Shipment => Body::Shipment(self.value(values[0]), self.value(values[1])),
            Kind::Frames => Body::Frames(self.values(values)),
            Kind::Connection => {
                Body::Connection { url: values[1].string().unwrap_or_default(), lobby: self.value(values[0]) }
            }
            _ if let Some(proxy) = object.proxy() => Body::Proxy(proxy.reference.into()),
            _ => Body::Plain(self.slots(object, id, chunks)),
        };
        let record = format::Object { hash: object.hash(), body };
        // Compiling code touches it, as caching an outline does a proxy, but neither is a change.
        object.clear(if object.kind().is_native() { flag::SAVED } else { 0 });
        let is_short = is_short(object.kind(), object.len());
        if is_short && id > self.store.last_split_id {
            let piece = self.piece(object, 0);
            return self.put(Key::Object(id), &(record, piece));
        }
        self.put(Key::Object(id), &record);
        // A short one's last record may have had its piece in it.
        for index in pieces.into_iter().filter(|_| !is_short).chain(is_short.then_some(0)) {
            let piece = self.piece(object, index);
            self.put(Key::Piece(id, index as u32), &piece);
        }
    }

    fn piece(&mut self, object: Object, index: usize) -> Piece {
        let elements = piece_elements(object.kind()).unwrap_or_default();
        let range = index * elements..((index + 1) * elements).min(object.len());
        match (object.kind(), object.text()) {
            (_, Some(text)) => Piece::Text(range.filter_map(|index| text.get(index)).collect()),
            (Kind::Bytes, _) => Piece::Bytes(object.bytes()[range].to_vec()),
            _ => Piece::Values(self.values(&object.values()[range])),
        }
    }

    fn code(&mut self, object: Object) -> Body {
        let code = object.code();
        let declaration = &code.declaration;
        if let Some(nesting) = &code.nesting {
            let offset = declaration.standalone_offset(code.head.span.start);
            let captures = nesting
                .captures
                .iter()
                .map(|capture| (capture.name.to_string(), index_in(&VARIABLE_KINDS, capture.kind)));
            let is_local_method = nesting.is_local_method;
            return Body::BlockCode {
                method: self.id(nesting.method),
                offset,
                is_local_method,
                captures: captures.collect(),
            };
        }
        let copy = method_source(object);
        Body::Method(Box::new(format::Method {
            id: copy.id,
            author: index_in(&AUTHORS, declaration.author),
            selector: copy.selector,
            arguments: copy.arguments,
            file: copy.source.name,
            first_line: copy.source.first_line,
            text: copy.source.text,
            constants: declaration.constants.values().map(|&constant| self.value(constant)).collect(),
        }))
    }

    fn block(&mut self, values: &[Value]) -> Body {
        let code = self.objects.slots_of(values[block::CODE]);
        Body::Block {
            code: self.id(code),
            receiver: self.value(values[block::RECEIVER]),
            captures: self.values(&values[block::CAPTURES..]),
        }
    }

    fn slots(&mut self, object: Object, id: u64, chunks: &[usize]) -> Slots {
        if !self.store.own_slots.contains_key(&object) && self.objects.heap.shape(object.shape()).is_shared {
            let values: Vec<Value> = self
                .objects
                .places(object)
                .into_iter()
                .map(|place| self.objects.heap.read(object, place))
                .collect();
            return Slots::Shared { shape: self.shape(object), values: self.values(&values) };
        }
        let own = self.store.own_slots.remove(&object);
        let mut own = own.unwrap_or_else(|| OwnSlots { has_changed_throughout: true, ..OwnSlots::default() });
        for name in self.suspects(object, &mut own, chunks) {
            self.own_slot(object, id, &mut own, &name);
        }
        self.store.own_slots.insert(object, own);
        let cells = self.cells(object, self.objects.links(object));
        match self.objects.world.paths.get(&object) {
            Some(path) => Slots::Standard(path.text.to_string(), cells),
            None => Slots::Own(cells),
        }
    }

    /// The slots that may differ from their records.
    fn suspects(&self, object: Object, own: &mut OwnSlots, chunks: &[usize]) -> Vec<Symbol> {
        let mut names = std::mem::take(&mut own.changed);
        if std::mem::take(&mut own.has_changed_throughout) {
            let slots = &self.objects.heap.layout(object).slots;
            names.extend(
                slots.keys().chain(own.slots.keys().filter(|name| !slots.contains_key(*name))).cloned(),
            );
        } else {
            // It may have been small when it was written to.
            let fields = chunks
                .iter()
                .chain([&0])
                .flat_map(|chunk| chunk * CHUNK_ELEMENTS..((chunk + 1) * CHUNK_ELEMENTS).min(object.len()));
            names.extend(fields.filter_map(|field| own.field_names.get(&(field as u32))).cloned());
        }
        names
    }

    fn own_slot(&mut self, object: Object, id: u64, own: &mut OwnSlots, name: &Symbol) {
        let state = self
            .objects
            .heap
            .layout(object)
            .slots
            .get(name)
            .map(|slot| (slot.clone(), self.objects.contents(object, slot)));
        let saved = own.slots.get(name);
        if saved.is_none() && state.is_none()
            || state.is_some() && saved.is_some_and(|saved| saved.state == state)
        {
            return;
        }
        let number = saved.and_then(|saved| saved.number).unwrap_or(own.next_number);
        own.next_number = own.next_number.max(number + 1);
        let record = match &state {
            Some((slot, value)) => {
                self.objects.heap.mark(*value);
                self.slot(name, slot, *value)
            }
            None if object.has(flag::STANDARD) => format::Slot {
                name: name.to_string(),
                holding: Holding::Removed,
                is_parent: false,
                annotation: None,
            },
            None => {
                own.slots.remove(name);
                return self.delete(Key::Slot(id, number));
            }
        };
        self.put(Key::Slot(id, number), &record);
        own.note(name, Some(number), state);
    }

    fn slot(&mut self, name: &str, slot: &Slot, value: Value) -> format::Slot {
        let holding = match slot.content {
            Content::Constant(_) => Holding::Constant(self.value(value)),
            Content::Method(_) => Holding::Method(self.value(value)),
            Content::Data(_) => Holding::Data(self.value(value)),
            Content::Setter(_) => Holding::Setter,
        };
        format::Slot {
            name: name.into(),
            holding,
            is_parent: slot.is_parent,
            annotation: slot.annotation.as_deref().map(Into::into),
        }
    }

    fn cells(&mut self, object: Object, cell_list: Option<Vec<Link>>) -> Cells {
        let cell = |link: Link| format::Cell {
            kind: index_in(&CELL_KINDS, link.kind),
            name: link.name.as_deref().map(Into::into),
            payload: self.value(link.payload),
            identity: self.value(link.identity),
        };
        let cell_list = cell_list.map(|cell_list| cell_list.into_iter().map(cell).collect());
        let tables =
            Vec::from(self.objects.heap.tables_of(object)).into_iter().map(|table| self.id(table)).collect();
        Cells { cell_list, notes: format::Notes::of(self.objects.heap.layout(object), tables) }
    }

    fn shape(&mut self, object: Object) -> u64 {
        if let Some(&id) = self.store.shape_ids.get(&object.shape()).and_then(|ids| ids.first()) {
            return id;
        }
        self.store.last_id += 1;
        let (id, layout) = (self.store.last_id, self.objects.heap.shape(object.shape()).layout.clone());
        self.store.shape_ids.insert(object.shape(), vec![id]);
        let slot = |(name, slot): (&Symbol, &Slot)| {
            let value = if let Content::Data(_) = slot.content {
                Value::NIL
            } else {
                self.objects.contents(object, slot)
            };
            self.slot(name, slot, value)
        };
        let slots = layout.slots.iter().map(slot).collect();
        let shape = format::Shape { slots, cells: self.cells(object, layout.cell_list.clone()) };
        self.put(Key::Shape(id), &shape);
        id
    }
}
