//! The address of a node, as users write it.

use std::fmt;
use std::net::Ipv6Addr;
use std::str::FromStr;

/// The port of a URL that gives none.
pub const DEFAULT_PORT: u16 = 1099;
/// Each host of a node is dialled, so a peer may not list them without end.
const MOST_HOSTS: usize = 16;

/// `//HOST[:PORT][/NAME]`, also with a `dself:` prefix or as bare `HOST:PORT`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Url {
    /// A name or an IP address, without brackets.
    pub host: String,
    /// The TCP port.
    pub port: u16,
    /// The name that the node must have.
    pub name: Option<String>,
}

/// A URL that may list the hosts of one node's processes: `//one:1099,two:1099/alpha`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Urls(Vec<Url>);

/// Why a URL leads to no node.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum UrlError {
    /// The text is not a URL.
    #[error("{text:?} is not a node's URL: {problem}; write //HOST[:PORT][/NAME]")]
    Malformed {
        /// What was given.
        text: String,
        /// What is wrong with it.
        problem: &'static str,
    },
    /// Another node answered.
    #[error("the node at {address} is named '{found}', not '{expected}'")]
    WrongName {
        /// Where it answered.
        address: String,
        /// The name in the URL.
        expected: String,
        /// Its own name.
        found: String,
    },
}

impl Url {
    /// `HOST:PORT`
    pub fn address(&self) -> String {
        let Self { host, port, .. } = self;
        if host.contains(':') { format!("[{host}]:{port}") } else { format!("{host}:{port}") }
    }

    /// Fails if the URL names another node than the one that answered.
    pub fn check_name(&self, found: &str) -> Result<(), UrlError> {
        match &self.name {
            Some(expected) if expected != found => Err(UrlError::WrongName {
                address: self.address(),
                expected: expected.clone(),
                found: found.to_owned(),
            }),
            _ => Ok(()),
        }
    }

    /// Whether a node may have this name.
    pub fn is_name(name: &str) -> bool {
        (1..=255).contains(&name.len()) && name.chars().all(|c| c.is_alphanumeric() || "-_.".contains(c))
    }

    fn parse(text: &str) -> Result<Self, &'static str> {
        let rest = text.strip_prefix("dself://").or_else(|| text.strip_prefix("//"));
        if rest.is_none() && text.contains("://") {
            return Err("its scheme is not dself");
        }
        let whole = rest.unwrap_or(text);
        let (authority, name) = whole.split_once('/').unwrap_or((whole, ""));
        let (host, port) = split_authority(authority)?;
        let port = match port {
            Some(port) => port.parse().map_err(|_| "its port is not a number up to 65535")?,
            None if rest.is_some() => DEFAULT_PORT,
            None => return Err("it has neither a leading // nor a port"),
        };
        if !name.is_empty() && !Self::is_name(name) {
            return Err("a node's name has only letters, digits, '-', '_' and '.'");
        }
        Ok(Self { host: host.to_owned(), port, name: (!name.is_empty()).then(|| name.to_owned()) })
    }
}

fn split_authority(authority: &str) -> Result<(&str, Option<&str>), &'static str> {
    if let Some(bracketed) = authority.strip_prefix('[') {
        let (host, rest) = bracketed.split_once(']').ok_or("its '[' is not closed")?;
        host.parse::<Ipv6Addr>().map_err(|_| "its brackets do not hold an IPv6 address")?;
        return match rest.strip_prefix(':') {
            None if !rest.is_empty() => Err("only a port may follow its ']'"),
            port => Ok((host, port)),
        };
    }
    let (host, port) = authority.split_once(':').map_or((authority, None), |(host, port)| (host, Some(port)));
    if host.is_empty() {
        Err("it has no host")
    } else if host.len() > 253 || !host.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c)) {
        Err("its host is neither a name nor an IP address")
    } else {
        Ok((host, port))
    }
}

impl FromStr for Url {
    type Err = UrlError;

    fn from_str(text: &str) -> Result<Self, UrlError> {
        Self::parse(text.trim()).map_err(|problem| malformed(text, problem))
    }
}

