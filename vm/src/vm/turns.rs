//! Running processes, and what follows each of their steps.

use std::sync::Arc;

use dself_common::{Bearer, Role};

use super::Vm;
use crate::host::{Activity, Answer, ChainId, Change, Failure, Flow, ProcessId, Request, Signer, Ticket};
use crate::objects::Value;
use crate::runtime::{Ending, Need, Signal};

impl Vm {
    /// Begins a request in a new process, which will end with [`Effect::Finished`], even if it is refused.
    /// A receiver that lives elsewhere is forwarded to, like any send to a proxy.
    pub fn start(&mut self, chain: ChainId, request: Request) -> ProcessId {
        self.start_for(None, chain, request)
    }

    /// The same for a chain that the bearer of a certificate has begun. To confine a caller to public slots is
    /// the host's part: see [`PERFORM_PUBLIC`](crate::host::PERFORM_PUBLIC).
    pub fn start_for(&mut self, bearer: Option<Arc<Bearer>>, chain: ChainId, request: Request) -> ProcessId {
        let Self { runtime, network, .. } = self;
        let process = ProcessId(runtime.next_serial());
        runtime.objects.heap.birth = process.0 as u32;
        let planned = network.plan(&mut runtime.objects, request).map(|(receiver, mut job)| {
            let is_caller = bearer.as_ref().is_some_and(|bearer| bearer.role == Role::Caller);
            (job.steps_left, job.bearer) = (is_caller.then_some(runtime.objects.limits.caller_steps), bearer);
            (receiver, job)
        });
        if let Err(mut failure) =
            planned.and_then(|(receiver, job)| runtime.spawn(process, chain, receiver, job))
        {
            failure.did_nothing = true;
            let result = Err(Signal::Error(failure, None, Value::NIL));
            let refusal = Ending { process, sent: 1, result, watched: None, incident: None };
            runtime.effects.push_back(network.answer(&mut runtime.objects, refusal));
        }
        process
    }

    /// Ends a wait.
    pub fn resume(&mut self, ticket: Ticket, answer: Answer) {
        if self.is_kept_out(ticket.process) {
            return self.postponed.push(Box::new(move |vm| vm.resume(ticket, answer)));
        }
        self.runtime.end_wait(ticket, |runtime, then| self.network.deliver(runtime, then, answer));
        self.answer_endings();
    }

    /// Lets programs sign with the host's secrets.
    pub fn sign_with(&mut self, signer: Arc<dyn Signer>) {
        self.runtime.signer = Some(signer);
    }

    /// Says whether a send is still here, since it waits for a link or for room on one.
    pub fn note_parked(&mut self, ticket: Ticket, is_parked: bool) {
        self.runtime.note_parked(ticket, is_parked);
    }

    /// Unwinds a process with this error, which `onError:` does not catch. Its `onReturn:` blocks run,
    /// unless it is cancelled again.
    pub fn cancel(&mut self, process: ProcessId, failure: Failure) {
        if self.is_kept_out(process) {
            return self.postponed.push(Box::new(move |vm| vm.cancel(process, failure)));
        }
        self.runtime.cancel(process, failure);
        self.answer_endings();
    }

    /// The same for a request that will not be repeated, so that a workflow's step ends although it has a key.
    pub fn give_up(&mut self, process: ProcessId, failure: Failure) {
        if self.is_kept_out(process) {
            return self.postponed.push(Box::new(move |vm| vm.give_up(process, failure)));
        }
        if !self.runtime.give_up_step(process) {
            self.runtime.cancel(process, failure);
        }
        self.answer_endings();
    }

    fn is_kept_out(&self, process: ProcessId) -> bool {
        self.runtime.exclusive().is_some_and(|exclusive| exclusive != process)
    }

    /// Runs processes for about one step budget in all. Take every effect before any other call.
    ///
    /// It returns as soon as a process waits to lock, unlock or revoke. If the host resumes that ticket
    /// before the next run, the process goes on first, as if it had never waited.
    pub fn run(&mut self) -> Activity {
        let now = self.runtime.clock.now();
        if self.runtime.exclusive().is_none() {
            self.network.expire_leases(&mut self.runtime.objects, now);
            self.ring_reminders(now);
        }
        self.runtime.begin_run(now);
        self.answer_endings();
        self.tidy(now);
        while let Some(turn) = self.runtime.begin_turn(self.network.has_remote_objects()) {
            if self.runtime.is_running() {
                self.interpret();
            }
            self.runtime.end_turn(turn);
            self.answer_endings();
            self.follow_log();
            self.plan_tidying(now);
        }
        if let Some(process) = self.runtime.exclusive() {
            return Activity::Exclusive(process);
        }
        std::mem::take(&mut self.postponed).into_iter().for_each(|call| call(self));
        let (reminder, moves) = (self.ring_reminders(now), self.resume_moves(now));
        let (release, errors) = (self.attend_to_releases(now), self.end_window_of_errors(now));
        match self.runtime.activity() {
            Activity::Idle(timer) if !self.runtime.objects.heap.is_marking() => Activity::Idle(
                [timer, reminder, moves, release, errors, self.pacing.tidy_at].into_iter().flatten().min(),
            ),
            _ => Activity::Busy,
        }
    }

