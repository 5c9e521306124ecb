//! Compiles the test of a conditional or a loop to jumps, so that comparisons, `&&` and `||` make no booleans.

use super::assembler::{Draft, Label};
use super::control::literal_block;
use super::send::unevaluated;
use super::{Compiler, Destination, SELF};
use crate::code::{Op, Register};
use crate::contract::Selector;
use crate::objects::Value;
use crate::objects::arithmetic::outcome;
use crate::syntax::ast::{Body, Expression, Receiver, Send};

/// Where a test leads: on to `ahead` if it gives `sense`, and otherwise to `away`.
#[derive(Clone, Copy)]
struct Fork {
    sense: bool,
    ahead: Label,
    away: Label,
}

/// An `&&` or `||`, the answer of its receiver on which its block runs, and that block.
fn short_circuit(expression: &Expression) -> Option<(&Send, bool, &Body)> {
    let Expression::Send(send) = expression else { return None };
    let sense = match (Selector::named(&send.selector)?, &send.receiver) {
        (Selector::And, Receiver::Explicit(_)) => true,
        (Selector::Or, Receiver::Explicit(_)) => false,
        _ => return None,
    };
    Some((send, sense, literal_block(&send.arguments[0], 0)?))
}

impl Compiler<'_> {
    /// Jumps `away` unless the receiver is `sense`. Answers the fallback, and where that finds the receiver.
    pub(super) fn branch_on_receiver(
        &mut self,
        send: &Send,
        spare: Option<Register>,
        sense: bool,
        away: Label,
    ) -> (Register, Label) {
        let (start, fork) = (self.assembler.position(), Fork { sense, ahead: self.assembler.label(), away });
        let condition = match &send.receiver {
            Receiver::Explicit(receiver) => self.register_of(receiver, true).unwrap_or_else(|| {
                let register = spare.unwrap_or_else(|| self.temporary());
                self.decide(receiver, register, fork);
                register
            }),
            _ => SELF,
        };
        let (draft, fallback) = self.guarded(Op::Branch, send, &send.selector);
        self.branch(draft, condition, start, fork);
        (condition, fallback)
    }

    /// The same for what the test of a loop answers, which the library's loops send `ifTrue:False:`.
    pub(super) fn branch_on_test(
        &mut self,
        send: &Send,
        test: &Body,
        condition: Register,
        sense: bool,
        away: Label,
    ) -> Label {
        let (start, fork) = (self.assembler.position(), Fork { sense, ahead: self.assembler.label(), away });
        self.with_temporaries(|compiler| compiler.decide_by_block(test, condition, fork));
        let (draft, fallback) = self.guarded(Op::Branch, send, Selector::IfTrueFalse.text());
        self.branch(draft, condition, start, fork);
        fallback
    }

    /// Leaves an expression's value in a register, unless it can take the fork sooner.
    fn decide(&mut self, expression: &Expression, register: Register, fork: Fork) {
        let Some((send, sense, body)) = short_circuit(expression) else {
            return self.expression(expression, Destination::Temporary(register));
        };
        let settled = if sense == fork.sense { fork.away } else { fork.ahead };
        let (receiver, fallback) = self.branch_on_receiver(send, Some(register), sense, settled);
        self.decide_by_block(body, register, fork);
        let arguments = unevaluated(&send.arguments);
        self.fall_back(fallback, send, receiver, &arguments, Destination::Temporary(register));
    }

    fn decide_by_block(&mut self, body: &Body, register: Register, fork: Fork) {
        match &body.statements[..] {
            // A jump must not leave a scope that may have variables to close.
            [only] if body.locals.is_empty() && !body.returns => {
                self.restartable(Some(body.span.start), |compiler| compiler.decide(only, register, fork))
            }
            _ => self.inline(body, &[], Destination::Temporary(register)),
        }
    }

    /// Emits a `Branch`, fused with a comparison since `start` that made its condition.
    fn branch(&mut self, draft: Draft, condition: Register, start: usize, fork: Fork) {
        if self.assembler.position() > start {
            let comparison = self.assembler.at(self.assembler.position() - 1);
            if matches!(comparison.op, Op::Compare | Op::CompareConstant) && comparison.a == condition {
                comparison.op = if comparison.op == Op::Compare { Op::Test } else { Op::TestConstant };
                comparison.e ^= if fork.sense { outcome::ALL } else { 0 };
                comparison.jump = Some(fork.away);
            }
        }
        self.emit(Draft { b: condition, x: Value::from(!fork.sense).bits(), jump: Some(fork.away), ..draft });
        self.assembler.place(fork.ahead);
    }
}
