//! Compiles conditionals and loops in place.
//!
//! Each keeps a fallback that makes real blocks and sends the message, for a receiver of another
//! kind and for when the selector is redefined. A loop that meets either while it runs leaves its
//! remaining turns to `world/loops.self`.

use super::assembler::{Draft, Label};
use super::send::{Argument, unevaluated};
use super::{Compiler, Destination};
use crate::code::{Op, Register, Role, Stage};
use crate::contract::{Kernel, Selector};
use crate::syntax::ast::{Body, Expression, Receiver, Send};

use crate::objects::Value;

/// The code of a block literal that takes at most this many arguments.
pub(super) fn literal_block(expression: &Expression, most_arguments: usize) -> Option<&Body> {
    match expression {
        Expression::Block(body) if body.arguments.len() <= most_arguments => Some(body),
        _ => None,
    }
}

/// One side of a conditional.
#[derive(Clone, Copy)]
pub(super) enum Arm<'a> {
    Run(&'a Body),
    Answer(Value),
}

impl Arm<'_> {
    fn does_nothing(self, destination: Destination) -> bool {
        destination == Destination::Discard && !matches!(self, Self::Run(body) if !body.statements.is_empty())
    }
}

enum Stride<'a> {
    Fixed(i64),
    Given(&'a Expression),
}

