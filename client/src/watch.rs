//! Streams of a query's answers.

use std::collections::VecDeque;
use std::fmt;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Waker};

use futures_util::stream::{self, BoxStream, Stream, StreamExt};
use serde::de::DeserializeOwned;

use crate::ErrorKind::{Forbidden, NotAtomic, NotUnderstood};
use crate::call::resolve;
use crate::session::{CancelOnDrop, Request, Waiter};
use crate::{Error, Result, Value};

/// How much waits for a slow reader before the oldest answers are dropped.
const BACKLOG: usize = 256;
const BACKLOG_BYTES: usize = 1 << 20;

/// One answer of a watched query.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Change<T> {
    /// The answer. If that is an object of another node which `T` copies, the copy is made when the change is read.
    pub value: T,
    /// How many changes before this one were not reported. A break in the link counts as one, since nobody
    /// knows how many it hid.
    pub missed: u64,
}

/// The answers of one query, in order. A slow reader misses some, but always gets the latest.
///
/// An error that the query raises does not end it, and nor does a value that does not fit `T`. It carries on when the
/// client's link comes back. If another node that it needs stays away, that is one error, and it carries on too. It
/// ends, after an error, if the object is gone, the query meets a limit or the client is closed.
pub struct Watch<T>(BoxStream<'static, Result<Change<T>>>);

struct Report {
    result: Result<Value>,
    /// Its number among all the query's answers, or 0 if it is none of them.
    position: u64,
    bytes: usize,
}

/// It takes no room while its reader keeps up, since a service may have thousands of watches.
#[derive(Default)]
struct Backlog {
    reports: VecDeque<Report>,
    bytes: usize,
    is_closed: bool,
    reader: Option<Waker>,
}

#[derive(Clone, Default)]
struct Shared(Arc<Mutex<Backlog>>);

impl Shared {
    fn lock(&self) -> MutexGuard<'_, Backlog> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn next(&self) -> Option<Report> {
        std::future::poll_fn(|context| {
            let mut backlog = self.lock();
            if backlog.reports.is_empty() && !backlog.is_closed {
                backlog.reader = Some(context.waker().clone());
                return Poll::Pending;
            }
            Poll::Ready(backlog.pop())
        })
        .await
    }
}

impl Backlog {
    fn pop(&mut self) -> Option<Report> {
        self.reports.pop_front().inspect(|report| self.bytes -= report.bytes)
    }

    fn push(&mut self, report: Report) {
        while (self.reports.len() >= BACKLOG || self.bytes > BACKLOG_BYTES) && self.pop().is_some() {}
        self.bytes += report.bytes;
        self.reports.push_back(report);
        self.reader.take().into_iter().for_each(Waker::wake);
    }
}

/// The session's end of a watch, which ends when this is dropped.
#[derive(Default)]
pub(crate) struct Reporter {
    backlog: Shared,
    position: u64,
    /// How often the watch has been turned down since its last answer, because a node was away.
    refusals: u32,
}

impl Reporter {
    pub fn has_begun(&self) -> bool {
        self.position > 0
    }

    pub fn report(&mut self, result: Result<Value>, missed: u64, bytes: usize) {
        (self.position, self.refusals) = (self.position.saturating_add(missed).saturating_add(1), 0);
        self.backlog.lock().push(Report { result, position: self.position, bytes });
    }

    /// Gives the reader an error that is none of the query's answers.
    pub fn warn(&self, error: Error) {
        self.backlog.lock().push(Report { result: Err(error), position: 0, bytes: 0 });
    }

    pub fn note_break(&mut self) {
        self.position += u64::from(self.refusals == 0);
    }

    /// The reader is told only if the first repeat fails too, since a takeover is over by then.
    pub fn note_outage(&mut self, error: Error) {
        self.note_break();
        self.refusals = self.refusals.saturating_add(1);
        if self.refusals == 2 {
            self.warn(error);
        }
    }
}

impl Drop for Reporter {
    fn drop(&mut self) {
        let mut backlog = self.backlog.lock();
        backlog.is_closed = true;
        backlog.reader.take().into_iter().for_each(Waker::wake);
    }
}

struct Reader {
    backlog: Shared,
    first: Option<Report>,
    position: u64,
    _cancel: CancelOnDrop,
}

impl Reader {
    async fn change<T: DeserializeOwned>(&mut self, levels: Option<u32>) -> Option<Result<Change<T>>> {
        let Report { result, position, .. } = match self.first.take() {
            Some(first) => first,
            None => self.backlog.next().await?,
        };
        let missed = position.saturating_sub(self.position).saturating_sub(1);
        self.position = self.position.max(position);
        Some(async { Ok(Change { value: resolve(result?, levels).await?, missed }) }.await)
    }
}

impl<T: DeserializeOwned + Send + 'static> Watch<T> {
    /// `levels` is for what the node could not copy.
    pub(crate) async fn start(request: Request, levels: Option<u32>) -> Result<Self> {
        let reporter = Reporter::default();
        let backlog = reporter.backlog.clone();
        let _cancel = request.begin(Waiter::Watch(reporter))?;
        let first = backlog.next().await.ok_or_else(Error::closed)?;
        if let Err(error) = &first.result
            && (first.position == 0 || matches!(error.kind(), NotUnderstood | Forbidden | NotAtomic))
        {
            return Err(error.clone());
        }
        let reader = Reader { backlog, first: Some(first), position: 0, _cancel };
        let next = move |mut reader: Reader| async move { Some((reader.change(levels).await?, reader)) };
        Ok(Self(stream::unfold(reader, next).fuse().boxed()))
    }
}

impl<T> Watch<T> {
    /// Waits for the next change. It is safe to cancel.
    pub async fn next(&mut self) -> Option<Result<Change<T>>> {
        self.0.next().await
    }
}

impl<T> Stream for Watch<T> {
    type Item = Result<Change<T>>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.0.poll_next_unpin(context)
    }
}

impl<T> fmt::Debug for Watch<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Watch").finish_non_exhaustive()
    }
}
