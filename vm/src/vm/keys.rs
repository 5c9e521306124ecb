//! The clock by which keys age, and the process that tends them. The rest is in `world/keys.self`.

use std::time::Duration;

use super::Vm;
use crate::objects::Value;

impl Vm {
    /// A whole number in a data slot of the table of keys.
    fn key_table_field(&self, name: &str) -> u64 {
        let objects = &self.runtime.objects;
        let table = objects.world.by_path.get("traits keyTable");
        table.and_then(|&table| objects.own_data(table.into(), name)?.index()).unwrap_or(0) as u64
    }

    pub(super) fn key_count(&self) -> u64 {
        self.key_table_field("count")
    }

    /// Goes on from the last reading that was stored, so that a key may last longer than it must, but never less.
    pub(super) fn resume_ageing_keys(&mut self) {
        self.runtime.served = Duration::from_millis(self.key_table_field("served"));
    }

    /// Says that the node has served for so much longer. Keys age by nothing else.
    pub fn age_keys(&mut self, time: Duration) {
        self.runtime.served = self.runtime.served.saturating_add(time);
        let is_due = self.runtime.served >= Duration::from_millis(self.key_table_field("tendAt"));
        let is_tended = self.timekeeper.key_tender.is_some_and(|process| self.runtime.scheduler.has(process));
        if is_due && !is_tended && self.key_count() > 0 {
            self.timekeeper.key_tender =
                self.runtime.fork_kernel("tendKeysFor:", Value::NIL, Vec::new()).ok();
        }
    }
}
