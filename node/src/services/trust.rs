//! Whom a node lets in, and whom it dials.

use std::io;
use std::sync::Arc;

use dself_proto::{Bearer, Connection, Dialler, Dialling, Tls};
use futures_util::stream::{BoxStream, Stream, StreamExt};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tonic::Status;

use super::local_users::OwnUser;
use super::server::{Connections, GREETING_TIME};
use crate::base::HostPattern;

const HANDSHAKES_AT_ONCE: usize = 4096;
/// The first byte of every TLS handshake.
const HANDSHAKE_RECORD: u8 = 0x16;

/// Whose certificate a connection has shown. Each request has it among its extensions.
#[derive(Clone)]
pub(crate) struct Shown(pub Option<Arc<Bearer>>);

impl Shown {
    pub fn on(request: &tonic::Extensions) -> Option<Arc<Bearer>> {
        request.get::<Self>().expect("every connection says what it has shown").0.clone()
    }
}

pub(crate) type Admitted = (Box<dyn Connection>, Shown);

/// With TLS, those of the connections whose caller shows a good certificate.
pub(crate) fn admit(connections: Connections, tls: Option<Tls>) -> BoxStream<'static, Admitted> {
    let Some(tls) = tls else { return connections.map(|connection| (connection, Shown(None))).boxed() };
    greet(connections.map(move |connection| shake_hands(connection, tls.clone())))
}

/// Those of the connections on loopback that the node's own user or root has made.
pub(crate) fn admit_own(connections: BoxStream<'static, TcpStream>, own: OwnUser) -> Connections {
    greet(connections.map(move |connection| async move {
        let Err(cause) = own.check(&connection) else { return Ok(Some(Box::new(connection) as _)) };
        if connection.peek(&mut [0]).await.unwrap_or_default() == 0 {
            return Ok(None);
        }
        let _ = turn_away(connection, &cause).await;
        Err(io::Error::other(cause))
    }))
}

/// Runs greetings side by side. One answers none for a probe that connects and says nothing.
fn greet<T: Send + 'static>(
    greetings: impl Stream<Item = impl Future<Output = io::Result<Option<T>>> + Send + 'static> + Send + 'static,
) -> BoxStream<'static, T> {
    let outcomes = greetings.map(|greeting| timeout(GREETING_TIME, greeting));
    let admitted = outcomes.buffer_unordered(HANDSHAKES_AT_ONCE).filter_map(|outcome| {
        let outcome = outcome.unwrap_or_else(|_| Err(io::Error::other("its handshake took too long")));
        std::future::ready(
            outcome.inspect_err(|cause| tracing::warn!(%cause, "refused a caller")).ok().flatten(),
        )
    });
    admitted.boxed()
}

async fn shake_hands(connection: Box<dyn Connection>, tls: Tls) -> io::Result<Option<Admitted>> {
    // Reads larger than the buffer pass it by.
    let mut connection = BufReader::with_capacity(1, connection);
    match connection.fill_buf().await.unwrap_or_default() {
        [] => Ok(None),
        [HANDSHAKE_RECORD] => match dself_proto::accept_tls(&tls, connection).await? {
            (connection, Ok(bearer)) => Ok(Some((connection, Shown(Some(Arc::new(bearer)))))),
            (connection, Err(cause)) => {
                let _ = turn_away(connection, &cause.to_string()).await;
                Err(cause)
            }
        },
        _ => {
            let _ = turn_away(connection, "it requires a certificate: give one with --tls DIR").await;
            Err(io::Error::other("it showed no certificate"))
        }
    }
}

/// Tells a gRPC caller why it is refused. No service ever sees the connection.
async fn turn_away(connection: impl Connection, cause: &str) -> Result<(), h2::Error> {
    let mut connection = h2::server::handshake(connection).await?;
    while let Some((_, mut reply)) = connection.accept().await.transpose()? {
        reply.send_response(Status::unauthenticated(cause).into_http(), true)?;
        connection.graceful_shutdown();
    }
    Ok(())
}

/// Dials only where a pattern allows.
pub(crate) struct Bounded {
    pub patterns: Vec<HostPattern>,
    pub dialler: Arc<dyn Dialler>,
}

impl Bounded {
    pub fn allows(&self, host: &str, port: u16) -> bool {
        self.patterns.iter().any(|pattern| pattern.allows(host, port))
    }
}

impl Dialler for Bounded {
    fn dial(&self, host: &str, port: u16) -> Dialling {
        if self.allows(host, port) {
            return self.dialler.dial(host, port);
        }
        let refusal =
            io::Error::new(io::ErrorKind::PermissionDenied, "no --allow-peer lets this node dial it");
        Box::pin(std::future::ready(Err(refusal)))
    }
}
