//! Performing, evaluating, raising, processes, printing and time.

use std::time::Duration;

use num_traits::ToPrimitive;

use super::{Control, Primitive, Pure, Refusal, control, integer, kernel, object, query, reads, string};
use crate::code::{Author, Query, Route, is_block_selector};
use crate::contract::Kernel;
use crate::host::{Call, Effect, ErrorKind, Failure, Flow, ProcessId, SourceText};
use crate::lookup::{Target, own_slot_step};
use crate::objects::{Kind, Symbol, Value};
use crate::runtime::interpreter::{Dispatch, LookupFailure};
use crate::runtime::{Interrupt, Need, Runtime, Then};
use crate::syntax::arity;

const MAX_NAME_CHARACTERS: usize = 1024;
const MAX_MESSAGE_CHARACTERS: usize = 1 << 16;

pub const ALL: &[Primitive] = &[
    control("_Perform:", |runtime, v| perform(runtime, v[0], v[1], v[2..].to_vec(), None))
        .here()
        .keeping_from(2),
    control("_Perform:Arguments:", |runtime, v| perform_with(runtime, v, None))
        .reading(reads::message)
        .here(),
    control("_Perform:DelegatingTo:Arguments:", |runtime, v| {
        perform_with(runtime, v, Some((v[2], Route::Receiver)))
    })
    .here(),
    control("_Perform:ResendingFrom:Arguments:", |runtime, v| {
        perform_with(runtime, v, Some((v[2], Route::Resend)))
    })
    .here(),
    control("_Understands:", understands).reading(reads::shapes),
    control("_Evaluate:", |runtime, v| evaluate(runtime, v[0], v[1], "evaluated text".into(), 1)),
    control("_Evaluate:Named:Line:", |runtime, v| {
        evaluate(runtime, v[0], v[1], string(&runtime.objects, v[2])?, integer(v[3])?)
    }),
    control("_EvaluateLibraryFile:", |runtime, v| {
        let path = format!("world/{}", string(&runtime.objects, v[1])?);
        let &(name, text) =
            runtime.late_files.iter().find(|(name, _)| *name == path).ok_or(Refusal::BadIndex)?;
        let source = SourceText { name: name.into(), first_line: 1, text: text.into() };
        Ok(runtime.evaluate_as(Author::Library, v[0], source)?)
    }),
    control("_Advance:", advance).keeping_from(1),
    control("_Order:With:", |runtime, v| {
        Ok(runtime.ask_for(Need::Plan(object(v[0])?, string(&runtime.objects, v[1])?, v[2]))?)
    })
    .keeping_from(2),
    kernel("_RunScript", Kernel::RunScript),
    control("_ReadScript", |runtime, v| {
        Ok(runtime.wait_for_host(Call::ReadScript(string(&runtime.objects, v[0])?), Then::Answer)?)
    }),
    control("_Raise:", |runtime, v| raise(runtime, v, false)).here(),
    control("_Raise:Code:Details:", |runtime, v| raise(runtime, v, false)).here(),
    // A caller may read the message of the first two, and of the others if a program sent the method that raises it.
    control("_RaisePublic:", |runtime, v| raise(runtime, v, true)).here(),
    control("_RaisePublic:Code:Details:", |runtime, v| raise(runtime, v, true)).here(),
    control("_RaiseForSender:", raise_for_sender).here(),
    control("_RaiseForSender:Code:Details:", raise_for_sender).here(),
    control("_Raise", |runtime, v| {
        let signal = runtime.signal_of(v[0]).ok_or(Refusal::BadType)?;
        runtime.unwind(signal);
        Ok(())
    }),
    kernel("_Flatten", Kernel::Flatten).here(),
    kernel("_Unflatten", Kernel::Unflatten).here(),
    kernel("_ForkInto:", Kernel::Fork),
    control("_Fork", |runtime, v| {
        let child = runtime.fork(v[0])?;
        let child = runtime.objects.new_integer(child.0 as i64);
        Ok(runtime.answer(child)?)
    }),
    query("_ThisProcess", |runtime, _| Ok(runtime.objects.new_integer(runtime.process.id.0 as i64))).here(),
    // This chain, for as long as no apply on this node begins another statement.
    query("_ThisMaker", |runtime, _| {
        let (chain, statement) = (runtime.process.chain, runtime.applied_statement);
        Ok(runtime.objects.new_string(&format!("{:x} {:x} {statement:x}", chain.origin.0, chain.serial)))
    })
    .here(),
    query("_Heard", |runtime, v| {
        let fork = process(v[0])?;
        runtime.hear_error_of(fork);
        runtime.effects.push_back(Effect::Heard(fork));
        Ok(v[0])
    }),
    control("_Cancel", cancel),
    query("_IsAlive", |runtime, v| {
        process(v[0]).map(|id| (id == runtime.process.id || runtime.scheduler.has(id)).into())
    }),
    control("_Sleep", |runtime, v| {
        runtime.sleep(milliseconds(v[0])?)?;
        Ok(runtime.answer(v[0])?)
    }),
    control("_StartAlarm", |runtime, v| {
        let alarm = runtime.start_alarm(milliseconds(v[0])?);
        Ok(runtime.answer(Value::small(alarm as i64))?)
    }),
    control("_StopAlarm", |runtime, v| {
        runtime.stop_alarm(v[0].integer().unwrap_or(0) as u64);
        Ok(runtime.answer(v[0])?)
    }),
    control("_TakeInterrupt", |runtime, v| match runtime.take_interrupt() {
        true => Ok(()),
        false => Ok(runtime.answer(v[0])?),
    })
    .here(),
    query("_SemaphoreBorrow", |runtime, v| {
        object(v[0]).map(|semaphore| runtime.borrow(semaphore)).map(|()| v[0])
    }),
    query("_SemaphoreRepay", |runtime, v| {
        object(v[0]).map(|semaphore| runtime.repay(semaphore)).map(|()| v[0])
    }),
    control("_SemaphoreWait", |runtime, v| runtime.wait_at(object(v[0])?)),
    query("_SemaphoreWaiting", |runtime, v| Ok(runtime.waiting_at(object(v[0])?).count().into())),
    control("_SemaphoreSignal", |runtime, v| {
        runtime.signal(object(v[0])?)?;
        Ok(runtime.answer(v[0])?)
    }),
    control("_SemaphoreOpen", |runtime, v| {
        runtime.open(object(v[0])?)?;
        Ok(runtime.answer(v[0])?)
    }),
    control("_StringPrint", |runtime, v| Ok(runtime.print(string(&runtime.objects, v[0])?, v[0])?)),
    control("_GarbageCollect", |runtime, v| {
        let receiver = v[0];
        Ok(runtime
            .ask_for(Need::Collection(v.to_vec(), Box::new(move |runtime| runtime.answer(receiver))))?)
    }),
    query("_Clock", |runtime, _| Ok(as_milliseconds(runtime.clock.now()))).reading(reads::clock),
    query("_WallClock", |runtime, _| {
        Ok(runtime.objects.new_integer(runtime.clock.wall().as_millis() as i64))
    })
    .reading(reads::clock),
    query("_UserTime", |runtime, _| Ok(as_milliseconds(runtime.clock.processor().0))),
    query("_SystemTime", |runtime, _| Ok(as_milliseconds(runtime.clock.processor().1))),
    kernel("_CurrentTimeString", Kernel::TimeString),
];

