//! Splits text into tokens. It never fails: a fault is a token too, which the parser reports only
//! when it gets there.

use super::ast::Span;

/// What a token is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TokenKind {
    /// `name` or `_Primitive`, the reserved words included.
    Identifier,
    /// `at:` or `_At:`
    Keyword,
    /// `Put:`
    CapitalKeyword,
    /// `:name`
    Argument,
    /// A run of operator characters, `|` and `^` included.
    Operator,
    /// A number without its sign.
    Number,
    /// `'text'`
    String,
    /// `"text"`, or a first line that begins with `#!`.
    Comment,
    /// `.`
    Period,
    /// `(`, `[` or `{`
    Open,
    /// `)`, `]` or `}`
    Close,
    /// A string that runs to the end of the text.
    UnclosedString,
    /// A comment that runs to the end of the text.
    UnclosedComment,
    /// Something that has no place in Self.
    Invalid,
    /// The end of the text.
    End,
}

/// One word or mark of a text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Token {
    /// What it is.
    pub kind: TokenKind,
    /// Where it is.
    pub span: Span,
    /// Whether a line ended in the white space before it.
    pub starts_line: bool,
}

/// Every token of a text, comments included, without the final [`TokenKind::End`].
pub fn tokens(text: &str) -> impl Iterator<Item = Token> {
    let text = &text[..text.floor_char_boundary(u32::MAX as usize)];
    std::iter::successors(Some(scan(text, 0)), move |last| Some(scan(text, last.span.end)))
        .take_while(|token| token.kind != TokenKind::End)
}

/// How many arguments a selector takes, or `None` if it is not a selector.
pub fn arity(selector: &str) -> Option<usize> {
    let is_word = |word: &[u8], first: fn(u8) -> bool| {
        word.first().copied().is_some_and(first) && word.iter().copied().all(is_name_byte)
    };
    if let Some(keywords) = selector.strip_suffix(':') {
        let mut words = keywords.as_bytes().split(|&byte| byte == b':');
        words.next().filter(|word| is_word(word, begins_name))?;
        words.try_fold(1, |count, word| is_word(word, |byte| byte.is_ascii_uppercase()).then_some(count + 1))
    } else if is_word(selector.as_bytes(), begins_name) {
        Some(0)
    } else {
        (!matches!(selector, "" | "|" | "^") && selector.bytes().all(is_operator_byte)).then_some(1)
    }
}

/// The first token at or after `offset` that is not a comment.
pub(super) fn significant(text: &str, offset: u32) -> Token {
    let mut token = scan(text, offset);
    while token.kind == TokenKind::Comment {
        let next = scan(text, token.span.end);
        token = Token { starts_line: token.starts_line || next.starts_line, ..next };
    }
    token
}

fn scan(text: &str, offset: u32) -> Token {
    let from_offset = &text[offset as usize..];
    let rest = from_offset.trim_start_matches(is_space);
    let start = text.len() - rest.len();
    let (kind, length) = if start == 0 && rest.starts_with("#!") {
        (TokenKind::Comment, rest.find('\n').unwrap_or(rest.len()))
    } else {
        classify(rest)
    };
    Token {
        kind,
        span: Span { start: start as u32, end: (start + length) as u32 },
        starts_line: text[offset as usize..start].bytes().any(|byte| byte == b'\n'),
    }
}

/// The kind and length of the token with which `rest` begins.
fn classify(rest: &str) -> (TokenKind, usize) {
    let bytes = rest.as_bytes();
    match *bytes {
        [] => (TokenKind::End, 0),
        [b'(' | b'[' | b'{', ..] => (TokenKind::Open, 1),
        [b')' | b']' | b'}', ..] => (TokenKind::Close, 1),
        [b'.', ..] => (TokenKind::Period, 1),
        [b'\'', ..] => match quoted_length(bytes) {
            Some(length) => (TokenKind::String, length),
            None => (TokenKind::UnclosedString, rest.len()),
        },
        [b'"', ..] => match quoted_length(bytes) {
            Some(length) => (TokenKind::Comment, length),
            None => (TokenKind::UnclosedComment, rest.len()),
        },
        [b':', b'=', ..] => (TokenKind::Invalid, 2),
        [b':', first, ..] if begins_name(first) => (TokenKind::Argument, run(bytes, 1, is_name_byte)),
        [b'0'..=b'9', ..] => (TokenKind::Number, number(bytes)),
        [first, ..] if is_name_byte(first) => {
            let end = run(bytes, 0, is_name_byte);
            match (begins_name(first), bytes.get(end) == Some(&b':')) {
                (true, false) => (TokenKind::Identifier, end),
                (true, true) => (TokenKind::Keyword, end + 1),
                (false, true) => (TokenKind::CapitalKeyword, end + 1),
                (false, false) => (TokenKind::Invalid, end),
            }
        }
        [first, ..] if is_operator_byte(first) => (TokenKind::Operator, run(bytes, 0, is_operator_byte)),
        _ => (TokenKind::Invalid, rest.ceil_char_boundary(1)),
    }
}

/// The length of a string or a comment, with both its quotes. A quote after a backslash does not end it.
pub(super) fn quoted_length(bytes: &[u8]) -> Option<usize> {
    let mut at = 1;
    loop {
        at += memchr::memchr2(bytes[0], b'\\', bytes.get(at..)?)?;
        if bytes[at] == bytes[0] {
            return Some(at + 1);
        }
        at += 2;
    }
}

/// Source from formats 1 and 2 of the store, in which any quote ended a comment, as it must be written now to mean
/// the same. A backslash that would hide such a quote becomes a space, so that every block keeps its offset.
pub(crate) fn with_comments_closed(old: &str) -> String {
    let (mut text, mut at) = (old.to_owned(), 0);
    while let Some(start) = old[at..].find(['"', '\'']).map(|found| at + found) {
        let rest = &old[start..];
        if rest.starts_with('\'') {
            at = start + quoted_length(rest.as_bytes()).unwrap_or(rest.len());
            continue;
        }
        let Some(end) = rest[1..].find('"').map(|inside| start + 1 + inside) else { break };
        if old[..end].bytes().rev().take_while(|&byte| byte == b'\\').count() % 2 == 1 {
            text.replace_range(end - 1..end, " ");
        }
        at = end + 1;
    }
    text
}

/// Takes in trailing letters too, so that `3x` is one bad number and not a send.
fn number(bytes: &[u8]) -> usize {
    let is_digit = |byte: u8| byte.is_ascii_digit();
    let mut end = run(bytes, 0, is_digit);
    if let [b'.', b'0'..=b'9', ..] = bytes[end..] {
        end = run(bytes, end + 1, is_digit);
    }
    if let [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] = bytes[end..] {
        end += 2;
    }
    run(bytes, end, is_name_byte)
}

fn run(bytes: &[u8], from: usize, belongs: impl Fn(u8) -> bool) -> usize {
    from + bytes[from..].iter().take_while(|&&byte| belongs(byte)).count()
}

/// Word processors and web pages leave invisible characters in code that looks right.
fn is_space(character: char) -> bool {
    character.is_whitespace()
        || matches!(character, '\x08' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}')
}

pub(super) fn begins_name(byte: u8) -> bool {
    byte.is_ascii_lowercase() || byte == b'_'
}

fn is_name_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

fn is_operator_byte(byte: u8) -> bool {
    b"!@#$%^&*-+=~/?<>,;|`\\".contains(&byte)
}
