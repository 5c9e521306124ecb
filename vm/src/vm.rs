//! The state of one VM.

use std::cell::Cell;
use std::collections::VecDeque;
use std::rc::Rc;

use foldhash::HashMap;

use crate::collect::Pacing;
use crate::heap::{Heap, Kind, Object, ShapeId};
use crate::host::{Change, Clock, Effect, Limits, NodeId};
use crate::interpreter::RootCode;
use crate::lookup::{Cache, Guards};
use crate::process::{Process, Scheduler};
use crate::remote::Network;
use crate::store::Store;
use crate::symbol::{Symbol, Symbols};
use crate::value::Value;
use crate::watch::Watches;

/// One node's world and its processes. It is not `Send`, and wants a native stack of 16 MiB.
pub struct Vm {
    /// Steps left to the running process.
    pub(crate) fuel: Cell<i32>,
    /// The running process, or a placeholder.
    pub(crate) process: Box<Process>,
    pub(crate) heap: Heap,
    pub(crate) cache: Cache,
    pub(crate) shapes: BuiltInShapes,
    pub(crate) world: World,
    /// How many activations have been numbered as the home of a `^`.
    pub(crate) homes: i64,
    pub(crate) symbols: Symbols,
    pub(crate) guards: Guards,
    pub(crate) scheduler: Scheduler,
    pub(crate) root_code: RootCode,
    pub(crate) network: Network,
    /// Changes that other nodes must confirm before the current instruction ends.
    pub(crate) unrevoked: Vec<Change>,
    pub(crate) watches: Watches,
    pub(crate) store: Option<Store>,
    pub(crate) pacing: Pacing,
    pub(crate) effects: VecDeque<Effect>,
    /// The last number given to a process or a declaration. It starts at the time in microseconds,
    /// so that none comes back after a restart.
    pub(crate) serial: u64,
    pub(crate) hashes: u32,
    pub(crate) node: NodeId,
    pub(crate) name: String,
    pub(crate) clock: Box<dyn Clock>,
    pub(crate) limits: Limits,
}

/// The shapes of the objects that the VM itself makes. The default shape is the empty one.
#[derive(Clone, Copy, Default)]
pub struct BuiltInShapes {
    pub object: ShapeId,
    pub big_integer: ShapeId,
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
    pub fn all(&self) -> [ShapeId; 11] {
        let Self {
            object,
            big_integer,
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
}

/// The objects that the VM knows by name.
pub struct World {
    /// By [`Immediate`](crate::value::Immediate).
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
    pub is_loading: bool,
}

impl Vm {
    /// The object that has a value's slots.
    pub(crate) fn slots_of(&self, value: Value) -> Object {
        value.object().unwrap_or_else(|| self.world.stand_ins[value.immediate() as usize])
    }

    /// The value that an object with slots is to a program.
    pub(crate) fn value_of(&self, object: Object) -> Value {
        let examples = [Value::NIL, Value::FALSE, Value::TRUE, Value::ZERO, Value::from(0.0)];
        let stand_in = self.world.stand_ins.iter().position(|&stand_in| stand_in == object);
        stand_in.map_or(object.into(), |index| examples[index])
    }

    /// An alias's target, or this node's lobby for a connection to it.
    pub(crate) fn unaliased(&self, value: Value) -> Value {
        let value = value.of_kind(Kind::Alias).map_or(value, |alias| alias.values()[0]);
        match value.of_kind(Kind::Connection) {
            Some(connection) if connection.values()[0] == self.world.lobby.into() => self.world.lobby.into(),
            _ => value,
        }
    }

    /// What a value is for identity: a connection is the lobby that it now reaches.
    pub(crate) fn identity_of(&self, value: Value) -> Value {
        let value = self.unaliased(value);
        value
            .of_kind(Kind::Connection)
            .map(|connection| connection.values()[0])
            .filter(|lobby| lobby.is_object())
            .unwrap_or(value)
    }

    pub(crate) fn is_name_space(&self, object: Object) -> bool {
        [self.world.lobby, self.world.globals, self.world.traits].contains(&object)
    }

    pub(crate) fn next_serial(&mut self) -> u64 {
        self.serial += 1;
        self.serial
    }

    /// Counts bulk work as steps, so that a loop over large things is preempted in good time.
    #[inline]
    pub(crate) fn spend(&self, bytes: usize) {
        self.fuel.update(|fuel| (fuel - (bytes / 256).min(1 << 24) as i32).max(-1 << 28));
    }

    /// Counts one pass over a string or a big integer.
    #[inline]
    pub(crate) fn spend_on(&self, value: Value) {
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
