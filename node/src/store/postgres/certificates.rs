//! Judges the server's certificate as libpq does.
//!
//! rustls keeps to the rules of the web. It refuses what the recipes of PostgreSQL's manual make: certificates of
//! version 1, those that are their own authority, and those with the host only in their common name. Such a chain is
//! checked here, and is refused if it has a constraint that this file does not know.

use std::net::IpAddr;

use tokio_rustls::rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use tokio_rustls::rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use tokio_rustls::rustls::crypto::{self, WebPkiSupportedAlgorithms};
use tokio_rustls::rustls::pki_types::{
    CertificateDer, CertificateRevocationListDer, ServerName, SignatureVerificationAlgorithm,
    SubjectPublicKeyInfoDer, UnixTime,
};
use tokio_rustls::rustls::server::ParsedCertificate;
use tokio_rustls::rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};
use webpki::RawPublicKeyEntity;
use x509_cert::Certificate;
use x509_cert::crl::CertificateList;
use x509_cert::der::asn1::AnyRef;
use x509_cert::der::oid::AssociatedOid;
use x509_cert::der::oid::db::{rfc4519::CN, rfc5280::ID_KP_SERVER_AUTH};
use x509_cert::der::{Decode, Encode};
use x509_cert::ext::Extension;
use x509_cert::ext::pkix::name::GeneralName;
use x509_cert::ext::pkix::{BasicConstraints, ExtendedKeyUsage, KeyUsage, NameConstraints, SubjectAltName};

const LONGEST_CHAIN: u8 = 8;

type Algorithms<'a> = &'a [&'a dyn SignatureVerificationAlgorithm];

#[derive(Debug)]
pub(super) struct Verifier {
    /// With none, the connection is encrypted, but anyone may be at its other end.
    pub trust: Option<Trust>,
    pub algorithms: WebPkiSupportedAlgorithms,
}

#[derive(Debug)]
pub(super) struct Trust {
    authorities: Vec<CertificateDer<'static>>,
    revocations: Vec<CertificateList>,
    checks_name: bool,
}

impl Trust {
    pub fn new(
        authorities: Vec<CertificateDer<'static>>,
        lists: &[CertificateRevocationListDer],
        checks_name: bool,
    ) -> Result<Self, String> {
        let revocations = lists.iter().map(|list| CertificateList::from_der(list)).collect::<Result<_, _>>();
        let revocations = revocations.map_err(|_| "its sslcrl is not a revocation list of version 2")?;
        Ok(Self { authorities, revocations, checks_name })
    }

    fn check_as_the_web(
        &self,
        (certificate, intermediates): (&CertificateDer, &[CertificateDer]),
        (name, now): (&ServerName, UnixTime),
        algorithms: Algorithms,
    ) -> Result<(), Error> {
        let (certificate, mut roots) = (ParsedCertificate::try_from(certificate)?, RootCertStore::empty());
        roots.add_parsable_certificates(self.authorities.iter().cloned());
        verify_server_cert_signed_by_trust_anchor(&certificate, &roots, intermediates, now, algorithms)?;
        if self.checks_name { verify_server_name(&certificate, name) } else { Ok(()) }
    }

    fn check_as_libpq(
        &self,
        (certificate, intermediates): (&Certificate, &[Certificate]),
        (name, now): (&ServerName, UnixTime),
        algorithms: Algorithms,
    ) -> Result<(), Error> {
        if self.checks_name && !is_for_host(certificate, &name.to_str()) {
            return Err(refusal("names the host neither as an alternative name nor as its common name"));
        }
        let (roots, mut link) = (parse_all(&self.authorities), certificate);
        for depth in 0..LONGEST_CHAIN {
            let tbs = &link.tbs_certificate;
            if !is_current(link, now) {
                return Err(refusal("has expired, or is not valid yet"));
            } else if !tbs.extensions.iter().flatten().all(allows_a_server) {
                return Err(refusal(
                    "is not meant for a server, or has a constraint that dself does not know",
                ));
            } else if roots.contains(link) && (depth > 0 || tbs.subject == tbs.issuer) {
                return Ok(());
            }
            let issuer = roots.iter().chain(intermediates).find(|issuer| {
                is_current(issuer, now)
                    && may_issue(issuer, depth, roots.contains(issuer))
                    && has_signed(issuer, link, algorithms)
            });
            let Some(issuer) = issuer else { break };
            link = issuer;
        }
        Err(refusal("is not from an authority of sslrootcert or ~/.postgresql/root.crt"))
    }

    /// Once there are lists, the server's issuer must have one that is current.
    fn check_revocations(&self, chain: &[Certificate], now: UnixTime) -> Result<(), Error> {
        for (index, Certificate { tbs_certificate: tbs, .. }) in chain.iter().enumerate() {
            let lists = self.revocations.iter().map(|list| &list.tbs_cert_list);
            let mut lists = lists.filter(|list| list.issuer == tbs.issuer);
            let mut revoked = lists.clone().flat_map(|list| list.revoked_certificates.iter().flatten());
            if revoked.any(|entry| entry.serial_number == tbs.serial_number) {
                return Err(refusal("has been revoked"));
            }
            let is_current = lists.any(|list| {
                list.next_update.is_none_or(|end| now.as_secs() <= end.to_unix_duration().as_secs())
            });
            if index == 0 && !self.revocations.is_empty() && !is_current {
                return Err(refusal("is from an authority that has no current list in sslcrl"));
            }
        }
        Ok(())
    }
}

fn refusal(cause: &str) -> Error {
    Error::General(format!("the server's certificate {cause}"))
}

fn parse(certificate: &CertificateDer) -> Result<Certificate, Error> {
    Certificate::from_der(certificate).map_err(|_| CertificateError::BadEncoding.into())
}

fn parse_all(certificates: &[CertificateDer]) -> Vec<Certificate> {
    certificates.iter().flat_map(parse).collect()
}

fn key_of(certificate: &Certificate) -> Result<SubjectPublicKeyInfoDer<'static>, Error> {
    let key = certificate.tbs_certificate.subject_public_key_info.to_der();
    key.map(Into::into).map_err(|_| CertificateError::BadEncoding.into())
}

