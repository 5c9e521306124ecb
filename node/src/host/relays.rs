//! Reaches a node whose address does not work from here, through a *relay*: a node that has told of it.
//!
//! Its address is still dialled now and then. Once that works, both ends pause until the tunnel is empty, and
//! a direct link replaces it.

use std::time::Duration;

use dself_proto::v1::{self, frame::Kind};
use dself_vm::host::NodeId;
use tokio::time::Instant;

use super::Host;
use super::links::LinkId;
use super::questions::{CONGESTION_PAUSE, Progress};

const MOST_RELAYS: usize = 4;
/// How long each end waits for its questions to be answered.
const EMPTYING_TIME: Duration = Duration::from_millis(500);
/// How long both then wait for the direct link.
const SWITCHING_TIME: Duration = Duration::from_secs(2);
/// A pause delays calls, so a tunnel that would not empty is left alone for twice as long each time.
const BACK_OFF: (Duration, Duration) = (Duration::from_secs(5), Duration::from_secs(300));

pub(super) struct Relayed {
    paused_until: Instant,
    next_try: Instant,
    back_off: Duration,
}

impl Relayed {
    pub fn new() -> Self {
        Self { paused_until: Instant::now(), next_try: Instant::now(), back_off: BACK_OFF.0 }
    }

    pub fn is_paused(&self) -> bool {
        Instant::now() < self.paused_until
    }
}

impl Host {
    pub(super) fn note_relay(&mut self, node: NodeId, relay: NodeId) {
        let is_new = |peer: &&super::peers::Peer| !peer.address.is_empty() && !peer.relays.contains(&relay);
        let Some(peer) = self.peers.get(&node).filter(is_new).filter(|_| node != relay) else { return };
        let mut relays = peer.relays.clone();
        if relays.len() >= MOST_RELAYS {
            let Some(down) = relays.iter().position(|relay| self.link_to(*relay).is_none()) else { return };
            relays.remove(down);
        }
        relays.push(relay);
        self.peers.entry(node).and_modify(|peer| peer.relays = relays);
        self.touch_peer(node);
    }

    /// Who might carry a tunnel to a node. Each failure moves on to the next.
    pub(super) fn relay_for(&self, node: NodeId, failures: u32) -> Option<NodeId> {
        let peer = self.peers.get(&node)?;
        let linked: Vec<_> = peer.relays.iter().filter(|relay| self.link_to(**relay).is_some()).collect();
        peer.gateway.or_else(|| Some(*linked[(failures as usize).checked_rem(linked.len())?]))
    }

    fn relayed(&mut self, link: LinkId) -> Option<&mut Relayed> {
        self.links.get_mut(&link)?.relayed.as_mut()
    }

    pub(super) fn seek_direct_links(&mut self) {
        let is_due = |relayed: &Relayed| relayed.next_try <= Instant::now() && !relayed.is_paused();
        let due = self.links.values().filter(|linked| linked.relayed.as_ref().is_some_and(is_due));
        for node in due.map(|linked| linked.peer).collect::<Vec<_>>() {
            self.seek_directly(node);
        }
    }

    /// The node has answered at its address, and kept the link that it has.
    pub(super) fn leave_relay(&mut self, node: NodeId) {
        let Some(link) = self.link_to(node) else { return };
        let Some(relayed) = self.relayed(link).filter(|it| it.next_try <= Instant::now()) else { return };
        relayed.next_try = Instant::now() + relayed.back_off;
        relayed.back_off = (relayed.back_off * 2).min(BACK_OFF.1);
        self.pause(link, EMPTYING_TIME);
        self.tell_when_empty(link, v1::Pause { is_reply: false });
    }

    pub(super) fn receive_pause(&mut self, link: LinkId, pause: v1::Pause) {
        if !pause.is_reply {
            self.pause(link, EMPTYING_TIME);
            self.tell_when_empty(link, v1::Pause { is_reply: true });
        } else if self.relayed(link).is_some_and(|relayed| relayed.is_paused()) {
            self.pause(link, SWITCHING_TIME);
            self.replace_link(self.links[&link].peer, self.links[&link].name);
        }
    }

    fn pause(&mut self, link: LinkId, time: Duration) {
        if let Some(relayed) = self.relayed(link) {
            relayed.paused_until = relayed.paused_until.max(Instant::now() + time);
        }
    }

    fn tell_when_empty(&mut self, link: LinkId, pause: v1::Pause) {
        if !self.relayed(link).is_some_and(|relayed| relayed.is_paused()) {
            return;
        }
        let is_on_link =
            |progress: &Progress| matches!(progress, Progress::Sent { link: on, .. } if *on == link);
        if self.questions.values().any(|asked| is_on_link(&asked.progress))
            || self.has_tunnels_through(self.links[&link].peer)
        {
            self.at(Instant::now() + CONGESTION_PAUSE, move |host| host.tell_when_empty(link, pause));
        } else {
            self.pause(link, if pause.is_reply { SWITCHING_TIME } else { 2 * EMPTYING_TIME });
            self.send(link, Kind::Pause(pause));
        }
    }
}
