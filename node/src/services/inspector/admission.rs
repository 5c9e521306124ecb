//! Decides who may use the inspector, which can run any code on the node.

use std::net::IpAddr;

use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use subtle::ConstantTimeEq;
use uuid::Uuid;

/// The WebSocket subprotocol. A page offers it together with `secret.SECRET`.
pub(super) const PROTOCOL: &str = "dself.inspector";

/// Why a request is turned away. No message repeats anything from the request.
#[derive(Debug, thiserror::Error)]
pub(super) enum Refusal {
    #[error("The inspector answers only to an IP address, to localhost, or to the host given in --http.")]
    Host,
    #[error("The inspector takes requests only from its own page.")]
    Origin,
    #[error("The inspector is closed to you, as {0}.")]
    User(String),
    #[error("The secret is missing or wrong. Open the whole address that `dself inspector` prints now.")]
    Secret,
    #[error("The inspector has reached its limit of {0} open pages. Close another one.")]
    Full(usize),
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let status = match self {
            Self::Host | Self::Origin | Self::User(_) | Self::Secret => StatusCode::FORBIDDEN,
            Self::Full(_) => StatusCode::SERVICE_UNAVAILABLE,
        };
        (status, self.to_string()).into_response()
    }
}

pub(super) struct Admission {
    pub secret: String,
    given_host: Option<String>,
}

impl Admission {
    /// Makes a new secret, from the system's random source.
    pub fn new(given_address: &str) -> Self {
        Self { secret: Uuid::new_v4().simple().to_string(), given_host: host_of(given_address) }
    }

    /// Any other name could be a stranger's, rebound to this address. The port is free, for tunnels.
    pub fn check_host(&self, headers: &HeaderMap) -> Result<(), Refusal> {
        let is_ours = |host: &String| {
            host == "localhost"
                || Some(host) == self.given_host.as_ref()
                || host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
        };
        text(headers, header::HOST).and_then(host_of).filter(is_ours).map(drop).ok_or(Refusal::Host)
    }

    pub fn check_secret(&self, protocols: Option<&HeaderValue>) -> Result<(), Refusal> {
        let offers = protocols.and_then(|protocols| protocols.to_str().ok()).unwrap_or_default();
        let offered = offers.split(',').find_map(|offer| offer.trim().strip_prefix("secret."));
        let is_right = |offered: &&str| offered.as_bytes().ct_eq(self.secret.as_bytes()).into();
        offered.filter(is_right).map(drop).ok_or(Refusal::Secret)
    }
}

/// Any site can open a WebSocket to any address, and only `Origin` tells which site it was.
pub(super) fn check_origin(headers: &HeaderMap) -> Result<(), Refusal> {
    let origin = text(headers, header::ORIGIN).and_then(|origin| origin.split_once("://"));
    match (origin, text(headers, header::HOST)) {
        (Some(("http" | "https", origin)), Some(host)) if origin.eq_ignore_ascii_case(host) => Ok(()),
        _ => Err(Refusal::Origin),
    }
}

fn text(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

fn host_of(authority: &str) -> Option<String> {
    Some(authority.parse::<Authority>().ok()?.host().to_ascii_lowercase())
}
