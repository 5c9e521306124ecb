//! Three caches in front of the search: in each send, in a shared table, and in a map of every result.
//!
//! A hit checks the receiver's shape and nothing else. So each result is listed under the ancestors that
//! it depends on, and a change to one of them empties exactly those caches.

use foldhash::HashMap;

use super::Target;
use crate::code::{Binding, Instruction, Op, Query};
use crate::objects::{Heap, Object, ShapeId, Symbol, flag};

/// When this many results and dependencies were added, everything is forgotten instead.
const MAX_ADDITIONS: usize = 500_000;

#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub struct Row {
    pub key: u64,
    pub shape: ShapeId,
    pub op: Op,
    pub x: u64,
    pub y: u64,
}

impl Row {
    pub const COUNT: usize = 2048;
    /// How many rows further on a key is for the next shape.
    pub const STRIDE: usize = 0x9e5;

    /// The row where a key is looked for first.
    #[inline(always)]
    pub fn number(shape: ShapeId, key: u64) -> usize {
        ((key >> 4) as usize).wrapping_add((shape.0 as usize).wrapping_mul(Self::STRIDE)) % Self::COUNT
    }
}

struct Entry {
    target: Target,
    /// The instructions whose inline caches hold it: code, and an index there.
    sites: Vec<(Object, usize)>,
}

type Key = (ShapeId, Symbol);

pub struct Cache {
    table: Box<[Row; Row::COUNT]>,
    entries: HashMap<Key, Entry>,
    /// For each ancestor and selector, the entries that went through it.
    dependents: HashMap<Object, HashMap<Symbol, Vec<Key>>>,
    additions: usize,
}

impl Cache {
    pub fn new() -> Self {
        let table = Box::new([Row::default(); Row::COUNT]);
        Self { table, entries: HashMap::default(), dependents: HashMap::default(), additions: 0 }
    }

    /// The address of the first row, which never changes.
    pub fn table_address(&self) -> usize {
        self.table.as_ptr().expose_provenance()
    }

    #[inline(always)]
    pub fn probe(&self, shape: ShapeId, key: u64) -> Option<Binding> {
        let in_row = |number: usize| {
            let row = &self.table[number];
            (row.key == key && row.shape == shape).then_some(Binding { op: row.op, x: row.x, y: row.y })
        };
        in_row(Row::number(shape, key)).or_else(|| {
            std::hint::cold_path();
            in_row(Row::number(shape, key) ^ 1)
        })
    }

    fn forget(&mut self, key: &Key, entry: Entry) {
        let row = Row::number(key.0, key.1.address());
        (self.table[row], self.table[row ^ 1]) = Default::default();
        for (code, index) in entry.sites {
            code.code()
                .compiled
                .get()
                .into_iter()
                .for_each(|compiled| compiled.rewrite(index, |send| send.op.set(Op::Send)));
        }
    }

    /// Forgets the lookups of these selectors, or of all, that went through an object.
    pub(super) fn invalidate(&mut self, ancestor: Object, selectors: Option<&[Symbol]>) {
        let Some(dependents) = self.dependents.get_mut(&ancestor).filter(|_| ancestor.has(flag::INHERITED))
        else {
            return;
        };
        let keys: Vec<Key> = match selectors {
            Some(selectors) => {
                selectors.iter().filter_map(|selector| dependents.remove(selector)).flatten().collect()
            }
            None => dependents.drain().flat_map(|(_, keys)| keys).collect(),
        };
        for key in keys {
            if let Some(entry) = self.entries.remove(&key) {
                self.forget(&key, entry);
            }
        }
    }

    /// The caches are weak, so this must come before shapes, code or names are freed.
    pub fn clear(&mut self) {
        for (key, entry) in std::mem::take(&mut self.entries) {
            self.forget(&key, entry);
        }
        self.dependents = HashMap::default();
        self.additions = 0;
    }

    pub(super) fn get(&self, key: &Key) -> Option<Target> {
        self.entries.get(key).map(|entry| entry.target.clone())
    }

    pub(super) fn remember(
        &mut self,
        heap: &mut Heap,
        key: Key,
        selector: &Symbol,
        target: Target,
        through: &[Object],
    ) {
        if self.additions > MAX_ADDITIONS {
            self.clear();
        }
        self.additions += through.len() + 1;
        for &ancestor in through {
            ancestor.set(flag::INHERITED);
            heap.mark(ancestor);
            self.dependents
                .entry(ancestor)
                .or_default()
                .entry(selector.clone())
                .or_default()
                .push(key.clone());
        }
        self.entries.insert(key, Entry { target, sites: Vec::new() });
    }

    /// Lets an instruction of this code do the same for this shape without leaving the loop. A binding that
    /// `is_shared` goes into the table, and never into an inline cache.
    pub fn link(
        &mut self,
        code: Option<Object>,
        instruction: &Instruction,
        shape: ShapeId,
        query: &Query,
        binding: Binding,
        is_shared: bool,
    ) {
        let Some(entry) = self.entries.get_mut(&(shape, query.key.clone())) else { return };
        let key = query.key.address();
        let is_empty = instruction.op.get() == Op::Send;
        if let Some(code) = code
            && let Some(compiled) = code.code().compiled.get()
            && (is_empty || instruction.op.get().is_inline_cache() && !instruction.is_for(shape))
        {
            let index = compiled.index_of(instruction);
            if is_empty && !is_shared {
                entry.sites.push((code, index));
                return compiled.rewrite(index, |send| {
                    send.op.set(binding.op);
                    send.extra.set(shape.0);
                    send.x.set(binding.x);
                    send.y.set(binding.y);
                });
            }
            compiled.rewrite(index, |send| {
                send.op.set(Op::Polymorphic);
                send.y.set(key);
            });
        }
        let number = Row::number(shape, key);
        let row = Row { key, shape, op: binding.op, x: binding.x, y: binding.y };
        // Two sends of one loop that want the same row must not keep evicting each other.
        let evicted = std::mem::replace(&mut self.table[number], row);
        if evicted.key != 0 && (evicted.key, evicted.shape) != (key, shape) {
            self.table[number ^ 1] = evicted;
        }
    }
}
