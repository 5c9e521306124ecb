//! Finds the way to a peer or a URL.

use dself_proto::{Url, UrlError, Urls};
use dself_vm::host::{ErrorKind, Failure, NodeId};

use super::dials::Route;
use super::{Action, MOST_HOPS, Peer, Peers};
use crate::base::{Aim, LinkId, Set};

#[derive(Debug, PartialEq)]
pub(crate) enum Way {
    Here,
    Link(LinkId),
    Dial(Route),
}

pub(super) struct Connection {
    url: Url,
    address: String,
    /// The last node there that had the name in the URL.
    checked: Option<NodeId>,
}

impl Peers {
    /// From now on the URL is kept linked.
    pub fn note_url(&mut self, text: &str) -> Result<(), UrlError> {
        if !self.connections.contains_key(text) {
            let urls: Urls = text.parse()?;
            self.connections.insert(
                text.to_owned(),
                Connection { address: urls.addresses(), url: urls.first().clone(), checked: None },
            );
        }
        Ok(())
    }

    /// Who is known to be at an address now.
    pub(super) fn occupant(&self, address: &str) -> Option<NodeId> {
        self.found.get(address).copied().filter(|node| *node == self.here || self.link_to(*node).is_some())
    }

    /// The way to a URL, and the node that is there if that is known.
    pub fn way_to_url(&mut self, text: &str) -> Result<(Way, Option<NodeId>), Failure> {
        let unreachable = |cause: UrlError| Failure::new(ErrorKind::Unreachable, cause.to_string());
        self.note_url(text).map_err(unreachable)?;
        let Connection { url, address, checked } = &self.connections[text];
        let Some(node) = self.occupant(address) else {
            return Ok((Way::Dial(Route::direct(address, self.found.get(address).copied())), None));
        };
        if *checked != Some(node) {
            url.check_name(&self.name_of(node)).map_err(unreachable)?;
            self.connections.entry(text.to_owned()).and_modify(|known| known.checked = Some(node));
            self.actions.extend((node != self.here).then_some(Action::Connected(node)));
        }
        Ok((self.link_to(node).map_or(Way::Here, Way::Link), Some(node)))
    }

    pub fn way_to(&self, node: NodeId) -> Result<Way, Failure> {
        self.way_within(node, MOST_HOPS)
    }

    fn way_within(&self, node: NodeId, hops: usize) -> Result<Way, Failure> {
        let Some(peer) = self.get(node) else {
            let message = "the reference is into a world that is gone: its node or client has ended";
            return if node == self.here {
                Ok(Way::Here)
            } else {
                Err(Failure::new(ErrorKind::StaleReference, message))
            };
        };
        if let Some(link) = peer.link {
            return Ok(Way::Link(link));
        }
        if !peer.address.is_empty() {
            let Some(other) = self.occupant(peer.place()) else {
                return Ok(Way::Dial(Route::direct(peer.place(), Some(node))));
            };
            // An address such as `localhost` can mean one node there and another here.
            if peer.name != self.name_of(other) && self.relay_for(node, 0).is_some() {
                return Ok(Way::Dial(Route::tunnel(node)));
            }
            return Err(self.displacement(peer, other));
        }
        match peer.gateway {
            Some(gateway) if gateway != self.here && hops > 0 => match self.way_within(gateway, hops - 1)? {
                Way::Link(_) if peer.is_node => Ok(Way::Dial(Route::tunnel(node))),
                way => Ok(way),
            },
            _ => {
                let message =
                    format!("cannot reach {}: it has no port, and is not linked", self.name_of(node));
                Err(Failure::new(ErrorKind::Unreachable, message))
            }
        }
    }

    pub(super) fn displacement(&self, peer: &Peer, other: NodeId) -> Failure {
        // A durable world may yet come back at another address.
        let (name, address, other) = (&peer.name, peer.place(), self.name_of(other));
        let may_return = peer.is_durable && other != *name;
        let kind = if may_return { ErrorKind::Unreachable } else { ErrorKind::StaleReference };
        Failure::new(kind, format!("{name} is no longer at {address}: a new {other} is there"))
    }

    /// The route to a node's own address, unless another is known to be there.
    pub(super) fn direct_route(&self, node: NodeId) -> Option<Route> {
        let address = self.get(node)?.place();
        self.occupant(address).is_none_or(|it| it == node).then(|| Route::direct(address, Some(node)))
    }

    /// Who might carry a tunnel to a node. Each failure moves on to the next.
    pub(super) fn relay_for(&self, node: NodeId, failures: u32) -> Option<NodeId> {
        let peer = self.get(node)?;
        let linked: Vec<_> = peer.relays.iter().filter(|relay| self.link_to(**relay).is_some()).collect();
        peer.gateway.or_else(|| Some(*linked[(failures as usize).checked_rem(linked.len())?]))
    }

    /// Keeps each URL linked, and bound to the node that is there.
    pub fn seek_connections(&mut self) {
        for url in self.connections.keys().cloned().collect::<Vec<_>>() {
            match self.way_to_url(&url) {
                Ok((_, Some(node))) => self.actions.push(Action::Bind(url, node)),
                Ok((Way::Dial(route), _)) => self.dial_in_background(route),
                _ => {}
            }
        }
    }

    pub(super) fn found_at(&mut self, address: &str, node: NodeId) {
        self.found.insert(address.to_owned(), node);
        if let Some(peer) = self.known.get_mut(&node) {
            peer.found_at = Some(address.to_owned());
            self.actions.push(Action::Touched(node));
        }
        let name = self.name_of(node);
        let replaced = self.ids_where(|id, peer| {
            id != node
                && peer.place() == address
                && peer.name == name
                && peer.link.is_none()
                && !peer.is_durable
        });
        self.actions.extend(replaced.into_iter().map(Action::Replaced));
        self.seek_connections();
        self.actions.push(Action::Found(node));
    }

    pub(super) fn describe(&self, aim: &Aim) -> String {
        match aim {
            Aim::Tunnel(node) => self.name_of(*node),
            Aim::Address(address) => match self.known.values().find(|peer| peer.address == *address) {
                Some(peer) => format!("{} at {address}", peer.name),
                None => address.clone(),
            },
        }
    }

    /// Stops dialling URLs that the world no longer has. `used` lists those that it has, at some cost.
    pub fn sweep(&mut self, used: impl FnOnce() -> Vec<String>) {
        let is_down = |connection: &Connection| self.occupant(&connection.address).is_none();
        if self.connections.len() > 1024 || self.connections.values().any(is_down) {
            let used: Set<String> = used().into_iter().collect();
            self.connections.retain(|url, _| used.contains(url));
        }
        self.attempts.retain(|_, attempt| attempt.is_recent(self.now));
        self.found.retain(|_, node| *node == self.here || self.known.contains_key(node));
    }
}
