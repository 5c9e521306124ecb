//! A folder of certificates, as it now is.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use tokio_rustls::rustls::client::WebPkiServerVerifier;
use tokio_rustls::rustls::client::danger::ServerCertVerifier;
use tokio_rustls::rustls::crypto::{self, CryptoProvider};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::server::danger::ClientCertVerifier;
use tokio_rustls::rustls::sign::CertifiedKey;
use tokio_rustls::rustls::{self, ClientConfig, RootCertStore, ServerConfig, version};
use tokio_rustls::{TlsAcceptor, TlsConnector};
use x509_cert::name::Name;

use super::{Certificate, Issued, RevocationList, explain, refusal};

/// How often the files are read while they are in use.
pub(super) const CHECK_PAUSE: Duration = Duration::from_millis(500);
const LISTS: &str = "crl.pem";

pub(super) struct Folder {
    path: PathBuf,
    /// Those that `setup` was made from.
    authorities: Vec<CertificateDer<'static>>,
    identity: Identity,
    lists: Lists,
    /// What was last logged of files that cannot be used.
    complaints: Vec<String>,
    read_at: Instant,
    setup: Arc<Setup>,
}

#[derive(PartialEq)]
struct Identity {
    certificates: Vec<CertificateDer<'static>>,
    key: PrivateKeyDer<'static>,
}

/// What `crl.pem` holds, or why that cannot be told.
type Lists = Result<Vec<RevocationList>, String>;

/// What one state of the files makes.
pub(super) struct Setup {
    pub connector: TlsConnector,
    pub acceptor: TlsAcceptor,
    pub own: Certificate,
    /// When the last of its authorities expires.
    pub authority_end: SystemTime,
    clients: Arc<dyn ClientCertVerifier>,
    servers: Arc<WebPkiServerVerifier>,
    /// The issuers whose list cannot be used, each with why. None stands for every issuer.
    barred: Vec<(Option<Name>, String)>,
}

impl Folder {
    pub fn open(path: &Path) -> io::Result<Self> {
        let (authorities, identity) = (read_authorities(path)?, Identity::read(path)?);
        let lists = read_lists(path);
        let setup = Setup::new(&authorities, &identity, &lists).map_err(|cause| unusable(path, cause))?;
        if let Some((_, cause)) = setup.barred.first() {
            return Err(unusable(path, rustls::Error::General(format!("{LISTS}: {cause}"))));
        }
        let (path, read_at, setup) = (std::path::absolute(path)?, Instant::now(), Arc::new(setup));
        Ok(Self { path, authorities, identity, lists, complaints: Vec::new(), read_at, setup })
    }

    pub fn setup(&mut self) -> Arc<Setup> {
        if self.read_at.elapsed() >= CHECK_PAUSE {
            self.read_at = Instant::now();
            self.read_again();
        }
        self.setup.clone()
    }

    /// Authorities or an identity that cannot be used, as when only one file has been replaced, leave the last
    /// good ones in force. They never hold up the others, since it may be those that shut somebody out.
    fn read_again(&mut self) {
        let authorities = read_authorities(&self.path);
        let identity = Identity::read(&self.path);
        let lists = read_lists(&self.path);
        // To delete the file must not let those on it back in.
        let has_gone = lists.as_ref().is_ok_and(Vec::is_empty) && lists != self.lists;
        let gone = has_gone.then(|| io::Error::other(format!("{LISTS} has gone")));
        let complaints = [authorities.as_ref().err(), identity.as_ref().err(), gone.as_ref()];
        let complaints: Vec<String> = complaints.into_iter().flatten().map(io::Error::to_string).collect();
        for cause in complaints.iter().filter(|cause| !self.complaints.contains(cause)) {
            tracing::warn!(%cause, "kept the certificates that it had");
        }
        self.complaints = complaints;
        let lists = Some(lists).filter(|_| !has_gone);
        let lists = lists.filter(|lists| lists.is_ok() || !is_being_written(&self.path.join(LISTS)));
        let has_changed = replace(&mut self.authorities, authorities.ok())
            | replace(&mut self.identity, identity.ok())
            | replace(&mut self.lists, lists);
        if !has_changed {
            return;
        }
        let folder = self.path.display();
        match Setup::new(&self.authorities, &self.identity, &self.lists) {
            Ok(setup) => self.setup = Arc::new(setup),
            Err(cause) => return tracing::error!(%folder, %cause, "kept the certificates that it had"),
        }
        for (issuer, cause) in &self.setup.barred {
            let issuer = issuer.as_ref().map_or("any".into(), Name::to_string);
            tracing::error!(%folder, issuer, cause, "lets in nobody of this issuer until {LISTS} is mended");
        }
        if self.setup.barred.is_empty() {
            tracing::info!(%folder, "took up new certificates");
        }
    }
}

/// Answers whether that changed it.
fn replace<T: PartialEq>(old: &mut T, new: Option<T>) -> bool {
    new.filter(|new| new != old).map(|new| *old = new).is_some()
}

/// `cp` empties a file before it fills it, and that must not end every connection.
fn is_being_written(file: &Path) -> bool {
    let changed = std::fs::metadata(file).and_then(|it| it.modified());
    changed.is_ok_and(|time| time.elapsed().is_ok_and(|age| age < CHECK_PAUSE / 2))
}

fn provider() -> Arc<CryptoProvider> {
    // It lacks post-quantum key exchange, but the other provider is a far heavier build.
    #[allow(deprecated)]
    Arc::new(crypto::ring::default_provider())
}

