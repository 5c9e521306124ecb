//! `dself forget`

use dself_proto::v1::control::Kind;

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
        self.target.order(Kind::ForgetNode(self.peer), &done).await
    }
}
