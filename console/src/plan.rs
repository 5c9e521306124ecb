//! What an apply or an undo did, and the history, laid out as text.

use std::io::stdout;

use dself_client::diff::{Mark, diff, lines};
use dself_client::source::{
    Action, Aim, HistoryEntry, NodeReport, Released, Report, SlotChange, Step, StepOutcome,
};
use nu_ansi_term::{Color, Style};

use crate::screen::{escape_controls, wants_colour};
use crate::views::{one_line, table, time};

/// Lines of text, in which nothing that came from a node can steer the terminal.
struct Page {
    lines: Vec<String>,
    is_in_colour: bool,
}

/// What an apply did to a node, or in a dry run would do.
pub fn applied(report: &Report, node: &str, is_dry_run: bool) -> String {
    let verdict = match (report.has_effect(), is_dry_run, report.number) {
        (false, ..) if report.differs() => {
            format!("Nothing to change on {node}, which still differs from its files")
        }
        (false, ..) => format!("Nothing to change on {node}"),
        (true, true, _) => format!("Plan for {node}, which is not changed yet"),
        (true, false, Some(number)) => format!("Applied to {node} as change {number}"),
        (true, false, None) => format!("Applied to {node}"),
    };
    let mut page = Page::new();
    page.changes(&report.changes);
    page.steps("steps", &report.steps);
    page.summary(&verdict, tally(&report.changes).into_iter().chain(step_tally(&report.steps, is_dry_run)));
    page.text()
}

pub fn undone(report: &Report, node: &str) -> String {
    let verdict = match (report.undoes, report.number) {
        (Some(undone), Some(number)) => format!("Undid change {undone} on {node}, as change {number}"),
        (None, Some(number)) => format!("Put back on {node}, as change {number}"),
        (_, None) => format!("Nothing to change on {node}"),
    };
    let mut page = Page::new();
    page.changes(&report.changes);
    page.steps("steps that it ran, which are not reversed", &report.steps);
    page.summary(&verdict, tally(&report.changes));
    page.text()
}

/// What a release did to each of its nodes, or would do.
pub fn released(released: &Released, aim: Aim) -> String {
    let mut page = Page::new();
    for NodeReport { node, report, .. } in &released.nodes {
        page.line(Style::new().bold().underline(), &format!("[{node}]"));
        let text = if let Aim::Undo { .. } = aim {
            undone(report, node)
        } else {
            applied(report, node, aim == Aim::Plan)
        };
        page.lines.extend([text, String::new()]);
    }
    page.line(Style::new().bold(), &release_verdict(released, aim));
    page.text()
}

pub fn release_verdict(released: &Released, aim: Aim) -> String {
    let nodes = released.nodes.iter().map(|it| it.node.as_str()).collect::<Vec<_>>().join(", ");
    let is_recorded = released.nodes.iter().any(|it| it.report.number.is_some());
    match (aim, released.number.filter(|_| is_recorded)) {
        (Aim::Undo { .. }, Some(number)) => format!("Undid release {number} on {nodes}."),
        (_, Some(number)) => format!("Released to {nodes} as release {number}."),
        _ if !released.differs() => "Nothing to change on any node.".into(),
        _ if !released.has_effect() => "Nothing to change, but not every node is as its files say.".into(),
        (Aim::Plan, _) => "This is a plan, and no node is changed yet.".into(),
        _ => format!("Released to {nodes}."),
    }
}

/// Each once, though several nodes may have its file.
pub fn warnings(released: &Released) -> Vec<String> {
    let mut seen = std::collections::HashSet::new();
    released.nodes.iter().flat_map(|it| &it.report.warnings).filter(|it| seen.insert(*it)).cloned().collect()
}

/// One line for each entry.
pub fn history(entries: &[HistoryEntry], node: &str) -> String {
    let rows = entries.iter().map(|entry| {
        let mut slots: Vec<_> = entry.changes.iter().map(short_change).collect();
        let more = entry.change_count.saturating_sub(slots.len() as u64);
        slots.extend((more > 0).then(|| format!("{} more", grouped(more))));
        slots.extend((!entry.steps.is_empty()).then(|| count(entry.steps.len() as u64, "step", "steps")));
        let message = (!entry.message.is_empty()).then(|| format!("\"{}\"", one_line(&entry.message)));
        let what: Vec<_> =
            standing(entry).map(|it| format!("({it})")).chain(message).chain([slots.join(", ")]).collect();
        [
            entry.number.to_string(),
            time(entry.time),
            one_line(&entry.who),
            one_line(&entry.from),
            what.join(" "),
        ]
        .map(|cell| escape_controls(&cell))
    });
    table(["CHANGE", "TIME (UTC)", "WHO", "FROM", "WHAT"], rows)
        .unwrap_or_else(|| escape_controls(&format!("no definition has changed on {node}")))
}

