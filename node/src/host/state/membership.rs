//! Where this process stands among those that share a node's database.

use std::time::Duration;

use dself_proto::v1;
use dself_vm::Vm;
use dself_vm::host::ErrorKind;
use futures_util::stream::LocalBoxStream;
use tokio::time::Instant;

use super::durable::Opened;
use crate::parts::storage::Replica;
use crate::store::log::{Checkpointer, Database, Member, Report, State, Tenure};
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
        Ok(Self { member, reports, store_name, term, random, role, restart, state, fault })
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
