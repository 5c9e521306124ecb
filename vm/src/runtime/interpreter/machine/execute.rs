//! Every instruction's common case. The rest leaves through [`Exit::Slow`](super::Exit::Slow).

use super::threading::numbered;
use super::{Machine, SLOW, Stop, constant, element, field, identical};
use crate::code::{Binding, Instruction, Op};
use crate::objects::arithmetic::{self, add, compare, divide, multiply, remainder, subtract};
use crate::objects::{Kind, Refusal, SHORT_TEXT, Value};
use crate::runtime::Runtime;

/// The number of no operation.
const ANY: u8 = u8::MAX;

impl<const IS_QUICK: bool> Machine<IS_QUICK> {
    /// Carries out the instruction that was fetched last, as the operation of this number.
    #[inline(always)]
    pub(super) fn perform<const NUMBER: u8>(&mut self, runtime: &mut Runtime) -> Result<(), Stop> {
        if cfg!(debug_assertions) {
            self.perform_any(runtime, const { numbered(NUMBER) })
        } else {
            self.perform_as::<NUMBER>(runtime, const { numbered(NUMBER) })
        }
    }

    /// All operations share this in a debug build, which would take much longer to compile a copy for each.
    #[inline(never)]
    pub(super) fn perform_any(&mut self, runtime: &mut Runtime, op: Op) -> Result<(), Stop> {
        self.perform_as::<ANY>(runtime, op)
    }

    #[inline(always)]
    fn perform_as<const NUMBER: u8>(&mut self, runtime: &mut Runtime, op: Op) -> Result<(), Stop> {
        let i = self.ahead(-1);
        let x = || constant(i.x.get());
        match if NUMBER == ANY { op } else { const { numbered(NUMBER) } } {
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
            Op::LookUp => self.look_up(runtime, i)?,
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
            Op::SendCharacterAt => self.cached(runtime, i, Op::SendCharacterAt)?,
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
                Some(is_identical) => self.set(i.a, is_identical.into()),
                None => self.rare_primitive(runtime, i)?,
            },
            Op::PrimitiveBeginAtomic => {
                if !runtime.objects.heap.log.begin_quietly() {
                    self.rarely()?;
                    runtime.objects.heap.log.begin(true);
                }
            }
            Op::PrimitiveCommit if runtime.objects.heap.log.is_unawaited() => {
                if !runtime.objects.heap.log.commit_quietly() {
                    self.rarely()?;
                    runtime.objects.heap.log.commit();
                }
            }
            Op::Protect => {
                if !self.call_block(runtime, i, 0)? {
                    return Err(SLOW);
                }
            }
            Op::MakeBlock
            | Op::PrimitiveCommit
            | Op::Send
            | Op::ReturnFar
            | Op::CallKernel
            | Op::Request
            | Op::Finish => {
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
        if argument.of_kind(Kind::String).is_some() {
            self.rarely()?;
            if self.test(i, compare_strings(i, self.get(i.b), argument)) {
                return Ok(());
            }
        }
        self.set(i.d, argument);
        Err(Stop::PlainSend)
    }
}

#[inline(always)]
fn holds(comparison: &Instruction, left: Value, right: Value) -> Option<Value> {
    compare(left, right).map(|outcome| (outcome & comparison.e != 0).into())
}

/// An outcome that will do for a test of equality between two short strings.
#[inline(always)]
fn compare_strings(test: &Instruction, left: Value, right: Value) -> Option<u16> {
    use arithmetic::outcome::{EQUAL, GREATER, LESS};
    let (left, right) = (left.of_kind(Kind::String)?, right.of_kind(Kind::String)?);
    if (test.e & LESS == 0) != (test.e & GREATER == 0) || left.len() > SHORT_TEXT {
        return None;
    }
    Some(if left == right || left.has_short_text_of(right) { EQUAL } else { LESS })
}
