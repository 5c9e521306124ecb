//! The twin programs, against Lua.

use dself_tests::{dself, files};

use crate::measure::{Goal, Table, command, medians, timed};

pub fn measure(table: &mut Table) {
    let mut ratios = Vec::new();
    for program in files("tests/bench/programs", "self") {
        let expected = std::fs::read_to_string(program.with_extension("out")).unwrap();
        let (ours, twin) = (program.to_string_lossy(), program.with_extension("lua"));
        let [ours, lua] = medians(|| {
            [dself(&["run", &ours]), command("lua5.4", &[&twin.to_string_lossy()])].map(|command| {
                let (output, time) = timed(command);
                assert_eq!(output, expected, "{program:?}");
                time
            })
        });
        let name = program.file_stem().unwrap_or_default().to_string_lossy();
        table.row(
            &format!("`{name}`, times Lua"),
            &format!("{ours:.0} ms, Lua {lua:.0} ms"),
            ours / lua,
            Goal::AtMost(2.0),
        );
        ratios.push(ours / lua);
    }
    let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
    table.row("Their geometric mean", &format!("{} programs", ratios.len()), mean, Goal::AtMost(1.0));
}
