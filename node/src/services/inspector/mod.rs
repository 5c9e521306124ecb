//! The inspector: a web page that shows and changes the objects of a network.
//!
//! The page's files are public and hold nothing of the world. All else passes over one WebSocket, which
//! `admission` guards. Behind it, `page` turns each `request` into a call of `dself-client` and each answer
//! into a `view`, and keeps the objects that the page shows.

mod admission;
mod assets;
mod grid;
mod page;
mod request;
mod socket;
mod view;

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;

use axum::extract::{Request, State, WebSocketUpgrade};
use axum::http::{HeaderMap, StatusCode, header};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Extension, Router};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::local_users::OwnUser;
use crate::base::Trust;
use crate::host::Remote;
use admission::{Admission, PROTOCOL, Refusal};

const MOST_PAGES: usize = 32;
const REQUEST_BYTES: usize = 4 << 20;

/// Scripts and styles come only from here, and the browser refuses to read any string as markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

/// Whether the user who has made a connection is let in, or why not. Each request has it among its extensions.
#[derive(Clone)]
pub(crate) struct Visitor(pub Result<(), String>);

pub(crate) struct Inspector {
    /// None if the secret alone decides.
    pub own_user: Option<OwnUser>,
    node: Remote,
    address: SocketAddr,
    admission: Admission,
    seats: Arc<Semaphore>,
}

impl Inspector {
    /// `given` is the `HOST:PORT` that was asked for, and `address` what was bound.
    pub fn new(node: Remote, given: &str, address: SocketAddr, own_user: Option<OwnUser>) -> Self {
        let seats = Arc::new(Semaphore::new(MOST_PAGES));
        Self { own_user, node, address, admission: Admission::new(given), seats }
    }

    /// The secret is in the fragment, which a browser sends to no server and in no `Referer`.
    pub fn url(&self) -> String {
        let mut address = self.address;
        if address.ip().is_unspecified() {
            let loopback =
                if address.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() };
            address.set_ip(loopback);
        }
        format!("http://{address}/#secret={}", self.admission.secret)
    }

    pub fn routes(self) -> Router {
        let inspector = Arc::new(self);
        Router::new()
            .route("/", get(assets::index))
            .route("/inspector/link", get(open_link).post(explain_refusal))
            .route("/inspector/{file}", get(assets::file))
            .route_layer(from_fn_with_state(inspector.clone(), guard))
            .with_state(inspector)
    }

    fn admit(
        &self,
        visitor: Visitor,
        headers: &HeaderMap,
        protocols: &str,
    ) -> Result<OwnedSemaphorePermit, Refusal> {
        visitor.0.map_err(Refusal::User)?;
        admission::check_origin(headers)?;
        self.admission.check_secret(headers.get(protocols))?;
        self.seats.clone().try_acquire_owned().map_err(|_| Refusal::Full(MOST_PAGES))
    }
}

async fn guard(State(inspector): State<Arc<Inspector>>, request: Request, next: Next) -> Response {
    let response = match inspector.admission.check_host(request.headers()) {
        Ok(()) => next.run(request).await,
        Err(refusal) => refusal.into_response(),
    };
    let headers = [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "same-origin"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    (headers, response).into_response()
}

/// The list of subprotocols is the one header that a page can set on a WebSocket, so the secret goes there.
async fn open_link(
    State(inspector): State<Arc<Inspector>>,
    Extension(visitor): Extension<Visitor>,
    headers: HeaderMap,
    upgrade: WebSocketUpgrade,
) -> Result<Response, Refusal> {
    let seat = inspector.admit(visitor, &headers, header::SEC_WEBSOCKET_PROTOCOL.as_str())?;
    let upgrade = upgrade.protocols([PROTOCOL]).max_message_size(REQUEST_BYTES).max_frame_size(REQUEST_BYTES);
    Ok(upgrade.on_upgrade(async move |socket| {
        socket::serve(socket, inspector.node.link(Trust::Guest)).await;
        drop(seat);
    }))
}

/// A browser does not tell a page why its WebSocket was refused, so the page asks here.
async fn explain_refusal(
    State(inspector): State<Arc<Inspector>>,
    Extension(visitor): Extension<Visitor>,
    headers: HeaderMap,
) -> Result<StatusCode, Refusal> {
    inspector.admit(visitor, &headers, "dself-protocols").map(|_| StatusCode::NO_CONTENT)
}