fn as_milliseconds(time: Duration) -> Value {
    (time.as_secs_f64() * 1000.0).into()
}

/// A time that is negative has passed, and one beyond a century never comes.
pub(super) fn milliseconds(value: Value) -> Pure<Duration> {
    const CENTURY: f64 = 100.0 * 365.0 * 86_400.0;
    let number = value.number().or_else(|| value.big_integer()?.to_f64()).filter(|number| !number.is_nan());
    Ok(Duration::from_secs_f64((number.ok_or(Refusal::BadType)? / 1000.0).clamp(0.0, CENTURY)))
}

impl Runtime {
    /// Sends a message that is known only now. `from` is where its lookup starts, if not at the receiver.
    pub(in crate::runtime) fn perform(
        &mut self,
        receiver: Value,
        selector: Symbol,
        arguments: Vec<Value>,
        from: Option<(Value, Route)>,
    ) -> Flow {
        let (start, route) = from.unwrap_or((receiver, Route::Receiver));
        let arity = arity(&selector);
        if selector.starts_with('_') && arity == Some(arguments.len()) {
            return self.call_primitive(&selector, super::find(&selector), receiver, arguments);
        }
        let query = Query::new(&mut self.objects.symbols, selector, route, false);
        let send = Dispatch { receiver, arguments, query, start, is_implicit: false };
        match arity {
            Some(arity) if arity == send.arguments.len() => self.dispatch(send, false),
            Some(_) => self.lookup_failed(LookupFailure::ArgumentCount, send),
            None => self.lookup_failed(LookupFailure::Undefined, send),
        }
    }
}

fn perform(
    runtime: &mut Runtime,
    receiver: Value,
    selector: Value,
    arguments: Vec<Value>,
    from: Option<(Value, Route)>,
) -> Control {
    let Ok(selector) = string(&runtime.objects, selector) else {
        let query = Query::plain(runtime.objects.symbols.intern(&runtime.objects.label(selector)));
        return Ok(
            runtime.lookup_failed(LookupFailure::SelectorType, Dispatch::to(receiver, query, arguments))?
        );
    };
    // Arguments that contain themselves would make this recurse without end.
    if selector.starts_with("_Perform:") {
        return Err(Refusal::BadType.into());
    }
    let selector = runtime.objects.symbols.intern(&selector);
    Ok(runtime.perform(receiver, selector, arguments, from)?)
}

