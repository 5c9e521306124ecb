//! `dself certs`

mod ledger;

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use dself_proto::{Bearer, Issued, Role};
use rcgen::{
    BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair,
    KeyUsagePurpose, date_time_ymd,
};
use rustls_pki_types::pem::PemObject;
use rustls_pki_types::{CertificateDer, DnsName};

use self::ledger::{LIST, Ledger, certificates_in};
use crate::error::Error;
use crate::screen::Screen;

const DAY: Duration = Duration::from_secs(24 * 60 * 60);
const AUTHORITY_DAYS: u32 = 7305;
const LOOPBACK: [&str; 3] = ["localhost", "127.0.0.1", "::1"];
const USUAL_NAME: &str = "dself";
const PUBLIC: u32 = 0o644;
const SECRET: u32 = 0o600;

#[derive(clap::Args)]
pub struct Certs {
    /// The folder for `--tls`; one that has a certificate gets a fresh one for the same key
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// A name or address under which the certificate's node is dialled, besides loopback
    #[arg(long, env = "DSELF_HOST", value_name = "HOST", value_delimiter = ',', value_parser = host)]
    host: Vec<String>,
    /// The folder of the authority that signs, which is made if it has none; without it, DIR
    #[arg(long, env = "DSELF_AUTHORITY", value_name = "DIR")]
    authority: Option<PathBuf>,
    /// How long the certificate is good for
    #[arg(long, env = "DSELF_DAYS", default_value = "730")]
    #[arg(value_parser = clap::value_parser!(u32).range(..=i64::from(AUTHORITY_DAYS)))]
    days: u32,
    /// What its bearer may do: admin, viewer or caller. A new folder's is admin, and a renewal keeps the role.
    /// A change of role makes a new key, and revokes the certificates of the old one
    #[arg(long, env = "DSELF_ROLE", value_name = "ROLE")]
    role: Option<Role>,
    /// Who bears it, as `thisCaller`, the history and the log say
    #[arg(long, env = "DSELF_CERTIFICATE_NAME", value_name = "NAME", value_parser = name)]
    name: Option<String>,
    /// Make no certificate, but add to the authority's crl.pem all those for the keys of a name, a file or a folder
    #[arg(long, env = "DSELF_REVOKE", value_name = "NAME|PATH", conflicts_with_all = ["role", "name"])]
    revoke: Option<String>,
}

impl Certs {
    pub fn run(self) -> Result<(), Error> {
        let home = self.authority.as_ref().unwrap_or(&self.folder);
        // Runs take turns, or two could each make an authority, or lose the other's entry in its ledger.
        let made = if self.revoke.is_none() { fs::create_dir_all(home) } else { Ok(()) };
        let lock = made.and_then(|()| File::open(home)).and_then(|folder| folder.lock().map(|()| folder));
        let _lock = lock
            .map_err(|cause| Error::io(format!("cannot use the authority in {}", home.display()), &cause))?;
        match &self.revoke {
            Some(which) => Self::revoke(home, which),
            None => self.issue(home),
        }
    }

    fn revoke(home: &Path, which: &str) -> Result<(), Error> {
        if !home.join("ca.pem").exists() {
            return Err(Error::usage(format!("there is no authority in {}", home.display())));
        }
        let (issuer, _) = authority_in(home)?;
        let mut ledger = Ledger::open(home, &issuer)?;
        let chosen = ledger.choose(which)?;
        let keys: Vec<&[u8]> = chosen.iter().map(|it| &it.key[..]).collect();
        Screen::new().line(&ledger.revoke(&keys)?)
    }

    /// A renewal must never make an admin of one who was not.
    fn bearer(&self, home: &Path, former: Option<&Issued>) -> Result<Bearer, Error> {
        let role = match (self.role, former.map(role_of)) {
            (Some(role), _) | (None, Some(Ok(role))) => role,
            (None, None) => Role::Admin,
            (None, Some(Err(_))) => {
                let file = self.folder.join("cert.pem");
                return Err(Error::usage(format!("the role of {} is unclear: give --role", file.display())));
            }
        };
        let name = self.name.clone().or(former.map(Issued::name)).unwrap_or(USUAL_NAME.into());
        let has_authority = home == self.folder || self.folder.join("authority-key.pem").exists();
        match role {
            Role::Admin => Ok(Bearer { name, role }),
            _ if has_authority => Err(Error::usage(format!(
                "a {role} with the authority's key could make itself an admin: give it a folder of its own, and \
                 name the authority's with --authority"
            ))),
            _ if name == USUAL_NAME => Err(Error::usage(format!("a {role} needs a --name of its own"))),
            _ => Ok(Bearer { name, role }),
        }
    }

