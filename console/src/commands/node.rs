//! `dself node`

use std::path::PathBuf;
use std::time::Duration;

use dself_node::{Builder, Node, Url};
use dself_vm::syntax::arity;

use crate::error::Error;
use crate::identity::Identity;
use crate::limits::LimitFlags;
use crate::screen::Screen;
use crate::{logging, script, signals};

#[derive(clap::Args)]
pub struct Daemon {
    /// The node's name, as URLs and traces show it
    #[arg(long, env = "DSELF_NAME")]
    name: String,
    /// Where to listen; port 0 picks a free one
    #[arg(long, env = "DSELF_LISTEN", value_name = "HOST:PORT", default_value = "127.0.0.1:1099")]
    listen: String,
    /// Where others reach this node, if not where it listens
    #[arg(long, env = "DSELF_ADVERTISE", value_name = "HOST:PORT")]
    advertise: Option<String>,
    /// Keep the world in this folder; without it, the world ends with the process
    #[arg(long, env = "DSELF_DATA", value_name = "DIR")]
    data: Option<PathBuf>,
    /// Where to serve probes, metrics and the inspector
    #[arg(long, env = "DSELF_HTTP", value_name = "HOST:PORT")]
    http: Option<String>,
    #[command(flatten)]
    identity: Identity,
    /// Dial only here and at any others given; `*.DOMAIN` stands for the hosts under a domain
    #[arg(long, env = "DSELF_ALLOW_PEER", value_name = "HOST[:PORT]", value_delimiter = ',')]
    allow_peer: Vec<String>,
    /// Listen beyond loopback unencrypted, where anyone who can connect can change the world
    #[arg(long, env = "DSELF_INSECURE", value_parser = clap::builder::BoolishValueParser::new())]
    insecure: bool,
    /// Give the lobby a slot for another node's lobby, which need not be up yet
    #[arg(long, env = "DSELF_CONNECT", value_name = "SLOT=URL", value_parser = connection, value_delimiter = ',')]
    connect: Vec<(String, Url)>,
    /// Run a script before serving, if the world is new
    #[arg(long, env = "DSELF_LOAD", value_name = "FILE", value_delimiter = ',')]
    load: Vec<PathBuf>,
    /// Let `_RunScript` read the files under this folder
    #[arg(long, env = "DSELF_SCRIPTS", value_name = "DIR")]
    scripts: Option<PathBuf>,
    /// How long a silent peer keeps its locks and cached lookups
    #[arg(long, env = "DSELF_LEASE", value_name = "SECONDS", value_parser = seconds, default_value = "10")]
    lease: Duration,
    /// How long a silent peer keeps the objects that it refers to
    #[arg(long, env = "DSELF_REFERENCE_LEASE", value_name = "SECONDS", value_parser = seconds)]
    #[arg(default_value = "600")]
    reference_lease: Duration,
    #[command(flatten)]
    limits: LimitFlags,
}

impl Daemon {
    pub async fn run(self) -> Result<(), Error> {
        let builder = self.builder()?;
        signals::survive_file_size_limit();
        raise_descriptor_limit();
        let mut stop_request = std::pin::pin!(signals::stop_request()?);
        let node = tokio::select! {
            node = builder.start() => node?,
            () = &mut stop_request => return Err(Error::interrupted("stopped before the node was ready")),
        };
        if let Some(address) = node.http_address() {
            tracing::info!(%address, "serving HTTP");
        }
        if let Some(url) = node.url() {
            logging::flush();
            Screen::new().line(&format!("listening on {url}"))?;
        }
        match (node.inspector_url(), node.http_address()) {
            (Some(url), _) => tracing::info!("inspector at {url}"),
            (None, Some(_)) => tracing::info!("no inspector, since --http is not on loopback"),
            (None, None) => {}
        }
        tokio::select! {
            () = stop_request => node.shutdown().await,
            () = node.stopped() => return Err(Error::new("io", "the node has stopped; its log says why")),
        }
        Ok(())
    }

    fn builder(self) -> Result<Builder, Error> {
        let mut builder = Node::builder(self.name)
            .listen(self.listen)
            .insecure(self.insecure)
            .limits(self.limits.into())
            .counter("dropped_log_lines", "Lines that stderr had no room for", logging::DROPPED_LINES.clone())
            .lease(self.lease)
            .reference_lease(self.reference_lease);
        if let Some(address) = self.advertise {
            builder = builder.advertise(address);
        }
        match self.data {
            Some(folder) => builder = builder.data(folder),
            None => tracing::warn!("the world is in memory, and ends with this process: --data DIR keeps it"),
        }
        if let Some(address) = self.http {
            builder = builder.http(address);
        }
        builder = self.allow_peer.into_iter().fold(self.identity.give_to(builder)?, Builder::allow_peer);
        if let Some(folder) = self.scripts {
            builder = builder.scripts(folder);
        }
        for (slot, url) in self.connect {
            builder = builder.connect(slot, url.to_string());
        }
        for file in self.load {
            let script = script::read(&file)?;
            builder = builder.load(script.name, script.text);
        }
        Ok(builder)
    }
}

/// Each connection takes a descriptor. The usual soft limit of 1,024 is for programs that use `select`.
fn raise_descriptor_limit() {
    #[cfg(unix)]
    {
        use nix::sys::resource::{Resource::RLIMIT_NOFILE, getrlimit, setrlimit};

        /// macOS reports no hard limit, yet may refuse a soft one above this.
        const OPEN_MAX: u64 = 10_240;
        let raised = getrlimit(RLIMIT_NOFILE).and_then(|(soft, hard)| {
            setrlimit(RLIMIT_NOFILE, hard, hard)
                .or_else(|_| setrlimit(RLIMIT_NOFILE, soft.max(OPEN_MAX), hard))
        });
        if let Err(cause) = raised {
            tracing::warn!(%cause, "cannot raise the limit on open files");
        }
    }
}

pub fn slot_name(text: &str) -> Result<String, String> {
    if arity(text) == Some(0) && !text.starts_with('_') && !matches!(text, "self" | "resend") {
        Ok(text.into())
    } else {
        Err("a slot's name is a small letter, then letters, digits and `_`, and not a reserved word".into())
    }
}

fn connection(text: &str) -> Result<(String, Url), String> {
    let (slot, url) = text.split_once('=').ok_or("write SLOT=URL, as in beta=//localhost:1100/beta")?;
    Ok((slot_name(slot.trim())?, url.parse::<Url>().map_err(|error| error.to_string())?))
}

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    const A_YEAR: f64 = 365.0 * 86_400.0;
    let seconds = text.parse().ok().filter(|seconds| (0.001..=A_YEAR).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("write a number of seconds, from 0.001 up to a year")
}
