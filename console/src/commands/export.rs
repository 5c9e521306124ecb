//! `dself export`

use std::io::{IsTerminal, stdout};

use crate::error::Error;
use crate::screen::escape_controls;
use crate::session::Target;

#[derive(clap::Args)]
pub struct Export {
    #[command(flatten)]
    target: Target,
    /// Names in the lobby; without any, all that programs have defined
    #[arg(value_name = "NAME")]
    names: Vec<String>,
}

impl Export {
    pub async fn run(self) -> Result<(), Error> {
        let mut session = self.target.open().await?;
        let names: Vec<_> = self.names.iter().map(String::as_str).collect();
        let outcome =
            session.wait(session.lobby().export_source(&names).into_future()).await.and_then(|export| {
                // A file must get the source exactly.
                let source =
                    if stdout().is_terminal() { escape_controls(&export.source) } else { export.source };
                session.screen.print(&source)?;
                export.left_out.iter().for_each(|what| session.screen.notice(&format!("left out: {what}")));
                Ok(())
            });
        session.close(outcome).await
    }
}
