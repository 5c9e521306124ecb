//! The life of a link: its greeting, its frames and its end.

use std::cmp::Ordering;
use std::collections::VecDeque;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use dself_proto::v1::{self, frame::Kind};
use dself_proto::{Bearer, Link, LinkError, Patience, Role};
use dself_vm::host::{Clock as _, NodeId};
use futures_util::stream::{self, Stream, StreamExt};
use tokio::time::{Instant, timeout};
use uuid::Uuid;

use super::Host;
use super::state::agenda::{Event, NEWS_PER_TURN};
use super::state::links::{Greeted, Linked, Opening, Relayed};
use super::twins::is_turned_away;
use crate::base::{LinkId, Map, Trust, cancelled, later};
use crate::parts::peers::{Aim, Dial};
use crate::store::log::Tenure;
use crate::wire::Convert;

/// A greeting may take a lease, within these bounds.
const GREETING_TIME: (Duration, Duration) = (Duration::from_secs(2), Duration::from_secs(5));

impl Host {
    pub fn accept(&mut self, link: Link, bearer: Option<Arc<Bearer>>) {
        if let Some(link) = self.send_elsewhere(link) {
            self.greet(Opening { bearer, ..Opening::accepted(Trust::Guest) }, Ok(link));
        }
    }

    pub fn accept_in_process(&mut self, link: Link, trust: Trust, bearer: Option<Arc<Bearer>>) {
        self.greet(Opening { is_in_process: true, bearer, ..Opening::accepted(trust) }, Ok(link));
    }

    pub(super) fn dial(&mut self, Dial { aim, hosts, name, lost_link, gateway }: Dial) {
        let opening =
            Opening { aim: Some(aim.clone()), name, lost_link, gateway, ..Opening::accepted(Trust::Guest) };
        if let Some(inactivity) = self.inactivity() {
            return self.end_greeting(opening, Err(LinkError::Refused(Box::new(inactivity.convert()))));
        }
        if let Aim::Tunnel(node) = aim {
            let link = self.open_tunnel(node, &opening);
            return self.greet(opening, link);
        }
        let dialler = self.settings.dialler.clone();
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
            message_bytes: self.message_bytes_for(&opening) as u64,
            address: self.settings.address.clone(),
            is_durable: self.storage.is_some(),
            key_lifetime_millis: self.settings.limits.key_lifetime.as_millis() as u64,
            ends_with_command: self.settings.ends_with_command,
            incarnation: self.wires.incarnation,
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
        if let Err(refusal) = self.screen_hello(&opening, &greeted.hello) {
            let cause = self.turn_away(greeted.link, refusal.convert());
            return self.end_greeting(opening, Err(cause));
        }
        if let Some(present) = self.contested_link(&greeted) {
            return self.contest(present, opening, greeted);
        }
        let result = self.adopt(&opening, greeted);
        self.end_greeting(opening, result);
    }

    pub(super) fn end_greeting(&mut self, opening: Opening, result: Result<NodeId, LinkError>) {
        result.as_ref().err().into_iter().for_each(|cause| self.log_refused_link(cause));
        match (opening.aim, result) {
            (Some(aim), result) => self.peers.dialled(aim, result),
            (None, Err(cause)) => tracing::debug!(%cause, "a link failed its greeting"),
            (None, Ok(_)) => {}
        }
        self.act();
    }

    pub(super) fn turn_away(&mut self, link: Link, refusal: v1::Failure) -> LinkError {
        self.say_goodbye(link, v1::Goodbye { refusal: Some(refusal.clone()), ..Default::default() });
        LinkError::Refused(refusal.into())
    }

    /// Keeps the link open until the other end has read this.
    pub(super) fn say_goodbye(&mut self, link: Link, goodbye: v1::Goodbye) {
        link.sender().close(Some(goodbye));
        self.agenda.after(link.leave(GREETING_TIME.0), |_, ()| {});
    }

