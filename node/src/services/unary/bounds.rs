//! Deadlines and unreadable requests. Left to tonic, they fail with statuses that objects.proto does not list.

use std::time::Duration;

use axum::http::{HeaderMap, Request, Response};
use dself_client::{Error, ErrorKind};
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::time::{Instant, timeout_at};
use tonic::body::Body;
use tonic::{Code, Status};
use tower::{Service, ServiceExt, service_fn};

use super::status;
use crate::base::later;

/// A call ends this much early, or a twentieth if that is less, so that its caller hears why.
const LONGEST_MARGIN: Duration = Duration::from_millis(20);

type Responding<E> = BoxFuture<'static, Result<Response<Body>, E>>;

/// When a call must end, if it has a deadline.
#[derive(Clone, Copy, Default)]
pub(super) struct Deadline(Option<Instant>);

impl Deadline {
    fn of(headers: &HeaderMap) -> Self {
        let timeout = headers.get("grpc-timeout").and_then(|value| parse_timeout(value.to_str().ok()?));
        Self(timeout.map(|timeout| later(Instant::now(), timeout - LONGEST_MARGIN.min(timeout / 20))))
    }

    pub async fn bound<T>(self, work: impl Future<Output = T>) -> Result<T, Status> {
        let Some(deadline) = self.0 else { return Ok(work.await) };
        let done = if Instant::now() < deadline { timeout_at(deadline, work).await.ok() } else { None };
        done.ok_or_else(|| status::of(Error::new(ErrorKind::Timeout, "the call's deadline has passed")))
    }
}

fn parse_timeout(text: &str) -> Option<Duration> {
    let (count, unit) = text.split_at_checked(text.len().checked_sub(1)?)?;
    let unit = match unit {
        "H" => Duration::from_secs(3600),
        "M" => Duration::from_secs(60),
        "S" => Duration::from_secs(1),
        "m" => Duration::from_millis(1),
        "u" => Duration::from_micros(1),
        "n" => Duration::from_nanos(1),
        _ => return None,
    };
    unit.checked_mul(count.parse().ok()?)
}

/// Wraps a server's services. Its timer starts before tonic's own, and so ends first.
pub(crate) fn enforce<S>(
    services: S,
) -> impl Service<Request<Body>, Response = Response<Body>, Error = S::Error, Future = Responding<S::Error>> + Clone
where
    S: Service<Request<Body>, Response = Response<Body>, Future: Send> + Clone + Send + 'static,
{
    service_fn(move |mut request: Request<Body>| {
        let deadline = Deadline::of(request.headers());
        request.extensions_mut().insert(deadline);
        let response = services.clone().oneshot(request);
        async move {
            match deadline.bound(response).await {
                Ok(response) => response.map(with_kind),
                Err(status) => Ok(status.into_http()),
            }
        }
        .boxed()
    })
}

/// Gives a kind to the refusal of a request that could not be read.
fn with_kind(response: Response<Body>) -> Response<Body> {
    let headers = response.headers();
    let refusal = Status::from_header_map(headers).filter(|_| !headers.contains_key(status::KIND_TRAILER));
    let (kind, refusal) = match refusal {
        Some(refusal) if matches!(refusal.code(), Code::OutOfRange | Code::ResourceExhausted) => {
            (ErrorKind::Limit, refusal)
        }
        Some(refusal) if refusal.code() == Code::InvalidArgument => (ErrorKind::Invalid, refusal),
        _ => return response,
    };
    status::of(Error::new(kind, refusal.message())).into_http()
}
