//! Live requests, as server-sent events. The streams of one user that ask the same share a *feed*, which is one watch.
//!
//! A feed keeps only its latest event, so that is what a slow stream gets next.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use axum::body::{Body, Bytes};
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, Response, StatusCode, header};
use dself_client::{Call, Client, Value};
use futures_util::{StreamExt, stream};
use parking_lot::Mutex;
use prometheus_client::metrics::gauge::Gauge;
use tokio::sync::watch;
use tokio::time::sleep;

use super::Visitor;
use super::buffers::Buffers;
use super::problem::Problem;
use super::reply::{Outcome, Reply};
use super::request::Inquiry;
use super::settings::WebLimits;

const MEDIA_TYPE: &str = "text/event-stream";
/// Proxies close a connection that is quiet for a minute, and only a write finds a client that has vanished.
const HEARTBEAT_PAUSE: Duration = Duration::from_secs(15);
const HEARTBEAT: Bytes = Bytes::from_static(b":\n\n");

pub(super) fn is_wanted(head: &Parts) -> bool {
    let is_it = |range: &str| {
        let mut parts = range.split(';').map(str::trim);
        parts.next().is_some_and(|name| name.eq_ignore_ascii_case(MEDIA_TYPE))
            && !parts.any(|it| it.strip_prefix("q=").is_some_and(|weight| weight.parse() == Ok(0.0)))
    };
    let accepted = head.headers.get_all(header::ACCEPT).iter().filter_map(|value| value.to_str().ok());
    head.method == Method::GET && accepted.flat_map(|value| value.split(',')).any(is_it)
}

#[derive(Clone)]
pub(super) struct Streams(Arc<Shared>);

struct Shared {
    limits: WebLimits,
    buffers: Buffers,
    count: Gauge,
    counts_by_user: Mutex<HashMap<String, usize>>,
    feeds: Mutex<HashMap<Inquiry, watch::Sender<Latest>>>,
}

/// A feed that tells of a change with the same `number` asks for a heartbeat.
#[derive(Default)]
struct Latest {
    number: u64,
    /// None until the handler has run.
    outcome: Option<Outcome>,
    event: Bytes,
}

/// Counts against the limits until it is dropped.
struct Seat {
    streams: Streams,
    user: Option<String>,
}

impl Streams {
    pub fn new(limits: WebLimits, buffers: Buffers, count: Gauge) -> Self {
        let (counts_by_user, feeds) = Default::default();
        Self(Arc::new(Shared { limits, buffers, count, counts_by_user, feeds }))
    }

    /// Answers the route's label and the stream. If the first answer is no success, that is the reply instead.
    pub async fn open(
        &self,
        client: &Client,
        inquiry: Inquiry,
        visitor: &Visitor,
    ) -> Result<(String, Response<Body>), Box<Outcome>> {
        let user = if let Visitor::User(user) = visitor { Some(user) } else { None };
        let seat = self.seat(user.map(|user| user.subject.clone())).map_err(Outcome::Failed)?;
        let mut feed = self.subscribe(client, inquiry);
        let first =
            feed.wait_for(|latest| latest.outcome.is_some()).await.ok().and_then(|it| it.outcome.clone());
        let (route, mut headers) = match first.unwrap_or_else(|| Outcome::Failed(Problem::unavailable())) {
            Outcome::Replied(route, reply) if reply.status.is_success() => (route, reply.headers),
            outcome => return Err(outcome.into()),
        };
        headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(MEDIA_TYPE));
        headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
        // nginx would otherwise keep events until its buffer is full.
        headers.insert("x-accel-buffering", HeaderValue::from_static("no"));

