//! Lookup across nodes. A node tells another which cells of its objects matter to a selector, and the
//! other runs its own search over them, for as long as its lease lasts.

use std::collections::VecDeque;

use std::time::Duration;

use foldhash::HashSet;

use super::{Packer, Unpacker};
use crate::code::{Query, Route};
use crate::host::{
    Change, ErrorKind, Flow, NodeId, ObjectId, Outline, OutlineRequest, OutlineStep, Outlines, Reference,
    fail,
};
use crate::lookup::{CachedOutline, Response, Step, steps};
use crate::objects::{Kind, Object, Objects, Reshape, Symbol, Value, World, flag};
use crate::runtime::Runtime;
use crate::syntax::arity;
use crate::travel::Network;

/// Ancestors beyond these are asked about separately.
const MAX_OUTLINES: usize = 64;
const MAX_OUTLINES_PER_PROXY: usize = 8192;

impl Network {
    pub fn outline(
        &mut self,
        objects: &mut Objects,
        object: ObjectId,
        request: &OutlineRequest,
    ) -> Flow<Outlines> {
        let first = self.exported(object)?;
        if arity(&request.selector).is_none() {
            return fail(ErrorKind::NotUnderstood, "a lookup was asked for something that is not a selector");
        }
        let selector = objects.symbols.intern(&request.selector);
        let query = Query::new(&mut objects.symbols, selector, Route::Receiver, request.for_library);
        let (objects, parts) = Packer::pack(objects, self, |packer| packer.outlines(first, &query))?;
        Ok(Outlines { objects, parts })
    }

    /// Adds what other nodes must confirm before a change is over.
    pub fn revocations(&self, world: &mut World, reshape: &Reshape, changes: &mut Vec<Change>) {
        let mut revoke = |object: Object, selectors: Option<&[Symbol]>| {
            let selectors = selectors.map(|selectors| selectors.iter().map(Symbol::to_string).collect());
            let leased = self.export_id(object).filter(|_| object.has(flag::LEASED));
            changes.extend(leased.map(|object| Change { object, selectors }));
        };
        if reshape.selectors.as_deref() == Some(&[]) {
            return;
        }
        revoke(reshape.object, reshape.selectors.as_deref());
        // Other nodes may have used their own in its place.
        if let Some(path) = world.paths.get_mut(&reshape.object).filter(|path| !path.is_changed) {
            path.is_changed = true;
            path.slot.iter().for_each(|(holder, name)| revoke(*holder, Some(std::slice::from_ref(name))));
        }
    }

    /// Takes the answer to the current process's lookup.
    pub fn take_outlines(&mut self, runtime: &mut Runtime, node: NodeId, outlines: &Outlines) -> Flow {
        let Some((query, asked)) = runtime.take_lookup() else {
            return fail(ErrorKind::PrimitiveFailed, "outlines came in answer to something else");
        };
        let objects = &mut runtime.objects;
        if asked.kind() == Kind::Connection {
            let lobby = self.object_for(objects, Reference { node, object: ObjectId::LOBBY })?;
            objects.point(asked, lobby.into());
        }
        let first = outlines.objects.first().map(|outline| Reference { node, object: outline.object });
        let expected =
            objects.identity_of(asked.into()).object().and_then(|proxy| Some(proxy.proxy()?.reference));
        // It has moved since it was asked about, so the lookup begins again.
        if first != expected && self.journeys.of(asked).is_some() {
            return Ok(());
        }
        if node != self.node && first != expected {
            return fail(
                ErrorKind::StaleReference,
                "a node answered a lookup with the outline of another object",
            );
        }
        if node != self.node && self.leases.get(&node).is_some_and(|lease| lease.until > runtime.clock.now())
        {
            self.install(objects, node, outlines, &query)?;
        }
        Ok(())
    }

