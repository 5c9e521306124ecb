//! A send that no cache could answer: look it up, remember the result, and act on it.

use super::{Flow, LookupFailure, fail};
use crate::code::{Op, Query, Route, block, is_block_selector};
use crate::contract::Kernel;
use crate::host::ErrorKind;
use crate::lookup::{Response, Target};
use crate::objects::{Kind, Object, Place, Value};
use crate::runtime::{Runtime, Then};

/// A message on its way to a slot.
pub struct Dispatch {
    pub receiver: Value,
    pub arguments: Vec<Value>,
    pub query: Query,
    /// The receiver, the holder of a resending method, or the object that is delegated to.
    pub start: Value,
    pub is_implicit: bool,
}

impl Dispatch {
    pub fn to(receiver: Value, query: Query, arguments: Vec<Value>) -> Self {
        Self { receiver, arguments, query, start: receiver, is_implicit: false }
    }

    pub fn starts_at_receiver(&self) -> bool {
        self.start == self.receiver && self.query.route == Route::Receiver
    }
}

impl Runtime {
    pub(super) fn send_slowly(&mut self) -> Flow {
        let stack = &self.process.stack;
        let (instruction, site) = (stack.current(), stack.frame().site().expect("a send has a site"));
        let (receiver, arguments) = (stack.get(instruction.b), stack.arguments());
        if instruction.op.get().is_primitive() {
            return self.call_primitive(&site.query.selector, site.primitive, receiver, arguments);
        }
        if instruction.op.get() == Op::CallKernel {
            return self.call_kernel(Kernel::ALL[instruction.x.get() as usize], &arguments);
        }
        let start = if instruction.op.get() == Op::Resend { stack.get(instruction.c - 1) } else { receiver };
        let query = site.query.clone();
        let send = Dispatch { receiver, arguments, query, start, is_implicit: site.is_implicit };
        self.dispatch(send, !self.objects.heap.is_noting())
    }

    /// `is_at_site` says that this is the current instruction's own message, so its cache may be filled.
    pub(in crate::runtime) fn dispatch(&mut self, mut send: Dispatch, mut is_at_site: bool) -> Flow {
        if send.starts_at_receiver() {
            if send.receiver.is_indirect() {
                is_at_site = false;
                send.receiver = self.objects.unaliased(send.receiver);
                send.start = send.receiver;
            }
            if send.receiver.is_indirect() {
                return self.send_to_proxy(send);
            }
            if let Some(block) = send.receiver.of_kind(Kind::Block)
                && is_block_selector(&send.query.selector)
            {
                return self.call_block(block, &send.arguments);
            }
        }
        let target = self.target(send.start, &send.query);
        if is_at_site && let Target::Slot { holder, response } = target {
            self.link_site(send.start, &send.query, holder, response)?;
        }
        match target {
            Target::Slot { holder, response } => self.respond(holder, response, send),
            Target::Varying => self.dispatch_in_library(Value::NIL, Value::NIL, send),
            Target::Elsewhere { object, query } => self.fetch_outlines(object, &query),
            Target::Missing => self.lookup_failed(LookupFailure::Undefined, send),
            Target::Ambiguous => self.lookup_failed(LookupFailure::Ambiguous, send),
            Target::MissingParent => self.lookup_failed(LookupFailure::MissingParent, send),
        }
    }

    /// Carries out what a lookup found. No holder means the object where it started.
    pub(in crate::runtime) fn respond(
        &mut self,
        holder: Option<Object>,
        response: Response,
        send: Dispatch,
    ) -> Flow {
        let holder_value = holder.map_or(send.start, |holder| self.objects.value_of(holder));
        let holder = holder.unwrap_or_else(|| self.objects.slots_of(send.start));
        match response {
            Response::Constant(value) => self.answer(value),
            Response::Read(place) => {
                if let Place::Field(index) = place {
                    self.objects.heap.note_element(holder, index as usize);
                }
                self.answer(self.objects.heap.read(holder, place))
            }
            Response::Write(place) => {
                self.objects.assign_slot(holder, place, send.arguments[0])?;
                self.answer(send.receiver)
            }
            Response::Method(method) => {
                self.call_method(method, send.receiver, &send.arguments, holder_value)
            }
            Response::Function(block) => self.dispatch_in_library(block, holder_value, send),
            Response::RemoteRead => self.read_remote_slot(holder, &send.query.selector),
            Response::RemoteWrite => {
                let arguments = [self.objects.new_string(&send.query.selector), send.arguments[0]];
                self.keep(send.receiver);
                self.forward(holder_value, "_WriteSlot:Put:", &arguments, Then::Keep)
            }
        }
    }

    /// Cells that run blocks get their message object from the library.
    fn dispatch_in_library(&mut self, function: Value, holder: Value, send: Dispatch) -> Flow {
        let selector = self.objects.new_string(&send.query.selector);
        let arguments = self.objects.new_vector(&send.arguments);
        let route = self.route_value(&send.query.route);
        let sender = self.process.stack.frame().code.map_or(Value::NIL, |_| self.process.stack.get(0));
        let arguments = [selector, send.receiver, arguments, sender, send.start, route, function, holder];
        self.call_kernel(Kernel::SendThroughCells, &arguments)
    }

    /// Nil for a plain send, true for a resend, or the name of a directed resend's parent.
    pub(in crate::runtime) fn route_value(&mut self, route: &Route) -> Value {
        match route {
            Route::Receiver => Value::NIL,
            Route::Resend => Value::TRUE,
            Route::Directed(parent) => self.objects.new_string(parent),
        }
    }

    pub fn answer(&mut self, value: Value) -> Flow {
        self.process.stack.answer(value);
        Ok(())
    }

    pub fn call_method(
        &mut self,
        method: Object,
        receiver: Value,
        arguments: &[Value],
        holder: Value,
    ) -> Flow {
        let code = self.compiled(&method)?;
        self.grow_stack(self.process.stack.words_for(code, arguments.len()))?;
        let registers = [receiver].into_iter().chain(arguments.iter().copied()).chain([holder]);
        self.process.stack.push(method, code, registers);
        Ok(())
    }

    fn call_block(&mut self, block: Object, arguments: &[Value]) -> Flow {
        let (template, receiver) =
            (self.objects.slots_of(block.values()[block::CODE]), block.values()[block::RECEIVER]);
        let (code, wanted) = (self.compiled(&template)?, template.code().head.arguments.len());
        if arguments.len() < wanted {
            let given = arguments.len();
            let noun = if wanted == 1 { "argument" } else { "arguments" };
            return fail(
                ErrorKind::NotUnderstood,
                format!("this block takes {wanted} {noun} but was given {given}"),
            );
        }
        self.grow_stack(self.process.stack.words_for(code, wanted))?;
        self.process.stack.push(
            block,
            code,
            [receiver].into_iter().chain(arguments[..wanted].iter().copied()),
        );
        Ok(())
    }

    pub fn call_kernel(&mut self, method: Kernel, arguments: &[Value]) -> Flow {
        let kernel = self.objects.world.kernel.into();
        self.call_method(self.objects.kernel_method(method), kernel, arguments, kernel)
    }
}
