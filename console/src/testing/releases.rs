//! Releases a project to a test's nodes.

use std::path::{Path, PathBuf};

use dself_client::Client;
use dself_client::source::Aim;

use super::cluster::{Cluster, url};
use crate::error::Error;
use crate::plan;
use crate::project::{FILE_NAME, Project};

/// What a test asks for, in the words of the command line.
struct Wish {
    aim: Aim,
    prune: bool,
    runs_unsure_steps: Option<bool>,
}

impl Wish {
    fn read(verb: &str, flags: &str) -> Result<Self, Error> {
        let (mut prune, mut runs_unsure_steps) = (false, None);
        for flag in flags.split_whitespace() {
            match flag {
                "--prune" => prune = true,
                "--run-steps" | "--skip-steps" => runs_unsure_steps = Some(flag == "--run-steps"),
                _ => return Err(Error::usage(format!("{flag} is not --prune, --run-steps or --skip-steps"))),
            }
        }
        Ok(Self {
            aim: if verb == "undo" { Aim::Undo { prune } } else { Aim::Apply },
            prune,
            runs_unsure_steps,
        })
    }
}

/// The project at a path from the test's folder. With no path it is the nearest one, there or above.
fn find(folder: &Path, path: &str) -> Result<PathBuf, Error> {
    if !path.is_empty() {
        return Ok(folder.join(path));
    }
    let folder = folder
        .join(".")
        .canonicalize()
        .map_err(|cause| Error::io("cannot find the test's folder", &cause))?;
    let found = folder.ancestors().map(|folder| folder.join(FILE_NAME)).find(|file| file.exists());
    found.ok_or_else(|| Error::usage(format!("there is no {FILE_NAME} in the test's folder, or above it")))
}

impl Cluster {
    /// Starts those of the project's nodes that the test lacks, and then does what `dself VERB FLAGS` would.
    async fn try_release(&self, verb: &str, path: &str, flags: &str, client: &Client) -> Result<(), Error> {
        let (wish, mut project) = (Wish::read(verb, flags)?, Project::read(&find(&self.folder, path)?)?);
        for node in &mut project.nodes {
            if !self.has_started(&node.name) {
                self.start(&node.name, client).await?;
            }
            node.url = url(&node.name).parse().map_err(|cause| Error::usage(format!("{cause}")))?;
        }
        let mut release = project.release(wish.aim)?;
        for member in &mut release.members {
            (member.files.prune, member.files.runs_unsure_steps) = (wish.prune, wish.runs_unsure_steps);
        }
        let released = client.lobby_at(url(&project.leader().name))?.release(release).at_console().await?;
        plan::warnings(&released).iter().for_each(|warning| tracing::warn!("{warning}"));
        Ok(())
    }

    /// Answers nothing, or else the kind and the text of the failure. An error that a client passes on may change its
    /// kind, and a test should see the one that the command would.
    pub(super) async fn release(&self, verb: &str, path: &str, flags: &str, client: &Client) -> Vec<String> {
        let Err(Error::Failed(failure) | Error::Interrupted(failure)) =
            self.try_release(verb, path, flags, client).await
        else {
            return Vec::new();
        };
        vec![failure.kind, format!("{}\n{}", failure.message, failure.excerpt).trim_end().into()]
    }
}
