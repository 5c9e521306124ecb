//! A primitive that the loop could not finish: its receiver is elsewhere, it needs the process, or it failed.

use super::lookup_failure::nearest;
use super::{Dispatch, Flow};
use crate::code::{Author, Op, Query};
use crate::heap::{Kind, MAX_STRING_CHARACTERS};
use crate::host::{ErrorKind, Failure};
use crate::lookup::Target;
use crate::primitives::{self, Body, Primitive, Refusal, Stop};
use crate::process::Then;
use crate::value::Value;
use crate::vm::Vm;

impl Vm {
    pub(crate) fn call_primitive(
        &mut self,
        name: &str,
        primitive: Option<&'static Primitive>,
        receiver: Value,
        arguments: Vec<Value>,
    ) -> Flow {
        let mut operands = arguments;
        operands.insert(0, receiver);
        let Some(primitive) = primitive else { return self.refused(Refusal::Undefined, name, &operands) };
        for operand in operands.iter_mut().take(primitive.unaliased_operands()) {
            *operand = self.unaliased(*operand);
        }
        if operands[0].is_indirect() && !primitive.stays_here {
            return self.forward(operands[0], name, &operands[1..], Then::Answer);
        }
        let result = match primitive.body {
            Body::Kernel(selector) => return self.call_kernel(selector, &operands),
            Body::Control(function) => function(self, &operands),
            Body::Pure(function) => {
                let mut result = function(self, &operands);
                if result == Err(Refusal::OutOfMemory) {
                    self.collect_keeping(&operands);
                    result = function(self, &operands);
                }
                result.map(|value| self.process.stack.answer(value)).map_err(Stop::Refused)
            }
        };
        match result {
            Ok(()) => Ok(()),
            Err(Stop::Refused(refusal)) => self.refused(refusal, name, &operands),
            Err(Stop::Failed(failure)) => Err(failure),
        }
    }

    /// Whether the current instruction is a primitive whose sender gave an `IfFail:` block.
    pub(crate) fn has_fail_block(&self) -> bool {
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
            let text = self.new_string(text);
            self.process.stack.set(register, text);
        }
        self.process.stack.jump(instruction.jump());
        true
    }

    fn refused(&mut self, refusal: Refusal, name: &str, operands: &[Value]) -> Flow {
        let Some(reason) = refusal.reason() else {
            return Err(self.refusal_failure(refusal, name, operands));
        };
        if self.enter_fail_block(reason) {
            return Ok(());
        }
        if !self.has_fail_block() && !operands[0].is_indirect() {
            let query = Query::plain(self.symbols.intern("primitiveFailedError:Name:"));
            match self.fixed_target(operands[0], &query) {
                Target::Slot { holder, response } => {
                    let arguments = vec![self.new_string(reason), self.new_string(name)];
                    return self.respond(holder, response, Dispatch::to(operands[0], query, arguments));
                }
                Target::Elsewhere { object, query } => return self.fetch_outlines(object, &query),
                _ => {}
            }
        }
        let mut failure = self.refusal_failure(refusal, name, operands);
        // Below the kernel or a request there may yet be a fail block.
        if self.process.stack.frame().code.is_none_or(|code| code.code().declaration.author == Author::Kernel)
        {
            failure.reason = reason.into();
        }
        Err(failure)
    }

    pub(crate) fn refusal_failure(&self, refusal: Refusal, name: &str, operands: &[Value]) -> Box<Failure> {
        let labels: Vec<String> = operands.iter().map(|&operand| self.label(operand)).collect();
        let (receiver, arguments) =
            labels.split_first().map_or(("", String::new()), |(first, rest)| (first, rest.join(", ")));
        let size = operands
            .first()
            .and_then(|receiver| receiver.object())
            .filter(|object| object.kind() != Kind::Plain);
        let name = crate::reflect::shortened(name);
        let cause = match refusal {
            Refusal::OutOfMemory => {
                let message =
                    format!("{name} would take the heap past its limit of {} bytes", self.limits.heap_bytes);
                return Failure::new(ErrorKind::OutOfMemory, message).into();
            }
            Refusal::IntegerTooLarge => {
                let message =
                    format!("{name} would pass the limit of {} bits in an integer", self.limits.integer_bits);
                return Failure::new(ErrorKind::Limit, message).into();
            }
            Refusal::StringTooLong => {
                let message =
                    format!("{name} would pass the limit of {MAX_STRING_CHARACTERS} characters in a string");
                return Failure::new(ErrorKind::Limit, message).into();
            }
            Refusal::BadType if arguments.is_empty() => format!("it does not apply to {receiver}"),
            Refusal::BadType => format!("it does not apply to {receiver} with {arguments}"),
            Refusal::BadIndex => match size {
                Some(object) if name.starts_with("_At:") || name.starts_with("_ByteAt:") => {
                    format!("index {} is outside {receiver}, whose size is {}", labels[1], object.len())
                }
                _ => format!("{arguments} is out of range for {receiver}"),
            },
            Refusal::DivisionByZero => format!("{receiver} cannot be divided by zero"),
            Refusal::Overflow => format!("the result for {receiver} does not fit"),
            Refusal::SlotName => format!(
                "{receiver} has, or can have, no such slot as {}",
                labels.get(1).map_or("", |name| name)
            ),
            Refusal::Immutable => format!("{receiver} cannot be changed"),
            Refusal::Finished => "there is no more source".into(),
            Refusal::Undefined => {
                let names: Vec<&str> = primitives::names().collect();
                let hint = nearest(&name, &names).map(|nearest| format!("\nhint: did you mean {nearest}?"));
                format!("there is no such primitive{}", hint.unwrap_or_default())
            }
        };
        let message = format!("{name} failed with {}: {cause}", refusal.reason().unwrap_or_default());
        Failure::new(ErrorKind::PrimitiveFailed, message).into()
    }
}
