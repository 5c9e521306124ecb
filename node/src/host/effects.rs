//! Carries out what the VM and the parts ask for.

use std::sync::Arc;

use dself_proto::Bearer;
use dself_proto::v1::{self, answer::Outcome, question::Kind};
use dself_vm::host::{self as vm, Call, ChainId, Datum, Effect, ErrorKind, Failure, ProcessId};

use super::state::tasks::{Asker, Caller, Task};
use super::{Host, scripts};
use crate::base::{Chain, TaskId, Trust, Wait, value};
use crate::parts::forks::{FailedWorkflow, News, Report};
use crate::wire::{self, Convert};

/// Room for this many effects is kept between turns.
const KEPT_EFFECTS: usize = 1024;

impl Host {
    /// Carries out what the parts have asked for, until they ask no more. It follows every frame, effect and
    /// alarm. References go first, since a link must begin with theirs.
    pub(super) fn act(&mut self) {
        loop {
            if let Some(action) = self.references.actions.next() {
                self.act_for_references(action);
            } else if let Some(action) = self.peers.actions.next() {
                self.act_for_peers(action);
            } else if let Some(action) = self.links.actions.next() {
                self.act_for_links(action);
            } else if let Some(action) = self.questions.actions.next() {
                self.act_for_questions(action);
            } else if let Some(action) = self.leases.actions.next() {
                self.act_for_leases(action);
            } else if let Some(action) = self.inherited.actions.next() {
                self.act_for_inherited(action);
            } else if let Some(action) = self.locks.actions.next() {
                self.act_for_locks(action);
            } else if let Some(action) = self.watches.actions.next() {
                self.act_for_watches(action);
            } else if let Some(action) = self.moves.actions.next() {
                self.act_for_moves(action);
            } else if let Some(action) = self.releases.actions.next() {
                self.act_for_releases(action);
            } else if let Some(fork) = self.forks.to_record.next() {
                self.vm.record_error_of(fork);
                self.agenda.has_work = true;
            } else if let Some(action) = self.forks.actions.next() {
                self.act_for_forks(action);
            } else {
                return;
            }
        }
    }

    pub(super) fn take_effects(&mut self) {
        self.read_clock();
        self.act();
        while !self.vm.effects().is_empty() {
            // The VM must not be called while it has effects to give, so it gets an empty queue first.
            let mut effects = std::mem::replace(self.vm.effects(), std::mem::take(&mut self.spare_effects));
            effects.drain(..).for_each(|effect| self.carry_out(effect));
            effects.shrink_to(KEPT_EFFECTS);
            self.spare_effects = effects;
        }
    }

    fn carry_out(&mut self, effect: Effect) {
        match effect {
            Effect::Wait(ticket, call) => self.call(ticket.into(), call),
            Effect::Abandoned(ticket) => self.abandon_as(ticket.into(), true),
            Effect::Output(process, text) => self.print(TaskId::Process(process), &text),
            Effect::Forked { parent, child, chain, bearer } => self.fork(parent, child, chain, bearer),
            Effect::Defined { process, number, summary } => self.sign(process, number, &summary),
            Effect::Heard(fork) => _ = self.forks.heard(fork),
            Effect::WorkflowFailed { process, name, has_stopped } => {
                self.forks.workflows.insert(process, FailedWorkflow { name, has_stopped });
            }
            Effect::HoldsEnded { process, waits } => {
                let party = self.tasks.party(TaskId::Process(process));
                party.into_iter().for_each(|party| self.locks.end_claims_in(party, waits.clone()));
            }
            Effect::Finished(process, answer) => {
                self.note_end(process, &answer.outcome);
                let outcome: Outcome = answer.outcome.convert();
                self.references.note_exports(&outcome);
                self.finish(TaskId::Process(process), answer.sent, outcome);
            }
            Effect::Dropped(reference) => self.references.loosen(reference),
            Effect::Relocated(object) => self.moves.relocated(self.own(object)),
            Effect::Arrived { from, receipt, last_token } => self.arrived(from, receipt, last_token),
            Effect::Watched { process, outcome, missed } => self.watched(process, outcome.convert(), missed),
        }
        self.act();
    }

