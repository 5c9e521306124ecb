//! A B-tree from keys to rows, whose nodes count the rows below them. `None` means that it is damaged.

use std::ops::Range;

use super::node::{Entries, Entry, MAX_HEIGHT, Node, total_of};
use super::packed::MAX_KEYS;
use crate::objects::{Object, Objects, Value};

/// What one search or change counts as, in the bytes of [`Objects::spend`].
const WORK: usize = 4096;
const TURN_BITS: usize = u64::BITS as usize / (MAX_HEIGHT + 1);
const _: () = assert!(MAX_KEYS <= 1 << TURN_BITS);

/// The field that holds its root.
#[derive(Clone, Copy)]
pub struct Tree(pub Object, pub usize);

/// The way to the leaf that a key belongs in. It is good until the tree changes.
pub struct Path {
    pub key: Vec<u8>,
    /// The child to take from the branch of each height, in [`TURN_BITS`] each.
    turns: u64,
    /// It is not read until it must be, so that other work goes on while it comes from memory.
    leaf: Value,
}

impl Path {
    /// The row of its key, or nil.
    pub fn row(&self) -> Option<Value> {
        let leaf = Node::of(self.leaf)?;
        let (index, is_equal) = leaf.find(&self.key)?;
        Some(if is_equal { leaf.items()[index] } else { Value::NIL })
    }

    /// The path of a row, if that is in the same leaf.
    pub fn of_neighbour(&self, row: Value) -> Option<Self> {
        let leaf = Node::of(self.leaf)?;
        let index = leaf.items().iter().position(|&other| other == row)?;
        Some(Self { key: leaf.entry(index)?.0, ..*self })
    }

    fn turn_at(&self, branch: &Node) -> usize {
        (self.turns >> (branch.height * TURN_BITS)) as usize % (1 << TURN_BITS)
    }
}

impl Tree {
    pub fn empty(objects: &mut Objects) -> Value {
        Node::empty(objects, 0).object.into()
    }

    #[inline(always)]
    fn root(self) -> Option<Node> {
        Node::of(self.0.values()[self.1])
    }

    pub fn size(self) -> Option<usize> {
        total_of(self.0.values()[self.1])
    }

    pub fn path_to(self, key: Vec<u8>) -> Option<Path> {
        let (mut node, mut turns) = (self.root()?, 0);
        while node.height > 0 {
            let turn = node.turn_for(&key)?;
            turns |= (turn as u64) << (node.height * TURN_BITS);
            if node.height == 1 {
                return Some(Path { key, turns, leaf: *node.items().get(turn)? });
            }
            node = node.child(turn)?;
        }
        Some(Path { key, turns, leaf: node.object.into() })
    }

    /// How many keys are below this one.
    pub fn position_of(self, key: &[u8]) -> Option<usize> {
        let (mut node, mut position) = (self.root()?, 0);
        while node.height > 0 {
            let child = node.turn_for(key)?;
            position += node.items().get(..child)?.iter().map(|&it| total_of(it)).sum::<Option<usize>>()?;
            node = node.child(child)?;
        }
        Some(position + node.find(key)?.0)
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
            node = node.child(node.turn_for(key)?)?;
        }
        node.entry(node.find(key)?.0).or_else(|| self.entry_at(self.position_of(key)?))
    }

    /// Shows each leaf that has some of these positions, with the indexes of those in it.
    fn visit(
        self,
        objects: &Objects,
        positions: Range<usize>,
        see: &mut impl FnMut(Node, Range<usize>) -> Option<()>,
    ) -> Option<()> {
        // No tree can have more rows than the heap has words.
        (positions.len() <= objects.heap.limit / size_of::<Value>()).then_some(())?;
        objects.spend(WORK + positions.len() * 64);
        visit(self.root()?, positions, see)
    }

    pub fn rows(self, objects: &Objects, positions: Range<usize>) -> Option<Vec<Value>> {
        let mut rows = Vec::with_capacity(positions.len().min(1024));
        self.visit(objects, positions, &mut |leaf, within| {
            leaf.items().get(within).map(|it| rows.extend(it))
        })?;
        Some(rows)
    }

    /// What `read` makes of the key and the row at each of these positions.
    pub fn entries<T>(
        self,
        objects: &Objects,
        positions: Range<usize>,
        read: impl Fn(Entry) -> Option<T>,
    ) -> Option<Vec<T>> {
        let mut found = Vec::new();
        self.visit(objects, positions, &mut |leaf, mut within| {
            within.try_for_each(|index| read(leaf.entry(index)?).map(|it| found.push(it)))
        })?;
        Some(found)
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
                see(node.keys.0);
                pending.extend((0..node.len).filter(|_| node.height > 0).filter_map(|at| node.child(at)));
            }
        }
    }

    /// The key must be new.
    pub fn insert(self, objects: &mut Objects, path: &Path, row: Value) -> Option<()> {
        objects.spend(WORK);
        let root = self.root()?;
        if let Some(right) = insert(objects, root, path, row)? {
            let mut above = Node::empty(objects, root.height + 1);
            let mut entries = Entries::of(&[])?;
            entries.insert(0, &[], root.object.into());
            entries.insert(1, &[&right.0], right.1);
            above.fill(objects, &entries, 0..2, 0)?;
            objects.heap.store(self.0, self.1, above.object.into());
        }
        Some(())
    }

    /// The row must be at the end of the path. Answers whether nodes may have been joined. If not, other paths stay good.
    pub fn remove(self, objects: &mut Objects, path: &Path, row: Value) -> Option<bool> {
        objects.spend(WORK);
        let mut node = self.root()?;
        while node.height > 0 {
            node.add_to_total(objects, -1)?;
            node = node.child(path.turn_at(&node))?;
        }
        node.add_to_total(objects, -1)?;
        node.remove(objects, node.items().iter().position(|&other| other == row)?)?;
        if node.is_thin() {
            join_thin_nodes(objects, self.root()?, path)?;
            while let Some(root) = self.root().filter(|root| root.height > 0 && root.len == 1) {
                objects.heap.store(self.0, self.1, root.child(0)?.object.into());
            }
        }
        Some(node.is_thin())
    }
}

