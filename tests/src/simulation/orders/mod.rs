//! Atomic blocks, keys and reminders, on the cluster and under the faults of the network scenario.
//!
//! | File | Job |
//! |---|---|
//! | `workload`, `shop.self` | What the clients order, and what the durable nodes do about it |
//! | `checks` | What must hold of the answers, and of the books after a last power cut |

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

/// Past any reminder's delay, and the back-off that the faults can have caused.
const PATIENCE: Duration = Duration::from_secs(60);

/// What a call asked of a shop.
#[derive(Clone, Copy, Debug)]
enum Order {
    /// An atomic block, which is doomed if it is written to fail.
    Move {
        id: i64,
        is_doomed: bool,
    },
    /// One of the many sends of a keyed request.
    Pay {
        id: i64,
    },
    Remind {
        id: i64,
        delay: Duration,
        fails_first: bool,
    },
    /// A reminder that pays another shop under a key.
    Relay {
        id: i64,
        to: Host,
    },
    /// Answers `left`, `right`, how often a fork saw them differ, and then the moves.
    ReadMoves,
}

#[derive(Debug)]
struct Call {
    ended: Duration,
    by: Host,
    shop: Host,
    order: Order,
    result: Result<Vec<i64>, Error>,
}

/// The ids that a shop has at the end.
#[derive(Debug)]
struct Books {
    shop: Host,
    paid: Vec<i64>,
    asked: Vec<i64>,
    fired: Vec<i64>,
}

struct Market {
    cluster: Cluster,
    shops: Vec<Host>,
    calls: RefCell<Vec<Call>>,
}

impl Market {
    async fn open(&self) {
        for shop in &self.shops {
            self.cluster.read(shop, &format!("{}\nnil", include_str!("shop.self"))).await;
        }
        for (shop, next) in self.shops.iter().zip(self.shops.iter().cycle().skip(1)) {
            self.cluster.read(shop, &format!("tariff up: {next} rules. nil")).await;
        }
    }

    /// Lets the reminders finish, and then reads only what is stored.
    async fn close(&self) -> Vec<Books> {
        let deadline = self.cluster.history.elapsed() + PATIENCE;
        for shop in &self.shops {
            // Until its store is open again after a full disk, a node answers nothing.
            let pending =
                async || self.cluster.client(shop)?.lobby().evaluate::<u64>("reminders size").await.ok();
            while pending().await != Some(0) && self.cluster.history.elapsed() < deadline {
                sleep(LEASE).await;
            }
        }
        sleep(3 * LEASE).await;
        let mut books = Vec::new();
        for machine in self.cluster.machines.iter().filter(|machine| self.shops.contains(&machine.name)) {
            let shop = machine.name;
            self.cluster.crash(machine, true).await;
            self.cluster.boot(machine).await;
            self.note(shop, shop, Order::ReadMoves, Ok(self.cluster.read(shop, "readMoves").await));
            let read = async |slot| self.cluster.read(shop, slot).await;
            books.push(Books {
                shop,
                paid: read("paid").await,
                asked: read("asked").await,
                fired: read("fired").await,
            });
        }
        books
    }

    fn note(&self, by: Host, shop: Host, order: Order, result: Result<Vec<i64>, Error>) {
        self.calls.borrow_mut().push(Call { ended: self.cluster.history.elapsed(), by, shop, order, result });
    }
}

pub async fn run(random: Rng, sabotage: Option<Sabotage>) -> Run {
    let cluster = Cluster::start(random, 2, sabotage).await;
    let shops = cluster.names(|machine| machine.has_port && machine.disk.is_some());
    let market = Market { cluster, shops, calls: RefCell::default() };
    let course = async {
        market.open().await;
        join(workload::work(&market), faults::inflict(&market.cluster)).await;
        market.close().await
    };
    let books = timeout(LONGEST_RUN, course).await.unwrap_or_else(|_| {
        market.cluster.history.note(Event::Breakdown("some order never ended".into()));
        Vec::new()
    });
    let (events, calls) = (market.cluster.history.take(), market.calls.take());

    let lines = timeline(
        &events,
        calls.iter().map(|Call { ended, by, shop, order, result }| {
            (*ended, format!("{by} to {shop} {order:?}"), result)
        }),
    );
    Run {
        history: lines.chain(books.iter().map(|books| format!("{books:?}"))).collect(),
        verdict: checks::judge(&events, &calls, &books),
    }
}
