//! Handles on objects.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Range;
use std::sync::{Arc, Weak};
use std::time::Duration;

use dself_proto::v1::{self, Datum, Reference, answer::Outcome, datum, question};
use serde::Serialize;
use serde::de::DeserializeOwned;
use uuid::Uuid;

use crate::chain::Scope;
use crate::session::{Command, Request};
use crate::{Call, Client, Description, Error, Guard, Native, Result, Value, Watch};

/// How much [`Object::describe`] asks for.
const PAGE: u64 = 1000;

/// An object on any node, or one that this client exports.
///
/// It is kept alive until the last clone is dropped, and stays good across reconnection. Two handles are equal
/// if they stand for the same object. It may be passed in arguments and asked for in results, at any depth.
#[derive(Clone)]
pub struct Object {
    pub(crate) handle: Arc<Handle>,
    /// None if each call through this handle is a chain of its own.
    pub(crate) scope: Option<Arc<Scope>>,
}

pub(crate) struct Handle {
    pub client: Client,
    pub referent: Referent,
}

pub(crate) enum Referent {
    /// The lobby of whichever world the client is linked to.
    Lobby,
    /// The first reference of an object that has moved. The session knows its present one.
    Import(Reference),
    Export(Reference, Arc<Native>),
    /// The lobby of whichever node is at this URL.
    Connection(String),
    /// A number, a string, a boolean or nil, which goes with each question.
    Primitive(Datum),
    /// Microseconds since 1970, which arrive as a `time`.
    #[cfg(feature = "internals")]
    Time(i64),
}

impl Handle {
    pub fn reference(&self) -> Option<Reference> {
        match self.referent {
            Referent::Lobby => Some(Reference::lobby(self.client.node())),
            Referent::Import(reference) | Referent::Export(reference, _) => Some(reference),
            _ => None,
        }
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        if let Referent::Import(reference) = self.referent {
            self.client.tell(Command::Release(reference));
        }
    }
}

impl Object {
    pub(crate) fn new(client: Client, referent: Referent) -> Self {
        Self { handle: Arc::new(Handle { client, referent }), scope: None }
    }

    pub(crate) fn revive(handle: &Weak<Handle>) -> Option<Self> {
        Some(Self { handle: handle.upgrade()?, scope: None })
    }

    /// The client that it came from.
    pub fn client(&self) -> &Client {
        &self.handle.client
    }

    /// The URL of a lobby that is known only by that, as a connected slot's is.
    pub fn url(&self) -> Option<&str> {
        if let Referent::Connection(url) = &self.handle.referent { Some(url) } else { None }
    }

    /// Whether it is the lobby of some node.
    pub fn is_lobby(&self) -> bool {
        self.url().is_some() || self.handle.reference().is_some_and(|reference| reference.object == 0)
    }

    pub(crate) fn datum(&self) -> Datum {
        match &self.handle.referent {
            Referent::Connection(url) => datum::Kind::Connection(url.clone()).into(),
            Referent::Primitive(datum) => datum.clone(),
            _ => self.handle.reference().map(Datum::from).unwrap_or_default(),
        }
    }

    /// Sends a message. `arguments` is `()` if the selector takes none, the argument itself if it takes one,
    /// and otherwise a tuple.
    ///
    /// ```no_run
    /// # async fn example(prices: dself_client::Object) -> dself_client::Result<()> {
    /// prices.send::<()>("at:Put:", ("tea", 3)).await?;
    /// let price: u32 = prices.send("at:", "tea").await?;
    /// let size: usize = prices.send("size", ()).await?;
    /// # Ok(())
    /// # }
    /// ```
    pub fn send<T>(&self, selector: &str, arguments: impl Serialize) -> Call<T> {
        self.fetch().send(selector, arguments)
    }

    /// Sends a message whose arguments are known only at run time.
    pub fn perform<T>(&self, selector: &str, arguments: Vec<Value>) -> Call<T> {
        self.fetch().perform(selector, arguments)
    }

    /// Reads a slot, its own or inherited.
    pub fn get<T>(&self, slot: &str) -> Call<T> {
        self.fetch().get(slot)
    }

    /// Assigns to a slot, its own or inherited.
    pub fn set(&self, slot: &str, value: impl Serialize) -> Call<()> {
        self.fetch().set(slot, value)
    }

    /// Gives it an assignable slot, in place of any slot that it has of that name.
    pub fn define(&self, slot: &str, value: impl Serialize) -> Call<()> {
        self.send("_PutSlot:Kind:Contents:IsParent:", (slot, "assignable", value, false))
    }

    /// Runs source on its node, with it as `self`. To give the source values, let it answer a block and
    /// send to that in the same call.
    pub fn evaluate<T>(&self, source: &str) -> Call<T> {
        self.fetch().evaluate(source)
    }

    /// As [`Object::evaluate`], for source that errors should place in a file, from this line on.
    pub fn evaluate_file<T>(&self, name: &str, first_line: u32, source: impl Into<String>) -> Call<T> {
        self.fetch().beginning_with(v1::Source { name: name.to_owned(), first_line, text: source.into() })
    }

    /// The object itself as a `T`: a copy of its data, or its [`Printed`](crate::Printed) form.
    pub fn fetch<T>(&self) -> Call<T> {
        Call::new(self.clone())
    }

    /// Its first thousand slots, elements and cells, read without running any Self code.
    pub async fn describe(&self) -> Result<Description> {
        self.describe_page(0..PAGE).await
    }

    /// Its slots, elements and cells in this range. A node gives at most 10,000 of each.
    pub async fn describe_page(&self, page: Range<u64>) -> Result<Description> {
        let page = v1::Describe { first: page.start, count: page.end.saturating_sub(page.start) };
        match Request::new(self.clone(), question::Kind::Describe(page)).ask(None).await? {
            (Outcome::Description(description), objects) => Description::read(*description, &objects),
            _ => Err(Error::unexpected_answer()),
        }
    }

    /// Waits its turn for the object's lock. Dropping the future leaves the queue.
    pub async fn lock(&self) -> Result<Guard> {
        Guard::take(self, None).await
    }

    /// As [`Object::lock`], but gives up with [`Timeout`](crate::ErrorKind::Timeout).
    pub async fn lock_timeout(&self, timeout: Duration) -> Result<Guard> {
        Guard::take(self, Some(timeout)).await
    }

    /// Follows a slot, or a method that takes no arguments. [`Call::watch`] follows any other message.
    pub async fn watch<T: DeserializeOwned + Send + 'static>(&self, slot: &str) -> Result<Watch<T>> {
        self.perform(slot, Vec::new()).watch().await
    }

    /// As [`Object::watch`], but copies each value as [`Call::depth`] does.
    pub async fn watch_to_depth<T: DeserializeOwned + Send + 'static>(
        &self,
        slot: &str,
        levels: u32,
    ) -> Result<Watch<T>> {
        self.perform(slot, Vec::new()).depth(levels).watch().await
    }
}

impl PartialEq for Object {
    fn eq(&self, other: &Self) -> bool {
        self.datum() == other.datum()
    }
}

impl Eq for Object {}

/// Leaves the node out, because the lobby's may change.
impl Hash for Object {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.handle.reference().map(|reference| reference.object).hash(state);
    }
}

impl fmt::Debug for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.handle.reference(), self.url()) {
            (Some(Reference { node, object }), _) => {
                write!(f, "Object({object} of {})", Uuid::from(node.unwrap_or_default()))
            }
            (None, Some(url)) => write!(f, "Object({url})"),
            (None, None) => write!(f, "Object({:?})", self.datum().kind),
        }
    }
}
