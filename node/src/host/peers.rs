//! Dials peers, greets them, and forgets them.

use std::sync::Arc;
use std::time::Duration;

use dself_proto::v1::{self, frame::Kind};
use dself_proto::{Bearer, Link, LinkError, Patience, Role};
use dself_vm::host::{Clock as _, ErrorKind, Failure, NodeId, ObjectId};
use tokio::time::timeout;
use uuid::Uuid;

use super::Host;
use super::tasks::log_output;
use crate::base::{Aim, Trust};
use crate::parts::links::{Greeted, Known, Opening, Ruling};
use crate::parts::peers::{Action, Dial, Peer, Way};
use crate::store::log::Tenure;
use crate::wire::Convert;

/// A greeting may take a lease, within these bounds.
const GREETING_TIME: (Duration, Duration) = (Duration::from_secs(2), Duration::from_secs(5));

impl Host {
    pub(super) fn act_for_peers(&mut self, action: Action) {
        match action {
            Action::Dial(dial) => self.dial(dial),
            Action::Retry(waiting) => self.dispatch_again(waiting.question, Some(waiting.dials)),
            Action::Fail(question, failure) => {
                if let Some((asked, _)) = self.questions.unpark(question) {
                    self.fail_question(asked, failure);
                }
            }
            Action::Touched(peer) => {
                self.touch_peer(peer);
                self.publish_peer(peer);
            }
            Action::Bind(url, node) => self.vm.bind(&url, node),
            Action::Connected(node) => self.references.connected(node),
            Action::Found(node) => {
                self.peers.link_to(node).into_iter().for_each(|link| self.links.leave_relay(self.now, link))
            }
            // What it had may be on its way to another holder, so that is kept as for any silent peer.
            Action::Replaced(old)
                if self.references.ledger().loans_to(old).any(|it| it.object != ObjectId::LOBBY) =>
            {
                self.locks.end_holds_of(old);
            }
            Action::Replaced(old) => self.forget_peer(old),
            Action::Log(text) => log_output(&text),
        }
    }

    pub fn accept(&mut self, link: Link, bearer: Option<Arc<Bearer>>) {
        if let Some(link) = self.send_elsewhere(link) {
            self.greet(Opening { bearer, ..Opening::accepted(Trust::Guest) }, Ok(link));
        }
    }

    pub fn accept_in_process(&mut self, link: Link, trust: Trust, bearer: Option<Arc<Bearer>>) {
        self.greet(Opening { is_in_process: true, bearer, ..Opening::accepted(trust) }, Ok(link));
    }

    /// Refuses a link before any hello, so that a caller who dials several hosts goes on to the others.
    fn send_elsewhere(&mut self, link: Link) -> Option<Link> {
        let Some(membership) = &self.membership else { return Some(link) };
        let name = &self.settings.name;
        let (refusal, active) = match self.inactivity() {
            Some(refusal) if refusal.kind == ErrorKind::Storage => (refusal, None),
            Some(refusal) => (refusal, Some(membership.failover().active)),
            None if self.life.takes_links() => return Some(link),
            None => (
                Failure::new(ErrorKind::Unreachable, format!("{name} is changing hands")),
                Some(String::new()),
            ),
        };
        self.say_goodbye(link, v1::Goodbye { refusal: Some(refusal.convert()), active, is_handover: false });
        None
    }

    fn dial(&mut self, Dial { aim, hosts, name, lost_link, gateway }: Dial) {
        let opening =
            Opening { aim: Some(aim.clone()), name, lost_link, gateway, ..Opening::accepted(Trust::Guest) };
        if let Some(inactivity) = self.inactivity() {
            return self.end_greeting(opening, Err(LinkError::Refused(Box::new(inactivity.convert()))));
        }
        if let Aim::Tunnel(node) = aim {
            let link =
                self.links.open_tunnel(node, name, gateway.and_then(|gateway| self.peers.link_to(gateway)));
            return self.greet(opening, link);
        }
        let dialler = self.settings.dialler();
        let patience = Patience { silence: self.greeting_time(), takeover: self.settings.lease };
        let search = async move {
            let hosts = hosts.ok_or_else(|| LinkError::Broken("its address is malformed".into()))?;
            Link::search(dialler.as_ref(), &hosts, patience).await
        };
        self.agenda.after(search, |host, found| host.greet(opening, found.map(|(link, _)| link)));
    }

    fn greeting_time(&self) -> Duration {
        self.settings.lease.clamp(GREETING_TIME.0, GREETING_TIME.1)
    }

