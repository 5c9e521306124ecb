//! `dself history`

use crate::error::Error;
use crate::format::Format;
use crate::session::Target;

#[derive(clap::Args)]
pub struct History {
    #[command(flatten)]
    target: Target,
    /// The most changes to list
    #[arg(long, env = "DSELF_MOST", value_name = "COUNT", default_value = "50")]
    most: u32,
    #[command(flatten)]
    format: Format,
    /// Show this change, with the source before and after
    number: Option<u64>,
}

impl History {
    pub async fn run(self) -> Result<(), Error> {
        let mut session = self.target.open().await?;
        let outcome = session.history(self.number, self.most, self.format).await;
        session.close(outcome).await
    }
}
