//! `dself run`

use std::path::PathBuf;

use dself_node::Limits;

use crate::error::Error;
use crate::limits::LARGEST_SOURCE;
use crate::session::Place;
use crate::{rebinding, script};

#[derive(clap::Args)]
pub struct Run {
    #[command(flatten)]
    place: Place,
    /// On a node, also bind names that hold data to new values
    #[arg(long, env = "DSELF_REBIND")]
    rebind: bool,
    /// The scripts, in order; `-` is the standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

impl Run {
    pub async fn run(self) -> Result<(), Error> {
        // A misspelt last name should not be found after the first script has changed a node.
        let is_live = self.place.node.is_some();
        let most = if is_live { LARGEST_SOURCE } else { Limits::default().source_bytes };
        let scripts =
            self.files.iter().map(|file| script::read_up_to(file, most)).collect::<Result<Vec<_>, _>>()?;
        scripts.iter().for_each(script::warn);
        let mut session = self.place.open().await?;
        let outcome = async {
            if is_live {
                rebinding::check(&mut session, &scripts, self.rebind).await?;
            }
            for script in scripts {
                session.run(script).await?;
            }
            Ok(())
        };
        let outcome = outcome.await;
        session.close(outcome).await
    }
}
