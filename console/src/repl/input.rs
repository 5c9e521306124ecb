//! Waits for the next entry, and meanwhile passes on what forks print and what becomes of the link.

use std::io::{IsTerminal, stderr, stdin, stdout};

use tokio::sync::mpsc::Receiver;

use super::editor::{Editor, Request};
use super::{complete, piped};
use crate::error::Error;
use crate::screen::{escape_controls, is_dumb_terminal};
use crate::session::{News, Session};

pub enum Input {
    Editor(Editor),
    /// A pipe or a file, or a terminal on which the editor cannot draw.
    Lines {
        entries: Receiver<Result<String, Error>>,
        is_terminal: bool,
    },
}

impl Input {
    pub fn wants_editor() -> bool {
        stdin().is_terminal() && stdout().is_terminal() && stderr().is_terminal() && !is_dumb_terminal()
    }

    pub fn open(session: &mut Session) -> Self {
        if Self::wants_editor() {
            Self::Editor(Editor::start(&mut session.screen))
        } else {
            Self::Lines {
                entries: piped::entries(session.largest_source),
                is_terminal: stdin().is_terminal(),
            }
        }
    }

    pub fn is_interactive(&self) -> bool {
        !matches!(self, Self::Lines { is_terminal: false, .. })
    }

    /// None at the end of input.
    pub async fn next_entry(&mut self, session: &mut Session) -> Result<Option<String>, Error> {
        match self {
            Self::Editor(editor) => edit(editor, session).await,
            Self::Lines { entries, is_terminal } => {
                if *is_terminal {
                    session.screen.prompt(&escape_controls(&session.node_name()))?;
                }
                loop {
                    tokio::select! {
                        entry = entries.recv() => return entry.transpose(),
                        news = session.next_news() => match news {
                            News::Interrupt if *is_terminal => return Ok(Some(String::new())),
                            news => session.show(news)?,
                        },
                    }
                }
            }
        }
    }
}

async fn edit(editor: &mut Editor, session: &mut Session) -> Result<Option<String>, Error> {
    session.screen.finish_line()?;
    editor.prompt(&session.node_name());
    // The editor owns the terminal, so all else is shown through it.
    session.screen.divert(Some(editor.backlog()));
    let typed = loop {
        tokio::select! {
            request = editor.next_request() => match request {
                Request::Entered(typed) => break typed,
                Request::Complete(line, reply) => drop(reply.send(complete::suggestions(session, &line).await)),
            },
            news = session.next_news() => drop(session.show(news)),
        }
    };
    session.screen.divert(None);
    session.screen.print(&editor.backlog().take())?;
    typed.map_err(|cause| Error::io("cannot use the terminal", &cause))
}
