//! Timing, medians and the table of results.

use std::process::{Command, ExitCode};
use std::time::Instant;

use dself_tests::{Console, Node};

const RUNS: usize = 5;
const PAIRS: usize = 51;

#[derive(Clone, Copy)]
pub enum Goal {
    AtMost(f64),
    AtLeast(f64),
    None,
}

/// Prints each row as it comes, in Markdown.
pub struct Table {
    missed: usize,
}

impl Table {
    pub fn new() -> Self {
        println!("| Work | Measured | Figure | Goal |\n|---|---|---|---|");
        Self { missed: 0 }
    }

    pub fn row(&mut self, work: &str, measured: &str, figure: f64, goal: Goal) {
        let (words, is_met) = match goal {
            Goal::AtMost(most) => (format!("at most {most}"), figure <= most),
            Goal::AtLeast(least) => (format!("at least {least}"), figure >= least),
            Goal::None => (String::new(), true),
        };
        self.missed += usize::from(!is_met);
        let digits = if figure < 100.0 { 2 } else { 0 };
        println!(
            "| {work} | {measured} | {figure:.digits$} | {words}{} |",
            if is_met { "" } else { ": MISSED" }
        );
    }

    pub fn finish(self) -> ExitCode {
        println!("\n{} goals missed", self.missed);
        if self.missed == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
    }
}

pub fn median(mut samples: Vec<f64>) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}

/// The median of each figure. One run takes them all, so that a change in the machine's load touches them alike.
pub fn medians<const N: usize>(run: impl FnMut() -> [f64; N]) -> [f64; N] {
    medians_of(RUNS, run)
}

pub fn medians_of<const N: usize>(count: usize, mut run: impl FnMut() -> [f64; N]) -> [f64; N] {
    let runs: Vec<[f64; N]> = (0..count).map(|_| run()).collect();
    std::array::from_fn(|figure| median(runs.iter().map(|run| run[figure]).collect()))
}

/// The medians of two figures and of their ratio. Many short pairs show a small difference through a changing load.
pub fn paired(mut run: impl FnMut() -> [f64; 2]) -> [f64; 3] {
    medians_of(PAIRS, || {
        let [ours, base] = run();
        [ours, base, ours / base]
    })
}

/// Runs a command that must succeed, and answers its output and its time in milliseconds.
pub fn timed(mut command: Command) -> (String, f64) {
    let start = Instant::now();
    let output = command.output().unwrap_or_else(|error| panic!("{command:?} cannot be run: {error}"));
    let elapsed = start.elapsed().as_secs_f64() * 1000.0;
    assert!(output.status.success(), "{command:?} failed: {}", String::from_utf8_lossy(&output.stderr));
    (String::from_utf8_lossy(&output.stdout).into(), elapsed)
}

pub fn command(program: &str, arguments: &[&str]) -> Command {
    let mut command = Command::new(program);
    command.args(arguments);
    command
}

/// The number after `name` in a peer's output.
pub fn figure_after(output: &str, name: &str) -> f64 {
    let rest = output.split_once(name).map_or("", |(_, rest)| rest.trim_start());
    let digits = rest.split(|character: char| !character.is_ascii_digit() && character != '.').next();
    digits.and_then(|digits| digits.parse().ok()).unwrap_or_else(|| panic!("no {name} in {output}"))
}

pub fn number(console: &mut Console, source: &str) -> f64 {
    let shown = console.value(source);
    shown.parse().unwrap_or_else(|_| panic!("{source} gave {shown}"))
}

/// How many milliseconds some Self code takes, by its node's clock.
pub fn milliseconds(console: &mut Console, code: &str) -> f64 {
    number(console, &format!("[| start | start: _Clock. {code}. _Clock - start] value"))
}

/// A figure in bytes from a process's status, such as `VmRSS`.
pub fn status_bytes(process: u32, name: &str) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{process}/status"))
        .expect("memory is read from Linux's /proc");
    figure_after(&status, &format!("{name}:")) * 1024.0
}

pub fn resident_bytes(node: &Node) -> f64 {
    status_bytes(node.process.id(), "VmRSS")
}

/// What all its threads have used.
pub fn processor_milliseconds(node: &Node) -> f64 {
    let threads = std::fs::read_dir(format!("/proc/{}/task", node.process.id())).expect("Linux's /proc");
    let times =
        threads.filter_map(|thread| std::fs::read_to_string(thread.ok()?.path().join("schedstat")).ok());
    times.map(|times| figure_after(&times, "") / 1e6).sum()
}

/// Two nodes, and a console on each. The first has the second in its slot `beta`.
pub struct Pair {
    pub here: Console,
    pub there: Console,
    pub nodes: [Node; 2],
}

impl Pair {
    pub fn start() -> Self {
        let beta = Node::start("beta", &[]);
        let alpha = Node::start("alpha", &["--connect", &format!("beta={}", beta.url())]);
        Self { here: alpha.console(), there: beta.console(), nodes: [alpha, beta] }
    }
}
