//! The life of a link once it has been greeted: its frames in and out, and its end.

use std::task::Poll;
use std::time::Duration;

use dself_proto::v1::{self, frame::Kind};
use dself_proto::{Link, LinkError};
use dself_vm::host::Clock as _;
use dself_vm::host::NodeId;
use futures_util::stream::{self, Stream, StreamExt};
use tokio::sync::watch;

use super::Host;
use super::state::agenda::{Event, NEWS_PER_TURN};
use crate::base::{LinkId, cancelled, later};
use crate::parts::links::{Action, Ended, Greeted, Opening, Refusal};
use crate::parts::questions::Loss;
use crate::wire::Convert;

impl Host {
    pub(super) fn act_for_links(&mut self, action: Action) {
        match action {
            Action::End(link, cause) => self.end_link(link, &cause),
            Action::TurnAway(twin) => self.turn_away(twin.0, twin.1, twin.2),
            Action::Greet(opened) => self.greet(opened.0, Ok(opened.1)),
            Action::Carry(end, batches) => {
                let job =
                    move |batch| Event::Job(Box::new(move |host: &mut Self| host.links.carry(end, batch)));
                self.agenda.listen_to(batches.map(Some).chain(stream::iter([None])).map(job));
            }
            Action::Seek(node) => self.peers.seek(node),
            Action::Replace(node, name) => self.peers.replace_link(node, name),
        }
    }

    pub(super) fn begin_link(&mut self, opening: &Opening, Greeted { link, hello, .. }: Greeted) {
        let (id, node) = (LinkId(self.agenda.serial()), hello.id.convert());
        self.links.begin(self.now, id, opening, &link, &hello);
        if hello.is_node {
            self.leases.link_began(id, node, Duration::from_millis(hello.lease_millis), link.opened());
            self.vm.note_link_to_node();
        }
        if self.inherited.link_began(node) {
            tracing::info!(peer = hello.name, "a parent's node is back, so its heirs see it afresh");
            self.vm.forget_outlines(node);
        }
        // The list may have changed since this node's hello.
        if let Some(membership) = self.membership.as_ref().filter(|_| !opening.is_in_process) {
            let _ = link.sender().send(Kind::Standbys(v1::Standbys { addresses: membership.standbys() }));
        }
        // It does not wait at the gate, since this node may be waiting for that one's assent too.
        if hello.epoch > 0 {
            let _ = link.sender().send(Kind::Assent(v1::Assent {}));
        }
        let events = turns_of_frames(link).map(move |frames| Event::Frames(id, frames));
        if self.life.consultation.is_some() && !opening.is_in_process {
            self.agenda.listen_to(questions_once_open(events, self.life.is_open.subscribe()));
        } else {
            self.agenda.listen_to(events);
        }

        let unsent_output = self.peers.link_began(id, hello, opening.gateway);
        self.links
            .restricted(id)
            .into_iter()
            .for_each(|bearer| self.peers.note_bearer(node, (*bearer).clone()));
        self.references.link_began(node, |owner| self.peers.keeper_of(owner));
        self.act();
        if self.stamps.has_gone_back(node) {
            self.links.send(id, Kind::Contradiction(v1::Contradiction {}));
        }
        unsent_output.into_iter().for_each(|output| self.links.send(id, Kind::Output(output)));
    }

