//! One page of a table, or of a part of an index. Its rows are described, so none of their code runs.

use dself_client::{Object, Result, Slot, SlotKind, Value};
use futures_util::future::try_join_all;
use serde::Deserialize;
use serde_json::{Value as Json, json};

use super::view;

const ROWS: u32 = 100;
/// How many of a row's slots are looked at. Its setters and methods count.
const MOST_SLOTS: u64 = 100;
const MOST_COLUMNS: usize = 40;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Query {
    /// Only a table has indexes to choose from.
    is_table: bool,
    /// The slots of one of those. If there is no such index, the rows come in the target's own order.
    order: Vec<String>,
    is_reversed: bool,
    first: u32,
}

/// The grid, and the values that it shows.
pub(super) async fn read(target: &Object, query: Query) -> Result<(Json, Vec<Value>)> {
    let indexes: Vec<Object> =
        if query.is_table { target.get("indexes").depth(1).await? } else { Vec::new() };
    let orders =
        try_join_all(indexes.iter().map(|it| it.get::<Vec<String>>("slotNames").into_future())).await?;
    let chosen = orders.iter().position(|order| *order == query.order);
    let mut sorted = chosen.map_or(target, |at| &indexes[at]).clone();
    if query.is_reversed {
        sorted = sorted.get("reversed").await?;
    }
    let size: u64 = sorted.get("size").await?;
    let range = (query.first, query.first.saturating_add(ROWS));
    let rows: Vec<Object> = sorted.send("copyFrom:UpTo:", range).depth(1).await?;
    let mut described = try_join_all(rows.iter().map(|row| row.describe_page(0..MOST_SLOTS))).await?;

    let mut columns: Vec<String> = Vec::new();
    for row in &mut described {
        row.slots.retain(|slot| is_data(slot) && has_column(&mut columns, &slot.name));
    }
    let mut values: Vec<Value> = rows.into_iter().map(Value::Object).collect();
    let lines = values.iter().zip(&described).map(|(row, description)| {
        let contents =
            |name: &String| description.slots.iter().find(|slot| slot.name == *name)?.contents.as_ref();
        let cells = columns.iter().map(|name| contents(name).map(|it| view::value(&it.value, &it.label)));
        json!({ "row": view::value(row, &description.label), "cells": cells.collect::<Vec<_>>() })
    });
    let grid = json!({
        "size": size,
        "orders": orders,
        "order": chosen.map_or(&[][..], |at| &orders[at]),
        "columns": columns,
        "rows": lines.collect::<Json>(),
    });
    let cells = described.into_iter().flat_map(|row| row.slots).filter_map(|slot| slot.contents);
    values.extend(cells.map(|cell| cell.value));
    Ok((grid, values))
}

fn is_data(slot: &Slot) -> bool {
    matches!(slot.kind, SlotKind::Constant | SlotKind::Assignable) && !slot.is_parent
}

/// Adds the column if it is new, and there is room.
fn has_column(columns: &mut Vec<String>, name: &String) -> bool {
    if columns.len() < MOST_COLUMNS && !columns.contains(name) {
        columns.push(name.clone());
    }
    columns.contains(name)
}
