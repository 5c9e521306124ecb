//! Any bytes decode, split into tokens and parse, or give an error.
#![no_main]

use dself_vm::host::{Limits, SourceText};
use dself_vm::syntax::{Source, decode, next_statement, parse_method, tokens};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(text) = decode(bytes) else { return };
    let source = Source::new(SourceText { name: "fuzz.self".into(), first_line: 1, text: text.clone() });
    let nesting = Limits::default().nesting;
    tokens(&text).for_each(|token| _ = source.line(token.span.start));
    drop(parse_method(&text, &[], nesting));
    let mut offset = 0;
    loop {
        let before = offset;
        match next_statement(&text, &mut offset, nesting) {
            Ok(Some(_)) => assert!(offset > before, "the parser stands still"),
            Ok(None) => return,
            Err(error) => return drop(source.excerpt(error.span)),
        }
    }
});