    pub(super) fn greet(&mut self, opening: Opening, link: Result<Link, LinkError>) {
        // A link within the process ends with it, so it has no use for the others.
        let membership = self.membership.as_ref().filter(|_| !opening.is_in_process);
        let own = v1::Hello {
            id: self.id.convert(),
            name: self.settings.name.clone(),
            is_node: true,
            lease_millis: self.settings.lease.as_millis() as u64,
            message_bytes: self.access.message_bytes(opening.bearer.as_deref()) as u64,
            address: self.settings.address.clone(),
            is_durable: self.storage.is_some(),
            key_lifetime_millis: self.settings.limits.key_lifetime.as_millis() as u64,
            ends_with_command: self.settings.ends_with_command,
            incarnation: self.links.incarnation(),
            link: opening.name,
            lost_link: opening.lost_link,
            can_redial: true,
            epoch: membership.and_then(|it| it.tenure()).map_or(0, Tenure::epoch),
            standbys: membership.map(|it| it.standbys()).unwrap_or_default(),
            stamps: self.stamps.own().to_vec(),
            uptime_millis: self.clock.now().as_millis() as u64,
            ..Default::default()
        };
        let me = self.id;
        let may_be_node = opening.bearer.as_ref().is_none_or(|bearer| bearer.role == Role::Admin);
        let greeting = async move {
            let mut link = link?;
            let hello = link.greet(own).await?;
            let is_theirs_to_decide =
                may_be_node && hello.is_node && Convert::<NodeId>::convert(hello.id) < me;
            let verdict = if is_theirs_to_decide { Some(await_verdict(&mut link).await) } else { None };
            Ok(verdict.transpose().map(|verdict| Greeted { link, hello, verdict }))
        };
        let patience = self.greeting_time();
        let limit = if opening.is_in_process { Duration::MAX } else { patience };
        self.agenda.after(timeout(limit, greeting), move |host, greeted| {
            match greeted.unwrap_or(Err(LinkError::Silent(patience))) {
                Ok(Ok(greeted)) => host.greeted(opening, greeted),
                Ok(Err(nodes_word)) => {
                    host.heed_refusal(&nodes_word);
                    host.end_greeting(opening, Err(nodes_word));
                }
                Err(cause) => host.end_greeting(opening, Err(cause)),
            }
        });
    }

    pub(super) fn greeted(&mut self, opening: Opening, greeted: Greeted) {
        let (node, hello) = (greeted.hello.id.convert(), &greeted.hello);
        let is_anothers = |bearer: &Bearer| {
            node == self.id || self.peers.get(node).is_some_and(|peer| peer.bearer.as_ref() != Some(bearer))
        };
        if let Err(refusal) =
            self.access.greet(self.now, opening.bearer.as_deref(), (node, hello.is_node), is_anothers)
        {
            return self.turn_away(opening, greeted.link, refusal.convert());
        }
        let known = self.known_of(&opening, hello);
        let (present, is_earlier) = (known.present, known.is_earlier);
        let ruling = self.links.rule(&opening, &greeted, known, || self.peers.name_of(node));
        let is_kept = ruling == Ruling::Keep;
        if is_kept || is_earlier && present.is_none() {
            self.stamps.greeted(node, is_earlier, || self.peers.name_of(node));
        }
        match ruling {
            Ruling::Itself => self.end_greeting(opening, Ok(node)),
            Ruling::Refuse(refusal) => self.turn_away(opening, greeted.link, *refusal),
            Ruling::GiveWay(refusal) => {
                self.turn_away(opening, greeted.link, (*refusal).clone());
                self.heed_refusal(&LinkError::Refused(refusal));
            }
            Ruling::Contest(link) => self.links.contest(self.now, link, opening, greeted),
            Ruling::Displace(link) => {
                self.end_link(link, &LinkError::Broken("a later state of its world is back".into()));
                self.greeted(opening, greeted);
            }
            Ruling::Keep | Ruling::Drop => {
                if hello.is_node && greeted.verdict.is_none() {
                    let _ = greeted.link.sender().send(Kind::Verdict(v1::Verdict { keep: is_kept }));
                }
                if is_kept {
                    let cause = LinkError::Broken("it has opened a new link".into());
                    present.into_iter().for_each(|old| self.end_link(old, &cause));
                    self.begin_link(&opening, greeted);
                }
                self.end_greeting(opening, Ok(node));
            }
        }
    }

    fn known_of(&self, opening: &Opening, hello: &v1::Hello) -> Known {
        let (node, name) = (hello.id.convert(), &self.settings.name);
        let leaving = || v1::Failure::new("unreachable", format!("{name} is shutting down"));
        let inactivity = self.inactivity().filter(|_| !opening.is_in_process);
        Known {
            present: self.peers.link_to(node),
            is_node: self.peers.get(node).map(|peer| peer.is_node),
            succession: self.peers.succession(hello),
            is_earlier: hello.is_node && self.stamps.is_earlier(node, hello),
            was_earlier: self.stamps.has_gone_back(node),
            refusal: self.life.is_leaving().then(leaving).or(inactivity.map(Convert::convert)),
            epoch: self.tenure().map_or(0, Tenure::epoch),
            uptime: self.clock.now(),
        }
    }

    fn end_greeting(&mut self, opening: Opening, result: Result<NodeId, LinkError>) {
        result.as_ref().err().into_iter().for_each(|cause| self.links.log_refusal(self.now, cause));
        match (opening.aim, result) {
            (Some(aim), result) => self.peers.dialled(aim, result),
            (None, Err(cause)) => tracing::debug!(%cause, "a link failed its greeting"),
            (None, Ok(_)) => {}
        }
        self.act();
    }

    pub(super) fn turn_away(&mut self, opening: Opening, link: Link, refusal: v1::Failure) {
        self.say_goodbye(link, v1::Goodbye { refusal: Some(refusal.clone()), ..Default::default() });
        self.end_greeting(opening, Err(LinkError::Refused(refusal.into())));
    }

    /// Keeps the link open until the other end has read this.
    fn say_goodbye(&mut self, link: Link, goodbye: v1::Goodbye) {
        link.sender().close(Some(goodbye));
        self.agenda.after(link.leave(GREETING_TIME.0), |_, ()| {});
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

async fn await_verdict(link: &mut Link) -> Result<bool, LinkError> {
    loop {
        match link.receive_one().await? {
            Kind::Verdict(verdict) => return Ok(verdict.keep),
            Kind::Pong(_) => {}
            _ => return Err(LinkError::Protocol("it spoke before its verdict".into())),
        }
    }
}
