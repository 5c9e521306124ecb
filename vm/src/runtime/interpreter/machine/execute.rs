//! The interpreter loop: every instruction's common case. The rest leaves through [`Exit::Slow`].

use std::convert::Infallible;

use super::collections::Lookup;
use super::{
    Exit, Machine, clone, collections, constant, element, field, identical, known_object, put_element,
    set_field,
};
use crate::code::{Binding, Instruction, Op};
use crate::objects::arithmetic::{self, add, compare, divide, multiply, remainder, subtract};
use crate::objects::{Kind, Refusal, ShapeId, Value};
use crate::runtime::Runtime;

impl Runtime {
    /// Runs the current process until it needs something else.
    #[inline(never)]
    pub(in super::super) fn execute(&mut self) -> Exit {
        let mut machine = Machine::load(self);
        let Err(exit) = machine.run(self);
        machine.save(self);
        exit
    }
}

impl Machine {
    #[inline(always)]
    fn run(&mut self, runtime: &mut Runtime) -> Result<Infallible, Exit> {
        loop {
            let i = self.fetch();
            let x = || constant(i.x.get());
            // An arm that cannot finish its instruction calls `send`, which treats it as a plain send.
            match i.op.get() {
                Op::Move => self.set(i.a, self.get(i.b)),
                Op::Load => self.set(i.a, x()),
                Op::GetCapture => self.set(i.a, self.capture(i.b)),
                Op::GetVariable => self.set(i.a, field(self.capture(i.b), 0)),
                Op::SetVariable => set_field(runtime, self.capture(i.b), 0, self.get(i.d)),
                Op::Close => self.close(runtime, i.a),
                Op::MakeBlock if i.y.get() != 0 => {
                    self.make_block(runtime, i);
                    runtime.after_allocating()?;
                }

                Op::Jump => self.jump(i.jump()),
                Op::Loop => {
                    self.jump(i.jump());
                    runtime.step()?;
                }
                Op::Branch => match self.get(i.b) {
                    condition if condition == x() => self.jump(i.jump()),
                    Value::TRUE | Value::FALSE => {}
                    _ => {
                        std::hint::cold_path();
                        self.jump(i.fallback());
                    }
                },
                Op::Guard => {}
                Op::Fallback => self.jump(i.fallback()),
                Op::CountStart => self.start_counting(i),
                Op::CountNext => {
                    let (count, limit, step) = (
                        self.get(i.b).bits() as i64,
                        self.get(i.d).bits() as i64,
                        self.get(i.e).bits() as i64,
                    );
                    if let Some(count) = count.checked_add(step)
                        && if step > 0 { count <= limit } else { count >= limit }
                    {
                        self.set(i.b, constant(count as u64));
                        self.jump(i.jump());
                        runtime.step()?;
                    }
                }
                Op::EachStart => {
                    let receiver = self.get(i.b);
                    let is_vector =
                        receiver.object().is_some_and(|object| object.shape() == ShapeId(i.x.get() as u32));
                    self.set(i.d, Value::small(-1));
                    self.jump(if is_vector || receiver.is_integer() { i.jump() } else { i.fallback() });
                }
                Op::EachNext => {
                    if self.next_element(i) {
                        self.jump(i.jump());
                        runtime.step()?;
                    } else if self.get(i.b).is_indirect() {
                        // The vector has moved away meanwhile.
                        self.jump(i.fallback());
                    }
                }
                Op::LookUp => self.look_up(runtime, i),
                Op::Return => self.leave(runtime, self.get(i.b)),

                Op::Add => self.operate(runtime, i, self.get(i.d), add)?,
                Op::AddConstant => self.operate(runtime, i, x(), add)?,
                Op::Subtract => self.operate(runtime, i, self.get(i.d), subtract)?,
                Op::SubtractConstant => self.operate(runtime, i, x(), subtract)?,
                Op::Multiply => self.operate(runtime, i, self.get(i.d), multiply)?,
                Op::MultiplyConstant => self.operate(runtime, i, x(), multiply)?,
                Op::Divide => self.operate(runtime, i, self.get(i.d), divide)?,
                Op::DivideConstant => self.operate(runtime, i, x(), divide)?,
                Op::Remainder => self.operate(runtime, i, self.get(i.d), remainder)?,
                Op::RemainderConstant => self.operate(runtime, i, x(), remainder)?,
                Op::Compare => {
                    self.operate(runtime, i, self.get(i.d), |left, right| holds(i, left, right))?
                }
                Op::CompareConstant => self.operate(runtime, i, x(), |left, right| holds(i, left, right))?,
                Op::Test => self.compare_and_jump(runtime, i, self.get(i.d))?,
                Op::TestConstant => self.compare_and_jump(runtime, i, x())?,
                Op::CallBlock => {
                    if !self.call_block(runtime, i, i.arguments)? {
                        self.send(runtime, i)?;
                    }
                }

                Op::Polymorphic => self.send_from(runtime, i, self.get(i.b))?,
                Op::PolymorphicConstant => {
                    self.set(i.d, x());
                    self.send(runtime, i)?;
                }
                Op::Resend => self.send_from(runtime, i, self.get(i.c - 1))?,

                Op::SendConstant => self.cached(runtime, i, Op::SendConstant)?,
                Op::SendGet => self.cached(runtime, i, Op::SendGet)?,
                Op::SendSet => self.cached(runtime, i, Op::SendSet)?,
                Op::SendGetInherited => self.cached(runtime, i, Op::SendGetInherited)?,
                Op::SendSetInherited => self.cached(runtime, i, Op::SendSetInherited)?,
                Op::SendSetParent => self.cached(runtime, i, Op::SendSetParent)?,
                Op::SendMethod => self.cached(runtime, i, Op::SendMethod)?,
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
                    if vector.of_kind(Kind::Vector).is_none()
                        || !self.answer(i, element(vector, self.get(i.d)))
                    {
                        self.any_primitive(runtime, i)?;
                    }
                }
                Op::PrimitiveAtPut => {
                    let vector = self.get(i.b);
                    if vector.of_kind(Kind::Vector).is_none()
                        || !self.answer(i, put_element(runtime, vector, self.get(i.d), self.get(i.e)))
                    {
                        self.any_primitive(runtime, i)?;
                    }
                }
                Op::PrimitiveSize => match self.get(i.b).of_kind(Kind::Vector) {
                    Some(vector) => self.set(i.a, vector.len().into()),
                    None => self.any_primitive(runtime, i)?,
                },
                Op::PrimitiveIdentical => match identical(self.get(i.b), self.get(i.d)) {
                    Some(is_identical) => self.answer_condition(i, is_identical),
                    None => self.any_primitive(runtime, i)?,
                },
                Op::Protect => {
                    if !self.call_block(runtime, i, 0)? {
                        return Err(Exit::Slow);
                    }
                }
                Op::MakeBlock | Op::Send | Op::ReturnFar | Op::CallKernel | Op::Request | Op::Finish => {
                    return Err(Exit::Slow);
                }
                Op::Header | Op::CaptureValue | Op::CaptureVariable | Op::CaptureOuter | Op::CaptureHome => {
                    unreachable!("not an instruction of its own")
                }
            }
        }
    }

    #[inline(always)]
    fn any_primitive(&mut self, runtime: &mut Runtime, i: &Instruction) -> Result<(), Exit> {
        if i.x.get() == 0 || self.get(i.b).is_indirect() || self.primitive(runtime, i, i.x.get()).is_err() {
            return Err(Exit::Slow);
        }
        runtime.after_allocating()
    }

    #[inline(always)]
    fn attempt(&mut self, runtime: &mut Runtime, i: &Instruction) -> Result<(), Exit> {
        if self.get(i.b).is_indirect() {
            return Err(Exit::Slow);
        }
        match self.primitive(runtime, i, i.x.get()) {
            Ok(()) => {}
            // The primitive might have taken what an alias stands for.
            Err(Refusal::BadType) if !self.get(i.d).is_indirect() && !self.get(i.e).is_indirect() => {
                self.jump(i.jump());
            }
            Err(_) => return Err(Exit::Slow),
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
    ) -> Result<(), Exit> {
        let receiver = self.get(i.b);
        if receiver.is_integer() && self.answer(i, operation(receiver, argument)) {
            return Ok(());
        }
        std::hint::cold_path();
        Err(Exit::Slow)
    }

    #[inline(always)]
    fn operate(
        &mut self,
        runtime: &mut Runtime,
        i: &Instruction,
        argument: Value,
        operation: impl FnOnce(Value, Value) -> Option<Value>,
    ) -> Result<(), Exit> {
        if self.answer(i, operation(self.get(i.b), argument)) {
            return Ok(());
        }
        std::hint::cold_path();
        self.set(i.d, argument);
        self.send(runtime, i)
    }

    #[inline(always)]
    fn compare_and_jump(
        &mut self,
        runtime: &mut Runtime,
        i: &Instruction,
        argument: Value,
    ) -> Result<(), Exit> {
        if self.test(i, compare(self.get(i.b), argument)) {
            return Ok(());
        }
        std::hint::cold_path();
        self.set(i.d, argument);
        self.send(runtime, i)
    }

    #[inline(always)]
    fn look_up(&mut self, runtime: &mut Runtime, i: &Instruction) {
        let block = self.ahead(i.fallback());
        let (send, receiver) = (self.ahead(i.fallback() + 1 + block.d as isize), self.get(i.b));
        let is_table = send.op.get() == Op::SendTableAt
            && receiver.object().is_some_and(|object| send.is_for(object.shape()));
        match if is_table { collections::look_up(runtime, receiver, self.get(i.d)) } else { Lookup::Unknown }
        {
            Lookup::Present(value) => self.set(i.a, value),
            Lookup::Absent => self.jump(i.jump()),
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
                self.jump(next.jump());
                // As in `test`.
                std::hint::black_box(());
            }
        }
    }

    #[inline(always)]
    fn start_counting(&mut self, i: &Instruction) {
        let excluded = i.x.get() as i64;
        match (self.get(i.b).integer(), self.get(i.d).integer(), self.get(i.e).integer()) {
            (Some(first), Some(limit), Some(step)) if step > 0 || step < 0 && excluded == 0 => {
                let last = limit - excluded;
                self.set(i.d, Value::small(last));
                if if step > 0 { first > last } else { first < last } {
                    self.jump(i.jump());
                }
            }
            _ => self.jump(i.fallback()),
        }
    }

    #[inline(always)]
    fn next_element(&mut self, i: &Instruction) -> bool {
        let receiver = self.get(i.b);
        let index = constant(self.get(i.d).bits().wrapping_add(Value::small(1).bits()));
        let element = match receiver.scaled_integers(index) {
            Some((count, scaled)) if scaled < count => index,
            Some(_) => {
                self.set(i.b, Value::NIL);
                return false;
            }
            None if index.address() < known_object(receiver).len() => field(receiver, index.address() as u64),
            None => return false,
        };
        self.set(i.d, index);
        self.set(i.a, element);
        true
    }

    /// A send whose inline cache holds `op`.
    #[inline(always)]
    fn cached(&mut self, runtime: &mut Runtime, i: &Instruction, op: Op) -> Result<(), Exit> {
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
            return Err(Exit::Slow);
        }
        self.bound(runtime, i, receiver, Binding { op, x: i.x.get(), y: i.y.get() })
    }

    /// The one copy of a send through the shared table that all failed fast paths go to.
    #[inline(always)]
    fn send(&mut self, runtime: &mut Runtime, i: &Instruction) -> Result<(), Exit> {
        let mut copy = self.copy();
        let result = copy.send_out_of_line(runtime, i);
        *self = copy;
        result
    }

    #[inline(never)]
    fn send_out_of_line(&mut self, runtime: &mut Runtime, i: &Instruction) -> Result<(), Exit> {
        self.send_from(runtime, i, self.get(i.b))
    }

    #[inline(always)]
    fn send_from(&mut self, runtime: &mut Runtime, i: &Instruction, start: Value) -> Result<(), Exit> {
        let binding =
            runtime.lookup.cache.probe(runtime.objects.shape_of(start), i.y.get()).ok_or(Exit::Slow)?;
        self.bound(runtime, i, self.get(i.b), binding)
    }

    #[inline(always)]
    fn bound(
        &mut self,
        runtime: &mut Runtime,
        i: &Instruction,
        receiver: Value,
        binding: Binding,
    ) -> Result<(), Exit> {
        let Binding { op, x, y } = binding;
        let constant = || constant(x);
        let result = match op {
            Op::SendMethod => return self.call(runtime, i, receiver, y),
            Op::SendResending => return self.call_resending(runtime, i, x, y),
            Op::SendConstant => Some(constant()),
            Op::SendGet => Some(field(receiver, y)),
            Op::SendGetInherited => Some(field(constant(), y)),
            Op::SendSet | Op::SendSetInherited => {
                set_field(runtime, if op == Op::SendSet { receiver } else { constant() }, y, self.get(i.d));
                Some(receiver)
            }
            Op::SendAt => element(receiver, self.get(i.d)),
            Op::SendAtPut => put_element(runtime, receiver, self.get(i.d), self.get(i.e)),
            Op::SendSetParent
                if runtime.objects.heap.try_known_change(known_object(receiver), y as u32, self.get(i.d)) =>
            {
                Some(receiver)
            }
            Op::SendSetParent => return Err(Exit::Slow),
            Op::SendSize => Some(known_object(receiver).len().into()),
            Op::SendIdentical => identical(receiver, self.get(i.d)).map(Value::from),
            Op::SendIsEmpty => field(receiver, x).integer().map(|size| (size == 0).into()),
            Op::SendSequenceAt => collections::at(receiver, self.get(i.d)),
            Op::SendSequenceAtPut => collections::at_put(runtime, receiver, self.get(i.d), self.get(i.e)),
            Op::SendSequenceAdd => collections::add(runtime, receiver, self.get(i.d)),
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
        self.call(runtime, i, receiver, y)
    }
}

#[inline(always)]
fn holds(comparison: &Instruction, left: Value, right: Value) -> Option<Value> {
    compare(left, right).map(|outcome| (outcome & comparison.e != 0).into())
}
