//! The links that are open: who is at their far ends, and what waits to go out on them.
//!
//! | File | Job |
//! |---|---|
//! | `greeting` | Whether a link that has been greeted is kept, and telling a twin from a restart |
//! | `gate` | The one way out of a node, and the bounds on what may queue there |
//! | `tunnels` | Links that another node carries |
//! | `relays` | Leaving a tunnel for a direct link |

mod gate;
mod greeting;
mod relays;
#[cfg(test)]
mod tests;
mod tunnels;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use dself_proto::v1::{self, frame::Kind};
use dself_proto::{Bearer, Link, LinkError, Outgoing, Role, Sender};
use dself_vm::host::NodeId;
use tokio::time::Instant;

use crate::base::{Actions, Aim, LinkId, Map, Set, TaskId, Trust, trim};
use crate::wire::Convert;
use gate::Gate;
use greeting::Rival;
pub(crate) use greeting::{Greeted, Known, Opening, Refusal, Ruling};
use relays::Relayed;
use tunnels::Tunnel;
pub(crate) use tunnels::TunnelEnd;

pub(crate) enum Action {
    End(LinkId, LinkError),
    /// This greeting, which waited for a ping, is a twin's.
    TurnAway(Box<(Opening, Link, v1::Failure)>),
    /// Another node has opened a tunnel to this one.
    Greet(Box<(Opening, Link)>),
    /// Give each of these batches to [`Links::carry`], and then none.
    Carry(TunnelEnd, Outgoing),
    /// A tunnel was asked for to this node, which is not linked.
    Seek(NodeId),
    /// Dial this node's own address, for a link that is to take the place of the one of this name.
    Replace(NodeId, u64),
}

pub(crate) struct Linked {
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
    /// Whether a standby may take the place of the other end.
    pub can_fail_over: bool,
    /// Whether the other end will ask a standby what this process leaves unanswered.
    pub can_redial: bool,
    /// What this node dialled, if it did.
    pub aim: Option<Aim>,
    incarnation: u64,
    answering: Map<u64, TaskId>,
    rivals: Vec<Rival>,
    /// Set if it is a tunnel to a node that has a port.
    relayed: Option<Relayed>,
    /// That of the last stamp that the other end was told.
    told_commits: u64,
    /// Above 0 while work has lately come over it. A commit may then hold something of the other end's, which is
    /// therefore told of it at once, and not at the next tick.
    busy_ticks: u8,
}

impl Linked {
    /// The task that works on a question of the other end's.
    pub fn task_for(&self, question: u64) -> Option<TaskId> {
        self.answering.get(&question).copied()
    }

    pub fn calls(&self) -> usize {
        self.answering.len()
    }

    /// Who is at the other end, unless that is an admin.
    pub fn restricted(&self) -> Option<&Arc<Bearer>> {
        self.bearer.as_ref().filter(|bearer| bearer.role != Role::Admin)
    }

    fn tell_stamp(&mut self, stamp: v1::Stamp) {
        if self.is_node && self.told_commits != stamp.commits {
            self.told_commits = stamp.commits;
            let _ = self.sender.send(Kind::Stamp(stamp));
        }
    }
}

/// What a link leaves behind.
pub(crate) struct Ended {
    pub linked: Linked,
    /// Whether the other end has gone for good, and not just out of reach.
    pub has_left: bool,
    /// This node's questions that are known not to have left.
    pub unsent: Set<u64>,
    /// The work that the other end had asked for, in order.
    pub tasks: Vec<TaskId>,
    /// The greetings that waited for this link to answer a ping.
    pub rivals: Vec<(Opening, Greeted)>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Deadline {
    /// For the answer to the ping that was sent at these microseconds.
    Ping(u64),
    /// To look again whether a tunnel is empty, and then to send a pause.
    Emptying { is_reply: bool },
}

#[derive(Default)]
pub(crate) struct Links {
    here: NodeId,
    name: String,
    /// Differs at each start, even when the node's id does not.
    incarnation: u64,
    message_bytes: usize,
    open: Map<LinkId, Linked>,
    gate: Gate,
    /// By the far end and the link's name.
    tunnels: Map<(NodeId, u64), Tunnel>,
    /// That of the stored world.
    stamp: v1::Stamp,
    refusals_logged: Map<Refusal, Instant>,
    deadlines: BTreeSet<(Instant, LinkId, Deadline)>,
    pub actions: Actions<Action>,
}

impl Links {
    pub fn new(here: NodeId, name: String, incarnation: u64, message_bytes: usize) -> Self {
        Self { here, name, incarnation, message_bytes, ..Self::default() }
    }

    pub fn incarnation(&self) -> u64 {
        self.incarnation
    }

    pub fn get(&self, link: LinkId) -> Option<&Linked> {
        self.open.get(&link)
    }

    pub fn iter(&self) -> impl Iterator<Item = (LinkId, &Linked)> {
        self.open.iter().map(|(id, linked)| (*id, linked))
    }

    pub fn is_empty(&self) -> bool {
        self.open.is_empty()
    }

    pub fn is_to_node(&self, link: LinkId) -> bool {
        self.get(link).is_some_and(|linked| linked.is_node)
    }

    pub fn restricted(&self, link: LinkId) -> Option<Arc<Bearer>> {
        self.get(link)?.restricted().cloned()
    }

    pub fn task_for(&self, link: LinkId, question: u64) -> Option<TaskId> {
        self.get(link)?.task_for(question)
    }

