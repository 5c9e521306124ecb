//! All that the commands show: programs' output and results on stdout, errors and notices on stderr.

use std::io::{IsTerminal, Write, stderr, stdout};
use std::sync::Arc;

use dself_proto::v1::Failure;
use nu_ansi_term::{Color, Style};
use parking_lot::Mutex;

use crate::error::Error;

/// How many characters of a result a terminal shows.
const LONGEST_RESULT: usize = 2000;

/// Whether `stream` is a terminal that wants colour.
pub fn wants_colour(stream: &impl IsTerminal) -> bool {
    let is_refused = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
    stream.is_terminal() && !is_refused && !is_dumb_terminal()
}

/// Whether the terminal cannot move its cursor, as in an editor's shell window.
pub fn is_dumb_terminal() -> bool {
    std::env::var_os("TERM").is_some_and(|name| name == "dumb")
}

/// Text from a node, with whatever would steer a terminal written as an escape.
pub fn escape_controls(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() && !matches!(character, '\n' | '\t') {
            shown.push_str(&format!("\\x{:02x}", u32::from(character)));
        } else {
            shown.push(character);
        }
    }
    shown
}

pub struct Screen {
    is_terminal: bool,
    /// Whether the last output left a line unfinished.
    in_line: bool,
    /// Where everything goes while the line editor has the terminal.
    diversion: Option<Backlog>,
}

impl Screen {
    pub fn new() -> Self {
        Self { is_terminal: stdout().is_terminal(), in_line: false, diversion: None }
    }

    pub fn divert(&mut self, backlog: Option<Backlog>) {
        self.diversion = backlog;
    }

    /// Shows what a program printed, exactly and at once.
    pub fn print(&mut self, text: &str) -> Result<(), Error> {
        if let Some(backlog) = &self.diversion {
            backlog.push(text);
            return Ok(());
        }
        if !text.is_empty() {
            self.in_line = !text.ends_with('\n');
        }
        let mut stdout = stdout().lock();
        stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()).map_err(Error::output)
    }

    /// Shows text on a line of its own.
    pub fn line(&mut self, text: &str) -> Result<(), Error> {
        self.finish_line()?;
        self.print(&format!("{text}\n"))
    }

    pub fn finish_line(&mut self) -> Result<(), Error> {
        if self.in_line { self.print("\n") } else { Ok(()) }
    }

    /// Prompts without the line editor. The user's Enter ends the line.
    pub fn prompt(&mut self, node: &str) -> Result<(), Error> {
        self.finish_line()?;
        self.print(&format!("{node}> "))?;
        self.in_line = false;
        Ok(())
    }

    /// A terminal echoes `^C`, which leaves a line open.
    pub fn note_interrupt(&mut self) {
        self.in_line |= stderr().is_terminal();
    }

    /// Shows `-> PRINTSTRING`, which only a terminal gets shortened.
    pub fn result(&mut self, printed: &str) -> Result<(), Error> {
        if !self.is_terminal {
            return self.line(&format!("-> {printed}"));
        }
        let arrow = style_for(&stdout(), Color::Green.normal()).paint("->");
        let shown: String = printed.chars().take(LONGEST_RESULT).collect();
        let rest = match printed[shown.len()..].chars().count() {
            0 => String::new(),
            count => format!("… ({count} more characters; `printLine` shows all)"),
        };
        self.line(&format!("{arrow} {}{rest}", escape_controls(&shown)))
    }

    /// Says something about the console itself.
    pub fn notice(&mut self, text: &str) {
        self.write_stderr(
            &style_for(&stderr(), Style::new().dimmed()).paint(escape_controls(text)).to_string(),
        );
    }

    /// Shows an error, and answers what is left of it: its exit status.
    pub fn show_error(&mut self, error: Error) -> Error {
        if let Error::Failed(failure) | Error::Interrupted(failure) = &error {
            self.write_stderr(&report(failure, wants_colour(&stderr())));
        }
        Error::Silent(error.status())
    }

    fn write_stderr(&mut self, text: &str) {
        if let Some(backlog) = &self.diversion {
            return backlog.push(&format!("{text}\n"));
        }
        // A script's stdout stays exactly what it printed, so the line is ended on stderr.
        let fresh_line = if std::mem::take(&mut self.in_line) { "\n" } else { "" };
        // There is nowhere left to report that stderr is gone.
        let _ = stderr().write_all(format!("{fresh_line}{text}\n").as_bytes());
    }
}

/// Text that waits for the line editor to show it.
#[derive(Clone, Default)]
pub struct Backlog(Arc<Mutex<String>>);

impl Backlog {
    /// What comes faster than the editor can show it is cut, so that the user can still type.
    const MOST_BYTES: usize = 1 << 16;

    fn push(&self, text: &str) {
        let mut backlog = self.0.lock();
        if let Some(room) = Self::MOST_BYTES.checked_sub(backlog.len()) {
            backlog.push_str(&text[..text.floor_char_boundary(room)]);
            if text.len() > room {
                backlog.push_str("\n… (more output than the prompt can show)\n");
            }
        }
    }

    pub fn take(&self) -> String {
        std::mem::take(&mut self.0.lock())
    }
}

pub fn style_for(stream: &impl IsTerminal, style: Style) -> Style {
    if wants_colour(stream) { style } else { Style::new() }
}

/// An error with its source and its trace.
pub fn report(failure: &Failure, in_colour: bool) -> String {
    let styled = |style| if in_colour { style } else { Style::new() };
    let heading = styled(Color::Red.bold()).paint(format!("error ({}):", escape_controls(&failure.kind)));
    let mut report = format!("{heading} {}", escape_controls(&failure.message));
    for line in failure.excerpt.lines() {
        report += &format!("\n  {}", escape_controls(line));
    }
    let dimmed = styled(Style::new().dimmed());
    for frame in &failure.trace {
        report += &format!("\n  {}", dimmed.paint(escape_controls(frame)));
    }
    report
}
