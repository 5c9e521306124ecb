//! What a process was started to do, and how its result goes back.

use std::collections::VecDeque;

use super::{Process, State};
use crate::heap::Kind;
use crate::host::{Answer, ChainId, Datum, Effect, ErrorKind, Outcome, ProcessId, Reply, Request, Work};
use crate::interpreter::{Flow, Stack, fail};
use crate::remote::Unpacker;
use crate::value::Value;
use crate::vm::Vm;

/// One send. Each stage's result is the receiver of the next.
pub enum Stage {
    Send {
        selector: String,
        arguments: Vec<Value>,
        has_fail_block: bool,
    },
    /// A method of the kernel, which gets the result so far and then these.
    Kernel(&'static str, Vec<Value>),
}

#[derive(Default)]
pub struct Job {
    /// The current one is first.
    stages: VecDeque<Stage>,
    is_pipeline: bool,
    has_result: bool,
    sent: u32,
}

impl Job {
    pub(super) fn values(&self) -> impl Iterator<Item = Value> {
        self.stages
            .iter()
            .flat_map(|(Stage::Send { arguments, .. } | Stage::Kernel(_, arguments))| arguments)
            .copied()
    }

    pub fn has_fail_block(&self) -> bool {
        matches!(self.stages.front(), Some(Stage::Send { has_fail_block: true, .. }))
    }
}

impl Vm {
    /// Begins a request in a new process, which will end with [`Effect::Finished`], even if it is refused.
    /// A receiver that lives elsewhere is forwarded to, like any send to a proxy.
    pub fn start(&mut self, chain: ChainId, request: Request) -> ProcessId {
        let id = ProcessId(self.next_serial());
        let started = self.plan(request).and_then(|(receiver, job)| self.spawn(id, chain, receiver, job));
        if let Err(mut failure) = started {
            failure.node.clone_from(&self.name);
            self.effects.push_back(Effect::Finished(id, (*failure).into()));
        }
        id
    }

    fn plan(&mut self, request: Request) -> Flow<(Value, Job)> {
        let mut unpacker = Unpacker::new(self, &request.parts)?;
        let receiver = unpacker.value(&request.receiver)?;
        let is_pipeline = matches!(request.work, Work::Pipeline(_));
        let mut stages = VecDeque::new();
        match request.work {
            Work::Send(messages) | Work::Pipeline(messages) => {
                for message in messages {
                    let arguments = message
                        .arguments
                        .iter()
                        .map(|argument| unpacker.value(argument))
                        .collect::<Flow<_>>()?;
                    stages.push_back(Stage::Send {
                        selector: message.selector,
                        arguments,
                        has_fail_block: message.has_fail_block,
                    });
                }
            }
            Work::Evaluate(source) => {
                let arguments = [
                    Datum::String(source.text),
                    Datum::String(source.name),
                    Datum::Integer(source.first_line.into()),
                ];
                let arguments =
                    arguments.iter().map(|argument| unpacker.value(argument)).collect::<Flow<_>>()?;
                stages.push_back(Stage::Send {
                    selector: "_Evaluate:Named:Line:".into(),
                    arguments,
                    has_fail_block: false,
                });
            }
        }
        if let Some(maps) = unpacker.unfilled_maps() {
            stages.push_front(Stage::Kernel("answer:AfterFilling:", vec![maps]));
        }
        match request.reply {
            Reply::Printed => stages.push_back(Stage::Kernel("printed:", Vec::new())),
            Reply::Structure => stages.push_back(Stage::Kernel("structureOf:", Vec::new())),
            Reply::Value | Reply::Nothing => {}
        }
        Ok((receiver, Job { stages, is_pipeline, has_result: request.reply != Reply::Nothing, sent: 0 }))
    }

    fn spawn(&mut self, id: ProcessId, chain: ChainId, receiver: Value, job: Job) -> Flow {
        if self.scheduler.count() >= self.limits.processes {
            return fail(
                ErrorKind::Limit,
                format!("this node is at its limit of {} processes", self.limits.processes),
            );
        }
        let mut stack = Stack::new(&self.root_code, &mut self.heap);
        stack.set(0, receiver);
        self.scheduler.park(Process::new(id, chain, stack, job, self.scheduler.now));
        Ok(())
    }

    /// Runs a block in a new process and a new chain.
    pub(crate) fn fork(&mut self, block: Value) -> Flow<ProcessId> {
        let child = ProcessId(self.next_serial());
        let chain = ChainId { origin: self.node, serial: child.0 };
        let stages =
            [Stage::Send { selector: "value".into(), arguments: Vec::new(), has_fail_block: false }].into();
        self.spawn(child, chain, block, Job { stages, ..Job::default() })?;
        self.heap.charge(size_of::<Process>());
        self.flush_output();
        self.effects.push_back(Effect::Forked { parent: self.process.id, child, chain });
        Ok(child)
    }

    pub(crate) fn send_request(&mut self) -> Flow {
        let receiver = self.process.stack.get(0);
        match self.process.job.stages.front() {
            None => Ok(()),
            Some(Stage::Kernel(selector, rest)) => {
                self.call_kernel(selector, &[&[receiver], &rest[..]].concat())
            }
            Some(Stage::Send { selector, arguments, .. }) => {
                let (selector, arguments) = (self.symbols.intern(selector), arguments.clone());
                self.perform(receiver, selector, arguments, None)
            }
        }
    }

    pub(crate) fn finish_stage(&mut self) -> Flow {
        let result = self.process.stack.get(0);
        let job = &mut self.process.job;
        job.sent += u32::from(matches!(job.stages.pop_front(), Some(Stage::Send { .. })));
        let stays_here = result.object().is_some_and(|object| {
            matches!(object.kind(), Kind::Plain | Kind::Vector | Kind::Bytes | Kind::Block)
        });
        if job.is_pipeline && job.sent > 0 && !stays_here {
            job.stages.retain(|stage| matches!(stage, Stage::Kernel(..)));
        }
        if !job.stages.is_empty() {
            self.process.stack.jump(-2);
            return Ok(());
        }
        let result = if job.has_result { result } else { Value::NIL };
        let parcel = self.pack_one(result)?;
        self.finish(Outcome::Value(parcel));
        Ok(())
    }

    /// Ends the current process, whose stack is back at its root.
    pub(crate) fn finish(&mut self, outcome: Outcome) {
        self.flush_output();
        self.report_watched_writes();
        let process = &mut self.process;
        for alarm in process.alarms.drain(..) {
            self.scheduler.timers.remove(&alarm.timer);
        }
        process.state = State::Finished;
        process.stack.release(&mut self.heap);
        let sent =
            process.job.sent + u32::from(matches!(process.job.stages.front(), Some(Stage::Send { .. })));
        self.effects.push_back(Effect::Finished(process.id, Answer { sent, outcome }));
    }
}
