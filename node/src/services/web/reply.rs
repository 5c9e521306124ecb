//! What the world answers to a request.

use axum::body::{Body, Bytes};
use axum::http::{HeaderMap, HeaderName, HeaderValue, Response, StatusCode, header};
use dself_client::Value;

use super::problem::Problem;

/// A `HeaderMap` panics when it is full, which is well above this.
const MOST_HEADERS: usize = 1000;

/// The forms are those of `serve:Once:` in `vm/world/routes.self`.
#[derive(Clone)]
pub(super) enum Outcome {
    /// With the methods that do have a route for the path.
    NoRoute(Vec<String>),
    /// With the route's label, as has the next.
    NeedsToken(String),
    Replied(String, Reply),
    Failed(Problem),
}

#[derive(Clone)]
pub(super) struct Reply {
    pub status: StatusCode,
    /// Those that the handler has set.
    pub headers: HeaderMap,
    pub body: Bytes,
}

impl Outcome {
    pub fn of(answer: dself_client::Result<Value>, most_bytes: usize) -> Self {
        let fault = |detail: String| {
            tracing::warn!(cause = detail, "a route's reply was not sent");
            Self::Failed(Problem::new(StatusCode::INTERNAL_SERVER_ERROR, detail))
        };
        match answer.map(Self::read) {
            Ok(Some(Self::Replied(route, reply))) if reply.body.len() > most_bytes => {
                fault(format!("{route} has run, but its reply is over the limit of {most_bytes} bytes"))
            }
            Ok(Some(outcome)) => outcome,
            Ok(None) => fault(
                "the handler has run, but its reply has a status or a header that HTTP cannot carry".into(),
            ),
            Err(error) => Self::Failed(error.into()),
        }
    }

    fn read(answer: Value) -> Option<Self> {
        let mut parts = list(answer)?;
        let Some(route) = text(parts.next()?) else {
            return parts.map(text).collect::<Option<_>>().map(Self::NoRoute);
        };
        let status = match parts.next() {
            None => return Some(Self::NeedsToken(route)),
            Some(Value::Integer(status @ 200..600)) => StatusCode::from_u16(status as u16).ok()?,
            Some(_) => return None,
        };
        let (mut lines, mut headers) = (list(parts.next()?).unwrap_or_default().map(text), HeaderMap::new());
        while let Some(name) = lines.next() {
            let (name, value) =
                (HeaderName::try_from(name?).ok()?, HeaderValue::from_bytes(lines.next()??.as_bytes()).ok()?);
            if headers.len() >= MOST_HEADERS {
                return None;
            }
            headers.append(name, value);
        }
        let body = match parts.next()? {
            Value::Bytes(bytes) => bytes.into(),
            body => text(body)?.into(),
        };
        Some(Self::Replied(route, Reply { status, headers, body }))
    }
}

impl Reply {
    pub fn into_response(self) -> Response<Body> {
        let Self { status, mut headers, body } = self;
        if !body.is_empty() {
            headers
                .entry(header::CONTENT_TYPE)
                .or_insert(const { HeaderValue::from_static("application/json") });
        }
        // It may be one user's own, and the same address can also answer a stream.
        if headers.contains_key(header::CACHE_CONTROL) {
            headers.append(header::VARY, const { HeaderValue::from_static("accept") });
        } else {
            headers.insert(header::CACHE_CONTROL, const { HeaderValue::from_static("no-store") });
        }
        let mut response = Response::new(body.into());
        (*response.status_mut(), *response.headers_mut()) = (status, headers);
        response
    }
}

fn list(value: Value) -> Option<std::vec::IntoIter<Value>> {
    if let Value::List(items) = value { Some(items.into_iter()) } else { None }
}

fn text(value: Value) -> Option<String> {
    if let Value::String(text) = value { Some(text) } else { None }
}
