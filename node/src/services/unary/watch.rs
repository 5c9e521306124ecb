//! A watch that keeps to its reader's pace.
//!
//! Flow control cannot do this: a gRPC library takes megabytes that its reader has not asked for, which are
//! many thousands of old values.

use std::sync::Arc;
use std::time::Duration;

use dself_client::{Change, Error, ErrorKind, Result, Value, Watch};
use dself_proto::v1;
use tokio::time::{Instant, timeout_at};

use super::Session;

const USUAL_PACE: Duration = Duration::from_millis(100);
const SLOWEST_PACE: Duration = Duration::from_secs(24 * 60 * 60);
/// How far ahead of the pace a burst of changes may be sent, in values and in time.
const LEAD_VALUES: u32 = 100;
const LONGEST_LEAD: Duration = Duration::from_secs(10);

pub(super) struct PacedWatch {
    session: Arc<Session>,
    request: v1::WatchRequest,
    changes: Watch<Value>,
    pace: Duration,
    /// When a reader at that pace will have read all that was sent.
    caught_up: Instant,
    /// Why the watch has ended, while the last value has yet to go.
    ending: Option<Error>,
}

impl PacedWatch {
    pub async fn start(session: Arc<Session>, request: v1::WatchRequest) -> Result<Self> {
        let changes = session.object(&request.target)?.watch_to_depth(&request.slot, 0).await?;
        let pace = match request.pace_millis {
            0 => USUAL_PACE,
            millis => Duration::from_millis(millis).min(SLOWEST_PACE),
        };
        Ok(Self { session, request, changes, pace, caught_up: Instant::now(), ending: None })
    }

    pub async fn next(&mut self) -> Result<Option<v1::WatchResponse>> {
        let Some(change) = self.next_change().await else { return Ok(None) };
        let Change { value, missed, .. } = change.map_err(as_unreachable)?;
        let value = self.session.change(value, self.request.reply(), self.request.depth).await?;
        self.session.within_limit(v1::WatchResponse { value: Some(value), missed }).map(Some)
    }

    /// The next change, or if that is too early, the latest when its time has come.
    async fn next_change(&mut self) -> Option<Result<Change<Value>>> {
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
                Ok(next) => (change.value, change.missed) = (next.value, change.missed + next.missed + 1),
                Err(error) => self.ending = Some(error),
            }
        }
        Some(latest)
    }
}

/// Only a node that stops cancels a watch, and its reader should try again as for any node that is away.
fn as_unreachable(error: Error) -> Error {
    match error.kind() {
        ErrorKind::Cancelled => Error::new(ErrorKind::Unreachable, error.message()),
        _ => error,
    }
}
