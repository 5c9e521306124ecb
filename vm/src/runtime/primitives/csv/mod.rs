//! CSV. It is read from UTF-8, a turn's worth of rows at a time. See `world/csv.self`.
//!
//! A primitive that reads answers a string if the text is wrong, which says where and why.

mod header;
mod records;

use dself_common::Decimal;

use self::records::{Fault, Records, line_ends};
use super::table::Table;
use super::{Primitive, Pure, Refusal, integer, position, pure, reads, string, vector};
use crate::objects::{Kind, Objects, Value};

pub const ALL: &[Primitive] = &[
    // Answers a vector of where the rows begin, the separator and the names.
    pure("_CsvHeaderSeparatedBy:", read_header),
    // Answers a vector of where the next rows begin, or nil at the end, and of a vector of rows.
    pure("_CsvRowsFrom:SeparatedBy:Names:Like:", read_rows).reading(reads::members),
    pure("_CsvLine", write_line).reading(reads::members),
];

fn read_header(objects: &mut Objects, operands: &[Value]) -> Pure {
    let text = operands[0].of_kind(Kind::Bytes).ok_or(Refusal::BadType)?;
    let given = match operands[1].string().as_deref().map(str::as_bytes) {
        None if operands[1] == Value::NIL => None,
        Some(&[separator]) if header::can_separate(separator) => Some(separator),
        _ => return Err(Refusal::BadType),
    };
    objects.spend((1 << 14) + text.len());
    Ok(match header::find(text.bytes(), given) {
        Ok(header::Header { separator, names, end }) => {
            let names = objects.new_strings(names);
            objects.new_vector(&[end.into(), usize::from(separator).into(), names])
        }
        Err(fault) => explain(objects, text.bytes(), fault),
    })
}

fn read_rows(objects: &mut Objects, operands: &[Value]) -> Pure {
    let text = operands[0].of_kind(Kind::Bytes).ok_or(Refusal::BadType)?;
    let separator = u8::try_from(integer(operands[2])?).ok().filter(|&it| header::can_separate(it));
    let from = position(operands[1], text.len())?;
    let mut records = Records::new(text.bytes(), from, separator.ok_or(Refusal::BadType)?);
    let names = vector(operands[3])?;
    let empty = operands[4].of_kind(Kind::Plain).filter(|&empty| Table::is_dictionary(objects, empty));
    let empty = empty.ok_or(Refusal::BadType)?;
    objects.heap.share(empty.shape());
    let mut rows = Vec::new();
    let next = loop {
        let before = records.position;
        let record = match records.next() {
            Ok(Some(record)) => record,
            Ok(None) => break Value::NIL,
            Err(fault) => return Ok(explain(objects, text.bytes(), fault)),
        };
        objects.spend(record.cells.len() * 1024 + (records.position - before) * 16);
        // In a single column, `""` is the only way to write an empty cell.
        if record.width() > 0 || names.len() == 1 && text.bytes()[record.start] == b'"' {
            if let Some(cause) = header::misfit(&record, names.len()) {
                return Ok(explain(objects, text.bytes(), Fault(record.start, cause)));
            }
            let row = Table::with_capacity(objects, empty, names.len())?;
            for (&name, cell) in names.values().iter().zip(&record.cells) {
                let cell = objects.checked_string(cell)?;
                row.put(objects, name, cell).ok_or(Refusal::BadType)?;
            }
            rows.push(row.0.into());
        }
        if objects.fuel.get() < 0 || objects.heap.wants_collection {
            break records.position.into();
        }
    };
    let rows = objects.new_vector(&rows);
    Ok(objects.new_vector(&[next, rows]))
}

fn explain(objects: &mut Objects, text: &[u8], Fault(at, cause): Fault) -> Value {
    objects.new_mutable_string(&format!("invalid CSV at line {}: {cause}", line_ends(&text[..at]) + 1))
}

/// The line for a vector of strings.
fn write_line(objects: &mut Objects, operands: &[Value]) -> Pure {
    let (cells, mut line) = (vector(operands[0])?, String::new());
    for (column, &cell) in cells.values().iter().enumerate() {
        let mut cell = string(objects, cell)?;
        objects.heap.reserve(line.len() + cell.len(), Kind::String)?;
        if looks_like_formula(&cell) {
            cell.insert(0, '\'');
        }
        // Every separator is quoted, so that a reader need not be told which one counts.
        let needs_quotes = cell.bytes().any(|it| b"\"\r\n".contains(&it) || header::SEPARATORS.contains(&it))
            || cell.starts_with([' ', '\u{feff}'])
            || cell.ends_with(' ')
            || cell.is_empty() && cells.len() == 1;
        line.push_str(if column > 0 { "," } else { "" });
        line += &if needs_quotes { format!("\"{}\"", cell.replace('"', "\"\"")) } else { cell };
    }
    objects.checked_string(&(line + "\r\n"))
}

/// A negative number only looks like one. Some spreadsheets take the full-width signs for the plain ones.
fn looks_like_formula(cell: &str) -> bool {
    let is_negative_number = cell.starts_with('-') && Decimal::digits_in(cell).is_some();
    cell.starts_with(['\t', '\r'])
        || cell.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']) && !is_negative_number
}
