//! What a certificate says of its bearer.

use std::time::SystemTime;

use dself_common::{Bearer, Role};
use x509_cert::der::Decode;
use x509_cert::der::oid::ObjectIdentifier;

use crate::v1;

const COMMON_NAME: ObjectIdentifier = ObjectIdentifier::new_unwrap("2.5.4.3");
const UNIT: ObjectIdentifier = ObjectIdentifier::new_unwrap("2.5.4.11");

/// The parts of a certificate that dself reads. To read one is not to trust it.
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
    /// Reads one in DER form. A role that cannot be told for certain is an error, since none means `admin`.
    pub fn from_der(bytes: &[u8]) -> Result<Self, String> {
        let certificate =
            x509_cert::Certificate::from_der(bytes).map_err(|cause| format!("it is malformed: {cause}"))?;
        let certificate = certificate.tbs_certificate;
        let texts = |field| {
            let attributes = certificate.subject.0.iter().flat_map(|name| name.0.iter());
            // Without its zeros, ASCII reads the same in each kind of string.
            let text = |bytes| String::from_utf8_lossy(bytes).replace('\0', "");
            attributes.filter(move |it| it.oid == field).map(move |it| text(it.value.value()))
        };
        let role = |unit: String| Some(unit.to_lowercase().trim().strip_prefix(Role::UNIT_PREFIX)?.parse());
        let roles: Vec<Role> = texts(UNIT).filter_map(role).collect::<Result<_, _>>()?;
        let role = match roles[..] {
            [] => Role::Admin,
            [role] => role,
            _ => return Err("it names more than one role".into()),
        };
        Ok(Self {
            bearer: Bearer { name: texts(COMMON_NAME).next_back().unwrap_or_default(), role },
            serial: certificate.serial_number.as_bytes().to_vec(),
            end: certificate.validity.not_after.to_system_time(),
        })
    }
}

/// The serial numbers that a revocation list in DER form has, each with when it was revoked.
pub fn revocations(list: &[u8]) -> Result<Vec<(Vec<u8>, SystemTime)>, String> {
    let list = x509_cert::crl::CertificateList::from_der(list).map_err(|cause| cause.to_string())?;
    let revoked = list.tbs_cert_list.revoked_certificates.unwrap_or_default().into_iter();
    Ok(revoked
        .map(|it| (it.serial_number.as_bytes().to_vec(), it.revocation_date.to_system_time()))
        .collect())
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
