//! Reports changes to single slots.

use foldhash::HashMap;

use crate::heap::{Content, Object, Place, flag};
use crate::host::{Effect, ErrorKind, Failure, ObjectId, WatchId};
use crate::symbol::Symbol;
use crate::value::Value;
use crate::vm::Vm;

#[derive(Clone)]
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

impl Watches {
    pub fn trace(&self, found: &mut Vec<Value>) {
        for (&object, watches) in &self.by_object {
            found.extend(watches.iter().map(|watch| watch.last).chain([object.into()]));
        }
    }
}

impl Vm {
    /// Reports a local object's own data slot with [`Effect::Watched`]: its value now, then each change.
    pub fn watch(&mut self, object: ObjectId, slot: &str) -> Result<WatchId, Failure> {
        let object = self.exported_object(object).map_err(|failure| *failure)?;
        let found = self
            .own_slot(object, slot)
            .filter(|slot| matches!(slot.content, Content::Constant(_) | Content::Data(_)));
        let Some(value) = found.map(|slot| self.contents(object, slot)) else {
            let message = format!(
                "{} has no data slot {} of its own to watch",
                self.label(object.into()),
                crate::reflect::shortened(slot)
            );
            return Err(Failure {
                node: self.name.clone(),
                ..Failure::new(ErrorKind::NotUnderstood, message)
            });
        };
        let id = WatchId(self.next_serial());
        object.set(flag::WATCHED);
        self.watches.objects.insert(id, object);
        let watches = self.watches.by_object.entry(object).or_default();
        watches.push(Watch { id, slot: self.symbols.intern(slot), last: value });
        let index = watches.len() - 1;
        self.report(object, index, value, 0);
        Ok(id)
    }

    /// Ends a watch.
    pub fn unwatch(&mut self, watch: WatchId) {
        let Some(object) = self.watches.objects.remove(&watch) else { return };
        let watches = self.watches.by_object.entry(object).or_default();
        watches.retain(|other| other.id != watch);
        if watches.is_empty() {
            self.watches.by_object.remove(&object);
            object.clear(flag::WATCHED);
        }
    }

    fn watches_of(&self, object: Object) -> Vec<Watch> {
        self.watches.by_object.get(&object).cloned().unwrap_or_default()
    }

    fn report(&mut self, object: Object, index: usize, value: Value, missed: u64) {
        let Some(watch) = self.watches.by_object.get_mut(&object).and_then(|watches| watches.get_mut(index))
        else {
            return;
        };
        watch.last = value;
        let watch = watch.id;
        self.heap.mark(value);
        let effect = match self.pack_one(value) {
            Ok(value) => Effect::Watched { watch, value, missed },
            Err(_) => Effect::Watched { watch, value: Default::default(), missed: missed + 1 },
        };
        self.effects.push_back(effect);
    }

    fn report_write(&mut self, object: Object, field: usize, value: Value, missed: u64) {
        for (index, watch) in self.watches_of(object).iter().enumerate() {
            let slot = self.heap.layout(object).slots.get(&watch.slot);
            if slot.is_some_and(|slot| slot.content == Content::Data(Place::Field(field as u32))) {
                self.report(object, index, value, missed);
            }
        }
    }

    pub(crate) fn report_watched_writes(&mut self) {
        if self.heap.journal.watched_writes.is_empty() {
            return;
        }
        for (object, field, value) in std::mem::take(&mut self.heap.journal.watched_writes) {
            self.report_write(object, field, value, 0);
        }
        for ((object, field), count) in std::mem::take(&mut self.heap.journal.missed_writes) {
            self.report_write(
                object,
                field,
                object.values().get(field).copied().unwrap_or(Value::NIL),
                count - 1,
            );
        }
    }

    /// Reports the slots whose values a change of shape has changed.
    pub(crate) fn report_reshaped(&mut self, object: Object) {
        if !object.has(flag::WATCHED) {
            return;
        }
        self.report_watched_writes();
        for (index, watch) in self.watches_of(object).iter().enumerate() {
            let value = self.own_data(object.into(), &watch.slot).unwrap_or(Value::NIL);
            if value != watch.last {
                self.report(object, index, value, 0);
            }
        }
    }
}
