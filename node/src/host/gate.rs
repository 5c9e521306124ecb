//! The one way out of a node, and the bounds on what may queue there.

use std::collections::VecDeque;

use dself_proto::LinkError;
use dself_proto::v1::{frame::Kind, question};
use dself_vm::host::{ErrorKind, Failure};

use super::Host;
use super::links::LinkId;

/// Answers smaller than this are queued however full the link is, since a refusal would be no smaller.
const SMALL_BYTES: usize = 4 << 10;
/// Room for small frames beyond what large ones may fill.
const SLACK_BYTES: usize = 64 << 20;

/// Frames that wait for the end of the turn, and on a durable node for a commit, in order.
#[derive(Default)]
pub(super) struct Gate {
    /// Those that the commit under way is enough for.
    committing: VecDeque<(LinkId, Kind)>,
    held: VecDeque<(LinkId, Kind)>,
}

impl Gate {
    pub fn is_empty(&self) -> bool {
        self.held.is_empty() && self.committing.is_empty()
    }

    /// The frames so far may leave once the commit under way is done.
    pub fn await_commit(&mut self) {
        self.committing.append(&mut self.held);
    }

    pub fn take_first(&mut self) -> Option<(LinkId, Kind)> {
        self.committing.pop_front().or_else(|| self.held.pop_front())
    }

    /// Drops the frames for a link that has ended, and answers the ids of the questions among them.
    pub fn discard(&mut self, ended: LinkId) -> Vec<u64> {
        let mut questions = Vec::new();
        for frames in [&mut self.committing, &mut self.held] {
            frames.retain(|(link, frame)| {
                if let (true, Kind::Question(question)) = (*link == ended, frame) {
                    questions.push(question.id);
                }
                *link != ended
            });
        }
        questions
    }
}

impl Host {
    /// Every frame but those of greetings and heartbeats leaves by here.
    pub(super) fn send(&mut self, link: LinkId, frame: Kind) {
        self.gate.held.push_back((link, frame));
    }

    /// Lets out the frames of a turn together, so that each link's writer wakes once.
    pub(super) fn open_gate(&mut self) {
        while let Some((link, frame)) = self.gate.held.pop_front() {
            self.let_out(link, frame);
        }
        self.gate.held.shrink_to(1024);
    }

    pub(super) fn let_out_committed(&mut self) {
        while let Some((link, frame)) = self.gate.committing.pop_front() {
            self.let_out(link, frame);
        }
        self.gate.committing.shrink_to(1024);
    }

    pub(super) fn let_out(&mut self, link: LinkId, frame: Kind) {
        let Some(linked) = self.links.get(&link) else { return };
        if linked.is_node {
            self.published.frames_sent.count();
            if let Kind::Question(question) = &frame {
                self.published.questions_sent.count();
                if let Some(question::Kind::Lookup(_)) = question.kind {
                    self.published.lookups_sent.count();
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

    /// Whether questions must wait. One message of the largest size does not hold up the rest.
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
