//! Requests and answers: from the host's data to a process's values, and back.

use crate::contract::Kernel;
use crate::host::{
    Answer, Call, Context, Datum, Effect, ErrorKind, Flow, Message, ObjectId, Outcome, OutlineRequest,
    PERFORM_PUBLIC, Reference, Reply, Request, STRUCTURE, SourceText, Work, fail,
};
use crate::objects::{Objects, Value};
use crate::runtime::{Ending, Job, Runtime, Signal, Stage, Step, Then, Wait, Watch};
use crate::travel::{Network, Packer, Unpacker};

impl Network {
    /// The receiver and the job of a request.
    pub fn plan(&mut self, objects: &mut Objects, request: Request) -> Flow<(Value, Job)> {
        let mut unpacker = Unpacker::empty(objects, self);
        unpacker.blocks = matches!(request.work, Work::Deliver(_)).then(Vec::new);
        let mut unpacker = unpacker.make(&request.parts)?;
        let receiver = unpacker.value(&request.receiver)?;
        let is_pipeline = matches!(request.work, Work::Pipeline(_));
        let mut stages = Vec::new();
        match request.work {
            Work::Send(messages) | Work::Pipeline(messages) => {
                for Message { selector, arguments, has_fail_block } in messages {
                    stages.push(Stage::Send {
                        selector,
                        arguments: unpacker.values(&arguments)?,
                        has_fail_block,
                    });
                }
            }
            Work::Order(order) => stages.push(Stage::Order(order)),
            // No other stage may see its blocks before they are finished.
            Work::Deliver(delivery) => {
                let (arrival, keys) = unpacker.arrival(*delivery)?;
                stages.push(Stage::Kernel(Kernel::Receive, vec![keys]));
                return Ok((arrival, Job::new(stages, false, true)));
            }
            Work::Evaluate(SourceText { name, first_line, text }) => {
                let arguments = [Datum::String(text), Datum::String(name), Datum::Integer(first_line.into())];
                let (selector, arguments) = ("_Evaluate:Named:Line:".into(), unpacker.values(&arguments)?);
                stages.push(Stage::Send { selector, arguments, has_fail_block: false });
            }
        }
        let is_keyed = |_: &String| !matches!(stages[..], [Stage::Order(_)]);
        let key = request.key.filter(is_keyed).map(|key| unpacker.value(&Datum::String(key))).transpose()?;
        let Context { sender, is_for_program, reminder, repeated_after, is_watch, is_step, is_callers_own } =
            request.context;
        let mut reminder = reminder.as_deref().and_then(|(it, due)| Some((unpacker.value(it).ok()?, *due)));
        let maps = unpacker.unfilled_maps();
        let reply = match request.reply {
            Reply::Printed => Some(Kernel::Printed),
            Reply::Structure => Some(Kernel::Structure),
            Reply::Collection => Some(Kernel::Collection),
            Reply::Value | Reply::Nothing => None,
        };
        let watch = is_watch.then(|| make_query(objects, receiver, &mut stages, reply)).transpose()?;
        if let (Some(key), true, [Stage::Send { selector, arguments, has_fail_block }]) =
            (key, is_step && !is_watch, &stages[..])
        {
            let (workflow, step) = reminder.take().unwrap_or((Value::NIL, 0));
            let message =
                [objects.new_string(selector), objects.new_vector(arguments), (*has_fail_block).into()];
            let hold = [workflow, objects.new_integer(step), Value::NIL];
            let arguments = vec![objects.new_vector(&message), objects.new_vector(&hold), key];
            stages = vec![Stage::Kernel(Kernel::ReceiveStep, arguments)];
        } else if let Some(key) = key.filter(|_| !is_watch) {
            let messages = take_messages(objects, &mut stages);
            let is_late = repeated_after > dself_common::time_to_repeat(objects.limits.key_lifetime);
            let arguments = vec![messages, key, is_late.into()];
            stages.push(Stage::Kernel(Kernel::SendOnce, arguments));
        }
        stages.splice(0..0, maps.map(|maps| Stage::Kernel(Kernel::FillMaps, vec![maps])));
        stages.extend(reply.filter(|_| !is_watch).map(|method| Stage::Kernel(method, Vec::new())));
        let mut job = Job::new(stages, is_pipeline, request.reply != Reply::Nothing);
        (job.sender, job.is_for_program, job.reminder) = (sender, is_for_program, reminder);
        (job.watch, job.is_callers_own) = (watch, is_callers_own);
        Ok((receiver, job))
    }

