//! Cells as programs see them: chains, aliases, and the search for a message's responses.

use super::objects::change;
use super::{Control, Primitive, Pure, Refusal, control, is_data_name, kernel, position, pure, string};
use crate::code::{Query, Route};
use crate::contract::Kernel;
use crate::host::CellKind;
use crate::lookup::{Found, Response, Search};
use crate::objects::{Content, Kind, Link, Object, Objects, Slot, Value, flag, plain_cell_list};
use crate::runtime::Runtime;
use crate::runtime::interpreter::{Dispatch, LookupFailure};
use crate::syntax::arity;

/// The kinds that can be injected.
const KINDS: [(&str, CellKind); 6] = [
    ("parents", CellKind::Parents),
    ("slot", CellKind::Slot),
    ("function", CellKind::Function),
    ("branch", CellKind::Branch),
    ("lookup", CellKind::Lookup),
    ("delegate", CellKind::Delegate),
];

pub const ALL: &[Primitive] = &[
    kernel("_InjectionPoint", Kernel::InjectionPoint),
    pure("_Cells", cells),
    pure("_IsSelector", |objects, v| Ok(is_selector(&string(objects, v[0])?).into())),
    pure("_IsStandard", |objects, v| Ok(objects.slots_of(v[0]).has(flag::STANDARD).into())),
    control("_InsertCell:Kind:Name:Payload:At:", insert).keeping_from(4),
    control("_RemoveCell:Name:From:", remove),
    pure("_AliasWithNote:", |objects, v| Ok(objects.new_pair(Kind::Alias, [v[0], v[1]]).into()))
        .here()
        .keeping_from(1),
    pure("_AliasNote", |_, v| Ok(v[0].of_kind(Kind::Alias).ok_or(Refusal::BadType)?.values()[1]))
        .here()
        .keeping_from(0),
    control("_Find:Route:Order:Answered:", find).here(),
    control("_Run:Holder:Arguments:", run).here(),
    control("_Fail:Start:Route:IsAmbiguous:Arguments:", fail).here(),
];

/// Whether a cell can answer this name. A primitive's is never looked up.
fn is_selector(name: &str) -> bool {
    arity(name).is_some() && !name.starts_with('_')
}

/// Each cell's kind, name, payload and identity, in one flat vector. An ordinary slot's kind is `method`,
/// `parent` or `data`. Its identity is nil, and so is that of the parents cell that every object starts with.
fn cells(objects: &mut Objects, operands: &[Value]) -> Pure {
    let (object, mut values) = (objects.slots_of(operands[0]), Vec::new());
    for link in objects.cells_of(object) {
        let injected = KINDS.iter().find(|&&(_, kind)| kind == link.kind).map(|&(name, _)| name);
        let kind = injected.unwrap_or_else(|| {
            match link.name.as_ref().and_then(|name| objects.heap.layout(object).slots.get(name)) {
                Some(Slot { content: Content::Method(_), .. }) => "method",
                Some(Slot { is_parent: true, .. }) => "parent",
                _ => "data",
            }
        });
        let name = link.name.map_or(Value::NIL, |name| objects.new_string(&name));
        values.extend([objects.new_string(kind), name, link.payload, link.identity]);
    }
    objects.spend(values.len() * 64);
    Ok(objects.new_vector(&values))
}

fn chain_length(objects: &Objects, value: Value) -> usize {
    let layout = objects.heap.layout(objects.slots_of(value));
    layout.cell_list.as_ref().map_or_else(|| plain_cell_list(layout).len(), Vec::len)
}

/// Finds the cell and removes it in one step, since another process may move it.
fn remove(runtime: &mut Runtime, operands: &[Value]) -> Control {
    let (identity, name) = (operands[1], operands[2].string());
    let cell_list = runtime.objects.cells_of(runtime.objects.slots_of(operands[0]));
    let is_it = |link: &Link| link.identity == identity && link.name.as_deref() == name.as_deref();
    let first = position(operands[3], cell_list.len())?;
    let index = first + cell_list[first..].iter().position(is_it).ok_or(Refusal::BadIndex)?;
    change(runtime, operands[0], |edit| edit.eject(index))
}

