//! Records that are read as JSON, sorted and written again, against CPython.

use dself_tests::{dself, repository};

use crate::measure::{Goal, Table, command, figure_after, medians_of, timed};

pub fn measure(table: &mut Table) {
    let file = |extension: &str| repository().join("tests/bench/records").with_extension(extension);
    let expected = std::fs::read_to_string(file("out")).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let report = folder.path().join("peak");
    let run = |program: &str, arguments: &[&str]| {
        let mut measured =
            command("/usr/bin/time", &["-f", "peak %M", "-o", &report.to_string_lossy(), program]);
        measured.args(arguments);
        let (output, time) = timed(measured);
        assert_eq!(output, expected, "{program}");
        [time, figure_after(&std::fs::read_to_string(&report).unwrap(), "peak") * 1024.0 / 1e6]
    };
    let [time, peak, their_time, their_peak] = medians_of(3, || {
        let [time, peak] =
            run(&dself(&[]).get_program().to_string_lossy(), &["run", &file("self").to_string_lossy()]);
        let [their_time, their_peak] = run("/usr/bin/python3", &[&file("py").to_string_lossy()]);
        [time, peak, their_time, their_peak]
    });
    let measured = format!("{time:.0} ms, CPython {their_time:.0} ms");
    table.row("100,000 records, times CPython", &measured, time / their_time, Goal::AtMost(0.7));
    let measured = format!("{peak:.0} MB, CPython {their_peak:.0} MB");
    table.row("Their peak of memory, times CPython's", &measured, peak / their_peak, Goal::AtMost(1.0));
}
