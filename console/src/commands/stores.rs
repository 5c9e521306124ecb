//! The commands that copy a node's store, and go on from a copy.

use std::path::PathBuf;

use dself_node::Url;
use dself_node::internals::{Destination, accept_loss, back_up, restore};

use super::node::default_folder;
use crate::error::Error;
use crate::screen::Screen;
use crate::session::Target;
use crate::signals;

#[derive(clap::Subcommand)]
pub enum Stores {
    /// Copy a running node's world to a file
    Backup {
        #[command(flatten)]
        target: Target,
        /// The file to make, which must not exist
        file: PathBuf,
    },
    /// Make a data folder from a backup
    Restore(Restore),
    /// Let a node go on from a world that has gone back to an earlier state
    AcceptLoss(Target),
}

impl Stores {
    pub async fn run(self) -> Result<(), Error> {
        let done = match self {
            Self::Backup { target: Target { node, identity }, file } => {
                let dialler = identity.dialler()?;
                // The copy is dropped and not killed, so that it removes its partial file.
                tokio::select! {
                    copied = back_up(dialler.as_ref(), &node, &file) => copied?,
                    () = signals::stop_request()? => return Err(Error::interrupted("stopped before the backup was whole")),
                }
                format!("backed up {node} to {}", file.display())
            }
            Self::Restore(command) => return command.run(),
            Self::AcceptLoss(Target { node, identity }) => {
                accept_loss(identity.dialler()?.as_ref(), &node).await?;
                format!("{node} goes on from the world that it has now")
            }
        };
        Screen::new().line(&done)
    }
}

#[derive(clap::Args)]
pub struct Restore {
    /// The data folder, which must not hold a world [default: NAME.dself]
    #[arg(long, env = "DSELF_DATA", value_name = "DIR", required_unless_present = "name")]
    data: Option<PathBuf>,
    /// In place of a folder, a database that has no node of this --name
    #[arg(long, env = "DSELF_STORE", hide_env_values = true, value_name = "postgres://…")]
    #[arg(conflicts_with = "data", requires = "name")]
    store: Option<String>,
    /// The node's name
    #[arg(long, env = "DSELF_NAME")]
    name: Option<String>,
    /// Make another node of it, for staging: it dials nobody, and its references to other nodes are stale
    #[arg(long, env = "DSELF_NEW_IDENTITY", value_parser = clap::builder::BoolishValueParser::new())]
    new_identity: bool,
    /// A file that `dself backup` has made
    file: PathBuf,
}

impl Restore {
    fn run(self) -> Result<(), Error> {
        let name = self.name.as_deref().filter(|name| Url::is_name(name));
        let folder = self.data.or_else(|| name.map(default_folder));
        let destination = match (&self.store, name, &folder) {
            (Some(url), Some(name), _) => Destination::Postgres { url, name },
            (None, _, Some(folder)) => Destination::Folder(folder),
            _ => return Err(Error::usage("a node's --name has 1 to 255 letters, digits, '-', '_' and '.'")),
        };
        // It may not block on the thread of this command's runtime.
        let restoring = || restore(&self.file, destination, self.new_identity);
        let restored = std::thread::scope(|scope| scope.spawn(restoring).join());
        let place = restored.unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        Screen::new().line(&format!("restored {} into {place}", self.file.display()))
    }
}
