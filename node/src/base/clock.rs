//! The node's time, taken from tokio so that a simulation can drive it.

use std::cell::Cell;
use std::rc::Rc;
use std::time::{Duration, SystemTime};

use tokio::time::Instant;

/// Far enough to mean never, and near enough that adding it to an instant cannot overflow.
const FOREVER: Duration = Duration::from_secs(30 * 365 * 24 * 60 * 60);

#[derive(Clone)]
pub(crate) struct Clock {
    start: Instant,
    /// The wall clock at `start`, if it is simulated.
    started_at: Option<SystemTime>,
    /// Time that has passed for programs, and not for links and leases.
    skipped: Rc<Cell<Duration>>,
}

impl Clock {
    pub fn new(started_at: Option<SystemTime>) -> Self {
        Self { start: Instant::now(), started_at, skipped: Rc::default() }
    }

    pub fn skip(&self, time: Duration) {
        self.skipped.update(|skipped| skipped + time);
    }

    /// What the VM's clock reads at an instant.
    pub fn reading(&self, instant: Instant) -> Duration {
        instant.saturating_duration_since(self.start) + self.skipped.get()
    }

    /// When the VM's clock will read this.
    pub fn instant(&self, reading: Duration) -> Instant {
        later(self.start, reading.saturating_sub(self.skipped.get()))
    }
}

/// Adds a duration that a program or a peer chose.
pub(crate) fn later(instant: Instant, duration: Duration) -> Instant {
    instant + duration.min(FOREVER)
}

impl dself_vm::host::Clock for Clock {
    fn now(&self) -> Duration {
        self.reading(Instant::now())
    }

    fn wall(&self) -> Duration {
        let now = self.started_at.map_or_else(SystemTime::now, |start| start + self.now());
        now.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default()
    }

    fn can_be_set(&self) -> bool {
        self.started_at.is_none()
    }

    #[cfg(unix)]
    fn processor(&self) -> (Duration, Duration) {
        use nix::sys::resource::{UsageWho, getrusage};
        use nix::sys::time::{TimeVal, TimeValLike};

        let duration = |time: TimeVal| Duration::from_micros(time.num_microseconds().unsigned_abs());
        getrusage(UsageWho::RUSAGE_SELF)
            .map(|usage| (duration(usage.user_time()), duration(usage.system_time())))
            .unwrap_or_default()
    }

    #[cfg(not(unix))]
    fn processor(&self) -> (Duration, Duration) {
        (self.now(), Duration::ZERO)
    }
}
