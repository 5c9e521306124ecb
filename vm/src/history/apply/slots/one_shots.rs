//! Asks before a reminder that has had its one run is set again.

use dself_common::source::{Step, StepOutcome};

use crate::history::apply::{Applier, Progress};
use crate::history::declarations::{Chores, declared};
use crate::history::reminders::{count_as_spent, is_one_shot, is_spent, marks};
use crate::host::{ErrorKind, Failure, Flow};
use crate::objects::{Object, Symbol, Value};
use crate::runtime::Runtime;

impl Applier {
    pub(super) fn vet_one_shot(
        &mut self,
        runtime: &mut Runtime,
        object: Object,
        name: &Symbol,
    ) -> Flow<Option<Progress>> {
        let (objects, ledger) = (&mut runtime.objects, &mut self.state.ledger);
        let made = declared(objects, ledger, object, name);
        let Some(new) = made.filter(|&it| is_one_shot(objects, it) && !is_spent(objects, it)) else {
            return Ok(None);
        };
        let own = marks(ledger, object, name);
        // One that this apply is going to remove is not yet among the ledger's.
        let is_its_twin = |(holder, other): &(Object, Symbol)| {
            declared(objects, ledger, *holder, other).is_some_and(|it| is_spent(objects, it))
                && marks(ledger, *holder, other).iter().any(|mark| own.contains(mark))
        };
        if !own.iter().any(|mark| ledger.spent.contains(mark)) && !ledger.slots.keys().any(is_its_twin) {
            return Ok(None);
        }
        let statement = &self.statements[self.state.index];
        match self.options.runs_unsure_steps {
            Some(true) => {
                ledger.spent.retain(|mark| !own.contains(mark));
                Ok(None)
            }
            Some(false) => {
                let mut step = Step::default();
                (step.place, step.source, step.outcome) =
                    (statement.place(), name.to_string(), StepOutcome::Skipped);
                self.state.report.steps.push(step);
                count_as_spent(objects, new);
                let mut chores = Chores::default();
                chores.end(objects, ledger, object, name);
                chores.carry_out(runtime, Value::NIL).map(|()| Some(Progress::Done))
            }
            None => {
                let message = format!(
                    "nothing was changed, since the reminder {name} at {} has had its one run, and would run again\nhint: give --run-steps or --skip-steps",
                    statement.place()
                );
                let excerpt = statement.source.excerpt(statement.body.span);
                Err(Failure { excerpt, ..Failure::new(ErrorKind::Conflict, message) }.into())
            }
        }
    }
}