/// An entry with the source before and after.
pub fn entry(entry: &HistoryEntry) -> String {
    let HistoryEntry { number, who, from, .. } = entry;
    let from = if from.is_empty() { String::new() } else { format!(" from {from}") };
    let standing: String = standing(entry).map(|it| format!("; {it}")).collect();
    let mut page = Page::new();
    page.line(
        Style::new().bold(),
        &format!("Change {number}, at {} UTC by {who}{from}{standing}", time(entry.time)),
    );
    entry.message.lines().for_each(|line| page.line(Style::new(), &format!("    {line}")));
    page.line(Style::new(), "");
    page.changes(&entry.changes);
    page.steps("steps", &entry.steps);
    page.text()
}

impl Page {
    fn new() -> Self {
        Self { lines: Vec::new(), is_in_colour: wants_colour(&stdout()) }
    }

    fn text(self) -> String {
        self.lines.join("\n").trim_end().into()
    }

    fn line(&mut self, style: Style, text: &str) {
        self.remarked_line(style, text, "");
    }

    fn remarked_line(&mut self, style: Style, text: &str, remark: &str) {
        let paint = |style: Style, text: &str| {
            let text = escape_controls(text).replace('\n', "\\n");
            if self.is_in_colour { style.paint(text).to_string() } else { text }
        };
        let remark = if remark.is_empty() {
            String::new()
        } else {
            paint(Style::new().dimmed(), &format!("   # {remark}"))
        };
        self.lines.push(paint(style, text.trim_end()) + &remark);
    }

    /// Each object's changes under its name, in the order in which the objects first come up.
    fn changes(&mut self, changes: &[SlotChange]) {
        let mut places = std::collections::HashMap::new();
        let mut changes: Vec<_> = changes
            .iter()
            .enumerate()
            .map(|(at, it)| (*places.entry(&it.object).or_insert(at), it))
            .collect();
        changes.sort_by_key(|(place, _)| *place);
        for of_object in changes.chunk_by(|a, b| a.0 == b.0) {
            self.line(Style::new().bold(), &of_object[0].1.object);
            of_object.iter().for_each(|(_, change)| self.change(change));
        }
    }

    fn change(&mut self, change: &SlotChange) {
        let (sign, style) = sign(change.action);
        let remark = match (change.action, change.copies) {
            (Action::Kept, _) => format!("kept: {}", change.note),
            (Action::Renamed, _) => format!("was {}", change.was.as_deref().unwrap_or_default()),
            (Action::Changed, _) if change.before == change.after && change.after.is_some() => {
                "it reads as before, but has another annotation or holds another object".into()
            }
            _ => reach(change),
        };
        let inside = match change.workflows {
            0 => None,
            1 => Some("1 workflow is inside it, and finishes the old text".into()),
            many => Some(format!(
                "{} are inside it, and finish the old text",
                count(many, "workflow", "workflows")
            )),
        };
        let remark =
            Vec::from_iter(Some(remark).filter(|it| !it.is_empty()).into_iter().chain(inside)).join("; ");
        let source = match change.action {
            Action::Added => change.after.as_deref(),
            Action::Removed => change.before.as_deref(),
            _ => None,
        };
        let mut source = lines(source.unwrap_or_default()).into_iter();
        let first = source.next().unwrap_or_else(|| slot_name(change).into());
        self.remarked_line(style, &format!("  {sign} {first}"), &remark);
        source.for_each(|line| self.line(style, &format!("  {sign} {line}")));
        if change.action == Action::Changed && change.before != change.after {
            for (mark, line) in diff(change) {
                let (sign, style) = match mark {
                    Mark::Removed => self::sign(Action::Removed),
                    Mark::Added => self::sign(Action::Added),
                    Mark::Same | Mark::Gap => (' ', Style::new()),
                };
                self.line(style, &format!("      {sign} {line}"));
            }
        }
    }

