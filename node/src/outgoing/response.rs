//! A response, as a program gets it.

use std::time::{Duration, SystemTime};

use bytes::Bytes;
use dself_vm::host::HttpResponse;
use hyper::header::{DATE, HeaderName, HeaderValue, RETRY_AFTER};
use hyper::{HeaderMap, Response};

use super::Request;

const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(24 * 60 * 60);
/// Anything shorter could stand in a response by chance.
const SHORTEST_HIDDEN_SECRET: usize = 6;

pub(super) fn convert(response: Response<Bytes>, request: &Request, now: SystemTime) -> HttpResponse {
    let (head, body) = response.into_parts();
    let header = |name: &HeaderName| {
        let values: Vec<&[u8]> = head.headers.get_all(name).iter().map(HeaderValue::as_bytes).collect();
        let value = hide_secrets(values.join(&b", "[..]), request);
        (name.to_string(), String::from_utf8_lossy(&value).into_owned())
    };
    let retry_after = retry_after(&head.headers, now).unwrap_or_default().min(LONGEST_RETRY_AFTER);
    HttpResponse {
        status: head.status.as_u16(),
        headers: head.headers.keys().map(header).collect(),
        body: hide_secrets(body.into(), request),
        retry_after_millis: retry_after.as_millis() as u32,
        summary: format!("{} answered {}", request.origin(), head.status.as_u16()),
    }
}

/// A service may quote what it was sent, as when it refuses a key.
fn hide_secrets(mut bytes: Vec<u8>, request: &Request) -> Vec<u8> {
    for (name, value) in request.secrets.iter().filter(|(_, value)| value.len() >= SHORTEST_HIDDEN_SECRET) {
        let (stand_in, mut hidden, mut from) = (format!("[secret {name}]"), Vec::new(), 0);
        for at in memchr::memmem::find_iter(&bytes, value) {
            hidden.extend_from_slice(&bytes[from..at]);
            hidden.extend_from_slice(stand_in.as_bytes());
            from = at + value.len();
        }
        bytes.splice(..from, hidden);
    }
    bytes
}

/// A date goes by the service's own clock, if the response has that.
fn retry_after(headers: &HeaderMap, now: SystemTime) -> Option<Duration> {
    let text = |name| headers.get(name)?.to_str().ok();
    let date = |name| httpdate::parse_http_date(text(name)?).ok();
    let seconds = text(RETRY_AFTER)?.parse().ok().map(Duration::from_secs);
    seconds.or_else(|| date(RETRY_AFTER)?.duration_since(date(DATE).unwrap_or(now)).ok())
}
