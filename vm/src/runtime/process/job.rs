//! What a process was started to do, and how its result goes back.

use std::sync::Arc;

use dself_common::Bearer;

use super::held::Held;
use super::{Process, State, Watch};
use crate::contract::{Kernel, Selector};
use crate::host::{ChainId, Effect, ErrorKind, Failure, Flow, ProcessId, Sender};
use crate::objects::{Kind, Value};
use crate::runtime::interpreter::Stack;
use crate::runtime::{Ending, Need, Runtime, Signal};

/// One send. Each stage's result is the receiver of the next.
pub enum Stage {
    Send {
        selector: String,
        arguments: Vec<Value>,
        has_fail_block: bool,
    },
    /// A method of the kernel, which gets the result so far and then these.
    Kernel(Kernel, Vec<Value>),
    Order(String),
}

#[derive(Default)]
pub struct Job {
    stages: Vec<Stage>,
    current: usize,
    /// Of the first stage.
    receiver: Option<Value>,
    is_pipeline: bool,
    has_result: bool,
    pub(super) is_fork: bool,
    /// It is an order about a release, whose forks do the work.
    pub(super) is_for_release: bool,
    sent: u32,
    /// Who began the chain, or the chain that forked it or set its reminder.
    pub bearer: Option<Arc<Bearer>>,
    /// Only for a caller's call.
    pub steps_left: Option<u64>,
    pub sender: Sender,
    /// As in [`Context`](crate::host::Context).
    pub is_for_program: bool,
    pub is_callers_own: bool,
    pub reminder: Option<(Value, i64)>,
    pub watch: Option<Box<Watch>>,
}

impl Job {
    pub(super) fn values(&self) -> impl Iterator<Item = Value> {
        self.stages
            .iter()
            .flat_map(|stage| match stage {
                Stage::Send { arguments, .. } | Stage::Kernel(_, arguments) => &arguments[..],
                Stage::Order(_) => &[],
            })
            .copied()
            .chain(self.receiver)
            .chain(self.reminder.map(|(reminder, _)| reminder))
    }

    /// Whether it is the send of another node's workflow.
    pub(super) fn is_step(&self) -> bool {
        self.stages.iter().any(|stage| matches!(stage, Stage::Kernel(Kernel::ReceiveStep, _)))
    }

    pub fn has_fail_block(&self) -> bool {
        matches!(self.stage(), Some(Stage::Send { has_fail_block: true, .. }))
    }

    /// A pipeline stops at a result that its caller must send the next message to.
    pub fn new(stages: Vec<Stage>, is_pipeline: bool, has_result: bool) -> Self {
        Self { stages, is_pipeline, has_result, ..Self::default() }
    }

    fn stage(&self) -> Option<&Stage> {
        self.stages.get(self.current)
    }

    /// Goes back to the first stage, and answers its receiver.
    pub(super) fn restart(&mut self) -> Value {
        (self.current, self.sent) = (0, 0);
        self.receiver.unwrap_or(Value::NIL)
    }

    pub(super) fn is_at_last_stage(&self) -> bool {
        self.current + 1 >= self.stages.len()
    }

    /// Drops the other stages, which have only made the arguments ready, and answers the receiver.
    pub(super) fn restart_last_stage(&mut self) -> Value {
        self.stages.drain(..self.stages.len() - 1);
        self.restart()
    }

    /// Whether a release keeps it from beginning. The host holds other requests back.
    pub(super) fn waits_for_releases(&self) -> bool {
        self.is_fork || self.watch.is_some()
    }
}

impl Runtime {
    pub fn spawn(&mut self, id: ProcessId, chain: ChainId, receiver: Value, job: Job) -> Flow {
        if self.scheduler.count().saturating_sub(self.scheduler.workflows.awake)
            >= self.objects.limits.processes
        {
            let message = format!("this node is at its limit of {} processes", self.objects.limits.processes);
            return Err(Failure { is_passing: true, ..Failure::new(ErrorKind::Limit, message) }.into());
        }
        let mut stack = Stack::new(&self.root_code, &mut self.objects.heap);
        stack.set(0, receiver);
        let job = Job { receiver: Some(receiver), ..job };
        self.scheduler.park(Process::new(id, chain, stack, job, self.scheduler.now));
        Ok(())
    }

    /// Runs a block in a new process and a new chain.
    pub(in crate::runtime) fn fork(&mut self, block: Value) -> Flow<ProcessId> {
        self.fork_for(block, self.process.job.bearer.clone())
    }

