//! Mutual TLS: each end shows a certificate from an authority that the other trusts.

use std::io;
use std::path::Path;
use std::sync::Arc;

use tokio::io::AsyncBufReadExt;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{
    self, AlertDescription, CertificateError, ClientConfig, RootCertStore, ServerConfig, crypto, version,
};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use crate::{Connection, Dialler, Dialling, Tcp};

/// An identity and the authorities that it trusts.
#[derive(Clone)]
pub struct Tls {
    connector: TlsConnector,
    acceptor: TlsAcceptor,
}

impl Tls {
    /// Reads `ca.pem`, `cert.pem` and `key.pem` from a folder, such as one that `dself certs` has made.
    pub fn from_folder(folder: impl AsRef<Path>) -> io::Result<Self> {
        let folder = folder.as_ref();
        let authorities = read_pem::<CertificateDer>(&folder.join("ca.pem"), "certificate")?;
        let certificates = read_pem::<CertificateDer>(&folder.join("cert.pem"), "certificate")?;
        let key = read_pem::<PrivateKeyDer>(&folder.join("key.pem"), "private key")?.swap_remove(0);
        Self::new(authorities, certificates, key).map_err(|cause| {
            let cause = match cause {
                rustls::Error::InconsistentKeys(_) => "key.pem is not the key of cert.pem".into(),
                other => other.to_string(),
            };
            let message = format!("cannot use the certificates in {}: {cause}", folder.display());
            io::Error::new(io::ErrorKind::InvalidData, message)
        })
    }

    fn new(
        authorities: Vec<CertificateDer<'static>>,
        certificates: Vec<CertificateDer<'static>>,
        key: PrivateKeyDer<'static>,
    ) -> Result<Self, rustls::Error> {
        // It lacks post-quantum key exchange, but the other provider is a far heavier build.
        #[allow(deprecated)]
        let provider = Arc::new(crypto::ring::default_provider());
        let mut roots = RootCertStore::empty();
        authorities.into_iter().try_for_each(|authority| roots.add(authority))?;
        let roots = Arc::new(roots);
        let verifier = WebPkiClientVerifier::builder_with_provider(roots.clone(), provider.clone()).build();

        let mut client = ClientConfig::builder_with_provider(provider.clone())
            .with_protocol_versions(&[&version::TLS13])?
            .with_root_certificates(roots)
            .with_client_auth_cert(certificates.clone(), key.clone_key())?;
        let mut server = ServerConfig::builder_with_provider(provider)
            .with_protocol_versions(&[&version::TLS13])?
            .with_client_cert_verifier(verifier.map_err(|cause| rustls::Error::General(cause.to_string()))?)
            .with_single_cert(certificates, key)?;
        (client.alpn_protocols, server.alpn_protocols) = (vec![b"h2".into()], vec![b"h2".into()]);
        // A resumed session would outlive the certificate that began it.
        server.send_tls13_tickets = 0;
        Ok(Self { connector: Arc::new(client).into(), acceptor: Arc::new(server).into() })
    }
}

/// Answers a caller's handshake. A caller that is refused is told why. Whoever calls this sets the deadline.
pub async fn accept_tls(tls: &Tls, connection: impl Connection) -> io::Result<Box<dyn Connection>> {
    match tls.acceptor.accept(connection).into_fallible().await {
        Ok(stream) => Ok(Box::new(stream)),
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
        let (connector, name) = (self.connector.clone(), ServerName::try_from(host.to_owned()));
        let connection = Tcp.dial(host, port);
        Box::pin(async move {
            let name = name.map_err(|_| io::Error::other("no certificate can be for such a host name"))?;
            let mut stream = connector.connect(name, connection.await?).await.map_err(explain)?;
            // The verdict on this end's certificate comes after the handshake: an alert, or HTTP/2's settings.
            stream.fill_buf().await.map_err(explain)?;
            Ok(Box::new(stream) as Box<dyn Connection>)
        })
    }
}

/// At least one item.
fn read_pem<T: PemObject>(file: &Path, what: &str) -> io::Result<Vec<T>> {
    let failed =
        |kind, cause: String| io::Error::new(kind, format!("cannot read {}: {cause}", file.display()));
    let text = std::fs::read(file).map_err(|cause| failed(cause.kind(), cause.to_string()))?;
    let items =
        T::pem_slice_iter(&text).collect::<Result<Vec<_>, _>>().ok().filter(|items| !items.is_empty());
    items.ok_or_else(|| failed(io::ErrorKind::InvalidData, format!("it holds no {what} in PEM form")))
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
        Error::InvalidMessage(_) => "it does not speak TLS".into(),
        other => other.to_string(),
    };
    io::Error::new(io::ErrorKind::PermissionDenied, message)
}
