//! The results as people read them.

use std::io::stdout;
use std::time::Duration;

use nu_ansi_term::Color;

use super::suite::{Verdict, label};
use crate::screen::{self, escape_controls, style_for};

fn word(has_passed: bool) -> String {
    let (word, colour) = if has_passed { ("ok", Color::Green) } else { ("FAILED", Color::Red) };
    style_for(&stdout(), colour.normal()).paint(word).to_string()
}

fn title(verdict: &Verdict) -> String {
    escape_controls(&label(&verdict.file, &verdict.name)).replace('\n', "\\n")
}

pub fn heading(count: usize) -> String {
    format!("running {count} test{}", if count == 1 { "" } else { "s" })
}

pub fn line(verdict: &Verdict) -> String {
    format!("test {} ... {}", title(verdict), word(verdict.failure.is_none()))
}

/// Each failure in full, and then the totals.
pub fn summary(verdicts: &[Verdict], filtered_out: usize, time: Duration) -> String {
    let mut text = String::new();
    let mut failed = 0;
    for (verdict, failure) in verdicts.iter().filter_map(|verdict| Some((verdict, verdict.failure.as_ref()?)))
    {
        failed += 1;
        text += &format!(
            "\n---- {} ----\n{}\n",
            title(verdict),
            screen::report(failure, screen::wants_colour(&stdout()))
        );
        if !verdict.output.is_empty() {
            text += "printed:\n";
            text.extend(escape_controls(&verdict.output).lines().map(|line| format!("  {line}\n")));
        }
    }
    let (passed, seconds) = (verdicts.len() - failed, time.as_secs_f64());
    let totals =
        format!("{passed} passed; {failed} failed; {filtered_out} filtered out; finished in {seconds:.2}s");
    format!("{text}\ntest result: {}. {totals}", word(failed == 0))
}
