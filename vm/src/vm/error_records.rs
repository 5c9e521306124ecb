//! Stores the errors that nothing has caught, as the objects of `world/error_records.self`.
//!
//! This is not in Self because it must work for a process that has no stack, heap or steps left, and must give a request
//! the record's number with its failure.
//!
//! A storm costs little. In each second only the first of like errors is written, and only so many in all. The others are
//! counted in place, and the store hears of that when the second is over.
//!
//! Frames hold the program's own objects, but keep few alive. A major collection looks at them last, and what nothing
//! else has led it to must fit the record's allowance.

use std::time::Duration;

use dself_common::errors::{ErrorOrder, ErrorRecord};

use super::Vm;
use super::orders::json;
use super::surveys::frame_of;
use crate::contract::{Field, Known};
use crate::host::{ErrorKind, Flow, ProcessId, fail};
use crate::objects::{Allowance, Kind, Object, Objects, Place, ShapeId, Value, cut, flag};
use crate::runtime::{Incident, Named, Signal, named};

const WINDOW: Duration = Duration::from_secs(1);
const WRITES_IN_A_WINDOW: usize = 20;
/// That of the record for new errors which come after those writes.
const LIKE_NO_OTHER: Value = Value::ZERO;

/// What a record's frames may keep alive, unless all the records together would then take over a sixteenth of the heap.
const ALLOWANCE_BYTES: usize = 64 << 10;
/// Their methods, once those have been replaced, have an allowance of their own.
const CODE_ALLOWANCE_BYTES: usize = 256 << 10;
/// Of a string that is too long, so many characters are kept, or else the few that cost nothing.
const STRING_CHARACTERS: usize = 1000;
const FREE_CHARACTERS: usize = 100;

#[derive(Default)]
pub struct Recorder {
    /// When the current window ends.
    until: Option<Duration>,
    /// The likenesses that were written in it, and those that were only counted.
    written: Vec<Value>,
    counted: foldhash::HashSet<Value>,
    /// The frames that the major collection which is under way has yet to look into.
    untraced: Vec<Object>,
    /// A standby must keep just what the active process has kept.
    pub is_following: bool,
    /// The node is stopping, so any commit may be its last.
    is_closing: bool,
}

impl Vm {
    /// Records the error that a fork, a reminder or a workflow has ended or stopped with, since nobody has asked for it.
    pub fn record_error_of(&mut self, fork: ProcessId) {
        if self.runtime.exclusive().is_some() {
            return self.postponed.push(Box::new(move |vm| vm.record_error_of(fork)));
        }
        if let Some(incident) = self.runtime.incidents.take_unheard(fork) {
            self.record(incident);
        }
    }

    /// From now on every commit has the exact counts.
    pub fn close_error_records(&mut self) {
        self.recorder.is_closing = true;
        self.save_counts();
    }

    /// Answers the number of its record, or 0.
    pub(super) fn record(&mut self, incident: Incident) -> u64 {
        let now = self.runtime.clock.now();
        self.end_window_of_errors(now);
        self.recorder.until.get_or_insert(now + WINDOW);
        let objects = &self.runtime.objects;
        let find =
            |likeness| records(objects).find(|&it| objects.field(it, Field::Likeness) == Some(likeness));
        let has_room = self.recorder.written.len() < WRITES_IN_A_WINDOW;
        let (likeness, known) = match (incident.likeness(), find(incident.likeness())) {
            (_, None) if !has_room => (LIKE_NO_OTHER, find(LIKE_NO_OTHER)),
            found => found,
        };
        let is_news = has_room && !self.recorder.written.contains(&likeness);
        let record = known.unwrap_or_else(|| self.new_error_record(likeness, incident.time));
        self.count_in(record, incident.time);
        self.recorder.counted.insert(likeness);
        if known.is_none() || is_news {
            self.recorder.written.push(likeness);
            self.write(record, incident, known.is_some(), likeness == LIKE_NO_OTHER);
        }
        if self.recorder.is_closing {
            self.save_counts();
        }
        number_in(&self.runtime.objects, record, Field::RecordNumber)
    }

    fn new_error_record(&mut self, likeness: Value, time: Duration) -> Object {
        let objects = &mut self.runtime.objects;
        let prototype = objects.known(Known::ErrorRecord);
        let (shape, fields) = (objects.heap.share(prototype.shape()), prototype.values().to_vec());
        let record = objects.heap.values(shape, Kind::Plain, fields.len(), |at| fields[at]);
        objects.add_to_state(Field::LastRecordNumber, 1);
        let number = objects.state(Field::LastRecordNumber).unwrap_or(Value::ZERO);
        objects.set_field(record, Field::RecordNumber, number);
        objects.set_field(record, Field::Likeness, likeness);
        objects.set_field(record, Field::FirstAt, Value::small(time.as_millis() as i64));
        record
    }

