//! What `world/tables.self` is built on. A table's primitives are sent to its first index.

use unicode_width::UnicodeWidthStr;

use super::{Control, Primitive, Pure, Refusal, control, position, pure, query, reads, string};
use crate::host::{ErrorKind, Failure};
use crate::objects::tables::{Index, Part, Table, Tree};
use crate::objects::{Objects, Value};
use crate::runtime::{Interrupt, Runtime};

/// Those that read a part note the range themselves.
pub const ALL: &[Primitive] = &[
    pure("_NewTree", |objects, _| Ok(Tree::empty(objects))).reading(reads::shapes),
    // The node's id is random, and is not told to the visitors of its routes.
    query("_NewCursorSecret", |runtime, _| {
        let (serial, now) = (runtime.next_serial(), runtime.clock.wall().as_nanos());
        Ok(runtime.objects.new_string(&format!("{:x}.{serial:x}.{now:x}", runtime.node.0)))
    }),
    control("_AddRow:", |runtime, v| {
        index(v[0])?.table.add(&mut runtime.objects, v[1])?;
        Ok(runtime.answer(v[1])?)
    }),
    control("_RemoveRow:", |runtime, v| {
        let was_row = index(v[0])?.table.remove(&mut runtime.objects, v[1])?;
        Ok(runtime.answer(was_row.into())?)
    }),
    pure("_HasRow:", |objects, v| Ok(index(v[0])?.table.includes(objects, v[1]).into()))
        .reading(reads::shapes),
    pure("_RowCount", |objects, v| Ok(part(objects, v[0])?.size(objects)?.into())).reading(reads::shapes),
    pure("_RowAt:", |objects, v| part(objects, v[0])?.row_at(objects, v[1])).reading(reads::shapes),
    pure("_RowsFrom:UpTo:", |objects, v| part(objects, v[0])?.rows(objects, count(v[1])?..count(v[2])?))
        .reading(reads::shapes),
    pure("_Page:After:", |objects, v| {
        let page = part(objects, v[0])?.page(objects, count(v[1])?, v[2])?;
        Ok(objects.new_vector(&page))
    })
    .reading(reads::shapes),
    pure("_IsRemoteTime:", |objects, v| Ok(objects.is_remote_time(v[1]).into())).reading(reads::shapes),
    pure("_IsOutdatedIndex", |objects, v| {
        Ok(Index::of(v[0]).is_none_or(|it| it.is_outdated(objects)).into())
    }),
    pure("_SpareOrSelf", |_, v| Ok(index(v[0])?.spare().map_or(v[0], |spare| spare.object.into()))),
    control("_AskIndexFor:", |runtime, v| {
        let names = string(&runtime.objects, v[1])?;
        index(v[0])?.ask_for(&mut runtime.objects, &Vec::from_iter(names.split_whitespace()));
        Ok(runtime.answer(v[0])?)
    }),
    pure("_DisplayWidth", |objects, v| Ok(string(objects, v[0])?.width().into())),
    control("_BeginIndex", |runtime, v| begin(runtime, v, true)),
    control("_BeginSpareIndex", |runtime, v| begin(runtime, v, false)),
    control("_BuildSomeGoingLive:", |runtime, v| {
        let is_done = index(v[0])?.build_some(&mut runtime.objects, v[1] == Value::TRUE)?;
        Ok(runtime.answer(is_done.into())?)
    }),
    control("_EndIndex", |runtime, v| {
        index(v[0])?.end(&mut runtime.objects);
        Ok(runtime.answer(v[0])?)
    }),
    pure("_UnusedIndexes", |objects, _| {
        let all = objects.tables().into_iter().flat_map(Table::all_indexes);
        let unused: Vec<Value> =
            all.filter(|index| !index.is_live()).map(|index| index.object.into()).collect();
        Ok(objects.new_vector(&unused))
    }),
    control("_SettleRows", |runtime, v| {
        runtime.objects.settle_rows()?;
        Ok(runtime.answer(v[0])?)
    }),
];

fn index(value: Value) -> Pure<Index> {
    Index::of(value).ok_or(Refusal::BadType)
}

fn part(objects: &mut Objects, value: Value) -> Pure<Part> {
    Part::of(objects, value).ok_or(Refusal::BadType)
}

fn count(value: Value) -> Pure<usize> {
    position(value, Value::MAX_INTEGER as usize)
}

/// In the atomic block of an apply or an undo, a large index unwinds that block, to be built before it runs again.
fn begin(runtime: &mut Runtime, operands: &[Value], is_for_use: bool) -> Control {
    let index = index(operands[0])?;
    if is_for_use
        && runtime.transaction.is_unbounded
        && runtime.is_atomic()
        && index.is_worth_building_ahead(&runtime.objects)
    {
        let objects = &mut runtime.objects;
        let spare = if index.has_new_slot(objects) { index.with_forecast(objects)? } else { index };
        let failure = Failure::new(ErrorKind::NotAtomic, "an index is to be built first");
        runtime.raise_with(failure.into(), Some(Interrupt::Cancel), spare.object.into());
        return Ok(());
    }
    let builder = runtime.objects.new_integer(runtime.current_process().0 as i64);
    index.begin(&mut runtime.objects, builder, is_for_use);
    Ok(runtime.answer(operands[0])?)
}
