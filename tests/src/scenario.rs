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
//! ! write FILE            write the indented lines that follow to FILE, in the transcript's folder
//! $ ARGUMENTS             run dself in that folder; `status N` expects an exit status
//! !~ TEXT                 the output does not contain TEXT
//! ```

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use tempfile::TempDir;

use crate::{Console, Node, dself, finish};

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
    folder: OnceCell<TempDir>,
}

impl Network {
    /// Plays a transcript, or a further part of one.
    #[track_caller]
    pub fn play(&mut self, transcript: &str) {
        for (step, expectations) in steps(transcript) {
            if let Some((name, lines)) = step.strip_prefix("! write ").and_then(|rest| rest.split_once('\n'))
            {
                let lines =
                    lines.lines().map(|line| format!("{}\n", line.strip_prefix("    ").unwrap_or(line)));
                self.write(name, self.expand(&lines.collect::<String>()));
                continue;
            }
            if let Some(directive) = step.strip_prefix('!') {
                self.direct(&directive.split_whitespace().collect::<Vec<_>>());
                continue;
            }
            let output = match (step.strip_prefix("$ "), step.split_once("> ")) {
                (Some(arguments), _) => self.command(arguments),
                (None, Some((console, source))) => self.evaluate(console, source),
                (None, None) => panic!("not a step: {step}"),
            };
            let may_fail =
                expectations.iter().any(|expected| expected.starts_with("error ") || expected == "status 1");
            let has_failed =
                output.contains("error (") || step.starts_with("$ ") && !output.ends_with("status 0\n");
            let as_expected = expectations.iter().all(|expected| holds(expected, &output));
            assert!(
                as_expected && (may_fail || !has_failed),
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
        let source = self.expand(source);
        let url = self.node(node_of(console)).url();
        self.consoles
            .entry(console.into())
            .or_insert_with(|| Console::start(&["console", &url]))
            .evaluate(&source)
    }

    /// All that dself prints for these arguments, which double quotes may group, and then its exit status.
    pub fn command(&self, arguments: &str) -> String {
        let arguments = self.expand(arguments);
        let pieces = arguments.split('"').enumerate();
        let words =
            pieces.flat_map(
                |(index, piece)| {
                    if index % 2 == 1 { vec![piece] } else { piece.split_whitespace().collect() }
                },
            );
        let mut command = dself(&words.collect::<Vec<_>>());
        command.current_dir(self.folder());
        let finished = finish(command, "");
        format!("{}{}status {}\n", finished.stdout, finished.stderr, finished.status.unwrap_or(-1))
    }

    /// Writes a file in the transcript's folder.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        let path = self.folder().join(name);
        path.parent()
            .into_iter()
            .for_each(|folder| std::fs::create_dir_all(folder).expect("a writable folder"));
        std::fs::write(path, contents).expect("a writable file");
    }

    /// Where its files and its nodes' data are.
    pub fn folder(&self) -> &Path {
        self.folder.get_or_init(|| TempDir::new().expect("a temporary folder")).path()
    }

    fn expand(&self, text: &str) -> String {
        // In reverse order, `$alpha2` is replaced before `$alpha`.
        let nodes = self.nodes.iter().rev();
        nodes.fold(text.to_owned(), |text, (name, node)| text.replace(&format!("${name}"), &node.url()))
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
        let data = self.folder().join(name).display().to_string();
        if durable {
            flags.extend(["--data", &data]);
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
        if ["-> ", "~ ", "!~ ", "error ", "status "].iter().any(|mark| entry.starts_with(mark)) {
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
        Some(("!~", text)) => !output.contains(text),
        _ => output.ends_with(&format!("{expected}\n")),
    }
}
