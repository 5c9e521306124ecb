//! What a test prints, and what its nodes warn of meanwhile.

use std::fmt::{Debug, Write};
use std::sync::Arc;

use parking_lot::Mutex;
use tracing::field::{Field, Visit};
use tracing::subscriber::{DefaultGuard, NoSubscriber};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::Context;
use tracing_subscriber::prelude::*;

/// Where a node logs what is printed with no console, as by a reminder.
const PRINTING: &str = "dself::output";
/// Only the end of a longer output is kept.
const KEPT_BYTES: usize = 64 << 10;

/// Clones are the same output.
#[derive(Clone, Default)]
pub struct Output(Arc<Mutex<Tail>>);

#[derive(Default)]
struct Tail {
    text: String,
    dropped_bytes: usize,
}

impl Tail {
    fn cut(&mut self) {
        let excess = self.text.ceil_char_boundary(self.text.len().saturating_sub(KEPT_BYTES));
        self.text.drain(..excess);
        self.dropped_bytes += excess;
    }
}

impl Output {
    pub fn push(&self, text: &str) {
        let mut tail = self.0.lock();
        tail.text.push_str(text);
        if tail.text.len() > 2 * KEPT_BYTES {
            tail.cut();
        }
    }

    pub fn take(&self) -> String {
        let mut tail = std::mem::take(&mut *self.0.lock());
        tail.cut();
        match tail.dropped_bytes {
            0 => tail.text,
            bytes => format!("… ({bytes} bytes before this)\n{}", tail.text),
        }
    }

    /// Takes in this thread's log until the guard is dropped, unless `--log` has asked for it.
    pub fn capture_log(&self) -> Option<DefaultGuard> {
        let filter = Targets::new().with_default(Level::WARN).with_target(PRINTING, Level::INFO);
        tracing::dispatcher::get_default(|log| log.is::<NoSubscriber>())
            .then(|| tracing_subscriber::registry().with(self.clone()).with(filter).set_default())
    }
}

impl<S: Subscriber> tracing_subscriber::Layer<S> for Output {
    fn on_event(&self, event: &Event, _: Context<S>) {
        let mut line = Line { is_printed: event.metadata().target() == PRINTING, text: String::new() };
        event.record(&mut line);
        self.push(&if line.is_printed { line.text } else { format!("log:{}\n", line.text) });
    }
}

struct Line {
    is_printed: bool,
    text: String,
}

impl Visit for Line {
    fn record_str(&mut self, field: &Field, value: &str) {
        if self.is_printed { self.text.push_str(value) } else { self.record_debug(field, &value) }
    }

    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        let _ = match field.name() {
            "message" => write!(self.text, " {value:?}"),
            name => write!(self.text, " {name}={value:?}"),
        };
    }
}
