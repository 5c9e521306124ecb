//! The registers of the interpreter loop, and the steps that its instructions share.
//!
//! The loop checks nothing that the compiler and the caches guarantee, so all that is unchecked is private to
//! this module. What they guarantee:
//!
//! - registers lie within the frame, whose size a call checks against the stack's end, and jumps stay within the code;
//! - an operand that is used as a value or an entry is one, and its code or its cache keeps it alive;
//! - a cache matches only receivers whose shape, and so whose kind and fields, it was made for.

/// Twelve rows of eight, with what a macro gives for the number of each operation.
macro_rules! by_operation {
    ($entry:ident) => { by_operation!($entry: 0 1 2 3 4 5 6 7 8 9 10 11) };
    ($entry:ident: $($row:literal)*) => { [$(by_operation!($entry, $row: 0 1 2 3 4 5 6 7)),*] };
    ($entry:ident, $row:literal: $($column:literal)*) => { [$($entry!($row * 8 + $column)),*] };
}

mod blocks;
mod collections;
mod execute;
mod loops;
mod noting;
mod sends;
pub mod subroutines;
mod threading;

use std::ptr;

use super::stack::{CALLEE, MARKS, RETURN_ADDRESS, return_of, return_word};
use crate::code::{Instruction, Op, Register, block};
use crate::objects::{Kind, Object, Refusal, Value};
use crate::runtime::Runtime;

/// Larger objects are cloned by the primitive, which checks the heap's limit.
const MAX_INLINE_CLONE: usize = 60;

/// Why the loop stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    /// The current instruction needs more than the loop can do.
    Slow = 1,
    /// The current instruction is a call that needs a larger stack.
    StackFull,
    /// A call or a turn of a loop has spent the budget.
    OutOfFuel,
    /// The heap wants collecting.
    SafePoint,
}

/// Why an instruction does not lead to the next.
#[derive(Clone, Copy)]
enum Stop {
    Exit(Exit),
    /// It is done, and is the last of its chain.
    Chain,
    /// It has done nothing yet, and needs a machine that is not quick.
    Rare,
    /// It has done nothing yet, and goes on as a send through the shared table.
    PlainSend,
}

const SLOW: Stop = Stop::Exit(Exit::Slow);

/// A copy of the top of the running process's stack. It stays in the processor's registers only so long as
/// nothing borrows it that is not inlined, which rules out closures that mention it.
///
/// A quick one leaves out the rare cases of short instructions, whose calls would make every case save registers.
struct Machine<const IS_QUICK: bool> {
    next: *const Instruction,
    base: *mut Value,
}

impl<const IS_QUICK: bool> Machine<IS_QUICK> {
    #[inline(always)]
    fn load(runtime: &mut Runtime) -> Self {
        let stack = &mut runtime.process.stack;
        let (words, usable) = (stack.words.as_mut_ptr(), stack.usable_now());
        runtime.stack_end = words.wrapping_add(usable).addr();
        Self { next: stack.next, base: words.wrapping_add(stack.base) }
    }

    #[inline(always)]
    fn save(&self, runtime: &mut Runtime) {
        let stack = &mut runtime.process.stack;
        stack.next = self.next;
        stack.base = (self.base.addr() - stack.words.as_ptr().addr()) / size_of::<Value>();
    }

    /// Comes before a rare case, and before the instruction has changed anything.
    #[inline(always)]
    fn rarely(&self) -> Result<(), Stop> {
        if IS_QUICK {
            std::hint::cold_path();
            return Err(Stop::Rare);
        }
        Ok(())
    }

    /// Writes a field or an element. It is a rare case if the barrier has anything to do.
    #[inline(always)]
    fn store(&self, runtime: &mut Runtime, object: Value, index: u64, value: Value) -> Result<(), Stop> {
        if runtime.objects.heap.notices(known_object(object), value) {
            self.rarely()?;
        }
        self.store_or_log(runtime, object, index, value)
    }

    /// The same where starting again would cost more than the registers that a savepoint's log takes.
    #[inline(always)]
    fn store_or_log(
        &self,
        runtime: &mut Runtime,
        object: Value,
        index: u64,
        value: Value,
    ) -> Result<(), Stop> {
        // SAFETY: as for `field`.
        if !unsafe { runtime.objects.heap.try_store(known_object(object), index as usize, value) } {
            self.rarely()?;
            set_field(runtime, object, index, value);
        }
        Ok(())
    }

    #[inline(always)]
    fn fetch<'a>(&mut self) -> &'a Instruction {
        // SAFETY: code never runs past its end.
        unsafe {
            self.next = self.next.add(1);
            &*self.next.sub(1)
        }
    }

