//! Requests about definitions, and the history's place beside the processes.

use std::collections::BTreeSet;

use dself_common::source::Order;
use serde::Serialize;

use super::Vm;
use crate::contract::Kernel;
use crate::history::{
    Plan, Progress, Undo, entry, entry_of, export, list, names_with_data, record, restore_standard, seal,
    selectors_in_use, sign, summary, typos,
};
use crate::host::{Effect, ErrorKind, Flow, ObjectId, ProcessId, fail};
use crate::objects::{Kind, Object, ShapeId, Value};

impl Vm {
    /// Says who made a change that [`Effect::Defined`](crate::host::Effect) has told of.
    pub fn sign(&mut self, number: u64, who: &str, from: &str) {
        let (who, from) = (who.to_owned(), from.to_owned());
        self.outside_atomic_blocks(move |vm| sign(&mut vm.runtime.objects, number, &who, &from));
    }

    /// Makes a change of the host's, which must not count as an atomic block's own and be rolled back with it.
    pub(super) fn outside_atomic_blocks(&mut self, change: impl FnOnce(&mut Self) + 'static) {
        match self.runtime.exclusive() {
            Some(_) => self.postponed.push(Box::new(|vm| vm.outside_atomic_blocks(change))),
            None => change(self),
        }
    }

    pub(super) fn obey(&mut self, receiver: Value, order: &str) -> Flow {
        let order = match serde_json::from_str(order) {
            Ok(order) => order,
            Err(cause) => {
                return fail(
                    ErrorKind::NotUnderstood,
                    format!("this node does not know that order: {cause}"),
                );
            }
        };
        self.carry_out(receiver, order)
    }

    pub(super) fn carry_out(&mut self, receiver: Value, order: Order) -> Flow {
        self.runtime.close_turn_savepoint();
        if matches!(order, Order::Apply(_) | Order::Undo { .. }) {
            self.runtime.refuse_change_if_held()?;
        }
        let members = self.hold().map(|hold| hold.members.len());
        let (runtime, lobby) = (&mut self.runtime, self.network.exports()[&ObjectId::LOBBY].into());
        let answer = match order {
            Order::Apply(options) => {
                let plan = Plan::new(&mut runtime.objects, options, members)?;
                let plan = runtime.objects.heap.native(ShapeId::default(), Kind::Script, plan);
                self.defining.insert(runtime.current_process());
                return runtime.call_kernel(Kernel::Apply, &[plan.into()]);
            }
            Order::Release(release) => return self.lead_release(release),
            Order::Workflows(order) => return self.obey_for_workflows(order),
            Order::Errors(order) => return self.obey_for_errors(order),
            Order::Settle { keeps } => {
                return runtime.call_for_release(Kernel::SettleRelease, &[keeps.into()]);
            }
            Order::History { most } => json(&list(
                &mut runtime.objects,
                Some(receiver).filter(|&about| about != lobby),
                most as usize,
            )),
            Order::Entry(number) => json(&entry(&mut runtime.objects, number)?),
            Order::Export(names) => json(&export(&mut runtime.objects, &names)?),
            Order::UndoStandard { object, selector } => json(&restore_standard(runtime, &object, &selector)?),
            Order::Undo { .. } => return self.undo(&json(&order)),
            Order::Typos(files) => json(&typos(runtime, &files)?),
            Order::SelectorsInUse => {
                json(&selectors_in_use(runtime, &[]).into_iter().collect::<BTreeSet<_>>())
            }
            Order::NamesWithData(names) => json(&names_with_data(&runtime.objects, names)),
            _ => return fail(ErrorKind::NotUnderstood, "this node does not know that order"),
        };
        self.defining.insert(self.runtime.current_process());
        let answer = self.runtime.objects.new_string(&answer);
        self.runtime.answer(answer)
    }

    fn undo(&mut self, order: &str) -> Flow {
        let Ok(Order::Undo { number, prune, in_use }) = serde_json::from_str(order) else {
            return fail(ErrorKind::PrimitiveFailed, "this is no undo");
        };
        let mut undo = Undo::new(&self.runtime.objects, number, prune)?;
        undo.in_use = in_use;
        let partners = self.hold().map(|hold| hold.members).unwrap_or_default();
        undo.check_keys(&mut self.runtime, &partners)?;
        if self.runtime.is_atomic() {
            // In a release, another node's part of the undo may be about to end the index.
            if partners.is_empty() {
                undo.check_indexes(&mut self.runtime.objects)?;
            }
            self.runtime.transaction.is_unbounded = true;
        } else if undo.has_declarations(&mut self.runtime.objects)
            || undo.reaches_abroad(&mut self.runtime.objects)
            || !self.runtime.objects.tables().is_empty()
        {
            let order = self.runtime.objects.new_string(order);
            return self.runtime.call_kernel(Kernel::UndoAtomically, &[order]);
        }
        let census = if undo.needs_census(&self.runtime.objects) { self.census(&[]) } else { Vec::new() };
        let (report, chores) = undo.carry_out(&mut self.runtime, &census);
        self.defining.insert(self.runtime.current_process());
        let answer = self.runtime.objects.new_string(&json(&report));
        chores.carry_out(&mut self.runtime, answer)
    }

    pub(super) fn advance_plan(&mut self, plan: Object, verb: &str, value: Value) -> Flow {
        if let ("undo", Some(order)) = (verb, Value::from(plan).string()) {
            return self.undo(&order);
        }
        let mut census = None;
        while let Progress::NeedsCensus = Plan::obey(&mut self.runtime, plan, verb, value, census.as_deref())?
        {
            census = Some(self.census(&[plan.into(), value]));
        }
        Ok(())
    }

    /// Writes the definitions that the last instruction changed into the history.
    pub(super) fn record_definitions(&mut self) {
        self.defining.insert(self.runtime.current_process());
        record(&mut self.runtime);
    }

    /// Tells the host of the entry that a process leaves, if it has one.
    pub(super) fn announce_definitions(&mut self, process: ProcessId) {
        if !self.defining.is_empty()
            && self.defining.remove(&process)
            && let Some(row) = entry_of(&self.runtime.objects, process)
        {
            seal(&mut self.runtime.objects, process);
            let (number, summary) = summary(&mut self.runtime.objects, row);
            self.runtime.effects.push_back(Effect::Defined { process, number, summary });
        }
    }
}

pub(super) fn json(answer: &impl Serialize) -> String {
    serde_json::to_string(answer).unwrap_or_default()
}
