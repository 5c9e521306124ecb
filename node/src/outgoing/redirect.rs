//! Redirects, as in section 15.4 of RFC 9110.

use bytes::Bytes;
use hyper::header::{AUTHORIZATION, COOKIE, HeaderName, HeaderValue, LOCATION, PROXY_AUTHORIZATION};
use hyper::{Method, Response, Uri};
use iri_string::format::ToDedicatedString;
use iri_string::types::{UriAbsoluteStr, UriReferenceStr};
use percent_encoding::{AsciiSet, CONTROLS, percent_encode};

use super::request::{Origin, Request, parse_url};

/// What servers write in a URL although it may not stand there.
const STRAY: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'"')
    .add(b'<')
    .add(b'>')
    .add(b'\\')
    .add(b'^')
    .add(b'`')
    .add(b'{')
    .add(b'|')
    .add(b'}');
/// These may stand only around an address.
const BRACKETS: &AsciiSet = &STRAY.add(b'[').add(b']');

/// Makes a request into the one that a response asks for, and answers false if it asks for none that can be made.
pub(super) fn follow(request: &mut Request, response: &Response<Bytes>) -> bool {
    let becomes_get = match response.status().as_u16() {
        301 | 302 => request.method == Method::POST,
        303 => request.method != Method::HEAD,
        307 | 308 => false,
        _ => return false,
    };
    let Some(url) = response.headers().get(LOCATION).and_then(|it| resolve(&request.url, it.as_bytes()))
    else {
        return false;
    };
    let is_elsewhere = Origin::of(&url) != request.origin();
    let is_dropped = |name: &HeaderName, value: &HeaderValue| {
        is_elsewhere && (value.is_sensitive() || [AUTHORIZATION, COOKIE, PROXY_AUTHORIZATION].contains(name))
            || becomes_get && (name.as_str().starts_with("content-") || name == "idempotency-key")
    };
    let kept = request.headers.iter().filter(|(name, value)| !is_dropped(name, value));
    request.headers = kept.map(|(name, value)| (name.clone(), value.clone())).collect();
    request.url = url;
    if becomes_get {
        (request.method, request.body) = (Method::GET, Bytes::new());
    }
    true
}

fn resolve(base: &Uri, location: &[u8]) -> Option<Uri> {
    let escape = |text: &[u8]| {
        let lenient = percent_encode(text, STRAY).to_string();
        if UriReferenceStr::new(&lenient).is_ok() {
            lenient
        } else {
            percent_encode(text, BRACKETS).to_string()
        }
    };
    let (base, location) = (escape(base.to_string().as_bytes()), escape(location));
    let resolved = UriReferenceStr::new(&location).ok()?.resolve_against(UriAbsoluteStr::new(&base).ok()?);
    parse_url(resolved.try_to_dedicated_string().ok()?.as_str()).ok()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_location_is_resolved_against_the_url() {
        let base = "https://a.example/b/c?list[]=1".parse().unwrap();
        for (location, resolved) in [
            ("d", Some("https://a.example/b/d")),
            ("../d e?x[]=é#part", Some("https://a.example/d%20e?x%5B%5D=%C3%A9")),
            ("//other.example", Some("https://other.example/")),
            ("http://[::1]:8/", Some("http://[::1]:8/")),
            ("/\\other.example", Some("https://a.example/%5Cother.example")),
            ("https://a.example@other.example/", None),
            ("file:///etc", None),
        ] {
            let url = super::resolve(&base, location.as_bytes());
            assert_eq!(url.map(|it| it.to_string()).as_deref(), resolved, "{location}");
        }
    }
}
