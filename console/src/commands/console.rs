//! `dself console`

use dself_node::Url;

use crate::error::Error;
use crate::repl;
use crate::session::Place;

#[derive(clap::Args)]
pub struct Console {
    /// The node, as //HOST[:PORT][/NAME]; without it, a new world that ends with the console
    #[arg(env = "DSELF_NODE")]
    url: Option<Url>,
}

impl Console {
    pub async fn run(self) -> Result<(), Error> {
        repl::run(Place { node: self.url }.open().await?, &[]).await
    }
}
