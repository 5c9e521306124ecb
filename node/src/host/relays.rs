//! Reaches a node whose address does not work from here, through a *relay*: a node that has told of it.
//!
//! Its address is still dialled now and then. Once that works, both ends pause until the tunnel is empty, and
//! a direct link replaces it.

use std::time::Duration;

use dself_proto::v1::{self, frame::Kind};
use dself_vm::host::NodeId;
use tokio::time::Instant;

use super::Host;
use super::state::links::{CONGESTION_PAUSE, Relayed};
use super::state::questions::Progress;
use crate::base::LinkId;

/// How long each end waits for its questions to be answered.
const EMPTYING_TIME: Duration = Duration::from_millis(500);
/// How long both then wait for the direct link.
const SWITCHING_TIME: Duration = Duration::from_secs(2);

impl Host {
    fn relayed(&mut self, link: LinkId) -> Option<&mut Relayed> {
        self.links.get_mut(&link)?.relayed.as_mut()
    }

    pub(super) fn seek_direct_links(&mut self) {
        let is_due = |relayed: &Relayed| relayed.next_try <= Instant::now() && !relayed.is_paused();
        let due = self.links.values().filter(|linked| linked.relayed.as_ref().is_some_and(is_due));
        for node in due.map(|linked| linked.peer).collect::<Vec<_>>() {
            self.peers.seek_directly(node);
        }
    }

    /// The node has answered at its address, and kept the link that it has.
    pub(super) fn leave_relay(&mut self, node: NodeId) {
        let Some(link) = self.peers.link_to(node) else { return };
        let Some(relayed) = self.relayed(link).filter(|it| it.next_try <= Instant::now()) else { return };
        relayed.back_off();
        self.pause(link, EMPTYING_TIME);
        self.tell_when_empty(link, v1::Pause { is_reply: false });
    }

    pub(super) fn receive_pause(&mut self, link: LinkId, pause: v1::Pause) {
        if !pause.is_reply {
            self.pause(link, EMPTYING_TIME);
            self.tell_when_empty(link, v1::Pause { is_reply: true });
        } else if self.relayed(link).is_some_and(|relayed| relayed.is_paused()) {
            self.pause(link, SWITCHING_TIME);
            self.peers.replace_link(self.links[&link].peer, self.links[&link].name);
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
            self.agenda.at(Instant::now() + CONGESTION_PAUSE, move |host| host.tell_when_empty(link, pause));
        } else {
            self.pause(link, if pause.is_reply { SWITCHING_TIME } else { 2 * EMPTYING_TIME });
            self.send(link, Kind::Pause(pause));
        }
    }
}