    pub(super) fn receive_frames(&mut self, link: LinkId, frames: Vec<Kind>) {
        for frame in frames {
            let Some((peer, is_node)) = self.links.received(link, &frame).filter(|_| !self.life.is_leaving())
            else {
                return;
            };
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
            Kind::Cancel(cancel) => self.receive_cancel(link, cancel),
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
                self.locks.receive_audit(peer, audit, |question| self.questions.is_open(question));
            }
            Kind::Moved(moved) if is_node => self.receive_moved(link, *moved),
            Kind::Probe(probe) if is_node => self.receive_probe(link, *probe),
            Kind::Tunnel(tunnel) if is_node => {
                self.links.receive_tunnel((link, peer), tunnel, |node| self.peers.link_to(node))
            }
            Kind::Pause(pause) if is_node => self.links.receive_pause(self.now, link, pause),
            Kind::Stamp(stamp) if is_node => self.stamps.receive_stamp(peer, stamp),
            Kind::Contradiction(_) if is_node => {
                self.stamps.receive_contradiction(peer, &self.peers.name_of(peer))
            }
            Kind::Assent(_) if is_node => {
                self.life.consultation.iter_mut().for_each(|consultation| consultation.receive_assent(peer))
            }
            Kind::Hello(_) | Kind::Verdict(_) => return Err("it greeted twice".into()),
            _ => return Err("a client sent a frame that only nodes may".into()),
        }
        Ok(())
    }

    fn receive_pong(&mut self, link: LinkId, pong: v1::Pong) {
        self.links.receive_pong(link, &pong, |peer| self.peers.name_of(peer));
        let Some(linked) = self.links.get(link) else { return };
        let sent = later(linked.opened, Duration::from_micros(pong.sent_micros)).min(self.now);
        self.leases.receive_pong(link, sent, pong.revocations);
        self.peers.measured(linked.peer, self.now - sent);
        self.publish_peer(linked.peer);
    }

    pub(super) fn send_if_linked(&mut self, peer: NodeId, frame: Kind) {
        if let Some(link) = self.peers.link_to(peer) {
            self.links.send(link, frame);
        }
    }

    pub(super) fn let_out(&mut self, link: LinkId, frame: Kind) {
        if let Err(cause) = self.links.let_out(link, frame, |frame| self.meters.published.count_frame(frame))
        {
            self.end_link(link, &cause);
        }
    }

    pub(super) fn end_link(&mut self, id: LinkId, cause: &LinkError) {
        let Some(Ended { linked, has_left, unsent, mut tasks, rivals }) = self.links.end(id, cause) else {
            return;
        };
        let (node, name, is_refused) =
            (linked.peer, self.peers.name_of(linked.peer), Refusal::of(cause).is_some());
        if let LinkError::Protocol(_) = cause {
            tracing::warn!(peer = name, %cause, "closed a link");
        }
        if self.life.is_leaving() {
            return;
        }
        if linked.is_node {
            tracing::info!(peer = name, %cause, "lost a link");
            self.links.log_refusal(self.now, cause);
            linked.aim.iter().filter(|_| is_refused).for_each(|aim| self.peers.back_off(aim));
            self.vm.forget_outlines(node);
            self.inherited.link_ended(self.now, self.clock.wall(), node);
        }
        let is_durable = self.peers.get(node).is_some_and(|peer| peer.is_durable);
        self.peers.link_ended(node, linked.name, linked.sender.heard());
        self.publish_peer(node);
        self.leases.link_ended(id, has_left);
        self.locks.link_ended(id);

        // Only somebody who asks twice ends a clean-up, or work under a key.
        tasks.retain(|&task| self.tasks.get(task).is_some_and(|task| !task.is_cancelled));
        tasks.into_iter().for_each(|task| self.cancel(task, cancelled("its caller has gone")));
        let here = self.settings.name.clone();
        self.lose_questions(
            id,
            &Loss { here: &here, peer: &name, cause, is_unread: is_refused, unsent: &unsent },
        );
        match (has_left, is_durable) {
            (true, false) => self.forget_peer(node),
            (true, true) => self.locks.end_holds_of(node),
            (false, _) => self.locks.end_holds_of_the_silent(|node| self.peers.is_silent(node)),
        }
        self.questions.link_ended(id).into_iter().for_each(|question| self.dispatch_again(question, None));
        self.act();
        // Its node may have restarted.
        rivals.into_iter().for_each(|(opening, greeted)| self.greeted(opening, greeted));
        if linked.is_node {
            self.heed_refusal(cause);
        }
    }
}

/// Stops reading a link at its first question, until the node is open.
fn questions_once_open(
    events: impl Stream<Item = Event<Host>>,
    is_open: watch::Receiver<bool>,
) -> impl Stream<Item = Event<Host>> {
    let parts = events.flat_map(|mut event| {
        let mut rest = None;
        if let Event::Frames(link, Ok(frames)) = &mut event
            && let Some(first) = frames.iter().position(|frame| matches!(frame, Kind::Question(_)))
        {
            rest = Some((Event::Frames(*link, Ok(frames.split_off(first))), true));
        }
        stream::iter([(event, false)].into_iter().chain(rest))
    });
    parts.then(move |(event, must_wait)| {
        let mut is_open = is_open.clone();
        async move {
            if must_wait {
                let _ = is_open.wait_for(|is_open| *is_open).await;
            }
            event
        }
    })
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
