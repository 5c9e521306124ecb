//! Runs bytecode on a process's own stack.

mod dispatch;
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
pub use jit::{Jit, Policy};
pub use lookup_failure::LookupFailure;
pub use stack::{Frame, RootCode, Stack};
pub use unwind::{Interrupt, Signal};

use self::machine::Exit;
use crate::code::Op;
use crate::host::{ErrorKind, Flow, fail};
use crate::objects::{Kind, Refusal, Value};
use crate::runtime::Runtime;

impl Runtime {
    /// Runs the current process up to its next safe point.
    #[inline]
    pub fn interpret(&mut self) {
        self.lookup.catch_up(&mut self.objects);
        let exit = self.execute();
        let flow = match exit {
            Exit::Slow => self.slow_instruction(),
            Exit::StackFull => {
                let words = self.process.stack.bytes() / size_of::<Value>() + 1;
                self.grow_stack(words).map(|()| self.process.stack.retry())
            }
            Exit::OutOfFuel | Exit::SafePoint => Ok(()),
        };
        self.settle(flow);
        self.has_stepped = exit == Exit::OutOfFuel || self.process.stack.current().op.get() == Op::Header;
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
                maker.rewrite(index).y.set(entry as u64);
                self.process.stack.retry();
                Ok(())
            }
            Op::Protect => {
                fail(ErrorKind::PrimitiveFailed, "_OnUnwind: needs a block that takes no argument")
            }
            _ => self.send_slowly(),
        }
    }

    fn grow_stack(&mut self, words: usize) -> Flow {
        let (bytes, most) = (self.process.stack.bytes(), self.objects.limits.stack_bytes);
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
        self.process.stack.resize(words, &mut self.objects.heap);
        Ok(())
    }
}
