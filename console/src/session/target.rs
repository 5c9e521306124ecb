//! The running node that an operator's command is for.

use dself_client::status::Status;
use dself_proto::Urls;

use super::Session;
use crate::error::Error;
use crate::identity::Identity;

#[derive(clap::Args)]
pub struct Target {
    /// The node, as //HOST[:PORT][/NAME]
    #[arg(long, env = "DSELF_NODE", value_name = "URL", default_value = "//127.0.0.1:1099")]
    pub node: Urls,
    #[command(flatten)]
    pub identity: Identity,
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
