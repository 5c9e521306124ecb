//! A world that follows another's commits, and can take its place at once.

use super::Vm;
use crate::host::{Failure, Options, Record, Statistics};
use crate::records::{Loading, Records};

/// The heap may grow to twice what was last found alive, and this much more, before it is collected.
const SLACK_BYTES: usize = 4 << 20;

/// A world that runs nothing. After a failure it is of no use.
pub struct Follower {
    vm: Vm,
    loading: Loading,
    live_bytes: usize,
}

impl Follower {
    /// Begins with these records, in ascending order of key.
    pub fn new(options: Options, records: impl Iterator<Item = (u128, Vec<u8>)>) -> Result<Self, Failure> {
        let records = Records::read(records).map_err(|failure| *failure)?;
        let (mut vm, mut loading) = (Vm::new(options), Loading::default());
        vm.recorder.is_following = true;
        vm.take_in(&mut loading, records)?;
        Ok(Self { live_bytes: vm.runtime.objects.heap.bytes(), vm, loading })
    }

    /// Applies what [`Vm::take_records`] gave, in one or more calls, in order.
    pub fn follow(&mut self, records: Vec<Record>) -> Result<(), Failure> {
        let records = self.loading.read_commits(records).map_err(|failure| *failure)?;
        self.vm.take_in(&mut self.loading, records)?;
        let due = if self.vm.pacing.collect_always { 0 } else { 2 * self.live_bytes + SLACK_BYTES };
        if self.vm.runtime.objects.heap.bytes() > due {
            // The store's tables are weak, so the collector must see them.
            self.vm.store = Some(std::mem::take(&mut self.loading.store));
            self.vm.collect_keeping(&self.loading.roots());
            self.loading.store = self.vm.store.take().unwrap_or_default();
            self.vm.runtime.effects.clear();
            self.live_bytes = self.vm.runtime.objects.heap.bytes();
        }
        Ok(())
    }

    /// Counters for metrics.
    pub fn statistics(&self) -> Statistics {
        self.vm.statistics()
    }

    /// The world as [`Vm::restore`] would make it from all those records.
    pub fn into_vm(mut self) -> Result<Vm, Failure> {
        self.vm.recorder.is_following = false;
        self.vm.finish_loading(self.loading).map(|()| self.vm)
    }
}

impl Vm {
    pub(super) fn take_in(&mut self, loading: &mut Loading, records: Records) -> Result<(), Failure> {
        let taken = loading.take(&mut self.runtime, &mut self.network, records);
        self.follow_log();
        self.runtime.lookup.catch_up(&mut self.runtime.objects);
        taken.map_err(|failure| *failure)
    }

    pub(super) fn finish_loading(&mut self, loading: Loading) -> Result<(), Failure> {
        self.store = Some(loading.finish(&mut self.runtime, &mut self.network).map_err(|failure| *failure)?);
        self.runtime.skip_used_serials();
        self.resume_ageing_keys();
        self.runtime.unfinished_workflows().into_iter().for_each(|workflow| self.runtime.admit(workflow));
        self.plan_tidying(self.runtime.clock.now());
        Ok(())
    }
}
