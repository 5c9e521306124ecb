//! `dself settle`

use crate::error::Error;
use crate::session::Target;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("decision").required(true))]
pub struct Settle {
    #[command(flatten)]
    target: Target,
    /// Keep the release, since another node has gone on with it
    #[arg(long, env = "DSELF_KEEP", group = "decision")]
    keep: bool,
    /// Take the release back
    #[arg(long, env = "DSELF_TAKE_BACK", group = "decision")]
    take_back: bool,
}

impl Settle {
    pub async fn run(self) -> Result<(), Error> {
        let done =
            if self.keep { "the node has kept the release" } else { "the node has taken the release back" };
        self.target.order(async |lobby| lobby.settle_release(self.keep).await, done).await
    }
}
