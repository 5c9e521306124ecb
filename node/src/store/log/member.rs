//! One of the processes of a node. It follows the log until the lease is free, and then keeps the lease.
//!
//! No clock is compared with another. A standby takes a lease that it has seen stand still for its term.
//!
//! A process that knows the database to have gone back in time writes that into the lease, and again whenever it
//! finds it gone. That stops every process, old or new, until an operator accepts the loss.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::image::{Image, Seen};
use super::{Checkpoint, Checkpointer, Database, Lease, LogStore, State, Tenure};
use crate::store::{Change, Fault, Store, Worker};

/// A holder gives up this share of its term, in case its clock runs slower than a standby's.
const DRIFT: f64 = 0.01;
const RENEWALS_PER_TERM: u32 = 5;
/// How often a standby looks, which a handover waits for. Polling needs no session, so it works through a pooler.
const POLL_PAUSE: Duration = Duration::from_millis(40);
/// A new process must consult its peers before it serves, so it leaves a lease that was given up to the standbys at first.
const STANDBYS_HEAD_START: Duration = Duration::from_millis(200);
const ENLIST_PAUSE: Duration = Duration::from_millis(500);
const SHORTEST_LOG: u64 = 1 << 20;

/// Lives for as long as its report has not been dealt with. No more is fetched meanwhile.
pub(crate) type Backlog = Arc<()>;

pub(crate) enum Report {
    /// The database has answered.
    State(State),
    /// Begin again from these records.
    World(Image, Backlog),
    /// Apply these commits, in order.
    Commits(Vec<Vec<Change>>, Backlog),
    /// The reports so far come to the whole log, and this process has the lease.
    Elected(Box<Office>),
    /// Another process has the lease. A `World` follows.
    Deposed,
    /// An operator has accepted the loss. A `World` follows.
    Resumed,
    /// After [`Fault::Rewound`] the next report is `Resumed`.
    Failed(Fault),
}

/// What the active process works with.
pub(crate) struct Office {
    pub tenure: Tenure,
    pub store: Box<dyn Store>,
    pub checkpointer: Checkpointer,
}

enum Role {
    /// It has yet to read the records.
    New,
    Standby,
    Active(Tenure),
    /// With how the database is known to have gone back.
    Halted(String),
}

pub(crate) struct Member {
    database: Box<dyn Database>,
    role: Role,
    /// The lease that it has, or would take.
    own: Lease,
    random: fastrand::Rng,
    seen: Seen,
    /// The lease as it was last read, and since when it has been so.
    standing_still: Option<(Lease, Instant)>,
    has_seen_holder: bool,
    backlog: Backlog,
    /// The last commit of the reports that have been dealt with.
    applied: u64,
    enlist_at: Instant,
    shortest_log: u64,
}

impl Member {
    pub fn new(
        database: Box<dyn Database>,
        address: String,
        term: Duration,
        mut random: fastrand::Rng,
    ) -> Self {
        Self {
            database,
            role: Role::New,
            own: Lease { holder: random.u64(1..), term, address, ..Lease::default() },
            random,
            seen: Seen::default(),
            standing_still: None,
            has_seen_holder: false,
            backlog: Backlog::default(),
            applied: 0,
            enlist_at: Instant::now(),
            shortest_log: SHORTEST_LOG,
        }
    }

    /// Makes checkpoints of a small world too, so that a simulation meets them.
    pub fn cut_short_logs(&mut self) {
        self.shortest_log = 0;
    }

    fn load(&mut self, report: &mut dyn FnMut(Report)) -> Result<Duration, Fault> {
        if self.seen.accepted.is_none() && self.database.state()?.is_none() {
            self.database.create(Checkpoint::default())?;
        }
        let (image, state) = Image::read(self.database.as_mut(), self.seen)?;
        (self.role, self.seen) = (Role::Standby, Seen::of(&state));
        report(Report::World(image, self.backlog.clone()));
        Ok(Duration::ZERO)
    }

