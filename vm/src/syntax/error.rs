//! Syntax errors, and the advice that they give to people who know other languages.

use super::ast::Span;
use super::lexer::{Token, TokenKind};

/// Why a text is not Self.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct SyntaxError {
    /// The cause, and where possible the form that Self wants.
    pub message: String,
    /// What is at fault; for something left open, its opener.
    pub span: Span,
    /// Whether more input could finish the text.
    pub incomplete: bool,
}

pub(super) type Parsed<T> = Result<T, SyntaxError>;

pub(super) const ASSIGNMENT_ADVICE: &str =
    "Self has no `:=`: assign with `x: 3`, and declare a slot with `x <- 3`";

impl SyntaxError {
    pub(super) fn new(span: Span, message: impl Into<String>) -> Self {
        Self { message: message.into(), span, incomplete: false }
    }

    pub(super) fn incomplete(span: Span, message: impl Into<String>) -> Self {
        Self { message: message.into(), span, incomplete: true }
    }
}

/// The error for a token that is wrong wherever it stands.
pub(super) fn malformed(token: Token, text: &str) -> Option<SyntaxError> {
    let opener = Span { start: token.span.start, end: token.span.start.saturating_add(1) };
    Some(match token.kind {
        TokenKind::UnclosedString => {
            SyntaxError::incomplete(opener, "this string is never closed: it needs a final `'`")
        }
        TokenKind::UnclosedComment if text.contains("\\\"") => SyntaxError::incomplete(
            opener,
            "this comment is never closed: a `\"` after a backslash does not end it",
        ),
        TokenKind::UnclosedComment => {
            SyntaxError::incomplete(opener, "this comment is never closed: it needs a final `\"`")
        }
        TokenKind::Invalid => SyntaxError::new(token.span, describe_invalid(text)),
        _ => return None,
    })
}

fn describe_invalid(text: &str) -> String {
    let first = text.chars().next().unwrap_or_default();
    match first {
        ':' if text == ":=" => ASSIGNMENT_ADVICE.into(),
        ':' => "a colon must touch its keyword, as in `at: 1`, or its argument, as in `[| :x | x]`".into(),
        '‘' | '’' | '‚' | '′' | '´' => {
            format!("`{first}` is a curly quote: write strings between straight quotes, as in 'text'")
        }
        '“' | '”' | '„' | '″' | '«' | '»' => {
            format!("`{first}` is a curly quote: use straight quotes, as in 'a string' and \"a comment\"")
        }
        '–' | '—' | '−' | '‐' | '‑' => {
            format!("`{first}` is a typographic dash: write a plain `-`")
        }
        '←' => "`←` is written `<-`".into(),
        '↑' => "`↑` is written `^`".into(),
        'A'..='Z' => format!(
            "{} begins with a capital: names begin with a small letter, and only the later keywords \
             of a message are capitalised, as in `at: 1 Put: 2`",
            quoted(text)
        ),
        _ if first.is_alphanumeric() => {
            format!("`{first}` may stand only in a string or a comment: names are made of ASCII letters")
        }
        _ => format!("unexpected character `{}` (U+{:04X})", first.escape_debug(), u32::from(first)),
    }
}

/// A piece of source as a message shows it: short, on one line, and in backticks.
pub(super) fn quoted(text: &str) -> String {
    const LONGEST: usize = 40;
    let shown: String = text.chars().take_while(|c| !c.is_control()).take(LONGEST).collect();
    let ellipsis = if shown.len() < text.len() { "…" } else { "" };
    format!("`{shown}{ellipsis}`")
}
