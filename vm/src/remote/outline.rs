//! Lookup across nodes. A node tells another which cells of its objects matter to a selector, and the
//! other runs its own search over them, for as long as its lease lasts.

use std::collections::VecDeque;
use std::rc::Rc;
use std::time::Duration;

use foldhash::HashSet;

use super::references::CachedOutline;
use super::{Packer, Unpacker};
use crate::code::{Query, Route};
use crate::heap::{Kind, Object, flag};
use crate::host::{
    Call, Change, ErrorKind, Failure, NodeId, ObjectId, Outline, OutlineStep, Outlines, Question, Reference,
    Ticket,
};
use crate::interpreter::{Flow, fail};
use crate::lookup::{Response, Step};
use crate::process::Then;
use crate::symbol::Symbol;
use crate::syntax::arity;
use crate::value::Value;
use crate::vm::Vm;

/// Ancestors beyond these are asked about separately.
const MAX_OUTLINES: usize = 64;
const MAX_OUTLINES_PER_PROXY: usize = 8192;

impl Vm {
    fn query_for(&mut self, question: &Question) -> Flow<Query> {
        if arity(&question.selector).is_none() {
            return fail(ErrorKind::NotUnderstood, "a lookup was asked for something that is not a selector");
        }
        let selector = self.symbols.intern(&question.selector);
        Ok(Query::new(&mut self.symbols, selector, Route::Receiver, question.for_library))
    }

    /// Answers a peer's lookup. Later changes to the objects in the answer wait on [`Call::Revoke`].
    pub fn outline(&mut self, object: ObjectId, question: &Question) -> Result<Outlines, Failure> {
        let outlines = |vm: &mut Self| {
            let (first, query) = (vm.exported_object(object)?, vm.query_for(question)?);
            let (objects, parts) = Packer::pack(vm, |packer| packer.outlines(first, &query))?;
            Ok(Outlines { objects, parts })
        };
        self.plan_tidying(self.scheduler.now());
        outlines(self).map_err(|failure: Box<Failure>| *failure)
    }

    /// Makes changes to an export wait on [`Call::Revoke`], for leases granted before a restart.
    pub fn mark_leased(&mut self, object: ObjectId) {
        self.network.export(object).into_iter().for_each(|object| object.set(flag::LEASED));
    }

    /// Notes a change that the current instruction must have other nodes confirm.
    pub(crate) fn revoke(&mut self, object: Object, selectors: Option<&[Symbol]>) {
        if object.has(flag::LEASED)
            && let Some(object) = self.network.export_id(object)
        {
            let selectors = selectors.map(|selectors| selectors.iter().map(Symbol::to_string).collect());
            self.unrevoked.push(Change { object, selectors });
        }
    }

    /// Waits for the outline of a proxy or a connection, then runs the current instruction again.
    pub(crate) fn fetch_outlines(&mut self, object: Object, query: &Query) -> Flow {
        let (target, _) = Packer::pack(self, |packer| packer.target(object.into()))?;
        let question = Question { selector: query.selector.to_string(), for_library: query.for_library };
        self.process.lookup = Some(Box::new((query.clone(), object)));
        self.wait_for_host(Call::Lookup { object: target, question }, Then::Retry)
    }

    /// Ends a [`Call::Lookup`]. The outlines are used until [`Vm::outdate`], [`Vm::forget_outlines`] or the
    /// end of the node's lease, so set that first. If it has ended already, the lookup is asked again.
    pub fn resume_lookup(&mut self, ticket: Ticket, node: NodeId, outlines: Outlines) {
        self.end_wait(ticket, |vm, _| {
            let Some((query, asked)) = vm.process.lookup.take().map(|lookup| *lookup) else {
                return fail(ErrorKind::PrimitiveFailed, "outlines came in answer to something else");
            };
            let first = outlines.objects.first().map(|outline| Reference { node, object: outline.object });
            if asked.kind() == Kind::Connection {
                let lobby = vm.object_for(Reference { node, object: ObjectId::LOBBY })?;
                vm.point(asked, lobby.into());
            }
            let expected =
                vm.identity_of(asked.into()).object().and_then(|proxy| Some(proxy.proxy()?.reference));
            if node != vm.node && first != expected {
                return fail(
                    ErrorKind::StaleReference,
                    "a node answered a lookup with the outline of another object",
                );
            }
            if node != vm.node
                && vm.network.leases.get(&node).is_some_and(|lease| lease.until > vm.clock.now())
            {
                vm.install(node, &outlines, &query)?;
            }
            vm.process.stack.retry();
            Ok(())
        });
    }

