//! `dself test`

use std::path::PathBuf;
use std::pin::pin;
use std::time::{Duration, Instant};

use futures_util::StreamExt;

use super::node::seconds;
use crate::error::Error;
use crate::screen::Screen;
use crate::testing::suite::{self, SUFFIX, Suite};
use crate::testing::{junit, report};

#[derive(clap::Args)]
pub struct Test {
    /// Test files, and folders to search for files named `*_test.self`
    #[arg(value_name = "PATH", default_value = ".")]
    paths: Vec<PathBuf>,
    /// Run only the tests whose `FILE: NAME` contains this
    #[arg(long, env = "DSELF_FILTER", value_name = "TEXT")]
    filter: Option<String>,
    /// Also write the results to this file, as JUnit XML
    #[arg(long, env = "DSELF_JUNIT", value_name = "FILE")]
    junit: Option<PathBuf>,
    /// The real time after which a test is cancelled, and fails
    #[arg(long, env = "DSELF_TIME_LIMIT", value_name = "SECONDS", value_parser = seconds, default_value = "30")]
    time_limit: Duration,
}

impl Test {
    pub async fn run(self) -> Result<(), Error> {
        let start = Instant::now();
        // An earlier run's results must not outlast a run that ends early.
        self.write_junit(&[])?;
        let files = suite::files(&self.paths)?;
        let suite = Suite::gather(&files, self.filter.as_deref().unwrap_or_default(), self.time_limit).await;
        let filtered_out = suite.filtered_out;
        if suite.size() == 0 {
            return Err(Error::usage(match (files.len(), filtered_out) {
                (0, _) => format!("there are no tests: no file is named *{SUFFIX}"),
                (_, 0) => "there are no tests: declare one with `test: 'name' Do: [...]`".into(),
                _ => format!("there are no tests to run: the --filter matches none of the {filtered_out}"),
            }));
        }

        let mut screen = Screen::new();
        screen.line(&report::heading(suite.size()))?;
        let (mut running, mut verdicts) = (pin!(suite.run()), Vec::new());
        while let Some(verdict) = running.next().await {
            screen.line(&report::line(&verdict))?;
            verdicts.push(verdict);
        }
        screen.line(&report::summary(&verdicts, filtered_out, start.elapsed()))?;
        self.write_junit(&verdicts)?;
        if verdicts.iter().any(|verdict| verdict.failure.is_some()) { Err(Error::Silent(1)) } else { Ok(()) }
    }

    fn write_junit(&self, verdicts: &[suite::Verdict]) -> Result<(), Error> {
        let Some(path) = &self.junit else { return Ok(()) };
        if path.extension().is_some_and(|extension| extension == "self") {
            return Err(Error::usage(format!(
                "--junit would write over {}: give it a file of its own",
                path.display()
            )));
        }
        let written = std::fs::write(path, junit::document(verdicts));
        written.map_err(|cause| Error::io(format!("cannot write {}", path.display()), &cause))
    }
}
