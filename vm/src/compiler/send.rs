//! Compiles sends and primitives.

use super::assembler::Draft;
use super::scope::Location;
use super::{Compiler, Destination, SELF};

use crate::code::{
    Author, Continuation, FRAME_HEADER, HOLDER, Op, Operand, PrimitiveId, Query, Register, Role, Route, Site,
    Stage, VariableKind, is_block_selector,
};
use crate::contract::{Kernel, Mark, Selector};
use crate::objects::Value;
use crate::objects::arithmetic::outcome;
use crate::syntax::ast::{Expression, Receiver, Send};

#[derive(Clone, Copy)]
pub(super) enum Argument<'a> {
    Ready(Register),
    Unevaluated(&'a Expression),
}

pub(super) fn unevaluated(expressions: &[Expression]) -> Vec<Argument<'_>> {
    expressions.iter().map(Argument::Unevaluated).collect()
}

/// The two forms of an operator on numbers, and its mask if it compares.
fn arithmetic(selector: &str) -> Option<(Op, Op, u16)> {
    use outcome::{ALL, EQUAL, GREATER, LESS};
    let comparison = |mask| (Op::Compare, Op::CompareConstant, mask);
    Some(match Selector::named(selector)? {
        Selector::Plus => (Op::Add, Op::AddConstant, 0),
        Selector::Minus => (Op::Subtract, Op::SubtractConstant, 0),
        Selector::Times => (Op::Multiply, Op::MultiplyConstant, 0),
        Selector::Over => (Op::Divide, Op::DivideConstant, 0),
        Selector::Modulo => (Op::Remainder, Op::RemainderConstant, 0),
        Selector::Less => comparison(LESS),
        Selector::AtMost => comparison(LESS | EQUAL),
        Selector::Greater => comparison(GREATER),
        Selector::AtLeast => comparison(GREATER | EQUAL),
        Selector::Equal => comparison(EQUAL),
        Selector::Unequal => comparison(ALL & !EQUAL),
        _ => return None,
    })
}

