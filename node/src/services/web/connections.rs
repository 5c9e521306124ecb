//! HTTP/1.1 on a port, and what becomes of clients that are too many or too slow.

use std::convert::Infallible;
use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::body::Body;
use axum::http::{Request, StatusCode};
use axum::response::IntoResponse;
use futures_util::StreamExt;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::task::JoinSet;
use tokio::time::{Sleep, sleep, timeout};

use super::Site;
use super::problem::Problem;
use crate::services::server;

/// How long a client that is being refused has to say its piece and read why.
const PARTING_TIME: Duration = Duration::from_secs(1);
/// Beyond so many that are being refused at once, connections are simply closed.
const MOST_REFUSALS: usize = 256;
/// hyper refuses a head with no word of why, so it is left only those that are well over the limit.
const HEAD_SLACK: usize = 16 << 10;

/// Serves until it is dropped, which ends its connections too.
pub(crate) async fn serve(listener: std::net::TcpListener, site: Site) {
    let (limits, site) = (site.limits, Arc::new(site));
    let mut http = http1::Builder::new();
    // This time-out also ends a connection that is idle between requests.
    http.timer(TokioTimer::new()).header_read_timeout(limits.timeout);
    http.max_buf_size(limits.head_bytes + HEAD_SLACK);
    let (mut connections, mut served, mut refused) =
        (server::accept(listener), JoinSet::new(), JoinSet::new());
    while let Some(stream) = connections.next().await {
        while served.try_join_next().or_else(|| refused.try_join_next()).is_some() {}
        let connection = Connection::new(stream, limits.timeout);
        if served.len() < limits.connections {
            served.spawn(converse(http.clone(), connection, site.clone()));
        } else if refused.len() < MOST_REFUSALS {
            refused.spawn(refuse(connection, limits.connections));
        }
    }
}

async fn converse(http: http1::Builder, mut connection: Connection, site: Arc<Site>) {
    let service = service_fn(move |request: Request<Incoming>| {
        let site = site.clone();
        async move { Ok::<_, Infallible>(site.respond(request.map(Body::new)).await) }
    });
    let ending = http.serve_connection(TokioIo::new(&mut connection), service).await;
    if ending.is_ok() || ending.is_err_and(|error| error.is_parse()) {
        connection.part().await;
    }
}

async fn refuse(mut connection: Connection, most: usize) {
    let service = service_fn(move |_| async move {
        let detail = format!("the node is at its limit of {most} connections");
        Ok::<_, Infallible>(Problem::new(StatusCode::SERVICE_UNAVAILABLE, detail).into_response())
    });
    let refusal =
        http1::Builder::new().keep_alive(false).serve_connection(TokioIo::new(&mut connection), service);
    if timeout(PARTING_TIME, refusal).await.is_ok() {
        connection.part().await;
    }
}

/// A stream whose writes fail once its client has stopped reading.
struct Connection {
    stream: TcpStream,
    patience: Duration,
    stall: Option<Pin<Box<Sleep>>>,
}

impl Connection {
    fn new(stream: TcpStream, patience: Duration) -> Self {
        // Linux would queue megabytes of old events for a slow client, and hide that it is reading on.
        #[cfg(target_os = "linux")]
        let _ = socket2::SockRef::from(&stream).set_tcp_notsent_lowat(64 << 10);
        Self { stream, patience, stall: None }
    }

    /// To close with a body unread would reset the connection, and the client could lose its reply (RFC 9112, 9.6).
    async fn part(mut self) {
        let _ = timeout(PARTING_TIME, tokio::io::copy(&mut self.stream, &mut tokio::io::sink())).await;
    }

    fn bound(&mut self, cx: &mut Context, written: Poll<io::Result<usize>>) -> Poll<io::Result<usize>> {
        if written.is_ready() {
            self.stall = None;
            return written;
        }
        ready!(self.stall.get_or_insert_with(|| Box::pin(sleep(self.patience))).as_mut().poll(cx));
        Poll::Ready(Err(io::ErrorKind::TimedOut.into()))
    }
}

impl AsyncRead for Connection {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context, buffer: &mut ReadBuf) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(cx, buffer)
    }
}

impl AsyncWrite for Connection {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
        slices: &[IoSlice],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write_vectored(cx, slices);
        self.bound(cx, written)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