    fn adopt(
        &mut self,
        opening: &Opening,
        Greeted { link, hello, verdict }: Greeted,
    ) -> Result<NodeId, LinkError> {
        let node: NodeId = hello.id.convert();
        if node == self.id && hello.is_node && hello.incarnation == self.wires.incarnation {
            return Ok(node);
        }
        let name = &self.settings.name;
        if self.life.is_leaving() {
            let refusal = v1::Failure::new("unreachable", format!("{name} is shutting down"));
            return Err(self.turn_away(link, refusal));
        }
        if let Some(inactivity) = self.inactivity().filter(|_| !opening.is_in_process) {
            return Err(self.turn_away(link, inactivity.convert()));
        }
        let is_earlier = match self.check_stamps(&hello) {
            Ok(is_earlier) => is_earlier,
            Err(refusal) => return Err(self.turn_away(link, *refusal)),
        };
        let (name, succession) = (&self.settings.name, self.peers.succession(&hello));
        if succession == Ordering::Less {
            let message =
                format!("{name} knows of a later active process than that of epoch {}", hello.epoch);
            return Err(self.turn_away(link, v1::Failure::new("unreachable", message)));
        }
        if node == self.id && hello.is_node {
            return Err(self.meet_own_twin(link, &hello));
        }
        if node == self.id || self.peers.get(node).is_some_and(|peer| peer.is_node != hello.is_node) {
            let message = format!("the id {} is in use at {name}", Uuid::from_u128(node.0));
            return Err(self.turn_away(link, v1::Failure::new("unreachable", message)));
        }

        let old = self.peers.link_to(node);
        let keep = verdict.unwrap_or_else(|| match old.and_then(|old| self.links.get(&old)) {
            Some(old) if hello.is_node && succession == Ordering::Equal => {
                [hello.lost_link, opening.lost_link].contains(&old.name)
            }
            _ => true,
        });
        if hello.is_node && verdict.is_none() {
            let _ = link.sender().send(Kind::Verdict(v1::Verdict { keep }));
        }
        if keep {
            if let Some(old) = old {
                self.end_link(old, &LinkError::Broken("it has opened a new link".into()));
            }
            self.note_greeting(node, is_earlier);
            self.begin_link(opening, link, hello);
            if is_earlier {
                self.contradict(node);
            }
        }
        Ok(node)
    }

    fn begin_link(&mut self, opening: &Opening, link: Link, hello: v1::Hello) {
        let (id, node) = (LinkId(self.agenda.serial()), hello.id.convert());
        let linked = Linked {
            peer: node,
            is_node: hello.is_node,
            trust: opening.trust,
            bearer: opening.bearer.clone(),
            is_in_process: opening.is_in_process,
            sender: link.sender(),
            opened: link.opened(),
            name: opening.name.max(hello.link).max(1),
            incarnation: hello.incarnation,
            can_fail_over: hello.epoch > 0,
            can_redial: hello.can_redial,
            aim: opening.aim.clone(),
            rivals: Vec::new(),
            relayed: (opening.gateway.is_some() && !hello.address.is_empty()).then(Relayed::new),
            answering: Map::default(),
            waiting_for_room: VecDeque::new(),
            told_commits: 0,
            busy_ticks: 0,
        };
        self.links.insert(id, linked);
        if hello.is_node {
            self.leases.link_began(id, node, Duration::from_millis(hello.lease_millis), link.opened());
        }
        if self.inherited.link_began(node) {
            tracing::info!(peer = hello.name, "a parent's node is back, so its heirs see it afresh");
            self.vm.forget_outlines(node);
        }
        // The list may have changed since this node's hello.
        if let Some(membership) = self.membership.as_ref().filter(|_| !opening.is_in_process) {
            let _ = link.sender().send(Kind::Standbys(v1::Standbys { addresses: membership.standbys() }));
        }
        self.agenda.listen_to(turns_of_frames(link).map(move |frames| Event::Frames(id, frames)));

        let unsent_output = self.peers.link_began(id, hello, opening.gateway);
        self.restricted(id).into_iter().for_each(|bearer| self.peers.note_bearer(node, (*bearer).clone()));
        self.references.link_began(node, |owner| self.peers.keeper_of(owner));
        self.act();
        unsent_output.into_iter().for_each(|output| self.send(id, Kind::Output(output)));
    }

    pub(super) fn receive_frames(&mut self, link: LinkId, frames: Vec<Kind>) {
        for frame in frames {
            let Some(linked) = self.links.get_mut(&link).filter(|_| !self.life.is_leaving()) else { return };
            if matches!(frame, Kind::Question(_) | Kind::Answer(_)) {
                linked.busy_ticks = 2;
            }
            let (peer, is_node) = (linked.peer, linked.is_node);
            if let Err(breach) = self.receive_frame(link, peer, is_node, frame) {
                return self.end_link(link, &LinkError::Protocol(breach));
            }
            self.act();
        }
    }

