//! A `dself node` process on loopback.

use dself_node::Limits;

use crate::{Console, Process, dself};

/// The default limits, with one change.
pub fn limits(change: impl FnOnce(&mut Limits)) -> Limits {
    Limits::default().with(change)
}

/// A running node, which is killed when this is dropped.
pub struct Node {
    /// For signals, and for its log, which follows the `listening on` line.
    pub process: Process,
    /// What it logged before that line, when it last started.
    pub first_words: String,
    name: String,
    flags: Vec<String>,
    address: String,
}

impl Node {
    /// Starts a node on a free port, with further flags, and waits until it listens.
    #[track_caller]
    pub fn start(name: &str, flags: &[&str]) -> Self {
        let flags: Vec<_> = flags.iter().map(|flag| flag.to_string()).collect();
        let (process, first_words, address) = launch(name, "127.0.0.1:0", &flags);
        Self { process, first_words, name: name.into(), flags, address }
    }

    /// Starts a node that serves the inspector, and answers that address too.
    #[track_caller]
    pub fn start_inspected(name: &str, flags: &[&str]) -> (Self, String) {
        let mut node = Self::start(name, &[flags, &["--http", "127.0.0.1:0"]].concat());
        let url = node.inspector_url();
        (node, url)
    }

    /// Asks it for the inspector's address.
    #[track_caller]
    pub fn inspector_url(&mut self) -> String {
        crate::succeeds(&["inspector", "--node", &self.url()])
    }

    /// Kills it, if it still runs, and starts it again on the same port with the same flags.
    #[track_caller]
    pub fn restart(&mut self) {
        self.process.kill();
        (self.process, self.first_words, _) = launch(&self.name, &self.address, &self.flags);
    }

    /// `HOST:PORT`
    pub fn address(&self) -> &str {
        &self.address
    }

    /// `//HOST:PORT/NAME`
    pub fn url(&self) -> String {
        format!("//{}/{}", self.address, self.name)
    }

    /// A new console on it.
    pub fn console(&self) -> Console {
        Console::start(&["console", &self.url()])
    }
}

#[track_caller]
fn launch(name: &str, listen: &str, flags: &[String]) -> (Process, String, String) {
    let mut arguments = vec!["node", "--name", name, "--listen", listen];
    arguments.extend(flags.iter().map(String::as_str));
    let mut process = Process::start_merged(dself(&arguments));
    let first_words = process.read_until("listening on //");
    let address = process.read_until("/");
    (process, first_words, address)
}
