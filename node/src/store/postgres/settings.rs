//! Reads a URL and the `PG*` variables as libpq does.
//!
//! tokio-postgres parses the URL. It knows neither the variables nor most of TLS, and takes a later host as one more
//! where libpq takes it in place of the first. No message repeats any part of the URL that could be a password.

use std::collections::BTreeMap;
use std::error::Error as _;
use std::net::IpAddr;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use tokio_postgres::Config;
use tokio_postgres::config::{self, SslMode};

use super::tls::Tls;

/// Who reads a parameter.
#[derive(Clone, Copy)]
enum Reader {
    /// tokio-postgres, by this name.
    Driver(&'static str),
    /// This file or `tls`.
    Own,
    /// It has no bearing on a node, which needs the primary and speaks UTF-8.
    Nobody,
    /// It asks for a safeguard that dself lacks, so it is refused unless it has one of these values.
    Lacking(&'static [&'static str]),
}

use Reader::{Driver, Lacking, Nobody, Own};

/// Each parameter, and the variable that stands in for it.
const PARAMETERS: [(&str, &str, Reader); 33] = [
    ("host", "PGHOST", Own),
    ("hostaddr", "PGHOSTADDR", Own),
    ("port", "PGPORT", Own),
    ("user", "PGUSER", Driver("user")),
    ("password", "PGPASSWORD", Driver("password")),
    ("dbname", "PGDATABASE", Driver("dbname")),
    ("options", "PGOPTIONS", Driver("options")),
    ("application_name", "PGAPPNAME", Driver("application_name")),
    ("connect_timeout", "PGCONNECT_TIMEOUT", Driver("connect_timeout")),
    ("tcp_user_timeout", "", Driver("tcp_user_timeout")),
    ("keepalives", "", Driver("keepalives")),
    ("keepalives_idle", "", Driver("keepalives_idle")),
    ("keepalives_interval", "", Driver("keepalives_interval")),
    ("keepalives_count", "", Driver("keepalives_retries")),
    ("channel_binding", "PGCHANNELBINDING", Driver("channel_binding")),
    ("sslnegotiation", "PGSSLNEGOTIATION", Driver("sslnegotiation")),
    ("sslmode", "PGSSLMODE", Own),
    ("requiressl", "PGREQUIRESSL", Own),
    ("sslrootcert", "PGSSLROOTCERT", Own),
    ("sslcrl", "PGSSLCRL", Own),
    ("sslcert", "PGSSLCERT", Own),
    ("sslkey", "PGSSLKEY", Own),
    ("sslsni", "PGSSLSNI", Own),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION", Own),
    ("sslcompression", "", Nobody),
    ("client_encoding", "", Nobody),
    ("fallback_application_name", "", Nobody),
    ("target_session_attrs", "", Nobody),
    ("load_balance_hosts", "", Nobody),
    ("gssencmode", "PGGSSENCMODE", Lacking(&["disable", "prefer"])),
    ("sslcrldir", "PGSSLCRLDIR", Lacking(&[])),
    ("require_auth", "PGREQUIREAUTH", Lacking(&[])),
    ("requirepeer", "PGREQUIREPEER", Lacking(&[])),
];
const CONNECT_TIME: Duration = Duration::from_secs(2);
const PORT: u16 = 5432;

pub(super) type Parameters = BTreeMap<&'static str, String>;

pub(super) struct Settings {
    pub hosts: Vec<Host>,
    /// The index of the host that last worked.
    pub primary: AtomicUsize,
    pub has_connected: AtomicBool,
    pub connect_time: Duration,
    /// The URL with nothing but its hosts and its database.
    pub shown: String,
}

pub(super) struct Host {
    /// `HOST:PORT`
    pub address: String,
    pub config: Config,
    pub tls: Tls,
    /// Follows the complaint that the server has no TLS.
    pub advice: &'static str,
}

