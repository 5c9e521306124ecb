//! How quickly the commands start.

use dself_tests::{Console, dself, repository};

use crate::measure::{Goal, Table, median, medians, status_bytes, timed};

pub fn measure(table: &mut Table) {
    let evaluations = (0..21).map(|_| {
        let (output, time) = timed(dself(&["eval", "3 + 4"]));
        assert_eq!(output, "7\n");
        time
    });
    table.row(
        "`dself eval '3 + 4'`",
        "ms, the median of 21",
        median(evaluations.collect()),
        Goal::AtMost(30.0),
    );

    // A console on an embedded node does the same work, and stays to be measured.
    let mut console = Console::start(&["console"]);
    assert_eq!(console.value("3 + 4"), "7");
    table.row(
        "The same at a console",
        "peak resident MB",
        status_bytes(console.process.id(), "VmHWM") / 1e6,
        Goal::AtMost(20.0),
    );

    let module = std::fs::read_to_string(repository().join("tests/conformance/modules/pantry.self")).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("long.self");
    std::fs::write(&file, module.repeat(10_000usize.div_ceil(module.lines().count()))).unwrap();
    let [time] = medians(|| [timed(dself(&["check", &file.to_string_lossy()])).1]);
    table.row("`dself check` on 10,000 lines of modules", "ms", time, Goal::AtMost(500.0));
}
