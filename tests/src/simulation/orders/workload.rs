//! What the clients order while things go wrong. `shop.self` is the other half.

use std::time::Duration;

use dself_client::{Call, Object};
use fastrand::Rng;
use futures_util::future::join_all;
use tokio::time::sleep;

use super::{Market, Order};
use crate::simulation::cluster::Host;
use crate::simulation::{LEASE, STORM, pick, up_to};

const JOBS: i64 = 60;
/// More than a turn.
const MANY_STEPS: u32 = 130_000;
/// A slow payment that its node cut short is `outcomeUnknown` for good.
const SLOW_ATTEMPTS: usize = 4;

pub async fn work(market: &Market) {
    let jobs = (1..=JOBS).map(|id| {
        let mut random = market.cluster.random();
        Job { market, id, shop: pick(&mut random, &market.shops), random }.run()
    });
    join_all(jobs).await;
}

struct Job<'a> {
    market: &'a Market,
    id: i64,
    shop: Host,
    random: Rng,
}

impl Job<'_> {
    async fn run(mut self) {
        sleep(up_to(&mut self.random, STORM)).await;
        match self.random.u8(..10) {
            0..3 => self.shift().await,
            3 => _ = self.order(Order::ReadMoves, |shop| shop.get("readMoves")).await,
            4..7 => self.pay().await,
            7..9 => self.remind().await,
            _ => self.relay().await,
        }
    }

    /// Answers whether it succeeded.
    async fn order(&mut self, order: Order, call: impl FnOnce(Object) -> Call<Option<Vec<i64>>>) -> bool {
        let shop = self.shop;
        let Some((by, result)) = self.market.cluster.call(&mut self.random, shop, call).await else {
            return false;
        };
        let has_succeeded = result.is_ok();
        self.market.note(by, shop, order, result);
        has_succeeded
    }

    async fn shift(&mut self) {
        let ending = pick(&mut self.random, &["commit", "commit", "error", "late error", "wait"]);
        let arguments = (self.id, self.random.bool(), pick(&mut self.random, &[0, 0, MANY_STEPS]), ending);
        let order = Order::Move { id: self.id, is_doomed: ending != "commit" };
        self.order(order, |shop| shop.send("move:Fetching:Steps:Ending:", arguments)).await;
    }

    /// Several senders make the same request, and each asks again until it has an answer.
    async fn pay(&mut self) {
        let (id, selector) = (self.id, pick(&mut self.random, &["charge:", "pay:", "slowlyPay:"]));
        let is_slow = selector == "slowlyPay:";
        let senders = (0..self.random.u8(1..4)).map(|_| Job { random: self.random.fork(), ..*self });
        join_all(senders.map(async |mut sender| {
            for _ in 0..if is_slow { SLOW_ATTEMPTS } else { usize::MAX } {
                sleep(up_to(&mut sender.random, LEASE / 4)).await;
                // The other two have a key of their own.
                let keyed =
                    |call: Call<_>| if selector == "charge:" { call.once(id.to_string()) } else { call };
                if sender.order(Order::Pay { id }, |shop| keyed(shop.send(selector, id))).await {
                    break;
                }
            }
        }))
        .await;
    }

    async fn remind(&mut self) {
        let (id, delay) = (self.id, self.random.u64(..2 * LEASE.as_millis() as u64));
        let failing = pick(&mut self.random, &[0, 0, 1500]);
        let order = Order::Remind { id, delay: Duration::from_millis(delay), fails_first: failing > 0 };
        self.order(order, |shop| shop.send("remind:After:Failing:", (id, delay, failing))).await;
    }

    async fn relay(&mut self) {
        let (id, to) = (self.id, pick(&mut self.random, &self.market.shops));
        self.order(Order::Relay { id, to }, |shop| shop.evaluate(&format!("relay: {id} To: {to}"))).await;
    }
}