    fn steps(&mut self, heading: &str, steps: &[Step]) {
        if !steps.is_empty() {
            self.line(Style::new().bold(), heading);
        }
        for Step { place, source, outcome, .. } in steps {
            let (sign, remark) = match outcome {
                StepOutcome::Waited => ('>', "it had to wait, so it ran between two atomic blocks"),
                StepOutcome::Skipped => ('=', "noted as done, without running"),
                StepOutcome::Unevaluated => ('?', "a dry run cannot tell what this defines"),
                _ => ('>', ""),
            };
            self.remarked_line(
                Color::Cyan.normal(),
                &format!("  {sign} {place}  {}", one_line(source)),
                remark,
            );
        }
    }

    fn summary(&mut self, verdict: &str, counts: impl IntoIterator<Item = String>) {
        if !self.lines.is_empty() {
            self.line(Style::new(), "");
        }
        let counts = counts.into_iter().collect::<Vec<_>>().join(", ");
        let colon = if counts.is_empty() { "" } else { ": " };
        self.line(Style::new().bold(), &format!("{verdict}{colon}{counts}."));
    }
}

fn sign(action: Action) -> (char, Style) {
    match action {
        Action::Added => ('+', Color::Green.normal()),
        Action::Changed | Action::Renamed => ('~', Color::Yellow.normal()),
        Action::Removed => ('-', Color::Red.normal()),
        _ => ('=', Style::new()),
    }
}

/// Which of its object's family a change reaches.
fn reach(change: &SlotChange) -> String {
    let copies = count(change.copies, "copy", "copies");
    let reached = match (change.copies, change.reaches_other_nodes) {
        (0, false) if change.moved_copies == 0 => return String::new(),
        (0, true) => "reaches those that have moved".into(),
        (_, true) => format!("reaches {copies} here, and those that have moved"),
        (_, false) => format!("reaches {copies}"),
    };
    match change.moved_copies {
        0 => reached,
        lost => format!("{reached}, but not {lost} that moved before the store had format 3"),
    }
}

fn slot_name(change: &SlotChange) -> &str {
    if change.slot.is_empty() { "(cells and annotation)" } else { &change.slot }
}

fn short_change(change: &SlotChange) -> String {
    let object = if change.object == "lobby" { String::new() } else { format!("{} ", change.object) };
    one_line(&format!("{} {object}{}", sign(change.action).0, slot_name(change)))
}

fn standing(entry: &HistoryEntry) -> impl Iterator<Item = String> {
    let undoes = entry.undoes.map(|number| format!("undoes {number}"));
    undoes.into_iter().chain(entry.undone_by.map(|number| format!("undone by {number}")))
}

fn tally(changes: &[SlotChange]) -> Vec<String> {
    let kinds = [
        (Action::Added, "added"),
        (Action::Changed, "changed"),
        (Action::Renamed, "renamed"),
        (Action::Removed, "removed"),
        (Action::Kept, "kept"),
    ];
    let counts =
        kinds.map(|(action, word)| (changes.iter().filter(|it| it.action == action).count() as u64, word));
    counts
        .into_iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, word)| format!("{} {word}", grouped(count)))
        .collect()
}

fn step_tally(steps: &[Step], is_dry_run: bool) -> Vec<String> {
    let kinds = [
        (&[StepOutcome::Run, StepOutcome::Waited][..], if is_dry_run { "to run" } else { "run" }),
        (&[StepOutcome::Skipped], "skipped"),
        (&[StepOutcome::Unevaluated], "not evaluated"),
    ];
    let counts = kinds.map(|(outcomes, word)| {
        (steps.iter().filter(|it| outcomes.contains(&it.outcome)).count() as u64, word)
    });
    let counts = counts.into_iter().filter(|(number, _)| *number > 0);
    counts.map(|(number, word)| format!("{} {word}", count(number, "step", "steps"))).collect()
}

fn count(number: u64, one: &str, many: &str) -> String {
    format!("{} {}", grouped(number), if number == 1 { one } else { many })
}

fn grouped(number: u64) -> String {
    if number < 1000 {
        number.to_string()
    } else {
        format!("{},{:03}", grouped(number / 1000), number % 1000)
    }
}
