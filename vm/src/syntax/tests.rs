//! What the parser makes of good, bad and arbitrary text.

use std::path::PathBuf;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::ast::{Body, Contents, Expression, Name, Receiver, Slot, Span, Statement};
use super::*;
use crate::host::SourceText;

const NESTING: usize = 64;

fn parse(text: &str) -> Result<Vec<Statement>, SyntaxError> {
    let mut offset = 0;
    std::iter::from_fn(|| next_statement(text, &mut offset, NESTING).transpose()).collect()
}

fn source(text: &str, first_line: u32) -> Source {
    Source::new(SourceText { name: "a.self".into(), first_line, text: text.into() })
}

/// The tree, with each send written as `{receiver selector arguments}`.
fn show(expression: &Expression) -> String {
    match expression {
        Expression::Receiver => "self".into(),
        Expression::Integer(value) => value.to_string(),
        Expression::BigInteger(value) => format!("big{value}"),
        Expression::Float(value) => format!("{value:?}"),
        Expression::String(text) => format!("{text:?}"),
        Expression::Object(literal) => format!("(|{}|)", show_slots(&[], &literal.slots)),
        Expression::Block(body) => format!("[{}]", show_body(body)),
        Expression::Send(send) => {
            let receiver = match &send.receiver {
                Receiver::Implicit if send.arguments.is_empty() => return send.selector.to_string(),
                Receiver::Implicit => String::new(),
                Receiver::Explicit(receiver) => show(receiver) + " ",
                Receiver::Resend => "resend.".into(),
                Receiver::Directed(parent) => format!("{parent}."),
            };
            let arguments: String = send.arguments.iter().map(|each| format!(" {}", show(each))).collect();
            format!("{{{receiver}{}{arguments}}}", send.selector)
        }
    }
}

fn show_slots(arguments: &[Name], slots: &[Slot]) -> String {
    let slots = slots.iter().map(|slot| {
        let contents = match &slot.contents {
            Contents::Constant(body) => format!("={}", show_body(body)),
            Contents::Assignable(Some(body)) => format!("<-{}", show_body(body)),
            Contents::Assignable(None) => String::new(),
            Contents::Method(body) => format!("=({})", show_body(body)),
        };
        format!("{}{}{contents}", slot.name, if slot.is_parent { "*" } else { "" })
    });
    arguments.iter().map(|name| format!(":{name}")).chain(slots).collect::<Vec<_>>().join(" ")
}

fn show_body(body: &Body) -> String {
    let slots = show_slots(&body.arguments, &body.locals);
    let slots = if slots.is_empty() { slots } else { format!("|{slots}|") };
    let code = body.statements.iter().map(show).collect::<Vec<_>>().join(". ");
    format!("{slots}{code}{}", if body.returns { "^" } else { "" })
}

#[track_caller]
fn assert_trees(cases: &[(&str, &str)]) {
    for (text, expected) in cases {
        let statements = parse(text).unwrap_or_else(|error| panic!("{text}: {error}"));
        let shown = statements.iter().map(|statement| match &statement.defines {
            Some(name) => format!("{name} <- {}", show_body(&statement.body)),
            None => show_body(&statement.body),
        });
        assert_eq!(shown.collect::<Vec<_>>().join("; "), *expected, "{text}");
    }
}

#[test]
fn messages_bind_as_the_handbook_says() {
    assert_trees(&[
        ("1 + 2 a + 3", "{{1 + {2 a}} + 3}"),
        ("5 min: 6 min: 7 Max: 8", "{5 min: {6 min:Max: 7 8}}"),
        ("1 + 2 max: 3", "{{1 + 2} max: 3}"),
        ("1 + power: 3", "{1 + {power: 3}}"),
        ("+ 3 + 4", "{{+ 3} + 4}"),
        ("a _Size _SizeIfFail: b", "{{a _Size} _SizeIfFail: b}"),
        ("resend.+ 1", "{resend.+ 1}"),
        ("1 + a.b c", "{1 + {{a.b} c}}"),
        ("resend.at: 1 Put: 2", "{resend.at:Put: 1 2}"),
        ("a. b", "a; b"),
    ]);
}

