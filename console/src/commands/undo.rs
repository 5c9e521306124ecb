//! `dself undo`

use dself_client::source::Aim;

use crate::error::Error;
use crate::format::Format;
use crate::project::{Project, ProjectChoice};
use crate::session::{Session, Target};

#[derive(clap::Args)]
pub struct Undo {
    #[command(flatten)]
    project: ProjectChoice,
    #[command(flatten)]
    target: Target,
    /// Also remove the slots that have been assigned since the change added them
    #[arg(long, env = "DSELF_PRUNE")]
    prune: bool,
    /// Put a slot of the library back, as in --standard 'traits dictionary' at:Put:
    #[arg(long, env = "DSELF_STANDARD", num_args = 2, value_names = ["OBJECT", "SELECTOR"])]
    #[arg(action = clap::ArgAction::Set, allow_hyphen_values = true, conflicts_with = "number")]
    standard: Vec<String>,
    #[command(flatten)]
    format: Format,
    /// The change, as `dself history` numbers it; without it, the latest that is neither an undo nor undone, or in a
    /// project the last release
    number: Option<u64>,
}

impl Undo {
    pub async fn run(self) -> Result<(), Error> {
        let one_change =
            self.number.map(|_| "a number").or((!self.standard.is_empty()).then_some("--standard"));
        if let Some(file) = self.project.file(one_change)? {
            let project = Project::read(&file)?;
            let release = project.release(Aim::Undo { prune: self.prune })?;
            let mut session = Session::connect(&project.leader().url, &self.target.identity).await?;
            let outcome = session.release(release, self.format).await.map(drop);
            return session.close(outcome).await;
        }
        let mut session = self.target.open().await?;
        let undo = match &self.standard[..] {
            [object, selector] => session.lobby().undo_to_standard(object, selector),
            _ if self.prune => session.lobby().undo_and_prune(self.number),
            _ => session.lobby().undo(self.number),
        };
        let outcome = session.undo(undo, self.format).await;
        session.close(outcome).await
    }
}
