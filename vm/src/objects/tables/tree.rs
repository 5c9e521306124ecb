//! A B-tree from keys to rows, whose nodes count the rows below them. `None` means that it is damaged.

use std::ops::Range;

use super::node::{CAPACITY, Entry, Node, total_of};
use crate::objects::{Kind, Object, Objects, Value};

/// What one search or change counts as, in the bytes of [`Objects::spend`].
const WORK: usize = 4096;

/// The field that holds its root.
#[derive(Clone, Copy)]
pub struct Tree(pub Object, pub usize);

impl Tree {
    pub fn empty(objects: &mut Objects) -> Value {
        Node::new(objects, 0, 0).object.into()
    }

    fn root(self) -> Option<Node> {
        Node::of(self.0.values()[self.1])
    }

    pub fn size(self) -> Option<usize> {
        total_of(self.0.values()[self.1])
    }

    /// The row of a key, or nil.
    pub fn get(self, key: &[u8]) -> Option<Value> {
        let mut node = self.root()?;
        while node.height > 0 {
            node = node.child(node.find(key)?.child())?;
        }
        let spot = node.find(key)?;
        Some(if spot.is_exact { node.items()[spot.index] } else { Value::NIL })
    }

    /// How many keys are below this one.
    pub fn position_of(self, key: &[u8]) -> Option<usize> {
        let (mut node, mut position) = (self.root()?, 0);
        while node.height > 0 {
            let child = node.find(key)?.child();
            position += node.items().get(..child)?.iter().map(|&it| total_of(it)).sum::<Option<usize>>()?;
            node = node.child(child)?;
        }
        Some(position + node.find(key)?.index)
    }

    pub fn entry_at(self, mut position: usize) -> Option<Entry> {
        let mut node = self.root()?;
        while node.height > 0 {
            let mut child = 0;
            while let Some(rest) = position.checked_sub(total_of(*node.items().get(child)?)?) {
                (position, child) = (rest, child + 1);
            }
            node = node.child(child)?;
        }
        node.entry(position)
    }

    /// The first entry whose key is not below this one, if there is any.
    pub fn entry_from(self, key: &[u8]) -> Option<Entry> {
        let mut node = self.root()?;
        while node.height > 0 {
            node = node.child(node.find(key)?.child())?;
        }
        node.entry(node.find(key)?.index).or_else(|| self.entry_at(self.position_of(key)?))
    }

    pub fn rows(self, objects: &Objects, positions: Range<usize>) -> Option<Vec<Value>> {
        // No tree can have more rows than the heap has words.
        (positions.len() <= objects.heap.limit / size_of::<Value>()).then_some(())?;
        objects.spend(WORK + positions.len() * 64);
        let mut rows = Vec::with_capacity(positions.len());
        collect(self.root()?, positions, &mut rows)?;
        Some(rows)
    }

    pub fn all_rows(self, objects: &Objects) -> Option<Vec<Value>> {
        self.rows(objects, 0..self.size()?)
    }

    /// Looks through some positions for a row, and answers its key.
    pub fn key_of(self, objects: &Objects, row: Value, positions: Range<usize>) -> Option<Vec<u8>> {
        let found = self.rows(objects, positions.clone())?.iter().position(|&other| other == row)?;
        Some(self.entry_at(positions.start + found)?.0)
    }

    /// The objects that it is made of.
    pub fn parts(self, see: &mut impl FnMut(Object) -> bool) {
        let mut pending = Vec::from_iter(self.root());
        while let Some(node) = pending.pop() {
            if see(node.object) {
                node.object.values()[0].of_kind(Kind::Bytes).map(&mut *see);
                pending.extend((0..node.len).filter(|_| node.height > 0).filter_map(|at| node.child(at)));
            }
        }
    }

    /// The key must be new.
    pub fn insert(self, objects: &mut Objects, key: &[u8], row: Value) -> Option<()> {
        objects.spend(WORK);
        let root = self.root()?;
        if let Some(right) = insert(objects, root, key, row)? {
            let mut above = Node::new(objects, root.height + 1, 0);
            above.fill(objects, &[(Vec::new(), root.object.into()), right])?;
            objects.heap.store(self.0, self.1, above.object.into());
        }
        Some(())
    }

    /// Answers whether the key was there, with that row.
    pub fn remove(self, objects: &mut Objects, key: &[u8], row: Value) -> Option<bool> {
        objects.spend(WORK);
        let was_there = remove(objects, self.root()?, key, row)?;
        while let Some(root) = self.root().filter(|root| root.height > 0 && root.len == 1) {
            objects.heap.store(self.0, self.1, root.child(0)?.object.into());
        }
        Some(was_there)
    }
}

fn collect(node: Node, positions: Range<usize>, rows: &mut Vec<Value>) -> Option<()> {
    if node.height == 0 {
        rows.extend(node.items().get(positions)?);
        return Some(());
    }
    let (mut start, mut child) = (0, 0);
    while start < positions.end {
        let end = start + total_of(*node.items().get(child)?)?;
        let within = positions.start.max(start) - start..positions.end.min(end) - start;
        if !within.is_empty() {
            collect(node.child(child)?, within, rows)?;
        }
        (start, child) = (end, child + 1);
    }
    Some(())
}

/// If the node had to be split, answers the entry for its new neighbour.
fn insert(objects: &mut Objects, mut node: Node, key: &[u8], row: Value) -> Option<Option<Entry>> {
    let spot = node.find(key)?;
    node.set_total(objects, node.total + 1);
    let split;
    let (spot, key, item) = if node.height == 0 {
        (spot, key, row)
    } else {
        let Some(right) = insert(objects, node.child(spot.child())?, key, row)? else { return Some(None) };
        split = right;
        (node.find(&split.0)?, &split.0[..], split.1)
    };
    if spot.is_exact {
        return None;
    } else if node.len < CAPACITY {
        return node.insert(objects, spot, key, item).map(|()| None);
    }
    let mut entries = node.entries()?;
    entries.insert(spot.index, (key.to_vec(), item));
    // Keys that come in order leave their nodes nearly full.
    let (kept, room) = if spot.index == CAPACITY { (CAPACITY - 2, node.room()) } else { (CAPACITY / 2, 0) };
    let (left, right) = entries.split_at(kept);
    let mut neighbour = Node::new(objects, node.height, room);
    node.fill(objects, left)?;
    neighbour.fill(objects, right)?;
    Some(Some((right[0].0.clone(), neighbour.object.into())))
}

fn remove(objects: &mut Objects, mut node: Node, key: &[u8], row: Value) -> Option<bool> {
    let spot = node.find(key)?;
    if node.height == 0 {
        if !spot.is_exact || node.items()[spot.index] != row {
            return Some(false);
        }
        node.remove(objects, spot)?;
    } else if !remove(objects, node.child(spot.child())?, key, row)? {
        return Some(false);
    } else if node.child(spot.child())?.len < CAPACITY / 4 {
        merge(objects, &mut node, spot.child())?;
    }
    node.set_total(objects, node.total.checked_sub(1)?);
    Some(true)
}

/// Joins a child with a neighbour, if one node can hold both.
fn merge(objects: &mut Objects, parent: &mut Node, child: usize) -> Option<()> {
    for second in [child, child + 1].into_iter().filter(|second| (1..parent.len).contains(second)) {
        let (mut left, right) = (parent.child(second - 1)?, parent.child(second)?);
        if left.len + right.len <= CAPACITY {
            left.fill(objects, &[left.entries()?, right.entries()?].concat())?;
            return parent.remove(objects, parent.find(&parent.entry(second)?.0)?);
        }
    }
    Some(())
}
