//! Self source text: decoding, parsing and pointing into it.

pub mod ast;
mod decode;
mod error;
mod expression;
mod indentation;
mod lexer;
mod literal;
mod parser;
mod skim;
mod slots;
mod source;
#[cfg(test)]
mod tests;

pub use decode::{DecodeError, decode};
pub use error::SyntaxError;
pub use indentation::{Warning, warnings};
pub(crate) use lexer::with_comments_closed;
pub use lexer::{Token, TokenKind, arity, tokens};
pub(crate) use parser::{next_skimmed_statement, parse_skimmed};
pub use parser::{next_statement, parse_method};
pub use source::Source;
