//! Starting and stopping.

use std::time::Duration;

use dself_proto::v1::{self, answer::Outcome};
use dself_vm::host::{Activity, ChainId, ErrorKind, Reply, Request, Work};
use futures_util::future::BoxFuture;
use tokio::time::Instant;

use super::Host;
use super::state::life::{Phase, Stage};
use super::state::links::Linked;
use super::state::questions::{Progress, Purpose};
use super::state::tasks::{Caller, Pending, Task};
use crate::base::{Chain, Set, Trust, cancelled, lobby_of};
use crate::error::StartError;

/// How long work under way has to finish when the node shuts down.
const DRAIN_TIME: Duration = Duration::from_secs(5);
/// How long it has once a standby is waiting, and so are the calls that have come since.
const HANDOVER_TIME: Duration = Duration::from_millis(300);
/// How long cancelled work then has to unwind, and after that how long peers have to hear the goodbye.
const PARTING_TIME: Duration = Duration::from_secs(1);
/// How long the last answers to unary calls have to get from this thread's other tasks to their sockets.
const LAST_REPLIES_TIME: Duration = Duration::from_millis(50);
/// How long after it failed for want of a peer the apply at the start is tried again.
const APPLY_PAUSE: Duration = Duration::from_secs(1);
/// The VM numbers the chains of forks below this.
const FIRST_OWN_CHAIN: u64 = 1 << 62;

impl Host {
    pub(super) fn begin(
        &mut self,
        server: Option<BoxFuture<'static, ()>>,
        http: Option<BoxFuture<'static, ()>>,
    ) {
        self.meters.is_timing = http.is_some();
        self.life.servers.extend(http.map(tokio::spawn));
        self.settings.loads.reverse();
        if self.membership.is_some() {
            // A standby has to tell callers where to go.
            self.life.servers.extend(server.map(tokio::spawn));
        } else {
            self.life.unopened_port = server;
            self.begin_world();
        }
        self.begin_upkeep();
    }

    pub(super) fn begin_world(&mut self) {
        // At a takeover this process's files may be older than those that the world has.
        let is_starting = matches!(*self.life.phase.borrow(), Phase::Loading);
        let apply = self.settings.apply.clone().filter(|_| is_starting).map(Work::Order);
        self.life.unloaded =
            apply.into_iter().chain(self.settings.loads.iter().cloned().map(Work::Evaluate)).collect();
        self.install_natives();
    }

    /// Goes on to the next file after the outcome of one.
    pub(super) fn loaded(&mut self, outcome: Option<Outcome>) {
        let done = if outcome.is_some() { self.life.unloaded.pop() } else { None };
        if let Some(Outcome::Failure(failure)) = outcome {
            let is_elsewhere = match ErrorKind::from(failure.kind.as_str()) {
                ErrorKind::Unreachable | ErrorKind::OutcomeUnknown => true,
                // That node may not have applied its own files yet.
                kind => kind == ErrorKind::NotUnderstood && failure.node != self.settings.name,
            };
            return match done {
                Some(apply @ Work::Order(_)) if is_elsewhere => self.apply_later(apply, &failure.message),
                _ => self.fail_to_start(StartError::Load((*failure).into())),
            };
        }
        let Some(work) = self.life.unloaded.last().cloned() else {
            if !self.seal_seed() {
                self.announce_ready();
            }
            return;
        };
        let chain = Chain::begin(ChainId { origin: self.id, serial: FIRST_OWN_CHAIN }, self.id, None);
        let request = Request {
            receiver: lobby_of(self.id),
            work,
            parts: Vec::new(),
            reply: Reply::Nothing,
            key: None,
            context: Default::default(),
        };
        self.start_process(Task::new(chain, Caller::Loader, Trust::Owner), request);
    }

