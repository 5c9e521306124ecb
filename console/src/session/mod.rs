//! A command's conversation with a node: one call chain, which asks one question at a time and is shown
//! what that prints.

mod exchange;
mod line;
mod place;
mod target;

use std::collections::HashMap;
use std::time::Duration;

use dself_node::Node;
use dself_proto::Sender;
use dself_proto::v1::answer::Outcome;
use dself_proto::v1::question::Kind as Ask;
use dself_proto::v1::{
    self, Claim, Datum, Description, Hello, Reference, Reply, Run, Status, control, datum,
};
use dself_vm::host::SourceText;

pub use self::exchange::News;
use self::line::{Line, Route};
pub use self::place::Place;
pub use self::target::Target;
use crate::error::Error;
use crate::screen::Screen;
use crate::signals::{self, Interrupts};

/// How long a command waits for the node to see its goodbye.
const PARTING_TIME: Duration = Duration::from_secs(1);

pub struct Session {
    pub screen: Screen,
    interrupts: Interrupts,
    line: Line,
    /// None while the link is down.
    sender: Option<Sender>,
    /// The node at the other end, as it last introduced itself.
    home: Hello,
    /// The lobby and name of the node that the console has moved to. Home passes the questions on.
    away: Option<(Datum, String)>,
    last_question: u64,
    /// The locks that the chain has taken, which go with each of its questions.
    claims: Vec<Claim>,
    /// How often each reference has been received and not yet released.
    mentions: HashMap<Reference, u64>,
    /// A node that lives only for this session.
    embedded: Option<Node>,
}

impl Session {
    /// A session on a node of this process.
    pub async fn on(node: &Node) -> Result<Self, Error> {
        Self::open(Route::InProcess(node.clone())).await
    }

    async fn open(route: Route) -> Result<Self, Error> {
        let mut session = Self {
            screen: Screen::new(),
            interrupts: signals::interrupts()?,
            line: Line::open(route),
            sender: None,
            home: Hello::default(),
            away: None,
            last_question: 0,
            claims: Vec::new(),
            mentions: HashMap::new(),
            embedded: None,
        };
        session.await_link().await?;
        Ok(session)
    }

    /// The name of the node where code runs.
    pub fn node_name(&self) -> &str {
        self.away.as_ref().map_or(&self.home.name, |(_, name)| name)
    }

    /// The name of the node that the session is linked to.
    pub fn home_name(&self) -> &str {
        &self.home.name
    }

    /// The lobby of the node where code runs. It takes a link to know, since the node may have restarted.
    pub async fn lobby(&mut self) -> Result<Datum, Error> {
        self.await_link().await?;
        Ok(match &self.away {
            Some((lobby, _)) => lobby.clone(),
            None => Reference::lobby(self.home.id.unwrap_or_default()).into(),
        })
    }

    /// Runs code in this lobby from now on, if its node answers.
    pub async fn move_to(&mut self, lobby: Datum) -> Result<(), Error> {
        let name = self.status_of(lobby.clone(), 0).await?.name;
        self.away = Some((lobby, name));
        Ok(())
    }

    pub fn come_home(&mut self) {
        self.away = None;
    }

    /// Runs source for its effects.
    pub async fn run(&mut self, source: SourceText) -> Result<(), Error> {
        self.evaluate(source, Reply::Nothing).await.map(drop)
    }

    /// Runs source. If the value is a reference, it is good until [`Session::release_references`].
    pub async fn value(&mut self, source: SourceText) -> Result<Datum, Error> {
        self.evaluate(source, Reply::Value).await
    }

    pub async fn print_string(&mut self, source: SourceText) -> Result<String, Error> {
        match self.evaluate(source, Reply::Printed).await?.kind {
            Some(datum::Kind::String(text) | datum::Kind::MutableString(text)) => Ok(text),
            _ => Err(unexpected_answer()),
        }
    }

    /// Gives the lobby a slot for the lobby at a URL.
    pub async fn connect(&mut self, slot: &str, url: &str) -> Result<(), Error> {
        let arguments = [slot, url].map(|text| datum::Kind::String(text.into()).into()).into();
        let message =
            v1::Message { selector: "_AddSlot:ConnectedTo:".into(), arguments, has_fail_block: false };
        let run = Run { messages: vec![message], reply: Reply::Nothing.into(), ..Run::default() };
        let lobby = self.lobby().await?;
        self.ask(lobby, Ask::Run(run)).await.map(drop)
    }

    /// An object's first slots, elements and cells, read without running any code.
    pub async fn describe(&mut self, object: Datum, count: u64) -> Result<Description, Error> {
        match self.ask(object, Ask::Describe(v1::Describe { first: 0, count })).await? {
            Outcome::Description(description) => Ok(*description),
            _ => Err(unexpected_answer()),
        }
    }

    /// The state of the node where code runs, with at most this many processes and locks.
    pub async fn status(&mut self, most: u32) -> Result<Status, Error> {
        let lobby = self.lobby().await?;
        self.status_of(lobby, most).await
    }

    /// Carries out an operator's order on the node where code runs.
    pub async fn order(&mut self, order: control::Kind) -> Result<(), Error> {
        let lobby = self.lobby().await?;
        self.ask(lobby, Ask::Control(v1::Control { kind: Some(order) })).await.map(drop)
    }

    /// Says goodbye, which ends the chain's holds, and passes `outcome` on.
    pub async fn close(mut self, outcome: Result<(), Error>) -> Result<(), Error> {
        let _ = tokio::time::timeout(PARTING_TIME, self.leave()).await;
        if let Some(node) = self.embedded.take() {
            node.shutdown().await;
        }
        // Only this screen knows whether the output has left a line open.
        outcome.map_err(|error| self.screen.complain(error))
    }

    async fn evaluate(&mut self, source: SourceText, reply: Reply) -> Result<Datum, Error> {
        let SourceText { name, first_line, text } = source;
        let source = Some(v1::Source { name, first_line, text });
        let lobby = self.lobby().await?;
        match self.ask(lobby, Ask::Run(Run { source, reply: reply.into(), ..Run::default() })).await? {
            Outcome::Value(parcel) => Ok(parcel.root.unwrap_or_default()),
            _ => Err(unexpected_answer()),
        }
    }

    async fn status_of(&mut self, lobby: Datum, most: u32) -> Result<Status, Error> {
        match self.ask(lobby, Ask::Control(v1::Control { kind: Some(control::Kind::Status(most)) })).await? {
            Outcome::Status(status) => Ok(*status),
            _ => Err(unexpected_answer()),
        }
    }
}

fn unexpected_answer() -> Error {
    Error::new("outcomeUnknown", "the node gave an answer of the wrong kind")
}
