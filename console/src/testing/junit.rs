//! The results as JUnit XML, which CI services read: a suite for each file.

use std::time::Duration;

use super::suite::Verdict;
use crate::screen::{escape_controls, report};

pub fn document(verdicts: &[Verdict]) -> String {
    let suites: String = verdicts.chunk_by(|one, next| one.file == next.file).map(suite).collect();
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {}>\n{suites}</testsuites>\n",
        totals(verdicts)
    )
}

fn totals(verdicts: &[Verdict]) -> String {
    let failures = verdicts.iter().filter(|verdict| verdict.failure.is_some()).count();
    let seconds = verdicts.iter().map(|verdict| verdict.time).sum::<Duration>().as_secs_f64();
    format!(r#"tests="{}" failures="{failures}" errors="0" time="{seconds:.3}""#, verdicts.len())
}

fn suite(verdicts: &[Verdict]) -> String {
    let cases: String = verdicts.iter().map(case).collect();
    format!(
        "  <testsuite name=\"{}\" {}>\n{cases}  </testsuite>\n",
        attribute(&verdicts[0].file),
        totals(verdicts)
    )
}

fn case(verdict: &Verdict) -> String {
    let (file, name, seconds) =
        (attribute(&verdict.file), attribute(&verdict.name), verdict.time.as_secs_f64());
    let opening =
        format!(r#"    <testcase classname="{file}" file="{file}" name="{name}" time="{seconds:.3}""#);
    let Some(failure) = &verdict.failure else { return format!("{opening}/>\n") };
    let (kind, message) = (attribute(&failure.kind), attribute(&failure.message));
    let (details, output) = (text(&report(failure, false)), text(&verdict.output));
    format!(
        "{opening}>\n      <failure type=\"{kind}\" message=\"{message}\">{details}</failure>\n      \
         <system-out>{output}</system-out>\n    </testcase>\n"
    )
}

/// XML has no way to write most control characters, nor U+FFFE and U+FFFF.
fn text(raw: &str) -> String {
    let legal = escape_controls(raw).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    legal.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

fn attribute(raw: &str) -> String {
    text(raw).replace('"', "&quot;").replace('\n', "&#10;").replace('\t', "&#9;")
}
