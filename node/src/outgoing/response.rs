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
        let (mut hidden, mut rest) = (Vec::with_capacity(bytes.len()), bytes.as_slice());
        while let Some((&first, others)) = rest.split_first() {
            let after = after_quotation(rest, value);
            match after {
                Some(_) => hidden.extend(format!("[secret {name}]").bytes()),
                None => hidden.push(first),
            }
            rest = after.unwrap_or(others);
        }
        bytes = hidden;
    }
    bytes
}

/// The rest of a text that begins with these bytes, each of which may be escaped.
fn after_quotation<'a>(text: &'a [u8], quoted: &[u8]) -> Option<&'a [u8]> {
    let after = |text: &'a [u8], &byte: &u8| after_escape(text, byte).or_else(|| text.strip_prefix(&[byte]));
    quoted.iter().try_fold(text, after).or_else(|| text.strip_prefix(quoted))
}

/// The same for one byte that is escaped as in JSON, a URL or HTML.
fn after_escape(text: &[u8], byte: u8) -> Option<&[u8]> {
    let is_it = |digits: &[u8], radix| {
        str::from_utf8(digits).is_ok_and(|digits| u8::from_str_radix(digits, radix) == Ok(byte))
    };
    match text {
        [b'\\', b'u', b'0', b'0', high, low, rest @ ..] | [b'%', high, low, rest @ ..] => {
            is_it(&[*high, *low], 16).then_some(rest)
        }
        [b'\\', escaped, rest @ ..] => (*escaped == byte).then_some(rest),
        [b'&', b'#', b'x', high, low, b';', rest @ ..] => is_it(&[*high, *low], 16).then_some(rest),
        [b'&', b'#', high, low, b';', rest @ ..] => is_it(&[*high, *low], 10).then_some(rest),
        _ => None,
    }
}

/// A date goes by the service's own clock, if the response has that.
fn retry_after(headers: &HeaderMap, now: SystemTime) -> Option<Duration> {
    let text = |name| headers.get(name)?.to_str().ok();
    let date = |name| httpdate::parse_http_date(text(name)?).ok();
    let seconds = text(RETRY_AFTER)?.parse().ok().map(Duration::from_secs);
    seconds.or_else(|| date(RETRY_AFTER)?.duration_since(date(DATE).unwrap_or(now)).ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quotation_is_found_however_it_is_escaped() {
        for text in ["a/b+%25!", r"a\/b\u002B%2525!", "a%2fb%2B%2525!", "a&#x2F;b&#43;&#37;25!"] {
            assert_eq!(after_quotation(text.as_bytes(), b"a/b+%25"), Some(&b"!"[..]), "{text}");
        }
        assert_eq!(after_quotation(br"a\/b\u002C%25", b"a/b+%25"), None);
    }
}
