//! Routes to and from the watches part.

use std::mem::take;

use dself_proto::v1::{self, frame::Kind};
use dself_vm::host::{Datum, WatchId};
use prost::Message;

use super::Host;
use super::state::links::Links;
use super::state::tasks::{Caller, Pending, Tasks};
use crate::base::{LinkId, TaskId, Wait};
use crate::parts::watches::Action;

/// The bytes that wait on the link to a task's caller.
pub(super) fn queued_for_caller(tasks: &Tasks, links: &Links, task: TaskId) -> usize {
    let Some(Caller::Peer { link, .. }) = tasks.get(task).map(|task| task.caller) else { return 0 };
    links.get(&link).map_or(0, |linked| linked.sender.queued_bytes())
}

impl Host {
    pub(super) fn act_for_watches(&mut self, action: Action) {
        match action {
            Action::Pin(reference) => self.references.pin(reference),
            Action::Unpin(reference) => self.references.unpin(reference),
            Action::Report(task, changed) => {
                let Some(Caller::Peer { link, question }) = self.tasks.get(task).map(|task| task.caller)
                else {
                    return;
                };
                match self.give_out(link, changed.as_ref(), changed.encoded_len(), None) {
                    Ok((routes, origins)) => self.send(
                        link,
                        Kind::Changed(v1::Changed { question, routes, origins, ..*changed }.into()),
                    ),
                    Err(failure) => self.cancel(task, failure),
                }
            }
        }
    }

    pub(super) fn watch(&mut self, wait: Wait, target: &Datum, slot: &str) {
        let object = self.own_object(target, "watched");
        match object.and_then(|object| Ok((object, self.vm.watch(object, slot)?))) {
            Ok((object, watch)) => {
                self.watches.begin(watch, wait.task, self.own(object));
                self.set_pending(wait, Pending::Watch(watch));
            }
            Err(failure) => self.conclude(wait, Err(failure)),
        }
    }

    pub(super) fn unwatch(&mut self, watch: WatchId) {
        self.vm.unwatch(watch);
        self.watches.end(watch);
    }

    pub(super) fn watched(&mut self, watch: WatchId, value: v1::Parcel, missed: u64) {
        self.references.note_exports(&value);
        if let Some(task) = self.watches.watcher(watch) {
            self.report_change(task, v1::Changed { value: Some(value), missed, ..Default::default() });
        }
    }

    /// Passes on a change of a slot that lives elsewhere.
    pub(super) fn receive_change(&mut self, link: LinkId, mut changed: v1::Changed) {
        let directions = (take(&mut changed.routes), take(&mut changed.origins));
        let was_given = self.take_in(link, &changed, directions).and_then(|()| {
            let value = self.restricted(link).and_then(|_| changed.value.clone());
            self.screen_outcome(link, value.map(v1::answer::Outcome::Value).as_ref())
        });
        if let Some(Wait { task: task @ TaskId::Operation(_), .. }) =
            self.asked_on(link, changed.question).and_then(|asked| asked.wait)
        {
            match was_given {
                Ok(()) => self.report_change(task, changed),
                Err(failure) => self.cancel(task, failure),
            }
        }
    }

    fn report_change(&mut self, task: TaskId, changed: v1::Changed) {
        if self.watches.is_news(task, &changed) {
            self.watches.changed(task, changed, queued_for_caller(&self.tasks, &self.links, task));
        }
    }
}
