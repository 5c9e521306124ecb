//! Streams of a slot's changes. A watcher that falls behind gets the latest value and a count of the rest.

use dself_proto::v1::{self, frame::Kind};
use dself_vm::host::{Datum, ObjectId, WatchId};
use prost::Message;
use tokio::time::Instant;

use super::links::LinkId;
use super::questions::CONGESTION_PAUSE;
use super::tasks::{Caller, Pending, TaskId, Wait};
use super::{Host, Map};

/// With this much still queued on its link, a watcher has fallen behind.
const BEHIND_BYTES: usize = 1 << 20;

#[derive(Default)]
pub(super) struct Watches {
    watchers: Map<WatchId, (Wait, ObjectId)>,
    /// The latest change for each watcher that is behind. Its references are pinned.
    unsent: Map<TaskId, v1::Changed>,
}

impl Host {
    pub(super) fn watch(&mut self, wait: Wait, target: &Datum, slot: &str) {
        let object = self.own_object(target, "watched");
        match object.and_then(|object| Ok((object, self.vm.watch(object, slot)?))) {
            Ok((object, watch)) => {
                self.ledger.pin(self.own(object));
                self.watches.watchers.insert(watch, (wait, object));
                self.set_pending(wait, Pending::Watch(watch));
            }
            Err(failure) => self.conclude(wait, Err(failure)),
        }
    }

    pub(super) fn unwatch(&mut self, watch: WatchId) {
        if let Some((_, object)) = self.watches.watchers.remove(&watch) {
            self.vm.unwatch(watch);
            self.ledger.unpin(self.own(object));
        }
    }

    pub(super) fn watched(&mut self, watch: WatchId, value: v1::Parcel, missed: u64) {
        self.note_exports(&value);
        if let Some((wait, _)) = self.watches.watchers.get(&watch) {
            self.report_change(wait.task, v1::Changed { value: Some(value), missed, ..Default::default() });
        }
    }

    /// Passes on a change of a slot that lives elsewhere.
    pub(super) fn receive_change(&mut self, link: LinkId, mut changed: v1::Changed) {
        let routes = std::mem::take(&mut changed.routes);
        let was_given = self.take_in(link, &changed, routes);
        if let Some(Wait { task: task @ TaskId::Errand(_), .. }) =
            self.asked_on(link, changed.question).and_then(|asked| asked.wait)
        {
            match was_given {
                Ok(()) => self.report_change(task, changed),
                Err(failure) => self.cancel(task, failure),
            }
        }
    }

    fn report_change(&mut self, task: TaskId, mut changed: v1::Changed) {
        let earlier = self.forget_unsent_change(task);
        if let Some(earlier) = &earlier {
            changed.missed = changed.missed.saturating_add(earlier.missed).saturating_add(1);
        }
        let Some(Caller::Peer { link, question }) = self.tasks.get(task).map(|task| task.caller) else {
            return;
        };
        if self.queued_bytes(link) > BEHIND_BYTES {
            self.pin(&changed);
            self.watches.unsent.insert(task, changed);
            if earlier.is_none() {
                self.at(Instant::now() + CONGESTION_PAUSE, move |host| {
                    host.forget_unsent_change(task)
                        .into_iter()
                        .for_each(|latest| host.report_change(task, latest));
                });
            }
            return;
        }
        match self.give_out(link, &changed, changed.encoded_len(), None) {
            Ok(routes) => {
                self.send(link, Kind::Changed(Box::new(v1::Changed { question, routes, ..changed })))
            }
            Err(failure) => self.cancel(task, failure),
        }
    }

    pub(super) fn forget_unsent_change(&mut self, task: TaskId) -> Option<v1::Changed> {
        let changed = self.watches.unsent.remove(&task)?;
        self.unpin(&changed);
        Some(changed)
    }
}
