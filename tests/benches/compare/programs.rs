//! Work on one node: the twin programs against Lua, and plain objects beside injected cells.

use dself_tests::{Console, dself, files};

use crate::measure::{Goal, Table, command, medians, milliseconds, paired, timed};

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
    beside_cells(table);
}

fn beside_cells(table: &mut Table) {
    const SENDS: f64 = 1_000_000.0;
    let mut consoles = [(); 2].map(|()| Console::start(&["console"]));
    for console in &mut consoles {
        console.value("plain <- (| parent* = traits clonable. base <- 1. fee: n = (n + base) |)");
    }
    consoles[0].value("models");
    consoles[0].value("odd <- plain copy");
    consoles[0]
        .value("(cells of: odd) insert: (cells function: 'fee:' Do: [| :message | message proceed * 2])");
    assert_eq!(consoles[0].value("odd fee: 1"), "4");
    let [with, without, ratio] = paired(|| {
        consoles
            .each_mut()
            .map(|console| milliseconds(console, &format!("{SENDS} do: [| :i | plain fee: i]")))
    });
    let measured = format!("{:.1} ns, without {:.1} ns", with * 1e6 / SENDS, without * 1e6 / SENDS);
    let work = "A send to a plain object where `models` and injected cells are in use, times one without";
    table.row(work, &measured, ratio, Goal::AtMost(1.1));
}