    fn install(&mut self, objects: &mut Objects, node: NodeId, outlines: &Outlines, query: &Query) -> Flow {
        let mut unpacker = Unpacker::new(objects, self, &outlines.parts)?;
        let steps = outlines
            .objects
            .iter()
            .map(|outline| outline.steps.iter().map(|step| unpacker.step(step, query)).collect());
        let steps: Vec<Vec<Step>> = steps.collect::<Flow<_>>()?;
        for (outline, mut steps) in outlines.objects.iter().zip(steps) {
            let object = self.object_for(objects, Reference { node, object: outline.object })?;
            let Some(proxy) = object.proxy() else { continue };
            if let Some(Step::Slot { is_standard, .. }) = steps.iter_mut().find(|step| step.is_slot()) {
                *is_standard = outline.has_library_slot;
            }
            if object.shape() == Default::default() {
                // Resends are cached by the holder's shape, so a holder needs its own.
                let shape =
                    objects.heap.add_shape(objects.heap.shape(object.shape()).layout.clone(), Box::default());
                objects.heap.set_shape(object, shape);
            }
            let mut cached = proxy.outlines.borrow_mut();
            match cached.get(&query.key) {
                Some(known) if known.is_current => continue,
                Some(outdated) => keep_same_method(&outdated.steps, &mut steps),
                None if cached.len() >= MAX_OUTLINES_PER_PROXY => {
                    objects.heap.outdate(object, None);
                    cached.clear();
                }
                None => {}
            }
            cached.insert(
                query.key.clone(),
                CachedOutline { selector: query.selector.clone(), steps: steps.into(), is_current: true },
            );
            proxy.is_name_space.set(outline.is_name_space);
            objects.heap.touch(object);
            self.leases.entry(node).or_default().objects.insert(outline.object);
        }
        Ok(())
    }

    pub fn renew_lease(&mut self, node: NodeId, until: Duration) {
        let lease = self.leases.entry(node).or_default();
        lease.until = lease.until.max(until);
    }

    pub fn outdate(&mut self, objects: &mut Objects, node: NodeId, change: &Change) {
        let Some(object) = self.imports().get(&Reference { node, object: change.object }).copied() else {
            return;
        };
        let known = |names: &Vec<String>| names.iter().filter_map(|name| objects.symbols.get(name)).collect();
        let selectors: Option<Vec<Symbol>> = change.selectors.as_ref().map(known);
        objects.heap.outdate(object, selectors.as_deref());
        if let Some(proxy) = object.proxy() {
            for outline in proxy.outlines.borrow_mut().values_mut() {
                outline.is_current &=
                    selectors.as_ref().is_some_and(|selectors| !selectors.contains(&outline.selector));
            }
        }
    }

    pub fn forget_outlines(&mut self, objects: &mut Objects, node: NodeId) {
        for object in self.leases.remove(&node).into_iter().flat_map(|lease| lease.objects) {
            self.outdate(objects, node, &Change { object, selectors: None });
        }
    }

    pub fn expire_leases(&mut self, objects: &mut Objects, now: Duration) {
        let ended = self.leases.iter().filter(|(_, lease)| lease.until <= now).map(|(&node, _)| node);
        for node in Vec::from_iter(ended) {
            self.forget_outlines(objects, node);
        }
    }
}

/// A method that comes again as it was keeps the literals that it has here.
fn keep_same_method(old: &[Step], new: &mut [Step]) {
    let method = |step: &Step| {
        if let Step::Slot { response: Response::Method(method), .. } = *step { Some(method) } else { None }
    };
    let Some(old) = old.iter().find_map(method) else { return };
    let is_same = |new: Object| {
        new.code().declaration.id == old.code().declaration.id && new.code().text() == old.code().text()
    };
    if let Some(step) = new.iter_mut().find(|step| method(step).is_some_and(is_same)) {
        *step = Step::Slot { response: Response::Method(old), is_standard: false };
    }
}

