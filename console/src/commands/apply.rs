//! `dself apply`

use std::path::{Path, PathBuf};
use std::time::Duration;

use dself_client::{Event, source};
use dself_proto::v1::Failure;

use crate::error::Error;
use crate::format::Format;
use crate::limits::LARGEST_SOURCE;
use crate::session::{News, Session, Target};
use crate::sources;

/// How often `--watch` reads the files.
const WATCH_PERIOD: Duration = Duration::from_millis(200);

/// The files at one moment, or why they could not be read.
type Reading = Result<source::Apply, Box<Failure>>;

#[derive(clap::Args)]
pub struct Apply {
    #[command(flatten)]
    target: Target,
    /// Only print what would change
    #[arg(long, env = "DSELF_DRY_RUN")]
    dry_run: bool,
    /// As --dry-run, and exit with 1 if anything would change
    #[arg(long, env = "DSELF_CHECK", conflicts_with = "watch")]
    check: bool,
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
    /// Apply again whenever a file is saved, until Ctrl-C
    #[arg(long, env = "DSELF_WATCH")]
    watch: bool,
    #[command(flatten)]
    format: Format,
    /// Scripts, or folders of them, in order; `-` is the standard input
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
}

impl Apply {
    pub async fn run(self) -> Result<(), Error> {
        if self.watch && self.paths.iter().any(|path| path == Path::new("-")) {
            return Err(Error::usage("--watch needs files, and cannot read the standard input again"));
        }
        let files = self.read()?;
        let mut session = self.target.open().await?;
        let outcome = match self.watch {
            true => self.apply_at_each_save(&mut session, files).await,
            false => match session.apply(files, self.format).await {
                Ok(report) if self.check && report.has_effect() => Err(Error::Silent(1)),
                outcome => outcome.map(drop),
            },
        };
        session.close(outcome).await
    }

    fn read(&self) -> Result<source::Apply, Error> {
        let mut apply = sources::read(&self.paths, LARGEST_SOURCE)?;
        (apply.dry_run, apply.prune) = (self.dry_run || self.check, self.prune);
        apply.runs_unsure_steps = (self.run_steps || self.skip_steps).then_some(self.run_steps);
        apply.message = self.message.clone().unwrap_or_default();
        Ok(apply)
    }

    async fn apply_at_each_save(&self, session: &mut Session, files: source::Apply) -> Result<(), Error> {
        let mut files = Ok(files);
        loop {
            let outcome = match files.clone() {
                Ok(files) => session.apply(files, self.format).await.map(drop),
                Err(failure) => Err(Error::Failed(failure)),
            };
            match outcome {
                Err(error @ Error::Failed(_)) => drop(session.screen.show_error(error)),
                outcome => outcome?,
            }
            session.screen.notice("waiting for a file to be saved; Ctrl-C ends");
            files = self.next_version(session, &files).await?;
        }
    }

    /// Waits until the files differ and have come to rest, since an editor may save in several writes, or until the
    /// node is back with a new world.
    async fn next_version(&self, session: &mut Session, applied: &Reading) -> Result<Reading, Error> {
        let mut ticks = tokio::time::interval(WATCH_PERIOD);
        ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        let (mut last, mut is_back) = (applied.clone(), false);
        loop {
            tokio::select! {
                news = session.next_news() => {
                    is_back |= matches!(news, News::Event(Event::Relinked { is_new_world: true }));
                    session.show(news)?;
                }
                _ = ticks.tick() => {
                    let now = match self.read() {
                        Err(Error::Failed(failure)) => Err(failure),
                        files => Ok(files?),
                    };
                    if now == last && (is_back || now != *applied) && session.client.is_linked() {
                        return Ok(now);
                    }
                    last = now;
                }
            }
        }
    }
}
