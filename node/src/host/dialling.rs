//! Finds the way to a peer or a URL, and dials when there is no link.

use std::time::Duration;

use dself_proto::{Link, LinkError, Url};
use dself_vm::host::{Datum, ErrorKind, Failure, NodeId, ObjectId, Reference};
use tokio::time::Instant;

use super::links::{LinkId, Opening};
use super::peers::{MOST_HOPS, Peer};
use super::questions::Progress;
use super::{Host, Map, Set, Trust};
use crate::StartError;
use crate::wire::Convert;

const FIRST_BACK_OFF: Duration = Duration::from_millis(100);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(5);
/// How long an address may be silent before a relay is tried beside it.
const HEAD_START: Duration = Duration::from_millis(500);
/// A dial can succeed and still leave no link, when the two ends race. A question outlasts this many.
const MOST_DIALS: u8 = 5;

/// What a dial aims at.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Aim {
    Address(String),
    /// A node, through its gateway or a relay.
    Tunnel(NodeId),
}

pub(super) struct Route {
    aim: Aim,
    /// Who was there last.
    expected: Option<NodeId>,
}

impl Route {
    fn tunnel(node: NodeId) -> Self {
        Self { aim: Aim::Tunnel(node), expected: Some(node) }
    }
}

pub(super) enum Way {
    Here,
    Link(LinkId),
    Dial(Route),
}

struct Dial {
    /// When the attempt that is under way began.
    began: Option<Instant>,
    /// Who it hopes to find.
    expected: Option<NodeId>,
    failures: u32,
    last_failure: Option<LinkError>,
    not_before: Instant,
    /// Each waiting question, and whether it came after the attempt began.
    questions: Vec<(u64, bool)>,
}

struct Connection {
    url: Url,
    address: String,
    /// The last node there that had the name in the URL.
    checked: Option<NodeId>,
}

#[derive(Default)]
pub(super) struct Dials {
    attempts: Map<Aim, Dial>,
    /// Who answered at each address.
    found: Map<String, NodeId>,
    /// The URLs that the world uses, as it spells them.
    connections: Map<String, Connection>,
}

impl Host {
    pub(super) fn connect_slots(&mut self) -> Result<(), StartError> {
        for (slot, url) in std::mem::take(&mut self.settings.connections) {
            self.note_url(&url)?;
            self.vm.define(&slot, Datum::Connection(url)).map_err(|failure| {
                StartError::Setting(format!("cannot connect the slot {slot:?}: {}", failure.message))
            })?;
        }
        Ok(())
    }

    pub(super) fn note_url(&mut self, text: &str) -> Result<(), dself_proto::UrlError> {
        if !self.dials.connections.contains_key(text) {
            let url: Url = text.parse()?;
            let connection = Connection { address: url.address(), url, checked: None };
            self.dials.connections.insert(text.to_owned(), connection);
        }
        Ok(())
    }

    /// Who is known to be at an address now.
    fn occupant(&self, address: &str) -> Option<NodeId> {
        self.dials
            .found
            .get(address)
            .copied()
            .filter(|node| *node == self.id || self.link_to(*node).is_some())
    }

    pub(super) fn linked_node_at(&mut self, url: &str) -> Option<NodeId> {
        self.way_to_url(url).ok()?.1
    }

    /// The way to a URL, and the node that is there if that is known.
    pub(super) fn way_to_url(&mut self, text: &str) -> Result<(Way, Option<NodeId>), Failure> {
        let unreachable = |cause: String| Failure::new(ErrorKind::Unreachable, cause);
        self.note_url(text).map_err(|error| unreachable(error.to_string()))?;
        let Connection { url, address, checked } = &self.dials.connections[text];
        let Some(node) = self.occupant(address) else {
            let expected = self.dials.found.get(address).copied();
            return Ok((Way::Dial(Route { aim: Aim::Address(address.clone()), expected }), None));
        };
        if *checked != Some(node) {
            url.check_name(&self.name_of(node)).map_err(|error| unreachable(error.to_string()))?;
            self.dials.connections.entry(text.to_owned()).and_modify(|known| known.checked = Some(node));
            // A debt keeps the way to the node known for as long as its lobby's proxy lasts.
            if node != self.id {
                let lobby = Reference { node, object: ObjectId::LOBBY };
                self.ledger.owe(node, lobby, 0);
            }
        }
        // Each time, since the world may have dropped the connection and made it again.
        self.vm.bind(text, node);
        Ok((self.link_to(node).map_or(Way::Here, Way::Link), Some(node)))
    }

