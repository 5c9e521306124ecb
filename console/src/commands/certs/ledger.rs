//! The authority's record of what it has signed, and its revocation list.

use std::collections::BTreeSet;
use std::path::Path;
use std::time::SystemTime;

use dself_proto::{Issued, RevocationList, Role};
use rcgen::{
    CertificateParams, CertificateRevocationListParams, Issuer, KeyIdMethod, KeyPair, RevokedCertParams,
};
use rustls_pki_types::CertificateDer;
use rustls_pki_types::pem::PemObject;

use super::{
    AUTHORITY_DAYS, DAY, PUBLIC, USUAL_NAME, authority_name, cannot_sign, date, read, role_of, write,
};
use crate::error::Error;

/// Every certificate that an authority has signed, so that one can be revoked after it is lost.
const ISSUED: &str = "issued.pem";
pub const LIST: &str = "crl.pem";

pub struct Ledger<'a> {
    home: &'a Path,
    issuer: &'a Issuer<'static, KeyPair>,
    /// As certificates and lists name their issuer.
    name: String,
    issued: Vec<Issued>,
    /// Each serial number with when it was revoked.
    revoked: Vec<(Vec<u8>, SystemTime)>,
    /// The lists of other authorities that share the file.
    others: String,
}

impl<'a> Ledger<'a> {
    pub fn open(home: &'a Path, issuer: &'a Issuer<'static, KeyPair>) -> Result<Self, Error> {
        let (name, file) = (format!("CN={}", authority_name(issuer.key())), home.join(LIST));
        let lists = read(&file)?.map(|text| RevocationList::all_in(&text)).transpose();
        let lists = lists.map_err(|cause| unusable(&file, &cause))?.unwrap_or_default();
        let (own, others): (Vec<_>, Vec<_>) = lists.into_iter().partition(|it| it.issuer.to_string() == name);
        let mut revoked: Vec<_> = own.into_iter().flat_map(|list| list.revoked).collect();
        revoked.sort();
        revoked.dedup_by(|later, earlier| later.0 == earlier.0);
        let issued = certificates_in(&home.join(ISSUED))?.into_iter().map(|(issued, _)| issued).collect();
        let others = others.into_iter().map(|list| list.pem).collect();
        Ok(Self { home, issuer, name, issued, revoked, others })
    }

    /// Notes a certificate, if this authority has signed it and has no note of that yet.
    pub fn record(&mut self, certificate: Issued, pem: &str) -> Result<(), Error> {
        if certificate.issuer.to_string() != self.name || self.issued.contains(&certificate) {
            return Ok(());
        }
        self.issued.push(certificate);
        let file = self.home.join(ISSUED);
        write(&file, &(read(&file)?.unwrap_or_default() + pem), PUBLIC)
    }

    /// Whether all that was signed for this key has this role, and is not revoked.
    pub fn may_renew(&self, key: &[u8], role: Role) -> bool {
        let mut earlier = self.issued.iter().filter(|it| it.key == key);
        earlier
            .all(|it| role_of(it) == Ok(role) && !self.revoked.iter().any(|(serial, _)| *serial == it.serial))
    }

    /// The certificates that a name stands for, or the path of a certificate's file or folder.
    pub fn choose(&mut self, which: &str) -> Result<Vec<Issued>, Error> {
        let named = self.issued.iter().filter(|it| it.name() == which && which != USUAL_NAME);
        let (mut chosen, path): (Vec<Issued>, _) = (named.cloned().collect(), Path::new(which));
        let file = if path.is_dir() { path.join("cert.pem") } else { path.into() };
        if let Some((certificate, pem)) = certificates_in(&file)?.into_iter().next() {
            self.record(certificate.clone(), &pem)?;
            chosen.extend(self.issued.iter().filter(|it| it.key == certificate.key).cloned());
        }
        if chosen.is_empty() {
            return Err(Error::usage(format!(
                "{which} is no certificate's file or folder, and no --name, that the authority in {} has signed",
                self.home.display()
            )));
        }
        Ok(chosen)
    }

    /// Puts every certificate for these keys on the list, and answers what to tell the operator.
    pub fn revoke(&mut self, keys: &[&[u8]]) -> Result<String, Error> {
        let certificates: Vec<_> = self.issued.iter().filter(|it| keys.contains(&&it.key[..])).collect();
        let now = SystemTime::now();
        for certificate in &certificates {
            if !self.revoked.iter().any(|(serial, _)| *serial == certificate.serial) {
                self.revoked.push((certificate.serial.clone(), now));
            }
        }
        let entry = |(serial, time): &(Vec<u8>, SystemTime)| RevokedCertParams {
            serial_number: serial.clone().into(),
            revocation_time: date(*time),
            reason_code: None,
            invalidity_date: None,
        };
        let key_id = CertificateParams::default().key_identifier(self.issuer.key());
        let list = CertificateRevocationListParams {
            this_update: date(now - DAY),
            next_update: date(now + DAY * AUTHORITY_DAYS),
            crl_number: (self.revoked.len() as u64).into(),
            issuing_distribution_point: None,
            revoked_certs: self.revoked.iter().map(entry).collect(),
            key_identifier_method: KeyIdMethod::PreSpecified(key_id),
        };
        let (list, file) = (list.signed_by(self.issuer).and_then(|it| it.pem()), self.home.join(LIST));
        write(&file, &(list.map_err(cannot_sign)? + &self.others), PUBLIC)?;

        let names =
            Vec::from_iter(BTreeSet::from_iter(certificates.iter().map(|it| it.name()))).join(" and ");
        let (count, file) = (certificates.len(), file.display());
        let certificates = if count == 1 { "certificate" } else { "certificates" };
        Ok(format!("revoked {count} {certificates} of {names}: copy {file} into each node's folder"))
    }
}

/// Each with its text.
pub fn certificates_in(file: &Path) -> Result<Vec<(Issued, String)>, Error> {
    let text = read(file)?.unwrap_or_default();
    let sections = text.split_inclusive("-----END CERTIFICATE-----").filter_map(|section| {
        let der = CertificateDer::from_pem_slice(section.as_bytes()).ok()?;
        Some(Issued::from_der(&der).map(|issued| (issued, format!("{}\n", section.trim()))))
    });
    sections.collect::<Result<_, _>>().map_err(|cause| unusable(file, &cause))
}

fn unusable(file: &Path, cause: &str) -> Error {
    Error::usage(format!("cannot use {}: {cause}", file.display()))
}
