//! The log of the nodes in this process, on stderr.
//!
//! A thread of its own writes it, so that a node goes on when nobody reads. Lines that find no room are dropped.

use std::collections::VecDeque;
use std::io::{self, Write, stderr};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use parking_lot::{Condvar, Mutex, MutexGuard};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::error::Error;
use crate::format;
use crate::screen::wants_colour;

const QUEUE_BYTES: usize = 4 << 20;
/// How long a flush waits for a reader that takes nothing.
const PATIENCE: Duration = Duration::from_secs(1);

/// How many lines found no room.
pub static DROPPED_LINES: LazyLock<Arc<AtomicU64>> = LazyLock::new(Arc::default);
static QUEUE: Mutex<Queue> = Mutex::new(Queue { lines: VecDeque::new(), bytes: 0, ever_written: 0 });
static QUEUE_CHANGED: Condvar = Condvar::new();

#[derive(clap::Args)]
pub struct Logging {
    /// What to log on stderr: a level such as `debug`, or `TARGET=LEVEL,…`
    #[arg(long, global = true, env = "DSELF_LOG", value_name = "FILTER", display_order = 100)]
    log: Option<Targets>,
    /// How to write each line of the log
    #[arg(long, global = true, env = "DSELF_LOG_FORMAT", value_name = "FORMAT", display_order = 101)]
    #[arg(default_value = "text")]
    log_format: format::Kind,
}

impl Logging {
    /// Starts the log, with this filter unless the user gave one.
    pub fn start(self, usual: Option<Targets>) -> Result<(), Error> {
        if let Some(filter) = self.log.or(usual) {
            let writer = std::thread::Builder::new().name("log".into()).spawn(write_lines);
            writer.map_err(|cause| Error::io("cannot start a thread", &cause))?;
            let lines =
                tracing_subscriber::fmt::layer().with_writer(|| QueueWriter).log_internal_errors(false);
            let lines = match self.log_format {
                format::Kind::Text => lines.with_ansi(wants_colour(&stderr())).boxed(),
                format::Kind::Json => lines.json().flatten_event(true).boxed(),
            };
            tracing_subscriber::registry().with(lines).with(filter).init();
        }
        Ok(())
    }
}

struct Queue {
    lines: VecDeque<Vec<u8>>,
    /// Of those lines, and of the one that is being written.
    bytes: usize,
    ever_written: usize,
}

/// It is given each line in one write.
struct QueueWriter;

impl Write for QueueWriter {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let mut queue = QUEUE.lock();
        if queue.bytes < QUEUE_BYTES {
            queue.bytes += line.len();
            queue.lines.push_back(line.into());
            QUEUE_CHANGED.notify_all();
        } else {
            DROPPED_LINES.fetch_add(1, Ordering::Relaxed);
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn write_lines() {
    let mut reported = 0;
    loop {
        let mut queue = QUEUE.lock();
        QUEUE_CHANGED.wait_while(&mut queue, |queue| queue.lines.is_empty());
        let line = queue.lines.pop_front().unwrap_or_default();
        // There is nowhere to tell of a failure.
        let _ = MutexGuard::unlocked(&mut queue, || stderr().write_all(&line));
        queue.bytes -= line.len();
        queue.ever_written += line.len();
        let has_room = queue.bytes < QUEUE_BYTES / 2;
        drop(queue);
        let dropped = DROPPED_LINES.load(Ordering::Relaxed);
        if has_room && dropped > reported {
            tracing::warn!(lines = dropped - reported, "dropped lines of the log, since stderr was not read");
            reported = dropped;
        }
        QUEUE_CHANGED.notify_all();
    }
}

/// Waits until what has been logged so far is written, unless nobody reads it.
pub fn flush() {
    let mut queue = QUEUE.lock();
    let goal = queue.ever_written + queue.bytes;
    while queue.ever_written < goal {
        let before = queue.ever_written;
        if QUEUE_CHANGED
            .wait_while_for(&mut queue, |queue| queue.ever_written == before, PATIENCE)
            .timed_out()
        {
            return;
        }
    }
}
