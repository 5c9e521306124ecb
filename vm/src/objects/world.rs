//! The objects and shapes that the VM knows by name.

use std::rc::Rc;

use foldhash::HashMap;

use super::{Object, ShapeId, Symbol, Value};
use crate::contract::Contract;

/// The shapes of the objects that the VM itself makes. The default shape is the empty one.
#[derive(Clone, Copy, Default)]
pub struct BuiltInShapes {
    pub object: ShapeId,
    pub big_integer: ShapeId,
    pub decimal: ShapeId,
    pub canonical_string: ShapeId,
    pub mutable_string: ShapeId,
    pub vector: ShapeId,
    pub bytes: ShapeId,
    pub block: ShapeId,
    pub method: ShapeId,
    pub error: ShapeId,
    pub returning: ShapeId,
}

impl BuiltInShapes {
    pub fn all(&self) -> [ShapeId; 12] {
        let Self {
            object,
            big_integer,
            decimal,
            canonical_string,
            mutable_string,
            vector,
            bytes,
            block,
            method,
            error,
            returning,
        } = *self;
        [
            ShapeId::default(),
            object,
            big_integer,
            decimal,
            canonical_string,
            mutable_string,
            vector,
            bytes,
            block,
            method,
            error,
            returning,
        ]
    }
}

/// How a standard object is named.
pub struct Path {
    pub text: Rc<str>,
    /// The slot that names it.
    pub slot: Option<(Object, Symbol)>,
    pub is_changed: bool,
    /// Its shape as the library left it.
    pub as_loaded: ShapeId,
}

/// The objects that the VM knows by name.
pub struct World {
    /// By [`Immediate`](super::value::Immediate).
    pub stand_ins: [Object; 5],
    pub lobby: Object,
    pub globals: Object,
    pub traits: Object,
    pub kernel: Object,
    pub proxy_traits: Object,
    /// The method that runs a script.
    pub driver: Value,
    /// The lobby and globals, each with a copy of what the library put there.
    pub as_loaded: Vec<(Object, Object)>,
    /// The canonical strings of one narrow character.
    pub characters: Vec<Value>,
    pub paths: HashMap<Object, Path>,
    pub by_path: HashMap<Rc<str>, Object>,
    pub contract: Contract,
    pub is_loading: bool,
}