fn is_current(certificate: &Certificate, now: UnixTime) -> bool {
    let validity = certificate.tbs_certificate.validity;
    let [start, end] =
        [validity.not_before, validity.not_after].map(|time| time.to_unix_duration().as_secs());
    (start..=end).contains(&now.as_secs())
}

fn allows_a_server(extension: &Extension) -> bool {
    match extension.extn_id {
        ExtendedKeyUsage::OID => ExtendedKeyUsage::from_der(extension.extn_value.as_bytes())
            .is_ok_and(|usages| usages.0.contains(&ID_KP_SERVER_AUTH)),
        NameConstraints::OID => false,
        BasicConstraints::OID | KeyUsage::OID | SubjectAltName::OID => true,
        _ => !extension.critical,
    }
}

/// Whether it is an authority that may have this many others below it. A root need not say that it is one.
fn may_issue(Certificate { tbs_certificate: tbs, .. }: &Certificate, below: u8, is_root: bool) -> bool {
    let is_authority = tbs.get::<BasicConstraints>().is_ok_and(|found| {
        found.map_or(is_root, |(_, it)| it.ca && it.path_len_constraint.is_none_or(|most| below <= most))
    });
    is_authority && tbs.get::<KeyUsage>().is_ok_and(|found| found.is_none_or(|(_, it)| it.key_cert_sign()))
}

fn has_signed(issuer: &Certificate, certificate: &Certificate, algorithms: Algorithms) -> bool {
    let verify = || {
        let named = certificate.signature_algorithm.to_der().ok()?;
        let named = AnyRef::from_der(&named).ok()?.value();
        let algorithms = algorithms.iter().copied().filter(|it| it.signature_alg_id().as_ref() == named);
        let message = certificate.tbs_certificate.to_der().ok()?;
        verify(issuer, algorithms, &message, certificate.signature.as_bytes()?).ok()
    };
    issuer.tbs_certificate.subject == certificate.tbs_certificate.issuer && verify().is_some()
}

fn verify<'a>(
    signer: &Certificate,
    mut algorithms: impl Iterator<Item = &'a dyn SignatureVerificationAlgorithm>,
    message: &[u8],
    signature: &[u8],
) -> Result<(), Error> {
    let key = key_of(signer)?;
    let key = RawPublicKeyEntity::try_from(&key).map_err(|_| CertificateError::BadEncoding)?;
    let is_sound = algorithms.any(|algorithm| key.verify_signature(algorithm, message, signature).is_ok());
    if is_sound { Ok(()) } else { Err(CertificateError::BadSignature.into()) }
}

/// The common name counts only where there is no alternative name of the host's kind.
fn is_for_host(Certificate { tbs_certificate: tbs, .. }: &Certificate, host: &str) -> bool {
    let address = host.parse().ok().map(|address| match address {
        IpAddr::V4(address) => address.octets().to_vec(),
        IpAddr::V6(address) => address.octets().to_vec(),
    });
    let fits = |pattern: &[u8]| match pattern.strip_prefix(b"*.") {
        Some(domain) => {
            host.split_once('.').is_some_and(|(_, rest)| rest.as_bytes().eq_ignore_ascii_case(domain))
        }
        None => host.as_bytes().eq_ignore_ascii_case(pattern),
    };
    let Ok(alternatives) = tbs.get::<SubjectAltName>() else { return false };
    let mut has_its_kind = false;
    for name in alternatives.iter().flat_map(|(_, names)| &names.0) {
        match name {
            GeneralName::DnsName(name) if fits(name.as_bytes()) => return true,
            GeneralName::IpAddress(octets) if Some(octets.as_bytes()) == address.as_deref() => return true,
            GeneralName::DnsName(_) => has_its_kind |= address.is_none(),
            GeneralName::IpAddress(_) => has_its_kind |= address.is_some(),
            _ => {}
        }
    }
    let common_name = tbs.subject.0.iter().flat_map(|part| part.0.iter()).find(|part| part.oid == CN);
    !has_its_kind && common_name.is_some_and(|name| fits(name.value.value()))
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
        if let Some(trust) = &self.trust {
            let chain =
                [certificate].into_iter().chain(intermediates).map(parse).collect::<Result<Vec<_>, _>>()?;
            trust.check_revocations(&chain, now)?;
            if trust.check_as_the_web((certificate, intermediates), (name, now), self.algorithms.all).is_err()
            {
                trust.check_as_libpq((&chain[0], &chain[1..]), (name, now), self.algorithms.all)?;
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
        let mapping = self.algorithms.mapping.iter().filter(|(scheme, _)| *scheme == signature.scheme);
        let algorithms = mapping.flat_map(|(_, algorithms)| algorithms.iter().copied());
        verify(&parse(certificate)?, algorithms, message, signature.signature())?;
        Ok(HandshakeSignatureValid::assertion())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let key = key_of(&parse(certificate)?)?;
        crypto::verify_tls13_signature_with_raw_key(message, &key, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