    fn count_in(&mut self, record: Object, time: Duration) {
        let objects = &mut self.runtime.objects;
        let later = (time.as_millis() as u64).saturating_sub(number_in(objects, record, Field::LastAt));
        for (field, amount) in [(Field::Occurrences, 1), (Field::LastAt, later.cast_signed())] {
            if let Some(Place::Field(index)) = objects.place_of(record, field) {
                objects.heap.add_unseen(record, index as usize, amount);
            }
        }
    }

    /// Makes an incident the one that a record shows, and the record the newest.
    fn write(&mut self, record: Object, mut incident: Incident, is_repeat: bool, is_mixed: bool) {
        let objects = &mut self.runtime.objects;
        // An error that a key has kept is raised again without its frames.
        if incident.frames.is_some() || !is_repeat {
            if let Some(frames) = incident.frames.filter(|_| self.store.is_some()) {
                // The next commit comes before any collection could judge them.
                let is_stored =
                    |it: Object| it.has(flag::STORED | flag::STANDARD) || it.kind() == Kind::Proxy;
                cut_frames(objects, frames, |_, object| is_stored(object));
            }
            if is_mixed {
                incident.origin += ", and whatever else failed too fast to be told apart";
            }
            let error = self.runtime.signal_object(Signal::Error(incident.failure.into(), None, Value::NIL));
            let objects = &mut self.runtime.objects;
            let sealed = [error, objects.new_string(&incident.origin)];
            let sealed = objects.heap.values(ShapeId::default(), Kind::Frames, sealed.len(), |at| sealed[at]);
            objects.set_field(record, Field::Occurrence, sealed.into());
            objects.set_field(record, Field::RecordedFrames, incident.frames.map_or(Value::NIL, Value::from));
        }
        let objects = &mut self.runtime.objects;
        let others = records(objects).filter(|&other| other != record);
        let all: Vec<Value> =
            [record].into_iter().chain(others).take(objects.limits.error_records).map(Value::from).collect();
        if objects.state(Field::ErrorRecords).is_none_or(|old| old.elements() != Some(&all)) {
            let all = objects.new_vector(&all);
            objects.set_field(objects.known(Known::ErrorRecords), Field::ErrorRecords, all);
        }
        objects.heap.touch(record);
    }

    /// Answers when the window ends, if it has not.
    pub(super) fn end_window_of_errors(&mut self, now: Duration) -> Option<Duration> {
        if self.recorder.until.take_if(|until| *until <= now).is_some() {
            self.recorder.written.clear();
            self.save_counts();
        }
        self.recorder.until
    }

    fn save_counts(&mut self) {
        let (objects, counted) = (&mut self.runtime.objects, std::mem::take(&mut self.recorder.counted));
        let is_counted =
            |&it: &Object| objects.field(it, Field::Likeness).is_some_and(|it| counted.contains(&it));
        for record in records(objects).filter(is_counted).collect::<Vec<_>>() {
            objects.heap.touch(record);
        }
    }

    /// Comes before a major collection marks its roots.
    pub(super) fn put_frames_aside(&mut self) {
        let runtime = &mut self.runtime;
        let mut frames: Vec<Object> = runtime.incidents.live_frames(runtime.scheduler.now()).collect();
        if !self.recorder.is_following {
            let objects = &runtime.objects;
            frames.extend(records(objects).filter_map(|record| objects.recorded_frames(record)));
        }
        frames.retain(|&frames| runtime.objects.heap.mark_alone(frames));
        self.recorder.untraced = frames;
    }

    /// Comes when all else is marked.
    pub(super) fn trace_frames(&mut self) {
        let (objects, untraced) = (&mut self.runtime.objects, std::mem::take(&mut self.recorder.untraced));
        // All are cut first, or what one keeps would be free to the next.
        untraced
            .iter()
            .for_each(|&frames| cut_frames(objects, frames, |objects, it| objects.heap.is_marked(it)));
        untraced.iter().for_each(|&frames| objects.heap.mark_contents(frames));
        let mut unbounded = usize::MAX;
        objects.heap.trace(&mut unbounded);
    }

