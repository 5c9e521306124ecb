//! The nodes and clients that this node knows of, the routes by which it tells others of them, and the way to
//! each: `ways` finds it, `dials` makes the links that it needs, and `expiry` says who has been away too long.

mod dials;
mod expiry;
#[cfg(test)]
mod tests;
mod ways;

use std::cmp::Ordering;
use std::time::Duration;

use dself_common::Bearer;
use dself_proto::{Url, v1};
use dself_vm::host::{Failure, NodeId};
use tokio::time::Instant;
use uuid::Uuid;

use crate::base::{Actions, Aim, LinkId, Map, trim};
use crate::wire::Convert;
pub(crate) use dials::{Dial, Waiting};
pub(crate) use ways::Way;

const MOST_RELAYS: usize = 4;
const MOST_STANDBYS: usize = 14;
/// The most pieces of output kept for a console's node while it is being dialled.
const MOST_UNSENT: usize = 1024;
/// The longest way to a peer: a client of a node with no port, behind a node with one.
const MOST_HOPS: usize = 3;

pub(crate) struct Peer {
    pub name: String,
    pub is_node: bool,
    pub is_durable: bool,
    /// As its last greeting said.
    pub ends_with_command: bool,
    /// Whose session it is, if it is a client that is no admin.
    pub bearer: Option<Bearer>,
    /// What it advertises; empty if it has no port.
    pub address: String,
    /// Where its other processes are.
    standbys: Vec<String>,
    /// That of its last link, if it can have standbys.
    epoch: u64,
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
    unsent_output: Vec<v1::Output>,
}

impl Peer {
    fn new(route: v1::Route, now: Instant) -> Self {
        Self {
            // Names reach logs and terminals.
            name: route.name.chars().filter(|c| !c.is_control()).take(255).collect(),
            is_node: route.is_node,
            is_durable: route.is_node && route.is_durable,
            address: route.address.parse::<Url>().map(|url| url.address()).unwrap_or_default(),
            standbys: addresses(route.standbys),
            epoch: 0,
            ends_with_command: false,
            bearer: route.bearer.map(Into::into),
            found_at: None,
            gateway: route.gateway.map(Convert::convert),
            relays: Vec::new(),
            link: None,
            lost_link: 0,
            heard: now,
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
            standbys: self.standbys.clone(),
            bearer: self.bearer.as_ref().map(Into::into),
        }
    }

    /// Where to dial it.
    fn place(&self) -> &String {
        self.found_at.as_ref().unwrap_or(&self.address)
    }

    fn is_silent_for(&self, now: Instant, duration: Duration) -> bool {
        self.link.is_none() && now.saturating_duration_since(self.heard) >= duration
    }
}

/// Those that are well formed, and no more than are dialled.
fn addresses(told: Vec<String>) -> Vec<String> {
    told.iter()
        .filter_map(|address| Some(address.parse::<Url>().ok()?.address()))
        .take(MOST_STANDBYS)
        .collect()
}

#[derive(Debug, PartialEq)]
pub(crate) enum Action {
    /// Do this, and report the result to [`Peers::dialled`].
    Dial(Dial),
    /// A question that waited for a dial may look for its way again.
    Retry(Waiting),
    Fail(u64, Failure),
    /// What is stored or published of this peer is out of date.
    Touched(NodeId),
    /// This URL leads to that node.
    Bind(String, NodeId),
    /// A URL has been found to lead to another node, with the name that it asks for.
    Connected(NodeId),
    /// This node has answered at its own address.
    Found(NodeId),
    /// This node kept its world in memory, and a new one has its name and its address.
    Replaced(NodeId),
    /// No console can be shown this.
    Log(String),
}

pub(crate) struct Peers {
    here: NodeId,
    name: String,
    lease: Duration,
    now: Instant,
    random: fastrand::Rng,
    known: Map<NodeId, Peer>,
    /// Who answered at each address.
    found: Map<String, NodeId>,
    /// The URLs that the world uses, as it spells them.
    connections: Map<String, ways::Connection>,
    attempts: Map<Aim, dials::Attempt>,
    /// It dials only for the questions that wait.
    is_draining: bool,
    pub actions: Actions<Action>,
}

