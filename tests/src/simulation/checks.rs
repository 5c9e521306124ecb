//! The guarantees, as judgements of a history.

use std::collections::{BTreeMap, BTreeSet};

use dself_client::ErrorKind;

use super::cluster::Host;
use super::history::{Call, Event, Purpose};

const OPENING_BALANCE: i64 = 1000;

/// A guarantee that a history can break.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
pub enum Guarantee {
    /// No holder of a lock writes after its successor has, and no two share a token.
    Exclusion,
    /// A send runs at most once.
    AtMostOnce,
    /// A send that failed as `unreachable` did not run.
    UnreachableNeverRan,
    /// No send sees a slot older than a change that had returned before it began.
    Freshness,
    /// A reference that is held gives its own object, for as long as that object's world lasts.
    HeldReferences,
    /// A write that was answered for is there, and no request is stored in part.
    Durability,
    /// Each account ends with what its transfers add up to, so the total holds.
    Bank,
    /// A call fails only as the network or a lock makes it.
    ErrorKinds,
    /// Once the faults stop, every call ends and no process, lock or export is left.
    Draining,
    /// No part of an atomic block is seen or stored unless all of it is.
    Atomicity,
    /// A keyed request takes effect once however often it is sent, and every answer is that of the one run.
    Keys,
    /// Every reminder fires.
    RemindersFire,
    /// An atomic reminder takes effect once.
    RemindersOnce,
    /// An object that moves lives in exactly one place.
    OnePlace,
    /// No send to an object that moves, keyed or not, and no entry of a sharded dictionary, is lost or doubled.
    Following,
    /// A reference that is held gives its object wherever that has moved, and is `==` to every other.
    Identity,
    /// Once the faults stop, no forwarder is left.
    Forwarders,
    /// A workflow makes each of its assignments once, and no fault stops it.
    Resuming,
    /// A workflow that awaits is woken by a change to its parent on another node.
    Waking,
    /// A workflow's remote send runs once and is given that run's answer, or else its outcome is called unknown.
    StepsOnce,
    /// `IfTimedOut:`'s block runs only if the send has not run, and never will.
    TimeOuts,
    /// Once the workflows have ended, no node has a key of theirs.
    KeysDropped,
    /// Whichever process of a node is active, each answered write is in the database once.
    Takeover,
    /// No process answers from a heap that another has moved on from.
    Fencing,
    /// While each process is stopped in turn, no short call fails or waits over half a second.
    Handover,
    /// A commit whose reply is lost fails no call.
    LostReplies,
    /// After each fault, one process serves and the others catch up, by themselves.
    Recovery,
    /// Once the database has gone back in time, every process says so and answers nothing.
    Rewinding,
    /// The tables are at most three times the size of the world.
    Size,
}

/// How often each guarantee was put to the test, and how it was broken.
#[derive(Debug, Default)]
pub struct Verdict {
    /// How often the case arose that each guarantee is there for. One whose case never did is left out.
    pub covered: BTreeMap<Guarantee, u64>,
    /// Each with what shows it.
    pub violations: Vec<(Guarantee, String)>,
    /// Panics, and nodes that spin or stop by themselves. No check gets the credit for these.
    pub breakdowns: Vec<String>,
}

impl Verdict {
    /// One line for each breakdown and each violation. A run with none has passed.
    pub fn failures(&self) -> Vec<String> {
        let broken = self.violations.iter().map(|(it, evidence)| format!("{it:?} is broken: {evidence}"));
        self.breakdowns.iter().cloned().chain(broken).collect()
    }

    /// Whether the check of this guarantee failed.
    pub fn is_broken(&self, guarantee: Guarantee) -> bool {
        self.violations.iter().any(|(broken, _)| *broken == guarantee)
    }

    pub(super) fn cover(&mut self, guarantee: Guarantee, was_at_stake: bool) {
        if was_at_stake {
            *self.covered.entry(guarantee).or_default() += 1;
        }
    }

    pub(super) fn require(&mut self, guarantee: Guarantee, holds: bool, evidence: impl FnOnce() -> String) {
        if !holds {
            self.violations.push((guarantee, evidence()));
        }
    }
}

struct Judge<'a> {
    events: &'a [Event],
    verdict: Verdict,
}

pub fn judge(events: &[Event]) -> Verdict {
    let mut judge = Judge { events, verdict: Verdict::default() };
    judge.registers();
    judge.journals();
    judge.versions();
    judge.references();
    judge.balances();
    judge.errors();
    judge.endings();
    judge.verdict
}

impl<'a> Judge<'a> {
    /// Each with the number of the event that ended it.
    fn calls(&self) -> impl Iterator<Item = (usize, &'a Call)> + use<'a> {
        self.events.iter().enumerate().filter_map(|(index, event)| match event {
            Event::Call(call) => Some((index, call)),
            _ => None,
        })
    }

    fn answers(&self) -> impl Iterator<Item = (usize, &'a Call, &'a [i64])> + use<'a> {
        self.calls().filter_map(|(index, call)| Some((index, call, call.result.as_deref().ok()?)))
    }

    /// Whether a node stopped between two events, and if so whether its world outlived that.
    fn stop(&self, host: Host, from: usize, to: usize) -> Option<bool> {
        self.events[from..to].iter().find_map(|event| match event {
            Event::Stopped { node, is_durable } if *node == host => Some(*is_durable),
            _ => None,
        })
    }

    fn has_ended(&self, world: Host, from: usize, to: usize) -> bool {
        self.stop(world, from, to) == Some(false)
    }

