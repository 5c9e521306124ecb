//! The results as JUnit XML, which CI services read: a suite for each file.

use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};

use super::suite::Verdict;
use crate::screen::{escape_controls, report};

pub fn document(verdicts: &[Verdict]) -> String {
    let mut all = Report::unnamed();
    all.set_time(verdicts.iter().map(|verdict| verdict.time).sum());
    all.add_test_suites(verdicts.chunk_by(|one, next| one.file == next.file).map(suite));
    all.to_string().expect("a string can be written to")
}

fn suite(verdicts: &[Verdict]) -> TestSuite {
    let mut suite = TestSuite::new(legal(&verdicts[0].file));
    suite
        .set_time(verdicts.iter().map(|verdict| verdict.time).sum())
        .add_test_cases(verdicts.iter().map(case));
    suite
}

fn case(verdict: &Verdict) -> TestCase {
    let mut case = TestCase::new(legal(&verdict.name), TestCaseStatus::success());
    case.set_classname(legal(&verdict.file)).set_time(verdict.time);
    case.extra.insert("file".into(), legal(&verdict.file).into());
    if let Some(failure) = &verdict.failure {
        case.status = TestCaseStatus::non_success(NonSuccessKind::Failure);
        case.status.set_type(legal(&failure.kind)).set_message(legal(&failure.message));
        case.status.set_description(legal(&report(failure, false)));
        case.set_system_out(legal(&verdict.output));
    }
    case
}

/// XML has no way to write most control characters, nor U+FFFE and U+FFFF.
fn legal(raw: &str) -> String {
    escape_controls(raw).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}
