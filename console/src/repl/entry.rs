//! Gathers lines into entries, and splits an entry into its statements.

use dself_vm::host::{Limits, SourceText};
use dself_vm::syntax::{Source, TokenKind, next_statement, tokens};

use crate::error::Error;

/// A statement is indented to its column, for its errors' sake, but not by more than this.
const WIDEST_INDENT: usize = 200;

/// The lines of an entry so far. Each is scanned once, so a long literal costs no more than its length.
#[derive(Default)]
pub struct Entry {
    text: String,
    /// Where the tokens that may still grow begin.
    scanned: usize,
    open_brackets: usize,
    /// The quote that would end an open string or comment.
    open_quote: Option<char>,
    wants_operand: bool,
}

impl Entry {
    pub fn of(text: &str) -> Self {
        let mut entry = Self::default();
        entry.push(text);
        entry
    }

    /// Adds whole lines.
    pub fn push(&mut self, lines: &str) {
        self.text.push_str(lines);
        if self.open_quote.is_some_and(|quote| !lines.contains(quote)) {
            return;
        }
        let (start, rest) = (self.scanned, &self.text[self.scanned..]);
        (self.open_quote, self.scanned) = (None, self.text.len());
        for token in tokens(rest) {
            match token.kind {
                TokenKind::Comment => continue,
                TokenKind::UnclosedString | TokenKind::UnclosedComment => {
                    self.scanned = start + token.span.start as usize;
                    self.open_quote = self.text[self.scanned..].chars().next();
                    break;
                }
                TokenKind::Open => self.open_brackets += 1,
                TokenKind::Close => self.open_brackets = self.open_brackets.saturating_sub(1),
                _ => {}
            }
            self.wants_operand =
                matches!(token.kind, TokenKind::Operator | TokenKind::Keyword | TokenKind::CapitalKeyword);
        }
    }

    /// Whether the next line belongs to another entry. A faulty entry is gathered whole like any other,
    /// so that the inside of a method is never run as top-level code.
    pub fn is_complete(&self) -> bool {
        let is_open = self.open_brackets > 0 || self.open_quote.is_some() || self.wants_operand;
        !is_open || super::ColonCommand::split(&self.text).is_some_and(|(command, _)| !command.takes_code())
    }

    pub fn text(&self) -> &str {
        &self.text
    }
}

/// Each statement of a source as a source of its own, up to and including the first syntax error.
/// How deep is too deep is for the node to say, which parses each statement again.
pub fn statements(source: &Source) -> impl Iterator<Item = Result<SourceText, Error>> {
    let text = source.text();
    let mut position = Some(0);
    std::iter::from_fn(move || {
        let after_last = position.take()?;
        let mut end = after_last;
        match next_statement(text, &mut end, Limits::DEEPEST_NESTING).transpose()? {
            Ok(_) => position = Some(end),
            // Every node refuses it, and names its own limit.
            Err(error) if error.message.contains("nested too deeply") => end = text.len(),
            Err(error) => return Some(Err(Error::syntax(source, error))),
        }
        let indent = text[..after_last].chars().rev().take(WIDEST_INDENT).take_while(|&c| c != '\n').count();
        Some(Ok(SourceText {
            name: source.name().into(),
            first_line: source.line(after_last as u32),
            text: " ".repeat(indent) + &text[after_last..end],
        }))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_entry_goes_on_while_something_is_open() {
        for lines in [
            &["3 + 4\n"][..],
            &["(| a := (\n", "1) \")\"\n", "|)\n"],
            &["'a\n", "\\' (\n", "b' size\n"],
            &["a at: \"why\n", "\"\n", "1 +\n", "2\n"],
            &[":time [\n", "] value\n"],
            &[":load it's.self\n"],
            &[")\n"],
        ] {
            let mut entry = Entry::default();
            for (index, line) in lines.iter().enumerate() {
                entry.push(line);
                assert_eq!(entry.is_complete(), index == lines.len() - 1, "{lines:?} at {index}");
            }
        }
    }

    #[test]
    fn statements_keep_their_lines_and_columns() {
        let source = Source::new(SourceText { name: "a".into(), first_line: 5, text: "a. b\nc. )".into() });
        let found: Vec<_> =
            statements(&source).map(|it| it.ok().map(|it| (it.first_line, it.text))).collect();
        assert_eq!(
            found,
            [Some((5, "a.".into())), Some((5, "   b".into())), Some((5, "    \nc.".into())), None]
        );
    }
}
