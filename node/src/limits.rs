//! What a node refuses.

use dself_proto::DEFAULT_MESSAGE_BYTES;
use dself_vm::host as vm;

/// The bounds on what programs and peers may use. Start from the default, and set the fields that differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// Bytes of objects, strings, big integers, code and stacks.
    pub heap_bytes: usize,
    /// Bytes of one process's stack. A frame takes about 60.
    pub stack_bytes: usize,
    /// Processes alive at once.
    pub processes: usize,
    /// Bytes of one source text.
    pub source_bytes: usize,
    /// How deeply expressions may nest, up to [`Limits::DEEPEST_NESTING`].
    pub nesting: usize,
    /// Bits of one integer.
    pub integer_bits: u64,
    /// Bytes of one message, in or out. A peer's queue holds a few times as much.
    pub message_bytes: usize,
    /// Calls from one peer in flight at once.
    pub calls_per_peer: usize,
    /// References kept for one peer.
    pub exports_per_peer: usize,
    /// Links that one chain of nested calls may cross.
    pub call_depth: u32,
}

impl Limits {
    /// The parser and the compiler recurse, and this much fits on a node's native stack.
    pub const DEEPEST_NESTING: usize = 1000;

    pub(crate) fn of_programs(self) -> vm::Limits {
        let Self { heap_bytes, stack_bytes, processes, source_bytes, nesting, integer_bits, .. } = self;
        vm::Limits { heap_bytes, stack_bytes, processes, source_bytes, nesting, integer_bits }
    }
}

impl Default for Limits {
    fn default() -> Self {
        let programs = vm::Limits::default();
        Self {
            heap_bytes: programs.heap_bytes,
            stack_bytes: programs.stack_bytes,
            processes: programs.processes,
            source_bytes: programs.source_bytes,
            nesting: programs.nesting,
            integer_bits: programs.integer_bits,
            message_bytes: DEFAULT_MESSAGE_BYTES,
            calls_per_peer: 250_000,
            exports_per_peer: 10_000_000,
            call_depth: 10_000,
        }
    }
}
