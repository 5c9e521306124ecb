//! One identity for an object that has had a reference on each of several nodes.
//!
//! A node has one heap object for it, whatever reference it comes by. That turns into a proxy when the object leaves,
//! takes each newer reference that it hears of, and turns back when the object comes here.

use foldhash::{HashMap, HashSet};

use crate::host::{Effect, ObjectId, Origin, Reference, Whereabouts};
use crate::lookup::Proxy;
use crate::objects::{Heap, Kind, Object, Objects, Value};
use crate::travel::Network;

#[derive(Clone, Copy)]
pub struct Journey {
    pub origin: Origin,
    /// What the store has called it, if it was a proxy before it was known to move.
    pub stored_as: Option<Reference>,
}

#[derive(Default)]
pub struct Journeys {
    /// Weak.
    by_object: HashMap<Object, Journey>,
    /// Weak.
    by_first: HashMap<Reference, Object>,
    /// The origins of references that a message may yet mention, though no proxy has them.
    heard: HashMap<Reference, Origin>,
    /// The exports that are proxies.
    pub forwarders: HashSet<ObjectId>,
    /// Those that have become something else since the store took them, each with the kind and length that it had.
    pub unsaved: Vec<(Object, Kind, usize)>,
    pub effects: Vec<Effect>,
}

impl Journeys {
    pub fn of(&self, object: Object) -> Option<Journey> {
        self.by_object.get(&object).copied()
    }

    pub fn is_empty(&self) -> bool {
        self.by_object.is_empty() && self.heard.is_empty()
    }

    pub fn insert(&mut self, heap: &mut Heap, object: Object, journey: Journey) {
        // Only a major collection empties the tables.
        heap.mark(object);
        if let Some(earlier) = self.by_object.insert(object, journey) {
            self.by_first.remove(&earlier.origin.first);
        }
        self.by_first.insert(journey.origin.first, object);
    }

    /// Its reference may be in a message that waits to leave, and must not go without its origin.
    fn remember_origin(&mut self, object: Object) {
        if let (Some(proxy), Some(Journey { origin, .. })) = (object.proxy(), self.of(object)) {
            self.heard.entry(proxy.reference).or_insert(origin);
        }
    }

    pub fn retain_heard(&mut self, is_needed: impl Fn(Reference) -> bool) {
        self.heard.retain(|reference, _| is_needed(*reference));
        self.heard.shrink_to(self.heard.len() * 2);
    }

    pub(super) fn note_export(&mut self, id: ObjectId, object: Object) {
        if object.kind() == Kind::Proxy {
            self.forwarders.insert(id);
        } else if !self.forwarders.is_empty() {
            self.forwarders.remove(&id);
        }
    }

    pub(super) fn forget_unmarked(&mut self, heap: &Heap) {
        let dead: Vec<Object> = self.by_object.keys().copied().filter(|&it| !heap.is_marked(it)).collect();
        dead.into_iter().for_each(|object| self.remember_origin(object));
        self.by_object.retain(|object, _| heap.is_marked(*object));
        self.by_first.retain(|_, object| heap.is_marked(*object));
        self.by_object.shrink_to(self.by_object.len() * 2);
        self.by_first.shrink_to(self.by_first.len() * 2);
        self.forwarders.shrink_to(self.forwarders.len() * 2);
    }
}

impl Network {
    #[inline]
    pub fn whereabouts(&self, id: ObjectId) -> Whereabouts {
        let forwarder = self.journeys.forwarders.get(&id).and_then(|id| self.exports().get(id));
        match forwarder.and_then(|object| Some(object.proxy()?.reference)) {
            None => Whereabouts::Here,
            Some(reference) if reference.node == self.node => Whereabouts::Leaving,
            Some(reference) => Whereabouts::Moved(reference),
        }
    }

    /// None if the object is not known to have moved before it got this reference.
    pub fn origin_of(&self, reference: Reference) -> Option<Origin> {
        let is_own = reference.node == self.node;
        let object =
            if is_own { self.exports().get(&reference.object) } else { self.imports.get(&reference) };
        let known = object.and_then(|&object| self.journeys.of(object)).map(|Journey { origin, .. }| {
            let is_outdated = is_own && matches!(self.whereabouts(reference.object), Whereabouts::Moved(_));
            Origin { moves: origin.moves.saturating_sub(is_outdated.into()), ..origin }
        });
        known.or_else(|| self.journeys.heard.get(&reference).copied()).filter(|origin| origin.moves > 0)
    }

    /// The object that began with this reference, if it has come to live here.
    pub fn resident(&self, first: Reference) -> Option<Object> {
        self.journeys.by_first.get(&first).copied().filter(|object| object.kind() != Kind::Proxy)
    }