    fn apply_later(&mut self, apply: Work, cause: &str) {
        tracing::warn!(?cause, "the files cannot be applied until another node is ready");
        // That node may be waiting for this one.
        self.open_port();
        self.life.unloaded.push(apply);
        self.agenda.at(Instant::now() + APPLY_PAUSE, |host| {
            if !host.life.is_draining() {
                host.loaded(None);
            }
        });
    }

    pub(super) fn announce_ready(&mut self) {
        self.open_port();
        self.life.is_loaded = true;
        self.life.phase.send_replace(Phase::Ready);
    }

    pub(super) fn fail_to_start(&mut self, error: StartError) {
        // Nobody waits for the start of a standby that fails as it takes over.
        if let Phase::Ready = self.life.phase.send_replace(Phase::Failed(error.clone())) {
            tracing::error!(%error, "cannot take over");
        }
        self.shut_down();
    }

    fn open_port(&mut self) {
        self.life.is_open = true;
        if let Some(server) = self.life.unopened_port.take() {
            self.life.servers.push(tokio::spawn(server));
        }
    }

    /// Returns when the port is free for another node.
    pub(super) async fn close_port(&mut self) {
        if self.meters.published.unary_calls.get() > 0 {
            tokio::time::sleep(LAST_REPLIES_TIME).await;
        }
        for server in std::mem::take(&mut self.life.servers) {
            server.abort();
            let _ = server.await;
        }
    }

    pub fn shut_down(&mut self) {
        if self.life.stage != Stage::Serving {
            return;
        }
        if self.is_active() && self.life.is_loaded {
            // A long call must not keep short ones waiting for the standby.
            let asked = self.tasks.iter().filter(|(_, task)| matches!(task.caller, Caller::Peer { .. }));
            self.life.unfinished = asked.filter(|(_, task)| !self.is_idle(task)).map(|(id, _)| id).collect();
            self.enter(Stage::Finishing, DRAIN_TIME);
        } else {
            self.begin_draining(DRAIN_TIME);
        }
    }

    fn begin_draining(&mut self, time: Duration) {
        self.enter(Stage::Draining, time);
        self.peers.drain();
        self.cancel_where(|host, task| matches!(task.caller, Caller::Loader) || host.is_idle(task));
        self.agenda.has_work = true;
    }

    /// Whether it could wait for ever, and has done nothing yet.
    fn is_idle(&self, task: &Task) -> bool {
        match task.pending {
            Pending::Watch(_) | Pending::Lock { .. } => true,
            Pending::Question(id) => self.questions.get(&id).is_some_and(|asked| {
                matches!((&asked.purpose, &asked.progress), (Purpose::Read, Progress::Sent { .. }))
            }),
            _ => false,
        }
    }

    /// Whether it has the lease on a database.
    fn is_active(&self) -> bool {
        self.membership.as_ref().is_some_and(|membership| membership.tenure().is_some())
    }

    /// Whether the other end of a link will ask the next active process what this one leaves unanswered.
    pub(super) fn hands_over_on(&self, linked: &Linked) -> bool {
        self.is_active() && !linked.is_in_process && linked.can_redial
    }

    fn cancel_where(&mut self, test: impl Fn(&Self, &Task) -> bool) {
        let mut tasks: Vec<_> =
            self.tasks.iter().filter(|(_, task)| test(self, task)).map(|(id, _)| id).collect();
        tasks.sort_unstable();
        let why = format!("{} is shutting down", self.settings.name);
        tasks.into_iter().for_each(|task| self.cancel(task, cancelled(&why)));
    }

    fn enter(&mut self, stage: Stage, time: Duration) {
        let deadline = Instant::now() + time;
        (self.life.stage, self.life.deadline) = (stage, Some(deadline));
        self.agenda.at(deadline, |_| {});
    }

