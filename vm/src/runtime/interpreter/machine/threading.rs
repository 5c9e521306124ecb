//! Goes from one instruction to the next. Each operation has a function of its own, which ends by calling that of the
//! next instruction, and the optimiser makes that call a jump.
//!
//! Rust does not promise to optimise so. A chain of calls is therefore cut short, and begun again from a loop: in a
//! debug build at once, and otherwise after so many steps, allocations, primitives and rare cases.

use super::{Exit, Machine, Stop};
use crate::code::{Instruction, Op};
use crate::objects::Value;
use crate::runtime::Runtime;

pub(super) const CHAIN_LENGTH: i32 = 1024;

/// Takes the instruction after its own, and the frame. Answers nothing if the chain was cut short.
type Handler = fn(&mut Runtime, *const Instruction, *mut Value, &'static Handlers) -> Option<Exit>;

/// By the number of the operation. It is handed on, so that it stays in a register.
struct Handlers([[Handler; 8]; 12]);

macro_rules! handler {
    ($number:expr) => {
        handler::<{ $number }, { follower($number) }, true>
    };
}

static HANDLERS: Handlers = Handlers(by_operation!(handler));
const _: () = assert!((Op::Finish as usize) < HANDLERS.0.as_flattened().len());

/// The operation that has this number, or the last one.
pub(super) const fn numbered(number: u8) -> Op {
    // SAFETY: operations are numbered from 0, with no gaps.
    if number < Op::Finish as u8 { unsafe { std::mem::transmute::<u8, Op>(number) } } else { Op::Finish }
}

const NO_FOLLOWER: u8 = Op::Header as u8;

/// The operation that comes after this one often enough to be looked for, and done without a jump.
const fn follower(number: u8) -> u8 {
    use Op::*;
    (match numbered(number) {
        Return | ReturnConstant | SendAt | SendIdentical | PrimitiveIdentical => Branch,
        SendIsEmpty | SendParity | SendTableIncludes => Branch,
        SendGet | SendSet | SendMethod => SendGet,
        Add | Compare | CompareConstant | PrimitiveCommit => Return,
        PrimitiveBeginAtomic => Protect,
        CallBlock | Protect | GetCapture => GetCapture,
        Branch | SendAtPut => CountNext,
        Multiply => Add,
        _ => return NO_FOLLOWER,
    }) as u8
}

impl Runtime {
    /// Interprets the current process until it needs something else, or for the length of one chain. Also answers how
    /// long that was.
    pub(in super::super) fn interpret_chain(&mut self) -> (Option<Exit>, usize) {
        self.chain_left = CHAIN_LENGTH;
        loop {
            let exit = Machine::<true>::load(self).dispatch(self, &HANDLERS);
            if exit.is_some() || self.chain_left <= 0 {
                return (exit, (CHAIN_LENGTH - self.chain_left) as usize);
            }
        }
    }

    #[inline(always)]
    pub(super) fn lengthen_chain(&mut self) -> Result<(), Stop> {
        self.chain_left -= 1;
        if self.chain_left == 0 {
            std::hint::cold_path();
            return Err(Stop::Chain);
        }
        Ok(())
    }
}

impl<const IS_QUICK: bool> Machine<IS_QUICK> {
    #[inline(always)]
    fn proceed(self, runtime: &mut Runtime, handlers: &'static Handlers) -> Option<Exit> {
        if cfg!(debug_assertions) {
            pause(runtime, self.next, self.base, None)
        } else {
            self.dispatch(runtime, handlers)
        }
    }

    #[inline(always)]
    fn dispatch(mut self, runtime: &mut Runtime, handlers: &'static Handlers) -> Option<Exit> {
        let op = self.fetch().op.get();
        handlers.0.as_flattened()[op as usize](runtime, self.next, self.base, handlers)
    }

    /// Carries out the instruction that was fetched last, and goes on by way of `then`.
    #[inline(always)]
    fn run<const NUMBER: u8>(
        mut self,
        runtime: &mut Runtime,
        handlers: &'static Handlers,
        then: impl FnOnce(Self, &mut Runtime) -> Option<Exit>,
    ) -> Option<Exit> {
        const SEND: u8 = Op::Polymorphic as u8;
        let Self { next, base } = self;
        let outcome = self.perform::<NUMBER>(runtime);
        match if IS_QUICK { outcome } else { outcome.and_then(|()| runtime.lengthen_chain()) } {
            Ok(()) => then(self, runtime),
            Err(Stop::Chain) => pause(runtime, self.next, self.base, None),
            Err(Stop::Exit(exit)) => pause(runtime, self.next, self.base, Some(exit)),
            Err(Stop::Rare) => handler::<NUMBER, NO_FOLLOWER, false>(runtime, next, base, handlers),
            Err(Stop::PlainSend) => handler::<SEND, NO_FOLLOWER, true>(runtime, next, base, handlers),
        }
    }
}

#[inline(never)]
fn handler<const NUMBER: u8, const FOLLOWER: u8, const IS_QUICK: bool>(
    runtime: &mut Runtime,
    next: *const Instruction,
    base: *mut Value,
    handlers: &'static Handlers,
) -> Option<Exit> {
    Machine::<IS_QUICK> { next, base }.run::<NUMBER>(
        runtime,
        handlers,
        #[inline(always)]
        |mut machine, runtime| {
            if FOLLOWER == NO_FOLLOWER || machine.ahead(0).op.get() as u8 != FOLLOWER {
                return machine.proceed(runtime, handlers);
            }
            machine.fetch();
            machine.run::<FOLLOWER>(
                runtime,
                handlers,
                #[inline(always)]
                |machine, runtime| machine.proceed(runtime, handlers),
            )
        },
    )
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