    /// Makes the current process wait for the host.
    pub fn call(&mut self, runtime: &mut Runtime, wait: Wait) -> Flow {
        let reminder = runtime.reminder();
        let ((call, then), parts) =
            Packer::pack(&mut runtime.objects, self, |packer| packer.call(wait, reminder))?;
        let call =
            if let Call::Send(request) = call { Call::Send(Request { parts, ..request }) } else { call };
        runtime.wait_for_host(call, then)
    }

    /// Gives the current process the answer that it waited for.
    pub fn deliver(&mut self, runtime: &mut Runtime, then: Then, answer: Answer) -> Flow {
        runtime.skip_pipelined(then, answer.sent);
        if matches!(&answer.outcome, Outcome::Failed(failure) if failure.kind == ErrorKind::StaleReference)
            && let Some((_, asked)) = runtime.take_lookup()
            && let Some(proxy) = asked.proxy()
        {
            proxy.is_stale.set(true);
        }
        match answer.outcome {
            Outcome::Failed(failure) if runtime.repeats_errand(then, &failure) => {}
            Outcome::Failed(failure) if then == Then::Remember => runtime.remember(Err(failure)),
            Outcome::Failed(mut failure) => {
                let details =
                    failure.details.take().map(|it| Unpacker::flat(&mut runtime.objects, self, &it));
                runtime.wait_failed(failure, details.and_then(Result::ok).unwrap_or(Value::NIL));
            }
            Outcome::Value(parcel) if then == Then::Remember => {
                let value = Unpacker::new(&mut runtime.objects, self, &parcel.parts)?.value(&parcel.root);
                runtime.remember(value);
            }
            Outcome::Returning { node, home, value } => {
                let value = Unpacker::new(&mut runtime.objects, self, &value.parts)?.value(&value.root)?;
                runtime.unwind(Signal::Return { node, home, value });
            }
            Outcome::Value(parcel) => runtime.proceed(then, |runtime| {
                let mut unpacker = Unpacker::new(&mut runtime.objects, self, &parcel.parts)?;
                let value = unpacker.value(&parcel.root)?;
                match unpacker.unfilled_maps() {
                    Some(maps) => runtime.call_kernel(Kernel::FillMaps, &[value, maps]),
                    None => runtime.answer(value),
                }
            })?,
        }
        Ok(())
    }

    pub fn answer(&mut self, objects: &mut Objects, ending: Ending) -> Effect {
        let outcome = match ending.result {
            Ok(value) => self.pack(objects, value).map(Outcome::Value),
            Err(Signal::Return { node, home, value }) => {
                self.pack(objects, value).map(|value| Outcome::Returning { node, home, value })
            }
            Err(Signal::Error(mut failure, _, details)) => {
                let details = Some(details).filter(|&details| details != Value::NIL);
                failure.details =
                    details.and_then(|details| self.pack_flat(objects, details).ok()).map(Box::new);
                Err(failure)
            }
        };
        let outcome = outcome.unwrap_or_else(|mut failure| {
            if failure.node.is_empty() {
                failure.node.clone_from(&self.name);
            }
            Outcome::Failed(failure)
        });
        match ending.watched {
            Some(missed) => Effect::Watched { process: ending.process, outcome, missed },
            None => Effect::Finished(ending.process, Answer { sent: ending.sent, outcome }),
        }
    }
}

/// A vector with each selector and its arguments in turn, for the kernel to send.
fn take_messages(objects: &mut Objects, stages: &mut Vec<Stage>) -> Value {
    let mut messages = Vec::new();
    for stage in stages.drain(..) {
        if let Stage::Send { selector, arguments, .. } = stage {
            messages.extend([objects.new_string(&selector), objects.new_vector(&arguments)]);
        }
    }
    objects.new_vector(&messages)
}

