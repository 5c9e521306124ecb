//! A command's use of a node, through `dself-client`: one chain that makes one call at a time, shows what
//! that prints, and heeds Ctrl-C.

mod place;
mod shipping;
mod waiting;

use std::sync::OnceLock;

use dself_client::status::Status;
use dself_client::{Builder, Call, Chain, Client, Events, Object, Printed};
use dself_node::{Limits, Node};
use dself_vm::host::SourceText;
use tokio::sync::mpsc::UnboundedReceiver;

pub use self::place::{EMBEDDED_NAME, Place, Target};
pub use self::waiting::News;
use crate::error::Error;
use crate::limits::LARGEST_SOURCE;
use crate::screen::Screen;
use crate::signals::{self, Interrupts};

/// How nodes know this process, in their status and their history.
static CLIENT_NAME: OnceLock<String> = OnceLock::new();

/// Names this process's sessions after its command and its user, as in `apply (ada)`.
pub fn name_after(command: &str) {
    let variables = ["USER", "USERNAME", "LOGNAME"].into_iter();
    let user = variables.filter_map(|name| std::env::var(name).ok()).find(|user| !user.is_empty());
    CLIENT_NAME.get_or_init(|| user.map_or(command.into(), |user| format!("{command} ({user})")));
}

pub struct Session {
    pub screen: Screen,
    pub client: Client,
    events: Events,
    interrupts: Interrupts,
    chain: Chain,
    last_tag: u64,
    /// The lobby and name of the node that the console has moved to. The client's node passes the calls on.
    away: Option<(Object, String)>,
    /// How much source is worth reading: a node of this process has the default limit.
    pub largest_source: usize,
    /// What programs print goes to stderr, since it would spoil the JSON.
    is_output_aside: bool,
    /// What the command has to say while the console waits for an entry.
    pub announcements: Option<UnboundedReceiver<String>>,
    /// A node that lives only for this session.
    embedded: Option<Node>,
}

impl Session {
    /// A session on a node of this process.
    pub async fn on(node: &Node) -> Result<Self, Error> {
        let session = Self::open(|client| client.over(node.link())).await?;
        Ok(Self { largest_source: Limits::default().source_bytes, ..session })
    }

    async fn open<Linking>(link: impl FnOnce(Builder) -> Linking) -> Result<Self, Error>
    where
        Linking: Future<Output = dself_client::Result<Client>>,
    {
        let mut interrupts = signals::interrupts()?;
        let (builder, events) =
            Client::builder().name(CLIENT_NAME.get().cloned().unwrap_or_default()).with_events();
        let client = tokio::select! {
            client = link(builder) => client?,
            _ = interrupts.recv() => return Err(Error::interrupted("interrupted")),
        };
        let (screen, chain) = (Screen::new(), client.chain());
        Ok(Self {
            screen,
            client,
            events,
            interrupts,
            chain,
            last_tag: 0,
            away: None,
            largest_source: LARGEST_SOURCE,
            is_output_aside: false,
            announcements: None,
            embedded: None,
        })
    }

    /// The name of the node where code runs.
    pub fn node_name(&self) -> String {
        self.away.as_ref().map_or_else(|| self.client.node_name(), |(_, name)| name.clone())
    }

    /// The lobby of the node where code runs.
    pub fn lobby(&self) -> Object {
        self.chain.with(self.away.as_ref().map_or(&self.client.lobby(), |(lobby, _)| lobby))
    }

    /// Runs code in this lobby from now on, or with none in that of the client's node.
    pub fn move_to(&mut self, lobby_and_name: Option<(Object, String)>) {
        self.away = lobby_and_name;
    }

    /// Runs source for its effects.
    pub async fn run(&mut self, source: SourceText) -> Result<(), Error> {
        self.call(self.evaluation(source), Call::into_future).await
    }

    pub async fn print_string(&mut self, source: SourceText) -> Result<String, Error> {
        self.call(self.evaluation(source), Call::into_future).await.map(|Printed(text)| text)
    }

    pub fn evaluation<T>(&self, source: SourceText) -> Call<T> {
        self.lobby().evaluate_file(&source.name, source.first_line, source.text).at_console()
    }

    /// The state of the node where code runs, with at most this many processes and locks.
    pub async fn status(&mut self, most: u32, measures_peers: bool) -> Result<Status, Error> {
        self.wait(self.lobby().operators_status(most, measures_peers)).await
    }

    /// Says goodbye, which ends the chain's holds, and passes `outcome` on.
    pub async fn close(mut self, outcome: Result<(), Error>) -> Result<(), Error> {
        // Nobody reads them any more, and a fork that prints would wait for that.
        drop(self.events);
        self.client.close().await;
        if let Some(node) = self.embedded {
            node.shutdown().await;
        }
        // Only this screen knows whether the output has left a line open.
        outcome.map_err(|error| self.screen.show_error(error))
    }
}
