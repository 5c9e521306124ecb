//! What a process was started to do, and how its result goes back.

use std::collections::VecDeque;

use super::{Process, State};
use crate::host::{ChainId, Effect, ErrorKind, Flow, ProcessId, fail};
use crate::objects::{Kind, Value};
use crate::runtime::interpreter::Stack;
use crate::runtime::{Ending, Runtime, Signal};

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

    /// A pipeline stops at a result that its caller must send the next message to.
    pub fn new(stages: VecDeque<Stage>, is_pipeline: bool, has_result: bool) -> Self {
        Self { stages, is_pipeline, has_result, sent: 0 }
    }
}

impl Runtime {
    pub fn spawn(&mut self, id: ProcessId, chain: ChainId, receiver: Value, job: Job) -> Flow {
        if self.scheduler.count() >= self.objects.limits.processes {
            return fail(
                ErrorKind::Limit,
                format!("this node is at its limit of {} processes", self.objects.limits.processes),
            );
        }
        let mut stack = Stack::new(&self.root_code, &mut self.objects.heap);
        stack.set(0, receiver);
        self.scheduler.park(Process::new(id, chain, stack, job, self.scheduler.now));
        Ok(())
    }

    /// Runs a block in a new process and a new chain.
    pub(in crate::runtime) fn fork(&mut self, block: Value) -> Flow<ProcessId> {
        let child = ProcessId(self.next_serial());
        let chain = ChainId { origin: self.node, serial: child.0 };
        let stages =
            [Stage::Send { selector: "value".into(), arguments: Vec::new(), has_fail_block: false }].into();
        self.spawn(child, chain, block, Job { stages, ..Job::default() })?;
        self.objects.heap.charge(size_of::<Process>());
        self.flush_output();
        self.effects.push_back(Effect::Forked { parent: self.process.id, child, chain });
        Ok(child)
    }

    pub(in crate::runtime) fn send_request(&mut self) -> Flow {
        let receiver = self.process.stack.get(0);
        match self.process.job.stages.front() {
            None => Ok(()),
            Some(Stage::Kernel(selector, rest)) => {
                self.call_kernel(selector, &[&[receiver], &rest[..]].concat())
            }
            Some(Stage::Send { selector, arguments, .. }) => {
                let (selector, arguments) = (self.objects.symbols.intern(selector), arguments.clone());
                self.perform(receiver, selector, arguments, None)
            }
        }
    }

    pub(in crate::runtime) fn finish_stage(&mut self) -> Flow {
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
            self.process.stack.next_stage();
            return Ok(());
        }
        let result = if job.has_result { result } else { Value::NIL };
        self.finish(Ok(result));
        Ok(())
    }

    /// Ends the current process, whose stack is back at its root.
    pub(in crate::runtime) fn finish(&mut self, result: Result<Value, Signal>) {
        self.flush_output();

        let process = &mut self.process;
        for alarm in process.alarms.drain(..) {
            self.scheduler.timers.remove(&alarm.timer);
        }
        if !self.scheduler.borrowers.is_empty() {
            self.scheduler.borrowers.remove(&process.id);
        }
        process.state = State::Finished;
        process.stack.release(&mut self.objects.heap);
        let sent =
            process.job.sent + u32::from(matches!(process.job.stages.front(), Some(Stage::Send { .. })));
        self.endings.push_back(Ending { process: process.id, sent, result });
    }
}
