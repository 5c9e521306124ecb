//! The gRPC server, on whatever connections it is given.

use std::convert::Infallible;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use dself_proto::Connection;
use futures_util::stream::{self, BoxStream, StreamExt};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{Sleep, sleep};
use tonic::transport::server::Connected;
use tower::layer::layer_fn;

use super::trust::{Admitted, Shown};
use super::{backup, health, unary};
use crate::host::Remote;
use crate::settings::Settings;

/// Accepting fails when descriptors run out, which trying again at once would not mend.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);
/// How long a connection may take to say what it wants. Each holds a descriptor that another could use.
pub(crate) const GREETING_TIME: Duration = Duration::from_secs(10);
/// An HTTP/2 client begins with this many bytes. After them, the server's pings find out whether it is alive.
const PREFACE_BYTES: usize = 24;

pub(crate) type Connections = BoxStream<'static, Box<dyn Connection>>;

/// The connections to a bound port. It must be first polled on the node's runtime.
pub(crate) fn accept(listener: std::net::TcpListener) -> BoxStream<'static, TcpStream> {
    let registered = async move {
        let listener = TcpListener::from_std(listener);
        listener.inspect_err(|error| tracing::error!(%error, "cannot listen")).ok()
    };
    let connections = |listener: Option<TcpListener>| {
        stream::unfold(listener, async |listener| Some((next_connection(listener.as_ref()?).await, listener)))
    };
    stream::once(registered).flat_map(connections).boxed()
}

async fn next_connection(listener: &TcpListener) -> TcpStream {
    loop {
        match listener.accept().await.and_then(|(stream, _)| stream.set_nodelay(true).map(|()| stream)) {
            Ok(stream) => return stream,
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                tokio::time::sleep(ACCEPT_PAUSE).await;
            }
        }
    }
}

/// Serves until it is dropped.
pub(crate) fn serve(
    connections: BoxStream<'static, Admitted>,
    node: Remote,
    settings: &Settings,
) -> impl Future<Output = ()> + use<> {
    let (objects, health) = (unary::service(node.clone(), settings), health::service(node.clone()));
    let backups = backup::service(node.clone());
    let links = dself_proto::links_service(move |link, request| {
        let bearer = Shown::on(request);
        node.tell(|host| host.accept(link, bearer));
    });
    let incoming = connections.map(|connection| Ok::<_, Infallible>(Accepted::new(connection)));
    async move {
        // Tools are split between the two versions of reflection.
        let (reflection, older) = (schemas().build_v1().ok(), schemas().build_v1alpha().ok());
        let mut server = dself_proto::server().layer(layer_fn(unary::enforce));
        let router = server.add_service(links).add_service(objects).add_service(health);
        let router = router.add_service(backups).add_optional_service(reflection).add_optional_service(older);
        if let Err(error) = router.serve_with_incoming(incoming).await {
            tracing::error!(%error, "the server has stopped");
        }
    }
}

fn schemas() -> tonic_reflection::server::Builder<'static> {
    tonic_reflection::server::Builder::configure()
        .register_encoded_file_descriptor_set(dself_proto::v1::DESCRIPTORS)
        .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
}

/// Any connection, in the form that tonic asks for. It fails if its caller does not begin in time.
struct Accepted {
    connection: Box<dyn Connection>,
    shown: Shown,
    preface_left: usize,
    patience: Pin<Box<Sleep>>,
}

impl Accepted {
    fn new((connection, shown): Admitted) -> Self {
        Self { connection, shown, preface_left: PREFACE_BYTES, patience: Box::pin(sleep(GREETING_TIME)) }
    }
}

impl Connected for Accepted {
    type ConnectInfo = Shown;

    fn connect_info(&self) -> Shown {
        self.shown.clone()
    }
}

impl AsyncRead for Accepted {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context, buffer: &mut ReadBuf) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        let read = Pin::new(&mut self.connection).poll_read(cx, buffer);
        self.preface_left = self.preface_left.saturating_sub(buffer.filled().len() - before);
        if read.is_pending() && self.preface_left > 0 {
            ready!(self.patience.as_mut().poll(cx));
            return Poll::Ready(Err(io::ErrorKind::TimedOut.into()));
        }
        read
    }
}

impl AsyncWrite for Accepted {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.connection).poll_write(cx, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.connection).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.connection).poll_shutdown(cx)
    }
}