    pub(super) fn obey_for_errors(&mut self, order: ErrorOrder) -> Flow {
        let all: Vec<Object> = records(&self.runtime.objects).collect();
        let answer = match order {
            ErrorOrder::List => {
                let mut listed: Vec<_> = all.into_iter().map(|record| self.summary(record)).collect();
                listed.iter_mut().for_each(|it| (it.excerpt, it.trace) = Default::default());
                listed.sort_by_key(|it| std::cmp::Reverse((it.last, it.number)));
                json(&listed)
            }
            ErrorOrder::Show(number) => {
                let objects = &self.runtime.objects;
                let Some(record) =
                    all.into_iter().find(|&it| number_in(objects, it, Field::RecordNumber) == number)
                else {
                    let is_gone = (1..=self.count(Field::LastRecordNumber)).contains(&number);
                    let why = if is_gone { ": it was cleared, or has made room for newer ones" } else { "" };
                    return fail(
                        ErrorKind::PrimitiveFailed,
                        format!("there is no error record {number}{why}"),
                    );
                };
                let mut shown = self.summary(record);
                shown.frames =
                    objects.activations_of_record(record).iter().map(|it| frame_of(objects, it)).collect();
                json(&shown)
            }
            _ => return fail(ErrorKind::NotUnderstood, "this node does not know that order"),
        };
        let answer = self.runtime.objects.new_string(&answer);
        self.runtime.answer(answer)
    }

    fn summary(&self, record: Object) -> ErrorRecord {
        let (objects, mut shown) = (&self.runtime.objects, ErrorRecord::default());
        [shown.number, shown.count, shown.first, shown.last] =
            [Field::RecordNumber, Field::Occurrences, Field::FirstAt, Field::LastAt]
                .map(|field| number_in(objects, record, field));
        let [error, origin] = objects.occurrence_of(record).unwrap_or([Value::NIL; 2]);
        shown.origin = origin.string().unwrap_or_default();
        if let Some(Signal::Error(failure, ..)) = self.runtime.signal_of(error) {
            shown.place = failure.excerpt.lines().next().unwrap_or_default().into();
            (shown.kind, shown.code, shown.message) =
                (failure.kind.name().into(), failure.code, failure.message);
            (shown.node, shown.excerpt, shown.trace) = (failure.node, failure.excerpt, failure.trace);
        }
        shown
    }
}

/// Those that were written last come first.
pub(super) fn records(objects: &Objects) -> impl Iterator<Item = Object> + use<> {
    let all = objects.state(Field::ErrorRecords).and_then(|all| all.of_kind(Kind::Vector));
    all.into_iter().flat_map(|all| (0..all.len()).filter_map(move |at| all.values()[at].of_kind(Kind::Plain)))
}

fn number_in(objects: &Objects, record: Object, field: Field) -> u64 {
    objects.field(record, field).and_then(Value::index).unwrap_or(0) as u64
}

/// Puts a few words in place of each value that the allowance cannot pay for, innermost frames first.
fn cut_frames(objects: &mut Objects, frames: Object, is_kept_anyway: impl Fn(&Objects, Object) -> bool) {
    let share = objects.heap.limit / 16 / objects.limits.error_records.max(1);
    let (mut data, mut code) =
        (Allowance::new(ALLOWANCE_BYTES.min(share)), Allowance::new(CODE_ALLOWANCE_BYTES));
    let lengths: Vec<usize> = named(frames.values()).map(|frame| frame.len()).collect();
    let mut end: usize = lengths.iter().sum();
    for length in lengths.into_iter().rev() {
        let start = end - length;
        for index in [start].into_iter().chain(start + Named::RECEIVER..end) {
            let (value, allowance) =
                (frames.values()[index], if index == start { &mut code } else { &mut data });
            let mut pays_for = |objects: &Objects, value| {
                let is_short = |it: Object| it.kind().is_string() && it.len() <= FREE_CHARACTERS + 1;
                Value::object(value).is_some_and(is_short)
                    || allowance.pays_for(&objects.heap, value, |it| is_kept_anyway(objects, it))
            };
            if !pays_for(objects, value) {
                let text = |objects: &mut Objects, most| {
                    let start = value.object().and_then(|it| Some(cut(it.text()?.chars(), most)));
                    let text =
                        start.unwrap_or_else(|| format!("<{}, not kept>", objects.name_of_kind(value)));
                    objects.new_string(&cut(text.chars(), most))
                };
                let longer = text(objects, STRING_CHARACTERS);
                let rest = if pays_for(objects, longer) { longer } else { text(objects, FREE_CHARACTERS) };
                objects.heap.overwrite(frames, index, &[rest]);
            }
        }
        end = start;
    }
}