impl Compiler<'_> {
    pub(super) fn site(&mut self, send: &Send, selector: &str) -> Box<Site> {
        let symbols = &mut self.objects.symbols;
        let route = match &send.receiver {
            Receiver::Resend => Route::Resend,
            Receiver::Directed(parent) => Route::Directed(symbols.intern(parent)),
            _ => Route::Receiver,
        };
        let selector = symbols.intern(selector);
        let query = Query::new(symbols, selector, route, self.code.declaration.author != Author::User);
        let outer_keywords = self.outer_keywords.get(&send.span.start).cloned().unwrap_or_default();
        let is_implicit = matches!(send.receiver, Receiver::Implicit);
        let (primitive, next, held) = Default::default();
        Box::new(Site { query, span: send.span, is_implicit, primitive, outer_keywords, next, held })
    }

    pub(super) fn send(&mut self, send: &Send, destination: Destination) {
        if matches!(send.receiver, Receiver::Implicit)
            && let Some(variable) = self.resolve(&send.selector)
        {
            return self.use_variable(variable, send, destination);
        }
        self.note_outer_keywords(send);
        if send.selector.starts_with('_') {
            return self.primitive(send, destination);
        }
        if matches!(send.receiver, Receiver::Resend | Receiver::Directed(_)) {
            return self.resend(send, destination);
        }
        if matches!(send.receiver, Receiver::Implicit) && !self.local_parents().is_empty() {
            return self.send_through_local_parents(send, destination);
        }
        if self.may_inline && self.inline_control(send, destination) {
            return;
        }
        let start = self.assembler.position();
        let receiver = self.receiver(send, destination);
        let previous = self.assembler.last().filter(|&last| last >= start);
        match arithmetic(&send.selector).filter(|_| self.may_inline) {
            Some(operator) => self.operator(send, operator, receiver, destination),
            None => {
                let position = self.plain_send(
                    send,
                    &send.selector,
                    receiver,
                    &unevaluated(&send.arguments),
                    destination,
                );
                previous.into_iter().for_each(|previous| self.pipeline(previous, position, &send.arguments));
            }
        }
    }

    fn note_outer_keywords(&mut self, send: &Send) {
        if let Some(Expression::Send(inner)) = send.arguments.last()
            && inner.selector.ends_with(':')
            && send.selector.ends_with(':')
        {
            let further = self.outer_keywords.get(&send.span.start).into_iter().flatten().take(3);
            let keywords = [&send.selector].into_iter().chain(further).cloned().collect();
            self.outer_keywords.insert(inner.span.start, keywords);
        }
    }

    fn use_variable(&mut self, variable: usize, send: &Send, destination: Destination) {
        if self.scope[variable].kind == VariableKind::LocalMethod {
            let closure = self.temporary();
            self.read(variable, closure);
            let mut draft = self.prepare(send, closure, &unevaluated(&send.arguments));
            draft.site = Some(self.site(send, &send.selector));
            self.finish_send(Draft { op: Op::CallBlock, ..draft }, destination);
        } else if let [value] = &send.arguments[..] {
            self.assign(variable, value);
            self.deliver(SELF, destination);
        } else {
            self.produce(destination, |compiler, a| compiler.read(variable, a));
        }
    }

    /// Evaluates a receiver, into the destination if that is free, so that a long chain needs one register.
    pub(super) fn receiver(&mut self, send: &Send, destination: Destination) -> Register {
        let Receiver::Explicit(receiver) = &send.receiver else { return SELF };
        let used_at_once = send.arguments.iter().all(|argument| self.is_inert(argument));
        match (self.register_of(receiver, used_at_once), destination) {
            (Some(register), _) => register,
            (None, Destination::Temporary(register)) => {
                self.expression(receiver, destination);
                register
            }
            (None, _) => self.in_temporary(receiver),
        }
    }

    /// Evaluates arguments and reserves a window, and answers a send that lacks its kind and result.
    fn prepare(&mut self, send: &Send, b: Register, arguments: &[Argument]) -> Draft {
        self.hold_for(send, b, Role::Operand(0));
        let mut first_two = [SELF; 2];
        for (index, argument) in arguments.iter().take(2).enumerate() {
            first_two[index] = match *argument {
                Argument::Ready(register) => register,
                Argument::Unevaluated(expression) => {
                    let is_inert = |later: &Argument| !matches!(later, Argument::Unevaluated(later) if !self.is_inert(later));
                    self.operand(expression, arguments[index + 1..].iter().all(is_inert))
                }
            };
            self.hold_for(send, first_two[index], Role::Operand(index + 1));
        }
        self.first_free += FRAME_HEADER;
        let [c, ..] = [(); 3].map(|()| self.temporary());
        for (index, argument) in arguments.iter().enumerate().skip(2) {
            let register = self.temporary();
            match *argument {
                Argument::Ready(ready) => self.deliver(ready, Destination::Temporary(register)),
                Argument::Unevaluated(expression) => {
                    self.expression(expression, Destination::Temporary(register))
                }
            }
            self.hold_for(send, register, Role::Operand(index + 1));
        }
        let [d, e] = first_two;
        Draft { arguments: self.argument_count(arguments.len()), b, c, d, e, ..Draft::default() }
    }

    /// Emits a prepared send and answers its position.
    fn finish_send(&mut self, mut draft: Draft, destination: Destination) -> usize {
        let a = match destination {
            Destination::Temporary(register) | Destination::Variable(register) => register,
            Destination::Discard | Destination::Return => draft.c,
        };
        draft.y = draft.site.as_ref().map_or(0, |site| site.query.key.address());
        draft.site.iter_mut().for_each(|site| site.held = Some(self.held));
        let position = self.assembler.position();
        self.emit(Draft { a, ..draft });
        self.deliver(a, destination);
        position
    }

    pub(super) fn plain_send(
        &mut self,
        send: &Send,
        selector: &str,
        receiver: Register,
        arguments: &[Argument],
        destination: Destination,
    ) -> usize {
        let draft = self.prepare(send, receiver, arguments);
        let op = if is_block_selector(selector) { Op::CallBlock } else { Op::Send };
        let site = Some(self.site(send, selector));
        self.finish_send(Draft { op, site, ..draft }, destination)
    }

    /// Calls a method of the kernel, which no program can redefine.
    pub(super) fn call_kernel(
        &mut self,
        send: &Send,
        method: Kernel,
        arguments: &[Argument],
        destination: Destination,
    ) {
        let site = Some(Box::new(Site::at(send.span, self.objects.symbols.intern(method.text()))));
        let draft = self.prepare(send, SELF, arguments);
        self.finish_send(Draft { op: Op::CallKernel, x: method as u64, site, ..draft }, destination);
    }

    /// Tells the send that made a receiver about the send that uses it, if the two could travel together.
    fn pipeline(&mut self, previous: usize, position: usize, arguments: &[Expression]) {
        if !matches!(self.assembler.at(previous).op, Op::Send | Op::CallBlock) {
            return;
        }
        let arguments = arguments.iter().map(|argument| self.cheap_operand(argument)).collect::<Option<_>>();
        if let (Some(arguments), Some(site)) = (arguments, &mut self.assembler.at(previous).site) {
            site.next = Some(Box::new(Continuation { distance: position - previous, arguments }));
        }
    }

    fn cheap_operand(&mut self, expression: &Expression) -> Option<Operand> {
        match self.variable(expression).map(|variable| (variable.location, variable.kind)) {
            Some((Location::Register(register), VariableKind::Constant)) => Some(Operand::Register(register)),
            Some((Location::Register(register), _)) => Some(Operand::Assignable(register)),
            Some((Location::Captured(index), VariableKind::Constant)) => Some(Operand::Captured(index)),
            _ if matches!(expression, Expression::Receiver) => Some(Operand::Register(SELF)),
            _ => self.constant(expression).map(Operand::Constant),
        }
    }

    fn operator(&mut self, send: &Send, forms: (Op, Op, u16), receiver: Register, destination: Destination) {
        let (with_register, with_constant, e) = forms;
        let draft = match self.constant(&send.arguments[0]) {
            Some(constant) => {
                let (d, x) = (self.temporary(), constant.bits());
                Draft { op: with_constant, x, d, ..self.prepare(send, receiver, &[Argument::Ready(SELF)]) }
            }
            None => {
                Draft { op: with_register, ..self.prepare(send, receiver, &unevaluated(&send.arguments)) }
            }
        };
        // As a plain send it would copy the register that its mask seems to name.
        if e != 0 {
            self.frame_size = self.frame_size.max(usize::from(outcome::ALL) + 1);
        }
        let site = Some(self.site(send, &send.selector));
        self.finish_send(Draft { e, site, ..draft }, destination);
    }

    fn resend(&mut self, send: &Send, destination: Destination) {
        let draft = self.prepare(send, SELF, &unevaluated(&send.arguments));
        match self.resolve(HOLDER) {
            Some(holder) => self.read(holder, draft.c - 1),
            None => self.emit(Draft::load(draft.c - 1, Value::NIL)),
        }
        self.hold_for(send, draft.c - 1, Role::Holder);
        let site = Some(self.site(send, &send.selector));
        self.finish_send(Draft { op: Op::Resend, site, ..draft }, destination);
    }

    /// Like a resend, it goes to `self` and is looked up elsewhere: in an heir of both `self` and those parents.
    fn send_through_local_parents(&mut self, send: &Send, destination: Destination) {
        const JOIN: &str = "_ScopeOf:Beside:";
        let draft = self.prepare(send, SELF, &unevaluated(&send.arguments));
        let (scope, parent, held) = (self.temporary(), self.temporary(), self.held);
        self.deliver(SELF, Destination::Temporary(scope));
        for variable in self.local_parents() {
            self.read(variable, parent);
            let primitive = (self.find_primitive)(JOIN);
            let site = Site { primitive, ..Site::at(send.span, self.objects.symbols.intern(JOIN)) };
            let join = self.prepare(send, SELF, &[scope, parent].map(Argument::Ready));
            let join = Draft { op: Op::Primitive, site: Some(site.into()), ..join };
            let position = self.finish_send(join, Destination::Temporary(scope));
            // It is not in the text, so no activation may pause there.
            self.assembler.at(position).site.iter_mut().for_each(|site| site.held = None);
        }
        self.deliver(scope, Destination::Temporary(draft.c - 1));
        self.held = held;
        self.hold_for(send, draft.c - 1, Role::Holder);
        let site = Some(self.site(send, &send.selector));
        self.finish_send(Draft { op: Op::Resend, site, ..draft }, destination);
    }

    fn primitive(&mut self, send: &Send, destination: Destination) {
        if &*send.selector == "_Restart" {
            self.receiver(send, Destination::Discard);
            self.landmarks.push(self.restart);
            return self.emit(Draft::jump(Op::Loop, self.restart.label));
        }
        let is_bare = destination == Destination::Discard && matches!(send.receiver, Receiver::Implicit);
        if let Some(mark) = Mark::named(&send.selector).filter(|_| is_bare) {
            return self.marks |= mark.bit();
        }
        let is_protect = &*send.selector == "_OnUnwind:";
        let name = send.selector.strip_suffix("IfFail:").filter(|name| *name != "_");
        let (arguments, handler) = match send.arguments.split_last() {
            Some((handler, arguments)) if name.is_some() || is_protect => (arguments, Some(handler)),
            _ => (&send.arguments[..], None),
        };
        let name = name.unwrap_or(&send.selector);
        let (held, receiver) = (self.held, self.receiver(send, destination));

        // A literal handler is compiled in place. Any other is evaluated now, after the arguments.
        let literal =
            handler.and_then(|handler| super::control::literal_block(handler, 2)).filter(|_| self.may_inline);
        let mut arguments = unevaluated(arguments);
        let evaluated = handler.filter(|_| literal.is_none()).map(|handler| {
            self.hold_for(send, receiver, Role::Operand(0));
            for (index, argument) in arguments.iter_mut().enumerate() {
                if let Argument::Unevaluated(expression) = *argument {
                    let register = self.in_temporary(expression);
                    self.hold_for(send, register, Role::Operand(index + 1));
                    *argument = Argument::Ready(register);
                }
            }
            self.in_temporary(handler)
        });
        self.held = held;
        evaluated.into_iter().for_each(|handler| self.hold_for(send, handler, Role::Handler));
        let held = self.held;

        let mut site = self.site(send, name);
        site.query = Query::plain(site.query.selector.clone());
        site.primitive = (self.find_primitive)(name);
        let x = site.primitive.filter(|_| self.may_inline).map_or(0, PrimitiveId::operand);
        let op = match name {
            _ if is_protect => Op::Protect,
            _ if !self.may_inline => Op::Primitive,
            "_At:" => Op::PrimitiveAt,
            "_At:Put:" => Op::PrimitiveAtPut,
            "_Size" => Op::PrimitiveSize,
            "_BeginAtomic" if is_bare => Op::PrimitiveBeginAtomic,
            "_Commit" if is_bare => Op::PrimitiveCommit,
            "_Eq:" => Op::PrimitiveIdentical,
            _ if x != 0
                && arguments.len() <= 2
                && literal.is_some_and(|block| block.arguments.is_empty()) =>
            {
                Op::Attempt
            }
            _ => Op::Primitive,
        };
        let failed = handler.map(|_| self.assembler.label());
        let draft =
            Draft { op, x, jump: failed, site: Some(site), ..self.prepare(send, receiver, &arguments) };
        let details = [draft.c, draft.c + 1];
        self.finish_send(draft, destination);

        let Some(failed) = failed else { return };
        self.held = held;
        self.rarely(failed, destination, |compiler| {
            let told = details.into_iter().take(literal.map_or(2, |block| block.arguments.len()));
            told.enumerate()
                .for_each(|(index, detail)| compiler.hold_for(send, detail, Role::Detail(index + 1)));
            compiler.landmark(Stage::Failed, Some(send.span.start));
            let (selector, handler) = (Selector::ValueWith.text(), evaluated.unwrap_or(SELF));
            match literal {
                Some(block) => compiler.inline(block, &details, destination),
                None => {
                    _ = compiler.plain_send(
                        send,
                        selector,
                        handler,
                        &details.map(Argument::Ready),
                        destination,
                    )
                }
            }
        });
    }
}
