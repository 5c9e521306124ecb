//! `dself health`

use std::time::Duration;

use dself_proto::{Link, LinkError};

use crate::error::Error;
use crate::screen::{Screen, escape_controls};
use crate::session::Target;

const GREETING_TIME: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
pub struct Health {
    #[command(flatten)]
    target: Target,
}

impl Health {
    pub async fn run(self) -> Result<(), Error> {
        self.refuse_standby().await?;
        let status = self.target.status(0, false).await?;
        match status.unreadiness.as_str() {
            "" => Screen::new().line(&escape_controls(&format!("{} is ready", status.name))),
            cause => Err(Error::new("unreachable", format!("{} is not ready: {cause}", status.name))),
        }
    }

    /// A URL of one host asks after that process, which a session would leave for the active one.
    async fn refuse_standby(&self) -> Result<(), Error> {
        let (url, dialler) = (&self.target.node, self.target.identity.dialler()?);
        if url.iter().count() > 1 {
            return Ok(());
        }
        let first_word = async { Link::dial(dialler.as_ref(), url.first()).await?.receive_one().await };
        match tokio::time::timeout(GREETING_TIME, first_word).await {
            Ok(Err(standby @ LinkError::Standby { .. })) => {
                Err(Error::new("unreachable", format!("{url} is not ready: {standby}")))
            }
            Err(_) => Err(Error::new(
                "unreachable",
                format!("cannot reach {url}: {}", LinkError::Silent(GREETING_TIME)),
            )),
            Ok(_) => Ok(()),
        }
    }
}
