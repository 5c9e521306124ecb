//! Where this process stands among those that share a node's database.

use std::time::Duration;

use dself_proto::v1;
use dself_vm::Vm;
use dself_vm::host::{ErrorKind, NodeId, Options};
use futures_util::stream::{self, LocalBoxStream, StreamExt};
use tokio::time::Instant;

use super::durable::Opened;
use crate::parts::consultation::Predecessor;
use crate::parts::storage::Replica;
use crate::store::log::{Checkpointer, Database, Member, Office, Report, State, Tenure};
use crate::store::{Fault, Shared, StoreError};

pub enum Role {
    /// With no replica until the records have been read.
    Standby(Option<Replica>),
    Active(Tenure),
    /// Its lease has run out. It keeps its heap, in case no other process has taken over.
    Suspended(Tenure),
    /// It cannot go on from what the database has, until an operator acts.
    Halted(String),
}

/// What the host is to be made anew around, since a change of role is a restart.
pub enum Restart {
    AsStandby,
    AsActive(Box<(Vm, Opened, Checkpointer)>),
}

/// What a report means for the rest of the node.
pub enum News {
    /// Another process has the lease, so callers must look for that one.
    Deposed,
    /// `is_standby` once this process has the world and has seen that another is alive. `standbys` if they have changed.
    State { is_standby: bool, standbys: Option<Vec<String>> },
}

pub struct Membership {
    pub member: Shared<Member>,
    pub reports: LocalBoxStream<'static, Report>,
    pub store_name: String,
    pub term: Duration,
    pub random: fastrand::Rng,
    pub role: Role,
    pub restart: Option<Restart>,
    /// As the database last had it.
    pub state: Option<State>,
    pub predecessor: Predecessor,
    /// What is wrong with the database, and since when.
    pub fault: Option<(String, Instant)>,
}

impl Membership {
    pub fn join(
        (database, simulated_latency): (Box<dyn Database>, Option<Duration>),
        address: String,
        term: Duration,
        mut random: fastrand::Rng,
    ) -> Result<Self, StoreError> {
        let store_name = database.name().to_owned();
        let mut member = Member::new(database, address, term, random.fork());
        if simulated_latency.is_some() {
            member.cut_short_logs();
        }
        let member = Shared::new(Box::new(member), simulated_latency);
        let reports =
            member.clone().reports("dself-lease").map_err(|cause| Fault::from(cause).of(&store_name))?;
        let (role, restart, state, fault) = (Role::Standby(None), None, None, None);
        let predecessor = Predecessor::Unseen;
        Ok(Self { member, reports, store_name, term, random, role, restart, state, predecessor, fault })
    }

    /// Fails if the process cannot go on. A new world gets the identity in `options`.
    pub fn take_report(
        &mut self,
        report: Report,
        options: Options,
        may_take_over: bool,
    ) -> Result<Option<News>, Fault> {
        match (report, &mut self.role) {
            (Report::Resumed, role) => {
                tracing::warn!(
                    "an operator has accepted the loss, so this process goes on from the database"
                );
                (*role, self.fault, self.predecessor) = (Role::Standby(None), None, Predecessor::Unseen);
            }
            (_, Role::Halted(_)) => {}
            (Report::State(state), _) => return Ok(Some(self.take_state(state))),
            (Report::World(image, _backlog), role) => {
                // The old heap goes first, so that there is room for the new.
                *role = Role::Standby(None);
                *role = Role::Standby(Some(Replica::new(image, options)?));
            }
            (Report::Commits(commits, _backlog), Role::Standby(Some(replica))) => {
                replica.apply(commits, options)?
            }
            (Report::Elected(office), Role::Standby(replica)) if may_take_over => {
                if let Some(replica) = replica.take() {
                    self.take_office(*office, replica, options)?;
                }
            }
            (Report::Commits(..) | Report::Elected(_), _) => {}
            (Report::Deposed, role) => {
                tracing::warn!("another process has taken over, so this one becomes a standby");
                (*role, self.restart) = (Role::Standby(None), Some(Restart::AsStandby));
                self.predecessor = Predecessor::Followed;
                return Ok(Some(News::Deposed));
            }
            (Report::Failed(fault @ (Fault::Rewound(_) | Fault::Damaged(_))), _) => return Err(fault),
            (Report::Failed(fault), Role::Standby(None)) if self.state.is_none() => return Err(fault),
            (Report::Failed(fault), _) => {
                let (cause, earlier) = (fault.of(&self.store_name).to_string(), self.fault.take());
                if earlier.is_none() {
                    tracing::error!(cause, "lost the database");
                }
                self.fault = Some((cause, earlier.map_or_else(Instant::now, |(_, since)| since)));
            }
        }
        Ok(None)
    }

