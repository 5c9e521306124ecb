//! `dself check`

use std::path::PathBuf;

use dself_vm::host::{Limits, SourceText};
use dself_vm::syntax::{Source, next_statement};

use crate::error::Error;
use crate::project::{Project, ProjectChoice};
use crate::screen::Screen;
use crate::script;

#[derive(clap::Args)]
pub struct Check {
    #[command(flatten)]
    project: ProjectChoice,
    /// The scripts; `-` is the standard input. With none, those of the project
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
}

impl Check {
    /// Reports the warnings and the first error of each file.
    pub fn run(self) -> Result<(), Error> {
        let scripts: Vec<_> = match self.project.file((!self.files.is_empty()).then_some("a file"))? {
            Some(file) => scripts_of(&Project::read(&file)?)?.into_iter().map(Ok).collect(),
            None if self.files.is_empty() => {
                return Err(Error::usage(
                    "name the files to check, or run this in the folder of a dself.toml",
                ));
            }
            None => self.files.iter().map(|file| script::read(file)).collect(),
        };
        let mut verdict = Ok(());
        for error in scripts.into_iter().filter_map(|script| script.and_then(parse).err()) {
            verdict = Err(Screen::new().show_error(error));
        }
        verdict
    }
}

/// Each once, though several nodes may have it.
fn scripts_of(project: &Project) -> Result<Vec<SourceText>, Error> {
    let mut scripts: Vec<SourceText> = Vec::new();
    for node in &project.nodes {
        for (name, text) in project.files(node)?.files {
            if !scripts.iter().any(|known| known.name == name) {
                scripts.push(SourceText { name, first_line: 1, text });
            }
        }
    }
    Ok(scripts)
}

fn parse(script: SourceText) -> Result<(), Error> {
    script::warn(&script);
    let source = Source::new(script);
    let mut offset = 0;
    let mut next = || next_statement(source.text(), &mut offset, Limits::default().nesting);
    while next().map_err(|error| Error::syntax(&source, error))?.is_some() {}
    Ok(())
}
