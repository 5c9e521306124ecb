//! Completes a message from the receiver's real slots. It follows data slots and parents, on any node,
//! and never runs code.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use dself_client::{Object, Slot, Value};
use dself_vm::syntax::{Token, TokenKind, tokens};
use reedline::{Span, Suggestion};

use super::colon::{COLON_COMMANDS, ColonCommand};
use crate::session::Session;

/// The editor is frozen meanwhile, so a slow node gets no longer than this.
const LONGEST_WAIT: Duration = Duration::from_secs(2);
const SLOTS_PER_PAGE: u64 = 1000;
const MOST_ANCESTORS: usize = 64;

/// What might replace the word with which `line` ends.
pub async fn suggestions(session: &Session, line: &str) -> Vec<Suggestion> {
    let is_word = |c: char| c.is_ascii_alphanumeric() || c == '_';
    let before = match ColonCommand::split(line) {
        Some((command, _)) if !command.takes_code() || !line.contains(' ') => {
            line.trim_end_matches(|c| c != ' ')
        }
        _ => line.trim_end_matches(is_word),
    };
    let word = &line[before.len()..];
    let candidates = tokio::time::timeout(LONGEST_WAIT, candidates(session, before, word)).await;
    let mut candidates = candidates.ok().flatten().unwrap_or_default();
    candidates.retain(|name| name.starts_with(word) && !name.contains(char::is_control));
    let suggest = |name: String| {
        // The first argument comes before a selector's other keywords.
        let first_keyword = name.split_inclusive(':').next().filter(|_| name.ends_with(':'));
        Suggestion {
            value: first_keyword.unwrap_or(&name).into(),
            append_whitespace: first_keyword.is_some(),
            span: Span::new(before.len(), line.len()),
            display_override: Some(name),
            ..Suggestion::default()
        }
    };
    candidates.into_iter().map(suggest).collect()
}

async fn candidates(session: &Session, before: &str, word: &str) -> Option<Vec<String>> {
    let code = match ColonCommand::split(before) {
        None if word.starts_with(':') => return Some(COLON_COMMANDS.map(|row| row.1.into()).into()),
        None => before,
        Some((command, code)) if command.takes_code() => code,
        Some((ColonCommand::On, _)) => {
            let peers = session.lobby().status_listing(0).await.ok()?.peers.into_iter();
            return Some(peers.filter(|peer| peer.is_node).map(|peer| peer.name).collect());
        }
        Some((ColonCommand::Load | ColonCommand::Apply, _)) => return files(word),
        Some(_) => return None,
    };
    let (literal, path) = receiver_of(code)?;
    let mut receiver = literal.unwrap_or(Value::Object(session.lobby()));
    for name in path.into_iter().filter(|&name| name != "self") {
        let slot = visible_slots(session, receiver).await.remove(name)?;
        receiver = contents(slot)?;
    }
    let names = visible_slots(session, receiver).await.into_keys();
    Some(names.filter(|name| name.starts_with(|c: char| c.is_ascii_lowercase())).collect())
}

/// The receiver of a message that would follow `code`: a sample of a literal, or else the lobby, and the
/// unary messages that lead on from there. None if only running the code would tell.
fn receiver_of(code: &str) -> Option<(Option<Value>, Vec<&str>)> {
    let text = |token: Token| &code[token.span.start as usize..token.span.end as usize];
    let mut tokens: Vec<_> = tokens(code).filter(|token| token.kind != TokenKind::Comment).collect();
    let mut path = Vec::new();
    while let Some(name) = tokens.pop_if(|token| token.kind == TokenKind::Identifier) {
        path.push(text(name));
    }
    path.reverse();
    let sample = match tokens.pop().map(|token| (token.kind, text(token))) {
        Some((TokenKind::Number, digits)) if digits.contains('.') => Some(Value::Float(0.0)),
        Some((TokenKind::Number, _)) => Some(Value::Integer(0)),
        Some((TokenKind::String, _)) => Some(Value::String(String::new())),
        Some((TokenKind::Close | TokenKind::UnclosedString | TokenKind::UnclosedComment, _)) => return None,
        _ => None,
    };
    Some((sample, path))
}

/// An object's slots and those that it inherits, as far as their nodes answer. The nearest of a name wins.
async fn visible_slots(session: &Session, object: Value) -> BTreeMap<String, Slot> {
    let mut slots = BTreeMap::new();
    let mut seen = Vec::new();
    let mut queue = VecDeque::from([object]);
    while let Some(object) = queue.pop_front().filter(|_| seen.len() < MOST_ANCESTORS) {
        if seen.contains(&object) {
            continue;
        }
        seen.push(object.clone());
        let Ok(object) = session.client.receiver(object) else { continue };
        for slot in own_slots(&object).await.unwrap_or_default() {
            if slot.is_parent {
                queue.extend(contents(slot.clone()));
            }
            slots.entry(slot.name.clone()).or_insert(slot);
        }
    }
    slots
}

/// All of them, however many pages that takes.
pub async fn own_slots(object: &Object) -> dself_client::Result<Vec<Slot>> {
    let mut slots = Vec::new();
    loop {
        let first = slots.len() as u64;
        let page = object.describe_page(first..first + SLOTS_PER_PAGE).await?;
        let is_last = page.slots.is_empty() || first + page.slots.len() as u64 >= page.slot_count;
        slots.extend(page.slots);
        if is_last {
            return Ok(slots);
        }
    }
}

pub fn contents(slot: Slot) -> Option<Value> {
    slot.contents.map(|contents| contents.value)
}

/// The folders and scripts in the folder that `path` has reached.
fn files(path: &str) -> Option<Vec<String>> {
    let folder = path.trim_end_matches(|c| c != '/');
    let entries = super::typed_path(if folder.is_empty() { "." } else { folder }).read_dir().ok()?;
    let mut names: Vec<_> = entries
        .filter_map(|entry| {
            let entry = entry.ok()?;
            let slash = if entry.path().is_dir() { "/" } else { "" };
            Some(format!("{folder}{}{slash}", entry.file_name().to_str()?))
        })
        .filter(|name| name.ends_with('/') || name.ends_with(".self"))
        .collect();
    names.sort();
    Some(names)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_receiver_is_the_run_of_names_before_the_cursor() {
        assert_eq!(receiver_of("x at: 1 + beta doc "), Some((None, vec!["beta", "doc"])));
        assert_eq!(receiver_of("["), Some((None, vec![])));
        assert_eq!(receiver_of("12 "), Some((Some(Value::Integer(0)), vec![])));
        assert_eq!(receiver_of("(launch) "), None);
        assert_eq!(receiver_of("'open "), None);
    }
}
