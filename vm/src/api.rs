//! The small calls of a host. The larger ones stand beside what they work on: [`Vm::start`] and
//! [`Vm::run`] with the processes, [`Vm::outline`] with remote lookup, [`Vm::restore`] with the store.

use crate::host::{Datum, Effect, ErrorKind, Failure, Statistics};
use crate::remote::Unpacker;
use crate::reshape::{Definition, Holding};
use crate::vm::Vm;

impl Vm {
    /// The oldest effect that the host has not taken. Each local object that it mentions is now exported.
    pub fn next_effect(&mut self) -> Option<Effect> {
        self.effects.pop_front()
    }

    /// Puts a constant slot into the lobby, before any peer has been let in.
    pub fn define(&mut self, name: &str, value: Datum) -> Result<(), Failure> {
        if !crate::primitives::is_data_name(name) {
            let message =
                format!("'{name}' cannot name a slot: use letters and digits, beginning in lower case");
            return Err(Failure::new(ErrorKind::Syntax, message));
        }
        let value = Unpacker::new(self, &[])
            .and_then(|mut unpacker| unpacker.value(&value))
            .map_err(|failure| *failure)?;
        let definition = Definition::new(self.symbols.intern(name), Holding::Constant(value));
        self.edit(self.world.lobby, |edit| edit.define(definition));
        self.unrevoked.clear();
        Ok(())
    }

    /// Counters for metrics.
    pub fn statistics(&self) -> Statistics {
        Statistics {
            heap_bytes: self.heap.bytes() as u64,
            minor_collections: self.pacing.minor_collections,
            major_collections: self.pacing.major_collections,
            steps: self.scheduler.steps,
            processes: self.scheduler.count() as u64,
            exports: self.network.exported().len() as u64 - 1,
            proxies: self.network.import_count() as u64,
        }
    }
}
