//! Mutual TLS: each end shows a certificate from an authority that the other trusts.

mod certificate;
mod folder;
mod revocation;
mod vetted;

use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::SystemTime;

use dself_common::{Bearer, Role};
use tokio::io::AsyncBufReadExt;
use tokio_rustls::rustls::pki_types::ServerName;
use tokio_rustls::rustls::{self, AlertDescription, CertificateError};

use crate::{Connection, Dialler, Dialling, Tcp};
pub use certificate::{Certificate, Issued};
use folder::{Folder, Setup};
pub use revocation::RevocationList;
use vetted::{Vetted, bearer_of};

/// An identity and the authorities that it trusts.
#[derive(Clone)]
pub struct Tls(Arc<Mutex<Folder>>);

impl Tls {
    /// Reads `ca.pem`, `cert.pem`, `key.pem` and, if it is there, `crl.pem` from a folder, such as one that
    /// `dself certs` has made. It follows the files as they change, and ends each connection whose other end
    /// they no longer let in.
    pub fn from_folder(folder: impl AsRef<Path>) -> io::Result<Self> {
        Ok(Self(Arc::new(Mutex::new(Folder::open(folder.as_ref())?))))
    }

    /// Its own certificate.
    pub fn certificate(&self) -> Certificate {
        self.setup().own.clone()
    }

    /// When the last of the authorities that it trusts expires.
    pub fn authority_end(&self) -> SystemTime {
        self.setup().authority_end
    }

    fn setup(&self) -> Arc<Setup> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).setup()
    }
}

/// Answers a caller's handshake, and says who it is. One that fails the handshake is told why. One that passes and
/// has no bearer must be told on its connection, and not be served. Whoever calls this sets the deadline.
pub async fn accept_tls(
    tls: &Tls,
    connection: impl Connection,
) -> io::Result<(Box<dyn Connection>, io::Result<Bearer>)> {
    let setup = tls.setup();
    match setup.acceptor.accept(connection).into_fallible().await {
        Ok(stream) => {
            let chain = stream.get_ref().1.peer_certificates().unwrap_or_default().to_vec();
            let bearer = match bearer_of(&setup, &chain) {
                Ok(bearer) => bearer,
                refused => return Ok((Box::new(stream), refused)),
            };
            Ok((
                Box::new(Vetted::new(stream, (tls.clone(), setup), (bearer.clone(), chain), None)),
                Ok(bearer),
            ))
        }
        Err((error, mut connection)) => {
            // To close with bytes unread would reset the connection, and the alert could be lost.
            let _ = tokio::io::AsyncWriteExt::shutdown(&mut connection).await;
            let _ = tokio::io::copy(&mut connection, &mut tokio::io::sink()).await;
            Err(explain(error))
        }
    }
}

impl Dialler for Tls {
    fn dial(&self, host: &str, port: u16) -> Dialling {
        let (tls, name) = (self.clone(), ServerName::try_from(host.to_owned()));
        let connection = Tcp.dial(host, port);
        Box::pin(async move {
            let name = name.map_err(|_| io::Error::other("no certificate can be for such a host name"))?;
            let setup = tls.setup();
            let mut stream =
                setup.connector.connect(name.clone(), connection.await?).await.map_err(explain)?;
            // The verdict on this end's certificate comes after the handshake: an alert, or HTTP/2's settings.
            stream.fill_buf().await.map_err(explain)?;
            let chain = stream.get_ref().1.peer_certificates().unwrap_or_default().to_vec();
            let bearer = bearer_of(&setup, &chain)?;
            match bearer.role {
                Role::Admin => {
                    let vetted = Vetted::new(stream, (tls, setup), (bearer, chain), Some(name));
                    Ok(Box::new(vetted) as Box<dyn Connection>)
                }
                role => Err(refusal(format!("its certificate is a {role}'s, and a node must be an admin"))),
            }
        })
    }
}

fn refusal(message: String) -> io::Error {
    io::Error::new(io::ErrorKind::PermissionDenied, message)
}

/// Says whose certificate is at fault, and how.
fn explain(error: io::Error) -> io::Error {
    use {AlertDescription as Alert, CertificateError as Theirs, rustls::Error};

    let Some(cause) = error.get_ref().and_then(|inner| inner.downcast_ref::<Error>()) else { return error };
    let message = match cause {
        Error::AlertReceived(Alert::CertificateExpired) => {
            "it refused our certificate, which has expired or is not valid yet".into()
        }
        Error::AlertReceived(Alert::UnknownCA | Alert::DecryptError) => {
            "it refused our certificate, which is from an authority that it does not trust".into()
        }
        Error::AlertReceived(Alert::CertificateRevoked) => {
            "it refused our certificate, which has been revoked".into()
        }
        Error::InvalidCertificate(Theirs::Revoked) => "its certificate has been revoked".into(),
        Error::AlertReceived(alert) => format!("it refused the TLS handshake: {alert:?}"),
        Error::NoCertificatesPresented => "it showed no certificate".into(),
        Error::InvalidCertificate(Theirs::Expired | Theirs::ExpiredContext { .. }) => {
            "its certificate has expired".into()
        }
        Error::InvalidCertificate(Theirs::UnknownIssuer | Theirs::BadSignature) => {
            "its certificate is from an authority that we do not trust".into()
        }
        Error::InvalidCertificate(Theirs::NotValidForNameContext { expected, .. }) => {
            format!("its certificate is not for the host {}", expected.to_str())
        }
        Error::InvalidCertRevocationList(cause) => {
            format!("its certificate cannot be checked against crl.pem: {cause:?}")
        }
        Error::InvalidMessage(_) => "it does not speak TLS".into(),
        other => other.to_string(),
    };
    refusal(message)
}
