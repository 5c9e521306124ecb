//! When to dial, and what becomes of the questions that wait for it.

use std::time::Duration;

use dself_proto::{BackOff, LinkError, Urls};
use dself_vm::host::{ErrorKind, Failure, NodeId};
use tokio::time::Instant;

use super::{Action, Peers, Way};
use crate::base::Aim;
use crate::wire::Convert;

const FIRST_BACK_OFF: Duration = Duration::from_millis(100);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(5);
/// A node that begins on a database waits only a second for those who would contradict it.
const LONGEST_DURABLE_BACK_OFF: Duration = Duration::from_millis(500);
/// How long an address may be silent before a relay is tried beside it.
const HEAD_START: Duration = Duration::from_millis(500);
/// A dial can succeed and still leave no link, when the two ends race. A question outlasts this many.
const MOST_DIALS: u8 = 5;

#[derive(Debug, PartialEq)]
pub(crate) struct Route {
    aim: Aim,
    /// Who was there last.
    expected: Option<NodeId>,
}

impl Route {
    pub(super) fn direct(address: &str, expected: Option<NodeId>) -> Self {
        Self { aim: Aim::Address(address.to_owned()), expected }
    }

    pub(super) fn tunnel(node: NodeId) -> Self {
        Self { aim: Aim::Tunnel(node), expected: Some(node) }
    }
}

#[derive(Debug, PartialEq)]
pub(crate) struct Dial {
    pub aim: Aim,
    /// For an address, with those of the other processes of the node that was there.
    pub hosts: Option<Urls>,
    /// As `link` and `lost_link` in this node's hello.
    pub name: u64,
    pub lost_link: u64,
    /// Who is to carry it, if it is a tunnel.
    pub gateway: Option<NodeId>,
}

/// A question, and how many dials it has waited through.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Waiting {
    pub question: u64,
    pub dials: u8,
}

#[derive(Default)]
pub(super) struct Attempt {
    /// When the dial that is under way began.
    began: Option<Instant>,
    /// When to try a relay beside it.
    relay_at: Option<Instant>,
    /// Who it hopes to find.
    expected: Option<NodeId>,
    failures: u32,
    last_failure: Option<LinkError>,
    not_before: Option<Instant>,
    /// Each with whether it came after the dial began.
    questions: Vec<(Waiting, bool)>,
}

impl Attempt {
    pub fn is_recent(&self, now: Instant) -> bool {
        self.began.is_some() || self.not_before.is_some_and(|time| now <= time + LONGEST_BACK_OFF)
    }
}

impl Peers {
    fn attempt(&mut self, aim: &Aim) -> &mut Attempt {
        self.attempts.entry(aim.clone()).or_default()
    }

    /// Dials at once, whatever the back-off.
    pub fn wait_for_dial(&mut self, route: Route, waiting: Waiting) {
        let attempt = self.attempt(&route.aim);
        attempt.questions.push((waiting, attempt.began.is_some()));
        self.dial(route);
    }

    /// Dials a peer that has no link, unless that has just failed.
    pub fn seek(&mut self, node: NodeId) {
        if let Ok(Way::Dial(route)) = self.way_to(node) {
            self.dial_in_background(route);
        }
    }

    /// Dials every node that is known, and every connected slot.
    pub fn seek_all(&mut self) {
        self.ids_where(|_, peer| peer.is_node).into_iter().for_each(|node| self.seek(node));
        self.seek_connections();
    }

    pub fn is_dialling(&self) -> bool {
        self.attempts.values().any(|attempt| attempt.began.is_some())
    }

    /// Dials the own address of a node that is linked through a relay.
    pub fn seek_directly(&mut self, node: NodeId) {
        self.direct_route(node).into_iter().for_each(|route| self.dial_in_background(route));
    }

    /// Dials a node's address for a link that is to take the place of the one of this name.
    pub fn replace_link(&mut self, node: NodeId, name: u64) {
        self.direct_route(node).into_iter().for_each(|route| self.dial_replacing(route, name));
    }

    pub fn back_off(&mut self, aim: &Aim) {
        self.attempt(aim).not_before = Some(self.now + LONGEST_BACK_OFF);
    }

    pub(super) fn dial_in_background(&mut self, route: Route) {
        if !self.is_draining && Some(self.now) >= self.attempt(&route.aim).not_before {
            self.dial(route);
        }
    }

    fn dial(&mut self, route: Route) {
        let lost_link = route.expected.and_then(|node| self.get(node)).map_or(0, |peer| peer.lost_link);
        self.dial_replacing(route, lost_link);
    }

    fn dial_replacing(&mut self, Route { aim, expected }: Route, lost_link: u64) {
        let (now, attempt) = (self.now, self.attempt(&aim));
        if attempt.began.is_some() {
            return;
        }
        let failures = attempt.failures;
        (attempt.began, attempt.relay_at, attempt.expected) = (Some(now), Some(now + HEAD_START), expected);
        let gateway = if let Aim::Tunnel(node) = aim { self.relay_for(node, failures) } else { None };
        let hosts = if let Aim::Address(address) = &aim { self.hosts(address, expected) } else { None };
        self.actions.push(Action::Dial(Dial { aim, hosts, name: self.random.u64(1..), lost_link, gateway }));
    }