#[test]
fn literals_have_their_values() {
    assert_trees(&[
        ("a-1. a -1. a - -1. -3 b", "{a - 1}; {a - 1}; {a - -1}; {-3 b}"),
        ("-16r20. 36rZz. 1e2. 25e-2. 16re-2", "-32; 1295; 100.0; 0.25; {14 - 2}"),
        ("-9223372036854775808. 9223372036854775808", "-9223372036854775808; big9223372036854775808"),
        ("'\\x41\\d066\\o103\\xff\\'\\\né'", "\"ABCÿ'é\""),
    ]);
}

#[test]
fn marks_may_run_together() {
    assert_trees(&[
        ("(| |). (||). (). [||]", "(||); (||); (||); []"),
        ("[|:a|-a]. [|:a.|^a]. [|a<-1|^-1]", "[|:a|{- a}]; [|:a|a^]; [|a<-1|-1^]"),
        ("(|p*= a. q*<-b. r*. x<--3. y=-3|)", "(|p*=a q*<-b r* x<--3 y=-3|)"),
        ("(| || b = (b). = = (|:c| c) |)", "(|||=(|:b|b) ==(|:c|c)|)"),
        ("x<-3. y<--3. z <-> 3", "x <- 3; y <- -3; {z <-> 3}"),
        ("[|:a :b| a]", "[|:a :b|a]"),
    ]);
}

#[test]
fn parentheses_in_a_slot_make_a_method_only_when_they_stand_alone() {
    assert_trees(&[
        ("(| a = (1). b = (1) * 2. c = (| d |). e = () |)", "(|a=(1) b={1 * 2} c=(|d|) e=(||)|)"),
        ("(| a = (| b: x = (x) | b: 1) |)", "(|a=(|b:=(|:x|x)|{b: 1})|)"),
        ("x <- (1 + 2)", "x <- {1 + 2}"),
    ]);
}

#[test]
fn a_line_ends_a_statement_unless_it_plainly_goes_on() {
    assert_trees(&[
        ("#!/bin/dself\na\nb \"c\"\n-1\n\"d\" e: 1", "a; b; -1; {e: 1}"),
        ("a +\n b. a at:\n 1\n Put: 2", "{a + b}; {a at:Put: 1 2}"),
        ("(a\n b)\u{a0}c\u{200b}\r\n\u{feff}d", "{{a b} c}; d"),
        ("x <-\n 3", "x <- 3"),
    ]);
}

#[test]
fn an_indented_keyword_primitive_goes_on_with_a_statement_of_names() {
    assert_trees(&[
        ("a\n  _Define: b\nc", "{a _Define: b}; c"),
        ("  a \"x\" b \"y\"\n\n\t_At: 1\n Put: 2", "{{a b} _At:Put: 1 2}"),
        ("a\n_Define: b", "a; {_Define: b}"),
        ("  a\n  _Define: b", "a; {_Define: b}"),
        ("a.\n  _Define: b", "a; {_Define: b}"),
        ("a\n  define: b", "a; {define: b}"),
        ("a\n  _Clone", "a; _Clone"),
        ("3 a\n  _Define: b", "{3 a}; {_Define: b}"),
        ("a: b\n  _Define: c", "{a: b}; {_Define: c}"),
        ("x <- a\n  _Define: b", "x <- a; {_Define: b}"),
    ]);
}

#[test]
fn any_other_indented_keyword_or_operator_is_warned_of() {
    for (text, expected) in [
        ("a\n  at: 1\n  + 2\n  b\nat: 3", &["at:", "+"][..]),
        ("a.\n  _Define: b\nx <- a\n\t_AddSlots: b\n)\n  at: 1", &["_Define:", "_AddSlots:"]),
        ("a\n  _Define: b\nc at: 1\n  Put: (d\n  + 2). e: 3", &[]),
        ("  at: 1\n  at: 2", &[]),
    ] {
        let marked = |warning: &Warning| &text[warning.span.start as usize..warning.span.end as usize];
        assert_eq!(warnings(text, NESTING).iter().map(marked).collect::<Vec<_>>(), expected, "{text}");
    }
}

