//! When to collect, what the roots are, and which tables are weak.

use std::any::Any;
use std::time::Duration;

use crate::host::{ErrorKind, Failure};
use crate::interpreter::Interrupt;
use crate::value::Value;
use crate::vm::Vm;

/// After any work, a major collection follows within this time, and longer for a large heap. Other
/// nodes can free what this one has dropped only then.
const TIDY_DELAY: Duration = Duration::from_secs(1);
const TIDY_DELAY_PER_MIB: Duration = Duration::from_millis(50);

pub struct Pacing {
    collect_always: bool,
    tidy_at: Option<Duration>,
    pub minor_collections: u64,
    pub major_collections: u64,
}

impl Pacing {
    pub fn new(collect_always: bool) -> Self {
        Self { collect_always, tidy_at: None, minor_collections: 0, major_collections: 0 }
    }

    pub fn tidy_at(&self) -> Option<Duration> {
        self.tidy_at
    }
}

impl Vm {
    /// Notes that something may have become garbage.
    pub(crate) fn plan_tidying(&mut self, now: Duration) {
        if self.pacing.tidy_at.is_none() {
            self.pacing.tidy_at =
                Some(now + TIDY_DELAY + TIDY_DELAY_PER_MIB * (self.heap.bytes() >> 20) as u32);
        }
    }

    /// Collects between processes, where that is due.
    pub(crate) fn tidy(&mut self, now: Duration) {
        self.heap.charge(self.symbols.take_new_bytes());
        if !self.heap.is_marking() && self.pacing.tidy_at.is_some_and(|due| due <= now) {
            self.begin_major();
        }
        if self.heap.is_marking() || self.heap.wants_collection {
            self.collect_some();
        }
    }

    /// Collects between two instructions of the running process, which fails if the heap is still too full.
    pub(crate) fn safe_point(&mut self) {
        if self.pacing.collect_always {
            return self.collect_for_testing();
        }
        self.heap.charge(self.symbols.take_new_bytes());
        if !self.heap.wants_collection {
            return;
        }
        self.collect_some();
        let limit = self.heap.limit;
        if self.heap.bytes() <= limit {
            return;
        }
        self.collect_garbage();
        // Going on with next to no room would only collect again at once.
        if self.heap.bytes() > limit - limit / 16 {
            let failure =
                Failure::new(ErrorKind::OutOfMemory, format!("the heap is at its limit of {limit} bytes"));
            let was_ignored = self.heap.bytes() > limit + limit / 16;
            self.raise(failure.into(), was_ignored.then_some(Interrupt::Cancel));
        }
    }

    fn collect_for_testing(&mut self) {
        if !self.heap.is_marking() && self.pacing.minor_collections % 64 == 63 {
            self.pacing.minor_collections += 1;
            self.begin_major();
        }
        self.collect_within(if self.heap.is_marking() { 4000 } else { usize::MAX });
        self.heap.wants_collection = true;
    }

    fn collect_some(&mut self) {
        let budget = self.heap.step_budget();
        if !self.heap.is_marking() && self.heap.wants_major() {
            self.begin_major();
        }
        self.collect_within(if self.heap.is_marking() { budget } else { usize::MAX });
    }

    /// Collects the whole heap now. The VM also does so by itself, in steps, when it is busy or has gone idle.
    pub fn collect_garbage(&mut self) {
        self.collect_keeping(&[]);
    }

    pub(crate) fn collect_keeping(&mut self, values: &[Value]) {
        if self.heap.is_marking() {
            values.iter().for_each(|&value| self.heap.mark(value));
            self.collect_within(usize::MAX);
        }
        self.begin_major();
        values.iter().for_each(|&value| self.heap.mark(value));
        self.collect_within(usize::MAX);
        self.spend(self.heap.bytes());
    }

    fn begin_major(&mut self) {
        self.pacing.tidy_at = None;
        self.heap.begin_major();
        self.mark_roots();
        self.scheduler.rescan_all();
    }

    /// Every root but the processes.
    pub(crate) fn mark_roots(&mut self) {
        let world = &self.world;
        let mut roots: Vec<Value> =
            vec![world.lobby.into(), world.kernel.into(), world.proxy_traits.into(), world.driver];
        roots.extend(world.stand_ins.iter().chain(world.paths.keys()).map(|&object| Value::from(object)));
        roots.extend(world.as_loaded.iter().map(|&(_, copy)| Value::from(copy)));
        roots.extend(&world.characters);
        roots.extend(self.network.exported().map(Value::from));
        roots.extend(self.heap.journal.watched_writes.iter().map(|&(.., value)| value));
        self.guards.trace(&mut roots);
        self.watches.trace(&mut roots);
        roots.into_iter().for_each(|root| self.heap.mark(root));
        self.shapes.all().into_iter().for_each(|shape| self.heap.mark_shape(shape));
    }

    /// Marks about `budget` words, and ends the collection if that was all.
    fn collect_within(&mut self, mut budget: usize) {
        self.process.unlist();
        while self.heap.trace(&mut budget) && budget > 0 {
            if let Some(process) = self.scheduler.next_unscanned() {
                budget = budget.saturating_sub(process.scan(&mut self.heap));
                continue;
            }
            let root_words = self.process.scan(&mut self.heap);
            if self.heap.trace(&mut budget) {
                return self.finish_collection(root_words * size_of::<Value>());
            }
        }
        self.heap.pause_marking();
    }

    fn finish_collection(&mut self, root_bytes: usize) {
        if self.heap.is_marking() {
            self.pacing.major_collections += 1;
            self.cache.clear();
            self.network.forget_unmarked(&self.heap);
            if let Some(store) = &mut self.store {
                store.forget_unmarked(&mut self.heap);
            }
            self.scheduler.shrink();
            self.symbols.sweep();
        } else {
            self.pacing.minor_collections += 1;
        }
        for native in self.heap.finish_collection(root_bytes) {
            if let Ok(proxy) = (native as Box<dyn Any>).downcast() {
                self.drop_proxy(*proxy);
            }
        }
    }
}