    pub(super) fn advance_life(&mut self, activity: Activity) {
        let (stage, deadline) = (self.life.stage, self.life.deadline);
        let is_late = || deadline.is_some_and(|deadline| deadline <= Instant::now());
        match stage {
            // Peers are kept from a half-loaded world, unless the load may be waiting for one of them.
            Stage::Serving if activity != Activity::Busy && !self.questions.is_empty() => self.open_port(),
            Stage::Finishing if is_late() || self.can_hand_over() => self.begin_draining(HANDOVER_TIME),
            Stage::Draining | Stage::Unwinding if self.has_drained() => self.leave(),
            Stage::Draining if is_late() => {
                self.enter(Stage::Unwinding, PARTING_TIME);
                self.cancel_where(|_, _| true);
            }
            Stage::Unwinding if is_late() => self.leave(),
            Stage::Leaving if self.links.is_empty() || is_late() => self.life.stage = Stage::Stopped,
            _ => {}
        }
    }

    /// Callers would have to wait for a standby that is still applying a large commit.
    fn can_hand_over(&mut self) -> bool {
        if self.life.unfinished.iter().any(|id| self.tasks.get(*id).is_some()) {
            return false;
        }
        let Some(membership) = self.membership.as_deref() else { return true };
        let Some(tenure) = membership.tenure() else { return true };
        let newest = tenure.last_commit() + u64::from(self.is_committing());
        // A commit that was under way may have turned out empty.
        let awaited = newest.min(*self.life.awaited_commit.get_or_insert(newest));
        membership.furthest_standby().is_none_or(|applied| applied >= awaited)
    }

    /// Whether no peer waits for an answer, or relies on this node to pin a reference that it passed on.
    fn has_drained(&self) -> bool {
        let is_third_party = |node| node != self.id && self.peers.get(node).is_some_and(|peer| peer.is_node);
        self.wires.gate.is_empty()
            && !self.is_committing()
            && self.links.values().all(|linked| {
                let is_pinning =
                    || self.references.ledger().loans_to(linked.peer).any(|lent| is_third_party(lent.node));
                linked.answering.is_empty() && !(linked.is_node && !self.is_active() && is_pinning())
            })
    }

    fn leave(&mut self) {
        self.forks.flush(Instant::now());
        self.act();
        self.enter(Stage::Leaving, PARTING_TIME);
        // A goodbye would free the objects that are still on their way from here to another node.
        let receivers = self.peers.iter().filter(|(_, peer)| peer.is_node && self.storage.is_none());
        let passing = receivers.flat_map(|(id, _)| self.references.ledger().loans_to(id));
        let keepers: Set<_> = passing.filter_map(|lent| self.peers.keeper_of(lent.node)).collect();
        self.links.values_mut().for_each(|linked| linked.tell_stamp(self.stamps.stored()));
        for linked in self.links.values() {
            let is_keeper = linked.is_node && keepers.contains(&linked.peer);
            let is_handover =
                self.hands_over_on(linked) && linked.answering.is_empty() && self.wires.gate.is_empty();
            linked.sender.close((!is_keeper).then(|| v1::Goodbye { is_handover, ..Default::default() }));
        }
        // The other end of a link in this process can read its goodbye after the node has gone.
        self.links.retain(|_, linked| !linked.is_in_process);
        if self.links.is_empty() {
            self.life.stage = Stage::Stopped;
        }
    }

    /// Why the node should be given no work now, if so.
    pub fn unreadiness(&self) -> Option<String> {
        match self.inactivity() {
            _ if self.life.stage > Stage::Serving => Some("shutting down".into()),
            Some(inactivity) => Some(inactivity.message),
            None if self.life.is_loaded => self.outage().map(str::to_owned),
            None => Some("loading".into()),
        }
    }

    /// Whether it is a standby that has the world, and could take over.
    pub fn stands_by(&self) -> bool {
        let has_started =
            self.life.stage == Stage::Serving && matches!(*self.life.phase.borrow(), Phase::Ready);
        has_started
            && self.replica().is_some()
            && self.membership.as_ref().is_some_and(|it| it.fault.is_none())
    }
}
