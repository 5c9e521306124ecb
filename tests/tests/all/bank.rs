//! `examples/bank` on real processes, which are killed while customers pay each other across them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use dself_client::{Client, ErrorKind};
use dself_tests::{Folder, Node, PATIENCE, eventually, repository, succeeds};

const NAMES: [&str; 2] = ["alpha", "beta"];
const OPENING_BALANCE: i64 = 1_000_000_000;
/// At each branch.
const CUSTOMERS: usize = 3;

/// Two branches, each with an account 0 and the other in its slot `other`.
struct Bank {
    branches: [Node; 2],
    _data: Folder,
}

fn evaluate(node: &Node, source: &str) -> String {
    succeeds(&["eval", "--node", &node.url(), source])
}

impl Bank {
    fn open(flags: &[&str]) -> Self {
        let (data, source) =
            (Folder::default(), repository().join("examples/bank/bank.self").display().to_string());
        let branches = NAMES.map(|name| {
            Node::start(name, &[&["--data", &data.path(name), "--load", &source], flags].concat())
        });
        for (branch, other) in branches.iter().zip(branches.iter().rev()) {
            evaluate(branch, &format!("_AddSlot: 'other' ConnectedTo: '{}'", other.url()));
            evaluate(branch, &format!("bank open: 0 With: {OPENING_BALANCE}"));
        }
        Self { branches, _data: data }
    }

    /// Waits until all that each branch has sent has arrived. It must have arrived once.
    fn assert_settles(&self, sent: [i64; 2]) {
        for branch in &self.branches {
            eventually("the payments arrive", || {
                evaluate(branch, "workflows running + workflows stopped") == "0"
            });
        }
        let gains = self
            .branches
            .each_ref()
            .map(|branch| evaluate(branch, "bank balanceOf: 0").parse::<i64>().unwrap() - OPENING_BALANCE);
        assert_eq!(gains, [sent[1] - sent[0], sent[0] - sent[1]]);
    }
}

#[derive(Default)]
struct Trade {
    payments: AtomicUsize,
    is_over: AtomicBool,
}

/// Pays until trade is over, asking again under the same id when there is no answer. Answers what it has paid.
fn customer(url: String, name: usize, trade: Arc<Trade>) -> JoinHandle<i64> {
    let paying = async move {
        let (mut client, mut paid) = (None, 0);
        for number in (1..).take_while(|_| !trade.is_over.load(Relaxed)) {
            let (amount, start) = (1 + number % 97, Instant::now());
            let order = format!("bank send: {amount} From: 0 To: 0 At: other Id: '{name}/{number}'");
            while let Err(error) = ask(&mut client, &url, &order).await {
                let is_lost = matches!(error.kind(), ErrorKind::Unreachable | ErrorKind::OutcomeUnknown);
                assert!(is_lost && start.elapsed() < PATIENCE, "{order}: {error:?}");
                tokio::time::sleep(Duration::from_millis(20)).await;
            }
            paid += amount;
            trade.payments.fetch_add(1, Relaxed);
        }
        paid
    };
    thread::spawn(|| {
        tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(paying)
    })
}

async fn ask(client: &mut Option<Client>, url: &str, order: &str) -> dself_client::Result<()> {
    let linked = match client {
        Some(client) => client,
        None => client.insert(Client::connect(url).await?),
    };
    linked.lobby().evaluate(order).await
}

#[test]
fn the_total_is_kept_through_kills_of_either_node() {
    let mut bank = Bank::open(&[]);
    let trade = Arc::new(Trade::default());
    let customers = bank.branches.each_ref().map(|branch| {
        (0..CUSTOMERS).map(|name| customer(branch.url(), name, trade.clone())).collect::<Vec<_>>()
    });
    let kills = std::env::var("BANK_KILLS").map_or(8, |kills| kills.parse().unwrap());
    for kill in 0..kills {
        let goal = trade.payments.load(Relaxed) + fastrand::usize(10..40);
        eventually("the customers pay", || trade.payments.load(Relaxed) >= goal);
        if kill % 3 == 2 {
            bank.branches.iter_mut().for_each(|branch| branch.process.kill());
            bank.branches.iter_mut().for_each(Node::restart);
        } else {
            bank.branches[kill % 3].restart();
        }
    }
    trade.is_over.store(true, Relaxed);
    bank.assert_settles(customers.map(|branch| branch.into_iter().map(|it| it.join().unwrap()).sum()));
}

/// It outlasts both kinds of lease. The example's own tests have outages of days.
#[test]
fn the_total_is_kept_through_a_long_outage() {
    let mut bank = Bank::open(&["--lease", "2", "--reference-lease", "2"]);
    let [alpha, beta] = &mut bank.branches;
    beta.process.kill();
    evaluate(alpha, "1 to: 50 Do: [| :n | bank send: n From: 0 To: 0 At: other Id: n printString]");
    thread::sleep(Duration::from_secs(5));
    alpha.restart();
    assert_eq!(evaluate(alpha, "workflows running"), "50");
    beta.restart();
    bank.assert_settles([(1..=50).sum(), 0]);
}
