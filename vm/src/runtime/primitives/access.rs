//! Who began a chain, and the slots that are open to a caller.

use std::sync::Arc;

use dself_common::{Bearer, Role};

use super::{Control, Primitive, Refusal, control, pure, query, reads, string};
use crate::code::Query;
use crate::contract::{Kernel, Known, Selector};
use crate::host::{ErrorKind, Failure, PERFORM_PUBLIC};
use crate::lookup::{Response, Target};
use crate::objects::{Content, Object, Objects, Slot, Value, shortened};
use crate::runtime::Runtime;
use crate::syntax::arity;

const ANNOTATION: &str = "Access: caller";

pub const ALL: &[Primitive] = &[
    control(PERFORM_PUBLIC, perform_public).keeping_from(2).reading(reads::message),
    control("_IsPublic:", ask_if_public).reading(reads::shapes).here(),
    pure("_IsValue", |_, v| {
        Ok(v[0].object().is_none_or(|it| it.kind().is_string() || it.kind().is_number()).into())
    })
    .reading(reads::shapes),
    control("_HasOwnPlainData", has_own_plain_data),
    query("_CallerName", |runtime, _| {
        let bearer = runtime.process.job.bearer.as_ref();
        Ok(runtime.objects.new_string(bearer.map_or("", |bearer| &bearer.name)))
    })
    .here(),
    query("_CallerRole", |runtime, _| {
        let role = runtime.process.job.bearer.as_ref().map_or(Role::Admin, |bearer| bearer.role);
        Ok(runtime.objects.new_string(role.name()))
    })
    .here(),
    control("_ForkFor:Role:", fork_for).here(),
    pure("_MaxCallerKeys", |objects, _| Ok(objects.limits.caller_keys.into())).here(),
];

pub(super) fn is_public(slot: &Slot) -> bool {
    let mut annotations = slot.annotation.as_deref().unwrap_or_default().split('\x7f');
    !matches!(slot.content, Content::Setter(_)) && annotations.any(|it| it.trim() == ANNOTATION)
}

impl Objects {
    /// Whether an object has a public slot of this name itself.
    pub fn is_public(&self, object: Object, name: &str) -> bool {
        self.own_slot(object, name).is_some_and(is_public)
    }

    /// Whether an object has a public slot, or inherits one on this node.
    pub fn has_public_slot(&self, object: Object) -> bool {
        let (mut pending, mut seen) = (vec![object], foldhash::HashSet::default());
        while let Some(next) = pending.pop() {
            if next.kind().is_indirect() || !seen.insert(next) {
                continue;
            }
            if self.heap.layout(next).slots.iter().any(|(_, slot)| is_public(slot)) {
                return true;
            }
            let parents = self.parents_of(next).filter_map(|(_, parent)| self.unaliased(parent).object());
            pending.extend(parents.filter(|&parent| !self.is_name_space(parent)));
        }
        false
    }
}

/// Forks a block for whoever `_CallerName` and `_CallerRole` once named.
fn fork_for(runtime: &mut Runtime, operands: &[Value]) -> Control {
    let name = string(&runtime.objects, operands[1])?;
    let role = string(&runtime.objects, operands[2])?.parse().map_err(|_| Refusal::BadType)?;
    let has_certificate = !name.is_empty() || role != Role::Admin;
    let child = runtime.fork_for(operands[0], has_certificate.then(|| Arc::new(Bearer { name, role })))?;
    let child = runtime.objects.new_integer(child.0 as i64);
    Ok(runtime.answer(child)?)
}

/// Outlines have no annotations. To ask for one changes nothing, so a query may.
fn ask_if_public(runtime: &mut Runtime, operands: &[Value]) -> Control {
    let (holder, name) = (runtime.objects.slots_of(operands[0]), string(&runtime.objects, operands[1])?);
    if !operands[0].is_indirect() {
        return Ok(runtime.answer(runtime.objects.is_public(holder, &name).into())?);
    }
    Ok(runtime.ask_about_slot(holder, "_IsPublic:", &name)?)
}

/// The same for a slot that is private and one that is missing, so that neither can be told from the other.
fn forbidden(selector: &str) -> Box<Failure> {
    let message = format!("a caller may not send {}: it is no public slot", shortened(selector));
    Failure::public(ErrorKind::Forbidden, message).into()
}

fn perform_public(runtime: &mut Runtime, operands: &[Value]) -> Control {
    let (receiver, name, arguments) = (operands[0], string(&runtime.objects, operands[1])?, &operands[2..]);
    if name.starts_with('_') || arity(&name) != Some(arguments.len()) {
        return Err(forbidden(&name).into());
    }
    let query = Query::plain(runtime.objects.symbols.intern(&name));
    let (holder, response) = match runtime.fixed_target(receiver, &query) {
        Target::Elsewhere { object, query } => return Ok(runtime.fetch_outlines(object, &query)?),
        Target::Slot { holder, response } => (holder.unwrap_or(runtime.objects.slots_of(receiver)), response),
        _ => return Err(forbidden(&name).into()),
    };
    // Only a watch brings a viewer here, and a viewer may read all data.
    let is_viewer = runtime.process.job.bearer.as_ref().is_some_and(|bearer| bearer.role == Role::Viewer);
    if is_viewer && matches!(response, Response::Constant(_) | Response::Read(_)) {
        return Ok(runtime.perform(receiver, query.selector, Vec::new(), None)?);
    }
    let objects = &mut runtime.objects;
    objects.heap.note_shape(holder.into());
    // Nearly everything inherits from the lobby, whose methods would then run with a caller's choice of `self`.
    let is_lobbys = objects.is_name_space(holder) && !objects.is_name_space(objects.slots_of(receiver));
    if is_lobbys || matches!(response, Response::Write(_) | Response::RemoteWrite) {
        return Err(forbidden(&name).into());
    }
    if holder.kind().is_indirect() {
        let arguments = [receiver, operands[1], objects.new_vector(arguments), holder.into()];
        return Ok(runtime.call_kernel(Kernel::PerformIfPublic, &arguments)?);
    }
    if !objects.is_public(holder, &name) {
        return Err(forbidden(&name).into());
    }
    Ok(runtime.perform(receiver, query.selector, arguments.to_vec(), None)?)
}

/// Whether its `asPlainData` is another than the one that shows every data slot. A copy of that one is not.
fn has_own_plain_data(runtime: &mut Runtime, operands: &[Value]) -> Control {
    let query = Query::plain(runtime.objects.symbols.intern(Selector::AsPlainData.text()));
    let target = runtime.fixed_target(operands[0], &query);
    let objects = &runtime.objects;
    let usual =
        objects.own_method(objects.known(Known::DefaultBehavior), &query.selector).ok_or(Refusal::BadType)?;
    let is_own = match target {
        Target::Elsewhere { object, query } => return Ok(runtime.fetch_outlines(object, &query)?),
        Target::Slot { response: Response::Method(method), .. } => {
            method.code().text() != usual.code().text()
        }
        Target::Slot { .. } => true,
        Target::Ambiguous => return Err(runtime.ambiguity(operands[0], operands[0], &query).into()),
        _ => false,
    };
    Ok(runtime.answer(is_own.into())?)
}