    pub(in crate::runtime) fn fork_for(
        &mut self,
        block: Value,
        bearer: Option<Arc<Bearer>>,
    ) -> Flow<ProcessId> {
        let stage = Stage::Send {
            selector: Selector::Value.text().into(),
            arguments: Vec::new(),
            has_fail_block: false,
        };
        let child = self.spawn_in_new_chain(block, stage, bearer)?;
        // A fork may outlive a reference to another node's reminder, and each of its sends would then fail.
        let reminder = self.process.job.reminder.filter(|(reminder, _)| !reminder.is_indirect());
        self.scheduler.processes.get_mut(&child).into_iter().for_each(|child| child.job.reminder = reminder);
        self.objects.heap.charge(size_of::<Process>());
        self.do_or_hold(Held::Fork(child));
        Ok(child)
    }

    /// Runs a method of the kernel in a process that nobody has asked for.
    pub fn fork_kernel(&mut self, method: Kernel, first: Value, rest: Vec<Value>) -> Flow<ProcessId> {
        let child = self.spawn_in_new_chain(first, Stage::Kernel(method, rest), None)?;
        self.announce_fork(child, child);
        Ok(child)
    }

    fn spawn_in_new_chain(
        &mut self,
        receiver: Value,
        stage: Stage,
        bearer: Option<Arc<Bearer>>,
    ) -> Flow<ProcessId> {
        let child = ProcessId(self.next_serial());
        let is_for_release =
            self.forks_for_release() || matches!(stage, Stage::Kernel(Kernel::AttendToReleases, _));
        let mark = if is_for_release { ChainId::FOR_RELEASE } else { 0 };
        let chain = ChainId { origin: self.node, serial: child.0 | mark };
        self.spawn(
            child,
            chain,
            receiver,
            Job { bearer, is_fork: true, ..Job::new(vec![stage], false, false) },
        )
        .map(|()| child)
    }

    pub(super) fn announce_fork(&mut self, parent: ProcessId, child: ProcessId) {
        if let Some(process) = self.scheduler.processes.get(&child) {
            let (chain, bearer) = (process.chain, process.job.bearer.clone());
            self.effects.push_back(Effect::Forked { parent, child, chain, bearer });
        }
    }

    pub(in crate::runtime) fn send_request(&mut self) -> Flow {
        let receiver = self.process.stack.get(0);
        match self.process.job.stage() {
            None => Ok(()),
            Some(Stage::Order(order)) => self.ask_for(Need::Order(receiver, order.clone())),
            Some(Stage::Kernel(method, rest)) => {
                self.call_kernel(*method, &[&[receiver], &rest[..]].concat())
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
        job.sent += u32::from(matches!(job.stage(), Some(Stage::Send { .. })));
        job.current += 1;
        let stays_here = result.object().is_some_and(|object| {
            matches!(object.kind(), Kind::Plain | Kind::Vector | Kind::Bytes | Kind::Block)
        });
        while job.is_pipeline
            && job.sent > 0
            && !stays_here
            && matches!(job.stage(), Some(Stage::Send { .. }))
        {
            job.current += 1;
        }
        if job.stage().is_some() {
            self.process.stack.next_stage();
            return Ok(());
        }
        let result = if job.has_result { result } else { Value::NIL };
        self.finish(Ok(result));
        Ok(())
    }

    /// Ends the current process, whose stack is back at its root.
    pub(in crate::runtime) fn finish(&mut self, mut result: Result<Value, Signal>) {
        while self.end_atomic_block(false).is_ok() {}
        if !self.is_refusable() {
            self.note_unweighed_work();
        } else if self.refuse_growth(*result.as_ref().unwrap_or(&Value::NIL)) {
            return;
        }
        self.close_turn_savepoint();
        self.flush_output();
        if self.goes_on_watching(&result) {
            return self.report(result);
        }
        if let Err(Signal::Error(failure, ..)) = &mut result {
            self.tell_of_work(failure);
            self.name_failed_workflow();
        }

        let incident = self.take_incident(&result);
        self.end_workflow();
        let process = &mut self.process;
        for alarm in process.alarms.drain(..) {
            self.scheduler.timers.remove(&alarm.timer);
        }
        if !self.scheduler.borrowers.is_empty() {
            self.scheduler.borrowers.remove(&process.id);
        }
        process.state = State::Finished;
        process.stack.release(&mut self.objects.heap);
        let sent = process.job.sent + u32::from(matches!(process.job.stage(), Some(Stage::Send { .. })));
        self.endings.push_back(Ending { process: process.id, sent, result, watched: None, incident });
    }
}
