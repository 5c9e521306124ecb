//! The node's answers as a page reads them. `assets/protocol.js` has their types.

use dself_proto::v1::answer::Outcome;
use dself_proto::v1::datum::Kind;
use dself_proto::v1::{self, Datum, SlotKind};
use serde_json::{Value as Json, json};
use uuid::Uuid;

use super::request::Target;

/// The most of a result, or of an error's message, that a page is shown.
const LONGEST_TEXT: usize = 10_000;

fn cut(text: &str) -> String {
    match text.char_indices().nth(LONGEST_TEXT) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.into(),
    }
}

fn text_of(value: &Datum) -> Option<&str> {
    match &value.kind {
        Some(Kind::String(text) | Kind::MutableString(text)) => Some(text),
        _ => None,
    }
}

/// A result without what would not be shown of it.
pub(super) fn abridged(result: Datum) -> Datum {
    text_of(&result).map(|text| Kind::String(cut(text)).into()).unwrap_or(result)
}

pub(super) fn id(id: Option<v1::Id>) -> String {
    Uuid::from(id.unwrap_or_default()).to_string()
}

fn value(value: &Datum, label: &str) -> Json {
    let target = Target::name_of(value);
    let kind = match value.kind {
        Some(Kind::Reference(_) | Kind::Connection(_)) => "object",
        Some(Kind::String(_) | Kind::MutableString(_)) => "string",
        Some(Kind::Integer(_) | Kind::BigInteger(_) | Kind::Float(_)) => "number",
        _ => "constant",
    };
    // The page says where an object lives, which is more than the mark does.
    let label = label.strip_suffix("(r)").filter(|_| target.is_some()).unwrap_or(label);
    let text = text_of(value).filter(|text| text.len() > 20 || text.contains('\n'));
    json!({ "label": label, "kind": kind, "target": target, "text": text })
}

fn labelled(labelled: Option<&v1::Labelled>) -> Json {
    let contents = labelled.and_then(|it| it.value.as_ref());
    value(contents.unwrap_or(&Datum::default()), labelled.map_or("nil", |it| &it.label))
}

/// A result that fails to print can still be opened.
pub(super) fn result(result: &Datum, printed: Option<Outcome>) -> Json {
    let label = match printed {
        Some(Outcome::Value(parcel)) => parcel.root.as_ref().and_then(text_of).map(cut),
        Some(Outcome::Failure(failure)) => {
            Some(format!("an object whose printString failed ({}): {}", failure.kind, cut(&failure.message)))
        }
        _ => None,
    };
    value(result, label.as_deref().unwrap_or("an object"))
}

pub(super) fn failure(failure: &v1::Failure) -> Json {
    let v1::Failure { kind, message, node, excerpt, trace, .. } = failure;
    json!({ "kind": kind, "message": cut(message), "node": node, "excerpt": excerpt, "trace": trace })
}

/// `SLOT_KIND_METHOD` is `method`.
fn last_word(constant: &str) -> String {
    constant.rsplit('_').next().unwrap_or_default().to_lowercase()
}

pub(super) fn description(description: &v1::Description) -> Json {
    let slot = |slot: &v1::SlotDescription| {
        json!({
            "name": slot.name,
            "kind": last_word(slot.kind().as_str_name()),
            "isParent": slot.is_parent,
            "isStandard": slot.is_standard,
            "value": labelled(slot.contents.as_ref()),
            "source": slot.source,
            "annotation": slot.annotation,
        })
    };
    let cell = |cell: &v1::CellDescription| {
        let kind = last_word(cell.kind().as_str_name());
        json!({ "kind": kind, "name": cell.name, "value": labelled(cell.payload.as_ref()) })
    };
    let slots = description.slots.iter().filter(|slot| slot.kind() != SlotKind::Assignment);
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

pub(super) fn status(status: &v1::Status) -> Json {
    let peer = |peer: &v1::PeerStatus| {
        json!({
            "id": id(peer.id),
            "name": peer.name,
            "address": peer.address,
            "isLinked": peer.is_linked,
            "latencyMillis": peer.latency_micros as f64 / 1000.0,
        })
    };
    let party =
        |it: &v1::LockParty| json!({ "chain": it.chain, "node": it.node, "ageMillis": it.age_millis });
    let lock = |lock: &v1::LockStatus| {
        json!({
            "object": lock.object,
            // As text, since JavaScript would round it.
            "token": lock.token.to_string(),
            "holder": party(&lock.holder.clone().unwrap_or_default()),
            "waiters": lock.waiters.iter().map(party).collect::<Json>(),
        })
    };
    json!({
        "id": id(status.id),
        "name": status.name,
        "address": status.address,
        "peers": status.peers.iter().filter(|peer| peer.is_node).map(peer).collect::<Json>(),
        "locks": status.locks.iter().map(lock).collect::<Json>(),
        "lockCount": status.lock_count,
        "processCount": status.process_count,
        "heapBytes": status.heap_bytes,
    })
}
