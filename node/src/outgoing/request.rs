//! A program's request, checked and with its secrets put in. No message here shows a path, a query or a header's value.

use std::fmt;
use std::time::Duration;

use bytes::Bytes;
use dself_vm::host::{ErrorKind, Failure, HttpRequest};
use hyper::header::{CONTENT_LENGTH, CONTENT_TYPE, HeaderName, HeaderValue, USER_AGENT};
use hyper::http::uri::Scheme;
use hyper::{HeaderMap, Method, Uri};

use super::Secrets;

pub(crate) const AGENT: HeaderValue = HeaderValue::from_static(concat!("dself/", env!("CARGO_PKG_VERSION")));
/// With these a program could address another host than the one that is dialled, or end a request in its middle.
const OWN_HEADERS: [&str; 9] = [
    "connection",
    "content-length",
    "expect",
    "host",
    "keep-alive",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];

pub(crate) struct Request {
    pub(super) method: Method,
    pub(super) url: Uri,
    /// Those with a secret are marked as sensitive.
    pub(super) headers: HeaderMap,
    pub(super) body: Bytes,
    pub(super) timeout: Option<Duration>,
    /// The name and the value of each secret that it was given.
    pub(super) secrets: Vec<(String, Vec<u8>)>,
}

/// What is dialled for a URL.
#[derive(PartialEq, Eq)]
pub(crate) struct Origin {
    pub is_encrypted: bool,
    /// In lower case, and with no brackets.
    pub host: String,
    pub port: u16,
}

impl Origin {
    pub fn of(url: &Uri) -> Self {
        let is_encrypted = url.scheme() == Some(&Scheme::HTTPS);
        let host = url.host().unwrap_or_default().trim_matches(['[', ']']).to_ascii_lowercase();
        Self { is_encrypted, host, port: url.port_u16().unwrap_or(if is_encrypted { 443 } else { 80 }) }
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { host, port, .. } = self;
        if host.contains(':') { write!(f, "[{host:.255}]:{port}") } else { write!(f, "{host:.255}:{port}") }
    }
}

fn unusable(message: impl Into<String>) -> Failure {
    Failure::new(ErrorKind::PrimitiveFailed, message)
}

pub(crate) fn parse_url(text: &str) -> Result<Uri, Failure> {
    let refuse = |cause: &str| Err(unusable(format!("the URL is unusable, since {cause}")));
    if let Some(odd) = text.chars().find(|it| !it.is_ascii_graphic()) {
        return refuse(&format!("it has the character {odd:?}: escape its parts with asUrlComponent"));
    }
    let is_web = |it: &str| it.eq_ignore_ascii_case("http") || it.eq_ignore_ascii_case("https");
    if !text.split_once("://").is_some_and(|(scheme, _)| is_web(scheme)) {
        return refuse("it does not begin with http:// or https://");
    }
    let url = match text.parse::<Uri>() {
        Ok(url) => url,
        Err(cause) => return refuse(&format!("it is malformed ({cause})")),
    };
    let (authority, host) = (url.authority().map_or("", |it| it.as_str()), url.host().unwrap_or_default());
    if authority.contains('@') {
        refuse("it has a user or a password: put those in a header")
    } else if host.is_empty() {
        refuse("it has no host")
    } else if authority != host && url.port().is_none() {
        refuse("its port is not a number up to 65535")
    } else if url.path().split('/').any(|segment| matches!(segment, "." | "..")) {
        // No escape keeps a service from taking these for a way to another path.
        refuse("its path has the segment . or ..")
    } else {
        Ok(url)
    }
}

impl Request {
    pub(super) fn new(given: HttpRequest, secrets: &Secrets) -> Result<Self, Failure> {
        // The first makes a tunnel, and the second asks for its own secrets back.
        let method = given.method.parse().ok().filter(|it| ![Method::CONNECT, Method::TRACE].contains(it));
        let method =
            method.ok_or_else(|| unusable(format!("{:?} cannot be a method", cut(&given.method))))?;
        let body = match given.is_base64 {
            true => {
                data_encoding::BASE64.decode(given.body.as_bytes()).map_err(|it| unusable(it.to_string()))?
            }
            false => given.body.into_bytes(),
        };
        let mut request = Self {
            method,
            url: parse_url(&given.url)?,
            headers: HeaderMap::new(),
            body: body.into(),
            timeout: given.timeout_millis.map(Duration::from_millis),
            secrets: Vec::new(),
        };
        request.headers.insert(USER_AGENT, AGENT);
        let body_type = given.body_type.map(|it| (CONTENT_TYPE.to_string(), it, None));
        for (name, text, secret) in body_type.into_iter().chain(given.headers) {
            let secret = secret.map(|name| secrets.read(&name).map(|value| (name, value))).transpose()?;
            request.put_header(&name, &text, secret)?;
        }
        Ok(request)
    }

    fn put_header(
        &mut self,
        name: &str,
        text: &str,
        secret: Option<(String, Vec<u8>)>,
    ) -> Result<(), Failure> {
        let name: HeaderName =
            name.parse().map_err(|_| unusable(format!("{:?} cannot name a header", cut(name))))?;
        if OWN_HEADERS.contains(&name.as_str()) {
            return Err(unusable(format!(
                "a request cannot be given the header {name}, which is the node's to set"
            )));
        }
        let bytes = [text.as_bytes(), secret.as_ref().map_or(&[], |(_, value)| value)].concat();
        let mut value = HeaderValue::from_bytes(&bytes).map_err(|_| {
            unusable(format!("the value of the header {name} has a line break or another control character"))
        })?;
        value.set_sensitive(secret.is_some());
        self.secrets.extend(secret);
        self.headers
            .try_insert(name, value)
            .map(drop)
            .map_err(|_| unusable("the request has too many headers"))
    }

    pub(super) fn origin(&self) -> Origin {
        Origin::of(&self.url)
    }

    pub(super) fn to_http(&self) -> hyper::Request<Bytes> {
        let mut request = hyper::Request::new(self.body.clone());
        *request.method_mut() = self.method.clone();
        *request.uri_mut() = self.url.clone();
        *request.headers_mut() = self.headers.clone();
        // Some servers answer 411 to these if they give no length.
        if self.body.is_empty() && [Method::POST, Method::PUT, Method::PATCH].contains(&self.method) {
            request.headers_mut().insert(CONTENT_LENGTH, 0.into());
        }
        request
    }
}

fn cut(text: &str) -> &str {
    &text[..text.floor_char_boundary(80)]
}