impl fmt::Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "//{}", self.address())?;
        self.name.iter().try_for_each(|name| write!(f, "/{name}"))
    }
}

impl Urls {
    /// The URL of the first host. Each has the same name.
    pub fn first(&self) -> &Url {
        &self.0[0]
    }

    /// The URL of each host.
    pub fn iter(&self) -> impl Iterator<Item = &Url> {
        self.0.iter()
    }

    /// `HOST:PORT,HOST:PORT`, which is itself read as a URL with no name.
    pub fn addresses(&self) -> String {
        self.iter().map(Url::address).collect::<Vec<_>>().join(",")
    }

    /// Adds a `HOST:PORT` that a node has told of, unless it is malformed, known, or one too many.
    pub fn learn(&mut self, address: &str) -> Option<&Url> {
        let url = Url { name: self.first().name.clone(), ..address.parse().ok()? };
        if self.0.len() >= MOST_HOSTS || self.0.contains(&url) {
            return None;
        }
        self.0.push(url);
        self.0.last()
    }

    fn parse(text: &str) -> Result<Self, &'static str> {
        let (scheme, rest) = text.split_at(text.find("//").map_or(0, |start| start + 2));
        let (hosts, name) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
        if hosts.split(',').count() > MOST_HOSTS {
            return Err("it lists more than 16 hosts");
        }
        let urls = hosts.split(',').map(|host| Url::parse(&format!("{scheme}{host}{name}")));
        urls.collect::<Result<_, _>>().map(Self)
    }
}

impl From<Url> for Urls {
    fn from(url: Url) -> Self {
        Self(vec![url])
    }
}

impl FromStr for Urls {
    type Err = UrlError;

    fn from_str(text: &str) -> Result<Self, UrlError> {
        Self::parse(text.trim()).map_err(|problem| malformed(text, problem))
    }
}

impl fmt::Display for Urls {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "//{}", self.addresses())?;
        self.first().name.iter().try_for_each(|name| write!(f, "/{name}"))
    }
}

fn malformed(text: &str, problem: &'static str) -> UrlError {
    UrlError::Malformed { text: text.chars().take(200).collect(), problem }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_is_read() {
        for (text, meaning) in [
            ("//host", "//host:1099"),
            ("//host/", "//host:1099"),
            ("dself://host:7/beta", "//host:7/beta"),
            ("127.0.0.1:80", "//127.0.0.1:80"),
            ("dself:80", "//dself:80"),
            ("//[::1]/a", "//[::1]:1099/a"),
        ] {
            assert_eq!(text.parse::<Url>().unwrap().to_string(), meaning);
            assert_eq!(text.parse::<Urls>().unwrap().to_string(), meaning);
        }
    }

    #[test]
    fn a_url_may_list_hosts() {
        let mut urls: Urls = "dself://one,[::1]:7/alpha".parse().unwrap();
        assert_eq!(urls.to_string(), "//one:1099,[::1]:7/alpha");
        assert_eq!(urls.addresses().parse::<Urls>().unwrap().to_string(), "//one:1099,[::1]:7");
        assert_eq!(urls.learn("two:8").unwrap().to_string(), "//two:8/alpha");
        assert_eq!([urls.learn("two:8").is_none(), urls.learn("no port").is_none()], [true; 2]);
        for (text, problem) in [("//a,/x", "no host"), ("a:1,b", "nor a port"), (&"a:1,".repeat(16), "16")] {
            assert!(text.parse::<Urls>().unwrap_err().to_string().contains(problem), "{text}");
        }
    }

    #[test]
    fn a_bad_url_says_what_is_wrong() {
        for (text, problem) in [
            ("", "no host"),
            ("beta", "nor a port"),
            ("http://host", "scheme"),
            ("//host:70000", "port"),
            ("//ho st", "host"),
            ("//[::1", "not closed"),
            ("//host/a/b", "name"),
        ] {
            let message = text.parse::<Url>().unwrap_err().to_string();
            assert!(message.contains(problem), "{message}");
        }
    }
}
