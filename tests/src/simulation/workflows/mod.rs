//! Workflows that pay at tills on other nodes, while both move. It has the cluster and the faults of the network
//! scenario, and most runs give some of the offices a standby.
//!
//! | File | Job |
//! |---|---|
//! | `workload`, `office.self` | What the clients ask, and the workflow that each claim runs |
//! | `checks` | What must hold of the claims and the tills after a last power cut |

mod checks;
mod workload;

use std::cell::RefCell;
use std::time::Duration;

use dself_client::Error;
use dself_client::status::Status;
use fastrand::Rng;
use futures_util::future::join;
use tokio::time::{sleep, timeout};

use super::cluster::{Cluster, Host};
use super::history::{Event, timeline};
use super::{LEASE, LONGEST_RUN, Run, Sabotage, faults};

const TILLS: usize = 3;
/// Past the back-off that the faults can have caused.
/// A sleep ends by the wall clock, so it lasts longer on a machine whose clock is behind.
const PATIENCE: Duration = Duration::from_secs(90);

/// What a call asked of an office.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Request {
    Start { claim: i64, till: usize, patience: u32 },
    Sign { claim: i64 },
    MoveClaim { claim: i64, to: Host },
    MoveTill { till: usize, to: Host },
}

#[derive(Debug)]
struct Call {
    ended: Duration,
    office: Host,
    request: Request,
    result: Result<Vec<i64>, Error>,
}

/// What is stored at the end.
#[derive(Debug, Default)]
struct Books {
    /// Each claim's id, and its `report:`.
    claims: Vec<(i64, Vec<i64>)>,
    /// The ids of the payments in each till.
    tills: Vec<Vec<i64>>,
    /// Each office's keys, and its workflows that have stopped.
    leftovers: Vec<(Host, u64, String)>,
}

struct Firm {
    cluster: Cluster,
    offices: Vec<Host>,
    calls: RefCell<Vec<Call>>,
}

impl Firm {
    async fn open(&self) {
        let Self { cluster, offices, .. } = self;
        for office in offices {
            cluster.read(office, &format!("{}\nnil", include_str!("office.self"))).await;
            cluster.read(office, "claim flow: alpha rules. nil").await;
        }
        let to_all: String = offices.iter().map(|office| format!("{office} tills add: new. ")).collect();
        for office in offices.iter().take(TILLS) {
            let source =
                format!("[| new | new: (till copy paid: sequence copyRemoveAll). {to_all} nil] value");
            cluster.read(office, &source).await;
        }
    }

    /// Each claim with the office that started it.
    fn claims(&self) -> Vec<(i64, Host)> {
        let started = |call: &Call| match call.request {
            Request::Start { claim, .. } if call.result.is_ok() => Some((claim, call.office)),
            _ => None,
        };
        self.calls.borrow().iter().filter_map(started).collect()
    }

    async fn status(&self, office: Host) -> Option<Status> {
        self.cluster.client(office)?.lobby().status().await.ok()
    }

    async fn wait_until(&self, holds: impl AsyncFn() -> bool) {
        let deadline = self.cluster.history.elapsed() + PATIENCE;
        while !holds().await && self.cluster.history.elapsed() < deadline {
            sleep(LEASE / 2).await;
        }
    }

    async fn have_all_paid(&self) -> bool {
        for (claim, office) in self.claims() {
            let Some(client) = self.cluster.client(office) else { return false };
            if !client.lobby().evaluate(&format!("(claims at: {claim}) sum > 0")).await.unwrap_or(false) {
                return false;
            }
        }
        true
    }

    async fn holds_everywhere(&self, holds: fn(Status) -> bool) -> bool {
        for office in &self.offices {
            if !self.status(office).await.is_some_and(holds) {
                return false;
            }
        }
        true
    }

    /// Lets the workflows come to their last wait, ends that from their parent's node, and then reads only what is stored.
    async fn close(&self) -> Books {
        let (Self { cluster, offices, .. }, mut books) = (self, Books::default());
        sleep(2 * LEASE).await;
        self.wait_until(async || self.have_all_paid().await).await;
        sleep(2 * LEASE).await;
        cluster.read("alpha", "rules _AddSlots: (| isOpen = true |). nil").await;
        let is_idle = |it: Status| it.workflows.is_some_and(|it| it.running == 0);
        self.wait_until(async || self.holds_everywhere(is_idle).await).await;
        self.wait_until(async || self.holds_everywhere(|it| it.keys == 0).await).await;
        // A restart would run each query again, so whether they were woken is read before it.
        let mut were_over = Vec::new();
        for (claim, office) in self.claims() {
            were_over.extend(
                cluster.read(office, &format!("vector copyAddLast: (claims at: {claim}) isOver")).await,
            );
        }
        for &office in offices {
            let lobby = cluster.client(office).expect("a node that is up").lobby();
            let groups = lobby.survey_workflows().await.expect("a node that is up").groups;
            let stopped = groups.into_iter().filter(|it| it.state == "stopped").map(|it| format!("{it:?}"));
            let keys = self.status(office).await.map_or(u64::MAX, |status| status.keys);
            books.leftovers.push((office, keys, stopped.collect()));
        }
        for machine in cluster.machines.iter().filter(|machine| offices.contains(&machine.node)) {
            cluster.crash(machine, true).await;
            cluster.boot(machine).await;
        }
        sleep(3 * LEASE).await;
        for ((claim, office), was_over) in self.claims().into_iter().zip(were_over) {
            let mut report = cluster.read(office, &format!("report: {claim}")).await;
            report[2] &= was_over;
            books.claims.push((claim, report));
        }
        for till in 0..TILLS {
            books.tills.push(cluster.read("alpha", &format!("(tills at: {till}) paid asVector")).await);
        }
        books
    }
}

pub async fn run(mut random: Rng, sabotage: Option<Sabotage>) -> Run {
    let pairs = random.usize(..=3);
    let cluster = Cluster::with_standbys(random, TILLS, pairs, sabotage).await;
    let offices =
        cluster.names(|machine| machine.has_port && machine.is_durable() && machine.name == machine.node);
    let firm = Firm { cluster, offices, calls: RefCell::default() };
    let course = timeout(LONGEST_RUN, async {
        firm.open().await;
        join(workload::work(&firm), faults::inflict(&firm.cluster)).await;
        firm.close().await
    });
    let books = course
        .await
        .inspect_err(|_| firm.cluster.history.note(Event::Breakdown("a call never ended".into())));
    let (events, calls, books) = (firm.cluster.history.take(), firm.calls.take(), books.unwrap_or_default());
    let line = |Call { office, request, .. }: &Call| format!("to {office} {request:?}");
    let lines = timeline(&events, calls.iter().map(|call| (call.ended, line(call), &call.result)));
    Run {
        history: lines.chain([format!("{books:?}")]).collect(),
        verdict: checks::judge(&events, &calls, &books),
    }
}