/// An index of nil means the end.
fn insert(runtime: &mut Runtime, operands: &[Value]) -> Control {
    let &[receiver, identity, kind, name, payload, index] = operands else {
        return Err(Refusal::BadType.into());
    };
    let kind = string(&runtime.objects, kind)?;
    let &(_, kind) = KINDS.iter().find(|&&(name, _)| name == kind).ok_or(Refusal::BadType)?;
    let name = match kind {
        CellKind::Slot => Some(
            Some(string(&runtime.objects, name)?)
                .filter(|name| is_data_name(name))
                .ok_or(Refusal::SlotName)?,
        ),
        CellKind::Function => Some(
            Some(string(&runtime.objects, name)?)
                .filter(|name| is_selector(name))
                .ok_or(Refusal::SlotName)?,
        ),
        _ => None,
    };
    let length = chain_length(&runtime.objects, receiver);
    let index = if index == Value::NIL { length } else { position(index, length)? };
    let link = Link {
        kind,
        name: name.map(|name| runtime.objects.symbols.intern(&name)),
        payload,
        place: None,
        identity,
    };
    change(runtime, receiver, |edit| edit.inject(index, link))
}

fn query(objects: &mut Objects, selector: Value, route: Value) -> Pure<Query> {
    let selector = Some(string(objects, selector)?)
        .filter(|selector| arity(selector).is_some())
        .ok_or(Refusal::SlotName)?;
    let route = match route.string() {
        Some(parent) if is_data_name(&parent) => Route::Directed(objects.symbols.intern(&parent)),
        _ if route == Value::TRUE => Route::Resend,
        _ => Route::Receiver,
    };
    let selector = objects.symbols.intern(&selector);
    Ok(Query::new(&mut objects.symbols, selector, route, false))
}

fn elements(vector: Value) -> Pure<Vec<Value>> {
    Ok(vector.of_kind(Kind::Vector).ok_or(Refusal::BadType)?.values().to_vec())
}

/// Answers a vector of what was found, its payload and its holder. The blocks that were asked so far come
/// as a flat vector of holder, block and answer.
fn find(runtime: &mut Runtime, operands: &[Value]) -> Control {
    let query = query(&mut runtime.objects, operands[1], operands[2])?;
    let skipped = position(operands[3], u16::MAX.into())?.saturating_sub(1);
    let answered = elements(operands[4])?;
    let answers = answered.as_chunks().0.iter().map(|&[holder, block, answer]| ((holder, block), answer));
    let mut search = Search::knowing(answers.collect());
    let (kind, payload, holder) = match search.find(&mut runtime.objects, operands[0], &query, skipped) {
        Found::Elsewhere { object, query } => return Ok(runtime.fetch_outlines(object, &query)?),
        Found::Ask { holder, block } => ("ask", block, Some(holder)),
        Found::MissingParent => ("missing", Value::NIL, None),
        Found::Slots(slots) => match slots[..] {
            [] => ("missing", Value::NIL, None),
            [(holder, Response::Constant(value))] => ("constant", value, Some(holder)),
            [(holder, Response::Method(method))] => ("method", method.into(), Some(holder)),
            [(holder, Response::Function(block))] => ("function", block, Some(holder)),
            [(holder, Response::Read(_) | Response::RemoteRead)] => ("read", Value::NIL, Some(holder)),
            [(holder, Response::Write(_) | Response::RemoteWrite)] => ("write", Value::NIL, Some(holder)),
            _ => ("ambiguous", Value::NIL, None),
        },
    };
    runtime.objects.spend((search.through.len() + skipped) * 1024);
    let found = [
        runtime.objects.new_string(kind),
        payload,
        holder.map_or(Value::NIL, |holder| runtime.objects.value_of(holder)),
    ];
    let found = runtime.objects.new_vector(&found);
    Ok(runtime.answer(found)?)
}

fn run(runtime: &mut Runtime, operands: &[Value]) -> Control {
    let arguments = elements(operands[3])?;
    let fits = |method: &Object| {
        method.code().nesting.is_none() && method.code().head.arguments.len() == arguments.len()
    };
    let method = operands[1].of_kind(Kind::Code).filter(fits).ok_or(Refusal::BadType)?;
    Ok(runtime.call_method(method, operands[0], &arguments, operands[2])?)
}

fn fail(runtime: &mut Runtime, operands: &[Value]) -> Control {
    let &[receiver, selector, start, route, is_ambiguous, arguments] = operands else {
        return Err(Refusal::BadType.into());
    };
    let send = Dispatch {
        receiver,
        arguments: elements(arguments)?,
        query: query(&mut runtime.objects, selector, route)?,
        start,
        is_implicit: false,
    };
    Ok(runtime.lookup_failed(
        if is_ambiguous == Value::TRUE { LookupFailure::Ambiguous } else { LookupFailure::Undefined },
        send,
    )?)
}
