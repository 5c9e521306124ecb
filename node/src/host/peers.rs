//! The nodes and clients that this node knows of, and the routes by which it tells others of them.

use std::time::Duration;

use dself_proto::{Url, v1};
use dself_vm::host::NodeId;
use tokio::time::Instant;
use uuid::Uuid;

use super::Host;
use super::links::LinkId;
use crate::wire::Convert;

/// The longest way to a peer: a client of a node with no port, behind a node with one.
pub(super) const MOST_HOPS: usize = 3;

pub(super) struct Peer {
    pub name: String,
    pub is_node: bool,
    pub is_durable: bool,
    /// What it advertises; empty if it has no port.
    pub address: String,
    /// Where this node last found it, which may be another name for the same place.
    pub found_at: Option<String>,
    /// Who relays for it, if it has no port. That may be this node.
    pub gateway: Option<NodeId>,
    /// The nodes that have told of it, and so may reach it if its address does not work from here.
    pub relays: Vec<NodeId>,
    pub link: Option<LinkId>,
    /// The name of its last link, or 0 if it never had one.
    pub lost_link: u64,
    /// When it was last heard from, or first heard of. Not kept up while it is linked.
    pub heard: Instant,
    pub latency: Duration,
    /// What forks printed for its consoles while it was being dialled.
    pub unsent_output: Vec<v1::Output>,
}

impl Peer {
    pub fn new(route: v1::Route) -> Self {
        Self {
            // Names reach logs and terminals.
            name: route.name.chars().filter(|c| !c.is_control()).take(255).collect(),
            is_node: route.is_node,
            is_durable: route.is_node && route.is_durable,
            address: route.address.parse::<Url>().map(|url| url.address()).unwrap_or_default(),
            found_at: None,
            gateway: route.gateway.map(Convert::convert),
            relays: Vec::new(),
            link: None,
            lost_link: 0,
            heard: Instant::now(),
            latency: Duration::ZERO,
            unsent_output: Vec::new(),
        }
    }

    pub fn route(&self, id: NodeId) -> v1::Route {
        v1::Route {
            id: id.convert(),
            name: self.name.clone(),
            is_node: self.is_node,
            is_durable: self.is_durable,
            address: self.address.clone(),
            gateway: self.gateway.map(Convert::convert),
            standbys: Vec::new(),
        }
    }

    pub fn is_silent_for(&self, duration: Duration) -> bool {
        self.link.is_none() && self.heard.elapsed() >= duration
    }
}

impl Host {
    pub(super) fn link_to(&self, peer: NodeId) -> Option<LinkId> {
        self.peers.get(&peer)?.link
    }

    pub(super) fn name_of(&self, node: NodeId) -> String {
        match self.peers.get(&node) {
            Some(peer) if !peer.name.is_empty() => peer.name.clone(),
            Some(peer) if !peer.is_node => "a client".into(),
            None if node == self.id => self.settings.name.clone(),
            _ => Uuid::from_u128(node.0).to_string(),
        }
    }

    /// Who keeps an owner's objects for this node: the owner, or the node that a client is linked to.
    pub(super) fn keeper_of(&self, owner: NodeId) -> Option<NodeId> {
        let peer = self.peers.get(&owner)?;
        match peer.gateway {
            Some(gateway) if !peer.is_node && gateway != self.id => {
                self.peers.contains_key(&gateway).then_some(gateway)
            }
            _ => Some(owner),
        }
    }

    /// Adds what `reader` needs to reach a node.
    pub(super) fn add_routes(&self, routes: &mut Vec<v1::Route>, reader: NodeId, mut node: NodeId) {
        for _ in 0..MOST_HOPS {
            if node == self.id || node == reader || routes.iter().any(|route| route.id == node.convert()) {
                return;
            }
            let Some(peer) = self.peers.get(&node) else { return };
            routes.push(peer.route(node));
            let Some(gateway) = peer.gateway else { return };
            node = gateway;
        }
    }

    /// Hearsay never replaces what a peer has said of itself.
    pub(super) fn learn_routes(&mut self, teller: NodeId, routes: Vec<v1::Route>) {
        for route in routes {
            let node: NodeId = route.id.convert();
            if node == self.id || route.gateway == self.id.convert() {
                continue;
            }
            let heard_of = Peer::new(route);
            match self.peers.get_mut(&node) {
                Some(peer) if peer.link.is_none() && peer.lost_link == 0 => {
                    (peer.address, peer.gateway) = (heard_of.address, heard_of.gateway);
                }
                Some(_) => {
                    self.note_relay(node, teller);
                    continue;
                }
                None => drop(self.peers.insert(node, heard_of)),
            }
            self.note_relay(node, teller);
            self.touch_peer(node);
        }
    }

    /// Drops a peer whose world is gone, with all that it held. References into it are stale from now on.
    pub(super) fn forget_peer(&mut self, node: NodeId) {
        if let Some(peer) = self.peers.remove(&node) {
            peer.unsent_output.iter().for_each(|output| super::output::log(&output.text));
        }
        self.published.peers.remove(&Uuid::from_u128(node.0));
        self.touch_peer(node);
        self.ledger.drop_loans(node);
        self.ledger.drop_debts(node);
        self.end_holds_of(node);
    }

    pub(super) fn peer_status(&self, id: NodeId, peer: &Peer) -> v1::PeerStatus {
        v1::PeerStatus {
            id: id.convert(),
            name: peer.name.clone(),
            address: peer.address.clone(),
            is_node: peer.is_node,
            is_linked: peer.link.is_some(),
            latency_micros: peer.latency.as_micros() as u64,
            exports: self.ledger.loan_count(id) as u64,
        }
    }

    pub(super) fn publish_peer(&self, id: NodeId) {
        if let Some(peer) = self.peers.get(&id).filter(|peer| peer.is_node) {
            self.published.peers.insert(Uuid::from_u128(id.0), self.peer_status(id, peer));
        }
    }
}
