//! The flags for a node's limits.

use std::ops::RangeInclusive;

use bytesize::ByteSize;
use clap::builder::RangedU64ValueParser;
use dself_node::{Limits, VmLimits};

/// The parser and the compiler recurse, and this much fits on a node's native stack.
const DEEPEST_NESTING: u64 = 1000;

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
pub struct LimitFlags {
    /// Memory for objects, strings, big integers, code and stacks
    #[arg(long, env = "DSELF_MAX_HEAP", value_name = "SIZE", value_parser = size(ByteSize::mib(16)..=ByteSize::tib(64)))]
    #[arg(default_value_t = bytes(VmLimits::default().heap_bytes))]
    max_heap: ByteSize,
    /// Stack of one process; a frame takes about 60 bytes
    #[arg(long, env = "DSELF_MAX_STACK", value_name = "SIZE", value_parser = size(ByteSize::kib(64)..=ByteSize::gib(2)))]
    #[arg(default_value_t = bytes(VmLimits::default().stack_bytes))]
    max_stack: ByteSize,
    /// Processes alive at once
    #[arg(long, env = "DSELF_MAX_PROCESSES", value_name = "N", value_parser = count(1..=u32::MAX.into()))]
    #[arg(default_value_t = VmLimits::default().processes)]
    max_processes: usize,
    /// Length of one source text
    #[arg(long, env = "DSELF_MAX_SOURCE", value_name = "SIZE", value_parser = size(ByteSize::kib(64)..=ByteSize::gib(1)))]
    #[arg(default_value_t = bytes(VmLimits::default().source_bytes))]
    max_source: ByteSize,
    /// How deeply expressions may nest
    #[arg(long, env = "DSELF_MAX_NESTING", value_name = "N", value_parser = count(50..=DEEPEST_NESTING))]
    #[arg(default_value_t = VmLimits::default().nesting)]
    max_nesting: usize,
    /// Bits of one integer
    #[arg(long, env = "DSELF_MAX_INTEGER_BITS", value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u64).range(1024..=1 << 32))]
    #[arg(default_value_t = VmLimits::default().integer_bits)]
    max_integer_bits: u64,
    /// Length of one message, in or out
    #[arg(long, env = "DSELF_MAX_MESSAGE", value_name = "SIZE", value_parser = size(ByteSize::kib(256)..=ByteSize::gib(2)))]
    #[arg(default_value_t = bytes(Limits::default().message_bytes))]
    max_message: ByteSize,
    /// Links that one chain of nested calls may cross
    #[arg(long, env = "DSELF_MAX_CALL_DEPTH", value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    #[arg(default_value_t = Limits::default().call_depth)]
    max_call_depth: u32,
    /// Calls in flight from one peer
    #[arg(long, env = "DSELF_MAX_CALLS", value_name = "N", value_parser = count(1..=u32::MAX.into()))]
    #[arg(default_value_t = Limits::default().calls_per_peer)]
    max_calls: usize,
    /// References kept for one peer
    #[arg(long, env = "DSELF_MAX_EXPORTS", value_name = "N", value_parser = count(1..=u32::MAX.into()))]
    #[arg(default_value_t = Limits::default().exports_per_peer)]
    max_exports: usize,
}

impl From<LimitFlags> for Limits {
    fn from(flags: LimitFlags) -> Self {
        let bytes = |size: ByteSize| usize::try_from(size.as_u64()).unwrap_or(usize::MAX);
        let vm = VmLimits {
            heap_bytes: bytes(flags.max_heap),
            stack_bytes: bytes(flags.max_stack),
            processes: flags.max_processes,
            source_bytes: bytes(flags.max_source),
            nesting: flags.max_nesting,
            integer_bits: flags.max_integer_bits,
        };
        Self {
            vm,
            message_bytes: bytes(flags.max_message),
            calls_per_peer: flags.max_calls,
            exports_per_peer: flags.max_exports,
            call_depth: flags.max_call_depth,
        }
    }
}

fn bytes(count: usize) -> ByteSize {
    ByteSize(count as u64)
}

fn count(range: RangeInclusive<u64>) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(range)
}

fn size(range: RangeInclusive<ByteSize>) -> impl Fn(&str) -> Result<ByteSize, String> + Clone {
    move |text| {
        let size = text.parse().ok().filter(|size| range.contains(size));
        size.ok_or_else(|| format!("give a size from {} to {}, with its unit", range.start(), range.end()))
    }
}
