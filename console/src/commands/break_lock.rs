//! `dself break-lock`

use crate::error::Error;
use crate::session::Target;

#[derive(clap::Args)]
pub struct BreakLock {
    #[command(flatten)]
    target: Target,
    /// The token of the hold, as `dself status` shows it
    token: u64,
}

impl BreakLock {
    pub async fn run(self) -> Result<(), Error> {
        let done = format!("broke the hold with token {}", self.token);
        self.target.order(async |lobby| lobby.break_lock(self.token).await, &done).await
    }
}
