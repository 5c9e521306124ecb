//! Compiles `do:`, look-ups in dictionaries and tests for nil in place.
//!
//! What these mean depends on the receiver. Each instruction therefore asks the cache of the send in its fallback,
//! and takes that fallback unless the method there is the library's.

use super::assembler::Draft;
use super::control::{Arm, literal_block};
use super::send::{Argument, unevaluated};
use super::{Compiler, Destination};
use crate::code::{Op, Role};
use crate::contract::{Kernel, Selector};
use crate::objects::Value;
use crate::syntax::ast::Send;

impl Compiler<'_> {
    pub(super) fn try_each(&mut self, send: &Send, destination: Destination) -> Option<()> {
        let (Selector::Do, [block]) = (Selector::named(&send.selector)?, &send.arguments[..]) else {
            return None;
        };
        let body = literal_block(block, 2)?;
        let b = self.receiver_in_temporary(send);
        let [a, d, e, seen, end] = [(); 5].map(|()| self.temporary());
        let next = self.assembler.label();
        let (start, fallback) = self.guarded(Op::EachStart, send, &send.selector);
        self.emit(Draft { b, d, e, x: self.objects.shapes.vector.0.into(), jump: Some(next), ..start });
        let roles = [Role::Collection, Role::Element, Role::Key, Role::Position, Role::Seen, Role::End];
        let state: Vec<_> = [b, a, d, e, seen, end].into_iter().zip(roles).collect();
        let (top, c) = self.turn(send, &state, |compiler| compiler.inline_turn(body, &[a, d]));
        self.assembler.place(next);
        let (next, interrupted) = self.guarded(Op::EachNext, send, &send.selector);
        self.emit(Draft { a, b, c, d, e, jump: Some(top), ..next });
        self.deliver(b, destination);
        let block = Argument::Unevaluated(block);
        self.fall_back(fallback, send, b, &[block], destination);
        let arguments: Vec<_> =
            [d, b, e, seen, end].map(Argument::Ready).into_iter().chain([block]).collect();
        self.leave_to_kernel(interrupted, send, Kernel::Each, &arguments, destination);
        Some(())
    }

    /// Makes no block unless the receiver is not a dictionary, or a value has to be put.
    pub(super) fn try_look_up(&mut self, send: &Send, destination: Destination) -> Option<()> {
        let selector = Selector::named(&send.selector)?;
        let (Selector::AtIfAbsent | Selector::AtIfAbsentPut, [key, block]) = (selector, &send.arguments[..])
        else {
            return None;
        };
        let body = literal_block(block, 0)?;
        let (held, b) = (self.held, self.receiver(send, destination));
        self.hold_for(send, b, Role::Operand(0));
        let d = self.operand(key, true);
        self.held = held;
        let fallback = self.assembler.label();
        let absent = (selector == Selector::AtIfAbsent).then(|| self.assembler.label());
        let draft = Draft {
            b,
            d,
            jump: absent.or(Some(fallback)),
            fallback: Some(fallback),
            ..Draft::of(Op::LookUp)
        };
        self.produce(destination, |compiler, a| compiler.emit(Draft { a, ..draft }));
        if let Some(absent) = absent {
            self.rarely(absent, destination, |compiler| compiler.inline(body, &[], destination));
        }
        self.fall_back(fallback, send, b, &[Argument::Ready(d), Argument::Unevaluated(block)], destination);
        Some(())
    }

    pub(super) fn try_nil_test(&mut self, send: &Send, destination: Destination) -> Option<()> {
        let block = |index: usize, arguments| literal_block(send.arguments.get(index)?, arguments);
        let (absent, present) = match Selector::named(&send.selector)? {
            Selector::IfNil => (Some(block(0, 0)?), None),
            Selector::IfNotNil => (None, Some(block(0, 1)?)),
            Selector::IfNilIfNotNil => (Some(block(0, 0)?), Some(block(1, 1)?)),
            Selector::IfNotNilIfNil => (Some(block(1, 0)?), Some(block(0, 1)?)),
            _ => return None,
        };
        let b = self.receiver_in_temporary(send);
        let (otherwise, end, fallback) =
            (self.assembler.label(), self.assembler.label(), self.assembler.label());
        let x = self.site(send, &send.selector).query.key.address();
        self.emit(Draft { b, x, fallback: Some(fallback), ..Draft::jump(Op::BranchOnNil, otherwise) });
        match present {
            Some(body) => self.inline(body, &[b], destination),
            None => self.deliver(b, destination),
        }
        if destination != Destination::Return {
            self.emit(Draft::jump(Op::Jump, end));
        }
        self.assembler.place(otherwise);
        self.arm(absent.map_or(Arm::Answer(Value::NIL), Arm::Run), destination);
        self.assembler.place(end);
        self.rarely(fallback, destination, |compiler| {
            let position =
                compiler.plain_send(send, &send.selector, b, &unevaluated(&send.arguments), destination);
            compiler.assembler.at(position).op = Op::Polymorphic;
        });
        Some(())
    }
}
