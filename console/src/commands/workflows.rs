//! `dself workflows`

use dself_client::status::Status;
use dself_client::workflows::{Group, Steered, Steering, Survey, Workflow};
use serde_json::json;

use crate::error::Error;
use crate::format::Format;
use crate::screen::escape_controls;
use crate::session::{Session, Target};
use crate::views::{self, one_line};

#[derive(clap::Args)]
pub struct Workflows {
    #[command(flatten)]
    target: Target,
    /// Make the send that failed again, in the named workflow or in all that have stopped
    #[arg(long, env = "DSELF_RETRY", conflicts_with = "cancel")]
    retry: bool,
    /// Cancel the named workflow, or all that have stopped
    #[arg(long, env = "DSELF_CANCEL")]
    cancel: bool,
    /// Retry the named workflow even if the send that failed may have had an effect, or cancel it even if it is cleaning up
    #[arg(long, env = "DSELF_FORCE", requires = "name")]
    force: bool,
    #[command(flatten)]
    format: Format,
    /// One workflow; without a flag, show its stack, its locals and the semaphores that it holds
    name: Option<String>,
}

impl Workflows {
    pub async fn run(self) -> Result<(), Error> {
        let mut session = self.target.open().await?;
        let flags = [
            (self.force && self.cancel, Steering::Abandon),
            (self.force, Steering::Force),
            (self.retry, Steering::Retry),
            (self.cancel, Steering::Cancel),
        ];
        let outcome = match (flags.into_iter().find(|(is_given, _)| *is_given), &self.name) {
            (Some((_, steering)), _) => self.steer(&mut session, steering).await,
            (None, Some(name)) => self.show(&mut session, name).await,
            (None, None) => self.list(&mut session).await,
        };
        session.close(outcome).await
    }

    async fn list(&self, session: &mut Session) -> Result<(), Error> {
        let status = session.status(0, false).await?;
        let survey = session.wait(session.lobby().survey_workflows()).await?;
        let both = json!({ "counts": status.workflows, "groups": survey.groups });
        self.format.show(&mut session.screen, &both, |_| escape_controls(&listing(&status, &survey)))
    }

    async fn show(&self, session: &mut Session, name: &str) -> Result<(), Error> {
        let workflow = session.wait(session.lobby().describe_workflow(name).into_future()).await?;
        self.format.show(&mut session.screen, &workflow, |workflow| escape_controls(&details(workflow)))
    }

    async fn steer(&self, session: &mut Session, steering: Steering) -> Result<(), Error> {
        let call = session.lobby().steer_workflows(steering, self.name.as_deref());
        let steered = session.wait(call.into_future()).await?;
        self.format
            .show(&mut session.screen, &steered, |steered| escape_controls(&outcome(steered, steering)))?;
        if steered.refused > 0 { Err(Error::Silent(1)) } else { Ok(()) }
    }
}

fn listing(status: &Status, survey: &Survey) -> String {
    let Some(counts) = views::workflows(status) else { return format!("{} has no workflows", status.name) };
    let rows = survey.groups.iter().map(|group| {
        let more = if group.count > group.names.len() as u64 { ", …" } else { "" };
        let state = format!("{} {}", group.state, in_brackets(&group.wait));
        [state, group.count.to_string(), one_line(&group.place), one_line(&(group.names.join(", ") + more))]
    });
    let error = |group: &Group| {
        let more = if group.count > 1 { ", …" } else { "" };
        let name = one_line(group.names.first().map_or("", String::as_str));
        format!("{name}{more}: {}", one_line(&group.error))
    };
    let errors: Vec<_> = survey.groups.iter().filter(|group| !group.error.is_empty()).map(error).collect();
    let table = views::table(["STATE", "COUNT", "AT", "NAMES"], rows);
    let sections = [Some(counts), table, Some(errors.join("\n")).filter(|errors| !errors.is_empty())];
    sections.into_iter().flatten().collect::<Vec<_>>().join("\n\n")
}

fn in_brackets(word: &str) -> String {
    if word.is_empty() { String::new() } else { format!("({word})") }
}

fn details(workflow: &Workflow) -> String {
    let Workflow { name, state, wait, error, result, needs_force, frames, semaphores, .. } = workflow;
    let mut lines = vec![format!("{name}: {state} {}", in_brackets(wait)).trim_end().to_owned()];
    lines.extend((!result.is_empty()).then(|| format!("result: {result}")));
    lines.extend((!error.is_empty()).then(|| error.clone()));
    lines.extend(
        needs_force.then(|| "the send that failed may have had an effect, so a retry needs --force".into()),
    );
    lines.extend((!semaphores.is_empty()).then(|| format!("semaphores held: {}", semaphores.join(", "))));
    lines.extend((!frames.is_empty()).then(String::new));
    lines.extend(frames.iter().flat_map(views::frame));
    lines.join("\n")
}

fn outcome(steered: &Steered, steering: Steering) -> String {
    let verb = if steering.cancels() { "cancelled" } else { "retried" };
    let noun = if steered.count == 1 { "workflow" } else { "workflows" };
    let refused =
        if steered.refused > 0 { format!(", and left {} stopped", steered.refused) } else { String::new() };
    let summary = format!("{verb} {} {noun}{refused}", steered.count);
    steered.notes.iter().cloned().chain([summary]).collect::<Vec<_>>().join("\n")
}
