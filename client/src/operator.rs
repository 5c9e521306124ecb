//! What an operator can ask of a node.

use dself_proto::v1::{self, answer::Outcome, control, datum, question};

use crate::session::Request;
use crate::status::Status;
use crate::{Error, Object, Result};

/// How many processes and locks [`Object::status`] lists.
const LISTED: u32 = 1000;

/// Each of these goes to the node where the object lives.
impl Object {
    /// Its node's peers and sizes, and the first thousand processes and locks.
    pub async fn status(&self) -> Result<Status> {
        self.status_listing(LISTED).await
    }

    /// As [`Object::status`], with at most this many processes and as many locks.
    pub async fn status_listing(&self, most: u32) -> Result<Status> {
        self.ask_status(most, false).await
    }

    pub(crate) async fn ask_status(&self, most: u32, measures_peers: bool) -> Result<Status> {
        match self.control(control::Kind::Status(most), measures_peers).await? {
            Outcome::Status(status) => Ok(*status),
            _ => Err(Error::unexpected_answer()),
        }
    }

    /// Cancels the process that has this id in its node's status.
    pub async fn cancel_process(&self, id: u64) -> Result<()> {
        self.control(control::Kind::CancelProcess(id), false).await.map(drop)
    }

    /// Ends the hold that has this token in its node's status. The holder gets `lockLost`.
    pub async fn break_lock(&self, token: u64) -> Result<()> {
        self.control(control::Kind::BreakLock(token), false).await.map(drop)
    }

    /// Has its node let go of all that it keeps for a dead peer, given by name or UUID.
    pub async fn forget_node(&self, peer: &str) -> Result<()> {
        self.control(control::Kind::ForgetNode(peer.to_owned()), false).await.map(drop)
    }

    /// The address of its node's inspector. It holds a secret, with which anyone can change the world.
    pub async fn inspector_url(&self) -> Result<String> {
        match self.control(control::Kind::Inspector(true), false).await? {
            Outcome::Value(v1::Parcel {
                root: Some(v1::Datum { kind: Some(datum::Kind::String(url)) }),
                ..
            }) => Ok(url),
            _ => Err(Error::unexpected_answer()),
        }
    }

    async fn control(&self, kind: control::Kind, measures_peers: bool) -> Result<Outcome> {
        let control = v1::Control { kind: Some(kind), measures_peers };
        Ok(Request::new(self.clone(), question::Kind::Control(control)).ask(None).await?.0)
    }
}
