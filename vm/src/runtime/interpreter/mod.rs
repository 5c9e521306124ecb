//! Runs bytecode on a process's own stack.

mod dispatch;
mod frames;
#[allow(unsafe_code)]
mod jit;
mod linking;
mod lookup_failure;
#[allow(unsafe_code)]
mod machine;
mod primitive_call;
#[allow(unsafe_code)]
mod stack;
mod trace;
mod unwind;

pub use dispatch::Dispatch;
pub use frames::{Activation, Named, Top, activations, named};
pub use jit::{Jit, Policy};
pub use lookup_failure::LookupFailure;
pub use stack::{Frame, RootCode, Stack};
pub use unwind::{Interrupt, Signal};

use self::machine::Exit;
use crate::code::Op;
use crate::host::{ErrorKind, Flow, fail};
use crate::objects::{Kind, Refusal, Value};
use crate::runtime::Runtime;

/// The whole stack of a workflow is stored at each commit, so one that recurses without end would keep the node busy with that.
const WORKFLOW_STACK_BYTES: usize = 512 << 10;

impl Runtime {
    /// Runs the current process up to its next safe point.
    #[inline]
    pub fn interpret(&mut self) {
        self.lookup.catch_up(&mut self.objects);
        let usable = self.process.stack.usable_now();
        let is_stepping = self.process.stack.is_overdrawn | self.process.is_short_of_memory;
        let exit = if is_stepping { self.execute_one_step() } else { self.execute() };
        // An instruction that only makes room, or compiles its block, is tried again before the process may stop.
        let is_preparing = exit == Exit::StackFull
            || exit == Exit::Slow && self.process.stack.current().op.get() == Op::MakeBlock;
        let flow = match exit {
            Exit::Slow => self.slow_instruction(),
            Exit::StackFull => self.grow_stack(usable + 1).map(|()| {
                let stack = &mut self.process.stack;
                stack.is_overdrawn = stack.usable <= usable;
                stack.retry();
            }),
            Exit::OutOfFuel | Exit::SafePoint => Ok(()),
        };
        let flow = if self.objects.heap.is_noting() { flow.and_then(|()| self.check_query()) } else { flow };
        self.settle(flow);
        self.has_stepped =
            exit == Exit::OutOfFuel || !is_preparing && self.process.stack.current().op.get() == Op::Header;
    }

    /// Runs up to the next call or turn of a loop.
    #[cold]
    fn execute_one_step(&mut self) -> Exit {
        let fuel = self.objects.fuel.replace(0);
        let exit = self.execute();
        self.objects.fuel.update(|spent| fuel.saturating_add(spent));
        self.process.stack.is_overdrawn = false;
        exit
    }

    pub fn settle(&mut self, flow: Flow) {
        if let Err(failure) = flow {
            self.raise(failure, None);
        }
    }

    fn slow_instruction(&mut self) -> Flow {
        *self.objects.fuel.get_mut() -= 1;
        let stack = &self.process.stack;
        let instruction = stack.current();
        match instruction.op.get() {
            Op::Request => self.send_request(),
            Op::Finish => self.finish_stage(),
            Op::ReturnFar => self.return_far(stack.capture(instruction.d), stack.get(instruction.b)),
            Op::MakeBlock => {
                let template = machine::block_template(instruction);
                let (frame, entry) = (stack.frame(), self.compiled(&template)?.entry());
                let (maker, index) = frame.position().expect("the root makes no block");
                maker.rewrite(index, |make_block| make_block.y.set(entry as u64));
                self.process.stack.retry();
                Ok(())
            }
            Op::Protect => {
                fail(ErrorKind::PrimitiveFailed, "_OnUnwind: needs a block that takes no argument")
            }
            _ => self.send_slowly(),
        }
    }

    /// A limit refuses only a call from code that may be stopped there.
    fn grow_stack(&mut self, words: usize) -> Flow {
        self.grow_within_limits(words).or_else(|failure| {
            if self.process.stack.overdraw(words, &mut self.objects.heap) { Ok(()) } else { Err(failure) }
        })
    }

    fn grow_within_limits(&mut self, words: usize) -> Flow {
        let (bytes, most) = (self.process.stack.usable * size_of::<Value>(), self.objects.limits.stack_bytes);
        let most = if self.workflow().is_some() { most.min(WORKFLOW_STACK_BYTES) } else { most };
        let needed = words * size_of::<Value>();
        if needed <= bytes {
            return Ok(());
        }
        if needed > most {
            let message =
                format!("the stack is past its limit of {most} bytes; is there a recursion without end?");
            return fail(ErrorKind::StackOverflow, message);
        }
        let words = needed.max(bytes + bytes / 2).min(most) / size_of::<Value>();
        if self.objects.heap.reserve(words, Kind::Vector).is_err() {
            return Err(self.objects.refusal_failure(Refusal::OutOfMemory, "the stack", &[]));
        }
        self.process.stack.grow(words, &mut self.objects.heap);
        Ok(())
    }
}
