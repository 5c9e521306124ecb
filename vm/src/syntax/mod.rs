//! Self source text: decoding, parsing and pointing into it.

pub mod ast;
