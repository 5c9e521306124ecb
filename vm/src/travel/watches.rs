//! Reports changes to single slots.

use foldhash::{HashMap, HashSet};

use crate::host::{Effect, ErrorKind, Failure, Flow, ObjectId, WatchId};
use crate::objects::{Content, Entry, Object, Place, Reshape, Symbol, Value, flag, shortened};
use crate::runtime::Runtime;
use crate::travel::Network;

struct Watch {
    id: WatchId,
    slot: Symbol,
    last: Value,
}

#[derive(Default)]
pub struct Watches {
    by_object: HashMap<Object, Vec<Watch>>,
    objects: HashMap<WatchId, Object>,
}

impl Watch {
    fn report(&mut self, runtime: &mut Runtime, network: &mut Network, value: Value, missed: u64) {
        self.last = value;
        runtime.objects.heap.mark(value);
        runtime.effects.push_back(match network.pack(&mut runtime.objects, value) {
            Ok(value) => Effect::Watched { watch: self.id, value, missed },
            Err(_) => Effect::Watched { watch: self.id, value: Default::default(), missed: missed + 1 },
        });
    }
}

impl Watches {
    pub fn trace(&self, found: &mut Vec<Value>) {
        for (&object, watches) in &self.by_object {
            found.extend(watches.iter().map(|watch| watch.last).chain([object.into()]));
        }
    }

    pub fn add(
        &mut self,
        runtime: &mut Runtime,
        network: &mut Network,
        object: ObjectId,
        slot: &str,
    ) -> Flow<WatchId> {
        let (id, object) = (WatchId(runtime.next_serial()), network.exported(object)?);
        let objects = &mut runtime.objects;
        let found = objects
            .own_slot(object, slot)
            .filter(|slot| matches!(slot.content, Content::Constant(_) | Content::Data(_)));
        let Some(value) = found.map(|slot| objects.contents(object, slot)) else {
            let (label, slot) = (objects.label(object.into()), shortened(slot));
            let message = format!("{label} has no data slot {slot} of its own to watch");
            let failure = Failure::new(ErrorKind::NotUnderstood, message);
            return Err(Failure { node: network.name.clone(), ..failure }.into());
        };
        object.set(flag::WATCHED);
        let mut watch = Watch { id, slot: objects.symbols.intern(slot), last: value };
        watch.report(runtime, network, value, 0);
        self.objects.insert(id, object);
        self.by_object.entry(object).or_default().push(watch);
        Ok(id)
    }

    pub fn remove(&mut self, watch: WatchId) {
        let Some(object) = self.objects.remove(&watch) else { return };
        let watches = self.by_object.entry(object).or_default();
        watches.retain(|other| other.id != watch);
        if watches.is_empty() {
            self.by_object.remove(&object);
            object.clear(flag::WATCHED);
        }
    }

    /// Reports what these entries of the log have done to watched slots.
    pub fn follow(&mut self, runtime: &mut Runtime, network: &mut Network, entries: &[Entry]) {
        // A field may have belonged to another slot when it was assigned, so for these only the outcome counts.
        let reshaped = entries.iter().filter_map(|entry| match entry {
            Entry::Reshaped(Reshape { object, selectors }) if selectors.as_deref() != Some(&[]) => {
                Some(*object)
            }
            _ => None,
        });
        let reshaped: HashSet<Object> = reshaped.filter(|object| object.has(flag::WATCHED)).collect();
        for entry in entries {
            let (Entry::Assigned { object, .. } | Entry::Reshaped(Reshape { object, .. })) = *entry;
            for watch in self.by_object.get_mut(&object).into_iter().flatten() {
                let slot = runtime.objects.heap.layout(object).slots.get(&watch.slot);
                match *entry {
                    Entry::Assigned { field, value, missed, .. } if !reshaped.contains(&object) => {
                        if slot.is_some_and(|slot| slot.content == Content::Data(Place::Field(field as u32)))
                        {
                            watch.report(runtime, network, value, missed);
                        }
                    }
                    _ => {
                        let value = slot.map_or(Value::NIL, |slot| runtime.objects.contents(object, slot));
                        if value != watch.last {
                            watch.report(runtime, network, value, 0);
                        }
                    }
                }
            }
        }
    }
}
