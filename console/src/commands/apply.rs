//! `dself apply`

use std::path::{Path, PathBuf};
use std::pin::pin;
use std::time::Duration;

use dself_client::source::{Aim, Release};
use dself_client::status::Id;
use dself_client::{Client, source};
use dself_proto::Urls;

use crate::error::Error;
use crate::format::Format;
use crate::limits::LARGEST_SOURCE;
use crate::project::{Project, ProjectChoice};
use crate::saves::{next_save, reading};
use crate::session::{Session, Target};
use crate::sources;

/// How often `--watch` looks whether a node has come back, or has a new world.
const WORLD_PERIOD: Duration = Duration::from_millis(500);

#[derive(Clone, PartialEq)]
enum Work {
    Files(source::Apply),
    /// With the URL of its leader.
    Release(Urls, Release),
}

#[derive(clap::Args)]
pub struct Apply {
    #[command(flatten)]
    project: ProjectChoice,
    #[command(flatten)]
    target: Target,
    /// Only print what would change
    #[arg(long, env = "DSELF_DRY_RUN")]
    dry_run: bool,
    /// As --dry-run, and exit with 1 if a node differs from its files
    #[arg(long, env = "DSELF_CHECK", conflicts_with = "watch")]
    check: bool,
    #[command(flatten)]
    options: Options,
    /// Apply again whenever a file is saved, until Ctrl-C
    #[arg(long, env = "DSELF_WATCH")]
    watch: bool,
    #[command(flatten)]
    format: Format,
    /// Scripts, or folders of them, in order; `-` is the standard input. With none, the project is released
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
}

// What an apply may do, on each of its nodes.
#[derive(clap::Args)]
pub struct Options {
    /// Also remove the data that the files no longer define, and replace constants whose text has changed
    #[arg(long, env = "DSELF_PRUNE")]
    prune: bool,
    /// What the history says of this change
    #[arg(long, short, env = "DSELF_MESSAGE", value_name = "TEXT")]
    message: Option<String>,
    /// Run the steps of which the node cannot tell if they are new
    #[arg(long, env = "DSELF_RUN_STEPS", conflicts_with = "skip_steps")]
    run_steps: bool,
    /// Note those steps as done, without running them
    #[arg(long, env = "DSELF_SKIP_STEPS")]
    skip_steps: bool,
}

impl Options {
    pub fn give_to(&self, files: &mut source::Apply) {
        files.prune = self.prune;
        files.runs_unsure_steps = (self.run_steps || self.skip_steps).then_some(self.run_steps);
        files.message = self.message.clone().unwrap_or_default();
    }
}

impl Apply {
    pub async fn run(self) -> Result<(), Error> {
        if self.watch && self.paths.iter().any(|path| path == Path::new("-")) {
            return Err(Error::usage("--watch needs files, and cannot read the standard input again"));
        }
        let file = self.project.file((!self.paths.is_empty()).then_some("a path"))?;
        if file.is_none() && self.paths.is_empty() {
            return Err(Error::usage(
                "name the files to apply; or, to release a project, run this in the folder of its dself.toml and give no --node",
            ));
        }
        let work = self.read(file.as_deref())?;
        let mut session = match &work {
            Work::Files(_) => self.target.open().await?,
            Work::Release(leader, _) => Session::connect(leader, &self.target.identity).await?,
        };
        let outcome = match self.watch {
            true => self.apply_at_each_save(&mut session, file.as_deref(), work).await,
            false => match self.apply(&mut session, work).await {
                Ok(true) if self.check => Err(Error::Silent(1)),
                outcome => outcome.map(drop),
            },
        };
        session.close(outcome).await
    }

    fn read(&self, project: Option<&Path>) -> Result<Work, Error> {
        let is_dry_run = self.dry_run || self.check;
        let Some(project) = project.map(Project::read).transpose()? else {
            let mut files = sources::read(&self.paths, LARGEST_SOURCE)?;
            files.dry_run = is_dry_run;
            self.options.give_to(&mut files);
            return Ok(Work::Files(files));
        };
        let mut release = project.release(if is_dry_run { Aim::Plan } else { Aim::Apply })?;
        release.members.iter_mut().for_each(|member| self.options.give_to(&mut member.files));
        Ok(Work::Release(project.leader().url.clone(), release))
    }

    /// Answers whether a node differed from its files.
    async fn apply(&self, session: &mut Session, work: Work) -> Result<bool, Error> {
        Ok(match work {
            Work::Files(files) => session.apply(files, self.format).await?.differs(),
            Work::Release(_, release) => session.release(release, self.format).await?.differs(),
        })
    }

    async fn apply_at_each_save(
        &self,
        session: &mut Session,
        project: Option<&Path>,
        work: Work,
    ) -> Result<(), Error> {
        let (mut work, client) = (Ok(work), session.client.clone());
        loop {
            let urls = match &work {
                Ok(Work::Release(_, release)) => release.members.iter().map(|it| it.url.clone()).collect(),
                _ => Vec::new(),
            };
            let mut known = worlds(&client, &urls).await;
            let outcome = match work.clone() {
                Ok(work) => self.apply(session, work).await.map(drop),
                Err(failure) => Err(Error::Failed(failure)),
            };
            match outcome {
                Err(Error::Failed(failure)) => {
                    // If a node went away meanwhile, it is worth another try when that is back, even with the same world.
                    if worlds(&client, &urls).await.is_none() {
                        known = None;
                    }
                    session.screen.show_error(Error::Failed(failure));
                }
                outcome => outcome?,
            }
            session.screen.notice("waiting for a file to be saved; Ctrl-C ends");
            let (applied, read) = (work.clone(), || self.read(project));
            let mut saved = pin!(next_save(&applied, read));
            let mut replaced = pin!(other_worlds(&client, &urls, known));
            work = loop {
                tokio::select! {
                    news = session.next_news() => session.show(news)?,
                    work = &mut saved => break work,
                    () = &mut replaced => break reading(read()),
                }
            };
        }
    }
}

/// The id of the client's node, and of those at these URLs. None if one cannot be reached.
async fn worlds(client: &Client, urls: &[String]) -> Option<Vec<Id>> {
    let mut ids = vec![client.lobby().status_listing(0).await.ok()?.id?];
    for url in urls {
        ids.push(client.lobby_at(url).ok()?.status_listing(0).await.ok()?.id?);
    }
    Some(ids)
}

/// Waits until all the nodes are there, and are not those that were.
async fn other_worlds(client: &Client, urls: &[String], known: Option<Vec<Id>>) {
    loop {
        tokio::time::sleep(WORLD_PERIOD).await;
        if worlds(client, urls).await.is_some_and(|now| Some(now) != known) {
            return;
        }
    }
}
