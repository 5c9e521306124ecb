//! Carries out what the VM asks for.

use dself_proto::v1::{self, answer::Outcome, question::Kind};
use dself_vm::host::{Call, Datum, Effect};

use super::Host;
use crate::base::{TaskId, Wait};
use crate::wire::{self, Convert};

impl Host {
    pub(super) fn take_effects(&mut self) {
        self.act();
        while let Some(first) = self.vm.next_effect() {
            // The VM must not be called while it has effects to give.
            let rest: Vec<_> = std::iter::from_fn(|| self.vm.next_effect()).collect();
            self.carry_out(first);
            rest.into_iter().for_each(|effect| self.carry_out(effect));
        }
    }

    fn carry_out(&mut self, effect: Effect) {
        match effect {
            Effect::Wait(ticket, call) => self.call(ticket.into(), call),
            Effect::Abandoned(ticket) => self.abandon(ticket.into()),
            Effect::Output(process, text) => self.print(TaskId::Process(process), &text),
            Effect::Forked { parent, child, chain, bearer } => self.fork(parent, child, chain, bearer),
            Effect::Defined { process, number, summary } => self.sign(process, number, &summary),
            Effect::Heard(fork) => _ = self.forks.heard(fork),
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
            Effect::Relocated(object) => self.relocated(object),
            Effect::Arrived { from, receipt, last_token } => self.arrived(from, receipt, last_token),
            Effect::Watched { watch, value, missed } => self.watched(watch, value.convert(), missed),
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
            Call::Revoke(changes) => return self.leases.revoke(wait, changes),
            Call::ReadScript(path) => return self.read_script(wait, path),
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
}
