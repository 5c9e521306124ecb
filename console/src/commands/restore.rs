//! `dself restore`

use std::path::PathBuf;

use crate::error::Error;
use crate::screen::Screen;

#[derive(clap::Args)]
pub struct Restore {
    /// The data folder, which must not hold a world
    #[arg(long, env = "DSELF_DATA", value_name = "DIR")]
    data: PathBuf,
    /// Make another node of it, for staging: it dials nobody, and its references to other nodes are stale
    #[arg(long, env = "DSELF_NEW_IDENTITY", value_parser = clap::builder::BoolishValueParser::new())]
    new_identity: bool,
    /// A file that `dself backup` has made
    file: PathBuf,
}

impl Restore {
    pub fn run(self) -> Result<(), Error> {
        dself_node::internals::restore(&self.file, &self.data, self.new_identity)?;
        Screen::new().line(&format!("restored {} into {}", self.file.display(), self.data.display()))
    }
}