    fn has_restarted(&self, world: Host, from: usize, to: usize) -> bool {
        self.stop(world, from, to) == Some(true)
    }

    fn registers(&mut self) {
        for (_, call, numbers) in self.answers() {
            let Purpose::ReadRegister(node) = call.purpose else { continue };
            for [earlier @ [old_token, _], later @ [token, _]] in numbers.as_chunks().0.array_windows() {
                self.verdict.cover(Guarantee::Exclusion, later != earlier);
                self.verdict.require(Guarantee::Exclusion, token > old_token || later == earlier, || {
                    format!("on {node}, the [token, writer] {later:?} wrote after {earlier:?}")
                });
            }
        }
    }

    fn journals(&mut self) {
        for (read, call, numbers) in self.answers() {
            let (Purpose::ReadJournal(node), [journal @ .., count]) = (call.purpose, numbers) else {
                continue;
            };
            self.verdict.require(Guarantee::Durability, *count == journal.len() as i64, || {
                format!("{node} counts {count} records, and has {}", journal.len())
            });
            for (index, call) in self.calls() {
                let Purpose::Record { id, on } = call.purpose else { continue };
                if on != node {
                    continue;
                }
                let runs = journal.iter().filter(|recorded| **recorded == id).count();
                let evidence = || format!("#{index} is in the journal of {node} {runs} times");
                // It ran, and its caller was not told so: just when a send might be made again.
                self.verdict.cover(Guarantee::AtMostOnce, runs > 0 && call.result.is_err());
                self.verdict.require(Guarantee::AtMostOnce, runs <= 1, evidence);
                let is_world_gone = self.has_ended(node, call.began, read);
                match &call.result {
                    Ok(_) if !is_world_gone => {
                        self.verdict.cover(Guarantee::Durability, self.has_restarted(node, index, read));
                        self.verdict.require(Guarantee::Durability, runs > 0, evidence);
                    }
                    Err(error) if error.kind() == ErrorKind::Unreachable => {
                        self.verdict.cover(Guarantee::UnreachableNeverRan, !is_world_gone);
                        self.verdict.require(Guarantee::UnreachableNeverRan, runs == 0, evidence);
                    }
                    _ => {}
                }
            }
        }
    }

    fn versions(&mut self) {
        for (index, read, numbers) in self.answers().filter(|(_, call, _)| call.purpose == Purpose::Inherit) {
            let returned = self.answers().take_while(|(index, ..)| *index < read.began);
            let floor = returned.fold(0, |floor, (_, call, _)| match call.purpose {
                Purpose::Publish { version } => version,
                _ => floor,
            });
            self.verdict.cover(Guarantee::Freshness, floor > 0);
            self.verdict.require(Guarantee::Freshness, matches!(numbers, [seen] if *seen >= floor), || {
                format!("#{index} saw {numbers:?} after the change to {floor} had returned")
            });
        }
    }

    fn references(&mut self) {
        for (index, call, numbers) in self.answers() {
            let (Purpose::Use, &[wanted, found]) = (call.purpose, numbers) else { continue };
            let is_world_gone = self.calls().any(|(_, making)| {
                matches!(making.purpose, Purpose::Make { id, on } if id == wanted && self.has_ended(on, making.began, index))
            });
            self.verdict.cover(Guarantee::HeldReferences, !is_world_gone);
            self.verdict.require(
                Guarantee::HeldReferences,
                found == wanted || found == 0 && is_world_gone,
                || format!("#{index} held object {wanted}, and found {found}"),
            );
        }
    }

    fn balances(&mut self) {
        let (mut gains, mut done) = (BTreeMap::<Host, i64>::new(), BTreeSet::new());
        for (_, call, numbers) in self.answers() {
            match call.purpose {
                Purpose::Transfer { id, amount, from, to } if done.insert(id) => {
                    *gains.entry(from).or_default() -= amount;
                    *gains.entry(to).or_default() += amount;
                }
                Purpose::ReadBalance(node) => {
                    let due = OPENING_BALANCE + gains.get(node).unwrap_or(&0);
                    let evidence = || format!("{node} has {numbers:?}, and should have {due}");
                    self.verdict.cover(Guarantee::Bank, gains.contains_key(node));
                    self.verdict.require(Guarantee::Bank, numbers == [due], evidence);
                }
                _ => {}
            }
        }
    }

    fn errors(&mut self) {
        use ErrorKind::*;
        for (index, call) in self.calls() {
            let Err(error) = &call.result else { continue };
            let is_explained = match error.kind() {
                Unreachable | OutcomeUnknown | StaleReference | Timeout | Cancelled | Storage => true,
                LockLost | Deadlock | NotLockOwner => {
                    matches!(call.purpose, Purpose::Write { .. } | Purpose::Transfer { .. })
                }
                _ => false,
            };
            self.verdict.cover(Guarantee::ErrorKinds, true);
            self.verdict
                .require(Guarantee::ErrorKinds, is_explained, || format!("#{index} {}", self.events[index]));
        }
    }

    fn endings(&mut self) {
        for (index, event) in self.events.iter().enumerate() {
            let evidence = || format!("#{index} {event}");
            match event {
                Event::Drained { before, after, .. } => {
                    self.verdict.cover(Guarantee::Draining, !before.is_empty());
                    self.verdict.require(Guarantee::Draining, after.is_empty(), evidence);
                }
                Event::Stuck(_) => self.verdict.require(Guarantee::Draining, false, evidence),
                Event::Breakdown(_) => self.verdict.breakdowns.push(evidence()),
                _ => {}
            }
        }
    }
}