    /// The instruction that a jump of this distance would lead to.
    #[inline(always)]
    fn ahead<'a>(&self, distance: isize) -> &'a Instruction {
        // SAFETY: callers ask only for one that the compiler has put there.
        unsafe { &*self.next.offset(distance) }
    }

    /// The send in a fallback that begins by making its one block.
    #[inline(always)]
    fn fallback_send<'a>(&self, i: &Instruction) -> &'a Instruction {
        self.ahead(i.fallback() + 1 + self.ahead(i.fallback()).d as isize)
    }

    #[inline(always)]
    fn jump(&mut self, distance: isize) {
        self.next = self.next.wrapping_offset(distance);
    }

    /// Takes an instruction's jump.
    #[inline(always)]
    fn take(&mut self, i: &Instruction) {
        self.next = self.next.wrapping_byte_offset(i.jump());
    }

    #[inline(always)]
    fn word(&self, index: isize) -> Value {
        // SAFETY: it is a register or the header of the frame.
        unsafe { *self.base.offset(index) }
    }

    #[inline(always)]
    fn set_word(&mut self, index: isize, value: Value) {
        // SAFETY: it is a register or the header of the frame.
        unsafe { *self.base.offset(index) = value };
    }

    #[inline(always)]
    fn get(&self, register: Register) -> Value {
        self.word(register as isize)
    }

    #[inline(always)]
    fn set(&mut self, register: Register, value: Value) {
        self.set_word(register as isize, value);
    }

    /// Stores a result, if there is one, and answers whether there was.
    #[inline(always)]
    fn answer(&mut self, instruction: &Instruction, result: Option<Value>) -> bool {
        let Some(value) = result else { return false };
        self.set(instruction.a, value);
        true
    }

    /// Takes the jump of a `Test` or skips its `Branch`, if there is an outcome, and answers whether there was.
    #[inline(always)]
    fn test(&mut self, test: &Instruction, outcome: Option<u16>) -> bool {
        let Some(outcome) = outcome else { return false };
        if outcome & test.e != 0 {
            self.take(test);
            // A conditional move here would make every later instruction wait for the comparison.
            std::hint::black_box(());
        } else {
            self.jump(1);
        }
        true
    }

    /// Calls `entry` with the send's first two arguments; the rest are in place.
    #[inline(always)]
    fn enter(
        &mut self,
        runtime: &mut Runtime,
        send: &Instruction,
        entry: u64,
        callee: Value,
        receiver: Value,
    ) -> Result<(), Stop> {
        let window = self.base.wrapping_add(send.c.into());
        if window.wrapping_add(header_of(entry).a.into()).addr() > runtime.stack_end {
            std::hint::cold_path();
            return Err(Stop::Exit(Exit::StackFull));
        }
        let (first, second) = (self.get(send.d), self.get(send.e));
        self.base = window;
        self.set_word(MARKS, Value::ZERO);
        self.set_word(RETURN_ADDRESS, return_word(self.next, send.c));
        self.set_word(CALLEE, callee);
        self.set(0, receiver);
        self.set(1, first);
        self.set(2, second);
        self.next = ptr::with_exposed_provenance(entry as usize);
        Ok(())
    }

    #[inline(always)]
    fn call(
        &mut self,
        runtime: &mut Runtime,
        send: &Instruction,
        receiver: Value,
        entry: u64,
    ) -> Result<(), Stop> {
        self.enter(runtime, send, entry, constant(header_of(entry).x.get()), receiver)?;
        runtime.step()
    }

    #[inline(always)]
    fn call_resending(
        &mut self,
        runtime: &mut Runtime,
        send: &Instruction,
        holder: u64,
        entry: u64,
    ) -> Result<(), Stop> {
        let (receiver, holder) = (self.get(send.b), constant(holder));
        self.enter(runtime, send, entry, constant(header_of(entry).x.get()), receiver)?;
        self.set(Register::from(send.arguments) + 1, if holder == Value::NIL { receiver } else { holder });
        runtime.step()
    }

    /// Answers false if the receiver is not a block that takes these arguments.
    #[inline(always)]
    fn call_block(&mut self, runtime: &mut Runtime, send: &Instruction, arguments: u8) -> Result<bool, Stop> {
        let receiver = self.get(send.b);
        if receiver.of_kind(Kind::Block).is_none() {
            return Ok(false);
        }
        let entry = field(receiver, block::ENTRY as u64).address() as u64;
        if header_of(entry).arguments > arguments {
            return Ok(false);
        }
        self.enter(runtime, send, entry, receiver, field(receiver, block::RECEIVER as u64))?;
        runtime.step().map(|()| true)
    }