#[test]
fn a_fault_is_not_reported_before_its_statement() {
    for fault in ["'open", "\"open", "‘curly’", ")", "3x"] {
        let text = format!("3 printLine\n{fault}");
        let mut offset = 0;
        assert!(next_statement(&text, &mut offset, NESTING).unwrap().is_some());
        assert_eq!(next_statement(&text, &mut offset, NESTING).unwrap_err().span.start, 12);
    }
}

#[test]
fn errors_give_the_self_form() {
    for (text, advice) in [
        ("‘a’", "straight quotes"),
        ("x := 3", "`x: 3`"),
        ("x:=3", "`x: 3`"),
        ("3 + 4 * 7", "`(a + b) * c`"),
        ("a foo: #bar", "no symbols"),
        ("a = $c", "no character literals"),
        ("#(1 2)", "asVector"),
        ("[| a b | a]", "`| a. b |`"),
        ("[:x | x]", "`[| :x | x + 1]`"),
        ("a + 1; b", "no cascades"),
        ("[^ 1. 2]", "only the last statement"),
        ("(| a. a |)", "`a` is declared twice"),
        ("(| a. a: x = (x) |)", "its own setter"),
        ("(| a: = (1) |)", "takes 1 argument, but its method declares 0"),
        ("(| a: x B: = (| :y | 1) |)", "all in the selector"),
        ("(| at: i put: x = (1) |)", "`at: i Put: x`"),
        ("(| a | a) b", "only in a slot"),
        ("(1. 2)", "`[a. b] value`"),
        ("(| a <- (1) |)", "cannot be assignable"),
        ("(| p** = a |)", "no priorities"),
        ("(| ^ |)", "slot"),
        ("(| self |)", "reserved"),
        ("3.foo", "`x size`"),
        ("self.foo", "`x size`"),
        ("resend foo", "`resend.size`"),
        ("Transcript show: 1", "begins with a capital"),
        ("print(1)", "`print: x`"),
        ("'it''s'", "`\\'`"),
        ("'\\q'", "unknown escape"),
        ("2r2", "base 2"),
        ("(1]", "expected a period or `)`"),
    ] {
        let error = parse(text).unwrap_err();
        assert!(error.message.contains(advice) && !error.incomplete, "{text}: {error:?}");
    }
}

#[test]
fn unfinished_text_is_incomplete_and_points_at_what_is_open() {
    for (text, at) in
        [("a: (1 + [2]", 3), ("(| a = 1.", 1), ("a 'b", 2), ("(\"b", 1), ("a +", 2), ("x <-", 2)]
    {
        let error = parse(text).unwrap_err();
        assert_eq!((error.incomplete, error.span.start), (true, at), "{text}");
    }
}

#[test]
fn depth_is_bounded_however_it_is_reached() {
    let many = 100_000;
    let chain = " + 1".repeat(100);
    let chains_of_chains = format!("{}1{}", "(".repeat(10), format!("{chain})").repeat(10));
    let repeated =
        ["(", "[", "a: ", "a ", "1 + ", "(|a=", "(|a:b=(", "1 + a: "].map(|unit| unit.repeat(many));
    for text in repeated.into_iter().chain([chains_of_chains, format!("(|{}", "{'a'".repeat(many))]) {
        assert!(parse(&text).unwrap_err().message.contains("nested too deeply"), "{}", &text[..20]);
    }
    assert!(parse(&format!("1{}", " & 2 a b".repeat(NESTING * 7))).is_ok());
    assert!(parse(&format!("[{}]", "a b c. ".repeat(many))).is_ok());
}

#[test]
fn annotations_are_joined_within_a_bound() {
    let statements = parse("(| {} = 'o' { 'a' { 'b' x } } |)").unwrap();
    let Expression::Object(literal) = &statements[0].body.statements[0] else { panic!("not an object") };
    assert_eq!(literal.annotation.as_deref(), Some("o"));
    assert_eq!(literal.slots[0].annotation.as_deref(), Some("a\x7fb"));
    let swollen = format!("(| {{ '{}' {} }} |)", "a".repeat(10_000), "{''}".repeat(10_000));
    assert!(parse(&swollen).unwrap_err().message.contains("too many groups"));
}

