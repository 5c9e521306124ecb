//! Turns the result of a lookup into what an instruction can do by itself.

use crate::code::{Binding, Code, Op, PrimitiveId, Query, literal_of};
use crate::host::Flow;
use crate::lookup::Response;
use crate::objects::{Kind, Object, Place, Value};
use crate::runtime::Runtime;
use crate::runtime::primitives;
use crate::syntax::ast::{Expression, Receiver};

impl Runtime {
    /// Lets the current instruction do the same for this shape without leaving the loop.
    pub(in crate::runtime) fn link_site(
        &mut self,
        start: Value,
        query: &Query,
        holder: Option<Object>,
        response: Response,
    ) -> Flow {
        let (instruction, shape) = (self.process.stack.current(), self.objects.shape_of(start));
        let is_resend = instruction.op.get() == Op::Resend;
        if let Response::Write(place) = response
            && self.objects.is_indexed(holder.unwrap_or_else(|| self.objects.slots_of(start)), place)
        {
            return Ok(());
        }
        let Some(binding) = self.binding((!is_resend).then_some(start), holder, response)? else {
            return Ok(());
        };
        // Tables learn of their keys' `hash` from the shared table, so an inline cache must not keep it to itself.
        let is_shared = query.key.address() == self.lookup.guards.hash_key();
        let code = self.process.stack.frame().code;
        self.lookup.cache.link(code, instruction, shape, query, binding, is_shared);
        Ok(())
    }

    /// `receiver` is none for a resend, whose cache knows the holder's shape but not the receiver's.
    fn binding(
        &mut self,
        receiver: Option<Value>,
        holder: Option<Object>,
        response: Response,
    ) -> Flow<Option<Binding>> {
        let holder_bits = holder.map_or(Value::NIL, |holder| self.objects.value_of(holder)).bits();
        let bind = |op, x, y| Ok(Some(Binding { op, x, y }));
        match (response, holder) {
            (Response::Constant(value), _) => bind(Op::SendConstant, value.bits(), 0),
            (Response::Read(Place::Field(index)), None) => bind(Op::SendGet, 0, index.into()),
            (Response::Write(Place::Field(index)), None) => bind(Op::SendSet, 0, index.into()),
            (Response::Read(Place::Field(index)), _) => bind(Op::SendGetInherited, holder_bits, index.into()),
            (Response::Write(Place::Field(index)), _) => {
                bind(Op::SendSetInherited, holder_bits, index.into())
            }
            (Response::Write(Place::Variable(index)), None) if receiver.is_some_and(Value::is_object) => {
                bind(Op::SendSetParent, 0, index.into())
            }
            // Assigning a variable changes its holder's shape, which ends this binding.
            (Response::Read(place), _) => {
                match holder.or(receiver.map(|receiver| self.objects.slots_of(receiver))) {
                    Some(holder) => bind(Op::SendConstant, self.objects.heap.read(holder, place).bits(), 0),
                    None => Ok(None),
                }
            }
            (Response::Method(method), _) => {
                let compiled = self.compiled(&method)?;
                let entry = compiled.entry() as u64;
                if compiled.needs_holder {
                    // Nil would stand for the receiver.
                    let is_ambiguous = holder.is_some() && holder_bits == Value::NIL.bits();
                    return if is_ambiguous { Ok(None) } else { bind(Op::SendResending, holder_bits, entry) };
                }
                if !self.lookup.guards.may_inline() {
                    return bind(Op::SendMethod, 0, entry);
                }
                let (op, x) = receiver
                    .and_then(|receiver| self.lookup.guards.shortcut(&self.objects, method, receiver))
                    .or_else(|| self.shortcut(method.code(), receiver))
                    .unwrap_or((Op::SendMethod, 0));
                bind(op, x, entry)
            }
            _ => Ok(None),
        }
    }

    /// How to run, without a frame, a method that is one constant or one primitive.
    fn shortcut(&mut self, code: &Code, receiver: Option<Value>) -> Option<(Op, u64)> {
        let body = Some(code.tree()).filter(|body| body.locals.is_empty())?;
        let is_argument = |name: &str| body.arguments.iter().any(|argument| **argument == *name);
        match (literal_of(body), &body.statements[..]) {
            (Some(Expression::Send(send)), _) if is_argument(&send.selector) => None,
            (Some(literal), _) => self
                .objects
                .literal(literal)
                .filter(|value| !value.is_object())
                .map(|value| (Op::SendConstant, value.bits())),
            (None, [Expression::Send(send)]) => {
                let name = send.selector.strip_suffix("IfFail:").unwrap_or(&send.selector);
                let function =
                    primitives::find(name).filter(|primitive| primitive.is_pure).map(PrimitiveId::operand)?;
                let passes = |(given, argument): (&Expression, &crate::syntax::ast::Name)| matches!(given, Expression::Send(read) if matches!(read.receiver, Receiver::Implicit) && read.selector == *argument);
                let is_plain =
                    matches!(send.receiver, Receiver::Implicit | Receiver::Explicit(Expression::Receiver))
                        && name.matches(':').count() == body.arguments.len()
                        && send.arguments.iter().zip(&body.arguments).all(passes)
                        && send.arguments[body.arguments.len()..]
                            .iter()
                            .all(|handler| matches!(handler, Expression::Block(_)));
                let receiver = receiver.filter(|_| is_plain)?;
                let op = match (name, receiver.object().map(Object::kind)) {
                    ("_At:", Some(Kind::Vector)) => Op::SendAt,
                    ("_At:", Some(Kind::String)) => Op::SendCharacterAt,
                    ("_At:Put:", Some(Kind::Vector)) => Op::SendAtPut,
                    ("_Size", Some(Kind::Vector | Kind::Bytes | Kind::String | Kind::WideString)) => {
                        Op::SendSize
                    }
                    ("_Clone", Some(Kind::Plain | Kind::Vector))
                        if !self.objects.heap.is_row(self.objects.slots_of(receiver)) =>
                    {
                        self.objects.heap.share(self.objects.shape_of(receiver));
                        Op::SendClone
                    }
                    ("_BitAnd:", _) if receiver.is_integer() => Op::SendBitAnd,
                    ("_BitOr:", _) if receiver.is_integer() => Op::SendBitOr,
                    ("_BitXor:", _) if receiver.is_integer() => Op::SendBitXor,
                    ("_ShiftLeft:", _) if receiver.is_integer() => Op::SendShiftLeft,
                    ("_ShiftRight:", _) if receiver.is_integer() => Op::SendShiftRight,
                    ("_IdentityHash", Some(Kind::Plain)) => Op::SendIdentityHash,
                    ("_Eq:", _) => Op::SendIdentical,
                    _ => Op::SendPrimitive,
                };
                Some((op, function))
            }
            _ => None,
        }
    }
}
