//! Errors as `application/problem+json` (RFC 9457).

use std::borrow::Cow;

use axum::body::Body;
use axum::http::{HeaderValue, Response, StatusCode, header};
use axum::response::IntoResponse;
use dself_client::{Error, ErrorKind, Value};
use dself_proto::v1::Failure;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Problem {
    pub status: StatusCode,
    /// Those after `title` and `status`, each with its JSON.
    members: Vec<(&'static str, String)>,
}

impl Problem {
    pub fn new(status: StatusCode, detail: impl Into<Cow<'static, str>>) -> Self {
        Self { status, members: vec![("detail", quoted(&detail.into()))] }
    }

    /// The node would run nothing just now. Its own account of why names addresses, which are not for the public.
    pub fn unavailable() -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, "this process is starting, stopping or standing by")
    }

    /// With no `type`, it means what its status does, and `title` must be that status's phrase.
    pub fn json(&self) -> String {
        let title = quoted(self.status.canonical_reason().unwrap_or_default());
        let members: String = self.members.iter().map(|(name, json)| format!(",\"{name}\":{json}")).collect();
        format!("{{\"title\":{title},\"status\":{}{members}}}", self.status.as_u16())
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let status = match (error.code(), error.kind()) {
            (Some("notFound"), _) => StatusCode::NOT_FOUND,
            (Some("forbidden"), _) => StatusCode::FORBIDDEN,
            (Some(_), _) => StatusCode::BAD_REQUEST,
            (None, ErrorKind::Conflict) => StatusCode::CONFLICT,
            (None, ErrorKind::Limit) => StatusCode::TOO_MANY_REQUESTS,
            (None, ErrorKind::Unreachable | ErrorKind::Storage) => StatusCode::SERVICE_UNAVAILABLE,
            (None, _) => {
                let members =
                    Vec::from_iter(error.record().map(|number| ("errorRecord", number.to_string())));
                return Self { status: StatusCode::INTERNAL_SERVER_ERROR, members };
            }
        };
        let details = error.details::<Value>().ok().filter(|details| *details != Value::Nil);
        let Failure { kind, code, message, is_public, .. } = error.into();
        let members = [
            ("detail", is_public.then(|| quoted(&message))),
            if code.is_empty() { ("kind", Some(quoted(&kind))) } else { ("code", Some(quoted(&code))) },
            ("details", details.filter(|_| is_public).as_ref().map(json)),
        ];
        Self { status, members: members.into_iter().filter_map(|(name, json)| Some((name, json?))).collect() }
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response<Body> {
        let headers =
            [(header::CONTENT_TYPE, "application/problem+json"), (header::CACHE_CONTROL, "no-store")];
        let mut response = (self.status, headers, self.json()).into_response();
        let (name, value) = match self.status {
            StatusCode::UNAUTHORIZED => (header::WWW_AUTHENTICATE, "Bearer"),
            StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => (header::RETRY_AFTER, "1"),
            StatusCode::REQUEST_TIMEOUT | StatusCode::PAYLOAD_TOO_LARGE => (header::CONNECTION, "close"),
            _ => return response,
        };
        response.headers_mut().insert(name, HeaderValue::from_static(value));
        response
    }
}

fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

/// serde would make a string of a decimal, and refuse a large integer.
fn json(value: &Value) -> String {
    let name = |key: &Value| if let Value::String(key) = key { quoted(key) } else { quoted(&json(key)) };
    match value {
        Value::Nil | Value::Object(_) => "null".into(),
        Value::Boolean(boolean) => boolean.to_string(),
        Value::Integer(integer) => integer.to_string(),
        Value::BigInteger(integer) => integer.to_string(),
        Value::Decimal(decimal) => decimal.to_string(),
        Value::Float(float) => serde_json::Value::from(*float).to_string(),
        Value::String(text) => quoted(text),
        Value::Bytes(bytes) => serde_json::Value::from(bytes.as_slice()).to_string(),
        Value::List(items) => format!("[{}]", Vec::from_iter(items.iter().map(json)).join(",")),
        Value::Map(pairs) => {
            let members = pairs.iter().map(|(key, value)| format!("{}:{}", name(key), json(value)));
            format!("{{{}}}", Vec::from_iter(members).join(","))
        }
    }
}
