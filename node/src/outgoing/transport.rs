//! One request and its response.

use std::error::Error;
use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use dself_vm::host::{ErrorKind, Failure, Progress};
use futures_util::future::BoxFuture;
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper::{Request, Response};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::{HttpConnector, capture_connection};
use hyper_util::rt::{TokioExecutor, TokioTimer};
use tokio_rustls::rustls::{ClientConfig, RootCertStore, crypto};

use super::broken;

const CONNECTING_TIME: Duration = Duration::from_secs(10);
/// Many servers close a connection after five idle seconds, and a request that crosses that close is left in doubt.
const IDLE_TIME: Duration = Duration::from_secs(4);

/// It fails as `unreachable` if there is no answer, whether or not the request has left.
pub type Exchange = BoxFuture<'static, Result<Response<Bytes>, Failure>>;

/// What carries requests to services.
pub trait Transport: Send + Sync + 'static {
    /// Sends a request, and reads a body of at most so many bytes.
    fn exchange(&self, request: Request<Bytes>, most_bytes: usize, progress: Progress) -> Exchange;
}

/// HTTP/1.1 over a pool of connections, with no proxy.
pub(crate) struct Sockets(Client<HttpsConnector<HttpConnector>, Full<Bytes>>);

impl Sockets {
    pub fn new() -> Self {
        let mut authorities = RootCertStore::empty();
        authorities.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        #[allow(deprecated, reason = "it is the provider that links use")]
        let provider = Arc::new(crypto::ring::default_provider());
        let tls = ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .expect("ring supports the default versions")
            .with_root_certificates(authorities)
            .with_no_client_auth();
        let mut tcp = HttpConnector::new();
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        tcp.set_connect_timeout(Some(CONNECTING_TIME));
        let connector = HttpsConnectorBuilder::new()
            .with_tls_config(tls)
            .https_or_http()
            .enable_http1()
            .wrap_connector(tcp);
        let mut builder = Client::builder(TokioExecutor::new());
        Self(builder.pool_timer(TokioTimer::new()).pool_idle_timeout(IDLE_TIME).build(connector))
    }
}

impl Transport for Sockets {
    fn exchange(&self, request: Request<Bytes>, most_bytes: usize, progress: Progress) -> Exchange {
        let mut request = request.map(Full::new);
        let connection = capture_connection(&mut request);
        let mut sending = self.0.request(request);
        // The connection's own task writes the request. It is on this thread, so it cannot run before this poll has ended.
        let sending = poll_fn(move |context| {
            let outcome = Pin::new(&mut sending).poll(context);
            if connection.connection_metadata().is_some() {
                progress.leave();
            }
            outcome
        });
        Box::pin(async move {
            let (head, body) = sending.await.map_err(|error| broken(root_cause(&error)))?.into_parts();
            match Limited::new(body, most_bytes).collect().await {
                Ok(body) => Ok(Response::from_parts(head, body.to_bytes())),
                Err(error) if error.is::<LengthLimitError>() => {
                    let message =
                        format!("its response is over the {most_bytes} bytes of --max-http-response");
                    Err(Failure::new(ErrorKind::Limit, message))
                }
                Err(error) => Err(broken(root_cause(&*error))),
            }
        })
    }
}

fn root_cause(error: &(dyn Error + 'static)) -> String {
    error.source().map_or_else(|| error.to_string(), root_cause)
}
