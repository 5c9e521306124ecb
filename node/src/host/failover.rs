//! Follows the log as a standby, takes over, and stops answering when the lease runs out.

use std::task::{Context, Poll};

use dself_proto::v1::{self, frame::Kind};
use dself_proto::{Link, LinkError};
use dself_vm::Vm;
use dself_vm::host::{ErrorKind, Failure, NodeId};
use futures_util::StreamExt;
use tokio::time::Instant;

use super::state::agenda::Event;
use super::state::durable::Opened;
use super::state::life::Phase;
use super::state::membership::{Restart, Role};
use super::{Host, options};
use crate::parts::storage::Replica;
use crate::store::Fault;
use crate::store::log::{Office, Report, State};
use crate::wire::Convert;

impl Host {
    /// Answers how many there were.
    pub(super) fn take_reports(&mut self, context: &mut Context) -> usize {
        let mut taken = 0;
        while let Some(membership) = self.membership.as_mut().filter(|it| it.restart.is_none())
            && let Poll::Ready(Some(report)) = membership.reports.poll_next_unpin(context)
        {
            taken += 1;
            if let Err(fault) = self.take_report(report) {
                self.halt(&fault);
            }
        }
        taken
    }

    /// Fails if the process cannot go on.
    fn take_report(&mut self, report: Report) -> Result<(), Fault> {
        let Some(membership) = self.membership.as_deref_mut() else { return Ok(()) };
        let options = options(&self.settings, self.id, &self.clock);
        match (report, &mut membership.role) {
            (Report::Resumed, role) => {
                tracing::warn!(
                    "an operator has accepted the loss, so this process goes on from the database"
                );
                (*role, membership.fault) = (Role::Standby(None), None);
            }
            (_, Role::Halted(_)) => {}
            (Report::State(state), _) => self.take_state(state),
            (Report::World(image, _backlog), role) => {
                // The old heap goes first, so that there is room for the new.
                *role = Role::Standby(None);
                *role = Role::Standby(Some(Replica::new(image, options)?));
            }
            (Report::Commits(commits, _backlog), Role::Standby(Some(replica))) => {
                replica.apply(commits, options)?
            }
            (Report::Elected(office), Role::Standby(replica)) if !self.life.is_draining() => {
                let Office { tenure, store, checkpointer } = *office;
                let Some(replica) = replica.take() else { return Ok(()) };
                let (vm, past) = replica.take_over(options)?;
                tracing::info!(
                    epoch = tenure.epoch(),
                    commit = tenure.last_commit(),
                    "this process is now active"
                );
                let (id, store_name) = (past.identity.unwrap_or(self.id), membership.store_name.clone());
                let opened = Opened { id, store: membership.member.beside(store), store_name, past };
                membership.restart = Some(Restart::AsActive((vm, opened, checkpointer).into()));
                membership.role = Role::Active(tenure);
            }
            (Report::Commits(..) | Report::Elected(_), _) => {}
            (Report::Deposed, role) => {
                tracing::warn!("another process has taken over, so this one becomes a standby");
                (*role, membership.restart) = (Role::Standby(None), Some(Restart::AsStandby));
                self.end_network_links();
            }
            (Report::Failed(fault @ (Fault::Rewound(_) | Fault::Damaged(_))), _) => return Err(fault),
            (Report::Failed(fault), Role::Standby(None)) if membership.state.is_none() => return Err(fault),
            (Report::Failed(fault), _) => {
                let (cause, earlier) =
                    (fault.of(&membership.store_name).to_string(), membership.fault.take());
                if earlier.is_none() {
                    tracing::error!(cause, "lost the database");
                }
                membership.fault = Some((cause, earlier.map_or_else(Instant::now, |(_, since)| since)));
            }
        }
        if let Some(identity) = self.replica().and_then(Replica::identity) {
            self.meters.published.set_id(identity);
        }
        Ok(())
    }

    pub(super) fn replica(&self) -> Option<&Replica> {
        if let Role::Standby(replica) = &self.membership.as_ref()?.role { replica.as_ref() } else { None }
    }

    fn take_state(&mut self, state: State) {
        let Some(membership) = self.membership.as_deref_mut() else { return };
        if membership.fault.take().is_some() {
            tracing::info!("the database is back");
        }
        // A process has started as a standby once it has seen that another is alive.
        let is_renewed =
            |old: &State| old.lease.holder == state.lease.holder && old.lease.beat < state.lease.beat;
        if membership.state.as_ref().is_some_and(is_renewed)
            && matches!(
                (&membership.role, &*self.life.phase.borrow()),
                (Role::Standby(Some(_)), Phase::Loading)
            )
        {
            tracing::info!(
                active = state.lease.address,
                epoch = state.lease.epoch,
                "this process is a standby"
            );
            self.life.phase.send_replace(Phase::Ready);
        }
        let before = membership.standbys();
        membership.state = Some(state);
        let addresses = membership.standbys();
        if addresses != before {
            for linked in self.links.values().filter(|linked| !linked.is_in_process) {
                let _ = linked.sender.send(Kind::Standbys(v1::Standbys { addresses: addresses.clone() }));
            }
        }
    }

