//! The feature `internals`: what `dself-node`, the `dself` command, the Python package and the tests need of a
//! client. It is no part of the API, and may change in any release.

use std::sync::Arc;

use dself_proto::v1::Reference;
use dself_proto::{Dialler, Link};
use futures_util::future::BoxFuture;
use uuid::Uuid;

use crate::call::arity;
use crate::native::Method;
use crate::object::Referent;
use crate::session::Connector;
use crate::status::Status;
use crate::{Builder, Client, Error, Native, Object, Result, Value};

impl Builder {
    /// Dials with this in place of plain TCP.
    pub fn dialler(self, dialler: impl Dialler) -> Self {
        Self { dialler: Arc::new(dialler), ..self }
    }

    /// Takes this id in place of a random one, so that a simulation replays. No two sessions may share one.
    pub fn id(self, id: Uuid) -> Self {
        Self { id, ..self }
    }

    /// Uses a link that has not been greeted, such as one to a node in this process. The session ends with it.
    pub async fn over(self, link: Link) -> Result<Client> {
        let connector = Connector { id: self.id.into(), name: self.name, route: None };
        let greeted = connector.greet(link).await.map_err(|cause| Error::unreachable("the node", &cause))?;
        Ok(Client::start(connector, greeted, self.timeout, self.events))
    }
}

impl Client {
    /// As [`Client::export`], but under a number of the caller's choosing, so that an object which is exported
    /// again keeps its identity. A client must number all of its exports or none.
    pub fn export_numbered(&self, number: u64, native: Native) -> Object {
        let reference = Reference { node: Some(self.0.id), object: number };
        Object::new(self.clone(), Referent::Export(reference, Arc::new(native)))
    }

    /// An argument that arrives as the `time` so many microseconds after the start of 1970. It is no receiver.
    pub fn time(&self, microseconds: i64) -> Object {
        Object::new(self.clone(), Referent::Time(microseconds))
    }
}

impl Native {
    /// An object that hands each of these selectors, with its arguments as they came, to one function. With a
    /// `block_arity` it is also a block of at least so many arguments, whose sends have the empty selector.
    pub fn untyped(
        label: String,
        selectors: Vec<String>,
        block_arity: Option<usize>,
        run: impl Fn(Arc<str>, Vec<Value>) -> BoxFuture<'static, Result<Value>> + Clone + Send + Sync + 'static,
    ) -> Self {
        let method = |selector: &str, arity| {
            let (selector, run) = (Arc::<str>::from(selector), run.clone());
            Method { arity, run: Arc::new(move |arguments| run(selector.clone(), arguments)) }
        };
        let mut native = Self::new(label);
        native.body = block_arity.map(|arity| method("", arity));
        native.methods = selectors.iter().map(|it| (it.clone(), method(it, arity(it)))).collect();
        native
    }
}

impl Object {
    /// As [`Object::status_listing`]. To measure what each peer keeps alive, the node collects its whole heap.
    pub async fn operators_status(&self, most: u32, measures_peers: bool) -> Result<Status> {
        self.ask_status(most, measures_peers).await
    }

    /// A handle on the other object, whose calls are made under the same holds as this one's.
    pub fn in_same_scope(&self, other: &Self) -> Self {
        Self { handle: other.handle.clone(), scope: self.scope.clone() }
    }

    /// What identifies it across the network. A lobby that is known only by its URL has none.
    pub fn reference(&self) -> Option<Reference> {
        self.handle.reference()
    }
}
