//! Sends and primitives whose receiver lives on another node.

use crate::code::{Operand, Query};
use crate::host::Flow;
use crate::lookup::{Response, Target};
use crate::objects::{Object, Symbol, Value};
use crate::runtime::interpreter::Dispatch;
use crate::runtime::{Runtime, Then, Wait};

impl Runtime {
    pub(in crate::runtime) fn send_to_proxy(&mut self, send: Dispatch) -> Flow {
        let traits = self.objects.world.proxy_traits;
        if let Some(method) = self.objects.own_method(traits, &send.query.selector) {
            return self.call_method(method, send.receiver, &send.arguments, traits.into());
        }
        if self.is_atomic() {
            return self.read_from_proxy(send);
        }
        let mut messages = vec![(send.query.selector.to_string(), send.arguments)];
        // A workflow must be able to make each send again by itself.
        if self.workflow().is_none() {
            self.add_pipelined(&mut messages);
        }
        let then = if messages.len() > 1 { Then::Pipeline(messages.len() as u32) } else { Then::Answer };
        self.forward_all(send.receiver, messages, then)
    }

    /// Adds the messages that will be sent, one after another, to the current send's result.
    fn add_pipelined(&self, messages: &mut Vec<(String, Vec<Value>)>) {
        let stack = &self.process.stack;
        let (frame, mut distance) = (stack.frame(), 0);
        let argument = |operand: &Operand| match *operand {
            Operand::Constant(value) => Some(value),
            Operand::Register(register) => Some(stack.get(register)),
            Operand::Assignable(register) => (!stack.has_open_variables()).then(|| stack.get(register)),
            Operand::Captured(index) => Some(stack.capture(index)),
        };
        while !stack.current().op.get().is_primitive()
            && let Some(next) = frame.site_ahead(distance).and_then(|site| site.next.as_ref())
            && let Some(site) = frame.site_ahead(distance + next.distance)
            && self.objects.own_method(self.objects.world.proxy_traits, &site.query.selector).is_none()
            && let Some(arguments) = next.arguments.iter().map(argument).collect()
        {
            distance += next.distance;
            messages.push((site.query.selector.to_string(), arguments));
        }
    }

    pub(in crate::runtime) fn forward(
        &mut self,
        receiver: Value,
        selector: &str,
        arguments: &[Value],
        then: Then,
    ) -> Flow {
        self.forward_all(receiver, vec![(selector.to_owned(), arguments.to_vec())], then)
    }

    fn forward_all(&mut self, receiver: Value, mut messages: Vec<(String, Vec<Value>)>, then: Then) -> Flow {
        if let Some(workflow) = self.workflow()
            && !self.is_atomic()
            && let Some(message) = messages.pop()
        {
            return self.send_as_step(workflow, receiver, message, then);
        }
        self.wait_for(Wait::Send { receiver, messages, has_fail_block: self.has_fail_block(), then })
    }

    /// Waits for the outline of a proxy or a connection, then runs the current instruction again.
    pub(in crate::runtime) fn fetch_outlines(&mut self, object: Object, query: &Query) -> Flow {
        self.process.lookup = Some(Box::new((query.clone(), object)));
        self.wait_to_read((object, query.key.clone()), |then| {
            Wait::Outline(object, query.clone(), then.unwrap_or(Then::Retry))
        })
    }

    /// Answers a data slot that an object on another node holds itself.
    pub(in crate::runtime) fn read_remote_slot(&mut self, holder: Object, selector: &Symbol) -> Flow {
        self.refuse_in_query(format_args!("read {selector:.120}, which is data of another node"))?;
        self.ask_about_slot(holder, "_ReadSlot:", selector)
    }

    /// Sends an object on another node a primitive that changes nothing.
    pub(in crate::runtime) fn ask_about_slot(&mut self, holder: Object, primitive: &str, slot: &str) -> Flow {
        let messages = vec![(primitive.to_owned(), vec![self.objects.new_string(slot)])];
        let asked = (holder, self.objects.symbols.intern(&format!("{primitive} {slot}")));
        self.wait_to_read(asked, |then| Wait::Send {
            receiver: holder.into(),
            messages,
            has_fail_block: false,
            then: then.unwrap_or(Then::Answer),
        })
    }

    /// An atomic block can send a proxy only what turns out to be the name of a data slot.
    fn read_from_proxy(&mut self, send: Dispatch) -> Flow {
        let query = Query::plain(send.query.selector.clone());
        match self.target(send.receiver, &query) {
            Target::Elsewhere { object, query } => self.fetch_outlines(object, &query),
            Target::Slot { holder, response: response @ (Response::Constant(_) | Response::RemoteRead) } => {
                self.respond(holder, response, send)
            }
            _ => self.forward(send.receiver, &query.selector, &send.arguments, Then::Answer),
        }
    }

    /// What the current process asked for with [`Wait::Outline`].
    pub fn take_lookup(&mut self) -> Option<(Query, Object)> {
        self.process.lookup.take().map(|lookup| *lookup)
    }
}
