//! The flags for a node's limits.

use std::ops::RangeInclusive;
use std::time::Duration;

use bytesize::ByteSize;
use clap::builder::{BoolishValueParser, RangedU64ValueParser};
use dself_node::Limits;

/// The most that `--max-source` can be.
pub const LARGEST_SOURCE: usize = 1 << 30;

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
pub struct LimitFlags {
    /// Memory for objects, strings, big integers, code and stacks
    #[arg(long, env = "DSELF_MAX_HEAP", value_name = "SIZE", value_parser = size(ByteSize::mib(16)..=ByteSize::tib(64)))]
    #[arg(default_value_t = bytes(Limits::default().heap_bytes))]
    max_heap: ByteSize,
    /// Stack of one process; a frame takes about 60 bytes
    #[arg(long, env = "DSELF_MAX_STACK", value_name = "SIZE", value_parser = size(ByteSize::kib(64)..=ByteSize::gib(2)))]
    #[arg(default_value_t = bytes(Limits::default().stack_bytes))]
    max_stack: ByteSize,
    /// Interpret all code, and never make memory executable
    #[arg(long, env = "DSELF_NO_JIT", value_parser = BoolishValueParser::new())]
    no_jit: bool,
    /// Processes alive at once
    #[arg(long, env = "DSELF_MAX_PROCESSES", value_name = "N", value_parser = count(1..=u32::MAX.into()))]
    #[arg(default_value_t = Limits::default().processes)]
    max_processes: usize,
    /// Length of one source text
    #[arg(long, env = "DSELF_MAX_SOURCE", value_name = "SIZE", value_parser = size(ByteSize::kib(64)..=bytes(LARGEST_SOURCE)))]
    #[arg(default_value_t = bytes(Limits::default().source_bytes))]
    max_source: ByteSize,
    /// How deeply expressions may nest
    #[arg(long, env = "DSELF_MAX_NESTING", value_name = "N", value_parser = count(50..=Limits::DEEPEST_NESTING as u64))]
    #[arg(default_value_t = Limits::default().nesting)]
    max_nesting: usize,
    /// Bits of one integer
    #[arg(long, env = "DSELF_MAX_INTEGER_BITS", value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u64).range(1024..=1 << 32))]
    #[arg(default_value_t = Limits::default().integer_bits)]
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
    /// Steps of one atomic block; the default is about a second's work
    #[arg(long, env = "DSELF_MAX_ATOMIC_STEPS", value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    #[arg(default_value_t = Limits::default().atomic_steps)]
    max_atomic_steps: u64,
    /// Keys of `once:` kept at once
    #[arg(long, env = "DSELF_MAX_KEYS", value_name = "N", value_parser = count(1..=u32::MAX.into()))]
    #[arg(default_value_t = Limits::default().keys)]
    max_keys: usize,
    /// How long a key of `once:` is kept
    #[arg(long, env = "DSELF_ONCE_HOURS", value_name = "HOURS", value_parser = hours, default_value = "24")]
    once_hours: Duration,
    /// Calls and watches in flight from the callers of one name
    #[arg(long, env = "DSELF_MAX_CALLER_CALLS", value_name = "N", value_parser = count(1..=u32::MAX.into()))]
    #[arg(default_value_t = Limits::default().caller_calls)]
    max_caller_calls: usize,
    /// Steps of one call from a caller
    #[arg(long, env = "DSELF_MAX_CALLER_STEPS", value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    #[arg(default_value_t = Limits::default().caller_steps)]
    max_caller_steps: u64,
    /// Length of one message from a caller
    #[arg(long, env = "DSELF_MAX_CALLER_MESSAGE", value_name = "SIZE", value_parser = size(ByteSize::kib(256)..=ByteSize::gib(2)))]
    #[arg(default_value_t = bytes(Limits::default().caller_message_bytes))]
    max_caller_message: ByteSize,
    /// References kept for the callers of one name
    #[arg(long, env = "DSELF_MAX_CALLER_REFERENCES", value_name = "N", value_parser = count(1..=u32::MAX.into()))]
    #[arg(default_value_t = Limits::default().caller_references)]
    max_caller_references: usize,
    /// Keys kept for the callers of one name
    #[arg(long, env = "DSELF_MAX_CALLER_KEYS", value_name = "N", value_parser = count(1..=u32::MAX.into()))]
    #[arg(default_value_t = Limits::default().caller_keys)]
    max_caller_keys: usize,
    /// Locks that the callers of one name hold or wait for
    #[arg(long, env = "DSELF_MAX_CALLER_LOCKS", value_name = "N", value_parser = count(1..=u32::MAX.into()))]
    #[arg(default_value_t = Limits::default().caller_locks)]
    max_caller_locks: usize,
    /// Changes of definitions kept for `dself history` and `dself undo`
    #[arg(long, env = "DSELF_HISTORY_ENTRIES", value_name = "N", value_parser = count(0..=1_000_000))]
    #[arg(default_value_t = Limits::default().history)]
    history: usize,
    /// Records kept for `dself errors`; with 0 none is made
    #[arg(long, env = "DSELF_MAX_ERROR_RECORDS", value_name = "N", value_parser = count(0..=10_000))]
    #[arg(default_value_t = Limits::default().error_records)]
    max_error_records: usize,
}

impl From<LimitFlags> for Limits {
    fn from(flags: LimitFlags) -> Self {
        let bytes = |size: ByteSize| usize::try_from(size.as_u64()).unwrap_or(usize::MAX);
        let mut limits = Self::default();
        limits.heap_bytes = bytes(flags.max_heap);
        limits.stack_bytes = bytes(flags.max_stack);
        if flags.no_jit {
            limits.machine_code_bytes = 0;
        }
        limits.processes = flags.max_processes;
        limits.source_bytes = bytes(flags.max_source);
        limits.nesting = flags.max_nesting;
        limits.integer_bits = flags.max_integer_bits;
        limits.message_bytes = bytes(flags.max_message);
        limits.calls_per_peer = flags.max_calls;
        limits.exports_per_peer = flags.max_exports;
        limits.call_depth = flags.max_call_depth;
        limits.atomic_steps = flags.max_atomic_steps;
        limits.keys = flags.max_keys;
        limits.history = flags.history;
        limits.error_records = flags.max_error_records;
        limits.key_lifetime = flags.once_hours;
        limits.caller_message_bytes = bytes(flags.max_caller_message);
        limits.caller_calls = flags.max_caller_calls;
        limits.caller_steps = flags.max_caller_steps;
        limits.caller_references = flags.max_caller_references;
        limits.caller_keys = flags.max_caller_keys;
        limits.caller_locks = flags.max_caller_locks;
        limits
    }
}

pub fn bytes(count: usize) -> ByteSize {
    ByteSize(count as u64)
}

pub fn count(range: RangeInclusive<u64>) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(range)
}

pub fn size(range: RangeInclusive<ByteSize>) -> impl Fn(&str) -> Result<ByteSize, String> + Clone {
    move |text| {
        let size = text.parse().ok().filter(|size| range.contains(size));
        size.ok_or_else(|| format!("give a size from {} to {}, with its unit", range.start(), range.end()))
    }
}

fn hours(text: &str) -> Result<Duration, &'static str> {
    let hours = text.parse::<f64>().ok().filter(|hours| *hours > 0.0 && *hours <= 1e6);
    hours
        .map(|hours| Duration::from_secs_f64(hours * 3600.0))
        .ok_or("give a number of hours, above 0 and up to a million")
}
