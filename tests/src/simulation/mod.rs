//! Real nodes and clients under faults, on one thread and a clock that moves only when all are idle. A seed
//! fixes everything, so a run replays.
//!
//! | File | Job |
//! |---|---|
//! | `cluster` | The machines, on the wires and disks of `dself::testing` |
//! | `workload`, `node.self`, `faults` | What the clients do, and what goes wrong meanwhile |
//! | `calm` | What is read and waited for afterwards |
//! | `history`, `checks` | The record, and the guarantees that it must keep |
//! | `sabotage`, `relay` | Breakages that the checks must catch |
//! | `failover` | Another scenario, with all of these of its own |
//! | `orders`, `moves`, `workflows` | Three more, each with a workload and checks of its own |
//!
//! A new guarantee takes a [`Guarantee`], jobs in `workload` that note their calls in the history, a
//! function in `checks` that judges those, and a [`Sabotage`]. The tests fail until some seed covers the
//! guarantee and its check catches the sabotage.

mod calm;
mod checks;
mod cluster;
mod failover;
mod faults;
mod history;
mod moves;
mod orders;
mod relay;
mod sabotage;
mod workflows;
mod workload;

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use fastrand::Rng;
use futures_util::future::join;
use tokio::time::timeout;

pub use checks::{Guarantee, Verdict};
use cluster::Cluster;
use history::{Event, Purpose};
pub use sabotage::Sabotage;

const LEASE: Duration = Duration::from_secs(2);
/// Calls and faults begin within this time.
const STORM: Duration = Duration::from_secs(10);
/// No fault keeps a live holder away for so long.
const REFERENCE_LEASE: Duration = Duration::from_secs(40);
const LONGEST_RUN: Duration = Duration::from_secs(200);

/// What came of one seed.
#[derive(Debug, Default)]
pub struct Run {
    /// One line for each call and each fault.
    pub history: Vec<String>,
    /// What the checks made of it.
    pub verdict: Verdict,
}

/// What is simulated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Scenario {
    /// Several nodes that use each other.
    Network,
    /// One node that is several processes on a database.
    Failover,
    /// Atomic blocks, keys and reminders, on several nodes.
    Orders,
    /// Objects that move, and a sharded dictionary whose places change.
    Moves,
    /// Workflows that wait and pay, while they and their payees move.
    Workflows,
}

impl Guarantee {
    /// The one that checks it.
    pub fn scenario(self) -> Scenario {
        use Guarantee::*;
        match self {
            Takeover | Fencing | Handover | LostReplies | Recovery | Rewinding | Size => Scenario::Failover,
            Atomicity | Keys | RemindersFire | RemindersOnce => Scenario::Orders,
            OnePlace | Following | Identity | Forwarders => Scenario::Moves,
            Resuming | Waking | StepsOnce | TimeOuts | KeysDropped => Scenario::Workflows,
            _ => Scenario::Network,
        }
    }
}

/// Runs one seed.
pub fn simulate(scenario: Scenario, seed: u64, sabotage: Option<Sabotage>) -> Run {
    let (sender, result) = mpsc::channel();
    let thread = std::thread::Builder::new().name(format!("seed {seed}")).stack_size(32 << 20);
    let running = thread.spawn(move || {
        let mut builder = tokio::runtime::Builder::new_current_thread();
        let runtime = builder.enable_time().start_paused(true).build_local(Default::default());
        let (runtime, random) = (runtime.expect("a runtime"), Rng::with_seed(seed));
        sender.send(match scenario {
            Scenario::Network => runtime.block_on(run(random, sabotage)),
            Scenario::Orders => runtime.block_on(orders::run(random, sabotage)),
            Scenario::Moves => runtime.block_on(moves::run(random, sabotage)),
            Scenario::Workflows => runtime.block_on(workflows::run(random, sabotage)),
            Scenario::Failover => runtime.block_on(failover::run(random, sabotage)),
        })
    });
    running.expect("a thread");
    result.recv_timeout(4 * crate::PATIENCE).unwrap_or_else(|error| {
        let fate = if error == RecvTimeoutError::Timeout { "spins" } else { "panicked" };
        let breakdowns = vec![format!("the run {fate}")];
        Run { history: Vec::new(), verdict: Verdict { breakdowns, ..Verdict::default() } }
    })
}

async fn run(random: Rng, sabotage: Option<Sabotage>) -> Run {
    let cluster = Cluster::start(random, 2, sabotage).await;
    let course = async {
        workload::evaluate(&cluster, "beta", Purpose::Move, "middle up: alpha base. nil").await;
        join(workload::work(&cluster), faults::inflict(&cluster)).await;
        calm::read_back(&cluster).await;
        calm::drain(&cluster).await;
    };
    if timeout(LONGEST_RUN, course).await.is_err() {
        cluster.history.note(Event::Stuck("some call never ended".into()));
    }
    let (times, events): (Vec<_>, Vec<_>) = cluster.history.take().into_iter().unzip();
    let line = |(index, (time, event))| format!("#{index} {time:.3?} {event}");
    Run {
        history: times.iter().zip(&events).enumerate().map(line).collect(),
        verdict: checks::judge(&events),
    }
}

fn pick<T: Clone>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())].clone()
}

fn up_to(random: &mut Rng, longest: Duration) -> Duration {
    longest.mul_f64(random.f64())
}
