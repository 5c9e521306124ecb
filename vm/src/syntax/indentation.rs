//! Indented lines at top level, which look as if they went on with the statement above.

use super::ast::Span;
use super::error::quoted;
use super::lexer::{TokenKind, significant};
use super::parser::next_statement;

const TAB_WIDTH: usize = 8;

/// Something that parses, but probably not as its author meant.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    /// What it means, and how to say either thing plainly.
    pub message: String,
    /// What it is about.
    pub span: Span,
}

/// How many columns of white space begin the line that holds `offset`.
pub(super) fn indentation(text: &str, offset: u32) -> usize {
    let line = text[..offset as usize].rsplit('\n').next().unwrap_or_default();
    let spaces = line.chars().take_while(|character| character.is_whitespace());
    spaces.fold(0, |width, space| width + if space == '\t' { TAB_WIDTH - width % TAB_WIDTH } else { 1 })
}

/// The statements of a script that begin an indented line with a keyword or an operator, up to its first
/// syntax error. A script may be indented as a whole.
pub fn warnings(text: &str, max_nesting: usize) -> Vec<Warning> {
    let (mut warnings, mut margin, mut end) = (Vec::new(), usize::MAX, 0);
    loop {
        let start = end;
        if !matches!(next_statement(text, &mut end, max_nesting), Ok(Some(_))) {
            return warnings;
        }
        let first = significant(text, start as u32);
        if !first.starts_line && start > 0 {
            continue;
        }
        let width = indentation(text, first.span.start);
        if width > margin && matches!(first.kind, TokenKind::Keyword | TokenKind::Operator) {
            let word = quoted(&text[first.span.start as usize..first.span.end as usize]);
            let message = format!(
                "this indented line is a statement of its own: to go on with the one above, \
                 move {word} to the end of that line, and otherwise remove the indentation"
            );
            warnings.push(Warning { message, span: first.span });
        }
        margin = margin.min(width);
    }
}
