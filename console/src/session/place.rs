//! Where a command's code runs.

use dself_client::Builder;
use dself_node::Node;
use dself_proto::Urls;

use super::Session;
use crate::error::Error;
use crate::identity::Identity;

/// The name of the node that a command makes for itself.
pub const EMBEDDED_NAME: &str = "local";

#[derive(clap::Args)]
pub struct Place {
    /// The node, as //HOST[:PORT][/NAME]; without it, a new world that ends with the command
    #[arg(long, env = "DSELF_NODE", value_name = "URL")]
    pub node: Option<Urls>,
    #[command(flatten)]
    pub identity: Identity,
}

impl Place {
    pub async fn open(self) -> Result<Session, Error> {
        match self.node {
            Some(url) => Session::connect(&url, &self.identity).await,
            None => {
                let node = self
                    .identity
                    .give_to(Node::builder(EMBEDDED_NAME).ending_with_command())?
                    .start()
                    .await?;
                let mut session = Session::on(&node).await?;
                session.embedded = Some(node);
                Ok(session)
            }
        }
    }
}

impl Session {
    pub async fn connect(url: &Urls, identity: &Identity) -> Result<Self, Error> {
        let tls = identity.read()?;
        Self::open(|client| tls.into_iter().fold(client, Builder::tls).connect(url)).await
    }
}
