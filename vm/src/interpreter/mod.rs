//! Runs bytecode on a process's own stack.

pub mod arithmetic;
mod dispatch;
#[allow(unsafe_code)]
mod execute;
mod lookup_failure;
#[allow(unsafe_code)]
mod machine;
mod primitive_call;
#[allow(unsafe_code)]
mod stack;
mod trace;
mod unwind;

pub use dispatch::Dispatch;
pub use lookup_failure::LookupFailure;
pub use stack::{Frame, RootCode, Stack};
pub use unwind::{Interrupt, Signal};

use self::machine::Exit;
use crate::code::Op;
use crate::heap::Kind;
use crate::host::{ErrorKind, Failure};
use crate::primitives::Refusal;
use crate::process::State;
use crate::value::Value;
use crate::vm::Vm;

/// The end of a slow path: the process goes on, or an error is raised where it stands.
pub type Flow<T = ()> = Result<T, Box<Failure>>;

pub fn fail<T>(kind: ErrorKind, message: impl Into<String>) -> Flow<T> {
    Err(Box::new(Failure::new(kind, message)))
}

impl Vm {
    /// Runs the current process until it waits, ends or has no fuel.
    pub(crate) fn interpret(&mut self) {
        loop {
            let flow = match self.execute() {
                Exit::Slow => self.slow_instruction(),
                Exit::StackFull => {
                    let words = self.process.stack.bytes() / size_of::<Value>() + 1;
                    self.grow_stack(words).map(|()| self.process.stack.retry())
                }
                Exit::SafePoint => Ok(()),
            };
            self.settle(flow);
            if self.process.state == State::Ready {
                self.safe_point();
            }
            if self.process.state != State::Ready || self.fuel.get() < 0 {
                return;
            }
        }
    }

    pub(crate) fn settle(&mut self, flow: Flow) {
        if let Err(failure) = flow {
            self.raise(failure, None);
        }
    }

    fn slow_instruction(&mut self) -> Flow {
        *self.fuel.get_mut() -= 1;
        let stack = &self.process.stack;
        let instruction = stack.current();
        match instruction.op.get() {
            Op::Request => self.send_request(),
            Op::Finish => self.finish_stage(),
            Op::ReturnFar => self.return_far(stack.capture(instruction.d), stack.get(instruction.b)),
            Op::MakeBlock => {
                let template = Value::from_bits(instruction.x.get()).object().expect("a block has code");
                instruction.y.set(self.compiled(&template)?.entry() as u64);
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
        let (bytes, most) = (self.process.stack.bytes(), self.limits.stack_bytes);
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
        if self.heap.reserve(words, Kind::Vector).is_err() {
            return Err(self.refusal_failure(Refusal::OutOfMemory, "the stack", &[]));
        }
        self.process.stack.resize(words, &mut self.heap);
        Ok(())
    }
}
