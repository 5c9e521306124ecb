//! `dself check`

use std::path::{Path, PathBuf};

use dself_vm::host::Limits;
use dself_vm::syntax::{Source, next_statement};

use crate::error::Error;
use crate::screen::Screen;
use crate::script;

#[derive(clap::Args)]
pub struct Check {
    /// The scripts; `-` is the standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

impl Check {
    /// Reports the warnings and the first error of each file.
    pub fn run(self) -> Result<(), Error> {
        let mut verdict = Ok(());
        for error in self.files.iter().filter_map(|file| parse(file).err()) {
            verdict = Err(Screen::new().show_error(error));
        }
        verdict
    }
}

fn parse(file: &Path) -> Result<(), Error> {
    let script = script::read(file)?;
    script::warn(&script);
    let source = Source::new(script);
    let mut offset = 0;
    let mut next = || next_statement(source.text(), &mut offset, Limits::default().nesting);
    while next().map_err(|error| Error::syntax(&source, error))?.is_some() {}
    Ok(())
}
