//! The tables that turn objects into references and references into objects.

use std::collections::BTreeSet;
use std::time::Duration;

use foldhash::{HashMap, HashSet};

use super::journeys::Journeys;
use crate::host::{ErrorKind, Flow, MethodCopy, NodeId, ObjectId, Reference, fail};
use crate::lookup::Proxy;
use crate::objects::{Heap, Kind, Object, Objects, ShapeId, Value, shortened};

/// The right to use one node's outlines.
#[derive(Default)]
pub struct Lease {
    pub until: Duration,
    /// The objects whose proxies have outlines.
    pub objects: HashSet<ObjectId>,
}

#[derive(Default)]
pub struct Network {
    pub(super) node: NodeId,
    pub(super) name: String,
    exports: HashMap<ObjectId, Object>,
    export_ids: HashMap<Object, ObjectId>,
    pub last_export: u64,
    /// The exports that began or ended since the store took them, if there is a store.
    pub unsaved_exports: Option<BTreeSet<ObjectId>>,
    /// Weak.
    pub(super) imports: HashMap<Reference, Object>,
    /// Weak.
    connections: HashMap<String, Object>,
    /// The node that the host last found at each URL.
    bindings: HashMap<String, NodeId>,
    pub(super) leases: HashMap<NodeId, Lease>,
    pub journeys: Journeys,
    /// The methods that have come by copy, by their id. Weak.
    pub(super) methods: HashMap<u64, (MethodCopy, Object)>,
    /// The code of the blocks that have, by method and offset. Weak.
    pub(super) block_codes: HashMap<(Value, u32), Object>,
}

impl Network {
    pub fn new(node: NodeId, name: String, lobby: Object) -> Self {
        let mut network = Self { node, name, ..Self::default() };
        network.export_as(ObjectId::LOBBY, lobby);
        network
    }

    pub fn node(&self) -> NodeId {
        self.node
    }

    pub fn export_as(&mut self, id: ObjectId, object: Object) {
        self.exports.insert(id, object);
        self.export_ids.insert(object, id);
        self.unsaved_exports.iter_mut().for_each(|unsaved| _ = unsaved.insert(id));
        self.journeys.note_export(id, object);
    }

    /// An object's export number, and whether it got it just now.
    pub fn export(&mut self, objects: &mut Objects, object: Object) -> (ObjectId, bool) {
        if let Some(id) = self.export_id(object) {
            return (id, false);
        }
        self.last_export += 1;
        let id = ObjectId(self.last_export | if objects.is_time(object) { ObjectId::TIME_BIT } else { 0 });
        self.export_as(id, object);
        objects.heap.mark(object);
        (id, true)
    }

    pub fn unexport(&mut self, id: ObjectId) {
        if id != ObjectId::LOBBY
            && let Some(exported) = self.exports.remove(&id)
        {
            self.export_ids.remove(&exported);
            self.journeys.forwarders.remove(&id);
            self.unsaved_exports.iter_mut().for_each(|unsaved| _ = unsaved.insert(id));
        }
    }

    pub(super) fn export_id(&self, object: Object) -> Option<ObjectId> {
        self.export_ids.get(&object).copied()
    }

    pub fn exports(&self) -> &HashMap<ObjectId, Object> {
        &self.exports
    }

    pub fn imports(&self) -> &HashMap<Reference, Object> {
        &self.imports
    }

    pub fn has_remote_objects(&self) -> bool {
        !self.imports.is_empty() || !self.connections.is_empty()
    }

    pub fn stale_parents(&self, heap: &Heap) -> u64 {
        let stale =
            self.imports.values().filter(|import| import.proxy().is_some_and(|proxy| proxy.is_stale.get()));
        let mut stale: HashSet<Value> = stale.map(|&import| import.into()).collect();
        if stale.is_empty() { 0 } else { heap.parents().filter(|parent| stale.remove(parent)).count() as u64 }
    }

    pub fn urls(&self) -> impl Iterator<Item = &String> {
        self.connections.keys()
    }

    pub fn exported(&self, id: ObjectId) -> Flow<Object> {
        match self.exports.get(&id) {
            Some(&object) => Ok(object),
            None => fail(ErrorKind::StaleReference, format!("{} no longer has object {}", self.name, id.0)),
        }
    }

    pub fn standard(&self, objects: &Objects, path: &str) -> Flow<Object> {
        match objects.world.by_path.get(path) {
            Some(&object) => Ok(object),
            None => fail(
                ErrorKind::StaleReference,
                format!("the standard world of {} has no {}", self.name, shortened(path)),
            ),
        }
    }

    /// The object itself if it lives here, or else its one proxy.
    pub fn object_for(&mut self, objects: &mut Objects, reference: Reference) -> Flow<Object> {
        if reference.node == self.node {
            return self.exported(reference.object);
        }
        if let Some(known) =
            self.imports.get(&reference).copied().or_else(|| self.recognise(objects, reference))
        {
            return Ok(known);
        }
        let proxy = objects.heap.native(ShapeId::default(), Kind::Proxy, Proxy::new(reference));
        self.imports.insert(reference, proxy);
        self.note_import(objects, proxy, reference);
        Ok(proxy)
    }

    pub fn drop_proxy(&mut self, reference: Reference) {
        self.imports.remove(&reference);
        if let Some(lease) = self.leases.get_mut(&reference.node) {
            lease.objects.remove(&reference.object);
        }
    }

    /// The one object that stands for the lobby at a URL.
    pub fn connection(&mut self, objects: &mut Objects, url: &str) -> Object {
        let connection = self.connections.get(url).copied().unwrap_or_else(|| {
            let text = objects.new_string(url);
            let connection = objects.new_pair(Kind::Connection, [Value::NIL, text]);
            self.connections.insert(url.to_owned(), connection);
            self.bindings.get(url).copied().into_iter().for_each(|node| self.bind(objects, url, node));
            connection
        });
        objects.heap.mark(connection);
        connection
    }

    pub fn last_node_at(&self, url: &str) -> Option<NodeId> {
        Some(self.connections.get(url)?.values()[0].object()?.proxy()?.reference.node)
    }

    pub fn bind(&mut self, objects: &mut Objects, url: &str, node: NodeId) {
        self.bindings.insert(url.to_owned(), node);
        if let Some(&connection) = self.connections.get(url)
            && let Ok(lobby) = self.object_for(objects, Reference { node, object: ObjectId::LOBBY })
        {
            objects.point(connection, lobby.into());
        }
    }

    pub fn forget_unmarked(&mut self, heap: &Heap) {
        self.connections.retain(|_, connection| heap.is_marked(*connection));
        self.journeys.forget_unmarked(heap);
        self.methods.retain(|_, (_, method)| heap.is_marked(*method));
        self.block_codes.retain(|_, code| heap.is_marked(*code));
        self.exports.shrink_to(self.exports.len() * 2);
        self.export_ids.shrink_to(self.export_ids.len() * 2);
        self.imports.shrink_to(self.imports.len() * 2);
    }
}
