//! Takes what a chain prints, and word of its long waits, back to the console that began it.

use std::time::Duration;

use dself_proto::v1::{self, frame::Kind, question};
use dself_vm::host::{Datum, NodeId};
use tokio::time::Instant;

use super::Host;
use super::state::links::Linked;
use super::state::questions::{Destination, Progress, Purpose};
use super::state::tasks::Caller;
use crate::base::{Console, LinkId, Set, TaskId, Wait, value};
use crate::wire::Convert;

/// Output goes in frames that are never chunked, so that no answer overtakes it.
const PIECE_BYTES: usize = 32 << 10;
/// A wait is explained once it has lasted this long.
const LONG_WAIT: Duration = Duration::from_millis(750);

/// Where a task's output goes.
enum Outlet {
    /// Back along the chain, which keeps it in order with the answer.
    Caller {
        link: LinkId,
        question: u64,
    },
    /// Straight to the console, for a fork.
    Console(Console),
    Log,
}

pub(super) fn log(text: &str) {
    tracing::info!(target: "dself::output", text);
}

impl Host {
    fn outlet(&self, mut id: TaskId) -> Outlet {
        while let Some(task) = self.tasks.get(id) {
            match task.caller {
                Caller::Local(wait) => id = wait.task,
                Caller::Peer { link, question } if self.links.contains_key(&link) => {
                    return Outlet::Caller { link, question };
                }
                _ => return task.chain.console.map_or(Outlet::Log, Outlet::Console),
            }
        }
        Outlet::Log
    }

    pub(super) fn print(&mut self, task: TaskId, mut text: &str) {
        let outlet = self.outlet(task);
        while !text.is_empty() {
            let piece;
            (piece, text) = text.split_at(text.floor_char_boundary(PIECE_BYTES));
            match outlet {
                Outlet::Caller { link, question } => {
                    self.send(
                        link,
                        Kind::Output(v1::Output { question, text: piece.to_owned(), ..Default::default() }),
                    );
                }
                Outlet::Console(console) => {
                    self.send_for_fork(console, v1::Output { text: piece.to_owned(), ..Default::default() })
                }
                Outlet::Log => log(piece),
            }
        }
    }

    pub(super) fn next_hop(&self, console: Console) -> NodeId {
        if console.node == self.id { console.client } else { console.node }
    }

    pub(super) fn send_for_fork(&mut self, console: Console, output: v1::Output) {
        let output = v1::Output { question: 0, client: console.client.convert(), ..output };
        let next = self.next_hop(console);
        match self.peers.link_to(next) {
            Some(link) => self.send(link, Kind::Output(output)),
            None => self.peers.keep_output(next, output),
        }
    }

    fn asker(&self, link: LinkId, question: u64) -> Option<TaskId> {
        Some(self.asked_on(link, question)?.wait?.task)
    }

    pub(super) fn receive_output(&mut self, link: LinkId, is_from_node: bool, output: v1::Output) {
        match (self.asker(link, output.question), output.client) {
            (Some(task), _) => self.print(task, &output.text),
            (None, Some(client)) if is_from_node => {
                self.send_for_fork(Console { client: client.convert(), node: self.id }, output);
            }
            (None, _) if self.restricted(link).is_some() => {}
            (None, _) => log(&output.text),
        }
    }

    /// Waits until the console has shown what a task has printed. If the console is lost, the wait ends too.
    pub(super) fn drain(&mut self, wait: Wait, printer: TaskId) {
        let (next, drain) = match self.outlet(printer) {
            Outlet::Caller { link, question } => {
                (self.links[&link].peer, v1::Drain { question, client: None })
            }
            Outlet::Console(console) => {
                (self.next_hop(console), v1::Drain { question: 0, client: console.client.convert() })
            }
            Outlet::Log => return self.conclude(wait, Ok(value(Datum::Nil))),
        };
        self.ask(wait, Destination::Peer(next), Purpose::Drain, Datum::Nil, question::Kind::Drain(drain));
    }

    pub(super) fn pass_drain(&mut self, wait: Wait, link: LinkId, drain: v1::Drain) {
        match (self.asker(link, drain.question), drain.client) {
            (Some(printer), _) => self.drain(wait, printer),
            (None, Some(client)) if self.peers.is_client(client.convert()) => {
                let client = Destination::Peer(client.convert());
                self.ask(wait, client, Purpose::Drain, Datum::Nil, question::Kind::Drain(drain));
            }
            (None, _) => self.conclude(wait, Ok(value(Datum::Nil))),
        }
    }

    fn announce(&mut self, task: TaskId, what: String) {
        if let Outlet::Caller { link, question } = self.outlet(task) {
            self.send(link, Kind::Waiting(v1::Waiting { question, what }));
        }
    }

    pub(super) fn receive_waiting(&mut self, link: LinkId, waiting: v1::Waiting) {
        if let Some(task) = self.asker(link, waiting.question) {
            self.announce(task, waiting.what.chars().take(1000).collect());
        }
    }

    pub(super) fn announce_long_waits(&mut self) {
        let Some(long_ago) = Instant::now().checked_sub(LONG_WAIT) else { return };
        for (task, holder) in self.locks.take_long_waits(long_ago) {
            let (here, holder) = (&self.settings.name, self.peers.name_of(holder));
            self.announce(task, format!("a lock on {here}, held by a chain from {holder}"));
        }

        let mut slow = self.peers.slow_dials(long_ago);
        // A peer that has missed two heartbeats is in trouble, and not just busy with the call.
        let is_quiet = |link: &Linked| {
            !link.is_in_process && link.sender.heard().elapsed() > self.settings.lease * 2 / 5
        };
        let quiet: Set<_> =
            self.links.iter().filter(|(_, linked)| is_quiet(linked)).map(|(id, _)| *id).collect();
        if !quiet.is_empty() {
            slow.extend(self.questions.iter().filter_map(|(id, asked)| match asked.progress {
                Progress::Sent { link, .. } if quiet.contains(&link) && !asked.is_announced => {
                    Some((*id, self.peers.name_of(self.links[&link].peer)))
                }
                _ => None,
            }));
        }
        for (id, peer) in slow {
            if let Some(asked) = self.questions.get_mut(&id)
                && let (false, Some(wait)) = (std::mem::replace(&mut asked.is_announced, true), asked.wait)
            {
                self.announce(wait.task, format!("{peer}, which does not answer"));
            }
        }
    }
}
