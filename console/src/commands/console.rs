//! `dself console`

use dself_proto::Urls;

use crate::error::Error;
use crate::identity::Identity;
use crate::repl;
use crate::session::Place;

#[derive(clap::Args)]
pub struct Console {
    /// The node, as //HOST[:PORT][/NAME]; without it, a new world that ends with the console
    #[arg(env = "DSELF_NODE")]
    url: Option<Urls>,
    #[command(flatten)]
    identity: Identity,
}

impl Console {
    pub async fn run(self) -> Result<(), Error> {
        repl::run(Place { node: self.url, identity: self.identity }.open().await?, &[]).await
    }
}
