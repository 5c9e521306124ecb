//! Sends a test's requests to the routes of its nodes. `visitors.self` is the other half.

use std::sync::Arc;

use axum::body::{Body, to_bytes};
use axum::http::{HeaderMap, Request, Response};
use dself_client::{Client, Error, ErrorKind, Native, Result, Value};
use dself_node::internals::User;
use serde::Deserialize;
use tokio::sync::Mutex;
use tokio_stream::StreamExt;

use super::cluster::Cluster;

#[derive(Deserialize)]
struct Head {
    node: String,
    /// None has no token.
    user: Option<String>,
    claims: String,
    method: String,
    path: String,
    headers: Vec<(String, String)>,
}

fn refusal(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::User, format!("this request cannot be sent: {cause}"))
}

impl Cluster {
    /// Answers the status, the headers' names and values in turn, and the body or else an object that gives each event.
    pub(super) async fn visit(
        &self,
        head: &str,
        body: Value,
        client: &Client,
    ) -> Result<(u16, Vec<String>, Value)> {
        let Head { node, user, claims, method, path, headers } =
            serde_json::from_str(head).map_err(refusal)?;
        let Value::Bytes(body) = body else { return Err(refusal("its body is no string or byte vector")) };
        if !path.starts_with('/') {
            return Err(refusal(format!("its path {path:?} does not begin with /")));
        }
        let request = Request::builder().method(&*method).uri(&path);
        let request = headers.into_iter().fold(request, |request, (name, value)| request.header(name, value));
        let user = user.map(|subject| User { subject, claims, expires: None });
        let response = self.running(&node)?.ask_route(request.body(body).map_err(refusal)?, user).await;
        let (status, headers) = (response.status().as_u16(), in_turn(response.headers()));
        Ok((status, headers, content(response, client).await?))
    }
}

fn in_turn(headers: &HeaderMap) -> Vec<String> {
    let texts = headers.iter().flat_map(|(name, value)| [name.as_ref(), value.as_bytes()]);
    texts.map(|text| String::from_utf8_lossy(text).into()).collect()
}

async fn content(response: Response<Body>, client: &Client) -> Result<Value> {
    if response.headers().get("content-type").is_none_or(|it| it != "text/event-stream") {
        return Ok(Value::Bytes(to_bytes(response.into_body(), usize::MAX).await.map_err(refusal)?.into()));
    }
    let is_event = |chunk: &String| !chunk.starts_with(':');
    let chunks =
        response.into_body().into_data_stream().map_while(|chunk| String::from_utf8(chunk.ok()?.into()).ok());
    let events = Arc::new(Mutex::new(chunks.filter(is_event)));
    let next = move || {
        let events = events.clone();
        async move { Ok(events.lock().await.next().await) }
    };
    Ok(Value::Object(client.export(Native::new("a stream of events").method("next", next))))
}
