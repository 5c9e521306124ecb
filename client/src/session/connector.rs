//! Dials a node and greets it.

use std::sync::Arc;
use std::time::Duration;

use dself_proto::v1::{Hello, Id};
use dself_proto::{Dialler, Link, LinkError, Patience, Urls};
use tokio::time::timeout;

use super::LinkState;
use crate::{Error, ErrorKind, Result};

const GREETING_TIME: Duration = Duration::from_secs(5);
/// How long the first dial waits for a takeover. Later ones wait for the node's lease.
const FIRST_TAKEOVER: Duration = Duration::from_secs(10);

#[derive(Clone)]
pub(crate) struct Connector {
    pub id: Id,
    pub name: String,
    pub route: Option<(Arc<dyn Dialler>, Urls)>,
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
    /// Dials the hosts of the URL, and those that the node told of in its last hello.
    pub async fn dial(&self, last: Option<&Hello>) -> Result<Greeted> {
        let (dialler, given) = self.route.as_ref().ok_or_else(Error::closed)?;
        let mut urls = given.clone();
        for hello in last.iter().filter(|hello| hello.epoch > 0) {
            hello.standbys.iter().chain([&hello.address]).for_each(|address| _ = urls.learn(address));
        }
        let takeover = last.map_or(FIRST_TAKEOVER, |hello| Duration::from_millis(hello.lease_millis));
        let patience = Patience { silence: GREETING_TIME, takeover };

        let unreachable = |cause| Error::unreachable(&given.to_string(), &cause);
        let (link, url) = Link::search(dialler.as_ref(), &urls, patience).await.map_err(unreachable)?;
        let greeted = timeout(GREETING_TIME, self.greet(link)).await;
        let greeted = greeted.unwrap_or(Err(LinkError::Silent(GREETING_TIME))).map_err(unreachable)?;
        url.check_name(&greeted.hello.name)
            .map_err(|error| Error::new(ErrorKind::Unreachable, error.to_string()))?;
        Ok(greeted)
    }

    pub async fn greet(&self, mut link: Link) -> Result<Greeted, LinkError> {
        let (id, name, can_redial) = (Some(self.id), self.name.clone(), self.route.is_some());
        let own = Hello { id, name, can_redial, ..Hello::default() };
        let hello = link.greet(own).await?;
        Ok(Greeted { link, hello })
    }
}
