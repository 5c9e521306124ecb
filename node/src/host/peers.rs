//! Routes to and from the peers part.

use dself_proto::v1;
use dself_vm::host::{Datum, Failure, NodeId, ObjectId};
use uuid::Uuid;

use super::{Host, output};
use crate::error::StartError;
use crate::parts::peers::{Action, Peer, Way};
use crate::wire::Convert;

impl Host {
    pub(super) fn act_for_peers(&mut self, action: Action) {
        match action {
            Action::Dial(dial) => self.dial(dial),
            Action::Retry(waiting) => self.retry(waiting),
            Action::Fail(question, failure) => {
                if let Some(asked) = self.unpark(question) {
                    self.fail_question(asked, failure);
                }
            }
            Action::Touched(peer) => {
                self.touch_peer(peer);
                self.publish_peer(peer);
            }
            Action::Bind(url, node) => self.vm.bind(&url, node),
            Action::Connected(node) => self.references.connected(node),
            Action::Found(node) => self.leave_relay(node),
            // What it had may be on its way to another holder, so that is kept as for any silent peer.
            Action::Replaced(old)
                if self.references.ledger().loans_to(old).any(|it| it.object != ObjectId::LOBBY) =>
            {
                self.locks.end_holds_of(old);
            }
            Action::Replaced(old) => self.forget_peer(old),
            Action::Log(text) => output::log(&text),
        }
    }

    pub(super) fn connect_slots(&mut self) -> Result<(), StartError> {
        for (slot, url) in self.settings.connections.clone() {
            self.peers.note_url(&url)?;
            self.vm.define(&slot, Datum::Connection(url)).map_err(|failure| {
                StartError::Setting(format!("cannot connect the slot {slot:?}: {}", failure.message))
            })?;
        }
        Ok(())
    }

    /// The way to a URL, and the node that is there if that is known.
    pub(super) fn way_to_url(&mut self, url: &str) -> Result<(Way, Option<NodeId>), Failure> {
        let (way, node) = self.peers.way_to_url(url)?;
        // Each time, since the world may have dropped the connection and made it again.
        node.into_iter().for_each(|node| self.vm.bind(url, node));
        Ok((way, node))
    }

    pub(super) fn linked_node_at(&mut self, url: &str) -> Option<NodeId> {
        self.way_to_url(url).ok()?.1
    }

    /// Drops a peer whose world is gone, with all that it had. References into it are stale from now on.
    pub(super) fn forget_peer(&mut self, node: NodeId) {
        self.peers.forget(node);
        self.references.forget_peer(node);
        self.stamps.forget_peer(node);
        self.locks.end_holds_of(node);
    }

    pub(super) fn peer_status(&self, id: NodeId, peer: &Peer) -> v1::PeerStatus {
        v1::PeerStatus {
            id: id.convert(),
            name: peer.name.clone(),
            address: peer.address.clone(),
            is_node: peer.is_node,
            is_linked: peer.link.is_some(),
            latency_micros: peer.latency.as_micros() as u64,
            exports: self.references.ledger().loan_count(id) as u64,
            has_gone_back: self.stamps.has_gone_back(id),
            ..Default::default()
        }
    }

    pub(super) fn publish_peer(&self, id: NodeId) {
        let (published, uuid) = (&self.meters.published.peers, Uuid::from_u128(id.0));
        match self.peers.get(id).filter(|peer| peer.is_node) {
            Some(peer) => drop(published.insert(uuid, self.peer_status(id, peer))),
            None => drop(published.remove(&uuid)),
        }
    }
}