    fn issue(&self, home: &Path) -> Result<(), Error> {
        let (trusted, signing) = (read(&self.folder.join("ca.pem"))?, read(&home.join("ca.pem"))?);
        if trusted.as_ref().is_some_and(|trusted| !signing.is_some_and(|it| trusted.contains(&it))) {
            let (folder, home) = (self.folder.display(), home.display());
            return Err(Error::usage(format!("{folder} trusts another authority than the one in {home}")));
        }
        let former = certificates_in(&self.folder.join("cert.pem"))?.into_iter().next();
        let Bearer { name, role } = self.bearer(home, former.as_ref().map(|(issued, _)| issued))?;
        let (issuer, authority) = authority_in(home)?;
        let mut ledger = Ledger::open(home, &issuer)?;
        let has_new_role = former.as_ref().is_some_and(|(issued, _)| role_of(issued) != Ok(role));
        former.into_iter().try_for_each(|(issued, pem)| ledger.record(issued, &pem))?;

        let mut hosts = self.host.clone();
        hosts.extend(LOOPBACK.map(String::from));
        let mut params = CertificateParams::new(hosts.clone()).map_err(cannot_sign)?;
        params.distinguished_name.push(DnType::CommonName, &name);
        params.distinguished_name.push(DnType::OrganizationalUnitName, role.unit());
        params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        params.extended_key_usages =
            vec![ExtendedKeyUsagePurpose::ServerAuth, ExtendedKeyUsagePurpose::ClientAuth];
        if role != Role::Admin {
            // Then no client takes it for a node, even one that reads no role.
            params.extended_key_usages = vec![ExtendedKeyUsagePurpose::ClientAuth];
        }
        params.use_authority_key_identifier_extension = true;
        params.serial_number = Some(uuid::Uuid::new_v4().as_bytes().to_vec().into());
        make_valid(&mut params, self.days);
        // Whoever has the key of a revoked certificate, or of one with another role, must not get to use this one.
        let key_file = self.folder.join("key.pem");
        let mut key = key_in(&key_file)?;
        let is_spoilt = !ledger.may_renew(key.public_key_raw(), role);
        if is_spoilt {
            Screen::new().line(&ledger.revoke(&[key.public_key_raw()])?)?;
        }
        if is_spoilt || has_new_role {
            key = KeyPair::generate().map_err(cannot_sign)?;
            write(&key_file, &key.serialize_pem(), SECRET)?;
        }
        let certificate = params.signed_by(&key, &issuer).map_err(cannot_sign)?;
        ledger.record(Issued::from_der(certificate.der()).map_err(Error::usage)?, &certificate.pem())?;
        write(&self.folder.join("cert.pem"), &certificate.pem(), PUBLIC)?;
        if let Some(list) = read(&home.join(LIST))?.filter(|_| trusted.is_none()) {
            write(&self.folder.join(LIST), &list, PUBLIC)?;
        }
        if trusted.is_none() {
            write(&self.folder.join("ca.pem"), &authority, PUBLIC)?;
        }
        let (folder, hosts, end) = (self.folder.display(), hosts.join(", "), params.not_after.date());
        Screen::new().line(&match role {
            Role::Admin => format!("{folder} has a certificate for {hosts}, good until {end}"),
            _ => format!("{folder} has a certificate for the {role} {name}, good until {end}"),
        })
    }
}

/// This command once made an admin's certificate with a name and nothing else.
fn role_of(certificate: &Issued) -> Result<Role, String> {
    if certificate.has_only_a_name() { Ok(Role::Admin) } else { certificate.role() }
}

/// Its name follows from its key, so the key alone is enough to sign with, and no two share a name.
fn authority_name(key: &KeyPair) -> String {
    let identifier = CertificateParams::default().key_identifier(key);
    format!(
        "dself authority {}",
        identifier[..8].iter().map(|byte| format!("{byte:02x}")).collect::<String>()
    )
}

