//! The node's side of releases: which requests wait while one holds the node. The steps of a release are in
//! `vm/world/releases.self`.
//!
//! | The leader | A chain that has not begun | One that is under way |
//! |---|---|---|
//! | has been linked all along | waits | passes |
//! | has been out of touch | waits | waits, since the other members may have gone on without this one |
//! | has been away for a lease | fails | fails |

use std::time::Duration;

use dself_common::source::Order;
use dself_proto::Mentioning;
use dself_proto::v1::question::Kind;
use dself_vm::host::{Datum, ErrorKind, Failure, Hold, NodeId, Reference};
use tokio::time::Instant;

use crate::base::{Actions, LinkId, Set, TaskId, Wait, later};
use crate::wire::Convert;

/// How long a request that began before the hold has to end. One that takes longer goes on under the next release.
pub(crate) const GRACE: Duration = Duration::from_secs(1);

#[derive(Debug, PartialEq)]
pub(crate) enum Action {
    Pin(Reference),
    Unpin(Reference),
    Perform(Box<Request>),
    /// It has not run.
    Refuse(Wait, Box<Failure>),
    /// The requests under way have ended, or have had their time.
    Proceed(Wait),
    /// What was looked up on these members may be of a release that they have not kept.
    ForgetOutlines(Vec<String>),
}

#[derive(Debug, PartialEq)]
pub(crate) struct Request {
    pub wait: Wait,
    pub target: Datum,
    pub kind: Kind,
}

/// What the host knows of a question's chain.
pub(crate) struct Asker<'a> {
    /// The node that sent it, unless a client did.
    pub node: Option<&'a str>,
    /// It runs here already, or holds a lock.
    pub is_under_way: bool,
}

/// What the host knows of the leader.
pub(crate) struct Contact {
    pub name: String,
    pub link: Option<LinkId>,
    /// It has missed heartbeats.
    pub is_quiet: bool,
}

struct Holding {
    hold: Hold,
    leader: String,
    /// The link to the leader when the hold began.
    first_link: Option<LinkId>,
    /// This node has restarted since then, or that link has ended.
    has_lost_touch: bool,
    is_quiet: bool,
    unlinked_since: Option<Instant>,
    is_lost: bool,
}

pub(crate) struct Releases {
    name: String,
    lease: Duration,
    /// A hold that is there at the first look was stored before this process began.
    has_looked: bool,
    holding: Option<Holding>,
    /// In order of arrival.
    waiting: Vec<Request>,
    waiting_tasks: Set<TaskId>,
    draining: Vec<(Wait, Instant)>,
    pub actions: Actions<Action>,
}

impl Request {
    fn each_reference(&self, mut visit: impl FnMut(Reference)) {
        if let Datum::Reference(target) = self.target {
            visit(target);
        }
        self.kind.each_reference(&mut |reference| visit(reference.convert()));
    }
}

impl Releases {
    pub fn new(name: String, lease: Duration) -> Self {
        let (holding, waiting, waiting_tasks, draining, actions) = Default::default();
        Self { name, lease, has_looked: false, holding, waiting, waiting_tasks, draining, actions }
    }

    /// Follows the world's hold, after each turn. `contact` is asked about the leader, which none stands for if it is
    /// this node.
    pub fn follow(
        &mut self,
        now: Instant,
        hold: Option<Hold>,
        contact: impl FnOnce(Option<NodeId>) -> Contact,
    ) {
        let is_stored = !std::mem::replace(&mut self.has_looked, true);
        if let Some(ended) = self.holding.take_if(|it| hold.as_ref().is_none_or(|new| new.id != it.hold.id)) {
            self.actions.push(Action::ForgetOutlines(ended.hold.members));
        }
        let Some(hold) = hold else { return self.dismiss(|request| Action::Perform(request.into())) };
        let Contact { name, link, is_quiet } = contact(hold.leader);
        let before = self.holding.take();
        let first_link = before.as_ref().map_or(link, |before| before.first_link);
        let is_unlinked = hold.leader.is_some() && link.is_none();
        let unlinked_since =
            is_unlinked.then(|| before.as_ref().and_then(|it| it.unlinked_since).unwrap_or(now));
        self.holding = Some(Holding {
            has_lost_touch: before.map_or(is_stored, |it| it.has_lost_touch)
                || is_unlinked
                || link != first_link,
            is_lost: unlinked_since.is_some_and(|since| later(since, self.lease) <= now),
            hold,
            leader: name,
            first_link,
            is_quiet,
            unlinked_since,
        });
        if let Some(loss) = self.loss() {
            let failure = Failure { did_nothing: true, ..Failure::new(ErrorKind::Unreachable, loss) };
            self.dismiss(|request| Action::Refuse(request.wait, failure.clone().into()));
        }
    }

    /// Nothing is let go of before the end of the turn, so references may be unpinned before the work is passed on.
    fn dismiss(&mut self, action: impl Fn(Request) -> Action) {
        for request in std::mem::take(&mut self.waiting) {
            self.waiting_tasks.remove(&request.wait.task);
            request.each_reference(|reference| self.actions.push(Action::Unpin(reference)));
            self.actions.push(action(request));
        }
    }

    /// Whether there is nothing to follow but a new hold.
    #[inline]
    pub fn is_at_rest(&self) -> bool {
        self.has_looked && self.holding.is_none() && self.draining.is_empty()
    }

    #[inline]
    pub fn is_holding(&self) -> bool {
        self.holding.is_some()
    }

