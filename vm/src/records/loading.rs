//! A world that is being made from records: all at once, or commit by commit on a standby.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use super::Store;
use super::format::{self, Key};
use super::load::{Loader, SlotRecords, Updates};
use super::read::{Records, damaged};
use crate::host::{ErrorKind, Failure, Flow, Limits, ObjectId, Record, Reference};
use crate::objects::{Kind, Object, Objects, Template, Value, flag};
use crate::runtime::Runtime;
use crate::travel::Network;

#[derive(Default)]
pub struct Loading {
    pub store: Store,
    objects: HashMap<u64, Object>,
    templates: HashMap<(u64, Kind), Template>,
    shapes: HashMap<u64, format::Shape>,
    slots: HashMap<u64, SlotRecords>,
    moved: HashMap<Reference, u64>,
}

impl Loading {
    /// What the records of some commits come to, given in the order that they were written.
    pub fn read_commits(&self, records: Vec<Record>) -> Flow<Records> {
        let latest: BTreeMap<_, _> = records.into_iter().map(|record| (record.key, record.bytes)).collect();
        Records::changes(self.store.header, latest.into_iter())
    }

    /// Puts records into a world that was new, and has run nothing since.
    pub fn take(&mut self, runtime: &mut Runtime, network: &mut Network, mut records: Records) -> Flow {
        let updates = self.sort(&mut runtime.objects, network, &mut records);
        // What was within the limits when it was stored must open whatever they are now.
        let limits = runtime.objects.limits;
        let nesting = limits.nesting.max(Limits::default().nesting) + 2;
        runtime.objects.limits = Limits { source_bytes: usize::MAX, nesting, ..limits };
        let (Self { store, objects, templates, shapes, slots, moved }, records) = (self, &records);
        let loaded = Loader { runtime, network, records, shapes, slots, store, objects, templates, moved }
            .load(&updates);
        runtime.objects.limits = limits;
        runtime.objects.heap.log.unsaved = Default::default();
        // The records of an edited row come with those of its indexes.
        runtime.objects.heap.log.outdated_indexes.clear();
        loaded.map_err(|failure| Failure::new(ErrorKind::Storage, failure.message).into())
    }

    /// Deals with deletions, keeps the records that later ones build on, and finds the objects that are not new.
    fn sort(&mut self, objects: &mut Objects, network: &mut Network, records: &mut Records) -> Updates {
        // Each of these is saved whole, and a slot's number may have been deleted and used again.
        records.journeys.keys().for_each(|id| _ = self.slots.remove(id));
        let mut pruned = HashSet::default();
        for key in std::mem::take(&mut records.deleted) {
            match key {
                Key::Object(id) => {
                    self.slots.remove(&id);
                    if let Some(object) = self.objects.remove(&id) {
                        self.store.ids.remove(&object);
                        self.store.own_slots.remove(&object);
                        network.bury(objects, object);
                    }
                }
                Key::Slot(id, number) => {
                    self.slots.entry(id).and_modify(|slots| _ = slots.remove(&number));
                    pruned.insert(id);
                }
                Key::Shape(id) => {
                    self.shapes.remove(&id);
                    self.templates.clear();
                }
                Key::Export(id) => network.unexport(ObjectId(id)),
                Key::Header | Key::Piece(..) | Key::Journey(_) => {}
            }
        }
        let changed = |id| records.slots.get(&id).into_iter().flatten().map(|(number, _)| *number).collect();
        let known = records.object_ids().filter(|id| self.objects.contains_key(id));
        let updates = known.map(|id| (id, (!pruned.contains(&id)).then(|| changed(id)))).collect();
        for (id, slots) in records.slots.drain() {
            self.slots.entry(id).or_default().extend(slots);
        }
        self.store.last_id = records.shapes.keys().copied().fold(self.store.last_id, u64::max);
        self.shapes.extend(records.shapes.drain());
        self.store.header = records.header;
        updates
    }

    /// What a collection must keep: every object with a record, since the writer may yet refer to it again.
    pub fn roots(&mut self) -> Vec<Value> {
        self.templates.clear();
        self.moved.retain(|_, id| self.objects.contains_key(id));
        self.objects.values().map(|&object| object.into()).collect()
    }

    /// From now on the store notes what changes.
    pub fn finish(self, runtime: &mut Runtime, network: &mut Network) -> Flow<Store> {
        let Self { mut store, shapes, .. } = self;
        for object in runtime.objects.world.paths.keys().copied().collect::<Vec<_>>() {
            if !store.ids.contains_key(&object) {
                store.remember_slots(&mut runtime.objects, object, &SlotRecords::new());
                object.set(if object.kind() == Kind::Code { 0 } else { flag::SAVED | flag::STORED });
            }
        }
        store.shape_ids.retain(|_, ids| {
            ids.retain(|id| shapes.contains_key(id));
            !ids.is_empty()
        });
        let used: HashSet<u64> = store.shape_ids.values().flatten().copied().collect();
        let mut unused: Vec<u64> = shapes.into_keys().filter(|id| !used.contains(id)).collect();
        unused.sort_unstable();
        store.deleted = unused.into_iter().map(Key::Shape).collect();

        network.last_export = network.last_export.max(store.header.last_export);
        if store.last_id.max(network.last_export) > u64::MAX / 2 {
            return damaged("a number is out of range");
        }
        if store.header.version != 0 {
            // These records may be a backup, and numbers given out since then must not come back.
            network.last_export = network.last_export.max(runtime.next_serial());
        }
        network.unsaved_exports = Some(Default::default());
        Ok(store)
    }
}
