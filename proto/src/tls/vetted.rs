//! A connection that lasts only as long as the other end's certificate is good.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::{Instant, SystemTime};

use dself_common::Bearer;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_rustls::rustls::pki_types::{CertificateDer, ServerName};

use super::folder::{CHECK_PAUSE, Setup};
use super::{Certificate, Issued, Tls, refusal};

/// It looks again before bytes pass either way, so it needs no timer: heartbeats keep a link from lying idle.
pub(super) struct Vetted<S> {
    stream: S,
    tls: Tls,
    chain: Vec<CertificateDer<'static>>,
    host: Option<ServerName<'static>>,
    bearer: Bearer,
    /// What it last passed under, and when the first certificate of its chain expires.
    setup: Arc<Setup>,
    end: SystemTime,
    next_check: Instant,
    is_refused: bool,
}

/// Whose a chain is that has passed a handshake, unless it is refused after all.
pub(super) fn bearer_of(setup: &Setup, chain: &[CertificateDer]) -> io::Result<Bearer> {
    setup.check_issuers(chain)?;
    let own = Certificate::from_der(chain.first().map_or(&[], |own| own));
    Ok(own.map_err(|cause| refusal(format!("the certificate is refused, as {cause}")))?.bearer)
}

impl<S> Vetted<S> {
    pub fn new(
        stream: S,
        (tls, setup): (Tls, Arc<Setup>),
        (bearer, chain): (Bearer, Vec<CertificateDer<'static>>),
        host: Option<ServerName<'static>>,
    ) -> Self {
        let ends = chain.iter().filter_map(|it| Some(Issued::from_der(it).ok()?.end));
        let (end, next_check) = (ends.min().unwrap_or(SystemTime::UNIX_EPOCH), Instant::now());
        Self { stream, tls, chain, host, bearer, setup, end, next_check, is_refused: false }
    }

    fn check(&mut self) -> io::Result<()> {
        let now = Instant::now();
        if now < self.next_check {
            return Ok(());
        }
        let setup = self.tls.setup();
        if (!Arc::ptr_eq(&setup, &self.setup) || SystemTime::now() > self.end)
            && let Err(cause) = setup.verify(&self.chain, self.host.as_ref())
        {
            if !std::mem::replace(&mut self.is_refused, true) {
                tracing::warn!(name = self.bearer.name, %cause, "ended a connection");
            }
            return Err(cause);
        }
        (self.setup, self.next_check) = (setup, now + CHECK_PAUSE);
        Ok(())
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Vetted<S> {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context, buffer: &mut ReadBuf) -> Poll<io::Result<()>> {
        self.check()?;
        Pin::new(&mut self.stream).poll_read(cx, buffer)
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Vetted<S> {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.check()?;
        Pin::new(&mut self.stream).poll_write(cx, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
