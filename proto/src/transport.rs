//! Links over gRPC, on whatever byte streams the caller supplies.

use std::error::Error;
use std::future::ready;
use std::io;
use std::pin::Pin;
use std::time::Duration;

use bytes::Bytes;
use dself_common::ErrorKind;
use hyper_util::rt::TokioIo;
use prost::Message;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio_stream::{Stream, StreamExt};
use tonic::transport::{Channel, Endpoint, Server};
use tonic::{Code, Request, Response, Status, Streaming};

use crate::v1::links_client::LinksClient;
use crate::v1::links_server::{Links, LinksServer};
use crate::v1::{Batch, Failure};
use crate::{Link, LinkError, Sender, Url};

const BATCH_BYTES: usize = 1 << 20;
/// Also the most that a heartbeat can find ahead of it.
const WINDOW_BYTES: u32 = 1 << 20;
/// Links have heartbeats of their own. This reaps dead connections, and keeps a quiet call from a proxy's
/// time-out, which is commonly a minute.
const KEEP_ALIVE: Duration = Duration::from_secs(20);

/// A byte stream to another process.
pub trait Connection: AsyncRead + AsyncWrite + Send + Unpin + 'static {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin + 'static> Connection for T {}

/// A connection being made.
pub type Dialling = Pin<Box<dyn Future<Output = io::Result<Box<dyn Connection>>> + Send>>;

/// Makes connections: over TCP, under TLS, or in a simulation.
pub trait Dialler: Send + Sync + 'static {
    /// Connects, resolving the host afresh. An error of kind `PermissionDenied` means that one end would not
    /// let the other in.
    fn dial(&self, host: &str, port: u16) -> Dialling;
}

/// One connection to a node, for any of its gRPC services. The caller sets the deadline.
pub async fn channel(dialler: &dyn Dialler, url: &Url) -> Result<Channel, LinkError> {
    let mut connection = Some(dialler.dial(&url.host, url.port).await.map_err(|error| explain(&error))?);
    // The channel may not reconnect by itself: a new connection would have to be a new link.
    let connector = tower::service_fn(move |_| {
        ready(connection.take().map(TokioIo::new).ok_or(io::Error::from(io::ErrorKind::NotConnected)))
    });
    Endpoint::from_shared(format!("http://{}", url.address()))
        .map_err(|error| explain(&error))?
        .initial_stream_window_size(WINDOW_BYTES)
        .initial_connection_window_size(WINDOW_BYTES)
        .http2_keep_alive_interval(KEEP_ALIVE)
        .connect_with_connector(connector)
        .await
        .map_err(|error| explain(&error))
}

impl Link {
    /// Opens a link, which has yet to be greeted. The caller sets the deadline.
    pub async fn dial(dialler: &dyn Dialler, url: &Url) -> Result<Self, LinkError> {
        let mut client =
            LinksClient::new(channel(dialler, url).await?).max_decoding_message_size(BATCH_BYTES);
        let (sender, outgoing) = Sender::new();
        let response = client.open(outgoing).await.map_err(|status| match explain(&status) {
            LinkError::Broken(cause) => {
                LinkError::Broken(format!("it does not answer as a dself node, or it wants TLS ({cause})"))
            }
            refused => refused,
        })?;
        Ok(Self::over_grpc(sender, response.into_inner()))
    }

    fn over_grpc(sender: Sender, incoming: Streaming<Batch>) -> Self {
        Self::new(sender, incoming.map(|batch| batch.map_err(|status| explain(&status))))
    }
}

/// Reads a batch that came some other way than over gRPC, under the same bound.
pub fn decode_batch(encoded: Bytes) -> Result<Batch, LinkError> {
    if encoded.len() > BATCH_BYTES {
        return Err(LinkError::Protocol(format!("a batch is longer than {BATCH_BYTES} bytes")));
    }
    Batch::decode(encoded).map_err(|error| LinkError::Protocol(error.to_string()))
}

/// The innermost cause, since the layers above it say only "transport error".
fn explain(mut error: &(dyn Error + 'static)) -> LinkError {
    loop {
        let status = error.downcast_ref::<Status>();
        let message = || status.map_or_else(|| error.to_string(), |status| status.message().to_owned());
        if error.downcast_ref::<io::Error>().is_some_and(|io| io.kind() == io::ErrorKind::PermissionDenied)
            || status.is_some_and(|status| status.code() == Code::Unauthenticated)
        {
            return LinkError::Refused(Failure::new(ErrorKind::Unauthenticated.name(), message()).into());
        }
        match error.source() {
            Some(source) => error = source,
            None => return LinkError::Broken(message()),
        }
    }
}

/// A gRPC server with the settings that links need.
pub fn server() -> Server {
    Server::builder()
        .initial_stream_window_size(WINDOW_BYTES)
        .initial_connection_window_size(WINDOW_BYTES)
        .http2_keepalive_interval(Some(KEEP_ALIVE))
        .http2_max_pending_accept_reset_streams(Some(10_000))
}

/// The service that accepts links, and hands each one over ungreeted, with what is known of its connection.
pub fn links_service(
    accept: impl Fn(Link, &tonic::Extensions) + Send + Sync + 'static,
) -> LinksServer<impl Links> {
    LinksServer::new(Acceptor(accept)).max_decoding_message_size(BATCH_BYTES)
}

struct Acceptor<F>(F);

#[tonic::async_trait]
impl<F: Fn(Link, &tonic::Extensions) + Send + Sync + 'static> Links for Acceptor<F> {
    type OpenStream = Pin<Box<dyn Stream<Item = Result<Batch, Status>> + Send>>;

    async fn open(&self, request: Request<Streaming<Batch>>) -> Result<Response<Self::OpenStream>, Status> {
        let (sender, outgoing) = Sender::new();
        let (_, extensions, incoming) = request.into_parts();
        (self.0)(Link::over_grpc(sender, incoming), &extensions);
        Ok(Response::new(Box::pin(outgoing.map(Ok))))
    }
}
