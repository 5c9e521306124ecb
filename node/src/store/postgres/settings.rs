//! Reads a URL and the `PG*` variables as libpq does. tokio-postgres knows neither the variables nor the modes of
//! TLS that verify. No message repeats any part of the URL that could be a password.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicUsize;
use std::time::Duration;

use percent_encoding::percent_decode_str;
use tokio_postgres::Config;
use tokio_postgres::config::ChannelBinding;
use tokio_postgres_rustls::MakeRustlsConnect;

use super::tls;

/// Each parameter, and the variable that stands in for it.
const PARAMETERS: [(&str, &str); 14] = [
    ("host", "PGHOST"),
    ("port", "PGPORT"),
    ("user", "PGUSER"),
    ("password", "PGPASSWORD"),
    ("dbname", "PGDATABASE"),
    ("options", "PGOPTIONS"),
    ("application_name", "PGAPPNAME"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("sslmode", "PGSSLMODE"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
    // Only a primary will do, whatever this says.
    ("target_session_attrs", "PGTARGETSESSIONATTRS"),
];
const CONNECT_SECONDS: u16 = 2;

pub(super) type Parameters = BTreeMap<&'static str, String>;

pub(super) struct Settings {
    /// Each with its `HOST:PORT`.
    pub hosts: Vec<(String, Config)>,
    /// The index of the host that last worked.
    pub primary: AtomicUsize,
    pub connect_time: Duration,
    pub tls: MakeRustlsConnect,
    /// The URL with nothing but its hosts and its database.
    pub shown: String,
}

impl Settings {
    pub fn read(url: &str, variable: impl Fn(&str) -> Option<String>) -> Result<Self, String> {
        let mut parameters = parse(url)?;
        parameters.retain(|_, value| !value.is_empty());
        for (name, value) in PARAMETERS.iter().filter_map(|(name, other)| Some((name, variable(other)?))) {
            parameters.entry(name).or_insert(value);
        }
        parameters.retain(|_, value| !value.is_empty());
        let get = |name| parameters.get(name).map(String::as_str);

        let (mode, tls) = tls::configure(&parameters)?;
        let mut config = Config::new();
        config.ssl_mode(mode).application_name(get("application_name").unwrap_or("dself"));
        config.channel_binding(match get("channel_binding") {
            None | Some("prefer") => ChannelBinding::Prefer,
            Some("disable") => ChannelBinding::Disable,
            Some("require") => ChannelBinding::Require,
            Some(_) => return Err("its channel_binding is not disable, prefer or require".into()),
        });
        get("user").map(|user| config.user(user));
        get("password").map(|password| config.password(password));
        get("dbname").map(|name| config.dbname(name));
        get("options").map(|options| config.options(options));
        let seconds = get("connect_timeout").map_or(Ok(0), str::parse::<u16>);
        let seconds = seconds.map_err(|_| "its connect_timeout is not a number of seconds")?;

        let ports: Vec<_> = get("port").unwrap_or_default().split(',').collect();
        let mut hosts = Vec::new();
        for (index, host) in get("host").unwrap_or_default().split(',').enumerate() {
            let host = if host.is_empty() { "localhost" } else { host };
            let port =
                match *ports.get(if ports.len() == 1 { 0 } else { index }).ok_or("it has too few ports")? {
                    "" => 5432,
                    port => port.parse().map_err(|_| "a port is not a number up to 65535")?,
                };
            let address =
                if host.contains(':') { format!("[{host}]:{port}") } else { format!("{host}:{port}") };
            hosts.push((address, config.clone().host(host).port(port).clone()));
        }
        let addresses: Vec<_> = hosts.iter().map(|(address, _)| address.as_str()).collect();
        let shown = format!("postgres://{}/{}", addresses.join(","), get("dbname").unwrap_or_default());
        let connect_time = Duration::from_secs(if seconds == 0 { CONNECT_SECONDS } else { seconds }.into());
        Ok(Self { hosts, primary: 0.into(), connect_time, tls, shown })
    }
}

/// `postgres://[USER[:PASSWORD]@][HOST[:PORT],…][/DATABASE][?NAME=VALUE&…]`
fn parse(url: &str) -> Result<Parameters, String> {
    let rest = url.strip_prefix("postgres://").or_else(|| url.strip_prefix("postgresql://"));
    let rest = rest.ok_or("it does not begin with postgres://")?;
    let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
    let (credentials, rest) = rest.rsplit_once('@').unwrap_or(("", rest));
    let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
    let (addresses, database) = rest.split_once('/').unwrap_or((rest, ""));
    let split = |address| match str::rsplit_once(address, ':') {
        Some((host, port)) if !port.contains(']') => (host.trim_matches(['[', ']']), port),
        _ => (address.trim_matches(['[', ']']), ""),
    };
    let (hosts, ports): (Vec<_>, Vec<_>) = addresses.split(',').map(split).unzip();
    let (hosts, ports) =
        (hosts.join(","), if ports.concat().is_empty() { String::new() } else { ports.join(",") });

    let mut pairs = vec![
        ("user", user),
        ("password", password),
        ("dbname", database),
        ("host", &hosts),
        ("port", &ports),
    ];
    for pair in query.split('&').filter(|pair| !pair.is_empty()) {
        let (name, value) = pair.split_once('=').unwrap_or(("?", ""));
        let known = PARAMETERS.iter().find(|(known, _)| *known == name).ok_or_else(|| {
            let names: Vec<_> = PARAMETERS.iter().map(|(name, _)| *name).collect();
            format!("it has a parameter other than {}, or a '?' that should be %3F", names.join(", "))
        })?;
        pairs.push((known.0, value));
    }
    let decode = |(name, value)| match percent_decode_str(value).decode_utf8() {
        Ok(value) => Ok((name, value.into_owned())),
        Err(_) => Err(format!("its {name} is not UTF-8")),
    };
    pairs.into_iter().map(decode).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_url_wins_over_the_variables_and_shows_no_secret() {
        let variable =
            |name: &str| ["PGUSER", "PGPASSWORD", "PGDATABASE"].contains(&name).then(|| "other".into());
        let settings =
            Settings::read("postgres://me:p%40ss/w@rd@one:7,[::1]?sslmode=disable", variable).unwrap();
        assert_eq!(settings.shown, "postgres://one:7,[::1]:5432/other");
        let (_, config) = &settings.hosts[1];
        assert_eq!((config.get_user(), config.get_password()), (Some("me"), Some(&b"p@ss/w@rd"[..])));

        let variable = |name: &str| {
            Some(["/run/pg", "6"][["PGHOST", "PGPORT"].iter().position(|it| *it == name)?].into())
        };
        assert_eq!(
            Settings::read("postgresql:///shop", variable).unwrap().shown,
            "postgres:///run/pg:6/shop"
        );
    }

    #[test]
    fn a_bad_url_is_named_without_being_repeated() {
        for (url, problem) in [
            ("mysql://me:secret@host", "postgres://"),
            ("postgres://me:secret", "port"),
            ("postgres://me:1?secret@host", "%3F"),
            ("postgres://me:secret@host?sslmode=secret", "sslmode"),
            ("postgres://me:secret@host?sslmode=verify-full", "sslrootcert"),
            ("postgres://me:secret%ff@host", "password is not UTF-8"),
        ] {
            let message = Settings::read(url, |_| None).err().unwrap();
            assert!(message.contains(problem) && !message.contains("secret"), "{message}");
        }
    }
}
