//! Copies of remote parents, for `--keep-inherited`: what their heirs go on with while they cannot be reached.
//!
//! A parent is fetched with the questions that any node answers: a lookup of a selector that nothing has, a
//! description for the names of its slots, then a lookup of each and a read of each data slot. What has not been
//! fetched is never guessed at.

mod stored;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::time::Duration;

use dself_proto::Mentioning;
use dself_proto::v1::{self, answer::Outcome, datum, outline_step, question};
use dself_vm::host::{NodeId, Reference};
use tokio::time::Instant;

use self::stored::Piece;
use crate::base::{Actions, Map, Set, later};
use crate::wire::Convert;

/// A lookup of so long a selector also makes the parent's node report every change to that object.
const ABSENT_LENGTH: usize = 201;
const MOST_SLOTS: u64 = 10_000;

/// What a question wants of a parent.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Want {
    Outline(v1::Lookup),
    Names,
    Value(String),
    Assignment(String, v1::Datum),
}

impl Want {
    /// None unless inheritance asks such questions.
    pub fn of(kind: &question::Kind) -> Option<Self> {
        let messages = match kind {
            question::Kind::Lookup(lookup) => return Some(Self::Outline(lookup.clone())),
            question::Kind::Run(run) => run.messages.as_slice(),
            _ => return None,
        };
        let [v1::Message { selector, arguments, .. }] = messages else { return None };
        let Some(datum::Kind::String(name)) = &arguments.first()?.kind else { return None };
        match (selector.as_str(), &arguments[1..]) {
            ("_ReadSlot:", []) => Some(Self::Value(name.clone())),
            ("_WriteSlot:Put:", [value]) => {
                Some(Self::Assignment(name.strip_suffix(':')?.into(), value.clone()))
            }
            _ => None,
        }
    }
}

#[derive(Debug, PartialEq)]
pub(crate) enum Action {
    /// If its node is linked, ask this, and give the outcome to [`Inherited::answered`].
    Ask(Reference, Want, Box<question::Kind>),
    Pin(Reference),
    Unpin(Reference),
}

#[derive(Default)]
struct Parent {
    /// What it answers to any selector that is not among its names.
    absent: Option<v1::Outlines>,
    /// None until it has been described, and if it has too many slots for that.
    names: Option<Set<String>>,
    /// By selector, and for a name space by whether the library asks.
    outlines: Map<(String, bool), v1::Outlines>,
    values: Map<String, v1::Parcel>,
    is_name_space: bool,
    is_outdated: bool,
}

impl Parent {
    /// Those that its answers mention, each as often as it is pinned.
    fn references(&self) -> impl Iterator<Item = Reference> {
        let outlines = self.outlines.values().chain(&self.absent).flat_map(mentions);
        outlines.chain(self.values.values().flat_map(mentions))
    }

    fn ancestors(&self) -> Vec<Reference> {
        let mut ancestors = Vec::new();
        for step in
            self.absent.iter().flat_map(|outlines| &outlines.objects).flat_map(|outline| &outline.steps)
        {
            if let Some(kind @ (outline_step::Kind::Parents(_) | outline_step::Kind::Branch(_))) = &step.kind
            {
                kind.each_reference(&mut |reference| ancestors.push(reference.convert()));
            }
        }
        ancestors
    }
}

/// A node with kept parents and no link.
struct Absence {
    /// By the wall clock.
    since: Duration,
    until: Instant,
    /// A question to it has failed, so no more wait for it.
    is_relied_on: bool,
}

#[derive(Default)]
pub(crate) struct Inherited {
    here: NodeId,
    time: Duration,
    parents: Map<Reference, Parent>,
    absences: Map<NodeId, Absence>,
    unsaved: BTreeSet<(Reference, Piece)>,
    pub actions: Actions<Action>,
}

fn mentions(message: &impl Mentioning) -> Vec<Reference> {
    let mut references = Vec::new();
    message.each_reference(&mut |reference| references.push(reference.convert()));
    references
}

impl Inherited {
    pub fn new(here: NodeId, time: Duration) -> Self {
        Self { here, time, ..Self::default() }
    }

    pub fn is_on(&self) -> bool {
        !self.time.is_zero()
    }

    fn keep(&mut self, object: Reference) {
        if object.node != self.here && !self.parents.contains_key(&object) {
            self.parents.insert(object, Parent { is_outdated: true, ..Parent::default() });
            self.actions.push(Action::Pin(object));
            self.note_link(object.node);
            self.fetch(object);
        }
    }

    /// Notes that one answer has taken the place of another.
    fn replaced<T: Mentioning + PartialEq>(
        &mut self,
        object: Reference,
        piece: Piece,
        old: Option<T>,
        new: Option<T>,
    ) {
        if old != new {
            self.actions.for_mentions(Action::Pin, &new);
            self.actions.for_mentions(Action::Unpin, &old);
            self.unsaved.insert((object, piece));
        }
    }

