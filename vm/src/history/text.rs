//! Slots and values as source, and source as what it means.

use std::fmt::Write;

use dself_common::Decimal;

use crate::contract::AS_DECIMAL;
use crate::objects::{Definition, Holding, Kind, Object, Objects, Text, Value, flag};
use crate::runtime::is_data_name;
use crate::syntax::ast::Span;
use crate::syntax::{TokenKind, tokens};

/// A text's tokens, so that its layout does not count, nor its comments unless they are kept.
pub fn normalised(text: &str, keeps_comments: bool) -> String {
    let mut words: Vec<String> = Vec::new();
    for token in tokens(text) {
        let word = slice(text, token.span);
        match token.kind {
            TokenKind::Comment if keeps_comments => {
                words.push(word.split_whitespace().collect::<Vec<_>>().join(" "))
            }
            TokenKind::Comment => {}
            _ => words.push(word.to_owned()),
        }
    }
    words.join(" ")
}

/// Whether an initialiser spells out its value, so that to replace that loses nothing which the files have not had.
pub fn is_literal(text: &str) -> bool {
    let words = tokens(text).filter(|token| token.kind != TokenKind::Comment);
    let words: Vec<_> = words.map(|token| (token.kind, slice(text, token.span))).collect();
    matches!(
        words[..],
        [(TokenKind::Number | TokenKind::String, _) | (_, "nil" | "true" | "false")]
            | [(_, "-"), (TokenKind::Number, _)]
            | [(TokenKind::String, _), (_, AS_DECIMAL)]
    )
}

/// The words of an initialiser that has nothing but unary messages, such as `hq rules`.
pub fn path_in(text: &str) -> Option<Vec<&str>> {
    let words = tokens(text).filter(|token| token.kind != TokenKind::Comment);
    let words = words.map(|token| (token.kind == TokenKind::Identifier).then(|| slice(text, token.span)));
    words.map(|word| word.filter(|word| is_data_name(word))).collect()
}

pub fn slice(text: &str, span: Span) -> &str {
    &text[span.start as usize..span.end as usize]
}

/// FNV-1a. It is stored, so it can never change.
pub fn digest(text: &str) -> String {
    let mix = |hash: u128, byte: u8| (hash ^ u128::from(byte)).wrapping_mul(0x0100_0000_0000_0000_0000_013b);
    format!("{:x}", text.bytes().fold(0x6c62_272e_07bb_0142_62b8_2175_6295_c58d, mix))
}

pub fn quoted(text: &str) -> String {
    let mut literal = String::from("'");
    for character in text.chars() {
        match character {
            '\'' | '\\' => literal.extend(['\\', character]),
            '\n' => literal.push_str("\\n"),
            '\0'..' ' | '\x7f' => _ = write!(literal, "\\x{:02x}", character as u32),
            _ => literal.push(character),
        }
    }
    literal + "'"
}

/// A number, a string, nil or a boolean as it is written.
pub fn literal_source(objects: &Objects, value: Value) -> Option<String> {
    match value.object() {
        None if value.float().is_some_and(|float| !float.is_finite()) => None,
        None => Some(objects.label(value)),
        Some(_) => value
            .string()
            .map(|text| quoted(&text))
            .or_else(|| value.big_integer().map(|big| big.to_string()))
            .or_else(|| value.decimal().map(|decimal| format!("'{decimal}' {AS_DECIMAL}"))),
    }
}

/// A slot as it would be declared, where `value` writes what it holds.
pub fn slot_source(definition: &Definition, value: impl FnOnce(Value) -> String) -> String {
    let (name, star) = (&definition.name, if definition.is_parent { "*" } else { "" });
    match definition.holding {
        Holding::Method(method) => method.code().as_slot(name),
        Holding::Constant(held) => format!("{name}{star} = {}", value(held)),
        Holding::Data(held) => format!("{name}{star} <- {}", value(held)),
        Holding::Setter => format!("{name} = <-"),
    }
}

/// The same for a person to read, with an object that was written as a literal shown one level deep.
pub fn shown(objects: &Objects, definition: &Definition) -> String {
    const MOST_SLOTS: usize = 50;
    let label = |value: Value| match value.of_kind(Kind::Connection) {
        Some(connection) => format!("the lobby at {}", connection.values()[1].string().unwrap_or_default()),
        None => objects.label(value),
    };
    slot_source(definition, |value| {
        let is_literal = |object: &Object| {
            !definition.is_parent
                && objects.family_founded_by(*object).is_some()
                && objects.heap.layout(*object).slots.len() <= MOST_SLOTS
        };
        let Some(object) = value.object().filter(is_literal) else { return label(value) };
        let slots =
            objects.definitions(object).into_iter().filter(|slot| !matches!(slot.holding, Holding::Setter));
        let slots: String = slots.map(|slot| format!("\n    {}.", slot_source(&slot, label))).collect();
        format!("(|{slots}\n|)")
    })
}

/// Tells a value from most others without keeping it alive.
pub fn fingerprint(objects: &mut Objects, value: Value) -> Value {
    match value.object() {
        None => value,
        Some(object) if object.kind().is_number() => Value::small(Text::Narrow(object.bytes()).hash().into()),
        Some(object) => {
            let stable = object
                .text()
                .map(Text::hash)
                .or_else(|| object.proxy().map(|proxy| proxy.reference.object.0 as u32));
            let stable = stable.or_else(|| {
                objects.world.paths.get(&object).map(|path| Text::Narrow(path.text.as_bytes()).hash())
            });
            Value::small(stable.unwrap_or_else(|| objects.identity_hash(object)).into())
        }
    }
}

/// Whether two values are the same for all that a program can tell.
pub fn is_same(one: Value, other: Value) -> bool {
    let is_copied = |object: &Object| object.has(flag::CANONICAL) || object.kind().is_number();
    let contents = |value: Value| {
        value
            .object()
            .filter(is_copied)
            .map(|_| (value.string(), value.big_integer(), value.decimal().map(Decimal::into_parts)))
    };
    one == other || contents(one).is_some_and(|one| Some(one) == contents(other))
}
