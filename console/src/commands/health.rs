//! `dself health`

use crate::error::Error;
use crate::screen::{Screen, escape_controls};
use crate::session::Target;

#[derive(clap::Args)]
pub struct Health {
    #[command(flatten)]
    target: Target,
}

impl Health {
    pub async fn run(self) -> Result<(), Error> {
        let status = self.target.status(0).await?;
        match status.unreadiness.as_str() {
            "" => Screen::new().line(&escape_controls(&format!("{} is ready", status.name))),
            cause => Err(Error::new("unreachable", format!("{} is not ready: {cause}", status.name))),
        }
    }
}
