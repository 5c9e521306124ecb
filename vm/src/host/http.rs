//! Requests to other services, and the secrets that they may carry.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use serde::Deserialize;

use super::{Datum, Failure, Parcel, Part};

/// What a program asks of a service. It is read from the JSON array that `world/http.self` writes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize)]
pub struct HttpRequest {
    /// In upper case.
    pub method: String,
    /// As the program gave it.
    pub url: String,
    /// Each has its name, its text, and the name of a secret whose value follows the text.
    pub headers: Vec<(String, String, Option<String>)>,
    /// Empty if it has none.
    pub body: String,
    /// The body is bytes, in Base64.
    pub is_base64: bool,
    /// The body's `Content-Type`, unless a header gives one.
    pub body_type: Option<String>,
    /// In place of the node's own time-out.
    pub timeout_millis: Option<u64>,
}

/// What a service has answered.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct HttpResponse {
    /// Its status code.
    pub status: u16,
    /// One for each name, which is in lower case.
    pub headers: Vec<(String, String)>,
    /// All of it.
    pub body: Vec<u8>,
    /// What its `Retry-After` comes to, or 0.
    pub retry_after_millis: u32,
    /// Who answered what, for an operator.
    pub summary: String,
}

impl From<HttpResponse> for Parcel {
    fn from(response: HttpResponse) -> Self {
        let headers = response.headers.into_iter().flat_map(|(name, value)| [name, value]).map(Datum::String);
        let row = vec![
            Datum::Integer(response.status.into()),
            Datum::Part(1),
            Datum::Part(2),
            Datum::Integer(response.retry_after_millis.into()),
            Datum::String(response.summary),
        ];
        let parts = vec![Part::List(row), Part::List(headers.collect()), Part::Bytes(response.body)];
        Self { root: Datum::Part(0), parts }
    }
}

/// Whether any of a request may have left. The host says so before it writes a byte, so a time-out never misses it.
#[derive(Clone, Debug, Default)]
pub struct Progress(Arc<AtomicBool>);

impl Progress {
    /// From now on the service may get the request.
    pub fn leave(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether that has been said.
    pub fn may_have_left(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

impl PartialEq for Progress {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

/// The host's secrets, whose values the VM never sees.
pub trait Signer {
    /// The HMAC-SHA256 of a message, whose key is a prefix and then the secret of this name.
    fn sign(&self, prefix: &str, secret: &str, message: &[u8]) -> Result<Vec<u8>, Failure>;
}
