//! Roles: what the bearer of a certificate may ask, and how much of it at once.
//!
//! `rules` judges each demand by its form. Whether a slot is public only the slot's node can say, so a caller's
//! sends and watches are [`confine`]d, and its locks are marked as its own, before they go anywhere.

mod rules;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Duration;

use dself_common::{Bearer, Role};
use dself_proto::v1::{self, datum, question::Kind};
use dself_vm::host::{ErrorKind, Failure, Limits, NodeId};
use tokio::time::Instant;

use crate::base::{Chain, Map, Set};
pub(crate) use rules::Demand;
use rules::{confine, is_confined};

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

fn forbidden(Bearer { name, role }: &Bearer, what: &str) -> Failure {
    Failure::public(ErrorKind::Forbidden, format!("{name} is a {role}, and may not {what}"))
}

/// Leaves of a failure what a caller may see. Answers it as it was, if that takes its message away.
fn censor(failure: &mut v1::Failure) -> Option<v1::Failure> {
    let whole = (!failure.is_public).then(|| failure.clone());
    (failure.excerpt, failure.trace) = Default::default();
    if whole.is_some() {
        let record = if failure.record == 0 {
            String::new()
        } else {
            format!(", and in its error record {}", failure.record)
        };
        failure.message =
            format!("the call failed; the cause is not shown to a caller, but is in the node's log{record}");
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

/// Takes out of a question what a client must not learn. Fails if it is a caller's, for a client's object.
pub(crate) fn screen_for_client(question: &mut v1::Question) -> Result<(), Failure> {
    question.bearer = None;
    match &mut question.kind {
        Some(Kind::Run(run) | Kind::Watch(run)) if is_confined(run) => {
            Err(Failure::public(ErrorKind::Forbidden, "a client's object has no public slots"))
        }
        // A client keeps no keys, and is not to get hold of the workflow.
        Some(Kind::Run(run)) if run.is_step => {
            (run.is_step, run.key, run.reminder, run.reminder_due) = Default::default();
            Ok(())
        }
        _ => Ok(()),
    }
}

/// What only an object's own node can check of a caller's locks.
pub(crate) fn permit_use(
    bearer: &Bearer,
    kind: &Kind,
    has_public_slot: impl Fn() -> bool,
    is_anothers_hold: impl Fn() -> bool,
) -> Result<(), Failure> {
    let refused = match kind {
        Kind::Lock(_) if !has_public_slot() => "lock an object that has no public slot",
        Kind::Unlock(_) if is_anothers_hold() => "end another's hold",
        _ => return Ok(()),
    };
    Err(forbidden(bearer, refused))
}

/// Such a question only helps work that is under way to end, so no limit refuses it.
pub(crate) fn helps_work_end(kind: &Kind) -> bool {
    matches!(kind, Kind::Unlock(_) | Kind::Lookup(_))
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

    fn take_overdue(&mut self, now: Instant) -> Option<u64> {
        let is_overdue = self.omitted > 0 && self.logged.is_some_and(|logged| now >= logged + LOG_PAUSE);
        is_overdue.then(|| std::mem::take(&mut self.omitted))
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

    fn account(&mut self, bearer: &Bearer) -> &mut Account {
        self.accounts.entry(bearer.clone()).or_default()
    }

    fn end_session(&mut self, id: NodeId) {
        self.accounts.values_mut().for_each(|account| _ = account.sessions.remove(&id));
    }

    /// Judges a greeting. A session's id is no secret, so one that is known can be resumed only by whoever began it.
    pub fn greet(
        &mut self,
        now: Instant,
        bearer: Option<&Bearer>,
        (id, is_node): (NodeId, bool),
        is_anothers: impl FnOnce(&Bearer) -> bool,
    ) -> Result<(), Failure> {
        let Some(bearer) = bearer.filter(|bearer| bearer.role != Role::Admin) else {
            self.end_session(id);
            return Ok(());
        };
        let verdict = if is_node {
            permit(bearer, Demand::NodeLink, &|_| false)
        } else if is_anothers(bearer) {
            Err(forbidden(bearer, "take another's session"))
        } else {
            self.end_session(id);
            self.account(bearer).sessions.insert(id);
            Ok(())
        };
        verdict.inspect_err(|refusal| self.log_refusal(now, bearer, &refusal.message))
    }

    /// The largest frame that the bearer of this certificate may send.
    pub fn message_bytes(&self, bearer: Option<&Bearer>) -> usize {
        match bearer.map(|bearer| bearer.role) {
            Some(Role::Caller) => self.limits.message_bytes.min(self.limits.caller_message_bytes),
            _ => self.limits.message_bytes,
        }
    }

    /// The limits on any peer's questions, of which so many are in flight at the node of this name.
    pub fn check_load(&self, name: &str, chain: &Chain, calls: usize) -> Result<(), Failure> {
        let message = if calls >= self.limits.calls_per_peer {
            format!("{name} has reached its limit of {calls} calls in flight from one peer")
        } else if chain.depth > self.limits.call_depth {
            format!("calls between nodes nest past the call depth of {}", self.limits.call_depth)
        } else {
            return Ok(());
        };
        let is_passing = calls >= self.limits.calls_per_peer;
        Err(Failure { is_passing, ..Failure::new(ErrorKind::Limit, message) })
    }

    /// Seats a question that has been permitted, and confines it. `count_locks` counts the claims of some sessions.
    pub fn admit(
        &mut self,
        bearer: &Bearer,
        kind: &mut Option<Kind>,
        count_locks: impl FnOnce(&Set<NodeId>) -> usize,
    ) -> Result<Option<Seat>, Failure> {
        let locks = match kind {
            // These only help work that is under way to end.
            Some(Kind::Hold(_) | Kind::Unlock(_)) => return Ok(None),
            Some(Kind::Lock(_)) => Some(count_locks(&self.sessions(bearer).collect())),
            _ => None,
        };
        if let Some(Kind::Run(run) | Kind::Watch(run)) = kind {
            confine(run);
        }
        self.seat(bearer, locks)
    }

    /// Seats a request of a user of the web, who has no session. Streams are not seated, since they have limits of
    /// their own, and those of strangers would otherwise leave no room for any stranger's request.
    pub fn admit_user(&mut self, user: &Bearer, kind: Option<&Kind>) -> Result<Option<Seat>, Failure> {
        if !self.accounts.contains_key(user) {
            self.account(user);
        }
        if matches!(kind, Some(Kind::Watch(_))) { Ok(None) } else { self.seat(user, None) }
    }

    /// Logs a refusal on its way out, and keeps source and private values from a caller.
    pub fn screen_failure(&mut self, now: Instant, bearer: &Bearer, failure: &mut v1::Failure) {
        let is_refusal = matches!(failure.kind.as_str().into(), ErrorKind::Forbidden | ErrorKind::Limit);
        if is_refusal {
            self.log_refusal(now, bearer, &failure.message);
        }
        if bearer.role == Role::Caller
            && let Some(v1::Failure { kind, message: cause, trace, record, .. }) = censor(failure)
            && !is_refusal
            && kind != ErrorKind::Cancelled.name()
            && let Some(omitted) = self.account(bearer).failures.pass(now)
        {
            tracing::warn!(
                name = bearer.name,
                kind,
                ?cause,
                ?trace,
                record,
                omitted,
                "a caller's call failed"
            );
        }
    }

    pub fn log_refusal(&mut self, now: Instant, bearer: &Bearer, cause: &str) {
        if let Some(omitted) = self.refused(bearer, now) {
            let (name, role) = (&bearer.name, bearer.role.name());
            tracing::warn!(name, role, cause, omitted, "refused a request");
        }
    }

    fn sessions(&self, bearer: &Bearer) -> impl Iterator<Item = NodeId> {
        self.accounts.get(bearer).into_iter().flat_map(|account| account.sessions.iter().copied())
    }

    /// `locks` is how many it holds, if it asks for one more.
    fn seat(&mut self, bearer: &Bearer, locks: Option<usize>) -> Result<Option<Seat>, Failure> {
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
    fn refused(&mut self, bearer: &Bearer, now: Instant) -> Option<u64> {
        self.refusals += 1;
        self.account(bearer).refusals.pass(now)
    }

    /// Logs how many refusals and failures were left out, where no later one has said so.
    pub fn log_omitted(&mut self, now: Instant) {
        for (bearer, account) in &mut self.accounts {
            if let Some(omitted) = account.refusals.take_overdue(now) {
                tracing::warn!(name = bearer.name, omitted, "more requests were refused");
            }
            if let Some(omitted) = account.failures.take_overdue(now) {
                tracing::warn!(name = bearer.name, omitted, "more of a caller's calls failed");
            }
        }
    }

    pub fn refusal_count(&self) -> u64 {
        self.refusals
    }

    /// An account goes when nothing counts against it, since the web may have any number of users.
    pub fn sweep(&mut self, is_known: impl Fn(NodeId) -> bool) {
        self.accounts.values_mut().for_each(|account| account.sessions.retain(|&id| is_known(id)));
        self.accounts.retain(|_, account| {
            let has_news = account.refusals.omitted > 0 || account.failures.omitted > 0;
            !account.sessions.is_empty() || Arc::strong_count(&account.calls) > 1 || has_news
        });
    }
}

fn at_limit(bearer: &Bearer, most: usize, what: &str) -> Failure {
    let name = if bearer.name.is_empty() { "the public" } else { &bearer.name };
    Failure::public(ErrorKind::Limit, format!("{name} has reached a caller's limit of {most} {what}"))
}
