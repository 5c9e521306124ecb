//! Bearer tokens of an OpenID provider (RFC 6750 and RFC 7519). No token is kept, logged or quoted.

mod provider;
mod signatures;

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use axum::http::{HeaderMap, StatusCode, header};
use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Validation, decode, decode_header};
use ring::digest::{SHA256, digest};
use serde_json::Value;

use super::User;
use super::problem::Problem;
use provider::{Keys, Provider};

/// How far the provider's clock may be ahead. A token's end gets no such grace.
const LEEWAY_SECONDS: u64 = 5;
/// OpenID Connect allows no more.
const SUBJECT_BYTES: usize = 255;
const MOST_REMEMBERED: usize = 10_000;

pub(super) struct Issuer {
    provider: Provider,
    audience: String,
}

impl Issuer {
    /// It asks the provider nothing until a token comes, so a node can start while that is down.
    pub fn new(url: &str, audience: &str) -> Result<Self, String> {
        if audience.is_empty() {
            return Err("--web-audience cannot be empty".into());
        }
        signatures::install();
        Ok(Self { provider: Provider::new(url)?, audience: audience.into() })
    }

    pub async fn identify(&self, headers: &HeaderMap) -> Result<Arc<User>, Problem> {
        let token = bearer_token(headers)
            .ok_or_else(|| Problem::new(StatusCode::UNAUTHORIZED, "this route needs one bearer token"))?;
        let fingerprint = digest(&SHA256, token.as_bytes());
        let known =
            self.provider.fresh_keys().and_then(|keys| keys.users.lock().get(fingerprint.as_ref()).cloned());
        let user = match known {
            Some(user) => user,
            None => {
                let (user, keys) = Box::pin(self.verify(token)).await?;
                let mut users = keys.users.lock();
                if users.len() >= MOST_REMEMBERED {
                    users.clear();
                }
                users.entry(fingerprint.as_ref().into()).or_insert(Arc::new(user)).clone()
            }
        };
        if user.expires.is_some_and(|end| end <= SystemTime::now()) {
            Err(refusal("has expired"))
        } else {
            Ok(user)
        }
    }

    /// Answers the keys that vouch for it too.
    async fn verify(&self, token: &str) -> Result<(User, Arc<Keys>), Problem> {
        let header = decode_header(token).map_err(|_| refusal("is not a signed JWT"))?;
        if !signatures::is_supported(header.alg) {
            return Err(refusal("is not signed with a public key's algorithm"));
        }
        let mut validation = Validation::new(header.alg);
        validation.set_required_spec_claims(&["exp", "iss", "aud", "sub"]);
        validation.set_issuer(&[&self.provider.url]);
        validation.set_audience(&[&self.audience]);
        (validation.validate_nbf, validation.leeway) = (true, LEEWAY_SECONDS);
        let check = |keys: Arc<Keys>| {
            let outcomes = keys.fitting(&header).map(|key| decode::<Value>(token, key, &validation));
            let outcome = { outcomes }
                .find(|it| !it.as_ref().is_err_and(|it| *it.kind() == ErrorKind::InvalidSignature));
            Some((outcome?, keys))
        };
        // If no key has signed it, the provider may have a new one.
        let (outcome, keys) = match self.provider.fresh_keys().and_then(check) {
            Some(checked) => checked,
            None => check(self.provider.fetch_keys().await.ok_or_else(outage)?)
                .ok_or_else(|| refusal("is not signed by a key of the issuer"))?,
        };
        Ok((user_of(&outcome.map_err(|error| refusal(fault_of(error.kind())))?.claims)?, keys))
    }
}

fn bearer_token(headers: &HeaderMap) -> Option<&str> {
    let mut values = headers.get_all(header::AUTHORIZATION).iter();
    let (scheme, token) = values.next()?.to_str().ok()?.split_once(' ')?;
    (scheme.eq_ignore_ascii_case("bearer") && values.next().is_none()).then_some(token.trim())
}

fn user_of(claims: &Value) -> Result<User, Problem> {
    let is_name = |it: &&str| (1..=SUBJECT_BYTES).contains(&it.len()) && !it.contains(char::is_control);
    let subject = claims["sub"].as_str().filter(is_name).ok_or_else(|| refusal("has no usable subject"))?;
    let lasts = claims["exp"].as_f64().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let expires = lasts.and_then(|lasts| SystemTime::UNIX_EPOCH.checked_add(lasts));
    Ok(User { subject: subject.into(), claims: claims.to_string(), expires })
}

fn fault_of(kind: &ErrorKind) -> &'static str {
    match kind {
        ErrorKind::ExpiredSignature => "has expired",
        ErrorKind::ImmatureSignature => "is not valid yet",
        ErrorKind::InvalidIssuer => "is from another issuer",
        ErrorKind::InvalidAudience => "is for another audience",
        ErrorKind::MissingRequiredClaim(_) => "lacks one of exp, iss, aud and sub",
        _ => "is malformed",
    }
}

fn refusal(fault: &str) -> Problem {
    Problem::new(StatusCode::UNAUTHORIZED, format!("the token {fault}"))
}

fn outage() -> Problem {
    Problem::new(
        StatusCode::SERVICE_UNAVAILABLE,
        "the token cannot be checked, since its issuer does not answer",
    )
}
