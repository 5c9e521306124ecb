//! Completes a message from the receiver's real slots. It follows data slots and parents, on any node,
//! and never runs code.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use dself_proto::v1::{Datum, Reference, SlotDescription, SlotKind, datum};
use dself_vm::syntax::{Token, TokenKind, tokens};
use reedline::{Span, Suggestion};

use super::directive::{DIRECTIVES, Directive};
use crate::error::Error;
use crate::session::Session;

/// The editor is frozen meanwhile, so a slow node gets no longer than this.
const PATIENCE: Duration = Duration::from_secs(2);
const MOST_SLOTS: u64 = 5000;
const MOST_ANCESTORS: usize = 64;

/// What might replace the word with which `line` ends.
pub async fn suggestions(session: &mut Session, line: &str) -> Vec<Suggestion> {
    let is_word = |c: char| c.is_ascii_alphanumeric() || c == '_';
    let before = match Directive::split(line) {
        Some((directive, _)) if !directive.takes_code() || !line.contains(' ') => {
            line.trim_end_matches(|c| c != ' ')
        }
        _ => line.trim_end_matches(is_word),
    };
    let word = &line[before.len()..];
    let candidates = tokio::time::timeout(PATIENCE, candidates(session, before, word)).await;
    let mut candidates = candidates.ok().flatten().unwrap_or_default();
    candidates.retain(|name| name.starts_with(word) && !name.contains(char::is_control));
    session.release_references();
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

async fn candidates(session: &mut Session, before: &str, word: &str) -> Option<Vec<String>> {
    let code = match Directive::split(before) {
        None if word.starts_with(':') => return Some(DIRECTIVES.map(|row| row.1.into()).into()),
        None => before,
        Some((directive, code)) if directive.takes_code() => code,
        Some((Directive::On, _)) => {
            let peers = session.status(0).await.ok()?.peers.into_iter();
            return Some(peers.filter(|peer| peer.is_node).map(|peer| peer.name).collect());
        }
        Some((Directive::Load, _)) => return files(word),
        Some(_) => return None,
    };
    let (literal, path) = receiver_of(code)?;
    let mut receiver = literal.unwrap_or(session.lobby().await.ok()?);
    for name in path.into_iter().filter(|&name| name != "self") {
        let slot = visible_slots(session, receiver).await.remove(name)?;
        receiver = data_of(slot)?;
    }
    let names = visible_slots(session, receiver).await.into_keys();
    Some(names.filter(|name| name.starts_with(|c: char| c.is_ascii_lowercase())).collect())
}

/// The receiver of a message that would follow `code`: a sample of a literal, or else the lobby, and the
/// unary messages that lead on from there. None if only running the code would tell.
fn receiver_of(code: &str) -> Option<(Option<Datum>, Vec<&str>)> {
    let text = |token: Token| &code[token.span.start as usize..token.span.end as usize];
    let mut tokens: Vec<_> = tokens(code).filter(|token| token.kind != TokenKind::Comment).collect();
    let mut path = Vec::new();
    while let Some(name) = tokens.pop_if(|token| token.kind == TokenKind::Identifier) {
        path.push(text(name));
    }
    path.reverse();
    let sample = match tokens.pop().map(|token| (token.kind, text(token))) {
        Some((TokenKind::Number, digits)) if digits.contains('.') => Some(datum::Kind::Float(0.0)),
        Some((TokenKind::Number, _)) => Some(datum::Kind::Integer(0)),
        Some((TokenKind::String, _)) => Some(datum::Kind::String(String::new())),
        Some((TokenKind::Close | TokenKind::UnclosedString | TokenKind::UnclosedComment, _)) => return None,
        _ => None,
    };
    Some((sample.map(Datum::from), path))
}

/// An object's slots and those that it inherits, as far as their nodes answer. The nearest of a name wins.
async fn visible_slots(session: &mut Session, object: Datum) -> BTreeMap<String, SlotDescription> {
    let mut slots = BTreeMap::new();
    let mut seen = Vec::new();
    let mut queue = VecDeque::from([object]);
    while let Some(object) = queue.pop_front().filter(|_| seen.len() < MOST_ANCESTORS) {
        if seen.contains(&object) {
            continue;
        }
        seen.push(object.clone());
        for slot in session.describe(object, MOST_SLOTS).await.map(|it| it.slots).unwrap_or_default() {
            if slot.is_parent {
                queue.extend(data_of(slot.clone()));
            }
            slots.entry(slot.name.clone()).or_insert(slot);
        }
    }
    slots
}

/// The lobby to which a slot of this name is connected.
pub async fn connected_slot(session: &mut Session, name: &str) -> Result<Option<Datum>, Error> {
    let lobby = session.lobby().await?;
    let slots = session.describe(lobby, MOST_SLOTS).await?.slots;
    let contents = slots.into_iter().find(|slot| slot.name == name).and_then(data_of);
    Ok(contents.filter(|value| {
        matches!(
            value.kind,
            Some(datum::Kind::Connection(_) | datum::Kind::Reference(Reference { object: 0, .. }))
        )
    }))
}

fn data_of(slot: SlotDescription) -> Option<Datum> {
    let holds_data = matches!(slot.kind(), SlotKind::Constant | SlotKind::Assignable);
    slot.contents.filter(|_| holds_data).map(|contents| contents.value.unwrap_or_default())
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
        assert_eq!(receiver_of("12 "), Some((Some(datum::Kind::Integer(0).into()), vec![])));
        assert_eq!(receiver_of("(launch) "), None);
        assert_eq!(receiver_of("'open "), None);
    }
}