    fn follow(&mut self, report: &mut dyn FnMut(Report)) -> Result<Duration, Fault> {
        let state = self.seen.read_state(self.database.as_mut())?;
        self.seen.epoch = state.lease.epoch;
        let since = self.standing_still.take().filter(|(lease, _)| *lease == state.lease);
        let since = since.map_or_else(Instant::now, |(_, since)| since);
        self.has_seen_holder |= !state.lease.term.is_zero();
        let defers = !self.has_seen_holder && !state.standbys.is_empty();
        let is_free = since.elapsed() >= if defers { STANDBYS_HEAD_START } else { state.lease.term };
        self.standing_still = Some((state.lease.clone(), since));
        report(Report::State(state.clone()));

        let (is_holder, is_idle) =
            (state.lease.holder == self.own.holder, Arc::strong_count(&self.backlog) == 1);
        if is_idle {
            self.applied = self.seen.commit.number;
        } else if !is_holder {
            return Ok(POLL_PAUSE);
        }
        if !self.fetch(&state, report)? {
            self.role = Role::New;
        } else if is_holder {
            self.take_office(&state, report)?;
        } else if is_free {
            (self.own.epoch, self.own.accepted) = (state.lease.epoch + 1, state.lease.accepted);
            self.database.acquire(&state.lease, &self.own)?;
        } else {
            if self.enlist_at <= Instant::now() {
                self.database.enlist(&self.own.address, Some(self.applied))?;
                self.enlist_at = Instant::now() + ENLIST_PAUSE;
            }
            return Ok(POLL_PAUSE.min(self.own.term / RENEWALS_PER_TERM));
        }
        Ok(Duration::ZERO)
    }

    /// False if the log no longer reaches back to this process.
    fn fetch(&mut self, state: &State, report: &mut dyn FnMut(Report)) -> Result<bool, Fault> {
        let (mut commits, span) = (Vec::new(), (self.seen.commit.number, state.last.number));
        let is_whole = self.seen.read_log(self.database.as_mut(), span, |changes| commits.push(changes))?;
        if is_whole && !commits.is_empty() {
            self.seen.commit = state.last;
            report(Report::Commits(commits, self.backlog.clone()));
        }
        Ok(is_whole)
    }

    fn take_office(&mut self, state: &State, report: &mut dyn FnMut(Report)) -> Result<(), Fault> {
        self.database.enlist(&self.own.address, None)?;
        // As a write, this also waits until all that the process has read is safe in the database.
        let Some(until) = self.renew()? else { return Ok(()) };
        let (tenure, database) = (Tenure::new(state, until), &self.database);
        let store = Box::new(LogStore::new(database.another(), tenure.clone()));
        let checkpointer =
            Checkpointer::new(database.another(), tenure.clone(), state.checkpoint, self.shortest_log);
        self.role = Role::Active(tenure.clone());
        report(Report::Elected(Office { tenure, store, checkpointer }.into()));
        Ok(())
    }

    /// Answers until when the lease now lasts, if this process still has it.
    fn renew(&mut self) -> Result<Option<Instant>, Fault> {
        self.own.beat += 1;
        let until = Instant::now() + self.own.term.mul_f64(1.0 - DRIFT);
        Ok(self.database.renew(&self.own)?.then_some(until))
    }

    fn hold(&mut self, tenure: &Tenure, report: &mut dyn FnMut(Report)) -> Result<Duration, Fault> {
        self.seen = tenure.progress().seen;
        let until = self.renew()?;
        let state = self.seen.read_state(self.database.as_mut())?;
        if let Some(until) = until {
            tenure.progress().until = until;
            report(Report::State(state));
            return Ok(self.own.term / RENEWALS_PER_TERM);
        }
        let mut progress = tenure.progress();
        (self.role, self.seen, progress.until) = (Role::New, progress.seen, Instant::now());
        self.own.holder = self.random.u64(1..);
        report(Report::Deposed);
        Ok(Duration::ZERO)
    }

    /// Stops this process, for a loss that it or a peer has noticed. Its next step stops the others.
    pub fn halt(&mut self, loss: String) {
        if let Role::Active(tenure) = std::mem::replace(&mut self.role, Role::Halted(loss)) {
            let mut progress = tenure.progress();
            (self.seen, progress.until) = (progress.seen, Instant::now());
        }
    }

    /// The lease, of a node that is made anew if the database has gone back to before it.
    fn read_lease(&mut self) -> Result<Lease, Fault> {
        if let Some(state) = self.database.state()? {
            return Ok(state.lease);
        }
        self.database.create(Checkpoint::default())?;
        Ok(self.database.state()?.unwrap_or_default().lease)
    }