    pub fn begin(&mut self, now: Instant, id: LinkId, opening: &Opening, link: &Link, hello: &v1::Hello) {
        let linked = Linked {
            peer: hello.id.convert(),
            is_node: hello.is_node,
            trust: opening.trust,
            bearer: opening.bearer.clone(),
            is_in_process: opening.is_in_process,
            sender: link.sender(),
            opened: link.opened(),
            name: opening.name.max(hello.link).max(1),
            can_fail_over: hello.epoch > 0,
            can_redial: hello.can_redial && !opening.is_in_process,
            aim: opening.aim.clone(),
            incarnation: hello.incarnation,
            answering: Map::default(),
            rivals: Vec::new(),
            relayed: (opening.gateway.is_some() && !hello.address.is_empty()).then(|| Relayed::new(now)),
            told_commits: 0,
            busy_ticks: 0,
        };
        self.open.insert(id, linked);
    }

    /// Answers who has sent a frame, and whether that is a node.
    pub fn received(&mut self, link: LinkId, frame: &Kind) -> Option<(NodeId, bool)> {
        let linked = self.open.get_mut(&link)?;
        if matches!(frame, Kind::Question(_) | Kind::Answer(_)) {
            linked.busy_ticks = 2;
        }
        Some((linked.peer, linked.is_node))
    }

    pub fn begin_answering(&mut self, link: LinkId, question: u64, task: TaskId) {
        self.open.get_mut(&link).into_iter().for_each(|linked| _ = linked.answering.insert(question, task));
    }

    pub fn answer(&mut self, link: LinkId, answer: Box<v1::Answer>) {
        self.open.get_mut(&link).into_iter().for_each(|linked| _ = linked.answering.remove(&answer.question));
        self.send(link, Kind::Answer(answer));
    }

    pub fn end(&mut self, id: LinkId, cause: &LinkError) -> Option<Ended> {
        let mut linked = self.open.remove(&id)?;
        let mut unsent = self.gate.discard(id);
        match cause {
            LinkError::Protocol(breach) => linked.sender.reject(breach),
            _ => unsent.extend(linked.sender.abort()),
        }
        self.tunnels.retain(|_, tunnel| tunnel.gateway != linked.peer);
        let mut tasks: Vec<_> = linked.answering.values().copied().collect();
        tasks.sort_unstable();
        let rivals = linked.rivals.drain(..).map(|rival| (rival.opening, rival.greeted)).collect();
        let has_left = matches!(cause, LinkError::Left | LinkError::HandedOver) || linked.is_in_process;
        Some(Ended { linked, has_left, unsent, tasks, rivals })
    }

    /// The links that leave this process, in order.
    pub fn over_network(&self) -> Vec<LinkId> {
        let mut links: Vec<_> = self.iter().filter(|(_, it)| !it.is_in_process).map(|(id, _)| id).collect();
        links.sort_unstable();
        links
    }

    /// Lets nothing more leave the process, not even a heartbeat.
    pub fn silence(&self) {
        self.open.values().filter(|linked| !linked.is_in_process).for_each(|it| drop(it.sender.abort()));
    }

    pub fn tell_standbys(&self, addresses: &[String]) {
        for linked in self.open.values().filter(|linked| !linked.is_in_process) {
            let _ = linked.sender.send(Kind::Standbys(v1::Standbys { addresses: addresses.to_vec() }));
        }
    }

    /// The store has this state of the world.
    pub fn stored(&mut self, stamp: v1::Stamp) {
        self.stamp = stamp;
        self.open.values_mut().filter(|linked| linked.busy_ticks > 0).for_each(|it| it.tell_stamp(stamp));
    }

    /// Closes every link. A node among `keepers` gets no goodbye, which would free what it keeps for this one.
    pub fn leave(&mut self, is_handover: bool, keepers: &Set<NodeId>) {
        for linked in self.open.values_mut() {
            linked.tell_stamp(self.stamp);
            let is_keeper = linked.is_node && keepers.contains(&linked.peer);
            let is_handover = is_handover && linked.can_redial && linked.calls() == 0 && self.gate.is_empty();
            linked.sender.close((!is_keeper).then(|| v1::Goodbye { is_handover, ..Default::default() }));
        }
        // The other end of a link in this process can read its goodbye after the node has gone.
        self.open.retain(|_, linked| !linked.is_in_process);
    }

    /// The links on which nothing has come for this long, each with its peer.
    pub fn quiet(&self, now: Instant, time: Duration) -> Map<LinkId, NodeId> {
        let is_quiet =
            |it: &Linked| !it.is_in_process && now.saturating_duration_since(it.sender.heard()) > time;
        self.iter().filter(|(_, linked)| is_quiet(linked)).map(|(id, linked)| (id, linked.peer)).collect()
    }

    pub fn tick(&mut self) {
        for linked in self.open.values_mut() {
            linked.tell_stamp(self.stamp);
            linked.busy_ticks = linked.busy_ticks.saturating_sub(1);
        }
        self.end_overflowing();
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        self.deadlines.first().map(|(time, ..)| *time)
    }

    /// `has_questions` says whether this node waits for an answer on a link.
    pub fn expire(&mut self, now: Instant, has_questions: impl Fn(LinkId) -> bool) {
        while let Some(&(_, link, deadline)) = self.deadlines.first().filter(|(time, ..)| *time <= now) {
            self.deadlines.pop_first();
            match deadline {
                Deadline::Ping(pinged_micros) => self.give_up_ping(link, pinged_micros),
                Deadline::Emptying { is_reply } => {
                    self.tell_if_empty(now, link, is_reply, has_questions(link))
                }
            }
        }
    }

    pub fn trim(&mut self) {
        self.open.values_mut().for_each(|linked| trim(&mut linked.answering));
    }
}