    #[inline(always)]
    fn leave(&mut self, result: Value) {
        let window;
        (self.next, window) = return_of(self.word(RETURN_ADDRESS));
        // SAFETY: a return address follows the instruction that made the call.
        let call = unsafe { &*self.next.sub(1) };
        self.base = self.base.wrapping_sub(window);
        self.set(call.a, result);
    }

    /// Runs a primitive that needs no frame.
    #[inline(always)]
    fn primitive(&mut self, runtime: &mut Runtime, send: &Instruction, function: u64) -> Result<(), Refusal> {
        let (window, operands) = (send.c as isize, [self.get(send.b), self.get(send.d), self.get(send.e)]);
        self.set_word(window, operands[0]);
        self.set_word(window + 1, operands[1]);
        self.set_word(window + 2, operands[2]);
        // SAFETY: the receiver and arguments now stand in a row, and a pure function cannot reach the stack.
        let operands = unsafe {
            std::slice::from_raw_parts(self.base.add(send.c.into()), usize::from(send.arguments) + 1)
        };
        let result = runtime.pure_functions[function as usize](&mut runtime.objects, operands);
        self.set(send.a, result?);
        Ok(())
    }
}

#[inline(always)]
fn header_of<'a>(entry: u64) -> &'a Instruction {
    // SAFETY: a header precedes every entry, and a cache or a block keeps its code alive.
    unsafe { &*ptr::with_exposed_provenance::<Instruction>(entry as usize).sub(1) }
}

/// The object of a value that a shape or the compiler has shown to be one.
#[inline(always)]
fn known_object(value: Value) -> Object {
    // SAFETY: as above.
    unsafe { Object::at(value.address()) }
}

#[inline(always)]
fn constant(operand: u64) -> Value {
    // SAFETY: the compiler or a cache put a value here, or a counting loop made a small integer.
    unsafe { Value::from_bits(operand) }
}

/// The code that a `MakeBlock` makes a block of.
pub fn block_template(instruction: &Instruction) -> Object {
    assert_eq!(instruction.op.get(), Op::MakeBlock);
    known_object(constant(instruction.x.get()))
}

#[inline(always)]
fn field(object: Value, index: u64) -> Value {
    // SAFETY: the object's shape, or the compiler, has shown that it has this field.
    unsafe { known_object(object).value_unchecked(index as usize) }
}

#[inline(always)]
fn set_field(runtime: &mut Runtime, object: Value, index: u64, value: Value) {
    // SAFETY: as for `field`.
    unsafe { runtime.objects.heap.store_unchecked(known_object(object), index as usize, value) };
}

#[inline(always)]
fn element(vector: Value, index: Value) -> Option<Value> {
    let index = index.index()?;
    if index < known_object(vector).len() { Some(field(vector, index as u64)) } else { None }
}

/// A wide string has the shape of a narrow one, and is left to the primitive.
#[inline(always)]
fn character_at(runtime: &Runtime, string: Value, index: Value) -> Option<Value> {
    let byte = *string.of_kind(Kind::String)?.bytes().get(index.index()?)?;
    runtime.objects.world.characters.get(usize::from(byte)).copied()
}

/// Whether two values are identical, unless one stands for another, or both may be so by their contents.
#[inline(always)]
fn identical(one: Value, other: Value) -> Option<bool> {
    if one == other {
        return Some(true);
    }
    let kind = |value: Value| value.object().map_or(Kind::Plain, Object::kind);
    (Kind::Plain..Kind::Alias).contains(&kind(one).max(kind(other))).then_some(false)
}

/// A copy of a small plain object or vector.
#[inline(always)]
fn clone(runtime: &mut Runtime, original: Value) -> Option<Value> {
    let object = known_object(original);
    (object.len() <= MAX_INLINE_CLONE).then(|| {
        runtime
            .objects
            .heap
            .values(object.shape(), object.kind(), object.len(), |index| field(original, index as u64))
            .into()
    })
}

impl Runtime {
    #[inline(always)]
    fn step(&mut self) -> Result<(), Stop> {
        *self.objects.fuel.get_mut() -= 1;
        if *self.objects.fuel.get_mut() < 0 {
            std::hint::cold_path();
            return Err(Stop::Exit(Exit::OutOfFuel));
        }
        self.lengthen_chain()
    }

    #[inline(always)]
    fn after_allocating(&mut self) -> Result<(), Stop> {
        if self.objects.heap.wants_collection {
            std::hint::cold_path();
            return Err(Stop::Exit(Exit::SafePoint));
        }
        self.lengthen_chain()
    }
}