    fn receive_frame(
        &mut self,
        link: LinkId,
        peer: NodeId,
        is_node: bool,
        frame: Kind,
    ) -> Result<(), String> {
        match frame {
            Kind::Question(question) => self.receive_question(link, *question)?,
            Kind::Answer(answer) => self.receive_answer(link, *answer)?,
            Kind::Cancel(cancel) => self.receive_cancel(link, cancel.question),
            Kind::Output(output) => self.receive_output(link, is_node, output),
            Kind::Waiting(waiting) => self.receive_waiting(link, waiting),
            Kind::Changed(changed) => self.receive_change(link, *changed),
            Kind::Release(_) if self.stamps.has_gone_back(peer) => {}
            Kind::Release(release) => self.references.receive_release(peer, release),
            Kind::Pong(pong) => self.receive_pong(link, pong),
            Kind::Standbys(standbys) if is_node => self.peers.learn_standbys(peer, standbys.addresses),
            Kind::Revoke(revoke) if is_node => self.leases.receive_revoke(link, revoke)?,
            Kind::Revoked(revoked) if is_node => self.leases.receive_revoked(link, revoked.serial),
            Kind::EndClaims(end) if is_node => end.entries.into_iter().for_each(|it| self.locks.lapse(it)),
            Kind::Audit(audit) if is_node => {
                self.locks.receive_audit(peer, audit, |question| self.questions.contains_key(&question));
            }
            Kind::Moved(moved) if is_node => self.receive_moved(link, *moved),
            Kind::Probe(probe) if is_node => self.receive_probe(link, *probe),
            Kind::Tunnel(tunnel) if is_node => self.receive_tunnel(link, peer, tunnel),
            Kind::Pause(pause) if is_node => self.receive_pause(link, pause),
            Kind::Stamp(stamp) if is_node => self.stamps.receive_stamp(peer, stamp),
            Kind::Contradiction(_) if is_node => self.receive_contradiction(peer),
            Kind::Hello(_) | Kind::Verdict(_) => return Err("it greeted twice".into()),
            _ => return Err("a client sent a frame that only nodes may".into()),
        }
        Ok(())
    }

    fn receive_pong(&mut self, link: LinkId, pong: v1::Pong) {
        self.refuse_rivals(link, &pong);
        let Some(linked) = self.links.get(&link) else { return };
        let sent = later(linked.opened, Duration::from_micros(pong.sent_micros)).min(Instant::now());
        self.leases.receive_pong(link, sent, pong.revocations);
        self.peers.measured(linked.peer, sent.elapsed());
        self.publish_peer(linked.peer);
    }

    pub(super) fn end_link(&mut self, id: LinkId, cause: &LinkError) {
        let Some(linked) = self.links.remove(&id) else { return };
        let (node, name) = (linked.peer, self.peers.name_of(linked.peer));
        let mut unsent = self.wires.gate.discard(id);
        if let LinkError::Protocol(breach) = cause {
            linked.sender.reject(breach);
            tracing::warn!(peer = name, %cause, "closed a link");
        } else {
            unsent.extend(linked.sender.abort());
        }
        if self.life.is_leaving() {
            return;
        }
        if linked.is_node {
            tracing::info!(peer = name, %cause, "lost a link");
            self.log_refused_link(cause);
            linked
                .aim
                .filter(|_| is_turned_away(cause))
                .into_iter()
                .for_each(|aim| self.peers.back_off(&aim));
            self.vm.forget_outlines(node);
            self.inherited.link_ended(node);
        }
        let has_left = matches!(cause, LinkError::Left | LinkError::HandedOver) || linked.is_in_process;
        let is_durable = self.peers.get(node).is_some_and(|peer| peer.is_durable);
        self.peers.link_ended(node, linked.name, linked.sender.heard());
        self.publish_peer(node);
        self.close_tunnels_through(node);
        self.leases.link_ended(id, has_left);
        self.locks.link_ended(id);

        let mut tasks: Vec<_> = linked.answering.into_values().collect();
        // Only somebody who asks twice ends a clean-up, or work under a key.
        tasks.retain(|&task| self.tasks.get(task).is_some_and(|task| !task.is_cancelled));
        tasks.sort_unstable();
        tasks.into_iter().for_each(|task| self.cancel(task, cancelled("its caller has gone")));
        self.lose_questions(id, &name, cause, unsent);
        match (has_left, is_durable) {
            (true, false) => self.forget_peer(node),
            (true, true) => self.locks.end_holds_of(node),
            (false, _) => self.end_holds_of_the_silent(),
        }
        linked.waiting_for_room.into_iter().for_each(|question| self.dispatch_again(question));
        self.act();
        self.admit_rivals(linked.rivals);
        if linked.is_node {
            self.heed_refusal(cause);
        }
    }
}

/// A link's frames, a turn's worth at a time, and last of all why it ended.
fn turns_of_frames(link: Link) -> impl Stream<Item = Result<Vec<Kind>, LinkError>> {
    let (mut link, mut rest) = (Some(link), Vec::new().into_iter());
    stream::poll_fn(move |context| {
        let Some(open) = &mut link else { return Poll::Ready(None) };
        if rest.len() == 0 {
            match std::task::ready!(open.poll_receive(context)) {
                Ok(frames) if frames.len() > NEWS_PER_TURN => rest = frames.into_iter(),
                whole => {
                    link.take_if(|_| whole.is_err());
                    return Poll::Ready(Some(whole));
                }
            }
        }
        Poll::Ready(Some(Ok(rest.by_ref().take(NEWS_PER_TURN).collect())))
    })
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
