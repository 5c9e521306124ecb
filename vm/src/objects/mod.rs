//! Values, symbols, the heap, shapes and edits. This layer knows nothing of lookup, code, processes or
//! networks: what depends on an object learns of a change to it from the [`Log`](heap::Log).

mod depth;
mod edit;
mod family;
mod heap;
mod make;
mod number;
mod refusal;
mod slots;
mod standard;
mod symbol;
pub mod tables;
mod template;
mod value;
mod words;
mod world;

use std::cell::Cell;
use std::rc::Rc;

pub use depth::Depth;
pub use edit::{Definition, Edit, Holding, plain_cell_list};
pub use family::{Family, SameEdit};
pub use heap::{
    Allowance, CHUNK_ELEMENTS, Content, Heap, Kind, Layout, Link, Native, Object, Place, Reads, Redefinition,
    Reshape, SHORT_TEXT, ShapeId, Slot, Tally, Text, flag, offset,
};
pub use make::oddball;
pub use number::compare_numbers;
pub use refusal::Refusal;
pub use symbol::{Symbol, Symbols};
pub use template::{Notes, Template};
pub use value::{Value, arithmetic, tag};
pub use words::{cut, float_text, kind_name, nearest, shortened};
pub use world::{BuiltInShapes, Path, World};

use crate::host::Limits;

const JSON_NAMES: usize = 64;

/// All the objects of one node.
pub struct Objects {
    /// Steps left to the running process. It is here because bulk work counts as steps wherever it is done.
    pub fuel: Cell<i32>,
    pub heap: Heap,
    pub shapes: BuiltInShapes,
    pub world: World,
    pub symbols: Symbols,
    pub limits: Limits,
    /// Names that were lately read as JSON, by their hashes, so that records share theirs. It is emptied as a major
    /// collection begins.
    pub json_names: [Value; JSON_NAMES],
    /// The last identity hash that was given, before it was mixed.
    hashes: u32,
}

impl Objects {
    /// A world whose known objects have no slots yet.
    pub fn new(limits: Limits, hash_seed: u32) -> Self {
        let mut heap = Heap::new(limits.heap_bytes);
        let empty = heap.add_shape(Rc::default(), Box::default());
        assert_eq!(heap.share(empty), ShapeId::default());
        let object = heap.shape_for(Kind::Plain, Default::default(), Box::default());
        let [lobby, globals, traits, kernel, proxy_traits] =
            [(); 5].map(|()| heap.values(object, Kind::Plain, 0, |_| Value::NIL));
        let world = World {
            stand_ins: [(); 5].map(|()| heap.joined(empty, Kind::StandIn, &[])),
            lobby,
            globals,
            traits,
            kernel,
            proxy_traits,
            driver: Value::NIL,
            as_loaded: Vec::new(),
            characters: Vec::new(),
            paths: Default::default(),
            by_path: Default::default(),
            contract: Default::default(),
            is_loading: true,
        };
        let shapes = BuiltInShapes { object, ..BuiltInShapes::default() };
        let (symbols, json_names) = (Symbols::default(), [Value::NIL; JSON_NAMES]);
        Self { fuel: 0.into(), heap, shapes, world, symbols, limits, json_names, hashes: hash_seed }
    }

    /// Marks the objects and shapes that are known by name.
    pub fn mark_roots(&mut self) {
        self.json_names.fill(Value::NIL);
        let Self { heap, world, .. } = self;
        let copies = world.as_loaded.iter().map(|(_, copy)| copy);
        let named = [&world.lobby, &world.kernel, &world.proxy_traits].into_iter().chain(&world.stand_ins);
        named.chain(world.paths.keys()).chain(copies).for_each(|&object| heap.mark(object));
        world.paths.values().for_each(|path| heap.mark_shape(path.as_loaded));
        world.characters.iter().chain([&world.driver]).for_each(|&value| heap.mark(value));
        self.shapes.all().into_iter().for_each(|shape| heap.mark_shape(shape));
    }

    #[inline(always)]
    pub fn shape_of(&self, value: Value) -> ShapeId {
        match value.object() {
            Some(object) => object.shape(),
            None => self.world.stand_ins[value.immediate() as usize].shape(),
        }
    }

    /// Whether a connection could point at this value.
    pub fn may_be_lobby(&self, value: Value) -> bool {
        value.of_kind(Kind::Proxy).is_some() || value == self.world.lobby.into()
    }

    /// The object that has a value's slots.
    pub fn slots_of(&self, value: Value) -> Object {
        value.object().unwrap_or_else(|| self.world.stand_ins[value.immediate() as usize])
    }

    /// The value that an object with slots is to a program.
    pub fn value_of(&self, object: Object) -> Value {
        let examples = [Value::NIL, Value::FALSE, Value::TRUE, Value::ZERO, Value::from(0.0)];
        let stand_in = self.world.stand_ins.iter().position(|&stand_in| stand_in == object);
        stand_in.map_or(object.into(), |index| examples[index])
    }

    /// An alias's target, or this node's lobby for a connection to it.
    pub fn unaliased(&self, value: Value) -> Value {
        let value = value.of_kind(Kind::Alias).map_or(value, |alias| alias.values()[0]);
        match value.of_kind(Kind::Connection) {
            Some(connection) if connection.values()[0] == self.world.lobby.into() => self.world.lobby.into(),
            _ => value,
        }
    }

    /// What a value is for identity: a connection is the lobby that it now reaches.
    pub fn identity_of(&self, value: Value) -> Value {
        let value = self.unaliased(value);
        value
            .of_kind(Kind::Connection)
            .map(|connection| connection.values()[0])
            .filter(|lobby| lobby.is_object())
            .unwrap_or(value)
    }

    pub fn is_name_space(&self, object: Object) -> bool {
        [self.world.lobby, self.world.globals, self.world.traits].contains(&object)
    }

    /// Counts bulk work as steps, so that a loop over large things is preempted in good time.
    #[inline]
    pub fn spend(&self, bytes: usize) {
        self.fuel.update(|fuel| (fuel - (bytes / 256).min(1 << 24) as i32).max(-1 << 28));
    }

    /// Counts one pass over a string, a big integer or a decimal.
    #[inline]
    pub fn spend_on(&self, value: Value) {
        self.spend(
            value
                .object()
                .filter(|object| !object.kind().holds_values())
                .map_or(0, |object| object.len() * 8),
        );
    }
}

impl Value {
    /// Whether two values are identical, where that shows without looking further.
    #[inline(always)]
    pub fn plainly_identical(self, other: Self) -> Option<bool> {
        let is_plain = |value: Self| {
            value.object().is_none_or(|object| (Kind::Plain..Kind::Alias).contains(&object.kind()))
        };
        if self == other { Some(true) } else { (is_plain(self) && is_plain(other)).then_some(false) }
    }
}
