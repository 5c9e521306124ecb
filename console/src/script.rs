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
    if path == Path::new("-") {
        return read_from("stdin", stdin());
    }
    let name = path.display().to_string();
    let file = File::open(path).map_err(|cause| Error::io(format!("cannot read {name}"), &cause))?;
    read_from(&name, file)
}

pub fn read_from(name: &str, input: impl Read) -> Result<SourceText, Error> {
    let mut bytes = Vec::new();
    let read = input.take(Limits::default().source_bytes as u64 + 1).read_to_end(&mut bytes);
    read.map_err(|cause| Error::io(format!("cannot read {name}"), &cause))?;
    Ok(SourceText { name: name.into(), first_line: 1, text: text(name, &bytes)? })
}

/// Shows what in a script probably does not mean what it seems to.
pub fn warn(script: &SourceText) {
    let source = Source::new(script.clone());
    for warning in warnings(source.text(), Limits::default().nesting) {
        let excerpt = source.excerpt(warning.span).replace('\n', "\n  ");
        Screen::new().notice(&format!("warning: {}\n  {excerpt}", warning.message));
    }
}

pub fn text(name: &str, bytes: &[u8]) -> Result<String, Error> {
    check_size(name, bytes.len())?;
    decode(bytes).map_err(|cause| Error::new("syntax", format!("{name}: {cause}")))
}

pub fn check_size(name: &str, bytes: usize) -> Result<(), Error> {
    let most = Limits::default().source_bytes;
    if bytes <= most {
        return Ok(());
    }
    Err(Error::new("limit", format!("{name}: a source text may have at most {} MiB", most >> 20)))
}
