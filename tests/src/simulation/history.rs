//! All that a run did and saw, in order.

use std::cell::RefCell;
use std::fmt;
use std::time::Duration;

use dself_client::Error;
use tokio::time::Instant;

use super::cluster::Host;

/// What a call was for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// Adds an id to a node's journal.
    Record {
        id: i64,
        on: Host,
    },
    /// Writes to registers under their locks.
    Write {
        writer: i64,
    },
    /// Changes the slot that every node inherits.
    Publish {
        version: i64,
    },
    /// Answers the version that one node inherits.
    Inherit,
    /// Makes an object that only references from elsewhere keep alive.
    Make {
        id: i64,
        on: Host,
    },
    /// Passes a reference on, or drops it.
    Move,
    /// Answers the id that an object was made with and the id that it gives, or 0 if the reference is stale.
    Use,
    /// One attempt at a transfer.
    Transfer {
        id: i64,
        amount: i64,
        from: Host,
        to: Host,
    },
    /// Answers a node's count of records, then its journal.
    ReadJournal(Host),
    /// Answers the token and the writer of each write to a node's register.
    ReadRegister(Host),
    ReadBalance(Host),
}

pub struct Call {
    pub by: Host,
    pub purpose: Purpose,
    /// How many events came before it began.
    pub began: usize,
    pub result: Result<Vec<i64>, Error>,
}

/// What a node keeps for work that is under way, and for others.
pub struct InUse {
    pub processes: u64,
    pub locks: u64,
    pub exports: u64,
    /// The peers that the exports are kept for.
    pub holders: Vec<String>,
}

impl InUse {
    pub fn is_empty(&self) -> bool {
        self.processes + self.locks + self.exports == 0
    }
}

pub enum Event {
    /// A call has ended.
    Call(Call),
    Fault(String),
    /// A node has stopped. Unless it is durable, its world is gone.
    Stopped {
        node: Host,
        is_durable: bool,
    },
    /// What a node had in use when the faults were over, and what it still had once all references were dropped.
    Drained {
        node: Host,
        before: InUse,
        after: InUse,
    },
    /// A call has not ended, or still fails, long after the last fault.
    Stuck(String),
    /// A node has panicked, or has stopped by itself.
    Breakdown(String),
}

pub struct History {
    start: Instant,
    events: RefCell<Vec<(Duration, Event)>>,
}

impl History {
    pub fn new() -> Self {
        Self { start: Instant::now(), events: RefCell::default() }
    }

    pub fn elapsed(&self) -> Duration {
        self.start.elapsed()
    }

    pub fn note(&self, event: Event) {
        self.events.borrow_mut().push((self.elapsed(), event));
    }

    /// Makes a call and notes its result. Answers whether it succeeded.
    pub async fn call(
        &self,
        by: Host,
        purpose: Purpose,
        call: impl IntoFuture<Output = Result<Vec<i64>, Error>>,
    ) -> bool {
        let began = self.events.borrow().len();
        let result = call.await;
        let has_succeeded = result.is_ok();
        self.note(Event::Call(Call { by, purpose, began, result }));
        has_succeeded
    }

    pub fn take(&self) -> Vec<(Duration, Event)> {
        self.events.take()
    }
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Call(Call { by, purpose, began, result }) => {
                write!(f, "{by} {purpose:?}, begun at #{began}: ")?;
                match result {
                    Ok(numbers) => write!(f, "{numbers:?}"),
                    Err(error) => write!(f, "{error}"),
                }
            }
            Self::Fault(fault) => write!(f, "* {fault}"),
            Self::Stopped { node, is_durable: true } => write!(f, "* {node} is down"),
            Self::Stopped { node, is_durable: false } => write!(f, "* the world of {node} is gone"),
            Self::Drained { node, before, after } => write!(f, "{node} went from {before} to {after}"),
            Self::Stuck(trouble) | Self::Breakdown(trouble) => write!(f, "! {trouble}"),
        }
    }
}

impl fmt::Display for InUse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { processes, locks, exports, holders } = self;
        write!(f, "{processes} processes, {locks} locks and {exports} exports for {holders:?}")
    }
}

/// A line for each event and for each call, which comes with its end and its result, in order of time.
pub fn timeline<'a>(
    events: &[(Duration, Event)],
    calls: impl Iterator<Item = (Duration, String, &'a Result<Vec<i64>, Error>)>,
) -> impl Iterator<Item = String> {
    let mut lines: Vec<_> = events.iter().map(|(time, event)| (*time, event.to_string())).collect();
    lines.extend(calls.map(|(ended, call, result)| match result {
        Ok(numbers) => (ended, format!("{call}: {numbers:?}")),
        Err(error) => (ended, format!("{call}: {error}")),
    }));
    lines.sort_by_key(|(time, _)| *time);
    lines.into_iter().map(|(time, line)| format!("{time:.3?} {line}"))
}
