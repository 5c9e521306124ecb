//! The links that are open or opening, and the frames that wait to go out on them.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use dself_proto::v1::{self, frame::Kind};
use dself_proto::{BackOff, Bearer, Link, LinkError, Sender};
use dself_vm::host::NodeId;
use tokio::sync::mpsc;
use tokio::time::Instant;

use crate::base::{LinkId, Map, TaskId, Trust};
use crate::parts::peers::Aim;

/// How often a link with a full queue is looked at again.
pub const CONGESTION_PAUSE: Duration = Duration::from_millis(10);
/// A pause delays calls, so a tunnel that would not empty is left alone for twice as long each time.
const BACK_OFF: BackOff = BackOff { first: Duration::from_secs(5), longest: Duration::from_secs(300) };

pub type Links = Map<LinkId, Linked>;

/// What all the links share.
#[derive(Default)]
pub struct Wires {
    /// Differs at each start, even when the node's id does not.
    pub incarnation: u64,
    pub gate: Gate,
    /// By the far end and the link's name.
    pub tunnels: Map<(NodeId, u64), Tunnel>,
    /// When a refusal was last logged, by its reason.
    pub refusals_logged: Map<&'static str, Instant>,
}

/// How a link came about.
pub struct Opening {
    /// What this node dialled, if it did.
    pub aim: Option<Aim>,
    /// As `link` and `lost_link` in this node's hello.
    pub name: u64,
    pub lost_link: u64,
    /// Who relays it, if it is a tunnel.
    pub gateway: Option<NodeId>,
    pub trust: Trust,
    /// Whose certificate the other end has shown, if it came to this node.
    pub bearer: Option<Arc<Bearer>>,
    pub is_in_process: bool,
}

impl Opening {
    pub fn accepted(trust: Trust) -> Self {
        Self { aim: None, name: 0, lost_link: 0, gateway: None, trust, bearer: None, is_in_process: false }
    }
}

pub struct Greeted {
    pub link: Link,
    pub hello: v1::Hello,
    /// Whether to keep it, if the other node has decided that.
    pub verdict: Option<bool>,
}

pub struct Linked {
    pub peer: NodeId,
    pub is_node: bool,
    pub trust: Trust,
    /// Whose certificate the other end has shown, if it came to this node.
    pub bearer: Option<Arc<Bearer>>,
    pub is_in_process: bool,
    pub sender: Sender,
    pub opened: Instant,
    /// The name that its dialler gave it.
    pub name: u64,
    pub incarnation: u64,
    /// Whether a standby may take the place of the other end.
    pub can_fail_over: bool,
    pub can_redial: bool,
    /// What this node dialled, if it did.
    pub aim: Option<Aim>,
    pub rivals: Vec<Rival>,
    /// Set if it is a tunnel to a node that has a port.
    pub relayed: Option<Relayed>,
    pub answering: Map<u64, TaskId>,
    pub waiting_for_room: VecDeque<u64>,
    /// That of the last stamp that the other end was told.
    pub told_commits: u64,
    /// Above 0 while work has lately come over it. A commit may then hold something of the other end's, so that is
    /// told of it at once, and not at the next tick.
    pub busy_ticks: u8,
}

impl Linked {
    pub fn tell_stamp(&mut self, stamp: v1::Stamp) {
        if self.is_node && self.told_commits != stamp.commits {
            self.told_commits = stamp.commits;
            let _ = self.sender.send(Kind::Stamp(stamp));
        }
    }
}

/// A new link that waits for the ping on the present one.
pub struct Rival {
    pub pinged_micros: u64,
    pub opening: Opening,
    pub greeted: Greeted,
}

pub struct Relayed {
    pub paused_until: Instant,
    pub next_try: Instant,
    tries: u32,
}

impl Relayed {
    pub fn new() -> Self {
        Self { paused_until: Instant::now(), next_try: Instant::now(), tries: 0 }
    }

    pub fn back_off(&mut self) {
        self.next_try = Instant::now() + BACK_OFF.after(self.tries);
        self.tries += 1;
    }

    pub fn is_paused(&self) -> bool {
        Instant::now() < self.paused_until
    }
}

pub struct Tunnel {
    pub gateway: NodeId,
    /// The link drains this in the next turn, so it stays short.
    pub incoming: mpsc::UnboundedSender<Result<v1::Batch, LinkError>>,
}

/// Frames that wait for the end of the turn, and on a durable node for a commit, in order.
#[derive(Default)]
pub struct Gate {
    /// Those that the commit under way is enough for.
    pub committing: VecDeque<(LinkId, Kind)>,
    pub waiting: VecDeque<(LinkId, Kind)>,
}

impl Gate {
    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty() && self.committing.is_empty()
    }

    /// The frames so far may leave once the commit under way is done.
    pub fn await_commit(&mut self) {
        self.committing.append(&mut self.waiting);
    }

    pub fn take_first(&mut self) -> Option<(LinkId, Kind)> {
        self.committing.pop_front().or_else(|| self.waiting.pop_front())
    }

    /// Drops the frames for a link that has ended, and answers the ids of the questions among them.
    pub fn discard(&mut self, ended: LinkId) -> Vec<u64> {
        let mut questions = Vec::new();
        for frames in [&mut self.committing, &mut self.waiting] {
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
