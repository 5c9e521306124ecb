//! The tables that turn objects into references and references into objects.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::Duration;

use foldhash::{HashMap, HashSet};

use crate::heap::{Heap, Kind, Native, Object, ShapeId};
use crate::host::{Effect, ErrorKind, NodeId, ObjectId, Reference};
use crate::interpreter::{Flow, fail};
use crate::lookup::Step;
use crate::symbol::Symbol;
use crate::value::Value;
use crate::vm::Vm;

/// The cell that stands for an object on another node.
pub struct Proxy {
    pub reference: Reference,
    pub is_name_space: Cell<bool>,
    /// By the key of their query.
    pub outlines: RefCell<HashMap<Symbol, CachedOutline>>,
}

pub struct CachedOutline {
    pub selector: Symbol,
    pub steps: Rc<[Step]>,
    /// An outdated one is kept for its method, which may come again and keeps its literals if so.
    pub is_current: bool,
}

impl Native for Proxy {
    fn trace(&self, found: &mut Vec<Value>) {
        self.outlines
            .borrow()
            .values()
            .flat_map(|outline| outline.steps.iter())
            .for_each(|step| step.trace(found));
    }

    fn bytes(&self) -> usize {
        160 + self.outlines.borrow().len() * 200
    }
}

/// The right to use one node's outlines.
#[derive(Default)]
pub struct Lease {
    pub until: Duration,
    /// The objects whose proxies have outlines.
    pub objects: HashSet<ObjectId>,
}

#[derive(Default)]
pub struct Network {
    exports: HashMap<ObjectId, Object>,
    export_ids: HashMap<Object, ObjectId>,
    pub last_export: u64,
    /// Weak.
    imports: HashMap<Reference, Object>,
    /// Weak.
    connections: HashMap<String, Object>,
    /// The node that the host last found at each URL.
    bindings: HashMap<String, NodeId>,
    pub(super) leases: HashMap<NodeId, Lease>,
}

impl Network {
    pub fn export_as(&mut self, id: ObjectId, object: Object) {
        self.exports.insert(id, object);
        self.export_ids.insert(object, id);
    }

    pub fn export_id(&self, object: Object) -> Option<ObjectId> {
        self.export_ids.get(&object).copied()
    }

    pub fn export(&self, id: ObjectId) -> Option<Object> {
        self.exports.get(&id).copied()
    }

    pub fn exported(&self) -> impl ExactSizeIterator<Item = Object> {
        self.exports.values().copied()
    }

    pub fn import(&self, reference: Reference) -> Option<Object> {
        self.imports.get(&reference).copied()
    }

    pub fn import_count(&self) -> usize {
        self.imports.len()
    }

    pub fn forget_unmarked(&mut self, heap: &Heap) {
        self.connections.retain(|_, connection| heap.is_marked(*connection));
        self.exports.shrink_to(self.exports.len() * 2);
        self.export_ids.shrink_to(self.export_ids.len() * 2);
        self.imports.shrink_to(self.imports.len() * 2);
    }
}

impl Vm {
    /// An object's export number, and whether it got it just now.
    pub(crate) fn export(&mut self, object: Object) -> (ObjectId, bool) {
        if let Some(id) = self.network.export_id(object) {
            return (id, false);
        }
        self.network.last_export += 1;
        let id = ObjectId(self.network.last_export);
        self.network.export_as(id, object);
        self.heap.mark(object);
        self.store.iter_mut().for_each(|store| store.export_changed(id));
        (id, true)
    }

    pub(crate) fn exported_object(&self, id: ObjectId) -> Flow<Object> {
        match self.network.export(id) {
            Some(object) => Ok(object),
            None => fail(ErrorKind::StaleReference, format!("{} no longer has object {}", self.name, id.0)),
        }
    }

    /// Whether an object is exported under this number.
    pub fn exports(&self, object: ObjectId) -> bool {
        self.network.exports.contains_key(&object)
    }

