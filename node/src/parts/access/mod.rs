//! Roles: what the bearer of a certificate may ask, and how much of it at once.
//!
//! `rules` judges each demand by its form. Whether a slot is public only the slot's node can say, so a caller's
//! sends are [`confine`]d, and its locks and watches are marked as its own, before they go anywhere.

mod rules;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Duration;

use dself_common::{Bearer, Role};
use dself_proto::v1::{self, datum};
use dself_vm::host::{ErrorKind, Failure, Limits, NodeId};
use tokio::time::Instant;

use crate::base::{Map, Set};
pub(crate) use rules::{Demand, confine, is_confined};

/// Each name's refusals are logged at most this often, and so are its failures.
const LOG_PAUSE: Duration = Duration::from_secs(1);

/// The one decision on what a peer may do.
pub(crate) fn permit(
    bearer: &Bearer,
    demand: Demand,
    is_known: &dyn Fn(&datum::Kind) -> bool,
) -> Result<(), Failure> {
    rules::judge(bearer.role, demand, is_known).map_err(|what| forbidden(bearer, what))
}

pub(crate) fn forbidden(Bearer { name, role }: &Bearer, what: &str) -> Failure {
    Failure::public(ErrorKind::Forbidden, format!("{name} is a {role}, and may not {what}"))
}

/// Leaves of a failure what a caller may see. Answers it as it was, if that takes its message away.
pub(crate) fn censor(failure: &mut v1::Failure) -> Option<v1::Failure> {
    let whole = (!failure.is_public).then(|| failure.clone());
    (failure.excerpt, failure.trace) = Default::default();
    if whole.is_some() {
        failure.message =
            "the call failed; the cause is not shown to a caller, but is in the node's log".into();
        failure.details = None;
    }
    whole
}

/// Whether `asker` may read an error of one of `client`'s objects. An exception that nobody meant to raise can hold
/// private values, so a service says with a code that it is meant.
pub(crate) fn is_public(failure: &v1::Failure, client: Option<&Bearer>, asker: Option<&Bearer>) -> bool {
    match client.filter(|client| client.role != Role::Admin) {
        Some(_) => client == asker,
        None => failure.is_public || failure.node.is_empty() && !failure.code.is_empty(),
    }
}

/// Counts against a caller's limits for as long as it is kept.
pub(crate) struct Seat {
    _call: Arc<()>,
    _lock: Option<Arc<()>>,
}

/// What all the sessions of one name have in common.
#[derive(Default)]
struct Account {
    sessions: Set<NodeId>,
    calls: Arc<()>,
    lock_requests: Arc<()>,
    refusals: Throttle,
    failures: Throttle,
}

#[derive(Default)]
struct Throttle {
    logged: Option<Instant>,
    omitted: u64,
}

impl Throttle {
    /// If this one is to be logged, answers how many were not since the last.
    fn pass(&mut self, now: Instant) -> Option<u64> {
        if self.logged.is_some_and(|logged| now < logged + LOG_PAUSE) {
            self.omitted += 1;
            return None;
        }
        self.logged = Some(now);
        Some(std::mem::take(&mut self.omitted))
    }
}

/// Knows only of those who are not admins.
pub(crate) struct Access {
    limits: Limits,
    accounts: Map<Bearer, Account>,
    refusals: u64,
}

impl Access {
    pub fn new(limits: Limits) -> Self {
        Self { limits, accounts: Map::default(), refusals: 0 }
    }

    pub fn begin_session(&mut self, bearer: &Bearer, id: NodeId) {
        self.end_session(id);
        self.accounts.entry(bearer.clone()).or_default().sessions.insert(id);
    }

    pub fn end_session(&mut self, id: NodeId) {
        self.accounts.values_mut().for_each(|account| _ = account.sessions.remove(&id));
    }

    pub fn sessions(&self, bearer: &Bearer) -> impl Iterator<Item = NodeId> {
        self.accounts.get(bearer).into_iter().flat_map(|account| account.sessions.iter().copied())
    }

    /// `locks` is how many it holds, if it asks for one more.
    pub fn seat(&mut self, bearer: &Bearer, locks: Option<usize>) -> Result<Option<Seat>, Failure> {
        let Some(account) = self.accounts.get(bearer).filter(|_| bearer.role == Role::Caller) else {
            return Ok(None);
        };
        let taken = |seats| Arc::strong_count(seats) - 1;
        if taken(&account.calls) >= self.limits.caller_calls {
            return Err(at_limit(bearer, self.limits.caller_calls, "calls in flight"));
        }
        if locks.is_some_and(|held| held + taken(&account.lock_requests) >= self.limits.caller_locks) {
            return Err(at_limit(bearer, self.limits.caller_locks, "locks"));
        }
        Ok(Some(Seat { _call: account.calls.clone(), _lock: locks.map(|_| account.lock_requests.clone()) }))
    }

    /// Fails if a caller may not have `more` references than its sessions have, by `count_of`.
    pub fn check_references(
        &self,
        bearer: &Bearer,
        more: usize,
        count_of: impl Fn(NodeId) -> usize,
    ) -> Result<(), Failure> {
        let most = self.limits.caller_references;
        if bearer.role == Role::Caller
            && more > 0
            && self.sessions(bearer).map(count_of).sum::<usize>() + more > most
        {
            return Err(at_limit(bearer, most, "references"));
        }
        Ok(())
    }

    /// If this one is to be logged, answers how many were not since the last.
    pub fn refused(&mut self, bearer: &Bearer, now: Instant) -> Option<u64> {
        self.refusals += 1;
        self.accounts.entry(bearer.clone()).or_default().refusals.pass(now)
    }

    /// The same for a failure whose message a caller was not shown.
    pub fn failed(&mut self, bearer: &Bearer, now: Instant) -> Option<u64> {
        self.accounts.entry(bearer.clone()).or_default().failures.pass(now)
    }

    pub fn refusal_count(&self) -> u64 {
        self.refusals
    }

    /// Accounts stay, since there are no more of them than the authority has signed names.
    pub fn sweep(&mut self, is_known: impl Fn(NodeId) -> bool) {
        self.accounts.values_mut().for_each(|account| account.sessions.retain(|&id| is_known(id)));
    }
}

fn at_limit(bearer: &Bearer, most: usize, what: &str) -> Failure {
    Failure::public(
        ErrorKind::Limit,
        format!("{} has reached a caller's limit of {most} {what}", bearer.name),
    )
}