    fn call(&mut self, wait: Wait, call: Call) {
        self.begin_wait(wait);
        let (target, kind) = match call {
            Call::Send(request) => {
                let (target, run) = wire::run(request);
                (target, Kind::Run(run))
            }
            Call::Lock { object, owner, timeout } => {
                let timeout_micros =
                    timeout.map(|timeout| timeout.as_micros().try_into().unwrap_or(u64::MAX));
                (object, Kind::Lock(v1::Lock { owner: owner.convert(), timeout_micros }))
            }
            Call::Unlock { object, key } => (object, Kind::Unlock(v1::Unlock { key: key.convert() })),
            Call::Lookup { object, request } => {
                let lookup = v1::Lookup { selector: request.selector, for_library: request.for_library };
                (object, Kind::Lookup(lookup))
            }
            Call::Depart { place, members } => return self.depart(wait, place, members),
            Call::Connect(url) => return self.connect(wait, url),
            Call::NodeName(object) => return self.name_node(wait, object),
            Call::Revoke(changes) => return self.leases.revoke(self.now, wait, changes),
            Call::ReadScript(path) => return self.read_script(wait, path),
            Call::Http(request, progress) => return self.request(wait, *request, progress),
            Call::AwaitRequests => return self.releases.await_requests(self.now, wait),
            Call::Drain => return self.drain(wait, wait.task),
        };
        if let Datum::Reference(reference) = target
            && reference.node == self.id
        {
            self.references.loosen(reference);
        }
        self.references.note_exports(&kind);
        self.perform(wait, target, kind);
    }

    fn fork(&mut self, parent: ProcessId, child: ProcessId, chain: ChainId, bearer: Option<Arc<Bearer>>) {
        let task = self.tasks.get(TaskId::Process(parent));
        let chain = Chain::begin(chain, self.id, task.and_then(|task| task.chain.console));
        let trust = task.map_or(Trust::Guest, |task| task.trust);
        let asker =
            Asker { bearer, trace: task.and_then(|task| task.asker.trace.clone()), ..Asker::default() };
        let task = Task { asker, ..Task::new(chain, Caller::Forker(parent), trust) };
        self.tasks.insert(TaskId::Process(child), task);
    }

    fn note_end(&mut self, process: ProcessId, outcome: &vm::Outcome) {
        let workflow = self.forks.workflows.remove(&process);
        self.forks.process_ended(process, self.now);
        self.act();
        if let vm::Outcome::Failed(failure) = outcome
            && let Some(&Task { caller: Caller::Forker(parent), chain, is_cancelled: false, .. }) =
                self.tasks.get(TaskId::Process(process))
            && failure.kind != ErrorKind::Cancelled
        {
            let parent = Some(parent)
                .filter(|&parent| parent != process && self.tasks.get(TaskId::Process(parent)).is_some());
            let report = Report { console: chain.console, news: News::Failed(failure.clone(), workflow) };
            self.forks.failed(process, parent, report, self.now);
        }
    }

    fn act_for_forks(&mut self, Report { console, news }: Report) {
        match console.filter(|console| self.peers.link_to(console.next_hop(self.id)).is_some()) {
            Some(console) => {
                let output = v1::Output { text: news.text(), is_warning: true, ..Default::default() };
                self.send_for_fork(console, output);
            }
            None => news.log(),
        }
    }

    /// Says who made a change of definitions, in the history and in the log.
    fn sign(&mut self, process: ProcessId, number: u64, slots: &str) {
        let task = self.tasks.get(TaskId::Process(process));
        let (who, from) = task.map(|it| it.author(self.id, |id| self.peers.name_of(id))).unwrap_or_default();
        tracing::info!(number, ?who, ?from, ?slots, "definitions changed");
        self.vm.sign(number, &who, &from);
    }

    fn read_script(&mut self, wait: Wait, path: String) {
        let trust = self.tasks.get(wait.task).map_or(Trust::Guest, |task| task.trust);
        self.agenda.after(scripts::read_script(&self.settings, path, trust), move |host, text| {
            let failure = |message| Failure::new(ErrorKind::PrimitiveFailed, message);
            host.conclude(wait, text.map(|text| value(Datum::String(text))).map_err(failure));
        });
    }
}
