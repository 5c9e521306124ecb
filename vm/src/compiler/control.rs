//! Compiles conditionals and loops in place.
//!
//! Each keeps a fallback that makes real blocks and sends the message, for a receiver of another
//! kind and for when the selector is redefined.

use super::assembler::{Draft, Label};
use super::send::{Argument, unevaluated};
use super::{Compiler, Destination};
use crate::code::{Op, Register};
use crate::syntax::ast::{Body, Expression, Receiver, Send};
use crate::value::Value;

/// The code of a block literal that takes at most this many arguments.
pub(super) fn literal_block(expression: &Expression, most_arguments: usize) -> Option<&Body> {
    match expression {
        Expression::Block(body) if body.arguments.len() <= most_arguments => Some(body),
        _ => None,
    }
}

/// One side of a conditional.
#[derive(Clone, Copy)]
enum Arm<'a> {
    Run(&'a Body),
    Answer(Value),
}

enum Stride<'a> {
    Fixed(i64),
    Given(&'a Expression),
}

/// A loop on a block: the blocks that run before its test, the test, and the block that runs after it.
struct Repeat<'a> {
    before: Option<&'a Body>,
    test: Option<(&'a Body, bool)>,
    after: Option<&'a Body>,
}

impl Compiler<'_> {
    /// Answers whether the send was one that it could compile.
    pub(super) fn inline_control(&mut self, send: &Send, destination: Destination) -> bool {
        self.try_conditional(send, destination)
            .or_else(|| self.try_repeat(send, destination))
            .or_else(|| self.try_counting(send, destination))
            .is_some()
    }

    /// Emits code that is off the common path and rejoins it here.
    pub(super) fn rarely(&mut self, entry: Label, destination: Destination, emit: impl FnOnce(&mut Self)) {
        let rejoin = self.assembler.here();
        let interrupted = self.assembler.begin_rare(entry);
        self.with_temporaries(emit);
        if destination != Destination::Return {
            self.emit(Draft::jump(Op::Jump, rejoin));
        }
        self.assembler.end_rare(interrupted);
    }

    /// An instruction that leaves for the fallback once the send's selector is redefined.
    pub(super) fn guarded(&mut self, op: Op, send: &Send) -> (Draft, Label) {
        let fallback = self.assembler.label();
        (
            Draft { fallback: Some(fallback), site: Some(self.site(send, &send.selector)), ..Draft::of(op) },
            fallback,
        )
    }

    fn try_conditional(&mut self, send: &Send, destination: Destination) -> Option<()> {
        let run = |index: usize| literal_block(send.arguments.get(index)?, 0).map(Arm::Run);
        let (sense, first, second) = match &*send.selector {
            "ifTrue:" => (true, run(0)?, Arm::Answer(Value::NIL)),
            "ifFalse:" => (false, run(0)?, Arm::Answer(Value::NIL)),
            "ifTrue:False:" => (true, run(0)?, run(1)?),
            "ifFalse:True:" => (false, run(0)?, run(1)?),
            "&&" => (true, run(0)?, Arm::Answer(Value::FALSE)),
            "||" => (false, run(0)?, Arm::Answer(Value::TRUE)),
            _ => return None,
        };
        let (otherwise, end) = (self.assembler.label(), self.assembler.label());
        let (condition, fallback) = self.branch_on_receiver(send, None, sense, otherwise);

        self.arm(first, destination);
        let second_is_empty = matches!((second, destination), (Arm::Answer(_), Destination::Discard));
        if !second_is_empty && destination != Destination::Return {
            self.emit(Draft::jump(Op::Jump, end));
        }
        self.assembler.place(otherwise);
        self.arm(second, destination);
        self.assembler.place(end);
        self.fall_back(fallback, send, condition, &unevaluated(&send.arguments), destination);
        Some(())
    }

    fn arm(&mut self, arm: Arm, destination: Destination) {
        match arm {
            Arm::Run(body) => self.inline(body, &[], destination),
            Arm::Answer(value) => self.deliver_constant(value, destination),
        }
    }

    pub(super) fn fall_back(
        &mut self,
        entry: Label,
        send: &Send,
        receiver: Register,
        arguments: &[Argument],
        to: Destination,
    ) {
        self.rarely(entry, to, |compiler| {
            compiler.plain_send(send, &send.selector, receiver, arguments, to);
        });
    }

    fn try_repeat(&mut self, send: &Send, destination: Destination) -> Option<()> {
        let Receiver::Explicit(receiver) = &send.receiver else { return None };
        let block = literal_block(receiver, 0)?;
        let argument = || literal_block(send.arguments.first()?, 0);
        let repeat = match &*send.selector {
            "whileTrue:" => Repeat { before: None, test: Some((block, true)), after: Some(argument()?) },
            "whileFalse:" => Repeat { before: None, test: Some((block, false)), after: Some(argument()?) },
            "whileTrue" => Repeat { before: None, test: Some((block, true)), after: None },
            "whileFalse" => Repeat { before: None, test: Some((block, false)), after: None },
            "untilTrue:" => Repeat { before: Some(block), test: Some((argument()?, false)), after: None },
            "untilFalse:" => Repeat { before: Some(block), test: Some((argument()?, true)), after: None },
            "loop" => Repeat { before: Some(block), test: None, after: None },
            _ => return None,
        };
        let (guard, fallback) = self.guarded(Op::Guard, send);
        self.emit(guard);
        let (top, end) = (self.assembler.here(), self.assembler.label());
        repeat.before.into_iter().for_each(|body| self.inline(body, &[], Destination::Discard));
        if let Some((test, goes_on)) = repeat.test {
            self.with_temporaries(|compiler| compiler.loop_test(send, test, goes_on, end));
        }
        repeat.after.into_iter().for_each(|body| self.inline(body, &[], Destination::Discard));
        self.emit(Draft::jump(Op::Loop, top));
        self.assembler.place(end);
        self.deliver_constant(Value::NIL, destination);
        self.rarely(fallback, destination, |compiler| {
            let receiver = compiler.in_temporary(receiver);
            compiler.plain_send(send, &send.selector, receiver, &unevaluated(&send.arguments), destination);
        });
        Some(())
    }

    fn loop_test(&mut self, send: &Send, test: &Body, goes_on: bool, end: Label) {
        let (condition, other) = self.branch_on_block(test, goes_on, end);
        // Anything else is asked which boolean it stands for.
        self.rarely(other, Destination::Discard, |compiler| {
            let booleans = [true, false].map(|boolean| {
                let register = compiler.temporary();
                compiler.emit(Draft::load(register, boolean.into()));
                Argument::Ready(register)
            });
            compiler.plain_send(
                send,
                "ifTrue:False:",
                condition,
                &booleans,
                Destination::Temporary(condition),
            );
            compiler.emit(Draft {
                b: condition,
                x: Value::from(!goes_on).bits(),
                ..Draft::jump(Op::JumpIfSame, end)
            });
        });
    }

    fn try_counting(&mut self, send: &Send, destination: Destination) -> Option<()> {
        let (block, bounds) = send.arguments.split_last()?;
        let (stride, excludes_limit) = match &*send.selector {
            "do:" => return literal_block(block, 2).map(|body| self.each(send, body, destination)),
            "to:Do:" => (Stride::Fixed(1), false),
            "upTo:Do:" => (Stride::Fixed(1), true),
            "downTo:Do:" => (Stride::Fixed(-1), false),
            "to:By:Do:" => (Stride::Given(&bounds[1]), false),
            "upTo:By:Do:" => (Stride::Given(&bounds[1]), true),
            _ => return None,
        };
        let body = literal_block(block, 1)?;
        let (b, d) = (self.receiver_in_temporary(send), self.in_temporary(&bounds[0]));
        let mut arguments = vec![Argument::Ready(d)];
        let e = match stride {
            Stride::Fixed(step) => self.in_temporary(&Expression::Integer(step)),
            Stride::Given(step) => {
                let register = self.in_temporary(step);
                arguments.push(Argument::Ready(register));
                register
            }
        };
        arguments.push(Argument::Unevaluated(block));

        let end = self.assembler.label();
        let (start, fallback) = self.guarded(Op::CountStart, send);
        self.emit(Draft { b, d, e, x: excludes_limit.into(), jump: Some(end), ..start });
        let top = self.assembler.here();
        self.inline(body, &[b], Destination::Discard);
        self.emit(Draft { b, d, e, ..Draft::jump(Op::CountNext, top) });
        self.assembler.place(end);
        self.deliver_constant(Value::NIL, destination);
        self.fall_back(fallback, send, b, &arguments, destination);
        Some(())
    }

    fn each(&mut self, send: &Send, body: &Body, destination: Destination) {
        let (b, a, d) = (self.receiver_in_temporary(send), self.temporary(), self.temporary());
        let next = self.assembler.label();
        let (start, fallback) = self.guarded(Op::EachStart, send);
        self.emit(Draft { b, d, x: self.vm.shapes.vector.0.into(), jump: Some(next), ..start });
        let top = self.assembler.here();
        self.inline(body, &[a, d], Destination::Discard);
        self.assembler.place(next);
        self.emit(Draft { a, b, d, ..Draft::jump(Op::EachNext, top) });
        self.deliver(b, destination);
        self.fall_back(fallback, send, b, &unevaluated(&send.arguments), destination);
    }

    fn receiver_in_temporary(&mut self, send: &Send) -> Register {
        match &send.receiver {
            Receiver::Explicit(receiver) => self.in_temporary(receiver),
            _ => self.in_temporary(&Expression::Receiver),
        }
    }
}