fn read_authorities(folder: &Path) -> io::Result<Vec<CertificateDer<'static>>> {
    let authorities = read_pem(&folder.join("ca.pem"), "certificate")?;
    roots(&authorities).map_err(|cause| unusable(folder, cause))?;
    Ok(authorities)
}

fn roots(authorities: &[CertificateDer<'static>]) -> Result<Arc<RootCertStore>, rustls::Error> {
    let mut roots = RootCertStore::empty();
    authorities.iter().try_for_each(|authority| roots.add(authority.clone()))?;
    Ok(Arc::new(roots))
}

fn read_lists(folder: &Path) -> Lists {
    let file = folder.join(LISTS);
    match std::fs::read_to_string(&file) {
        // An authority that has revoked nothing needs no list.
        Err(cause) if cause.kind() == io::ErrorKind::NotFound && !file.is_symlink() => Ok(Vec::new()),
        Err(cause) => Err(format!("it cannot be read: {cause}")),
        Ok(text) => RevocationList::all_in(&text),
    }
}

impl Identity {
    fn read(folder: &Path) -> io::Result<Self> {
        let certificates: Vec<CertificateDer> = read_pem(&folder.join("cert.pem"), "certificate")?;
        let key: PrivateKeyDer = read_pem(&folder.join("key.pem"), "private key")?.swap_remove(0);
        CertifiedKey::from_der(certificates.clone(), key.clone_key(), &provider())
            .map_err(|cause| unusable(folder, cause))?;
        Certificate::from_der(&certificates[0])
            .map_err(|cause| refusal(format!("cannot use {}: {cause}", folder.join("cert.pem").display())))?;
        Ok(Self { certificates, key })
    }
}

fn unusable(folder: &Path, cause: rustls::Error) -> io::Error {
    let cause = match cause {
        rustls::Error::InconsistentKeys(_) => "key.pem is not the key of cert.pem".into(),
        rustls::Error::General(cause) => cause,
        other => other.to_string(),
    };
    let message = format!("cannot use the certificates in {}: {cause}", folder.display());
    io::Error::new(io::ErrorKind::InvalidData, message)
}

impl Setup {
    fn new(
        authorities: &[CertificateDer<'static>],
        Identity { certificates, key }: &Identity,
        lists: &Lists,
    ) -> Result<Self, rustls::Error> {
        let (provider, roots) = (provider(), roots(authorities)?);
        let clients = WebPkiClientVerifier::builder_with_provider(roots.clone(), provider.clone());
        let (mut usable, mut barred) = (Vec::new(), Vec::from_iter(lists.clone().err().map(|it| (None, it))));
        for list in RevocationList::newest(lists.as_deref().unwrap_or_default()) {
            let cause = match clients.clone().with_crls([list.der.clone()]).build() {
                Ok(_) => {
                    usable.push(list.der.clone());
                    continue;
                }
                Err(_) if list.is_version_1 => {
                    "the newest list is of version 1; `openssl ca` makes version 2 if `crlnumber` is set"
                        .into()
                }
                Err(cause) => format!("the newest list cannot be used: {cause}"),
            };
            barred.push((Some(list.issuer.clone()), cause));
        }
        let clients = clients.with_crls(usable.clone()).allow_unknown_revocation_status();
        let servers = WebPkiServerVerifier::builder_with_provider(roots, provider.clone());
        let servers = servers.with_crls(usable).allow_unknown_revocation_status();
        let failed = |cause| rustls::Error::General(format!("{LISTS}: {cause}"));
        let (clients, servers) = (clients.build().map_err(failed)?, servers.build().map_err(failed)?);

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
        let ends = authorities.iter().filter_map(|authority| Some(Issued::from_der(authority).ok()?.end));
        Ok(Self {
            connector: Arc::new(client).into(),
            acceptor: Arc::new(server).into(),
            own: Certificate::from_der(&certificates[0]).map_err(rustls::Error::General)?,
            authority_end: ends.max().unwrap_or(SystemTime::UNIX_EPOCH),
            clients,
            servers,
            barred,
        })
    }

    /// Whether a peer would be let in now. One that was dialled has a host.
    pub fn verify(&self, chain: &[CertificateDer], host: Option<&ServerName>) -> io::Result<()> {
        let verdict = match (chain.split_first(), host) {
            (None, _) => Err(rustls::Error::NoCertificatesPresented),
            (Some((own, rest)), Some(host)) => {
                self.servers.verify_server_cert(own, rest, host, &[], UnixTime::now()).map(drop)
            }
            (Some((own, rest)), None) => {
                self.clients.verify_client_cert(own, rest, UnixTime::now()).map(drop)
            }
        };
        verdict.map_err(|cause| explain(io::Error::other(cause)))?;
        self.check_issuers(chain)
    }

    /// What a handshake leaves out: nobody passes who may be on a list that cannot be used.
    pub fn check_issuers(&self, chain: &[CertificateDer]) -> io::Result<()> {
        let has_signed = |issuer: &Name| {
            chain.iter().any(|it| Issued::from_der(it).ok().is_none_or(|it| it.issuer == *issuer))
        };
        match self.barred.iter().find(|(issuer, _)| issuer.as_ref().is_none_or(has_signed)) {
            Some((_, cause)) => {
                Err(refusal(format!("the certificate cannot be checked against {LISTS}, as {cause}")))
            }
            None => Ok(()),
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
