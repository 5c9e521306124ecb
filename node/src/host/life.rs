//! Changes the process's role among those that share a database, and stops it.

use std::task::{Context, Poll};
use std::time::Duration;

use dself_proto::{Link, LinkError};
use dself_vm::host::{Activity, ErrorKind, Failure};
use futures_util::StreamExt;
use tokio::time::Instant;

use super::Host;
use super::opening::options;
use super::state::life::{Phase, Stage};
use super::state::membership::News;
use super::state::tasks::{Caller, Pending, Task};
use crate::base::{Set, TaskId, Trust, cancelled};
use crate::error::StartError;
use crate::parts::links::Refusal;
use crate::parts::questions::Purpose;
use crate::store::Fault;
use crate::store::log::Tenure;

/// How long the last answers to unary calls and web requests have to get from this thread's other tasks to their sockets.
const LAST_REPLIES_TIME: Duration = Duration::from_millis(50);

impl Host {
    /// Answers how many there were.
    pub(super) fn take_reports(&mut self, context: &mut Context) -> usize {
        let mut taken = 0;
        while let Some(membership) = self.membership.as_mut().filter(|it| it.restart.is_none())
            && let Poll::Ready(Some(report)) = membership.reports.poll_next_unpin(context)
        {
            taken += 1;
            let options = options(&self.settings, self.id, &self.clock);
            let news = membership.take_report(report, options, !self.life.is_draining());
            membership.identity().into_iter().for_each(|identity| self.meters.published.set_id(identity));
            match news {
                Ok(None) => {}
                Ok(Some(News::Deposed)) => self.end_network_links(),
                Ok(Some(News::State { is_standby, standbys })) => {
                    if is_standby && matches!(*self.life.phase.borrow(), Phase::Loading) {
                        let failover = membership.failover();
                        tracing::info!(
                            active = failover.active,
                            epoch = failover.epoch,
                            "this process is a standby"
                        );
                        self.life.phase.send_replace(Phase::Ready);
                    }
                    standbys.into_iter().for_each(|addresses| self.links.tell_standbys(&addresses));
                }
                Err(fault) => self.halt(&fault),
            }
        }
        taken
    }

    fn halt(&mut self, fault: &Fault) {
        let Some(cause) = self.membership.as_mut().map(|membership| membership.halt(fault)) else { return };
        self.end_network_links();
        if matches!(fault, Fault::Rewound(_)) || self.life.is_ready() {
            tracing::error!(%cause, "this process has halted, and serves nothing until an operator acts");
            self.life.phase.send_replace(Phase::Ready);
        } else {
            self.fail_to_start(cause.into());
        }
    }

    /// Another node has ended a link for this cause.
    pub(super) fn heed_refusal(&mut self, cause: &LinkError) {
        match Refusal::of(cause) {
            // Otherwise it would take the place of its twin as soon as that stopped.
            Some(Refusal::Twin) if !self.life.is_draining() => {
                tracing::error!(%cause, "this process was refused as a twin, so it stops");
                self.life.phase.send_replace(Phase::Failed(StartError::Twin(cause.to_string())));
                self.shut_down();
            }
            Some(Refusal::Earlier) => self.halt_as_earlier(&cause.to_string()),
            _ => {}
        }
    }

    /// Only the holder of the lease can be sure that the peer has not seen the work of a successor.
    fn halt_as_earlier(&mut self, cause: &str) {
        self.check_lease();
        let Some(membership) = self.membership.as_ref().filter(|it| it.tenure().is_some()) else { return };
        let (member, loss) = (membership.member.clone(), cause.to_owned());
        self.halt(&Fault::Rewound(loss.clone()));
        tokio::spawn(member.run(|member| {
            member.halt(loss);
            Ok(())
        }));
    }

    /// This comes between anything that may queue a frame, a pong included, and the moment when the frame can leave.
    pub(super) fn check_lease(&mut self) {
        match self.membership.as_mut().and_then(|membership| membership.check_lease(Instant::now())) {
            Some(true) => self.agenda.has_work = true,
            Some(false) => self.end_network_links(),
            None => {}
        }
    }

    /// Callers then look for the active process.
    fn end_network_links(&mut self) {
        let cause = LinkError::Broken("this process has lost its lease".into());
        self.links.over_network().into_iter().for_each(|link| self.end_link(link, &cause));
        self.agenda.has_work = true;
    }

    /// Only while it has the lease on a database.
    pub(super) fn tenure(&self) -> Option<&Tenure> {
        self.membership.as_ref()?.tenure()
    }

    /// Why this process runs nothing, unless it is active or has no standbys to be one of.
    pub(super) fn inactivity(&self) -> Option<Failure> {
        let (kind, message) = self.membership.as_ref()?.refusal(&self.settings.name)?;
        Some(Failure::new(kind, message))
    }

    pub(super) fn fail_to_start(&mut self, error: StartError) {
        // Nobody waits for the start of a standby that fails as it takes over.
        if let Phase::Ready = self.life.phase.send_replace(Phase::Failed(error.clone())) {
            tracing::error!(%error, "cannot take over");
        }
        self.shut_down();
    }

    /// Returns when the port is free for another node.
    pub(super) async fn close_port(&mut self) {
        if self.meters.published.service_calls.get() > 0 {
            tokio::time::sleep(LAST_REPLIES_TIME).await;
        }
        for server in std::mem::take(&mut self.life.servers) {
            server.abort();
            let _ = server.await;
        }
    }

    pub fn shut_down(&mut self) {
        if self.life.stage == Stage::Serving {
            // A long call must not keep short ones waiting for the standby.
            let hands_over = self.tenure().is_some() && self.life.is_loaded;
            self.enter(if hands_over { Stage::Finishing } else { Stage::Draining });
        }
    }