    /// Why this node refuses all work, if it has lost its leader.
    pub fn loss(&self) -> Option<String> {
        let (name, leader) = (&self.name, &self.holding.as_ref().filter(|it| it.is_lost)?.leader);
        Some(format!("{name} is half way through a release, and has lost {leader}, which leads it"))
    }

    /// Whether a question must wait, unless it is the release's own. Fails for one that cannot be granted.
    pub fn holds_back(&self, kind: &Kind, Asker { node, is_under_way }: Asker) -> Result<bool, Failure> {
        let Some(holding) = &self.holding else { return Ok(false) };
        let is_in_touch = !holding.has_lost_touch && !holding.is_quiet;
        let is_from_member = holding.hold.members.iter().any(|member| Some(member.as_str()) == node);
        let may_pass = is_in_touch && (is_under_way || is_from_member);
        Ok(match kind {
            Kind::Run(run) => match serde_json::from_str(&run.order) {
                Ok(Order::Settle { .. }) if !holding.is_lost => {
                    let message =
                        format!("{} has not lost {}, which will end the release", self.name, holding.leader);
                    return Err(Failure::new(ErrorKind::Conflict, message));
                }
                Ok(Order::Settle { .. } | Order::History { .. } | Order::Entry(_) | Order::Export(_)) => {
                    false
                }
                _ => !may_pass,
            },
            Kind::Lock(_) => !may_pass,
            Kind::Lookup(_) => !is_in_touch,
            _ => false,
        })
    }

    pub fn hold_back(&mut self, request: Request) {
        request.each_reference(|reference| self.actions.push(Action::Pin(reference)));
        self.waiting_tasks.insert(request.wait.task);
        self.waiting.push(request);
    }

    pub fn is_held_back(&self, task: TaskId) -> bool {
        self.waiting_tasks.contains(&task)
    }

    pub fn await_requests(&mut self, now: Instant, wait: Wait) {
        self.draining.push((wait, later(now, GRACE)));
    }

    /// `is_busy` says whether a request is under way that may end in time.
    pub fn drain(&mut self, now: Instant, is_busy: impl FnOnce() -> bool) {
        let is_busy = !self.draining.is_empty() && is_busy();
        let done = self.draining.extract_if(.., |(_, deadline)| !is_busy || *deadline <= now);
        self.actions.extend(done.map(|(wait, _)| Action::Proceed(wait)));
    }

    pub fn status(&self) -> Option<dself_proto::v1::ReleaseStatus> {
        let Holding { hold, leader, is_lost, .. } = self.holding.as_ref()?;
        Some(dself_proto::v1::ReleaseStatus {
            leader: leader.clone(),
            is_changed: hold.is_changed,
            is_leader_lost: *is_lost,
            waiting_requests: self.waiting.len() as u64,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LEASE: Duration = Duration::from_secs(4);

    fn follow(releases: &mut Releases, now: Instant, link: Option<u64>) {
        let members = vec!["hq".into(), "eu".into()];
        let hold = Hold { id: 1, leader: Some(NodeId(1)), members, is_changed: true };
        releases.follow(now, Some(hold), |_| Contact {
            name: "hq".into(),
            link: link.map(LinkId),
            is_quiet: false,
        });
    }

    fn open(releases: &mut Releases, now: Instant) {
        releases.follow(now, None, |_| unreachable!("an open node has no leader"));
    }

    /// Whether a send waits that comes from a client, from another node and from a member.
    fn waits(releases: &Releases) -> [bool; 3] {
        let run = Kind::Run(Default::default());
        [None, Some("other"), Some("hq")]
            .map(|node| releases.holds_back(&run, Asker { node, is_under_way: false }).unwrap())
    }

    fn request() -> Request {
        let wait = Wait { task: TaskId::Operation(1), serial: 0 };
        Request { wait, target: Datum::Nil, kind: Kind::Run(Default::default()) }
    }

    #[test]
    fn members_pass_only_while_the_first_link_to_the_leader_lasts() {
        let (mut releases, now) = (Releases::new("eu".into(), LEASE), Instant::now());
        open(&mut releases, now);
        assert_eq!(waits(&releases), [false; 3]);
        follow(&mut releases, now, Some(1));
        assert_eq!(waits(&releases), [true, true, false]);
        follow(&mut releases, now, Some(2));
        assert_eq!(waits(&releases), [true; 3]);
        releases.hold_back(request());
        open(&mut releases, now);
        assert!(matches!(releases.actions.next(), Some(Action::ForgetOutlines(_))));
        assert_eq!(releases.actions.next(), Some(Action::Perform(request().into())));
    }

    #[test]
    fn a_hold_from_before_the_start_lets_nothing_pass() {
        let mut releases = Releases::new("eu".into(), LEASE);
        follow(&mut releases, Instant::now(), Some(1));
        assert_eq!(waits(&releases), [true; 3]);
    }

    #[test]
    fn requests_fail_from_a_lease_after_the_leader_went_until_it_is_back() {
        let (mut releases, now) = (Releases::new("eu".into(), LEASE), Instant::now());
        follow(&mut releases, now, None);
        releases.hold_back(request());
        follow(&mut releases, now + LEASE / 2, None);
        assert_eq!(releases.actions.next(), None);
        follow(&mut releases, now + LEASE, None);
        assert!(
            matches!(releases.actions.next(), Some(Action::Refuse(_, it)) if it.kind == ErrorKind::Unreachable)
        );
        follow(&mut releases, now + LEASE, Some(2));
        assert_eq!(releases.loss(), None);
    }
}
