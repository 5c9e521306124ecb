//! Streams of a query's results. One that equals the last is not sent, and a watcher that falls behind gets the latest
//! and a count of the rest.

use std::collections::BTreeSet;
use std::time::Duration;

use dself_proto::{Mentioning, v1};
use dself_vm::host::{Datum, Reference};
use prost::Message;
use tokio::time::Instant;

use crate::base::{Actions, Map, TaskId};
use crate::wire::Convert;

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
    object: Option<Reference>,
    query: v1::Run,
    last: Last,
    /// Changes that have come to nothing since the last result was sent.
    missed: u64,
}

/// The last result. Its references are pinned, so that the same object has the same one next time.
#[derive(Default)]
struct Last {
    encoded: Option<Vec<u8>>,
    references: Vec<Reference>,
}

#[derive(Default)]
pub(crate) struct Watches {
    subjects: Map<TaskId, Subject>,
    by_object: BTreeSet<(Reference, TaskId)>,
    /// The latest change for each watcher that is behind.
    unsent: Map<TaskId, v1::Changed>,
    next_try: Option<Instant>,
    pub actions: Actions<Action>,
}

impl Watches {
    pub fn has(&self, task: TaskId) -> bool {
        self.subjects.contains_key(&task)
    }

    /// In order.
    pub fn tasks(&self) -> BTreeSet<TaskId> {
        self.subjects.keys().copied().collect()
    }

    /// A task is about to watch an object, perhaps in place of the same one at its last home.
    pub fn aim(&mut self, task: TaskId, target: &Datum, query: &v1::Run) {
        let object = if let Datum::Reference(object) = target { Some(*object) } else { None };
        self.actions.extend(object.map(Action::Pin));
        self.actions.for_mentions(Action::Pin, query);
        let (last, missed) = self.take_subject(task).map(|it| (it.last, it.missed)).unwrap_or_default();
        self.subjects.insert(task, Subject { object, query: query.clone(), last, missed });
        self.by_object.extend(object.map(|object| (object, task)));
    }

    fn take_subject(&mut self, task: TaskId) -> Option<Subject> {
        let subject = self.subjects.remove(&task)?;
        if let Some(object) = subject.object {
            self.by_object.remove(&(object, task));
            self.actions.push(Action::Unpin(object));
        }
        self.actions.for_mentions(Action::Unpin, &subject.query);
        Some(subject)
    }

    /// The tasks that are aimed at an object, each with its query.
    pub fn aimed_at(&self, object: Reference) -> Vec<(TaskId, v1::Run)> {
        let tasks = self.by_object.range((object, TaskId::FIRST)..=(object, TaskId::LAST));
        tasks.map(|(_, task)| (*task, self.subjects[task].query.clone())).collect()
    }

    /// A task's query has run, here or elsewhere, and so many bytes wait on the link to the task's caller.
    pub fn answered(&mut self, now: Instant, task: TaskId, mut changed: v1::Changed, queued_bytes: usize) {
        let Some(subject) = self.subjects.get_mut(&task) else { return };
        let missed = std::mem::take(&mut changed.missed);
        changed.question = 0;
        let encoded = Some(changed.encode_to_vec());
        if encoded == subject.last.encoded {
            // A slot that has come back to its value has changed once more than it has had other values.
            subject.missed = subject.missed.saturating_add(missed).saturating_add((missed > 0).into());
            return;
        }
        changed.missed = missed.saturating_add(std::mem::take(&mut subject.missed));
        let mut references = Vec::new();
        changed.each_reference(&mut |reference| references.push(reference.convert()));
        self.actions.extend(references.iter().copied().map(Action::Pin));
        let before = std::mem::replace(&mut subject.last, Last { encoded, references });
        self.actions.extend(before.references.into_iter().map(Action::Unpin));
        self.report(now, task, changed, queued_bytes);
    }

    fn report(&mut self, now: Instant, task: TaskId, mut changed: v1::Changed, queued_bytes: usize) {
        if let Some(earlier) = self.unsent.remove(&task) {
            changed.missed = changed.missed.saturating_add(earlier.missed).saturating_add(1);
        }
        if queued_bytes <= BEHIND_BYTES {
            return self.actions.push(Action::Report(task, changed.into()));
        }
        self.unsent.insert(task, changed);
        self.next_try.get_or_insert(now + CATCH_UP_PAUSE);
    }

    pub fn task_ended(&mut self, task: TaskId) {
        if let Some(subject) = self.take_subject(task) {
            self.unsent.remove(&task);
            self.actions.extend(subject.last.references.into_iter().map(Action::Unpin));
        }
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        self.next_try
    }

    pub fn expire(&mut self, now: Instant, queued_bytes: impl Fn(TaskId) -> usize) {
        if self.next_try.take_if(|due| *due <= now).is_none() {
            return;
        }
        for (task, changed) in std::mem::take(&mut self.unsent) {
            self.report(now, task, changed, queued_bytes(task));
        }
    }
}

#[cfg(test)]
mod tests {
    use dself_vm::host::{NodeId, ObjectId};

    use super::Action::{Pin, Report, Unpin};
    use super::*;

    const TASK: TaskId = TaskId::Operation(1);

    fn object(number: u64) -> Reference {
        Reference { node: NodeId(1), object: ObjectId(number) }
    }

    fn change(number: u64, missed: u64) -> v1::Changed {
        let root: v1::Datum = Datum::Reference(object(number)).convert();
        v1::Changed { value: Some(root.into()), missed, ..Default::default() }
    }

    fn watching() -> Watches {
        let mut watches = Watches::default();
        watches.aim(TASK, &Datum::Reference(object(9)), &v1::Run::default());
        watches.answered(Instant::now(), TASK, change(1, 0), 0);
        assert_eq!(
            watches.actions.take(),
            [Pin(object(9)), Pin(object(1)), Report(TASK, change(1, 0).into())]
        );
        watches
    }

    #[test]
    fn a_watcher_that_is_behind_gets_the_latest_value_and_a_count() {
        let mut watches = watching();
        watches.answered(Instant::now(), TASK, change(2, 3), BEHIND_BYTES + 1);
        watches.answered(Instant::now(), TASK, change(3, 0), BEHIND_BYTES + 1);
        assert_eq!(
            watches.actions.take(),
            [Pin(object(2)), Unpin(object(1)), Pin(object(3)), Unpin(object(2))]
        );
        watches.expire(watches.next_deadline().unwrap(), |_| 0);
        assert_eq!(watches.actions.take(), [Report(TASK, change(3, 4).into())]);
        assert_eq!(watches.next_deadline(), None);
    }

    #[test]
    fn an_equal_result_is_not_sent_but_what_it_hid_is_counted() {
        let mut watches = watching();
        watches.answered(Instant::now(), TASK, change(1, 0), 0);
        watches.answered(Instant::now(), TASK, change(1, 1), 0);
        assert_eq!(watches.actions.take(), []);
        watches.answered(Instant::now(), TASK, change(2, 0), 0);
        assert_eq!(watches.actions.take().pop(), Some(Report(TASK, change(2, 2).into())));
    }

    #[test]
    fn a_watch_that_ends_lets_go_of_its_object_and_its_last_value() {
        let mut watches = watching();
        watches.task_ended(TASK);
        assert_eq!(watches.actions.take(), [Unpin(object(9)), Unpin(object(1))]);
        assert!(!watches.has(TASK));
    }
}
