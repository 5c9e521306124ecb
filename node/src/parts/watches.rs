//! Streams of a slot's changes. A watcher that falls behind gets the latest value and a count of the rest.

use std::collections::BTreeSet;
use std::time::Duration;

use dself_proto::v1;
use dself_vm::host::{Reference, WatchId};
use tokio::time::Instant;

use crate::base::{Actions, Map, TaskId};

/// With this much still queued on its link, a watcher has fallen behind.
const BEHIND_BYTES: usize = 1 << 20;
/// How often the links of those that are behind are looked at again.
const CATCH_UP_PAUSE: Duration = Duration::from_millis(10);

#[derive(Debug, PartialEq)]
pub(crate) enum Action {
    Pin(Reference),
    Unpin(Reference),
    /// Send this to the task's caller.
    Report(TaskId, Box<v1::Changed>),
}

/// What a task watches, here or elsewhere, so that it can follow the object when that moves.
struct Subject {
    object: Reference,
    slot: String,
    last: Option<v1::Parcel>,
    /// It has been aimed again, so the next report may be of no change.
    is_resumed: bool,
}

#[derive(Default)]
pub(crate) struct Watches {
    watchers: Map<WatchId, (TaskId, Reference)>,
    subjects: Map<TaskId, Subject>,
    by_object: BTreeSet<(Reference, TaskId)>,
    /// The latest change for each watcher that is behind.
    unsent: Map<TaskId, v1::Changed>,
    next_try: Option<Instant>,
    actions: Actions<Action>,
}

impl Watches {
    pub fn next_action(&mut self) -> Option<Action> {
        self.actions.next()
    }

    pub fn begin(&mut self, watch: WatchId, task: TaskId, object: Reference) {
        self.watchers.insert(watch, (task, object));
        self.actions.push(Action::Pin(object));
    }

    pub fn end(&mut self, watch: WatchId) {
        self.actions.extend(self.watchers.remove(&watch).map(|(_, object)| Action::Unpin(object)));
    }

    pub fn watcher(&self, watch: WatchId) -> Option<TaskId> {
        self.watchers.get(&watch).map(|(task, _)| *task)
    }

    /// A task is about to watch a slot, perhaps in place of the same one at the object's last home.
    pub fn aim(&mut self, task: TaskId, object: Reference, slot: &str) {
        self.actions.push(Action::Pin(object));
        let last = self.take_subject(task).and_then(|subject| subject.last);
        self.subjects.insert(task, Subject { object, slot: slot.into(), last, is_resumed: true });
        self.by_object.insert((object, task));
    }

    fn take_subject(&mut self, task: TaskId) -> Option<Subject> {
        let subject = self.subjects.remove(&task)?;
        self.by_object.remove(&(subject.object, task));
        self.actions.push(Action::Unpin(subject.object));
        Some(subject)
    }

    /// The tasks that are aimed at an object, each with its slot.
    pub fn aimed_at(&self, object: Reference) -> Vec<(TaskId, String)> {
        let tasks = self.by_object.range((object, TaskId::FIRST)..=(object, TaskId::LAST));
        tasks.map(|(_, task)| (*task, self.subjects[task].slot.clone())).collect()
    }

    /// False for the first report from an object's new home, if the watcher has that value already.
    pub fn is_news(&mut self, task: TaskId, changed: &v1::Changed) -> bool {
        self.subjects.get_mut(&task).is_none_or(|subject| {
            let last = std::mem::replace(&mut subject.last, changed.value.clone());
            !std::mem::take(&mut subject.is_resumed) || last != changed.value
        })
    }

    /// A slot has changed, here or elsewhere, and so many bytes wait on the link to the task's caller.
    pub fn changed(&mut self, now: Instant, task: TaskId, mut changed: v1::Changed, queued_bytes: usize) {
        if let Some(earlier) = self.take_unsent(task) {
            changed.missed = changed.missed.saturating_add(earlier.missed).saturating_add(1);
        }
        if queued_bytes <= BEHIND_BYTES {
            return self.actions.push(Action::Report(task, changed.into()));
        }
        self.actions.for_mentions(Action::Pin, &changed);
        self.unsent.insert(task, changed);
        self.next_try.get_or_insert(now + CATCH_UP_PAUSE);
    }

    pub fn task_ended(&mut self, task: TaskId) {
        self.take_unsent(task);
        self.take_subject(task);
    }

    fn take_unsent(&mut self, task: TaskId) -> Option<v1::Changed> {
        let changed = self.unsent.remove(&task)?;
        self.actions.for_mentions(Action::Unpin, &changed);
        Some(changed)
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        self.next_try
    }

    pub fn expire(&mut self, now: Instant, queued_bytes: impl Fn(TaskId) -> usize) {
        if self.next_try.take_if(|due| *due <= now).is_none() {
            return;
        }
        for task in self.unsent.keys().copied().collect::<Vec<_>>() {
            self.take_unsent(task).into_iter().for_each(|it| self.changed(now, task, it, queued_bytes(task)));
        }
    }
}

#[cfg(test)]
mod tests {
    use dself_vm::host::{Datum, NodeId, ObjectId};

    use super::*;
    use crate::wire::Convert;

    const TASK: TaskId = TaskId::Operation(1);

    fn object(number: u64) -> Reference {
        Reference { node: NodeId(1), object: ObjectId(number) }
    }

    fn change(number: u64, missed: u64) -> v1::Changed {
        let root: v1::Datum = Datum::Reference(object(number)).convert();
        v1::Changed { value: Some(root.into()), missed, ..Default::default() }
    }

    #[test]
    fn a_watcher_that_is_behind_gets_the_latest_value_and_a_count() {
        use Action::{Pin, Report, Unpin};
        let mut watches = Watches::default();
        watches.changed(Instant::now(), TASK, change(1, 0), 0);
        assert_eq!(watches.actions.take(), [Report(TASK, change(1, 0).into())]);

        watches.changed(Instant::now(), TASK, change(2, 3), BEHIND_BYTES + 1);
        watches.changed(Instant::now(), TASK, change(3, 0), BEHIND_BYTES + 1);
        assert_eq!(watches.actions.take(), [Pin(object(2)), Unpin(object(2)), Pin(object(3))]);
        watches.expire(watches.next_deadline().unwrap(), |_| 0);
        assert_eq!(watches.actions.take(), [Unpin(object(3)), Report(TASK, change(3, 4).into())]);
        assert_eq!(watches.next_deadline(), None);
    }

    #[test]
    fn a_watch_that_ends_lets_go_of_its_object_and_its_unsent_value() {
        let mut watches = Watches::default();
        watches.begin(WatchId(7), TASK, object(1));
        watches.changed(Instant::now(), TASK, change(2, 0), usize::MAX);
        watches.actions.take();
        watches.end(WatchId(7));
        watches.task_ended(TASK);
        assert_eq!(watches.actions.take(), [Action::Unpin(object(1)), Action::Unpin(object(2))]);
        assert_eq!(watches.watcher(WatchId(7)), None);
    }
}
