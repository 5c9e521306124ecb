//! Finds a table's separator and its header, in a text as a person or a spreadsheet saved it.
//!
//! The first rows are read with each separator in turn. Where two readings are as good, neither is chosen.

use foldhash::HashSet;

use super::records::{Fault, Record, Records};
use crate::objects::shortened;

pub const SEPARATORS: [u8; 3] = *b",;\t";
/// So many rows that are not empty are read to judge a separator.
const SAMPLE_ROWS: usize = 40;
/// Or so many cells, empty ones too, since nothing else runs meanwhile.
const SAMPLE_CELLS: usize = 1 << 17;

/// What people write in a column of numbers where they have none.
const NO_VALUE: [&str; 9] = ["", "-", "n/a", "na", "nan", "nil", "none", "null", "unknown"];

pub struct Header {
    pub separator: u8,
    /// Without the empty ones at the end.
    pub names: Vec<String>,
    /// Where the rows begin.
    pub end: usize,
}

/// The text as one separator splits it, with a header of two names or more.
struct Reading {
    header: Header,
    start: usize,
    /// What was taken for a title may be the top of a single column.
    is_doubtful: bool,
    /// What was taken for the header may be a title.
    may_be_title: bool,
    /// A row below what was taken for the header may be the header.
    has_second_header: bool,
    /// Its title has empty cells up to the width of the table, as a spreadsheet writes one.
    has_padded_title: bool,
    fitting_rows: usize,
    other_rows: usize,
}

/// A row that is not empty, and where it ends.
type Sampled = (Record, usize);

/// What the first of some rows is.
enum Top {
    Header,
    Title,
    Either,
}

/// Why a row does not go with so many names, if it does not.
pub fn misfit(row: &Record, names: usize) -> Option<String> {
    let (count, noun) = (row.cells.len(), if row.cells.len() == 1 { "cell" } else { "cells" });
    (count < names || row.width() > names)
        .then(|| format!("the row has {count} {noun}, but the header has {names}"))
}

pub fn find(text: &[u8], given: Option<u8>) -> Result<Header, Fault> {
    let (from, declared) = declaration(text);
    let known = given.or(declared);
    let separators = if known.is_some() { known.as_slice() } else { &SEPARATORS };
    let mut readings: Vec<_> =
        separators.iter().filter_map(|&it| reading(text, from, it, known.is_some())).collect();
    // A separator that splits one line and none below it is only punctuation in a title.
    if readings.iter().any(|it| it.fitting_rows > 0) {
        readings.retain(|it| it.fitting_rows > 0);
    }
    if readings.iter().any(|it| it.has_padded_title && it.other_rows == 0) {
        readings.retain(|it| it.other_rows == 0);
    }
    readings.sort_by_key(|it| (it.start, it.other_rows));
    if let [best, next, ..] = &readings[..]
        && (best.start, best.other_rows) == (next.start, next.other_rows)
    {
        let [one, other] = [best, next].map(|it| char::from(it.header.separator));
        let cause = format!(
            "the cells may be separated by {one:?} or by {other:?}: say which with `parseCsvSeparatedBy:`"
        );
        return Err(Fault(best.start, cause));
    }
    let (start, header) = match readings.into_iter().next() {
        Some(Reading { start, is_doubtful: true, header, .. }) => {
            let (count, separator) = (header.names.len(), char::from(header.separator));
            let cause = format!(
                "{separator:?} splits this row into {count} cells, and those above it have one: \
                 leave an empty row below a title, or read a single column with `parseCsvSeparatedBy:` and another mark"
            );
            return Err(Fault(start, cause));
        }
        Some(Reading { start, may_be_title: true, .. }) => {
            let cause = "this row may be the header, or a title above it: \
                         take a title out, or else write the header like the rows, with no empty row below it";
            return Err(Fault(start, cause.into()));
        }
        Some(Reading { start, has_second_header: true, .. }) if given.is_none() => {
            let cause = "this row may be the header, or a title above it, since a later row has a word above numbers: \
                         take a title out, or else use `parseCsvSeparatedBy:`, which takes this row as the header";
            return Err(Fault(start, cause.into()));
        }
        Some(Reading { start, header, .. }) => (start, header),
        None => single_column(text, from, separators[0])?,
    };
    check_names(&header.names).map_or(Ok(header), |cause| Err(Fault(start, cause)))
}

