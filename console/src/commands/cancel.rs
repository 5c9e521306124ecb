//! `dself cancel`

use crate::error::Error;
use crate::session::Target;

#[derive(clap::Args)]
pub struct Cancel {
    #[command(flatten)]
    target: Target,
    /// The number of the process, as `dself status` shows it
    process: u64,
}

impl Cancel {
    pub async fn run(self) -> Result<(), Error> {
        let done = format!("cancelled process {}", self.process);
        self.target.order(async |lobby| lobby.cancel_process(self.process).await, &done).await
    }
}
