//! The way out to other services: where a request may go, with which secrets, and for how long.

mod redirect;
mod request;
mod response;
mod secrets;
mod transport;

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use dself_vm::host::{ErrorKind, Failure, HttpRequest, HttpResponse, Progress};
use tokio::sync::Semaphore;
use tokio::time::timeout;

use crate::base::HostPattern;
pub(crate) use request::{AGENT, Origin, Request, parse_url};
pub(crate) use secrets::Secrets;
pub(crate) use transport::Sockets;
pub use transport::{Exchange, Transport};

const MOST_REDIRECTS: usize = 10;

/// The bounds on a node's requests to other services. Start from the default, and set the fields that differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct HttpLimits {
    /// How long a request may take, with its redirects, unless it says otherwise.
    pub timeout: Duration,
    /// Bytes of the body of one response.
    pub response_bytes: usize,
    /// Requests under way at once for each allowed host. Others wait for their turn.
    pub requests_per_host: usize,
}

impl Default for HttpLimits {
    fn default() -> Self {
        Self { timeout: Duration::from_secs(30), response_bytes: 16 << 20, requests_per_host: 64 }
    }
}

/// A host that requests may go to.
pub(crate) struct Allowed {
    pub pattern: HostPattern,
    turns: Semaphore,
}

#[derive(Default)]
pub(crate) struct Outgoing {
    allowed: Vec<Arc<Allowed>>,
    pub secrets: Arc<Secrets>,
    pub limits: HttpLimits,
    /// None for sockets, until a host is allowed.
    pub transport: Option<Arc<dyn Transport>>,
}

impl Outgoing {
    /// It comes after the limits are set.
    pub fn allow(&mut self, pattern: HostPattern) {
        let turns = Semaphore::new(self.limits.requests_per_host.clamp(1, Semaphore::MAX_PERMITS));
        self.allowed.push(Arc::new(Allowed { pattern, turns }));
        self.transport.get_or_insert_with(|| Arc::new(Sockets::new()));
    }

    fn admit(&self, origin: &Origin) -> Option<&Arc<Allowed>> {
        self.allowed.iter().find(|allowed| allowed.pattern.allows(&origin.host, origin.port))
    }

    /// Checks all that can be checked before a request leaves.
    pub fn prepare(&self, request: HttpRequest) -> Result<(Request, Arc<Allowed>), Failure> {
        let origin = Origin::of(&parse_url(&request.url)?);
        let allowed = self.admit(&origin).ok_or_else(|| {
            Failure::new(ErrorKind::Forbidden, format!("no --allow-http lets this node call {origin}"))
        })?;
        Ok((Request::new(request, &self.secrets)?, allowed.clone()))
    }

    /// Sends a request and follows its redirects. `now` is for a `Retry-After` that gives a date.
    pub async fn send(
        &self,
        (request, allowed): (Request, Arc<Allowed>),
        progress: &Progress,
        now: SystemTime,
    ) -> Result<HttpResponse, Failure> {
        let (origin, limit) = (request.origin(), request.timeout.unwrap_or(self.limits.timeout));
        let subject = format!("the {} request to {origin}", request.method);
        // The wait for a turn has a time-out of its own, or it would leave the request too little time for its answer.
        let outcome = match timeout(limit, allowed.turns.acquire()).await {
            Ok(_turn) => timeout(limit, self.follow(request, progress, now))
                .await
                .unwrap_or_else(|_| Err(broken(format!("there was no answer within {limit:?}")))),
            Err(_) => Err(broken(format!("it had no turn within {limit:?}, under --max-http-requests"))),
        };
        outcome.map_err(|failure| explain(failure, &subject, &origin, progress.may_have_left()))
    }

    async fn follow(
        &self,
        mut request: Request,
        progress: &Progress,
        now: SystemTime,
    ) -> Result<HttpResponse, Failure> {
        for _ in 0..=MOST_REDIRECTS {
            let origin = request.origin();
            let Some(transport) = self.admit(&origin).and(self.transport.as_ref()) else {
                let message = format!("it was redirected to {origin}, which no --allow-http covers");
                return Err(Failure::new(ErrorKind::Forbidden, message));
            };
            let response =
                transport.exchange(request.to_http(), self.limits.response_bytes, progress.clone()).await?;
            if !redirect::follow(&mut request, &response) {
                return Ok(response::convert(response, &request, now));
            }
        }
        Err(Failure::new(ErrorKind::Limit, format!("it was redirected more than {MOST_REDIRECTS} times")))
    }
}

/// An exchange that ended with no answer.
fn broken(cause: String) -> Failure {
    Failure::new(ErrorKind::Unreachable, cause)
}

/// A failure that comes once the request has left counts as the service's, so a workflow's `retry` must be forced.
fn explain(failure: Failure, subject: &str, origin: &Origin, may_have_left: bool) -> Failure {
    let (kind, fate) = match (failure.kind, may_have_left) {
        (kind, false) => (kind, "did not leave"),
        (ErrorKind::Unreachable, true) => (ErrorKind::OutcomeUnknown, "may have run"),
        (kind, true) => (kind, "was sent"),
    };
    let node = if may_have_left { origin.to_string() } else { String::new() };
    let message = format!("{subject} {fate}: {}", failure.message);
    Failure { node, did_nothing: !may_have_left, ..Failure::new(kind, message) }
}
