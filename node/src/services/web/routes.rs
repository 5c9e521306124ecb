//! Turns a request into a reply, by way of one client in the node's process that all visitors share.

use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, Request, Response, StatusCode, header};
use axum::response::IntoResponse;
use dself_client::{Call, Client, Value};
use dself_vm::host::LABEL_OF_ROUTE;
use tokio::sync::{Mutex, oneshot};
use tokio::time::Instant;

use super::buffers::{Buffers, Room};
use super::files::Files;
use super::live::{self, Streams};
use super::problem::Problem;
use super::reply::{Outcome, Reply};
use super::request::{self, Inquiry};
use super::settings::WebLimits;
use super::{User, Visitor};
use crate::base::Trust;
use crate::host::Remote;

/// What the metrics say in place of a route, since any stranger can make paths up.
const NO_ROUTE: &str = "none";
const FILES: &str = "files";

pub(crate) struct Routes {
    node: Remote,
    limits: WebLimits,
    files: Option<Files>,
    is_timed: bool,
    /// With the count of restarts that it began at. It ends when the process becomes active or a standby.
    client: Mutex<Option<(u64, Client)>>,
    buffers: Buffers,
    streams: Streams,
}

/// What a reply is counted under.
enum Label {
    Known(String),
    /// The request has ended in an error, which does not say whose it was.
    Unknown,
}

impl Routes {
    pub(super) fn new(node: Remote, limits: WebLimits, files: Option<Files>, is_timed: bool) -> Self {
        let buffers = Buffers::new(limits.buffer_bytes);
        let streams = Streams::new(limits, buffers.clone(), node.published.web.streams.clone());
        Self { node, limits, files, is_timed, client: Mutex::default(), buffers, streams }
    }

    /// Answers one request as a port with the default limits would. None is a stranger.
    pub async fn ask_once(node: Remote, request: Request<Body>, user: Option<User>) -> Response<Body> {
        let stranger =
            || Visitor::Stranger(Problem::new(StatusCode::UNAUTHORIZED, "this route needs a bearer token"));
        let visitor = user.map_or_else(stranger, |user| Visitor::User(Arc::new(user)));
        Self::new(node, WebLimits::default(), None, false).respond(request, visitor).await
    }

    pub(super) async fn respond(&self, request: Request<Body>, visitor: Visitor) -> Response<Body> {
        self.node.published.service_calls.count();
        let (arrived, (head, body)) = (self.is_timed.then(Instant::now), request.into_parts());
        let answered = self.answer(&head, body, visitor).await;
        let (label, response) = answered.unwrap_or_else(|problem| (Label::Unknown, problem.into_response()));
        if let Some(arrived) = arrived {
            self.count(&head, label, response.status(), arrived.elapsed()).await;
        }
        response
    }

    async fn answer(
        &self,
        head: &Parts,
        body: Body,
        visitor: Visitor,
    ) -> Result<(Label, Response<Body>), Problem> {
        let mut inquiry = Inquiry::read(head, &visitor, &self.limits)?;
        // HTTP gives the body of a GET no meaning, and a stream would keep it for as long as it lasts.
        let body = if head.method.is_safe() { Body::empty() } else { body };
        let room;
        (inquiry.body, room) = request::read_body(body, &self.limits, &self.buffers).await?;
        let client = self.client().await?;
        let outcome = if live::is_wanted(head) {
            match Box::pin(self.streams.open(&client, inquiry, &visitor)).await {
                Ok((route, stream)) => return Ok((Label::Known(route), stream)),
                Err(outcome) => *outcome,
            }
        } else {
            // It comes as a copy that the VM makes, which is much quicker than a caller's.
            let call = inquiry.call(&client).perform("_Ship:", vec![Value::String("plain".into())]).depth(0);
            let answer = if head.method.is_safe() {
                call.await
            } else {
                run_to_end(call, room, self.limits.grace).await?
            };
            Outcome::of(answer, self.limits.reply_bytes)
        };
        match (outcome, visitor) {
            (Outcome::Replied(route, reply), _) => Ok((Label::Known(route), self.send(head, reply)?)),
            (Outcome::NoRoute(methods), _) => Ok(Box::pin(self.answer_without_route(head, methods)).await),
            (Outcome::NeedsToken(route), Visitor::Stranger(refusal)) => {
                Ok((Label::Known(route), refusal.into_response()))
            }
            (Outcome::NeedsToken(_), _) => {
                Err(Problem::new(StatusCode::UNAUTHORIZED, "this route needs a bearer token"))
            }
            (Outcome::Failed(problem), _) => Err(problem),
        }
    }

