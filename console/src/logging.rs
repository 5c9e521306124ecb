//! The log of the nodes in this process, on stderr.

use std::io::stderr;

use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::screen::wants_colour;

#[derive(clap::Args)]
pub struct Logging {
    /// What to log on stderr: a level such as `debug`, or `TARGET=LEVEL,…`
    #[arg(long, global = true, env = "DSELF_LOG", value_name = "FILTER", display_order = 100)]
    log: Option<Targets>,
    /// How to write each line of the log
    #[arg(long, global = true, env = "DSELF_LOG_FORMAT", value_name = "FORMAT", display_order = 101)]
    #[arg(default_value = "text")]
    log_format: Format,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Json,
}

impl Logging {
    /// Starts the log, with this filter unless the user gave one.
    pub fn start(self, usual: Option<Targets>) {
        if let Some(filter) = self.log.or(usual) {
            let lines = tracing_subscriber::fmt::layer().with_writer(stderr).log_internal_errors(false);
            let lines = match self.log_format {
                Format::Text => lines.with_ansi(wants_colour(&stderr())).boxed(),
                Format::Json => lines.json().flatten_event(true).boxed(),
            };
            tracing_subscriber::registry().with(lines).with(filter).init();
        }
    }
}
