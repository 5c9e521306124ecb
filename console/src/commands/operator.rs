//! The commands that ask one thing of a running node, and print one line.

use crate::error::Error;
use crate::screen::escape_controls;
use crate::session::Target;

#[derive(clap::Subcommand)]
pub enum Operator {
    /// Print the address of a node's inspector, whose secret gives an admin's rights
    Inspector(Target),
    /// Cancel a process on a node
    Cancel {
        #[command(flatten)]
        target: Target,
        /// The number of the process, as `dself status` shows it
        process: u64,
    },
    /// End a hold on a lock; its holder gets `lockLost`
    BreakLock {
        #[command(flatten)]
        target: Target,
        /// The token of the hold, as `dself status` shows it
        token: u64,
    },
    /// Let go of all that a node keeps for a dead peer
    Forget {
        #[command(flatten)]
        target: Target,
        /// The name or the UUID of the dead node
        peer: String,
    },
    /// Decide a release on a node that has lost the release's leader
    #[command(group = clap::ArgGroup::new("decision").required(true))]
    Settle {
        #[command(flatten)]
        target: Target,
        /// Keep the release, since another node has gone on with it
        #[arg(long, env = "DSELF_KEEP", group = "decision")]
        keep: bool,
        /// Take the release back
        #[arg(long, env = "DSELF_TAKE_BACK", group = "decision")]
        take_back: bool,
    },
}

impl Operator {
    pub async fn run(self) -> Result<(), Error> {
        let (Self::Inspector(target)
        | Self::Cancel { target, .. }
        | Self::BreakLock { target, .. }
        | Self::Forget { target, .. }
        | Self::Settle { target, .. }) = &self;
        let mut session = target.open().await?;
        let lobby = session.lobby();
        let asking = async {
            match self {
                Self::Inspector(_) => lobby.inspector_url().await.map(|url| escape_controls(&url)),
                Self::Cancel { process, .. } => {
                    lobby.cancel_process(process).await.map(|()| format!("cancelled process {process}"))
                }
                Self::BreakLock { token, .. } => {
                    lobby.break_lock(token).await.map(|()| format!("broke the hold with token {token}"))
                }
                Self::Forget { peer, .. } => {
                    lobby.forget_node(&peer).await.map(|()| format!("forgot {peer}"))
                }
                Self::Settle { keep, .. } => {
                    let done = if keep { "kept the release" } else { "taken the release back" };
                    lobby.settle_release(keep).await.map(|()| format!("the node has {done}"))
                }
            }
        };
        let outcome = session.wait(asking).await.and_then(|line| session.screen.line(&line));
        session.close(outcome).await
    }
}
