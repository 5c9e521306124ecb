//! The hosts that an operator lets a node dial.

use std::net::IpAddr;
use std::str::FromStr;

use dself_proto::Url;

/// `HOST`, `HOST:PORT` or `*.DOMAIN[:PORT]`.
pub(crate) struct HostPattern {
    /// As it was given.
    pub text: String,
    /// Begins with a dot if it stands for every name that ends so, or is empty for any host.
    host: String,
    port: Option<u16>,
}

impl FromStr for HostPattern {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let address = text.strip_prefix('*').filter(|domain| domain.starts_with('.')).unwrap_or(text);
        let url = format!("//{address}").parse::<Url>().ok().filter(|url| url.name.is_none());
        let url =
            url.ok_or_else(|| format!("{text:?} cannot be allowed: write HOST[:PORT] or *.DOMAIN[:PORT]"))?;
        let has_port = text.rsplit(']').next().is_some_and(|end| end.contains(':'));
        Ok(Self {
            text: text.into(),
            host: url.host.to_ascii_lowercase(),
            port: has_port.then_some(url.port),
        })
    }
}

impl HostPattern {
    /// No text parses to it.
    pub fn any() -> Self {
        Self { text: "*".into(), host: String::new(), port: None }
    }

    /// A name is compared as it is written, since what it resolves to can change.
    pub fn allows(&self, host: &str, port: u16) -> bool {
        let host = host.to_ascii_lowercase();
        let is_host = match host.parse::<IpAddr>() {
            _ if self.host.is_empty() => true,
            Ok(address) => self.host.parse() == Ok(address),
            Err(_) if self.host.starts_with('.') => host.ends_with(&self.host),
            Err(_) => host == self.host,
        };
        is_host && self.port.is_none_or(|allowed| allowed == port)
    }
}

#[cfg(test)]
mod tests {
    use super::HostPattern;

    #[test]
    fn a_pattern_allows_only_what_it_names() {
        for (pattern, host, port, is_allowed) in [
            ("beta", "BETA", 7, true),
            ("beta", "beta.example", 7, false),
            ("beta:1099", "beta", 1099, true),
            ("beta:1099", "beta", 1100, false),
            ("*.example", "a.b.example", 7, true),
            ("*.example", "anexample", 7, false),
            ("*.0.1", "127.0.0.1", 7, false),
            ("[::1]", "0:0::1", 7, true),
            ("[::1]:8", "::1", 7, false),
            ("127.0.0.1", "localhost", 7, false),
        ] {
            let parsed: HostPattern = pattern.parse().unwrap();
            assert_eq!(parsed.allows(host, port), is_allowed, "{pattern} {host}:{port}");
        }
        for pattern in ["", "*", "a*b", "beta:x", "beta/gamma", "10.0.0.0/8"] {
            assert!(pattern.parse::<HostPattern>().is_err(), "{pattern}");
        }
    }
}
