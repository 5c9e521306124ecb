//! The feature `internals`: what `dself-node`, the `dself` command and the tests need of a client. It is no
//! part of the API, and may change in any release.

use std::sync::Arc;

use dself_proto::v1::Reference;
use dself_proto::{Dialler, Link};
use uuid::Uuid;

use crate::session::Connector;
use crate::{Builder, Client, Error, Object, Result};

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
        let connector = Connector::new(self.id.into(), self.name, None);
        let greeted = connector.greet(link).await.map_err(|cause| Error::unreachable("the node", &cause))?;
        Ok(Client::start(connector, greeted, self.timeout, self.events))
    }
}

impl Object {
    /// What identifies it across the network. A lobby that is known only by its URL has none.
    pub fn reference(&self) -> Option<Reference> {
        self.handle.reference()
    }
}
