//! A console with piped input.

use crate::{Process, dself, repository};

/// A running console, which is killed when this is dropped.
pub struct Console {
    /// For signals, and for talking to it without waiting for an answer.
    pub process: Process,
}

impl Console {
    /// Starts `dself` with arguments that open a console, such as `["console"]` or `["cluster"]`.
    /// It runs in the root of the repository, as the documentation's examples do.
    pub fn start(arguments: &[&str]) -> Self {
        let mut command = dself(arguments);
        command.current_dir(repository());
        let mut process = Process::start_merged(command);
        if arguments.first() == Some(&"cluster") {
            process.read_until("inspector at ");
            process.read_until("\n");
        }
        Self { process }
    }

    /// All that the console prints, errors included, for this input.
    #[track_caller]
    pub fn evaluate(&mut self, source: &str) -> String {
        self.process.write(format!("{source}\n'end of answer'\n"));
        let output = self.process.try_read_until("-> 'end of answer'\n");
        output.unwrap_or_else(|problem| panic!("{source}: {problem}"))
    }

    /// The printString of an expression, which must not fail.
    #[track_caller]
    pub fn value(&mut self, source: &str) -> String {
        let output = self.evaluate(source);
        match format!("\n{output}").rsplit_once("\n-> ") {
            Some((_, value)) if !output.contains("error (") => value.trim_end_matches('\n').into(),
            _ => panic!("{source} gave {output}"),
        }
    }
}
