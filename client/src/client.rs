//! The client: how one is made, and what it offers besides the lobby.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use dself_proto::v1::{Id, Reference};
use dself_proto::{Dialler, Tcp, Tls, UrlError, Urls};
use tokio::sync::{mpsc, watch};
use uuid::Uuid;

use crate::events::Queued;
use crate::object::Referent;
use crate::session::{self, Command, Connector, LinkState};
use crate::value::Packer;
use crate::{Error, Events, Handler, Native, Object, Result, Value};

/// A session with one node, and through it with the whole network.
///
/// Clones share one link, which comes back by itself when it breaks. The session ends with
/// [`Client::close`], or when the last client, object, guard and watch that came from it is dropped.
#[derive(Clone)]
pub struct Client(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub id: Id,
    pub timeout: Option<Duration>,
    commands: mpsc::UnboundedSender<Command>,
    /// Its sender is dropped when the session has ended.
    link_state: watch::Receiver<LinkState>,
    /// Weak, so that the events end with the session.
    pub events: Option<mpsc::WeakUnboundedSender<Queued>>,
    last_serial: AtomicU64,
}

/// The settings of a client.
#[must_use]
pub struct Builder {
    pub(crate) id: Uuid,
    pub(crate) name: String,
    pub(crate) timeout: Option<Duration>,
    pub(crate) dialler: Arc<dyn Dialler>,
    pub(crate) events: Option<mpsc::UnboundedSender<Queued>>,
}

impl Builder {
    /// The name by which the node's status and errors know this client.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = name.into();
        self
    }

    /// The deadline of every call and lock that has none of its own. By default they wait for as long as the
    /// node is alive.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = Some(timeout);
        self
    }

    /// Also answers the client's events. Without this, output goes to the log and the rest is not reported.
    pub fn with_events(self) -> (Self, Events) {
        let (sender, events) = Events::new();
        (Self { events: Some(sender), ..self }, events)
    }

    /// Dials under mutual TLS, with this identity.
    pub fn tls(self, tls: Tls) -> Self {
        Self { dialler: Arc::new(tls), ..self }
    }

    /// As [`Client::connect`].
    pub async fn connect(self, url: impl ToString) -> Result<Client> {
        let connector =
            Connector { id: self.id.into(), name: self.name, route: Some((self.dialler, parse(url)?)) };
        let greeted = connector.dial(None).await?;
        Ok(Client::start(connector, greeted, self.timeout, self.events))
    }
}

impl Client {
    /// Links to the node at `//HOST[:PORT][/NAME]`. It fails if the node is not up. A node that has standbys is
    /// found at any of the hosts in `//one:1099,two:1099/alpha`.
    pub async fn connect(url: impl ToString) -> Result<Self> {
        Self::builder().connect(url).await
    }

    /// Begins to describe a client.
    pub fn builder() -> Builder {
        Builder {
            id: Uuid::new_v4(),
            name: String::new(),
            timeout: None,
            dialler: Arc::new(Tcp),
            events: None,
        }
    }

    pub(crate) fn start(
        connector: Connector,
        greeted: session::Greeted,
        timeout: Option<Duration>,
        events: Option<mpsc::UnboundedSender<Queued>>,
    ) -> Self {
        let (commands, inbox) = mpsc::unbounded_channel();
        let (announce, link_state) = watch::channel(greeted.link_state());
        let shared = Arc::new(Shared {
            id: connector.id,
            timeout,
            commands,
            link_state,
            events: events.as_ref().map(mpsc::UnboundedSender::downgrade),
            last_serial: 0.into(),
        });
        tokio::spawn(session::run(Arc::downgrade(&shared), connector, greeted, inbox, announce, events));
        Self(shared)
    }

    /// The node's lobby. If the node restarts with a new world, this handle follows to the new lobby.
    pub fn lobby(&self) -> Object {
        Object::new(self.clone(), Referent::Lobby)
    }

    /// The lobby of whichever node is at this URL when a call is made. The client's node passes calls on.
    pub fn lobby_at(&self, url: impl ToString) -> Result<Object> {
        Ok(Object::new(self.clone(), Referent::Connection(parse(url)?.to_string())))
    }

    /// The lobby of the world that has this id, which the client's node must know as a peer.
    pub fn lobby_of(&self, node: Uuid) -> Object {
        Object::new(self.clone(), Referent::Import(Reference::lobby(node.into())))
    }

    /// A handle through which a value is sent messages or described. A number, a string, a boolean or nil is
    /// taken to the client's node each time. A collection is refused, since a copy lives nowhere.
    pub fn receiver(&self, value: Value) -> Result<Object> {
        match value {
            Value::Object(object) => Ok(object),
            Value::Bytes(_) | Value::List(_) | Value::Map(_) => {
                Err(Error::invalid("a copy of a collection cannot be a receiver"))
            }
            _ => Ok(Object::new(self.clone(), Referent::Primitive(Packer::default().pack(value, self)?))),
        }
    }

    /// Cancels the running calls that have this [tag](crate::Call::tag). Unlike dropping them, it lets their
    /// futures tell how they ended, after their cleanup has run. A second time, it cancels the cleanup too.
    pub fn cancel(&self, tag: u64) {
        self.tell(Command::CancelTagged(tag));
    }

    /// The id of the node's world.
    pub fn node_id(&self) -> Uuid {
        self.node().into()
    }

    /// The name of the node.
    pub fn node_name(&self) -> String {
        self.0.link_state.borrow().name.clone()
    }

    /// Whether the link is up, as far as the client has noticed.
    pub fn is_linked(&self) -> bool {
        self.0.link_state.borrow().is_linked
    }

    /// Makes an object that Self code can send to, once it has been passed in a call.
    /// It lives for as long as a handle or any node holds it, and the session lasts.
    pub fn export(&self, native: Native) -> Object {
        let reference = Reference { node: Some(self.0.id), object: self.next_serial() };
        Object::new(self.clone(), Referent::Export(reference, Arc::new(native)))
    }

    /// Exports a closure that Self code uses as it would a block: with `value`, `value:`, `value:With:`
    /// and so on.
    pub fn callback<Arguments>(&self, handler: impl Handler<Arguments>) -> Object {
        self.export(Native::block(handler))
    }

    /// Ends the session for every clone: open calls are cancelled, and locks and references are given up.
    /// It returns when the node has heard, or after a second.
    pub async fn close(&self) {
        self.tell(Command::Close);
        let mut link_state = self.0.link_state.clone();
        while link_state.changed().await.is_ok() {}
    }

    pub(crate) fn node(&self) -> Id {
        self.0.link_state.borrow().node
    }

    /// A number for a question, a chain or an export.
    pub(crate) fn next_serial(&self) -> u64 {
        self.0.last_serial.fetch_add(1, Ordering::Relaxed) + 1
    }

    /// Answers whether the session was still there to be told.
    pub(crate) fn tell(&self, command: Command) -> bool {
        self.0.commands.send(command).is_ok()
    }
}

fn parse(url: impl ToString) -> Result<Urls> {
    url.to_string().parse().map_err(|error: UrlError| Error::invalid(error.to_string()))
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client").field("node", &self.node_name()).finish_non_exhaustive()
    }
}
