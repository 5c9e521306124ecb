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
/// Beyond so many, the oldest error waits no longer.
const MOST_WAITING: usize = 10_000;

/// Show this error, and say how many before it were not shown.
#[derive(Debug, PartialEq)]
pub(crate) struct Report {
    pub console: Option<Console>,
    pub failure: Box<Failure>,
    pub omitted: u64,
}

#[derive(Default)]
pub(crate) struct Forks {
    /// By the process that forked, and the fork.
    unheard: BTreeMap<(ProcessId, ProcessId), (Instant, Report)>,
    deadlines: BTreeMap<(Instant, ProcessId), ProcessId>,
    parents: Map<ProcessId, ProcessId>,
    /// When the current second began, and the reports since.
    window: Option<(Instant, u32)>,
    omitted: u64,
    failed: u64,
    actions: Actions<Report>,
}

impl Forks {
    pub fn next_action(&mut self) -> Option<Report> {
        self.actions.next()
    }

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
    pub fn process_ended(&mut self, process: ProcessId) {
        while let Some((&(_, fork), _)) =
            self.unheard.range((process, ProcessId(0))..(ProcessId(process.0 + 1), ProcessId(0))).next()
        {
            self.report(fork, Instant::now());
        }
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        self.deadlines.keys().next().map(|&(due, _)| due)
    }

    pub fn expire(&mut self, now: Instant) {
        while let Some(&(_, fork)) = self.deadlines.keys().next().filter(|&&(due, _)| due <= now) {
            self.report(fork, now);
        }
    }

    fn report(&mut self, fork: ProcessId, now: Instant) {
        let Some(report) = self.heard(fork) else { return };
        self.failed += 1;
        self.window.take_if(|(began, _)| now >= *began + Duration::from_secs(1));
        let (_, reports) = self.window.get_or_insert((now, 0));
        *reports = reports.saturating_add(1);
        match *reports {
            ..=REPORTS_A_SECOND => {
                self.actions.push(Report { omitted: std::mem::take(&mut self.omitted), ..report })
            }
            _ => self.omitted += 1,
        }
    }
}

#[cfg(test)]
mod tests {
    use dself_vm::host::ErrorKind;

    use super::*;

    fn fail(forks: &mut Forks, fork: u64, parent: Option<u64>, now: Instant) {
        let failure = Failure::new(ErrorKind::User, fork.to_string()).into();
        forks.failed(
            ProcessId(fork),
            parent.map(ProcessId),
            Report { console: None, failure, omitted: 0 },
            now,
        );
    }

    fn reports(forks: &mut Forks) -> Vec<(String, u64)> {
        std::iter::from_fn(|| forks.next_action())
            .map(|report| (report.failure.message, report.omitted))
            .collect()
    }

    #[test]
    fn only_an_error_that_nobody_asks_for_is_reported() {
        let (mut forks, now) = (Forks::default(), Instant::now());
        [(2, Some(1)), (3, Some(1)), (4, None)]
            .into_iter()
            .for_each(|(fork, parent)| fail(&mut forks, fork, parent, now));
        forks.heard(ProcessId(2));
        forks.expire(now + SHORT_GRACE);
        assert_eq!(reports(&mut forks), [("4".into(), 0)]);
        forks.process_ended(ProcessId(1));
        assert_eq!(reports(&mut forks), [("3".into(), 0)]);
        assert_eq!((forks.failed_count(), forks.next_deadline()), (2, None));
    }

    #[test]
    fn a_flood_is_counted_and_not_shown() {
        let (mut forks, now) = (Forks::default(), Instant::now());
        (1..=100).for_each(|fork| fail(&mut forks, fork, None, now));
        forks.expire(now + SHORT_GRACE);
        assert_eq!(reports(&mut forks).len(), 10);
        fail(&mut forks, 101, None, now + LONG_GRACE);
        forks.expire(now + 2 * LONG_GRACE);
        assert_eq!((reports(&mut forks), forks.failed_count()), (vec![("101".into(), 90)], 101));
    }
}