#[test]
fn a_method_is_parsed_again_from_its_text() {
    let arguments = ["a".into(), "b".into()];
    for text in ["(| t | a + b)", "(| :a. t. :b | a + b)"] {
        assert_eq!(show_body(&parse_method(text, &arguments, NESTING).unwrap()), "|:a :b t|{a + b}");
    }
    for text in ["(| :a | a)", "(| a | a)", "(a) b", "()", "[a]", ""] {
        assert!(parse_method(text, &arguments, NESTING).is_err(), "{text}");
    }
}

#[test]
fn selectors_have_arities() {
    assert_eq!(["a1", "_Clone", "<->", "at:Put:", "_A:B:C:"].map(arity), [0, 0, 1, 2, 3].map(Some));
    assert_eq!(["", "|", "^", "A", "at:put:", "a:B", "a::", ":", "a b", "+:", "é"].map(arity), [None; 11]);
}

#[test]
fn an_excerpt_points_at_the_fault() {
    let excerpt = source("a\n\t'世' foo\x1b\n", 9).excerpt(Span { start: 9, end: 12 });
    assert_eq!(excerpt, "a.self:10:6\n 10 |     '世' foo\u{fffd}\n    |          ^^^");
    let long = source(&"x".repeat(10_000), 1).excerpt(Span { start: 5000, end: 9000 });
    assert!(long.starts_with("a.self:1:5001\n 1 | …x") && long.len() < 400, "{long}");
}

#[test]
fn text_is_utf8_unless_a_mark_says_otherwise() {
    let saved = "'é€' a\r\nb\rc";
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{feff}{saved}");
    for bytes in [
        saved.into(),
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
    ] {
        assert_eq!(decode(&bytes).unwrap(), "'é€' a\nb\nc");
    }
    for bytes in [
        utf16("3 + 4", u16::to_le_bytes),
        marked.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
        b"'\xe9\x80'".to_vec(),
        b"\xff\xfea\0b".to_vec(),
        b"\x7fELF\x02\x01\x01\0\0".to_vec(),
    ] {
        assert_eq!(decode(&bytes), Err(DecodeError));
    }
}

#[test]
fn every_program_among_the_tests_parses() {
    let tests = PathBuf::from(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests"));
    let mut places = ["conformance", "bench", "inputs"].map(|folder| tests.join(folder)).to_vec();
    let mut programs = 0;
    while let Some(path) = places.pop() {
        if path.is_dir() {
            places.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|it| it == "self") && !path.with_extension("err").exists() {
            let text = decode(&std::fs::read(&path).unwrap()).unwrap();
            assert!(!parse(&text).unwrap_or_else(|error| panic!("{path:?}: {error:?}")).is_empty());
            programs += 1;
        }
    }
    assert!(programs > 50);
}

fn almost_self() -> impl Strategy<Value = String> {
    let marks = r#"( ) [ ] { } (| |) | . ^ * = ' " \ : - <- a a: B: :x self resend _P 1 16r e 'é' \x 世"#;
    let piece = prop::sample::select(marks.split(' ').chain([" ", " ", "\n", "\r"]).collect::<Vec<_>>());
    prop::collection::vec(piece, 0..16).prop_map(|pieces| pieces.concat())
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 10_000,
        rng_seed: RngSeed::Fixed(1099),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_text_parses_or_has_an_error_within_it(text in almost_self()) {
        for error in [parse(&text).err(), parse_method(&text, &[], NESTING).err()].into_iter().flatten() {
            prop_assert!(text.get(error.span.start as usize..error.span.end as usize).is_some());
            prop_assert_eq!(source(&text, 1).excerpt(error.span).lines().count(), 3);
        }
        prop_assert!(tokens(&text).all(|token| token.span.start < token.span.end));
    }

    #[test]
    fn any_bytes_decode_to_clean_text_or_are_refused(bytes in prop::collection::vec(any::<u8>(), 0..12)) {
        prop_assert!(!decode(&bytes).is_ok_and(|text| text.contains(['\r', '\0'])));
    }
}