    /// It stays up, since whatever restarted it would go on as if nothing had happened.
    pub(super) fn halt(&mut self, fault: &Fault) {
        let Some(membership) = self.membership.as_deref_mut() else { return };
        let cause = fault.of(&membership.store_name);
        (membership.role, membership.restart) = (Role::Halted(cause.to_string()), Some(Restart::AsStandby));
        let awaits_operator = matches!(fault, Fault::Rewound(_));
        if !awaits_operator {
            // Were it to keep the lease, no other process could take over.
            membership.reports = futures_util::stream::pending().boxed_local();
        }
        self.end_network_links();
        if awaits_operator || matches!(*self.life.phase.borrow(), Phase::Ready) {
            tracing::error!(%cause, "this process has halted, and serves nothing until an operator acts");
            self.life.phase.send_replace(Phase::Ready);
        } else {
            self.fail_to_start(cause.into());
        }
    }

    /// The host of this process's next role, if that has changed. All that belonged to the last one is dropped.
    pub(super) fn restart(mut self) -> Self {
        let Some(membership) = self.membership.as_deref_mut() else { return self };
        let Some(restart) = membership.restart.take() else { return self };
        let (mut random, member) = (membership.random.fork(), membership.member.clone());
        let Self { settings, clock, meters, mut life, membership, .. } = self;
        life.forget_world();
        meters.published.peers.clear();
        meters.published.restarts.count();
        let (vm, id, office) = match restart {
            Restart::AsStandby => {
                let id = NodeId(random.u128(..));
                (Vm::new(options(&settings, id, &clock)), id, None)
            }
            Restart::AsActive(office) => (office.0, office.1.id, Some((office.1, office.2))),
        };
        let mut host = Self { membership, ..Self::around(vm, id, settings, clock, random, meters, life) };
        if let Some((opened, checkpointer)) = office {
            host.resume(opened);
            let started = member.beside(Box::new(checkpointer)).reports("dself-checkpoint");
            let faults =
                started.unwrap_or_else(|cause| futures_util::stream::iter([cause.into()]).boxed_local());
            let log = |cause| tracing::warn!(%cause, "a checkpoint failed, so the log grows");
            host.agenda.listen_to(faults.map(move |fault| Event::Job(Box::new(move |_| log(fault)))));
            match host.connect_slots() {
                Ok(()) => host.begin_world(),
                Err(error) => host.fail_to_start(error),
            }
        }
        host.begin_upkeep();
        host
    }

    /// Suspends the process when its lease has run out, and resumes it when that has been renewed. This comes
    /// between anything that may queue a frame, a pong included, and the moment when the frame can leave.
    pub(super) fn check_lease(&mut self) {
        let Some(membership) = self.membership.as_deref_mut() else { return };
        match &membership.role {
            Role::Active(tenure) if tenure.until() <= Instant::now() => {
                tracing::error!("the lease has run out, so nothing is answered until it is renewed");
                membership.role = Role::Suspended(tenure.clone());
                self.end_network_links();
            }
            Role::Suspended(tenure) if tenure.until() > Instant::now() => {
                tracing::info!("the lease has been renewed, and no other process took over meanwhile");
                membership.role = Role::Active(tenure.clone());
                self.agenda.has_work = true;
            }
            _ => {}
        }
    }

    /// All of [`Host::check_lease`] that may be done in the middle of an atomic block.
    pub(super) fn silence_links_without_lease(&self) {
        let tenure = self.membership.as_ref().and_then(|membership| membership.tenure());
        if tenure.is_some_and(|tenure| tenure.until() <= Instant::now()) {
            self.links.values().filter(|linked| !linked.is_in_process).for_each(|it| drop(it.sender.abort()));
        }
    }

    /// Callers then look for the active process.
    fn end_network_links(&mut self) {
        let links = self.links.iter().filter(|(_, linked)| !linked.is_in_process);
        let mut links: Vec<_> = links.map(|(id, _)| *id).collect();
        links.sort_unstable();
        let cause = LinkError::Broken("this process has lost its lease".into());
        links.into_iter().for_each(|link| self.end_link(link, &cause));
        self.agenda.has_work = true;
    }

    /// Why this process runs nothing, unless it is active or has no standbys to be one of.
    pub(super) fn inactivity(&self) -> Option<Failure> {
        let (kind, message) = self.membership.as_ref()?.refusal(&self.settings.name)?;
        Some(Failure::new(kind, message))
    }

    /// Refuses a link before any hello, so that a caller who dials several hosts goes on to the others.
    pub(super) fn send_elsewhere(&mut self, link: Link) -> Option<Link> {
        let Some(membership) = &self.membership else { return Some(link) };
        let name = &self.settings.name;
        let (refusal, active) = match self.inactivity() {
            Some(refusal) if refusal.kind == ErrorKind::Storage => (refusal, None),
            Some(refusal) => (refusal, Some(membership.failover().active)),
            None if self.life.is_open && !self.life.is_leaving() => return Some(link),
            None => (
                Failure::new(ErrorKind::Unreachable, format!("{name} is changing hands")),
                Some(String::new()),
            ),
        };
        self.say_goodbye(link, v1::Goodbye { refusal: Some(refusal.convert()), active, is_handover: false });
        None
    }
}
