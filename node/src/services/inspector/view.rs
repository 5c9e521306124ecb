//! The node's answers as a page reads them. `assets/protocol.js` has their types.

use dself_client::diff::{Mark, diff};
use dself_client::source::{Action, HistoryEntry, Report, SlotChange};
use dself_client::status::Status;
use dself_client::{Cell, Description, Error, Labelled, Printed, Result, Slot, SlotKind, Value};
use serde_json::{Value as Json, json};

use super::request::Target;

/// The most of a result, or of an error's message, that a page is shown.
const LONGEST_TEXT: usize = 10_000;
/// The most changes of one entry of the history, and the most lines of each.
const MOST_CHANGES: usize = 100;
const LONGEST_DIFF: usize = 200;

fn cut(text: &str) -> String {
    match text.char_indices().nth(LONGEST_TEXT) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.into(),
    }
}

/// A result without what would not be shown of it.
pub(super) fn abridged(result: Value) -> Value {
    if let Value::String(text) = result { Value::String(cut(&text)) } else { result }
}

pub(super) fn value(value: &Value, label: &str) -> Json {
    let target = Target::of(value).map(|target| target.to_string());
    let (kind, text) = match value {
        Value::Object(_) => ("object", None),
        Value::String(text) => ("string", Some(text).filter(|text| text.len() > 20 || text.contains('\n'))),
        Value::Integer(_) | Value::BigInteger(_) | Value::Decimal(_) | Value::Float(_) => ("number", None),
        _ => ("constant", None),
    };
    // The page says where an object lives, which is more than the mark does.
    let label = label.strip_suffix("(r)").filter(|_| target.is_some()).unwrap_or(label);
    json!({ "label": label, "kind": kind, "target": target, "text": text })
}

fn labelled(labelled: Option<&Labelled>) -> Json {
    labelled.map_or_else(|| value(&Value::Nil, "nil"), |it| value(&it.value, &it.label))
}

/// A result that fails to print can still be opened.
pub(super) fn result(result: &Value, printed: Result<Printed>) -> Json {
    let label = match printed {
        Ok(Printed(text)) => cut(&text),
        Err(error) => {
            format!("an object whose printString failed ({}): {}", error.kind(), cut(error.message()))
        }
    };
    value(result, &label)
}

pub(super) fn failure(error: &Error) -> Json {
    json!({
        "kind": error.kind().name(),
        "message": cut(error.message()),
        "node": error.node().unwrap_or_default(),
        "excerpt": error.excerpt().unwrap_or_default(),
        "trace": error.trace(),
    })
}

fn lower_case(variant: impl std::fmt::Debug) -> String {
    format!("{variant:?}").to_lowercase()
}

pub(super) fn description(description: &Description) -> Json {
    let slot = |slot: &Slot| {
        json!({
            "name": slot.name,
            "kind": lower_case(slot.kind),
            "isParent": slot.is_parent,
            "isStandard": slot.is_standard,
            "value": labelled(slot.contents.as_ref()),
            "source": slot.source,
            "annotation": slot.annotation,
        })
    };
    let cell = |cell: &Cell| json!({ "kind": lower_case(cell.kind), "name": cell.name, "value": labelled(cell.payload.as_ref()) });
    let slots = description.slots.iter().filter(|slot| slot.kind != SlotKind::Assignment);
    json!({
        "label": description.label,
        "kind": description.kind,
        "node": description.node,
        "source": description.source,
        "annotation": description.annotation,
        "slotCount": description.slot_count,
        "slots": slots.map(slot).collect::<Json>(),
        "elementCount": description.element_count,
        "elements": description.elements.iter().map(Some).map(labelled).collect::<Json>(),
        "cells": description.cells.iter().map(cell).collect::<Json>(),
    })
}

pub(super) fn status(status: &Status) -> Json {
    let peers = status.peers.iter().filter(|peer| peer.is_node).cloned().collect();
    json!(Status { peers, processes: Vec::new(), ..status.clone() })
}

pub(super) fn history_entry(entry: &HistoryEntry) -> Json {
    json!({
        "number": entry.number,
        "time": entry.time,
        "who": cut(&entry.who),
        "from": entry.from,
        "message": cut(&entry.message),
        "undoes": entry.undoes,
        "undoneBy": entry.undone_by,
        "changes": entry.changes.iter().take(MOST_CHANGES).map(slot_change).collect::<Json>(),
        "changeCount": entry.change_count,
        "stepCount": entry.steps.len(),
    })
}

/// What an undo left as it was.
pub(super) fn kept(report: &Report) -> Json {
    let kept = report.changes.iter().filter(|change| change.action == Action::Kept);
    kept.take(MOST_CHANGES).map(slot_change).collect()
}

fn slot_change(change: &SlotChange) -> Json {
    let mut lines = diff(change).into_iter().map(|(mark, line)| (mark, cut(&line)));
    let mut shown: Vec<_> = lines.by_ref().take(LONGEST_DIFF).collect();
    shown.extend(lines.next().map(|_| (Mark::Gap, "…".into())));
    let SlotChange { action, object, slot, copies, note, .. } = change;
    json!({ "action": action, "object": object, "slot": slot, "copies": copies, "note": note, "diff": shown })
}