    /// The identity hash of an export. Unlike its number, that stays the same when it is exported again.
    pub fn hash_of_export(&mut self, object: ObjectId) -> Option<u32> {
        self.network.export(object).map(|object| self.identity_hash(object))
    }

    /// Ends an export that nobody holds. The object gets a new number if it leaves again.
    pub fn unexport(&mut self, object: ObjectId) {
        if object != ObjectId::LOBBY
            && let Some(exported) = self.network.exports.remove(&object)
        {
            self.network.export_ids.remove(&exported);
            self.store.iter_mut().for_each(|store| store.export_changed(object));
            self.plan_tidying(self.scheduler.now());
        }
    }

    /// The object itself if it lives here, or else its one proxy.
    pub(crate) fn object_for(&mut self, reference: Reference) -> Flow<Object> {
        if reference.node == self.node {
            return self.exported_object(reference.object);
        }
        Ok(self.network.import(reference).unwrap_or_else(|| {
            let proxy = Proxy { reference, is_name_space: Cell::new(false), outlines: RefCell::default() };
            let proxy = self.heap.native(ShapeId::default(), Kind::Proxy, proxy);
            self.network.imports.insert(reference, proxy);
            proxy
        }))
    }

    /// Whether there is a proxy for this reference. If so, [`Effect::Dropped`] will follow its end.
    pub fn holds(&self, reference: Reference) -> bool {
        self.network.imports.contains_key(&reference)
    }

    /// Every export but the lobby, for a host that has just restored a world.
    pub fn exported(&self) -> Vec<ObjectId> {
        let mut ids: Vec<ObjectId> =
            self.network.exports.keys().copied().filter(|&id| id != ObjectId::LOBBY).collect();
        ids.sort_unstable();
        ids
    }

    /// The reference of every proxy, for a host that has just restored a world.
    pub fn imports(&self) -> Vec<Reference> {
        let mut references: Vec<Reference> = self.network.imports.keys().copied().collect();
        references.sort_unstable();
        references
    }

    pub(crate) fn drop_proxy(&mut self, proxy: Proxy) {
        self.network.imports.remove(&proxy.reference);
        if let Some(lease) = self.network.leases.get_mut(&proxy.reference.node) {
            lease.objects.remove(&proxy.reference.object);
        }
        self.effects.push_back(Effect::Dropped(proxy.reference));
    }

    /// The one object that stands for the lobby at a URL.
    pub(crate) fn connection(&mut self, url: &str) -> Object {
        let connection = self.network.connections.get(url).copied().unwrap_or_else(|| {
            let text = self.new_string(url);
            let connection = self.new_pair(Kind::Connection, [Value::NIL, text]);
            self.network.connections.insert(url.to_owned(), connection);
            self.network.bindings.get(url).copied().into_iter().for_each(|node| self.bind(url, node));
            connection
        });
        self.heap.mark(connection);
        connection
    }

    /// Says which node is now at a URL, spelled as the connections that name it spell it.
    pub fn bind(&mut self, url: &str, node: NodeId) {
        self.network.bindings.insert(url.to_owned(), node);
        if let Some(&connection) = self.network.connections.get(url)
            && let Ok(lobby) = self.object_for(Reference { node, object: ObjectId::LOBBY })
        {
            self.point(connection, lobby.into());
        }
    }

    /// Whether a connection could point at this value.
    pub(crate) fn may_be_lobby(&self, value: Value) -> bool {
        value.of_kind(Kind::Proxy).is_some() || value == self.world.lobby.into()
    }

    pub(crate) fn point(&mut self, connection: Object, lobby: Value) {
        if connection.values()[0] != lobby {
            self.heap.store(connection, 0, lobby);
            self.cache.invalidate(connection, None);
        }
    }

    /// The URL of every connection in the heap.
    pub fn connections(&self) -> Vec<String> {
        let mut urls: Vec<String> = self.network.connections.keys().cloned().collect();
        urls.sort_unstable();
        urls
    }
}

impl Object {
    pub fn proxy(&self) -> Option<&Proxy> {
        self.native()
    }
}
