//! A source text that can be pointed into.

use std::cell::OnceCell;

use unicode_width::UnicodeWidthStr;

use super::ast::Span;
use crate::host::SourceText;

/// How many characters of a long line an excerpt shows before the fault, and from it on.
const SHOWN_BEFORE: usize = 80;
const SHOWN_AFTER: usize = 80;
/// Without a limit, the methods of one long line would take room in proportion to its square.
const MAX_PADDING: usize = 1000;

/// Source code with its name and line numbers.
#[derive(Debug)]
pub struct Source {
    source: SourceText,
    line_starts: OnceCell<Vec<usize>>,
}

impl Source {
    /// Takes the text as it is; nothing is read or parsed.
    pub fn new(source: SourceText) -> Self {
        Self { source, line_starts: OnceCell::new() }
    }

    /// The code.
    pub fn text(&self) -> &str {
        &self.source.text
    }

    /// The file's name, as errors show it.
    pub fn name(&self) -> &str {
        &self.source.name
    }

    /// The line of the file on which the byte at `offset` lies.
    pub fn line(&self, offset: u32) -> u32 {
        self.source.first_line.saturating_add(self.locate(offset as usize).0 as u32)
    }

    /// A space for each character that stands before `offset` in its line, up to a limit.
    pub(crate) fn padding(&self, offset: u32) -> String {
        let before = &self.text()[self.locate(offset as usize).1..offset as usize];
        before.chars().take(MAX_PADDING).map(|_| ' ').collect()
    }

    /// Three lines, without a final line break: `name:line:column`, the source line, and carets.
    pub fn excerpt(&self, span: Span) -> String {
        let text = self.text();
        let start = text.floor_char_boundary(span.start as usize);
        let before = &text[self.locate(start).1..start];
        let after = text[start..].lines().next().unwrap_or_default();
        let column = before.chars().count() + 1;

        let hidden = (column - 1).saturating_sub(SHOWN_BEFORE);
        let lead = printable((hidden > 0).then_some('…').into_iter().chain(before.chars().skip(hidden)));
        let mut tail = printable(after.chars().take(SHOWN_AFTER));
        if after.chars().nth(SHOWN_AFTER).is_some() {
            tail.push('…');
        }
        let marked = &after[..after.floor_char_boundary((span.end as usize).saturating_sub(start))];
        let carets = "^".repeat(printable(marked.chars().take(SHOWN_AFTER)).width().max(1));

        let (name, line) = (printable(self.name().chars()), self.line(span.start).to_string());
        let (gutter, indent) = (" ".repeat(line.len()), " ".repeat(lead.width()));
        format!("{name}:{line}:{column}\n {line} | {lead}{tail}\n {gutter} | {indent}{carets}")
    }

    /// How many lines precede the one that holds `offset`, and where that one starts.
    fn locate(&self, offset: usize) -> (usize, usize) {
        let starts = self.line_starts.get_or_init(|| {
            std::iter::once(0).chain(self.text().match_indices('\n').map(|(at, _)| at + 1)).collect()
        });
        let index = starts.partition_point(|&start| start <= offset) - 1;
        (index, starts[index])
    }
}

/// Replaces whatever would steer a terminal or reorder the line.
fn printable(characters: impl Iterator<Item = char>) -> String {
    let mut shown = String::new();
    for character in characters {
        match character {
            '\t' => shown.push_str("    "),
            _ if character.is_whitespace() => shown.push(' '),
            '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => shown.push(char::REPLACEMENT_CHARACTER),
            _ if character.is_control() => shown.push(char::REPLACEMENT_CHARACTER),
            _ => shown.push(character),
        }
    }
    shown
}
