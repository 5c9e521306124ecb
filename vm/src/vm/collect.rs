//! When to collect, what the roots are, and which tables are weak.

use std::any::Any;
use std::time::Duration;

use super::Vm;
use crate::host::{Effect, ObjectId};
use crate::lookup::Proxy;
use crate::objects::{Object, Value, flag};

/// After any work, a major collection follows within this time, and longer for a large heap. Other
/// nodes can free what this one has dropped only then.
const TIDY_DELAY: Duration = Duration::from_secs(1);
const TIDY_DELAY_PER_MIB: Duration = Duration::from_millis(50);

#[derive(Default)]
pub struct Pacing {
    pub collect_always: bool,
    pub tidy_at: Option<Duration>,
    pub minor_collections: u64,
    pub major_collections: u64,
}

impl Vm {
    /// Notes that something may have become garbage.
    pub(super) fn plan_tidying(&mut self, now: Duration) {
        if self.pacing.tidy_at.is_none() {
            self.pacing.tidy_at = Some(
                now + TIDY_DELAY + TIDY_DELAY_PER_MIB * (self.runtime.objects.heap.bytes() >> 20) as u32,
            );
        }
    }

    /// Collects between processes, where that is due.
    pub(super) fn tidy(&mut self, now: Duration) {
        self.runtime.objects.heap.charge(self.runtime.objects.symbols.take_new_bytes());
        if !self.runtime.objects.heap.is_marking() && self.pacing.tidy_at.is_some_and(|due| due <= now) {
            self.begin_major();
        }
        if self.runtime.objects.heap.is_marking() || self.runtime.objects.heap.wants_collection {
            self.collect_some();
            self.measure_if_due();
        }
    }

    /// Collects between two instructions of the running process, which fails if it has filled the heap, or added much
    /// to one that was full.
    pub(super) fn safe_point(&mut self) {
        if self.pacing.collect_always {
            return self.collect_for_testing();
        }
        self.runtime.objects.heap.charge(self.runtime.objects.symbols.take_new_bytes());
        if !self.runtime.objects.heap.wants_collection {
            return;
        }
        let before = self.runtime.objects.heap.live_bytes;
        self.collect_some();
        let (is_measured, heap) = (self.measure_if_due(), &mut self.runtime.objects.heap);
        if is_measured && heap.is_full() && heap.live_bytes > before + heap.limit / 32 {
            // Its failure may well free what it has made.
            heap.may_have_shrunk = true;
            self.runtime.run_short_of_memory();
        }
    }

    fn measure_if_due(&mut self) -> bool {
        let is_due = self.runtime.objects.heap.wants_measuring();
        if is_due {
            self.collect_garbage();
        }
        is_due
    }

    /// Has the running process cancelled, if the heap is too full for work that cannot be undone.
    #[cold]
    pub(super) fn prevent_overdraft(&mut self) {
        if self.runtime.would_overdraw() && self.runtime.objects.heap.may_have_shrunk {
            self.collect_garbage();
        }
        if self.runtime.would_overdraw() {
            self.runtime.run_short_of_memory();
        }
    }

    fn collect_for_testing(&mut self) {
        if !self.runtime.objects.heap.is_marking() && self.pacing.minor_collections % 64 == 63 {
            self.pacing.minor_collections += 1;
            self.begin_major();
        }
        self.collect_within(if self.runtime.objects.heap.is_marking() { 4000 } else { usize::MAX });
        self.runtime.objects.heap.wants_collection = true;
    }

    fn collect_some(&mut self) {
        let budget = self.runtime.objects.heap.step_budget();
        if !self.runtime.objects.heap.is_marking() && self.runtime.objects.heap.wants_major() {
            self.begin_major();
        }
        self.collect_within(if self.runtime.objects.heap.is_marking() { budget } else { usize::MAX });
    }

    /// Collects the whole heap now. The VM also does so by itself, in steps, when it is busy or has gone idle.
    pub fn collect_garbage(&mut self) {
        self.collect_keeping(&[]);
    }

    /// Every object that is alive and can have slots of its own.
    pub(super) fn census(&mut self, kept: &[Value]) -> Vec<Object> {
        self.finish_marking(kept);
        self.runtime.objects.heap.census = Some(Vec::new());
        self.collect_keeping(kept);
        let mut census = self.runtime.objects.heap.census.take().unwrap_or_default();
        census.retain(|object| object.kind().has_own_slots());
        census
    }