    /// Runs the current process until it waits, ends or has no fuel.
    fn interpret(&mut self) {
        loop {
            if self.runtime.objects.heap.is_overdrawn() {
                self.prevent_overdraft();
            }
            self.runtime.interpret();
            self.meet_needs();
            if self.runtime.objects.heap.log.has_redefinitions() {
                self.record_definitions();
            }
            if self.runtime.objects.heap.log.has_visible_reshapes()
                && !self.runtime.is_atomic()
                && !self.refuses_growth()
            {
                self.runtime.close_turn_savepoint();
            }
            if self.runtime.objects.heap.log.has_reshapes() && self.runtime.may_pause() {
                self.revoke();
            }
            self.runtime.fail_if_short_of_memory();
            self.meet_needs();
            self.answer_endings();
            if self.runtime.is_running() {
                self.safe_point();
            }
            if self.runtime.is_turn_over() && !(self.refuses_growth() && self.runtime.is_running()) {
                return;
            }
        }
    }

    /// Whether the turn, whose changes were about to become final, has been undone because the heap is full.
    #[inline]
    fn refuses_growth(&mut self) -> bool {
        let is_refused = self.runtime.objects.heap.is_full()
            && self.runtime.is_running()
            && !self.runtime.is_atomic()
            && self.runtime.refuse_growth(Value::NIL);
        self.meet_needs();
        is_refused
    }

    #[inline]
    fn meet_needs(&mut self) {
        while let Some(need) = self.runtime.take_need() {
            let flow = self.meet(need);
            self.runtime.settle(flow);
        }
    }

    fn meet(&mut self, need: Need) -> Flow {
        let Self { runtime, network, .. } = self;
        match need {
            Need::Order(receiver, order) => self.obey(receiver, &order),
            Need::Plan(plan, verb, value) => self.advance_plan(plan, &verb, value),
            Need::Move(step) => self.take_step(step),
            Need::Release(step) => self.take_release_step(step),
            Need::Family(step) => self.take_family_step(step),
            Need::Host(wait) => network.call(runtime, wait),
            Need::Copy(shipment) => {
                let copy = network.copy_here(&mut runtime.objects, shipment)?;
                runtime.answer(copy)
            }
            Need::Connection(url, lobby) => {
                let connection = network.connection(&mut runtime.objects, &url);
                if lobby != Value::NIL {
                    runtime.objects.point(connection, lobby);
                }
                runtime.answer(connection.into())
            }
            Need::Collection(kept, rest) => {
                self.collect_keeping(&kept);
                self.runtime.after_collection(rest)
            }
        }
    }

    /// An instruction that has changed something is over once no other node can see what was there before.
    fn revoke(&mut self) {
        let changes = self.follow_log();
        if !changes.is_empty() {
            let flow = self.runtime.revoke(changes);
            self.runtime.settle(flow);
        }
    }

    /// Hands the log to the store, and answers the changes that outdate other nodes' outlines.
    pub(super) fn follow_log(&mut self) -> Vec<Change> {
        self.follow_family_edits();
        let mut changes = Vec::new();
        for reshape in self.runtime.objects.heap.log.take_entries() {
            self.network.revocations(&mut self.runtime.objects.world, &reshape, &mut changes);
            self.store.iter_mut().for_each(|store| store.follow(&reshape));
        }
        changes
    }

    /// Writes into the log, for each member of such a family that others can see, that it has changed.
    fn follow_family_edits(&mut self) {
        let heap = &mut self.runtime.objects.heap;
        let families = heap.log.take_edited_families();
        if families.is_empty() {
            return;
        }
        self.store.iter_mut().for_each(|store| store.follow_families(heap, &families));
        for &export in self.network.exports().values() {
            if export.kind().has_own_slots() && heap.layout(export).is_of_any(&families) {
                heap.reshaped(export, None);
            }
        }
    }

    #[inline]
    pub(super) fn answer_endings(&mut self) {
        while let Some(mut ending) = self.runtime.next_ending() {
            if let (Some(incident), Err(Signal::Error(failure, ..))) =
                (ending.incident.take(), &mut ending.result)
            {
                failure.record = self.record(*incident);
            }
            self.announce_definitions(ending.process);
            let finished = self.network.answer(&mut self.runtime.objects, ending);
            self.follow_log();
            self.runtime.effects.push_back(finished);
        }
    }
}