/// The last operand is a vector of arguments, which is fetched first if it is remote.
fn perform_with(runtime: &mut Runtime, operands: &[Value], from: Option<(Value, Route)>) -> Control {
    let vector = operands[operands.len() - 1];
    if vector.is_indirect() {
        let (start, route) = from.unwrap_or((operands[0], Route::Receiver));
        let arguments = [operands[1], operands[0], vector, start, (route == Route::Resend).into()];
        return Ok(runtime.call_kernel(Kernel::PerformFetching, &arguments)?);
    }
    let arguments = vector.of_kind(Kind::Vector).ok_or(Refusal::BadType)?.values().to_vec();
    perform(runtime, operands[0], operands[1], arguments, from)
}

fn understands(runtime: &mut Runtime, operands: &[Value]) -> Control {
    let selector = string(&runtime.objects, operands[1])?;
    if arity(&selector).is_none() {
        return Ok(runtime.answer(Value::FALSE)?);
    }
    let for_library =
        runtime.process.stack.frame().code.is_none_or(|code| code.code().declaration.author != Author::User);
    let selector = runtime.objects.symbols.intern(&selector);
    let query = Query::new(&mut runtime.objects.symbols, selector, Route::Receiver, for_library);
    let understands = match runtime.fixed_target(operands[0], &query) {
        Target::Elsewhere { object, query } => return Ok(runtime.fetch_outlines(object, &query)?),
        // A user's variable in the lobby does not make every object look like something to the library.
        Target::Slot { holder: Some(holder), .. } if runtime.objects.is_name_space(holder) => {
            own_slot_step(&runtime.objects, holder, &query).is_some()
        }
        Target::Slot { .. } => true,
        Target::Ambiguous => return Err(runtime.ambiguity(operands[0], operands[0], &query).into()),
        _ => operands[0].of_kind(Kind::Block).is_some() && is_block_selector(&query.selector),
    };
    Ok(runtime.answer(understands.into())?)
}

fn evaluate(runtime: &mut Runtime, receiver: Value, text: Value, name: String, line: i64) -> Control {
    let source = SourceText {
        name: name.chars().take(MAX_NAME_CHARACTERS).collect(),
        first_line: line.clamp(1, 1 << 30) as u32,
        text: string(&runtime.objects, text)?,
    };
    Ok(runtime.evaluate(receiver, source)?)
}

/// No store keeps a script, so a workflow that was running one finds nil in its place.
fn advance(runtime: &mut Runtime, operands: &[Value]) -> Control {
    if operands[0] == Value::NIL && runtime.workflow().is_some() {
        let message = "source that _Evaluate: or _RunScript had begun cannot go on after a restart";
        return Err(Box::new(Failure::new(ErrorKind::OutcomeUnknown, message)).into());
    }
    runtime.advance(object(operands[0])?, operands[1])
}

fn raise_for_sender(runtime: &mut Runtime, operands: &[Value]) -> Control {
    raise(runtime, operands, runtime.process.stack.was_sent_by_user())
}

fn raise(runtime: &mut Runtime, operands: &[Value], is_public: bool) -> Control {
    let kind = ErrorKind::named(&string(&runtime.objects, operands[0])?).ok_or(Refusal::BadType)?;
    let text = operands[1]
        .object()
        .and_then(|text| Some(text.text()?.chars().take(MAX_MESSAGE_CHARACTERS).collect()));
    let mut failure = Failure::new(kind, text.unwrap_or_else(|| runtime.objects.label(operands[1])));
    failure.is_public = is_public;
    let &[_, _, code, details] = operands else { return Err(Box::new(failure).into()) };
    failure.code = string(&runtime.objects, code)?.chars().take(MAX_NAME_CHARACTERS).collect();
    runtime.raise_with(failure.into(), None, details);
    Ok(())
}

pub fn process(id: Value) -> Pure<ProcessId> {
    id.big_integer().and_then(|id| id.to_u64()).map(ProcessId).ok_or(Refusal::BadType)
}

/// Answers whether the process had never run.
fn cancel(runtime: &mut Runtime, operands: &[Value]) -> Control {
    let process = process(operands[0])?;
    let failure = Failure::new(ErrorKind::Cancelled, "the process was cancelled");
    if process == runtime.process.id {
        runtime.raise_interrupt(failure, Interrupt::Cancel);
        return Ok(());
    }
    let had_never_run = runtime.cancel_other(process, failure);
    Ok(runtime.answer(had_never_run.into())?)
}
