//! A second VM, and a link to it on which either end may crash at each of its commits.

use std::collections::HashMap;

use dself_vm::Vm;
use dself_vm::host::*;

use crate::host::{Host, NODE};

pub struct Link {
    pub far: Host,
    /// How many sends have come again.
    pub repeats: usize,
    crashes: bool,
    /// How often each step has been sent.
    attempts: HashMap<i64, usize>,
}

impl Link {
    /// The second VM has evaluated `source`, and is `far` in the lobby of the first.
    pub fn new(near: &mut Host, source: &str, crashes: bool) -> Self {
        let durable = |options| Vm::restore(options, std::iter::empty()).unwrap();
        let mut far = Host::with(|options| options.node = NodeId(NODE.0 + 1), durable);
        far.show(source);
        near.vm.define("far", far.lobby()).unwrap();
        if crashes {
            near.vm.step_workflows();
        }
        Self { far, repeats: 0, crashes, attempts: HashMap::new() }
    }

    /// Comes after each run of the first VM. As on a node, a send leaves only after the commit.
    pub fn carry(&mut self, near: &mut Host) {
        let has_committed = near.commit();
        for effect in std::mem::take(&mut near.unhandled) {
            if let Effect::Wait(ticket, Call::Send(request)) = effect {
                let step = request.context.reminder.as_deref().map_or(0, |(_, step)| *step);
                let attempt = *self.attempts.entry(step).and_modify(|count| *count += 1).or_insert(1);
                let outcome =
                    self.far.request(request).map_or_else(|it| Outcome::Failed(it.into()), Outcome::Value);
                self.repeats += usize::from(self.crashes && attempt > 1);
                // The first answer is lost to the sender's crash below, and the second to the receiver's.
                match attempt {
                    1 if self.crashes => assert!(has_committed, "a step has left before it was stored"),
                    2 if self.crashes => {
                        self.far.restart();
                        let loss =
                            Failure { is_passing: true, ..Failure::new(ErrorKind::OutcomeUnknown, "lost") };
                        return near.vm.resume(ticket, loss.into());
                    }
                    _ => return near.vm.resume(ticket, Answer { sent: 1, outcome }),
                }
            }
        }
        if self.crashes && has_committed {
            near.restart();
            near.vm.step_workflows();
        }
    }
}