        feed.mark_changed();
        let events = stream::unfold((feed, 0, seat), async |(mut feed, sent, seat)| {
            feed.changed().await.ok()?;
            let (number, event) = {
                let latest = feed.borrow_and_update();
                (latest.number, if latest.number == sent { HEARTBEAT } else { latest.event.clone() })
            };
            Some((Ok::<_, Infallible>(event), (feed, number, seat)))
        });
        let life = user.and_then(|user| user.expires).map(|end| end.duration_since(SystemTime::now()));
        let mut response = Response::new(match life {
            Some(life) => Body::from_stream(events.take_until(sleep(life.unwrap_or_default()))),
            None => Body::from_stream(events),
        });
        *response.headers_mut() = headers;
        Ok((route, response))
    }

    fn seat(&self, user: Option<String>) -> Result<Seat, Problem> {
        let Shared { limits, count, counts_by_user, .. } = &*self.0;
        let refuse = |who, most| {
            Err(Problem::new(
                StatusCode::TOO_MANY_REQUESTS,
                format!("{who} is at the limit of {most} live requests"),
            ))
        };
        if count.get() as usize >= limits.streams {
            return refuse("the node", limits.streams);
        }
        if let Some(user) = &user {
            let mut counts = counts_by_user.lock();
            if counts.get(user).is_some_and(|&count| count >= limits.user_streams) {
                return refuse("this user", limits.user_streams);
            }
            *counts.entry(user.clone()).or_default() += 1;
        }
        count.inc();
        Ok(Seat { streams: self.clone(), user })
    }

    fn subscribe(&self, client: &Client, inquiry: Inquiry) -> watch::Receiver<Latest> {
        let mut feeds = self.0.feeds.lock();
        let feed = feeds.entry(inquiry).or_insert_with_key(|inquiry| {
            let feed = watch::Sender::default();
            tokio::spawn(self.clone().run_feed(inquiry.clone().call(client), inquiry.clone(), feed.clone()));
            feed
        });
        feed.subscribe()
    }

    /// Ends with its watch or with its last stream. Its streams then end too, after its last event.
    async fn run_feed(self, call: Call<Value>, inquiry: Inquiry, feed: watch::Sender<Latest>) {
        let mut following = std::pin::pin!(self.follow(call, &feed));
        loop {
            let has_ended = tokio::select! {
                () = &mut following => true,
                () = feed.closed() => false,
                () = sleep(HEARTBEAT_PAUSE) => {
                    feed.send_modify(|_| {});
                    false
                }
            };
            let mut feeds = self.0.feeds.lock();
            if has_ended || feed.is_closed() {
                feeds.remove(&inquiry);
                return;
            }
        }
    }

    async fn follow(&self, call: Call<Value>, feed: &watch::Sender<Latest>) {
        let mut answers = match call.watch().await {
            Ok(watch) => watch.map(|change| change.map(|change| change.value)).left_stream(),
            Err(error) => stream::iter([Err(error)]).right_stream(),
        };
        while let Some(answer) = answers.next().await {
            let mut outcome = Outcome::of(answer, self.0.limits.reply_bytes);
            let mut is_last = matches!(outcome, Outcome::NoRoute(_) | Outcome::NeedsToken(_));
            let event = self.0.buffers.hold(event_of(&outcome)).unwrap_or_else(|no_room| {
                (outcome, is_last) = (Outcome::Failed(no_room), true);
                event_of(&outcome)
            });
            // Two bugs can look the same from outside.
            feed.send_if_modified(|latest| {
                let is_new = latest.event != event;
                *latest = Latest { number: latest.number + u64::from(is_new), outcome: Some(outcome), event };
                is_new
            });
            if is_last {
                return;
            }
        }
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.streams.0.count.dec();
        let mut counts = self.streams.0.counts_by_user.lock();
        if let Some(user) = &self.user
            && let Some(count) = counts.get_mut(user)
        {
            *count -= 1;
            if *count == 0 {
                counts.remove(user);
            }
        }
    }
}

/// A failure is an event of the type `problem`, since `EventSource` has taken `error` for a broken connection.
fn event_of(outcome: &Outcome) -> Bytes {
    let problem = |problem: &Problem| (false, problem.json().into());
    let (is_success, data) = match outcome {
        Outcome::Replied(_, Reply { status, body, .. }) => {
            (status.is_success(), String::from_utf8_lossy(body))
        }
        Outcome::Failed(failure) => problem(failure),
        Outcome::NoRoute(_) => problem(&Problem::new(StatusCode::NOT_FOUND, "the route has gone")),
        Outcome::NeedsToken(_) => {
            problem(&Problem::new(StatusCode::UNAUTHORIZED, "the route now needs a token"))
        }
    };
    // Each of the three kinds of line break would end the field.
    let lines = data.replace("\r\n", "\n").replace('\r', "\n").replace('\n', "\ndata: ");
    format!("{}data: {lines}\n\n", if is_success { "" } else { "event: problem\n" }).into()
}