    fn fetch(&mut self, object: Reference) {
        self.look_up(object, "z".repeat(ABSENT_LENGTH), false);
    }

    fn look_up(&mut self, object: Reference, selector: String, for_library: bool) {
        let lookup = v1::Lookup { selector, for_library };
        let kind = question::Kind::Lookup(lookup.clone());
        self.actions.push(Action::Ask(object, Want::Outline(lookup), kind.into()));
    }

    fn read(&mut self, object: Reference, name: String) {
        let arguments = vec![datum::Kind::String(name.clone()).into()];
        let messages = vec![v1::Message { selector: "_ReadSlot:".into(), arguments, has_fail_block: false }];
        let kind = question::Kind::Run(v1::Run { messages, ..Default::default() });
        self.actions.push(Action::Ask(object, Want::Value(name), kind.into()));
    }

    /// A question of a heir's, or of this part's, has been answered.
    pub fn answered(&mut self, object: Reference, want: Want, outcome: &Outcome) {
        match (want, outcome) {
            (Want::Outline(lookup), Outcome::Outlines(outlines))
                if lookup.selector.len() == ABSENT_LENGTH =>
            {
                self.take_absent(object, outlines);
            }
            (Want::Outline(lookup), Outcome::Outlines(v1::Outlines { objects, parts })) => {
                for outline in objects {
                    let object = Reference { object: dself_vm::host::ObjectId(outline.object), ..object };
                    self.keep(object);
                    let key = (lookup.selector.clone(), lookup.for_library && outline.is_name_space);
                    let own = v1::Outlines { objects: vec![outline.clone()], parts: parts.clone() };
                    let Some(parent) = self.parents.get_mut(&object) else { continue };
                    parent.is_name_space = outline.is_name_space;
                    let old = parent.outlines.insert(key.clone(), own.clone());
                    self.replaced(object, Piece::Outline(key.0, key.1), old, Some(own));
                }
            }
            (Want::Names, Outcome::Description(description)) => self.take_names(object, description),
            (Want::Value(name), Outcome::Value(value)) => self.take_value(object, name, value.clone()),
            (Want::Assignment(name, value), Outcome::Value(_)) => self.take_value(object, name, value.into()),
            _ => {}
        }
    }

    fn take_absent(&mut self, object: Reference, outlines: &v1::Outlines) {
        let (Some(parent), Some(outline)) = (self.parents.get_mut(&object), outlines.objects.first()) else {
            return;
        };
        let own = v1::Outlines { objects: vec![outline.clone()], parts: outlines.parts.clone() };
        (parent.is_name_space, parent.is_outdated) = (outline.is_name_space, false);
        let (old, ancestors) = (parent.absent.replace(own.clone()), parent.ancestors());
        self.replaced(object, Piece::Absent, old, Some(own));
        let describe = question::Kind::Describe(v1::Describe { first: 0, count: MOST_SLOTS });
        self.actions.push(Action::Ask(object, Want::Names, describe.into()));
        ancestors.into_iter().for_each(|ancestor| self.keep(ancestor));
    }

    fn take_names(&mut self, object: Reference, description: &v1::Description) {
        let Some(parent) = self.parents.get_mut(&object) else { return };
        let cells = |kind| description.cells.iter().filter(move |it| it.kind() == kind).map(|it| &it.name);
        let slots = description.slots.iter().map(|slot| &slot.name);
        let getters = slots.chain(cells(v1::CellKind::Slot)).chain(cells(v1::CellKind::Function)).cloned();
        let names: Set<String> =
            getters.chain(cells(v1::CellKind::Slot).map(|it| format!("{it}:"))).collect();
        let outlines =
            Vec::from_iter(parent.outlines.extract_if(|(selector, _), _| !names.contains(selector)));
        let values = Vec::from_iter(parent.values.extract_if(|name, _| !names.contains(name)));
        let is_whole = description.slot_count.max(description.cells.len() as u64) < MOST_SLOTS;
        parent.names = is_whole.then(|| names.clone());
        let askers = if parent.is_name_space { &[false, true][..] } else { &[false] };
        self.unsaved.insert((object, Piece::Names));
        for ((selector, for_library), gone) in outlines {
            self.replaced(object, Piece::Outline(selector, for_library), Some(gone), None);
        }
        values
            .into_iter()
            .for_each(|(name, gone)| self.replaced(object, Piece::Value(name), Some(gone), None));
        for name in names {
            askers.iter().for_each(|for_library| self.look_up(object, name.clone(), *for_library));
        }
        let data = description.slots.iter().filter(|slot| slot.kind() == v1::SlotKind::Assignable);
        data.map(|it| &it.name).chain(cells(v1::CellKind::Slot)).for_each(|it| self.read(object, it.clone()));
    }

