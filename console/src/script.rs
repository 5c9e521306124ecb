//! Reads a script, however it was saved.

use std::fs::File;
use std::io::{Read, stdin};
use std::path::Path;

use dself_vm::host::{Limits, SourceText};
use dself_vm::syntax::{Source, decode, warnings};

use crate::error::Error;
use crate::screen::Screen;

/// Reads a file, or for `-` the standard input.
pub fn read(path: &Path) -> Result<SourceText, Error> {
    read_up_to(path, Limits::default().source_bytes)
}

/// As [`read`], for a node whose limit may not be the default.
pub fn read_up_to(path: &Path, most: usize) -> Result<SourceText, Error> {
    if path == Path::new("-") {
        return read_from("stdin", stdin(), most);
    }
    let name = path.display().to_string();
    let file = File::open(path).map_err(|cause| Error::io(format!("cannot read {name}"), &cause))?;
    read_from(&name, file, most)
}

pub fn read_from(name: &str, input: impl Read, most: usize) -> Result<SourceText, Error> {
    let mut bytes = Vec::new();
    let read = input.take(most as u64 + 1).read_to_end(&mut bytes);
    read.map_err(|cause| Error::io(format!("cannot read {name}"), &cause))?;
    check_size(name, bytes.len(), most)?;
    Ok(SourceText { name: name.into(), first_line: 1, text: text(name, &bytes)? })
}

/// Shows what in a script probably does not mean what it seems to.
pub fn warn(script: &SourceText) {
    let source = Source::new(script.clone());
    for warning in warnings(source.text(), Limits::DEEPEST_NESTING) {
        let excerpt = source.excerpt(warning.span).replace('\n', "\n  ");
        Screen::new().notice(&format!("warning: {}\n  {excerpt}", warning.message));
    }
}

pub fn text(name: &str, bytes: &[u8]) -> Result<String, Error> {
    decode(bytes).map_err(|cause| Error::new("syntax", format!("{name}: {cause}")))
}

pub fn check_size(name: &str, bytes: usize, most: usize) -> Result<(), Error> {
    if bytes <= most {
        return Ok(());
    }
    Err(Error::new("limit", format!("{name}: a source text may have at most {} MiB", most >> 20)))
}