    fn hosts(&self, address: &str, expected: Option<NodeId>) -> Option<Urls> {
        let was_there = || self.known.values().find(|peer| peer.place() == address);
        let peer = expected.and_then(|node| self.get(node)).or_else(was_there);
        let Some(peer) = peer.filter(|peer| peer.epoch > 0 || !peer.standbys.is_empty()) else {
            return address.parse().ok();
        };
        let mut hosts: Urls = format!("//{address}/{}", peer.name).parse().ok()?;
        peer.standbys.iter().chain([&peer.address]).for_each(|address| _ = hosts.learn(address));
        Some(hosts)
    }

    /// The route through a relay to the node that a dial of an address is for, if that is still unlinked.
    fn relayed_route(&self, aim: &Aim) -> Option<Route> {
        let node = self.attempts.get(aim)?.expected.filter(|_| matches!(aim, Aim::Address(_)))?;
        (self.link_to(node).is_none() && self.relay_for(node, 0).is_some()).then(|| Route::tunnel(node))
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        self.attempts.values().filter_map(|attempt| attempt.relay_at).min()
    }

    pub fn expire(&mut self, now: Instant) {
        let attempts = self.attempts.iter_mut();
        let slow =
            attempts.filter_map(|(aim, it)| it.relay_at.take_if(|time| *time <= now).map(|_| aim.clone()));
        for aim in slow.collect::<Vec<_>>() {
            self.relayed_route(&aim).into_iter().for_each(|route| self.dial(route));
        }
    }

    /// Lets the questions that waited for a dial go on, or fails them.
    pub fn dialled(&mut self, aim: Aim, result: Result<NodeId, LinkError>) {
        let jitter = 0.75 + self.random.f64() / 2.0;
        let expected = self.attempt(&aim).expected.and_then(|node| self.get(node));
        let is_durable = expected.is_some_and(|peer| peer.is_durable);
        let longest = if is_durable { LONGEST_DURABLE_BACK_OFF } else { LONGEST_BACK_OFF };
        let back_off = BackOff { first: FIRST_BACK_OFF, longest: longest.min(self.lease / 2) };
        let (now, attempt) = (self.now, self.attempt(&aim));
        let failures = if result.is_ok() { 0 } else { attempt.failures.saturating_add(1) };
        let ended = Attempt {
            expected: attempt.expected,
            failures,
            last_failure: result.as_ref().err().cloned(),
            not_before: Some(now + back_off.after(failures).mul_f64(jitter)),
            ..Attempt::default()
        };
        let questions = std::mem::replace(attempt, ended).questions;
        // A refusal is no fault of the route, so it is not worked around.
        let is_relayable = !matches!(result, Ok(_) | Err(LinkError::Refused(_)));

        match (&result, &aim) {
            (Ok(node), Aim::Address(address)) => self.found_at(address, *node),
            (Err(cause), _) if failures == 1 => {
                tracing::info!(peer = self.describe(&aim), %cause, "cannot reach a peer");
            }
            _ => {}
        }
        if let Some(route) = self.relayed_route(&aim).filter(|_| is_relayable) {
            self.dial_in_background(route);
        }
        for (mut waiting, came_late) in questions {
            waiting.dials = waiting.dials.saturating_add(1);
            let cause = match &result {
                Ok(_) if waiting.dials < MOST_DIALS => None,
                Ok(_) => Some(LinkError::Broken("its link keeps ending".into())),
                // The peer may have come up between that dial and this question.
                Err(LinkError::Broken(_)) if came_late && waiting.dials == 1 => None,
                Err(cause) => Some(cause.clone()),
            };
            match (cause, self.relayed_route(&aim).filter(|_| is_relayable)) {
                (None, _) => self.actions.push(Action::Retry(waiting)),
                (Some(_), Some(route)) => self.wait_for_dial(route, waiting),
                (Some(cause), None) => {
                    self.actions.push(Action::Fail(waiting.question, self.dial_failure(&aim, &cause)));
                }
            }
        }
    }

    /// If a relay has failed too, what is wrong with the node's own address says more.
    fn dial_failure(&self, aim: &Aim, cause: &LinkError) -> Failure {
        if let Aim::Tunnel(node) = aim
            && let Some(peer) = self.get(*node)
        {
            let direct = Aim::Address(peer.place().clone());
            if let Some(other) = self.occupant(peer.place()) {
                return self.displacement(peer, other);
            } else if let Some(cause) = self.attempts.get(&direct).and_then(|it| it.last_failure.as_ref()) {
                return self.dial_failure(&direct, cause);
            }
        }
        let kind = match cause {
            LinkError::Refused(refusal) => refusal.kind.clone().convert(),
            _ => ErrorKind::Unreachable,
        };
        Failure::new(kind, format!("cannot reach {}: {cause}", self.describe(aim)))
    }

    pub(super) fn retry_all(&mut self) {
        let questions = self.attempts.values_mut().flat_map(|attempt| std::mem::take(&mut attempt.questions));
        self.actions.extend(questions.map(|(waiting, _)| Action::Retry(waiting)));
    }

    /// The questions whose dial began before a time, each with the name of what it dials.
    pub fn slow_dials(&self, before: Instant) -> Vec<(u64, String)> {
        let slow = self.attempts.iter().filter(|(_, it)| it.began.is_some_and(|began| began < before));
        slow.flat_map(|(aim, it)| {
            it.questions.iter().map(|(waiting, _)| (waiting.question, self.describe(aim)))
        })
        .collect()
    }
}
