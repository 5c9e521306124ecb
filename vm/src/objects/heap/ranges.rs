//! The ranges of indexes that queries have read, so that a key finds those that have it without a look at the others.
//!
//! They are in a treap, ordered by where they begin. Each node knows how far the ranges below it reach.

use std::cmp::Ordering;
use std::hash::BuildHasher;
use std::rc::Rc;

use foldhash::fast::FixedState;

/// The address of an index, and a key.
pub type Bound = (usize, Rc<[u8]>);

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Range {
    pub start: Bound,
    pub end: Bound,
    pub reader: u64,
}

impl Range {
    /// About what it takes, here and in its reader's listing.
    pub fn bytes(&self) -> usize {
        size_of::<Node>() + size_of::<Self>() + self.start.1.len() + self.end.1.len() + 64
    }
}

#[derive(Default)]
pub struct Ranges(Option<Box<Node>>);

struct Node {
    range: Range,
    reach: Bound,
    priority: u64,
    /// Those that are ordered before it, and after.
    sides: [Ranges; 2],
}

impl Node {
    fn measured(mut self: Box<Self>) -> Ranges {
        let below = self.sides.iter().filter_map(|side| Some(&side.0.as_ref()?.reach));
        self.reach = below.fold(&self.range.end, Ord::max).clone();
        Ranges(Some(self))
    }
}

impl Ranges {
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// Those before a range and those after it. The range itself is dropped.
    fn split(self, at: &Range) -> [Self; 2] {
        let Some(mut node) = self.0 else { return Default::default() };
        let side = match at.cmp(&node.range) {
            Ordering::Equal => return node.sides,
            order => usize::from(order.is_gt()),
        };
        let mut halves = std::mem::take(&mut node.sides[side]).split(at);
        node.sides[side] = std::mem::take(&mut halves[1 - side]);
        halves[1 - side] = node.measured();
        halves
    }

    fn join(self, after: Self) -> Self {
        match (self.0, after.0) {
            (Some(mut first), Some(second)) if first.priority > second.priority => {
                first.sides[1] = std::mem::take(&mut first.sides[1]).join(Self(Some(second)));
                first.measured()
            }
            (first @ Some(_), Some(mut second)) => {
                second.sides[0] = Self(first).join(std::mem::take(&mut second.sides[0]));
                second.measured()
            }
            (first, second) => Self(first.or(second)),
        }
    }

    pub fn insert(&mut self, range: Range) {
        let [before, after] = std::mem::take(self).split(&range);
        let (reach, priority) = (range.end.clone(), FixedState::default().hash_one(&range));
        let node = Node { range, reach, priority, sides: Default::default() };
        *self = before.join(Self(Some(node.into()))).join(after);
    }

    pub fn remove(&mut self, range: &Range) {
        let [before, after] = std::mem::take(self).split(range);
        *self = before.join(after);
    }

    pub fn readers_of(&self, key: (usize, &[u8]), found: &mut Vec<u64>) {
        let is_below = |bound: &Bound| key < (bound.0, &bound.1);
        let Some(node) = self.0.as_ref().filter(|node| is_below(&node.reach)) else { return };
        node.sides[0].readers_of(key, found);
        if !is_below(&node.range.start) {
            found.extend(is_below(&node.range.end).then_some(node.range.reader));
            node.sides[1].readers_of(key, found);
        }
    }
}
