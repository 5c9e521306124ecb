//! How quickly `dself test` runs small tests.

use dself_tests::{Folder, dself};

use crate::measure::{Goal, Table, medians, timed};

pub fn measure(table: &mut Table) {
    let test = |n| format!("test: 'number {n}' Do: [expect: {n} succ Equals: {}]\n", n + 1);
    let folder = Folder::default();
    let file = folder.file("many_test.self", (0..100).map(test).collect::<String>());
    let [time] = medians(|| {
        let (output, time) = timed(dself(&["test", &file]));
        assert!(output.contains("100 passed"), "{output}");
        [time]
    });
    table.row("`dself test` on a hundred small tests", "ms", time, Goal::AtMost(3000.0));
}