/// The authority in a folder, made if need be, and its certificate.
fn authority_in(folder: &Path) -> Result<(Issuer<'static, KeyPair>, String), Error> {
    let (key_file, certificate_file) = (folder.join("authority-key.pem"), folder.join("ca.pem"));
    let certificate = read(&certificate_file)?;
    if certificate.is_some() && !key_file.exists() {
        let missing = key_file.display();
        return Err(Error::usage(format!(
            "there is no {missing}: name the folder that has it with --authority"
        )));
    }
    let key = key_in(&key_file)?;
    let (mut params, name) = (CertificateParams::default(), authority_name(&key));
    params.distinguished_name.push(DnType::CommonName, &name);
    params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    params.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
    make_valid(&mut params, AUTHORITY_DAYS);
    let certificate = match certificate {
        Some(certificate) if has_name(&certificate, &name) => certificate,
        Some(_) => {
            let (certificate, key) = (certificate_file.display(), key_file.display());
            return Err(Error::usage(format!(
                "{certificate} is not an authority that `dself certs` made with {key}, so nothing would trust \
                 the certificate: sign with that authority's own tools, for both server and client use"
            )));
        }
        None => {
            let certificate = params.self_signed(&key).map_err(cannot_sign)?.pem();
            write(&certificate_file, &certificate, PUBLIC)?;
            certificate
        }
    };
    Ok((Issuer::new(params, key), certificate))
}

fn has_name(certificates: &str, name: &str) -> bool {
    let mut certificates = CertificateDer::pem_slice_iter(certificates.as_bytes()).flatten();
    certificates.any(|certificate| certificate.windows(name.len()).any(|bytes| bytes == name.as_bytes()))
}

/// The key in a file, made if need be.
fn key_in(file: &Path) -> Result<KeyPair, Error> {
    if let Some(text) = read(file)? {
        let unusable = |cause| Error::usage(format!("cannot use the key in {}: {cause}", file.display()));
        return KeyPair::from_pem(&text).map_err(unusable);
    }
    let key = KeyPair::generate().map_err(cannot_sign)?;
    write(file, &key.serialize_pem(), SECRET)?;
    Ok(key)
}

/// From yesterday, in case a peer's clock is behind.
fn make_valid(params: &mut CertificateParams, days: u32) {
    let now = date(SystemTime::now());
    (params.not_before, params.not_after) = (now - DAY, now + DAY * days);
}

fn date(time: SystemTime) -> time::OffsetDateTime {
    date_time_ymd(1970, 1, 1) + time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default()
}

fn name(text: &str) -> Result<String, &'static str> {
    let is_name = (1..=64).contains(&text.chars().count()) && !text.contains(char::is_control);
    is_name.then(|| text.into()).ok_or("a name has 1 to 64 printable characters")
}

fn cannot_sign(cause: rcgen::Error) -> Error {
    Error::new("io", format!("cannot make a certificate: {cause}"))
}

/// Takes only what rustls can match in a certificate.
fn host(text: &str) -> Result<String, &'static str> {
    let domain = text.strip_prefix("*.");
    let name = domain.unwrap_or(text);
    let is_name = DnsName::try_from(name).is_ok() && !name.ends_with('.');
    if !is_name && text.parse::<std::net::IpAddr>().is_err() {
        return Err("write a host name, *.DOMAIN or an IP address, with no port and no final dot");
    }
    if domain.is_some_and(|domain| !domain.contains('.')) {
        return Err(
            "TLS refuses a wildcard with only one label after it: list the hosts, or give a longer domain",
        );
    }
    Ok(text.into())
}

fn read(file: &Path) -> Result<Option<String>, Error> {
    match fs::read_to_string(file) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(None),
        text => text.map(Some).map_err(|cause| Error::io(format!("cannot read {}", file.display()), &cause)),
    }
}

/// A node that starts meanwhile reads the old file or the new one, never a part.
fn write(file: &Path, text: &str, mode: u32) -> Result<(), Error> {
    let replace = || {
        file.parent().map_or(Ok(()), fs::create_dir_all)?;
        let partial = file.with_added_extension("partial");
        let mut options = File::options();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, mode);
        let mut output = options.create(true).write(true).truncate(true).open(&partial)?;
        output.write_all(text.as_bytes())?;
        output.sync_all()?;
        fs::rename(partial, file)
    };
    replace().map_err(|cause| Error::io(format!("cannot write {}", file.display()), &cause))
}