    /// A node has mentioned a reference, and has said which object that is.
    pub fn hear(&mut self, objects: &mut Objects, reference: Reference, origin: Origin) {
        if reference.node == self.node
            || [reference, origin.first].iter().any(|it| it.object == ObjectId::LOBBY)
        {
            return;
        }
        let known = self.journeys.heard.entry(reference).or_insert(origin);
        known.moves = known.moves.max(origin.moves);
        self.recognise(objects, reference);
    }

    /// What stands here for the object of another node's reference, if that came by some other reference.
    pub(super) fn recognise(&mut self, objects: &mut Objects, reference: Reference) -> Option<Object> {
        if self.journeys.is_empty() {
            return None;
        }
        let origin = self.heard_origin(reference);
        let by_first = self.journeys.by_first.get(&origin.first).or_else(|| self.imports.get(&origin.first));
        let object = *by_first.or_else(|| self.imports.get(&reference))?;
        // A node exports an object anew only once the earlier export has ended.
        let is_exported_anew = object.proxy().is_some_and(|proxy| {
            proxy.reference.node == reference.node && proxy.reference.object < reference.object
        });
        if (origin.moves, is_exported_anew) <= (self.moves_of(object), false) {
            return Some(object);
        }
        // One that lives here is a twin from a backup. Two proxies come of a reference that came without its origin.
        if object.kind() != Kind::Proxy || self.imports.get(&reference).is_some_and(|&other| other != object)
        {
            return None;
        }
        self.turn_into_proxy(objects, object, origin, reference);
        Some(object)
    }

    pub(super) fn heard_origin(&self, reference: Reference) -> Origin {
        self.journeys.heard.get(&reference).copied().unwrap_or(Origin { first: reference, moves: 0 })
    }

    pub(super) fn moves_of(&self, object: Object) -> u64 {
        self.journeys.of(object).map_or(0, |journey| journey.origin.moves)
    }

    pub(super) fn note_import(&mut self, objects: &mut Objects, proxy: Object, reference: Reference) {
        if let Some(&origin) = self.journeys.heard.get(&reference)
            && !self.journeys.by_first.contains_key(&origin.first)
        {
            self.journeys.insert(&mut objects.heap, proxy, Journey { origin, stored_as: None });
        }
    }

    pub(super) fn turn_into_proxy(
        &mut self,
        objects: &mut Objects,
        object: Object,
        origin: Origin,
        to: Reference,
    ) {
        self.turn(objects, object, origin, |network, objects| network.make_proxy(objects, object, to));
    }

    pub(super) fn turn_into_copy(
        &mut self,
        objects: &mut Objects,
        object: Object,
        origin: Origin,
        body: Object,
    ) {
        self.turn(objects, object, origin, |network, objects| network.make_copy(objects, object, body));
        objects.heap.reshaped(object, None);
    }

    fn turn(
        &mut self,
        objects: &mut Objects,
        object: Object,
        origin: Origin,
        make: impl FnOnce(&mut Self, &mut Objects),
    ) {
        let before = object.proxy().map(|proxy| proxy.reference);
        let stored_as = self.journeys.of(object).map_or(before, |journey| journey.stored_as);
        if before.is_some_and(|before| before.node != self.node) {
            self.journeys.remember_origin(object);
        }
        self.journeys.insert(&mut objects.heap, object, Journey { origin, stored_as });
        if self.unsaved_exports.is_some() {
            self.journeys.unsaved.push((object, object.kind(), object.len()));
        }
        make(self, objects);
        if let Some(before) = before {
            let relocated = self.export_id(object).map(Effect::Relocated);
            self.journeys.effects.extend(relocated.into_iter().chain([Effect::Dropped(before)]));
        }
    }

    /// The world that a standby follows has collected this object, so no reference may bring it back.
    pub fn bury(&mut self, objects: &mut Objects, object: Object) {
        if let Some(Journey { origin, .. }) = self.journeys.by_object.remove(&object) {
            self.journeys.by_first.remove(&origin.first);
            let blank = objects.new_object();
            self.make_copy(objects, object, blank);
        }
    }

    pub fn make_proxy(&mut self, objects: &mut Objects, object: Object, reference: Reference) {
        self.remake(objects, object, |heap| heap.become_proxy(object, Proxy::new(reference)));
        if reference.node != self.node {
            self.imports.insert(reference, object);
        }
    }

    pub fn make_copy(&mut self, objects: &mut Objects, object: Object, body: Object) {
        self.remake(objects, object, |heap| heap.become_copy(object, body));
    }

    fn remake(&mut self, objects: &mut Objects, object: Object, change: impl FnOnce(&mut Heap)) {
        object.proxy().into_iter().for_each(|proxy| self.drop_proxy(proxy.reference));
        // A walk must look again at what it walks over. This note says that nothing has shifted.
        objects.heap.note_change(object, Value::ZERO, Value::ZERO);
        change(&mut objects.heap);
        objects.heap.outdate(object, None);
        self.export_id(object).into_iter().for_each(|id| self.journeys.note_export(id, object));
    }
}
