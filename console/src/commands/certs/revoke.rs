//! The authority's record of what it has signed, and its revocation list.

use std::path::Path;
use std::time::SystemTime;

use dself_proto::Certificate;
use rcgen::{CertificateRevocationListParams, Issuer, KeyIdMethod, KeyPair, RevokedCertParams};
use rustls_pki_types::pem::PemObject;
use rustls_pki_types::{CertificateDer, CertificateRevocationListDer};

use super::{AUTHORITY_DAYS, DAY, PUBLIC, USUAL_NAME, cannot_sign, date, read, write};
use crate::error::Error;

/// Every certificate that an authority has signed, so that one can be revoked after it is lost.
const ISSUED: &str = "issued.pem";
pub const LIST: &str = "crl.pem";

pub fn certificates_in(file: &Path) -> Result<Vec<Certificate>, Error> {
    let text = read(file)?.unwrap_or_default();
    let read = CertificateDer::pem_slice_iter(text.as_bytes()).flatten().map(|it| Certificate::from_der(&it));
    read.collect::<Result<_, _>>().map_err(|cause| unusable(file, &cause))
}

fn unusable(file: &Path, cause: &str) -> Error {
    Error::usage(format!("cannot use {}: {cause}", file.display()))
}

pub fn record(home: &Path, certificate: &str) -> Result<(), Error> {
    let file = home.join(ISSUED);
    write(&file, &(read(&file)?.unwrap_or_default() + certificate), PUBLIC)
}

/// Each serial number with when it was revoked.
pub fn revoked(home: &Path) -> Result<Vec<(Vec<u8>, SystemTime)>, Error> {
    let file = home.join(LIST);
    let Some(text) = read(&file)? else { return Ok(Vec::new()) };
    let list = CertificateRevocationListDer::from_pem_slice(text.as_bytes()).map_err(|it| it.to_string());
    list.and_then(|list| dself_proto::revocations(&list)).map_err(|cause| unusable(&file, &cause))
}

/// `which` is a name, or a certificate's file or folder. Answers what is now on the list for it.
pub fn revoke(
    home: &Path,
    issuer: &Issuer<KeyPair>,
    key_id: Vec<u8>,
    which: &str,
) -> Result<Vec<Certificate>, Error> {
    let (path, mut certificates) = (Path::new(which), certificates_in(&home.join(ISSUED))?);
    certificates.retain(|it| it.bearer.name == which && which != USUAL_NAME);
    if certificates.is_empty() {
        let file = if path.is_dir() { path.join("cert.pem") } else { path.into() };
        certificates.extend(certificates_in(&file)?.into_iter().take(1));
    }
    if certificates.is_empty() {
        return Err(Error::usage(format!(
            "{which} is no certificate's file or folder, and no --name that the authority in {} has signed",
            home.display()
        )));
    }
    let (mut revoked, now) = (revoked(home)?, SystemTime::now());
    for certificate in &certificates {
        if !revoked.iter().any(|(serial, _)| *serial == certificate.serial) {
            revoked.push((certificate.serial.clone(), now));
        }
    }
    let entry = |(serial, time): (Vec<u8>, SystemTime)| RevokedCertParams {
        serial_number: serial.into(),
        revocation_time: date(time),
        reason_code: None,
        invalidity_date: None,
    };
    let list = CertificateRevocationListParams {
        this_update: date(now - DAY),
        next_update: date(now + DAY * AUTHORITY_DAYS),
        crl_number: (revoked.len() as u64).into(),
        issuing_distribution_point: None,
        revoked_certs: revoked.into_iter().map(entry).collect(),
        key_identifier_method: KeyIdMethod::PreSpecified(key_id),
    };
    write(&home.join(LIST), &list.signed_by(issuer).and_then(|it| it.pem()).map_err(cannot_sign)?, PUBLIC)?;
    Ok(certificates)
}
