//! The one way out of a node, and the bounds on what may queue there.

use std::collections::VecDeque;

use dself_proto::LinkError;
use dself_proto::v1::frame::Kind;
use dself_vm::host::{ErrorKind, Failure};
use tokio::time::Instant;

use super::{Action, Links};
use crate::base::{LinkId, Set};

/// Answers smaller than this are queued however full the link is, since a refusal would be no smaller.
const SMALL_BYTES: usize = 4 << 10;
/// Room for small frames beyond what large ones may fill.
const SLACK_BYTES: usize = 64 << 20;
/// Room for this many frames is kept between turns.
const KEPT_FRAMES: usize = 1024;

/// Frames that wait for the end of the turn, and on a durable node for a commit, in order.
#[derive(Default)]
pub(super) struct Gate {
    /// Those that the commit under way is enough for.
    committing: VecDeque<(LinkId, Kind)>,
    waiting: VecDeque<(LinkId, Kind)>,
    /// The serials of requests to other services, which wait in the same way.
    committing_requests: VecDeque<u64>,
    waiting_requests: VecDeque<u64>,
}

impl Gate {
    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty()
            && self.committing.is_empty()
            && self.waiting_requests.is_empty()
            && self.committing_requests.is_empty()
    }

    /// Drops the frames for a link that has ended, and answers the ids of the questions among them.
    pub fn discard(&mut self, ended: LinkId) -> Set<u64> {
        let mut questions = Set::default();
        for frames in [&mut self.committing, &mut self.waiting] {
            frames.retain(|(link, frame)| {
                if let (true, Kind::Question(question)) = (*link == ended, frame) {
                    questions.insert(question.id);
                }
                *link != ended
            });
        }
        questions
    }
}

fn take_first(frames: &mut VecDeque<(LinkId, Kind)>) -> Option<(LinkId, Kind)> {
    if frames.is_empty() {
        frames.shrink_to(KEPT_FRAMES);
    }
    frames.pop_front()
}

impl Links {
    /// Every frame but those of greetings, heartbeats, stamps and tunnels leaves by here.
    pub fn send(&mut self, link: LinkId, frame: Kind) {
        self.gate.waiting.push_back((link, frame));
    }

    pub fn has_waiting_frames(&self) -> bool {
        !self.gate.is_empty()
    }

    /// The frames so far may leave once the commit under way is done.
    pub fn await_commit(&mut self) {
        self.gate.committing.append(&mut self.gate.waiting);
        self.gate.committing_requests.append(&mut self.gate.waiting_requests);
    }

    pub fn send_request(&mut self, id: u64) {
        self.gate.waiting_requests.push_back(id);
    }

    pub fn next_committed_request(&mut self) -> Option<u64> {
        self.gate.committing_requests.pop_front()
    }

    pub fn next_waiting_request(&mut self) -> Option<u64> {
        self.next_committed_request().or_else(|| self.gate.waiting_requests.pop_front())
    }

    /// The next frame that waited for the last commit.
    pub fn next_committed(&mut self) -> Option<(LinkId, Kind)> {
        take_first(&mut self.gate.committing)
    }

    /// The next frame, whatever it waits for.
    pub fn next_waiting(&mut self) -> Option<(LinkId, Kind)> {
        self.gate.committing.pop_front().or_else(|| take_first(&mut self.gate.waiting))
    }

    /// `count` is shown each frame for a node. After a failure the link must end.
    pub fn let_out(&mut self, link: LinkId, frame: Kind, count: impl FnOnce(&Kind)) -> Result<(), LinkError> {
        let Some(linked) = self.open.get_mut(&link) else { return Ok(()) };
        if linked.is_node {
            linked.tell_stamp(self.stamp);
            count(&frame);
        }
        // What programs send was measured before it was queued. To lose any other frame is to lose the link.
        linked.sender.send(frame).map_err(|too_large| LinkError::Broken(too_large.to_string()))
    }

    pub fn queued_bytes(&self, link: LinkId) -> usize {
        self.get(link).map_or(0, |linked| linked.sender.queued_bytes())
    }

    /// Whether questions must wait. One message of the largest size does not delay the rest.
    pub fn is_congested(&self, now: Instant, link: LinkId) -> bool {
        self.get(link).is_some_and(|linked| {
            linked.sender.queued_bytes() > self.message_bytes
                || linked.relayed.as_ref().is_some_and(|relayed| relayed.is_paused(now))
        })
    }

    /// Fails if a message of this size is too large for either end.
    pub fn check_size(&self, link: LinkId, bytes: usize) -> Result<(), Failure> {
        let theirs = self.get(link).and_then(|linked| linked.sender.check_size(bytes).err());
        let own = dself_proto::TooLarge::Encoded { bytes, limit: self.message_bytes };
        let too_large = theirs.or((bytes > self.message_bytes).then_some(own));
        too_large.map_or(Ok(()), |too_large| Err(Failure::new(ErrorKind::Limit, too_large.to_string())))
    }

    /// An answer cannot wait, since its process has ended, so a large one is refused by a full queue.
    pub fn check_room(&self, link: LinkId, bytes: usize) -> Result<(), Failure> {
        if bytes > SMALL_BYTES && self.queued_bytes(link) > self.answer_room() {
            let message = "the request ran, but its answer was dropped: the caller has too many left to read";
            return Err(Failure::new(ErrorKind::Limit, message));
        }
        Ok(())
    }

    fn answer_room(&self) -> usize {
        self.message_bytes.saturating_mul(2).saturating_add(SLACK_BYTES)
    }

    /// Ends the links of peers that keep asking and never read.
    pub(super) fn end_overflowing(&mut self) {
        let most = self.answer_room().saturating_mul(2);
        let full = self.open.iter().filter(|(_, linked)| linked.sender.queued_bytes() > most);
        let cause = || LinkError::Broken("it does not read what it is sent".into());
        self.actions.extend(full.map(|(link, _)| Action::End(*link, cause())));
    }
}
