//! Finds test files and the tests in them, and runs those.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use dself_proto::v1::Failure;
use dself_vm::host::SourceText;
use futures_util::{Stream, StreamExt, stream};

use super::output::Output;
use super::world::World;
use crate::error::Error;
use crate::script;
use crate::sources;

pub const SUFFIX: &str = "_test.self";
/// Stands for the tests of a file that fails before they are known.
const WHOLE_FILE: &str = "(the file itself)";

/// How one test went.
pub struct Verdict {
    pub file: String,
    pub name: String,
    pub time: Duration,
    pub failure: Option<Box<Failure>>,
    pub output: String,
}

enum Case {
    Test(Arc<SourceText>, String),
    BrokenFile(Verdict),
}

pub struct Suite {
    cases: Vec<Case>,
    pub filtered_out: usize,
    time_limit: Duration,
}

/// How a test is shown, and what `--filter` looks in.
pub fn label(file: &str, name: &str) -> String {
    format!("{file}: {name}")
}

/// The files among these paths, and the test files in the folders among them.
pub fn files(paths: &[PathBuf]) -> Result<Vec<PathBuf>, Error> {
    let mut found = Vec::new();
    for path in paths {
        if path.metadata().map_err(|cause| unreadable(path, &cause))?.is_dir() {
            sources::search(path, SUFFIX, &mut found)?;
        } else {
            found.push(path.clone());
        }
    }
    let mut seen = std::collections::HashSet::new();
    found.retain(|file| seen.insert(file.canonicalize().unwrap_or_else(|_| file.clone())));
    Ok(found.into_iter().map(|file| file.strip_prefix(".").map(Path::to_owned).unwrap_or(file)).collect())
}

fn unreadable(path: &Path, cause: &std::io::Error) -> Error {
    Error::io(format!("cannot read {}", path.display()), cause)
}

/// Does one job on each core at a time, and yields the results in order.
fn in_parallel<Job: Future>(jobs: impl IntoIterator<Item = Job>) -> impl Stream<Item = Job::Output> {
    stream::iter(jobs).buffered(std::thread::available_parallelism().map_or(1, usize::from))
}

impl Suite {
    /// Runs each file once, to learn its tests.
    pub async fn gather(files: &[PathBuf], filter: &str, time_limit: Duration) -> Self {
        let mut cases = in_parallel(files.iter().map(|file| cases_in(file, time_limit))).concat().await;
        let all = cases.len();
        cases.retain(|case| match case {
            Case::Test(file, name) => label(&file.name, name).contains(filter),
            Case::BrokenFile(_) => true,
        });
        Self { filtered_out: all - cases.len(), cases, time_limit }
    }

    pub fn size(&self) -> usize {
        self.cases.len()
    }

    pub fn run(self) -> impl Stream<Item = Verdict> {
        in_parallel(self.cases.into_iter().map(move |case| async move {
            match case {
                Case::Test(file, name) => try_out(file, Some(name), self.time_limit).await.0,
                Case::BrokenFile(verdict) => verdict,
            }
        }))
    }
}

async fn cases_in(path: &Path, time_limit: Duration) -> Vec<Case> {
    let file = match script::read(path) {
        Ok(file) => Arc::new(file),
        Err(error) => {
            let (file, name) = (path.display().to_string(), WHOLE_FILE.into());
            let failure = Some(if let Error::Failed(failure) = error { failure } else { Box::default() });
            return vec![Case::BrokenFile(Verdict {
                file,
                name,
                time: Duration::ZERO,
                failure,
                output: String::new(),
            })];
        }
    };
    script::warn(&file);
    match try_out(file.clone(), None, time_limit).await {
        (verdict, _) if verdict.failure.is_some() => vec![Case::BrokenFile(verdict)],
        (_, names) => names.into_iter().map(|name| Case::Test(file.clone(), name)).collect(),
    }
}

/// Runs a file in a new world, and then one of its tests or none. Also answers the names of them all.
async fn try_out(
    file: Arc<SourceText>,
    test: Option<String>,
    time_limit: Duration,
) -> (Verdict, Vec<String>) {
    let (start, output) = (Instant::now(), Output::default());
    let outcome =
        World { file: file.clone(), test: test.clone(), output: output.clone() }.run(time_limit).await;
    let (names, failure) = outcome.map_or_else(|failure| (Vec::new(), Some(failure)), |names| (names, None));
    let (file, name) = (file.name.clone(), test.unwrap_or_else(|| WHOLE_FILE.into()));
    let output = if failure.is_some() { output.take() } else { String::new() };
    (Verdict { file, name, time: start.elapsed(), failure, output }, names)
}
