//! What a certificate says of its bearer.

use std::time::SystemTime;

use dself_common::{Bearer, Role};
use x509_cert::der::Decode;
use x509_cert::der::oid::ObjectIdentifier;
use x509_cert::name::Name;

use crate::v1;

const COMMON_NAME: ObjectIdentifier = ObjectIdentifier::new_unwrap("2.5.4.3");
const UNIT: ObjectIdentifier = ObjectIdentifier::new_unwrap("2.5.4.11");

/// A certificate that names its bearer's role. To read one is not to trust it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Certificate {
    /// Its subject's common name, and the role that an organizational unit such as `dself:caller` gives.
    pub bearer: Bearer,
    /// Big-endian.
    pub serial: Vec<u8>,
    /// When it expires.
    pub end: SystemTime,
}

impl Certificate {
    /// Reads one in DER form. It must name exactly one role.
    pub fn from_der(bytes: &[u8]) -> Result<Self, String> {
        let issued = Issued::from_der(bytes)?;
        let bearer = Bearer { name: issued.name(), role: issued.role()? };
        if bearer.name.is_empty() && bearer.role != Role::Admin {
            return Err(format!(
                "a {} needs a common name, under which its keys and limits are kept",
                bearer.role
            ));
        }
        Ok(Self { bearer, serial: issued.serial, end: issued.end })
    }
}

/// Any certificate, such as an authority's or one from before certificates had to name a role.
#[derive(Clone, Debug, PartialEq)]
pub struct Issued {
    /// The authority that it says has signed it.
    pub issuer: Name,
    /// Big-endian.
    pub serial: Vec<u8>,
    /// The bits of its public key.
    pub key: Vec<u8>,
    /// When it expires.
    pub end: SystemTime,
    subject: Name,
}

impl Issued {
    /// Reads one in DER form.
    pub fn from_der(bytes: &[u8]) -> Result<Self, String> {
        let certificate =
            x509_cert::Certificate::from_der(bytes).map_err(|cause| format!("it is malformed: {cause}"))?;
        let certificate = certificate.tbs_certificate;
        Ok(Self {
            issuer: certificate.issuer,
            serial: certificate.serial_number.as_bytes().to_vec(),
            key: certificate.subject_public_key_info.subject_public_key.raw_bytes().to_vec(),
            end: certificate.validity.not_after.to_system_time(),
            subject: certificate.subject,
        })
    }

    /// Its subject's common name.
    pub fn name(&self) -> String {
        self.texts(COMMON_NAME).last().unwrap_or_default()
    }

    /// The one role that its subject's organizational units give.
    pub fn role(&self) -> Result<Role, String> {
        let role = |unit: String| {
            // One that is nearly right is an error, and not some other unit.
            let is_meant = unit.to_lowercase().trim().starts_with(Role::UNIT_PREFIX);
            is_meant.then(|| unit.strip_prefix(Role::UNIT_PREFIX).unwrap_or(&unit).parse())
        };
        match self.texts(UNIT).filter_map(role).collect::<Result<Vec<Role>, _>>()?[..] {
            [] => Err("it names no role: renew it with `dself certs`, or have its subject say \
                       OU=dself:admin, OU=dself:viewer or OU=dself:caller"
                .into()),
            [role] => Ok(role),
            _ => Err("it names more than one role".into()),
        }
    }

    /// Whether its subject is a common name and nothing else, so that it cannot hold a misspelt role.
    pub fn has_only_a_name(&self) -> bool {
        self.subject.0.iter().flat_map(|name| name.0.iter()).all(|it| it.oid == COMMON_NAME)
    }

    fn texts(&self, field: ObjectIdentifier) -> impl Iterator<Item = String> {
        let attributes = self.subject.0.iter().flat_map(|name| name.0.iter());
        // Without its zeros, ASCII reads the same in each kind of string.
        let text = |bytes| String::from_utf8_lossy(bytes).replace('\0', "");
        attributes.filter(move |it| it.oid == field).map(move |it| text(it.value.value()))
    }
}

impl From<&Bearer> for v1::Bearer {
    fn from(bearer: &Bearer) -> Self {
        Self { name: bearer.name.clone(), role: bearer.role.name().into() }
    }
}

impl From<v1::Bearer> for Bearer {
    fn from(bearer: v1::Bearer) -> Self {
        Self { name: bearer.name, role: bearer.role.parse().unwrap_or(Role::Caller) }
    }
}
