//! How full the heap is, and whether the changes under a savepoint have made it fuller.

use foldhash::HashSet;

use super::object::HEADER_BYTES;
use super::rollback::Replaced;
use super::{Heap, Object, ShapeId, flag};
use crate::objects::Value;

/// Objects whose bytes have yet to be added up.
#[derive(Default)]
struct Tally {
    pending: Vec<Value>,
    bytes: usize,
}

impl Heap {
    /// Going on with next to no room would only collect again at once, so this begins just below the limit.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.live_bytes > self.limit - self.limit / 16
    }

    /// How far work that cannot be undone may take the heap past its limit.
    pub fn overdraft(&self) -> usize {
        self.limit / 4
    }

    pub fn is_overdrawn(&self) -> bool {
        self.live_bytes.saturating_sub(self.limit) > self.overdraft()
    }

    /// Whether only a major collection can tell if a program may go on.
    pub fn wants_measuring(&self) -> bool {
        self.bytes() > self.limit.max(self.live_bytes + self.limit / 16)
    }

    /// Whether the changes under the open savepoints, and `extra_bytes`, keep more alive than they can have freed.
    ///
    /// What they keep is exact: the running process's objects that older ones now lead to. What they free is a guess,
    /// which is too high if something else still leads there, so well past the limit it counts for nothing.
    pub fn has_grown(&mut self, kept: Value, extra_bytes: usize) -> bool {
        let (mut gain, mut loss) = (Tally { pending: vec![kept], bytes: extra_bytes }, Tally::default());
        let (mut seen, mut reshaped) = (HashSet::default(), HashSet::default());
        self.log.rollback.visit(|object, replaced| {
            if object.birth() == Some(self.birth) {
                return;
            }
            seen.insert(object);
            match replaced {
                Replaced::Values(at, old) => {
                    loss.pending.extend(old);
                    gain.pending.extend(object.values().iter().skip(at).take(old.len()));
                }
                Replaced::Fields(old) => {
                    loss.pending.extend(old);
                    gain.pending.extend(object.values());
                }
                Replaced::Shape(old) if reshaped.insert(object) => {
                    self.add_shape_to(&mut loss, old);
                    self.add_shape_to(&mut gain, object.shape());
                }
                Replaced::Shape(_) => {}
            }
        });
        let certain_loss = loss.bytes;
        self.add_up(&mut gain, &mut seen, usize::MAX, |object| self.is_new(object));
        let is_guess_trusted = self.live_bytes.saturating_sub(self.limit) < self.overdraft() / 2;
        self.add_up(&mut loss, &mut seen, gain.bytes, |object| !object.has(flag::STANDARD));
        let has_grown = gain.bytes > if is_guess_trusted { loss.bytes } else { certain_loss };
        self.may_have_shrunk |= !has_grown && loss.bytes > gain.bytes;
        has_grown
    }

    /// A hash has taken the place of some objects' births.
    fn is_new(&self, object: Object) -> bool {
        match object.birth() {
            Some(birth) => birth == self.birth,
            None => object.is_young() || object.has(flag::LAYOUT_LOGGED),
        }
    }

    fn add_shape_to(&self, tally: &mut Tally, shape: ShapeId) {
        let shape = self.shape(shape);
        tally.bytes += shape.layout.bytes();
        tally.pending.extend(shape.layout.values().chain(shape.variables.iter().copied()));
    }

    /// Follows the objects that count, until they are more than `enough` bytes.
    fn add_up(
        &self,
        tally: &mut Tally,
        seen: &mut HashSet<Object>,
        enough: usize,
        counts: impl Fn(Object) -> bool,
    ) {
        while tally.bytes <= enough
            && let Some(value) = tally.pending.pop()
        {
            let Some(object) = value.object().filter(|&object| seen.insert(object) && counts(object)) else {
                continue;
            };
            tally.bytes += HEADER_BYTES + object.len() * object.kind().element_bytes();
            if tally.bytes <= enough {
                tally.pending.extend(object.values());
            }
            if object.kind().has_own_slots() && !self.shape(object.shape()).is_shared {
                self.add_shape_to(tally, object.shape());
            }
        }
    }
}
