//! The flags for a node's requests to other services.

use std::path::PathBuf;
use std::time::Duration;

use bytesize::ByteSize;
use dself_node::{Builder, HttpLimits};

use crate::commands::node::seconds;
use crate::limits::{bytes, count, size};

#[derive(clap::Args)]
#[command(next_help_heading = "Calling other services")]
pub struct OutgoingFlags {
    /// Let `http` call this host, and any others given; `*.DOMAIN` stands for the hosts under a domain
    #[arg(long, env = "DSELF_ALLOW_HTTP", value_name = "HOST[:PORT]", value_delimiter = ',')]
    allow_http: Vec<String>,
    /// Let `secret named:` stand for the files in this folder
    #[arg(long, env = "DSELF_SECRETS", value_name = "DIR")]
    secrets: Option<PathBuf>,
    /// How long a request may take, unless it says otherwise
    #[arg(long, env = "DSELF_HTTP_TIMEOUT", value_name = "SECONDS", value_parser = seconds, default_value = "30")]
    http_timeout: Duration,
    /// Length of the body of one response
    #[arg(long, env = "DSELF_MAX_HTTP_RESPONSE", value_name = "SIZE", value_parser = size(ByteSize::kib(1)..=ByteSize::gib(1)))]
    #[arg(default_value_t = bytes(HttpLimits::default().response_bytes))]
    max_http_response: ByteSize,
    /// Requests under way at once for each --allow-http; others wait for their turn
    #[arg(long, env = "DSELF_MAX_HTTP_REQUESTS", value_name = "N", value_parser = count(1..=1_000_000))]
    #[arg(default_value_t = HttpLimits::default().requests_per_host)]
    max_http_requests: usize,
}

impl OutgoingFlags {
    pub fn give_to(self, builder: Builder) -> Builder {
        let mut limits = HttpLimits::default();
        limits.timeout = self.http_timeout;
        limits.response_bytes = self.max_http_response.as_u64() as usize;
        limits.requests_per_host = self.max_http_requests;
        let builder = self.secrets.into_iter().fold(builder.http_limits(limits), Builder::secrets);
        self.allow_http.into_iter().fold(builder, Builder::allow_http)
    }
}
