//! libpq's `sslmode`, in rustls.

use std::sync::Arc;

use tokio_postgres::config::SslMode;
use tokio_postgres_rustls::MakeRustlsConnect;
use tokio_rustls::rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use tokio_rustls::rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use tokio_rustls::rustls::crypto::{self, WebPkiSupportedAlgorithms};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use tokio_rustls::rustls::server::ParsedCertificate;
use tokio_rustls::rustls::{ClientConfig, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};

use super::settings::Parameters;

pub(super) fn configure(parameters: &Parameters) -> Result<(SslMode, MakeRustlsConnect), String> {
    let mode = parameters.get("sslmode").map_or("prefer", String::as_str);
    let (transport, needs_authority) = match mode {
        "disable" => (SslMode::Disable, false),
        "allow" | "prefer" => (SslMode::Prefer, false),
        "require" => (SslMode::Require, false),
        "verify-ca" | "verify-full" => (SslMode::Require, true),
        _ => {
            return Err("its sslmode is not disable, allow, prefer, require, verify-ca or verify-full".into());
        }
    };
    let authorities = match read::<CertificateDer>(parameters, "sslrootcert")? {
        None if needs_authority => {
            return Err(format!("sslmode={mode} needs the authority's file as sslrootcert"));
        }
        None => None,
        Some(certificates) => {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(certificates);
            Some(roots)
        }
    };
    #[allow(deprecated, reason = "it is the provider that links use")]
    let provider = crypto::ring::default_provider();
    let algorithms = provider.signature_verification_algorithms;
    let builder = ClientConfig::builder_with_provider(provider.into())
        .with_safe_default_protocol_versions()
        .map_err(|cause| cause.to_string())?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(Verifier {
            authorities,
            checks_name: mode == "verify-full",
            algorithms,
        }));
    let config = match (read(parameters, "sslcert")?, read::<PrivateKeyDer>(parameters, "sslkey")?) {
        (None, None) => builder.with_no_client_auth(),
        (Some(chain), Some(mut keys)) => builder
            .with_client_auth_cert(chain, keys.swap_remove(0))
            .map_err(|cause| format!("cannot use its sslcert and sslkey: {cause}"))?,
        _ => return Err("sslcert and sslkey go together".into()),
    };
    Ok((transport, MakeRustlsConnect::new(config)))
}

/// At least one item from the file that a parameter names.
fn read<T: PemObject>(parameters: &Parameters, name: &str) -> Result<Option<Vec<T>>, String> {
    let Some(file) = parameters.get(name) else { return Ok(None) };
    match T::pem_file_iter(file).and_then(Iterator::collect::<Result<Vec<_>, _>>) {
        Ok(items) if items.is_empty() => Err(format!("its {name} {file} has nothing of that kind in PEM")),
        Ok(items) => Ok(Some(items)),
        Err(cause) => Err(format!("cannot read its {name} {file}: {cause}")),
    }
}

#[derive(Debug)]
struct Verifier {
    /// With none, the connection is encrypted, but anyone may be at its other end.
    authorities: Option<RootCertStore>,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        if let Some(roots) = &self.authorities {
            let certificate = ParsedCertificate::try_from(certificate)?;
            verify_server_cert_signed_by_trust_anchor(
                &certificate,
                roots,
                intermediates,
                now,
                self.algorithms.all,
            )?;
            if self.checks_name {
                verify_server_name(&certificate, name)?;
            }
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
