//! `dself backup`

use std::path::PathBuf;

use crate::error::Error;
use crate::screen::Screen;
use crate::session::Target;
use crate::signals;

#[derive(clap::Args)]
pub struct Backup {
    #[command(flatten)]
    target: Target,
    /// The file to make, which must not exist
    file: PathBuf,
}

impl Backup {
    pub async fn run(self) -> Result<(), Error> {
        let Target { node, identity } = &self.target;
        let dialler = identity.dialler()?;
        // The copy is dropped and not killed, so that it removes its partial file.
        tokio::select! {
            copied = dself_node::internals::back_up(dialler.as_ref(), node, &self.file) => copied?,
            () = signals::stop_request()? => return Err(Error::interrupted("stopped before the backup was whole")),
        }
        Screen::new().line(&format!("backed up {node} to {}", self.file.display()))
    }
}