    fn install(&mut self, node: NodeId, outlines: &Outlines, query: &Query) -> Flow {
        let mut unpacker = Unpacker::new(self, &outlines.parts)?;
        let steps = outlines
            .objects
            .iter()
            .map(|outline| outline.steps.iter().map(|step| unpacker.step(step, query)).collect());
        let steps: Vec<Vec<Step>> = steps.collect::<Flow<_>>()?;
        for (outline, mut steps) in outlines.objects.iter().zip(steps) {
            let object = self.object_for(Reference { node, object: outline.object })?;
            let Some(proxy) = object.proxy() else { continue };
            if object.shape() == Default::default() {
                // Resends are cached by the holder's shape, so a holder needs its own.
                let shape =
                    self.heap.add_shape(self.heap.shape(object.shape()).layout.clone(), Box::default());
                self.heap.set_shape(object, shape);
            }
            let mut cached = proxy.outlines.borrow_mut();
            match cached.get(&query.key) {
                Some(known) if known.is_current => continue,
                Some(outdated) => keep_same_method(&outdated.steps, &mut steps),
                None if cached.len() >= MAX_OUTLINES_PER_PROXY => {
                    self.cache.invalidate(object, None);
                    cached.clear();
                }
                None => {}
            }
            cached.insert(
                query.key.clone(),
                CachedOutline { selector: query.selector.clone(), steps: steps.into(), is_current: true },
            );
            proxy.is_name_space.set(outline.is_name_space);
            self.heap.touch(object);
            self.network.leases.entry(node).or_default().objects.insert(outline.object);
        }
        Ok(())
    }

    pub(crate) fn outline_steps(&self, proxy: Object, query: &Query) -> Option<Rc<[Step]>> {
        let outlines = proxy.proxy()?.outlines.borrow();
        outlines.get(&query.key).filter(|outline| outline.is_current).map(|outline| outline.steps.clone())
    }

    pub(crate) fn is_remote_name_space(&self, object: Object) -> bool {
        object.proxy().is_some_and(|proxy| proxy.is_name_space.get())
    }

    /// Lets this node's outlines be used until the clock reads `until`.
    pub fn renew_lease(&mut self, node: NodeId, until: Duration) {
        let lease = self.network.leases.entry(node).or_default();
        lease.until = lease.until.max(until);
    }

    /// Drops the outlines that a change on another node has outdated.
    pub fn outdate(&mut self, node: NodeId, change: &Change) {
        let Some(object) = self.network.import(Reference { node, object: change.object }) else { return };
        let known = |names: &Vec<String>| names.iter().filter_map(|name| self.symbols.get(name)).collect();
        let selectors: Option<Vec<Symbol>> = change.selectors.as_ref().map(known);
        self.cache.invalidate(object, selectors.as_deref());
        if let Some(proxy) = object.proxy() {
            for outline in proxy.outlines.borrow_mut().values_mut() {
                outline.is_current &=
                    selectors.as_ref().is_some_and(|selectors| !selectors.contains(&outline.selector));
            }
        }
    }

    /// Drops every outline of this node and ends its lease.
    pub fn forget_outlines(&mut self, node: NodeId) {
        for object in self.network.leases.remove(&node).into_iter().flat_map(|lease| lease.objects) {
            self.outdate(node, &Change { object, selectors: None });
        }
    }

    pub(crate) fn expire_leases(&mut self, now: Duration) {
        let ended = self.network.leases.iter().filter(|(_, lease)| lease.until <= now);
        ended
            .map(|(&node, _)| node)
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|node| self.forget_outlines(node));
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
            let steps = self.vm.steps(object, query).unwrap_or_default();
            let searched =
                steps.iter().take_while(|step| !matches!(step, Step::Slot { .. } | Step::Standard(_)));
            let mut onward = Vec::new();
            searched
                .filter(|step| matches!(step, Step::Parents(_) | Step::Branch(_)))
                .for_each(|step| step.trace(&mut onward));
            let onward = onward.into_iter().filter_map(|ancestor| ancestor.object());
            pending.extend(onward.filter(|&ancestor| {
                matches!(ancestor.kind(), Kind::Plain | Kind::Vector) && seen.insert(ancestor)
            }));

            object.set(flag::LEASED);
            let steps = steps.iter().map(|step| self.step(object, step)).collect::<Flow<_>>()?;
            outlines.push(Outline {
                object: self.export(object),
                is_name_space: self.vm.is_name_space(object),
                steps,
            });
        }
        Ok(outlines)
    }

    fn step(&mut self, holder: Object, step: &Step) -> Flow<OutlineStep> {
        let is_nodes_own = |value: Value| {
            let path = value.object().and_then(|object| self.vm.world.paths.get(&object));
            path.is_some_and(|path| path.is_changed)
                || value.object().is_some_and(|object| self.vm.is_name_space(object))
        };
        let path = self.vm.world.paths.get(&holder).map(|path| path.text.to_string());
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
            OutlineStep::Standard(path) => Step::Standard(self.vm.standard(path)?),
            OutlineStep::Function(block) => slot(Response::Function(self.value(block)?)),
            OutlineStep::Lookup(block) => Step::Lookup(self.value(block)?),
            OutlineStep::Delegate(block) => Step::Delegate(self.value(block)?),
            OutlineStep::Branch(branch) => Step::Branch(self.value(branch)?),
            OutlineStep::Parents(parents) => Step::Parents(
                parents
                    .iter()
                    .map(|(name, parent)| Ok((self.vm.symbols.intern(name), self.value(parent)?)))
                    .collect::<Flow<_>>()?,
            ),
        })
    }
}
