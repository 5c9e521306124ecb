//! Leaving frames early: errors, cancellation and `^`.
//!
//! Unwinding stops at each `_OnUnwind:`, whose handler gets the signal as an object and may send it
//! on with `_Raise`. The library builds `onError:`, `onReturn:` and `timeout:` from that.

use super::{Flow, Stack, fail};
use crate::code::{Author, Op};
use crate::host::{ErrorKind, Failure, NodeId, Outcome};
use crate::primitives::Body;
use crate::value::Value;
use crate::vm::Vm;

/// Why an error is one that `onError:` must let pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Interrupt {
    Cancel,
    Alarm(u64),
}

pub enum Signal {
    Error(Box<Failure>, Option<Interrupt>),
    Return { node: NodeId, home: u64, value: Value },
}

/// What a primitive's `IfFail:` block is told of an error, if that is its business.
fn fail_block_reason(failure: &Failure) -> Option<&str> {
    use ErrorKind::*;
    match failure.kind {
        _ if !failure.reason.is_empty() => Some(&failure.reason),
        Unreachable | OutcomeUnknown | StaleReference | Unauthenticated => Some(failure.kind.name()),
        Timeout | NotLockOwner | LockLost | Deadlock => Some(failure.kind.name()),
        _ => None,
    }
}

impl Vm {
    pub(crate) fn raise(&mut self, mut failure: Box<Failure>, interrupt: Option<Interrupt>) {
        self.locate(&mut failure);
        self.unwind(Signal::Error(failure, interrupt));
    }

    /// Raises the error that a wait ended with, unless the primitive that waited has a fail block.
    pub(crate) fn wait_failed(&mut self, failure: Box<Failure>) {
        if !fail_block_reason(&failure).is_some_and(|reason| self.enter_fail_block(reason)) {
            self.raise(failure, None);
        }
    }

    pub(super) fn return_far(&mut self, home: Value, value: Value) -> Flow {
        let home = home.integer().unwrap_or(0) as u64;
        let has_home = |stack: &Stack| stack.frames().any(|frame| frame.home() == home);
        if home == 0
            || !has_home(&self.process.stack) && !self.scheduler.callers(self.process.chain).any(has_home)
        {
            return fail(
                ErrorKind::DeadReturn,
                "^ cannot return from a method that has returned, or is in another process",
            );
        }
        self.unwind(Signal::Return { node: self.node, home, value });
        Ok(())
    }

    pub(crate) fn unwind(&mut self, mut signal: Signal) {
        loop {
            let frame = self.process.stack.frame();
            if !self.process.stack.pop(&mut self.heap) {
                return self.finish_abruptly(signal);
            }
            let call = self.process.stack.current();
            match &mut signal {
                Signal::Return { node, home, value }
                    if *node == self.node && *home == frame.home() && *home != 0 =>
                {
                    return self.process.stack.answer(*value);
                }
                _ if call.op.get() == Op::Protect => {
                    let signal = self.signal_object(signal);
                    self.process.stack.set(call.c, signal);
                    self.process.stack.set(call.c + 1, Value::NIL);
                    return self.process.stack.jump(call.jump());
                }
                Signal::Error(failure, None) => {
                    if frame.code.is_some_and(|code| code.code().declaration.author != Author::Kernel) {
                        failure.reason.clear();
                    } else if self.is_at_kernel_primitive()
                        && fail_block_reason(failure).is_some_and(|reason| self.enter_fail_block(reason))
                    {
                        return;
                    }
                }
                _ => {}
            }
        }
    }

    fn is_at_kernel_primitive(&self) -> bool {
        let primitive = self.process.stack.frame().site().and_then(|site| site.primitive);
        primitive
            .is_some_and(|primitive| matches!(primitive.body, Body::Kernel(_)) || primitive.may_call_kernel)
    }

    fn finish_abruptly(&mut self, signal: Signal) {
        let outcome = match signal {
            Signal::Error(failure, _) => Outcome::Failed(failure),
            Signal::Return { node, home, value } => match self.pack_one(value) {
                Ok(value) => Outcome::Returning { node, home, value },
                Err(failure) => Outcome::Failed(failure),
            },
        };
        self.finish(outcome);
    }

    fn signal_object(&mut self, signal: Signal) -> Value {
        match signal {
            Signal::Error(failure, interrupt) => {
                let interrupt = match interrupt {
                    None => Value::NIL,
                    Some(Interrupt::Cancel) => Value::TRUE,
                    Some(Interrupt::Alarm(alarm)) => Value::small(alarm as i64),
                };
                let texts = [
                    failure.kind.name(),
                    &failure.message,
                    &failure.node,
                    &failure.excerpt,
                    &failure.trace.join("\n"),
                ];
                let [kind, message, node, excerpt, trace] = texts.map(|text| self.new_string(text));
                self.new_record(self.shapes.error, &[kind, message, node, excerpt, trace, interrupt])
            }
            Signal::Return { node, home, value } => {
                let node = self.new_string(&format!("{:x}", node.0));
                self.new_record(self.shapes.returning, &[node, Value::small(home as i64), value])
            }
        }
    }

    /// The signal that an object made by [`Vm::signal_object`] stands for, as a program may have changed it.
    pub(crate) fn signal_of(&self, object: Value) -> Option<Signal> {
        let text = |name| self.own_data(object, name).inspect(|&text| self.spend_on(text))?.string();
        if let Some(home) = self.own_data(object, "home") {
            let node = NodeId(u128::from_str_radix(&text("node")?, 16).ok()?);
            return Some(Signal::Return {
                node,
                home: home.integer()? as u64,
                value: self.own_data(object, "result")?,
            });
        }
        let interrupt = match self.own_data(object, "interrupt")? {
            Value::NIL => None,
            other => Some(other.integer().map_or(Interrupt::Cancel, |alarm| Interrupt::Alarm(alarm as u64))),
        };
        let failure = Failure {
            node: text("node")?,
            excerpt: text("excerpt")?,
            trace: text("trace")?.lines().map(str::to_owned).collect(),
            ..Failure::new(ErrorKind::named(&text("kind")?)?, text("message")?)
        };
        Some(Signal::Error(failure.into(), interrupt))
    }
}
