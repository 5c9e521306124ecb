//! Transcripts of consoles on several nodes.
//!
//! ```text
//! # comment
//! ! nodes alpha beta      start these nodes; with `durable`, each has a data folder
//! alpha> EXPR             evaluate in alpha's console; $beta is beta's URL; indented lines continue it
//! alpha.2> EXPR           the same in a second console on alpha
//! -> VALUE                what it answered
//! ~ TEXT                  its output contains TEXT
//! error KIND              it failed so; any other failure fails the scenario
//! ! kill|pause|resume|start NODE
//! ! sleep SECONDS
//! ```

use std::collections::BTreeMap;
use std::time::Duration;

use tempfile::TempDir;

use crate::{Console, Node};

const LEASE_SECONDS: &str = "2";

/// Plays a transcript on a network of its own.
#[track_caller]
pub fn run_scenario(transcript: &str) {
    Network::default().play(transcript);
}

/// The nodes and consoles of a transcript.
#[derive(Default)]
pub struct Network {
    consoles: BTreeMap<String, Console>,
    nodes: BTreeMap<String, Node>,
    data_folders: Vec<TempDir>,
}

impl Network {
    /// Plays a transcript, or a further part of one.
    #[track_caller]
    pub fn play(&mut self, transcript: &str) {
        for (step, expectations) in steps(transcript) {
            if let Some(directive) = step.strip_prefix('!') {
                self.direct(&directive.split_whitespace().collect::<Vec<_>>());
                continue;
            }
            let (console, source) = step.split_once("> ").unwrap_or_else(|| panic!("not a step: {step}"));
            let output = self.evaluate(console, source);
            let may_fail = expectations.iter().any(|expected| expected.starts_with("error "));
            let as_expected = expectations.iter().all(|expected| holds(expected, &output));
            assert!(
                as_expected && (may_fail || !output.contains("error (")),
                "{step}\nexpected {expectations:?}, but it gave:\n{output}"
            );
        }
    }

    /// The node of this name.
    #[track_caller]
    pub fn node(&mut self, name: &str) -> &mut Node {
        self.nodes.get_mut(name).unwrap_or_else(|| panic!("no node is called {name}"))
    }

    /// All that a console, `alpha` or `alpha.2`, prints for this source.
    #[track_caller]
    pub fn evaluate(&mut self, console: &str, source: &str) -> String {
        // In reverse order, `$alpha2` is replaced before `$alpha`.
        let source = (self.nodes.iter().rev())
            .fold(source.to_owned(), |source, (name, node)| source.replace(&format!("${name}"), &node.url()));
        let url = self.node(node_of(console)).url();
        self.consoles
            .entry(console.into())
            .or_insert_with(|| Console::start(&["console", &url]))
            .evaluate(&source)
    }

    #[track_caller]
    fn direct(&mut self, words: &[&str]) {
        match *words {
            ["nodes", ref names @ ..] => {
                for name in names.iter().filter(|&&name| name != "durable") {
                    self.add(name, names.contains(&"durable"));
                }
            }
            ["kill", name] => {
                self.node(name).process.kill();
                self.consoles.retain(|console, _| node_of(console) != name);
            }
            ["start", name] => self.node(name).restart(),
            ["pause", name] => self.node(name).process.pause(),
            ["resume", name] => self.node(name).process.resume(),
            ["sleep", seconds] => {
                std::thread::sleep(Duration::from_secs_f64(seconds.parse().expect("seconds")))
            }
            _ => panic!("not a directive: {words:?}"),
        }
    }

    #[track_caller]
    fn add(&mut self, name: &str, durable: bool) {
        let mut flags = vec!["--lease", LEASE_SECONDS];
        let data;
        if durable {
            let folder = TempDir::new().expect("a temporary folder");
            data = folder.path().join(name).display().to_string();
            flags.extend(["--data", &data]);
            self.data_folders.push(folder);
        }
        self.nodes.insert(name.into(), Node::start(name, &flags));
    }
}

fn node_of(console: &str) -> &str {
    console.split_once('.').map_or(console, |(node, _)| node)
}

/// Each directive or expression, with what is expected of it.
fn steps(transcript: &str) -> Vec<(String, Vec<String>)> {
    let mut entries: Vec<String> = Vec::new();
    for line in transcript.trim().lines() {
        match entries.last_mut() {
            Some(entry) if line.starts_with(' ') => entry.extend(["\n", line]),
            _ => entries.push(line.into()),
        }
    }
    let mut steps: Vec<(String, Vec<String>)> = Vec::new();
    for entry in entries.into_iter().filter(|entry| !entry.is_empty() && !entry.starts_with('#')) {
        if ["-> ", "~ ", "error "].iter().any(|mark| entry.starts_with(mark)) {
            steps.last_mut().expect("a step before its expectation").1.push(entry);
        } else {
            steps.push((entry, Vec::new()));
        }
    }
    assert!(!steps.is_empty(), "the transcript is empty");
    steps
}

fn holds(expected: &str, output: &str) -> bool {
    match expected.split_once(' ') {
        Some(("error", kind)) => output.contains(&format!("error ({kind})")),
        Some(("~", text)) => output.contains(text),
        _ => output.ends_with(&format!("{expected}\n")),
    }
}
