//! `dself break-lock`

use dself_proto::v1::control::Kind;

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
        self.target.order(Kind::BreakLock(self.token), &done).await
    }
}
