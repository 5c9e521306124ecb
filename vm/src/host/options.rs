//! What a host gives a VM to start with.

use std::time::Duration;

use dself_common::DEFAULT_MESSAGE_BYTES;

use super::NodeId;

/// The host's sense of time.
pub trait Clock {
    /// Time since any fixed moment. It never goes back.
    fn now(&self) -> Duration;
    /// Time since the Unix epoch.
    fn wall(&self) -> Duration;
    /// Whether the wall clock may jump. If not, a VM that waits for it need not keep looking.
    fn can_be_set(&self) -> bool {
        true
    }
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

/// The bounds on what programs and peers may use. Start from the default, and set the fields that differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// Bytes of objects, strings, big integers, code and stacks.
    pub heap_bytes: usize,
    /// Bytes of one process's stack. A frame takes about 60.
    pub stack_bytes: usize,
    /// Bytes of machine code that the JIT makes between two major collections. With 0, all code is interpreted.
    pub machine_code_bytes: usize,
    /// Processes alive at once.
    pub processes: usize,
    /// Bytes of one source text.
    pub source_bytes: usize,
    /// How deeply expressions may nest, up to [`Limits::DEEPEST_NESTING`].
    pub nesting: usize,
    /// Bits of one integer.
    pub integer_bits: u64,
    /// Steps of one atomic block.
    pub atomic_steps: u64,
    /// Keys of `once:` kept at once.
    pub keys: usize,
    /// How long a key is kept.
    pub key_lifetime: Duration,
    /// Entries kept in the history of definitions.
    pub history: usize,
    /// Records kept of errors that nothing caught.
    pub error_records: usize,
    /// Steps of one call from a caller, on each node that it visits.
    pub caller_steps: u64,
    /// Keys kept at once for the callers of one name.
    pub caller_keys: usize,
    // The rest are for the VM's host to enforce.
    /// Bytes of one message, in or out. A peer's queue holds a few times as much.
    pub message_bytes: usize,
    /// Calls from one peer in flight at once.
    pub calls_per_peer: usize,
    /// References kept for one peer.
    pub exports_per_peer: usize,
    /// Links that one chain of nested calls may cross.
    pub call_depth: u32,
    /// Calls and watches in flight at once from the callers of one name.
    pub caller_calls: usize,
    /// Bytes of one message from a caller.
    pub caller_message_bytes: usize,
    /// References kept for the callers of one name.
    pub caller_references: usize,
    /// Locks that the callers of one name hold or wait for.
    pub caller_locks: usize,
}

impl Limits {
    /// The parser and the compiler recurse, and this much fits on a node's native stack.
    pub const DEEPEST_NESTING: usize = 1000;

    /// These limits with a change: `Limits::default().with(|limits| limits.processes = 100)`.
    pub fn with(mut self, change: impl FnOnce(&mut Self)) -> Self {
        change(&mut self);
        self
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            heap_bytes: 2 << 30,
            stack_bytes: 64 << 20,
            // More would outgrow the processor's caches, and be slower than the interpreter, whose own code stays there.
            machine_code_bytes: 1 << 20,
            processes: 1_000_000,
            source_bytes: 16 << 20,
            nesting: 500,
            integer_bits: 1 << 21,
            atomic_steps: 30_000_000,
            keys: 10_000_000,
            history: 1000,
            error_records: 100,
            key_lifetime: Duration::from_secs(24 * 3600),
            message_bytes: DEFAULT_MESSAGE_BYTES,
            calls_per_peer: 250_000,
            exports_per_peer: 10_000_000,
            call_depth: 10_000,
            caller_steps: 30_000_000,
            caller_keys: 1_000_000,
            caller_calls: 1000,
            caller_message_bytes: 4 << 20,
            caller_references: 100_000,
            caller_locks: 1000,
        }
    }
}
