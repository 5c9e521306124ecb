//! Work on one node: the twin programs against Lua and LuaJIT, and plain objects beside injected cells.

use dself_tests::{Console, dself, files};

use crate::measure::{Goal, Table, command, medians, milliseconds, paired, timed};

/// The twins that do little but use collections.
const ON_COLLECTIONS: [&str; 6] = ["friends", "grids", "ledgers", "queries", "stacks", "tallies"];

pub fn measure(table: &mut Table) {
    let folder = tempfile::tempdir().unwrap();
    let mut ratios = Vec::new();
    for program in files("tests/bench/programs", "self") {
        let expected = std::fs::read_to_string(program.with_extension("out")).unwrap();
        let (ours, twin, older) =
            (program.to_string_lossy(), program.with_extension("lua"), folder.path().join("twin.lua"));
        std::fs::write(&older, without_floor_division(&std::fs::read_to_string(&twin).unwrap())).unwrap();
        let [ours, lua, jit] = medians(|| {
            let peers = [("lua5.4", &twin), ("luajit", &older)];
            let [lua, jit] = peers.map(|(peer, file)| command(peer, &[&file.to_string_lossy()]));
            [dself(&["run", &ours]), lua, jit].map(|command| {
                let (output, time) = timed(command);
                assert_eq!(output, expected, "{program:?}");
                time
            })
        });
        let name = program.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let measured = format!("{ours:.0} ms, Lua {lua:.0} ms, LuaJIT {jit:.0} ms");
        table.row(&format!("`{name}`, times Lua"), &measured, ours / lua, Goal::AtMost(1.2));
        ratios.push((name, ours / lua, ours / jit));
    }
    let on_collections = ratios.iter().filter(|(name, ..)| ON_COLLECTIONS.contains(&name.as_str()));
    let mean = geometric_mean(on_collections.map(|&(_, lua, _)| lua).collect());
    table.row("Their geometric mean on collections", &ON_COLLECTIONS.join(", "), mean, Goal::AtMost(0.8));
    let all = format!("{} programs", ratios.len());
    let mean = geometric_mean(ratios.iter().map(|&(_, lua, _)| lua).collect());
    table.row("The geometric mean of all", &all, mean, Goal::AtMost(0.5));
    let mean = geometric_mean(ratios.iter().map(|&(.., jit)| jit).collect());
    table.row("The same, times LuaJIT", &all, mean, Goal::None);
    beside_cells(table);
}

fn geometric_mean(ratios: Vec<f64>) -> f64 {
    (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp()
}

/// LuaJIT lacks `//`. The twins use it only between a variable and a number.
fn without_floor_division(source: &str) -> String {
    let Some((before, after)) = source.split_once(" // ") else { return source.into() };
    let head = before.trim_end_matches(|character: char| character.is_alphabetic() || character == '.');
    let tail = after.trim_start_matches(|character: char| character.is_ascii_digit());
    let (dividend, divisor) = (&before[head.len()..], &after[..after.len() - tail.len()]);
    format!("{head}math.floor({dividend} / {divisor}){}", without_floor_division(tail))
}

fn beside_cells(table: &mut Table) {
    const SENDS: f64 = 5_000_000.0;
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
