//! An OpenID provider's keys, which are found by OpenID Connect Discovery and followed as they rotate.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::http::{HeaderMap, Request, StatusCode, Uri, header};
use jsonwebtoken::jwk::{Jwk, PublicKeyUse};
use jsonwebtoken::{DecodingKey, Header};
use parking_lot::Mutex;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use tokio::time::{Instant, sleep_until, timeout};

use crate::outgoing::{Origin, Sockets, Transport, parse_url};
use crate::services::web::User;

/// So long at most does a key count after the provider has withdrawn it, or has gone down.
const LONGEST_FRESH: Duration = Duration::from_secs(300);
/// Anyone can send a token with an unknown key, so the provider is asked no more often than this.
const SHORTEST_PAUSE: Duration = Duration::from_secs(1);
const FETCHING_TIME: Duration = Duration::from_secs(5);
const DOCUMENT_BYTES: usize = 1 << 20;

pub struct Provider {
    pub url: String,
    sockets: Sockets,
    keys: Mutex<Option<Arc<Keys>>>,
    /// It is held during a fetch, so that all who wait share one.
    last_fetch: tokio::sync::Mutex<Option<Fetch>>,
}

struct Fetch {
    began: Instant,
    /// None if it was given up half way.
    outcome: Option<Result<Arc<Keys>, String>>,
}

pub struct Keys {
    all: Vec<(Jwk, DecodingKey)>,
    fresh_until: Instant,
    /// Those whose tokens these keys have verified, by the digests of the tokens.
    pub users: Mutex<HashMap<Box<[u8]>, Arc<User>>>,
}

#[derive(Deserialize)]
struct Configuration {
    issuer: String,
    jwks_uri: String,
}

#[derive(Deserialize)]
struct KeySet {
    keys: Vec<serde_json::Value>,
}

impl Keys {
    /// Those that may have signed a token with this header.
    pub fn fitting(&self, header: &Header) -> impl Iterator<Item = &DecodingKey> {
        let fits = |(Jwk { common, .. }, key): &&(Jwk, DecodingKey)| {
            (header.kid.is_none() || header.kid == common.key_id)
                && key.family().algorithms().contains(&header.alg)
                && common.key_algorithm.is_none_or(|it| it == header.alg.into())
                && common.public_key_use.as_ref().is_none_or(|it| *it == PublicKeyUse::Signature)
        };
        self.all.iter().filter(fits).map(|(_, key)| key)
    }
}

impl Provider {
    pub fn new(url: &str) -> Result<Self, String> {
        trusted_url(url).map_err(|cause| format!("cannot use --web-issuer: {cause}"))?;
        Ok(Self { url: url.into(), sockets: Sockets::new(), keys: Mutex::default(), last_fetch: None.into() })
    }

    pub fn fresh_keys(&self) -> Option<Arc<Keys>> {
        self.keys.lock().clone().filter(|keys| Instant::now() < keys.fresh_until)
    }

    /// The keys as of now, or none if the provider does not give them.
    pub async fn fetch_keys(&self) -> Option<Arc<Keys>> {
        let asked = Instant::now();
        let mut last = self.last_fetch.lock().await;
        match &*last {
            Some(Fetch { began, outcome: Some(outcome) }) if *began >= asked => return outcome.clone().ok(),
            Some(Fetch { began, .. }) => sleep_until(*began + SHORTEST_PAUSE).await,
            None => {}
        }
        let before = last.take().and_then(|fetch| fetch.outcome?.err());
        let fetch = last.insert(Fetch { began: Instant::now(), outcome: None });
        let outcome = timeout(FETCHING_TIME, self.discover_keys()).await;
        let outcome =
            outcome.unwrap_or_else(|_| Err(format!("there was no answer within {FETCHING_TIME:?}")));
        match &outcome {
            Ok(keys) => *self.keys.lock() = Some(keys.clone()),
            Err(cause) if before.as_ref() == Some(cause) => {}
            Err(cause) => tracing::warn!(issuer = self.url, cause, "cannot fetch the keys for tokens"),
        }
        fetch.outcome.insert(outcome).clone().ok()
    }

    async fn discover_keys(&self) -> Result<Arc<Keys>, String> {
        let address = format!("{}/.well-known/openid-configuration", self.url.trim_end_matches('/'));
        let (Configuration { issuer, jwks_uri }, _) = self.read(&address).await?;
        if issuer != self.url {
            return Err(format!(
                "the provider calls itself {issuer:.200}, and --web-issuer must be exactly that"
            ));
        }
        let (KeySet { keys }, headers) = self.read(&jwks_uri).await?;
        // A key of a kind that is not known here says nothing against the others.
        let usable = |key| {
            let key: Jwk = serde_json::from_value(key).ok()?;
            DecodingKey::from_jwk(&key).ok().map(|it| (key, it))
        };
        let fresh_for = max_age(&headers).unwrap_or(LONGEST_FRESH).clamp(2 * SHORTEST_PAUSE, LONGEST_FRESH);
        let (all, fresh_until) = (keys.into_iter().filter_map(usable).collect(), Instant::now() + fresh_for);
        Ok(Arc::new(Keys { all, fresh_until, users: Mutex::default() }))
    }

    async fn read<T: DeserializeOwned>(&self, url: &str) -> Result<(T, HeaderMap), String> {
        let failed = |cause: String| format!("{url:.200}: {cause}");
        let mut request = Request::default();
        *request.uri_mut() = trusted_url(url).map_err(failed)?;
        request.headers_mut().insert(header::USER_AGENT, crate::outgoing::AGENT);
        let response = self.sockets.exchange(request, DOCUMENT_BYTES, Default::default()).await;
        let (head, body) = response.map_err(|failure| failed(failure.message))?.into_parts();
        if head.status != StatusCode::OK {
            return Err(failed(format!("it answered {}", head.status)));
        }
        Ok((serde_json::from_slice(&body).map_err(|cause| failed(cause.to_string()))?, head.headers))
    }
}

/// Whoever can answer at this URL can make tokens.
fn trusted_url(text: &str) -> Result<Uri, String> {
    let url = parse_url(text).map_err(|failure| failure.message)?;
    let Origin { is_encrypted, host, .. } = Origin::of(&url);
    let is_loopback = host == "localhost" || host.parse::<IpAddr>().is_ok_and(|it| it.is_loopback());
    if is_encrypted || is_loopback {
        Ok(url)
    } else {
        Err("beyond loopback, it must begin with https://".into())
    }
}

fn max_age(headers: &HeaderMap) -> Option<Duration> {
    let mut directives = headers.get(header::CACHE_CONTROL)?.to_str().ok()?.split(',');
    directives.find_map(|it| it.trim().strip_prefix("max-age=")?.parse().ok()).map(Duration::from_secs)
}
