//! Goes from one instruction to the next. Each operation has a function of its own, which ends by calling that of the
//! next instruction, and the optimiser makes that call a jump.
//!
//! Rust does not promise to optimise so. A chain of calls is therefore cut short, and begun again from a loop: after
//! so many steps, and in a debug build after every instruction.

use super::{Exit, Machine, Stop};
use crate::code::{Instruction, Op};
use crate::objects::Value;
use crate::runtime::Runtime;

const STEPS_PER_CHAIN: i32 = 512;

/// Takes the instruction after its own, and the frame. Answers nothing if the chain was cut short.
type Handler = fn(&mut Runtime, *const Instruction, *mut Value, &'static Handlers) -> Option<Exit>;

/// By the number of the operation. It is handed on, so that it stays in a register.
struct Handlers([[Handler; 8]; 12]);

macro_rules! handlers {
    ($($row:literal)*) => { Handlers([$(handlers!($row: 0 1 2 3 4 5 6 7)),*]) };
    ($row:literal: $($column:literal)*) => { [$(handler::<{ $row * 8 + $column }, true>),*] };
}

static HANDLERS: Handlers = handlers!(0 1 2 3 4 5 6 7 8 9 10 11);
const _: () = assert!((Op::Finish as usize) < HANDLERS.0.as_flattened().len());

impl Runtime {
    /// Runs the current process until it needs something else.
    pub(in super::super) fn execute(&mut self) -> Exit {
        loop {
            self.steps_in_chain = STEPS_PER_CHAIN;
            if let Some(exit) = Machine::<true>::load(self).proceed(self, &HANDLERS) {
                return exit;
            }
        }
    }
}

impl<const IS_QUICK: bool> Machine<IS_QUICK> {
    #[inline(always)]
    fn proceed(mut self, runtime: &mut Runtime, handlers: &'static Handlers) -> Option<Exit> {
        let op = self.fetch().op.get();
        handlers.0.as_flattened()[op as usize](runtime, self.next, self.base, handlers)
    }
}

#[inline(never)]
fn handler<const NUMBER: u8, const IS_QUICK: bool>(
    runtime: &mut Runtime,
    next: *const Instruction,
    base: *mut Value,
    handlers: &'static Handlers,
) -> Option<Exit> {
    let mut machine = Machine::<IS_QUICK> { next, base };
    match machine.perform::<NUMBER>(runtime) {
        Ok(()) if !cfg!(debug_assertions) => machine.proceed(runtime, handlers),
        Ok(()) | Err(Stop::Chain) => pause(runtime, machine.next, machine.base, None),
        Err(Stop::Exit(exit)) => pause(runtime, machine.next, machine.base, Some(exit)),
        Err(Stop::Rare) => handler::<NUMBER, false>(runtime, next, base, handlers),
        Err(Stop::PlainSend) => handler::<{ Op::Polymorphic as u8 }, false>(runtime, next, base, handlers),
    }
}

#[cold]
#[inline(never)]
fn pause(
    runtime: &mut Runtime,
    next: *const Instruction,
    base: *mut Value,
    exit: Option<Exit>,
) -> Option<Exit> {
    Machine::<true> { next, base }.save(runtime);
    // Were the answer known to the callers, their calls would not be their last act.
    std::hint::black_box(exit)
}

/// The operation that has this number, or the last one.
pub(super) const fn numbered(number: u8) -> Op {
    // SAFETY: operations are numbered from 0, with no gaps.
    if number < Op::Finish as u8 { unsafe { std::mem::transmute::<u8, Op>(number) } } else { Op::Finish }
}