    fn send(&self, head: &Parts, reply: Reply) -> Result<Response<Body>, Problem> {
        let body = match self.buffers.hold(reply.body.clone()) {
            Ok(body) => body,
            Err(no_room) if head.method.is_safe() => return Err(no_room),
            // A 503 would say that the request may be sent again.
            Err(_) => {
                let detail =
                    "the handler has run, but the node has no room for its reply (--max-web-buffers)";
                return Err(Problem::new(StatusCode::INTERNAL_SERVER_ERROR, detail));
            }
        };
        Ok(Reply { body, ..reply }.into_response())
    }

    async fn answer_without_route(&self, head: &Parts, mut methods: Vec<String>) -> (Label, Response<Body>) {
        if let (Some(files), Method::GET) = (&self.files, request::method_of(head))
            && let Some(file) = files.respond(Request::from_parts(head.clone(), ())).await
        {
            return (Label::Known(FILES.into()), file);
        }
        let response = if methods.is_empty() {
            Problem::new(StatusCode::NOT_FOUND, "no route or file has this path").into_response()
        } else {
            methods.extend(methods.iter().any(|it| it == "GET").then(|| "HEAD".into()));
            methods.sort();
            let allowed = HeaderValue::try_from(methods.join(", ")).ok().map(|it| [(header::ALLOW, it)]);
            (allowed, Problem::new(StatusCode::METHOD_NOT_ALLOWED, "no route has this method and path"))
                .into_response()
        };
        (Label::Known(NO_ROUTE.into()), response)
    }

    /// A link within the process is let in at any time, so there is no client until the world is whole and active.
    async fn client(&self) -> Result<Client, Problem> {
        let mut kept = self.client.lock().await;
        let restarts = self.node.published.restarts.get();
        if let Some((_, client)) =
            kept.as_ref().filter(|(began, client)| *began == restarts && client.is_linked())
        {
            return Ok(client.clone());
        }
        let linking = self.node.ask(|host| host.link_if_ready(Trust::Guest));
        let link = linking.await.flatten().ok_or_else(Problem::unavailable)?;
        let client = Box::pin(Client::builder().name("the web").over(link))
            .await
            .map_err(|_| Problem::unavailable())?;
        Ok(kept.insert((restarts, client)).1.clone())
    }

    async fn count(&self, head: &Parts, label: Label, status: StatusCode, time: Duration) {
        let requests = self.node.published.web.requests.clone();
        let count = move |route: String| {
            let labels = [("route", route), ("status", status.as_str().to_owned())];
            requests.get_or_create(&labels).observe(time.as_secs_f64());
        };
        let Label::Known(route) = label else {
            let (Ok(client), Ok(segments)) = (self.client().await, request::segments_of(head.uri.path()))
            else {
                return count(NO_ROUTE.into());
            };
            let arguments = (request::method_of(head).to_string(), segments);
            // The reply does not wait for this, which a release would hold back.
            let asking =
                client.lobby().send::<Option<String>>(LABEL_OF_ROUTE, arguments).timeout(self.limits.timeout);
            tokio::spawn(
                async move { count(asking.await.ok().flatten().unwrap_or_else(|| NO_ROUTE.into())) },
            );
            return;
        };
        count(route);
    }
}

/// A person who closes a page must not cut a handler in half, so it goes on for a while with nobody to answer.
async fn run_to_end(
    call: Call<Value>,
    room: Room,
    grace: Duration,
) -> Result<dself_client::Result<Value>, Problem> {
    let (mut reply, answer) = oneshot::channel();
    tokio::spawn(async move {
        let abandoned = async {
            reply.closed().await;
            tokio::time::sleep(grace).await;
        };
        tokio::select! {
            biased;
            answer = call => drop(reply.send(answer)),
            () = abandoned => {}
        }
        drop(room);
    });
    let detail = "the node stopped before the handler had answered";
    answer.await.map_err(|_| Problem::new(StatusCode::INTERNAL_SERVER_ERROR, detail))
}
