//! Objects that move, on the cluster and under the faults of the network scenario. Most runs give some of the homes
//! a standby, so that moves meet takeovers.
//!
//! | File | Job |
//! |---|---|
//! | `workload`, `home.self` | What the clients ask, and what the durable nodes do about it |
//! | `checks` | What must hold of the answers, and of the nodes after a last power cut |

mod checks;
mod workload;

use std::cell::RefCell;
use std::time::Duration;

use dself_client::Error;
use fastrand::Rng;
use futures_util::future::join;
use tokio::time::{sleep, timeout};

use super::cluster::{Cluster, Host};
use super::history::{Event, timeline};
use super::{LEASE, LONGEST_RUN, Run, Sabotage, faults};

const CARTS: i64 = 4;
/// Past the back-off that the faults can have caused, and the lease of a holder that has gone.
const PATIENCE: Duration = Duration::from_secs(90);

/// What a call asked of a home.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Request {
    Move {
        cart: i64,
        to: Host,
    },
    Lock {
        cart: i64,
    },
    Add {
        cart: i64,
        item: i64,
    },
    /// One of the many sends of a keyed request.
    AddOnce {
        cart: i64,
        item: i64,
    },
    /// Has the cart start a reminder that adds the item.
    AddLater {
        cart: i64,
        item: i64,
    },
    Pass {
        cart: i64,
        to: Host,
    },
    /// Answers the cart's id, or nothing if the other home's reference is to another object.
    Identify {
        cart: i64,
        with: Host,
    },
    /// Takes a reference to a cart's items and drops it, so that proxies and exports of moved objects come and go.
    Glance {
        cart: i64,
    },
    Put {
        item: i64,
    },
    AddPlace(Host),
    RemovePlace(Host),
}

#[derive(Debug)]
struct Call {
    ended: Duration,
    by: Host,
    home: Host,
    request: Request,
    result: Result<Vec<i64>, Error>,
}

/// What a home has at the end.
#[derive(Debug)]
struct Stock {
    home: Host,
    /// Before anything was read, which could have told a holder of a move.
    forwarders: u64,
    residents: Vec<i64>,
    /// The items of each resident.
    items: Vec<Vec<i64>>,
    /// Those in the sharded dictionary, unless that could not be read.
    booked: Result<Vec<i64>, Error>,
}

struct Town {
    cluster: Cluster,
    homes: Vec<Host>,
    calls: RefCell<Vec<Call>>,
}

impl Town {
    async fn open(&self) {
        let Self { cluster, homes, .. } = self;
        for home in homes {
            cluster.read(home, &format!("{}\nnil", include_str!("home.self"))).await;
        }
        let to_all =
            |message: &str| homes.iter().map(|home| format!("{home} {message}. ")).collect::<String>();
        for (id, home) in (0..CARTS).zip(homes.iter().cycle()) {
            cluster
                .read(home, &format!("[| new | new: (newCart: {id}). {} nil] value", to_all("held add: new")))
                .await;
        }
        cluster.read(homes[0], "held first load. nil").await;
        cluster.read(homes[0], "book: (shardedDictionary copyOn: (alpha & beta) asVector). nil").await;
        for home in &homes[1..] {
            cluster.read(home, "book: (alpha book _DeepCopyTo: lobby). nil").await;
        }
    }

    /// What is left to do on a home: its forwarders, and its reminders.
    async fn unfinished(&self, home: Host) -> Option<(u64, u64)> {
        // Until its store is open again after a full disk, a node answers nothing.
        let status = self.cluster.client(home)?.lobby().status().await.ok()?;
        Some((status.forwarders, status.reminders))
    }

    /// Lets all that is under way finish, and then reads only what is stored.
    async fn close(&self) -> Vec<Stock> {
        let Self { cluster, homes, .. } = self;
        let deadline = cluster.history.elapsed() + PATIENCE;
        let mut forwarders = Vec::new();
        sleep(2 * LEASE).await;
        for home in homes.iter().chain(homes) {
            while self.unfinished(home).await != Some((0, 0)) && cluster.history.elapsed() < deadline {
                sleep(LEASE / 2).await;
            }
            forwarders.push(self.unfinished(home).await.map_or(u64::MAX, |(forwarders, _)| forwarders));
        }
        sleep(3 * LEASE).await;
        for machine in cluster.machines.iter().filter(|machine| homes.contains(&machine.node)) {
            cluster.crash(machine, true).await;
            cluster.boot(machine).await;
        }
        sleep(2 * LEASE).await;
        let mut stocks = Vec::new();
        for (&home, &forwarders) in homes.iter().zip(&forwarders[homes.len()..]) {
            let (residents, mut items) = (cluster.read(home, "residents").await, Vec::new());
            for cart in &residents {
                items.push(cluster.read(home, &format!("(held at: {cart}) items asVector")).await);
            }
            let lobby = cluster.client(home).expect("a node that is up").lobby();
            for cart in 0..CARTS {
                let result = lobby.evaluate(&format!("glance: {cart}. vector")).await;
                self.note(home, home, Request::Glance { cart }, result);
                let result = lobby.evaluate(&format!("identify: {cart} With: alpha")).await;
                self.note(home, home, Request::Identify { cart, with: "alpha" }, result);
            }
            stocks.push(Stock { home, forwarders, residents, items, booked: lobby.get("booked").await });
        }
        stocks
    }

    fn note(&self, by: Host, home: Host, request: Request, result: Result<Vec<i64>, Error>) {
        self.calls.borrow_mut().push(Call {
            ended: self.cluster.history.elapsed(),
            by,
            home,
            request,
            result,
        });
    }
}

pub async fn run(mut random: Rng, sabotage: Option<Sabotage>) -> Run {
    let pairs = random.usize(..=3);
    let cluster = Cluster::with_standbys(random, 3, pairs, sabotage).await;
    let homes =
        cluster.names(|machine| machine.has_port && machine.is_durable() && machine.name == machine.node);
    let town = Town { cluster, homes, calls: RefCell::default() };
    let course = timeout(LONGEST_RUN, async {
        town.open().await;
        join(workload::work(&town), faults::inflict(&town.cluster)).await;
        town.close().await
    });
    let stocks = course
        .await
        .inspect_err(|_| town.cluster.history.note(Event::Breakdown("a call never ended".into())));
    let (events, calls, stocks) =
        (town.cluster.history.take(), town.calls.take(), stocks.unwrap_or_default());
    let line = |Call { by, home, request, .. }: &Call| format!("{by} to {home} {request:?}");
    let lines = timeline(&events, calls.iter().map(|call| (call.ended, line(call), &call.result)));
    let history = lines.chain(stocks.iter().map(|stock| format!("{stock:?}"))).collect();
    Run { history, verdict: checks::judge(&events, &calls, &stocks) }
}
