//! What an operator has: folders, one-shot commands, and a node's HTTP port.

use std::io::{Read, Write};
use std::net::TcpStream;

use tempfile::TempDir;

use crate::{Node, PATIENCE, dself, finish};

/// A temporary folder.
pub struct Folder(TempDir);

impl Default for Folder {
    fn default() -> Self {
        Self(TempDir::new().expect("a temporary folder"))
    }
}

impl Folder {
    /// The path of something in it, as an argument.
    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    /// Writes a file in it, and answers its path.
    pub fn file(&self, name: &str, contents: impl AsRef<[u8]>) -> String {
        let path = std::path::PathBuf::from(self.path(name));
        std::fs::create_dir_all(path.parent().expect("a file's folder")).expect("a writable folder");
        std::fs::write(path, contents).expect("a writable folder");
        self.path(name)
    }
}

/// Runs `dself`, which must succeed, and answers what it printed.
#[track_caller]
pub fn succeeds(arguments: &[&str]) -> String {
    let finished = finish(dself(arguments), "");
    assert_eq!(finished.status, Some(0), "{arguments:?}: {}", finished.stderr);
    finished.stdout.trim_end().into()
}

/// Runs `dself`, which must end with status 1 and complain with each of these words.
#[track_caller]
pub fn fails(arguments: &[&str], words: &[&str]) {
    let finished = finish(dself(arguments), "");
    let has_words = words.iter().all(|word| finished.stderr.contains(word));
    assert!(finished.status == Some(1) && has_words, "{arguments:?} should say {words:?}: {finished:?}");
}

/// The HTTP port of a node.
pub struct Http(String);

impl Http {
    /// The flags that give a node one.
    pub const FLAGS: [&str; 2] = ["--http", "127.0.0.1:0"];

    /// Finds it in the node's log.
    #[track_caller]
    pub fn of(node: &Node) -> Self {
        let (_, rest) = node.first_words.split_once("serving HTTP address=").expect("a node with --http");
        Self(rest.lines().next().unwrap_or_default().into())
    }

    /// `HOST:PORT`
    pub fn address(&self) -> &str {
        &self.0
    }

    /// The status and the body at a path.
    pub fn get(&self, path: &str) -> (u16, String) {
        let mut stream = TcpStream::connect(&self.0).expect("an open HTTP port");
        stream.set_read_timeout(Some(PATIENCE)).expect("a socket");
        stream
            .write_all(format!("GET {path} HTTP/1.0\r\nHost: {}\r\n\r\n", self.0).as_bytes())
            .expect("a socket");
        let mut response = String::new();
        stream.read_to_string(&mut response).expect("a response");
        let (head, body) = response.split_once("\r\n\r\n").expect("a whole response");
        (head.split(' ').nth(1).and_then(|status| status.parse().ok()).expect("a status"), body.into())
    }

    /// The value of a sample, named with its labels and without `dself_`.
    #[track_caller]
    pub fn metric(&self, name: &str) -> f64 {
        let (_, page) = self.get("/metrics");
        let value = page.lines().find_map(|line| line.strip_prefix(&format!("dself_{name} "))?.parse().ok());
        value.unwrap_or_else(|| panic!("no {name} in:\n{page}"))
    }
}
