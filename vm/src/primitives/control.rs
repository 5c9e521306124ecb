//! Performing, evaluating, raising, processes, printing and time.

use std::time::Duration;

use num_traits::ToPrimitive;

use super::{Control, Primitive, Pure, Refusal, control, integer, kernel, object, pure, string};
use crate::code::{Author, Query, Route};
use crate::heap::Kind;
use crate::host::{Call, ErrorKind, Failure, ProcessId, SourceText};
use crate::interpreter::{Dispatch, Flow, Interrupt, LookupFailure};
use crate::lookup::Target;
use crate::process::Then;
use crate::symbol::Symbol;
use crate::syntax::arity;
use crate::value::Value;
use crate::vm::Vm;

const MAX_NAME_CHARACTERS: usize = 1024;
const MAX_MESSAGE_CHARACTERS: usize = 1 << 16;

pub const ALL: &[Primitive] = &[
    control("_Perform:", |vm, v| perform(vm, v[0], v[1], v[2..].to_vec(), None)).here().keeping_from(2),
    control("_Perform:Arguments:", |vm, v| perform_with(vm, v, None)).here(),
    control("_Perform:DelegatingTo:Arguments:", |vm, v| perform_with(vm, v, Some((v[2], Route::Receiver))))
        .here(),
    control("_Perform:ResendingFrom:Arguments:", |vm, v| perform_with(vm, v, Some((v[2], Route::Resend))))
        .here(),
    control("_Understands:", understands),
    control("_Evaluate:", |vm, v| evaluate(vm, v[0], v[1], "evaluated text".into(), 1)),
    control("_Evaluate:Named:Line:", |vm, v| evaluate(vm, v[0], v[1], string(vm, v[2])?, integer(v[3])?)),
    control("_EvaluateLibraryFile:", |vm, v| {
        let (name, text) = crate::world::late_file(&string(vm, v[1])?).ok_or(Refusal::BadIndex)?;
        let source = SourceText { name: name.into(), first_line: 1, text: text.into() };
        Ok(vm.evaluate_as(Author::Library, v[0], source)?)
    }),
    control("_Advance:", |vm, v| vm.advance(object(v[0])?, v[1])).keeping_from(1),
    kernel("_RunScript", "runScript:"),
    control("_ReadScript", |vm, v| Ok(vm.wait_for_host(Call::ReadScript(string(vm, v[0])?), Then::Answer)?)),
    control("_Raise:", raise).here(),
    control("_Raise", |vm, v| {
        let signal = vm.signal_of(v[0]).ok_or(Refusal::BadType)?;
        vm.unwind(signal);
        Ok(())
    }),
    kernel("_ForkInto:", "fork:Into:"),
    control("_Fork", |vm, v| {
        let child = vm.fork(v[0])?;
        let child = vm.new_integer(child.0 as i64);
        Ok(vm.answer(child)?)
    }),
    pure("_ThisProcess", |vm, _| Ok(vm.new_integer(vm.process.id.0 as i64))).here(),
    control("_Cancel", cancel),
    pure("_IsAlive", |vm, v| process(v[0]).map(|id| (id == vm.process.id || vm.scheduler.has(id)).into())),
    control("_Sleep", |vm, v| {
        vm.sleep(milliseconds(v[0])?);
        Ok(vm.answer(v[0])?)
    }),
    control("_StartAlarm", |vm, v| {
        let alarm = vm.start_alarm(milliseconds(v[0])?);
        Ok(vm.answer(Value::small(alarm as i64))?)
    }),
    control("_StopAlarm", |vm, v| {
        vm.stop_alarm(v[0].integer().unwrap_or(0) as u64);
        Ok(vm.answer(v[0])?)
    }),
    control("_SemaphoreWait", |vm, v| Ok(vm.wait_at(object(v[0])?)?)),
    control("_SemaphoreSignal", |vm, v| {
        vm.signal(object(v[0])?)?;
        Ok(vm.answer(v[0])?)
    }),
    control("_SemaphoreOpen", |vm, v| {
        vm.open(object(v[0])?)?;
        Ok(vm.answer(v[0])?)
    }),
    control("_StringPrint", |vm, v| Ok(vm.print(&string(vm, v[0])?, v[0])?)),
    control("_GarbageCollect", |vm, v| {
        vm.collect_keeping(v);
        Ok(vm.answer(v[0])?)
    }),
    pure("_Clock", |vm, _| Ok(as_milliseconds(vm.clock.now()))),
    pure("_WallClock", |vm, _| Ok(vm.new_integer(vm.clock.wall().as_millis() as i64))),
    pure("_UserTime", |vm, _| Ok(as_milliseconds(vm.clock.processor().0))),
    pure("_SystemTime", |vm, _| Ok(as_milliseconds(vm.clock.processor().1))),
    kernel("_CurrentTimeString", "timeStringFor:"),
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

impl Vm {
    /// Sends a message that is known only now. `from` is where its lookup starts, if not at the receiver.
    pub(crate) fn perform(
        &mut self,
        receiver: Value,
        selector: Symbol,
        arguments: Vec<Value>,
        from: Option<(Value, Route)>,
    ) -> Flow {
        let (start, route) = from.unwrap_or((receiver, Route::Receiver));
        let arity = arity(&selector);
        if selector.starts_with('_') && arity == Some(arguments.len()) {
            return self.call_primitive(&selector, super::named(&selector), receiver, arguments);
        }
        let query = Query::new(&mut self.symbols, selector, route, false);
        let send = Dispatch { receiver, arguments, query, start, is_implicit: false };
        match arity {
            Some(arity) if arity == send.arguments.len() => self.dispatch(send, false),
            Some(_) => self.lookup_failed(LookupFailure::ArgumentCount, send),
            None => self.lookup_failed(LookupFailure::Undefined, send),
        }
    }
}

fn perform(
    vm: &mut Vm,
    receiver: Value,
    selector: Value,
    arguments: Vec<Value>,
    from: Option<(Value, Route)>,
) -> Control {
    let Ok(selector) = string(vm, selector) else {
        let query = Query::plain(vm.symbols.intern(&vm.label(selector)));
        return Ok(vm.lookup_failed(LookupFailure::SelectorType, Dispatch::to(receiver, query, arguments))?);
    };
    // Arguments that contain themselves would make this recurse without end.
    if selector.starts_with("_Perform:") {
        return Err(Refusal::BadType.into());
    }
    let selector = vm.symbols.intern(&selector);
    Ok(vm.perform(receiver, selector, arguments, from)?)
}

/// The last operand is a vector of arguments, which is fetched first if it is remote.
fn perform_with(vm: &mut Vm, operands: &[Value], from: Option<(Value, Route)>) -> Control {
    let vector = operands[operands.len() - 1];
    if vector.is_indirect() {
        let (start, route) = from.unwrap_or((operands[0], Route::Receiver));
        let arguments = [operands[1], operands[0], vector, start, (route == Route::Resend).into()];
        return Ok(vm.call_kernel("perform:On:Fetching:From:IsResend:", &arguments)?);
    }
    let arguments = vector.of_kind(Kind::Vector).ok_or(Refusal::BadType)?.values().to_vec();
    perform(vm, operands[0], operands[1], arguments, from)
}

fn understands(vm: &mut Vm, operands: &[Value]) -> Control {
    let selector = string(vm, operands[1])?;
    if arity(&selector).is_none() {
        return Ok(vm.answer(Value::FALSE)?);
    }
    let for_library =
        vm.process.stack.frame().code.is_none_or(|code| code.code().declaration.author != Author::User);
    let selector = vm.symbols.intern(&selector);
    let query = Query::new(&mut vm.symbols, selector, Route::Receiver, for_library);
    let understands = match vm.fixed_target(operands[0], &query) {
        Target::Elsewhere { object, query } => return Ok(vm.fetch_outlines(object, &query)?),
        // A user's variable in the lobby does not make every object look like something to the library.
        Target::Slot { holder: Some(holder), .. } if vm.is_name_space(holder) => {
            vm.own_slot_step(holder, &query).is_some()
        }
        Target::Slot { .. } => true,
        _ => operands[0].of_kind(Kind::Block).is_some() && crate::code::is_block_selector(&query.selector),
    };
    Ok(vm.answer(understands.into())?)
}

fn evaluate(vm: &mut Vm, receiver: Value, text: Value, name: String, line: i64) -> Control {
    let source = SourceText {
        name: name.chars().take(MAX_NAME_CHARACTERS).collect(),
        first_line: line.clamp(1, 1 << 30) as u32,
        text: string(vm, text)?,
    };
    Ok(vm.evaluate(receiver, source)?)
}

fn raise(vm: &mut Vm, operands: &[Value]) -> Control {
    let kind = ErrorKind::named(&string(vm, operands[0])?).ok_or(Refusal::BadType)?;
    let text = operands[1]
        .object()
        .and_then(|text| Some(text.text()?.chars().take(MAX_MESSAGE_CHARACTERS).collect()));
    Err(Box::new(Failure::new(kind, text.unwrap_or_else(|| vm.label(operands[1])))).into())
}

fn process(id: Value) -> Pure<ProcessId> {
    id.big_integer().and_then(|id| id.to_u64()).map(ProcessId).ok_or(Refusal::BadType)
}

/// Answers whether the process had never run.
fn cancel(vm: &mut Vm, operands: &[Value]) -> Control {
    let process = process(operands[0])?;
    let failure = Failure::new(ErrorKind::Cancelled, "the process was cancelled");
    if process == vm.process.id {
        vm.interrupt(failure, Interrupt::Cancel);
        return Ok(());
    }
    let had_never_run = vm.cancel_other(process, failure);
    Ok(vm.answer(had_never_run.into())?)
}