/// Where the text goes on after a first line such as `sep=;`, which Excel understands, and that separator.
fn declaration(text: &[u8]) -> (usize, Option<u8>) {
    match text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text).strip_prefix(b"sep=") {
        Some([separator, rest @ ..]) if can_separate(*separator) && matches!(rest, [b'\r' | b'\n', ..]) => {
            (text.len() - rest.len(), Some(*separator))
        }
        _ => (0, None),
    }
}

pub fn can_separate(byte: u8) -> bool {
    byte == b'\t' || byte.is_ascii_punctuation() && byte != b'"'
}

/// The first rows that are not empty, and the fault that came after them.
fn sample(text: &[u8], from: usize, separator: u8) -> (Vec<Sampled>, Option<Fault>) {
    let (mut records, mut rows) = (Records::new(text, from, separator), Vec::new());
    let (mut cells, mut has_gap) = (0, false);
    while rows.len() < SAMPLE_ROWS && cells < SAMPLE_CELLS {
        let row = match records.next() {
            Ok(Some(row)) => row,
            outcome => return (rows, outcome.err()),
        };
        cells += row.cells.len();
        let follows_gap = std::mem::replace(&mut has_gap, row.width() == 0) || row.follows_gap;
        if !has_gap {
            rows.push((Record { follows_gap, ..row }, records.position));
        }
    }
    let cause = || format!("there is no header in the first {SAMPLE_CELLS} cells");
    let fault = rows.is_empty().then(|| Fault(records.position, cause()));
    (rows, fault)
}

/// Tells a header from a title that has the separator in it, or that stands in a later column.
fn judge(rows: &[Sampled], is_prose: impl Fn(&Sampled) -> bool) -> Top {
    let [(first, _), (second, _), ..] = rows else { return Top::Header };
    // The first column may go without a name, so a header of two may look the same.
    let is_lone = first.cells.iter().filter(|cell| !cell.is_empty()).count() == 1;
    let is_narrower = second.width() > first.width();
    if is_narrower && second.follows_gap
        || is_lone && (first.width() != 2 || is_narrower && (first.cells.len() > 2 || !has_number(&rows[1])))
    {
        return Top::Title;
    }
    let sentences = rows.iter().take_while(|row| is_prose(row)).count();
    let (is_written_apart, at) =
        if (1..rows.len()).contains(&sentences) { (true, sentences) } else { (false, 1) };
    let (next, below) = (&rows[at], &rows[at + 1..]);
    let is_double_spaced = !below.is_empty() && below.iter().all(|(row, _)| row.follows_gap);
    let is_set_apart = next.0.follows_gap && !is_double_spaced;
    let names = &next.0.cells[..next.0.width()];
    let could_be_header = names.len() > 1 && names[1..].iter().all(|name| !name.is_empty());
    let heads_numbers = !has_number(next) && below.iter().any(has_number);
    match (is_set_apart, is_written_apart || is_lone) {
        _ if !could_be_header => Top::Header,
        (true, true) if heads_numbers && at == 1 && !is_lone => Top::Title,
        (true, true) => Top::Either,
        (true, false) if !has_number(next) => Top::Either,
        (false, true) if heads_numbers && at == 1 => Top::Either,
        _ => Top::Header,
    }
}