fn visit(
    node: Node,
    positions: Range<usize>,
    see: &mut impl FnMut(Node, Range<usize>) -> Option<()>,
) -> Option<()> {
    if node.height == 0 {
        return see(node, positions);
    }
    let (mut start, mut child) = (0, 0);
    while start < positions.end {
        let end = start + total_of(*node.items().get(child)?)?;
        let within = positions.start.max(start) - start..positions.end.min(end) - start;
        if !within.is_empty() {
            visit(node.child(child)?, within, see)?;
        }
        (start, child) = (end, child + 1);
    }
    Some(())
}

/// If the node had to be split, answers the entry for its new neighbour.
fn insert(objects: &mut Objects, mut node: Node, path: &Path, row: Value) -> Option<Option<Entry>> {
    node.add_to_total(objects, 1)?;
    let split;
    let (index, key, item) = if node.height == 0 {
        (node.find(&path.key).filter(|&(_, is_equal)| !is_equal)?.0, &path.key, row)
    } else {
        let turn = path.turn_at(&node);
        let right = insert(objects, node.child(turn)?, path, row)?;
        node.note_keys_of(objects, turn)?;
        let Some(right) = right else { return Some(None) };
        split = right;
        (turn + 1, &split.0, split.1)
    };
    if node.len < node.capacity() {
        return node.insert(objects, index, key, item).map(|()| None);
    }
    let mut entries = Entries::of(&[node])?;
    entries.insert(index, &[key], item);
    // Keys that come in order leave their nodes nearly full, and soon fill the next.
    let (is_in_order, count) = (index == node.len, node.len + 1);
    let kept = if is_in_order { node.len - 2 } else { node.len / 2 };
    let mut neighbour = Node::empty(objects, node.height);
    node.fill(objects, &entries, 0..kept, 0)?;
    neighbour.fill(
        objects,
        &entries,
        kept..count,
        if is_in_order { node.keys.0.len() * 9 / 8 } else { 0 },
    )?;
    Some(Some((entries.key(kept).to_vec(), neighbour.object.into())))
}

/// Joins each thin node on a path with a neighbour, if one node can hold both. Answers whether this one is thin.
fn join_thin_nodes(objects: &mut Objects, mut node: Node, path: &Path) -> Option<bool> {
    let turn = path.turn_at(&node);
    if node.height > 0 && join_thin_nodes(objects, node.child(turn)?, path)? {
        for second in turn.max(1)..node.len.min(turn + 2) {
            let (mut left, right) = (node.child(second - 1)?, node.child(second)?);
            if left.len + right.len <= left.capacity() {
                left.fill(objects, &Entries::of(&[left, right])?, 0..left.len + right.len, 0)?;
                node.note_keys_of(objects, second - 1)?;
                node.remove(objects, second)?;
                break;
            }
        }
    }
    Some(node.is_thin())
}
