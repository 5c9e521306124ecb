//! The revocation lists of `crl.pem`: which of them count, and whose certificates cannot be checked.

use std::time::SystemTime;

use tokio_rustls::rustls::pki_types::CertificateRevocationListDer;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use x509_cert::crl::CertificateList;
use x509_cert::der::oid::ObjectIdentifier;
use x509_cert::der::{self, AnyRef, Decode, Encode, Tag, Tagged};
use x509_cert::ext::pkix::CrlNumber;
use x509_cert::name::Name;
use x509_cert::time::Time;

const NUMBER: ObjectIdentifier = ObjectIdentifier::new_unwrap("2.5.29.20");
const DISTRIBUTION_POINT: ObjectIdentifier = ObjectIdentifier::new_unwrap("2.5.29.28");

/// One list of a file. To read one is not to trust it.
#[derive(Clone, Debug, PartialEq)]
pub struct RevocationList {
    /// The authority that it says has signed it.
    pub issuer: Name,
    /// Each serial number, with when it was revoked.
    pub revoked: Vec<(Vec<u8>, SystemTime)>,
    /// It as it was in the file.
    pub pem: String,
    pub(super) der: CertificateRevocationListDer<'static>,
    pub(super) is_version_1: bool,
    made: SystemTime,
    /// The count of its bytes and then those, which is the order of the numbers.
    number: Option<(usize, Vec<u8>)>,
    /// Which of its issuer's certificates it is about, if not all.
    scope: Option<Vec<u8>>,
}

impl RevocationList {
    /// All in a PEM file, of which there must be at least one. None is ever passed over.
    pub fn all_in(text: &str) -> Result<Vec<Self>, String> {
        const END: &str = "-----END X509 CRL-----";
        let sections = text.split_inclusive(END).filter(|section| section.contains("-----"));
        let lists = sections.map(|section| {
            let der = CertificateRevocationListDer::from_pem_slice(section.as_bytes());
            let der =
                der.map_err(|_| "it holds something that is not a whole revocation list in PEM form")?;
            Self::new(der, section).map_err(|cause| format!("it holds a malformed list: {cause}"))
        });
        let lists: Vec<Self> = lists.collect::<Result<_, String>>()?;
        if lists.is_empty() { Err("it holds no revocation list in PEM form".into()) } else { Ok(lists) }
    }

    fn new(der: CertificateRevocationListDer<'static>, pem: &str) -> der::Result<Self> {
        // Version 1 has no field for its version, and no library here reads it. It begins like the others.
        let signed = Vec::<AnyRef>::from_der(&der)?.first().ok_or(Tag::Sequence.value_error())?.to_der()?;
        let fields = Vec::<AnyRef>::from_der(&signed)?;
        let is_version_1 = fields.first().is_some_and(|first| first.tag() != Tag::Integer);
        let field = |index| fields.get(index + usize::from(!is_version_1)).ok_or(Tag::Sequence.value_error());
        let issuer = Name::from_der(&field(1)?.to_der()?)?;
        let made = Time::from_der(&field(2)?.to_der()?)?.to_system_time();
        let (revoked, extensions) = if is_version_1 {
            Default::default()
        } else {
            let list = CertificateList::from_der(&der)?.tbs_cert_list;
            (list.revoked_certificates.unwrap_or_default(), list.crl_extensions.unwrap_or_default())
        };
        let extension = |id| extensions.iter().find(|it| it.extn_id == id).map(|it| it.extn_value.as_bytes());
        let number = extension(NUMBER).map(CrlNumber::from_der).transpose()?;
        let revoked = revoked.iter();
        Ok(Self {
            issuer,
            revoked: revoked
                .map(|it| (it.serial_number.as_bytes().to_vec(), it.revocation_date.to_system_time()))
                .collect(),
            pem: format!("{}\n", pem.trim()),
            der,
            is_version_1,
            made,
            number: number.map(|it| (it.0.as_bytes().len(), it.0.as_bytes().to_vec())),
            scope: extension(DISTRIBUTION_POINT).map(Vec::from),
        })
    }

    /// Each issuer's newest, with the newest of all first. Of two that are as new, the later in the file counts.
    pub(super) fn newest(lists: &[Self]) -> Vec<&Self> {
        let mut newest: Vec<&Self> = Vec::new();
        for list in lists {
            match newest.iter_mut().find(|it| (&it.issuer, &it.scope) == (&list.issuer, &list.scope)) {
                Some(rival) if list.is_older_than(rival) => {}
                Some(rival) => *rival = list,
                None => newest.push(list),
            }
        }
        newest.sort_by_key(|list| std::cmp::Reverse(list.made));
        newest
    }

    fn is_older_than(&self, other: &Self) -> bool {
        match (&self.number, &other.number) {
            (Some(own), Some(others)) if own != others => own < others,
            _ => self.made < other.made,
        }
    }
}
