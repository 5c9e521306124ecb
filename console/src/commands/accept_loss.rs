//! `dself accept-loss`

use crate::error::Error;
use crate::screen::Screen;
use crate::session::Target;

#[derive(clap::Args)]
pub struct AcceptLoss {
    #[command(flatten)]
    target: Target,
}

impl AcceptLoss {
    pub async fn run(self) -> Result<(), Error> {
        let Target { node, identity } = &self.target;
        dself_node::internals::accept_loss(identity.dialler()?.as_ref(), node).await?;
        Screen::new().line(&format!("{node} goes on from the world that it has now"))
    }
}
