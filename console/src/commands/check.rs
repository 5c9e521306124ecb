//! `dself check`

use std::path::{Path, PathBuf};

use dself_client::source::Aim;
use dself_node::Node;
use dself_vm::host::{Limits, SourceText};
use dself_vm::syntax::{Source, next_statement};

use crate::error::Error;
use crate::project::{Project, ProjectChoice, all_files};
use crate::screen::Screen;
use crate::session::{EMBEDDED_NAME, Session};
use crate::{script, sources};

#[derive(clap::Args)]
pub struct Check {
    #[command(flatten)]
    project: ProjectChoice,
    /// Scripts, or folders of them; `-` is the standard input. With none, those of the project
    #[arg(value_name = "PATH")]
    files: Vec<PathBuf>,
}

impl Check {
    pub async fn run(self) -> Result<(), Error> {
        match self.project.file((!self.files.is_empty()).then_some("a file"))? {
            Some(file) => check_project(&Project::read(&file)?).await,
            None if self.files.is_empty() => {
                Err(Error::usage("name the files to check, or run this in the folder of a dself.toml"))
            }
            None => parse_all(self.files.iter().flat_map(|path| scripts_at(path))),
        }
    }
}

/// A folder stands for all the scripts beneath it.
fn scripts_at(path: &Path) -> Vec<Result<SourceText, Error>> {
    if !path.is_dir() {
        return vec![script::read(path)];
    }
    let mut found = Vec::new();
    match sources::search(path, ".self", &mut found) {
        Ok(()) if found.is_empty() => {
            vec![Err(Error::usage(format!("{} has no .self file to check", path.display())))]
        }
        Ok(()) => found.iter().map(|file| script::read(file.strip_prefix(".").unwrap_or(file))).collect(),
        Err(error) => vec![Err(error)],
    }
}

fn source_text((name, text): (String, String)) -> SourceText {
    SourceText { name, first_line: 1, text }
}

/// A new world has the library, and so can say which selectors nothing has.
async fn check_project(project: &Project) -> Result<(), Error> {
    let files = all_files(&project.release(Aim::Plan)?);
    parse_all(files.iter().cloned().map(|file| Ok(source_text(file))))?;
    let node = Node::builder(EMBEDDED_NAME).start().await?;
    let mut session = Session::on(&node).await?;
    let report = session.wait(session.lobby().typos(files).into_future()).await;
    let outcome = report.map(|report| session.warn_of(&report.warnings));
    let outcome = session.close(outcome).await;
    node.shutdown().await;
    outcome
}

/// Reports the warnings and the first error of each.
fn parse_all(scripts: impl Iterator<Item = Result<SourceText, Error>>) -> Result<(), Error> {
    let mut verdict = Ok(());
    for error in scripts.filter_map(|script| script.and_then(parse).err()) {
        verdict = Err(Screen::new().show_error(error));
    }
    verdict
}

fn parse(script: SourceText) -> Result<(), Error> {
    script::warn(&script);
    let source = Source::new(script);
    let mut offset = 0;
    let mut next = || next_statement(source.text(), &mut offset, Limits::default().nesting);
    while next().map_err(|error| Error::syntax(&source, error))?.is_some() {}
    Ok(())
}
