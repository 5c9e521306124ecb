//! The console: reads entries, evaluates them, and shows what came of them.

mod complete;
mod directive;
mod editor;
mod entry;
mod highlight;
mod input;
mod piped;

use std::path::PathBuf;
use std::time::Instant;

use dself_node::Url;
use dself_proto::v1::{Datum, Reference, datum};
use dself_vm::host::SourceText;
use dself_vm::syntax::Source;

use self::directive::Directive;
use self::input::Input;
use crate::error::Error;
use crate::screen::harmless;
use crate::script;
use crate::session::Session;
use crate::views;

/// How many slots, elements or locks a colon command lists.
const MOST_ROWS: u32 = 100;

/// Runs a console to the end of its input. Only a person at a terminal is shown the greeting.
pub async fn run(session: Session, greeting: &[String]) -> Result<(), Error> {
    let mut console = Console { session, next_line: 1 };
    let outcome = console.converse(greeting).await;
    console.session.close(outcome).await
}

struct Console {
    session: Session,
    /// Lines are numbered through the whole input, so that a trace tells entries apart.
    next_line: u32,
}

impl Console {
    async fn converse(&mut self, greeting: &[String]) -> Result<(), Error> {
        let mut input = Input::open(&mut self.session.screen);
        if input.is_interactive() {
            greeting.iter().try_for_each(|line| self.session.screen.line(line))?;
            let (version, node) = (env!("CARGO_PKG_VERSION"), self.session.node_name());
            let welcome = format!("dself {version} on {node}. Type :help for help, Ctrl-D to leave.");
            self.session.screen.notice(&welcome);
        }
        while let Some(entry) = input.next_entry(&mut self.session).await? {
            let outcome = match Directive::split(&entry) {
                Some((Directive::Quit, _)) => break,
                Some((directive, argument)) => self.obey(directive, argument).await,
                None => self.evaluate(&entry).await,
            };
            match outcome {
                Ok(()) => {}
                Err(error @ Error::Failed(_)) => drop(self.session.screen.complain(error)),
                Err(error @ Error::Interrupted(_)) if input.is_interactive() => {
                    self.session.screen.complain(error);
                }
                Err(error) => return Err(error),
            }
            self.session.release_references();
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

    async fn obey(&mut self, directive: Directive, argument: &str) -> Result<(), Error> {
        directive.check(argument)?;
        let report = match directive {
            Directive::Help => Directive::help(),
            Directive::Load => {
                self.session.run(script::read(&typed_path(argument))?).await?;
                format!("loaded {argument}")
            }
            Directive::On => {
                self.move_to(argument).await?;
                format!("on {}", self.session.node_name())
            }
            Directive::Inspect => {
                let object = self.session.value(self.source(argument)).await?;
                views::object(&self.session.describe(object, MOST_ROWS.into()).await?)
            }
            Directive::Peers => views::peers(&self.session.status(0).await?),
            Directive::Locks => views::locks(&self.session.status(MOST_ROWS).await?),
            Directive::Time => {
                let start = Instant::now();
                self.evaluate(argument).await?;
                format!("took {:.2?}", start.elapsed())
            }
            Directive::Quit | Directive::Unknown => return Ok(()),
        };
        self.session.screen.line(&harmless(&report))
    }

    async fn move_to(&mut self, place: &str) -> Result<(), Error> {
        if place.is_empty() || place == self.session.home_name() {
            self.session.come_home();
        } else if place != self.session.node_name() {
            let lobby = self.lobby_at(place).await?;
            self.session.move_to(lobby).await?;
        }
        Ok(())
    }

    /// The lobby at a URL, of a peer of this name, or where a slot of this name leads.
    async fn lobby_at(&mut self, place: &str) -> Result<Datum, Error> {
        // Unlike a reference, a connection finds the node again after it has restarted.
        let connection = |url: String| datum::Kind::Connection(url).into();
        if !Url::is_name(place) {
            let url = place.parse::<Url>().map_err(|error| Error::usage(error.to_string()))?;
            return Ok(connection(url.to_string()));
        }
        let status = self.session.status(0).await?;
        let peers = status.peers.iter().filter(|peer| peer.is_node && peer.name == place);
        match peers.max_by_key(|peer| peer.is_linked) {
            Some(peer) if peer.address.is_empty() => Ok(Reference::lobby(peer.id.unwrap_or_default()).into()),
            Some(peer) => Ok(connection(format!("//{}/{place}", peer.address))),
            None => complete::connected_slot(&mut self.session, place).await?.ok_or_else(|| {
                let advice = "`:peers` lists those that it does, and any node can be named by its URL";
                Error::usage(format!("{} knows no node {place}: {advice}", status.name))
            }),
        }
    }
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