    /// Replaces the lease with one that no process holds. It keeps a term, so that whoever held it has stopped
    /// answering before the next process begins.
    fn seize(&mut self, lease: &Lease, loss: String, accepted: u64) -> Result<bool, Fault> {
        let (epoch, term) = (lease.epoch.max(self.seen.epoch), lease.term.max(self.own.term));
        let new = Lease { epoch, holder: self.random.u64(1..), term, loss, accepted, ..Lease::default() };
        self.database.acquire(lease, &new)
    }

    /// Sees to it that the database has the loss. False once an operator has accepted that.
    fn keep_loss_known(&mut self, loss: String) -> Result<bool, Fault> {
        let lease = self.read_lease()?;
        let is_known = !lease.loss.is_empty();
        if is_known {
            self.seen.accepted = self.seen.accepted.max(Some(lease.accepted));
        }
        let Some(accepted) = self.seen.accepted.filter(|seen| lease.accepted <= *seen) else {
            return Ok(false);
        };
        // A database goes back as a whole, and its other nodes may have no process left to notice. Rows that no
        // process has held were deleted or restored for this node alone.
        if !is_known
            && lease.epoch > 0
            && matches!(self.seen.read_state(self.database.as_mut()), Err(Fault::Rewound(_)))
        {
            self.database.spread_loss(&loss)?;
        }
        if !is_known || lease.accepted < accepted || lease.epoch < self.seen.epoch {
            self.seize(&lease, loss, accepted)?;
        }
        Ok(true)
    }

    fn await_operator(&mut self, loss: String, report: &mut dyn FnMut(Report)) -> Duration {
        // The process has said why it serves nothing, and a further fault changes nothing in that.
        if self.keep_loss_known(loss).unwrap_or(true) {
            return POLL_PAUSE;
        }
        (self.role, self.seen, self.own.holder) = (Role::New, Seen::default(), self.random.u64(1..));
        report(Report::Resumed);
        Duration::ZERO
    }

    /// Lets every process of the node go on from what the database has. `now` is in microseconds since 1970.
    /// False if this process has not halted for a loss.
    pub fn accept_loss(&mut self, now: u64) -> Result<bool, Fault> {
        if !matches!(self.role, Role::Halted(_)) {
            return Ok(false);
        }
        loop {
            let lease = self.read_lease()?;
            let accepted = now.max(lease.accepted.max(self.seen.accepted.unwrap_or(0)) + 1);
            let is_accepted = lease.loss.is_empty() && Some(lease.accepted) > self.seen.accepted;
            if is_accepted || self.seize(&lease, String::new(), accepted)? {
                return Ok(true);
            }
        }
    }

    /// Gives up the lease or the place among the standbys. The process must have stopped answering.
    pub fn resign(mut self: Box<Self>) -> Result<(), Fault> {
        if let Role::Active(tenure) = &self.role {
            self.seen = tenure.progress().seen;
        }
        // What this process has seen ends with it.
        if !matches!(self.role, Role::Halted(_))
            && let Err(Fault::Rewound(loss)) = self.seen.read_state(self.database.as_mut())
        {
            self.halt(loss);
        }
        if let Role::Halted(loss) = &self.role {
            return self.keep_loss_known(loss.clone()).map(drop);
        }
        self.own.term = Duration::ZERO;
        // Even a standby may have the lease, and not know it yet.
        self.renew()?;
        if matches!(self.role, Role::Active(_)) {
            Ok(())
        } else {
            self.database.enlist(&self.own.address, None)
        }
    }
}

impl Worker for Member {
    type Report = Report;

    fn step(&mut self, report: &mut dyn FnMut(Report)) -> Duration {
        let stepped = match &self.role {
            Role::New => self.load(report),
            Role::Standby => self.follow(report),
            Role::Active(tenure) => self.hold(&tenure.clone(), report),
            Role::Halted(loss) => Ok(self.await_operator(loss.clone(), report)),
        };
        stepped.unwrap_or_else(|fault| {
            // The holder could not renew either, and is given a whole term once the database is back.
            self.standing_still = None;
            let mut pause = self.own.term / (2 * RENEWALS_PER_TERM);
            if let Fault::Rewound(loss) = &fault {
                self.halt(loss.clone());
                pause = Duration::ZERO;
            }
            report(Report::Failed(fault));
            pause
        })
    }
}
