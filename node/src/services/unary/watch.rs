//! A watch that keeps to its reader's pace.
//!
//! Flow control cannot do this: a gRPC library takes megabytes that its reader has not asked for, which are
//! many thousands of old values.

use std::sync::Arc;
use std::time::Duration;

use dself_client::{Call, Error, ErrorKind, Printed, Result, Value};
use dself_proto::v1::{self, Reply};
use futures_util::stream::{BoxStream, StreamExt};
use serde::de::DeserializeOwned;
use tokio::time::{Instant, timeout_at};

use super::Session;

const USUAL_PACE: Duration = Duration::from_millis(100);
const SLOWEST_PACE: Duration = Duration::from_secs(24 * 60 * 60);
/// How far ahead of the pace a burst of changes may be sent, in values and in time.
const LEAD_VALUES: u32 = 100;
const LONGEST_LEAD: Duration = Duration::from_secs(10);

/// A result of the query, and how many before it were missed.
type Change = (Result<Value>, u64);

pub(super) struct PacedWatch {
    session: Arc<Session>,
    changes: BoxStream<'static, Result<Change>>,
    pace: Duration,
    /// When a reader at that pace will have read all that was sent.
    caught_up: Instant,
    /// Why the watch has ended, while the last value has yet to go.
    ending: Option<Error>,
}

/// Its errors are those that end it. gRPC has its own ways to try again when a node is away.
async fn changes<T: DeserializeOwned + Send + 'static>(
    call: Call<Value>,
    value: fn(T) -> Value,
) -> Result<BoxStream<'static, Result<Change>>> {
    let changes = call.answering::<T>().watch().await?.map(move |change| match change {
        Ok(change) => Ok((Ok(value(change.value)), change.missed)),
        // The watch kept its objects alive, so their node has stopped.
        Err(error) if error.kind() == ErrorKind::StaleReference => {
            Err(Error::new(ErrorKind::Unreachable, error.message()))
        }
        Err(error) if ends_stream(&error) => Err(error),
        Err(error) => Ok((Err(error), 0)),
    });
    Ok(changes.boxed())
}

fn ends_stream(error: &Error) -> bool {
    use ErrorKind::*;
    matches!(error.kind(), Limit | Cancelled | Unreachable | Storage | Unauthenticated)
}

impl PacedWatch {
    pub async fn start(session: Arc<Session>, request: v1::WatchRequest) -> Result<Self> {
        let (reply, target) = (request.reply(), session.object(&request.target)?);
        let call = target.perform(&request.slot, session.read_all(request.arguments)?);
        let changes = match reply {
            Reply::Value => changes(call.depth(0), |value| value).await,
            Reply::Structure if request.depth == 0 => changes(call, |value| value).await,
            Reply::Structure => changes(call.depth(request.depth), |value| value).await,
            Reply::Collection => changes(call.copying_collections(), |value| value).await,
            Reply::Printed => changes(call, |Printed(text)| Value::String(text)).await,
            Reply::Nothing => changes(call, |()| Value::Nil).await,
        }?;
        let pace = match request.pace_millis {
            0 => USUAL_PACE,
            millis => Duration::from_millis(millis).min(SLOWEST_PACE),
        };
        Ok(Self { session, changes, pace, caught_up: Instant::now(), ending: None })
    }

    pub async fn next(&mut self) -> Result<Option<v1::WatchResponse>> {
        let Some(change) = self.next_change().await else { return Ok(None) };
        let response = match change? {
            (Ok(value), missed) => {
                v1::WatchResponse { value: Some(self.session.write(value)?), missed, error: None }
            }
            (Err(error), missed) => v1::WatchResponse { value: None, missed, error: Some(error.into()) },
        };
        self.session.within_limit(response).map(Some)
    }

    /// The next change, or if that is too early, the latest when its time has come.
    async fn next_change(&mut self) -> Option<Result<Change>> {
        let mut latest = match self.ending.take() {
            Some(error) => Err(error),
            None => self.changes.next().await?,
        };
        let (now, lead) = (Instant::now(), LONGEST_LEAD.min(self.pace * LEAD_VALUES));
        let due = now + self.caught_up.saturating_duration_since(now + lead);
        self.caught_up = self.caught_up.max(now) + self.pace;
        while let Ok(change) = &mut latest
            && self.ending.is_none()
            && Instant::now() < due
            && let Ok(Some(next)) = timeout_at(due, self.changes.next()).await
        {
            match next {
                Ok((result, missed)) => *change = (result, change.1 + missed + 1),
                Err(error) => self.ending = Some(error),
            }
        }
        Some(latest)
    }
}
