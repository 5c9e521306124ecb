//! What a host gives a VM to start with.

use std::time::Duration;

use super::NodeId;

/// The host's sense of time.
pub trait Clock {
    /// Time since any fixed moment. It never goes back.
    fn now(&self) -> Duration;
    /// Time since the Unix epoch.
    fn wall(&self) -> Duration;
    /// Processor time spent so far, in user code and in the kernel.
    fn processor(&self) -> (Duration, Duration);
}

/// How to make a VM.
pub struct Options {
    /// The node's identity.
    pub node: NodeId,
    /// The node's name.
    pub name: String,
    /// Its clock.
    pub clock: Box<dyn Clock>,
    /// What it refuses.
    pub limits: Limits,
    /// Collect at every safe point, to expose a missing root or barrier.
    pub collect_always: bool,
}

/// The bounds on what programs may use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// Bytes of objects, strings, big integers, code and stacks.
    pub heap_bytes: usize,
    /// Bytes of one process's stack. A frame takes about 60.
    pub stack_bytes: usize,
    /// Processes alive at once.
    pub processes: usize,
    /// Bytes of one source text.
    pub source_bytes: usize,
    /// How deeply expressions may nest.
    pub nesting: usize,
    /// Bits of one integer.
    pub integer_bits: u64,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            heap_bytes: 2 << 30,
            stack_bytes: 64 << 20,
            processes: 1_000_000,
            source_bytes: 16 << 20,
            nesting: 500,
            integer_bits: 1 << 21,
        }
    }
}
