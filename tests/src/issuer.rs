//! An OpenID provider on loopback.

use std::sync::{Arc, Mutex};
use std::time::{SystemTime, UNIX_EPOCH};

use data_encoding::BASE64URL_NOPAD;
use ring::rand::SystemRandom;
use ring::signature::{ECDSA_P256_SHA256_FIXED_SIGNING as ES256, EcdsaKeyPair, KeyPair};
use serde_json::{Value, json};

use crate::{Reaction, Service};

/// It publishes one key at a time, which may be kept for two seconds.
pub struct Issuer {
    /// For the requests that it has had.
    pub service: Service,
    state: Arc<Mutex<State>>,
}

struct State {
    key: EcdsaKeyPair,
    key_number: u32,
    is_down: bool,
}

impl Issuer {
    /// The audience of its tokens.
    pub const AUDIENCE: &str = "shop";

    /// Starts it on a free port.
    pub fn start() -> Self {
        let state = Arc::new(Mutex::new(State { key: new_key(), key_number: 1, is_down: false }));
        let shared = state.clone();
        let service = Service::start(move |request| {
            let (state, url) = (
                shared.lock().expect("no panic"),
                format!("http://{}", request.header("host").unwrap_or("")),
            );
            let document = match request.line.as_str() {
                _ if state.is_down => return Reaction::Close,
                "GET /.well-known/openid-configuration" => {
                    json!({"issuer": url, "jwks_uri": format!("{url}/keys")})
                }
                "GET /keys" => {
                    let (x, y) = state.key.public_key().as_ref()[1..].split_at(32);
                    let [x, y] = [x, y].map(|it| BASE64URL_NOPAD.encode(it));
                    let key = json!({"kty": "EC", "crv": "P-256", "x": x, "y": y, "kid": state.key_number.to_string()});
                    json!({"keys": [{"kty": "novel", "kid": 7}, key]})
                }
                _ => return Reaction::Answer(404, String::new(), Vec::new()),
            };
            Reaction::Answer(200, "Cache-Control: public, max-age=2\r\n".into(), document.to_string().into())
        });
        Self { service, state }
    }

    /// What `--web-issuer` takes.
    pub fn url(&self) -> String {
        self.service.url("")
    }

    /// The line of a header with a good token of this user.
    pub fn authorization(&self, subject: &str) -> String {
        format!("Authorization: Bearer {}", self.token(json!({"sub": subject})))
    }

    /// A token with these claims over the usual ones. A claim that is null is left out.
    pub fn token(&self, changes: Value) -> String {
        let mut claims =
            json!({"iss": self.url(), "aud": Self::AUDIENCE, "sub": "ada", "exp": Self::now() + 3600});
        let members = claims.as_object_mut().expect("an object");
        members.extend(changes.as_object().expect("an object").clone());
        members.retain(|_, value| !value.is_null());
        let state = self.state.lock().expect("no panic");
        let parts = [json!({"alg": "ES256", "kid": state.key_number.to_string()}), claims];
        let text = parts.map(|it| BASE64URL_NOPAD.encode(it.to_string().as_bytes())).join(".");
        let signature = state.key.sign(&SystemRandom::new(), text.as_bytes()).expect("a signature");
        format!("{text}.{}", BASE64URL_NOPAD.encode(signature.as_ref()))
    }

    /// The time, as tokens give it.
    pub fn now() -> u64 {
        SystemTime::now().duration_since(UNIX_EPOCH).expect("a clock that is set").as_secs()
    }

    /// Withdraws its key, and goes on with a new one.
    pub fn rotate(&self) {
        let mut state = self.state.lock().expect("no panic");
        (state.key, state.key_number) = (new_key(), state.key_number + 1);
    }

    /// While it is down, it answers no request.
    pub fn set_down(&self, is_down: bool) {
        self.state.lock().expect("no panic").is_down = is_down;
    }
}

fn new_key() -> EcdsaKeyPair {
    let random = SystemRandom::new();
    let document = EcdsaKeyPair::generate_pkcs8(&ES256, &random).expect("a key");
    EcdsaKeyPair::from_pkcs8(&ES256, document.as_ref(), &random).expect("a sound key")
}
