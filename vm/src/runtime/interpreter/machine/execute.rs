//! The interpreter loop: every instruction's common case. The rest leaves through [`Exit::Slow`].

use super::collections::Lookup;
use super::threading::numbered;
use super::{Machine, SLOW, Stop, clone, collections, constant, element, field, identical, known_object};
use crate::code::{Binding, Instruction, Op};
use crate::objects::arithmetic::{self, add, compare, divide, multiply, remainder, subtract};
use crate::objects::{Kind, Refusal, Value};
use crate::runtime::Runtime;

impl<const IS_QUICK: bool> Machine<IS_QUICK> {
    /// Carries out the instruction that was fetched last, as the operation of this number.
    #[inline(always)]
    pub(super) fn perform<const NUMBER: u8>(&mut self, runtime: &mut Runtime) -> Result<(), Stop> {
        let i = self.ahead(-1);
        let x = || constant(i.x.get());
        match const { numbered(NUMBER) } {
            Op::Move => self.set(i.a, self.get(i.b)),
            Op::Load => self.set(i.a, x()),
            Op::GetCapture => self.set(i.a, self.capture(i.b)),
            Op::GetVariable => self.set(i.a, field(self.capture(i.b), 0)),
            Op::SetVariable => self.store(runtime, self.capture(i.b), 0, self.get(i.d))?,
            Op::Close => self.close(runtime, i.a)?,
            Op::MakeBlock if i.y.get() != 0 => {
                self.make_block(runtime, i);
                runtime.after_allocating()?;
            }

            Op::Jump => self.take(i),
            Op::Loop => {
                self.close_body(runtime, i)?;
                self.repeat(runtime, i)?;
            }
            Op::Branch => match self.get(i.b) {
                condition if condition == x() => self.take(i),
                Value::TRUE | Value::FALSE => {}
                _ => {
                    std::hint::cold_path();
                    self.jump(i.fallback());
                }
            },
            Op::Guard => {}
            Op::BranchOnNil => {
                match runtime.lookup.cache.probe(runtime.objects.shape_of(self.get(i.b)), i.x.get()) {
                    Some(Binding { op: Op::SendNilTest, x: 0, .. }) => {}
                    Some(Binding { op: Op::SendNilTest, .. }) => self.take(i),
                    _ => self.jump(i.fallback()),
                }
            }
            Op::Fallback => {
                self.close_body(runtime, i)?;
                self.jump(i.fallback());
            }
            Op::CountStart => self.start_counting(i),
            Op::CountNext => self.count_on(runtime, i)?,
            Op::EachStart => self.start_each(runtime, i)?,
            Op::EachNext => self.each_next(runtime, i)?,
            Op::LookUp => self.look_up(runtime, i),
            Op::ReturnConstant => {
                self.close(runtime, 0)?;
                self.leave(x());
            }
            Op::Return => {
                self.close(runtime, 0)?;
                self.leave(self.get(i.b));
            }

            Op::Add => self.operate(i, self.get(i.d), add)?,
            Op::AddConstant => self.operate(i, x(), add)?,
            Op::Subtract => self.operate(i, self.get(i.d), subtract)?,
            Op::SubtractConstant => self.operate(i, x(), subtract)?,
            Op::Multiply => self.operate(i, self.get(i.d), multiply)?,
            Op::MultiplyConstant => self.operate(i, x(), multiply)?,
            Op::Divide => self.operate(i, self.get(i.d), divide)?,
            Op::DivideConstant => self.operate(i, x(), divide)?,
            Op::Remainder => self.remainder(i, self.get(i.d))?,
            Op::RemainderConstant => self.remainder(i, x())?,
            Op::Compare => self.operate(i, self.get(i.d), |left, right| holds(i, left, right))?,
            Op::CompareConstant => self.operate(i, x(), |left, right| holds(i, left, right))?,
            Op::Test => self.compare_and_jump(i, self.get(i.d))?,
            Op::TestConstant => self.compare_and_jump(i, x())?,
            Op::CallBlock => {
                if !self.call_block(runtime, i, i.arguments)? {
                    return Err(Stop::PlainSend);
                }
            }

            Op::Polymorphic => self.send_from(runtime, i, self.get(i.b))?,
            Op::PolymorphicConstant => {
                self.set(i.d, x());
                return Err(Stop::PlainSend);
            }
            Op::Resend => self.send_from(runtime, i, self.get(i.c - 1))?,

            Op::SendConstant => self.cached(runtime, i, Op::SendConstant)?,
            Op::SendGet => self.cached(runtime, i, Op::SendGet)?,
            Op::SendSet => self.cached(runtime, i, Op::SendSet)?,
            Op::SendGetInherited => self.cached(runtime, i, Op::SendGetInherited)?,
            Op::SendSetInherited => self.cached(runtime, i, Op::SendSetInherited)?,
            Op::SendSetParent => self.cached(runtime, i, Op::SendSetParent)?,
            Op::SendMethod | Op::SendSequenceEach | Op::SendTableEach | Op::SendNilTest => {
                self.cached(runtime, i, Op::SendMethod)?
            }
            Op::SendResending => self.cached(runtime, i, Op::SendResending)?,
            Op::SendPrimitive | Op::SendIdentityHash => self.cached(runtime, i, Op::SendPrimitive)?,
            Op::SendAt => self.cached(runtime, i, Op::SendAt)?,
            Op::SendAtPut => self.cached(runtime, i, Op::SendAtPut)?,
            Op::SendSize => self.cached(runtime, i, Op::SendSize)?,
            Op::SendClone => self.cached(runtime, i, Op::SendClone)?,
            Op::SendIdentical => self.cached(runtime, i, Op::SendIdentical)?,
            Op::SendIsEmpty => self.cached(runtime, i, Op::SendIsEmpty)?,
            Op::SendSequenceAt => self.cached(runtime, i, Op::SendSequenceAt)?,
            Op::SendSequenceAtPut => self.cached(runtime, i, Op::SendSequenceAtPut)?,
            Op::SendSequenceAdd => self.cached(runtime, i, Op::SendSequenceAdd)?,
            Op::SendSequenceRemoveFirst => self.cached(runtime, i, Op::SendSequenceRemoveFirst)?,
            Op::SendSequenceRemoveLast => self.cached(runtime, i, Op::SendSequenceRemoveLast)?,
            Op::SendListAdd => self.cached(runtime, i, Op::SendListAdd)?,
            Op::SendTableAt => self.cached(runtime, i, Op::SendTableAt)?,
            Op::SendTableIncludes => self.cached(runtime, i, Op::SendTableIncludes)?,
            Op::SendTablePut => self.cached(runtime, i, Op::SendTablePut)?,
            Op::SendTableRemove => self.cached(runtime, i, Op::SendTableRemove)?,
            Op::SendOffset => self.on_integer(i, x(), add)?,
            Op::SendParity => self.on_integer(i, x(), arithmetic::has_parity)?,
            Op::SendMinimum => self.on_integer(i, self.get(i.d), arithmetic::minimum)?,
            Op::SendMaximum => self.on_integer(i, self.get(i.d), arithmetic::maximum)?,
            Op::SendBitAnd => self.on_integer(i, self.get(i.d), arithmetic::bit_and)?,
            Op::SendBitOr => self.on_integer(i, self.get(i.d), arithmetic::bit_or)?,
            Op::SendBitXor => self.on_integer(i, self.get(i.d), arithmetic::bit_xor)?,
            Op::SendShiftLeft => self.on_integer(i, self.get(i.d), arithmetic::shift_left)?,
            Op::SendShiftRight => self.on_integer(i, self.get(i.d), arithmetic::shift_right)?,

            Op::Primitive => self.any_primitive(runtime, i)?,
            Op::Attempt => self.attempt(runtime, i)?,
            Op::PrimitiveAt => {
                let vector = self.get(i.b);
                if vector.of_kind(Kind::Vector).is_none() || !self.answer(i, element(vector, self.get(i.d))) {
                    self.rare_primitive(runtime, i)?;
                }
            }
            Op::PrimitiveAtPut => {
                let vector = self.get(i.b);
                if vector.of_kind(Kind::Vector).is_none()
                    || !self.answer(i, self.put_element(runtime, i, vector)?)
                {
                    self.rare_primitive(runtime, i)?;
                }
            }
            Op::PrimitiveSize => match self.get(i.b).of_kind(Kind::Vector) {
                Some(vector) => self.set(i.a, vector.len().into()),
                None => self.rare_primitive(runtime, i)?,
            },
            Op::PrimitiveIdentical => match identical(self.get(i.b), self.get(i.d)) {
                Some(is_identical) => self.answer_condition(i, is_identical),
                None => self.rare_primitive(runtime, i)?,
            },
            Op::Protect => {
                if !self.call_block(runtime, i, 0)? {
                    return Err(SLOW);
                }
            }
            Op::MakeBlock | Op::Send | Op::ReturnFar | Op::CallKernel | Op::Request | Op::Finish => {
                return Err(SLOW);
            }
            Op::Header | Op::CaptureValue | Op::CaptureVariable | Op::CaptureOuter | Op::CaptureHome => {
                unreachable!("not an instruction of its own")
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn any_primitive(&mut self, runtime: &mut Runtime, i: &Instruction) -> Result<(), Stop> {
        if i.x.get() == 0 || self.get(i.b).is_indirect() || self.primitive(runtime, i, i.x.get()).is_err() {
            return Err(SLOW);
        }
        runtime.after_allocating()
    }

    #[inline(always)]
    fn rare_primitive(&mut self, runtime: &mut Runtime, i: &Instruction) -> Result<(), Stop> {
        self.rarely()?;
        self.any_primitive(runtime, i)
    }

    /// Answers the vector, if the index is within it.
    #[inline(always)]
    fn put_element(
        &self,
        runtime: &mut Runtime,
        i: &Instruction,
        vector: Value,
    ) -> Result<Option<Value>, Stop> {
        let Some(index) = self.get(i.d).index().filter(|&index| index < known_object(vector).len()) else {
            return Ok(None);
        };
        self.store(runtime, vector, index as u64, self.get(i.e))?;
        Ok(Some(vector))
    }

    #[inline(always)]
    fn attempt(&mut self, runtime: &mut Runtime, i: &Instruction) -> Result<(), Stop> {
        if self.get(i.b).is_indirect() {
            return Err(SLOW);
        }
        match self.primitive(runtime, i, i.x.get()) {
            Ok(()) => {}
            // The primitive might have taken what an alias stands for.
            Err(Refusal::BadType) if !self.get(i.d).is_indirect() && !self.get(i.e).is_indirect() => {
                self.take(i);
            }
            Err(_) => return Err(SLOW),
        }
        runtime.after_allocating()
    }

    /// A send whose inline cache is for small integers.
    #[inline(always)]
    fn on_integer(
        &mut self,
        i: &Instruction,
        argument: Value,
        operation: impl FnOnce(Value, Value) -> Option<Value>,
    ) -> Result<(), Stop> {
        let receiver = self.get(i.b);
        if receiver.is_integer() && self.answer(i, operation(receiver, argument)) {
            return Ok(());
        }
        std::hint::cold_path();
        Err(SLOW)
    }

    #[inline(always)]
    fn remainder(&mut self, i: &Instruction, argument: Value) -> Result<(), Stop> {
        if self.get(i.b).scaled_integers(argument).is_none() {
            self.rarely()?;
        }
        self.operate(i, argument, remainder)
    }

    #[inline(always)]
    fn operate(
        &mut self,
        i: &Instruction,
        argument: Value,
        operation: impl FnOnce(Value, Value) -> Option<Value>,
    ) -> Result<(), Stop> {
        if self.answer(i, operation(self.get(i.b), argument)) {
            return Ok(());
        }
        std::hint::cold_path();
        self.set(i.d, argument);
        Err(Stop::PlainSend)
    }

    #[inline(always)]
    fn compare_and_jump(&mut self, i: &Instruction, argument: Value) -> Result<(), Stop> {
        if self.test(i, compare(self.get(i.b), argument)) {
            return Ok(());
        }
        std::hint::cold_path();
        self.set(i.d, argument);
        Err(Stop::PlainSend)
    }

    #[inline(always)]
    fn look_up(&mut self, runtime: &mut Runtime, i: &Instruction) {
        let (send, receiver) = (self.fallback_send(i), self.get(i.b));
        let is_table = send.op.get() == Op::SendTableAt
            && receiver.object().is_some_and(|object| send.is_for(object.shape()));
        match if is_table { collections::look_up(runtime, receiver, self.get(i.d)) } else { Lookup::Unknown }
        {
            Lookup::Present(value) => self.set(i.a, value),
            Lookup::Absent => self.take(i),
            Lookup::Unknown => self.jump(i.fallback()),
        }
    }

    /// Also does the work of a `Branch` on the answer, if one is next.
    #[inline(always)]
    fn answer_condition(&mut self, i: &Instruction, condition: bool) {
        self.set(i.a, condition.into());
        let next = self.ahead(0);
        if next.op.get() == Op::Branch && next.b == i.a {
            self.jump(1);
            if constant(next.x.get()) == condition.into() {
                self.take(next);
                // As in `test`.
                std::hint::black_box(());
            }
        }
    }

    /// A send whose inline cache holds `op`.
    #[inline(always)]
    fn cached(&mut self, runtime: &mut Runtime, i: &Instruction, op: Op) -> Result<(), Stop> {
        let receiver = self.get(i.b);
        let needs_object = matches!(
            op,
            Op::SendGet | Op::SendSet | Op::SendSetParent | Op::SendAt | Op::SendAtPut | Op::SendClone
        ) || op.is_for_collections();
        let is_hit = match receiver.object() {
            Some(object) => i.is_for(object.shape()),
            None => {
                std::hint::cold_path();
                !needs_object && i.is_for(runtime.objects.shape_of(receiver))
            }
        };
        if !is_hit {
            std::hint::cold_path();
            return Err(SLOW);
        }
        self.bound(runtime, i, receiver, Binding { op, x: i.x.get(), y: i.y.get() })
    }

    /// A send through the shared table.
    #[inline(always)]
    fn send_from(&mut self, runtime: &mut Runtime, i: &Instruction, start: Value) -> Result<(), Stop> {
        let binding = runtime.lookup.cache.probe(runtime.objects.shape_of(start), i.y.get()).ok_or(SLOW)?;
        let receiver = self.get(i.b);
        match binding.op {
            Op::SendMethod => self.bound(runtime, i, receiver, Binding { op: Op::SendMethod, ..binding }),
            Op::SendGet => self.bound(runtime, i, receiver, Binding { op: Op::SendGet, ..binding }),
            Op::SendConstant => self.bound(runtime, i, receiver, Binding { op: Op::SendConstant, ..binding }),
            Op::SendResending => {
                self.bound(runtime, i, receiver, Binding { op: Op::SendResending, ..binding })
            }
            _ => {
                self.rarely()?;
                self.bound(runtime, i, receiver, binding)
            }
        }
    }

    #[inline(always)]
    fn bound(
        &mut self,
        runtime: &mut Runtime,
        i: &Instruction,
        receiver: Value,
        binding: Binding,
    ) -> Result<(), Stop> {
        let Binding { op, x, y } = binding;
        let constant = || constant(x);
        let result = match op {
            Op::SendMethod => return self.call(runtime, i, receiver, y),
            Op::SendResending => return self.call_resending(runtime, i, x, y),
            Op::SendConstant => Some(constant()),
            Op::SendGet => Some(field(receiver, y)),
            Op::SendGetInherited => Some(field(constant(), y)),
            Op::SendSet | Op::SendSetInherited => {
                self.store(runtime, if op == Op::SendSet { receiver } else { constant() }, y, self.get(i.d))?;
                Some(receiver)
            }
            Op::SendAt => element(receiver, self.get(i.d)),
            Op::SendAtPut => self.put_element(runtime, i, receiver)?,
            Op::SendSetParent
                if runtime.objects.heap.try_known_change(known_object(receiver), y as u32, self.get(i.d)) =>
            {
                Some(receiver)
            }
            Op::SendSetParent => return Err(SLOW),
            Op::SendSize => Some(known_object(receiver).len().into()),
            Op::SendIdentical => identical(receiver, self.get(i.d)).map(Value::from),
            Op::SendIsEmpty => field(receiver, x).integer().map(|size| (size == 0).into()),
            Op::SendSequenceAt => collections::at(receiver, self.get(i.d)),
            Op::SendSequenceAtPut => self.sequence_at_put(runtime, receiver, self.get(i.d), self.get(i.e))?,
            Op::SendSequenceAdd => self.sequence_add(runtime, receiver, self.get(i.d))?,
            Op::SendTableAt => match collections::look_up(runtime, receiver, self.get(i.d)) {
                Lookup::Present(value) => Some(value),
                _ => None,
            },
            Op::SendTableIncludes => collections::includes(runtime, receiver, self.get(i.d)),
            Op::SendTableRemove => collections::remove(runtime, receiver, self.get(i.d), constant()),
            Op::SendSequenceRemoveFirst | Op::SendSequenceRemoveLast | Op::SendListAdd | Op::SendTablePut => {
                let result = match op {
                    Op::SendListAdd => collections::add_link(runtime, receiver, self.get(i.d), constant()),
                    Op::SendTablePut => {
                        collections::put(runtime, receiver, self.get(i.d), self.get(i.e), constant())
                    }
                    _ => collections::remove_end(runtime, receiver, op == Op::SendSequenceRemoveFirst),
                };
                if self.answer(i, result) {
                    return runtime.after_allocating();
                }
                None
            }
            Op::SendClone if self.answer(i, clone(runtime, receiver)) => return runtime.after_allocating(),
            Op::SendBitAnd
            | Op::SendBitOr
            | Op::SendBitXor
            | Op::SendShiftLeft
            | Op::SendShiftRight
            | Op::SendIdentityHash
            | Op::SendPrimitive
                if self.primitive(runtime, i, x).is_ok() =>
            {
                return runtime.after_allocating();
            }
            _ => None,
        };
        if self.answer(i, result) {
            return Ok(());
        }
        std::hint::cold_path();
        if matches!(
            op,
            Op::SendAt
                | Op::SendAtPut
                | Op::SendIdentical
                | Op::SendSequenceAt
                | Op::SendSequenceAtPut
                | Op::SendSequenceAdd
        ) {
            self.rarely()?;
        }
        self.call(runtime, i, receiver, y)
    }
}

#[inline(always)]
fn holds(comparison: &Instruction, left: Value, right: Value) -> Option<Value> {
    compare(left, right).map(|outcome| (outcome & comparison.e != 0).into())
}
