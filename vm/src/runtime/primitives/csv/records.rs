//! Splits UTF-8 into records, on `csv_core`. That reader accepts any text, so the quotes are checked here.

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};

const MOST_CELLS: usize = 1 << 16;
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// What is wrong, and at which byte.
pub struct Fault(pub usize, pub String);

pub struct Record {
    pub start: usize,
    pub cells: Vec<String>,
    /// Whether an empty line comes just before it.
    pub follows_gap: bool,
}

impl Record {
    /// How many cells it has, without the empty ones at its end.
    pub fn width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }
}

pub struct Records<'a> {
    text: &'a [u8],
    pub position: usize,
    reader: Reader,
    cell: Vec<u8>,
}

/// How many lines end in a text, in any of the three ways.
pub fn line_ends(text: &[u8]) -> usize {
    memchr::memchr2_iter(b'\r', b'\n', text).filter(|&at| !text[at..].starts_with(b"\r\n")).count()
}

impl<'a> Records<'a> {
    pub fn new(text: &'a [u8], position: usize, separator: u8) -> Self {
        Self { text, position, reader: ReaderBuilder::new().delimiter(separator).build(), cell: Vec::new() }
    }

    /// Passes over lines that have nothing but spaces.
    pub fn next(&mut self) -> Result<Option<Record>, Fault> {
        let last_end = self.position.saturating_sub(1);
        loop {
            match &self.text[self.position..] {
                [] => return Ok(None),
                [b' ' | b'\r' | b'\n', ..] => self.position += 1,
                rest if rest.starts_with(BYTE_ORDER_MARK) => self.position += BYTE_ORDER_MARK.len(),
                _ => break,
            }
        }
        let (start, mut cells) = (self.position, Vec::new());
        while cells.len() < MOST_CELLS {
            let (cell, is_last) = self.cell()?;
            cells.push(cell);
            if is_last {
                let follows_gap = line_ends(&self.text[last_end..start]) > 1;
                return Ok(Some(Record { start, cells, follows_gap }));
            }
        }
        Err(Fault(start, format!("the row has more than {MOST_CELLS} cells")))
    }

    /// The next cell without the spaces around it, and whether it ends its record.
    fn cell(&mut self) -> Result<(String, bool), Fault> {
        self.position += self.text[self.position..].iter().take_while(|&&byte| byte == b' ').count();
        let (start, mut run) = (self.position, [0; 128]);
        self.cell.clear();
        let is_last = loop {
            let (outcome, read, written) = self.reader.read_field(&self.text[self.position..], &mut run);
            self.position += read;
            self.cell.extend(&run[..written]);
            match outcome {
                ReadFieldResult::Field { record_end } => break record_end,
                ReadFieldResult::End => break true,
                ReadFieldResult::InputEmpty | ReadFieldResult::OutputFull => {}
            }
        };
        let mut written = &self.text[start..self.position];
        if !is_last || matches!(written.last(), Some(b'\r' | b'\n')) {
            written = &written[..written.len() - 1];
        }
        let spaces = written.iter().rev().take_while(|&&byte| byte == b' ').count();
        let (written, cell) =
            (&written[..written.len() - spaces], &self.cell[..self.cell.len().saturating_sub(spaces)]);
        let quoted_len = || cell.len() + memchr::memchr_iter(b'"', cell).count() + 2;
        if written.starts_with(b"\"") && !(written.ends_with(b"\"") && written.len() == quoted_len()) {
            let cause =
                "a cell begins with a quote, and does not end with one: a quote inside it must be doubled";
            return Err(Fault(start, cause.into()));
        }
        Ok((String::from_utf8_lossy(cell).into_owned(), is_last))
    }
}
