//! A folder of certificates, as it now is.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use tokio_rustls::rustls::client::WebPkiServerVerifier;
use tokio_rustls::rustls::client::danger::ServerCertVerifier;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{
    CertificateDer, CertificateRevocationListDer, PrivateKeyDer, ServerName, UnixTime,
};
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::server::danger::ClientCertVerifier;
use tokio_rustls::rustls::{self, ClientConfig, RootCertStore, ServerConfig, crypto, version};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use super::Certificate;

/// How often the files are read while they are in use.
pub(super) const CHECK_PAUSE: Duration = Duration::from_millis(500);

pub(super) struct Folder {
    path: PathBuf,
    /// As they were last read, whether or not they could be used.
    files: Option<Files>,
    read_at: Instant,
    setup: Arc<Setup>,
}

#[derive(PartialEq)]
struct Files {
    authorities: Vec<CertificateDer<'static>>,
    certificates: Vec<CertificateDer<'static>>,
    key: PrivateKeyDer<'static>,
    revocations: Vec<CertificateRevocationListDer<'static>>,
}

/// What one state of the files makes.
pub(super) struct Setup {
    pub connector: TlsConnector,
    pub acceptor: TlsAcceptor,
    pub own: Certificate,
    /// When the last of its authorities expires.
    pub authority_end: SystemTime,
    clients: Arc<dyn ClientCertVerifier>,
    servers: Arc<WebPkiServerVerifier>,
}

impl Folder {
    pub fn open(path: &Path) -> io::Result<Self> {
        let files = Files::read(path)?;
        let setup = Arc::new(Setup::of(path, &files)?);
        Ok(Self { path: std::path::absolute(path)?, files: Some(files), read_at: Instant::now(), setup })
    }

    /// Files that cannot be used, as when only some have been replaced, leave the last good ones in force.
    pub fn setup(&mut self) -> Arc<Setup> {
        if self.read_at.elapsed() >= CHECK_PAUSE {
            self.read_at = Instant::now();
            let files = Files::read(&self.path);
            if files.as_ref().ok() != self.files.as_ref() {
                self.files = None;
                match files.and_then(|files| Setup::of(&self.path, self.files.insert(files))) {
                    Ok(setup) => {
                        tracing::info!(folder = %self.path.display(), "took up new certificates");
                        self.setup = Arc::new(setup);
                    }
                    Err(cause) => tracing::warn!(%cause, "kept the certificates that it had"),
                }
            }
        }
        self.setup.clone()
    }
}

impl Files {
    fn read(folder: &Path) -> io::Result<Self> {
        Ok(Self {
            authorities: read_pem(&folder.join("ca.pem"), "certificate")?,
            certificates: read_pem(&folder.join("cert.pem"), "certificate")?,
            key: read_pem(&folder.join("key.pem"), "private key")?.swap_remove(0),
            revocations: match read_pem(&folder.join("crl.pem"), "revocation list") {
                Err(cause) if cause.kind() == io::ErrorKind::NotFound => Vec::new(),
                lists => lists?,
            },
        })
    }
}

impl Setup {
    fn of(folder: &Path, files: &Files) -> io::Result<Self> {
        Self::new(files).map_err(|cause| {
            let cause = match cause {
                rustls::Error::InconsistentKeys(_) => "key.pem is not the key of cert.pem".into(),
                rustls::Error::General(cause) => cause,
                other => other.to_string(),
            };
            let message = format!("cannot use the certificates in {}: {cause}", folder.display());
            io::Error::new(io::ErrorKind::InvalidData, message)
        })
    }

    fn new(Files { authorities, certificates, key, revocations }: &Files) -> Result<Self, rustls::Error> {
        // It lacks post-quantum key exchange, but the other provider is a far heavier build.
        #[allow(deprecated)]
        let provider = Arc::new(crypto::ring::default_provider());
        let mut roots = RootCertStore::empty();
        authorities.iter().try_for_each(|authority| roots.add(authority.clone()))?;
        let roots = Arc::new(roots);
        // An authority that has revoked nothing needs no list.
        let unusable = |cause| rustls::Error::General(format!("crl.pem: {cause}"));
        let clients = WebPkiClientVerifier::builder_with_provider(roots.clone(), provider.clone());
        let clients = clients.with_crls(revocations.clone()).allow_unknown_revocation_status();
        let servers = WebPkiServerVerifier::builder_with_provider(roots, provider.clone());
        let servers = servers.with_crls(revocations.clone()).allow_unknown_revocation_status();
        let (clients, servers) = (clients.build().map_err(unusable)?, servers.build().map_err(unusable)?);

        let mut client = ClientConfig::builder_with_provider(provider.clone())
            .with_protocol_versions(&[&version::TLS13])?
            .with_webpki_verifier(servers.clone())
            .with_client_auth_cert(certificates.clone(), key.clone_key())?;
        let mut server = ServerConfig::builder_with_provider(provider)
            .with_protocol_versions(&[&version::TLS13])?
            .with_client_cert_verifier(clients.clone())
            .with_single_cert(certificates.clone(), key.clone_key())?;
        (client.alpn_protocols, server.alpn_protocols) = (vec![b"h2".into()], vec![b"h2".into()]);
        // A resumed session would outlive the certificate that began it.
        server.send_tls13_tickets = 0;
        let own = Certificate::from_der(&certificates[0]);
        let ends =
            authorities.iter().filter_map(|authority| Some(Certificate::from_der(authority).ok()?.end));
        Ok(Self {
            connector: Arc::new(client).into(),
            acceptor: Arc::new(server).into(),
            own: own.map_err(|cause| rustls::Error::General(format!("cert.pem: {cause}")))?,
            authority_end: ends.max().unwrap_or(SystemTime::UNIX_EPOCH),
            clients,
            servers,
        })
    }

    /// Whether a peer would pass a handshake now. One that was dialled has a host.
    pub fn verify(&self, chain: &[CertificateDer], host: Option<&ServerName>) -> Result<(), rustls::Error> {
        let (own, rest) = chain.split_first().ok_or(rustls::Error::NoCertificatesPresented)?;
        match host {
            Some(host) => self.servers.verify_server_cert(own, rest, host, &[], UnixTime::now()).map(drop),
            None => self.clients.verify_client_cert(own, rest, UnixTime::now()).map(drop),
        }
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