impl Peers {
    pub fn new(here: NodeId, name: String, lease: Duration, now: Instant, random: fastrand::Rng) -> Self {
        let (known, found, connections, attempts, actions) = Default::default();
        Self {
            here,
            name,
            lease,
            now,
            random,
            known,
            found,
            connections,
            attempts,
            is_draining: false,
            actions,
        }
    }

    pub fn set_time(&mut self, now: Instant) {
        self.now = now;
    }

    pub fn get(&self, id: NodeId) -> Option<&Peer> {
        self.known.get(&id)
    }

    pub fn iter(&self) -> impl Iterator<Item = (NodeId, &Peer)> {
        self.known.iter().map(|(id, peer)| (*id, peer))
    }

    fn ids_where(&self, test: impl Fn(NodeId, &Peer) -> bool) -> Vec<NodeId> {
        self.iter().filter(|(id, peer)| test(*id, peer)).map(|(id, _)| id).collect()
    }

    pub fn link_to(&self, peer: NodeId) -> Option<LinkId> {
        self.get(peer)?.link
    }

    pub fn linked_nodes(&self) -> impl Iterator<Item = NodeId> {
        self.iter().filter(|(_, peer)| peer.is_node && peer.link.is_some()).map(|(id, _)| id)
    }

    pub fn is_client(&self, peer: NodeId) -> bool {
        self.get(peer).is_some_and(|peer| !peer.is_node)
    }

    /// Whether it is a client of this very node.
    pub fn is_own_client(&self, peer: &Peer) -> bool {
        !peer.is_node && peer.gateway == Some(self.here)
    }

    pub fn name_of(&self, node: NodeId) -> String {
        match self.get(node) {
            Some(peer) if !peer.name.is_empty() => peer.name.clone(),
            Some(peer) if !peer.is_node => "a client".into(),
            None if node == self.here => self.name.clone(),
            _ => Uuid::from_u128(node.0).to_string(),
        }
    }

    /// Who keeps an owner's objects for this node: the owner, or the node that a client is linked to.
    pub fn keeper_of(&self, owner: NodeId) -> Option<NodeId> {
        let peer = self.get(owner)?;
        match peer.gateway {
            Some(gateway) if !peer.is_node && gateway != self.here => self.get(gateway).map(|_| gateway),
            _ => Some(owner),
        }
    }

    /// Adds what `reader` needs to reach a node.
    pub fn add_routes(&self, routes: &mut Vec<v1::Route>, reader: NodeId, mut node: NodeId) {
        for _ in 0..MOST_HOPS {
            if node == self.here || node == reader || routes.iter().any(|route| route.id == node.convert()) {
                return;
            }
            let Some(peer) = self.get(node) else { return };
            routes.push(peer.route(node));
            let Some(gateway) = peer.gateway else { return };
            node = gateway;
        }
    }

    pub fn note_bearer(&mut self, client: NodeId, bearer: Bearer) {
        self.known.entry(client).and_modify(|peer| peer.bearer = Some(bearer));
    }

    /// Brings a peer back from the store.
    pub fn resume(&mut self, id: NodeId, route: v1::Route, found_at: Option<String>, relays: Vec<NodeId>) {
        self.known.insert(id, Peer { found_at, relays, ..Peer::new(route, self.now) });
        self.actions.push(Action::Touched(id));
    }

    /// Hearsay never replaces what a peer has said of itself.
    pub fn learn_routes(&mut self, teller: NodeId, routes: Vec<v1::Route>) {
        for route in routes {
            let node: NodeId = route.id.convert();
            if node == self.here || route.gateway == self.here.convert() {
                continue;
            }
            let heard_of = Peer::new(route, self.now);
            match self.known.get_mut(&node) {
                Some(peer) if peer.link.is_none() && peer.lost_link == 0 => {
                    (peer.address, peer.gateway, peer.standbys) =
                        (heard_of.address, heard_of.gateway, heard_of.standbys);
                }
                Some(_) => {
                    self.note_relay(node, teller);
                    continue;
                }
                None => drop(self.known.insert(node, heard_of)),
            }
            self.note_relay(node, teller);
            self.actions.push(Action::Touched(node));
        }
    }

