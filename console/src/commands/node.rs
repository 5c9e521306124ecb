//! `dself node`

use std::path::PathBuf;
use std::time::Duration;

use dself_node::{Builder, Node};
use dself_proto::Urls;
use dself_vm::syntax::arity;

use crate::error::Error;
use crate::identity::Identity;
use crate::limits::LimitFlags;
use crate::outgoing::OutgoingFlags;
use crate::screen::Screen;
use crate::web::WebFlags;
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
    /// Keep the world in this folder [default: NAME.dself]
    #[arg(long, env = "DSELF_DATA", value_name = "DIR")]
    data: Option<PathBuf>,
    /// Keep the world in PostgreSQL; of the processes with one name and one database, one is active
    #[arg(
        long,
        env = "DSELF_STORE",
        hide_env_values = true,
        value_name = "postgres://…",
        conflicts_with = "data"
    )]
    store: Option<String>,
    /// Keep the world nowhere, so that it ends with the process
    #[arg(long, env = "DSELF_MEMORY", value_parser = clap::builder::BoolishValueParser::new())]
    memory: bool,
    /// How long a standby waits for an active process that has fallen silent
    #[arg(long, env = "DSELF_TAKEOVER", value_name = "SECONDS", value_parser = seconds, default_value = "2")]
    takeover: Duration,
    /// Where to serve probes, metrics and the inspector
    #[arg(long, env = "DSELF_HTTP", value_name = "HOST:PORT")]
    http: Option<String>,
    #[command(flatten)]
    identity: Identity,
    /// Dial only here and at any others given; `*.DOMAIN` stands for the hosts under a domain
    #[arg(long, env = "DSELF_ALLOW_PEER", value_name = "HOST[:PORT]", value_delimiter = ',')]
    allow_peer: Vec<String>,
    /// Without --tls, let anyone who can connect change the world: other users, and other machines
    #[arg(long, env = "DSELF_INSECURE", value_parser = clap::builder::BoolishValueParser::new())]
    insecure: bool,
    /// Give the lobby a slot for another node's lobby, which need not be up yet
    #[arg(long, env = "DSELF_CONNECT", value_name = "SLOT=URL", value_parser = connections)]
    connect: Vec<Vec<(String, Urls)>>,
    /// Run a script before serving, if the world is new
    #[arg(long, env = "DSELF_LOAD", value_name = "FILE", value_delimiter = ',')]
    load: Vec<PathBuf>,
    /// Apply scripts, or folders of them, before serving, if they differ from those of the start before
    #[arg(long, env = "DSELF_APPLY", value_name = "PATH", value_delimiter = ',', num_args = 1..)]
    apply: Vec<PathBuf>,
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
    /// While a parent's node cannot be reached, how long its heirs go on with what they last saw
    #[arg(long, env = "DSELF_KEEP_INHERITED", value_name = "SECONDS", value_parser = seconds_or_none)]
    #[arg(default_value = "0")]
    keep_inherited: Duration,
    #[command(flatten)]
    web: WebFlags,
    #[command(flatten)]
    outgoing: OutgoingFlags,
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
        if let Some(address) = node.web_address() {
            tracing::info!(%address, "serving the web");
        }
        if let Some(url) = node.url() {
            logging::flush();
            Screen::new().line(&format!("listening on {url}"))?;
        }
        match (node.inspector_url(), node.http_address()) {
            (Some(_), _) => tracing::info!("serving the inspector, whose address `dself inspector` prints"),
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
        let mut builder = Node::builder(&self.name)
            .listen(self.listen)
            .insecure(self.insecure)
            .limits(self.limits.into())
            .counter("dropped_log_lines", "Lines that stderr had no room for", logging::DROPPED_LINES.clone())
            .lease(self.lease)
            .keep_inherited(self.keep_inherited)
            .reference_lease(self.reference_lease);
        if let Some(address) = self.advertise {
            builder = builder.advertise(address);
        }
        match (self.memory, self.data, self.store) {
            (true, None, None) => tracing::warn!("the world is in memory, and ends with this process"),
            (true, ..) => {
                return Err(Error::usage("--memory (DSELF_MEMORY) cannot be used with --data or --store"));
            }
            (false, None, Some(url)) => builder = builder.store(url).takeover(self.takeover),
            (false, folder, _) => {
                let folder = folder.unwrap_or_else(|| default_folder(&self.name));
                let shown = std::path::absolute(&folder).unwrap_or_else(|_| folder.clone());
                tracing::info!("the world is kept in {}", shown.display());
                builder = builder.data(folder);
            }
        }
        if let Some(address) = self.http {
            builder = builder.http(address);
        }
        if let Some(web) = self.web.settings() {
            self.identity.tls.iter().try_for_each(|it| web.check_is_not_served(it)).map_err(Error::usage)?;
            builder = builder.web(web);
        }
        builder = self.allow_peer.into_iter().fold(self.identity.give_to(builder)?, Builder::allow_peer);
        builder = self.outgoing.give_to(builder);
        if let Some(folder) = self.scripts {
            builder = builder.scripts(folder);
        }
        for (slot, url) in self.connect.into_iter().flatten() {
            builder = builder.connect(slot, url.to_string());
        }
        for file in self.load {
            let script = script::read(&file)?;
            builder = builder.load(script.name, script.text);
        }
        if !self.apply.is_empty() {
            builder = builder.apply(crate::sources::read(&self.apply, crate::limits::LARGEST_SOURCE)?);
        }
        Ok(builder)
    }
}

/// Where a node keeps its world unless it is told otherwise.
pub fn default_folder(name: &str) -> PathBuf {
    format!("{name}.dself").into()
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

/// A comma begins another connection if an `=` follows it, and otherwise another host of the same URL.
fn connections(text: &str) -> Result<Vec<(String, Urls)>, String> {
    let mut pairs: Vec<(&str, String)> = Vec::new();
    for piece in text.split(',') {
        match (piece.split_once('='), pairs.last_mut()) {
            (Some((slot, url)), _) => pairs.push((slot, url.into())),
            (None, Some((_, url))) => *url = format!("{url},{piece}"),
            (None, None) => return Err("write SLOT=URL, as in beta=//localhost:1100/beta".into()),
        }
    }
    let read = |(slot, url): (&str, String)| {
        Ok((slot_name(slot.trim())?, url.parse::<Urls>().map_err(|error| error.to_string())?))
    };
    pairs.into_iter().map(read).collect()
}

fn seconds_or_none(text: &str) -> Result<Duration, &'static str> {
    if text.parse() == Ok(0.0) { Ok(Duration::ZERO) } else { seconds(text) }
}

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    const A_YEAR: f64 = 365.0 * 86_400.0;
    let seconds = text.parse().ok().filter(|seconds| (0.001..=A_YEAR).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("write a number of seconds, from 0.001 up to a year")
}
