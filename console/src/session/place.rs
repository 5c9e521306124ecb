//! The node that a command is for.

use dself_client::Builder;
use dself_client::status::Status;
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

#[derive(clap::Args)]
pub struct Target {
    /// The node, as //HOST[:PORT][/NAME]
    #[arg(long, env = "DSELF_NODE", value_name = "URL", default_value = "//127.0.0.1:1099")]
    pub node: Urls,
    #[command(flatten)]
    pub identity: Identity,
}

impl Place {
    pub async fn open(self) -> Result<Session, Error> {
        if let Some(url) = self.node {
            return Session::connect(&url, &self.identity).await;
        }
        let node = self.identity.give_to(Node::builder(EMBEDDED_NAME).ending_with_command())?.start().await?;
        let session = Session::on(&node).await?;
        Ok(Session { embedded: Some(node), ..session })
    }
}

impl Target {
    pub async fn status(self, most: u32, measures_peers: bool) -> Result<Status, Error> {
        let mut session = self.open().await?;
        let status = session.status(most, measures_peers).await;
        session.close(Ok(())).await.and(status)
    }

    pub async fn open(&self) -> Result<Session, Error> {
        Session::connect(&self.node, &self.identity).await
    }
}

impl Session {
    pub async fn connect(url: &Urls, identity: &Identity) -> Result<Self, Error> {
        let tls = identity.read()?;
        Self::open(|client| tls.into_iter().fold(client, Builder::tls).connect(url)).await
    }
}