impl Packer<'_> {
    fn outlines(&mut self, first: Object, query: &Query) -> Flow<Vec<Outline>> {
        let (mut outlines, mut pending, mut seen) =
            (Vec::new(), VecDeque::from([first]), HashSet::from_iter([first]));
        while let Some(object) = pending.pop_front().filter(|_| outlines.len() < MAX_OUTLINES) {
            let steps = match object.kind() {
                // A forwarder leads on to its object.
                Kind::Proxy => [Step::Branch(object.into())].into(),
                _ => steps(self.objects, object, query).unwrap_or_default(),
            };
            let searched = steps.iter().take_while(|step| !step.is_slot());
            let mut onward = Vec::new();
            searched
                .filter(|step| matches!(step, Step::Parents(_) | Step::Branch(_)))
                .for_each(|step| step.trace(&mut onward));
            let onward = onward.into_iter().filter_map(|ancestor| ancestor.object());
            pending.extend(onward.filter(|&ancestor| {
                matches!(ancestor.kind(), Kind::Plain | Kind::Vector) && seen.insert(ancestor)
            }));

            object.set(flag::LEASED);
            let has_library_slot = object.has(flag::STANDARD)
                && matches!(
                    steps.iter().find(|step| step.is_slot()),
                    Some(Step::Slot { is_standard: true, .. })
                );
            let steps = steps.iter().map(|step| self.step(object, step)).collect::<Flow<_>>()?;
            outlines.push(Outline {
                object: self.export(object),
                is_name_space: self.objects.is_name_space(object),
                has_library_slot,
                steps,
            });
        }
        Ok(outlines)
    }

    fn step(&mut self, holder: Object, step: &Step) -> Flow<OutlineStep> {
        let is_nodes_own = |value: Value| {
            let path = value.object().and_then(|object| self.objects.world.paths.get(&object));
            path.is_some_and(|path| path.is_changed)
                || value.object().is_some_and(|object| self.objects.is_name_space(object))
        };
        let path = self.objects.world.paths.get(&holder).map(|path| path.text.to_string());
        Ok(match (step, path) {
            (&Step::Slot { response: Response::Constant(value), .. }, _) if is_nodes_own(value) => {
                OutlineStep::Constant(self.value(value)?)
            }
            (
                Step::Slot { response: Response::Constant(_) | Response::Method(_), is_standard: true },
                Some(path),
            ) => OutlineStep::Standard(path),
            (&Step::Slot { response, .. }, _) => match response {
                Response::Constant(value) => OutlineStep::Constant(self.value(value)?),
                Response::Method(method) => OutlineStep::Method(self.method(method)?),
                Response::Read(_) | Response::RemoteRead => OutlineStep::Data,
                Response::Write(_) | Response::RemoteWrite => OutlineStep::Assignment,
                Response::Function(block) => OutlineStep::Function(self.value(block)?),
            },
            (&Step::Lookup(block), _) => OutlineStep::Lookup(self.value(block)?),
            (&Step::Delegate(block), _) => OutlineStep::Delegate(self.value(block)?),
            (&Step::Branch(branch), _) => OutlineStep::Branch(self.value(branch)?),
            (&Step::Standard(object), _) => OutlineStep::Branch(self.value(object.into())?),
            (Step::Parents(parents), _) => OutlineStep::Parents(
                parents
                    .iter()
                    .map(|(name, parent)| Ok((name.to_string(), self.value(*parent)?)))
                    .collect::<Flow<_>>()?,
            ),
        })
    }
}

impl Unpacker<'_> {
    fn step(&mut self, step: &OutlineStep, query: &Query) -> Flow<Step> {
        let slot = |response| Step::Slot { response, is_standard: false };
        let arguments = arity(&query.selector);
        Ok(match step {
            OutlineStep::Constant(value) => slot(Response::Constant(self.value(value)?)),
            OutlineStep::Method(method) => slot(Response::Method(self.method_for(&query.selector, method)?)),
            OutlineStep::Data => slot(Response::RemoteRead),
            OutlineStep::Assignment if arguments == Some(1) => slot(Response::RemoteWrite),
            OutlineStep::Assignment => {
                return fail(ErrorKind::NotUnderstood, "a node offered a setter that takes no value");
            }
            OutlineStep::Standard(path) => Step::Standard(self.network.standard(self.objects, path)?),
            OutlineStep::Function(block) => slot(Response::Function(self.value(block)?)),
            OutlineStep::Lookup(block) => Step::Lookup(self.value(block)?),
            OutlineStep::Delegate(block) => Step::Delegate(self.value(block)?),
            OutlineStep::Branch(branch) => Step::Branch(self.value(branch)?),
            OutlineStep::Parents(parents) => Step::Parents(
                parents
                    .iter()
                    .map(|(name, parent)| Ok((self.objects.symbols.intern(name), self.value(parent)?)))
                    .collect::<Flow<_>>()?,
            ),
        })
    }
}
