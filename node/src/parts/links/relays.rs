//! Leaves a tunnel for a direct link.
//!
//! A node whose address does not work from here is reached through a *relay*: a node that has told of it. Its address is
//! still dialled now and then. Once that works, both ends pause until the tunnel is empty, and a direct link replaces it.

use std::time::Duration;

use dself_proto::BackOff;
use dself_proto::v1::{self, frame::Kind};
use dself_vm::host::NodeId;
use tokio::time::Instant;

use super::{Action, Deadline, Links};
use crate::base::{CONGESTION_PAUSE, LinkId};

/// How long each end waits for its questions to be answered.
const EMPTYING_TIME: Duration = Duration::from_millis(500);
/// How long both then wait for the direct link.
const SWITCHING_TIME: Duration = Duration::from_secs(2);
/// A pause delays calls, so a tunnel that would not empty is left alone for twice as long each time.
const BACK_OFF: BackOff = BackOff { first: Duration::from_secs(5), longest: Duration::from_secs(300) };

pub(super) struct Relayed {
    paused_until: Instant,
    next_try: Instant,
    tries: u32,
}

impl Relayed {
    pub fn new(now: Instant) -> Self {
        Self { paused_until: now, next_try: now, tries: 0 }
    }

    pub fn is_paused(&self, now: Instant) -> bool {
        now < self.paused_until
    }

    fn pause_until(&mut self, time: Instant) {
        self.paused_until = self.paused_until.max(time);
    }
}

impl Links {
    fn relayed(&mut self, link: LinkId) -> Option<&mut Relayed> {
        self.open.get_mut(&link)?.relayed.as_mut()
    }

    /// The nodes behind a relay whose own address is due to be dialled.
    pub fn relayed_nodes(&self, now: Instant) -> impl Iterator<Item = NodeId> {
        let is_due = move |relayed: &Relayed| relayed.next_try <= now && !relayed.is_paused(now);
        self.open.values().filter(move |linked| linked.relayed.as_ref().is_some_and(is_due)).map(|it| it.peer)
    }

    /// The node has answered at its address, and kept the link that it has.
    pub fn leave_relay(&mut self, now: Instant, link: LinkId) {
        let Some(relayed) = self.relayed(link).filter(|it| it.next_try <= now) else { return };
        relayed.next_try = now + BACK_OFF.after(relayed.tries);
        relayed.tries += 1;
        relayed.pause_until(now + EMPTYING_TIME);
        self.deadlines.insert((now, link, Deadline::Emptying { is_reply: false }));
    }

    pub fn receive_pause(&mut self, now: Instant, link: LinkId, pause: v1::Pause) {
        let Some(relayed) = self.relayed(link) else { return };
        if !pause.is_reply {
            relayed.pause_until(now + EMPTYING_TIME);
            self.deadlines.insert((now, link, Deadline::Emptying { is_reply: true }));
        } else if relayed.is_paused(now) {
            relayed.pause_until(now + SWITCHING_TIME);
            self.actions.push(Action::Replace(self.open[&link].peer, self.open[&link].name));
        }
    }

    pub(super) fn tell_if_empty(&mut self, now: Instant, link: LinkId, is_reply: bool, has_questions: bool) {
        let Some(peer) = self.get(link).map(|linked| linked.peer) else { return };
        let is_busy = has_questions || self.tunnels.values().any(|tunnel| tunnel.gateway == peer);
        let Some(relayed) = self.relayed(link).filter(|relayed| relayed.is_paused(now)) else { return };
        if is_busy {
            self.deadlines.insert((now + CONGESTION_PAUSE, link, Deadline::Emptying { is_reply }));
        } else {
            relayed.pause_until(now + if is_reply { SWITCHING_TIME } else { 2 * EMPTYING_TIME });
            self.send(link, Kind::Pause(v1::Pause { is_reply }));
        }
    }
}