/// Whether a later row heads a column of numbers with a word, as it would if all above it were a title.
fn has_second_header(rows: &[Sampled]) -> bool {
    let is_blank = |cell: &str| NO_VALUE.iter().any(|it| it.eq_ignore_ascii_case(cell));
    let words = rows[1..].iter().take_while(|row| !has_number(row)).count();
    let (names, below) = (&rows[words].0, &rows[words + 1..]);
    let heads_numbers = |(column, name): (usize, &String)| {
        let cells = below.iter().filter_map(|(row, _)| row.cells.get(column)).filter(|it| !is_blank(it));
        let (numbers, others): (Vec<_>, Vec<_>) = cells.partition(|it| begins_as_number(it));
        name.starts_with(char::is_alphabetic)
            && !is_blank(name)
            && numbers.len() >= words
            && others.is_empty()
    };
    words > 0
        && check_names(&names.cells[..names.width()]).is_none()
        && names.cells.iter().enumerate().any(heads_numbers)
}

fn has_number((row, _): &Sampled) -> bool {
    row.cells.iter().any(|cell| begins_as_number(cell))
}

fn begins_as_number(cell: &str) -> bool {
    cell.trim_start_matches(['-', '+', '$', '€', '£']).starts_with(|it: char| it.is_ascii_digit())
}

fn reading(text: &[u8], from: usize, separator: u8, is_known: bool) -> Option<Reading> {
    let (rows, fault) = sample(text, from, separator);
    let has_prose = |(row, end): &Sampled| text[row.start..*end].windows(2).any(|pair| pair == b", ");
    let is_prose =
        |row: &Sampled| separator == b',' && has_prose(row) && !text[row.0.start..row.1].contains(&b'"');
    let mut at = rows.iter().position(|(row, _)| row.width() > 1)?;
    let may_be_title = loop {
        match judge(&rows[at..], is_prose) {
            Top::Title => at += 1,
            top => break matches!(top, Top::Either),
        }
    };
    let ((row, end), below) = (&rows[at], &rows[at + 1..]);
    let names = row.cells[..row.width()].to_vec();
    let fitting_rows = below.iter().filter(|(row, _)| misfit(row, names.len()).is_none()).count();
    let looks_like_data = begins_as_number(&names[0]);
    // Where semicolons are the custom, a spreadsheet does not quote a cell such as `Smith, Jo`.
    let looks_like_prose = !is_known && has_prose(&rows[at]);
    let has_padded_title = at > 0 && rows[..at].iter().all(|(row, _)| row.cells.len() >= names.len());
    let is_set_apart = row.follows_gap || has_padded_title;
    Some(Reading {
        start: row.start,
        is_doubtful: at > 0
            && (looks_like_data
                || !is_set_apart && (fitting_rows == 0 || separator == b',' && looks_like_prose)),
        may_be_title,
        has_second_header: has_second_header(&rows[at..]),
        has_padded_title,
        fitting_rows,
        other_rows: below.len() - fitting_rows + usize::from(fault.is_some()),
        header: Header { separator, names, end: *end },
    })
}

fn single_column(text: &[u8], from: usize, separator: u8) -> Result<(usize, Header), Fault> {
    let (rows, fault) = sample(text, from, separator);
    match (rows.into_iter().next(), fault) {
        (Some((mut row, end)), _) => {
            row.cells.truncate(row.width());
            Ok((row.start, Header { separator, names: row.cells, end }))
        }
        (None, Some(fault)) => Err(fault),
        (None, None) => Ok((from, Header { separator, names: Vec::new(), end: text.len() })),
    }
}

/// The first column may go without a name, as the labels of rows often do.
fn check_names(names: &[String]) -> Option<String> {
    let mut seen = HashSet::default();
    names.iter().zip(1..).find_map(|(name, column)| match name.as_str() {
        _ if name.contains('\0') => {
            Some("the header has a NUL character: save the file as CSV in UTF-8".into())
        }
        "" if column > 1 => Some(format!("column {column} has no name in the header")),
        _ => (!seen.insert(name)).then(|| format!("the header has the name '{}' twice", shortened(name))),
    })
}
