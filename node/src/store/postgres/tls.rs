//! libpq's `sslmode` and its files, in rustls.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use tokio_postgres::config::SslMode;
use tokio_postgres_rustls::MakeRustlsConnect;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, CertificateRevocationListDer, PrivateKeyDer};
use tokio_rustls::rustls::sign::{CertifiedKey, SingleCertAndKey};
use tokio_rustls::rustls::{ALL_VERSIONS, ClientConfig, crypto, version};

use super::certificates::{Trust, Verifier};
use super::settings::Parameters;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Mode {
    Disable,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

/// By default there is no TLS.
#[derive(Clone, Default)]
pub(super) struct Tls {
    /// None if it is left to the host.
    mode: Option<Mode>,
    parameters: Parameters,
    /// Has the files that no parameter names.
    folder: Option<PathBuf>,
}

impl Tls {
    pub fn new(parameters: &Parameters, home: Option<String>) -> Result<Self, String> {
        let get = |name| parameters.get(name).map(String::as_str);
        let trusts_system = get("sslrootcert") == Some("system");
        let mode = match get("sslmode") {
            None if trusts_system => Some(Mode::VerifyFull),
            None => get("requiressl").is_some_and(|value| value.starts_with('1')).then_some(Mode::Require),
            Some("verify-full") => Some(Mode::VerifyFull),
            // Anyone can get a certificate from a public authority.
            Some(_) if trusts_system => return Err("sslrootcert=system needs sslmode=verify-full".into()),
            Some("disable") => Some(Mode::Disable),
            Some("allow" | "prefer") => Some(Mode::Prefer),
            Some("require") => Some(Mode::Require),
            Some("verify-ca") => Some(Mode::VerifyCa),
            Some(_) => {
                return Err(
                    "its sslmode is not disable, allow, prefer, require, verify-ca or verify-full".into()
                );
            }
        };
        let folder = home.map(|home| Path::new(&home).join(".postgresql"));
        Ok(Self { mode, parameters: parameters.clone(), folder })
    }

    pub fn has_mode(&self) -> bool {
        self.mode.is_some()
    }

    pub fn to_host(&self, is_loopback: bool) -> Self {
        match self.mode.unwrap_or(if is_loopback { Mode::Prefer } else { Mode::Require }) {
            Mode::Disable => Self::default(),
            mode => Self { mode: Some(mode), ..self.clone() },
        }
    }

    pub fn transport(&self) -> SslMode {
        match self.mode {
            None | Some(Mode::Disable) => SslMode::Disable,
            Some(Mode::Prefer) => SslMode::Prefer,
            Some(_) => SslMode::Require,
        }
    }

    /// Reads the files anew, so that each connection has the latest.
    pub fn connector(&self) -> Result<MakeRustlsConnect, String> {
        #[allow(deprecated, reason = "it is the provider that links use")]
        let provider = Arc::new(crypto::ring::default_provider());
        let versions = match self.get("ssl_min_protocol_version") {
            None | Some("TLSv1" | "TLSv1.1" | "TLSv1.2") => ALL_VERSIONS,
            Some("TLSv1.3") => &[&version::TLS13],
            Some(_) => return Err("its ssl_min_protocol_version is not TLSv1.2 or TLSv1.3".into()),
        };
        let verifier =
            Verifier { trust: self.trust()?, algorithms: provider.signature_verification_algorithms };
        let builder = ClientConfig::builder_with_provider(provider.clone())
            .with_protocol_versions(versions)
            .map_err(|cause| cause.to_string())?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));
        let mut config = match self.read("sslcert", "postgresql.crt")? {
            None if self.get("sslkey").is_some() => return Err("its sslkey needs an sslcert".into()),
            None => builder.with_no_client_auth(),
            Some(chain) => {
                let keys = self.read::<PrivateKeyDer>("sslkey", "postgresql.key")?;
                let key = keys.ok_or("its sslcert needs an sslkey")?.swap_remove(0);
                let key = provider.key_provider.load_private_key(key);
                let key = key.map_err(|cause| format!("cannot use its sslkey: {cause}"))?;
                // The usual way in would parse the certificate, and refuse one of version 1.
                builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(CertifiedKey::new(
                    chain, key,
                ))))
            }
        };
        config.enable_sni = self.get("sslsni") != Some("0");
        config.alpn_protocols = vec![b"postgresql".into()];
        Ok(MakeRustlsConnect::new(config))
    }

    fn get(&self, name: &str) -> Option<&str> {
        self.parameters.get(name).map(String::as_str)
    }

    fn trust(&self) -> Result<Option<Trust>, String> {
        let authorities = match self.get("sslrootcert") {
            Some("system") => Some(rustls_native_certs::load_native_certs().certs),
            // libpq would go on in clear with a server that this file does not vouch for.
            None if self.mode < Some(Mode::Require) => None,
            _ => self.read::<CertificateDer>("sslrootcert", "root.crt")?,
        };
        match authorities {
            None if self.mode >= Some(Mode::VerifyCa) => {
                Err("its sslmode needs the authority's file, as sslrootcert or ~/.postgresql/root.crt".into())
            }
            None => Ok(None),
            Some(authorities) => {
                let lists = self.read::<CertificateRevocationListDer>("sslcrl", "root.crl")?;
                Trust::new(authorities, &lists.unwrap_or_default(), self.mode == Some(Mode::VerifyFull))
                    .map(Some)
            }
        }
    }

    /// At least one item, from the file that a parameter names or else from the usual one if that exists.
    fn read<T: PemObject>(&self, name: &str, usual: &str) -> Result<Option<Vec<T>>, String> {
        let usual = self.folder.as_ref().map(|folder| folder.join(usual)).filter(|file| file.exists());
        let Some(file) = self.get(name).map(PathBuf::from).or(usual) else { return Ok(None) };
        let shown = file.display();
        match T::pem_file_iter(&file).and_then(Iterator::collect::<Result<Vec<_>, _>>) {
            Ok(items) if items.is_empty() => {
                Err(format!("its {name} {shown} has nothing of that kind in PEM"))
            }
            Ok(items) => Ok(Some(items)),
            Err(cause) => Err(format!("cannot read its {name} {shown}: {cause}")),
        }
    }
}
