//! placeholder
use crate::heap::{Heap, Object};
use crate::host::*;
use crate::symbol::Symbol;
use crate::vm::Vm;
pub struct Store;
impl Store {
    pub fn reshaped(&mut self, _: Object, _: Option<&[Symbol]>) {}
    pub fn export_changed(&mut self, _: ObjectId) {}
    pub fn forget_unmarked(&mut self, _: &mut Heap) {}
}
impl Vm {
    /// The world that these records hold, in ascending order of key, with its exports; a new one if there
    /// are none. From now on the VM notes what changes.
    pub fn restore(_: Options, _: impl Iterator<Item = (u128, Vec<u8>)>) -> Result<Self, Failure> {
        Err(Failure::new(ErrorKind::Storage, "this build cannot store a world"))
    }
    /// Whether [`Vm::take_records`] has anything to give.
    pub fn has_records(&self) -> bool {
        false
    }
    /// What has changed since the last call, to be written in order and in one transaction.
    pub fn take_records(&mut self) -> Vec<Record> {
        Vec::new()
    }
}
