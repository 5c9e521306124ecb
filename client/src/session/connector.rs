//! Dials a node and greets it.

use std::sync::Arc;
use std::time::Duration;

use dself_proto::v1::{Hello, Id};
use dself_proto::{Dialler, Link, LinkError, Url};
use tokio::time::timeout;

use super::LinkState;
use crate::{Error, ErrorKind, Result};

const GREETING_TIME: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub(crate) struct Connector {
    pub id: Id,
    pub name: String,
    route: Option<(Arc<dyn Dialler>, Url)>,
}

pub(crate) struct Greeted {
    pub link: Link,
    pub hello: Hello,
}

impl Greeted {
    pub fn link_state(&self) -> LinkState {
        LinkState { node: self.hello.id.unwrap_or_default(), name: self.hello.name.clone(), is_linked: true }
    }
}

impl Connector {
    pub fn new(id: Id, name: String, route: Option<(Arc<dyn Dialler>, Url)>) -> Self {
        Self { id, name, route }
    }

    pub fn can_dial(&self) -> bool {
        self.route.is_some()
    }

    pub async fn dial(&self) -> Result<Greeted> {
        let (dialler, url) = self.route.as_ref().ok_or_else(Error::closed)?;
        let greeting = async { self.greet(Link::dial(dialler.as_ref(), url).await?).await };
        let greeted = timeout(GREETING_TIME, greeting).await.unwrap_or(Err(LinkError::Silent(GREETING_TIME)));
        let greeted = greeted.map_err(|cause| Error::unreachable(&url.to_string(), &cause))?;
        url.check_name(&greeted.hello.name)
            .map_err(|error| Error::new(ErrorKind::Unreachable, error.to_string()))?;
        Ok(greeted)
    }

    pub async fn greet(&self, mut link: Link) -> Result<Greeted, LinkError> {
        let hello =
            link.greet(Hello { id: Some(self.id), name: self.name.clone(), ..Hello::default() }).await?;
        Ok(Greeted { link, hello })
    }
}
