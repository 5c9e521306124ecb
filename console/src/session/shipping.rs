//! Applies, lists and undoes on the session's node, for the commands and the console alike.

use std::io::{Write, stderr};
use std::time::Duration;

use dself_client::Call;
use dself_client::source::{Apply, Report};
use dself_vm::host::SourceText;

use super::Session;
use crate::error::Error;
use crate::format::Format;
use crate::screen::Screen;
use crate::{plan, script};

/// When a request that is still under way first says so, and how often after that.
const FIRST_PROGRESS: Duration = Duration::from_secs(2);
const PROGRESS_PERIOD: Duration = Duration::from_secs(5);

impl Session {
    pub async fn apply(&mut self, apply: Apply, format: Format) -> Result<Report, Error> {
        for (name, text) in &apply.files {
            script::warn(&SourceText { name: name.clone(), first_line: 1, text: text.clone() });
        }
        let (node, is_dry_run) = (self.node_name(), apply.dry_run);
        let mut call = self.lobby().apply(apply);
        if format.is_json() {
            // What the steps print would spoil the JSON.
            call = call.on_output(|text| drop(stderr().write_all(text.as_bytes())));
        }
        let report = self.change(call, if is_dry_run { "planning" } else { "applying" }).await?;
        format.show(&mut self.screen, &report, |report| plan::applied(report, &node, is_dry_run))?;
        Ok(report)
    }

    /// Lists at most so many entries, or shows the one of this number.
    pub async fn history(&mut self, number: Option<u64>, most: u32, format: Format) -> Result<(), Error> {
        if let Some(number) = number {
            let entry = self.wait(self.lobby().history_entry(number).into_future()).await?;
            return format.show(&mut self.screen, &entry, plan::entry);
        }
        let (entries, node) = (self.wait(self.lobby().history(most).into_future()).await?, self.node_name());
        format.show(&mut self.screen, &entries, |entries| plan::history(entries, &node))
    }

    pub async fn undo(&mut self, undo: Call<Report>, format: Format) -> Result<(), Error> {
        let (report, node) = (self.change(undo, "undoing").await?, self.node_name());
        format.show(&mut self.screen, &report, |report| plan::undone(report, &node))
    }

    async fn change(&mut self, call: Call<Report>, doing: &str) -> Result<Report, Error> {
        let node = self.node_name();
        let progress = async {
            let start = tokio::time::Instant::now();
            let mut ticks = tokio::time::interval_at(start + FIRST_PROGRESS, PROGRESS_PERIOD);
            loop {
                let seconds = (ticks.tick().await - start).as_secs();
                Screen::new()
                    .notice(&format!("still {doing} on {node} after {seconds} s; Ctrl-C takes it back"));
            }
        };
        let report: Report = tokio::select! {
            report = self.call(call, Call::into_future) => report.map_err(without_own_frames)?,
            never = progress => never,
        };
        report.warnings.iter().for_each(|warning| self.screen.notice(&format!("warning: {warning}")));
        Ok(report)
    }
}

/// The outermost frames of an apply are the library's, and say nothing about the files.
fn without_own_frames(mut error: Error) -> Error {
    if let Error::Failed(failure) | Error::Interrupted(failure) = &mut error
        && let Some(outermost) = failure.trace.iter().rposition(|frame| !frame.contains(" (world/"))
    {
        failure.trace.truncate(outermost + 1);
    }
    error
}
