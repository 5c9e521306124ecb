//! What a holder that nobody asked for may keep alive: only so much that nothing else does.

use foldhash::HashSet;

use super::object::HEADER_BYTES;
use super::{Heap, Kind, Object};
use crate::objects::Value;

/// Some bytes to be spent on keeping objects.
pub struct Allowance {
    bytes: usize,
    paid: HashSet<Object>,
    /// So that a large object is not weighed again for each frame that has it.
    refused: HashSet<Object>,
}

impl Allowance {
    pub fn new(bytes: usize) -> Self {
        Self { bytes, paid: HashSet::default(), refused: HashSet::default() }
    }

    /// Pays for all that a value leads to, if that takes no more than half of what is left, and answers whether it did.
    /// An object that `is_free` costs nothing, and nor does what lies behind it. No other node's object can be paid for.
    pub fn pays_for(&mut self, heap: &Heap, value: Value, is_free: impl Fn(Object) -> bool) -> bool {
        let (mut pending, mut new, mut cost) = (vec![value], HashSet::default(), 0);
        while let Some(next) = pending.pop() {
            let Some(object) = next.object() else { continue };
            if is_free(object) || self.paid.contains(&object) || !new.insert(object) {
                continue;
            }
            let (shape, native) = (heap.shape(object.shape()), object.any_native());
            cost += HEADER_BYTES + object.bytes().len() + native.map_or(0, |it| it.bytes());
            cost += shape.layout.entries() * size_of::<Value>();
            if cost > self.bytes / 2 || object.kind() == Kind::Proxy || self.refused.contains(&object) {
                self.refused.extend(value.object());
                return false;
            }
            pending.extend(object.values().iter().chain(&shape.variables));
            pending.extend(shape.layout.values().chain(shape.tables.iter().map(|&table| table.into())));
            native.inspect(|native| native.trace(&mut pending));
        }
        self.bytes -= cost;
        self.paid.extend(new);
        true
    }
}
