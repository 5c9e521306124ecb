//! The cells of one object that matter to one selector. A proxy's come from its node, as an outline.

use std::rc::Rc;

use super::Response;
use crate::code::Query;
use crate::host::CellKind;
use crate::objects::{Content, Kind, Layout, Object, Objects, Slot, Symbol, Value};

#[derive(Clone, Debug)]
pub enum Step {
    Slot {
        response: Response,
        is_standard: bool,
    },
    /// A slot that another node has not changed: the one in this local object stands for it.
    Standard(Object),
    Lookup(Value),
    Delegate(Value),
    Branch(Value),
    Parents(Vec<(Symbol, Value)>),
}

impl Step {
    pub fn is_slot(&self) -> bool {
        matches!(self, Self::Slot { .. } | Self::Standard(_))
    }

    pub fn trace(&self, found: &mut Vec<Value>) {
        match *self {
            Self::Slot { response: Response::Constant(value) | Response::Function(value), .. } => {
                found.push(value)
            }
            Self::Slot { response: Response::Method(method), .. } => found.push(method.into()),
            Self::Lookup(value) | Self::Delegate(value) | Self::Branch(value) => found.push(value),
            Self::Parents(ref parents) => found.extend(parents.iter().map(|&(_, parent)| parent)),
            _ => {}
        }
    }
}

fn slot_step(slot: &Slot) -> Step {
    let response = match slot.content {
        Content::Constant(value) => Response::Constant(value),
        Content::Method(method) => Response::Method(method),
        Content::Data(place) => Response::Read(place),
        Content::Setter(place) => Response::Write(place),
    };
    Step::Slot { response, is_standard: slot.is_standard }
}

/// Whether a selector is a slot's name, or its setter.
fn accesses(selector: &str, name: &str) -> bool {
    selector.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest == ":")
}

/// The object whose slots a query sees in place of this one's.
fn as_seen_by(objects: &Objects, object: Object, query: &Query) -> Object {
    match objects.world.as_loaded.iter().find(|&&(live, _)| live == object) {
        Some(&(_, loaded)) if query.for_library => loaded,
        _ => object,
    }
}

pub fn own_slot_step(objects: &Objects, object: Object, query: &Query) -> Option<Step> {
    objects.heap.layout(as_seen_by(objects, object, query)).slots.get(&query.selector).map(slot_step)
}

/// None for a proxy whose outline is not here. The query's route is [`Route::Receiver`](crate::code::Route).
pub fn steps(objects: &Objects, object: Object, query: &Query) -> Option<Rc<[Step]>> {
    if object.kind() == Kind::Proxy {
        return object.outline_steps(query);
    }
    let object = as_seen_by(objects, object, query);
    let layout: &Layout = objects.heap.layout(object);
    let own = layout.slots.get(&query.selector);
    let parents = || Step::Parents(objects.parents_of(object).collect());
    let Some(cell_list) = &layout.cell_list else {
        return Some(own.map(slot_step).into_iter().chain([parents()]).collect());
    };
    let is_setter = own.is_some_and(|slot| matches!(slot.content, Content::Setter(_)));
    let own_name = if is_setter { &query.selector[..query.selector.len() - 1] } else { &query.selector };
    let injected = |response| Some(Step::Slot { response, is_standard: false });
    let steps = cell_list.iter().filter_map(|link| {
        let name = link.name.as_deref().unwrap_or_default();
        match (link.kind, link.place) {
            (CellKind::Own, _) if name == own_name => own.map(slot_step),
            (CellKind::Slot, Some(place)) if accesses(&query.selector, name) => {
                injected(if *name == *query.selector {
                    Response::Read(place)
                } else {
                    Response::Write(place)
                })
            }
            (CellKind::Function, _) if *name == *query.selector => injected(Response::Function(link.payload)),
            (CellKind::Parents, _) => Some(parents()),
            (CellKind::Branch, _) => Some(Step::Branch(link.payload)),
            (CellKind::Lookup, _) => Some(Step::Lookup(link.payload)),
            (CellKind::Delegate, _) => Some(Step::Delegate(link.payload)),
            _ => None,
        }
    });
    Some(steps.collect())
}
