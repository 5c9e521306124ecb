//! A primitive that the loop could not finish: its receiver is elsewhere, it needs the process, or it failed.

use super::{Dispatch, Flow};
use crate::code::{Author, Op, PrimitiveId, Query};
use crate::contract::Selector;
use crate::lookup::Target;
use crate::objects::{Refusal, Value, nearest};
use crate::runtime::primitives::{self, Body, PureFunction, Stop};
use crate::runtime::{Need, Runtime, Then};

impl Runtime {
    pub(in crate::runtime) fn call_primitive(
        &mut self,
        name: &str,
        primitive: Option<PrimitiveId>,
        receiver: Value,
        arguments: Vec<Value>,
    ) -> Flow {
        let mut operands = arguments;
        operands.insert(0, receiver);
        let Some(primitive) = primitive.map(primitives::get) else {
            return self.refused(Refusal::Undefined, name, &operands);
        };
        for operand in operands.iter_mut().take(primitive.unaliased_operands()) {
            *operand = self.objects.unaliased(*operand);
        }
        if operands[0].is_indirect() && !primitive.stays_here {
            return self.forward(operands[0], name, &operands[1..], Then::Answer);
        }
        if self.objects.heap.is_noting() {
            (primitive.note_reads)(&mut self.objects.heap, &operands);
        }
        let result = match primitive.body {
            Body::Kernel(method) => return self.call_kernel(method, &operands),
            Body::Control(function) => function(self, &operands),
            Body::Query(function) => {
                function(self, &operands).map(|value| self.process.stack.answer(value)).map_err(Stop::from)
            }
            Body::Pure(function) => self.call_pure(function, &operands),
        };
        if let (Body::Pure(function), Err(Stop::Refused(Refusal::OutOfMemory))) = (primitive.body, &result) {
            let (name, kept) = (name.to_owned(), operands.clone());
            let again = move |runtime: &mut Self| {
                let result = runtime.call_pure(function, &operands);
                runtime.end_primitive(result, &name, &operands)
            };
            return self.ask_for(Need::Collection(kept, Box::new(again)));
        }
        self.end_primitive(result, name, &operands)
    }

    fn call_pure(&mut self, function: PureFunction, operands: &[Value]) -> Result<(), Stop> {
        let result = function(&mut self.objects, operands)?;
        Ok(self.answer(result)?)
    }

    fn end_primitive(&mut self, result: Result<(), Stop>, name: &str, operands: &[Value]) -> Flow {
        match result {
            Ok(()) => Ok(()),
            Err(Stop::Refused(refusal)) => self.refused(refusal, name, operands),
            Err(Stop::Failed(failure)) => Err(failure),
        }
    }

    /// Whether the current instruction is a primitive whose sender gave an `IfFail:` block.
    pub(in crate::runtime) fn has_fail_block(&self) -> bool {
        let instruction = self.process.stack.current();
        match instruction.op.get() {
            op if op.is_primitive() => instruction.jump() != 0,
            Op::Request => self.process.job.has_fail_block(),
            _ => false,
        }
    }

    /// Goes to the current instruction's `IfFail:` block, if it has one here.
    pub(super) fn enter_fail_block(&mut self, reason: &str) -> bool {
        let stack = &self.process.stack;
        let instruction = stack.current();
        let Some(site) = stack.frame().site().filter(|_| self.has_fail_block()) else { return false };
        for (register, text) in (instruction.c..).zip([reason, &site.query.selector]) {
            let text = self.objects.new_string(text);
            self.process.stack.set(register, text);
        }
        self.process.stack.enter_handler();
        true
    }

    fn refused(&mut self, refusal: Refusal, name: &str, operands: &[Value]) -> Flow {
        let Some(reason) = refusal.reason() else {
            return Err(self.objects.refusal_failure(refusal, name, operands));
        };
        if self.enter_fail_block(reason) {
            return Ok(());
        }
        if !self.has_fail_block() && !operands[0].is_indirect() {
            let query = Query::plain(self.objects.symbols.intern(Selector::PrimitiveFailed.text()));
            match self.fixed_target(operands[0], &query) {
                Target::Slot { holder, response } => {
                    let arguments = vec![self.objects.new_string(reason), self.objects.new_string(name)];
                    return self.respond(holder, response, Dispatch::to(operands[0], query, arguments));
                }
                Target::Elsewhere { object, query } => return self.fetch_outlines(object, &query),
                Target::Ambiguous => return Err(self.ambiguity(operands[0], operands[0], &query)),
                _ => {}
            }
        }
        let mut failure = self.objects.refusal_failure(refusal, name, operands);
        if refusal == Refusal::Undefined
            && let Some(nearest) = nearest(name, &primitives::names().collect::<Vec<_>>())
        {
            failure.message += &format!("\nhint: did you mean {nearest}?");
        }
        // Below the kernel or a request there may yet be a fail block.
        if self.process.stack.frame().code.is_none_or(|code| code.code().declaration.author == Author::Kernel)
        {
            failure.reason = reason.into();
        }
        Err(failure)
    }
}
