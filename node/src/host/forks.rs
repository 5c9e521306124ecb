//! Gives each fork a task, and shows the errors of those that nobody asks about.

use std::sync::Arc;

use dself_proto::{Bearer, v1};
use dself_vm::host::{ChainId, ErrorKind, Outcome, ProcessId};
use tokio::time::Instant;

use super::Host;
use super::state::tasks::{Asker, Caller, Task};
use crate::base::{Chain, TaskId, Trust};
use crate::parts::forks::{News, Report};

impl Host {
    pub(super) fn fork(
        &mut self,
        parent: ProcessId,
        child: ProcessId,
        chain: ChainId,
        bearer: Option<Arc<Bearer>>,
    ) {
        let task = self.tasks.get(TaskId::Process(parent));
        let chain = Chain::begin(chain, self.id, task.and_then(|task| task.chain.console));
        let trust = task.map_or(Trust::Guest, |task| task.trust);
        let asker = Asker { bearer, ..Asker::default() };
        self.tasks.insert(
            TaskId::Process(child),
            Task { asker, ..Task::new(chain, Caller::Forker(parent), trust) },
        );
    }

    pub(super) fn note_end(&mut self, process: ProcessId, outcome: &Outcome) {
        self.forks.process_ended(process, Instant::now());
        self.act();
        if let Outcome::Failed(failure) = outcome
            && let Some(&Task { caller: Caller::Forker(parent), chain, is_cancelled: false, .. }) =
                self.tasks.get(TaskId::Process(process))
            && failure.kind != ErrorKind::Cancelled
        {
            let parent = Some(parent)
                .filter(|&parent| parent != process && self.tasks.get(TaskId::Process(parent)).is_some());
            let report = Report { console: chain.console, news: News::Failed(failure.clone()) };
            self.forks.failed(process, parent, report, Instant::now());
        }
    }

    pub(super) fn act_for_forks(&mut self, Report { console, news }: Report) {
        let is_linked = |console: &_| self.peers.link_to(self.next_hop(*console)).is_some();
        let Some(console) = console.filter(is_linked) else {
            return match news {
                News::Failed(failure) => {
                    let (kind, cause, trace) = (failure.kind.name(), &failure.message, &failure.trace);
                    tracing::warn!(kind, ?cause, ?trace, "a fork or a reminder failed")
                }
                News::Omitted(omitted) => tracing::warn!(omitted, "more forks or reminders failed"),
            };
        };
        let text = match news {
            News::Failed(failure) => {
                let lines = failure.excerpt.lines().chain(failure.trace.iter().map(String::as_str));
                lines.fold(format!("a fork failed: {failure}\n"), |text, line| text + "    " + line + "\n")
            }
            News::Omitted(1) => "1 more fork failed\n".to_owned(),
            News::Omitted(omitted) => format!("{omitted} more forks failed\n"),
        };
        self.send_for_fork(console, v1::Output { text, is_warning: true, ..Default::default() });
    }
}
