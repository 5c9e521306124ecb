//! The console: reads entries, evaluates them, and shows what came of them.

mod colon;
mod complete;
mod editor;
mod entry;
mod highlight;
mod input;
mod nodes;
mod piped;

use std::path::PathBuf;
use std::time::Instant;

use dself_vm::host::SourceText;
use dself_vm::syntax::Source;

use self::colon::ColonCommand;
pub use self::complete::{contents, own_slots};
use self::input::Input;
use crate::error::{Error, TERMINATED_STATUS};
use crate::format::Format;
use crate::screen::escape_controls;
use crate::script;
use crate::session::Session;
use crate::{signals, sources, views};

/// How many slots, elements or locks a colon command lists.
const MOST_ROWS: u32 = 100;

/// Runs a console to the end of its input. Only a person at a terminal is shown the greeting.
pub async fn run(session: Session, greeting: &[String]) -> Result<(), Error> {
    let mut console = Console { session, next_line: 1 };
    let termination = Input::wants_editor().then(signals::termination).transpose()?;
    let mut input = Input::open(&mut console.session);
    let outcome = match termination {
        // SIGTERM would otherwise end the process while the editor has the terminal in raw mode.
        Some(termination) => tokio::select! {
            outcome = console.run_entries(&mut input, greeting) => outcome,
            () = termination => Err(Error::Silent(TERMINATED_STATUS)),
        },
        None => console.run_entries(&mut input, greeting).await,
    };
    if let Input::Editor(editor) = input {
        editor.stop().await;
    }
    console.session.close(outcome).await
}

struct Console {
    session: Session,
    /// Lines are numbered through the whole input, so that a trace tells entries apart.
    next_line: u32,
}

impl Console {
    async fn run_entries(&mut self, input: &mut Input, greeting: &[String]) -> Result<(), Error> {
        if input.is_interactive() {
            greeting.iter().try_for_each(|line| self.session.screen.line(line))?;
            let (version, node) = (env!("CARGO_PKG_VERSION"), self.session.node_name());
            let welcome = format!("dself {version} on {node}. Type :help for help, Ctrl-D to leave.");
            self.session.screen.notice(&welcome);
        }
        while let Some(entry) = input.next_entry(&mut self.session).await? {
            let outcome = match ColonCommand::split(&entry) {
                Some((ColonCommand::Quit, _)) => break,
                Some((command, argument)) => self.run_command(command, argument).await,
                None => self.evaluate(&entry).await,
            };
            match outcome {
                Ok(()) => {}
                Err(error @ Error::Failed(_)) => drop(self.session.screen.show_error(error)),
                Err(error @ Error::Interrupted(_)) if input.is_interactive() => {
                    self.session.screen.show_error(error);
                }
                Err(error) => return Err(error),
            }
            self.next_line = self.next_line.saturating_add(entry.matches('\n').count() as u32);
        }
        Ok(())
    }

    /// Shows the value of each statement. The first error ends the entry.
    async fn evaluate(&mut self, code: &str) -> Result<(), Error> {
        let source = Source::new(self.source(code));
        for statement in entry::statements(&source) {
            let printed = self.session.print_string(statement?).await?;
            self.session.screen.result(&printed)?;
        }
        Ok(())
    }

    fn source(&self, code: &str) -> SourceText {
        SourceText { name: "console".into(), first_line: self.next_line, text: code.into() }
    }

    async fn run_command(&mut self, command: ColonCommand, argument: &str) -> Result<(), Error> {
        command.check(argument)?;
        let report = match command {
            ColonCommand::Help => ColonCommand::help(),
            ColonCommand::Load => {
                self.session
                    .run(script::read_up_to(&typed_path(argument), self.session.largest_source)?)
                    .await?;
                format!("loaded {argument}")
            }
            ColonCommand::Apply => {
                let files = sources::read(&[typed_path(argument)], self.session.largest_source)?;
                return self.session.apply(files, Format::default()).await.map(drop);
            }
            ColonCommand::History => {
                return self.session.history(change_number(argument)?, MOST_ROWS, Format::default()).await;
            }
            ColonCommand::Undo => {
                let undo = self.session.lobby().undo(change_number(argument)?);
                return self.session.undo(undo, Format::default()).await;
            }
            ColonCommand::On => {
                nodes::move_to(&mut self.session, argument).await?;
                format!("on {}", self.session.node_name())
            }
            ColonCommand::Inspect => {
                let call = self.session.evaluation::<()>(self.source(argument));
                views::object(&self.session.call(call, |call| call.describe_page(0..MOST_ROWS.into())).await?)
            }
            ColonCommand::Peers => views::peers(&self.session.status(0, true).await?),
            ColonCommand::Locks => views::locks(&self.session.status(MOST_ROWS, false).await?),
            ColonCommand::Time => {
                let start = Instant::now();
                self.evaluate(argument).await?;
                format!("took {:.2?}", start.elapsed())
            }
            ColonCommand::Quit | ColonCommand::Unknown => return Ok(()),
        };
        self.session.screen.line(&escape_controls(&report))
    }
}

fn change_number(text: &str) -> Result<Option<u64>, Error> {
    let refused = |_| Error::usage(format!("{text} is not the number of a change: `:history` lists them"));
    (!text.is_empty()).then(|| text.parse().map_err(refused)).transpose()
}

/// A path as people type or drag it into a terminal: perhaps in quotes, perhaps under `~`.
fn typed_path(text: &str) -> PathBuf {
    let unquoted = |quote| text.strip_prefix(quote)?.strip_suffix(quote);
    let text = unquoted('\'').or_else(|| unquoted('"')).unwrap_or(text);
    match (text.strip_prefix("~/"), std::env::home_dir()) {
        (Some(rest), Some(home)) => home.join(rest),
        // The standard input is the console's own.
        _ if text == "-" => "./-".into(),
        _ => text.into(),
    }
}