    /// Collects the whole heap, and answers for each group of exports how many objects and bytes are alive only
    /// because of exports. What several groups lead to counts for the first.
    pub fn kept_alive_by(&mut self, groups: &[Vec<ObjectId>]) -> Vec<(u64, u64)> {
        self.finish_marking(&[]);
        self.begin_major_at_home();
        let mut unbounded = usize::MAX;
        while self.runtime.scan_next().is_some() {}
        self.runtime.objects.heap.trace(&mut unbounded);
        let (heap, exports) = (&mut self.runtime.objects.heap, self.network.exports());
        let measure = |group: &Vec<ObjectId>| {
            let before = heap.marked_bytes();
            heap.census = Some(Vec::new());
            group.iter().filter_map(|id| exports.get(id)).for_each(|&export| heap.mark(export));
            heap.trace(&mut unbounded);
            let mut found = heap.census.take().unwrap_or_default();
            found.retain(|object| object.proxy().is_none());
            let outside =
                found.iter().filter(|object| object.has(flag::EXTERNAL)).map(|object| object.bytes().len());
            (found.len() as u64, (heap.marked_bytes() - before + outside.sum::<usize>()) as u64)
        };
        let kept = groups.iter().map(measure).collect();
        self.mark_exports();
        self.collect_within(usize::MAX);
        kept
    }

    fn finish_marking(&mut self, values: &[Value]) {
        if self.runtime.objects.heap.is_marking() {
            values.iter().for_each(|&value| self.runtime.objects.heap.mark(value));
            self.collect_within(usize::MAX);
        }
    }

    pub(super) fn collect_keeping(&mut self, values: &[Value]) {
        self.finish_marking(values);
        self.begin_major();
        values.iter().for_each(|&value| self.runtime.objects.heap.mark(value));
        self.collect_within(usize::MAX);
        self.runtime.objects.heap.may_have_shrunk = false;
        self.runtime.objects.spend(self.runtime.objects.heap.bytes());
    }

    fn begin_major(&mut self) {
        self.begin_major_at_home();
        self.mark_exports();
    }

    fn mark_exports(&mut self) {
        self.network.exports().values().for_each(|&export| self.runtime.objects.heap.mark(export));
    }

    fn begin_major_at_home(&mut self) {
        self.pacing.tidy_at = None;
        // What dies while it is being marked is not freed.
        self.runtime.objects.heap.may_have_shrunk = true;
        // The log keeps alive what it has yet to tell of.
        self.runtime.lookup.catch_up(&mut self.runtime.objects);
        self.runtime.objects.heap.begin_major();
        self.put_frames_aside();
        self.mark_roots();
        self.runtime.scheduler.rescan_all();
    }

    /// Every root but the processes and the exports.
    pub(super) fn mark_roots(&mut self) {
        let mut roots: Vec<Value> =
            self.network.journeys.unsaved.iter().map(|&(object, ..)| object.into()).collect();
        roots.extend(self.mover.departure.map(Value::from));
        self.runtime.lookup.guards.trace(&mut roots);
        self.runtime.scheduler.workflows.trace(&mut roots);
        roots.into_iter().for_each(|root| self.runtime.objects.heap.mark(root));
        self.runtime.objects.mark_roots();
    }

    /// Marks about `budget` words, and ends the collection if that was all.
    fn collect_within(&mut self, mut budget: usize) {
        self.runtime.unlist_current();
        while self.runtime.objects.heap.trace(&mut budget) && budget > 0 {
            if let Some(words) = self.runtime.scan_next() {
                budget = budget.saturating_sub(words);
                continue;
            }
            let root_words = self.runtime.scan_current();
            if self.runtime.objects.heap.trace(&mut budget) {
                return self.finish_collection(root_words * size_of::<Value>());
            }
        }
        self.runtime.objects.heap.pause_marking();
    }

    fn finish_collection(&mut self, root_bytes: usize) {
        if self.runtime.objects.heap.is_marking() {
            self.trace_frames();
            self.pacing.major_collections += 1;
            self.runtime.lookup.cache.clear();
            self.runtime.jit.clear();
            if let Some(store) = &mut self.store {
                store.forget_unmarked(&mut self.runtime.objects.heap, &self.network);
            }
            self.network.forget_unmarked(&self.runtime.objects.heap);
            self.runtime.scheduler.shrink();
            self.runtime.objects.symbols.sweep();
        } else {
            self.pacing.minor_collections += 1;
        }
        for native in self.runtime.objects.heap.finish_collection(root_bytes) {
            if let Ok(proxy) = (native as Box<dyn Any>).downcast::<Proxy>() {
                self.network.drop_proxy(proxy.reference);
                self.runtime.effects.push_back(Effect::Dropped(proxy.reference));
            }
        }
    }
}
