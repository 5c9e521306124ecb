//! Sends and primitives whose receiver lives on another node.

use super::Packer;
use crate::code::Operand;
use crate::heap::Kind;
use crate::host::{Call, Datum, Message, Reply, Request, Work};
use crate::interpreter::{Dispatch, Flow};
use crate::process::Then;
use crate::value::Value;
use crate::vm::Vm;

impl Vm {
    pub(crate) fn send_to_proxy(&mut self, send: Dispatch) -> Flow {
        let traits = self.world.proxy_traits;
        if let Some(method) = self.own_method(traits, &send.query.selector) {
            return self.call_method(method, send.receiver, &send.arguments, traits.into());
        }
        let mut messages = vec![(&*send.query.selector, send.arguments)];
        self.add_pipelined(&mut messages);
        let then = if messages.len() > 1 { Then::Pipeline(messages.len() as u32) } else { Then::Answer };
        self.forward_all(send.receiver, &messages, then)
    }

    /// Adds the messages that will be sent, one after another, to the current send's result.
    fn add_pipelined(&self, messages: &mut Vec<(&str, Vec<Value>)>) {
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
            && self.own_method(self.world.proxy_traits, &site.query.selector).is_none()
            && let Some(arguments) = next.arguments.iter().map(argument).collect()
        {
            distance += next.distance;
            messages.push((&site.query.selector, arguments));
        }
    }

    /// Moves past the sends that another node has made for this one.
    pub(crate) fn skip_pipelined(&mut self, count: u32) {
        for _ in 0..count {
            let next = self.process.stack.frame().site().and_then(|site| site.next.as_ref());
            self.process.stack.jump(next.map_or(0, |next| next.distance as isize));
        }
    }

    pub(crate) fn forward(
        &mut self,
        receiver: Value,
        selector: &str,
        arguments: &[Value],
        then: Then,
    ) -> Flow {
        self.forward_all(receiver, &[(selector, arguments.to_vec())], then)
    }

    fn forward_all(&mut self, receiver: Value, messages: &[(&str, Vec<Value>)], then: Then) -> Flow {
        let has_fail_block = self.has_fail_block();
        let ((receiver, messages), parts) = Packer::pack(self, |packer| {
            let pack = |(selector, arguments): &(&str, Vec<Value>)| {
                let arguments =
                    arguments.iter().map(|&argument| packer.value(argument)).collect::<Flow<_>>()?;
                Ok(Message { selector: (*selector).to_owned(), arguments, has_fail_block })
            };
            let messages: Vec<Message> = messages.iter().map(pack).collect::<Flow<_>>()?;
            Ok((packer.target(receiver)?, messages))
        })?;
        let work = if messages.len() > 1 { Work::Pipeline(messages) } else { Work::Send(messages) };
        let reply = if then == Then::Keep { Reply::Nothing } else { Reply::Value };
        self.wait_for_host(Call::Send(Request { receiver, work, parts, reply }), then)
    }
}

impl Packer<'_> {
    /// A receiver: a connection goes by its URL, so that it follows to the node now there.
    pub fn target(&mut self, value: Value) -> Flow<Datum> {
        match value.of_kind(Kind::Connection).and_then(|connection| connection.values()[1].string()) {
            Some(url) => Ok(Datum::Connection(url)),
            None => self.value(value),
        }
    }
}