impl Compiler<'_> {
    /// Answers whether the send was one that it could compile.
    pub(super) fn inline_control(&mut self, send: &Send, destination: Destination) -> bool {
        self.try_conditional(send, destination)
            .or_else(|| self.try_repeat(send, destination))
            .or_else(|| self.try_counting(send, destination))
            .or_else(|| self.try_each(send, destination))
            .or_else(|| self.try_nil_test(send, destination))
            .or_else(|| self.try_look_up(send, destination))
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

    /// An instruction that leaves for the fallback once a selector is redefined.
    pub(super) fn guarded(&mut self, op: Op, send: &Send, selector: &str) -> (Draft, Label) {
        let fallback = self.assembler.label();
        (Draft { fallback: Some(fallback), site: Some(self.site(send, selector)), ..Draft::of(op) }, fallback)
    }

    fn try_conditional(&mut self, send: &Send, destination: Destination) -> Option<()> {
        let run = |index: usize| literal_block(send.arguments.get(index)?, 0).map(Arm::Run);
        let (sense, first, second) = match Selector::named(&send.selector)? {
            Selector::IfTrue => (true, run(0)?, Arm::Answer(Value::NIL)),
            Selector::IfFalse => (false, run(0)?, Arm::Answer(Value::NIL)),
            Selector::IfTrueFalse => (true, run(0)?, run(1)?),
            Selector::IfFalseTrue => (false, run(0)?, run(1)?),
            Selector::And => (true, run(0)?, Arm::Answer(Value::FALSE)),
            Selector::Or => (false, run(0)?, Arm::Answer(Value::TRUE)),
            _ => return None,
        };
        let (sense, first, second) =
            if first.does_nothing(destination) { (!sense, second, first) } else { (sense, first, second) };
        let (otherwise, end) = (self.assembler.label(), self.assembler.label());
        let (condition, fallback) = self.branch_on_receiver(send, None, sense, otherwise);

        self.arm(first, destination);
        if !second.does_nothing(destination) && destination != Destination::Return {
            self.emit(Draft::jump(Op::Jump, end));
        }
        self.assembler.place(otherwise);
        self.arm(second, destination);
        self.assembler.place(end);
        self.fall_back(fallback, send, condition, &unevaluated(&send.arguments), destination);
        Some(())
    }

    pub(super) fn arm(&mut self, arm: Arm, destination: Destination) {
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

    pub(super) fn leave_to_kernel(
        &mut self,
        entry: Label,
        send: &Send,
        method: Kernel,
        arguments: &[Argument],
        to: Destination,
    ) {
        self.rarely(entry, to, |compiler| compiler.call_kernel(send, method, arguments, to));
    }

    fn try_repeat(&mut self, send: &Send, destination: Destination) -> Option<()> {
        let Receiver::Explicit(receiver) = &send.receiver else { return None };
        let argument = send.arguments.first();
        // What runs before the test, the test with the answer on which the loop goes on, and what runs after.
        let (before, test, after) = match Selector::named(&send.selector)? {
            Selector::WhileTrueDo | Selector::WhileTrue => (None, Some((receiver, true)), argument),
            Selector::WhileFalseDo | Selector::WhileFalse => (None, Some((receiver, false)), argument),
            Selector::UntilTrue => (Some(receiver), Some((argument?, false)), None),
            Selector::UntilFalse => (Some(receiver), Some((argument?, true)), None),
            Selector::Loop => (Some(receiver), None, None),
            _ => return None,
        };
        if ![receiver].into_iter().chain(argument).all(|block| literal_block(block, 0).is_some()) {
            return None;
        }
        let code = |block| literal_block(block, 0).expect("each is a block");

        let (guard, fallback) = self.guarded(Op::Guard, send, &send.selector);
        self.emit(guard);
        let top = self.landmark(Stage::Turn, Some(send.span.start));
        let (end, condition) = (self.assembler.label(), self.temporary());
        before.into_iter().for_each(|block| self.inline(code(block), &[], Destination::Discard));
        let undecided =
            test.map(|(test, sense)| self.branch_on_test(send, code(test), condition, sense, end));
        let c = after.map_or(0, |block| self.inline_turn(code(block), &[]));
        self.emit(Draft { c, ..Draft::jump(Op::Loop, top) });
        self.assembler.place(end);
        self.deliver_constant(Value::NIL, destination);

        self.rarely(fallback, destination, |compiler| {
            let receiver = compiler.in_temporary(receiver);
            compiler.plain_send(send, &send.selector, receiver, &unevaluated(&send.arguments), destination);
        });
        if let (Some(undecided), Some((test, sense))) = (undecided, test) {
            let mut arguments = vec![Argument::Ready(condition), Argument::Unevaluated(test)];
            arguments.extend(before.or(after).map(Argument::Unevaluated));
            let rest = match (sense, before.or(after)) {
                (true, Some(_)) => Kernel::WhileTrueDo,
                (false, Some(_)) => Kernel::WhileFalseDo,
                (true, None) => Kernel::WhileTrue,
                (false, None) => Kernel::WhileFalse,
            };
            self.leave_to_kernel(undecided, send, rest, &arguments, destination);
        }
        Some(())
    }

    fn try_counting(&mut self, send: &Send, destination: Destination) -> Option<()> {
        let (block, bounds) = send.arguments.split_last()?;
        let (stride, excludes_limit, rest) = match Selector::named(&send.selector)? {
            Selector::ToDo => (Stride::Fixed(1), false, Kernel::ToDo),
            Selector::UpToDo => (Stride::Fixed(1), true, Kernel::UpToDo),
            Selector::DownToDo => (Stride::Fixed(-1), false, Kernel::DownToDo),
            Selector::ToByDo => (Stride::Given(&bounds[1]), false, Kernel::ToByDo),
            Selector::UpToByDo => (Stride::Given(&bounds[1]), true, Kernel::UpToByDo),
            _ => return None,
        };
        let body = literal_block(block, 2)?;
        let (held, b) = (self.held, self.receiver_in_temporary(send));
        self.hold_for(send, b, Role::Operand(0));
        let d = self.in_temporary(&bounds[0]);
        self.hold_for(send, d, Role::Operand(1));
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
        self.held = held;

        let end = self.assembler.label();
        let (start, fallback) = self.guarded(Op::CountStart, send, &send.selector);
        self.emit(Draft { b, d, e, x: excludes_limit.into(), jump: Some(end), ..start });
        let state = [(b, Role::Count), (d, Role::Last), (e, Role::Step)];
        let (top, c) = self.turn(send, &state, |compiler| compiler.inline_turn(body, &[b, b]));
        let (next, redefined) = self.guarded(Op::CountNext, send, &send.selector);
        self.emit(Draft { b, c, d, e, jump: Some(top), ..next });
        self.assembler.place(end);
        self.deliver_constant(Value::NIL, destination);
        self.fall_back(fallback, send, b, &arguments, destination);
        arguments.insert(0, Argument::Ready(b));
        self.leave_to_kernel(redefined, send, rest, &arguments, destination);
        Some(())
    }

    pub(super) fn receiver_in_temporary(&mut self, send: &Send) -> Register {
        match &send.receiver {
            Receiver::Explicit(receiver) => self.in_temporary(receiver),
            _ => self.in_temporary(&Expression::Receiver),
        }
    }
}