    fn take_value(&mut self, object: Reference, name: String, value: v1::Parcel) {
        if let Some(parent) = self.parents.get_mut(&object) {
            let old = parent.values.insert(name.clone(), value.clone());
            self.replaced(object, Piece::Value(name), old, Some(value));
        }
    }

    /// The kept answer to a question, and until when it may be used. Unless the question `has_failed`, there is
    /// one only while an earlier failure shows that asking is in vain.
    pub fn recall(
        &mut self,
        now: Instant,
        object: Reference,
        want: &Want,
        has_failed: bool,
    ) -> Option<(Outcome, Instant)> {
        let (parent, absence) = (self.parents.get(&object)?, self.absences.get_mut(&object.node));
        let until = match absence {
            Some(absence) if absence.until > now && (has_failed || absence.is_relied_on) => {
                absence.is_relied_on = true;
                absence.until
            }
            // It is linked, and has refused a read as it shuts down.
            None if has_failed && matches!(want, Want::Value(_)) => now,
            _ => return None,
        };
        let outcome = match want {
            Want::Outline(v1::Lookup { selector, for_library }) => {
                let own = parent.outlines.get(&(selector.clone(), *for_library && parent.is_name_space));
                let is_absent = parent.names.as_ref().is_some_and(|names| !names.contains(selector));
                Outcome::Outlines(own.or(parent.absent.as_ref().filter(|_| is_absent))?.clone())
            }
            Want::Value(name) => Outcome::Value(parent.values.get(name)?.clone()),
            Want::Names | Want::Assignment(..) => return None,
        };
        Some((outcome, until))
    }

    /// The nodes whose parents are being used from their copies.
    pub fn relied_on(&self, now: Instant) -> impl Iterator<Item = NodeId> {
        let relied_on = self.absences.iter().filter(move |(_, it)| it.is_relied_on && it.until > now);
        relied_on.map(|(node, _)| *node)
    }

    pub fn changed(&mut self, object: Reference) {
        self.parents.entry(object).and_modify(|parent| parent.is_outdated = true);
    }

    pub fn link_ended(&mut self, now: Instant, wall: Duration, node: NodeId) {
        if self.is_on() {
            self.absences
                .insert(node, Absence { since: wall, until: later(now, self.time), is_relied_on: false });
            self.note_contact(node);
        }
    }

    /// Answers whether copies of its parents have been used since the last link.
    pub fn link_began(&mut self, node: NodeId) -> bool {
        self.parents.iter_mut().for_each(|(object, parent)| parent.is_outdated |= object.node == node);
        self.note_contact(node);
        self.absences.remove(&node).is_some_and(|absence| absence.is_relied_on)
    }

    fn note_contact(&mut self, node: NodeId) {
        if self.parents.keys().any(|parent| parent.node == node) {
            self.note_link(node);
        }
    }

    /// Fetches again what has changed. It is done by the clock, so that a burst of changes costs one fetch.
    pub fn refresh(&mut self) {
        let outdated = self.parents.iter().filter(|(_, parent)| parent.is_outdated);
        outdated
            .map(|(object, _)| *object)
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|object| self.fetch(object));
    }

    /// Drops the parents that nothing here can inherit from, and reads the data of the others again, since no
    /// node reports an assignment.
    pub fn sweep(&mut self, has_proxy: impl Fn(Reference) -> bool, is_known: impl Fn(NodeId) -> bool) {
        let mut pending: Vec<_> = self.parents.keys().copied().filter(|object| has_proxy(*object)).collect();
        let nodes: Set<NodeId> = self.parents.keys().map(|parent| parent.node).collect();
        nodes.into_iter().for_each(|node| self.note_link(node));
        let mut needed = Set::default();
        while let Some(object) = pending.pop() {
            if let Some(parent) =
                self.parents.get(&object).filter(|_| is_known(object.node) && needed.insert(object))
            {
                pending.extend(parent.ancestors());
            }
        }
        for (object, parent) in self.parents.extract_if(|object, _| !needed.contains(object)) {
            parent
                .references()
                .chain([object])
                .for_each(|reference| self.actions.push(Action::Unpin(reference)));
            self.unsaved.extend(parent.pieces().map(|piece| (object, piece)));
        }
        self.absences.retain(|node, _| is_known(*node));
        let data =
            self.parents.iter().flat_map(|(object, it)| it.values.keys().map(|name| (*object, name.clone())));
        data.collect::<Vec<_>>().into_iter().for_each(|(object, name)| self.read(object, name));
    }
}