/// Makes one stage of the sends and the reply, so that the query reads what it copies too.
fn make_query(
    objects: &mut Objects,
    receiver: Value,
    stages: &mut Vec<Stage>,
    reply: Option<Kernel>,
) -> Flow<Box<Watch>> {
    if !stages.iter().all(|stage| matches!(stage, Stage::Send { .. })) {
        return fail(ErrorKind::Invalid, "only messages can be watched");
    }
    let copy = stages.pop_if(|last| matches!(last, Stage::Send { selector, .. } if selector == STRUCTURE));
    let slot = match &stages[..] {
        [Stage::Send { selector, arguments, .. }] => match arguments[..] {
            [] => Some(selector.clone()),
            [public] if selector == PERFORM_PUBLIC => public.string(),
            _ => None,
        },
        _ => None,
    };
    let slot = slot.filter(|name| objects.own_data(receiver, name).is_some());
    let (reply, levels) = match copy {
        Some(Stage::Send { arguments, .. }) => (Kernel::StructureToLevel, arguments.first().copied()),
        // A method may make its collection afresh each time, and a reference to that would say nothing.
        _ => (reply.unwrap_or(if slot.is_some() { Kernel::Reference } else { Kernel::Collection }), None),
    };
    let (messages, reply) = (take_messages(objects, stages), objects.new_string(reply.text()));
    stages.push(Stage::Kernel(Kernel::Watch, vec![messages, reply, levels.unwrap_or(Value::NIL)]));
    Ok(Watch::new(slot).into())
}

impl Packer<'_> {
    fn call(&mut self, wait: Wait, reminder: Option<(Value, i64)>) -> Flow<(Call, Then)> {
        Ok(match wait {
            Wait::Send { receiver, messages, has_fail_block, then } => {
                let pack = |(selector, arguments): (String, Vec<Value>)| {
                    let arguments =
                        arguments.iter().map(|&argument| self.value(argument)).collect::<Flow<_>>()?;
                    Ok(Message { selector, arguments, has_fail_block })
                };
                let messages: Vec<Message> = messages.into_iter().map(pack).collect::<Flow<_>>()?;
                let work = if messages.len() > 1 { Work::Pipeline(messages) } else { Work::Send(messages) };
                let reply = if then == Then::Keep { Reply::Nothing } else { Reply::Value };
                let reminder =
                    reminder.map(|(it, due)| self.value(it).map(|it| Box::new((it, due)))).transpose()?;
                let context = Context { is_for_program: true, reminder, ..Context::default() };
                (Call::Send(Request { context, ..Request::new(self.target(receiver)?, work, reply) }), then)
            }
            Wait::Step(send, Step { workflow, key, number, repeated_after }) => {
                let (mut call, then) = self.call(*send, Some((workflow.into(), number)))?;
                if let Call::Send(request) = &mut call {
                    request.key = Some(key);
                    (request.context.is_step, request.context.repeated_after) = (true, repeated_after);
                }
                (call, then)
            }
            Wait::Deliver(departure, luggage) => {
                let (node, delivery) = self.delivery(departure, luggage)?;
                let receiver = Datum::Reference(Reference { node, object: ObjectId::LOBBY });
                let request = Request::new(receiver, Work::Deliver(delivery.into()), Reply::Value);
                let context = Context { is_for_program: true, ..Context::default() };
                (Call::Send(Request { context, ..request }), Then::Answer)
            }
            Wait::Outline(object, query, then) => {
                let request =
                    OutlineRequest { selector: query.selector.to_string(), for_library: query.for_library };
                (Call::Lookup { object: self.target(object.into())?, request }, then)
            }
            Wait::NodeName(object) => (Call::NodeName(self.target(object)?), Then::Answer),
            Wait::Lock { object, owner, timeout } => (
                Call::Lock { object: self.target(object)?, owner: self.owner(owner)?, timeout },
                Then::Answer,
            ),
            Wait::Unlock { object, key } => {
                (Call::Unlock { object: self.target(object)?, key: self.owner(key)? }, Then::Keep)
            }
        })
    }

    /// Equal strings are one owner.
    fn owner(&mut self, owner: Value) -> Flow<Datum> {
        Ok(match self.value(owner)? {
            Datum::MutableString(owner) => Datum::String(owner),
            owner => owner,
        })
    }
}