    fn take_office(&mut self, office: Office, replica: Replica, options: Options) -> Result<(), Fault> {
        let (Office { tenure, store, checkpointer }, fresh_id) = (office, options.node);
        let (vm, past) = replica.take_over(options)?;
        tracing::info!(epoch = tenure.epoch(), commit = tenure.last_commit(), "this process is now active");
        let (id, store_name) = (past.identity.unwrap_or(fresh_id), self.store_name.clone());
        let opened = Opened { id, store: self.member.beside(store), store_name, past };
        (self.role, self.restart) =
            (Role::Active(tenure), Some(Restart::AsActive((vm, opened, checkpointer).into())));
        Ok(())
    }

    fn take_state(&mut self, state: State) -> News {
        if self.fault.take().is_some() {
            tracing::info!("the database is back");
        }
        let is_renewed =
            |old: &State| old.lease.holder == state.lease.holder && old.lease.beat < state.lease.beat;
        let is_standby = self.state.as_ref().is_some_and(is_renewed) && self.replica().is_some();
        if is_standby {
            self.predecessor =
                if state.lease.term.is_zero() { Predecessor::Resigned } else { Predecessor::Followed };
        }
        let before = self.standbys();
        self.state = Some(state);
        News::State { is_standby, standbys: Some(self.standbys()).filter(|after| *after != before) }
    }

    /// The process stays up, since whatever restarted it would go on as if nothing had happened.
    pub fn halt(&mut self, fault: &Fault) -> StoreError {
        let cause = fault.of(&self.store_name);
        (self.role, self.restart) = (Role::Halted(cause.to_string()), Some(Restart::AsStandby));
        if !matches!(fault, Fault::Rewound(_)) {
            // Were it to keep the lease, no other process could take over.
            self.stop_reports();
        }
        cause
    }

    pub fn stop_reports(&mut self) {
        self.reports = stream::pending().boxed_local();
    }

    /// Suspends the process when its lease has run out, and resumes it when that has been renewed. After either, answers
    /// whether it is active.
    pub fn check_lease(&mut self, now: Instant) -> Option<bool> {
        self.role = match &self.role {
            Role::Active(tenure) if tenure.until() <= now => {
                tracing::error!("the lease has run out, so nothing is answered until it is renewed");
                Role::Suspended(tenure.clone())
            }
            Role::Suspended(tenure) if tenure.until() > now => {
                tracing::info!("the lease has been renewed, and no other process took over meanwhile");
                Role::Active(tenure.clone())
            }
            _ => return None,
        };
        Some(self.tenure().is_some())
    }

    pub fn replica(&self) -> Option<&Replica> {
        if let Role::Standby(replica) = &self.role { replica.as_ref() } else { None }
    }

    /// That of the world which a standby follows.
    pub fn identity(&self) -> Option<NodeId> {
        self.replica()?.identity()
    }

    pub fn tenure(&self) -> Option<&Tenure> {
        if let Role::Active(tenure) = &self.role { Some(tenure) } else { None }
    }

    /// The addresses of the processes that may take over from the active one.
    pub fn standbys(&self) -> Vec<String> {
        self.failover().standbys.into_iter().map(|standby| standby.address).collect()
    }

    /// The last commit that any standby is known to have applied.
    pub fn furthest_standby(&self) -> Option<u64> {
        let State { lease, standbys, .. } = self.state.as_ref()?;
        standbys.iter().filter(|it| it.address != lease.address).map(|it| it.applied).max()
    }

    /// Why this process is to be given no work, unless it is active.
    pub fn refusal(&self, name: &str) -> Option<(ErrorKind, String)> {
        let (store, fault) = (&self.store_name, self.fault.as_ref());
        Some(match (&self.role, fault) {
            (Role::Active(_), _) => return None,
            (Role::Halted(cause), _) => (ErrorKind::Storage, format!("{name} has halted, because {cause}")),
            (Role::Suspended(_), Some((cause, _))) => {
                (ErrorKind::Storage, format!("{name} has lost its lease, because {cause}"))
            }
            (Role::Suspended(_), None) => {
                (ErrorKind::Storage, format!("{name} has lost its lease on the store {store}"))
            }
            // A takeover may yet follow a brief fault.
            (Role::Standby(_), Some((cause, since))) if since.elapsed() > self.term => {
                (ErrorKind::Storage, format!("this standby of {name} cannot take over, because {cause}"))
            }
            (Role::Standby(_), _) => match self.failover().active.as_str() {
                "" => (
                    ErrorKind::Unreachable,
                    format!("this is a standby of {name}, which has no active process"),
                ),
                active => (
                    ErrorKind::Unreachable,
                    format!("this is a standby of {name}, which is active at {active}"),
                ),
            },
        })
    }

    pub fn failover(&self) -> v1::Failover {
        let Some(State { lease, last, standbys, .. }) = &self.state else { return v1::Failover::default() };
        let others =
            standbys.iter().filter(|standby| standby.address != lease.address || lease.term.is_zero());
        v1::Failover {
            is_active: self.tenure().is_some(),
            active: if lease.term.is_zero() { String::new() } else { lease.address.clone() },
            epoch: lease.epoch,
            last_commit: self.tenure().map_or(last.number, Tenure::last_commit),
            standbys: others
                .map(|it| v1::StandbyStatus { address: it.address.clone(), lag_commits: it.lag })
                .collect(),
        }
    }
}
