//! The values of number and string tokens.

use std::rc::Rc;

use num_bigint::BigInt;

use super::ast::{Expression, Span};
use super::error::{Parsed, SyntaxError, quoted};

/// Reading an integer takes quadratic time, and the parser cannot be preempted.
const MOST_DIGITS: usize = 100_000;

/// The value of a number token, which may have a minus sign in front.
pub(super) fn number(text: &str, span: Span) -> Parsed<Expression> {
    let fault = |why: &str| SyntaxError::new(span, format!("{} is not a number: {why}", quoted(text)));
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let is_decimal = |digits: &str| digits.bytes().all(|byte| byte.is_ascii_digit());
    let (base, digits) = match unsigned.split_once(['r', 'R']) {
        Some((base, digits)) if is_decimal(base) => match base.parse() {
            Ok(base @ 2..=36) => (base, digits),
            _ => return Err(fault("the base must be from 2 to 36")),
        },
        _ if is_decimal(unsigned) => (10, unsigned),
        _ => {
            let forms = "write `255`, `16rff`, `2.5` or `1e6`, and leave a space before a message";
            return text.parse().map(Expression::Float).map_err(|_| fault(forms));
        }
    };
    if digits.len() > MOST_DIGITS {
        return Err(fault(&format!("a literal may have at most {MOST_DIGITS} digits")));
    }
    let magnitude = BigInt::parse_bytes(digits.as_bytes(), base)
        .filter(|_| !digits.contains('_'))
        .ok_or_else(|| fault(&format!("the `r` must be followed by digits of base {base}")))?;
    let value = if text.starts_with('-') { -magnitude } else { magnitude };
    Ok(i64::try_from(&value).map_or_else(|_| Expression::BigInteger(Box::new(value)), Expression::Integer))
}

/// The value of a string token, given with its quotes.
pub(super) fn string(text: &str, span: Span) -> Parsed<Rc<str>> {
    let mut rest = &text[1..text.len() - 1];
    let mut value = String::with_capacity(rest.len());
    while let Some((plain, escaped)) = rest.split_once('\\') {
        let (character, length) = escape(escaped).map_err(|message| {
            let start = span.end - escaped.len() as u32 - 2;
            SyntaxError::new(Span { start, end: start + 1 + escaped.ceil_char_boundary(1) as u32 }, message)
        })?;
        value.push_str(plain);
        value.extend(character);
        rest = &escaped[length..];
    }
    value.push_str(rest);
    Ok(value.into())
}

/// What the text after a backslash stands for, and how many bytes of it the escape takes.
fn escape(text: &str) -> Result<(Option<char>, usize), &'static str> {
    let numeric = |base: u32, count: usize, advice| {
        text.get(1..=count)
            .filter(|digits| digits.chars().all(|digit| digit.is_digit(base)))
            .and_then(|digits| u8::from_str_radix(digits, base).ok())
            .map(|code| (Some(char::from(code)), count + 1))
            .ok_or(advice)
    };
    let character = match text.as_bytes() {
        [b'\n', ..] => return Ok((None, 1)),
        [b'\r', b'\n', ..] => return Ok((None, 2)),
        [b'x', ..] => return numeric(16, 2, "`\\x` takes two hexadecimal digits, as in `\\x0d`"),
        [b'd', ..] => return numeric(10, 3, "`\\d` takes three decimal digits up to 255, as in `\\d013`"),
        [b'o', ..] => return numeric(8, 3, "`\\o` takes three octal digits up to 377, as in `\\o015`"),
        [b't', ..] => '\t',
        [b'b', ..] => '\x08',
        [b'n', ..] => '\n',
        [b'f', ..] => '\x0c',
        [b'r', ..] => '\r',
        [b'v', ..] => '\x0b',
        [b'a', ..] => '\x07',
        [b'0', ..] => '\0',
        [itself @ (b'\\' | b'\'' | b'"' | b'?'), ..] => char::from(*itself),
        _ => return Err("unknown escape in a string: a backslash itself is written `\\\\`"),
    };
    Ok((Some(character), 1))
}