impl Settings {
    pub fn read(url: &str, variable: impl Fn(&str) -> Option<String>) -> Result<Self, String> {
        let mut parameters = parse(url)?;
        parameters.retain(|_, value| !value.is_empty());
        for (name, other, _) in PARAMETERS.iter().filter(|(_, other, _)| !other.is_empty()) {
            if let Some(value) = variable(other).filter(|value| !value.is_empty()) {
                parameters.entry(name).or_insert(value);
            }
        }
        parameters.entry("application_name").or_insert("dself".into());
        let (shared, tls) = (configure(&parameters)?, Tls::new(&parameters, variable("HOME"))?);

        let list = |name| parameters.get(name).map_or("", String::as_str).split(',').collect::<Vec<_>>();
        let (names, addresses, ports) = (list("host"), list("hostaddr"), list("port"));
        let mut hosts = Vec::new();
        for index in 0..names.len().max(addresses.len()) {
            let port = ports.get(if ports.len() == 1 { 0 } else { index }).ok_or("it has too few ports")?;
            let [name, address] = [&names, &addresses].map(|list| list.get(index).copied().unwrap_or(""));
            hosts.push(Host::new(shared.clone(), &tls, (name, address, port))?);
        }
        let addresses: Vec<_> = hosts.iter().map(|host| host.address.as_str()).collect();
        let shown = format!("postgres://{}/{}", addresses.join(","), shared.get_dbname().unwrap_or_default());
        let connect_time = shared.get_connect_timeout().copied().unwrap_or(CONNECT_TIME);
        Ok(Self { hosts, primary: 0.into(), has_connected: false.into(), connect_time, shown })
    }
}

impl Host {
    fn new(mut config: Config, tls: &Tls, (name, number, port): (&str, &str, &str)) -> Result<Self, String> {
        let name = [name, number].into_iter().find(|name| !name.is_empty()).unwrap_or("localhost");
        let port = if port.is_empty() { Ok(PORT) } else { port.parse() };
        let port = port.map_err(|_| "a port is not a number up to 65535")?;
        config.host(name).port(port);
        if !number.is_empty() {
            config.hostaddr(number.parse().map_err(|_| "its hostaddr is not an IP address")?);
        }
        let place = if number.is_empty() { name } else { number };
        let is_loopback = place.eq_ignore_ascii_case("localhost")
            || place.parse::<IpAddr>().is_ok_and(|address| address.to_canonical().is_loopback());
        let advice = if tls.has_mode() {
            ""
        } else {
            ", which is required beyond loopback unless the URL has sslmode=prefer or sslmode=disable"
        };
        let tls = if place.starts_with('/') { Tls::default() } else { tls.to_host(is_loopback) };
        if config.ssl_mode(tls.transport()).get_ssl_mode() != SslMode::Disable {
            // A file that will not do is named at the start.
            tls.connector()?;
        }
        let address = if name.contains(':') { format!("[{name}]:{port}") } else { format!("{name}:{port}") };
        Ok(Self { address, config, tls, advice })
    }
}

/// What all the hosts have in common.
fn configure(parameters: &Parameters) -> Result<Config, String> {
    let mut pairs = Vec::new();
    for (name, variable, reader) in PARAMETERS {
        match (parameters.get(name), reader) {
            (Some(value), Driver(name)) => {
                pairs.push(format!("{name}={}", utf8_percent_encode(value, NON_ALPHANUMERIC)));
            }
            (Some(value), Lacking(harmless)) if !harmless.contains(&value.as_str()) => {
                return Err(format!("dself cannot do what its {name} ({variable}) asks for"));
            }
            _ => {}
        }
    }
    format!("postgres://?{}", pairs.join("&")).parse().map_err(explain)
}

/// These name a parameter, and never its value.
fn explain(error: tokio_postgres::Error) -> String {
    error.source().map_or_else(|| error.to_string(), ToString::to_string)
}

