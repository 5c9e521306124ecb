//! Entries from a pipe or a file.

use std::io::{BufRead, Read, stdin};

use tokio::sync::mpsc::{Receiver, Sender, channel};

use super::entry::Entry;
use crate::error::Error;
use crate::script;

/// Reads the standard input on a thread of its own, since the read cannot be cancelled. An entry may
/// have at most this many bytes.
pub fn entries(most: usize) -> Receiver<Result<String, Error>> {
    let (sender, entries) = channel(1);
    std::thread::spawn(move || {
        if let Err(error) = read(&mut stdin().lock(), most, &sender) {
            let _ = sender.blocking_send(Err(error));
        }
    });
    entries
}

fn read(input: &mut dyn BufRead, most: usize, entries: &Sender<Result<String, Error>>) -> Result<(), Error> {
    let failed = |cause| Error::io("cannot read the standard input", &cause);
    // UTF-16, which these marks begin, cannot be cut at newline bytes. It comes from files, so it is read whole.
    if matches!(input.fill_buf().map_err(failed)?, [0xff, 0xfe, ..] | [0xfe, 0xff, ..]) {
        return read(&mut script::read_from("stdin", input, most)?.text.as_bytes(), most, entries);
    }
    let mut entry = Entry::default();
    let mut bytes = Vec::new();
    let longest = most as u64 + 1;
    while (&mut *input).take(longest).read_until(b'\n', &mut bytes).map_err(failed)? > 0 {
        for line in script::text("stdin", &std::mem::take(&mut bytes))?.split_inclusive('\n') {
            entry.push(line);
            script::check_size("stdin", entry.text().len(), most)?;
            if entry.is_complete()
                && entries.blocking_send(Ok(std::mem::take(&mut entry).text().into())).is_err()
            {
                return Ok(());
            }
        }
    }
    // The console reports what is left open.
    let _ = entries.blocking_send(Ok(entry.text().into()));
    Ok(())
}
