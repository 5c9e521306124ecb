//! Streams of a slot's changes.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll};

use dself_proto::v1::{self, question};
use futures_util::stream::{self, BoxStream, Stream, StreamExt};
use serde::de::DeserializeOwned;
use tokio::sync::broadcast::{self, error::RecvError};

use crate::call::resolve;
use crate::session::{CancelOnDrop, Request, Waiter};
use crate::{Error, Object, Result, Value};

/// How many changes wait for a slow reader before the oldest are dropped.
const BACKLOG: usize = 256;

/// One value of a watched slot.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Change<T> {
    /// What the slot holds. If that is an object which `T` copies, the copy is made when the change is read.
    pub value: T,
    /// How many changes before this one were not reported. A break in the link counts as one, since nobody
    /// knows how many it hid.
    pub missed: u64,
}

/// A value, numbered among all of the slot's values, or else why the watch ended.
pub(crate) type Report = Result<(u64, Value)>;

/// The changes of one slot, in order. A slow reader misses some, but always gets the latest.
///
/// It carries on when the client's link comes back. It ends, after an error, if the object is gone or the
/// client's node cannot reach it. A value that does not fit `T` is an error that does not end it.
pub struct Watch<T>(BoxStream<'static, Result<Change<T>>>);

struct Reader {
    reports: broadcast::Receiver<Report>,
    first: Option<Report>,
    position: u64,
    _cancel: CancelOnDrop,
    _object: Object,
}

impl Reader {
    async fn report(&mut self) -> Option<Report> {
        if self.first.is_some() {
            return self.first.take();
        }
        loop {
            match self.reports.recv().await {
                Ok(report) => return Some(report),
                Err(RecvError::Lagged(_)) => {}
                Err(RecvError::Closed) => return None,
            }
        }
    }

    async fn change<T: DeserializeOwned>(&mut self, levels: Option<u32>) -> Option<Result<Change<T>>> {
        let (position, value) = match self.report().await? {
            Ok(report) => report,
            Err(error) => return Some(Err(error)),
        };
        let missed = position.saturating_sub(self.position).saturating_sub(1);
        self.position = position;
        Some(resolve(value, levels).await.map(|value| Change { value, missed }))
    }
}

impl<T: DeserializeOwned + Send + 'static> Watch<T> {
    pub(crate) async fn start(object: &Object, slot: &str, levels: Option<u32>) -> Result<Self> {
        let (reporter, reports) = broadcast::channel(BACKLOG);
        let object = Object { scope: None, ..object.clone() };
        let request = Request::new(object.clone(), question::Kind::Watch(v1::Watch { slot: slot.into() }));
        let _cancel = request.begin(Waiter::Watch { slot: slot.into(), reporter, position: 0 })?;
        let mut reader = Reader { reports, first: None, position: 0, _cancel, _object: object };
        reader.first = Some(Ok(reader.report().await.ok_or_else(Error::closed)??));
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
