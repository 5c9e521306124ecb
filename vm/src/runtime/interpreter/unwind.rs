//! Leaving frames early: errors, cancellation and `^`.
//!
//! Unwinding stops at each `_OnUnwind:`, whose handler gets the signal as an object and may send it
//! on with `_Raise`. The library builds `onError:`, `onReturn:` and `timeout:` from that.

use super::{Flow, Stack, fail};
use crate::code::{Author, Op};
use crate::contract::signal;
use crate::host::{ErrorKind, Failure, NodeId};
use crate::objects::Value;
use crate::runtime::Runtime;
use crate::runtime::primitives::{self, Body};

/// Why an error is one that `onError:` must let pass. The lesser of two unwinds further.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Interrupt {
    Cancel,
    Alarm(u64),
    /// It can be caught after all. But it has left a workflow's frames for a handler, so it is too late to stop there.
    Caught,
}

pub enum Signal {
    /// Its details are kept as the tree of vectors that `flatten:Depth:Of:` makes, or are nil.
    Error(Box<Failure>, Option<Interrupt>, Value),
    Return {
        node: NodeId,
        home: u64,
        value: Value,
    },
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

impl Runtime {
    pub fn raise(&mut self, failure: Box<Failure>, interrupt: Option<Interrupt>) {
        self.raise_with(failure, interrupt, Value::NIL);
    }

    pub(in crate::runtime) fn raise_with(
        &mut self,
        mut failure: Box<Failure>,
        interrupt: Option<Interrupt>,
        details: Value,
    ) {
        self.locate(&mut failure);
        self.before_leaving_atomically();
        self.unwind(Signal::Error(failure, interrupt, details));
    }

    /// Raises the error that a wait ended with, unless the primitive that waited has a fail block.
    pub fn wait_failed(&mut self, mut failure: Box<Failure>, details: Value) {
        self.note_failed_wait(&failure);
        if self.prepare_for_fail_block(&mut failure) && fail_block_reason(&failure).is_some() {
            self.end_errand();
            self.process.stack.pop(&mut self.objects.heap);
        }
        if !fail_block_reason(&failure).is_some_and(|reason| self.enter_fail_block(reason)) {
            self.raise_with(failure, None, details);
        }
    }

    pub(in crate::runtime) fn return_far(&mut self, home: Value, value: Value) -> Flow {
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

    pub fn unwind(&mut self, mut signal: Signal) {
        if self.process.run.is_some() {
            self.abandon_errand(&mut signal);
        }
        loop {
            if self.process.run.is_some() && self.is_stopped_by(&mut signal) {
                return self.stop_workflow(signal);
            }
            let frame = self.process.stack.frame();
            if !self.process.stack.pop(&mut self.objects.heap) {
                return self.finish(Err(signal));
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
                    return self.process.stack.enter_handler();
                }
                Signal::Error(failure, None | Some(Interrupt::Caught), _) => {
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
        let primitive =
            self.process.stack.frame().site().and_then(|site| site.primitive).map(primitives::get);
        primitive
            .is_some_and(|primitive| matches!(primitive.body, Body::Kernel(_)) || primitive.may_call_kernel)
    }

    pub fn signal_object(&mut self, signal: Signal) -> Value {
        match signal {
            Signal::Error(failure, interrupt, details) => {
                let interrupt = match interrupt {
                    None => Value::NIL,
                    Some(Interrupt::Cancel) => Value::TRUE,
                    Some(Interrupt::Caught) => Value::FALSE,
                    Some(Interrupt::Alarm(alarm)) => Value::small(alarm as i64),
                };
                let texts = [
                    failure.kind.name(),
                    &failure.message,
                    &failure.node,
                    &failure.excerpt,
                    &failure.trace.join("\n"),
                ];
                let [kind, message, node, excerpt, trace] = texts.map(|text| self.objects.new_string(text));
                let code =
                    if failure.code.is_empty() { Value::NIL } else { self.objects.new_string(&failure.code) };
                self.objects.new_record(
                    self.objects.shapes.error,
                    &[
                        kind,
                        message,
                        node,
                        excerpt,
                        trace,
                        interrupt,
                        code,
                        details,
                        failure.is_public.into(),
                    ],
                )
            }
            Signal::Return { node, home, value } => {
                let node = self.objects.new_string(&format!("{:x}", node.0));
                self.objects
                    .new_record(self.objects.shapes.returning, &[node, Value::small(home as i64), value])
            }
        }
    }

    /// The signal that an object made by [`Runtime::signal_object`] stands for, as a program may have changed it.
    pub fn signal_of(&self, object: Value) -> Option<Signal> {
        let text =
            |name| self.objects.own_data(object, name).inspect(|&text| self.objects.spend_on(text))?.string();
        if let Some(home) = self.objects.own_data(object, signal::HOME) {
            let node = NodeId(u128::from_str_radix(&text(signal::NODE)?, 16).ok()?);
            return Some(Signal::Return {
                node,
                home: home.integer()? as u64,
                value: self.objects.own_data(object, signal::RESULT)?,
            });
        }
        let interrupt = match self.objects.own_data(object, signal::INTERRUPT)? {
            Value::NIL => None,
            Value::FALSE => Some(Interrupt::Caught),
            other => Some(other.integer().map_or(Interrupt::Cancel, |alarm| Interrupt::Alarm(alarm as u64))),
        };
        let failure = Failure {
            code: text(signal::CODE).unwrap_or_default(),
            is_public: self.objects.own_data(object, signal::IS_PUBLIC) == Some(Value::TRUE),
            node: text(signal::NODE)?,
            excerpt: text(signal::EXCERPT)?,
            trace: text(signal::TRACE)?.lines().map(str::to_owned).collect(),
            ..Failure::new(ErrorKind::named(&text(signal::KIND)?)?, text(signal::MESSAGE)?)
        };
        Some(Signal::Error(
            failure.into(),
            interrupt,
            self.objects.own_data(object, signal::DETAILS).unwrap_or(Value::NIL),
        ))
    }
}
