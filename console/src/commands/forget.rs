//! `dself forget`

use crate::error::Error;
use crate::session::Target;

#[derive(clap::Args)]
pub struct Forget {
    #[command(flatten)]
    target: Target,
    /// The name or the UUID of the dead node
    peer: String,
}

impl Forget {
    pub async fn run(self) -> Result<(), Error> {
        let done = format!("forgot {}", self.peer);
        self.target.order(async |lobby| lobby.forget_node(&self.peer).await, &done).await
    }
}
