//! The flags for a node's web port.

use std::path::PathBuf;
use std::time::Duration;

use bytesize::ByteSize;
use dself_node::{Web, WebLimits};

use crate::commands::node::seconds;
use crate::limits::{bytes, count, size};

#[derive(clap::Args)]
#[command(next_help_heading = "The web")]
pub struct WebFlags {
    /// Where to serve the routes
    #[arg(long, env = "DSELF_WEB", value_name = "HOST:PORT")]
    web: Option<String>,
    /// Also serve the files under this folder, to anyone
    #[arg(long, env = "DSELF_WEB_ROOT", value_name = "DIR", requires = "web")]
    web_root: Option<PathBuf>,
    /// Let the pages of this origin make requests, such as https://app.example
    #[arg(long, env = "DSELF_WEB_ORIGIN", value_name = "ORIGIN", value_delimiter = ',', requires = "web")]
    web_origin: Vec<String>,
    /// Have the routes need a bearer token of this OpenID provider
    #[arg(long, env = "DSELF_WEB_ISSUER", value_name = "URL", requires_all = ["web", "web_audience"])]
    web_issuer: Option<String>,
    /// The audience that a token must name
    #[arg(long, env = "DSELF_WEB_AUDIENCE", value_name = "NAME", requires = "web_issuer")]
    web_audience: Option<String>,
    /// How long a client may take to send a request's head or its body, or to read on
    #[arg(long, env = "DSELF_WEB_TIMEOUT", value_name = "SECONDS", value_parser = seconds, default_value = "10")]
    web_timeout: Duration,
    /// How long a handler that may change things goes on after its client has left
    #[arg(long, env = "DSELF_WEB_GRACE", value_name = "SECONDS", value_parser = seconds, default_value = "60")]
    web_grace: Duration,
    /// Length of one request's path, query and headers
    #[arg(long, env = "DSELF_MAX_WEB_HEAD", value_name = "SIZE", value_parser = size(ByteSize::kib(1)..=ByteSize::mib(1)))]
    #[arg(default_value_t = bytes(WebLimits::default().head_bytes))]
    max_web_head: ByteSize,
    /// Length of one request's body
    #[arg(long, env = "DSELF_MAX_WEB_BODY", value_name = "SIZE", value_parser = size(ByteSize::b(0)..=ByteSize::gib(1)))]
    #[arg(default_value_t = bytes(WebLimits::default().body_bytes))]
    max_web_body: ByteSize,
    /// Length of one reply or event of a route
    #[arg(long, env = "DSELF_MAX_WEB_REPLY", value_name = "SIZE", value_parser = size(ByteSize::kib(1)..=ByteSize::gib(1)))]
    #[arg(default_value_t = bytes(WebLimits::default().reply_bytes))]
    max_web_reply: ByteSize,
    /// Memory for all the large bodies that are on their way in or out
    #[arg(long, env = "DSELF_MAX_WEB_BUFFERS", value_name = "SIZE", value_parser = size(ByteSize::kib(64)..=ByteSize::tib(1)))]
    #[arg(default_value_t = bytes(WebLimits::default().buffer_bytes))]
    max_web_buffers: ByteSize,
    /// Connections open at once
    #[arg(long, env = "DSELF_MAX_WEB_CONNECTIONS", value_name = "N", value_parser = count(1..=u32::MAX.into()))]
    #[arg(default_value_t = WebLimits::default().connections)]
    max_web_connections: usize,
    /// Live requests open at once
    #[arg(long, env = "DSELF_MAX_WEB_STREAMS", value_name = "N", value_parser = count(0..=u32::MAX.into()))]
    #[arg(default_value_t = WebLimits::default().streams)]
    max_web_streams: usize,
    /// Live requests open at once for one user with a token
    #[arg(long, env = "DSELF_MAX_WEB_USER_STREAMS", value_name = "N", value_parser = count(1..=u32::MAX.into()))]
    #[arg(default_value_t = WebLimits::default().user_streams)]
    max_web_user_streams: usize,
}

impl WebFlags {
    /// None without `--web`.
    pub fn settings(self) -> Option<Web> {
        let bytes = |size: ByteSize| usize::try_from(size.as_u64()).unwrap_or(usize::MAX);
        let mut web = Web::new(self.web?);
        (web.root, web.origins) = (self.web_root, self.web_origin);
        web.issuer = self.web_issuer.zip(self.web_audience);
        let limits = &mut web.limits;
        limits.timeout = self.web_timeout;
        limits.grace = self.web_grace;
        limits.head_bytes = bytes(self.max_web_head);
        limits.body_bytes = bytes(self.max_web_body);
        limits.reply_bytes = bytes(self.max_web_reply);
        limits.buffer_bytes = bytes(self.max_web_buffers);
        limits.connections = self.max_web_connections;
        limits.streams = self.max_web_streams;
        limits.user_streams = self.max_web_user_streams;
        Some(web)
    }
}
