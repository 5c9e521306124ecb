//! The one way out of a node, and the bounds on what may queue there.

use dself_proto::LinkError;
use dself_proto::v1::{frame::Kind, question};
use dself_vm::host::{ErrorKind, Failure, NodeId};

use super::Host;
use crate::base::LinkId;

/// Answers smaller than this are queued however full the link is, since a refusal would be no smaller.
const SMALL_BYTES: usize = 4 << 10;
/// Room for small frames beyond what large ones may fill.
const SLACK_BYTES: usize = 64 << 20;

impl Host {
    /// Every frame but those of greetings and heartbeats leaves by here.
    pub(super) fn send(&mut self, link: LinkId, frame: Kind) {
        self.wires.gate.waiting.push_back((link, frame));
    }

    pub(super) fn send_if_linked(&mut self, peer: NodeId, frame: Kind) {
        if let Some(link) = self.peers.link_to(peer) {
            self.send(link, frame);
        }
    }

    /// Lets out the frames of a turn together, so that each link's writer wakes once.
    pub(super) fn open_gate(&mut self) {
        while let Some((link, frame)) = self.wires.gate.waiting.pop_front() {
            self.let_out(link, frame);
        }
        self.wires.gate.waiting.shrink_to(1024);
    }

    pub(super) fn let_out_committed(&mut self) {
        while let Some((link, frame)) = self.wires.gate.committing.pop_front() {
            self.let_out(link, frame);
        }
        self.wires.gate.committing.shrink_to(1024);
    }

    pub(super) fn let_out(&mut self, link: LinkId, frame: Kind) {
        let Some(linked) = self.links.get_mut(&link) else { return };
        if linked.is_node {
            linked.tell_stamp(self.stamps.stored());
            self.meters.published.frames_sent.count();
            if let Kind::Question(question) = &frame {
                self.meters.published.questions_sent.count();
                if let Some(question::Kind::Lookup(_)) = question.kind {
                    self.meters.published.lookups_sent.count();
                }
            }
        }
        // What programs send was measured before it was queued. To lose any other frame is to lose the link.
        if let Err(too_large) = linked.sender.send(frame) {
            self.end_link(link, &LinkError::Broken(too_large.to_string()));
        }
    }

    pub(super) fn queued_bytes(&self, link: LinkId) -> usize {
        self.links.get(&link).map_or(0, |linked| linked.sender.queued_bytes())
    }

    /// Whether questions must wait. One message of the largest size does not delay the rest.
    pub(super) fn is_congested(&self, link: LinkId) -> bool {
        self.links.get(&link).is_some_and(|linked| {
            linked.sender.queued_bytes() > self.settings.limits.message_bytes
                || linked.relayed.as_ref().is_some_and(|relayed| relayed.is_paused())
        })
    }

    /// An answer cannot wait, since its process has ended, so a large one is refused by a full queue.
    pub(super) fn check_room(&self, link: LinkId, bytes: usize) -> Result<(), Failure> {
        if bytes > SMALL_BYTES && self.queued_bytes(link) > self.answer_room() {
            let message = "the request ran, but its answer was dropped: the caller has too many left to read";
            return Err(Failure::new(ErrorKind::Limit, message));
        }
        Ok(())
    }

    fn answer_room(&self) -> usize {
        self.settings.limits.message_bytes.saturating_mul(2).saturating_add(SLACK_BYTES)
    }

    /// Ends the links of peers that keep asking and never read.
    pub(super) fn end_overflowing_links(&mut self) {
        let most = self.answer_room().saturating_mul(2);
        let full = self.links.iter().filter(|(_, linked)| linked.sender.queued_bytes() > most);
        for link in full.map(|(link, _)| *link).collect::<Vec<_>>() {
            self.end_link(link, &LinkError::Broken("it does not read what it is sent".into()));
        }
    }
}
