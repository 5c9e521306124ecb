//! Forks that have failed. One whose error nobody asks for is reported, since it would be shown nowhere else.

use std::collections::BTreeMap;
use std::time::Duration;

use dself_vm::host::{Failure, ProcessId};
use tokio::time::Instant;

use crate::base::{Actions, Console, Map};

/// How long an error waits to be asked for, once the process that forked has ended, and while it has not.
const SHORT_GRACE: Duration = Duration::from_millis(250);
const LONG_GRACE: Duration = Duration::from_secs(5);
/// So many reports may be made in a second. The rest are only counted.
const REPORTS_A_SECOND: u32 = 10;
const WINDOW: Duration = Duration::from_secs(1);
/// Beyond so many, the oldest error waits no longer.
const MOST_WAITING: usize = 10_000;

/// What to show on a console, or else to log.
#[derive(Debug, PartialEq)]
pub(crate) struct Report {
    pub console: Option<Console>,
    pub news: News,
}

#[derive(Debug, PartialEq)]
pub(crate) enum News {
    Failed(Box<Failure>, Option<FailedWorkflow>),
    /// So many more failed in one second than were shown.
    Omitted(u64),
}

#[derive(Debug, PartialEq)]
pub(crate) struct FailedWorkflow {
    pub name: String,
    pub has_stopped: bool,
}

impl FailedWorkflow {
    fn verb(&self) -> &'static str {
        if self.has_stopped { "stopped" } else { "failed" }
    }
}

impl News {
    pub fn log(&self) {
        match self {
            Self::Failed(failure, workflow) => {
                let (kind, cause, trace) = (failure.kind.name(), &failure.message, &failure.trace);
                match workflow {
                    Some(it) => {
                        tracing::warn!(name = ?it.name, kind, ?cause, ?trace, "a workflow {}", it.verb())
                    }
                    None => tracing::warn!(kind, ?cause, ?trace, "a fork or a reminder failed"),
                }
            }
            Self::Omitted(omitted) => tracing::warn!(omitted, "more forks or reminders failed"),
        }
    }

    /// As a console shows it.
    pub fn text(&self) -> String {
        match self {
            Self::Failed(failure, workflow) => {
                let lines = failure.excerpt.lines().chain(failure.trace.iter().map(String::as_str));
                let event = workflow.as_ref().map(|it| format!("the workflow '{}' {}", it.name, it.verb()));
                let event = event.as_deref().unwrap_or("a fork failed");
                lines.fold(format!("{event}: {failure}\n"), |text, line| text + "    " + line + "\n")
            }
            Self::Omitted(1) => "1 more fork failed\n".to_owned(),
            Self::Omitted(omitted) => format!("{omitted} more forks failed\n"),
        }
    }
}

#[derive(Default)]
pub(crate) struct Forks {
    /// By the process that forked, and the fork.
    unheard: BTreeMap<(ProcessId, ProcessId), (Instant, Report)>,
    deadlines: BTreeMap<(Instant, ProcessId), ProcessId>,
    parents: Map<ProcessId, ProcessId>,
    /// When the current second ends, and the reports in it.
    window: Option<(Instant, u32)>,
    /// How many were not shown in that second, by where they would have been.
    omitted: Vec<(Option<Console>, u64)>,
    failed: u64,
    /// Those whose processes are about to end.
    pub workflows: Map<ProcessId, FailedWorkflow>,
    pub actions: Actions<Report>,
    /// Each whose error nobody has asked for, shown or not.
    pub to_record: Actions<ProcessId>,
}

impl Forks {
    /// How many have failed without anybody asking why.
    pub fn failed_count(&self) -> u64 {
        self.failed
    }

    /// `parent` is the process that forked, unless that has ended.
    pub fn failed(&mut self, fork: ProcessId, parent: Option<ProcessId>, report: Report, now: Instant) {
        let (due, parent) = parent.map_or((now + SHORT_GRACE, fork), |parent| (now + LONG_GRACE, parent));
        self.parents.insert(fork, parent);
        self.deadlines.insert((due, fork), parent);
        self.unheard.insert((parent, fork), (due, report));
        if let Some(&(_, oldest)) = self.deadlines.keys().next().filter(|_| self.unheard.len() > MOST_WAITING)
        {
            self.report(oldest, now);
        }
    }

