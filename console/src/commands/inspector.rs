//! `dself inspector`

use crate::error::Error;
use crate::screen::{Screen, escape_controls};
use crate::session::Target;

#[derive(clap::Args)]
pub struct Inspector {
    #[command(flatten)]
    target: Target,
}

impl Inspector {
    pub async fn run(self) -> Result<(), Error> {
        let mut session = self.target.open().await?;
        let url = session.wait(session.lobby().inspector_url()).await;
        let url = session.close(Ok(())).await.and(url)?;
        Screen::new().line(&escape_controls(&url))
    }
}
