//! The clock by which keys age, and the process that tends them. The rest is in `world/keys.self`.

use std::time::Duration;

use super::Vm;
use crate::contract::{Field, Kernel};
use crate::objects::Value;

impl Vm {
    /// Goes on from the last reading that was stored, so that a key may last longer than it must, but never less.
    pub(super) fn resume_ageing_keys(&mut self) {
        self.runtime.served = Duration::from_millis(self.count(Field::Served));
        // Under a simulated clock a restart takes no time, and a key must not take a new activation for its first.
        self.runtime.first_serial += self.count(Field::Keys);
    }

    /// Says that a link to another node has begun. Reviews of holds have grown rare if that node was away for long.
    pub fn note_link_to_node(&mut self) {
        if self.runtime.exclusive().is_some() {
            return self.postponed.push(Box::new(Self::note_link_to_node));
        }
        if self.runtime.objects.state(Field::FirstHeldKey) != Some(Value::FALSE) {
            self.runtime.review_holds_soon();
        }
    }

    /// Says that the node has served for so much longer. Keys and the names of workflows age by nothing else.
    pub fn age_keys(&mut self, time: Duration) {
        self.runtime.served = self.runtime.served.saturating_add(time);
        let is_due = self.runtime.served >= Duration::from_millis(self.count(Field::TendAt));
        let is_tended = self.timekeeper.key_tender.is_some_and(|process| self.runtime.scheduler.has(process));
        let ageing = [
            Field::Keys,
            Field::DoneWorkflows,
            Field::FailedWorkflows,
            Field::CancelledWorkflows,
            Field::MovedWorkflows,
        ];
        if is_due && !is_tended && ageing.into_iter().any(|field| self.count(field) > 0) {
            self.timekeeper.key_tender =
                self.runtime.fork_kernel(Kernel::TendKeys, Value::NIL, Vec::new()).ok();
        }
    }
}
