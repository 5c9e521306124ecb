//! What is particular to declarations of routes: two may clash, and one may have been dropped.

use crate::contract::{Field, Known};
use crate::host::{ErrorKind, Flow, fail};
use crate::objects::{Objects, Value};

/// It comes last in an apply, since a route may take the place of one whose slot is changed or removed after it.
pub fn check_routes(objects: &Objects) -> Flow {
    let clash = objects.state(Field::RouteClash).and_then(Value::string);
    clash.map_or(Ok(()), |message| fail(ErrorKind::Conflict, message))
}

pub fn is_dropped(objects: &Objects, value: Value) -> bool {
    value.object().is_some_and(|route| {
        objects.parents_of(route).any(|(_, parent)| parent == objects.known(Known::RouteTraits).into())
            && objects.field(route, Field::RouteIsLive) == Some(Value::FALSE)
    })
}
