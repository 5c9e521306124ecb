//! Applies, lists and undoes on the session's node, for the commands and the console alike.

use std::time::Duration;

use dself_client::source::{Aim, Apply, Release, Released, Report};
use dself_client::{Call, Object, Value};
use dself_vm::host::SourceText;
use serde::de::DeserializeOwned;

use super::Session;
use crate::error::Error;
use crate::format::Format;
use crate::project::{all_files, drop_false_warnings};
use crate::repl::{contents, own_slots};
use crate::screen::Screen;
use crate::{plan, script};

/// When a request that is still under way first says so, and how often after that.
const FIRST_PROGRESS: Duration = Duration::from_secs(2);
const PROGRESS_PERIOD: Duration = Duration::from_secs(5);
/// How long another node is given to say which selectors it has.
const PEER_TIMEOUT: Duration = Duration::from_secs(2);

impl Session {
    pub async fn apply(&mut self, apply: Apply, format: Format) -> Result<Report, Error> {
        apply.files.iter().for_each(warn);
        let (node, is_dry_run) = (self.node_name(), apply.dry_run);
        let (files, call) = (apply.files.clone(), self.lobby().apply(apply));
        self.is_output_aside = format.is_json();
        let mut report: Report =
            self.patiently(call, if is_dry_run { "planning" } else { "applying" }).await?;
        if !report.unknown.is_empty() {
            let others = self.wait(typos_of_connections(self.lobby(), files)).await?;
            others.iter().for_each(|other| report.retain_unknown(other));
        }
        self.warn_of(&report.warnings);
        format.show(&mut self.screen, &report, |report| plan::applied(report, &node, is_dry_run))?;
        Ok(report)
    }

    /// Has the session's node lead a release.
    pub async fn release(&mut self, release: Release, format: Format) -> Result<Released, Error> {
        all_files(&release).iter().for_each(warn);
        let aim = release.aim;
        let doing = match aim {
            Aim::Apply => "releasing",
            Aim::Plan => "planning",
            _ => "undoing",
        };
        self.is_output_aside = format.is_json();
        let mut released = self.patiently(self.lobby().release(release.clone()).at_console(), doing).await?;
        let client = self.client.clone();
        self.wait(drop_false_warnings(&client, &release, &mut released)).await?;
        self.warn_of(&plan::warnings(&released));
        format.show(&mut self.screen, &released, |released| plan::released(released, aim))?;
        Ok(released)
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
        let (report, node) = (self.patiently(undo, "undoing").await?, self.node_name());
        self.warn_of(&report.warnings);
        format.show(&mut self.screen, &report, |report| plan::undone(report, &node))
    }

    pub fn warn_of(&mut self, warnings: &[String]) {
        warnings.iter().for_each(|warning| self.screen.notice(&format!("warning: {warning}")));
    }

    /// Makes a call, and says now and then that it is still under way.
    async fn patiently<T: DeserializeOwned + 'static>(
        &mut self,
        call: Call<T>,
        doing: &str,
    ) -> Result<T, Error> {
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
        tokio::select! {
            answer = self.call(call, Call::into_future) => answer.map_err(without_own_frames),
            never = progress => never,
        }
    }
}

fn warn((name, text): &(String, String)) {
    script::warn(&SourceText { name: name.clone(), first_line: 1, text: text.clone() });
}

/// What each node that this lobby has a slot for makes of the files. One that cannot be asked may have any selector.
async fn typos_of_connections(
    lobby: Object,
    files: Vec<(String, String)>,
) -> dself_client::Result<Vec<Report>> {
    let mut reports = Vec::new();
    for value in own_slots(&lobby).await.unwrap_or_default().into_iter().filter_map(contents) {
        if let Value::Object(other) = value
            && other.is_lobby()
            && other != lobby
        {
            reports.push(other.typos(files.clone()).timeout(PEER_TIMEOUT).await.unwrap_or_default());
        }
    }
    Ok(reports)
}

/// The outermost frames of an apply are the library's, and say nothing about the files.
fn without_own_frames(mut error: Error) -> Error {
    if let Error::Failed(failure) | Error::Interrupted(failure) = &mut error {
        let outermost = failure.trace.iter().rposition(|frame| !frame.contains(" (world/"));
        failure.trace.truncate(outermost.map_or(0, |outermost| outermost + 1));
    }
    error
}