    pub(super) fn way_to(&self, node: NodeId) -> Result<Way, Failure> {
        self.way_within(node, MOST_HOPS)
    }

    fn way_within(&self, node: NodeId, hops: usize) -> Result<Way, Failure> {
        let Some(peer) = self.peers.get(&node) else {
            let message = "the reference is into a world that is gone: its node or client has ended";
            return if node == self.id {
                Ok(Way::Here)
            } else {
                Err(Failure::new(ErrorKind::StaleReference, message))
            };
        };
        if let Some(link) = peer.link {
            return Ok(Way::Link(link));
        }
        if !peer.address.is_empty() {
            let address = peer.found_at.as_ref().unwrap_or(&peer.address);
            let Some(other) = self.occupant(address) else {
                return Ok(Way::Dial(Route { aim: Aim::Address(address.clone()), expected: Some(node) }));
            };
            // An address such as `localhost` can mean one node there and another here.
            if peer.name != self.name_of(other) && self.relay_for(node, 0).is_some() {
                return Ok(Way::Dial(Route::tunnel(node)));
            }
            return Err(self.displacement(peer, address, other));
        }
        match peer.gateway {
            Some(gateway) if gateway != self.id && hops > 0 => match self.way_within(gateway, hops - 1)? {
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

    fn displacement(&self, peer: &Peer, address: &str, other: NodeId) -> Failure {
        // A durable world may yet come back at another address.
        let (name, other) = (&peer.name, self.name_of(other));
        let may_return = peer.is_durable && other != *name;
        let kind = if may_return { ErrorKind::Unreachable } else { ErrorKind::StaleReference };
        Failure::new(kind, format!("{name} is no longer at {address}: a new {other} is there"))
    }

    /// The route to a node's own address, unless another is known to be there.
    fn direct_route(&self, node: NodeId) -> Option<Route> {
        let peer = self.peers.get(&node)?;
        let address = peer.found_at.as_ref().unwrap_or(&peer.address);
        let is_free = self.occupant(address).is_none_or(|occupant| occupant == node);
        is_free.then(|| Route { aim: Aim::Address(address.clone()), expected: Some(node) })
    }

    pub(super) fn seek_directly(&mut self, node: NodeId) {
        self.direct_route(node).into_iter().for_each(|route| self.dial_in_background(Way::Dial(route)));
    }

    /// Dials a node's address for a link that is to take the place of the one of this name.
    pub(super) fn replace_link(&mut self, node: NodeId, name: u64) {
        self.direct_route(node).into_iter().for_each(|route| self.dial_replacing(route, name));
    }

    /// The route through a relay to the node that a dial of an address is for, if that is still unlinked.
    fn relayed_route(&self, aim: &Aim) -> Option<Route> {
        let node = self.dials.attempts.get(aim)?.expected.filter(|_| matches!(aim, Aim::Address(_)))?;
        (self.link_to(node).is_none() && self.relay_for(node, 0).is_some()).then(|| Route::tunnel(node))
    }

    /// Dials at once, whatever the back-off.
    pub(super) fn wait_for_dial(&mut self, route: Route, question: u64) {
        let dial = self.dials.attempt(&route.aim);
        dial.questions.push((question, dial.began.is_some()));
        self.dial(route);
    }

    /// Dials a peer that has no link, unless that has just failed.
    pub(super) fn seek(&mut self, node: NodeId) {
        if let Ok(way) = self.way_to(node) {
            self.dial_in_background(way);
        }
    }

    /// Keeps each URL linked, and bound to the node that is there.
    pub(super) fn seek_connections(&mut self) {
        let urls: Vec<_> = self.dials.connections.keys().cloned().collect();
        for url in urls {
            if let Ok((way, _)) = self.way_to_url(&url) {
                self.dial_in_background(way);
            }
        }
    }

    fn dial_in_background(&mut self, way: Way) {
        if let Way::Dial(route) = way
            && !self.is_draining()
            && self.dials.attempt(&route.aim).not_before <= Instant::now()
        {
            self.dial(route);
        }
    }

    fn dial(&mut self, route: Route) {
        let lost_link =
            route.expected.and_then(|node| self.peers.get(&node)).map_or(0, |peer| peer.lost_link);
        self.dial_replacing(route, lost_link);
    }

    fn dial_replacing(&mut self, Route { aim, expected }: Route, lost_link: u64) {
        let dial = self.dials.attempt(&aim);
        if dial.began.is_some() {
            return;
        }
        let (began, failures) = (Instant::now(), dial.failures);
        (dial.began, dial.expected) = (Some(began), expected);
        let slow = aim.clone();
        self.at(began + HEAD_START, move |host| {
            if host.dials.attempts.get(&slow).is_some_and(|dial| dial.began == Some(began)) {
                host.relayed_route(&slow).into_iter().for_each(|route| host.dial(route));
            }
        });
        let name = self.random.u64(1..);
        let mut opening =
            Opening { aim: Some(aim.clone()), name, lost_link, ..Opening::accepted(Trust::Guest) };
        match aim {
            Aim::Address(address) => {
                let dialler = self.settings.dialler.clone();
                self.greet(opening, async move {
                    let url = address.parse::<Url>().map_err(|error| LinkError::Broken(error.to_string()))?;
                    Link::dial(dialler.as_ref(), &url).await
                });
            }
            Aim::Tunnel(node) => {
                opening.gateway = self.relay_for(node, failures);
                let link = self.open_tunnel(node, &opening);
                self.greet(opening, async { link });
            }
        }
    }

    /// Lets the questions that waited for a dial go on, or fails them.
    pub(super) fn dialled(&mut self, aim: Aim, result: Result<NodeId, LinkError>) {
        let jitter = 0.75 + self.random.f64() / 2.0;
        let longest = LONGEST_BACK_OFF.min(self.settings.lease / 2).max(FIRST_BACK_OFF);
        let dial = self.dials.attempt(&aim);
        (dial.began, dial.failures) =
            (None, if result.is_ok() { 0 } else { dial.failures.saturating_add(1) });
        let back_off = FIRST_BACK_OFF.saturating_mul(1 << dial.failures.min(16)).min(longest);
        dial.not_before = Instant::now() + back_off.mul_f64(jitter);
        dial.last_failure = result.as_ref().err().cloned();
        let (questions, failures) = (std::mem::take(&mut dial.questions), dial.failures);
        // A refusal is no fault of the route, so it is not worked around.
        let is_relayable = !matches!(result, Ok(_) | Err(LinkError::Refused(_)));

        match (&result, &aim) {
            (Ok(node), Aim::Address(address)) => {
                self.found(address, *node);
                self.leave_relay(*node);
            }
            (Err(cause), _) if failures == 1 => {
                tracing::info!(peer = self.describe_aim(&aim), %cause, "cannot reach a peer");
            }
            _ => {}
        }
        if let Some(route) = self.relayed_route(&aim).filter(|_| is_relayable) {
            self.dial_in_background(Way::Dial(route));
        }
        for (id, came_late) in questions {
            let Some(Progress::Parked { dials, .. }) =
                self.questions.get_mut(&id).map(|asked| &mut asked.progress)
            else {
                continue;
            };
            *dials += 1;
            let cause = match &result {
                Ok(_) if *dials < MOST_DIALS => None,
                Ok(_) => Some(LinkError::Broken("its link keeps ending".into())),
                // The peer may have come up between that attempt and this question.
                Err(LinkError::Broken(_)) if came_late && *dials == 1 => None,
                Err(cause) => Some(cause.clone()),
            };
            match (cause, self.relayed_route(&aim).filter(|_| is_relayable)) {
                (None, _) => self.dispatch_again(id),
                (Some(_), Some(route)) => self.wait_for_dial(route, id),
                (Some(cause), None) => self.fail_dial(id, &aim, cause),
            }
        }
    }

    fn fail_dial(&mut self, question: u64, aim: &Aim, cause: LinkError) {
        let failure = self.dial_failure(aim, &cause);
        if let Some(asked) = self.unpark(question) {
            self.fail_question(asked, failure);
        }
    }

    /// If a relay has failed too, what is wrong with the node's own address says more.
    fn dial_failure(&self, aim: &Aim, cause: &LinkError) -> Failure {
        if let Aim::Tunnel(node) = aim
            && let Some(peer) = self.peers.get(node)
        {
            let address = peer.found_at.as_ref().unwrap_or(&peer.address);
            let direct = Aim::Address(address.clone());
            if let Some(other) = self.occupant(address) {
                return self.displacement(peer, address, other);
            } else if let Some(cause) =
                self.dials.attempts.get(&direct).and_then(|it| it.last_failure.as_ref())
            {
                return self.dial_failure(&direct, cause);
            }
        }
        let kind = match cause {
            LinkError::Refused(refusal) => refusal.kind.clone().convert(),
            _ => ErrorKind::Unreachable,
        };
        Failure::new(kind, format!("cannot reach {}: {cause}", self.describe_aim(aim)))
    }

    fn found(&mut self, address: &str, node: NodeId) {
        self.dials.found.insert(address.to_owned(), node);
        if let Some(peer) = self.peers.get_mut(&node) {
            peer.found_at = Some(address.to_owned());
            self.touch_peer(node);
        }
        // A node that kept its world in memory, and has been replaced under the same name, is gone for good.
        let name = self.name_of(node);
        let replaced = self.peers.iter().filter(|(id, peer)| {
            let is_there = peer.found_at.as_ref().unwrap_or(&peer.address) == address;
            **id != node && is_there && peer.name == name && peer.link.is_none() && !peer.is_durable
        });
        for old in replaced.map(|(id, _)| *id).collect::<Vec<_>>() {
            // What it held may be on its way to another holder, so it is kept as for any silent peer.
            if self.ledger.loans_to(old).any(|lent| lent.object != ObjectId::LOBBY) {
                self.end_holds_of(old);
            } else {
                self.forget_peer(old);
            }
        }
        self.seek_connections();
    }

    /// A peer may link to this node while it is being dialled in vain.
    pub(super) fn retry_dialling_questions(&mut self) {
        let attempts = self.dials.attempts.values_mut();
        let questions: Vec<_> = attempts.flat_map(|dial| std::mem::take(&mut dial.questions)).collect();
        questions.into_iter().for_each(|(id, _)| self.dispatch_again(id));
    }

    /// The questions whose dial began before a time, each with the name of what it dials.
    pub(super) fn slow_dials(&self, before: Instant) -> Vec<(u64, String)> {
        let slow =
            self.dials.attempts.iter().filter(|(_, dial)| dial.began.is_some_and(|began| began < before));
        slow.flat_map(|(aim, dial)| dial.questions.iter().map(|(id, _)| (*id, self.describe_aim(aim))))
            .collect()
    }

    fn describe_aim(&self, aim: &Aim) -> String {
        match aim {
            Aim::Tunnel(node) => self.name_of(*node),
            Aim::Address(address) => match self.peers.values().find(|peer| peer.address == *address) {
                Some(peer) => format!("{} at {address}", peer.name),
                None => address.clone(),
            },
        }
    }

    /// Stops dialling URLs that the world no longer has.
    pub(super) fn sweep_dials(&mut self) {
        let is_down = |connection: &Connection| self.occupant(&connection.address).is_none();
        if self.dials.connections.len() > 1024 || self.dials.connections.values().any(is_down) {
            let used: Set<String> = self.vm.connections().into_iter().collect();
            self.dials.connections.retain(|url, _| used.contains(url));
        }
        let long_ago = |dial: &Dial| dial.not_before.elapsed() > LONGEST_BACK_OFF;
        self.dials.attempts.retain(|_, dial| dial.began.is_some() || !long_ago(dial));
        self.dials.found.retain(|_, node| *node == self.id || self.peers.contains_key(node));
    }
}

impl Dials {
    pub fn back_off(&mut self, aim: &Aim) {
        self.attempt(aim).not_before = Instant::now() + LONGEST_BACK_OFF;
    }

    fn attempt(&mut self, aim: &Aim) -> &mut Dial {
        let fresh = || Dial {
            began: None,
            expected: None,
            failures: 0,
            last_failure: None,
            not_before: Instant::now(),
            questions: Vec::new(),
        };
        self.attempts.entry(aim.clone()).or_insert_with(fresh)
    }
}