    pub(super) fn advance_life(&mut self, activity: Activity) {
        let is_finished = match self.life.stage {
            // Peers are kept from a half-loaded world, unless the load may be waiting for one of them.
            Stage::Serving if activity != Activity::Busy && !self.questions.is_empty() => {
                return self.life.open_port();
            }
            Stage::Serving | Stage::Stopped => return,
            Stage::Finishing => self.can_hand_over(),
            Stage::Draining | Stage::Unwinding => self.has_drained(),
            Stage::Leaving => self.links.is_empty(),
        };
        self.life.next_stage(Instant::now(), is_finished).into_iter().for_each(|stage| self.enter(stage));
    }

    fn enter(&mut self, stage: Stage) {
        if stage == Stage::Leaving {
            self.forks.flush(self.now);
            self.act();
        }
        self.life.enter(Instant::now(), stage);
        self.life.deadline.into_iter().for_each(|deadline| self.agenda.at(deadline, |_| {}));
        match stage {
            Stage::Finishing => {
                let asked = self.tasks.iter().filter(|(_, task)| matches!(task.caller, Caller::Peer { .. }));
                self.life.unfinished = asked
                    .filter(|&(id, task)| !self.is_idle(task) && !self.watches.has(id))
                    .map(|(id, _)| id)
                    .collect();
            }
            Stage::Draining => {
                self.peers.drain();
                self.vm.pause_workflows();
                self.vm.close_error_records();
                self.end_watches();
                self.cancel_where(|host, task| matches!(task.caller, Caller::Loader) || host.is_idle(task));
                self.agenda.has_work = true;
            }
            Stage::Unwinding => {
                self.withdraw_requests();
                self.cancel_where(|_, _| true);
            }
            Stage::Leaving => self.leave(),
            Stage::Serving | Stage::Stopped => {}
        }
    }

    /// Tells those whose requests have not left, so that no workflow is in doubt of them after the restart.
    fn withdraw_requests(&mut self) {
        let unsent = self.requests.iter().filter(|(_, it)| !it.progress.may_have_left());
        let message = format!("the request did not leave, since {} is shutting down", self.settings.name);
        for id in Vec::from_iter(unsent.map(|(id, _)| *id)) {
            self.refuse_request(id, Failure::new(ErrorKind::Unreachable, &*message));
        }
    }

    /// Whether it could wait for ever, and has done nothing yet.
    fn is_idle(&self, task: &Task) -> bool {
        match task.pending {
            Pending::Lock { .. } => true,
            Pending::Question(id) => {
                self.questions.purpose(id) == Some(Purpose::Read) && self.questions.link_of(id).is_some()
            }
            _ => false,
        }
    }

    fn cancel_where(&mut self, test: impl Fn(&Self, &Task) -> bool) {
        let mut tasks: Vec<_> =
            self.tasks.iter().filter(|(_, task)| test(self, task)).map(|(id, _)| id).collect();
        tasks.retain(|&id| !matches!(id, TaskId::Process(process) if self.vm.is_stored(process)));
        tasks.sort_unstable();
        let why = format!("{} is shutting down", self.settings.name);
        tasks.into_iter().for_each(|task| self.cancel(task, cancelled(&why)));
    }

    /// Callers would have to wait for a standby that is still applying a large commit.
    fn can_hand_over(&mut self) -> bool {
        if self.life.unfinished.iter().any(|id| self.tasks.get(*id).is_some())
            || self.requests.values().any(|request| self.is_of_workflow(request.wait))
        {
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
        !self.links.has_waiting_frames()
            && !self.is_committing()
            && self.requests.is_empty()
            && self.links.iter().all(|(_, linked)| {
                let is_pinning =
                    || self.references.ledger().loans_to(linked.peer).any(|lent| is_third_party(lent.node));
                linked.calls() == 0 && !(linked.is_node && self.tenure().is_none() && is_pinning())
            })
    }

    fn leave(&mut self) {
        // A goodbye would free the objects that are still on their way from here to another node.
        let receivers = self.peers.iter().filter(|(_, peer)| peer.is_node && self.storage.is_none());
        let passing = receivers.flat_map(|(id, _)| self.references.ledger().loans_to(id));
        let keepers: Set<_> = passing.filter_map(|lent| self.peers.keeper_of(lent.node)).collect();
        self.links.leave(self.tenure().is_some(), &keepers);
        if self.links.is_empty() {
            self.life.stage = Stage::Stopped;
        }
    }

    /// Why the node should be given no work now, if so.
    pub fn unreadiness(&self) -> Option<String> {
        match self.inactivity() {
            _ if self.life.stage > Stage::Serving => Some("shutting down".into()),
            Some(inactivity) => Some(inactivity.message),
            None if self.life.is_loaded => self.outage().map(str::to_owned).or_else(|| self.releases.loss()),
            None => Some("loading".into()),
        }
    }

    /// An ungreeted link within this process, unless the world is not whole yet or is another process's to serve.
    pub fn link_if_ready(&mut self, trust: Trust) -> Option<Link> {
        (self.life.is_loaded && self.inactivity().is_none()).then(|| {
            let (ours, theirs) = Link::pair();
            self.accept_in_process(ours, trust, None);
            theirs
        })
    }

    /// Whether it is a standby that has the world, and could take over.
    pub fn stands_by(&self) -> bool {
        let follows = self.membership.as_ref().is_some_and(|it| it.replica().is_some() && it.fault.is_none());
        follows && self.life.stage == Stage::Serving && self.life.is_ready()
    }
}