    fn note_relay(&mut self, node: NodeId, relay: NodeId) {
        let is_new = |peer: &&Peer| !peer.address.is_empty() && !peer.relays.contains(&relay);
        let Some(peer) = self.get(node).filter(is_new).filter(|_| node != relay) else { return };
        let mut relays = peer.relays.clone();
        if relays.len() >= MOST_RELAYS {
            let Some(down) = relays.iter().position(|relay| self.link_to(*relay).is_none()) else { return };
            relays.remove(down);
        }
        relays.push(relay);
        self.known.entry(node).and_modify(|peer| peer.relays = relays);
        self.actions.push(Action::Touched(node));
    }

    /// A peer has greeted, through a relay or not. Answers the output that waited for it.
    pub fn link_began(&mut self, link: LinkId, hello: v1::Hello, relay: Option<NodeId>) -> Vec<v1::Output> {
        let v1::Hello { id, name, is_node, is_durable, address, epoch, standbys, ends_with_command, .. } =
            hello;
        let (node, address) = (id.convert(), if is_node { address } else { String::new() });
        let mut peer = Peer::new(
            v1::Route { name, is_node, is_durable, address, standbys, ..Default::default() },
            self.now,
        );
        (peer.link, peer.epoch, peer.ends_with_command) = (Some(link), epoch, ends_with_command);
        peer.gateway = peer.address.is_empty().then(|| relay.unwrap_or(self.here));

        let mut unsent_output = Vec::new();
        if let Some(known) = self.known.remove(&node) {
            peer.found_at = known.found_at.filter(|_| known.address == peer.address);
            (peer.relays, unsent_output) = (known.relays, known.unsent_output);
        }
        if is_node {
            tracing::info!(peer = peer.name, address = peer.address, "linked");
            // It may have linked to this node while it was being dialled in vain.
            self.retry_all();
        }
        self.known.insert(node, peer);
        relay.into_iter().for_each(|relay| self.note_relay(node, relay));
        self.actions.push(Action::Touched(node));
        unsent_output
    }

    /// How a greeting's epoch compares with the last of its node. One that has been silent for a lease may have been
    /// restored from a backup, and so is not compared.
    pub fn succession(&self, hello: &v1::Hello) -> Ordering {
        let peer = self.get(hello.id.convert()).filter(|peer| !peer.is_silent_for(self.now, self.lease));
        peer.filter(|peer| peer.epoch > 0 && hello.epoch > 0)
            .map_or(Ordering::Equal, |peer| hello.epoch.cmp(&peer.epoch))
    }

    pub fn learn_standbys(&mut self, node: NodeId, told: Vec<String>) {
        self.known.entry(node).and_modify(|peer| peer.standbys = addresses(told));
        self.actions.push(Action::Touched(node));
    }

    pub fn link_ended(&mut self, node: NodeId, name: u64, heard: Instant) {
        self.known
            .entry(node)
            .and_modify(|peer| (peer.link, peer.lost_link, peer.heard) = (None, name, heard));
    }

    pub fn measured(&mut self, node: NodeId, latency: Duration) {
        self.known.entry(node).and_modify(|peer| peer.latency = latency);
    }

    /// Keeps output for a node that has never been linked, and dials it.
    pub fn keep_output(&mut self, node: NodeId, output: v1::Output) {
        match self.known.get_mut(&node) {
            Some(peer) if peer.is_node && peer.lost_link == 0 && peer.unsent_output.len() < MOST_UNSENT => {
                peer.unsent_output.push(output);
                self.seek(node);
            }
            _ => self.actions.push(Action::Log(output.text)),
        }
    }

    pub fn give_up_output(&mut self) {
        for peer in self.known.values_mut().filter(|peer| peer.is_silent_for(self.now, self.lease)) {
            self.actions.extend(peer.unsent_output.drain(..).map(|unsent| Action::Log(unsent.text)));
        }
    }

    pub fn forget(&mut self, node: NodeId) {
        let unsent = self.known.remove(&node).into_iter().flat_map(|peer| peer.unsent_output);
        self.actions.extend(unsent.map(|unsent| Action::Log(unsent.text)).chain([Action::Touched(node)]));
    }

    pub fn drain(&mut self) {
        self.is_draining = true;
    }

    pub fn trim(&mut self) {
        trim(&mut self.known);
    }
}