    pub fn heard(&mut self, fork: ProcessId) -> Option<Report> {
        let (due, report) = self.unheard.remove(&(self.parents.remove(&fork)?, fork))?;
        self.deadlines.remove(&(due, fork));
        Some(report)
    }

    /// Its forks are reported now, while its console is still listening.
    pub fn process_ended(&mut self, process: ProcessId, now: Instant) {
        while let Some((&(_, fork), _)) =
            self.unheard.range((process, ProcessId(0))..(ProcessId(process.0 + 1), ProcessId(0))).next()
        {
            self.report(fork, now);
        }
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        let count = self.window.filter(|_| !self.omitted.is_empty()).map(|(end, _)| end);
        self.deadlines.keys().next().map(|&(due, _)| due).into_iter().chain(count).min()
    }

    pub fn expire(&mut self, now: Instant) {
        while let Some(&(_, fork)) = self.deadlines.keys().next().filter(|&&(due, _)| due <= now) {
            self.report(fork, now);
        }
        self.end_window(now);
    }

    /// The node is stopping, so nothing can wait any longer.
    pub fn flush(&mut self, now: Instant) {
        self.expire(now + LONG_GRACE);
        self.end_window(now + LONG_GRACE + WINDOW);
    }

    fn end_window(&mut self, now: Instant) {
        if self.window.take_if(|(end, _)| *end <= now).is_some() {
            for (console, count) in std::mem::take(&mut self.omitted) {
                self.actions.push(Report { console, news: News::Omitted(count) });
            }
        }
    }

    fn report(&mut self, fork: ProcessId, now: Instant) {
        let Some(report) = self.heard(fork) else { return };
        self.failed += 1;
        self.to_record.push(fork);
        self.end_window(now);
        let (_, reports) = self.window.get_or_insert((now + WINDOW, 0));
        *reports = reports.saturating_add(1);
        if *reports <= REPORTS_A_SECOND {
            return self.actions.push(report);
        }
        match self.omitted.iter_mut().find(|(console, _)| *console == report.console) {
            Some((_, count)) => *count += 1,
            None => self.omitted.push((report.console, 1)),
        }
    }
}

#[cfg(test)]
mod tests {
    use dself_vm::host::ErrorKind;

    use super::*;

    fn failed(fork: u64) -> News {
        News::Failed(Failure::new(ErrorKind::User, fork.to_string()).into(), None)
    }

    fn fail(forks: &mut Forks, fork: u64, parent: Option<u64>, now: Instant) {
        let report = Report { console: None, news: failed(fork) };
        forks.failed(ProcessId(fork), parent.map(ProcessId), report, now);
    }

    fn reports(forks: &mut Forks) -> Vec<News> {
        std::iter::from_fn(|| forks.actions.next()).map(|report| report.news).collect()
    }

    #[test]
    fn only_an_error_that_nobody_asks_for_is_reported() {
        let (mut forks, now) = (Forks::default(), Instant::now());
        [(2, Some(1)), (3, Some(1)), (4, None)]
            .into_iter()
            .for_each(|(fork, parent)| fail(&mut forks, fork, parent, now));
        forks.heard(ProcessId(2));
        forks.expire(now + SHORT_GRACE);
        assert_eq!(reports(&mut forks), [failed(4)]);
        forks.process_ended(ProcessId(1), now + SHORT_GRACE);
        assert_eq!(reports(&mut forks), [failed(3)]);
        assert_eq!((forks.failed_count(), forks.next_deadline()), (2, None));
    }

    #[test]
    fn a_flood_is_counted_and_not_shown() {
        let (mut forks, now) = (Forks::default(), Instant::now());
        (1..=100).for_each(|fork| fail(&mut forks, fork, None, now));
        forks.expire(now + SHORT_GRACE);
        assert_eq!(reports(&mut forks).len(), 10);
        forks.expire(forks.next_deadline().unwrap());
        assert_eq!(reports(&mut forks), [News::Omitted(90)]);
        assert_eq!((forks.failed_count(), forks.next_deadline()), (100, None));
    }

    #[test]
    fn a_node_that_stops_accounts_for_every_failure() {
        let (mut forks, now) = (Forks::default(), Instant::now());
        (1..=50).for_each(|fork| fail(&mut forks, fork, Some(0), now));
        forks.flush(now);
        assert_eq!(reports(&mut forks)[9..], [failed(10), News::Omitted(40)]);
    }
}
