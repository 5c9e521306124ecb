//! Finds the end of a method without parsing it. Parsing the whole library would be most of a node's start.
//!
//! It trusts the text, so it is only for the library's.

use super::lexer::{Token, TokenKind, quoted_length, significant};

/// What an opening parenthesis turns out to begin.
pub(super) enum Skimmed {
    /// Slots without code.
    Object,
    /// Code that ends at this offset, declares no arguments, and has nothing to evaluate when it is declared.
    PlainCode(usize),
    OtherCode,
}

pub(super) fn skim(text: &str, start: usize) -> Skimmed {
    let bytes = text.as_bytes();
    let (mut at, mut depth, mut is_plain, mut in_slots) = (start, 0, true, false);
    // The last byte that is neither space nor comment.
    let mut previous = b' ';
    while let Some(&byte) = bytes.get(at) {
        at += 1;
        match byte {
            b' ' | b'\n' => continue,
            b'"' => {
                at += quoted_length(&bytes[at - 1..]).map_or(0, |length| length - 1);
                continue;
            }
            b'\'' => at += quoted_length(&bytes[at - 1..]).map_or(0, |length| length - 1),
            b'(' => depth += 1,
            b')' if depth == 1 && matches!(previous, b'|' | b'(') => return Skimmed::Object,
            b')' if depth == 1 => return if is_plain { Skimmed::PlainCode(at) } else { Skimmed::OtherCode },
            b')' => (depth, is_plain) = (depth - 1, is_plain && !matches!(previous, b'|' | b'(')),
            b'|' => in_slots = matches!(previous, b'(' | b'['),
            b'=' | b'-' if in_slots => is_plain &= is_literal(text, at),
            b':' => is_plain &= !in_slots || bytes[start..at].contains(&b'['),
            _ => {}
        }
        previous = byte;
    }
    Skimmed::OtherCode
}

/// Whether the initialiser at an offset is one that needs no evaluating.
fn is_literal(text: &str, offset: usize) -> bool {
    let word = |token: Token| &text[token.span.start as usize..token.span.end as usize];
    let value = significant(text, offset as u32);
    (matches!(value.kind, TokenKind::Number | TokenKind::String) || matches!(word(value), "true" | "false"))
        && matches!(word(significant(text, value.span.end)), "." | "|")
}