/// `postgres://[USER[:PASSWORD]@][HOST[:PORT],…][/DATABASE][?NAME=VALUE&…]`
fn parse(url: &str) -> Result<Parameters, String> {
    if !url.starts_with("postgres://") && !url.starts_with("postgresql://") {
        return Err("it does not begin with postgres://".into());
    }
    let (url, query) = url.split_once('?').unwrap_or((url, ""));
    // The parser ends the password at the first `@`, and the rest of it would be shown as the host.
    let config: Config =
        url.replacen('@', "%40", url.matches('@').count().max(1) - 1).parse().map_err(explain)?;
    let password = str::from_utf8(config.get_password().unwrap_or_default());
    let hosts = config.get_hosts().iter().map(|host| match host {
        config::Host::Tcp(name) => name.clone(),
        #[cfg(unix)]
        config::Host::Unix(folder) => folder.display().to_string(),
    });
    // The parser gives the usual port to a host that has none, which would hide `PGPORT`.
    let has_port = config.get_ports().iter().any(|port| *port != PORT)
        || url.rsplit('@').next().is_some_and(|hosts| hosts.contains(&format!(":{PORT}")));
    let ports = config.get_ports().iter().filter(|_| has_port).map(u16::to_string);
    let mut parameters = Parameters::from([
        ("user", config.get_user().unwrap_or_default().into()),
        ("password", password.map_err(|_| "its password is not UTF-8")?.into()),
        ("dbname", config.get_dbname().unwrap_or_default().into()),
        ("host", hosts.collect::<Vec<_>>().join(",")),
        ("port", ports.collect::<Vec<_>>().join(",")),
    ]);
    for pair in query.split('&').filter(|pair| !pair.is_empty()) {
        let pair = if pair == "ssl=true" { "sslmode=require" } else { pair };
        let (name, value) = pair.split_once('=').unwrap_or(("?", ""));
        let (name, ..) = PARAMETERS.iter().find(|(known, ..)| *known == name).ok_or_else(|| {
            let names: Vec<_> = PARAMETERS.iter().map(|(name, ..)| *name).collect();
            format!("it has a '?' that should be %3F, or a parameter other than {}", names.join(", "))
        })?;
        let value =
            percent_decode_str(value).decode_utf8().map_err(|_| format!("its {name} is not UTF-8"))?;
        parameters.insert(name, value.into());
    }
    Ok(parameters)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(url: &str, variables: &[(&str, &str)]) -> Result<Settings, String> {
        Settings::read(url, |name| variables.iter().find(|(it, _)| *it == name).map(|(_, it)| it.to_string()))
    }

    #[test]
    fn the_url_wins_over_the_variables_and_shows_no_secret() {
        let variables = [("PGUSER", "other"), ("PGPASSWORD", "other"), ("PGDATABASE", "other")];
        let settings = read("postgres://me:p%40ss/w@rd@one:7,[::1]?sslmode=disable", &variables).unwrap();
        assert_eq!(settings.shown, "postgres://one:7,[::1]:5432/other");
        let config = &settings.hosts[1].config;
        assert_eq!((config.get_user(), config.get_password()), (Some("me"), Some(&b"p@ss/w@rd"[..])));

        for (url, shown) in [
            ("postgresql:///shop", "postgres:///run/pg:6/shop"),
            ("postgres://me:5432@one/shop", "postgres://one:6/shop"),
            ("postgres://one:5432/shop", "postgres://one:5432/shop"),
            ("postgres://one/shop?port=8&host=two", "postgres://two:8/shop"),
            (
                "postgres://me@:7/shop?host=/tmp&keepalives_idle=30&keepalives_count=2",
                "postgres:///tmp:7/shop",
            ),
        ] {
            assert_eq!(read(url, &[("PGHOST", "/run/pg"), ("PGPORT", "6")]).unwrap().shown, shown);
        }
    }

    #[test]
    fn tls_is_required_beyond_loopback_unless_the_mode_says_otherwise() {
        use SslMode::{Disable, Prefer, Require};
        let modes = |query: &str, variables| {
            let url = format!("postgres://localhost,127.0.0.2,[::1],%2Frun,db.example,192.0.2.1?{query}");
            read(&url, variables).unwrap().hosts.iter().map(|it| it.config.get_ssl_mode()).collect::<Vec<_>>()
        };
        assert_eq!(modes("", &[]), [Prefer, Prefer, Prefer, Disable, Require, Require]);
        assert_eq!(
            modes("hostaddr=192.0.2.1,,,,127.0.0.1", &[]),
            [Require, Prefer, Prefer, Disable, Prefer, Require]
        );
        assert_eq!(modes("sslmode=prefer", &[("PGREQUIRESSL", "1")])[4..], [Prefer; 2]);
        assert_eq!(modes("", &[("PGSSLMODE", "disable")]), [Disable; 6]);
        for (query, variables) in
            [("", &[("PGREQUIRESSL", "1")][..]), ("requiressl=1", &[]), ("ssl=true", &[])]
        {
            assert_eq!(modes(query, variables), [Require, Require, Require, Disable, Require, Require]);
        }
    }

    #[test]
    fn a_bad_url_is_named_without_being_repeated() {
        for (url, problem) in [
            ("mysql://me:secret@host", "postgres://"),
            ("postgres://me:secret", "port"),
            ("postgres://me:1?secret@host", "%3F"),
            ("postgres://me:secret@host?sslmode=secret", "sslmode"),
            ("postgres://me:secret@host?keepalives_idle=secret", "keepalives_idle"),
            ("postgres://me:secret@host?sslmode=verify-full", "sslrootcert"),
            ("postgres://me:secret@host?sslmode=verify-ca&sslrootcert=system", "verify-full"),
            ("postgres://me:secret@host?gssencmode=require", "gssencmode"),
            ("postgres://me:secret%ff@host", "password is not UTF-8"),
        ] {
            let message = read(url, &[]).err().unwrap();
            assert!(message.contains(problem) && !message.contains("secret"), "{message}");
        }
    }
}
