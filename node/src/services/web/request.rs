//! Reads a request into what its route gets. All else is left to Self code, for when a handler asks.

use std::borrow::Cow;

use axum::body::{Body, HttpBody};
use axum::http::request::Parts;
use axum::http::{HeaderMap, Method, StatusCode, header};
use dself_client::{Call, Client, Value};
use dself_proto::v1::TraceContext;
use dself_vm::host::SERVE;
use futures_util::StreamExt;
use percent_encoding::percent_decode_str;

use super::Visitor;
use super::buffers::{Buffers, Room};
use super::problem::Problem;
use super::settings::WebLimits;

/// As long as any key of `once:` may be.
const KEY_BYTES: usize = 1024;

/// The arguments of [`SERVE`], and who sends it. Two that are equal get the same answer.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Inquiry {
    method: Method,
    path: String,
    segments: Vec<String>,
    /// The query's names and values in turn.
    fields: Vec<String>,
    headers: String,
    pub body: Vec<u8>,
    key: Option<String>,
    subject: String,
    /// None for a stranger.
    claims: Option<String>,
    trace: Option<TraceContext>,
}

impl Inquiry {
    /// With no body yet.
    pub fn read(head: &Parts, visitor: &Visitor, limits: &WebLimits) -> Result<Self, Problem> {
        check_size(head, limits.head_bytes)?;
        let (path, query) = (head.uri.path(), head.uri.query().unwrap_or_default());
        let fields = query.split('&').filter(|it| !it.is_empty()).flat_map(|field| {
            <[&str; 2]>::from(field.split_once('=').unwrap_or((field, "")))
                .map(|it| decode(&it.replace('+', " ")))
        });
        let (subject, claims) = match visitor {
            Visitor::Anyone => (String::new(), Some("{}".into())),
            Visitor::User(user) => (user.subject.clone(), Some(user.claims.clone())),
            Visitor::Stranger(_) => (String::new(), None),
        };
        Ok(Self {
            method: method_of(head),
            path: path.into(),
            segments: segments_of(path)?,
            fields: fields.collect::<Result<_, _>>()?,
            headers: lines_of(&head.headers),
            body: Vec::new(),
            key: if head.method.is_safe() { None } else { key_in(&head.headers)? },
            subject,
            claims,
            trace: trace_in(&head.headers),
        })
    }

    pub fn call(self, client: &Client) -> Call<Value> {
        let arguments = vec![
            Value::String(self.method.as_str().into()),
            Value::String(self.path),
            strings(self.segments),
            if self.fields.is_empty() { Value::Nil } else { strings(self.fields) },
            Value::String(self.headers),
            String::from_utf8(self.body)
                .map_or_else(|not_text| Value::Bytes(not_text.into_bytes()), Value::String),
            self.claims.map_or(Value::Nil, Value::String),
            self.key.map_or(Value::Nil, Value::String),
        ];
        client.lobby().perform(SERVE, arguments).for_caller(self.subject).traced(self.trace)
    }
}

/// That of the route which is to answer.
pub(super) fn method_of(head: &Parts) -> Method {
    if head.method == Method::HEAD { Method::GET } else { head.method.clone() }
}

pub(super) fn segments_of(path: &str) -> Result<Vec<String>, Problem> {
    path.split('/').skip(1).map(decode).collect()
}

fn strings(strings: Vec<String>) -> Value {
    Value::List(strings.into_iter().map(Value::String).collect())
}

fn decode(text: &str) -> Result<String, Problem> {
    let decoded = percent_decode_str(text).decode_utf8().map(Cow::into_owned);
    decoded.map_err(|_| Problem::new(StatusCode::BAD_REQUEST, "the path or the query is not text in UTF-8"))
}

fn check_size(head: &Parts, most: usize) -> Result<(), Problem> {
    let target = head.uri.path_and_query().map_or(0, |it| it.as_str().len());
    let headers: usize = head.headers.iter().map(|(name, value)| name.as_str().len() + value.len()).sum();
    if target + headers <= most {
        return Ok(());
    }
    let status =
        if target > most { StatusCode::URI_TOO_LONG } else { StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE };
    Err(Problem::new(
        status,
        format!("the path, the query and the headers are over the limit of {most} bytes"),
    ))
}

/// One line for each name. Credentials are left out, since the frames that hold a request may be stored.
fn lines_of(headers: &HeaderMap) -> String {
    let mut lines = String::with_capacity(256);
    let mut last = None;
    for (name, value) in headers {
        if [header::AUTHORIZATION, header::PROXY_AUTHORIZATION, header::COOKIE].contains(name) {
            continue;
        }
        if last.replace(name) == Some(name) {
            lines.push_str(", ");
        } else {
            lines.extend(["\n", name.as_str(), ":"]);
        }
        lines.push_str(&String::from_utf8_lossy(value.as_bytes()));
    }
    lines + "\n"
}

/// Several lines of `tracestate` are one list.
fn trace_in(headers: &HeaderMap) -> Option<TraceContext> {
    let joined =
        |name| Vec::from_iter(headers.get_all(name).iter().filter_map(|it| it.to_str().ok())).join(",");
    headers
        .get("traceparent")
        .and_then(|_| TraceContext::from_headers(&joined("traceparent"), &joined("tracestate")))
}

/// The draft has it in quotes, and most clients send it bare.
fn key_in(headers: &HeaderMap) -> Result<Option<String>, Problem> {
    let mut values = headers.get_all("idempotency-key").iter();
    let Some(value) = values.next() else { return Ok(None) };
    let text = value.to_str().unwrap_or_default();
    let key = serde_json::from_str(text).unwrap_or_else(|_| text.to_owned());
    if values.next().is_none() && (1..=KEY_BYTES).contains(&key.len()) {
        return Ok(Some(key));
    }
    let detail = format!("a request may have one Idempotency-Key, of 1 to {KEY_BYTES} characters of ASCII");
    Err(Problem::new(StatusCode::BAD_REQUEST, detail))
}

pub(super) async fn read_body(
    body: Body,
    limits: &WebLimits,
    buffers: &Buffers,
) -> Result<(Vec<u8>, Room), Problem> {
    let (mut bytes, mut room) = Default::default();
    if body.is_end_stream() {
        return Ok((bytes, room));
    }
    let check_size = |size: u64| match limits.body_bytes {
        most if size <= most as u64 => Ok(()),
        most => Err(Problem::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("the body is over the limit of {most} bytes"),
        )),
    };
    check_size(body.size_hint().lower())?;
    let reading = async {
        let mut chunks = body.into_data_stream();
        while let Some(chunk) = chunks.next().await {
            let chunk = chunk
                .map_err(|_| Problem::new(StatusCode::BAD_REQUEST, "the body is cut short or malformed"))?;
            check_size((bytes.len() + chunk.len()) as u64)?;
            buffers.grow(&mut room, bytes.len() + chunk.len())?;
            bytes.extend_from_slice(&chunk);
        }
        Ok((bytes, room))
    };
    tokio::time::timeout(limits.timeout, reading).await.unwrap_or_else(|_| {
        Err(Problem::new(
            StatusCode::REQUEST_TIMEOUT,
            format!("the body did not arrive within {:?}", limits.timeout),
        ))
    })
}
