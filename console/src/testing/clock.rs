//! A test's time. It is tokio's paused clock, which leaps to the next timer whenever every task waits.
//!
//! Heartbeats and upkeep are timers too, and a year of them would take minutes. So while the network is calm,
//! the time until a process is due is skipped: programs see it pass, and links do not.

use std::future::poll_fn;
use std::io;
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use dself_node::Node;
use parking_lot::Mutex;
use tokio::runtime::{Builder, LocalOptions, LocalRuntime};
use tokio::sync::Notify;
use tokio::time::{Instant, advance, timeout};

/// 2030-01-01 in UTC, where every test begins.
const BEGINNING: Duration = Duration::from_secs(1_893_456_000);
/// What passes for the network between two skips.
const PACE: Duration = Duration::from_millis(500);
/// Keeps a sleep that is meant to be endless from overflowing the clocks.
const LONGEST_SKIP: Duration = Duration::from_secs(365 * 24 * 60 * 60);
/// After three leases, all that follows from a fault has happened.
const AFTERMATH: Duration = Duration::from_secs(30);
/// Nodes that take this many turns with no pause are given `BUSY_TIME` for it, so that a time-out ends a loop.
const BUSY_TURNS: u32 = 512;
const BUSY_TIME: Duration = Duration::from_millis(250);

#[derive(Default)]
pub struct Clock {
    state: Mutex<State>,
    idle: Notify,
    busy: Notify,
}

#[derive(Default)]
struct State {
    skipped: Duration,
    start: Option<Instant>,
    last_fault: Option<Instant>,
    turns: u32,
}

impl Clock {
    /// A clock, and the runtime whose time it is.
    pub fn new() -> io::Result<(Arc<Self>, LocalRuntime)> {
        let clock = Arc::new(Self::default());
        let watcher = clock.clone();
        let runtime = Builder::new_current_thread()
            .enable_time()
            .start_paused(true)
            .on_thread_park(move || {
                watcher.state.lock().turns = 0;
                watcher.idle.notify_waiters();
            })
            .build_local(LocalOptions::default())?;
        Ok((clock, runtime))
    }

    /// What `time current` answers on every node.
    pub fn wall(&self) -> SystemTime {
        let mut state = self.state.lock();
        let elapsed = state.start.get_or_insert_with(Instant::now).elapsed();
        SystemTime::UNIX_EPOCH + BEGINNING + elapsed + state.skipped
    }

    pub fn note_fault(&self) {
        self.state.lock().last_fault = Some(Instant::now());
    }

    /// Waits until all that can happen at this moment has happened.
    pub async fn settle(&self) {
        // While a process spins, that is never.
        let _ = timeout(Duration::from_millis(1), self.idle.notified()).await;
    }

    /// Runs a node, and counts its turns.
    pub async fn drive(self: Arc<Self>, node: impl Future<Output = ()>) {
        let mut node = pin!(node);
        poll_fn(|context| {
            let mut state = self.state.lock();
            state.turns = (state.turns + 1) % BUSY_TURNS;
            if state.turns == 0 {
                self.busy.notify_one();
            }
            drop(state);
            node.as_mut().poll(context)
        })
        .await;
    }

    /// Keeps time moving. It returns when no process on any node will ever run again.
    pub async fn run(&self, nodes: impl Fn() -> Vec<Node>) {
        loop {
            if timeout(PACE, self.busy.notified()).await.is_ok() {
                advance(BUSY_TIME).await;
                continue;
            }
            self.settle().await;
            let mut idle_times = Vec::new();
            for node in nodes() {
                idle_times.extend(node.idle_time().await);
            }
            if self.state.lock().last_fault.is_some_and(|fault| fault.elapsed() < AFTERMATH) {
                continue;
            }
            let Some(idle_time) = idle_times.into_iter().min() else { return };
            let skipped = idle_time.min(LONGEST_SKIP);
            self.state.lock().skipped += skipped;
            nodes().iter().for_each(|node| node.skip(skipped));
        }
    }
}
